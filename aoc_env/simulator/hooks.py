"""The layer that plays a network's extensions around the compiled slot.

A slot is played in parts for all copies at once, with the extensions' NumPy hooks between them.
"""

import functools
import itertools
from collections.abc import Callable, Iterator
from typing import Any

import numpy as np

from aoc_env.engine.state import State
from aoc_env.extensions.base import NamedArrays, defines
from aoc_env.extensions.slot import PROBABILITIES, Slot
from aoc_env.model.network import Network
from aoc_env.simulator import hook_kernels as kernels
from aoc_env.simulator.running_extension import RunningExtension
from aoc_env.spaces import extension_blocks, layout_of
from aoc_env.support.arrays import Array
from aoc_env.support.compiling import specialized

_KEYS_OF_A_HOOK = 2**20  # the calls of `random` that have streams of their own
# Reading an extension's attributes can take longer than a slot, so it is done ever less often.
_CHECKS_PER_DOUBLING, _MOST_UNCHECKED_SLOTS = 8, 1000


class ExtensionLayer:
    """The state of the extensions in each copy, and a slot with their hooks."""

    def __init__(self, network: Network, state: State, copies: int) -> None:
        self._network, self._state = network, state
        self._shape = copies, network.num_sources
        self._running = [
            RunningExtension(network, place, copies) for place in range(len(network.extensions))
        ]
        self._blocking = [one for one in self._running if one.declared.can_block]
        self._blocks = extension_blocks(network)
        self._options = np.array([one.declared.options for one in self._running])
        self._blocked = np.zeros(self._shape, bool)
        self._slots = self._next_check = 0

    def __getstate__(self) -> dict[str, Any]:
        return {name: value for name, value in vars(self).items() if name != "_compiled"}

    def reset(self, which: Array) -> None:
        """Take the copies where `which` is true to slot 1."""
        for running in self._running:
            running.reset(which)
        self._find_blocked()
        self._next_check = self._slots

    def play(self, actions: Array) -> bool:
        """Play a slot in every copy, unless an action or a choice is outside the space."""
        actions, blocked = actions.reshape(self._shape[0], -1), self._blocked
        choices = np.zeros((len(self._options), *self._shape), np.int64)
        if not self._call(kernels.read_choices, actions, blocked, self._options, choices):
            return False
        slot = Slot()
        shown = vars(slot)  # which gets past the Slot's checks
        shown.update(self._play_part(kernels.begin, (), actions, blocked))

        links = np.empty((2, *self._shape, self._network.num_nodes))
        arrivals, node = np.empty(self._shape), np.empty(self._shape, np.int64)
        self._call(kernels.read_attempts, node, links, arrivals)
        attempts, own_arrivals = node >= 0, arrivals.copy()
        probabilities = dict(zip(PROBABILITIES, (links[0], links[1], arrivals), strict=True))
        energy = attempts.astype(float)
        shown.update(probabilities, energy=energy, taken=None, delivered=[])
        shown.update(_read_only(blocked=blocked.copy(), attempts=attempts, node=node))
        self._run("during_slot", slot, choices, own_arrivals)

        taken = np.zeros(self._shape, bool) if slot.taken is None else slot.taken.copy()
        changes = taken, links, arrivals, own_arrivals
        shown.update(self._play_part(kernels.advance, kernels.EVENTS, *changes))
        shown.update(_read_only(**probabilities, energy=energy.view()), cost=np.zeros(self._shape))
        self._run("after_slot", slot, choices, own_arrivals)

        for delays in slot.delivered:
            self._call(kernels.deliver, np.ascontiguousarray(delays))
        self._call(kernels.finish, energy, slot.cost)
        self._find_blocked()
        self._slots += 1
        if self._slots > self._next_check:
            self._next_check += min(self._slots // _CHECKS_PER_DOUBLING + 1, _MOST_UNCHECKED_SLOTS)
            for running in self._running:
                running.require_unchanged()
        return True

    def settling_state(self) -> list[tuple[str, str, Array]]:
        """Each entry of the state that is no counter, after its extension's name and its own."""
        return [
            (type(one.extension).__name__, name, values)
            for one in self._running
            for name, values in one.state.items()
            if name not in one.extension.counters
        ]

    def show(self, observations: Array, network: Network | None = None) -> None:
        """Add the extensions' blocks to observations of this network, or of it as a central one."""
        layout = self._state.layout if network is None else layout_of(network)
        rows = observations.reshape(self._shape[0], -1, layout.row_size)
        blocks = self._blocks if network is None else extension_blocks(network)
        values = {"blocked": self._blocked}
        for running in self._running:
            values |= running.shown()
        for block, start in blocks.items():
            owners = rows.shape[1] if block.per == "source" else 1
            parts = values[block.name].astype(float, "C", copy=False).reshape(len(rows), owners, -1)
            self._call(kernels.write_block, parts, start, rows)

    def complete(self, observations: Array, masks: Array) -> None:
        """Add the blocks and the choices' masks, and take blocked sources out of the masks."""
        self.show(observations)
        self._call(kernels.mask, self._blocked, self._options, masks.reshape(self._shape[0], -1))

    @functools.cached_property
    def _compiled(self) -> dict[Any, Callable[..., Any]]:
        return {}

    def _call(self, kernel: Callable[..., Any], *arguments: Any) -> Any:
        if kernel not in self._compiled:
            self._compiled[kernel] = specialized(kernel, self._state, *arguments)
        return self._compiled[kernel](self._state, *arguments)

    def _play_part(self, kernel: Any, events: tuple[str, ...], *arguments: Array) -> NamedArrays:
        """Play some stages, and return what a Slot then shows of the sources and their `events`."""
        numbers = np.empty((len(kernels.NUMBERS), *self._shape))
        flags = np.empty((len(kernels.FLAGS) + len(events), *self._shape), bool)
        self._call(kernel, *arguments, numbers, flags)
        _read_only(numbers=numbers, flags=flags)
        names = *kernels.NUMBERS, *kernels.FLAGS, *events
        return dict(zip(names, (*numbers, *flags), strict=True))

    def _run(self, hook: str, slot: Slot, choices: Array, own_arrivals: Array) -> None:
        for place, running in enumerate(self._running):
            if defines(running.extension, hook):
                keys = itertools.count((2 * place + (hook == "after_slot")) * _KEYS_OF_A_HOOK)
                draw = functools.partial(self._draw, keys)
                vars(slot).update(hook=hook, draw=draw, choice=choices[place])
                running.call(slot, own_arrivals)

    def _find_blocked(self) -> None:
        self._blocked[:] = False
        for running in self._blocking:
            self._blocked |= running.blocked()

    def _draw(self, keys: Iterator[int], count: int) -> Array:
        numbers = np.empty((self._shape[0], count))
        self._call(kernels.draw, next(keys), numbers)
        return numbers


def _read_only(**arrays: Array) -> NamedArrays:
    for array in arrays.values():
        array.setflags(write=False)
    return arrays
