"""Energy harvesting."""

import dataclasses
from typing import Any

import numpy as np

from aoc_env.extensions.base import Extension, NamedArrays, hold_settings
from aoc_env.extensions.slot import Slot
from aoc_env.support.arrays import Array
from aoc_env.support.checks import AT_LEAST_ONE, POSITIVE, RATE

ROUNDING = 1e-9  # ten harvests of 0.1 must make a whole unit


@dataclasses.dataclass(frozen=True)
class Battery(Extension):
    """A battery for each source, which starts full and blocks it while the level is below 1.

    At the end of a slot, the block `battery` is min(level − energy + harvest, capacity). Using more
    than 1 unit in a slot can leave a debt. Each setting is one number, or one for each source.

    Args:
        capacity: The units of energy that it holds, at least 1.
        harvest_rate: The probability of a harvest in a slot. With 1, the battery is a token bucket,
            which models an average power budget or a duty cycle.
        amount: The units of a harvest.

    Raises:
        ValueError: A setting is out of its range.
    """

    capacity: Any
    harvest_rate: Any
    amount: Any = 1

    def __post_init__(self) -> None:
        hold_settings(
            self, capacity=AT_LEAST_ONE.checked, harvest_rate=RATE.checked, amount=POSITIVE.checked
        )

    def initial_state(self, network: Any) -> NamedArrays:
        """Return full batteries."""
        return {"battery": np.full(network.num_sources, self.capacity)}

    def blocked(self, state: NamedArrays) -> Array:
        """Return which batteries hold less than 1 unit."""
        return state["battery"] < 1 - ROUNDING

    def after_slot(self, state: NamedArrays, slot: Slot) -> None:
        """Use the slot's energy, and harvest."""
        harvest = self.amount * (slot.random() < self.harvest_rate)
        state["battery"] = np.minimum(state["battery"] - slot.energy + harvest, self.capacity)

    def time_scale(self, network: Any) -> Array:
        """Return the mean time to fill an empty battery."""
        harvests = np.ceil(np.divide(self.capacity, self.amount))
        return np.asarray(harvests / self.harvest_rate)
