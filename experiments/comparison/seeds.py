"""The runs of several seeds as one row. There are three cases.

- One policy on several seeds gives independent measurements, so the interval narrows.
- The policies of several training seeds on the same random numbers have a spread, which leaves out
  the noise of the simulation. The interval adds the two in quadrature.
- If each of them meets other random numbers, as in a sweep, their spread covers both.
"""

import dataclasses
import math
from collections.abc import Callable, Iterator, Sequence
from typing import Any

import numpy as np

from aoc_env.support.arrays import Array
from aoc_env.support.statistics import ci95, ci95_by_column
from aoc_policies.evaluation import Difference, Evaluation
from aoc_policies.evaluation.metrics import MetricMean

Runs = Sequence[Evaluation]  # one for each training seed
Curve = Sequence[Sequence[float]]  # the steps and the mean cost of each validation of a training
_Rule = Callable[[Array, Array], Array]  # from the runs' means and intervals to one interval
_INTERVALS = {
    "mean_aoc": "ci95",
    "mean_cost": "cost_ci95",
    "source_aoc": "source_ci95",
    "energy": "energy_ci95",
    "source_energy": "source_energy_ci95",
}
_NOT_MEANS = ("drifting", "no_mean", "over_limit", "metrics", "slots", "warmup", "seed", "network")


def merged(measurements: Sequence[Evaluation]) -> Evaluation:
    """The measurements of one policy on several seeds."""

    def interval(means: Array, intervals: Array) -> Array:
        # All seeds cut a shared cycle at the same place, so they do not narrow that error.
        shares_phase = any(one.shared_error for one in measurements)
        narrowed = np.hypot.reduce(intervals) / len(means)
        return np.asarray(intervals.max(axis=0) if shares_phase else narrowed)

    return _combined(measurements, interval)


def pooled(runs: Runs) -> Evaluation:
    """The policies of several training seeds."""

    def interval(means: Array, intervals: Array) -> Array:
        noise = intervals.mean(axis=0)
        noise = np.where(noise < math.inf, 0, noise) if _are_apart(runs) else noise
        return np.asarray(np.hypot(noise, ci95_by_column(means)))

    return _combined(runs, interval)


def difference(own: Runs, other: Runs) -> Difference:
    """The paired difference in mean cost."""
    first, second = pooled(own), pooled(other)
    mean, noise = first - second
    if own is other or noise == math.inf:
        return Difference(mean, noise)
    if apart := next(filter(_are_apart, (own, other)), None):
        gaps = np.subtract(first.replica_costs, second.replica_costs).reshape(len(apart), -1)
        noise = ci95(gaps.mean(axis=1)) + first.shared_error + second.shared_error
    shared = (runs for runs in (own, other) if len(runs) > 1 and not _are_apart(runs))
    return Difference(
        mean, math.hypot(noise, *(ci95([x.mean_cost for x in one]) for one in shared))
    )


def mean_curve(curves: Sequence[Curve]) -> Iterator[dict[str, Any]]:
    """The mean of each validation over the training seeds, with its interval if there is one."""
    for points in zip(*curves, strict=False):
        steps, costs = np.array(points, float).T
        interval = ci95(costs) if len(costs) > 1 else None
        yield {"steps": int(steps[0]), "mean_cost": float(costs.mean()), "cost_ci95": interval}


def _are_apart(runs: Runs) -> bool:
    """Whether the runs have met different random numbers."""
    return len({run.seed for run in runs}) > 1


def _combined(runs: Runs, rule: _Rule) -> Evaluation:
    """The mean of each figure. It drifts or is over a limit if any run is, as the rest flatter."""
    if len(runs) == 1:
        return runs[0]

    def with_interval(means: Any, intervals: Any) -> tuple[Any, Any]:
        with np.errstate(over="ignore", invalid="ignore"):  # a steep cost may be huge
            return _plain(np.mean(means, axis=0)), _plain(
                rule(np.array(means), np.array(intervals))
            )

    names = [field.name for field in dataclasses.fields(Evaluation) if field.name not in _NOT_MEANS]
    values = {name: [getattr(run, name) for run in runs] for name in names}
    longest = max(map(len, values["aoc_shares"]))
    values["aoc_shares"] = [np.pad(one, (0, longest - len(one))) for one in values["aoc_shares"]]
    figures = {name: _plain(np.mean(values[name], axis=0)) for name in names}
    for name, interval in _INTERVALS.items():
        figures[name], figures[interval] = with_interval(values[name], values[interval])
    for name in ("replica_means", "replica_costs") if _are_apart(runs) else ():
        figures[name] = _plain(np.concatenate(values[name]))
    metrics = {}
    for name in runs[0].metrics:
        means, intervals, each, each_ci95 = zip(*(run.metrics[name] for run in runs), strict=True)
        metrics[name] = MetricMean(
            *with_interval(means, intervals), *with_interval(each, each_ci95)
        )
    for name in ("drifting", "over_limit"):
        figures[name] = tuple(sorted({one for run in runs for one in getattr(run, name)}))
    no_mean = max(run.no_mean for run in runs)
    return dataclasses.replace(runs[0], **figures, metrics=metrics, no_mean=no_mean)


def _plain(values: Array) -> Any:
    return tuple(values.tolist()) if values.ndim else float(values)
