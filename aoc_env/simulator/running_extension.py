"""One extension at work in some copies: its state, and its hooks with checks of their results."""

import numpy as np

from aoc_env.extensions.base import NamedArrays
from aoc_env.extensions.slot import CHANGEABLE, PROBABILITIES, Slot, checked_flags
from aoc_env.model.declarations import Declaration, first_state
from aoc_env.model.extension_settings import first_difference
from aoc_env.model.network import Network
from aoc_env.support.arrays import Array
from aoc_env.support.compiling import kernel
from aoc_env.support.errors import InputError

_LARGEST = float(np.finfo(np.float32).max)  # which an observation can hold
_FINITE = -_LARGEST, _LARGEST, "finite"
_LIMITS = dict.fromkeys(PROBABILITIES, (0.0, 1.0, "from 0 to 1"))
_LIMITS |= {"energy": (0.0, _LARGEST, "finite and at least 0"), "cost": _FINITE}


class RunningExtension:
    """The extension in this `place` of a network, with a `state` that has a row for each copy."""

    def __init__(self, network: Network, place: int, copies: int) -> None:
        self.extension = network.extensions[place]
        self.declared = network.extensions.declarations[place]
        self._network, self._copies, self._name = network, copies, type(self.extension).__name__
        self._first = first_state(self.extension, network)
        self.state = {
            name: np.repeat(one[None], copies, axis=0) for name, one in self._first.items()
        }
        self._seen = self.declared.as_texts()
        self.require_unchanged()

    def require_unchanged(self) -> None:
        """Refuse an extension that is no longer the one that its network was built with."""
        present = Declaration.of(self.extension, self._first).as_texts()
        self._seen = present | self._seen  # with those that a hook has created since
        if change := first_difference(self._seen, present):
            raise InputError(
                f"{self._name} has changed since its network was built: {change}. All environments "
                "share this object, so keep what changes in `state`, and draw from `slot.random`. "
                "For other settings, build a new network"
            )

    def reset(self, which: Array) -> None:
        """Take the copies where `which` is true to slot 1."""
        for name, first in self._first.items():
            self.state[name] = np.where(
                which.reshape(-1, *[1] * first.ndim), first, self.state[name]
            )

    def shown(self) -> NamedArrays:
        """The entries of the state that are blocks of the observation."""
        return {name: self.state[name] for name in self.declared.blocks}

    def blocked(self) -> Array:
        """The result of the hook `blocked`."""
        shape = self._copies, self._network.num_sources
        result = self.extension.blocked(self.state)
        return checked_flags(f"the result of {self._name}.blocked", result, shape)

    def call(self, slot: Slot, own_arrivals: Array) -> None:
        """Call the present hook. `own_arrivals` are the probabilities before any extension."""
        try:
            if getattr(self.extension, slot.hook)(self.state, slot) is not None:
                raise InputError("it must change the state or the slot, and return nothing")
            self._check_state()
            self._check_slot(slot, own_arrivals)
        except ValueError as error:  # also NumPy's, for a wrong shape or a read-only array
            hint = f"; this hook may change only {', '.join(CHANGEABLE[slot.hook])}"
            cause = str(error) + hint * ("read-only" in str(error))
            raise InputError(f"{self._name}.{slot.hook}: {cause}") from error

    def _check_state(self) -> None:
        state, first = self.state, self._first
        if state.keys() != first.keys():
            raise InputError(f"the state must keep its entries {list(first)}, got {list(state)}")
        for name in first:
            # It may be one of the slot's arrays, which are read-only or still to be changed.
            array = state[name] = np.array(state[name])
            if array.shape != (shape := (self._copies, *first[name].shape)):
                raise InputError(f"{name} must have the shape {shape}, got {array.shape}")
            _require_within(name, array, *_FINITE)

    def _check_slot(self, slot: Slot, own_arrivals: Array) -> None:
        for name in CHANGEABLE[slot.hook]:
            _require_within(name, getattr(slot, name), *_LIMITS[name])
        if self._network.protocol == "pipelined" and slot.compute_probability.min() < 1:
            raise InputError("protocol 'pipelined' needs a compute_probability of 1")
        if self._network.control == "polling" and (
            slot.taken is not None or not np.array_equal(slot.arrival_probability, own_arrivals)
        ):
            raise InputError("control='polling' refuses to have tasks taken or arrivals changed")


def _require_within(name: str, array: Array, low: float, high: float, allowed: str) -> None:
    values = array.astype(float, copy=False).ravel()
    if not _are_within(values, low, high):
        wrong = values[~((values >= low) & (values <= high))]
        raise InputError(f"{name} must be {allowed}, got {wrong[0]}")


@kernel
def _are_within(values: Array, low: float, high: float) -> bool:
    """NumPy would take three calls for this, on each of a dozen small arrays in every slot."""
    outside = 0
    for place in range(len(values)):
        outside += not (values[place] >= low) & (values[place] <= high)
    return outside == 0
