"""Making the chances of a NumPy process ahead, a block of slots at a time."""

from typing import Any

import numpy as np

from aoc_env.processes import Process, checked_block
from aoc_env.support.arrays import Array
from aoc_env.support.errors import located

_BLOCK_VALUES = 2**13  # of one copy. More would save calls of NumPy, but leave the cache.


def block_slots(rate: Array) -> int:
    """The slots that NumPy makes at a time. The number of copies must not change it."""
    return min(max(_BLOCK_VALUES // rate.size, 4), 512)


class Feed:
    """Fills the block of each copy. A copy's episode has its own generator, so copies are apart.

    A step that brings a copy to `steps` reads row steps − lag, counted around the block. Each
    process of a network has a `stream` of its own.
    """

    def __init__(
        self, name: str, process: Process, rate: Array, ahead: Array, lag: int, stream: int
    ) -> None:
        self._name, self._process, self._rate = name, process, rate
        self._ahead, self._lag, self._stream = ahead, lag, stream
        self._generators: list[Any] = [None] * len(ahead)
        self._states: list[Any] = [None] * len(ahead)
        self._rows_made = np.zeros(len(ahead), np.int64)

    def begin(self, copy: int, counter: int, steps: int) -> None:
        """Start the process afresh from a copy's random stream, which this leaves where it is."""
        rng = self._generators[copy] = np.random.default_rng([counter, self._stream])
        self._states[copy] = self._process.initial_state(self._rate, rng)
        next_row = steps + 1 - self._lag
        self._rows_made[copy] = next_row - next_row % self._ahead.shape[1]
        self._make_block(copy)

    def read(self, steps: Array) -> Array:
        """The chances of the step that has brought each copy to its `steps`."""
        rows = (steps - self._lag) % self._ahead.shape[1]
        return np.asarray(self._ahead[np.arange(len(steps)), rows])

    def refill(self, steps: Array) -> int:
        """Make the blocks that the next step needs, and return for how many steps all last."""
        next_rows = steps + 1 - self._lag
        for copy in np.flatnonzero(next_rows >= self._rows_made):
            self._make_block(copy)
        return int((self._rows_made - next_rows).min())

    def _make_block(self, copy: Any) -> None:
        block, rng = self._ahead[copy], self._generators[copy]
        with located(self._name):
            chances, self._states[copy] = checked_block(
                self._process, self._rate, len(block), rng, self._states[copy]
            )
        block[:] = chances.reshape(block.shape)
        self._rows_made[copy] += len(block)
