"""Making the chances of a NumPy process ahead, a block of slots at a time."""

from typing import Any

import numpy as np

from aoc_env.model.network import Network, mean_chances
from aoc_env.processes import checked_block
from aoc_env.support.arrays import Array
from aoc_env.support.errors import located


class Feed:
    """Fills the block of each copy. A copy's episode has its own generator, so copies are apart.

    A step that brings a copy to `steps` reads row steps − lag, counted around the block.
    """

    def __init__(self, network: Network, name: str, ahead: Array, lag: int) -> None:
        self._name, self._ahead, self._lag = name, ahead, lag
        self._process, self._rate = getattr(network, name), mean_chances(network, name)
        self._generators: list[Any] = [None] * len(ahead)
        self._states: list[Any] = [None] * len(ahead)
        self._rows_made = np.zeros(len(ahead), np.int64)

    def begin(self, copy: int, counter: int, steps: int) -> None:
        """Start the process afresh from a copy's random stream, which this leaves where it is."""
        rng = self._generators[copy] = np.random.default_rng([counter, self._lag])
        self._states[copy] = self._process.initial_state(self._rate, rng)
        next_row = steps + 1 - self._lag
        self._rows_made[copy] = next_row - next_row % self._ahead.shape[1]
        self._make_block(copy)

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
