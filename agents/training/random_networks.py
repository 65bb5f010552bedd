"""The networks on which a generalist is trained and tested."""

import numpy as np

from aoc_env.engine.random import spawn_seeds
from aoc_env.network import Network
from aoc_env.support.arrays import Array


def random_networks(count: int, purpose: str, seed: int = 0) -> list[Network]:
    """Each purpose, such as "training" or "test", draws its own networks."""
    return [_draw(np.random.default_rng(one)) for one in spawn_seeds(seed, purpose, count)]


def _draw(rng: np.random.Generator) -> Network:
    def log_uniform(low: float, high: float, size: int) -> Array:
        return np.exp(rng.uniform(np.log(low), np.log(high), size))

    count = round(log_uniform(1.5, 50.5, 1)[0])
    kinds = 1 if rng.random() < 0.25 else count
    arrivals = log_uniform(*np.sort(log_uniform(0.02, 1, 2)), kinds)  # type: ignore[call-arg]
    protocol = str(rng.choice(["hold", "release", "pipelined"], p=[0.5, 0.25, 0.25]))
    slow_node = protocol != "pipelined" and rng.random() < 0.25
    weights = log_uniform(0.5, 2, kinds) if kinds > 1 and rng.random() < 0.25 else 1
    return Network(
        arrival_rate=np.resize(arrivals, count),
        transmit_rate=np.resize(rng.uniform(0.1, 0.95, kinds), count),
        compute_rate=rng.uniform(0.5, 1) if slow_node else 1,
        deadline=int(rng.integers(2, 13)),
        deadline_type=str(rng.choice(["soft", "hard"])),
        protocol=protocol,
        weights=weights,
    )
