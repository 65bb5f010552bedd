"""The compiled parts of a slot with extensions. Their NumPy arrays have a row for each copy."""

import numpy as np

from aoc_env.control.layers import begin_slot, finish_slot, set_action
from aoc_env.control.random_access import WAIT
from aoc_env.engine.random import DRAW_RANGE, GOLDEN_STEP, scramble
from aoc_env.engine.slot import aoc_after_task, is_late
from aoc_env.engine.state import COLLIDED, LANES, NOBODY, SUCCEEDED, State
from aoc_env.support.arrays import Array
from aoc_env.support.compiling import inner_kernel, kernel

# What `read_sources` writes, by the names of a Slot.
NUMBERS, FLAGS = ("aoc", "delay", "computing"), ("has_task", "engaged")
EVENTS = ("succeeded", "collided", "finished")


@kernel
def begin(
    state: State, actions: Array, blocked: Array, attempted: Array, links: Array, arrivals: Array
) -> None:
    """Schedule. Write the node of each source's attempt, and this slot's probabilities."""
    layout = state.layout
    for group, shared in enumerate(state.shared):
        first, lanes = group * LANES, range(np.int64(shared.lanes))
        for lane in lanes:
            for column in range(layout.num_actions):
                action = actions[first + lane, column]
                i = column if layout.has_rows else action
                if i < layout.num_sources and blocked[first + lane, i]:
                    action = WAIT if layout.has_rows else layout.num_sources
                set_action(state, group, column, lane, action)
        begin_slot(state, group, range(shared.lanes))
        for i in range(layout.num_sources):
            for lane in lanes:
                copy = first + lane
                attempted[copy, i] = _schedule(state, group, i, lane, blocked[copy, i])
                arrivals[copy, i] = state.arrivals.records[group, i].threshold[lane] / DRAW_RANGE
            for k in range(layout.num_nodes):
                link = state.links.records[
                    group % len(state.links.records), i * layout.num_nodes + k
                ]
                for lane in lanes:
                    links[0, first + lane, i, k] = link.threshold[lane] / DRAW_RANGE
                    links[1, first + lane, i, k] = link.compute_threshold / DRAW_RANGE


@inner_kernel
def _schedule(state: State, group: int, i: int, lane: int, is_blocked: bool) -> int:
    """Stage 1 ahead of the slot, to which the source then keeps its channel. Return its node."""
    source, own_node = state.sources[group, i], state.sources[group, i].node[lane]
    if is_blocked and source.transmitting[lane]:
        own_node = NOBODY
    for k, node in enumerate(state.nodes[group]):
        if node.action[lane] == i and own_node == NOBODY and source.delay[lane] > 0:
            own_node = k
    source.node[lane] = own_node
    if source.sent[lane]:  # also if it collides
        return int(source.action[lane] - 1)
    return int(NOBODY if source.computing[lane] else own_node)


@kernel
def finish(state: State, taken: Array, links: Array, arrivals: Array, own_arrivals: Array) -> None:
    """Play the rest of the slot without the taken tasks, and with the extensions' probabilities."""
    for group, shared in enumerate(state.shared):
        for i, source in enumerate(state.sources[group]):
            for lane in range(np.int64(shared.lanes)):
                copy, k = group * LANES + lane, source.node[lane]
                source.delay[lane] *= not taken[copy, i]
                if k != NOBODY:
                    node = state.nodes[group, k]
                    node.channel_draw[lane] = _settled(
                        node.channel_draw[lane], links[0, copy, i, k]
                    )
                    node.compute_draw[lane] = _settled(
                        node.compute_draw[lane], links[1, copy, i, k]
                    )
        _set_arrivals(state, group, arrivals)
        finish_slot(state, group, range(shared.lanes))
        _set_arrivals(state, group, own_arrivals)  # which are the state of a bursty process


