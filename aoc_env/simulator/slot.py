"""A slot under any control. The environments and `evaluate` play and observe through this file."""

from typing import Any

from aoc_env.control import BY_CODE, polling, random_access
from aoc_env.engine import hidden_links
from aoc_env.engine.layout import ABSENT
from aoc_env.engine.observing import observe, write_masks
from aoc_env.engine.stages import advance, charge, schedule
from aoc_env.engine.state import Lanes, State
from aoc_env.support.arrays import Array
from aoc_env.support.compiling import inlined, inner_kernel

POLLING, DISTRIBUTED = map(BY_CODE.index, (polling.POLLING, random_access.RANDOM_ACCESS))


@inner_kernel
def set_action(state: State, group: int, index: Any, lane: Any, action: int) -> None:
    """Give one lane the action of a node, or under distributed control that of a source."""
    if state.layout.control == DISTRIBUTED:
        state.sources[group, index].action[lane] = action
    else:
        state.nodes[group, index].action[lane] = action


@inlined
def play_slot(state: State, group: int, lanes: Lanes) -> None:
    """Play one slot in some lanes of a group, with the actions that were set."""
    begin_slot(state, group, lanes)
    advance_slot(state, group, lanes)
    charge(state.shared[group], state.nodes[group], state.sources[group], lanes, None)
    if state.layout.control == DISTRIBUTED:
        random_access.charge_collisions(state, group, lanes)


@inlined
def begin_slot(state: State, group: int, lanes: Lanes) -> None:
    """Stage 1, after which extensions may change the slot."""
    if state.layout.control == DISTRIBUTED:
        random_access.contend(state, group, lanes)
    schedule(state, group, lanes)


@inlined
def advance_slot(state: State, group: int, lanes: Lanes) -> None:
    """Stages 2 to 5, after which extensions may add results and costs."""
    advance(state, group, lanes)
    if state.layout.control == POLLING:
        polling.note_polls(state, group, lanes)
    elif state.layout.control == DISTRIBUTED:
        random_access.note_collisions(state, group, lanes)
    if state.attempts.size:
        hidden_links.note_attempts(state, group, lanes)


@inlined
def show(state: State, group: int, lanes: Lanes, rows: Array) -> None:
    """Write what those who decide can see of each lane into its row."""
    if state.layout.control == DISTRIBUTED:
        random_access.observe_rows(state, group, lanes, rows)
    else:
        observe(state, group, lanes, rows)
    if state.layout.control == POLLING:
        polling.observe_polls(state, group, lanes, rows)
    if state.layout.last_attempt != ABSENT:
        hidden_links.observe_attempts(state, group, lanes, rows)


@inlined
def show_masks(state: State, group: int, lanes: Lanes, masks: Array) -> None:
    """Write the action mask of each lane into its row."""
    if state.layout.control == DISTRIBUTED:
        random_access.write_sender_masks(state, group, lanes, masks)
    else:
        sees_tasks = state.layout.has_task != ABSENT
        write_masks(state.nodes[group], state.sources[group], sees_tasks, lanes, masks)
