"""Train agents, play every policy, prove the bounds, and write the leaderboard's page and CSV.

Runs and results are kept in runs/leaderboard, so an interrupted call continues. Delete that
folder to start afresh. The agents of seed 0 are the shipped ones; --ship trains one anew.
"""

import argparse
import concurrent.futures
import json
import multiprocessing
import os
import shutil
from pathlib import Path
from typing import Any

import numpy as np

from aoc_agents import Agent, load, pretrained, runs
from aoc_agents.recipes import make_recipe
from aoc_agents.training.loop import Training
from aoc_env.model.scenarios import SCENARIOS
from aoc_env.support.files import write_csv, write_json
from aoc_env.support.statistics import ci95
from aoc_experiments.loading import catalog
from aoc_policies.baselines import screening
from aoc_policies.bounds import Bound, best_bound
from aoc_policies.evaluation import checked_slots, measure

ROOT = Path(__file__).parents[1]
STORE = ROOT / "runs" / "leaderboard"
PAGE = ROOT / "docs" / "reference" / "leaderboard.md"
SEEDS, TEST_SEED = (0, 1, 2), 2025
# Steps, and the hyperparameters that differ from the defaults. The slowest come first.
RECIPES: dict[str, tuple[int, dict[str, float]]] = {
    "harvest": (8_000_000, {}),
    "offload": (8_000_000, {}),
    "crowd": (3_000_000, {"gamma": 0.8, "n_steps": 8, "batch_size": 1024, "n_epochs": 1}),
    "starved": (10_000_000, {"width": 64, "gamma": 0.98}),
    "contention": (8_000_000, {}),
    "polled": (4_000_000, {}),
    "edge": (4_000_000, {}),
    "sparse": (6_000_000, {"width": 64, "gamma": 0.98}),
    "fading": (3_000_000, {}),
    "mixed": (3_000_000, {}),
    "paper": (3_000_000, {}),
    "pair": (1_000_000, {}),
}
NAMES = list(SCENARIOS)
BOUNDED = [name for name in NAMES if not SCENARIOS[name].extensions]


def folder(name: str, seed: int) -> Path:
    return STORE / f"{name}-seed{seed}"


def train(name: str, seed: int) -> None:
    steps, changes = RECIPES[name]
    recipe = make_recipe(SCENARIOS[name], steps=steps, seed=seed, hyperparameters=changes)
    Training(recipe, folder(name, seed), resume=folder(name, seed).exists()).run()


def agent(name: str, seed: int) -> Agent:
    return pretrained(name) if seed == 0 else load(folder(name, seed))


def bound_file(name: str) -> Path:
    return STORE / f"bound-on-{name}.json"


def store_bound(name: str) -> float:
    bound = best_bound(SCENARIOS[name], "thorough")
    STORE.mkdir(parents=True, exist_ok=True)
    write_json(bound_file(name), bound)
    return bound.mean_cost


def proven_bound(name: str) -> Bound:
    if not bound_file(name).exists():
        store_bound(name)
    return Bound(*json.loads(bound_file(name).read_text()))


def play(name: str, policy: str, seed: int = 0) -> Any:
    """The replicas' mean costs of a policy on a scenario."""
    file = STORE / f"{policy}-{seed}-on-{name}.json"
    if not file.exists():
        network = SCENARIOS[name]
        player = agent(policy, seed) if policy in RECIPES else catalog.build(policy, network)
        slots = checked_slots(None, network) * (1 if network.extensions else 10)
        result = measure(player, network, slots, TEST_SEED)
        write_json(file, None if result.drifting else result.replica_costs)
    return json.loads(file.read_text())


def untrained(name: str) -> list[str]:
    return screening.candidates(SCENARIOS[name])


def interval(samples: Any) -> str:
    return f"{np.mean(samples):.3f} ± {max(ci95(samples), 0.001):.3f}"


def best_baseline(name: str) -> str:
    return min(untrained(name), key=lambda policy: np.mean(play(name, policy) or np.inf))


def rows(name: str) -> list[dict[str, Any]]:
    """Each policy's mean cost, and its paired difference from the best baseline."""
    played = {f"agent, seed {seed}": play(name, name, seed) for seed in SEEDS}
    played |= {policy: play(name, policy) for policy in untrained(name)}
    table, best = [], played[best_baseline(name)]
    for policy in sorted(played, key=lambda policy: np.mean(played[policy] or np.inf)):
        costs = np.array(played[policy] or [np.nan] * len(best))  # a drifting policy has no figures
        figures = {"mean_cost": costs.mean(), "ci95": ci95(costs)}
        figures |= {"difference": np.mean(costs - best), "difference_ci95": ci95(costs - best)}
        rounded = {key: round(float(value), 4) for key, value in figures.items()}
        table.append({"scenario": name, "policy": policy, **rounded})
    return table


def summary(name: str) -> str:
    """A scenario's line in the page's table."""
    best, seeds = best_baseline(name), [np.mean(play(name, name, seed)) for seed in SEEDS]
    has_max_weight = "max-weight" in untrained(name)
    cells = [
        f"`{name}`",
        interval(play(name, "max-weight")) if has_max_weight else "does not apply",
        f"{interval(play(name, best))} ({best})",
        ", ".join(f"{mean:.3f}" for mean in seeds),
        "none",
    ]
    if name in BOUNDED:
        bound = proven_bound(name)
        cells[-1] = f"{bound.mean_cost:.3f} ({bound.gap(float(np.mean(seeds))):z.1%})"
    return f"| {' | '.join(cells)} |"


def command(name: str) -> str:
    steps, changes = RECIPES[name]
    settings = "".join(f" --set {key}={value}" for key, value in changes.items())
    return f"aoc-env train --scenario {name} --steps {steps // 10**6}e6{settings}"


def page() -> str:
    template = Path(__file__).with_name("leaderboard.template.md").read_text(encoding="utf-8")
    return template.format(
        summary="\n".join(map(summary, NAMES)),
        commands="\n".join(map(command, RECIPES)),
        seed=TEST_SEED,
    )


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--ship", nargs="*", default=[], choices=list(RECIPES), metavar="NAME")
    for name in parser.parse_args().ship:
        train(name, 0)
        shutil.copy(folder(name, 0) / runs.AGENT, runs.WEIGHTS / f"{name}.safetensors")
    for name in BOUNDED:
        print("bound", name, proven_bound(name), flush=True)
    os.environ["OMP_NUM_THREADS"] = "1"
    trainings = [(train, name, seed) for name in RECIPES for seed in SEEDS[1:]]
    plays = []
    for name in NAMES:
        plays += [(play, name, name, seed) for seed in SEEDS]
        plays += [(play, name, policy) for policy in untrained(name)]
    with concurrent.futures.ProcessPoolExecutor(
        mp_context=multiprocessing.get_context("spawn")
    ) as pool:
        for jobs in (trainings, plays):
            for job, future in [(job, pool.submit(*job)) for job in jobs]:
                future.result()
                print(job[0].__name__, *job[1:], flush=True)
    PAGE.write_text(page(), encoding="utf-8")
    write_csv(PAGE.with_suffix(".csv"), [row for name in NAMES for row in rows(name)])


if __name__ == "__main__":
    main()