@inner_kernel
def _settled(drawn: int, probability: float) -> int:
    """A draw that has this outcome whatever the threshold, so that no threshold needs to change."""
    return -1 if drawn < probability * DRAW_RANGE else DRAW_RANGE


@inner_kernel
def _set_arrivals(state: State, group: int, probabilities: Array) -> None:
    for i, arrival in enumerate(state.arrivals.records[group]):
        for lane in range(np.int64(state.shared[group].lanes)):
            arrival.threshold[lane] = np.ceil(probabilities[group * LANES + lane, i] * DRAW_RANGE)


@kernel
def read_sources(state: State, numbers: Array, flags: Array) -> None:
    """Write NUMBERS and FLAGS, and EVENTS if `flags` has room for them."""
    for copy in range(numbers.shape[1]):
        group, lane = divmod(copy, LANES)
        for i, source in enumerate(state.sources[group]):
            numbers[0, copy, i], numbers[1, copy, i] = source.aoc[lane], source.delay[lane]
            numbers[2, copy, i] = source.computing[lane]
            flags[0, copy, i], flags[1, copy, i] = source.delay[lane] > 0, source.node[lane] >= 0
            if len(flags) > len(FLAGS):
                flags[2, copy, i] = source.attempt[lane] == SUCCEEDED
                flags[3, copy, i], flags[4, copy, i] = source.attempt[lane] == COLLIDED, False
        for node in state.nodes[group]:
            if len(flags) > len(FLAGS) and node.finished_source[lane] != NOBODY:
                flags[4, copy, node.finished_source[lane]] = True


@kernel
def deliver(state: State, delays: Array) -> None:
    """Stage 4 for each task with a delay above 0."""
    for copy in range(len(delays)):
        group, lane = divmod(copy, LANES)
        for i, source in enumerate(state.sources[group]):
            delay, deadline, hard = delays[copy, i], source.deadline, state.shared[group].hard
            if delay > 0:
                aoc, late_ratio = source.aoc[lane], source.late_ratio[lane]
                source.aoc[lane] = aoc_after_task(aoc, delay, late_ratio, deadline, hard)
                source.finished[lane] += 1
                source.late[lane] += is_late(delay, deadline)
                source.late_ratio[lane] = source.late[lane] / source.finished[lane]


@kernel
def charge(state: State, energy: Array, costs: Array) -> None:
    """Stage 6 anew, with the extensions' results, energy and costs."""
    for copy in range(len(energy)):
        (group, lane), total = divmod(copy, LANES), 0.0
        for i, source in enumerate(state.sources[group]):
            source.energy[lane] = energy[copy, i]
            total += source.weight * source.aoc[lane] + source.energy_cost * energy[copy, i]
            total += costs[copy, i]
        state.shared[group].reward[lane] = -total / state.layout.num_sources


@kernel
def mask(state: State, blocked: Array, options: Array, masks: Array) -> None:
    """Take blocked sources out of the masks, and append those of choices with so many `options`."""
    layout, width = state.layout, state.layout.num_choices
    for copy, row in enumerate(masks):
        for i in range(layout.num_sources):
            for k in range(layout.num_nodes if blocked[copy, i] else 0):
                row[i * width + k + 1 if layout.has_rows else k * width + i] = False
        place = layout.num_actions * width
        for count in options:
            for i in range(layout.num_sources):
                for option in range(count):
                    row[place + option] = option == 0 or not blocked[copy, i]
                place += count


@kernel
def draw(state: State, key: int, out: Array) -> None:
    """Fill each copy's row with uniform numbers, which follow from its counter and from `key`.

    The counter moves alike in every slot, and this leaves it as it is.
    """
    for copy, row in enumerate(out):
        counter = state.shared[copy // LANES].counter[copy % LANES]
        stream = scramble(counter ^ scramble(np.uint64(key + 1)))
        for place in range(len(row)):
            stream += GOLDEN_STEP
            row[place] = np.int64(scramble(stream) >> np.uint64(11)) / DRAW_RANGE
