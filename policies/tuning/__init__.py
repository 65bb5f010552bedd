"""The one search that tunes a policy's settings.

It goes from the best start by the Nelder-Mead method, which sees only what is near. A walk along
each setting then looks beyond plateaus and limits, and wherever it gains, the search goes on.
"""

import itertools
import math
import warnings
from collections.abc import Callable, Mapping
from typing import Any, Generic, TypeVar

import numpy as np

from aoc_env.control import control_of
from aoc_env.model.fields import by_link
from aoc_env.model.network import Network
from aoc_env.support.arrays import Array
from aoc_env.support.progress import Reporter, working
from aoc_env.support.statistics import ci95
from aoc_policies.base import Policy
from aoc_policies.evaluation.recovery import recovers
from aoc_policies.evaluation.window import HUGE
from aoc_policies.settings import Setting
from aoc_policies.sources import source_classes
from aoc_policies.tuning.trials import Trials

Tuned = TypeVar("Tuned", bound=Policy)
Values = dict[str, Any]  # of the settings, by their names
_MOST_CLASSES = 6
_TRIALS = 12  # of one Nelder-Mead search, for each number that is searched
_MOST_ROUNDS = 4
_MOST_STARTS = 16  # with more combinations of starts, one setting after another takes its best
# In steps, and as a share of the cost. A coarser search is quicker, but leaves weaker baselines.
_PRECISION = {"xatol": 0.3, "fatol": 0.001}
_CLEARLY = 1.5  # times the paired 95% interval
_FARTHEST = 64  # times its limit, to which a walk follows a setting with an open end


def tune(network: Network, build: Callable[..., Tuned], settings: Mapping[str, Setting]) -> Tuned:
    """The best policy that `build(**values)` gave. If none could be tried, it says why."""
    starts = {name: setting.starting_values(network) for name, setting in settings.items()}
    first = build(**{name: values[0] for name, values in starts.items()})
    if not settings:
        return first
    trials = Trials(first)
    if trials.slots is None:
        return _untuned(first, "a trial on this network would take too long")
    # The search goes on while it gains, so its length is not known.
    with working("tuning") as report:
        search = _Search(build, dict(settings), first, trials, report)
        search.run(starts)
    if search.lowest == math.inf:
        return _untuned(first, "no trial had a finite long-run cost")
    return search.best


def _untuned(policy: Tuned, cause: str) -> Tuned:
    policy.untuned_because = cause
    warnings.warn(f"{type(policy).__name__} is not tuned, because {cause}", stacklevel=4)
    return policy


class _Search(Generic[Tuned]):
    """Keeps the `best` policy that it has tried, with its values and its `lowest` cost."""

    def __init__(
        self,
        build: Callable[..., Tuned],
        settings: dict[str, Setting],
        first: Tuned,
        trials: Trials,
        report: Reporter,
    ) -> None:
        self._build, self._settings, self._trials, self._report = build, settings, trials, report
        self.best, self.lowest, self._values = first, math.inf, Values()
        self._tried: dict[bytes, Array] = {}

    def run(self, starts: Mapping[str, list[Any]]) -> None:
        start = {name: values[0] for name, values in starts.items()}
        are_few = math.prod(map(len, starts.values())) <= _MOST_STARTS
        for names in [list(starts)] if are_few else [[name] for name in starts]:
            combinations = itertools.product(*(starts[name] for name in names))
            tried = [start | dict(zip(names, values, strict=True)) for values in combinations]
            start = min(tried, key=lambda values: self._costs(values).mean())
        self._values = start
        open_ended = [name for name, setting in self._settings.items() if setting.open_ended]
        # Thresholds may have to rise together, or one takes the energy that another saves.
        paths = [[name] for name in self._settings] + [open_ended] * (len(open_ended) > 1)
        for _ in range(_MOST_ROUNDS):
            self._descend()
            before = self._values
            for names in paths:
                self._walk(names)
            if self.lowest == math.inf or self._compare(self._values, before) >= 0:
                return
            for name, setting in self._settings.items():
                self._settings[name] = setting.widened(2 * np.max(self._values[name]))

    def _descend(self) -> None:
        from scipy.optimize import minimize

        start, settings, network = self._values, self._settings, self.best.network
        axes = [(name, one) for name in settings for one in _directions(settings[name], network)]
        unit = abs(self.lowest) if 0 < abs(self.lowest) < math.inf else 1

        def cost_of_steps(steps: Array) -> float:
            values = dict(start)
            for (name, direction), step in zip(axes, steps, strict=True):
                values[name] = settings[name].moved(values[name], step * direction)
            return float(self._costs(values).mean()) / unit

        inward = [1 if np.max(start[name]) < settings[name].high else -1 for name, _ in axes]
        simplex = np.vstack([np.zeros(len(axes)), np.diag(inward)])
        options = {"initial_simplex": simplex, "maxfev": _TRIALS * len(axes), **_PRECISION}
        minimize(cost_of_steps, simplex[0], method="Nelder-Mead", options=options)

    def _walk(self, names: list[str]) -> None:
        """Move these settings up and then down, in doubling steps, until the cost clearly rises."""
        origin, settings = self._values, {name: self._settings[name] for name in names}
        first_step = 1 if any(setting.whole for setting in settings.values()) else 2
        for sign in (1, -1):
            last = origin
            for steps in (sign * first_step * 2.0**power for power in itertools.count()):
                values = origin | {
                    name: setting.moved(origin[name], steps, _FARTHEST)
                    for name, setting in settings.items()
                }
                if _key(values) == _key(last) or self._compare(values, self._values) > 0:
                    break
                last = values

    def _compare(self, values: Values, others: Values) -> float:
        """1 if `values` clearly cost more than `others`, −1 if clearly less, and otherwise 0."""
        costs, other_costs = self._costs(values), self._costs(others)
        gaps = costs - other_costs
        noise = max(_CLEARLY * ci95(gaps), _PRECISION["fatol"] * abs(other_costs.mean()))
        return float(np.sign(gaps.mean()) * (abs(gaps.mean()) > noise))

    def _costs(self, values: Values) -> Array:
        """Each replica's cost. Under random access, a policy that can collapse has a huge one."""
        if (key := _key(values)) not in self._tried:
            policy = self._build(**values)
            costs = np.minimum(self._trials.costs(policy), HUGE)
            if costs.mean() < min(self.lowest, HUGE):
                if control_of(policy.network).has_rows and not recovers(policy, policy.network):
                    costs = np.full(len(costs), HUGE)
                else:
                    self.best, self.lowest, self._values = policy, float(costs.mean()), values
            self._tried[key] = costs
            self._report(len(self._tried), f"tuning, trial {len(self._tried)}")
        return self._tried[key]


def _key(values: Values) -> bytes:
    return np.hstack(list(values.values())).astype(float).tobytes()


def _directions(setting: Setting, network: Network) -> list[Any]:
    """The ways in which the search moves a setting.

    Each class of equal sources has its own value. With many classes, the value is instead a
    product of powers of μ_t,i, λ_i and the weight.
    """
    if not setting.per_source:
        return [1.0]
    if (labels := source_classes(network)).max() < _MOST_CLASSES:
        return list(np.eye(labels.max() + 1)[:, labels])
    transmit_rates = by_link(network, "transmit_rate").mean(axis=1)
    traits = np.log([transmit_rates, np.array(network.arrival_rate), np.array(network.weights)])
    return [1.0, *((row - row.mean()) / row.std() for row in traits if np.ptp(row) > 0)]
