"""The layer that plays a network's extensions around the compiled slot.

A slot is played in parts for all copies at once, with the extensions' NumPy hooks between them.
"""

import functools
import itertools
from collections.abc import Callable, Iterator
from typing import Any

import numpy as np

from aoc_env.engine.state import NOBODY, State
from aoc_env.extensions.base import NamedArrays, defines
from aoc_env.extensions.slot import PROBABILITIES, Slot
from aoc_env.model.network import Network
from aoc_env.simulator import hook_kernels as kernels
from aoc_env.simulator.running_extension import RunningExtension
from aoc_env.spaces import extension_blocks, layout_of
from aoc_env.support.arrays import Array
from aoc_env.support.compiling import specialized
from aoc_env.support.errors import InputError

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
        self.feeds = [feed for one in self._running for feed in one.feeds.values()]
        self._nobody = np.zeros(self._shape, bool)
        self._no_tasks = _read_only(
            taken_delay=np.zeros(self._shape), taken_node=np.full(self._shape, NOBODY)
        )

    def __getstate__(self) -> dict[str, Any]:
        return {name: value for name, value in vars(self).items() if name != "_compiled"}

    def reset(self, which: Array, counters: Array) -> None:
        """Take the copies where `which` is true to slot 1. `counters` are their random streams."""
        for running in self._running:
            running.reset(which, counters)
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
        for running in self._running if self.feeds else ():
            running.follow(self._state.shared["steps"].ravel()[: self._shape[0]])

        links = np.empty((2, *self._shape, self._network.num_nodes))
        arrivals, node = np.empty(self._shape), np.empty(self._shape, np.int64)
        self._call(kernels.read_attempts, node, links, arrivals)
        attempts, own_arrivals = node >= 0, arrivals.copy()
        probabilities = dict(zip(PROBABILITIES, (links[0], links[1], arrivals), strict=True))
        energy = attempts.astype(float)
        shown.update(probabilities, energy=energy, taken=None, delivered=[])
        shown.update(marked=self._nobody, marks={})
        shown.update(_read_only(blocked=blocked.copy(), attempts=attempts, node=node))
        self._run("during_slot", slot, choices, own_arrivals)
        if self._network.protocol == "pipelined":
            self._require_no_waiting(slot)

        taken = self._nobody if slot.taken is None else slot.taken.copy()
        shape = self._shape if slot.marks else (0, 0)
        handed = np.zeros(shape), np.full(shape, NOBODY)
        changes = taken, np.ascontiguousarray(slot.marked), links, arrivals, own_arrivals, *handed
        shown.update(self._play_part(kernels.advance, kernels.EVENTS, *changes))
        shown.update(_read_only(**probabilities, energy=energy.view()), cost=np.zeros(self._shape))
        self._run("after_slot", slot, choices, own_arrivals, handed)

        for delays, nodes in slot.delivered:
            self._call(kernels.deliver, delays := np.ascontiguousarray(delays))
            if nodes is not None:
                self._call(kernels.name_nodes, delays, nodes)
        for running in self._running:
            running.add_debts()
        self._call(kernels.finish, energy, slot.cost)
        self._find_blocked()
        self._slots += 1
        if self._slots > self._next_check:
            self._next_check += min(self._slots // _CHECKS_PER_DOUBLING + 1, _MOST_UNCHECKED_SLOTS)
            for running in self._running:
                running.require_unchanged()
        return True

    def metrics(self) -> NamedArrays:
        """Each metric's values in the last slot, which the next one may overwrite."""
        return {name: one.state[name] for one in self._running for name in one.metrics}

    def debts(self) -> list[Array]:
        """The debts of each limit, which may be changed."""
        return [one.state[limit.debt] for one in self._running for limit in one.limits]

    def settling_state(self) -> list[tuple[str, str, Array]]:
        """Each entry of the state that must settle, after its extension's name and its own."""
        return [
            (type(one.extension).__name__, name, values)
            for one in self._running
            for name, values in one.state.items()
            if name not in (*one.extension.counters, *(limit.debt for limit in one.limits))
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
            owners = rows.shape[1] if block.per in ("source", "link") else 1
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

    def _require_no_waiting(self, slot: Slot) -> None:
        """A channel that stays open must not bring a task to a node that is still computing."""
        may_wait = slot.attempts & ~slot.marked
        if np.count_nonzero(may_wait) and slot.compute_probability[may_wait].min() < 1:
            acting = (
                type(one).__name__
                for one in self._network.extensions
                if defines(one, "during_slot")
            )
            raise InputError(
                f"{' and '.join(acting)}.during_slot: protocol 'pipelined' needs a "
                "compute_probability of 1, and so compute_rate 1, unless the task is taken over"
            )

    def _run(
        self,
        hook: str,
        slot: Slot,
        choices: Array,
        own_arrivals: Array,
        handed: tuple[Array, Array] | None = None,
    ) -> None:
        """Call a hook of each extension. `handed` is what `advance` wrote of the marked tasks."""
        for place, running in enumerate(self._running):
            if defines(running.extension, hook):
                keys = itertools.count((2 * place + (hook == "after_slot")) * _KEYS_OF_A_HOOK)
                draw = functools.partial(self._draw, keys)
                vars(slot).update(hook=hook, place=place, draw=draw, choice=choices[place])
                if handed is not None:
                    vars(slot).update(self._taken_over(place, slot.marks, *handed))
                running.call(slot, own_arrivals)

    def _taken_over(
        self, place: int, marks: dict[int, Array], delays: Array, nodes: Array
    ) -> NamedArrays:
        """One extension's part of the tasks that have left their nodes."""
        if place not in marks:
            return self._no_tasks
        if len(marks) > 1:
            delays, nodes = delays * marks[place], np.where(marks[place], nodes, NOBODY)
        return _read_only(taken_delay=delays, taken_node=nodes)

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
