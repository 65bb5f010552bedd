"""Playing a policy on many copies of a network, and summing their AoC."""

import functools
from collections.abc import Callable, Sequence
from concurrent.futures import ThreadPoolExecutor
from typing import Any, NamedTuple

import numpy as np

from aoc_env.engine.batch import checked_actions
from aoc_env.engine.observing import observe
from aoc_env.engine.slot import advance
from aoc_env.engine.state import LANES, State, rows
from aoc_env.network import Network
from aoc_env.observation import observation_size
from aoc_env.support.arrays import Array, Record, Records, aligned_zeros
from aoc_env.support.compiling import lean_kernel, thread_count
from aoc_env.support.errors import InputError
from aoc_policies.base import Policy
from aoc_policies.compiled import CompiledPolicy, Rule
from aoc_policies.models import as_function
from aoc_policies.wrapped import WrappedReplicas, Wrapper

# Plays so many slots, and adds each one's AoC to totals of shape (groups, N, LANES).
Player = Callable[[int, Array], None]
_CHUNK = 2**22  # slots times sources of one compiled call, which Ctrl-C cannot interrupt


class _Workspace(NamedTuple):
    """The arrays that one thread works in."""

    actions: Array
    deciding: Array  # the lanes that have a decision in this slot
    observation: Array
    mask: Array
    scores: Array


def player(policy: Any, network: Network, state: State, seed: int) -> Player:
    """The quickest way to play `policy` on the copies in `state`."""
    if isinstance(policy, Policy):
        policy = policy.copy_for_run(network, seed)
        kind = type(policy)
        # A subclass that changes the decisions must not be played by its parent's rule.
        if kind.act is CompiledPolicy.act and kind.predict is Policy.predict:
            return _compiled_player(policy, state)
    return _batched_player(policy, network, state)


def wrapped_player(
    policy: Any,
    network: Network,
    state: State,
    seed: int,
    wrappers: Sequence[Wrapper],
    replica_seeds: list[int],
) -> Player:
    """Play `policy` through the user's wrappers, and repeat each slot on the copies in `state`."""
    if isinstance(policy, Policy):
        policy = policy.copy_for_run(network, seed)
    replicas = WrappedReplicas(policy, network, wrappers, replica_seeds)
    observations = np.empty((len(replica_seeds), observation_size(network.num_sources)), np.float32)
    masks = np.empty((len(replica_seeds), network.num_sources + 1), bool)

    def play(slots: int, totals: Array) -> None:
        for _ in range(slots):
            actions, seen = replicas.next_slot()
            _advance_all(*state, actions, totals)
            _observe_all(*state, observations, masks)
            if not np.array_equal(seen, observations):
                raise InputError("a wrapper changed the network, its state or its random numbers")

    return play


def _compiled_player(policy: CompiledPolicy, state: State) -> Player:
    groups, count = state.sources.shape
    memories, run = policy.rule_memories(groups * LANES), _compile_player(type(policy).rule)
    chunk = max(1, _CHUNK // (LANES * count))

    def play(slots: int, totals: Array) -> None:
        def play_group(group: int, length: int) -> None:
            workspace = _Workspace(
                actions=aligned_zeros((LANES,), np.int64),
                deciding=aligned_zeros((LANES,), np.uint64),
                observation=aligned_zeros((observation_size(count),), np.float32),
                mask=aligned_zeros((count + 1,), bool),
                scores=aligned_zeros((count,), float),
            )
            run(state, group, policy.rule_data, memories, workspace, totals[group], length)

        with ThreadPoolExecutor(thread_count()) as pool:
            for done in range(0, slots, chunk):
                list(pool.map(play_group, range(groups), [min(chunk, slots - done)] * groups))

    return play


@functools.cache
def _compile_player(rule: Rule) -> Callable[..., None]:
    @lean_kernel
    def play_group(
        state: State,
        group: int,
        data: Any,
        memories: Records,
        work: _Workspace,
        totals: Array,
        slots: int,
    ) -> None:
        shared, sources, own = state.shared[group], state.sources[group], memories[rows(group)]
        for _ in range(slots):
            # Listing the lanes that decide, without a branch, is quicker than testing each in turn.
            listed = 0
            for lane in range(shared.copies):
                work.deciding[listed] = lane
                listed += shared.can_schedule[lane]
            for lane in work.deciding[:listed]:
                observe(shared, sources, lane, work.observation, work.mask)
                work.actions[lane] = rule(work.observation, data, own[lane], work.scores)
            _advance_and_sum(shared, sources, work.actions, totals)

    return play_group


def _batched_player(policy: Any, network: Network, state: State) -> Player:
    count, copies = network.num_sources, len(state.per_copy("steps"))
    decide = as_function(policy, network)
    observations = np.empty((copies, observation_size(count)), np.float32)
    masks = np.empty((copies, count + 1), bool)
    _observe_all(*state, observations, masks)

    def play(slots: int, totals: Array) -> None:
        for _ in range(slots):
            actions = checked_actions(decide(observations.copy(), masks), copies, count)
            _advance_all(*state, actions, totals)
            _observe_all(*state, observations, masks)

    return play


@lean_kernel
def _advance_and_sum(shared: Record, sources: Records, actions: Array, totals: Array) -> None:
    advance(shared, sources, actions)
    for index in range(len(sources)):
        source, total = sources[index], totals[index]
        for lane in range(shared.copies):
            total[lane] += source.aoc[lane]


@lean_kernel
def _advance_all(groups: Records, sources: Records, actions: Array, totals: Array) -> None:
    for group in range(len(groups)):
        _advance_and_sum(groups[group], sources[group], actions[rows(group)], totals[group])


@lean_kernel
def _observe_all(groups: Records, sources: Records, observations: Array, masks: Array) -> None:
    for copy in range(len(observations)):
        group, lane = divmod(copy, LANES)
        observe(groups[group], sources[group], np.uint64(lane), observations[copy], masks[copy])
