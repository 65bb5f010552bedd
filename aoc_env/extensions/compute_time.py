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
        hold_time(self)

    def __setstate__(self, state: dict[str, Any]) -> None:
        # An earlier release pickled the random time itself, with a table of its own.
        vars(self).update(state)
        if vars(self).pop("_survival", None) is not None:
            hold_time(self)

    def initial_state(self, network: Any) -> NamedArrays:
        """Return idle nodes, and refuse a network that has another rule for computing."""
        require_time_fits(self.slots, network)
        if network.protocol == "pipelined" and np.max(mean_slots(self.slots)) > 1:
            raise InputError("protocol 'pipelined' needs nodes that finish a task in one slot")
        return {"node_served": np.zeros(network.num_sources, int)}

    def during_slot(self, state: NamedArrays, slot: Slot) -> None:
        """Set the probability of finishing, given the slots served so far."""
        served = state["node_served"]
        finishes = finishing_probability(self.slots, served, np.arange(served.shape[1]))
        slot.compute_probability *= finishes[:, :, None]

    def after_slot(self, state: NamedArrays, slot: Slot) -> None:
        """Count the slot for each task that is still at its node."""
        state["node_served"] = (state["node_served"] + 1) * (slot.computing > 0)

    def time_scale(self, network: Any) -> Array:
        """Return the further slots that a round of all sources takes."""
        further = np.mean(mean_slots(self.slots) - 1)
        return np.asarray(further * network.num_sources / network.num_nodes)


def hold_time(extension: Any) -> None:
    """Check the setting `slots` of a frozen extension, and round a random time up."""
    if isinstance(slots := extension.slots, numbers.Number | str) or is_list(slots):
        hint = "a list is for the sources, and measured times go in Empirical(times)"
        with located(hint if is_list(slots) else ""):
            hold_settings(extension, slots=whole_slots)
    elif not isinstance(slots, RandomSlots):
        vars(extension)["slots"] = _rounded_up(as_time("slots", slots))


def require_time_fits(slots: Any, network: Any) -> None:
    """Refuse a network with another number of sources than `slots`, or with a `compute_rate`."""
    if is_list(slots) and (count := len(slots)) != network.num_sources:
        raise InputError(
            f"slots has {count} values, for num_sources={network.num_sources}; give "
            f"num_sources={count} if each is a source's, or measured times as Empirical(times)"
        )
    if network.compute_rate != 1:
        raise InputError("it replaces compute_rate, so leave that at 1")


def finishing_probability(slots: Any, served: Array, sources: Array) -> Array:
    """The hazard rate of tasks of these `sources`, which have been `served` for so many slots."""
    if not isinstance(slots, RandomSlots):
        return np.asarray(served + 1 >= (np.take(slots, sources) if is_list(slots) else slots))
    survival = np.frombuffer(slots.survival)
    served = np.minimum(served, len(survival) - 2)
    return np.asarray(np.maximum(1 - survival[served + 1] / survival[served], 0))


def mean_slots(slots: Any) -> Array:
    """The mean of a checked setting `slots`, for all sources or for each."""
    return np.asarray(slots.mean if isinstance(slots, RandomSlots) else slots)
