"""Computing times at the nodes that are not geometric."""

import dataclasses
import numbers
from typing import Any

import numpy as np

from aoc_env.extensions.base import Extension, NamedArrays, hold_settings
from aoc_env.extensions.slot import Slot
from aoc_env.support.arrays import Array
from aoc_env.support.checks import is_list, whole_slots
from aoc_env.support.errors import InputError, located
from aoc_env.times.random_times import Time, as_time

_MOST_SLOTS = 100_000  # of a random time; beyond them its hazard rate stays as it is
_ROUNDING = 1e-9  # a relative excess that takes no further slot, as in 0.8 + 1.6 + 0.6 > 3


@dataclasses.dataclass(frozen=True)
class RandomSlots:
    """A random time in whole slots. Unlike SciPy's objects, it can be compared and pickled.

    Attributes:
        mean: The mean number of slots.
        survival: The floats that give the probability of needing more than 0, 1, 2 and so on.
    """

    mean: float
    survival: bytes = dataclasses.field(repr=False)


def _rounded_up(time: Time) -> RandomSlots:
    # Some survival functions are slow, so stop where no run could notice the rest.
    ends = np.geomspace(4, _MOST_SLOTS, 12)
    end = ends[time.survival(ends / 2) < 1e-16].min(initial=_MOST_SLOTS)
    survival = np.append(1, time.survival(np.arange(1, end) * (1 + _ROUNDING)))
    survival = survival[: np.count_nonzero(survival) + 1]
    return RandomSlots(float(survival.sum()), survival.tobytes())


@dataclasses.dataclass(frozen=True)
class ComputeTime(Extension):
    """A task at a node finishes in its `slots`-th slot there, so 1 equals `compute_rate=1`.

    The block `node_served` shows the slots that it has been there, and never those that remain.

    `compute_rate` must stay 1, and the protocol `pipelined` allows no more than one slot. A run
    folder cannot store a random time, so it treats one as your own code.

    Args:
        slots: A whole number, or a list with one for each source, which never sets the number of
            sources. It may also be a random time, which is rounded up to at least 1: a SciPy
            distribution, a `Constant`, a `TaskGraph`, or measured times as `Empirical(times)`.

    Raises:
        ValueError: `slots` is none of these.
    """

    slots: Any

    def __post_init__(self) -> None:
        if isinstance(self.slots, numbers.Number | str) or is_list(self.slots):
            hint = "a list is for the sources, and measured times go in Empirical(times)"
            with located(hint if is_list(self.slots) else ""):
                hold_settings(self, slots=whole_slots)
        elif not isinstance(self.slots, RandomSlots):
            vars(self)["slots"] = _rounded_up(as_time("slots", self.slots))

    def __setstate__(self, state: dict[str, Any]) -> None:
        # An earlier release pickled the random time itself, with a table of its own.
        vars(self).update(state)
        if vars(self).pop("_survival", None) is not None:
            ComputeTime.__post_init__(self)

    def initial_state(self, network: Any) -> NamedArrays:
        """Return idle nodes, and refuse a network that has another rule for computing."""
        if is_list(self.slots) and (count := len(self.slots)) != network.num_sources:
            raise InputError(
                f"slots has {count} values, for num_sources={network.num_sources}; give "
                f"num_sources={count} if each is a source's, or measured times as Empirical(times)"
            )
        if network.compute_rate != 1:
            raise InputError("it replaces compute_rate, so leave that at 1")
        if network.protocol == "pipelined" and np.max(self._mean()) > 1:
            raise InputError("protocol 'pipelined' needs nodes that finish a task in one slot")
        return {"node_served": np.zeros(network.num_sources, int)}

    def during_slot(self, state: NamedArrays, slot: Slot) -> None:
        """Set the probability of finishing, given the slots served so far."""
        if isinstance(self.slots, RandomSlots):
            survival = np.frombuffer(self.slots.survival)
            served = np.minimum(state["node_served"], len(survival) - 2)
            finishes = np.maximum(1 - survival[served + 1] / survival[served], 0)
        else:
            finishes = state["node_served"] + 1 >= self.slots
        slot.compute_probability *= finishes[:, :, None]

    def after_slot(self, state: NamedArrays, slot: Slot) -> None:
        """Count the slot for each task that is still at its node."""
        state["node_served"] = (state["node_served"] + 1) * (slot.computing > 0)

    def time_scale(self, network: Any) -> Array:
        """Return the further slots that a round of all sources takes."""
        return np.asarray(np.mean(self._mean() - 1) * network.num_sources / network.num_nodes)

    def _mean(self) -> Array:
        return np.asarray(self.slots.mean if isinstance(self.slots, RandomSlots) else self.slots)
