"""Where each block of an observation lies, and how many actions a network takes."""

import functools
from typing import NamedTuple

from aoc_env.network import CONTROLS, Network

CENTRAL, POLLING, DISTRIBUTED = range(len(CONTROLS))
# Every observation starts with these blocks, which have a value per source.
AOC, DELAY, HAS_TASK, LATE_RATIO, TRANSMITTING, COMPUTING = range(6)
# A poller has these in place of the two that it cannot see.
SINCE_FOUND, SINCE_EMPTY = DELAY, HAS_TASK
BLOCKS = 6
ABSENT = -1


class Layout(NamedTuple):
    """The sizes of an observation, and where each of its later blocks starts, or ABSENT.

    Under distributed control there is a row for each source, laid out as if it were the only one.
    """

    num_sources: int
    num_nodes: int
    control: int
    num_actions: int  # one for each node, or under distributed control for each source
    num_choices: int  # of each action
    size: int
    row_size: int
    queued: int
    node: int
    link: int  # under polling, `last_attempt`
    since_attempt: int
    heard: int
    sent: int
    turn: int
    can_schedule: int

    @property
    def shape(self) -> tuple[int, ...]:
        """The shape of one observation."""
        return (self.num_sources, self.row_size) if self.control == DISTRIBUTED else (self.size,)


@functools.lru_cache
def make_layout(
    count: int, nodes: int = 1, fifo: bool = False, links: bool = False, control: int = CENTRAL
) -> Layout:
    """The layout for N sources and K nodes, with or without queues and the links' states."""
    polls, contends = control == POLLING, control == DISTRIBUTED
    rows, in_a_row = (count, 1) if contends else (1, count)
    lengths = {
        "queued": in_a_row * fifo,
        "node": in_a_row * (nodes > 1),
        "link": in_a_row * nodes * links,
        "since_attempt": in_a_row * nodes * links * polls,
        "heard": nodes * contends,
        "sent": int(contends),
        "turn": nodes * contends,
        "can_schedule": nodes,
    }
    starts, end = {}, BLOCKS * in_a_row
    for name, length in lengths.items():
        starts[name] = end if length else ABSENT
        end += length
    actions, choices = (count, nodes + 1) if contends else (nodes, count + 1)
    return Layout(count, nodes, control, actions, choices, rows * end, end, **starts)


def layout_of(network: Network) -> Layout:
    """The layout of a network's observations. Networks with the same one have the same spaces."""
    fifo, links = network.queue == "fifo", network.channel is not None
    control = list(CONTROLS).index(network.control)
    return make_layout(network.num_sources, network.num_nodes, fifo, links, control)


def central_layout(layout: Layout) -> Layout:
    """The layout of the same network with a scheduler that sees everything."""
    fifo, links = layout.queued != ABSENT, layout.link != ABSENT
    return make_layout(layout.num_sources, layout.num_nodes, fifo, links)


def describe_spaces(network: Network) -> str:
    """The fields that decide a network's spaces, for messages."""
    parts = [f"num_sources={network.num_sources:,}"]
    parts += [f"num_nodes={network.num_nodes}"] * (network.num_nodes > 1)
    parts += ["queue='fifo'"] * (network.queue == "fifo")
    parts += [f"control={network.control!r}"] * (network.control != "central")
    return ", ".join(parts + ["a channel process"] * (network.channel is not None))
