"""Models of other libraries, and plain functions, as policies that `evaluate` can play."""

import contextlib
import dataclasses
import inspect
import sys
from collections.abc import Callable, Iterator
from typing import Any

import gymnasium as gym
import numpy as np

from aoc_env.engine.random import spawn_seeds
from aoc_env.model.network import Network
from aoc_env.spaces import layout_of
from aoc_env.spaces.actions import joint_actions, source_masks
from aoc_env.support.arrays import Array
from aoc_env.support.errors import InputError
from aoc_policies.base import Policy
from aoc_policies.evaluation.model_wrappers import decides_by_row, observation_transforms


@dataclasses.dataclass(frozen=True)
class Chosen:
    """A model with the user's choice between its likeliest actions and drawn ones."""

    model: Any
    deterministic: bool


def can_draw(policy: Any) -> bool:
    """Whether a policy is a model whose `predict` honours `deterministic`."""
    is_model = hasattr(policy, "predict") and not isinstance(policy, Policy | type)
    return is_model and "deterministic" in inspect.signature(policy.predict).parameters


def as_function(
    policy: Any, network: Network, seed: int, wrapped: gym.Env[Any, Any] | None = None
) -> Callable[[Any, Array], Any]:
    """Any kind of policy as a function of a batch of observations and their masks.

    The function may remember earlier slots, so it serves one run. `wrapped` is one of the
    replicas, if the user has given wrappers.
    """
    deterministic = None
    if isinstance(policy, Chosen):
        policy, deterministic = policy.model, policy.deterministic
    if isinstance(policy, type) or not (hasattr(policy, "predict") or callable(policy)):
        raise InputError(
            "policy must be an object with predict(), such as MaxWeight(network), or a function "
            f"from a batch of observations to actions, got {policy!r}"
        )
    by_row = decides_by_row(policy, network)
    # Sources that share a policy need its draws, or they would act alike and collide.
    # A DQN draws only to explore.
    is_shared = by_row or getattr(getattr(policy, "policy", None), "draws", False)
    draws = is_shared and not hasattr(policy, "exploration_rate")
    draws = draws if deterministic is None else not deterministic
    decide = _deciding(policy, network, wrapped, draws)
    rng, layout = np.random.default_rng(spawn_seeds(seed, "model", 2)), layout_of(network)

    def decide_seeded(observations: Any, masks: Array) -> Any:
        with _torch_seeded_by(rng):
            return decide(observations, masks)

    if not by_row:
        return decide_seeded if draws else decide

    def decide_rows(observations: Any, masks: Array) -> Any:
        count = len(masks) * network.num_sources
        actions = decide_seeded(np.reshape(observations, (count, -1)), source_masks(masks, network))
        if layout.choosers and np.shape(actions) == (len(masks), *layout.actions_shape):
            return actions  # a Policy has joined its rows
        if np.shape(actions) != (shape := (count, *layout.row_actions_shape)):
            raise InputError(
                "under control='distributed' a policy is written for one source, and must return "
                f"an action for each of its {count} rows, in shape {shape}, got {np.shape(actions)}"
            )
        return joint_actions(np.asarray(actions), layout)

    return decide_rows


@contextlib.contextmanager
def _torch_seeded_by(rng: np.random.Generator) -> Iterator[None]:
    """Fix a model's draws, and leave the user's own stream of torch as it was."""
    torch = sys.modules.get("torch")  # which a policy that needs it has imported
    with torch.random.fork_rng(devices=[]) if torch else contextlib.nullcontext():
        if torch:
            torch.default_generator.manual_seed(int(rng.integers(2**63)))
        yield


def _deciding(
    policy: Any, network: Network, wrapped: gym.Env[Any, Any] | None, draws: bool
) -> Callable[[Any, Array], Any]:
    if not hasattr(policy, "predict"):
        return lambda observations, masks: policy(observations)
    transforms = observation_transforms(policy, network, wrapped)
    accepted = inspect.signature(policy.predict).parameters
    memory = None  # a recurrent model's

    def decide(observations: Any, masks: Array) -> Any:
        nonlocal memory
        for transform in transforms:
            observations = transform(observations)
        offered = {"state": memory, "deterministic": not draws, "action_masks": masks.copy()}
        options = {name: value for name, value in offered.items() if name in accepted}
        result = policy.predict(observations, **options)
        # Stable-Baselines3 adds a state to the actions, and other libraries do not.
        has_state = isinstance(result, tuple | list) and len(result) == 2
        actions, memory = result if has_state else (result, None)
        return actions

    return decide
