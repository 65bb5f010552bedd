"""A Gymnasium vector environment as a Stable-Baselines3 VecEnv."""

from typing import Any

import gymnasium as gym
import numpy as np
from gymnasium.utils.env_checker import data_equivalence
from gymnasium.vector import AsyncVectorEnv, AutoresetMode, SyncVectorEnv
from stable_baselines3.common.vec_env.base_vec_env import VecEnv, VecEnvIndices

from aoc_env.network import FIELDS
from aoc_env.support.arrays import Array
from aoc_env.support.errors import InputError


class SB3VecEnv(VecEnv):
    """Lets Stable-Baselines3 learn on `gym.make_vec(...)`, in any autoreset mode.

    A truncated copy restarts in the same step, and its info has the `terminal_observation` and
    `TimeLimit.truncated` from which the learner bootstraps.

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
        self._actions = np.zeros(envs.num_envs, np.int64)
        super().__init__(envs.num_envs, envs.single_observation_space, envs.single_action_space)

    def set_options(self, options: list[dict[str, Any]] | dict[str, Any] | None = None) -> None:
        """Give the options of the next `reset`.

        Args:
            options: A dict for all copies, a list with a dict for each, or None for no options.

        Raises:
            ValueError: The list has the wrong length, or gives different networks to the copies
                of a native vector environment.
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
                    "the copies share one network, so give all the same, "
                    "or use vectorization_mode='sync'"
                )
        super().set_options(options)

    def reset(self) -> Array:
        """Reset each copy, with the seed and options that `seed` and `set_options` gave it.

        Returns:
            The observations of all copies.
        """
        # Both libraries give copy i the seed s + i, so the first seed stands for all.
        seed, common = self._seeds[0], _common_options(self._options)
        observations, _ = self.envs.reset(seed=seed, options=dict(common) or None)
        # Gymnasium has no options per copy, so a copy with its own is reset again, alone.
        for copy, own in enumerate(self._options):
            if own.keys() != common.keys():
                alone = {"reset_mask": np.arange(self.num_envs) == copy}
                observations, _ = self.envs.reset(seed=seed, options=own | alone)
        self._reset_seeds()
        self._reset_options()
        return observations

    def step_async(self, actions: Array) -> None:
        """Keep the actions for `step_wait`.

        Args:
            actions: An action for each copy.
        """
        self._actions = actions

    def step_wait(self) -> tuple[Array, Array, Array, list[dict[str, Any]]]:
        """Play the actions that `step_async` kept.

        Returns:
            The observations, the rewards, whether each copy's episode ended, and a list of infos.
        """
        observations, rewards, terminated, truncated, info = self.envs.step(self._actions)
        done = terminated | truncated
        infos = _split(info, self.num_envs)
        if np.count_nonzero(done):
            if self.envs.metadata["autoreset_mode"] == AutoresetMode.SAME_STEP:
                final, final_info = info["final_obs"], info["final_info"]
            else:
                final, final_info = observations, {}
                observations, _ = self.envs.reset(options={"reset_mask": done})
            for copy in np.flatnonzero(done):
                own = infos[copy]
                own.update({key: final_info[key][copy] for key in own.keys() & final_info.keys()})
                own["terminal_observation"] = final[copy]
                own["TimeLimit.truncated"] = not terminated[copy]
        return observations, rewards.astype(np.float32), done, infos

    def close(self) -> None:
        """Close the vector environment."""
        self.envs.close()

    def get_attr(self, attr_name: str, indices: VecEnvIndices = None) -> list[Any]:
        """Read an attribute.

        Args:
            attr_name: The attribute, such as "network".
            indices: A copy, several, or None for all.

        Returns:
            The value for each of those copies.

        Raises:
            AttributeError: There is no such attribute.
        """
        if self._has_copies and not hasattr(self._base, attr_name):
            # Asking for a missing attribute outright would shut a worker process down.
            if not all(self._base.call("has_wrapper_attr", attr_name)):
                raise AttributeError(f"the copies have no attribute {attr_name!r}")
            return self.env_method("get_wrapper_attr", attr_name, indices=indices)
        return [getattr(self._base, attr_name) for _ in self._get_indices(indices)]

    def set_attr(self, attr_name: str, value: Any, indices: VecEnvIndices = None) -> None:
        """Set an attribute of all copies.

        Args:
            attr_name: The attribute. A new "network" takes effect at the next reset or autoreset.
            value: Its value.
            indices: Must be None.

        Raises:
            ValueError: The value is not valid, or `attr_name` is a field of the network.
            NotImplementedError: `indices` is not None.
        """
        if attr_name in FIELDS and not self.has_attr(attr_name):
            raise InputError(f"{attr_name} is a field of the network, so set 'network' instead")
        if indices is not None:
            raise NotImplementedError("the copies share their attributes, so give no indices")
        if self._has_copies:
            self._base.set_attr(attr_name, [value] * self.num_envs)
        else:
            setattr(self._base, attr_name, value)

    def env_method(
        self, method_name: str, *args: Any, indices: VecEnvIndices = None, **kwargs: Any
    ) -> list[Any]:
        """Call a method of all copies.

        Args:
            method_name: The method. That of a native vector environment must return a row for
                each copy, as "action_masks" does.
            *args: Its positional arguments.
            indices: The copy or copies whose results are wanted, or None for all.
            **kwargs: Its keyword arguments.

        Returns:
            The result for each of those copies.
        """
        if self._has_copies:
            results = self._base.call(method_name, *args, **kwargs)
        else:
            results = getattr(self._base, method_name)(*args, **kwargs)
        return [results[copy] for copy in self._get_indices(indices)]

    def env_is_wrapped(self, wrapper_class: Any, indices: VecEnvIndices = None) -> list[bool]:
        """Tell Stable-Baselines3 that no copy has a wrapper of its own.

        Args:
            wrapper_class: The wrapper that is looked for.
            indices: A copy, several, or None for all.

        Returns:
            False for each of those copies.
        """
        return [False for _ in self._get_indices(indices)]


def _split(info: dict[str, Any], copies: int) -> list[dict[str, Any]]:
    """A dict for each copy, with its row of each array."""
    infos: list[dict[str, Any]] = [{} for _ in range(copies)]
    for key, values in info.items():
        if isinstance(values, np.ndarray) and not key.startswith(("_", "final_")):
            for own, value in zip(
                infos, values.tolist() if values.ndim == 1 else values, strict=True
            ):
                own[key] = value
    return infos


def _common_options(options: list[dict[str, Any]]) -> dict[str, Any]:
    """The options that every copy has, with the same value."""
    return {
        key: value
        for key, value in options[0].items()
        if all(key in own and data_equivalence(own[key], value, exact=True) for own in options)
    }
