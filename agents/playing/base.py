"""What an agent needs to know of its kind of neural network, and the rule that all kinds share."""

from collections.abc import Callable, Mapping
from typing import Any, NamedTuple

import numpy as np

from aoc_env.engine.layout import Layout
from aoc_env.features.constants import FeatureData
from aoc_env.model.network import Network
from aoc_env.support.arrays import Array
from aoc_env.support.compiling import inner_kernel
from aoc_policies.compiled import Rule


class Architecture(NamedTuple):
    """A kind of neural network, as a compiled rule. `width` counts its hidden units.

    The options are those that extensions offer a source, without option 0 of each.

    Attributes:
        shapes: The shape of each array by its name, from `width`, the inputs and the options.
        rule_data: What the rule reads, from the arrays, the features and the network.
        room: The size of the rule's room, from the layout, `width`, the inputs and the options.
    """

    rule: Rule
    shapes: Callable[[int, int, int], dict[str, tuple[int, ...]]]
    rule_data: Callable[[Mapping[str, Array], FeatureData, Network], Any]
    room: Callable[[Layout, int, int, int], int]


@inner_kernel
def take_best_options(logits: Array, options: Array, choices: Array) -> None:
    """Give each source the option of each extension with the highest logit, where option 0 has 0.

    `logits` has a row for each source, and `options` tells how many options each extension has.
    """
    for i, own in enumerate(logits):
        first = 0
        for extension, count in enumerate(options):
            best, choice = np.float32(0), 0
            for option in range(1, count):
                if own[first + option - 1] > best:
                    best, choice = own[first + option - 1], option
            choices[extension * len(logits) + i], first = choice, first + count - 1
