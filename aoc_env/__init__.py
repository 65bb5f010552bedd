"""Age of Computing as a Gymnasium environment. Importing this package registers the ids."""

import importlib
from types import ModuleType

import gymnasium

from aoc_env.env import AoCEnv
from aoc_env.network import Network
from aoc_env.observation import Observation
from aoc_env.scenarios import SCENARIOS, environment_id, scenario
from aoc_env.vector import AoCVectorEnv

__all__ = ["AoCEnv", "AoCVectorEnv", "Network", "Observation", "scenario"]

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


def __getattr__(name: str) -> ModuleType:
    if name in ("costs", "processes", "tandem", "trace", "wrappers"):
        return importlib.import_module(f"aoc_env.{name}")
    raise AttributeError(f"module 'aoc_env' has no attribute {name!r}")
