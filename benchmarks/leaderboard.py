"""Train agents, play every policy, prove the bounds, and write the leaderboard page.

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
from aoc_env.scenarios import SCENARIOS
from aoc_env.support.files import write_json
from aoc_env.support.statistics import ci95
from aoc_experiments import catalog, screening
from aoc_experiments.comparison import checked_slots
from aoc_policies.bounds import Bound, best_bound
from aoc_policies.evaluation import measure

ROOT = Path(__file__).parents[1]
STORE = ROOT / "runs" / "leaderboard"
SEEDS, TEST_SEED = (0, 1, 2), 2025
# Steps, and the hyperparameters that differ from the defaults. The slowest come first.
RECIPES: dict[str, tuple[int, dict[str, float]]] = {
    "crowd": (3_000_000, {"gamma": 0.8, "n_steps": 8, "batch_size": 1024, "n_epochs": 1}),
    "starved": (10_000_000, {"width": 64, "gamma": 0.98}),
    "contention": (150_000_000, {}),
    "polled": (4_000_000, {}),
    "edge": (4_000_000, {}),
    "sparse": (6_000_000, {"width": 64, "gamma": 0.98}),
    "fading": (3_000_000, {}),
    "mixed": (3_000_000, {}),
    "paper": (3_000_000, {}),
    "pair": (1_000_000, {}),
}
NAMES = [name for name in SCENARIOS if name in RECIPES]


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
    """The replicas' means of a policy on a scenario."""
    file = STORE / f"{policy}-{seed}-on-{name}.json"
    if not file.exists():
        network = SCENARIOS[name]
        player = agent(policy, seed) if policy in RECIPES else catalog.build(policy, network)
        result = measure(player, network, checked_slots(None, network) * 10, TEST_SEED)
        write_json(file, None if result.drifting else result.replica_means)
    return json.loads(file.read_text())


def untrained(name: str) -> list[str]:
    return screening.candidates(SCENARIOS[name])


def interval(samples: Any, sign: str = "") -> str:
    return f"{np.mean(samples):{sign}z.3f} ± {max(ci95(samples), 0.001):.3f}"


def scenario_section(name: str) -> tuple[list[str], str]:
    """The lines of a scenario's table, and its row in the summary."""
    bound = proven_bound(name)
    played = {policy: play(name, policy) for policy in untrained(name)}
    settled = {policy: np.array(means) for policy, means in played.items() if means}
    rival = min(settled, key=lambda policy: settled[policy].mean())
    own = [np.array(play(name, name, seed)) for seed in SEEDS]
    settled |= {f"**agent, seed {seed}**": means for seed, means in zip(SEEDS, own, strict=True)}
    rows = [
        (
            means.mean(),
            policy,
            interval(means),
            "" if policy == rival else interval(means - settled[rival], "+"),
        )
        for policy, means in settled.items()
    ]
    lines = [
        f"## `{name}`",
        "",
        f"| policy | mean AoC | against {rival} | gap |",
        "| --- | ---: | ---: | ---: |",
    ]
    lines += [f"| {' | '.join(cells)} | {bound.gap(mean):z.1%} |" for mean, *cells in sorted(rows)]
    lines += [f"| {policy} | drifting | | |" for policy, means in played.items() if not means]
    lines += [f"| *{bound.kind}* | {bound.mean_cost:.3f} | | |", ""]
    seeds = [means.mean() for means in own]
    max_weight = interval(settled["max-weight"]) if "max-weight" in settled else "does not apply"
    summary = (
        f"| `{name}` | {max_weight} | {interval(settled[rival])} ({rival}) "
        f"| {np.mean(seeds):.2f} ({min(seeds):.2f} to {max(seeds):.2f}) "
        f"| {bound.mean_cost:.3f} ({bound.kind}) | {bound.gap(float(np.mean(seeds))):z.1%} |"
    )
    return lines, summary


def command(name: str) -> str:
    steps, changes = RECIPES[name]
    settings = "".join(f" --set {key}={value}" for key, value in changes.items())
    return f"aoc-env train --scenario {name} --steps {steps // 10**6}e6{settings}"


def page() -> str:
    sections, summaries = zip(*map(scenario_section, NAMES), strict=True)
    template = Path(__file__).with_name("leaderboard.template.md").read_text(encoding="utf-8")
    return template.format(
        summary="\n".join(summaries),
        scenarios="\n".join(line for section in sections for line in section),
        commands="\n".join(map(command, RECIPES)),
        seed=TEST_SEED,
    )


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--ship", nargs="*", default=[], choices=list(RECIPES), metavar="NAME")
    for name in parser.parse_args().ship:
        train(name, 0)
        shutil.copy(folder(name, 0) / runs.AGENT, runs.WEIGHTS / f"{name}.safetensors")
    for name in NAMES:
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
    (ROOT / "docs" / "reference" / "leaderboard.md").write_text(page(), encoding="utf-8")


if __name__ == "__main__":
    main()
