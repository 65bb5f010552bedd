"""Playing a policy on many copies of a network, and tallying what happens."""

import functools
from collections.abc import Callable, Sequence
from concurrent.futures import ThreadPoolExecutor
from typing import Any, NamedTuple

import numpy as np

from aoc_env.engine.observing import place
from aoc_env.engine.state import LANES, State
from aoc_env.simulator import Simulator
from aoc_env.simulator.reports import Report
from aoc_env.simulator.slot import play_slot, set_action, show
from aoc_env.support.arrays import Array, aligned_zeros
from aoc_env.support.compiling import by_address, kernel, specialized, thread_count
from aoc_env.support.errors import InputError
from aoc_policies.base import Policy
from aoc_policies.compiled import (
    CompiledPolicy,
    Decision,
    Memory,
    Rule,
    always_decides,
    batch_call,
    new_decision,
    rule_of,
)
from aoc_policies.evaluation.models import as_function
from aoc_policies.evaluation.tally import Sums, Tally, add_slot, add_step
from aoc_policies.evaluation.wrapped import WrappedReplicas, Wrapper

Player = Callable[[int, Tally], None]  # plays so many slots, and adds them to the tally
# Slots times links of one compiled call, which Ctrl-C cannot interrupt. A cost of the age needs
# every AoC of the call, and those should stay in the cache.
_CHUNK, _CHUNK_WITH_COST = 2**22, 2**16


class _Rollout(NamedTuple):
    """The copies and their sums, with the arrays that one thread works in."""

    state: State
    sums: Sums
    always_decides: bool  # also in a slot in which node 0 cannot schedule
    deciding: Array  # the lanes that have a decision in this slot
    observations: Array  # a row for each lane
    ages: Array  # each AoC as (slots, LANES, N), or empty if no cost of the age needs them


def player(policy: Any, simulator: Simulator, seed: int) -> Player:
    """The quickest way to play `policy` on the copies, which come in whole groups."""
    if isinstance(policy, Policy):
        policy = policy.copy_for_run(simulator.known, seed)
    kind = type(policy)
    # A subclass that changes the decisions must not be played by its parent's rule.
    is_rule = isinstance(policy, Policy) and kind.act is CompiledPolicy.act
    is_rule = is_rule and kind.predict is Policy.predict
    if is_rule and not simulator.extensions:  # which run in NumPy, so every slot returns to Python
        return _compiled_player(policy, simulator)
    decide = (
        _batch_rule(policy, simulator) if is_rule else as_function(policy, simulator.known, seed)
    )
    batch = _Batch(simulator)

    def play(slots: int, tally: Tally) -> None:
        for _ in range(slots):
            batch.step(decide(batch.observations, batch.masks), tally)

    return play


def wrapped_player(
    policy: Any,
    simulator: Simulator,
    seed: int,
    wrappers: Sequence[Wrapper],
    replica_seeds: list[int],
) -> Player:
    """Play `policy` through the user's wrappers, and repeat each slot on the copies."""
    if isinstance(policy, Policy):
        policy = policy.copy_for_run(simulator.network, seed)
    replicas = WrappedReplicas(policy, simulator.network, wrappers, replica_seeds)
    batch = _Batch(simulator)

    def play(slots: int, tally: Tally) -> None:
        for _ in range(slots):
            actions, seen = replicas.next_slot()
            batch.step(actions, tally)
            if not np.array_equal(seen, batch.observations):
                raise InputError("a wrapper changed the network, its state or its random numbers")

    return play


class _Batch:
    """Steps the simulator with actions from Python, and keeps its latest observations and masks."""

    def __init__(self, simulator: Simulator) -> None:
        self._simulator = simulator
        self._add = specialized(add_step, simulator.state, Tally(simulator, 0).sums)
        self._keep(simulator.observe())

    def step(self, actions: Any, tally: Tally) -> None:
        self._keep(self._simulator.step(actions, charges_age=False))
        self._add(self._simulator.state, tally.sums)
        for name, sums in tally.metric_sums.items():
            sums += self._metrics[name]
        if tally.needs_ages:
            with np.errstate(over="ignore"):
                tally.age_costs += self._simulator.age_costs(may_overflow=True)
        tally.count_slots(1)

    def _keep(self, report: Report) -> None:
        self.observations, _, info = report
        self.masks, self._metrics = info["action_mask"], info.get("metrics", {})


