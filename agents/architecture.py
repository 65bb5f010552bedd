"""What an agent needs to know of its kind of neural network."""

from collections.abc import Callable, Mapping
from typing import Any, NamedTuple

from aoc_env.features.constants import FeatureData
from aoc_env.support.arrays import Array
from aoc_policies.compiled import Rule


class Architecture(NamedTuple):
    """A kind of neural network, as a compiled rule. `width` counts its hidden units.

    Attributes:
        shapes: The shape of each array by its name, from `width` and the number of inputs.
        rule_data: What the rule reads, from the arrays and the features.
        room: The values that the rule works in, from N, `width` and the number of inputs.
    """

    rule: Rule
    shapes: Callable[[int, int], dict[str, tuple[int, ...]]]
    rule_data: Callable[[Mapping[str, Array], FeatureData], Any]
    room: Callable[[int, int, int], int]
