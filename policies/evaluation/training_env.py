"""What the training environment of a Stable-Baselines3 model did to its observations.

This package does not import torch, so it knows Stable-Baselines3's classes by their names.
"""

import re
import warnings
from collections.abc import Callable, Iterator
from typing import Any

import gymnasium as gym
import numpy as np

from aoc_env.features.constants import PRESENT
from aoc_env.network import Network
from aoc_env.observation import HAS_TASK, observation_space
from aoc_env.support.errors import InputError
from aoc_env.wrappers import Features

Transform = Callable[[Any], Any]  # from a batch of observations to another

# The classes of Gymnasium and Stable-Baselines3 that leave observations and actions as they are.
_NEUTRAL = {
    *("Monitor", "VecMonitor", "VecCheckNan", "VecVideoRecorder", "RecordEpisodeStatistics"),
    *("TimeLimit", "OrderEnforcing", "PassiveEnvChecker", "Autoreset", "NormalizeReward"),
    *("RecordVideo", "RenderCollection", "HumanRendering", "SyncVectorEnv", "AsyncVectorEnv"),
    "ActionMasker",
}
_ENVS = gym.Env, gym.vector.VectorEnv  # our own are known by their spaces
_OF_REWARDS = gym.RewardWrapper, gym.vector.VectorRewardWrapper
_CHANGING = (
    *(gym.ObservationWrapper, gym.vector.VectorObservationWrapper),
    *(gym.ActionWrapper, gym.vector.VectorActionWrapper),
)


def layers(model: Any) -> list[Any]:
    """The model's VecEnv and then each VecEnvWrapper around it. A loaded model may have none."""
    found: list[Any] = []
    layer = getattr(model, "env", None)
    while hasattr(layer, "step_wait"):
        found.insert(0, layer)
        layer = vars(layer).get("venv")
    return found


def transforms(layers: list[Any]) -> Iterator[Transform]:
    """Repeat what each VecEnvWrapper does to observations, without changing the wrapper."""
    for layer in layers:
        name = type(layer).__name__
        if name == "VecNormalize":
            yield layer.normalize_obs  # which does not update the statistics
        elif name == "VecFrameStack":
            yield _frame_stack(layer.stacked_obs)
        elif "venv" in vars(layer) and name not in _NEUTRAL:
            warnings.warn(
                f"the model was trained in {name}, which evaluate cannot repeat; if it changes "
                "observations, pass a function that changes them in the same way and then predicts",
                RuntimeWarning,
                stacklevel=2,
            )


def _frame_stack(trained: Any) -> Transform:
    stack = None

    def push(observations: Any) -> Any:
        nonlocal stack
        rows = next(iter(observations.values())) if isinstance(observations, dict) else observations
        if stack is None:
            order = "first" if getattr(trained, "channels_first", False) else "last"
            stack = type(trained)(len(rows), trained.n_stack, trained.observation_space, order)
            return stack.reset(observations)
        return stack.update(observations, np.zeros(len(rows), bool), [{}] * len(rows))[0]

    return push


def saw_plain_observations(model: Any, network: Network) -> bool | None:
    """Whether the last observations of the training were raw ones or `Features`. None if unknown.

    Stable-Baselines3 saves them with the model. Once they are scaled, their flags are not 0 or 1.
    """
    last = getattr(model, "_last_obs", None)
    if last is None:
        return None
    if model.observation_space == Features(network).space:
        flags = last.reshape(len(last), network.num_nodes * network.num_sources, -1)[..., PRESENT]
    elif model.observation_space == observation_space(network):
        count = network.num_sources
        flags = np.append(last[:, HAS_TASK * count :][:, :count], last[:, -1])  # and `can_schedule`
    else:
        return None
    return bool(np.isin(flags, (0, 1)).all())


def trained_in_vec_normalize(model: Any) -> bool:
    """Whether the model records a VecNormalize, though perhaps one that scaled only rewards."""
    return getattr(model, "_last_original_obs", None) is not None


def require_statistics(model: Any, network: Network) -> None:
    """Refuse a model that was loaded without the VecNormalize that scaled its observations."""
    lost = trained_in_vec_normalize(model) and not _has_vec_normalize(model)
    if lost and not saw_plain_observations(model, network):
        raise InputError(
            "the model was trained in a VecNormalize, and has lost its statistics; load both, "
            "as in PPO.load(model_file, env=VecNormalize.load(statistics_file, envs))"
        )


def require_no_other_wrappers(model: Any, network: Network, advice: str) -> None:
    """Refuse a model whose Gymnasium wrappers change observations or actions. Warn if they may."""
    found = layers(model)
    ours = {kind.__name__ for kind in _subclasses(*_ENVS) if kind.__module__.startswith("aoc_")}
    neutral = _NEUTRAL | ours | {kind.__name__ for kind in _subclasses(*_OF_REWARDS)}
    if names := [name for name in _class_names(found[0] if found else None) if name not in neutral]:
        message = (
            f"the model was trained in {', '.join(names)}, which may change observations or "
            f"actions; {advice}, or wrappers=[] if it needs none"
        )
        if {kind.__name__ for kind in _subclasses(*_CHANGING)} & set(names):
            raise InputError(message)
        warnings.warn(message, RuntimeWarning, stacklevel=2)
    if not _has_vec_normalize(model) and saw_plain_observations(model, network) is False:
        raise InputError(f"the model records observations that were rescaled; {advice}")


def _has_vec_normalize(model: Any) -> bool:
    return any(type(layer).__name__ == "VecNormalize" for layer in layers(model))


def _class_names(env: Any) -> list[str]:
    """The Gymnasium wrappers and the environment within a VecEnv, from the outside in."""
    if env is None or vars(env).get("closed"):
        return []
    own = vars(env)
    if "remotes" in own:  # a SubprocVecEnv
        return _names_in(env.env_method("__str__", indices=0)[0])
    if "parent_pipes" in own:  # an AsyncVectorEnv
        return ["AsyncVectorEnv", *_names_in(env.call("__str__")[0])]
    inner = own.get("env", own.get("envs"))
    names = [] if hasattr(env, "step_wait") else [type(env).__name__]
    return names + _class_names(inner[0] if isinstance(inner, list) else inner)


def _names_in(text: str) -> list[str]:
    """The classes in a text such as "<TimeLimit<AoCEnv<AoC-v0>>>", whose last name is an id."""
    return re.findall(r"<(\w+)(?=<| instance)", text)


def _subclasses(*bases: type) -> Iterator[type]:
    for kind in bases:
        yield kind
        yield from _subclasses(*kind.__subclasses__())
