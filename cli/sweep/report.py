"""A sweep's results as a table and as CSV rows."""

import math
from collections.abc import Iterable
from typing import Any

from aoc_cli.output import note
from aoc_env.model.fields import is_table
from aoc_env.model.kinds import NONE
from aoc_env.model.network import FIELDS, RATE_OF
from aoc_env.model.storing import spelled
from aoc_env.support.statistics import format_aoc
from aoc_experiments.output.formatting import LINKS_SEEN, QUIET_SPELLS, describe, format_cost
from aoc_experiments.output.tables import Table
from aoc_experiments.sweep.cells import BEST_BASELINE
from aoc_experiments.sweep.grid import label
from aoc_experiments.sweep.results import Document, Row
from aoc_policies.evaluation import RARE_AGES


def csv_rows(document: Document) -> list[Row]:
    """Return a row for each cell, with spaces between the values of a per-source field."""

    def flat(value: object) -> object:
        if is_table(value):
            return spelled(value)
        return " ".join(map(str, value)) if isinstance(value, list | tuple) else value

    version = {"format_version": document["format_version"]}
    rows = ({key: flat(value) for key, value in row.items()} for row in document["cells"])
    return [row | version for row in rows]


def table_of_means(document: Document) -> Table:
    """Return the mean of each policy at each point, with notes on how to read the table."""
    varied, costs = document["varied"], document["has_costs"]
    means = ["mean cost", "mean AoC"] if costs else ["mean AoC"]
    header = ["policy", *varied, *means, *["vs best baseline"] * bool(document["baseline_means"])]
    rows = [
        [_name(row), *(spelled(row[name]) for name in varied), *_format_means(row, costs)]
        for row in all_means(document)
    ]
    notes = [f"± is a 95% interval, {interval_note(document)}", *trace_lines(document)]
    notes += [f"A best baseline is not known: {cause}." for cause in document["no_verdict"]]
    if any(row["cost_ci95"] == math.inf for row in document["cells"]):
        notes.append(f"± inf: {RARE_AGES}; give more --slots.")
    if drifting := [row for row in document["cells"] if row["no_mean"]]:
        notes.append(
            f"Drifting: no long-run mean. In the first such cell, {drifting[0]['no_mean']}."
        )
        if any(row.get(name, NONE) != NONE for row in drifting for name in RATE_OF):
            notes.append(QUIET_SPELLS)
    return Table(header, rows, shared_fields(document), notes)


def note_failures(document: Document) -> None:
    """Print one line for each cause of failure, since one broken worker can fail every cell."""
    causes: dict[str, list[Row]] = {}
    for row in [*document["cells"], *document["baseline_cells"]]:
        if row["error"]:
            causes.setdefault(row["error"], []).append(row)
    for error, (first, *others) in causes.items():
        where = label({name: first[name] for name in [*document["varied"], "seed"]})
        more = f" and {len(others):,} more" if others else ""
        note(f"failed: {first['policy']} at {where}{more}: {error}")


def shared_fields(document: Document) -> str:
    """Describe the fields on which all cells agree."""
    first, *others = document["cells"]
    names = (name for name in FIELDS if name in first)
    return describe(
        {name: first[name] for name in names if all(row[name] == first[name] for row in others)}
    )


def all_means(document: Document) -> list[Row]:
    return [*document["means"], *document["baseline_means"]]


def _name(row: Row) -> str:
    is_screened = row["policy"] == BEST_BASELINE and row["baseline"]
    return f"{BEST_BASELINE}: {row['baseline']}" if is_screened else str(row["policy"])


def trace_lines(document: Document) -> list[str]:
    """Say what is held out, and which links are seen unless an axis changes that."""
    shares = distinct(row["hold_out"] for row in document["cells"] if row["hold_out"])
    lines = [
        f"Only the last {100 * one:g}% of each trace is played. It is held out." for one in shares
    ]
    if len(document["links"]) > 1:
        return [*lines, "Every link is seen in every slot, except with hidden_links or polling."]
    return lines + [LINKS_SEEN[links] for links in document["links"]]


def interval_note(document: Document) -> str:
    """Say how many seeds there are, and what the intervals cover."""
    count, means = document["means"][0]["seeds"], document["means"]
    seeds = f"from {count} seed{'s' * (count > 1)}."
    trained = distinct(row["policy"] for row in means if row["interval_covers"] == "training")
    if not trained:
        return f"{seeds} It covers the noise of the simulation, not that of training."
    spread = "it covers the spread between trainings" if count > 1 else "one training gives none"
    return (
        f"{seeds} For {', '.join(trained)}, {spread}. Otherwise it covers the simulation's noise."
    )


def _format_means(row: Row, has_costs: bool) -> list[str]:
    if row["status"] != "ok":
        return [row["status"]]
    cost = [format_cost(row["mean_cost"], row["cost_ci95"])] if has_costs else []
    has_aoc = row.get("mean_aoc") is not None and not math.isnan(row["mean_aoc"])
    cells = [*cost, format_aoc(row["mean_aoc"], row["ci95"]) if has_aoc else "drifting"]
    if row["difference"] is not None and row["policy"] != BEST_BASELINE:
        written = format_cost if has_costs else format_aoc
        cells.append(written(row["difference"], row["difference_ci95"], sign="+"))
    return cells


def distinct(values: Iterable[Any]) -> list[Any]:
    return list(dict.fromkeys(values))
