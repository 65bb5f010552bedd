"""What each node did in a step and does now, as told by the observations around that step."""

import collections
from typing import NamedTuple

import numpy as np

from aoc_env.engine.slot import is_late
from aoc_env.engine.state import NOBODY
from aoc_env.fields import by_source
from aoc_env.network import Network
from aoc_env.observation import Observation
from aoc_env.support.arrays import Array


class RecordedSlot(NamedTuple):
    """An observation, and the step that led to it, which has a value for each node.

    Under distributed control, `action` has one for each source, and only senders do not wait.
    """

    observation: Array
    action: Array | int
    finished_source: Array | int
    delay: Array | int


class NodeState(NamedTuple):
    """What a node does now: "receiving" or "computing" for a source, or else "free" or "closed"."""

    activity: str
    source: int


class FinishedTask(NamedTuple):
    """A finished task."""

    source: int
    delay: int
    late: bool


def node_states(view: Observation) -> list[NodeState]:
    """The state of each node in an observation."""
    states = [NodeState("free" if can else "closed", NOBODY) for can in np.ravel(view.can_schedule)]
    for source in np.flatnonzero(view.transmitting | (view.computing > 0)).tolist():
        node = 0 if view.node is None else int(view.node[source])
        states[node] = NodeState("receiving" if view.transmitting[source] else "computing", source)
    return states


class Step:
    """The events between two observations.

    Attributes:
        senders: the source that made an attempt, by its node.
        colliders: the sources that collided, by their node.
        results: the tasks that finished.
    """

    def __init__(
        self, before: Observation, after: Observation, slot: RecordedSlot, network: Network
    ):
        self._after, self._nodes = after, node_states(before)
        self._actions: list[int] = np.ravel(slot.action).tolist()
        self.senders: dict[int, int] = {}
        self.colliders: dict[int, list[int]] = {}
        if network.control == "distributed":
            self._contend(np.asarray(slot.action))
        taken = {state.source for state in self._nodes}
        for node, (state, wanted) in enumerate(zip(self._nodes, self._actions, strict=True)):
            available = wanted < before.num_sources and before.has_task[wanted]
            if state.activity == "receiving":
                self.senders[node] = state.source
            elif state.activity == "free" and available and wanted not in taken:
                self.senders[node] = wanted
                taken.add(wanted)
        sources, delays = np.ravel(slot.finished_source).tolist(), np.ravel(slot.delay).tolist()
        deadlines = by_source(network, "deadline")
        self.results = [
            FinishedTask(source, delay, is_late(float(delay), deadlines[source]))
            for source, delay in zip(sources, delays, strict=True)
            if source != NOBODY
        ]

    def lost_turns(self) -> list[int]:
        """The sources that collided, or for which a node wasted its slot."""
        nodes = range(len(self._nodes))
        wasted = [self._actions[node] for node in nodes if self._channel(node) == "wasted"]
        return wasted + [source for sources in self.colliders.values() for source in sources]

    def in_words(self, late_word: str) -> str:
        """One line. With several nodes, it only counts the events."""
        outcomes = [late_word if result.late else "on time" for result in self.results]
        channels = [self._channel(node) for node in range(len(self._nodes))]
        if len(channels) > 1:
            counts = _counted(channels, "sent", "failed", "wasted", "collided")
            line = f"channels: {counts or 'none used'}"
            return line + f"; results: {_counted(outcomes, 'on time', late_word)}" * bool(outcomes)
        sender = self.senders.get(0)
        retries = sender is not None and self._after.transmitting[sender]
        phrases = {
            "sent": f"source {sender} sent its task",
            "failed": f"source {sender} failed{' and will try again' if retries else ''}",
            "wasted": f"wasted on empty source {self._actions[0]}",
            "collided": f"{len(self.colliders.get(0, []))} sources collided",
        }
        line = f"channel: {phrases.get(channels[0], channels[0])}"
        for result, outcome in zip(self.results, outcomes, strict=True):
            line += f"; result: source {result.source} {outcome}, delay {result.delay}"
        return line

    def _contend(self, actions: Array) -> None:
        """Turn the sources' actions into those of the nodes."""
        self._actions = []
        for node in range(len(self._nodes)):
            sources = np.flatnonzero(actions == node + 1).tolist()
            self._actions.append(sources[0] if len(sources) == 1 else len(actions))
            if len(sources) > 1:
                self.colliders[node] = sources

    def _channel(self, node: int) -> str:
        if node in self.colliders:
            return "collided"
        if (sender := self.senders.get(node)) is not None:
            finished = any(result.source == sender for result in self.results)
            return "sent" if finished or self._after.computing[sender] else "failed"
        if self._nodes[node].activity != "free":
            return "closed"
        return "idle" if self._actions[node] == self._after.num_sources else "wasted"


def _counted(events: list[str], *words: str) -> str:
    counts = collections.Counter(events)
    return ", ".join(f"{counts[word]} {word}" for word in words if counts[word])
