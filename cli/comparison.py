"""Running a comparison of policies, and showing it as a table and as rows."""

import math
from collections.abc import Mapping, Sequence
from typing import Any

from aoc_cli.formatting import LINKS_SEEN, QUIET_SPELLS, describe, format_cost
from aoc_cli.output import print_table, printable
from aoc_env.control import as_central, control_of, links_of
from aoc_env.control.base import CENTRAL
from aoc_env.fields.storing import plain_data
from aoc_env.network import Network
from aoc_env.support.progress import working
from aoc_env.support.statistics import format_aoc
from aoc_experiments import catalog
from aoc_experiments.comparison import (
    BY_SOURCE,
    comparison,
    in_csv_order,
    ranked,
    share_above_key,
    summary,
)
from aoc_experiments.screening import central_baseline
from aoc_policies.bounds import best_bound
from aoc_policies.evaluation import RARE_AGES, measure
from aoc_policies.optimal import is_exact

Document = dict[str, Any]
# The header and the format of each figure that --tail adds.
_TAIL_COLUMNS = {
    "attempts": ("attempts", ".4f"),
    "mean_peak_aoc": ("peak AoC", ".2f"),
    "p95_aoc": ("p95", ".0f"),
    "p99_aoc": ("p99", ".0f"),
}
_SOURCE_TABLES = {
    "source_aoc": ("Mean AoC of each source", ".2f"),
    "source_attempts": ("Attempts of each source per slot", ".4f"),
    "source_energy": ("Energy of each source per slot", ".4f"),
}


def compare(
    policies: Mapping[str, Any],
    network: Network,
    slots: int,
    seed: int,
    effort: str | None,
    against: str | None = None,
    above: Sequence[int] = (),
    known: Network | None = None,
) -> Document:
    """Play the policies. By default, differences are from the best baseline among them.

    `effort` is that for the bound, or None for none. `known` is the network that the policies are
    told of, if a part of the records is held out.
    """
    results, known = {}, known or network
    with working("evaluating", len(policies) + bool(effort)) as report:
        for done, (name, policy) in enumerate(policies.items()):
            report(done, f"evaluating {name if name in catalog.NAMES else 'your policy'}")
            results[name] = measure(policy, network, slots, seed, known=known)
        with_baselines = set(control_of(known).baselines) <= policies.keys()
        central = _central(known, network, slots, seed) if with_baselines else {}
        report(len(results), "proving a bound")
        least = best_bound(network, effort) if effort else None
    order = ranked(results)
    against = against or next((name for name in order if name in catalog.UNTRAINED), order[0])
    left_out = catalog.left_out(network, with_baselines, bool(effort) and least is None)
    held_out = {} if known is network else {"known_network": plain_data(known)}
    return comparison(results, against, least, above) | {"left_out": left_out} | held_out | central


def _central(known: Network, network: Network, slots: int, seed: int) -> Document:
    """What a scheduler that sees everything reaches, unless the network has central control."""
    if known.control == CENTRAL.name:
        return {}
    name, told = central_baseline(known), as_central(known)
    result = measure(catalog.build(name, told), as_central(network), slots, seed, known=told)
    return {"central": {"policy": name, **summary(result)}}


