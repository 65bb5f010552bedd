"""A computing time that follows from a graph of stages."""

import dataclasses
import functools
import graphlib
from collections.abc import Mapping, Set
from typing import Any

import numpy as np

from aoc_env.support.checks import is_list, require_choice, whole_number
from aoc_env.support.errors import InputError, located
from aoc_env.times.random_times import (
    Composite,
    Empirical,
    Floats,
    Time,
    TimeLike,
    as_time,
    is_number,
)

_POINTS = 2**17  # from which the distribution is tabulated
_HALVINGS = 45


class TaskGraph(Composite):
    """The time of a task whose stages depend on each other, on a node that serves one at a time.

    A stage starts once those that it comes after have finished and a core is free. The stage that
    is listed first goes first, and the task takes until its last stage ends. Give the graph as
    `compute` to the tandem's `simulate` or `solve`, or to `ComputeTime`.

    `simulate` draws every stage exactly. `solve` and `ComputeTime` use a table of the graph's time
    at 2^17 Sobol points, which leaves out outcomes rarer than about 10^-5. The solver's `error`
    does not include that of the table. With heavy-tailed stages, simulate instead.

    Args:
        stages: The independent random time of each stage by its name, which may be a number. A time
            is a `Constant`, an `Empirical`, a SciPy distribution or another graph. A plain number
            is refused, since it could be a duration or a rate.
        after: For a stage's name, the stage that must finish before it, or a list or a set of them.
        cores: How many stages can run at once. By default all can.

    Raises:
        ValueError: A stage is unknown, the stages form a cycle, or a time is not valid.
    """

    def __init__(
        self,
        stages: Mapping[Any, TimeLike],
        after: Mapping[Any, Any] | None = None,
        cores: int | None = None,
    ) -> None:
        if not (isinstance(stages, Mapping) and stages and isinstance(after, Mapping | None)):
            raise InputError("stages and after must be dicts by the stages' names, with a stage")
        self.stages = {str(name): time for name, time in stages.items()}
        if len(self.stages) < len(stages):
            raise InputError(f"the stages' names must differ as text, got {list(stages)}")
        self.cores = cores if cores is None else whole_number("cores", cores, 1)
        self.after: dict[str, list[str]] = {}
        for name, on in (after or {}).items():
            earlier = sorted(map(str, on if is_list(on) or isinstance(on, Set) else [on]))
            for one in (str(name), *earlier):
                with located("after"):
                    require_choice("stage", one, self.stages)
            self.after.setdefault(str(name), []).extend(earlier)
        for name, time in self.stages.items():
            if is_number(time):
                raise InputError(
                    f"stage {name!r} is {time}, which could be a duration or a rate; write "
                    f"Constant({time}) for a duration, or scipy.stats.expon(scale=1 / {time}) "
                    "for an exponential time of that rate"
                )
        try:
            graphlib.TopologicalSorter(self.after).prepare()
        except graphlib.CycleError as error:
            raise InputError(f"the stages form a cycle: {' → '.join(error.args[1])}") from None
        self._times()

    def as_time(self) -> Time:
        """Return the time of the whole task, whose samples are exact and whose law is tabulated."""
        times, tabulated = self._times(), as_time("the graph", Empirical(self._table))
        if tabulated.variance == 0:
            return tabulated
        return dataclasses.replace(
            tabulated,
            least=float(self._duration(np.array([[time.least for time in times]]))[0]),
            sample=lambda rng, count: self._duration(
                np.column_stack([time.sample(rng, count) for time in times])
            ),
            atoms=tabulated.atoms if all(time.atoms for time in times) else (),
            heavy_tailed=any(time.heavy_tailed for time in times),
        )

    def __repr__(self) -> str:
        return f"TaskGraph({self.stages!r}, after={self.after!r}, cores={self.cores})"

    def _times(self) -> list[Time]:
        return [as_time(f"stage {name!r}", time) for name, time in self.stages.items()]

    @functools.cached_property
    def _table(self) -> Floats:
        """The durations at Sobol points, which are far more even than random ones."""
        from scipy.stats import qmc

        points = qmc.Sobol(len(self.stages), scramble=False).random(_POINTS)
        ranks = np.round(points * _POINTS).astype(int)
        stages = [_quantiles(time)[rank] for time, rank in zip(self._times(), ranks.T, strict=True)]
        return self._duration(np.column_stack(stages))

    def _duration(self, times: Floats) -> Floats:
        """The time of the task for each row of its stages' times. Each round starts one stage."""
        names, rows = list(self.stages), np.arange(len(times))
        before = [[names.index(one) for one in self.after.get(name, ())] for name in names]
        ends = np.full(times.shape, np.inf)  # of the stages that have started
        free_from = np.zeros((len(times), min(self.cores or len(names), len(names))))
        for _ in names:
            ready = np.column_stack([ends[:, one].max(axis=1, initial=0) for one in before])
            ready[ends < np.inf] = np.inf
            core = free_from.argmin(axis=1)
            start = np.maximum(ready.min(axis=1), free_from[rows, core])
            stage = np.argmax(ready <= start[:, None], axis=1)
            ends[rows, stage] = free_from[rows, core] = start + times[rows, stage]
        return np.asarray(ends.max(axis=1))


def _quantiles(time: Time) -> Floats:
    """The middle quantile of each of _POINTS equal shares, by bisection."""
    beyond = 1 - (np.arange(_POINTS) + 0.5) / _POINTS
    low = np.full(_POINTS, time.least)
    high = np.full(_POINTS, time.mean + np.sqrt(2 * _POINTS * time.variance))  # by Cantelli
    for _ in range(_HALVINGS):
        middle = (low + high) / 2
        points, places = np.unique(middle, return_inverse=True)  # `survival` may be slow
        is_low = time.survival(points)[places] > beyond
        low, high = np.where(is_low, middle, low), np.where(is_low, high, middle)
    for atom in time.atoms:  # which bisection only approaches
        high[(low <= atom) & (atom <= high)] = atom
    return high
