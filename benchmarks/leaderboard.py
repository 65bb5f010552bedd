"""Train agents, play them beside the baselines, prove the bounds, and write the leaderboard.

The cells are kept in sweeps/leaderboard, so an interrupted call continues.
"""

import argparse
from pathlib import Path

from aoc_env.model.scenarios import SCENARIOS
from aoc_env.support.files import write_csv
from aoc_experiments import sweep
from aoc_experiments.comparison.tables import csv_rows
from aoc_experiments.output.tables import Table
from aoc_policies.bounds import best_bound

ROOT = Path(__file__).parents[1]
PAGE = ROOT / "docs" / "reference" / "leaderboard.md"
SEEDS = 2025, 2026, 2027


def as_markdown(table: Table) -> str:
    lines = [table.headers, ["---", *["---:"] * (len(table.headers) - 1)], *table.rows]
    return "\n".join(f"| {' | '.join(line)} |" for line in lines)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("names", nargs="*", default=list(SCENARIOS), metavar="SCENARIO")
    parser.add_argument("--page", type=Path, default=PAGE)
    options = parser.parse_args()
    results = sweep(
        {"shipped agent": "pretrained"},
        vary={"scenario": options.names},
        seeds=SEEDS,
        algorithms=["ppo"],
        folder=ROOT / "sweeps" / "leaderboard",
    )
    bounds = {name: best_bound(SCENARIOS[name], "thorough") for name in options.names}
    rows = [[name, f"{bound.mean_cost:.3f}"] for name, bound in bounds.items() if bound]
    template = Path(__file__).with_name("leaderboard.template.md").read_text(encoding="utf-8")
    page = template.format(
        results=as_markdown(results.table(["mean_cost", "difference"])),
        bounds=as_markdown(Table(["scenario", "lower bound"], rows)),
    )
    options.page.write_text(page, encoding="utf-8")
    figures = [row for played in results.played.values() for row in csv_rows(played)]
    write_csv(options.page.with_suffix(".csv"), figures)


if __name__ == "__main__":
    main()
