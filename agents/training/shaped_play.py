"""Playing one copy from a decision to the next, and the shaped cost of what happens on the way.

This is potential-based reward shaping. The potential is the value function of the Lagrangian
relaxation, and its change is taken in expectation. By the Bellman equation, a slot's cost is then
the value that each source loses, compared with its best action in the relaxed problem, less the
price of each node that is used. That cost has the same long-run mean as the true one, up to a
constant. But it follows a decision at once, and has far less variance.
"""

from typing import NamedTuple

import numpy as np

from aoc_env.engine.observing import is_engaged, is_open, observe, read_source, task_delay
from aoc_env.engine.slot import advance
from aoc_env.engine.state import NOBODY, Group, Wider
from aoc_env.observation import Layout
from aoc_env.support.arrays import Array, Record
from aoc_env.support.compiling import inner_kernel
from aoc_policies.markov.benefits import BenefitTable, benefit, first_page

COPY = np.dtype(
    [
        ("network", np.int64),  # which of the environment's networks it plays
        ("node", np.int64),  # whose turn it is
        ("last_source", np.int64),  # that was scheduled
        ("cost", np.float64),  # of the last step
        ("slots", np.float64),  # that the last step took
    ]
)
_LONGEST_STEP = 10_000


class Turn(NamedTuple):
    """A copy within a slot, in which the nodes choose one after another."""

    observation: Array
    layout: Layout
    table: BenefitTable
    actions: Array  # of each node so far


@inner_kernel
def _can_send(turn: Turn, index: int) -> bool:
    """Whether a source has a task that can give a result, and no node has taken it."""
    source = read_source(turn.observation, turn.layout.num_sources, index)
    can = 0 < task_delay(source) <= turn.table.grids[index].expiry and not is_engaged(source)
    for action in turn.actions:
        can &= action != index
    return can


@inner_kernel
def _lost_value(turn: Turn, index: int, chosen_node: int) -> float:
    """What a source loses against its best action, by sending to a node or, for NOBODY, waiting."""
    source, grid = (
        read_source(turn.observation, turn.layout.num_sources, index),
        turn.table.grids[index],
    )
    page, best, chosen = first_page(grid, turn.observation, turn.layout, index), 0.0, 0.0
    for node in range(turn.layout.num_nodes):
        gain = benefit(grid, turn.table.values, page + node, source.aoc, task_delay(source))
        best, chosen = max(best, gain), gain if node == chosen_node else chosen
    return best - chosen


@inner_kernel
def _has_a_choice(turn: Turn, node: int) -> bool:
    if is_open(turn.observation, turn.layout, node):
        for index in range(turn.layout.num_sources):
            if _can_send(turn, index):
                return True
    return False


@inner_kernel
def _play_slot(group: Group, wider: Wider | None, turn: Turn, copy: Record) -> None:
    """Play the actions, and add the rest of the slot's cost."""
    nodes, layout = group.nodes, turn.layout
    # With one node, the relaxation knows that a source cannot send in the pause after its turn.
    pausing = copy.last_source if len(nodes) == 1 and not nodes[0].can_schedule[0] else NOBODY
    for index in range(layout.num_sources):
        if index != pausing and _can_send(turn, index):
            copy.cost += _lost_value(turn, index, NOBODY)
    for k in range(len(nodes)):
        copy.cost -= turn.table.prices[k] * (not nodes[k].can_schedule[0])
        nodes[k].action[0], turn.actions[k] = turn.actions[k], layout.num_sources
    advance(group, wider)
    observe(group, wider, np.uint64(0), turn.observation, None)
    copy.slots += 1
    for k in range(len(nodes)):
        finished = nodes[k].finished_source[0]
        if not group.shared.hard and finished != NOBODY:
            # The relaxation has no penalty, so this one is charged for as long as it will last.
            penalty = group.sources[finished].aoc[0] - nodes[k].finished_delay[0]
            copy.cost += penalty * turn.table.grids[finished].age_cost


@inner_kernel
def play_to_decision(
    group: Group, wider: Wider | None, turn: Turn, copy: Record, action: int
) -> None:
    """Take a node's action, and go on until a node has a choice. Set the copy's cost and slots."""
    copy.cost = copy.slots = 0.0
    counts = is_open(turn.observation, turn.layout, copy.node)
    if counts and 0 <= action < turn.layout.num_sources and _can_send(turn, action):
        copy.cost = _lost_value(turn, action, copy.node) - turn.table.prices[copy.node]
        turn.actions[copy.node] = copy.last_source = action
    while True:
        copy.node = (copy.node + 1) % turn.layout.num_nodes
        if copy.node == 0:
            _play_slot(group, wider, turn, copy)
        if _has_a_choice(turn, copy.node) or copy.slots >= _LONGEST_STEP:
            return
