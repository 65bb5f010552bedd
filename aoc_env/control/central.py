"""Central control: one scheduler sees everything, so the slot needs no further layer."""

from aoc_env.control.base import Control
from aoc_env.engine.layout import AOC, CAN_SCHEDULE, LINKS, SERVICE, TASK

CENTRAL = Control(
    "central",
    "one scheduler sees every transmitter",
    blocks=(AOC, *TASK, *SERVICE, *LINKS, CAN_SCHEDULE),
    features="link",
    memory_features="link-memory",
    baselines=("max-weight", "max-age-first", "stationary-random"),
)
