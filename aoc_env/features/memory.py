"""What a learner remembers of each link. It follows from the observations alone."""

import numpy as np

from aoc_env.engine.layout import ABSENT, Layout
from aoc_env.engine.observing import link_sample
from aoc_env.support.arrays import Array, Records
from aoc_env.support.compiling import inner_kernel

HORIZONS = (4.0, 32.0, 256.0)  # in slots, or for a hidden link in attempts
_FADE = 8  # a hidden link's mean returns to its rate within so many times the horizon, in slots
# All zeros at the start of an episode.
LINK_MEMORY = np.dtype(
    [
        ("slots", np.float64),  # that have been seen
        ("means", np.float64, len(HORIZONS)),  # of the link's chance, over about each horizon
        ("spell", np.float64),  # the length of the present good spell, or minus that of a bad one
        ("outage", np.float64),  # the mean length of the present bad spell, over the last horizon
    ]
)


@inner_kernel
def remember(observation: Array, layout: Layout, constants: Records, memory: Records) -> None:
    """Take in one slot's observation. A chance is good if it is not 0 or below the longest mean."""
    for number in range(len(memory)):
        link, (is_seen, chance) = memory[number], link_sample(observation, layout, number)
        if layout.link == ABSENT:
            rate = constants[number % layout.num_nodes, number // layout.num_nodes].transmit_rate
            if link.slots == 0:  # attempts are too few to replace the rate soon
                link.means[:], link.slots = rate, HORIZONS[-1]
            if not is_seen:
                for place in range(len(HORIZONS)):
                    link.means[place] += (rate - link.means[place]) / (_FADE * HORIZONS[place])
                continue
        link.slots += 1
        # Until a horizon has passed, its mean is that of all slots so far.
        for place in range(len(HORIZONS)):
            link.means[place] += (chance - link.means[place]) / min(link.slots, HORIZONS[place])
        is_good = chance > 0 and chance >= link.means[-1]
        link.spell = max(link.spell, 0.0) + 1 if is_good else min(link.spell, 0.0) - 1
        link.outage += (max(-link.spell, 0.0) - link.outage) / min(link.slots, HORIZONS[-1])
