"""One extension at work in some copies: its state, and its hooks with checks of their results."""

import numpy as np

from aoc_env.engine.chances import LINK_LAG
from aoc_env.engine.feeds import Feed, block_slots
from aoc_env.extensions.base import NamedArrays
from aoc_env.extensions.slot import CHANGEABLE, PROBABILITIES, Slot, checked_flags
from aoc_env.model.declarations import Declaration
from aoc_env.model.entries import first_entries, starts_at_random
from aoc_env.model.extension_settings import first_difference
from aoc_env.model.network import Network
from aoc_env.support.arrays import Array
from aoc_env.support.compiling import kernel
from aoc_env.support.errors import InputError

_STREAMS = 2**16  # for the start and the processes of one extension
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
        self._entries = first_entries(self.extension, network)
        self._first = {name: entry.start for name, entry in self._entries.items()}
        self.state = {
            name: np.repeat(one[None], copies, axis=0) for name, one in self._first.items()
        }
        self.metrics, self.limits = list(self.declared.metrics), self.declared.limits
        self._stream, self.feeds = (place + 1) * _STREAMS, dict[str, Feed]()
        for stream, (name, entry) in enumerate(self.declared.followed.items(), self._stream + 1):
            ahead = np.zeros((copies, block_slots(entry.rate), entry.rate.size), np.float32)
            where = f"{self._name}.{name}"
            self.feeds[name] = Feed(where, entry.process, entry.rate, ahead, LINK_LAG, stream)
        self._seen = self.declared.as_texts()
        self.require_unchanged()

    def require_unchanged(self) -> None:
        """Refuse an extension that is no longer the one that its network was built with."""
        present = Declaration.of(self.extension, self._entries).as_texts()
        self._seen = present | self._seen  # with those that a hook has created since
        if change := first_difference(self._seen, present):
            raise InputError(
                f"{self._name} has changed since its network was built: {change}. All environments "
                "share this object, so keep what changes in `state`, and draw from `slot.random`. "
                "For other settings, build a new network"
            )

    def reset(self, which: Array, counters: Array) -> None:
        """Take the copies where `which` is true to slot 1. `counters` are their random streams."""
        starts = self._first
        if starts_at_random(self.extension) and which.any():
            seeds = ([counter, self._stream] for counter in counters[which].tolist())
            drawn = [first_entries(self.extension, self._network, seed) for seed in seeds]
            for entries in drawn:
                shapes = {name: entry.start.shape for name, entry in entries.items()}
                if shapes != {name: first.shape for name, first in self._first.items()}:
                    raise InputError(f"{self._name}.initial_state must not draw its shapes")
            starts = {name: np.array([one[name].start for one in drawn]) for name in starts}
        for name, start in starts.items():
            self.state[name] = self.state[name].astype(np.result_type(self.state[name], start))
            self.state[name][which] = start

    def follow(self, steps: Array) -> None:
        """Give the entries that follow a process the probabilities of the slot that has begun."""
        for name, feed in self.feeds.items():
            self.state[name] = feed.read(steps).reshape(self.state[name].shape).astype(float)

    def add_debts(self) -> None:
        """After a slot, move the virtual queue of each limit."""
        state = self.state
        for limit in self.limits:
            state[limit.debt] = limit.next_debt(state[limit.debt], state[limit.metric])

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
        before = dict(self.state)
        try:
            if getattr(self.extension, slot.hook)(self.state, slot) is not None:
                raise InputError("it must change the state or the slot, and return nothing")
            self._check_state(before)
            self._check_slot(slot, own_arrivals)
        except ValueError as error:  # also NumPy's, for a wrong shape or a read-only array
            hint = f"; this hook may change only {', '.join(CHANGEABLE[slot.hook])}"
            cause = str(error) + hint * ("read-only" in str(error))
            raise InputError(f"{self._name}.{slot.hook}: {cause}") from error

    def _check_state(self, before: NamedArrays) -> None:
        state, first = self.state, self._first
        if state.keys() != first.keys():
            raise InputError(f"the state must keep its entries {list(first)}, got {list(state)}")
        for name in first:
            array = state[name]
            if array is not before[name]:  # it may be the slot's, read-only or still to be changed
                array = state[name] = np.array(array, order="C")
            if array.shape != (shape := (self._copies, *first[name].shape)):
                raise InputError(f"{name} must have the shape {shape}, got {array.shape}")
            if array.dtype.kind not in "biu":
                _require_within(name, array, *_FINITE)

    def _check_slot(self, slot: Slot, own_arrivals: Array) -> None:
        for name in CHANGEABLE[slot.hook]:
            _require_within(name, getattr(slot, name), *_LIMITS[name])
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
