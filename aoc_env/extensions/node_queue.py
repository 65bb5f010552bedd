"""Queues at the computing nodes."""

import dataclasses
from typing import Any

import numpy as np

from aoc_env.extensions.base import Extension, NamedArrays
from aoc_env.extensions.compute_time import (
    ComputeTime,
    finishing_probability,
    hold_time,
    mean_slots,
    require_time_fits,
)
from aoc_env.extensions.entries import Entry, Metric
from aoc_env.extensions.slot import Slot
from aoc_env.support.arrays import Array
from aoc_env.support.checks import require_choice, whole_number
from aoc_env.support.errors import InputError

DISCIPLINES = "fifo", "replace", "preempt", "shared"
_USUAL_BUFFER, _MOST_BUFFER = 16, 10_000
_SOURCE, _DELAY, _SERVED = range(3)  # what a queue keeps of each task


@dataclasses.dataclass(frozen=True)
class NodeQueue(Extension):
    """A queue at each node, so that a channel carries the next task while its node computes.

    Each channel follows its protocol as if μ_c were 1, so `pipelined` takes any `compute_rate`. A
    task that gets through joins the queue before the node computes in that slot. The served task
    finishes with its link's probability of computing. A late or stale task is served like any
    other, and a dropped one counts neither as finished nor as late.

    The block `backlog` shows the tasks at each node, `pending` a source's tasks at all nodes, and
    `pending_delay` the least delay among those, or 0. The metrics are `backlog` and `dropped`.

    Args:
        discipline: With "fifo", a new task joins the end, or is dropped if the node is full, and
            the first is served. With "replace", it takes the place of its source's waiting task, if
            there is one. With "preempt", it takes that of the node's only task. "shared" is
            processor sharing: as "fifo", but each slot serves a task that is drawn uniformly.
        buffer: The tasks that a node holds, with the served one, up to 10,000.
        slots: As for `ComputeTime`: a task finishes in the `slots`-th slot in which it is served.

    Raises:
        ValueError: A setting is out of its range, or "preempt" is given a buffer.
    """

    discipline: str = "fifo"
    buffer: int = _USUAL_BUFFER
    slots: Any = None
    hidden = ("tasks", "dropped")
    counters = ("tasks",)  # which has settled once the blocks have

    def __post_init__(self) -> None:
        require_choice("discipline", self.discipline, DISCIPLINES)
        vars(self)["buffer"] = whole_number("buffer", self.buffer, 1, _MOST_BUFFER)
        if self.discipline == "preempt" and self.buffer not in (1, _USUAL_BUFFER):
            raise InputError(f"with 'preempt' a node holds one task, but buffer={self.buffer}")
        if self.slots is not None:
            hold_time(self)

    def initial_state(self, network: Any) -> dict[str, Entry]:
        """Return empty queues, and refuse a network that has another rule for computing."""
        if any(isinstance(one, ComputeTime) for one in network.extensions):
            raise InputError("it refuses a ComputeTime beside it, so give NodeQueue(slots=...)")
        if self.slots is not None:
            require_time_fits(self.slots, network)
        # Each task has its source, its delay and with `slots` its service so far. A queue's last
        # place stays empty, so that the others can move up.
        room = 1 if self.discipline == "preempt" else self.buffer
        tasks = np.zeros((network.num_nodes, 2 if self.slots is None else 3, room + 1), int)
        return {
            "tasks": Entry(tasks, per="node"),
            "backlog": Metric(0, per="node", known_to_nodes=True),
            "pending": Entry(0, known_to_nodes=True),
            "pending_delay": Entry(0, known_to_nodes=True),
            "dropped": Metric(0, per="node"),
        }

    def during_slot(self, state: NamedArrays, slot: Slot) -> None:
        """Take over each task that gets through."""
        slot.take_over(slot.attempts)

    def after_slot(self, state: NamedArrays, slot: Slot) -> None:
        """Let the new tasks join, and serve a task at each node."""
        queues = _Queues(state)
        queues.grow_older()
        self._admit(queues, slot)
        self._serve(queues, slot)

    def time_scale(self, network: Any) -> Array:
        """Return the slots in which the nodes compute a task of each source."""
        slots = 1 / np.array(network.compute_rate) if self.slots is None else mean_slots(self.slots)
        return np.asarray(np.mean(slots) * network.num_sources / network.num_nodes)

    def _admit(self, queues: "_Queues", slot: Slot) -> None:
        owner = np.flatnonzero(slot.taken_node >= 0)  # at most one for each node
        copy, source = np.divmod(owner, queues.num_sources)
        queue = copy * queues.num_nodes + slot.taken_node.take(owner)
        place = queues.backlog[queue]
        queues.dropped[:] = 0
        if self.discipline in ("replace", "preempt"):
            gives_way = queues.tasks[queue, _DELAY] > 0
            if self.discipline == "replace":
                gives_way &= queues.tasks[queue, _SOURCE] == source[:, None]
                gives_way[:, 0] = False
            replaces = gives_way.any(axis=1)
            place = np.where(replaces, gives_way.argmax(axis=1), place)
            queues.clear(queue[replaces], place[replaces])
            queues.dropped[queue] = replaces
        joins = place < self.buffer
        queues.dropped[queue[~joins]] = 1
        owner = owner[joins]
        queues.put(queue[joins], place[joins], owner, slot.taken_delay.take(owner))

    def _serve(self, queues: "_Queues", slot: Slot) -> None:
        tasks, nodes, queue = queues.tasks, queues.num_nodes, np.flatnonzero(queues.backlog)
        if self.discipline == "shared":  # the drawn task changes places with the first
            drawn = (slot.random(nodes).take(queue) * queues.backlog[queue]).astype(int)
            tasks[queue, :, 0], tasks[queue, :, drawn] = tasks[queue, :, drawn], tasks[queue, :, 0]
        (copy, node), first = np.divmod(queue, nodes), tasks[queue, :, 0].T
        probability = slot.compute_probability[copy, first[_SOURCE], node]
        if self.slots is not None:
            probability *= finishing_probability(self.slots, first[_SERVED], first[_SOURCE])
            tasks[queue, _SERVED, 0] += 1
        finishes = slot.random(nodes).take(queue) < probability
        delays = np.zeros((nodes, *slot.aoc.shape))
        delays[node, copy, first[_SOURCE]] = first[_DELAY] * finishes
        for k, own in enumerate(delays):
            slot.deliver(own > 0, own, node=k)
        queue = queue[finishes]
        queues.clear(queue, 0)
        tasks[queue, :, :-1] = tasks[queue, :, 1:]


