"""Models of other libraries, and plain functions, as policies that `evaluate` can play."""

import inspect
from collections.abc import Callable
from typing import Any

from aoc_env.network import Network
from aoc_env.observation import observation_size
from aoc_env.support.arrays import Array
from aoc_env.support.errors import InputError
from aoc_env.wrappers import Features


def as_function(policy: Any, network: Network) -> Callable[[Array, Array], Any]:
    """Any kind of policy as a function of a batch of observations and their masks."""
    if isinstance(policy, type) or not (hasattr(policy, "predict") or callable(policy)):
        raise InputError(
            "policy must be an object with predict(), such as MaxWeight(network), or a function "
            f"from a batch of observations to actions, got {policy!r}"
        )
    if not hasattr(policy, "predict"):
        return lambda observations, masks: policy(observations)
    space, size = getattr(policy, "observation_space", None), observation_size(network.num_sources)
    features = Features(network)
    scaled = space == features.space
    if space is not None and not scaled and space.shape != (size,):
        raise InputError(
            f"the model takes observations of shape {space.shape}, but a network with "
            f"num_sources={network.num_sources} gives ({size},)"
        )
    accepted = inspect.signature(policy.predict).parameters
    memory = None  # a recurrent model's

    def decide(observations: Array, masks: Array) -> Any:
        nonlocal memory
        offered = {"state": memory, "deterministic": True, "action_masks": masks.copy()}
        options = {name: value for name, value in offered.items() if name in accepted}
        actions, memory = policy.predict(
            features(observations) if scaled else observations, **options
        )
        return actions

    return decide
