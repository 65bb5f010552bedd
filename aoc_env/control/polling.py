"""Polling: the scheduler sees its own results, and what its polls found.

The slot is that of a central scheduler. This layer notes when each thing was learned, so its work
grows with the nodes and not with the links.
"""

from aoc_env.engine.observing import place
from aoc_env.engine.state import NEVER, NOBODY, Lanes, State
from aoc_env.layout import ABSENT, SINCE_EMPTY, SINCE_FOUND
from aoc_env.support.arrays import Array
from aoc_env.support.compiling import inner_kernel


@inner_kernel
def note_wasted_polls(state: State, group: int, lanes: Lanes) -> None:
    """Before the slot: a poll of a source without a task shows that it is empty."""
    shared, sources = state.shared[group], state.sources[group]
    for node in state.nodes[group]:
        for lane in lanes:
            i = node.action[lane]
            polls = node.can_schedule[lane] and i < len(sources) and sources[i].node[lane] == NOBODY
            if polls and sources[i].delay[lane] == 0:
                state.polls[group, i].empty_in[lane] = shared.steps[lane] + 1


@inner_kernel
def note_attempts(state: State, group: int, lanes: Lanes) -> None:
    """After the slot: a success has emptied the transmitter, and a failure has found a task."""
    shared, nodes = state.shared[group], state.nodes[group]
    for k, node in enumerate(nodes):
        for lane in lanes:
            i, slot = node.sender[lane], shared.steps[lane]
            if i == NOBODY:
                continue
            known = state.polls[group, i]
            at_node = state.sources[group, i].computing[lane] > 0
            succeeded = at_node or node.finished_source[lane] == i
            if succeeded:
                known.empty_in[lane], known.found_in[lane] = slot, NEVER
            elif known.found_in[lane] == NEVER:
                known.found_in[lane] = slot
            if state.attempts.size:
                attempt = state.attempts[group, i * len(nodes) + k]
                attempt.outcome[lane], attempt.made_in[lane] = succeeded, slot


@inner_kernel
def hide_tasks(state: State, group: int, lanes: Lanes, rows: Array) -> None:
    """Overwrite the tasks and the links in a central observation with what the polls found."""
    layout, count, steps = state.layout, state.layout.num_sources, state.shared[group].steps
    for i in range(count):
        known = state.polls[group, i]
        for lane in lanes:
            slot, found_in = steps[lane] + 1, known.found_in[lane]
            rows[lane, place(SINCE_EMPTY, count, i)] = slot - known.empty_in[lane]
            rows[lane, place(SINCE_FOUND, count, i)] = 0 if found_in == NEVER else slot - found_in
    for link in range(count * layout.num_nodes if layout.link != ABSENT else 0):
        attempt = state.attempts[group, link]
        for lane in lanes:
            rows[lane, layout.link + link] = attempt.outcome[lane]
            rows[lane, layout.since_attempt + link] = steps[lane] + 1 - attempt.made_in[lane]
