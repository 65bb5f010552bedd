"""The schedulers that weigh nothing: the oldest source first, a random one, and round robin."""

from typing import Any, NamedTuple, Self, cast

import numpy as np
from numpy.typing import ArrayLike

from aoc_env.control import require_control
from aoc_env.engine.layout import Layout
from aoc_env.engine.observing import (
    SourceView,
    is_engaged,
    is_open,
    place,
    read_source,
)
from aoc_env.model.network import Network, known_network
from aoc_env.model.scope import reads_only
from aoc_env.support.arrays import Array
from aoc_env.support.checks import NOT_NEGATIVE, per_source
from aoc_env.support.compiling import inner_kernel
from aoc_env.support.errors import InputError
from aoc_policies.base import Policy
from aoc_policies.baselines.max_weight import MaxWeight
from aoc_policies.compiled import CompiledPolicy, Decision, Memory, random_share
from aoc_policies.pairing import take_best_pairs
from aoc_policies.tuning import tune


def controls_with(
    policy: Policy | type[Policy], skip_empty: bool = False, **others: Any
) -> tuple[str, ...]:
    """The controls of a policy with these settings. Only a central scheduler sees who is empty."""
    return ("central",) if skip_empty else policy.controls


def _checked_skip(policy: Policy, skip_empty: bool) -> bool:
    require_control("skip_empty=True", controls_with(policy, skip_empty), policy.network)
    return bool(skip_empty)


class _MaxAgeData(NamedTuple):
    skip_empty: bool


@inner_kernel
def _max_age_first(
    observation: Array, layout: Layout, data: _MaxAgeData, memory: Memory, decision: Decision
) -> None:
    count = layout.num_sources
    for node in range(layout.num_nodes):
        for index in range(count):
            source = read_source(observation, layout, index)
            skipped = data.skip_empty and not source.has_task
            decision.scores[place(node, count, index)] = -np.inf if skipped else source.aoc
    take_best_pairs(observation, layout, memory, decision)


class MaxAgeFirst(CompiledPolicy):
    """Schedules the source with the largest AoC c_i, and on further nodes the next largest.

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
        self.skip_empty = _checked_skip(self, skip_empty)
        self.rule_data = _MaxAgeData(self.skip_empty)


class _RandomData(NamedTuple):
    q: Array
    total: float  # Σq
    skip_empty: bool


@inner_kernel
def _is_waiting(source: SourceView) -> bool:
    """Whether a source is free, and holds a task or, where that is hidden, may hold one."""
    return (source.has_task != 0) & (not is_engaged(source))


@inner_kernel
def _stationary_random(
    observation: Array, layout: Layout, data: _RandomData, memory: Memory, decision: Decision
) -> None:
    count, sums, offered = layout.num_sources, decision.scores, 0.0
    for index in range(count):
        source = read_source(observation, layout, index)
        offered += data.q[index] * (_is_waiting(source) if data.skip_empty else True)
        sums[index] = offered
    for node in range(layout.num_nodes):
        point, choice = random_share(memory) / data.total * offered, 0
        for index in range(count):
            choice += sums[index] <= point
        decision.actions[node] = choice


class StationaryRandom(CompiledPolicy):
    """Schedules source i with probability q_i, and idles with the rest. Each node draws alone.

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
        self.skip_empty = _checked_skip(self, skip_empty)
        self.rule_data = _RandomData(np.array(self.q), sum(self.q), self.skip_empty)

    @classmethod
    def tuned(cls, network: Network, *, seed: int | None = None, **fixed: Any) -> Self:
        """Search for the best q that sums to 1, by simulation.

        Args:
            network: The network that the policy is for.
            seed: Fixes the choices of `predict`. The search has random numbers of its own.
            **fixed: Further arguments of the class.

        Returns:
            The policy, with what was found in `q`.
        """

        network = known_network(network)

        def build(beta: Array | None = None) -> Any:
            return cls(network, None if beta is None else beta / beta.sum(), seed=seed, **fixed)

        return cast(Self, tune(network, build, MaxWeight.tunable(network)))


@inner_kernel
def _round_robin(
    observation: Array, layout: Layout, data: None, memory: Memory, decision: Decision
) -> None:
    count, first, passed = layout.num_sources, memory.kept[0], 0
    for node in range(layout.num_nodes):
        decision.actions[node] = count
        while (
            passed < count
            and decision.actions[node] == count
            and is_open(observation, layout, node)
        ):
            index, passed = (first + passed) % count, passed + 1
            if _is_waiting(read_source(observation, layout, index)):
                decision.actions[node], memory.kept[0] = index, index + 1


class RoundRobin(CompiledPolicy):
    """Schedules the next source in turn that holds a task, on each node in order.

    Each row of a batch has its own turn. Under polling, it polls each source that is not engaged.

    Args:
        network: The network that the policy is for.
        seed: Has no effect, since the policy uses no random numbers.
    """

    rule = _round_robin
    rule_start = np.zeros(1, np.int64)  # the source that is next in turn
    modelled_fields = reads_only()
