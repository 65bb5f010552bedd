"""A sweep's results as plain data: a row for each cell, and a mean over seeds for each group."""

import collections
import math
import statistics
from collections.abc import Sequence
from typing import Any

from aoc_agents.recipes import Recipe
from aoc_env.fields import field_values
from aoc_env.support.statistics import ci95
from aoc_experiments.sweep.cells import Cell, Result
from aoc_experiments.sweep.run import SweepRun
from aoc_experiments.sweep.store import cell_folder

FORMAT_VERSION = 1
Row = dict[str, Any]  # a value for each column that docs/how-to/sweeps.md lists
Document = dict[str, Any]  # what `aoc-env sweep --json` prints


def results_document(run: SweepRun) -> Document:
    """Gather the rows and the means. A cell with neither a result nor an error is pending."""
    cells, means = [], []
    named = {name for group in run.groups for name in group.point.network.to_dict()}
    for group in run.groups:
        place = group.point.coordinates
        values = field_values(group.point.network)
        fields = {name: value for name, value in values.items() if name in named}
        rows = [
            place
            | fields
            | _row(group.policy, cell, run.results.get(cell.key), run.errors.get(cell.key))
            for cell in group.cells
        ]
        cells += rows
        means.append(place | {"policy": group.policy} | mean_over_seeds(rows))
    varied = list(run.groups[0].point.coordinates)
    return {"format_version": FORMAT_VERSION, "varied": varied, "means": means, "cells": cells}


def mean_over_seeds(rows: Sequence[Row]) -> Row:
    """Return the mean AoC of a group's rows, with its 95% interval.

    There is a mean only if every seed has one, since the others alone would flatter the policy.
    """
    count, trained = len(rows), rows[0]["steps"] is not None
    statuses = collections.Counter(row["status"] for row in rows if row["status"] != "ok")
    if statuses:
        status = ", ".join(f"{number} of {count} {name}" for name, number in statuses.items())
        return {"seeds": count, "status": status, "mean_aoc": None, "ci95": None}
    means = [row["mean_aoc"] for row in rows]
    if trained:  # each seed is another agent, so their spread is the uncertainty
        interval = ci95(means) if count > 1 else None
    else:  # each seed is an independent measurement of one number
        interval = math.hypot(*(row["ci95"] for row in rows)) / count
    return {"seeds": count, "status": "ok", "mean_aoc": statistics.fmean(means), "ci95": interval}


def _row(policy: str, cell: Cell, result: Result | None, error: str | None) -> Row:
    if result:
        status = "drifting" if result["drifting"] else "ok"
    else:
        status, result = "failed" if error else "pending", {}
    figures = ("mean_aoc", "ci95", "throughput", "late_share", "drifting", "slots")
    return {
        "policy": policy,
        "seed": cell.seed,
        "status": status,
        **{name: result.get(name) for name in figures},
        "steps": cell.player.steps if isinstance(cell.player, Recipe) else None,
        "cell": cell_folder(cell) if result else None,
        "error": error,
    }
