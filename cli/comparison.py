"""Running a comparison of policies, and showing it as a table and as rows."""

import math
from collections.abc import Mapping, Sequence
from typing import Any

from aoc_cli.options import describe
from aoc_cli.output import print_table, printable
from aoc_env.network import Network
from aoc_env.support.progress import working
from aoc_experiments import catalog
from aoc_experiments.comparison import comparison, ranked
from aoc_policies.bounds import best_bound
from aoc_policies.evaluation import measure
from aoc_policies.optimal import is_exact

Document = dict[str, Any]


def compare(
    agents: Mapping[str, Any],
    names: Sequence[str],
    network: Network,
    slots: int,
    seed: int,
    bound: bool,
    against: str | None = None,
) -> Document:
    """Play `agents` and the named policies. Differences are from the best untrained one."""
    results = {}
    with working("evaluating", len(agents) + len(names) + bound) as report:
        for done, name in enumerate([*agents, *names]):
            report(done, f"evaluating {name if name in catalog.NAMES else 'your policy'}")
            policy = agents[name] if name in agents else catalog.build(name, network)
            results[name] = measure(policy, network, slots, seed)
        report(len(results), "proving a bound")
        least = best_bound(network) if bound else None
    order = ranked(results)
    against = against or next((name for name in order if name in catalog.UNTRAINED), order[0])
    return comparison(results, against, least)


def print_comparison(document: Document, per_source: bool = False) -> None:
    bound, against, policies = document["bound"], document["against"], document["policies"]
    headers = ["policy", "mean AoC", f"vs {printable(against)}", "gap", "throughput", "late"]
    rows = [
        [
            row["policy"],
            "drifting" if row["drifting"] else f"{row['mean_aoc']:.3f} ± {row['ci95']:.3f}",
            "" if row["policy"] == against else _difference(row),
            _shown(row["gap"], ".1%"),
            f"{row['throughput']:.4f}",
            _shown(row["late_share"], ".1%"),
        ]
        for row in policies
    ]
    if bound:
        rows.append([f"({bound['kind']})", f"{bound['mean_aoc']:.3f}" + " " * 8])
    network = Network(**document["network"])
    print_table(headers, rows, describe(network))
    gap = f"; gap: above the {bound['kind']}" if bound else ""
    print(f"± is a 95% interval, paired for differences{gap}.")
    print(f"{document['slots']:,} slots for each policy, on seed {document['seed']}.")
    if not is_exact(network) and any(row["policy"] == "optimal" for row in policies):
        print("'optimal' ignores the soft penalty, so it is not exact here.")
    for row in policies:
        if sources := row["drifting"]:
            listed = ", ".join(map(str, sources[:8])) + (", ..." if len(sources) > 8 else "")
            print(
                f"{printable(row['policy'])} has no long-run mean here: the AoC of source {listed} "
                "was still drifting. It starves them, or needs more --slots."
            )
    if per_source:
        columns = [
            [
                "drifting" if i in row["drifting"] else f"{aoc:.2f}"
                for i, aoc in enumerate(row["source_aoc"])
            ]
            for row in policies
        ]
        names = [printable(row["policy"]) for row in policies]
        lines = ([str(source), *cells] for source, cells in enumerate(zip(*columns, strict=True)))
        print()
        print_table(["source", *names], lines, "Mean AoC of each source")


def csv_rows(document: Document) -> list[dict[str, Any]]:
    rows = []
    for policy in document["policies"]:
        row = policy | {"drifting": " ".join(map(str, policy["drifting"]))}
        sources = {f"aoc_{index}": aoc for index, aoc in enumerate(row.pop("source_aoc"))}
        rows.append(row | {"against": document["against"]} | sources)
    return rows


def _difference(row: Document) -> str:
    if math.isnan(row["difference"]):
        return ""
    return f"{row['difference']:+.3f} ± {row['difference_ci95']:.3f}"


def _shown(value: float, form: str) -> str:
    return "" if math.isnan(value) else format(value, f"z{form}")
