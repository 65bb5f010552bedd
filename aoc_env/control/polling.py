"""Polling: the scheduler sees its own results, and what its polls found.

The slot is that of a central scheduler. This layer notes when each thing was learned, so its work
grows with the nodes and not with the links.
"""

from aoc_env.control.base import Control
from aoc_env.control.central import CENTRAL
from aoc_env.engine.layout import AOC, CAN_SCHEDULE, LINKS, SERVICE, UNLIMITED, Block
from aoc_env.engine.observing import column
from aoc_env.engine.state import NEVER, NOBODY, SUCCEEDED, Lanes, State
from aoc_env.support.arrays import Array
from aoc_env.support.compiling import inner_kernel

POLLING = Control(
    "polling",
    "the scheduler knows only what its polls have found",
    blocks=(
        AOC,
        Block("since_found", "source", UNLIMITED),
        Block("since_empty", "source", UNLIMITED),
        *SERVICE,
        *LINKS,
        CAN_SCHEDULE,
    ),
    features="link",
    memory_features=CENTRAL.memory_features,
    baselines=CENTRAL.baselines,
    hidden={"delay": "since_found", "has_task": "since_empty", "link": "last_attempt"},
    lost_turn="wasted poll",
)


@inner_kernel
def note_polls(state: State, group: int, lanes: Lanes) -> None:
    """After the slot: a wasted poll or a success shows an empty source, and a failure a task."""
    steps, nodes, sources = state.shared[group].steps, state.nodes[group], state.sources[group]
    for node in nodes:
        for lane in lanes:
            i, slot = node.sender[lane], steps[lane]
            if node.empty_source[lane] != NOBODY:
                sources[node.empty_source[lane]].empty_in[lane] = slot
            if i == NOBODY:
                continue
            source = sources[i]
            if source.attempt[lane] == SUCCEEDED:
                source.empty_in[lane], source.found_in[lane] = slot, NEVER
            elif source.found_in[lane] == NEVER:
                source.found_in[lane] = slot


@inner_kernel
def observe_polls(state: State, group: int, lanes: Lanes, rows: Array) -> None:
    """Write what the polls have found into the observation of each lane."""
    layout, steps = state.layout, state.shared[group].steps
    for i, source in enumerate(state.sources[group]):
        for lane in lanes:
            slot, found_in = steps[lane] + 1, source.found_in[lane]
            rows[lane, column(layout.since_empty, i)] = slot - source.empty_in[lane]
            rows[lane, column(layout.since_found, i)] = 0 if found_in == NEVER else slot - found_in
