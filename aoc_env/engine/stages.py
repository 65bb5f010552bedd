"""One slot of any network. Everything that simulates calls `schedule`, `advance` and `charge`.

Each stage is a loop over some lanes of a group. It chooses between values rather than branching,
and reads its parameters before the loop, so that the compiler can vectorise it.

Every slot takes the same random draws whatever the action. Policies on one seed thus meet the same
arrivals and channel, which is the method of common random numbers.
"""

from typing import NamedTuple

from aoc_env.engine.chances import ARRIVAL_LAG, LINK_LAG, move_chances
from aoc_env.engine.queues import queue_arrivals
from aoc_env.engine.random import draw
from aoc_env.engine.state import FAILED, LANES, NO_ATTEMPT, NOBODY, SUCCEEDED, Lanes, State
from aoc_env.support.arrays import Array, Record, Records
from aoc_env.support.compiling import inlined, inner_kernel


class Extended(NamedTuple):
    """What extensions have made of each source's energy and further cost, as (lanes, N)."""

    energy: Array
    cost: Array


@inlined
def schedule(state: State, group: int, lanes: Lanes) -> None:
    """Begin a slot in some lanes of a group: take its draws, and play stage 1 with the actions."""
    shared, nodes, sources = state.shared[group], state.nodes[group], state.sources[group]
    _begin(shared, nodes, lanes)
    move_chances(shared, state.links, LINK_LAG, group, lanes)
    move_chances(shared, state.arrivals, ARRIVAL_LAG, group, lanes)
    for i in range(len(sources)):
        for k in range(len(nodes)):
            _schedule(sources[i], i, nodes[k], k, lanes)


@inlined
def advance(state: State, group: int, lanes: Lanes) -> None:
    """Play stages 2 to 5 of that slot."""
    shared, nodes, sources = state.shared[group], state.nodes[group], state.sources[group]
    links = state.links.records[group % len(state.links.records)]
    arrivals = state.arrivals.records[group % len(state.arrivals.records)]
    # A node names one source, so the sources can go through the stages one after another.
    for i in range(len(sources)):
        _forget_events(sources[i], lanes)
        for k in range(len(nodes)):
            _transmit(shared, sources[i], i, nodes[k], k, links[i * len(nodes) + k], lanes)
        _grow_older(shared, sources[i], lanes)
        for k in range(len(nodes)):
            _compute(shared, sources[i], i, nodes[k], k, links[i * len(nodes) + k], lanes)
        arrive(state, group, i, arrivals[i], lanes)


@inner_kernel
def _begin(shared: Record, nodes: Records, lanes: Lanes) -> None:
    """Drop the actions that do not count, take each node's draws, and forget the last slot."""
    for lane in lanes:
        shared.steps[lane] += 1
        shared.reward[lane] = 0.0
    for k in range(len(nodes)):
        node = nodes[k]
        for lane in lanes:
            node.action[lane] = node.action[lane] if node.can_schedule[lane] else NOBODY
            node.channel_draw[lane] = draw(shared.counter, lane)
            node.compute_draw[lane] = draw(shared.counter, lane)
            node.can_schedule[lane] = True
            node.sender[lane] = node.empty_source[lane] = node.finished_source[lane] = NOBODY
            node.attempt_cost[lane] = node.finished_delay[lane] = 0


@inner_kernel
def _schedule(source: Record, i: int, node: Record, k: int, lanes: Lanes) -> None:
    """Stage 1: node k may schedule source i, if that is free and holds a task."""
    for lane in lanes:
        delay, own_node, empty = source.delay[lane], source.node[lane], node.empty_source[lane]
        asked = (node.action[lane] == i) & (own_node == NOBODY)
        source.node[lane] = k if asked & (delay > 0) else own_node
        node.empty_source[lane] = i if asked & (delay == 0) else empty


@inner_kernel
def _forget_events(source: Record, lanes: Lanes) -> None:
    for lane in lanes:
        source.attempt[lane], source.result_delay[lane] = NO_ATTEMPT, 0.0


@inner_kernel
def _transmit(
    shared: Record, source: Record, i: int, node: Record, k: int, link: Record, lanes: Lanes
) -> None:
    """Stage 2: source i makes an attempt on its link to node k, if it has that channel."""
    closes, energy_cost = not shared.pipelined, source.energy_cost
    for lane in lanes:
        delay, computing, attempt = source.delay[lane], source.computing[lane], source.attempt[lane]
        sender, cost = node.sender[lane], node.attempt_cost[lane]
        can_schedule, engaged = node.can_schedule[lane], source.node[lane] == k
        attempts = engaged & (computing == 0)
        succeeds = attempts & (node.channel_draw[lane] < link.threshold[lane])

        source.computing[lane] = delay if succeeds else computing
        source.delay[lane] = 0.0 if succeeds else delay
        node.can_schedule[lane] = 0 if engaged & closes else can_schedule
        source.attempt[lane] = (SUCCEEDED if succeeds else FAILED) if attempts else attempt
        node.sender[lane] = i if attempts else sender
        node.attempt_cost[lane] = energy_cost if attempts else cost


