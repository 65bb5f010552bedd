"""Models of other libraries, and plain functions, as policies that `evaluate` can play."""

import inspect
from collections.abc import Callable
from typing import Any

import gymnasium as gym

from aoc_env.network import Network
from aoc_env.observation import action_space, describe_spaces, observation_space
from aoc_env.support.arrays import Array
from aoc_env.support.errors import InputError
from aoc_env.wrappers import Features
from aoc_policies.evaluation import training_env

_ADVICE = "pass the wrappers that it was trained with, as evaluate(..., wrappers=[...])"


def as_function(
    policy: Any, network: Network, wrapped: gym.Env[Any, Any] | None = None
) -> Callable[[Any, Array], Any]:
    """Any kind of policy as a function of a batch of observations and their masks.

    The function may remember earlier slots, so it serves one run. `wrapped` is one of the
    replicas, if the user has given wrappers.
    """
    if isinstance(policy, type) or not (hasattr(policy, "predict") or callable(policy)):
        raise InputError(
            "policy must be an object with predict(), such as MaxWeight(network), or a function "
            f"from a batch of observations to actions, got {policy!r}"
        )
    if not hasattr(policy, "predict"):
        return lambda observations, masks: policy(observations)
    transforms = _transforms(policy, network, wrapped)
    accepted = inspect.signature(policy.predict).parameters
    memory = None  # a recurrent model's

    def decide(observations: Any, masks: Array) -> Any:
        nonlocal memory
        for transform in transforms:
            observations = transform(observations)
        offered = {"state": memory, "deterministic": True, "action_masks": masks.copy()}
        options = {name: value for name, value in offered.items() if name in accepted}
        actions, memory = policy.predict(observations, **options)
        return actions

    return decide


def _transforms(
    model: Any, network: Network, wrapped: gym.Env[Any, Any] | None
) -> list[training_env.Transform]:
    """The steps from a replica's observations to those that the model was trained on."""
    layers = training_env.layers(model)
    expected = getattr(layers[0] if layers else model, "observation_space", None)
    if expected is None:
        return []
    raw, features = observation_space(network), Features(network)
    given = raw if wrapped is None else wrapped.observation_space
    scaled = expected == features.space and given == raw
    _require_same_spaces(model, expected, features.space if scaled else given, network, wrapped)
    training_env.require_statistics(model, network)
    if wrapped is None:
        training_env.require_no_other_wrappers(model, network, _ADVICE)
    return [*([features] if scaled else []), *training_env.transforms(layers)]


def _require_same_spaces(
    model: Any,
    expected: gym.Space[Any],
    given: gym.Space[Any],
    network: Network,
    wrapped: gym.Env[Any, Any] | None,
) -> None:
    source = f"a network with {describe_spaces(network)}"
    actions = action_space(network)
    if wrapped is not None:
        source, actions = f"{source} in these wrappers", wrapped.action_space
    if expected.shape != given.shape:
        raise InputError(
            f"the model takes observations of shape {expected.shape}, but {source} gives "
            f"{given.shape}; choose its own network, or {_ADVICE}"
        )
    if wrapped is None and expected != given:
        raise InputError(f"the model's observations have other bounds than the raw ones; {_ADVICE}")
    if getattr(model, "action_space", actions) != actions:
        raise InputError(
            f"the model's actions are {model.action_space}, but {source} takes {actions}; {_ADVICE}"
        )
