"""Playing a policy on many copies of a network, and tallying what happens."""

import functools
from collections.abc import Callable, Sequence
from concurrent.futures import ThreadPoolExecutor
from typing import Any, NamedTuple

import numpy as np

from aoc_env.engine.actions import checked_actions
from aoc_env.engine.batch import set_actions
from aoc_env.engine.copies import Copies
from aoc_env.engine.observing import layout_in, observe, observe_group
from aoc_env.engine.slot import advance
from aoc_env.engine.state import LANES, State, group_of, rows
from aoc_env.observation import layout_of
from aoc_env.support.arrays import Array, Records, aligned_zeros
from aoc_env.support.compiling import lean_kernel, thread_count
from aoc_env.support.errors import InputError
from aoc_policies.base import Policy
from aoc_policies.compiled import CompiledPolicy, Decision, Rule, new_decision
from aoc_policies.evaluation.models import as_function
from aoc_policies.evaluation.tally import Sums, Tally, add_slot
from aoc_policies.evaluation.wrapped import WrappedReplicas, Wrapper

Player = Callable[[int, Tally], None]  # plays so many slots, and adds them to the tally
# Slots times links of one compiled call, which Ctrl-C cannot interrupt. A cost of the age needs
# every AoC of the call, and those should stay in the cache.
_CHUNK, _CHUNK_WITH_COST = 2**22, 2**16


class _Workspace(NamedTuple):
    """The arrays that one thread works in."""

    deciding: Array  # the lanes that have a decision in this slot
    observation: Array
    ages: Array  # each AoC as (slots, LANES, N), or empty if no cost of the age needs them


def player(policy: Any, copies: Copies, seed: int) -> Player:
    """The quickest way to play `policy` on the copies, which come in whole groups."""
    if isinstance(policy, Policy):
        policy = policy.copy_for_run(copies.network, seed)
        kind = type(policy)
        # A subclass that changes the decisions must not be played by its parent's rule.
        if kind.act is CompiledPolicy.act and kind.predict is Policy.predict:
            return _compiled_player(policy, copies)
    decide, batch = as_function(policy, copies.network), _Batch(copies)

    def play(slots: int, tally: Tally) -> None:
        for _ in range(slots):
            batch.step(decide(batch.observations.copy(), batch.masks), tally)

    return play


def wrapped_player(
    policy: Any, copies: Copies, seed: int, wrappers: Sequence[Wrapper], replica_seeds: list[int]
) -> Player:
    """Play `policy` through the user's wrappers, and repeat each slot on the copies."""
    if isinstance(policy, Policy):
        policy = policy.copy_for_run(copies.network, seed)
    replicas = WrappedReplicas(policy, copies.network, wrappers, replica_seeds)
    batch = _Batch(copies)

    def play(slots: int, tally: Tally) -> None:
        for _ in range(slots):
            actions, seen = replicas.next_slot()
            batch.step(actions, tally)
            if not np.array_equal(seen, batch.observations):
                raise InputError("a wrapper changed the network, its state or its random numbers")

    return play


def _compiled_player(policy: CompiledPolicy, copies: Copies) -> Player:
    state, layout = copies.state, layout_of(copies.network)
    groups = len(state.shared)
    memories, run = policy.rule_memories(groups * LANES), _compile_player(type(policy).rule)
    values = LANES * layout.num_sources * layout.num_nodes

    def play_group(number: int, slots: int, tally: Tally) -> None:
        work = _Workspace(
            deciding=aligned_zeros((LANES,), np.uint64),
            observation=aligned_zeros((layout.size,), np.float32),
            ages=np.empty((slots * tally.needs_ages, LANES, layout.num_sources)),
        )
        data, decision = policy.rule_data, new_decision(policy)
        run(state, number, slots, data, memories, decision, work, tally.sums)
        if tally.needs_ages:
            with np.errstate(over="ignore"):
                costs = copies.age_costs(work.ages, may_overflow=True).sum(axis=0)
                tally.age_costs[number * LANES :][:LANES] += costs

    def play(slots: int, tally: Tally) -> None:
        chunk, done = max(1, (_CHUNK_WITH_COST if tally.needs_ages else _CHUNK) // values), 0
        with ThreadPoolExecutor(thread_count()) as pool:
            while done < slots:
                length = min(slots - done, chunk, copies.prepare())
                list(pool.map(play_group, range(groups), [length] * groups, [tally] * groups))
                copies.played(length)
                tally.count_slots(length)
                done += length

    return play


@functools.cache
def _compile_player(rule: Rule) -> Callable[..., None]:
    @lean_kernel
    def play_group(
        state: State,
        number: int,
        slots: int,
        data: Any,
        memories: Records,
        decision: Decision,
        work: _Workspace,
        sums: Sums,
    ) -> None:
        group, own = group_of(state, number), memories[rows(number)]
        shared, nodes, layout = group.shared, group.nodes, layout_in(group, state.wider)
        for slot in range(slots):
            # Listing the lanes that decide, without a branch, is quicker than testing each in turn.
            listed, first = np.uint64(0), nodes[0]
            for lane in range(shared.copies):
                work.deciding[listed] = lane
                listed += np.uint64(first.can_schedule[lane] | (layout.num_nodes > 1))
            for lane in work.deciding[:listed]:
                observe(group, state.wider, lane, work.observation, None)
                rule(work.observation, layout, data, own[lane], decision)
                first.action[lane] = decision.actions[0]
                for k in range(1, layout.num_nodes):
                    nodes[k].action[lane] = decision.actions[k]
            advance(group, state.wider)
            add_slot(group, sums)
            for index in range(len(group.sources) if len(work.ages) else 0):
                for lane in range(shared.copies):
                    work.ages[slot, lane, index] = group.sources[index].aoc[lane]

    return play_group


class _Batch:
    """Steps all copies with actions from Python, and keeps their observations and masks."""

    def __init__(self, copies: Copies) -> None:
        self._copies, layout = copies, layout_of(copies.network)
        self.observations = np.empty((copies.count, layout.size), np.float32)
        self.masks = np.empty((copies.count, layout.num_nodes * (layout.num_sources + 1)), bool)
        _observe_all(copies.state, self.observations, self.masks)

    def step(self, actions: Any, tally: Tally) -> None:
        copies = self._copies
        actions = checked_actions(actions, copies.network, copies.count)
        copies.prepare()
        _advance_all(copies.state, actions, tally.sums)
        copies.played(1)
        _observe_all(copies.state, self.observations, self.masks)
        if tally.needs_ages:
            with np.errstate(over="ignore"):
                tally.age_costs += copies.age_costs(may_overflow=True)
        tally.count_slots(1)


@lean_kernel
def _advance_all(state: State, actions: Array, sums: Sums) -> None:
    for number in range(len(state.shared)):
        group = group_of(state, number)
        set_actions(group, state.wider, actions)
        advance(group, state.wider)
        add_slot(group, sums)


@lean_kernel
def _observe_all(state: State, observations: Array, masks: Array) -> None:
    for number in range(len(state.shared)):
        group, part = group_of(state, number), rows(number)
        observe_group(group, state.wider, state.tables[0], observations[part], masks[part])
