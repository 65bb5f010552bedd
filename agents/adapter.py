"""A Gymnasium vector environment as a Stable-Baselines3 VecEnv."""

import itertools
from typing import Any

import gymnasium as gym
import numpy as np
from gymnasium.utils.env_checker import data_equivalence
from gymnasium.vector import AsyncVectorEnv, AutoresetMode, SyncVectorEnv
from stable_baselines3.common.env_util import is_wrapped
from stable_baselines3.common.vec_env.base_vec_env import VecEnv, VecEnvIndices

from aoc_env.model.network import FIELDS
from aoc_env.support.arrays import Array
from aoc_env.support.errors import InputError

# Methods that change no copy, so that all may be asked when only some are meant.
_ONLY_READING = ("action_masks", "queue_arrivals", "get_wrapper_attr", "has_wrapper_attr", "render")


class SB3VecEnv(VecEnv):
    """Lets Stable-Baselines3 learn on `gym.make_vec(...)`, in any autoreset mode.

    A truncated environment restarts in the same step, and its info has the `terminal_observation`
    and `TimeLimit.truncated` from which the learner bootstraps. It behaves as `DummyVecEnv` does,
    and raises a NotImplementedError for what the environments cannot do one by one.

    Args:
        envs: A Gymnasium vector environment, native or not, with any wrappers.

    Raises:
        ValueError: `envs` is not a vector environment.
    """

    def __init__(self, envs: gym.vector.VectorEnv[Array, Any, Array]) -> None:
        if not isinstance(envs, gym.vector.VectorEnv):
            raise InputError(f"SB3VecEnv needs the result of gym.make_vec, got {envs}")
        self.envs = envs
        # Gymnasium's own vector environments leave attributes and methods to their copies.
        self._base: Any = envs.unwrapped
        self._has_copies = isinstance(self._base, SyncVectorEnv | AsyncVectorEnv)
        self._is_sync = isinstance(self._base, SyncVectorEnv)
        self._actions = np.zeros(envs.num_envs, np.int64)
        super().__init__(envs.num_envs, envs.single_observation_space, envs.single_action_space)

    def set_options(self, options: list[dict[str, Any]] | dict[str, Any] | None = None) -> None:
        """Give the options of the next `reset`.

        Args:
            options: A dict for all environments, a list with a dict for each, or None for no
                options.

        Raises:
            ValueError: The list has the wrong length, or gives different networks to the
                environments of a native vector environment.
        """
        if not isinstance(options, dict | None):
            options = [own or {} for own in options]
            if len(options) != self.num_envs:
                raise InputError(f"options has {len(options)} dicts for num_envs={self.num_envs}")
            networks_differ = any("network" in own for own in options) and (
                "network" not in _common_options(options)
            )
            if networks_differ and not self._has_copies:
                raise InputError(
                    "the environments share one network, so give all the same, "
                    "or use vectorization_mode='sync'"
                )
        super().set_options(options)

    def reset(self) -> Array:
        """Reset each environment, with the seed and options that `seed` and `set_options` gave it.

        Returns:
            The observations of all environments.
        """
        # Both libraries give copy i the seed s + i, so the first seed stands for all.
        seed, common = self._seeds[0], _common_options(self._options)
        observations, info = self.envs.reset(seed=seed, options=dict(common) or None)
        self.reset_infos = _split(info, self.num_envs)
        # Gymnasium has no options per copy, so a copy with its own is reset again, alone.
        for copy, own in enumerate(self._options):
            if own.keys() != common.keys():
                observations, [self.reset_infos[copy]] = self._reset_copies([copy], seed, own)
        self._reset_seeds()
        self._reset_options()
        return observations

    def step_async(self, actions: Array) -> None:
        """Keep the actions for `step_wait`.

        Args:
            actions: An action for each environment.
        """
        self._actions = actions

    def step_wait(self) -> tuple[Array, Array, Array, list[dict[str, Any]]]:
        """Play the actions that `step_async` kept.

        Returns:
            The observations, the rewards, whether each environment's episode ended, and a list of
            infos.
        """
        observations, rewards, terminated, truncated, info = self.envs.step(self._actions)
        done = terminated | truncated
        infos, ended = _split(info, self.num_envs), np.flatnonzero(done).tolist()
        if self.envs.metadata["autoreset_mode"] == AutoresetMode.SAME_STEP:
            for copy in ended:
                final, final_info = infos[copy].pop("final_obs"), infos[copy].pop("final_info", {})
                self.reset_infos[copy] = infos[copy]
                infos[copy] = infos[copy] | final_info | {"terminal_observation": final}
        elif ended:
            for copy in ended:
                infos[copy]["terminal_observation"] = observations[copy].copy()
            observations, reset_infos = self._reset_copies(ended)
            for copy, own in zip(ended, reset_infos, strict=True):
                self.reset_infos[copy] = own
        for own, is_truncated in zip(infos, (truncated & ~terminated).tolist(), strict=True):
            own["TimeLimit.truncated"] = is_truncated
        return observations, rewards.astype(np.float32), done, infos

    def close(self) -> None:
        """Close the vector environment."""
        self.envs.close()

    def get_attr(self, attr_name: str, indices: VecEnvIndices = None) -> list[Any]:
        """Read an attribute.

        Args:
            attr_name: The attribute, such as "network".
            indices: An environment, several, or None for all.

        Returns:
            The value for each of those environments.

        Raises:
            AttributeError: There is no such attribute.
        """
        chosen = self._chosen(indices)
        if attr_name in ("observation_space", "action_space"):
            return [getattr(self, attr_name)] * len(chosen)
        # Asking for a missing attribute outright would shut a worker process down.
        if self._has_copies and all(self._base.call("has_wrapper_attr", attr_name)):
            return self.env_method("get_wrapper_attr", attr_name, indices=indices)
        return [getattr(self._base, attr_name)] * len(chosen)

    def set_attr(self, attr_name: str, value: Any, indices: VecEnvIndices = None) -> None:
        """Set an attribute.

        Args:
            attr_name: The attribute. A new "network" takes effect at the next reset or autoreset.
            value: Its value.
            indices: An environment, several, or None for all.

        Raises:
            ValueError: The value is not valid, or `attr_name` is a field of the network.
            NotImplementedError: `indices` leaves out some environments, and they are not "sync"
                ones.
        """
        if attr_name in FIELDS and not self.has_attr(attr_name):
            raise InputError(f"{attr_name} is a field of the network, so set 'network' instead")
        if self._is_sync:
            self.env_method("set_wrapper_attr", attr_name, value, indices=indices)
            return
        self._require_all(indices, f"set {attr_name}")
        if self._has_copies:
            self._base.set_attr(attr_name, [value] * self.num_envs)
        else:
            setattr(self._base, attr_name, value)

    def env_method(
        self, method_name: str, *args: Any, indices: VecEnvIndices = None, **kwargs: Any
    ) -> list[Any]:
        """Call a method of some environments.

        Args:
            method_name: The method. That of a native vector environment must be "reset", or return
                a row for each environment, as "action_masks" does.
            *args: Its positional arguments.
            indices: An environment, several, or None for all.
            **kwargs: Its keyword arguments.

        Returns:
            The result for each of those environments.

        Raises:
            NotImplementedError: The method cannot be called for these environments alone.
        """
        chosen = self._chosen(indices)
        if method_name == "reset":
            seeds = [kwargs.pop("seed", None)] * self.num_envs
            observations, infos = self._reset_copies(chosen, seeds, *args, **kwargs)
            return list(zip(observations[chosen], infos, strict=True))
        if method_name == "step":
            raise NotImplementedError("the environments step together, so call step(actions)")
        if self._is_sync:
            methods = (self._base.envs[copy].get_wrapper_attr(method_name) for copy in chosen)
            return [method(*args, **kwargs) for method in methods]
        if method_name not in _ONLY_READING:
            self._require_all(indices, f"call {method_name}")
        if self._has_copies:
            results = self._base.call(method_name, *args, **kwargs)
        else:
            results = getattr(self._base, method_name)(*args, **kwargs)
        return [None if results is None else results[copy] for copy in chosen]

    def env_is_wrapped(self, wrapper_class: Any, indices: VecEnvIndices = None) -> list[bool]:
        """Tell whether environments have a wrapper of their own. Native ones have none.

        Args:
            wrapper_class: The wrapper that is looked for. In an "async" environment, only its name
                is.
            indices: An environment, several, or None for all.

        Returns:
            The answer for each of those environments.
        """
        chosen, specs = self._chosen(indices), self.get_attr("spec")
        if self._is_sync:
            return [is_wrapped(self._base.envs[copy], wrapper_class) for copy in chosen]
        listed = specs[0].additional_wrappers if self._has_copies and specs[0] else ()
        return [any(one.name == wrapper_class.__name__ for one in listed)] * len(chosen)

    def get_images(self) -> list[Any]:
        """Draw the environments, for `render`.

        Returns:
            An image of each environment, or None for each unless `render_mode` is "rgb_array".
        """
        return (
            self.env_method("render") if self.render_mode == "rgb_array" else [None] * self.num_envs
        )

    def _chosen(self, indices: VecEnvIndices) -> list[int]:
        return [range(self.num_envs)[copy] for copy in self._get_indices(indices)]

    def _require_all(self, indices: VecEnvIndices, action: str) -> None:
        if len(set(self._chosen(indices))) < self.num_envs:
            raise NotImplementedError(
                f"to {action} for only some environments, use vectorization_mode='sync'"
            )

    def _reset_copies(
        self, copies: list[int], seed: Any = None, options: dict[str, Any] | None = None
    ) -> tuple[Array, list[dict[str, Any]]]:
        """Return the observations of all copies, and the infos of those that were reset."""
        mask = {"reset_mask": np.isin(np.arange(self.num_envs), copies)}
        observations, info = self.envs.reset(seed=seed, options=(options or {}) | mask)
        infos = _split(info, self.num_envs)
        return observations, [infos[copy] for copy in copies]


def _split(info: Any, copies: int) -> list[dict[str, Any]]:
    """A dict for each copy. Beside each key of Gymnasium's info, `_key` tells which have it."""
    if isinstance(info, list):  # `DictInfoToList` has split it
        return info
    infos: list[dict[str, Any]] = [{} for _ in range(copies)]
    for key, values in info.items():
        if key[:1] == "_" and key[1:] in info:
            continue
        if isinstance(values, dict):
            values = _split(values, copies)
        elif np.ndim(values) <= 1:  # one value may also stand for all copies
            values = np.broadcast_to(values, copies).tolist()
        present = np.asarray(info.get(f"_{key}", np.ones(copies))).tolist()
        for own, value in itertools.compress(zip(infos, values, strict=False), present):
            own[key] = value
    return infos


def _common_options(options: list[dict[str, Any]]) -> dict[str, Any]:
    """The options that every copy has, with the same value."""
    return {
        key: value
        for key, value in options[0].items()
        if all(key in own and data_equivalence(own[key], value, exact=True) for own in options)
    }
