"""Stepping and observing all copies in one compiled call."""

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from aoc_env.control.layers import play_slot, set_action, show, show_masks
from aoc_env.engine.state import LANES, Lanes, State
from aoc_env.layout import Layout
from aoc_env.support.arrays import Array, fresh_arrays
from aoc_env.support.compiling import inner_kernel, kernel

NO_ACTIONS = np.empty(0, np.int64)


class Outputs(NamedTuple):
    """What a step writes, with a row for each copy.

    `attempt` and `energy` have a column for each copy instead, which is far quicker to write. The
    last three have a value for each copy and node.
    """

    observations: Array
    rewards: Array
    action_mask: Array
    attempt: Array
    energy: Array
    finished_source: Array
    delay: Array
    late: Array


def output_kinds(layout: Layout, *copies: int) -> dict[str, tuple[tuple[int, ...], type]]:
    """The shape and the type of each of the Outputs, in their order."""
    per_source, per_node = (layout.num_sources, *copies), (math.prod(copies) * layout.num_nodes,)
    return {
        "observations": ((*copies, layout.size), np.float32),
        "rewards": (copies, float),
        "action_mask": ((*copies, layout.mask_size), np.bool_),
        "attempt": (per_source, np.int8),
        "energy": (per_source, np.float32),
        "finished_source": (per_node, np.int64),
        "delay": (per_node, np.int64),
        "late": (per_node, np.bool_),
    }


def fresh_outputs(layout: Layout, copies: int) -> Iterator[Outputs]:
    """Outputs for one step after another, so that no later step overwrites a result."""
    return map(Outputs._make, fresh_arrays(list(output_kinds(layout, copies).values())))


@inner_kernel
def _report_sources(state: State, group: int, lanes: Lanes, outputs: Outputs) -> None:
    for i, source in enumerate(state.sources[group]):
        attempt, energy = outputs.attempt[i, group * LANES :], outputs.energy[i, group * LANES :]
        for lane in lanes:
            attempt[lane] = source.attempt[lane]
        for lane in lanes:
            energy[lane] = source.energy[lane]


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
        show(state, group, lanes, outputs.observations[first:])
        show_masks(state, group, lanes, outputs.action_mask[first:])
        _report_sources(state, group, lanes, outputs)
        for k in range(count):
            node = nodes[k]
            for lane in lanes:
                place = (first + lane) * count + k
                outputs.finished_source[place] = node.finished_source[lane]
                outputs.delay[place] = node.finished_delay[lane]
                outputs.late[place] = node.finished_late[lane]
    return valid
