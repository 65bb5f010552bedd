"""Computing at the source, as an alternative to offloading."""

import dataclasses
from typing import Any

import numpy as np

from aoc_env.extensions.base import Extension, NamedArrays, hold_settings
from aoc_env.extensions.slot import Slot
from aoc_env.support.arrays import Array
from aoc_env.support.checks import NOT_NEGATIVE, RATE, whole_slots
from aoc_env.support.errors import InputError


@dataclasses.dataclass(frozen=True)
class LocalComputing(Extension):
    """A processor at each source. The choice 1 starts the source's waiting task there.

    A source does one thing at a time: an attempt to transmit drops its local task, and an engaged
    source cannot start one. A new local task replaces the old one. The blocks `local_delay` and
    `local_served` show that task's delay and the slots that it has run, and are 0 without one.
    Each setting is one number, or one for each source.

    A source that computes locally is not engaged. Its task's delay grows in every slot, so a task
    that starts with the delay z_i and is never paused finishes with D = z_i + `slots`.

    Args:
        slots: The slots that a task must run. Give this or `rate`.
        rate: The probability that a task finishes in a slot in which it runs.
        energy: The units that the processor takes in such a slot. It pauses while its source is
            blocked.

    Raises:
        ValueError: A setting is out of its range, or not exactly one of `slots` and `rate` is set.
    """

    slots: Any = None
    rate: Any = None
    energy: Any = 1
    options = 2

    def __post_init__(self) -> None:
        if (self.slots is None) == (self.rate is None):
            raise InputError("LocalComputing needs either slots or rate, as in local:slots=4")
        speed = {"slots": whole_slots} if self.rate is None else {"rate": RATE.checked}
        hold_settings(self, energy=NOT_NEGATIVE.checked, **speed)

    def initial_state(self, network: Any) -> NamedArrays:
        """Return idle processors."""
        return {name: np.zeros(network.num_sources) for name in ("local_delay", "local_served")}

    def during_slot(self, state: NamedArrays, slot: Slot) -> None:
        """Start and drop tasks, and pay for those that run."""
        starts = (slot.choice == 1) & slot.has_task & ~(slot.engaged | slot.attempts)
        keeps = ~(starts | slot.attempts)
        state["local_delay"] = np.where(starts, slot.delay, state["local_delay"] * keeps)
        state["local_served"] = state["local_served"] * keeps
        slot.take(starts)
        slot.energy += self.energy * _runs(state, slot)

    def after_slot(self, state: NamedArrays, slot: Slot) -> None:
        """Deliver the tasks that have finished."""
        runs = _runs(state, slot)
        served, delay = state["local_served"] + runs, state["local_delay"] + 1
        finishes = runs & (served >= self.slots if self.rate is None else slot.random() < self.rate)
        slot.deliver(finishes, delay)
        stays = (delay > 1) & ~finishes
        state["local_delay"], state["local_served"] = delay * stays, served * stays

    def time_scale(self, network: Any) -> Array:
        """Return the mean slots that a task must run."""
        return np.asarray(self.slots if self.rate is None else np.divide(1, self.rate))


def _runs(state: NamedArrays, slot: Slot) -> Array:
    return np.asarray((state["local_delay"] > 0) & ~slot.blocked)
