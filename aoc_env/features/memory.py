"""What a learner remembers of each link. It follows from the observations alone."""

from typing import Any

import numpy as np

from aoc_env.layout import ABSENT, CENTRAL, Layout
from aoc_env.support.arrays import Array, Records
from aoc_env.support.compiling import inner_kernel, kernel

HORIZONS = (4.0, 32.0, 256.0)  # in slots
# All zeros at the start of an episode.
LINK_MEMORY = np.dtype(
    [
        ("slots", np.float64),  # that have been seen
        ("means", np.float64, len(HORIZONS)),  # of the link's chance, over about each horizon
        ("spell", np.float64),  # the length of the present good spell, or minus that of a bad one
        ("outage", np.float64),  # the mean length of the present bad spell, over the last horizon
    ]
)


def new_memory(layout: Layout, *copies: int, needed: bool = True) -> Records:
    """A LINK_MEMORY for each link that the observations show, in each of so many copies."""
    shown = layout.link != ABSENT and layout.control == CENTRAL
    links = layout.num_sources * layout.num_nodes if needed and shown else 0
    return np.zeros((*copies, links), LINK_MEMORY)


@inner_kernel
def remember(observation: Array, layout: Layout, memory: Records) -> None:
    """Take in one slot's observation. A chance is good if it is not 0 or below the longest mean."""
    for number in range(len(memory)):
        link, chance = memory[number], observation[layout.link + number]
        link.slots += 1
        # Until a horizon has passed, its mean is that of all slots so far.
        for place in range(len(HORIZONS)):
            link.means[place] += (chance - link.means[place]) / min(link.slots, HORIZONS[place])
        is_good = chance > 0 and chance >= link.means[-1]
        link.spell = max(link.spell, 0.0) + 1 if is_good else min(link.spell, 0.0) - 1
        link.outage += (max(-link.spell, 0.0) - link.outage) / min(link.slots, HORIZONS[-1])


@kernel
def remember_batch(batch: Array, layout: Layout, memories: Records) -> None:
    """`remember` for each observation of a batch, with a row of `memories` for each."""
    for row in range(len(batch)):
        remember(batch[row], layout, memories[row])


class CopyMemories:
    """Clears the `rows` of a vector environment's copies when their episodes begin."""

    def __init__(self, rows: Records) -> None:
        self.rows, self._earlier, self._ended = rows, rows.copy(), np.zeros(len(rows), bool)

    def after_reset(self, which: Any) -> None:
        """The other copies show their last observation again, which must not count twice."""
        self.rows[:], self._ended = self._earlier, self._ended & np.logical_not(which)
        self._begin(np.full(len(self.rows), which))

    def after_step(self, ended: Array, has_restarted: bool) -> None:
        """A copy whose episode has `ended` begins the next at once, or else in the next step."""
        if self.rows.size:
            self._begin(ended if has_restarted else self._ended)
            self._ended = ended & (not has_restarted)

    def _begin(self, starting: Array) -> None:
        self.rows[starting] = 0
        self._earlier[:] = self.rows
