"""The compiled parts of a slot with extensions. Their NumPy arrays have a row for each copy."""

import numpy as np

from aoc_env.control.random_access import WAIT
from aoc_env.engine.observing import column, place
from aoc_env.engine.random import DRAW_RANGE, GOLDEN_STEP, scramble
from aoc_env.engine.stages import Extended, charge, count_task
from aoc_env.engine.state import COLLIDED, LANES, NOBODY, SUCCEEDED, State
from aoc_env.simulator.slot import advance_slot, begin_slot, set_action
from aoc_env.support.arrays import Array
from aoc_env.support.compiling import inner_kernel, kernel

# What the kernels write of the sources, by the names of a Slot.
NUMBERS, FLAGS = ("aoc", "delay", "computing"), ("has_task", "engaged")
EVENTS = ("succeeded", "collided", "finished")
_FIRST_EVENT = len(FLAGS)


@kernel
def read_choices(state: State, actions: Array, blocked: Array, options: Array, out: Array) -> bool:
    """Write the sources' choices for extensions with so many `options`. A blocked one's is 0.

    Return whether all actions and choices are in the space.
    """
    layout, start, valid = state.layout, state.layout.num_actions, True
    for index in range(start):
        for action in actions[:, index]:
            valid &= (action >= 0) & (action < layout.num_choices)
    for extension, offered in enumerate(options):
        for i in range(layout.num_sources if offered > 1 else 0):
            chosen, is_blocked, choices = actions[:, start], blocked[:, i], out[extension, :, i]
            for copy in range(np.uint64(len(actions))):
                valid &= (chosen[copy] >= 0) & (chosen[copy] < offered)
                choices[copy] = chosen[copy] * (not is_blocked[copy])
            start += 1
    return valid


@kernel
def begin(state: State, actions: Array, blocked: Array, numbers: Array, flags: Array) -> None:
    """Stage 1, in which a blocked source is left out and gives its channel up. Read the sources."""
    for group, shared in enumerate(state.shared):
        _set_unblocked(state, group, actions[group * LANES :], blocked[group * LANES :])
        begin_slot(state, group, range(shared.lanes))
        _read_sources(state, group, numbers, flags)


@inner_kernel
def _set_unblocked(state: State, group: int, actions: Array, blocked: Array) -> None:
    layout, lanes = state.layout, range(state.shared[group].lanes)
    passing = WAIT if layout.has_rows else layout.num_sources
    for index in range(layout.num_actions):
        for lane in lanes:
            action = actions[lane, index]
            i = index if layout.has_rows else min(action, layout.num_sources - 1)
            set_action(state, group, index, lane, passing if blocked[lane, i] else action)
    for i, source in enumerate(state.sources[group]):
        for lane in lanes:
            own_node = source.node[lane]
            gives_up = blocked[lane, i] & (source.transmitting[lane] > 0)
            source.node[lane] = NOBODY if gives_up else own_node


@kernel
def read_attempts(state: State, attempted: Array, links: Array, arrivals: Array) -> None:
    """After `begin`, write the node of each source's attempt, and this slot's probabilities."""
    nodes = state.layout.num_nodes
    for group, shared in enumerate(state.shared):
        first, lanes = group * LANES, range(shared.lanes)
        chances = state.links.records[group % len(state.links.records)]
        for i, source in enumerate(state.sources[group]):
            chosen, arrives = attempted[first:, i], arrivals[first:, i]
            thresholds = state.arrivals.records[group, i].threshold
            for lane in lanes:
                own_node, sent_to = source.node[lane], source.action[lane] - 1  # also to collide
                granted = NOBODY if source.computing[lane] else own_node
                chosen[lane] = sent_to if source.sent[lane] else granted
                arrives[lane] = thresholds[lane] / DRAW_RANGE
            for k, link in enumerate(chances[i * nodes : (i + 1) * nodes]):
                transmits, computes = links[0, first:, i, k], links[1, first:, i, k]
                for lane in lanes:
                    transmits[lane] = link.threshold[lane] / DRAW_RANGE
                    computes[lane] = link.compute_threshold / DRAW_RANGE


@kernel
def advance(
    state: State,
    taken: Array,
    marked: Array,
    links: Array,
    arrivals: Array,
    own_arrivals: Array,
    delays: Array,
    nodes: Array,
    numbers: Array,
    flags: Array,
) -> None:
    """Stages 2 to 5, without the taken tasks and with the extensions' probabilities.

    The tasks of `marked` sources leave their nodes. Their `delays` and `nodes` are written, or
    those arrays are empty if nothing is marked.
    """
    for group, shared in enumerate(state.shared):
        first, lanes = group * LANES, range(shared.lanes)
        _change_tasks(state, group, taken[first:], marked[first:], links[:, first:])
        _set_arrivals(state, group, arrivals[first:])
        advance_slot(state, group, lanes)
        if delays.size:
            _hand_over(state, group, marked[first:], delays[first:], nodes[first:])
        _set_arrivals(state, group, own_arrivals[first:])  # which are the state of a bursty process
        _read_sources(state, group, numbers, flags)
        _read_events(state, group, flags[_FIRST_EVENT:])


@inner_kernel
def _change_tasks(state: State, group: int, taken: Array, marked: Array, links: Array) -> None:
    """Remove the taken tasks, and settle the others' draws by the `links`' probabilities."""
    for i, source in enumerate(state.sources[group]):
        for lane in range(state.shared[group].lanes):
            source.delay[lane] *= not taken[lane, i]
            k = source.node[lane]
            if k != NOBODY:
                node = state.nodes[group, k]
                transmit, compute = (
                    links[0, lane, i, k],
                    links[1, lane, i, k] * (not marked[lane, i]),
                )
                node.channel_draw[lane] = _settled(node.channel_draw[lane], transmit)
                node.compute_draw[lane] = _settled(node.compute_draw[lane], compute)


