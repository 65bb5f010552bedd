"""Features beyond those of a set: blocks of the observation, and the settings of extensions."""

import math
from typing import NamedTuple

import numpy as np

from aoc_env.control import control_of
from aoc_env.engine.layout import ABSENT
from aoc_env.model.declarations import numeric_settings
from aoc_env.model.network import Network
from aoc_env.spaces import extension_blocks, layout_of
from aoc_env.support.arrays import Array

CONSTANT = "constant"  # a feature that serves as a bias


class Column(NamedTuple):
    """Source i has this feature at start + i · stride in the observation, or else in `values`."""

    start: int = ABSENT
    stride: int = 0
    values: Array = np.zeros(())


def further_columns(network: Network) -> dict[str, Column]:
    """All that a set of features can be given on this network, by name."""
    layout, blocks = layout_of(network), control_of(network).blocks
    starts = {one.name: getattr(layout, one.name) for one in blocks if one.per == "source"}
    of_control = {name: Column(start, 1) for name, start in starts.items() if start != ABSENT}
    return of_control | _of_extensions(network) | {CONSTANT: Column(values=np.ones(()))}


def extension_features(network: Network) -> list[str]:
    """The names of the extensions' blocks, and of their settings with a value for each source."""
    columns = _of_extensions(network)
    return [name for name, one in columns.items() if one.start != ABSENT or one.values.ndim]


def _of_extensions(network: Network) -> dict[str, Column]:
    columns = {}
    for block, start in extension_blocks(network).items():
        size = math.prod(block.shape)
        for place in range(size):
            name = f"{block.name}[{place}]" if block.shape else block.name
            columns[name] = Column(start + place, size * (block.per == "source"))
    return columns | {name: Column(values=one) for name, one in numeric_settings(network).items()}
