"""Several policies on the same random numbers, beside the bound, as plain data."""

import math
from collections.abc import Mapping
from typing import Any

from aoc_env.network import Network, plain_data
from aoc_env.support.checks import whole_number
from aoc_policies.bounds import Bound
from aoc_policies.evaluation import (
    DEFAULT_SLOTS,
    LEAST_SLOTS,
    Evaluation,
    slots_to_settle,
)

FORMAT_VERSION = 1
_MOST_WORK = 5e9  # slots times sources


def checked_slots(slots: float | None, network: Network) -> int:
    """By default, fewer slots where each costs more, but enough to settle if that is affordable."""
    if slots is None:
        usual = max(DEFAULT_SLOTS * 10 // max(network.num_sources, 10), 100_000)
        settled = slots_to_settle(network)
        return max(usual, settled) if settled * network.num_sources <= _MOST_WORK else usual
    return whole_number("slots", slots, LEAST_SLOTS)


def summary(result: Evaluation) -> dict[str, Any]:
    """A drifting run has no long-run mean, so it shows none."""
    settled = not result.drifting
    return {
        "mean_aoc": result.mean_aoc if settled else math.nan,
        "ci95": result.ci95 if settled else math.nan,
        "throughput": result.throughput,
        "late_share": result.late_share,
        "source_aoc": result.source_aoc,
        "drifting": result.drifting,
    }


def comparison(
    results: Mapping[str, Evaluation], against: str, bound: Bound | None
) -> dict[str, Any]:
    """The policies from best to worst, each with its paired difference from `against`."""
    rows, reference = [], results[against]
    for name in ranked(results):
        row = {"policy": name, **summary(results[name])}
        difference = results[name] - reference
        known = math.isfinite(difference.ci95)
        row["difference"], row["difference_ci95"] = difference if known else (math.nan, math.nan)
        rows.append(row | {"gap": bound.gap(row["mean_aoc"]) if bound else math.nan})
    return {
        "format_version": FORMAT_VERSION,
        "network": plain_data(reference.network),
        "slots": reference.slots,
        "warmup": reference.warmup,
        "seed": reference.seed,
        "against": against,
        "bound": bound and bound._asdict(),
        "policies": rows,
    }


def ranked(results: Mapping[str, Evaluation]) -> list[str]:
    """The names from best to worst, with drifting policies last."""
    return sorted(results, key=lambda name: (bool(results[name].drifting), results[name].mean_aoc))
