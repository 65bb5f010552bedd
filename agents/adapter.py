"""A Gymnasium vector environment as a Stable-Baselines3 VecEnv."""

from typing import Any

import gymnasium as gym
import numpy as np
from gymnasium.vector import AsyncVectorEnv, AutoresetMode, SyncVectorEnv
from stable_baselines3.common.vec_env.base_vec_env import VecEnv, VecEnvIndices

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

    def reset(self) -> Array:
        """Reset all copies, with what `seed` and `set_options` gave, and return observations."""
        observations, _ = self.envs.reset(seed=self._seeds[0], options=self._options[0] or None)
        self._reset_seeds()
        self._reset_options()
        return observations

    def step_async(self, actions: Array) -> None:
        """Keep `actions`, one for each copy, for `step_wait`."""
        self._actions = actions

    def step_wait(self) -> tuple[Array, Array, Array, list[dict[str, Any]]]:
        """Step, and return the observations, rewards, dones and a list of infos."""
        observations, rewards, terminated, truncated, info = self.envs.step(self._actions)
        done = terminated | truncated
        infos: list[dict[str, Any]] = [{} for _ in range(self.num_envs)]
        for key, values in info.items():
            if not key.startswith(("_", "final_")) and isinstance(values, np.ndarray):
                for own, value in zip(infos, values, strict=True):
                    own[key] = value
        if done.any():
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
        """Return an attribute for each copy in `indices`, or raise an AttributeError."""
        if self._has_copies and not hasattr(self._base, attr_name):
            # Asking for a missing attribute outright would shut a worker process down.
            if not all(self._base.call("has_wrapper_attr", attr_name)):
                raise AttributeError(f"the copies have no attribute {attr_name!r}")
            return self.env_method("get_wrapper_attr", attr_name, indices=indices)
        return [getattr(self._base, attr_name) for _ in self._get_indices(indices)]

    def set_attr(self, attr_name: str, value: Any, indices: VecEnvIndices = None) -> None:
        """Set an attribute of all copies. `indices` other than None raise NotImplementedError."""
        if indices is not None:
            raise NotImplementedError("the copies share their attributes, so give no indices")
        if self._has_copies:
            self._base.set_attr(attr_name, [value] * self.num_envs)
        else:
            setattr(self._base, attr_name, value)

    def env_method(
        self, method_name: str, *args: Any, indices: VecEnvIndices = None, **kwargs: Any
    ) -> list[Any]:
        """Call a method that returns a row per copy, such as `action_masks`."""
        if self._has_copies:
            results = self._base.call(method_name, *args, **kwargs)
        else:
            results = getattr(self._base, method_name)(*args, **kwargs)
        return [results[copy] for copy in self._get_indices(indices)]

    def env_is_wrapped(self, wrapper_class: Any, indices: VecEnvIndices = None) -> list[bool]:
        """Return False for each copy in `indices`: no copy has a wrapper of its own."""
        return [False for _ in self._get_indices(indices)]
