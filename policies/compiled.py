"""Schedulers whose decision is a compiled rule, so that `evaluate` never returns to Python.

A rule is a kernel `rule(observation, layout, rule_data, memory, decision)` that writes an action
for each node into `decision.actions`, or under distributed control for each source. For a scheduler
with one node, it is called only in slots with a decision, unless the policy `watches`.
`rule_data` is the policy's own named tuple.

`decision.scores` has room for a score for each link, with source i of node k at k · N + i.
`take_best_pairs` turns those into actions. It breaks ties at random, and skips a score of −inf. For
room to work in, a policy sets `rule_room`, the length of `decision.room`. To remember earlier
slots, it sets `rule_start`, with which `memory.kept` begins an episode.
"""

import functools
import inspect
import math
from collections.abc import Callable
from typing import Any, ClassVar, NamedTuple, cast

import numpy as np

from aoc_env.engine.layout import Layout
from aoc_env.engine.observing import is_open
from aoc_env.engine.random import first_counters, uniform
from aoc_env.model.network import Network
from aoc_env.spaces import layout_of
from aoc_env.spaces.observation import Observation, as_batch
from aoc_env.support.arrays import Array, Records, aligned_zeros
from aoc_env.support.compiling import inner_kernel, kernel
from aoc_env.support.errors import InputError
from aoc_policies.base import Policy


class Decision(NamedTuple):
    """Where a rule works, and leaves its result."""

    scores: Array  # room for a number for each node and source: source i of node k is k · N + i
    actions: Array  # for each node, or for each source
    choices: Array  # of each source for each extension, in their order in the action
    room: Array  # the policy's `rule_room` float32 values, as a rule cannot allocate
    trees: Records | None  # for each node, the tournament of `take_best_pairs`; None for one node


class Memory(NamedTuple):
    """What lasts from slot to slot in one copy of the network, or with a row for each copy."""

    counter: Array  # of the rule's random stream
    kept: Array  # the rule's own, which is the policy's `rule_start` when an episode begins


Rule = Callable[[Array, Layout, Any, Memory, Decision], None]
_MATCH = np.dtype([("best", np.float64), ("ties", np.int64)], align=True)


class CompiledPolicy(Policy):
    """A scheduler whose one compiled `rule` serves `predict` and `evaluate` alike."""

    rule: ClassVar[Rule]
    rule_data: Any = None
    rule_room = 0
    rule_start: Array = np.zeros(0)
    watches = False  # whether the rule must see every slot
    fixed_choices: tuple[tuple[int, int], ...] = ()  # (place among those with options, option)
    _memories: Memory

    def __init__(self, network: Network, *, seed: int | None = None) -> None:
        super().__init__(network, seed=seed)
        self.layout = layout_of(self.network)

    def act(self, observation: Observation) -> Array:
        """Return the rule's action for each row of `observation`."""
        batch, layout = as_batch(observation.array, self.network), layout_of(self.network)
        decide, arguments = batch_call(self, len(batch))
        decide(batch, *arguments)
        actions: Array = arguments[-1]
        if layout.has_rows:
            actions = actions.reshape(len(batch), 1 + layout.choosers, layout.num_sources).swapaxes(
                1, 2
            )
        return actions.reshape(-1, *layout.row_actions_shape)

    def rule_memories(self, copies: int) -> Memory:
        """Return the rule's memory of so many `copies`. It lasts until their number changes."""
        if len(self._memories.counter) != copies:
            seeds = self.rng.integers(2**63, size=copies).tolist()
            counters = aligned_zeros((copies, 1), np.uint64)
            counters[:, 0] = first_counters(seeds)
            self._memories = Memory(counters, np.repeat(self.rule_start[None], copies, axis=0))
        return self._memories

    def _begin_episodes(self, copies: int, starting: Array) -> None:
        super()._begin_episodes(copies, starting)
        if starting.any():
            self.rule_memories(copies).kept[starting] = self.rule_start

    def _reseed(self, seed: int | None) -> None:
        super()._reseed(seed)
        self._memories = Memory(np.zeros(0), np.zeros(0))


def rule_of(policy: CompiledPolicy) -> Rule:
    """A policy's rule as a plain function, whether it is that of its class or its own."""
    return cast(Rule, inspect.getattr_static(policy, "rule"))


def always_decides(policy: CompiledPolicy) -> bool:
    """Whether the rule is also called in a slot in which node 0 cannot schedule."""
    return policy.watches or bool(layout_of(policy.network).actions_shape)


def batch_call(policy: CompiledPolicy, copies: int) -> tuple[Callable[..., None], tuple[Any, ...]]:
    """A kernel that takes a batch and these arguments, and writes its actions into the last."""
    layout, memories = layout_of(policy.network), policy.rule_memories(copies)
    actions = np.empty((copies, math.prod(layout.actions_shape)), np.int64)
    always, decision = always_decides(policy), new_decision(policy)
    return _compile_for_batches(rule_of(policy)), (
        layout,
        policy.rule_data,
        memories,
        always,
        decision,
        actions,
    )


def new_decision(policy: CompiledPolicy) -> Decision:
    """The arrays for one thread."""
    layout = layout_of(policy.network)
    if layout != policy.layout:  # a copy of its network has read a changed extension anew
        raise InputError(f"an extension has changed since this {type(policy).__name__} was built")
    nodes, sources = layout.num_nodes, layout.num_sources
    trees = aligned_zeros((nodes, 2 << (sources - 1).bit_length()), _MATCH)
    trees["best"], trees["ties"] = -np.inf, 1
    choices = aligned_zeros((layout.choosers, sources), np.int64)
    for place, option in policy.fixed_choices:
        choices[place] = option
    return Decision(
        scores=aligned_zeros((nodes * sources,), float),
        actions=aligned_zeros((layout.num_actions,), np.int64),
        choices=choices.ravel(),
        room=aligned_zeros((policy.rule_room,), np.float32),
        trees=trees if nodes > 1 else None,
    )


@functools.cache
def _compile_for_batches(rule: Rule) -> Callable[..., None]:
    @kernel
    def decide(
        batch: Array,
        layout: Layout,
        data: Any,
        memories: Memory,
        always: bool,
        decision: Decision,
        out: Array,
    ) -> None:
        for row in range(len(batch)):
            if always or is_open(batch[row], layout, 0):
                memory = Memory(memories.counter[row], memories.kept[row])
                rule(batch[row], layout, data, memory, decision)
                for column, action in enumerate(decision.actions):
                    out[row, column] = action
                for column, choice in enumerate(decision.choices):
                    out[row, layout.num_actions + column] = choice
            else:
                out[row, 0] = layout.num_sources

    return decide


@inner_kernel
def random_share(memory: Memory) -> float:
    """A uniform number in [0, 1) from the rule's own random stream."""
    return uniform(memory.counter, 0)
