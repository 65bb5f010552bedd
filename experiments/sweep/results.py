"""A sweep's results as plain data: a row for each cell, and a mean over seeds for each group."""

import collections
import itertools
import math
import statistics
from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np

from aoc_agents.recipes import Recipe
from aoc_env.control import links_of
from aoc_env.model.scales import has_costs
from aoc_env.support.statistics import ci95
from aoc_experiments.comparison import INTERVALS, TAIL
from aoc_experiments.sweep.cells import BEST_BASELINE, Cell, CellFigures
from aoc_experiments.sweep.grid import column_values
from aoc_experiments.sweep.run import SweepRun
from aoc_experiments.sweep.store import cell_folder

FORMAT_VERSION = 1
Row = dict[str, Any]  # a value for each column that docs/how-to/sweeps.md lists
Document = dict[str, Any]  # what `aoc-env sweep --json` prints
# The best baseline has tables of its own, so that the others hold only what was asked for.
_TABLES = ("means", "cells", "baseline_means", "baseline_cells", "curves")
AGAINST_BASELINE = ("baseline", "baseline_cost", "difference", "difference_ci95")
_LONG_RUN = (*itertools.chain(*INTERVALS.items()), *TAIL)


def results_document(run: SweepRun) -> Document:
    """Gather the rows and the means. A cell with neither a result nor an error is pending."""
    tables: dict[str, list[Row]] = {name: [] for name in _TABLES}
    best = {id(group.point): group.cells for group in run.groups if group.policy == BEST_BASELINE}
    named = {name for group in run.groups for name in group.point.network.to_dict()}
    for group in run.groups:
        place = group.point.coordinates
        values = column_values(group.point.network)
        fields = {name: value for name, value in values.items() if name in named - place.keys()}
        rows = [place | fields | _row(group.policy, cell, run) for cell in group.cells]
        for row, cell, other in zip(rows, group.cells, best.get(id(group.point), ()), strict=False):
            row |= _against(run.results.get(cell.key), run.results.get(other.key))
        label = place | {"policy": group.policy}
        shares_phase = any(run.results.get(one.key, {}).get("shared_error") for one in group.cells)
        mean = label | mean_over_seeds(rows, group.cells[0].differs_by_seed, shares_phase)
        curves = [run.results.get(cell.key, {}).get("curve", []) for cell in group.cells]
        tables["curves"] += [label | point for point in _mean_curve(curves)]
        prefix = "baseline_" if group.policy == BEST_BASELINE else ""
        tables[f"{prefix}cells"] += rows
        tables[f"{prefix}means"].append(mean)
    return {
        "format_version": FORMAT_VERSION,
        "varied": list(run.groups[0].point.coordinates),
        "has_costs": any(has_costs(group.point.network) for group in run.groups),
        "links": sorted({links_of(group.point.network) for group in run.groups} - {""}),
        "no_verdict": sorted({one.get("no_verdict", "") for one in run.results.values()} - {""}),
        **tables,
    }


def mean_over_seeds(rows: Sequence[Row], trained: bool, shares_phase: bool = False) -> Row:
    """Return the means of a group's rows, with the 95% intervals of the AoC and the cost.

    There is a mean only if every seed has one, since the others alone would flatter the policy.
    A policy that is `trained` is another one on each seed. With `shares_phase`, all seeds cut a
    cycle at the same place, so they do not narrow the interval.
    """
    count = len(rows)
    statuses = collections.Counter(row["status"] for row in rows if row["status"] != "ok")
    combined: Row = {"seeds": count, "status": "ok", "baseline": rows[0].get("baseline")}
    combined |= dict.fromkeys((*_LONG_RUN, "difference", "difference_ci95"))
    combined["interval_covers"] = "training" if trained else "simulation"
    if statuses:
        status = ", ".join(f"{number} of {count} {name}" for name, number in statuses.items())
        return combined | {"status": status}
    for mean, interval in (INTERVALS | {"difference": "difference_ci95"}).items():
        means: list[Any] = [row.get(mean) for row in rows]
        if None in means:
            continue
        combined[mean] = statistics.fmean(means)
        if trained:  # each seed is another agent, so their spread is the uncertainty
            combined[interval] = ci95(means) if count > 1 else None
        else:  # each seed is an independent measurement of one number
            combined[interval] = math.hypot(*(row[interval] for row in rows)) / count
        if shares_phase and combined[interval] is not None:
            combined[interval] = max(combined[interval], *(row[interval] for row in rows))
    for name in TAIL:
        values = [row[name] for row in rows]
        combined[name] = None if None in values else statistics.fmean(values)
    return combined


def _mean_curve(curves: Sequence[Sequence[Any]]) -> Iterator[Row]:
    """Return the mean of each validation over the seeds, if all of them have finished."""
    for points in zip(*curves, strict=False):
        steps, costs = np.array(points, float).T
        interval = ci95(costs) if len(costs) > 1 else None
        yield {"steps": int(steps[0]), "mean_cost": float(costs.mean()), "cost_ci95": interval}


def _row(policy: str, cell: Cell, run: SweepRun) -> Row:
    result, error = run.results.get(cell.key), run.errors.get(cell.key)
    if result:
        status = (
            "drifting" if result["no_mean"] else "unknown" if result.get("no_verdict") else "ok"
        )
    else:
        status, result = "failed" if error else "pending", {}
    figures = (*_LONG_RUN, "throughput", "late_share", "drifting", "slots", "no_mean")
    return {
        "policy": policy,
        "seed": cell.seed,
        "status": status,
        **{name: result.get(name) for name in figures},
        "steps": cell.player.steps if isinstance(cell.player, Recipe) else None,
        "cell": cell_folder(cell) if result else None,
        "error": error,
        "hold_out": cell.hold_out,
        **dict.fromkeys(AGAINST_BASELINE),
    }


def _against(own: CellFigures | None, baseline: CellFigures | None) -> Row:
    """Return the best baseline, and the paired difference from it if both have an interval."""
    if not (own and baseline) or baseline["no_verdict"]:
        return {}
    row = {"baseline": baseline["baseline"], "baseline_cost": baseline["mean_cost"]}
    if any(one["no_mean"] or one["cost_ci95"] == math.inf for one in (own, baseline)):
        return row
    gaps = np.subtract(own["group_costs"], baseline["group_costs"])
    error = own["shared_error"] + baseline["shared_error"] if gaps.any() else 0
    return row | {"difference": float(gaps.mean()), "difference_ci95": ci95(gaps) + error}
