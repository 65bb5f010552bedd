"""What a network's observations and actions consist of."""

import functools
import zlib

from aoc_env.control import BY_CODE, CONTROLS, control_of, links_of
from aoc_env.control.base import Control as Control
from aoc_env.control.central import CENTRAL
from aoc_env.control.polling import POLLING
from aoc_env.control.random_access import RANDOM_ACCESS as RANDOM_ACCESS
from aoc_env.engine.layout import BLOCKED, UNLIMITED, Block, Layout
from aoc_env.engine.layout import HIDDEN_LINKS as HIDDEN_LINKS
from aoc_env.engine.layout import SEEN_LINKS as SEEN_LINKS
from aoc_env.model.entries import owners_shape
from aoc_env.model.network import Network
from aoc_env.support.errors import InputError


@functools.lru_cache
def make_layout(
    count: int, nodes: int = 1, queues: bool = False, links: str = "", name: str = CENTRAL.name
) -> Layout:
    """The layout for N sources and K nodes under a control, with `links` as from `links_of`."""
    control = CONTROLS[name]
    has = {None: True, "queues": queues, "nodes": nodes > 1, links: True}
    actions, choices = (count, nodes + 1) if control.has_rows else (nodes, count + 1)
    code, has_rows = BY_CODE.index(control), int(control.has_rows)
    empty = Layout(count, nodes, code, has_rows, actions, choices, size=0, row_size=0)
    return empty.with_blocks([block for block in control.blocks if has.get(block.needs)])[0]


def layout_of(network: Network) -> Layout:
    """The layout of a network, which decides its spaces."""
    return _extended(network)[0] if network.extensions else _core_layout(network)


def extension_blocks(network: Network) -> dict[Block, int]:
    """The blocks that follow those of the control, and where each starts in a row."""
    return _extended(network)[1] if network.extensions else {}


def options_of(network: Network) -> list[int]:
    """The number of options of each extension that gives the sources a choice."""
    return [one.options for one in network.extensions.declarations if one.options > 1]


def _core_layout(network: Network) -> Layout:
    parts = network.queue == "fifo", links_of(network), network.control
    return make_layout(network.num_sources, network.num_nodes, *parts)


@functools.lru_cache(maxsize=16)
def _extended(network: Network) -> tuple[Layout, dict[Block, int]]:
    declarations = network.extensions.declarations
    blocks = [BLOCKED] * any(one.can_block for one in declarations)
    entries = {name: entry for one in declarations for name, entry in one.blocks.items()}
    for name, entry in entries.items():
        if control_of(network) != POLLING or entry.known_to_nodes:
            if name in (*Layout._fields, "array"):
                raise InputError(f"an observation has {name!r} already, so rename that state entry")
            shape = entry.start.shape[len(owners_shape(entry.per, network)) :]
            blocks.append(Block(name, entry.per, UNLIMITED, -UNLIMITED, shape=shape))
    layout, starts = _core_layout(network).with_blocks(blocks)
    options = options_of(network)
    signature = zlib.crc32(repr([blocks, options]).encode()) if blocks or options else 0
    return layout._replace(choosers=len(options), options=sum(options), signature=signature), starts


def describe_spaces(network: Network) -> str:
    """The fields that decide a network's spaces, for messages."""
    parts = [f"num_sources={network.num_sources:,}"]
    parts += [f"num_nodes={network.num_nodes}"] * (network.num_nodes > 1)
    parts += ["queue='fifo'"] * (network.queue == "fifo")
    parts += [f"control={network.control!r}"] * (network.control != CENTRAL.name)
    parts += ["hidden_links=True"] * network.hidden_links
    parts += [type(extension).__name__ for extension in network.extensions]
    return ", ".join(parts + ["a channel process"] * (network.channel is not None))
