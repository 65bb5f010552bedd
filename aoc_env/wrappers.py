"""The agents' feature scaling, for any learner."""

from typing import Any

import gymnasium as gym
import numpy as np
from gymnasium.vector.utils import batch_space
from numpy.typing import ArrayLike

from aoc_env.features import FEATURE_LIMIT, FEATURES, feature_constants, write_features
from aoc_env.network import Network, require_network
from aoc_env.observation import as_batch
from aoc_env.support.arrays import Array, Records
from aoc_env.support.compiling import lean_kernel

__all__ = ["Features", "ScaledObservation", "ScaledVectorObservation"]


@lean_kernel
def _write_batch(batch: Array, constants: Records, features: Array) -> None:
    for row in range(len(batch)):
        write_features(batch[row], constants, features[row])


class Features:
    """A function from raw observations to the agents' 18 features of each source.

    Args:
        network: The network whose rates and time scales the features use.

    Attributes:
        space: The Box of one result, with the features of source 0 first.

    Raises:
        ValueError: `network` is not a Network.
    """

    def __init__(self, network: Network) -> None:
        self._constants = feature_constants(require_network(network))
        size = network.num_sources * FEATURES
        self.space = gym.spaces.Box(-FEATURE_LIMIT, FEATURE_LIMIT, (size,), np.float32)

    def __call__(self, observation: ArrayLike) -> Array:
        """Compute the features.

        Args:
            observation: A raw observation, or a batch.

        Returns:
            18N float32 values for each observation.

        Raises:
            ValueError: The observation is not a raw one of this network.
        """
        count = len(self._constants)
        batch = as_batch(observation, count)
        features = np.empty((len(batch), count, FEATURES), np.float32)
        _write_batch(batch, self._constants, features)
        return features.reshape(*np.shape(observation)[:-1], count * FEATURES)


class ScaledObservation(gym.ObservationWrapper[Array, Any, Array], gym.utils.RecordConstructorArgs):
    """Observe `Features` in a single environment.

    Args:
        env: An AoC environment whose observations no other wrapper has changed.
    """

    def __init__(self, env: gym.Env[Array, Any]) -> None:
        gym.utils.RecordConstructorArgs.__init__(self)
        gym.ObservationWrapper.__init__(self, env)
        self.features = Features(env.get_wrapper_attr("network"))
        self.observation_space = self.features.space

    def observation(self, observation: Array) -> Array:
        """Return the features of the raw `observation`."""
        return self.features(observation)

    def action_masks(self) -> Array:
        """Return the mask of the wrapped environment, for MaskablePPO."""
        return np.asarray(self.env.get_wrapper_attr("action_masks")())


class ScaledVectorObservation(gym.vector.VectorWrapper[Array, Any, Array, Any, Array]):
    """Observe `Features` in a vector environment, in any autoreset mode.

    Args:
        env: A vector of AoC environments whose observations no other wrapper has changed.
    """

    def __init__(self, env: gym.vector.VectorEnv[Array, Any, Array]) -> None:
        super().__init__(env)
        base: Any = env.unwrapped
        self.features = Features(
            base.network if hasattr(base, "network") else base.get_attr("network")[0]
        )
        self.single_observation_space = self.features.space
        self.observation_space = batch_space(self.features.space, env.num_envs)
        # TorchRL looks for this on the outermost wrapper.
        self.autoreset_mode = env.metadata["autoreset_mode"]

    def reset(
        self, *, seed: Any = None, options: dict[str, Any] | None = None
    ) -> tuple[Array, dict[str, Any]]:
        """Reset as `AoCVectorEnv.reset` does, and return features in place of observations."""
        observations, info = self.env.reset(seed=seed, options=options)
        return self.features(observations), info

    def step(self, actions: Any) -> tuple[Array, Array, Array, Array, dict[str, Any]]:
        """Step as `AoCVectorEnv.step` does, and return features in place of observations."""
        observations, rewards, terminated, truncated, info = self.env.step(actions)
        for copy in np.flatnonzero(info.get("_final_obs", ())):
            info["final_obs"][copy] = self.features(info["final_obs"][copy])
        return self.features(observations), rewards, terminated, truncated, info
