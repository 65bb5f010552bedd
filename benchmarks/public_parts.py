"""Stock PPO with the public parts on each scenario, beside the leaderboard's best baseline."""

import argparse
import csv
from pathlib import Path

import torch
from stable_baselines3 import PPO

from aoc_agents import PPO_SETTINGS, SharedPolicy, training_envs
from aoc_env.model.scenarios import SCENARIOS
from aoc_policies.evaluation import measure

LEADERBOARD = Path(__file__).parents[1] / "docs" / "reference" / "leaderboard.csv"
STEPS, SLOTS, TEST_SEED = 1_000_000, 1_000_000, 2025


ROWS = list(csv.DictReader(LEADERBOARD.read_text(encoding="utf-8").splitlines()))


def best_baseline(name: str) -> float:
    baselines = (row for row in ROWS if row["scenario"] == name and "agent" not in row["policy"])
    return min(float(row["mean_cost"]) for row in baselines if row["mean_cost"])


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    listed = [name for name in SCENARIOS if any(row["scenario"] == name for row in ROWS)]
    parser.add_argument("names", nargs="*", default=listed, metavar="SCENARIO")
    torch.set_num_threads(1)
    for name in parser.parse_args().names:
        model = PPO(SharedPolicy, training_envs(name), **PPO_SETTINGS, seed=0).learn(STEPS)
        result = measure(model, SCENARIOS[name], SLOTS, TEST_SEED)
        cost = "no mean" if result.no_mean else f"{result.mean_cost:.2f} ± {result.cost_ci95:.2f}"
        behind = "" if result.no_mean else f"{result.mean_cost / best_baseline(name) - 1:+.1%}"
        print(f"| `{name}` | {cost} | {behind} |", flush=True)


if __name__ == "__main__":
    main()
