"""A comparison as tables, with notes on how to read them, and as the rows of a CSV file."""

import itertools
import math
from collections.abc import Iterable, Iterator, Mapping, Sequence
from typing import Any

from aoc_env.control import control_of, links_of
from aoc_env.support.statistics import format_aoc
from aoc_experiments.comparison import BY_SOURCE, Document, Played, share_above_key
from aoc_experiments.output.formatting import LINKS_SEEN, QUIET_SPELLS, describe, format_cost
from aoc_experiments.output.tables import Table
from aoc_policies.baselines.optimal import is_exact
from aoc_policies.evaluation import RARE_AGES

Row = Mapping[str, Any]  # a policy's figures
# The header and the format of each figure that --tail adds.
_TAIL_COLUMNS = {
    "attempts": ("attempts", ".4f"),
    "mean_peak_aoc": ("peak AoC", ".2f"),
    "p95_aoc": ("p95", ".0f"),
    "p99_aoc": ("p99", ".0f"),
    "jain_index": ("Jain's index", ".4f"),
}
_SOURCE_TITLES = {
    "source_aoc": "Mean AoC of each source, with its 95% interval",
    "source_attempts": "Attempts of each source per slot",
    "source_energy": "Energy of each source per slot",
}


def of_network(played: Played, tail: bool = False) -> Table:
    """The policies on one network. `tail` adds attempts, peaks, percentiles and fairness."""
    document, columns = played.document, _columns(played, tail)
    rows = [list(row) for row in zip(*columns.values(), strict=True)]
    if central := document.get("central"):
        rows.append([f"(central {central['policy']})", _mean(central, document)])
    gap = ""
    if bound := document["bound"]:
        rows.append([f"({bound['kind']})", _written(document, bound["mean_aoc"], None)])
        gap = f"; gap: above the {bound['kind']}"
    notes = [f"± is a 95% interval, paired for differences{gap}.", interval_note([played])]
    title = describe(document["network"], brief=True)
    return Table(list(columns), rows, title, [*notes, *_notes(played)])


def side_by_side(networks: Mapping[str, Played], own: Sequence[str]) -> Table:
    """A column for each network: the policies that played on all, and the `own` differences."""
    documents = [played.document for played in networks.values()]
    columns = [{row["policy"]: row for row in one["policies"]} for one in documents]
    shared = [
        name for name in dict.fromkeys([*own, *columns[0]]) if all(name in one for one in columns)
    ]
    lines = {name: [column[name] for column in columns] for name in shared}
    references = [document["against"] for document in documents]
    notes = ["± is a 95% interval, paired for differences.", interval_note(networks.values())]
    reference = references[0]
    if len(set(references)) > 1:
        is_known = not any("no_verdict" in document for document in documents)
        baseline = "best baseline" if is_known else "baseline"
        reference = "best policy" if set(references) <= set(own) else baseline
        lines[f"({reference})"] = [one[name] for one, name in zip(columns, references, strict=True)]
        names = (f"{name} on {label}" for label, name in zip(networks, references, strict=True))
        notes.append(f"The {reference} is {', '.join(names)}.")

    rows = [[name, *map(_mean, line, documents)] for name, line in lines.items()]
    if any(document["bound"] for document in documents):
        bounds = (
            one["bound"] and _written(one, one["bound"]["mean_aoc"], None) for one in documents
        )
        rows.append(["(lower bound)", *(bound or "" for bound in bounds)])
    for name in (name for name in own if name != reference):
        rows.append([f"{name} vs {reference}", *map(_difference, lines[name], documents)])
    by_network = {label: list(_notes(played)) for label, played in networks.items()}
    for note in dict.fromkeys(itertools.chain(*by_network.values())):
        labels = [label for label, its_notes in by_network.items() if note in its_notes]
        notes.append(note if len(labels) == len(networks) else f"On {', '.join(labels)}: {note}")
    headers = [label + " (cost)" * one.document["has_costs"] for label, one in networks.items()]
    costs = ", or the mean cost in a column marked so" * any(one["has_costs"] for one in documents)
    notes.insert(0, f"Figures are the mean AoC in slots{costs}.")
    return Table(["policy", *headers], rows, notes=notes)


def of_sources(played: Played) -> Iterator[Table]:
    """A row for each source: its AoC, its attempts, and its energy where that differs from them."""
    policies, count = played.document["policies"], played.network.num_sources
    for key, title in _SOURCE_TITLES.items():
        if played.network.extensions or key != "source_energy":
            rows = [[str(i), *(_of_source(row, key, i) for row in policies)] for i in range(count)]
            yield Table(["source", *(row["policy"] for row in policies)], rows, title)


