"""The policies of several training seeds as one row, whose intervals cover their spread.

All of them meet the same random numbers, so their spread leaves out the noise of the simulation.
An interval therefore adds the two in quadrature.
"""

import dataclasses
import math
from collections.abc import Sequence
from typing import Any

import numpy as np

from aoc_env.support.statistics import ci95_by_column
from aoc_policies.evaluation import Difference, Evaluation

Runs = Sequence[Evaluation]  # one for each training seed
_INTERVALS = {"mean_aoc": "ci95", "mean_cost": "cost_ci95", "source_aoc": "source_ci95"}
_NOT_MEANS = ("drifting", "no_mean", "slots", "warmup", "seed", "network")


def pooled(runs: Runs) -> Evaluation:
    """The mean of each figure. It drifts if any run does, since the others would flatter it."""
    if len(runs) == 1:
        return runs[0]
    longest = max(len(run.aoc_shares) for run in runs)
    names = [field.name for field in dataclasses.fields(Evaluation) if field.name not in _NOT_MEANS]
    values = {name: [getattr(run, name) for run in runs] for name in names}
    values["aoc_shares"] = [np.pad(one, (0, longest - len(one))) for one in values["aoc_shares"]]
    means = {name: np.mean(values[name], axis=0) for name in names}
    for name, interval in _INTERVALS.items():
        means[interval] = np.hypot(means[interval], _spread(runs, name))
    plain: dict[str, Any] = {
        name: tuple(mean.tolist()) if mean.ndim else float(mean) for name, mean in means.items()
    }
    drifting = tuple(sorted({source for run in runs for source in run.drifting}))
    no_mean = max(run.no_mean for run in runs)
    return dataclasses.replace(runs[0], **plain, drifting=drifting, no_mean=no_mean)


def difference(own: Runs, other: Runs) -> Difference:
    """The paired difference in mean cost."""
    paired = pooled(own) - pooled(other)
    spreads = [_spread(runs, "mean_cost") for runs in (own, other) if own is not other]
    return Difference(paired.mean, math.hypot(paired.ci95, *spreads))


def _spread(runs: Runs, name: str) -> Any:
    with np.errstate(over="ignore", invalid="ignore"):  # a steep cost may be huge
        return ci95_by_column([getattr(run, name) for run in runs]) if len(runs) > 1 else 0.0
