"""A comparison as tables, and as the rows of a CSV file."""

from collections.abc import Iterator, Mapping, Sequence
from typing import Any

import numpy as np

from aoc_env.control import control_of
from aoc_env.model.fields import is_table
from aoc_env.model.storing import spelled
from aoc_env.support.statistics import format_aoc
from aoc_experiments.comparison import BEST_BASELINE, BY_SOURCE, Played, Row, share_above_key
from aoc_experiments.comparison.notes import interval_note, shared_fields, table_notes
from aoc_experiments.comparison.quantities import Quantity, axes_of, chosen, rows_of
from aoc_experiments.output.formatting import format_cost
from aoc_experiments.output.tables import Table
from aoc_policies.evaluation.metrics import metric_key

TAIL_COLUMNS = "attempts", "mean_peak_aoc", "p95_aoc", "p99_aoc", "jain_index"
_PAIRED = "± is a 95% interval, paired for differences"


def _usual_columns(networks: Mapping[str, Played], further: Sequence[str]) -> list[str]:
    """What the policies are ranked by comes first. A sweep's table has fewer other figures."""
    everyone, axes = list(networks.values()), axes_of(networks)
    names = [*axes, "mean_cost", "difference", "gap"]
    names += ["mean_aoc"] * any(one.document["has_costs"] for one in everyone)
    if not axes:
        names += ["throughput", "late_share"]
        names += ["collisions"] * any(control_of(one.network).has_rows for one in everyone)
    names += [metric_key(name) for one in everyone for name in one.network.extensions.metrics]
    has_prices = bool(axes) and any(any(one.network.energy_cost) for one in everyone)
    names += ["energy"] * (has_prices or any(one.network.extensions for one in everyone))
    return [*names, *further, *map(share_above_key, everyone[0].above)]


def listed(
    networks: Mapping[str, Played],
    names: Sequence[str] | None = None,
    further: Sequence[str] = (),
    for_paper: bool = False,
) -> Table:
    """A row for each network and policy. It has the columns `names` or the usual, and `further`."""
    places = axes_of(networks) or ["network"] * (len(networks) > 1)
    wanted = _usual_columns(networks, further) if names is None else [*names, *further]
    columns = list(dict.fromkeys(chosen(networks, [*places, *wanted])))
    rows = rows_of(networks)
    if names is None:
        columns = _informative(columns, rows, networks, for_paper)
    lines = [[_name(row, networks), *(one.cell(row, for_paper) for one in columns)] for row in rows]
    first, gap = next(iter(networks.values())).document, ""
    if len(networks) == 1 and columns and columns[0].key == "mean_cost":
        if central := first.get("central"):
            name = f"(central {central['policy']}){_over_limit(central)}"
            lines.append([name, columns[0].cell(central, for_paper)])
        if bound := first["bound"]:
            lines.append([f"({bound['kind']})", _bound(first, for_paper)])
    if first["bound"] and any(one.key == "gap" for one in columns):
        gap = f"; gap: above the {first['bound']['kind']}"
    notes = [
        f"{_PAIRED}{gap}.",
        interval_note(networks.values()),
        *table_notes(networks, for_paper),
    ]
    headers = ["policy", *(one.header for one in columns)]
    return Table(headers, lines, shared_fields(networks.values()), notes)


def side_by_side(networks: Mapping[str, Played], own: Sequence[str], for_paper: bool) -> Table:
    """A column for each network: the policies that played on all, and the `own` differences."""
    documents = [played.document for played in networks.values()]
    columns = [{row["policy"]: row for row in played.rows()} for played in networks.values()]
    shared = [
        name for name in dict.fromkeys([*own, *columns[0]]) if all(name in one for one in columns)
    ]
    lines = {name: [column[name] for column in columns] for name in shared}
    references = [document["against"] for document in documents]
    notes = [f"{_PAIRED}.", interval_note(networks.values())]
    reference = references[0]
    if len(set(references)) > 1:
        is_known = not any("no_verdict" in document for document in documents)
        baseline = BEST_BASELINE if is_known else "baseline"
        reference = "best policy" if set(references) <= set(own) else baseline
        lines[f"({reference})"] = [one[name] for one, name in zip(columns, references, strict=True)]
        names = (f"{name} on {label}" for label, name in zip(networks, references, strict=True))
        notes.append(f"The {reference} is {', '.join(names)}.")

    def cells(key: str, line: Sequence[Row]) -> Iterator[str]:
        for (label, played), row in zip(networks.items(), line, strict=True):
            yield chosen({label: played}, [key])[0].cell(row, for_paper) + _over_limit(row)

    rows = [[name, *cells("mean_cost", line)] for name, line in lines.items()]
    if any(document["bound"] for document in documents):
        rows.append(["(lower bound)", *(_bound(one, for_paper) for one in documents)])
    for name in (name for name in own if name != reference):
        rows.append([f"{name} vs {reference}", *cells("difference", lines[name])])
    headers = [label + " (cost)" * one.document["has_costs"] for label, one in networks.items()]
    costs = ", or the mean cost in a column marked so" * any(one["has_costs"] for one in documents)
    notes.insert(0, f"Figures are the mean AoC in slots{costs}.")
    return Table(["policy", *headers], rows, notes=notes + table_notes(networks, for_paper))


