"""Comparing policies, for a paper's table and figures. The rest serves the commands."""

import importlib
from typing import TYPE_CHECKING, Any

__all__ = ["Comparison", "benchmark", "compare", "sweep", "watch"]
_MODULES = {
    "Comparison": "comparison.result",
    "benchmark": "leaderboard",
    "compare": "comparison.playing",
    "sweep": "sweeping.run",
    "watch": "episode",
}

if TYPE_CHECKING:
    from aoc_experiments.comparison.playing import compare
    from aoc_experiments.comparison.result import Comparison
    from aoc_experiments.episode import watch
    from aoc_experiments.leaderboard import benchmark
    from aoc_experiments.sweeping.run import sweep


def __getattr__(name: str) -> Any:
    """Import on first use, or every command would wait for the agents' libraries."""
    if name in _MODULES:
        return getattr(importlib.import_module(f"aoc_experiments.{_MODULES[name]}"), name)
    raise AttributeError(f"module 'aoc_experiments' has no attribute {name!r}")
