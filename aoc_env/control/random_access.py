"""Random access: each source decides for itself, and hears each channel's feedback.

A lone sender becomes its node's action. After a collision the node idles, and this layer charges
the attempts that the slot has not seen.
"""

from aoc_env.engine.observing import observe_source, place
from aoc_env.engine.state import COLLISION, NO_ROUND, NOBODY, Lanes, State
from aoc_env.support.arrays import Array, Record
from aoc_env.support.compiling import inner_kernel

WAIT = 0  # the action k + 1 sends to node k
# Adaptive ALOHA multiplies its threshold by one of these, by what it has heard.
THRESHOLD_FACTORS = (0.94, 0.98, 1.12, 1.0)


@inner_kernel
def _can_send(source: Record, node: Record, lane: int) -> bool:
    is_waiting = (source.delay[lane] > 0) & (source.node[lane] == NOBODY)
    return bool(is_waiting & (node.can_schedule[lane] != 0))


@inner_kernel
def contend(state: State, group: int, lanes: Lanes) -> None:
    """Before the slot: count each node's senders, and give the channel to a lone one."""
    sources, senders = state.sources[group], state.senders[group]
    for k, node in enumerate(state.nodes[group]):
        for lane in lanes:
            node.contenders[lane] = node.collision_energy[lane] = 0
        for i in range(len(sources)):
            source, sender, energy_cost = sources[i], senders[i], sources[i].energy_cost
            for lane in lanes:
                sends = (sender.action[lane] == k + 1) & _can_send(source, node, lane)
                sender.sent[lane] = sends | (sender.sent[lane] & (k > 0))
                node.action[lane] = i if sends else node.action[lane]
                node.contenders[lane] += sends
                node.collision_energy[lane] += energy_cost * sends
        for lane in lanes:
            contenders, is_round = node.contenders[lane], node.can_schedule[lane]
            node.action[lane] = node.action[lane] if contenders == 1 else len(sources)
            node.collision_energy[lane] *= contenders > 1
            node.heard[lane] = min(contenders, COLLISION) if is_round else NO_ROUND
            node.owner[lane] = (node.owner[lane] + is_round) % len(sources)


@inner_kernel
def charge_collisions(state: State, group: int, lanes: Lanes) -> None:
    """After the slot: each sender of a collision pays for its attempt."""
    reward = state.shared[group].reward
    for node in state.nodes[group]:
        for lane in lanes:
            node.energy[lane] += node.collision_energy[lane]
            reward[lane] -= node.collision_energy[lane] / state.layout.num_sources


@inner_kernel
def observe_rows(state: State, group: int, lanes: Lanes, rows: Array) -> None:
    """Write the observation of each lane: for each source, its own state and the feedback."""
    layout, count = state.layout, state.layout.num_sources
    for i in range(count):
        start, sender = i * layout.row_size, state.senders[group, i]
        observe_source(state, group, i, lanes, rows, start, 1, 0)
        for lane in lanes:
            rows[lane, place(1, start, layout.sent)] = sender.sent[lane]
        for k, node in enumerate(state.nodes[group]):
            for lane in lanes:
                turn = i - node.owner[lane]
                rows[lane, place(1, start + k, layout.turn)] = turn + count * (turn < 0)
                rows[lane, place(1, start + k, layout.heard)] = node.heard[lane]
                rows[lane, place(1, start + k, layout.can_schedule)] = node.can_schedule[lane]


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
