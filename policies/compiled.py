"""Schedulers whose decision is a compiled rule, so that `evaluate` never returns to Python.

A rule is a kernel `rule(observation, layout, rule_data, memory, decision)` that writes an action
for each node into `decision.actions`. With one node, it is called only in slots with a decision.
`rule_data` is the policy's own named tuple, and `memory` is the MEMORY of one copy of the network.
"""

import functools
from collections.abc import Callable
from typing import Any, ClassVar, NamedTuple

import numpy as np

from aoc_env.engine.actions import actions_shape
from aoc_env.engine.observing import is_open
from aoc_env.engine.random import first_counters, uniform
from aoc_env.observation import Layout, Observation, as_batch, layout_of
from aoc_env.support.arrays import Array, Record, Records, aligned_zeros
from aoc_env.support.compiling import inner_kernel, kernel
from aoc_policies.base import Policy


class Decision(NamedTuple):
    """Where a rule works, and leaves its result."""

    scores: Array  # room for a number for each node and source: source i of node k is k · N + i
    actions: Array  # for each node
    room: Array  # the policy's `rule_room` float32 values, as a rule cannot allocate
    trees: Records | None  # for each node, the tournament of `take_best_pairs`; None for one node


Rule = Callable[[Array, Layout, Any, Record, Decision], None]
MEMORY = np.dtype(
    [
        ("counter", np.uint64, (1,)),  # of the rule's random stream
        ("next_source", np.int64),  # for a rule that takes turns
    ],
    align=True,
)
_MATCH = np.dtype([("best", np.float64), ("ties", np.int64)], align=True)


class CompiledPolicy(Policy):
    """A scheduler whose one compiled `rule` serves `predict` and `evaluate` alike."""

    rule: ClassVar[Rule]
    rule_data: Any = None
    rule_room = 0
    _memories: Records

    def act(self, observation: Observation) -> Array:
        """Return the rule's action for each row of `observation`."""
        batch, layout = as_batch(observation.array, self.network), layout_of(self.network)
        actions = np.full((len(batch), layout.num_nodes), layout.num_sources)
        memories, decide = self.rule_memories(len(batch)), _compile_for_batches(type(self).rule)
        decide(batch, layout, self.rule_data, memories, new_decision(self), actions)
        return actions.reshape(actions_shape(self.network, len(batch)))

    def rule_memories(self, copies: int) -> Records:
        """Return a MEMORY for each of `copies`. They last until the number changes."""
        if len(self._memories) != copies:
            self._memories = aligned_zeros((copies,), MEMORY)
            seeds = self.rng.integers(2**63, size=copies).tolist()
            self._memories["counter"][:, 0] = first_counters(seeds)
        return self._memories

    def _reseed(self, seed: int | None) -> None:
        super()._reseed(seed)
        self._memories = np.zeros(0, MEMORY)


def new_decision(policy: CompiledPolicy) -> Decision:
    """The arrays for one thread."""
    nodes, sources = policy.network.num_nodes, policy.network.num_sources
    trees = aligned_zeros((nodes, 2 << (sources - 1).bit_length()), _MATCH)
    trees["best"], trees["ties"] = -np.inf, 1
    return Decision(
        scores=aligned_zeros((nodes * sources,), float),
        actions=aligned_zeros((nodes,), np.int64),
        room=aligned_zeros((policy.rule_room,), np.float32),
        trees=trees if nodes > 1 else None,
    )


@functools.cache
def _compile_for_batches(rule: Rule) -> Callable[..., None]:
    @kernel
    def decide(
        batch: Array, layout: Layout, data: Any, memories: Records, decision: Decision, out: Array
    ) -> None:
        for row in range(len(batch)):
            if layout.num_nodes > 1 or is_open(batch[row], layout, 0):
                rule(batch[row], layout, data, memories[row], decision)
                for node in range(layout.num_nodes):
                    out[row, node] = decision.actions[node]

    return decide


@inner_kernel
def random_share(memory: Record) -> float:
    """A uniform number in [0, 1) from the rule's own random stream."""
    return uniform(memory.counter, 0)
