"""Several policies on the same random numbers, beside the bound, as plain data.

`playing` runs a comparison of the `entrants`, and `seeds` pools the seeds of each. Its `result`
shows any of its `quantities` through `tables` and `plots`, with `notes` on how to read them. A
sweep gives the same kind of result.
"""

import itertools
import math
import statistics
from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

from aoc_env.model.network import Network
from aoc_env.model.scales import has_costs
from aoc_env.model.storing import plain_data
from aoc_experiments.comparison.seeds import Curve, Runs, difference, pooled
from aoc_experiments.loading.own_settings import setting_columns
from aoc_policies.bounds import Bound
from aoc_policies.evaluation import Evaluation, ranked
from aoc_policies.evaluation.metrics import flat_metrics

FORMAT_VERSION = 1
BEST_BASELINE = "best baseline"  # in a sweep, the label of whichever baseline is best at a point
# Figures of an `Evaluation` that exist only in a steady state.
INTERVALS = {"mean_aoc": "ci95", "mean_cost": "cost_ci95"}  # each mean with its interval
TAIL = ("attempts", "mean_peak_aoc", "p95_aoc", "p99_aoc", "collisions", "energy", "jain_index")
LONG_RUN = (*itertools.chain(*INTERVALS.items()), *TAIL, "energy_ci95")
BY_SOURCE = ("source_attempts", "source_energy", "source_ci95", "source_energy_ci95")
_WITHOUT_AGES = ("mean_cost", "cost_ci95", "attempts", "collisions", "energy", "energy_ci95")
Document = dict[str, Any]  # what `aoc-env evaluate --json` prints
Row = dict[str, Any]  # a policy's figures on one network


class Played(NamedTuple):
    """A comparison on one network.

    Attributes:
        document: The figures.
        runs: Those of each policy that has finished, by its label.
        network: The network that was played.
        above: The ages of `share_above`.
        place: In a sweep, the value on each axis.
        unfinished: In a sweep, why each other policy has no figures, as when a cell has failed.
        curves: In a sweep, the validations of each training of each algorithm.
    """

    document: Document
    runs: Mapping[str, Runs]
    network: Network
    above: Sequence[int] = ()
    place: Mapping[str, Any] = {}
    unfinished: Mapping[str, str] = {}
    curves: Mapping[str, Sequence[Curve]] = {}

    def rows(self) -> list[Row]:
        """Each policy's figures with the network's settings, and its `status`."""
        shared = {
            **setting_columns(self.network),
            **self.place,
            "against": self.document["against"],
        }
        rows = [{**one, "status": status_of(one)} for one in self.document["policies"]]
        rows += [{"policy": label, "status": status} for label, status in self.unfinished.items()]
        return [{"policy": row["policy"]} | shared | row for row in rows]


def status_of(figures: Mapping[str, Any]) -> str:
    """Whether a policy is "ok", "drifting" without a mean cost, or "over the limit"."""
    return "drifting" if figures["no_mean"] else "over the limit" if figures["over_limit"] else "ok"


def summary(result: Evaluation, above: Sequence[int] = ()) -> Row:
    """A run's figures, with the share of slots above each age. One that does not exist is NaN."""
    figures = result.to_dict()
    long_run = {name: figures[name] for name in LONG_RUN}
    long_run |= {share_above_key(age): result.share_above(age) for age in above}
    if result.drifting:
        kept = () if result.no_mean else _WITHOUT_AGES
        long_run |= {name: math.nan for name in long_run if name not in kept}
    others = (
        "throughput",
        "late_share",
        "source_aoc",
        "drifting",
        *BY_SOURCE,
        "no_mean",
        "over_limit",
    )
    metrics = flat_metrics(result.metrics, have_settled=not result.no_mean)
    return long_run | {name: figures[name] for name in others} | metrics


def share_above_key(age: int) -> str:
    """The key and the column of the share of slots with an AoC above `age`."""
    return f"share_above_{age}"


def comparison(
    network: Network,
    runs: Mapping[str, Runs],
    against: str | None,
    bound: Bound | None = None,
    above: Sequence[int] = (),
) -> Document:
    """The policies from best to worst, each with its paired difference in cost from `against`."""
    results = {name: pooled(own) for name, own in runs.items()}
    rows = []
    for name in ranked(results):
        row = {"policy": name, **summary(results[name], above)}
        paired = difference(runs[name], runs[against]) if against else (math.nan, math.nan)
        known = math.isfinite(paired[1])
        row["difference"], row["difference_ci95"] = paired if known else (math.nan, math.nan)
        row["gap"] = bound.gap(row["mean_cost"]) if bound else math.nan
        costs = tuple(math.nan if run.no_mean else run.mean_cost for run in runs[name])
        if not results[name].drifting:  # seeds that favour different sources are not fair together
            row["jain_index"] = statistics.fmean(run.jain_index for run in runs[name])
        rows.append(row | {"training_seeds": len(costs), "seed_costs": costs})
    reference = results[against] if against else None
    return {
        "format_version": FORMAT_VERSION,
        "network": plain_data(network),
        "has_costs": has_costs(network),
        "slots": min((result.slots for result in results.values()), default=0),
        "warmup": reference and reference.warmup,
        "seed": reference and reference.seed,
        "against": against,
        # Format 1 calls the bound on the cost "mean_aoc".
        "bound": bound and {"mean_aoc": bound.mean_cost, "kind": bound.kind},
        "policies": rows,
    }
