"""`Index` and default trainings against Max-Weight, on random networks from quiet to crowded."""

import argparse
import math

import numpy as np

from aoc_agents.recipes import make_recipe
from aoc_agents.training.loop import Training
from aoc_env import Network
from aoc_env.support.statistics import ci95
from aoc_policies import Index, MaxWeight, Policy
from aoc_policies.evaluation import measure, slots_to_settle

MOST_CLASSES = 4


def random_network(number: int) -> Network:
    rng = np.random.default_rng([2026, number])

    def log_uniform(low: float, high: float, size: int | None = None) -> np.ndarray:
        return np.exp(rng.uniform(np.log(low), np.log(high), size))

    count = round(log_uniform(1, 30))
    classes = 1 if rng.random() < 0.25 else min(count, MOST_CLASSES)
    protocol = str(rng.choice(["hold", "release", "pipelined"], p=[0.5, 0.25, 0.25]))
    return Network(
        arrival_rate=np.resize(log_uniform(*np.sort(log_uniform(0.001, 1, 2)), classes), count),
        transmit_rate=np.resize(rng.uniform(0.05, 1, classes), count),
        compute_rate=rng.uniform(0.2, 1) if protocol != "pipelined" and rng.random() < 0.4 else 1,
        deadline=math.inf if rng.random() < 0.2 else round(log_uniform(2, 100)),
        deadline_type=str(rng.choice(["soft", "hard"])),
        protocol=protocol,
        weights=np.resize(log_uniform(0.3, 3, classes), count) if rng.random() < 0.3 else 1,
    )


def last_weights(network: Network) -> Policy:
    """The end of a default training, not the weights that validation would select."""
    training = Training(make_recipe(network), None)
    training.run()
    return training.agent()


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("policy", choices=["index", "training"])
    build, count = (Index, 200) if parser.parse_args().policy == "index" else (last_weights, 10)
    excesses = []
    for number in range(count):
        network = random_network(number)
        slots = max(5_000_000, 5 * slots_to_settle(network))
        own, rival = (measure(one(network), network, slots, 0) for one in (build, MaxWeight))
        shares = np.subtract(own.replica_means, rival.replica_means) / rival.mean_aoc
        excesses.append(shares.mean())
        print(f"{number:3} {shares.mean():+7.2%} ± {ci95(shares):.2%}  {network}", flush=True)
    print(
        f"above Max-Weight: worst {max(excesses):+.2%}, median {np.median(excesses):+.2%}, "
        f"by over 1% on {sum(excess > 0.01 for excess in excesses)} of {count}"
    )


if __name__ == "__main__":
    main()
