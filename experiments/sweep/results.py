"""A sweep's results as plain data: a row for each cell, and a mean over seeds for each group."""

import collections
import itertools
import math
import statistics
from collections.abc import Sequence
from typing import Any

from aoc_agents.recipes import Recipe
from aoc_env.scales import has_costs
from aoc_env.support.statistics import ci95
from aoc_experiments.comparison import INTERVALS, TAIL
from aoc_experiments.sweep.cells import Cell
from aoc_experiments.sweep.grid import column_values
from aoc_experiments.sweep.run import SweepRun
from aoc_experiments.sweep.store import cell_folder

FORMAT_VERSION = 1
Row = dict[str, Any]  # a value for each column that docs/how-to/sweeps.md lists
Document = dict[str, Any]  # what `aoc-env sweep --json` prints
_LONG_RUN = (*itertools.chain(*INTERVALS.items()), *TAIL)


def results_document(run: SweepRun) -> Document:
    """Gather the rows and the means. A cell with neither a result nor an error is pending."""
    cells, means = [], []
    named = {name for group in run.groups for name in group.point.network.to_dict()}
    for group in run.groups:
        place = group.point.coordinates
        values = column_values(group.point.network)
        fields = {name: value for name, value in values.items() if name in named - place.keys()}
        rows = [place | fields | _row(group.policy, cell, run) for cell in group.cells]
        cells += rows
        means.append(place | {"policy": group.policy} | mean_over_seeds(rows))
    return {
        "format_version": FORMAT_VERSION,
        "varied": list(run.groups[0].point.coordinates),
        "has_costs": any(has_costs(group.point.network) for group in run.groups),
        "means": means,
        "cells": cells,
    }


def mean_over_seeds(rows: Sequence[Row]) -> Row:
    """Return the means of a group's rows, with the 95% intervals of the AoC and the cost.

    There is a mean only if every seed has one, since the others alone would flatter the policy.
    """
    count, trained = len(rows), rows[0]["steps"] is not None
    statuses = collections.Counter(row["status"] for row in rows if row["status"] != "ok")
    if statuses:
        status = ", ".join(f"{number} of {count} {name}" for name, number in statuses.items())
        return {"seeds": count, "status": status} | dict.fromkeys(_LONG_RUN)
    combined: Row = {"seeds": count, "status": "ok"}
    for mean, interval in INTERVALS.items():
        means = [row[mean] for row in rows]
        combined[mean] = statistics.fmean(means)
        if trained:  # each seed is another agent, so their spread is the uncertainty
            combined[interval] = ci95(means) if count > 1 else None
        else:  # each seed is an independent measurement of one number
            combined[interval] = math.hypot(*(row[interval] for row in rows)) / count
    for name in TAIL:
        values = [row[name] for row in rows]
        combined[name] = None if None in values else statistics.fmean(values)
    return combined


def _row(policy: str, cell: Cell, run: SweepRun) -> Row:
    result, error = run.results.get(cell.key), run.errors.get(cell.key)
    if result:
        status = "drifting" if result["drifting"] else "ok"
    else:
        status, result = "failed" if error else "pending", {}
    figures = (*_LONG_RUN, "throughput", "late_share", "drifting", "slots")
    return {
        "policy": policy,
        "seed": cell.seed,
        "status": status,
        **{name: result.get(name) for name in figures},
        "steps": cell.player.steps if isinstance(cell.player, Recipe) else None,
        "cell": cell_folder(cell) if result else None,
        "error": error,
        "hold_out": cell.hold_out,
    }
