"""The arrays that the steps of a vector environment write into and hand out."""

import itertools
import sys
from typing import Any, NamedTuple

import numpy as np

from aoc_env.observation import Layout
from aoc_env.support.arrays import Array

_BLOCK_BYTES, _BLOCK_STEPS = 2**19, 64  # of observations; a larger block would leave the cache
_KEPT_BLOCKS = 3


class Outputs(NamedTuple):
    """What a step writes, with a row for each copy. The last three have one for each node."""

    observations: Array
    masks: Array
    rewards: Array
    truncated: Array
    finished_source: Array
    delay: Array
    late: Array


class OutputSupply:
    """Gives each step arrays that nobody else holds.

    They are slices of a block for several steps, which cost less than new arrays. A block is used
    again once all its slices are gone, because fresh memory costs more than a step.
    """

    def __init__(self, layout: Layout, copies: int) -> None:
        self._layout, self._copies = layout, copies
        steps = max(1, min(_BLOCK_STEPS, _BLOCK_BYTES // (4 * layout.size * copies)))
        self._shape = steps, copies
        self._blocks: list[Outputs] = []
        self._unshared = _references(Outputs(*(np.empty(0) for _ in Outputs._fields)))
        self._ready: list[tuple[Outputs, Array, Array]] = []

    def take(self) -> tuple[Outputs, Array, Array]:
        """A step's Outputs, and with them an array of False and one of True."""
        if not self._ready:
            # This is Outputs._make without a call in Python for each step.
            steps = map(tuple.__new__, itertools.repeat(Outputs), zip(*self._block(), strict=False))
            never, always = np.zeros(self._shape, bool), np.ones(self._shape, bool)
            self._ready = list(zip(steps, never, always, strict=False))
        return self._ready.pop()

    def _block(self) -> Outputs:
        for block in self._blocks:
            if _references(block) == self._unshared:
                return block
        layout, shape = self._layout, self._shape
        per_node = shape[0], self._copies * layout.num_nodes
        block = Outputs(
            observations=np.empty((*shape, layout.size), np.float32),
            masks=np.empty((*shape, layout.num_nodes * (layout.num_sources + 1)), bool),
            rewards=np.empty(shape),
            truncated=np.empty(shape, bool),
            finished_source=np.empty(per_node, np.int64),
            delay=np.empty(per_node, np.int64),
            late=np.empty(per_node, bool),
        )
        self._blocks = [*self._blocks, block][-_KEPT_BLOCKS:]
        return block

    def __reduce__(self) -> tuple[Any, ...]:
        return OutputSupply, (self._layout, self._copies)  # a copy starts with no blocks


def _references(block: Outputs) -> int:
    """How many references its arrays have. Each view of one holds a reference to it."""
    return sum(map(sys.getrefcount, block))