class _Queues:
    """Flat views of the state, which they change.

    Node k of environment e has the queue e · K + k, and source i there is the owner e · N + i.
    """

    def __init__(self, state: NamedArrays) -> None:
        self.num_nodes, self.num_sources = state["backlog"].shape[1], state["pending"].shape[1]
        self._by_copy = state["tasks"]
        self.tasks = self._by_copy.reshape(-1, *self._by_copy.shape[2:])
        self.backlog, self.dropped = state["backlog"].ravel(), state["dropped"].ravel()
        self._pending, self._least_delay = state["pending"].ravel(), state["pending_delay"].ravel()

    def grow_older(self) -> None:
        for delays in (self.tasks[:, _DELAY], self._least_delay):
            delays += delays > 0

    def put(self, queue: Array, place: Array, owner: Array, delay: Array) -> None:
        """Put tasks into empty places. Each is its source's newest."""
        self.tasks[queue, _SOURCE, place] = owner % self.num_sources
        self.tasks[queue, _DELAY, place] = self._least_delay[owner] = delay
        self.backlog[queue] += 1
        self._pending[owner] += 1

    def clear(self, queue: Array, place: Array | int) -> None:
        """Take the tasks at these places out."""
        source, delay = self.tasks[queue, : _DELAY + 1, place].T
        owner = queue // self.num_nodes * self.num_sources + source
        self.tasks[queue, :, place] = 0
        self.backlog[queue] -= 1
        np.subtract.at(self._pending, owner, 1)
        owner = owner[delay == self._least_delay[owner]]
        self._least_delay[owner] = 0
        # It is rare that a source's newest task leaves before its others.
        if (owner := owner[self._pending[owner] > 0]).size:
            copy, source = np.divmod(owner, self.num_sources)
            sources, delays = (self._by_copy[copy, :, part] for part in (_SOURCE, _DELAY))
            is_own = (sources == source[:, None, None]) & (delays > 0)
            self._least_delay[owner] = delays.min(axis=(1, 2), where=is_own, initial=delays.max())
