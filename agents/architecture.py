"""What an agent needs to know of its kind of neural network."""

from collections.abc import Callable, Mapping
from typing import Any, NamedTuple

from aoc_env.features.constants import FeatureData
from aoc_env.model.network import Network
from aoc_env.support.arrays import Array
from aoc_policies.compiled import Rule


class Architecture(NamedTuple):
    """A kind of neural network, as a compiled rule. `width` counts its hidden units.

    The options are those that extensions offer a source, without option 0 of each.

    Attributes:
        shapes: The shape of each array by its name, from `width`, the inputs and the options.
        rule_data: What the rule reads, from the arrays, the features and the network.
        room: The values that the rule works in, from N, `width`, the inputs and the options.
    """

    rule: Rule
    shapes: Callable[[int, int, int], dict[str, tuple[int, ...]]]
    rule_data: Callable[[Mapping[str, Array], FeatureData, Network], Any]
    room: Callable[[int, int, int, int], int]
