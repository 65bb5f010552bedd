"""What a control states about itself. Other code asks this, and does not test its name."""

from collections.abc import Mapping
from typing import NamedTuple

from aoc_env.engine.layout import Block


class Control(NamedTuple):
    """Who decides, and what they see.

    Attributes:
        name: The value of the network's field `control`.
        meaning: A clause for messages.
        blocks: Those of an observation, in their order.
        features: The name of the features that a learner gets.
        memory_features: That of the features with memory.
        baselines: The names of the three policies that every comparison shows.
        hidden: For each block that it hides, the one to read instead.
        has_rows: Whether each source has a row of the observation and an action, which names a
            node. Otherwise each node has an action, which names a source.
        lost_turn: What a frame calls a turn that was lost for lack of knowledge.
        slowdown: About how many times longer than under central control a result takes.
    """

    name: str
    meaning: str
    blocks: tuple[Block, ...]
    features: str
    memory_features: str
    baselines: tuple[str, ...]
    hidden: Mapping[str, str] = {}
    has_rows: bool = False
    lost_turn: str | None = None
    slowdown: float = 1
