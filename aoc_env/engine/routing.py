"""Connecting nodes to sources in a Wider network, before and after the sources play a slot."""

from typing import Any

from aoc_env.engine.state import NOBODY, Group, Wider
from aoc_env.support.arrays import Record
from aoc_env.support.compiling import lean_kernel


@lean_kernel
def connect(group: Group, wider: Wider) -> None:
    """Give each node, in order, its source. Hand that source's port the draws and the chances."""
    nodes, sources = group.nodes, group.sources
    ports, links = wider.ports[group.number], wider.links.records[group.number]
    for k in range(len(nodes)):
        node = nodes[k]
        for lane in range(group.shared.copies):
            wanted = node.action[lane]
            if 0 <= wanted < len(sources):
                port = ports[wanted]
                if sources[wanted].delay[lane] > 0 and port.node[lane] == NOBODY:
                    node.source[lane] = port.action[lane] = wanted
                    port.node[lane] = k
            if node.source[lane] != NOBODY:
                port, link = ports[node.source[lane]], node.source[lane] * len(nodes) + k
                port.channel_draw[lane] = node.channel_draw[lane]
                port.node_draw[lane] = node.node_draw[lane]
                port.transmit_threshold[lane] = links[link].threshold[lane]
                port.compute_threshold[lane] = wider.compute_thresholds[link]


@lean_kernel
def collect(group: Group, wider: Wider) -> None:
    """Take each port's outcome back to its node, charge the energy, and free finished sources."""
    shared, ports = group.shared, wider.ports[group.number]
    for k in range(len(group.nodes)):
        node = group.nodes[k]
        for lane in range(shared.copies):
            if node.source[lane] == NOBODY:
                continue
            source, port = group.sources[node.source[lane]], ports[node.source[lane]]
            node.can_schedule[lane] = port.can_schedule[lane]
            node.finished_source[lane] = port.finished_source[lane]
            node.finished_delay[lane] = port.finished_delay[lane]
            node.attempts[lane] += port.attempts[lane]
            shared.reward[lane] -= port.attempts[lane] * source.energy_cost
            shared.energy[lane] += port.attempts[lane] * source.energy_cost
            if wider.queues.size:
                sent = port.attempts[lane] * (
                    port.channel_draw[lane] < port.transmit_threshold[lane]
                )
                port.head[lane] = (port.head[lane] + sent) % wider.queues.shape[2]
                port.queued[lane] -= sent
            engaged = source.transmitting[lane] + source.computing[lane] > 0
            port.node[lane] = k if engaged else NOBODY
            node.source[lane] = node.source[lane] if engaged else NOBODY
            clear(port, lane)


@lean_kernel
def clear(port: Record, lane: Any) -> None:
    """Make a port ready for a slot."""
    port.action[lane] = port.finished_source[lane] = NOBODY
    port.can_schedule[lane], port.finished_delay[lane], port.attempts[lane] = True, 0.0, 0