@inner_kernel
def _grow_older(shared: Record, source: Record, lanes: Lanes) -> None:
    """Stage 3: the next slot begins. A source that failed keeps its channel only under `hold`."""
    holds = shared.holds
    for lane in lanes:
        delay, computing, own_node = source.delay[lane], source.computing[lane], source.node[lane]
        failed = (own_node != NOBODY) & (computing == 0)
        source.transmitting[lane] = 1.0 if failed & holds else 0.0
        source.node[lane] = NOBODY if failed & (not holds) else own_node
        source.energy[lane] = 0.0 if source.attempt[lane] == NO_ATTEMPT else 1.0
        source.aoc[lane] += 1
        source.delay[lane] = delay + 1 if delay > 0 else delay
        source.computing[lane] = computing + 1 if computing > 0 else computing


@inner_kernel
def _compute(
    shared: Record, source: Record, i: int, node: Record, k: int, link: Record, lanes: Lanes
) -> None:
    """Stage 4: node k may finish a task of source i."""
    hard, deadline, compute_threshold = shared.hard, source.deadline, link.compute_threshold
    for lane in lanes:
        delay, own_node = source.computing[lane], source.node[lane]
        last_source, last_delay = node.finished_source[lane], node.finished_delay[lane]
        finishes = (own_node == k) & (delay > 0) & (node.compute_draw[lane] < compute_threshold)
        count_task(source, lane, finishes, delay, shared.steps[lane], deadline, hard)

        source.computing[lane] = 0.0 if finishes else delay
        source.node[lane] = NOBODY if finishes else own_node
        node.finished_source[lane] = i if finishes else last_source
        node.finished_delay[lane] = delay if finishes else last_delay


@inner_kernel
def count_task(
    source: Record, lane: int, finishes: bool, delay: float, steps: int, deadline: float, hard: bool
) -> None:
    """The rule of stage 4, for a task with the delay D that `finishes` at a node or elsewhere.

    A stale task, with D > a_i, changes nothing.
    """
    aoc, age_offset = source.aoc[lane], source.age_offset[lane]
    finished, late, earlier = source.finished[lane], source.late[lane], source.result_delay[lane]
    counts = finishes & (delay - steps <= age_offset)
    counts_late = counts & is_late(delay, deadline)
    is_result = counts & is_valid(delay, deadline, hard)
    renewed = aoc_after_task(aoc, delay, source.late_ratio[lane], deadline, hard)
    finished, late = finished + 1 if counts else finished, late + 1 if counts_late else late

    source.aoc[lane] = renewed if counts else aoc
    source.age_offset[lane] = delay - steps if is_result else age_offset
    source.finished[lane], source.late[lane] = finished, late
    source.late_ratio[lane] = late / max(finished, 1.0)
    source.result_delay[lane] = delay if counts else earlier


@inlined
def arrive(state: State, group: int, i: int, chance: Record, lanes: Lanes) -> None:
    """Stage 5: source i may get a task, which joins its queue or else replaces the old task."""
    shared, source = state.shared[group], state.sources[group, i]
    if state.queues.size:
        rings = state.rings[group * LANES :, i]
        queue_arrivals(shared, source, chance, state.queues[group, i], rings, lanes)
    else:
        _replace_task(shared, source, chance, lanes)


@inner_kernel
def _replace_task(shared: Record, source: Record, chance: Record, lanes: Lanes) -> None:
    for lane in lanes:
        delay, arrives = source.delay[lane], draw(shared.counter, lane) < chance.threshold[lane]
        source.delay[lane] = 1.0 if arrives else delay


@inner_kernel
def charge(
    shared: Record, nodes: Records, sources: Records, lanes: Lanes, extended: Extended | None
) -> None:
    """Stage 6: the reward is minus the sources' mean cost of their ages and their energy.

    Without extensions only attempts use energy, so the nodes have its cost already.
    """
    for i, source in enumerate(sources):
        weight, energy_cost = source.weight, source.energy_cost
        for lane in lanes:
            if extended is None:
                shared.reward[lane] -= weight * source.aoc[lane]
            else:
                energy = source.energy[lane] = extended.energy[lane, i]
                shared.reward[lane] -= weight * source.aoc[lane] + energy_cost * energy
                shared.reward[lane] -= extended.cost[lane, i]
    for node in nodes[: len(nodes) * (extended is None)]:
        for lane in lanes:
            shared.reward[lane] -= node.attempt_cost[lane]
    for lane in lanes:
        shared.reward[lane] /= len(sources)


@inner_kernel
def is_late(delay: float, deadline: float) -> bool:
    """Whether a task with this delay has missed the deadline."""
    return delay > deadline


@inner_kernel
def is_valid(delay: float, deadline: float, hard: bool) -> bool:
    """Whether a task that finishes with this delay gives a result, and is not discarded."""
    return not (hard & is_late(delay, deadline))


@inner_kernel
def soft_penalty(late_ratio: float, delay: float, deadline: float) -> float:
    """What a soft deadline adds to the AoC: (A_i / G_i) · max(D − w, 0)."""
    return late_ratio * max(delay - deadline, 0.0)


@inner_kernel
def aoc_after_task(
    aoc: float, delay: float, late_ratio: float, deadline: float, hard: bool
) -> float:
    """c_i once a task with this delay D has finished."""
    if hard:
        return aoc if is_late(delay, deadline) else delay
    return delay + soft_penalty(late_ratio, delay, deadline)


@inner_kernel
def aoc_drop(aoc: float, delay: float, late_ratio: float, deadline: float, hard: bool) -> float:
    """Max-Weight's w_i: how much lower c_i is next slot if the waiting task finishes at once."""
    return aoc + 1.0 - aoc_after_task(aoc + 1.0, delay + 1.0, late_ratio, deadline, hard)
