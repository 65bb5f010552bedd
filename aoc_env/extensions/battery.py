"""Energy harvesting."""

import dataclasses
from typing import Any

import numpy as np

from aoc_env.extensions.base import Extension, NamedArrays, hold_settings
from aoc_env.extensions.entries import Following
from aoc_env.extensions.slot import Slot
from aoc_env.processes import Process, Replay
from aoc_env.support.arrays import Array
from aoc_env.support.checks import AT_LEAST_ONE, POSITIVE, RATE
from aoc_env.support.errors import InputError

ROUNDING = 1e-9  # ten harvests of 0.1 must make a whole unit


@dataclasses.dataclass(frozen=True)
class Battery(Extension):
    """A battery for each source, which starts full and blocks it while the level is below 1.

    At the end of a slot, the block `battery` is min(level − energy + harvest, capacity). Using more
    than 1 unit in a slot can leave a debt. Each setting is one number, or one for each source.

    Args:
        capacity: The units of energy that it holds, at least 1.
        harvest_rate: The probability of a harvest in a slot. With 1, the battery is a token bucket,
            such as a duty cycle. For an average power, see `EnergyBudget`.
        amount: The units of a harvest.
        harvest: A process that spreads the harvests over time. By default slots are independent. A
            trace brings its own `harvest_rate`. The block `harvest` then shows the probability of
            the slot before.

    Raises:
        ValueError: A setting is out of its range.
    """

    capacity: Any
    harvest_rate: Any = dataclasses.field(default=None, metadata={"spelled_unnamed": True})
    amount: Any = 1
    harvest: Process | None = None

    def __post_init__(self) -> None:
        hold_settings(self, capacity=AT_LEAST_ONE.checked, amount=POSITIVE.checked)
        if self.harvest_rate is not None:
            hold_settings(self, harvest_rate=RATE.checked)
        elif not isinstance(self.harvest, Replay):
            raise InputError("battery needs its harvest_rate, as in battery:8:0.1")

    def __setstate__(self, state: dict[str, Any]) -> None:
        vars(self).update({"harvest": None} | state)  # which a stored pickle may lack

    @property
    def mean_rate(self) -> Any:
        """The long-run probability of a harvest, for all sources or for each."""
        return (
            self.harvest.means.squeeze() if isinstance(self.harvest, Replay) else self.harvest_rate
        )

    def initial_state(self, network: Any) -> dict[str, Any]:
        """Return full batteries."""
        full = {"battery": np.full(network.num_sources, self.capacity)}
        if self.harvest is None:
            return full
        return full | {"harvest": Following(self.harvest, self.harvest_rate)}

    def blocked(self, state: NamedArrays) -> Array:
        """Return which batteries hold less than 1 unit."""
        return state["battery"] < 1 - ROUNDING

    def after_slot(self, state: NamedArrays, slot: Slot) -> None:
        """Use the slot's energy, and harvest."""
        harvest = self.amount * (slot.random() < state.get("harvest", self.harvest_rate))
        state["battery"] = np.minimum(state["battery"] - slot.energy + harvest, self.capacity)

    def time_scale(self, network: Any) -> Array:
        """Return the mean time to fill an empty battery."""
        harvests = np.ceil(np.divide(self.capacity, self.amount))
        return np.asarray(harvests / self.mean_rate)
