"""One slot of any network. Everything that simulates calls `draw_slot` and then `advance`.

Each stage is a loop over some lanes of a group. It chooses between values rather than branching,
and reads its parameters before the loop, so that the compiler can vectorise it.

Every slot takes the same random draws whatever the action. Policies on one seed thus meet the same
arrivals and channel, which is the method of common random numbers.
"""

from aoc_env.engine.chances import ARRIVAL_LAG, LINK_LAG, move_chances
from aoc_env.engine.queues import queue_arrivals
from aoc_env.engine.random import draw
from aoc_env.engine.state import FAILED, LANES, NO_ATTEMPT, NOBODY, SUCCEEDED, Lanes, State
from aoc_env.support.arrays import Record, Records
from aoc_env.support.compiling import inlined, inner_kernel


@inlined
def draw_slot(state: State, group: int, lanes: Lanes) -> None:
    """Begin a slot in some lanes of a group: draw for its nodes, and move its processes on."""
    shared = state.shared[group]
    _begin(shared, state.nodes[group], lanes)
    move_chances(shared, state.links, LINK_LAG, group, lanes)
    move_chances(shared, state.arrivals, ARRIVAL_LAG, group, lanes)


@inlined
def advance(state: State, group: int, lanes: Lanes) -> None:
    """Play the stages of that slot, with the actions that are in the nodes."""
    shared, nodes, sources = state.shared[group], state.nodes[group], state.sources[group]
    links = state.links.records[group % len(state.links.records)]
    arrivals = state.arrivals.records[group % len(state.arrivals.records)]
    # A node names one source, so the sources can go through the stages one after another.
    for i in range(len(sources)):
        _forget_attempt(sources[i], lanes)
        for k in range(len(nodes)):
            _transmit(shared, sources[i], i, nodes[k], k, links[i * len(nodes) + k], lanes)
        _grow_older(shared, sources[i], lanes)
        for k in range(len(nodes)):
            _compute(shared, sources[i], i, nodes[k], k, links[i * len(nodes) + k], lanes)
        arrive(state, group, i, arrivals[i], lanes)
        _charge_age(shared, sources[i], lanes)
    _charge_energy(shared, nodes, len(sources), lanes)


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
            node.attempt_cost[lane] = node.finished_delay[lane] = node.finished_late[lane] = 0


@inner_kernel
def _forget_attempt(source: Record, lanes: Lanes) -> None:
    for lane in lanes:
        source.attempt[lane] = NO_ATTEMPT


@inner_kernel
def _transmit(
    shared: Record, source: Record, i: int, node: Record, k: int, link: Record, lanes: Lanes
) -> None:
    """Stages 1 and 2: node k may schedule source i, which then makes an attempt on their link."""
    closes, energy_cost = not shared.pipelined, source.energy_cost
    for lane in lanes:
        delay, computing, own_node = source.delay[lane], source.computing[lane], source.node[lane]
        sender, cost, empty = node.sender[lane], node.attempt_cost[lane], node.empty_source[lane]
        can_schedule, attempt = node.can_schedule[lane], source.attempt[lane]
        asked = (node.action[lane] == i) & (own_node == NOBODY)
        scheduled = asked & (delay > 0)
        engaged = scheduled | (own_node == k)
        attempts = engaged & (computing == 0)
        succeeds = attempts & (node.channel_draw[lane] < link.threshold[lane])

        source.node[lane] = k if scheduled else own_node
        source.computing[lane] = delay if succeeds else computing
        source.delay[lane] = 0.0 if succeeds else delay
        node.can_schedule[lane] = 0 if engaged & closes else can_schedule
        source.attempt[lane] = (SUCCEEDED if succeeds else FAILED) if attempts else attempt
        node.empty_source[lane] = i if asked & (delay == 0) else empty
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
        aoc, delay, own_node = source.aoc[lane], source.computing[lane], source.node[lane]
        finished, late = source.finished[lane], source.late[lane]
        last_source, last_delay = node.finished_source[lane], node.finished_delay[lane]
        last_late = node.finished_late[lane]
        finishes = (own_node == k) & (delay > 0) & (node.compute_draw[lane] < compute_threshold)
        finishes_late = finishes & is_late(delay, deadline)
        renewed = aoc_after_task(aoc, delay, source.late_ratio[lane], deadline, hard)
        finished, late = finished + 1 if finishes else finished, late + 1 if finishes_late else late

        source.aoc[lane] = renewed if finishes else aoc
        source.computing[lane] = 0.0 if finishes else delay
        source.node[lane] = NOBODY if finishes else own_node
        source.finished[lane], source.late[lane] = finished, late
        source.late_ratio[lane] = late / max(finished, 1.0)
        node.finished_source[lane] = i if finishes else last_source
        node.finished_delay[lane] = delay if finishes else last_delay
        node.finished_late[lane] = 1 if finishes_late else last_late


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
def _charge_age(shared: Record, source: Record, lanes: Lanes) -> None:
    """Stage 6 takes weights_i · c_i off the reward for each source."""
    weight = source.weight
    for lane in lanes:
        shared.reward[lane] -= weight * source.aoc[lane]


@inner_kernel
def _charge_energy(shared: Record, nodes: Records, num_sources: int, lanes: Lanes) -> None:
    """It then takes off the energy of the attempts, and divides by N."""
    for node in nodes:
        for lane in lanes:
            shared.reward[lane] -= node.attempt_cost[lane]
    for lane in lanes:
        shared.reward[lane] /= num_sources


@inner_kernel
def is_late(delay: float, deadline: float) -> bool:
    """Whether a task with this delay has missed the deadline."""
    return delay > deadline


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
