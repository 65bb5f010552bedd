"""What a model of Stable-Baselines3 was trained in, and whether `evaluate` can repeat that.

This is the only place that looks inside a model. Each kind of evidence shows what the others miss:

- Its spaces show another network, and whether it saw raw observations or `Features`.
- The wrappers of its environment show what else was done, but a loaded model has no environment.
- Its last observations are saved with it, and show a scaling that kept the space.

This package does not import torch, so it knows Stable-Baselines3's classes by their names.
"""

import functools
from collections.abc import Callable
from typing import Any, cast

import gymnasium as gym
import numpy as np

from aoc_env.control import control_of
from aoc_env.features.constants import PRESENT, READY
from aoc_env.features.sets import best_features, feature_set, usual_name
from aoc_env.features.stream import Features, FeatureStream
from aoc_env.model.network import Network
from aoc_env.spaces import describe_spaces, layout_of
from aoc_env.spaces.observation import (
    action_space,
    as_batch,
    blocks_of,
    observation_space,
    row_space,
)
from aoc_env.support.errors import InputError

Transform = Callable[[Any], Any]  # from a batch of observations to another

_ADVICE = "pass the wrappers that it was trained with, as evaluate(..., wrappers=[...])"
# The classes of Gymnasium and its neighbours that leave observations and actions as they are.
_NEUTRAL = {
    *("Monitor", "VecMonitor", "VecCheckNan", "VecVideoRecorder", "RecordEpisodeStatistics"),
    *("TimeLimit", "OrderEnforcing", "PassiveEnvChecker", "Autoreset", "NormalizeReward"),
    *("RecordVideo", "RenderCollection", "HumanRendering", "SyncVectorEnv", "ActionMasker"),
    *("SB3VecEnvWrapper", "ConcatVecEnv", "MarkovVectorEnv"),  # of SuperSuit
}
_REPEATED = {"VecNormalize", "VecFrameStack"}
_OF_REWARDS = gym.RewardWrapper, gym.vector.VectorRewardWrapper


def decides_by_row(model: Any, network: Network) -> bool:
    """Whether a policy is written for one source. One with the whole space of actions is not."""
    space = getattr(model, "action_space", None)
    is_joint = (
        isinstance(space, gym.spaces.MultiDiscrete)
        and space.shape != layout_of(network).row_actions_shape
    )
    return control_of(network).has_rows and not is_joint


def observation_transforms(
    model: Any, network: Network, wrapped: gym.Env[Any, Any] | None
) -> list[Transform]:
    """The steps from a replica's observations to those that the model was trained on.

    `wrapped` is one of the replicas, if the user has given wrappers. A model that might be played
    wrongly is refused.
    """
    layers = _vec_envs(model)
    trained = getattr(layers[0] if layers else model, "observation_space", None)
    if trained is None:
        return []
    given = observation_space(network) if wrapped is None else wrapped.observation_space
    transforms: list[Transform] = []
    if (features := _features_in(trained, network)) and given == observation_space(network):
        given, transforms = features.space, [_streamed(features.name, network)]
    _require_same_spaces(model, trained, given, network, wrapped)
    if layers and wrapped is None:
        _require_no_unknown_wrappers(layers)
    _require_same_scaling(model, network, wrapped)
    return transforms + [step for layer in layers if (step := _repeated(layer))]


def lacks_statistics(model: Any, network: Network, suspected: bool = False) -> bool:
    """Whether the model was loaded without a VecNormalize that may have scaled its observations.

    `suspected` says that something other than the model's own record points to a VecNormalize.
    """
    recorded = getattr(model, "_last_original_obs", None) is not None
    if not (recorded or suspected) or _vec_normalize(model) is not None:
        return False
    # A DQN keeps that record without a VecNormalize too, so its last observations must decide.
    plain, last = _saw_plain_observations(model, network), getattr(model, "_last_obs", None)
    if plain is None:  # wrappers have moved the flags, but a normalised value is never exactly 1
        plain = isinstance(last, np.ndarray) and bool((last == 1).any())
    return not plain


def _streamed(name: str, network: Network) -> Transform:
    """These features with one memory for the run, whose batches are all alike."""
    stream = functools.cache(lambda copies: FeatureStream(network, copies, name=name))

    def transform(rows: Any) -> Any:
        batch = as_batch(rows, network)
        features = stream(len(batch))(batch)
        return features.reshape(*rows.shape[:-1], -1)

    return transform


def _features_in(space: gym.Space[Any], network: Network) -> Features | None:
    """The features of a scaled id or of `training_envs` that have this space."""
    names = usual_name(network, False), usual_name(network, True), best_features(network)
    candidates = (Features(network, name=name) for name in names)
    return next((one for one in candidates if _is_all_or_a_row(space, one.space)), None)


def _is_all_or_a_row(space: gym.Space[Any], whole: "gym.spaces.Box[Any]") -> bool:
    return space == whole or (len(whole.shape) > 1 and space == row_space(whole, whole.shape[0]))