@inner_kernel
def _hand_over(state: State, group: int, marked: Array, delays: Array, nodes: Array) -> None:
    for i, source in enumerate(state.sources[group]):
        for lane in range(state.shared[group].lanes):
            if marked[lane, i] and source.computing[lane] > 0:
                delays[lane, i], nodes[lane, i] = source.computing[lane], source.node[lane]
                source.computing[lane], source.node[lane] = 0.0, NOBODY


@inner_kernel
def _settled(drawn: int, probability: float) -> int:
    """A draw that has this outcome whatever the threshold, so that no threshold needs to change."""
    return -1 if drawn < probability * DRAW_RANGE else DRAW_RANGE


@inner_kernel
def _set_arrivals(state: State, group: int, probabilities: Array) -> None:
    for i, arrival in enumerate(state.arrivals.records[group]):
        for lane in range(state.shared[group].lanes):
            arrival.threshold[lane] = np.ceil(probabilities[lane, i] * DRAW_RANGE)


@inner_kernel
def _read_sources(state: State, group: int, numbers: Array, flags: Array) -> None:
    """Write NUMBERS and FLAGS."""
    first = group * LANES
    aoc, delay, computing = numbers[0, first:], numbers[1, first:], numbers[2, first:]
    has_task, engaged = flags[0, first:], flags[1, first:]
    for i, source in enumerate(state.sources[group]):
        for lane in range(state.shared[group].lanes):
            aoc[lane, i], delay[lane, i] = source.aoc[lane], source.delay[lane]
            computing[lane, i] = source.computing[lane]
            has_task[lane, i], engaged[lane, i] = source.delay[lane] > 0, source.node[lane] >= 0


@inner_kernel
def _read_events(state: State, group: int, events: Array) -> None:
    """Write EVENTS."""
    first, lanes = group * LANES, range(state.shared[group].lanes)
    succeeded, collided, finished = events[0, first:], events[1, first:], events[2, first:]
    for i, source in enumerate(state.sources[group]):
        for lane in lanes:
            succeeded[lane, i] = source.attempt[lane] == SUCCEEDED
            collided[lane, i], finished[lane, i] = source.attempt[lane] == COLLIDED, False
    for node in state.nodes[group]:
        for lane in lanes:
            if node.finished_source[lane] != NOBODY:
                finished[lane, node.finished_source[lane]] = True


@kernel
def deliver(state: State, delays: Array) -> None:
    """Stage 4 for each task with a delay above 0."""
    for group, shared in enumerate(state.shared):
        own, hard = delays[group * LANES :], shared.hard
        for i, source in enumerate(state.sources[group]):
            for lane in range(shared.lanes):
                delay, steps = own[lane, i], shared.steps[lane]
                count_task(source, lane, delay > 0, delay, steps, source.deadline, hard)


@kernel
def name_nodes(state: State, delays: Array, nodes: Array) -> None:
    """Report each task with a delay above 0 as the one that left its node."""
    for copy in range(len(delays)):
        for i, delay in enumerate(delays[copy]):
            if delay > 0:
                node = state.nodes[copy // LANES, nodes[copy, i]]
                node.finished_source[copy % LANES], node.finished_delay[copy % LANES] = i, delay


@kernel
def finish(state: State, energy: Array, costs: Array) -> None:
    """Stage 6, with the extensions' energy and costs."""
    for group, shared in enumerate(state.shared):
        extended = Extended(energy[group * LANES :], costs[group * LANES :])
        charge(shared, state.nodes[group], state.sources[group], range(shared.lanes), extended)


@kernel
def write_block(state: State, values: Array, start: int, rows: Array) -> None:
    """Write a block into each copy's rows. It has a part for each row, or one for all of them."""
    for copy in range(np.uint64(len(rows))):
        for row in range(rows.shape[1]):
            part, out = values[copy, min(row, values.shape[1] - 1)], rows[copy, row]
            for index in range(np.uint64(len(part))):
                out[column(start, index)] = part[index]


@kernel
def mask(state: State, blocked: Array, options: Array, masks: Array) -> None:
    """Take blocked sources out of the masks, and append those of choices with so many `options`."""
    layout, width = state.layout, state.layout.num_choices
    count, start = layout.num_sources, layout.num_actions * width
    for copy in range(np.uint64(len(masks))):
        for k in range(layout.num_nodes):
            first, stride = (k + 1, width) if layout.has_rows else (k * width, 1)
            for i in range(count):
                masks[copy, column(first, i * stride)] &= not blocked[copy, np.uint64(i)]
    for offered in options:
        for option in range(offered if offered > 1 else 0):
            for copy in range(np.uint64(len(masks))):
                for i in range(np.uint64(count)):
                    is_open = (option == 0) | (not blocked[copy, i])
                    masks[copy, column(start + option, place(i, offered, 0))] = is_open
        start += count * offered * (offered > 1)


@kernel
def draw(state: State, key: int, out: Array) -> None:
    """Fill each copy's row with uniform numbers, which follow from its counter and from `key`.

    The counter moves alike in every slot, and this leaves it as it is.
    """
    for copy, row in enumerate(out):
        counter = state.shared[copy // LANES].counter[copy % LANES]
        stream = scramble(counter ^ scramble(np.uint64(key + 1)))
        for index in range(len(row)):
            stream += GOLDEN_STEP
            row[index] = np.int64(scramble(stream) >> np.uint64(11)) / DRAW_RANGE
