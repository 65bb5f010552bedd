"""The paper's three schedulers, and round robin."""

from typing import NamedTuple, Self

import numpy as np
from numpy.typing import ArrayLike

from aoc_env.engine.observing import read_source
from aoc_env.engine.slot import aoc_drop
from aoc_env.fields import Shape
from aoc_env.network import Network
from aoc_env.scope import reads_only
from aoc_env.support.arrays import Array, Record
from aoc_env.support.checks import NOT_NEGATIVE, POSITIVE, per_source
from aoc_env.support.compiling import lean_kernel
from aoc_env.support.errors import InputError
from aoc_policies.compiled import CompiledPolicy, best_of, random_share
from aoc_policies.tuning import tune


class _MaxWeightData(NamedTuple):
    factors: Array  # β_i · μ_t,i
    deadline: float
    hard: bool


@lean_kernel
def _max_weight(observation: Array, data: _MaxWeightData, memory: Record, scores: Array) -> int:
    for index in range(len(scores)):
        source = read_source(observation, len(scores), index)
        drop = aoc_drop(source.aoc, source.delay, source.late_ratio, data.deadline, data.hard)
        scores[index] = data.factors[index] * drop
    return best_of(scores, memory)


class MaxWeight(CompiledPolicy):
    """Schedules the source with the largest β_i · μ_t,i · w_i.

    w_i is the drop in AoC if the task got through now, under the network's deadline type.

    Args:
        network: The network that the policy is for.
        beta: β, a positive factor for all sources or for each. By default the network's weights.
        seed: Fixes how `predict` breaks ties.

    Raises:
        ValueError: `beta` is not positive, or has the wrong length.
    """

    rule = _max_weight
    modelled_fields = reads_only(
        transmit_rate=Shape.PER_SOURCE,
        deadline=Shape.ONE,
        deadline_type=Shape.ONE,
        weights=Shape.PER_SOURCE,
    )

    def __init__(
        self, network: Network, beta: ArrayLike | None = None, *, seed: int | None = None
    ) -> None:
        super().__init__(network, seed=seed)
        beta = network.weights if beta is None else beta
        self.beta = per_source("beta", beta, network.num_sources, POSITIVE.checked)
        factors = np.multiply(self.beta, network.transmit_rate)
        self.rule_data = _MaxWeightData(factors, network.deadline, network.deadline_type == "hard")

    @classmethod
    def tuned(cls, network: Network, *, seed: int | None = None) -> Self:
        """Search for the best β by simulation.

        Args:
            network: The network that the policy is for.
            seed: Fixes how `predict` breaks ties. The search has random numbers of its own.

        Returns:
            The policy, with what was found in `beta`.
        """
        return cls(network, tune(network, lambda beta: cls(network, beta)), seed=seed)


class _MaxAgeData(NamedTuple):
    skip_empty: bool


@lean_kernel
def _max_age_first(observation: Array, data: _MaxAgeData, memory: Record, scores: Array) -> int:
    for index in range(len(scores)):
        source = read_source(observation, len(scores), index)
        scores[index] = -np.inf if data.skip_empty and not source.has_task else source.aoc
    return best_of(scores, memory)


class MaxAgeFirst(CompiledPolicy):
    """Schedules the source with the largest AoC c_i.

    Args:
        network: The network that the policy is for.
        skip_empty: Whether to choose only among the sources that hold a task.
        seed: Fixes how `predict` breaks ties.
    """

    rule = _max_age_first
    modelled_fields = reads_only()

    def __init__(
        self, network: Network, *, skip_empty: bool = False, seed: int | None = None
    ) -> None:
        super().__init__(network, seed=seed)
        self.rule_data = _MaxAgeData(bool(skip_empty))


class _RandomData(NamedTuple):
    q: Array
    total: float  # Σq
    skip_empty: bool


@lean_kernel
def _stationary_random(observation: Array, data: _RandomData, memory: Record, sums: Array) -> int:
    count, offered = len(sums), 0.0
    for index in range(count):
        has_task = read_source(observation, count, index).has_task
        offered += data.q[index] * (has_task if data.skip_empty else 1.0)
        sums[index] = offered
    point, choice = random_share(memory) / data.total * offered, 0
    for index in range(count):
        choice += sums[index] <= point
    return choice


class StationaryRandom(CompiledPolicy):
    """Schedules source i with probability q_i, and idles with the rest.

    Args:
        network: The network that the policy is for.
        q: The probability for all sources or for each. By default 1/N.
        skip_empty: Whether the sources that hold a task share Σq, in proportion to their q_i.
        seed: Fixes the choices of `predict`.

    Raises:
        ValueError: `q` has a negative value or the wrong length, or its sum is not in (0, 1].
    """

    rule = _stationary_random
    modelled_fields = reads_only()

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
        self.q = per_source("q", 1 / count if q is None else q, count, NOT_NEGATIVE.checked)
        if not 0 < sum(self.q) <= 1 + 1e-9:
            raise InputError(f"q must sum to more than 0 and at most 1, got {sum(self.q):.10g}")
        self.rule_data = _RandomData(np.array(self.q), sum(self.q), bool(skip_empty))

    @classmethod
    def tuned(cls, network: Network, *, seed: int | None = None) -> Self:
        """Search for the best q by simulation.

        Args:
            network: The network that the policy is for.
            seed: Fixes the choices of `predict`. The search has random numbers of its own.

        Returns:
            The policy, with what was found in `q`.
        """
        q = tune(network, lambda shares: cls(network, shares / shares.sum()))
        return cls(network, q / q.sum(), seed=seed)


@lean_kernel
def _round_robin(observation: Array, data: None, memory: Record, scores: Array) -> int:
    count = len(scores)
    for offset in range(count):
        index: int = (memory.next_source + offset) % count
        if read_source(observation, count, index).has_task:
            memory.next_source = index + 1
            return index
    return count


class RoundRobin(CompiledPolicy):
    """Schedules the next source in turn that holds a task. Each row of a batch has its own turn.

    Args:
        network: The network that the policy is for.
        seed: Has no effect, since the policy uses no random numbers.
    """

    rule = _round_robin
    modelled_fields = reads_only()