def _require_same_spaces(
    model: Any,
    trained: gym.Space[Any],
    given: gym.Space[Any],
    network: Network,
    wrapped: gym.Env[Any, Any] | None,
) -> None:
    source, actions = f"a network with {describe_spaces(network)}", action_space(network)
    if wrapped is not None:
        source, actions = f"{source} in these wrappers", wrapped.action_space
    if decides_by_row(model, network):
        given, actions = (row_space(one, network.num_sources) for one in (given, actions))
    if trained.shape != given.shape:
        raise InputError(
            f"the model takes observations of shape {trained.shape}, but {source} gives "
            f"{given.shape}; choose its own network, or {_ADVICE}"
        )
    if wrapped is None and trained != given:
        raise InputError(
            f"the model's observations have other bounds than the raw ones of {source}; "
            f"choose its own control, or {_ADVICE}"
        )
    if getattr(model, "action_space", actions) != actions:
        raise InputError(
            f"the model's actions are {model.action_space}, but {source} takes {actions}; {_ADVICE}"
        )


def _require_same_scaling(model: Any, network: Network, wrapped: gym.Env[Any, Any] | None) -> None:
    """Refuse a model whose last observations were scaled if ours are not, or the reverse."""
    if lacks_statistics(model, network):
        raise InputError(
            "the model was trained in a VecNormalize, and has lost its statistics; load both, "
            "as in PPO.load(model_file, env=VecNormalize.load(statistics_file, envs))"
        )
    statistics, plain = _vec_normalize(model), _saw_plain_observations(model, network)
    normalized = statistics is not None and statistics.norm_obs
    if normalized and plain:
        raise InputError("the model was not trained on the observations of this VecNormalize")
    if not normalized and plain is False and wrapped is None:
        beyond = "" if statistics is None else ", and not by this VecNormalize"
        raise InputError(f"the model records observations that were rescaled{beyond}; {_ADVICE}")


def _saw_plain_observations(model: Any, network: Network) -> bool | None:
    """Whether the last observations of the training were raw ones or `Features`. None if unknown.

    Once they are scaled, their flags are not 0 or 1.
    """
    last = getattr(model, "_last_obs", None)
    if last is None:
        return None
    if features := _features_in(model.observation_space, network):
        chosen = feature_set(features.name)
        flags = last.reshape(-1, chosen.width)[:, READY if chosen.has_rows else PRESENT]
    elif _is_all_or_a_row(model.observation_space, observation_space(network)):
        blocks = blocks_of(last, layout_of(network), network)
        flags = np.concatenate([blocks[block] for block in blocks if block.is_flag], axis=None)
    else:
        return None
    return bool(np.isin(flags, (0, 1)).all())


def _vec_envs(model: Any) -> list[Any]:
    """The model's VecEnv and then each VecEnvWrapper around it. A loaded model may have none."""
    found: list[Any] = []
    layer = getattr(model, "env", None)
    while hasattr(layer, "step_wait"):
        found.insert(0, layer)
        layer = vars(layer).get("venv")
    return found


def _vec_normalize(model: Any) -> Any:
    return next((one for one in _vec_envs(model) if type(one).__name__ == "VecNormalize"), None)


def _repeated(layer: Any) -> Transform | None:
    """What a VecEnvWrapper does to observations, if anything, in a form that leaves it as it is."""
    name = type(layer).__name__
    if name == "VecNormalize":
        return cast(Transform, layer.normalize_obs)  # which does not update the statistics
    if name == "VecFrameStack":
        return _frame_stack(layer.stacked_obs)
    return None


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


class _Suspects:
    """The Gymnasium classes that may change observations or actions, for `isinstance`.

    A SubprocVecEnv cannot send its wrappers here, but it can run `isinstance` on them.
    """

    def __instancecheck__(self, layer: object) -> bool:
        kind = type(layer)
        ours = kind.__module__.startswith("aoc_")  # these are known by their spaces
        harmless = ours or kind.__name__ in _NEUTRAL or issubclass(kind, _OF_REWARDS)
        return issubclass(kind, gym.Env | gym.vector.VectorEnv) and not harmless

    def within(self, env: Any) -> list[str]:
        """Their names among the wrappers of a VecEnv's first copy, from the outside in."""
        if env is None:
            return []
        own = vars(env)
        if "remotes" in own:  # a SubprocVecEnv
            found = not env.closed and env.env_is_wrapped(self, indices=0)[0]
            return env.env_method("__str__", indices=0) if found else []
        if isinstance(env, gym.vector.AsyncVectorEnv) and env.spec:
            with env.env_fns[0]() as twin:  # `gym.make_vec` builds every copy like this
                return self.within(twin)
        inner = own.get("env", own.get("envs"))
        names = [type(env).__name__] if self.__instancecheck__(env) else []
        return names + self.within(inner[0] if isinstance(inner, list) else inner)


def _require_no_unknown_wrappers(layers: list[Any]) -> None:
    """Refuse any wrapper, of Gymnasium or of a VecEnv, that may matter and is not repeated here."""
    outer = [type(layer).__name__ for layer in layers if "venv" in vars(layer)]
    names = [name for name in outer if name not in _NEUTRAL | _REPEATED]
    if names := names + _Suspects().within(layers[0]):
        raise InputError(
            f"the model was trained in {', '.join(names)}, which may change observations or "
            "actions; pass Gymnasium wrappers that do the same, as evaluate(..., wrappers=[...]), "
            "or wrappers=[] if it needs none"
        )
