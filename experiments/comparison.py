"""Several policies on the same random numbers, beside the bound, as plain data."""

import itertools
import math
from collections.abc import Mapping, Sequence
from typing import Any

from aoc_env.fields.storing import plain_data
from aoc_env.network import Network
from aoc_env.scales import has_costs
from aoc_env.support.checks import whole_number
from aoc_policies.bounds import Bound
from aoc_policies.evaluation import (
    DEFAULT_SLOTS,
    LEAST_SLOTS,
    Evaluation,
    slots_for_an_interval,
)

FORMAT_VERSION = 1
# Figures of an `Evaluation` that exist only in a steady state.
INTERVALS = {"mean_aoc": "ci95", "mean_cost": "cost_ci95"}  # each mean with its interval
TAIL = ("attempts", "mean_peak_aoc", "p95_aoc", "p99_aoc", "collisions", "energy")
BY_SOURCE = ("source_attempts", "source_energy")
AGAINST_BASELINE = ("baseline", "baseline_cost", "difference", "difference_ci95")  # of a sweep
_SHARE_ABOVE = "share_above_"
_COST_OF_EXTENSIONS = 5  # the slots of a network without them that one slot counts as
_MOST_WORK = 5e9  # slots times links


def checked_slots(slots: float | None, network: Network) -> int:
    """By default, fewer slots where each costs more, but enough to settle if that is affordable."""
    if slots is None:
        links = network.num_sources * network.num_nodes
        cost = max(links, 10) * (_COST_OF_EXTENSIONS if network.extensions else 1)
        usual = max(DEFAULT_SLOTS * 10 // cost, 100_000)
        settled = slots_for_an_interval(network)
        return max(usual, settled) if settled * links <= _MOST_WORK else usual
    return whole_number("slots", slots, LEAST_SLOTS)


def summary(result: Evaluation, above: Sequence[int] = ()) -> dict[str, Any]:
    """A run's figures, with the share of slots above each age. A drifting run has few."""
    names = [*itertools.chain(*INTERVALS.items()), *TAIL]
    long_run = {name: getattr(result, name) for name in names}
    long_run |= {share_above_key(age): result.share_above(age) for age in above}
    return (dict.fromkeys(long_run, math.nan) if result.drifting else long_run) | {
        "throughput": result.throughput,
        "late_share": result.late_share,
        "source_aoc": result.source_aoc,
        "drifting": result.drifting,
        **{name: getattr(result, name) for name in BY_SOURCE},
    }


def share_above_key(age: int) -> str:
    """The key and the column of the share of slots with an AoC above `age`."""
    return f"{_SHARE_ABOVE}{age}"


def in_csv_order(row: Mapping[str, Any]) -> dict[str, Any]:
    """A row with the cost and the tail last, so that released columns keep their places."""

    def lateness(key: str) -> tuple[bool, ...]:
        is_later = key in ("mean_cost", "cost_ci95", *TAIL) or key.startswith(_SHARE_ABOVE)
        is_by_source = key.startswith(BY_SOURCE)
        return is_by_source, key == "energy", key == "hold_out", is_later, key == "collisions"

    return {key: row[key] for key in sorted(row, key=lateness)}


def comparison(
    results: Mapping[str, Evaluation], against: str, bound: Bound | None, above: Sequence[int] = ()
) -> dict[str, Any]:
    """The policies from best to worst, each with its paired difference in cost from `against`."""
    rows, reference = [], results[against]
    for name in ranked(results):
        row = {"policy": name, **summary(results[name], above)}
        difference = results[name] - reference
        known = math.isfinite(difference.ci95)
        row["difference"], row["difference_ci95"] = difference if known else (math.nan, math.nan)
        rows.append(row | {"gap": bound.gap(row["mean_cost"]) if bound else math.nan})
    return {
        "format_version": FORMAT_VERSION,
        "network": plain_data(reference.network),
        "has_costs": has_costs(reference.network),
        "slots": reference.slots,
        "warmup": reference.warmup,
        "seed": reference.seed,
        "against": against,
        # Format 1 calls the bound on the cost "mean_aoc".
        "bound": bound and {"mean_aoc": bound.mean_cost, "kind": bound.kind},
        "policies": rows,
    }


def ranked(results: Mapping[str, Evaluation]) -> list[str]:
    """The names from the lowest mean cost to the highest, with drifting policies last."""
    return sorted(results, key=lambda name: (bool(results[name].drifting), results[name].mean_cost))