def _batch_rule(policy: CompiledPolicy, simulator: Simulator) -> Callable[[Array, Array], Array]:
    """A policy's rule without the checks of `predict`, which would take longer than it does."""
    layout, (rule, arguments) = simulator.state.layout, batch_call(policy, simulator.count)
    compiled = specialized(rule, np.empty((simulator.count, layout.size), np.float32), *arguments)
    actions: Array = arguments[-1].reshape(simulator.count, *layout.actions_shape)

    def decide(observations: Array, masks: Array) -> Array:
        compiled(observations.reshape(simulator.count, -1), *arguments)
        return actions

    return decide


def _compiled_player(policy: CompiledPolicy, simulator: Simulator) -> Player:
    state, layout = simulator.state, simulator.state.layout
    memories, sums = policy.rule_memories(simulator.count), Tally(simulator, 0).sums
    # Each thread takes neighbouring groups, or two would compete for the same cache lines.
    shares = np.array_split(range(len(state.shared)), min(thread_count(), len(state.shared)))
    pool = ThreadPoolExecutor(len(shares))  # whose threads end with this player

    def room() -> tuple[_Rollout, Decision]:
        run = _Rollout(
            state,
            sums,
            always_decides=always_decides(policy),
            deciding=aligned_zeros((LANES,), np.uint64),
            observations=aligned_zeros((LANES, layout.size), np.float32),
            ages=np.empty((0, LANES, layout.num_sources)),
        )
        return run, new_decision(policy)

    rooms, data = [room() for _ in shares], policy.rule_data
    step = by_address(_step, rooms[0][0], 0, 0)
    examples = step, 0, rooms[0][0], 0, data, memories, rooms[0][1]
    play_group = specialized(_compile_player(rule_of(policy)), *examples)

    def play_share(share: int, slots: int, tally: Tally) -> None:
        ages = np.empty((slots * tally.needs_ages, LANES, layout.num_sources))
        run, decision = rooms[share][0]._replace(sums=tally.sums, ages=ages), rooms[share][1]
        for group in shares[share]:
            play_group(step, group, run, slots, data, memories, decision)
            if tally.needs_ages:
                with np.errstate(over="ignore"):
                    costs = simulator.age_costs(run.ages, may_overflow=True).sum(axis=0)
                    tally.age_costs[group * LANES :][:LANES] += costs

    def play(slots: int, tally: Tally) -> None:
        values, done = LANES * layout.num_sources * layout.num_nodes, 0
        chunk = max(1, (_CHUNK_WITH_COST if tally.needs_ages else _CHUNK) // values)
        while done < slots:
            length = min(slots - done, chunk, simulator.prepare())
            jobs = [pool.submit(play_share, one, length, tally) for one in range(1, len(shares))]
            play_share(0, length, tally)
            for job in jobs:
                job.result()
            simulator.played(length)
            tally.count_slots(length)
            done += length

    return play


@functools.cache
def _compile_player(rule: Rule) -> Callable[..., None]:
    @kernel
    def play_group(
        step: Any,
        group: int,
        run: _Rollout,
        slots: int,
        data: Any,
        memories: Memory,
        decision: Decision,
    ) -> None:
        state, layout = run.state, run.state.layout
        for slot in range(slots + 1):
            deciding = step(run, group, slot - 1)
            for lane in run.deciding[: deciding if slot < slots else 0]:
                copy = place(group, LANES, lane)
                memory = Memory(memories.counter[copy], memories.kept[copy])
                rule(run.observations[lane], layout, data, memory, decision)
                for column in range(layout.num_actions):
                    set_action(state, group, column, lane, decision.actions[column])

    return play_group


@functools.partial(kernel, has_address=True)
def _step(run: _Rollout, group: int, slot: int) -> int:
    """Play this slot of the run, unless it is −1. Observe the lanes that decide, and count them."""
    state, lanes = run.state, range(np.uint64(LANES))
    nodes, sources = state.nodes[group], state.sources[group]
    if slot >= 0:
        play_slot(state, group, lanes)
        add_slot(state.shared[group], nodes, sources, run.sums, group)
        for i in range(len(sources) if len(run.ages) else 0):
            for lane in lanes:
                run.ages[slot, lane, i] = sources[i].aoc[lane]
    # Listing the lanes, without a branch, is quicker than testing each in turn.
    deciding = 0
    for lane in lanes:
        run.deciding[deciding] = lane
        deciding += nodes[0].can_schedule[lane] | run.always_decides
    for lane in run.deciding[:deciding]:
        show(state, group, (lane,), run.observations)
    return deciding
