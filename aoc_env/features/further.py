"""Features beyond those of a set: blocks of the observation, and the settings of extensions."""

import math
from typing import NamedTuple

import numpy as np

from aoc_env.control import control_of
from aoc_env.engine.layout import ABSENT
from aoc_env.model.declarations import numeric_settings
from aoc_env.model.fields import by_link
from aoc_env.model.network import Network
from aoc_env.model.scales import has_costs, usual_ages, usual_debt
from aoc_env.spaces import extension_blocks, layout_of
from aoc_env.support.arrays import Array

CONSTANT = "constant"  # a feature that serves as a bias
_FIELDS = "arrival_rate", "transmit_rate", "compute_rate", "deadline", "weights", "energy_cost"
_OLDEST = 3  # in usual ages
_LONGEST_DEADLINE = 1e6  # stands for none


class Column(NamedTuple):
    """Link (i, k) has this feature at start + i · stride + k · node_stride in the observation.

    It is limited to the source's `values`, and is then divided by its `unit`. Without a start, the
    feature is its value.
    """

    start: int = ABSENT
    stride: int = 0
    node_stride: int = 0
    values: Array = np.full((), np.inf)
    unit: Array = np.ones(())


def further_columns(network: Network) -> dict[str, Column]:
    """All that a set of features can be given on this network, by name."""
    layout, blocks = layout_of(network), control_of(network).blocks
    starts = {one.name: getattr(layout, one.name) for one in blocks if one.per == "source"}
    of_control = {name: Column(start, 1) for name, start in starts.items() if start != ABSENT}
    derived = {
        CONSTANT: Column(values=np.ones(())),
        # Sources that went by ages which they never met in training could collide for ever.
        "limited_aoc": Column(layout.aoc, 1, values=_OLDEST * usual_ages(network)),
    }
    return of_control | _of_fields(network) | _of_extensions(network) | derived


def own_features(network: Network) -> list[str]:
    """What the features of random access leave out, which are made for equal sources.

    These are the fields in which the sources differ. Where the usual time between results says
    little of what an age costs, they are also the age, and the length of a queue.
    """
    names = [name for name, one in _of_fields(network).items() if np.ptp(one.values) > 0]
    if network.queue == "fifo":
        return [*names, "limited_aoc", "queued"]
    return [*names, "limited_aoc"] if network.extensions or has_costs(network) else names


def _of_fields(network: Network) -> dict[str, Column]:
    """Each source's value of a field, against the mean of all."""
    columns = {}
    for name in _FIELDS:
        values = by_link(network, name).mean(axis=1).clip(max=_LONGEST_DEADLINE)
        columns[name] = Column(values=values / (values.mean() or 1))
    return columns


def extension_features(network: Network) -> list[str]:
    """The names of the extensions' blocks, and of their settings with a value for each source."""
    columns = _of_extensions(network)
    return [name for name, one in columns.items() if one.start != ABSENT or one.values.ndim]


def _of_extensions(network: Network) -> dict[str, Column]:
    columns = {}
    # A learner sees a debt as the price that training charges for it.
    units = {limit.debt: usual_debt(network, limit) for limit in network.extensions.limits}
    for block, start in extension_blocks(network).items():
        size = math.prod(block.shape)
        stride = {"source": size, "link": size * network.num_nodes}.get(block.per, 0)
        node_stride, unit = (
            size * (block.per in ("node", "link")),
            units.get(block.name, np.ones(())),
        )
        for place in range(size):
            name = f"{block.name}[{place}]" if block.shape else block.name
            columns[name] = Column(start + place, stride, node_stride, unit=unit)
    return columns | {name: Column(values=one) for name, one in numeric_settings(network).items()}
