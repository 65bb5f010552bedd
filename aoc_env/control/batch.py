"""Stepping and observing all copies in one compiled call."""

from typing import NamedTuple

import numpy as np

from aoc_env.control.layers import play_slot, set_action, show, show_masks
from aoc_env.engine.state import LANES, State
from aoc_env.layout import Layout
from aoc_env.support.arrays import Array
from aoc_env.support.compiling import kernel

NO_ACTIONS = np.empty(0, np.int64)


class Outputs(NamedTuple):
    """What a step writes, with a row for each copy. The last three have a column for each node."""

    observations: Array
    masks: Array
    rewards: Array
    finished_source: Array
    delay: Array
    late: Array


def new_outputs(layout: Layout, copies: int) -> Outputs:
    """Arrays that nobody else holds, so that no later step overwrites a result."""
    per_node = copies * layout.num_nodes
    return Outputs(
        np.empty((copies, layout.size), np.float32),
        np.empty((copies, layout.num_actions * layout.num_choices), np.bool_),
        np.empty(copies),
        np.empty(per_node, np.int64),
        np.empty(per_node, np.int64),
        np.empty(per_node, np.bool_),
    )


@kernel
def step_copies(state: State, actions: Array, outputs: Outputs) -> bool:
    """Play a slot with each copy's actions in turn, and report it. With NO_ACTIONS, only report.

    Return whether all actions are in the space. If not, no copy has moved.
    """
    count, width = np.uint64(state.layout.num_nodes), np.uint64(state.layout.num_actions)
    valid = True
    for index in range(len(actions)):
        valid &= (actions[index] >= 0) & (actions[index] < state.layout.num_choices)
    for group in range(len(state.shared) if valid else 0):
        shared, nodes, first = state.shared[group], state.nodes[group], np.uint64(group * LANES)
        lanes = range(shared.lanes)
        if len(actions):
            for column in range(width):
                for lane in lanes:
                    set_action(state, group, column, lane, actions[(first + lane) * width + column])
            play_slot(state, group, lanes)
        for lane in lanes:
            outputs.rewards[first + lane] = shared.reward[lane]
        show(state, group, lanes, outputs.observations[group * LANES :])
        show_masks(state, group, lanes, outputs.masks[group * LANES :])
        for k in range(count):
            node = nodes[k]
            for lane in lanes:
                place = (first + lane) * count + k
                outputs.finished_source[place] = node.finished_source[lane]
                outputs.delay[place] = node.finished_delay[lane]
                outputs.late[place] = node.finished_late[lane]
    return valid
