"""Agents trained with Stable-Baselines3. Only training and `SB3VecEnv` load torch."""

from typing import TYPE_CHECKING, Any

from aoc_agents.agent import Agent
from aoc_agents.runs import load, pretrained
from aoc_agents.training import train

__all__ = ["Agent", "SB3VecEnv", "load", "pretrained", "train"]

if TYPE_CHECKING:
    from aoc_agents.adapter import SB3VecEnv


def __getattr__(name: str) -> Any:
    if name == "SB3VecEnv":
        from aoc_agents.adapter import SB3VecEnv

        return SB3VecEnv
    raise AttributeError(f"module 'aoc_agents' has no attribute {name!r}")
