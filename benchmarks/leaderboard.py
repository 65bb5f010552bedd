"""Measure the learners, the baselines and the bounds, and fill in the leaderboard and the README.

Results are kept in sweeps/leaderboard, so an interrupted call continues.
"""

import functools
import json
import math
import re
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import gymnasium as gym
from stable_baselines3 import PPO

from aoc_agents import PPO_SETTINGS, SB3VecEnv, SharedPolicy, train, training_envs
from aoc_env import Network
from aoc_env.model.scenarios import SCENARIOS
from aoc_env.support.files import write_csv, write_json
from aoc_experiments import benchmark
from aoc_experiments.comparison import BEST_BASELINE, Played, Row
from aoc_experiments.sweeping.code_version import source_digest
from aoc_policies.bounds import best_bound

ROOT = Path(__file__).parents[1]
STORE = ROOT / "sweeps" / "leaderboard"
PAGE = ROOT / "docs" / "reference" / "leaderboard.md"
CSV_COLUMNS = "status", "mean_cost", "cost_ci95", "difference", "difference_ci95"


def stock_ppo(network: Network, seed: int, steps: int) -> PPO:
    envs = SB3VecEnv(gym.make_vec("aoc_env:AoC-Scaled-v0", 256, network=network))
    settings = PPO_SETTINGS | {"n_epochs": 4, "learning_rate": lambda remaining: 0.002 * remaining}
    return PPO("MlpPolicy", envs, **settings, seed=seed).learn(steps)


def shared_ppo(network: Network, seed: int, steps: int) -> PPO:
    return PPO(SharedPolicy, training_envs(network), **PPO_SETTINGS, seed=seed).learn(steps)


ENTRANTS = {
    "Max-Weight": "max-weight",
    "stock PPO": stock_ppo,
    "shared PPO": shared_ppo,
    "aoc-env train": train,
    "shipped agent": "pretrained",
}


def thorough_bound(name: str) -> float | None:
    file = STORE / f"bound-{name}-{source_digest()}.json"
    if not file.exists():
        bound = best_bound(SCENARIOS[name], "thorough")
        write_json(file, {"bound": bound and bound.mean_cost})
    return json.loads(file.read_text(encoding="utf-8"))["bound"]


def shown(row: Row, with_interval: bool) -> str:
    """A mean cost, which is bold if it is clearly below that of the best baseline."""
    if row["no_mean"]:
        return "no mean"
    # The second digit of a wide interval is the last that says anything.
    decimals = max(0, min(2, 1 - math.floor(math.log10(row["cost_ci95"]))))
    cost = f"{row['mean_cost']:.{decimals}f}"
    if row["difference"] + row["difference_ci95"] < 0:
        cost = f"**{cost}**"
    interval = math.ceil(row["cost_ci95"] * 10**decimals) / 10**decimals
    return f"{cost} ± {interval:.{decimals}f}" if with_interval else cost


def cells_of(played: Played, bound: float | None, with_intervals: bool) -> dict[str, str]:
    """The cells of one scenario, by the headers of their columns."""
    rows = played.rows()
    cells = dict.fromkeys(ENTRANTS, "n/a")
    cells |= {row["policy"]: shown(row, with_intervals) for row in rows}
    lowest = min(row["mean_cost"] for row in rows if not row["no_mean"])
    return cells | {
        "strongest rule": f"`{played.document['baseline']}`",
        # Rounded up, it would no longer be a bound.
        "lower bound": f"{math.floor(100 * bound) / 100:.2f}" if bound else "none",
        "room": f"{max(lowest / bound - 1, 0):.1%}" if bound else "unknown",
    }


def filled(table: re.Match[str], cells: Mapping[str, Mapping[str, str]]) -> str:
    """A Markdown table with a row for each scenario, in which the measured columns are renewed."""
    lines = table[0].splitlines()
    headers, _, *rows = ([cell.strip() for cell in line.strip("|").split("|")] for line in lines)
    for number, row in enumerate(rows, 2):
        own = cells[row[0].strip("`")]
        renewed = (own.get(name.strip("`"), old) for name, old in zip(headers, row, strict=True))
        lines[number] = f"| {' | '.join(renewed)} |"
    return "\n".join(lines) + "\n"


def csv_row(name: str, played: Played, row: Row) -> dict[str, Any]:
    policy = played.document["baseline"] if row["policy"] == BEST_BASELINE else row["policy"]
    figures = {column: row[column] for column in CSV_COLUMNS}
    seeds = {"seed_costs": " ".join(f"{cost:.4f}" for cost in row["seed_costs"])}
    rounded = {key: round(x, 4) if isinstance(x, float) else x for key, x in figures.items()}
    return {"scenario": name, "policy": policy} | rounded | seeds


def main() -> None:
    results = benchmark(ENTRANTS, folder=STORE)
    played = dict(zip(SCENARIOS, results.played.values(), strict=True))
    rows = [csv_row(name, one, row) for name, one in played.items() for row in one.rows()]
    write_csv(PAGE.with_suffix(".csv"), rows)
    for page in PAGE, ROOT / "README.md":
        cells = {
            name: cells_of(one, thorough_bound(name), with_intervals=page == PAGE)
            for name, one in played.items()
        }
        renew = functools.partial(filled, cells=cells)
        text = re.sub(r"\| scenario \|.*\n(?:\|.*\n)+", renew, page.read_text(encoding="utf-8"))
        page.write_text(text, encoding="utf-8")


if __name__ == "__main__":
    main()
