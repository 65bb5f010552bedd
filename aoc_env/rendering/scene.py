"""What a frame shows, worked out once for the text and the image."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from aoc_env.control import as_central, control_of
from aoc_env.engine.layout import BLOCKED
from aoc_env.engine.stages import is_late
from aoc_env.engine.state import State
from aoc_env.model.fields import by_link, by_source
from aoc_env.model.network import Network
from aoc_env.rendering.events import RecordedSlot, node_states
from aoc_env.spaces import extension_blocks, layout_of, make_layout
from aoc_env.spaces.observation import Observation
from aoc_env.support.arrays import Array

__all__: list[str] = []

HISTORY = 61  # slots in a frame
MOST_ROWS = 50
_LONGEST_DEADLINE = 50  # a longer one would shrink the bars to nothing


class Task(NamedTuple):
    """A row's unfinished task. It is `doomed` if it would be late even if it finished next."""

    delay: float
    doomed: bool


class Scene:
    """The latest slots, in rows: one per source, or per run of sources beyond MOST_ROWS.

    Attributes:
        aoc: each row's mean c_i, as (slots, rows).
        attempts: (column, row) where the row had the channel in the step to that column.
        lost_turns: (column, row) where the row collided, or a poll of it was wasted.
        lost_word: which of the two it is. None under central control, which marks neither.
        results: (column, row, late) for each finished task.
        waiting, computing: each row's task in the transmitter and at the node, or None.
        tallies: each row's late and finished tasks since the reset.
        deadlines: each row's shortest deadline.
        columns: by their headings, the deadlines if they differ, the mean queue lengths, and the
            means of the extensions' blocks.
        node_columns: likewise, the extensions' blocks that have a value for each node.
        links: each row's mean chance at each node in the last step, as (rows, nodes). None for
            one node without a `channel`.
        used_links: (row, node) for each attempt of the last step.
        nodes: the state of each node. Empty for one node with neither a queue nor a `channel`.
    """

    def __init__(self, network: Network, state: State, history: Sequence[RecordedSlot]) -> None:
        self.network, count = network, network.num_sources
        self._per_row = math.ceil(count / MOST_ROWS)
        self._starts = np.arange(0, count, self._per_row)
        sizes = self._sum(np.ones(count)).astype(int)
        self.labels = [
            f"{start}-{start + size - 1}" if size > 1 else str(start)
            for start, size in zip(self._starts, sizes, strict=True)
        ]
        central = as_central(network)
        views = [Observation(slot.observation, central) for slot in history]
        now = views[-1]
        self.slot = int(state.shared["steps"][0, 0]) + 1
        self.aoc = np.array([self._sum(view.aoc) for view in views]) / sizes
        self.aoc_limit = _round_up(self.aoc.max() + 1)
        self.late_word = "discarded" if network.deadline_type == "hard" else "late"

        deadlines, steps = by_source(network, "deadline"), history[1:]
        self.attempts: list[tuple[int, int]] = []
        self.lost_turns: list[tuple[int, int]] = []
        self.lost_word = control_of(network).lost_turn
        self.results: list[tuple[int, int, bool]] = []
        for column, step in enumerate(steps, start=1):
            self.attempts += [(column, self.row_of(sender)) for sender in step.senders().values()]
            self.results += [(column, self.row_of(one.source), one.late) for one in step.results()]
            if self.lost_word:
                self.lost_turns += [(column, self.row_of(one)) for one in step.lost_turns()]

        self.links: Array | None = None
        if now.link is not None or network.num_nodes > 1:
            chances = by_link(network, "transmit_rate") if now.link is None else now.link
            self.links = self._sum(chances) / sizes[:, None]
        senders = steps[-1].senders() if steps else {}
        self.used_links = [(self.row_of(sender), node) for node, sender in senders.items()]
        self.nodes = [] if layout_of(central) == make_layout(count) else node_states(now)

        self.deadlines = np.minimum.reduceat(deadlines, self._starts)
        self.deadlines_differ = bool(deadlines.min() < deadlines.max())
        self.columns = {"deadline": self.deadlines} if self.deadlines_differ else {}
        if now.queued is not None:
            self.columns["queue"] = self._sum(now.queued) / sizes
        self.node_columns = {}
        for block in (one for one in extension_blocks(central) if not one.shape and one != BLOCKED):
            if block.per == "source":
                self.columns[block.name] = self._sum(getattr(now, block.name)) / sizes
            elif block.per == "node":
                self.node_columns[block.name] = getattr(now, block.name)
        self.waiting = self._tasks(now.delay * now.has_task)
        self.computing = self._tasks(now.computing)
        self.delay_limit = self._delay_limit()
        counts = (self._sum(state.sources[field][0, :, 0]) for field in ("late", "finished"))
        self.tallies = [f"{late:.0f}/{total:.0f}" for late, total in zip(*counts, strict=True)]

        deadline = f"{network.deadline_type} deadline {deadlines.min():g}"
        deadline += f" to {deadlines.max():g}" * self.deadlines_differ
        self.title = f"slot {self.slot}, mean AoC {short(now.aoc.mean(dtype=float))}"
        self.setting = f"{deadline if deadlines.min() < math.inf else 'no deadline'}, "
        self.setting += network.protocol
        if self._per_row > 1:
            self.setting += f", means of {self._per_row} sources"
        self.news = (
            steps[-1].in_words(self.late_word, network.protocol == "hold") if steps else "reset"
        )

    def row_of(self, source: int) -> int:
        """The row that shows a source."""
        return source // self._per_row

    def _sum(self, values: Array) -> Array:
        return np.add.reduceat(values, self._starts, dtype=float)

    def _tasks(self, delays: Array) -> list[Task | None]:
        means = self._sum(delays) / np.maximum(self._sum(delays > 0), 1)
        return [
            Task(mean, is_late(mean + 1, deadline)) if mean else None
            for mean, deadline in zip(means, self.deadlines, strict=True)
        ]

    def _delay_limit(self) -> float:
        """The delay that fills a bar: twice the deadline, or where that is long, the delays'."""
        is_short = self.deadlines <= _LONGEST_DEADLINE
        limit = 2 * float(self.deadlines[is_short].max(initial=0))
        delays = [task.delay for task in self.waiting + self.computing if task]
        return limit if is_short.all() else max(limit, _round_up(max(delays, default=0)))


def short(value: float) -> str:
    """A number in at most 7 characters."""
    return f"{value:.1f}".removesuffix(".0") if value < 99_999 else f"{value:.1e}"


def _round_up(value: float) -> float:
    """10, 20, 40 and so on, so that a scale rarely changes."""
    return float(10 * 2.0 ** math.ceil(math.log2(max(value, 10) / 10)))
