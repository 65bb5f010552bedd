"""Random access: each source decides for itself, and hears each channel's feedback.

A lone sender becomes its node's action. After a collision the node idles, and this layer charges
the attempts that the slot has not seen.
"""

import math

from aoc_env.control.base import Control
from aoc_env.engine.layout import AOC, CAN_SCHEDULE, LINKS, SERVICE, TASK, Block
from aoc_env.engine.observing import column, observe_source, place
from aoc_env.engine.state import COLLIDED, NO_ATTEMPT, NOBODY, Lanes, State
from aoc_env.support.arrays import Array, Record
from aoc_env.support.compiling import inner_kernel

WAIT = 0  # the action k + 1 sends to node k
SILENCE, LONE_SENDER, COLLISION, NO_ROUND = range(4)  # what is heard of a channel
# Adaptive ALOHA multiplies its threshold by one of these, by what it has heard.
THRESHOLD_FACTORS = (0.94, 0.98, 1.12, 1.0)

RANDOM_ACCESS = Control(
    "distributed",
    "each source decides alone, from its own state",
    blocks=(
        AOC,
        *TASK,
        *SERVICE,
        *LINKS,
        Block("heard", "node", NO_ROUND),
        Block("sent", "source", is_flag=True),
        Block("turn", "node", lambda sources, nodes: max(sources - 1, 1)),
        CAN_SCHEDULE,
    ),
    features="access",
    memory_features="access-memory",
    baselines=("aloha", "adaptive-aloha", "time-division"),
    has_rows=True,
    lost_turn="collision",
    slowdown=math.e,  # ALOHA wins 1/e of the rounds
)


@inner_kernel
def _can_send(source: Record, node: Record, lane: int) -> bool:
    is_waiting = (source.delay[lane] > 0) & (source.node[lane] == NOBODY)
    return bool(is_waiting & (node.can_schedule[lane] != 0))


@inner_kernel
def contend(state: State, group: int, lanes: Lanes) -> None:
    """Before the slot: count each node's senders, and give the channel to a lone one."""
    sources = state.sources[group]
    for k, node in enumerate(state.nodes[group]):
        for lane in lanes:
            node.contenders[lane] = node.collision_cost[lane] = 0
        for i in range(len(sources)):
            source, energy_cost = sources[i], sources[i].energy_cost
            for lane in lanes:
                sends = (source.action[lane] == k + 1) & _can_send(source, node, lane)
                source.sent[lane] = sends | (source.sent[lane] & (k > 0))
                node.action[lane] = i if sends else node.action[lane]
                node.contenders[lane] += sends
                node.collision_cost[lane] += energy_cost * sends
        for lane in lanes:
            contenders, is_round = node.contenders[lane], node.can_schedule[lane]
            node.action[lane] = node.action[lane] if contenders == 1 else len(sources)
            node.collision_cost[lane] *= contenders > 1
            node.heard[lane] = min(contenders, COLLISION) if is_round else NO_ROUND
            node.owner[lane] = (node.owner[lane] + is_round) % len(sources)


@inner_kernel
def note_collisions(state: State, group: int, lanes: Lanes) -> None:
    """After the slot: each sender that did not get the channel has collided."""
    for source in state.sources[group]:
        for lane in lanes:
            collided = source.sent[lane] & (source.attempt[lane] == NO_ATTEMPT)
            source.attempt[lane] = COLLIDED if collided else source.attempt[lane]
            source.energy[lane] += collided


@inner_kernel
def charge_collisions(state: State, group: int, lanes: Lanes) -> None:
    """After stage 6: the senders that collided pay for their attempts too."""
    reward = state.shared[group].reward
    for node in state.nodes[group]:
        for lane in lanes:
            reward[lane] -= node.collision_cost[lane] / state.layout.num_sources


@inner_kernel
def observe_rows(state: State, group: int, lanes: Lanes, rows: Array) -> None:
    """Write the observation of each lane: for each source, its own state and the feedback."""
    layout, count = state.layout, state.layout.num_sources
    for i in range(count):
        start, source = i * layout.row_size, state.sources[group, i]
        observe_source(state, group, i, lanes, rows, start, 0)
        for lane in lanes:
            rows[lane, column(layout.sent, start)] = source.sent[lane]
        for k, node in enumerate(state.nodes[group]):
            for lane in lanes:
                turn = i - node.owner[lane]
                rows[lane, column(layout.turn, start + k)] = turn + count * (turn < 0)
                rows[lane, column(layout.heard, start + k)] = node.heard[lane]
                rows[lane, column(layout.can_schedule, start + k)] = node.can_schedule[lane]


@inner_kernel
def write_sender_masks(state: State, group: int, lanes: Lanes, masks: Array) -> None:
    """Write the action mask of each lane into its row: the sources' masks one after another."""
    choices = state.layout.num_choices
    for i, source in enumerate(state.sources[group]):
        for lane in lanes:
            masks[lane, place(i, choices, WAIT)] = True
        for k, node in enumerate(state.nodes[group]):
            for lane in lanes:
                masks[lane, place(i, choices, k + 1)] = _can_send(source, node, lane)