def interval_note(networks: Iterable[Played]) -> str:
    """Say what the intervals cover."""
    several = dict.fromkeys(
        f"the {len(runs)} training seeds of {label}"
        for played in networks
        for label, runs in played.runs.items()
        if len(runs) > 1
    )
    if not several:
        return "An interval covers the noise of the simulation, not that of training."
    return f"An interval covers the simulation's noise and the spread of {' and '.join(several)}."


def _notes(played: Played) -> Iterator[str]:
    document, network = played.document, played.network
    is_longer = any(run.slots > document["slots"] for runs in played.runs.values() for run in runs)
    slots = f"{'At least ' * is_longer}{document['slots']:,}"
    yield f"{slots} slots for each policy, on seed {document['seed']}."
    if network.channel is not None:
        yield LINKS_SEEN[links_of(network)]
    if seen := document.get("trained_on_test_slots"):
        yield f"This is no test on unseen slots: {', '.join(seen)} trained on some."
    elif "known_network" in document:
        yield "These are the held-out slots. Each policy knows only the traces before them."
    if cause := document.get("no_verdict"):
        yield f"The best baseline is not known: {cause}."
    if document["left_out"]:
        yield _left_out_line(document["left_out"])
    if not is_exact(network) and "optimal" in played.runs:
        yield "'optimal' ignores the soft penalty, so it is not exact here."
    for row in document["policies"]:
        if row["no_mean"]:
            spells = f" {QUIET_SPELLS}" if network.arrivals or network.channel else ""
            yield f"{row['policy']} has no long-run mean here: {row['no_mean']}.{spells}"
        elif row["cost_ci95"] == math.inf:
            yield f"{row['policy']}: {RARE_AGES}; give more --slots."


def csv_rows(document: Document) -> list[dict[str, Any]]:
    rows = []
    for policy in document["policies"]:
        row = policy | {key: " ".join(map(str, policy[key])) for key in ("drifting", "seed_costs")}
        sources = {f"aoc_{index}": aoc for index, aoc in enumerate(row.pop("source_aoc"))}
        for name in BY_SOURCE:
            sources |= {f"{name}_{index}": value for index, value in enumerate(row.pop(name))}
        rows.append(row | {"against": document["against"]} | sources)
    return rows


def _columns(played: Played, tail: bool) -> dict[str, list[str]]:
    """The cells of each column, by its header. What the policies are ranked by comes first."""
    document, network = played.document, played.network
    rows, costs = document["policies"], document["has_costs"]
    columns = {"policy": [row["policy"] for row in rows]}
    columns["mean cost" if costs else "mean AoC"] = [_mean(row, document) for row in rows]
    columns[f"vs {document['against']}"] = [_difference(row, document) for row in rows]
    columns["gap"] = [_shown(row["gap"], ".1%") for row in rows]
    if costs:
        columns["mean AoC"] = [
            "drifting" if row["drifting"] else format_aoc(row["mean_aoc"], row["ci95"])
            for row in rows
        ]
    others = {"throughput": ("throughput", ".4f"), "late_share": ("late", ".1%")}
    if control_of(network).has_rows:
        others["collisions"] = ("collisions", ".4f")
    others |= {"energy": ("total energy", ".4f")} if network.extensions else {}
    others |= _TAIL_COLUMNS if tail else {}
    others |= {share_above_key(age): (f"AoC > {age}", ".3g") for age in played.above}
    for key, (header, form) in others.items():
        columns[header] = [_shown(row[key], form) for row in rows]
    return {header: cells for header, cells in columns.items() if any(cells)}


def _left_out_line(left_out: Mapping[str, list[str]]) -> str:
    names_by_cause: dict[str, list[str]] = {}
    for name, fields in left_out.items():
        names_by_cause.setdefault(", ".join(fields), []).append(name)
    parts = (
        f"{', '.join(names)}, which {'do' if len(names) > 1 else 'does'} not model {cause}"
        for cause, names in names_by_cause.items()
    )
    return f"Left out: {'; '.join(parts)}."


def _written(document: Document, mean: float, ci95: float | None, sign: str = "") -> str:
    return (format_cost if document["has_costs"] else format_aoc)(mean, ci95, sign)


def _mean(row: Row, document: Document) -> str:
    return "drifting" if row["no_mean"] else _written(document, row["mean_cost"], row["cost_ci95"])


def _difference(row: Row, document: Document) -> str:
    if row["policy"] == document["against"] or math.isnan(row["difference"]):
        return ""
    return _written(document, row["difference"], row["difference_ci95"], "+")


def _of_source(row: Row, key: str, source: int) -> str:
    if source in row["drifting"]:
        return "drifting"
    if key == "source_aoc":
        return format_aoc(row[key][source], row["source_ci95"][source])
    return f"{row[key][source]:.4f}"


def _shown(value: float, form: str) -> str:
    return "" if math.isnan(value) else format(value, f"z{form}")
