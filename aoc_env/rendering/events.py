"""What each node did in a step, from the slot's events, and what it does now."""

import collections
from typing import NamedTuple

import numpy as np

from aoc_env.engine.stages import is_late
from aoc_env.engine.state import COLLIDED, NOBODY, NODE, SUCCEEDED
from aoc_env.spaces.observation import Observation
from aoc_env.support.arrays import Array


class NodeState(NamedTuple):
    """What a node does now: "receiving" or "computing" for a source, or else "free" or "closed"."""

    activity: str
    source: int


class FinishedTask(NamedTuple):
    """A finished task."""

    source: int
    delay: float
    late: bool


def node_states(view: Observation) -> list[NodeState]:
    """The state of each node in an observation."""
    states = [NodeState("free" if can else "closed", NOBODY) for can in np.ravel(view.can_schedule)]
    for source in np.flatnonzero(view.transmitting | (view.computing > 0)).tolist():
        node = 0 if view.node is None else int(view.node[source])
        states[node] = NodeState("receiving" if view.transmitting[source] else "computing", source)
    return states


class RecordedSlot(NamedTuple):
    """A central observation, and the events of the step that led to it."""

    observation: Array
    nodes: bytes  # a NODE for each node; NumPy copies records far more slowly than their bytes
    attempts: Array  # each source's `attempt`
    result_delays: Array  # and its `result_delay`
    deadlines: Array

    def senders(self) -> dict[int, int]:
        """The source that had each node's channel, by that node."""
        return {node: one for node, one in enumerate(self._of_nodes("sender")) if one != NOBODY}

    def results(self) -> list[FinishedTask]:
        """The tasks that finished, at a node or through an extension."""
        delays, sources = self.result_delays, np.flatnonzero(self.result_delays).tolist()
        return [
            FinishedTask(i, float(delays[i]), bool(is_late(delays[i], self.deadlines[i])))
            for i in sources
        ]

    def lost_turns(self) -> list[int]:
        """The sources that collided, or for which a node wasted its slot."""
        named = zip(self._of_nodes("action"), self._channels(), strict=True)
        wasted = [source for source, channel in named if channel == "wasted"]
        return wasted + np.flatnonzero(self.attempts == COLLIDED).tolist()

    def in_words(self, late_word: str, holds: bool) -> str:
        """One line. With several nodes, it only counts the events."""
        results, channels = self.results(), self._channels()
        outcomes = [late_word if result.late else "on time" for result in results]
        if len(channels) > 1:
            counts = _counted(channels, "sent", "failed", "wasted", "collided")
            line = f"channels: {counts or 'none used'}"
            return line + f"; results: {_counted(outcomes, 'on time', late_word)}" * bool(outcomes)
        [sender], [action], [senders] = map(self._of_nodes, ("sender", "action", "contenders"))
        phrases = {
            "sent": f"source {sender} sent its task",
            "failed": f"source {sender} failed{' and keeps the channel' * holds}",
            "wasted": f"wasted on empty source {action}",
            "collided": f"{senders} sources collided",
        }
        line = f"channel: {phrases.get(channels[0], channels[0])}"
        for result, outcome in zip(results, outcomes, strict=True):
            line += f"; result: source {result.source} {outcome}, delay {result.delay:.12g}"
        return line

    def _of_nodes(self, event: str) -> list[int]:
        return list(np.frombuffer(self.nodes, NODE)[event][:, 0].tolist())

    def _channels(self) -> list[str]:
        return list(map(self._channel, *map(self._of_nodes, ("sender", "action", "contenders"))))

    def _channel(self, sender: int, action: int, contenders: int) -> str:
        if contenders > 1:
            return "collided"
        if sender != NOBODY:
            return "sent" if self.attempts[sender] == SUCCEEDED else "failed"
        return {NOBODY: "closed", len(self.attempts): "idle"}.get(action, "wasted")


def _counted(events: list[str], *words: str) -> str:
    counts = collections.Counter(events)
    return ", ".join(f"{counts[word]} {word}" for word in words if counts[word])
