"""Who decides, and what they see.

`base.py`, `polling.py` and `random_access.py` each state a `Control`. The last two also have its
layer around the one slot, and `layers.py` chooses among those inside kernels.
"""

import functools
import zlib
from collections.abc import Sequence

from aoc_env.control.base import CENTRAL, Control
from aoc_env.control.polling import POLLING
from aoc_env.control.random_access import RANDOM_ACCESS
from aoc_env.extensions.base import defines
from aoc_env.extensions.checks import shown_state
from aoc_env.layout import BLOCKED, HIDDEN_LINKS, SEEN_LINKS, UNLIMITED, Block, Layout
from aoc_env.network import Network
from aoc_env.support.errors import InputError

CONTROLS = {control.name: control for control in (CENTRAL, POLLING, RANDOM_ACCESS)}
BY_CODE = tuple(CONTROLS.values())  # a kernel knows a control by its place here


def control_of(network: Network) -> Control:
    """The control that the network names."""
    return CONTROLS[network.control]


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


def links_of(network: Network) -> str:
    """SEEN_LINKS or HIDDEN_LINKS, or "" if no channel process changes the links."""
    if network.channel is None:
        return ""
    is_hidden = network.hidden_links or "link" in control_of(network).hidden
    return HIDDEN_LINKS if is_hidden else SEEN_LINKS


def layout_of(network: Network) -> Layout:
    """The layout of a network, which decides its spaces."""
    return _extended(network)[0] if network.extensions else _core_layout(network)


def extension_blocks(network: Network) -> dict[Block, int]:
    """The blocks that follow those of the control, and where each starts in a row."""
    return _extended(network)[1] if network.extensions else {}


def options_of(network: Network) -> list[int]:
    """The number of options of each extension that gives the sources a choice."""
    return [int(one.options) for one in network.extensions if one.options > 1]


def _core_layout(network: Network) -> Layout:
    parts = network.queue == "fifo", links_of(network), network.control
    return make_layout(network.num_sources, network.num_nodes, *parts)


@functools.lru_cache(maxsize=16)
def _extended(network: Network) -> tuple[Layout, dict[Block, int]]:
    blocks = [BLOCKED] * any(defines(one, "blocked") for one in network.extensions)
    for name, first in shown_state(network).items() if control_of(network) != POLLING else ():
        if name in (*Layout._fields, "array"):
            raise InputError(f"an observation has {name!r} already, so rename that state entry")
        is_per_source = first.shape[:1] == (network.num_sources,)
        block = Block(name, "source" if is_per_source else "network", UNLIMITED, -UNLIMITED)
        blocks.append(block._replace(shape=first.shape[is_per_source:]))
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


def as_central(network: Network) -> Network:
    """The same network with a scheduler that sees everything. If it has one, it is returned."""
    if network.control == CENTRAL.name and not network.hidden_links:
        return network
    return network.replace(control=CENTRAL.name, hidden_links=False)


def require_control(who: str, controls: Sequence[str], network: Network, advice: str = "") -> None:
    """Refuse a network whose control is not among those that `who` is made for."""
    if network.control not in controls:
        raise InputError(
            f"{who} is made for control={' or '.join(map(repr, controls))}, but the network has "
            f"control={network.control!r}, where {control_of(network).meaning}{advice}"
        )
