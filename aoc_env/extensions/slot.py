"""What an extension sees of a slot, and what it may change."""

import math
from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from aoc_env.support.arrays import Array
from aoc_env.support.errors import InputError

PROBABILITIES = ("transmit_probability", "compute_probability", "arrival_probability")
CHANGEABLE = {"during_slot": (*PROBABILITIES, "energy"), "after_slot": ("cost",)}
_ONLY_AFTER = ("succeeded", "collided", "finished", "taken_delay", "taken_node", "cost")


class Slot:
    """One slot of all parallel environments, as the hooks of an `Extension` get it.

    An array has the shape (environments, N), or (environments, N, K) for links. In `during_slot`
    you may change the probabilities and `energy`, and in `after_slot` the `cost`. The other arrays
    are read-only. In `after_slot`, the sources' state is already that of the next slot.

    Attributes:
        aoc: c_i, without the results that extensions deliver in this slot.
        has_task: Whether the transmitter holds a task.
        delay: z_i, the delay of the task that would be sent next, or 0 without one.
        computing: The delay of the source's unfinished task at a node, or 0.
        engaged: Whether the source has a channel or a task at a node.
        blocked: Whether any extension blocks the source in this slot.
        choice: The option that the source chose for this extension.
        attempts: Whether the source makes an attempt to transmit, also one that collides.
        node: The node to which it makes that attempt, or −1.
        transmit_probability: For each link, the probability that an attempt succeeds in this slot.
        compute_probability: For each link, the probability that the source's task at the node
            finishes in this slot. This covers a task that reaches the node in this slot.
        arrival_probability: The probability that the source gets a task at the end of this slot.
        energy: The units of energy that the source uses in this slot. An attempt takes 1.
        succeeded: In `after_slot`, whether the source's attempt succeeded.
        collided: In `after_slot`, whether it collided under random access.
        finished: In `after_slot`, whether a node finished the source's task.
        taken_delay: In `after_slot`, the delay D of the source's task that this extension has taken
            over in this slot, or 0.
        taken_node: In `after_slot`, the node at which it took that task over, or −1.
        cost: In `after_slot`, a further cost of the source, which enters the reward unweighted.
    """

    aoc: Array
    has_task: Array
    delay: Array
    computing: Array
    engaged: Array
    blocked: Array
    choice: Array
    attempts: Array
    node: Array
    transmit_probability: Array
    compute_probability: Array
    arrival_probability: Array
    energy: Array
    succeeded: Array
    collided: Array
    finished: Array
    taken_delay: Array
    taken_node: Array
    cost: Array
    # What the simulator sets and reads.
    hook: str
    place: int  # of the extension whose hook runs
    draw: Callable[[int], Array]
    taken: Array | None
    marked: Array  # the sources whose tasks any extension takes over
    marks: dict[int, Array]  # those of each extension, by its place
    # For each call of `deliver`, the delays with 0 for no result, and the nodes if it named any.
    delivered: list[tuple[Array, Array | None]]

    def random(self, *shape: int) -> Array:
        """Draw uniform numbers from [0, 1), which follow from each environment's seed alone.

        Args:
            *shape: The shape for one environment, by default (N,).

        Returns:
            An array with a row of that shape for each environment. Each call gives new numbers.
        """
        shape = shape or self.aoc.shape[1:]
        return self.draw(math.prod(shape)).reshape(-1, *shape)

    def take(self, sources: ArrayLike) -> None:
        """In `during_slot`, take the task that would be sent next out of some transmitters.

        Args:
            sources: Booleans of shape (environments, N).

        Raises:
            ValueError: One of these sources has no task, or makes an attempt.
        """
        taken = self._marked("take", "during_slot", sources)
        if np.count_nonzero(taken & (self.attempts | ~self.has_task)):
            raise InputError("take needs sources that hold a task and make no attempt")
        vars(self).update(has_task=self.has_task & ~taken, delay=self.delay * ~taken)
        vars(self)["taken"] = taken if self.taken is None else taken | self.taken

    def take_over(self, sources: ArrayLike) -> None:
        """In `during_slot`, take over some sources' tasks that are at a node or reach one now.

        Such a task leaves its node in this slot without a result, and `after_slot` finds it in
        `taken_delay` and `taken_node`. Its source and its channel are free as if it had finished.
        If several extensions ask for a task, the first in the list gets it.

        Args:
            sources: Booleans of shape (environments, N). One without such a task is left alone.
        """
        own = self._marked("take_over", "during_slot", sources) & ~self.marked
        self.marks[self.place] = own | self.marks.get(self.place, False)
        vars(self)["marked"] = self.marked | own

    def deliver(self, sources: ArrayLike, delay: ArrayLike, node: ArrayLike | None = None) -> None:
        """In `after_slot`, give some sources a result, which counts as one from a node does.

        Args:
            sources: Booleans of shape (environments, N).
            delay: D, the delay of each task in the next slot. A task that is older than the
                source's latest result is stale, and changes nothing.
            node: The node of all results or of each, as whose finished task `info` reports it.

        Raises:
            ValueError: A delay is below 1 or not finite, or there is no such node.
        """
        marked = self._marked("deliver", "after_slot", sources)
        for what, values in ("delays", delay), ("nodes", 0 if node is None else node):
            if np.shape(values) not in ((), marked.shape[1:], marked.shape):
                raise InputError(
                    f"deliver needs {what} of shape {marked.shape}, got {np.shape(values)}"
                )
        delays = np.where(marked, delay, 0.0).astype(float, copy=False)
        if np.count_nonzero((delays >= 1) & (delays < np.inf)) < np.count_nonzero(marked):
            raise InputError("deliver needs delays that are finite and at least 1")
        self.delivered.append((delays, None if node is None else self._nodes(marked, node)))

    def _nodes(self, marked: Array, node: ArrayLike) -> Array:
        named = np.where(marked, node, 0) if np.ndim(node) else np.asarray(node)
        count = self.compute_probability.shape[2]
        if named.dtype.kind not in "iu" or np.count_nonzero((named < 0) | (named >= count)):
            raise InputError(f"deliver needs nodes that are integers from 0 to {count - 1}")
        return np.full(marked.shape, named, np.int64)

    def _marked(self, method: str, hook: str, sources: ArrayLike) -> Array:
        if hook != self.hook:
            raise InputError(f"{method} can only be called in {hook}")
        return checked_flags(f"the sources of {method}", sources, self.aoc.shape)

    def __setattr__(self, name: str, value: Any) -> None:
        if name not in CHANGEABLE[self.hook]:
            raise InputError(f"it may change only {', '.join(CHANGEABLE[self.hook])}, not {name}")
        if value is not (array := getattr(self, name)):
            if np.shape(value) not in ((), array.shape):
                raise InputError(f"{name} must have the shape {array.shape}, got {np.shape(value)}")
            array[...] = value

    def __getattr__(self, name: str) -> Any:
        hint = "; it is there in after_slot" * (name in _ONLY_AFTER)
        raise AttributeError(f"'Slot' object has no attribute {name!r}{hint}")


def checked_flags(what: str, values: ArrayLike, shape: tuple[int, ...]) -> Array:
    """`values` as booleans of this shape, or an error that calls them `what`."""
    flags = np.asarray(values)
    if flags.dtype != bool or flags.shape != shape:
        raise InputError(
            f"{what} must be booleans of shape {shape}, got {flags.dtype} {flags.shape}"
        )
    return flags
