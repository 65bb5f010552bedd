"""Several policies on the same random numbers, beside the bound, as plain data.

`playing` runs a comparison of the `entrants`, and `seeds` pools the training seeds of each. Its
`result` shows itself through `tables` and `plots`.
"""

import itertools
import math
import statistics
from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

from aoc_env.model.network import Network
from aoc_env.model.scales import has_costs
from aoc_env.model.storing import plain_data
from aoc_env.support.checks import whole_number as whole_number
from aoc_experiments.comparison.seeds import Runs, difference, pooled
from aoc_policies.bounds import Bound
from aoc_policies.evaluation import DEFAULT_SLOTS as DEFAULT_SLOTS
from aoc_policies.evaluation import SLOWDOWN_OF_EXTENSIONS as SLOWDOWN_OF_EXTENSIONS
from aoc_policies.evaluation import (
    Evaluation,
    ranked,
)
from aoc_policies.evaluation import slots_for_an_interval as slots_for_an_interval
from aoc_policies.evaluation.run import LEAST_SLOTS as LEAST_SLOTS

FORMAT_VERSION = 1
# Figures of an `Evaluation` that exist only in a steady state.
INTERVALS = {"mean_aoc": "ci95", "mean_cost": "cost_ci95"}  # each mean with its interval
TAIL = ("attempts", "mean_peak_aoc", "p95_aoc", "p99_aoc", "collisions", "energy", "jain_index")
BY_SOURCE = ("source_attempts", "source_energy", "source_ci95")
_WITHOUT_AGES = ("mean_cost", "cost_ci95", "attempts", "collisions", "energy")
Document = dict[str, Any]  # what `aoc-env evaluate --json` prints


class Played(NamedTuple):
    """A comparison on one network, with each policy's runs and the ages of `share_above`."""

    document: Document
    runs: Mapping[str, Runs]
    network: Network
    above: Sequence[int]


def summary(result: Evaluation, above: Sequence[int] = ()) -> dict[str, Any]:
    """A run's figures, with the share of slots above each age. One that does not exist is NaN."""
    figures = result.to_dict()
    long_run = {name: figures[name] for name in (*itertools.chain(*INTERVALS.items()), *TAIL)}
    long_run |= {share_above_key(age): result.share_above(age) for age in above}
    if result.drifting:
        kept = () if result.no_mean else _WITHOUT_AGES
        long_run |= {name: math.nan for name in long_run if name not in kept}
    others = "throughput", "late_share", "source_aoc", "drifting", *BY_SOURCE, "no_mean"
    return long_run | {name: figures[name] for name in others}


def share_above_key(age: int) -> str:
    """The key and the column of the share of slots with an AoC above `age`."""
    return f"share_above_{age}"


def comparison(
    runs: Mapping[str, Runs], against: str, bound: Bound | None, above: Sequence[int] = ()
) -> Document:
    """The policies from best to worst, each with its paired difference in cost from `against`."""
    results = {name: pooled(own) for name, own in runs.items()}
    rows, reference = [], results[against]
    for name in ranked(results):
        row = {"policy": name, **summary(results[name], above)}
        paired = difference(runs[name], runs[against])
        known = math.isfinite(paired.ci95)
        row["difference"], row["difference_ci95"] = paired if known else (math.nan, math.nan)
        row["gap"] = bound.gap(row["mean_cost"]) if bound else math.nan
        costs = tuple(math.nan if run.no_mean else run.mean_cost for run in runs[name])
        if not results[name].drifting:  # seeds that favour different sources are not fair together
            row["jain_index"] = statistics.fmean(run.jain_index for run in runs[name])
        rows.append(row | {"training_seeds": len(costs), "seed_costs": costs})
    return {
        "format_version": FORMAT_VERSION,
        "network": plain_data(reference.network),
        "has_costs": has_costs(reference.network),
        "slots": min(result.slots for result in results.values()),
        "warmup": reference.warmup,
        "seed": reference.seed,
        "against": against,
        # Format 1 calls the bound on the cost "mean_aoc".
        "bound": bound and {"mean_aoc": bound.mean_cost, "kind": bound.kind},
        "policies": rows,
    }
