"""Playing a policy on many copies of a network, and summing their AoC."""

import inspect
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from typing import Any

import numba
import numpy as np

from aoc_env.engine.batch import checked_actions
from aoc_env.engine.slot import advance, observe
from aoc_env.engine.state import HUB, LANES, SOURCE, State, rows
from aoc_env.network import Network
from aoc_env.observation import BLOCKS, observation_size
from aoc_env.support.arrays import Array, Record, Records
from aoc_env.support.compiling import kernel, lean_kernel, thread_count
from aoc_env.support.errors import InputError
from aoc_env.wrappers import Features
from aoc_policies.base import CompiledPolicy, Policy, Rule, with_rule

# Plays so many slots, and adds each one's AoC to totals of shape (groups, N, LANES).
Player = Callable[[int, Array], None]
_CHUNK = 2**22  # slots times sources of one compiled call, which Ctrl-C cannot interrupt


def player(policy: Any, network: Network, state: State, seed: int) -> Player:
    if isinstance(policy, Policy):
        policy = policy._for_run(network, seed)
        kind = type(policy)
        # A subclass that changes the decisions must not be played by its parent's rule.
        if kind.act is CompiledPolicy.act and kind.predict is Policy.predict:
            return _compiled_player(policy, state)
    return _batched_player(policy, network, state)


def _compiled_player(policy: CompiledPolicy, state: State) -> Player:
    hubs, sources = state
    memories = policy._memories(len(hubs) * LANES)
    records = numba.from_dtype(HUB)[::1], numba.from_dtype(SOURCE)[:, ::1]
    run = with_rule(_run_group, *records, numba.float64[:, :, ::1], numba.int64, numba.int64)
    rule, chunk = type(policy)._rule, max(1, _CHUNK // (LANES * sources.shape[1]))

    def play(slots: int, totals: Array) -> None:
        def play_group(group: int, length: int) -> None:
            run(rule, policy._table, memories, hubs, sources, totals, group, length)

        with ThreadPoolExecutor(thread_count()) as pool:
            for done in range(0, slots, chunk):
                lengths = [min(chunk, slots - done)] * len(hubs)
                list(pool.map(play_group, range(len(hubs)), lengths))

    return play


def _batched_player(policy: Any, network: Network, state: State) -> Player:
    count, copies = network.num_sources, len(state.per_copy("steps"))
    decide = _as_function(policy, network)
    observations = np.empty((copies, observation_size(count)), np.float32)
    masks = np.empty((copies, count + 1), bool)
    _observe_all(*state, observations, masks)

    def play(slots: int, totals: Array) -> None:
        for _ in range(slots):
            actions = checked_actions(decide(observations.copy(), masks), copies, count)
            _advance_all(*state, actions, totals)
            _observe_all(*state, observations, masks)

    return play


def _as_function(policy: Any, network: Network) -> Callable[[Array, Array], Any]:
    """Any kind of policy as a function of a batch of observations and their masks."""
    if isinstance(policy, type) or not (hasattr(policy, "predict") or callable(policy)):
        raise InputError(
            "policy must be an object with predict(), such as MaxWeight(network), or a function "
            f"from a batch of observations to actions, got {policy!r}"
        )
    if not hasattr(policy, "predict"):
        return lambda observations, masks: policy(observations)
    space, size = getattr(policy, "observation_space", None), observation_size(network.num_sources)
    features = Features(network)
    scaled = space == features.space
    if space is not None and not scaled and space.shape != (size,):
        raise InputError(
            f"the model takes observations of shape {space.shape}, but a network with "
            f"num_sources={network.num_sources} gives ({size},)"
        )
    accepted = inspect.signature(policy.predict).parameters
    memory = None  # a recurrent model's

    def decide(observations: Array, masks: Array) -> Any:
        nonlocal memory
        offered = {"state": memory, "deterministic": True, "action_masks": masks.copy()}
        options = {name: value for name, value in offered.items() if name in accepted}
        actions, memory = policy.predict(
            features(observations) if scaled else observations, **options
        )
        return actions

    return decide


@lean_kernel
def _advance_and_sum(hub: Record, sources: Records, actions: Array, totals: Array) -> None:
    advance(hub, sources, actions)
    for index in range(len(sources)):
        source, total = sources[index], totals[index]
        for lane in range(hub.copies):
            total[lane] += source.aoc[lane]


@lean_kernel
def _advance_all(hubs: Records, sources: Records, actions: Array, totals: Array) -> None:
    for group in range(len(hubs)):
        _advance_and_sum(hubs[group], sources[group], actions[rows(group)], totals[group])


@lean_kernel
def _observe_all(hubs: Records, sources: Records, observations: Array, masks: Array) -> None:
    for copy in range(len(observations)):
        group, lane = divmod(copy, LANES)
        observe(hubs[group], sources[group], np.uint64(lane), observations[copy], masks[copy])


@lean_kernel
def _play(
    rule: Rule,
    table: Array,
    memories: Array,
    hub: Record,
    sources: Records,
    totals: Array,
    slots: int,
    buffers: Any,
) -> None:
    actions, deciding, observation, mask, scratch = buffers
    for _ in range(slots):
        # Listing the lanes that decide, without a branch, is quicker than testing each in turn.
        listed = 0
        for lane in range(hub.copies):
            deciding[listed] = lane
            listed += hub.can_schedule[lane]
        for lane in deciding[:listed]:
            observe(hub, sources, lane, observation, mask)
            actions[lane] = rule(observation, table, memories[lane], scratch)
        _advance_and_sum(hub, sources, actions, totals)


@kernel
def _run_group(
    rule: Rule,
    table: Array,
    memories: Array,
    hubs: Records,
    sources: Records,
    totals: Array,
    group: int,
    slots: int,
) -> None:
    count = sources.shape[1]
    buffers = (
        np.zeros(LANES, np.int64),
        np.empty(LANES, np.uint64),
        np.empty(BLOCKS * count + 1, np.float32),
        np.empty(count + 1, np.bool_),
        np.empty(count),
    )
    _play(
        rule,
        table,
        memories[rows(group)],
        hubs[group],
        sources[group],
        totals[group],
        slots,
        buffers,
    )
