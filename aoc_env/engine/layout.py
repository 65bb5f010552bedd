"""Where each block of an observation lies, and how many actions a network takes."""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

ABSENT = -1
UNLIMITED = float(np.finfo(np.float32).max)
SEEN_LINKS, HIDDEN_LINKS = "seen links", "hidden links"  # of a network with a channel process


class Block(NamedTuple):
    """A named part of an observation. `Observation` tells what each means.

    Attributes:
        per: Whether it has a value for each "source", "link" or "node", or else for the "network".
        highest: Its upper limit, or a function of N and K that gives it.
        needs: "queues", "nodes", SEEN_LINKS or HIDDEN_LINKS, if only a network with those has it.
        shape: That of each value, in a block of an extension.
    """

    name: str
    per: str
    highest: float | Callable[[int, int], float] = 1
    lowest: float = 0
    needs: str | None = None
    is_flag: bool = False
    shape: tuple[int, ...] = ()


AOC = Block("aoc", "source", UNLIMITED)
TASK = Block("delay", "source", UNLIMITED), Block("has_task", "source", is_flag=True)
SERVICE = (
    Block("late_ratio", "source"),
    Block("transmitting", "source", is_flag=True),
    Block("computing", "source", UNLIMITED),
    Block("queued", "source", UNLIMITED, needs="queues"),  # so that any buffer has the same space
    Block("node", "source", lambda sources, nodes: nodes - 1, lowest=-1, needs="nodes"),
)
LINKS = (
    Block("link", "link", needs=SEEN_LINKS),
    Block("last_attempt", "link", needs=HIDDEN_LINKS),
    Block("since_attempt", "link", UNLIMITED, needs=HIDDEN_LINKS),
)
CAN_SCHEDULE = Block("can_schedule", "node", is_flag=True)
BLOCKED = Block("blocked", "source", is_flag=True)


class Layout(NamedTuple):
    """The sizes of an observation, and where each block starts in a row, or ABSENT.

    An observation is one row. If it `has_rows`, each source has one, as if it were the only source.
    """

    num_sources: int
    num_nodes: int
    control: int  # its code
    has_rows: int
    num_actions: int
    num_choices: int  # of each action
    size: int
    row_size: int
    aoc: int = ABSENT
    delay: int = ABSENT
    has_task: int = ABSENT
    late_ratio: int = ABSENT
    transmitting: int = ABSENT
    computing: int = ABSENT
    queued: int = ABSENT
    node: int = ABSENT
    link: int = ABSENT
    since_found: int = ABSENT
    since_empty: int = ABSENT
    last_attempt: int = ABSENT
    since_attempt: int = ABSENT
    heard: int = ABSENT
    sent: int = ABSENT
    turn: int = ABSENT
    can_schedule: int = ABSENT
    blocked: int = ABSENT
    choosers: int = 0  # the extensions that give each source a choice, after the actions
    options: int = 0  # of one source, over those extensions
    signature: int = 0  # of the extensions' blocks and options, so that other spaces differ here

    @property
    def shape(self) -> tuple[int, ...]:
        """The shape of one observation."""
        return (self.num_sources, self.row_size) if self.has_rows else (self.size,)

    @property
    def actions_shape(self) -> tuple[int, ...]:
        """The shape of one slot's actions. A scheduler with one node has no axis of nodes."""
        count = self.num_actions + self.choosers * self.num_sources
        return (count,) if self.has_rows or count > 1 else ()

    @property
    def row_actions_shape(self) -> tuple[int, ...]:
        """The shape of what a policy chooses for one row of an observation."""
        return (1 + self.choosers,) * bool(self.choosers) if self.has_rows else self.actions_shape

    @property
    def mask_size(self) -> int:
        """The length of one slot's action mask."""
        return self.num_actions * self.num_choices + self.options * self.num_sources

    def block_shape(self, block: Block) -> tuple[int, ...]:
        """The shape of a block within a row."""
        has_sources = block.per in ("source", "link") and not self.has_rows
        has_nodes = block.per in ("link", "node") and (block != CAN_SCHEDULE or self.num_nodes > 1)
        return (self.num_sources,) * has_sources + (self.num_nodes,) * has_nodes + block.shape

    def with_blocks(self, blocks: list[Block]) -> tuple["Layout", dict[Block, int]]:
        """This layout with these blocks at the end of each row, and where each starts."""
        starts, end = {}, self.row_size
        for block in blocks:
            starts[block] = end
            end += math.prod(self.block_shape(block))
        rows = self.num_sources if self.has_rows else 1
        named = {block.name: start for block, start in starts.items() if block.name in self._fields}
        return self._replace(size=rows * end, row_size=end, **named), starts
