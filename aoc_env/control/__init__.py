"""Who decides, and what they see.

`central.py`, `polling.py` and `random_access.py` each state a `Control`. The last two also have its
layer around the one slot, and `simulator/slot.py` chooses among those inside kernels.
"""

from collections.abc import Sequence

import numpy as np

from aoc_env.control.base import Control
from aoc_env.control.central import CENTRAL
from aoc_env.control.polling import POLLING
from aoc_env.control.random_access import RANDOM_ACCESS
from aoc_env.engine.layout import BLOCKED as BLOCKED
from aoc_env.engine.layout import HIDDEN_LINKS, SEEN_LINKS
from aoc_env.engine.layout import UNLIMITED as UNLIMITED
from aoc_env.engine.layout import Block as Block
from aoc_env.engine.layout import Layout as Layout
from aoc_env.model.network import Network
from aoc_env.model.scales import mixing_slots, usual_ages
from aoc_env.support.arrays import Array
from aoc_env.support.errors import InputError

CONTROLS = {control.name: control for control in (CENTRAL, POLLING, RANDOM_ACCESS)}
BY_CODE = tuple(CONTROLS.values())  # a kernel knows a control by its place here


def control_of(network: Network) -> Control:
    """The control that the network names."""
    return CONTROLS[network.control]


def links_of(network: Network) -> str:
    """SEEN_LINKS or HIDDEN_LINKS, or "" if no channel process changes the links."""
    if network.channel is None:
        return ""
    is_hidden = network.hidden_links or "link" in control_of(network).hidden
    return HIDDEN_LINKS if is_hidden else SEEN_LINKS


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


def memory_slots(network: Network) -> Array:
    """For each source, about how long its AoC takes to forget where it started."""
    return np.asarray(control_of(network).slowdown * usual_ages(network) + mixing_slots(network))