def of_sources(played: Played) -> Iterator[Table]:
    """A row for each source: its AoC, its attempts, and with extensions its energy and metrics."""
    policies, count, extensions = (
        played.document["policies"],
        played.network.num_sources,
        played.network.extensions,
    )
    tables = {
        "Mean AoC of each source, with its 95% interval": ("source_aoc", "source_ci95"),
        "Attempts of each source per slot": ("source_attempts", ""),
    }
    if extensions:
        tables["Energy of each source per slot"] = "source_energy", "source_energy_ci95"
    for name in (name for name, one in extensions.metrics.items() if one.per == "source"):
        tables[f"Mean {name} of each source"] = (
            metric_key(name, "each"),
            metric_key(name, "each_ci95"),
        )
    for title, keys in tables.items():
        rows = [[str(i), *(_of_source(row, i, *keys) for row in policies)] for i in range(count)]
        yield Table(["source", *(row["policy"] for row in policies)], rows, title)


def csv_rows(played: Played) -> list[Row]:
    """A row for each policy, with a column for each source's figures."""
    rows = []
    for row in played.rows():
        sources = {f"aoc_{index}": aoc for index, aoc in enumerate(row.pop("source_aoc"))}
        for name in BY_SOURCE:
            sources |= {f"{name}_{index}": value for index, value in enumerate(row.pop(name))}
        rows.append({key: as_cell(value) for key, value in row.items()} | sources)
    return rows


def as_cell(value: Any) -> Any:
    """A value for a CSV file, with spaces between the items of a list."""
    if is_table(value):
        return spelled(value)
    return " ".join(map(str, value)) if isinstance(value, list | tuple) else value


def _informative(
    columns: list[Quantity], rows: list[Row], networks: Mapping[str, Played], for_paper: bool
) -> list[Quantity]:
    """Those that are not empty. For a paper, they are neither all 0 nor an earlier one again."""
    counts = np.array([networks[row["network"]].network.num_sources for row in rows])
    kept, earlier = [], [np.zeros(len(rows))]
    for column in (one for one in columns if any(one.cell(row, False) for row in rows)):
        if for_paper and not column.is_setting:
            values = np.nan_to_num([column.value(row) for row in rows])
            if column.key != "mean_cost" and any(np.allclose(values, x, atol=0) for x in earlier):
                continue
            earlier += [values, values * counts]  # a total repeats the sources' mean
        kept.append(column)
    return kept


def _name(row: Row, networks: Mapping[str, Played]) -> str:
    baseline = networks[row["network"]].document.get("baseline")
    name = f"{BEST_BASELINE}: {baseline}" if baseline and row["policy"] == BEST_BASELINE else None
    return (name or str(row["policy"])) + _over_limit(row)


def _over_limit(row: Row) -> str:
    return " (over the limit)" if row.get("over_limit") else ""


def _bound(document: Mapping[str, Any], for_paper: bool) -> str:
    written = format_cost if document["has_costs"] or for_paper else format_aoc
    return written(document["bound"]["mean_aoc"], None) if document["bound"] else ""


def _of_source(row: Row, source: int, key: str, interval: str) -> str:
    if np.isnan(row[key][source]) or (row["no_mean"] and source in row["drifting"]):
        return "drifting"
    written = format_aoc if key == "source_aoc" else format_cost
    return (
        written(row[key][source], row[interval][source]) if interval else f"{row[key][source]:.4f}"
    )
