"""The one search that tunes a policy's settings, by short runs on common random numbers."""

import itertools
import math
import warnings
from collections.abc import Callable, Mapping
from typing import Any, TypeVar

import numpy as np

from aoc_env.control import control_of
from aoc_env.fields import by_link
from aoc_env.network import Network
from aoc_env.scales import memory_slots
from aoc_env.support.arrays import Array
from aoc_env.support.progress import working
from aoc_policies.base import Policy
from aoc_policies.evaluation import LEAST_REPLICAS, measure
from aoc_policies.evaluation.recovery import recovers
from aoc_policies.settings import Setting
from aoc_policies.sources import source_classes

Tuned = TypeVar("Tuned", bound=Policy)
_SEED = 2**62  # far from the seeds that users evaluate on
_MOST_CLASSES = 6
_MOST_WORK = 1e8  # slots times links of one trial under random access
_TRIALS = 12  # for each number that is searched
# In steps, and as a share of the cost. A coarser search is quicker, but leaves weaker baselines.
_PRECISION = {"xatol": 0.3, "fatol": 0.001}


def trial_slots(network: Network, most_work: float = 0) -> int | None:
    """The length of a short run, which must last a few of the slowest source's cycles, or None.

    To do so, it may take more slots than usual, up to `most_work` slots times links.
    """
    links = network.num_sources * network.num_nodes
    usual = min(100_000 if network.extensions else 1_000_000, 10_000_000 // links)  # NumPy is slow
    needed = math.ceil(4 * LEAST_REPLICAS * memory_slots(network).max())
    return max(usual, needed) if needed <= max(usual, most_work / links) else None


def trial_cost(policy: Policy, slots: int) -> float:
    """The mean cost in a short run, on the same random numbers for every candidate."""
    return measure(policy, policy.network, slots, _SEED).mean_cost


def tune(network: Network, build: Callable[..., Tuned], settings: Mapping[str, Setting]) -> Tuned:
    """The best policy that `build(**values)` gave in a Nelder-Mead search from the best start."""
    from scipy.optimize import minimize

    combinations = itertools.product(*(one.starting_values(network) for one in settings.values()))
    starts = [dict(zip(settings, values, strict=True)) for values in combinations]
    can_collapse, best = control_of(network).has_rows, build(**starts[0])
    slots, lowest = trial_slots(network, _MOST_WORK * can_collapse), math.inf
    if not settings:
        return best
    if slots is None:
        return _untuned(best, "a trial on this network would take too long")

    def cost(values: Mapping[str, Any]) -> float:
        nonlocal best, lowest
        policy = build(**values)
        trial = trial_cost(policy, slots)
        report(next(trials))
        if trial < lowest:
            if can_collapse and not recovers(policy, network):
                return math.inf
            best, lowest = policy, trial
        return trial

    axes = [(name, one) for name in settings for one in _directions(settings[name], network)]

    def cost_of_steps(steps: Array) -> float:
        values = dict(start)
        for (name, direction), step in zip(axes, steps, strict=True):
            values[name] = settings[name].moved(values[name], step * direction)
        return cost(values) / unit

    trials, most_trials = itertools.count(1), _TRIALS * len(axes)
    with working("tuning", len(starts) + most_trials) as report, np.errstate(invalid="ignore"):
        start = min(starts, key=cost)
        unit = abs(lowest) or 1
        inward = [1 if np.max(start[name]) < settings[name].high else -1 for name, _ in axes]
        simplex = np.vstack([np.zeros(len(axes)), np.diag(inward)])
        options = {"initial_simplex": simplex, "maxfev": most_trials, **_PRECISION}
        minimize(cost_of_steps, simplex[0], method="Nelder-Mead", options=options)
    return best if lowest < math.inf else _untuned(best, "no trial had a finite long-run cost")


def _untuned(policy: Tuned, cause: str) -> Tuned:
    warnings.warn(f"{type(policy).__name__} is not tuned, because {cause}", stacklevel=4)
    return policy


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
