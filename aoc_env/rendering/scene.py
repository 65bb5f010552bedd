"""What a frame shows, worked out once for the text and the image."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from aoc_env.engine.slot import is_late
from aoc_env.engine.state import NOBODY, State
from aoc_env.network import Network
from aoc_env.observation import Observation
from aoc_env.support.arrays import Array

__all__: list[str] = []

HISTORY = 61  # slots in a frame
MOST_ROWS = 50
_LONGEST_DEADLINE = 50  # a longer one would shrink the bars to nothing


class Slot(NamedTuple):
    """An observation, and the step that led to it."""

    observation: Array
    action: int
    finished_source: int
    delay: int


class Task(NamedTuple):
    """A row's unfinished task. It is `doomed` if it would be late even if it finished next."""

    delay: float
    doomed: bool


class Scene:
    """The latest slots, in rows: one per source, or per run of sources beyond MOST_ROWS.

    Attributes:
        aoc: each row's mean c_i, as (slots, rows).
        attempts: (column, row) where the row had the channel in the step to that column.
        results: (column, row, late) for each finished task.
        waiting, computing: each row's task in the transmitter and at the node, or None.
        tallies: each row's late and finished tasks since the reset.
    """

    def __init__(self, network: Network, state: State, history: Sequence[Slot]) -> None:
        self.network, count = network, network.num_sources
        self._per_row = math.ceil(count / MOST_ROWS)
        self._starts = np.arange(0, count, self._per_row)
        sizes = self._sum(np.ones(count)).astype(int)
        self.labels = [
            f"{start}-{start + size - 1}" if size > 1 else str(start)
            for start, size in zip(self._starts, sizes, strict=True)
        ]
        views = [Observation(slot.observation) for slot in history]
        now = views[-1]
        self.slot = int(state.shared["steps"][0, 0]) + 1
        self.aoc = np.array([self._sum(view.aoc) for view in views]) / sizes
        self.aoc_limit = _round_up(self.aoc.max() + 1)
        self.late_word = "discarded" if network.deadline_type == "hard" else "late"

        self.attempts: list[tuple[int, int]] = []
        self.results: list[tuple[int, int, bool]] = []
        for column in range(1, len(history)):
            slot = history[column]
            if (sender := _sender(views[column - 1], slot.action)) != NOBODY:
                self.attempts.append((column, sender // self._per_row))
            if slot.finished_source != NOBODY:
                late = is_late(float(slot.delay), network.deadline)
                self.results.append((column, slot.finished_source // self._per_row, late))

        self.waiting = self._tasks(now.delay * now.has_task)
        self.computing = self._tasks(now.computing)
        self.delay_limit = 2 * network.deadline
        if network.deadline > _LONGEST_DEADLINE:
            delays = [task.delay for task in self.waiting + self.computing if task]
            self.delay_limit = _round_up(max(delays, default=0))
        counts = (self._sum(state.sources[field][0, :, 0]) for field in ("late", "finished"))
        self.tallies = [f"{late:.0f}/{total:.0f}" for late, total in zip(*counts, strict=True)]

        deadline = f"{network.deadline_type} deadline {network.deadline:g}"
        self.title = f"slot {self.slot}, mean AoC {short(now.aoc.mean(dtype=float))}"
        self.setting = f"{deadline if network.deadline < math.inf else 'no deadline'}, "
        self.setting += network.protocol
        if self._per_row > 1:
            self.setting += f", means of {self._per_row} sources"
        self.news = self._news(views[-2], now, history[-1]) if len(views) > 1 else "reset"

    def _sum(self, values: Array) -> Array:
        return np.add.reduceat(values, self._starts, dtype=float)

    def _tasks(self, delays: Array) -> list[Task | None]:
        means = self._sum(delays) / np.maximum(self._sum(delays > 0), 1)
        deadline = self.network.deadline
        return [Task(mean, is_late(mean + 1, deadline)) if mean else None for mean in means]

    def _news(self, before: Observation, now: Observation, slot: Slot) -> str:
        sender = _sender(before, slot.action)
        if sender != NOBODY:
            if slot.finished_source == sender or now.computing[sender]:
                channel = f"source {sender} sent its task"
            else:
                retries = " and will try again" if now.transmitting[sender] else ""
                channel = f"source {sender} failed{retries}"
        elif not before.can_schedule:
            channel = "closed"
        elif slot.action == now.num_sources:
            channel = "idle"
        else:
            channel = f"wasted on empty source {slot.action}"
        if slot.finished_source == NOBODY:
            return f"channel: {channel}"
        late = is_late(float(slot.delay), self.network.deadline)
        outcome = self.late_word if late else "on time"
        result = f"source {slot.finished_source} {outcome}, delay {slot.delay}"
        return f"channel: {channel}; result: {result}"


def short(value: float) -> str:
    """A number in at most 7 characters."""
    return f"{value:.1f}".removesuffix(".0") if value < 99_999 else f"{value:.1e}"


def _sender(before: Observation, action: int) -> int:
    """The source that had the channel in the step from this observation."""
    if before.transmitting.any():
        return int(before.transmitting.argmax())
    counts = before.can_schedule and action < before.num_sources and before.has_task[action]
    return action if counts else NOBODY


def _round_up(value: float) -> float:
    """10, 20, 40 and so on, so that a scale rarely changes."""
    return float(10 * 2.0 ** math.ceil(math.log2(max(value, 10) / 10)))
