"""The measured part of a run, played in batches so that its course can be judged."""

from collections.abc import Callable

import numpy as np

from aoc_env.simulator import Simulator
from aoc_env.support.arrays import Array
from aoc_policies.evaluation.course import Course
from aoc_policies.evaluation.rollout import Player
from aoc_policies.evaluation.tally import Tally

# Of each half. With extensions every slot returns to Python anyway, so batches cost little.
_BATCHES, _BATCHES_WITH_EXTENSIONS = 16, 128
# A batch's mean blurs the extremes of a cycle, and a sample of the state does not.
_TOLERANCE_OF_MEANS, _TOLERANCE_OF_SAMPLES = 0.25, 0.03
HUGE = 1e150  # the square of a larger cost overflows


class Window:
    """Plays two halves of so many slots each, and reports the slots that it has played.

    Attributes:
        tally: The sums over both halves.
        ages: The course of each source's AoC.
        totals: That of the mean AoC and of the cost.
        energy: That of each source's energy, and then of their mean.
        metrics: Likewise, that of each metric of the extensions.
        states: That of each entry of the extensions' state, by the names of both.
    """

    def __init__(
        self, simulator: Simulator, play: Player, half: int, report: Callable[[int], None]
    ) -> None:
        self.simulator, self.tally = simulator, Tally(simulator, 2 * half)
        self.tally.on_progress = report
        self.ages, self.totals = Course(_TOLERANCE_OF_MEANS), Course(_TOLERANCE_OF_MEANS)
        entries = simulator.extensions.settling_state() if simulator.extensions else []
        self.states = [(owner, name, Course(_TOLERANCE_OF_SAMPLES)) for owner, name, _ in entries]
        self._centres = [values.mean(axis=0) for *_, values in entries]
        self.energy = Course(_TOLERANCE_OF_MEANS)
        self.metrics = {name: Course(_TOLERANCE_OF_MEANS) for name in self.tally.metric_sums}
        self._latest = self._sums()
        count = _BATCHES_WITH_EXTENSIONS if simulator.extensions else _BATCHES
        for which in (0, 1):
            for slots in _batch_lengths(half, count, which):
                play(slots, self.tally)
                self._note(slots, which)

    def _sums(self) -> list[Array]:
        tally = self.tally
        metrics = (one.reshape(len(one), -1).copy() for one in tally.metric_sums.values())
        return [
            tally.aoc_sums(),
            tally.cost_sums().clip(-HUGE, HUGE),
            tally.energy_sums(),
            *metrics,
        ]

    def _note(self, slots: int, half: int) -> None:
        before, self._latest = self._latest, self._sums()
        ages, costs, *others = (gain / slots for gain in map(np.subtract, self._latest, before))
        for course, means in zip([self.energy, *self.metrics.values()], others, strict=True):
            course.add(np.column_stack([means, means.mean(axis=1)]), slots, half)
        self.ages.add(ages, slots, half)
        mean_ages = (ages * self.simulator.network.weights).mean(axis=1)
        self.totals.add(np.column_stack([mean_ages, costs]), slots, half)
        entries = self.simulator.extensions.settling_state() if self.simulator.extensions else []
        for (*_, values), centre, (*_, course) in zip(
            entries, self._centres, self.states, strict=True
        ):
            course.add(_moments(values, centre), slots, half)


def _batch_lengths(slots: int, count: int, seed: int) -> list[int]:
    """About `count` lengths that add up to `slots`. Equal ones could hide a cycle's period."""
    ends = (np.arange(1, count) + np.random.default_rng(seed).uniform(-0.4, 0.4, count - 1)) / count
    return [int(one) for one in np.diff(np.unique([0, *np.round(ends * slots), slots]))]


def _moments(values: Array, centre: Array) -> Array:
    """Each value of an entry and their mean, which shows a weaker trend.

    The squares follow, because a random walk spreads while its mean stays.
    """
    own = values.reshape(len(values), -1).astype(float)
    parts = own, (own - centre.ravel()) ** 2
    return np.column_stack([*parts, *(part.sum(axis=1) for part in parts)])
