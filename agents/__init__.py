"""Trained agents, and the parts to train your own. Only the parts that need torch load it."""

import importlib
from typing import TYPE_CHECKING, Any

from aoc_agents.agent import Agent
from aoc_agents.learning.environments import PPO_SETTINGS, ShapedReward, training_envs
from aoc_agents.runs import load, pretrained
from aoc_agents.training import train

__all__ = [
    "PPO_SETTINGS",
    "Agent",
    "SB3VecEnv",
    "ShapedReward",
    "SharedNetwork",
    "SharedPolicy",
    "load",
    "pretrained",
    "train",
    "training_envs",
]

if TYPE_CHECKING:
    from aoc_agents.adapter import SB3VecEnv
    from aoc_agents.learning.policy import SharedPolicy
    from aoc_agents.learning.shared_network import SharedNetwork

_WITH_TORCH = {
    "SB3VecEnv": "adapter",
    "SharedNetwork": "learning.shared_network",
    "SharedPolicy": "learning.policy",
}


def __getattr__(name: str) -> Any:
    if name in _WITH_TORCH:
        return getattr(importlib.import_module(f"aoc_agents.{_WITH_TORCH[name]}"), name)
    raise AttributeError(f"module 'aoc_agents' has no attribute {name!r}")