def print_comparison(
    document: Document,
    network: Network,
    per_source: bool = False,
    tail: bool = False,
    above: Sequence[int] = (),
) -> None:
    """Print the table of `compare`'s document, and notes on how to read it."""
    bound, policies = document["bound"], document["policies"]
    columns = _columns(document, network, tail, above)
    rows = [list(row) for row in zip(*columns.values(), strict=True)]
    written = format_cost if document["has_costs"] else format_aoc
    if central := document.get("central"):
        mean = written(central["mean_cost"], central["cost_ci95"])
        rows.append([f"(central {central['policy']})", "drifting" if central["drifting"] else mean])
    if bound:
        rows.append([f"({bound['kind']})", written(bound["mean_aoc"], None)])
    print_table(list(columns), rows, describe(network.to_dict(), brief=True))
    gap = f"; gap: above the {bound['kind']}" if bound else ""
    print(f"± is a 95% interval, paired for differences{gap}.")
    print(f"{document['slots']:,} slots for each policy, on seed {document['seed']}.")
    if network.channel is not None:
        print(LINKS_SEEN[links_of(network)])
    if seen := document.get("trained_on_test_slots"):
        print(printable(f"This is no test on unseen slots: {', '.join(seen)} trained on some."))
    elif "known_network" in document:
        print("These are the held-out slots. Each policy knows only the records before them.")
    if document["left_out"]:
        print(_left_out_line(document["left_out"]))
    if not is_exact(network) and any(row["policy"] == "optimal" for row in policies):
        print("'optimal' ignores the soft penalty, so it is not exact here.")
    for row in policies:
        if sources := row["drifting"]:
            listed = ", ".join(map(str, sources[:8])) + (", ..." if len(sources) > 8 else "")
            spells = f" {QUIET_SPELLS}" if network.arrivals or network.channel else ""
            print(
                f"{printable(row['policy'])} has no long-run mean here: the AoC of source {listed} "
                f"was still drifting. It starves them, or needs more --slots.{spells}"
            )
        elif row["cost_ci95"] == math.inf:
            print(f"{printable(row['policy'])}: {RARE_AGES}; give more --slots.")
    if per_source:
        for key, (title, form) in _SOURCE_TABLES.items():
            if network.extensions or key != "source_energy":  # which else equals the attempts
                _print_sources(policies, key, title, form)


def csv_rows(document: Document) -> list[dict[str, Any]]:
    rows = []
    for policy in document["policies"]:
        row = policy | {"drifting": " ".join(map(str, policy["drifting"]))}
        sources = {f"aoc_{index}": aoc for index, aoc in enumerate(row.pop("source_aoc"))}
        for name in BY_SOURCE:
            sources |= {f"{name}_{index}": value for index, value in enumerate(row.pop(name))}
        rows.append(in_csv_order(row | {"against": document["against"]} | sources))
    return rows


def _columns(
    document: Document, network: Network, tail: bool, above: Sequence[int]
) -> dict[str, list[str]]:
    """The cells of each column, by its header. What the policies are ranked by comes first."""
    rows, against, costs = document["policies"], document["against"], document["has_costs"]
    written = format_cost if costs else format_aoc
    columns = {"policy": [row["policy"] for row in rows]}
    columns["mean cost" if costs else "mean AoC"] = [
        "drifting" if row["drifting"] else written(row["mean_cost"], row["cost_ci95"])
        for row in rows
    ]
    columns[f"vs {printable(against)}"] = [
        ""
        if row["policy"] == against or math.isnan(row["difference"])
        else written(row["difference"], row["difference_ci95"], sign="+")
        for row in rows
    ]
    if catalog.BOUND not in document["left_out"]:
        columns["gap"] = [_shown(row["gap"], ".1%") for row in rows]
    if costs:
        columns["mean AoC"] = [
            "" if row["drifting"] else format_aoc(row["mean_aoc"], row["ci95"]) for row in rows
        ]
    others = {"throughput": ("throughput", ".4f"), "late_share": ("late", ".1%")}
    if control_of(network).has_rows:
        others["collisions"] = ("collisions", ".4f")
    others |= {"energy": ("energy", ".4f")} if network.extensions else {}
    others |= _TAIL_COLUMNS if tail else {}
    others |= {share_above_key(age): (f"AoC > {age}", ".3g") for age in above}
    for key, (header, form) in others.items():
        columns[header] = [_shown(row[key], form) for row in rows]
    return columns


def _left_out_line(left_out: Mapping[str, list[str]]) -> str:
    names_by_cause: dict[str, list[str]] = {}
    for name, fields in left_out.items():
        names_by_cause.setdefault(", ".join(fields), []).append(name)
    parts = (
        f"{', '.join(names)}, which {'do' if len(names) > 1 else 'does'} not model {cause}"
        for cause, names in names_by_cause.items()
    )
    return f"Left out: {'; '.join(parts)}."


def _print_sources(policies: Sequence[Document], key: str, title: str, form: str) -> None:
    columns = [
        [
            "drifting" if i in row["drifting"] else format(value, form)
            for i, value in enumerate(row[key])
        ]
        for row in policies
    ]
    names = [printable(row["policy"]) for row in policies]
    lines = ([str(source), *cells] for source, cells in enumerate(zip(*columns, strict=True)))
    print()
    print_table(["source", *names], lines, title)


def _shown(value: float, form: str) -> str:
    return "" if math.isnan(value) else format(value, f"z{form}")
