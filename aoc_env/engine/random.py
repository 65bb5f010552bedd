"""Random numbers for kernels: SplitMix64, a hash of a counter (Steele, Lea and Flood, 2014).

Each copy of a network owns a counter, so a run does not depend on threads or on other copies.
"""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from aoc_env.support.compiling import inner_kernel

DRAW_RANGE = 2**53
GOLDEN_STEP = np.uint64(0x9E3779B97F4A7C15)  # from one value of a counter to the next


@inner_kernel
def scramble(bits: Any) -> Any:
    """The hash that turns a counter into 64 random bits."""
    bits = (bits ^ (bits >> np.uint64(30))) * np.uint64(0xBF58476D1CE4E5B9)
    bits = (bits ^ (bits >> np.uint64(27))) * np.uint64(0x94D049BB133111EB)
    return bits ^ (bits >> np.uint64(31))


@inner_kernel
def draw(counters: NDArray[np.uint64], which: Any) -> np.int64:
    """Advance one counter and return a uniform integer below DRAW_RANGE."""
    counters[which] += GOLDEN_STEP
    return np.int64(scramble(counters[which]) >> np.uint64(11))


@inner_kernel
def uniform(counters: NDArray[np.uint64], which: Any) -> float:
    """Advance one counter and return a uniform number in [0, 1)."""
    return float(draw(counters, which) / DRAW_RANGE)


def threshold(probability: ArrayLike) -> NDArray[np.int64]:
    """The value that a draw stays below with this probability."""
    return np.asarray(np.ceil(np.multiply(probability, DRAW_RANGE)), np.int64)


def first_counters(seeds: list[int]) -> NDArray[np.uint64]:
    """Counters far apart from each other, also for neighbouring seeds."""
    bits = np.array([seed % 2**64 for seed in seeds], np.uint64)
    return np.asarray(scramble(bits))


def spawn_seeds(seed: int | None, purpose: str, count: int) -> list[int]:
    """Seeds that are unrelated to those of any other seed or purpose."""
    sequence = np.random.SeedSequence(seed, spawn_key=tuple(purpose.encode()))
    return [int(value) for value in sequence.generate_state(count, np.uint64)]
