"""The paper's three schedulers, and round robin."""

from typing import Self

import numpy as np
from numpy.typing import ArrayLike

from aoc_env.engine.random import uniform
from aoc_env.engine.slot import aoc_drop
from aoc_env.network import NOT_NEGATIVE, POSITIVE, Network, per_source
from aoc_env.observation import AOC, DELAY, HAS_TASK, LATE_RATIO
from aoc_env.support.arrays import Array
from aoc_env.support.compiling import lean_kernel
from aoc_env.support.errors import InputError
from aoc_policies.base import COUNTER, NOTE, CompiledPolicy, best_of
from aoc_policies.tuning import tune


@lean_kernel
def _max_weight(observation: Array, table: Array, memory: Array, scores: Array) -> int:
    count = len(scores)
    deadline, hard = table[count], table[count + 1] != 0
    for index in range(count):
        aoc, delay = observation[AOC * count + index], observation[DELAY * count + index]
        late_ratio = observation[LATE_RATIO * count + index]
        scores[index] = table[index] * aoc_drop(aoc, delay, late_ratio, deadline, hard)
    return best_of(scores, memory)


class MaxWeight(CompiledPolicy):
    """The largest β_i · μ_t,i · w_i, where w_i is the drop in AoC if the task got through now.

    It follows the network's deadline type. `beta` is β, by default the network's weights.
    """

    _rule = _max_weight

    def __init__(
        self, network: Network, beta: ArrayLike | None = None, *, seed: int | None = None
    ) -> None:
        super().__init__(network, seed=seed)
        beta = network.weights if beta is None else beta
        self.beta = per_source("beta", beta, network.num_sources, POSITIVE)
        factors = np.multiply(self.beta, network.transmit_rate)
        self._table = np.append(factors, [network.deadline, network.deadline_type == "hard"])

    @classmethod
    def tuned(cls, network: Network, *, seed: int | None = None) -> Self:
        """Max-Weight with the best β that a search by simulation finds."""
        return cls(network, tune(network, lambda beta: cls(network, beta)), seed=seed)


@lean_kernel
def _max_age_first(observation: Array, table: Array, memory: Array, scores: Array) -> int:
    count, skip_empty = len(scores), table[0] != 0
    for index in range(count):
        skipped = skip_empty and not observation[HAS_TASK * count + index]
        scores[index] = -np.inf if skipped else observation[AOC * count + index]
    return best_of(scores, memory)


class MaxAgeFirst(CompiledPolicy):
    """The source with the largest c_i; with `skip_empty`, among those that hold a task."""

    _rule = _max_age_first

    def __init__(
        self, network: Network, *, skip_empty: bool = False, seed: int | None = None
    ) -> None:
        super().__init__(network, seed=seed)
        self._table = np.array([skip_empty], float)


@lean_kernel
def _stationary_random(observation: Array, table: Array, memory: Array, shares: Array) -> int:
    count = len(shares)
    total, skip_empty = table[count], table[count + 1] != 0
    offered = 0.0
    for index in range(count):
        offered += table[index] * (observation[HAS_TASK * count + index] if skip_empty else 1.0)
        shares[index] = offered
    point, choice = uniform(memory, COUNTER) / total * offered, 0
    for index in range(count):
        choice += shares[index] <= point
    return choice


class StationaryRandom(CompiledPolicy):
    """Source i with probability q_i (default 1/N), and idle with the rest.

    With `skip_empty`, the sources that hold a task share Σq in proportion to their q_i.
    """

    _rule = _stationary_random

    def __init__(
        self,
        network: Network,
        q: ArrayLike | None = None,
        *,
        skip_empty: bool = False,
        seed: int | None = None,
    ) -> None:
        super().__init__(network, seed=seed)
        count = network.num_sources
        self.q = per_source("q", 1 / count if q is None else q, count, NOT_NEGATIVE)
        if not 0 < sum(self.q) <= 1 + 1e-9:
            raise InputError(f"q must sum to more than 0 and at most 1, got {sum(self.q):.10g}")
        self._table = np.append(self.q, [sum(self.q), skip_empty])

    @classmethod
    def tuned(cls, network: Network, *, seed: int | None = None) -> Self:
        """The policy with the best q that a search by simulation finds."""
        q = tune(network, lambda shares: cls(network, shares / shares.sum()))
        return cls(network, q / q.sum(), seed=seed)


@lean_kernel
def _round_robin(observation: Array, table: Array, memory: Array, scratch: Array) -> int:
    count = len(scratch)
    for offset in range(count):
        index = (np.int64(memory[NOTE]) + offset) % count
        if observation[HAS_TASK * count + index]:
            memory[NOTE] = index + 1
            return int(index)
    return count


class RoundRobin(CompiledPolicy):
    """The next source in turn that holds a task. It keeps a turn for each row of a batch."""

    _rule = _round_robin
    _table = np.zeros(0)
