"""Connecting nodes to sources in a Wider network, before and after the sources play a slot."""

from typing import Any

from aoc_env.engine.state import NOBODY, Group, Wider
from aoc_env.support.arrays import Record
from aoc_env.support.compiling import inner_kernel


@inner_kernel
def connect(group: Group, wider: Wider) -> None:
    """Give each node, in order, its source. Hand that source's port the draws and the chances."""
    nodes, sources = group.nodes, group.sources
    ports, links = wider.ports[group.number], wider.links.records[group.number]
    for index in range(len(ports)):
        port, arrivals = ports[index], wider.arrivals.records[group.number, index]
        for lane in range(group.shared.copies):
            port.arrival_threshold[lane] = arrivals.threshold[lane]
    for k in range(len(nodes)):
        node = nodes[k]
        for lane in range(group.shared.copies):
            wanted = node.action[lane]
            if 0 <= wanted < len(sources):
                port = ports[wanted]
                if sources[wanted].delay[lane] > 0 and port.partner[lane] == NOBODY:
                    node.partner[lane] = port.action[lane] = wanted
                    port.partner[lane] = k
            if node.partner[lane] != NOBODY:
                port, link = ports[node.partner[lane]], node.partner[lane] * len(nodes) + k
                port.channel_draw[lane] = node.channel_draw[lane]
                port.node_draw[lane] = node.node_draw[lane]
                port.transmit_threshold[lane] = links[link].threshold[lane]
                port.compute_threshold[lane] = wider.compute_thresholds[link]


@inner_kernel
def collect(group: Group, wider: Wider) -> None:
    """Take each port's outcome back to its node, charge the energy, and free finished sources."""
    shared, ports = group.shared, wider.ports[group.number]
    for k in range(len(group.nodes)):
        node = group.nodes[k]
        for lane in range(shared.copies):
            if node.partner[lane] == NOBODY:
                continue
            source, port = group.sources[node.partner[lane]], ports[node.partner[lane]]
            node.can_schedule[lane] = port.can_schedule[lane]
            node.finished_source[lane] = port.finished_source[lane]
            node.finished_delay[lane] = port.finished_delay[lane]
            node.finished_late[lane] = port.finished_late[lane]
            node.attempts[lane] += port.attempts[lane]
            shared.reward[lane] -= port.attempts[lane] * source.energy_cost
            shared.energy[lane] += port.attempts[lane] * source.energy_cost
            succeeds = port.channel_draw[lane] < port.transmit_threshold[lane]
            if (wider.queues.size > 0) & (port.attempts[lane] > 0) & succeeds:
                queue = wider.queues[group.number, node.partner[lane]]
                queue.head[lane] = (queue.head[lane] + 1) % wider.rings.shape[2]
                queue.length[lane] -= 1
            engaged = source.transmitting[lane] + source.computing[lane] > 0
            port.partner[lane] = k if engaged else NOBODY
            node.partner[lane] = node.partner[lane] if engaged else NOBODY
            clear(port, lane)


@inner_kernel
def clear(node: Record, lane: Any) -> None:
    """Make a node or a port ready for a slot."""
    node.action[lane] = node.finished_source[lane] = NOBODY
    node.finished_delay[lane] = node.finished_late[lane] = node.attempts[lane] = 0
    node.can_schedule[lane] = True
