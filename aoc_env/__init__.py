"""Age of Computing as a Gymnasium environment. Importing this package registers the ids."""

import importlib
from types import ModuleType
from typing import Any

import gymnasium

from aoc_env.env import AoCEnv
from aoc_env.model import old_pickles  # noqa: F401
from aoc_env.model.network import Network
from aoc_env.model.scenarios import SCENARIOS, NetworkLike, environment_id, scenario
from aoc_env.spaces.observation import Observation
from aoc_env.support.progress import show_progress
from aoc_env.vector import AoCVectorEnv

__all__ = [
    "AoCEnv",
    "AoCVectorEnv",
    "Network",
    "Observation",
    "parallel_env",
    "scenario",
    "show_progress",
]
__version__ = "0.1.0"

for _name in SCENARIOS:
    for _scaled, _single, _vector in (
        (False, "aoc_env.env:AoCEnv", "aoc_env.vector:AoCVectorEnv"),
        (True, "aoc_env.scaled:ScaledAoCEnv", "aoc_env.scaled:ScaledAoCVectorEnv"),
    ):
        gymnasium.register(
            environment_id(_name, scaled=_scaled),
            entry_point=_single,
            vector_entry_point=_vector,
            kwargs={"network": _name},
            max_episode_steps=1000,
            # The environment makes these checks itself, without a wrapper's cost in each step.
            order_enforce=False,
            disable_env_checker=True,
        )


def parallel_env(network: NetworkLike = "paper", **options: Any) -> Any:
    """Make a PettingZoo environment of random access. It needs the extra `multiagent`.

    Args:
        network: A Network, a mapping of its fields, a scenario's name, or a TOML file's path.
            Central control becomes distributed.
        **options: Fields of `Network`; `scaled=True` for features with memory and the scaled
            reward; `max_cycles`, the steps of an episode, by default 1,000; and `render_mode`.

    Returns:
        A `ParallelEnv` with the agents `source_0`, `source_1` and so on.

    Raises:
        ValueError: An argument is not valid, or asks for another control.
    """
    from aoc_env.multiagent import AoCParallelEnv

    return AoCParallelEnv(network, **options)


def __getattr__(name: str) -> ModuleType:
    if name in ("costs", "extensions", "processes", "tandem", "trace", "wrappers"):
        return importlib.import_module(f"aoc_env.{name}")
    raise AttributeError(f"module 'aoc_env' has no attribute {name!r}")
