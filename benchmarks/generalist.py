"""The shipped generalist on unseen networks: 100 with any fields, and 100 of the paper's model.

The baselines' figures are kept in runs/generalist. Delete that folder to start afresh.
"""

import concurrent.futures
import json
import math
import multiprocessing
import os
import statistics
import warnings
from pathlib import Path
from typing import Any

from aoc_agents import pretrained
from aoc_agents.training.random_networks import random_networks
from aoc_env import Network
from aoc_env.model.storing import spelled
from aoc_env.processes import Replay
from aoc_env.support.files import write_json
from aoc_experiments.comparison import generalization
from aoc_policies.baselines import screening
from aoc_policies.evaluation import measure, slots_for_an_interval

STORE = Path(__file__).parents[1] / "runs" / "generalist"
SLOTS, TEST_SEED = 2_000_000, 2025
PURPOSE = "second test"  # names the random networks, which no choice of settings has seen


def cost(policy: Any, network: Network) -> float:
    """The long-run mean cost, which is unbounded if a source starves."""
    result = measure(policy, network, max(SLOTS, slots_for_an_interval(network)), TEST_SEED)
    return math.inf if result.no_mean else result.mean_cost


def baseline_costs(number: int, network: Network) -> dict[str, float]:
    file = STORE / f"{number}.json"
    if not file.exists():
        warnings.simplefilter("ignore", UserWarning)  # Index tells of each fit
        winners = screening.screened(network, network, SLOTS).winners
        write_json(file, {name: cost(policy, network) for name, policy in winners.items()})
    costs = json.loads(file.read_text())
    return {name: math.inf if value is None else value for name, value in costs.items()}


def ratio(number: int, network: Network) -> float:
    """The agent's mean cost over the lowest of a baseline, or NaN if neither has a mean."""
    costs, own = baseline_costs(number, network), cost(pretrained("generalist"), network)
    best = min(costs, key=costs.get)
    if own > 1.01 * costs[best]:
        fields = (f"{key}={spelled(value, 1, 3)}" for key, value in network.to_dict().items())
        print(f"{own:.4g} against {costs[best]:.4g} ({best}) on", *fields, flush=True)
    return own / costs[best] if costs[best] else 1 + own


def on_the_papers_model() -> dict[str, Any]:
    return generalization.tally(list(generalization.trials(pretrained("generalist"))))


def main() -> None:
    STORE.mkdir(parents=True, exist_ok=True)
    os.environ["OMP_NUM_THREADS"] = "1"
    networks = random_networks(generalization.TEST_NETWORKS, PURPOSE, wide=True)
    context = multiprocessing.get_context("spawn")
    with concurrent.futures.ProcessPoolExecutor(mp_context=context) as pool:
        tally = pool.submit(on_the_papers_model)
        ratios = list(pool.map(ratio, range(len(networks)), networks))
    print("against Max-Weight on the paper's model:", tally.result())
    groups = {
        "all": lambda network: True,
        "with several nodes": lambda network: network.num_nodes > 1,
        "with a synthetic link trace": lambda network: isinstance(network.channel, Replay),
        "with an arrival process": lambda network: network.arrivals is not None,
        "with queues": lambda network: network.queue == "fifo",
        "with costs": lambda network: network.age_cost is not None or any(network.energy_cost),
    }
    for name, belongs in groups.items():
        own = [one for one, network in zip(ratios, networks, strict=True) if belongs(network)]
        own = [one for one in own if not math.isnan(one)]
        within, better = sum(one <= 1.01 for one in own), sum(one < 0.99 for one in own)
        print(
            f"| {name} | {len(own)} | {within} | {better} | {own.count(math.inf)} "
            f"| {statistics.median(own):.3f} | {max(filter(math.isfinite, own)):.3f} |"
        )


if __name__ == "__main__":
    main()
