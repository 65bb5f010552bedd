"""A limit on the average power."""

import dataclasses
from typing import Any

import numpy as np

from aoc_env.extensions.base import Extension, NamedArrays, hold_settings
from aoc_env.extensions.entries import Metric
from aoc_env.extensions.slot import Slot
from aoc_env.support.arrays import Array
from aoc_env.support.checks import POSITIVE_OR_INF


@dataclasses.dataclass(frozen=True)
class EnergyBudget(Extension):
    """Limits the metric `power`: each source's energy per slot, with what other extensions add.

    It blocks nothing and changes no reward. The block `debt` shows how far a source has overspent.

    Args:
        limit: The most units per slot in the long run: one number, or one for each source, with inf
            for no limit. An attempt takes 1 unit.

    Raises:
        ValueError: A limit is not positive.
    """

    limit: Any
    hidden = ("power",)

    def __post_init__(self) -> None:
        hold_settings(self, limit=POSITIVE_OR_INF.checked)

    def initial_state(self, network: Any) -> dict[str, Metric]:
        """Declare the metric and its limit."""
        return {"power": Metric(at_most=self.limit, known_to_nodes=True)}

    def after_slot(self, state: NamedArrays, slot: Slot) -> None:
        """Record the slot's energy."""
        state["power"] = slot.energy

    def time_scale(self, network: Any) -> Array:
        """Return the slots in which the budget pays for one success."""
        rates = np.reshape(network.transmit_rate, (network.num_sources, -1)).max(axis=1)
        return np.asarray(1 / (rates * self.limit))
