"""AoC of a task log."""

from aoc_env.trace._arrays import curves, measure
from aoc_env.trace._curves import Curves, Measurement

__all__ = ["Curves", "Measurement", "curves", "measure"]
