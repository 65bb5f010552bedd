"""The agents' feature scaling, for any learner."""

from collections.abc import Sequence
from typing import TYPE_CHECKING, Any, cast

import gymnasium as gym
import numpy as np

from aoc_env.base import BaseEnv
from aoc_env.features.stream import Features, FeatureStream
from aoc_env.model.network import Network
from aoc_env.spaces.observation import require_raw_space
from aoc_env.support.arrays import Array

__all__ = ["Features", "ScaledObservation", "ScaledVectorObservation"]

# Before Gymnasium 1.4, this class takes no type arguments.
if TYPE_CHECKING:
    ArrayVectorWrapper = gym.vector.VectorWrapper[Array, Any, Array, Any, Array]
else:
    ArrayVectorWrapper = gym.vector.VectorWrapper


class ScaledObservation(gym.ObservationWrapper[Array, Any, Array], gym.utils.RecordConstructorArgs):
    """Observe the `Features` of the running network in a single environment.

    Args:
        env: An AoC environment whose observations no other wrapper has changed.
        memory: Whether to add what an agent remembers of each link.

    Raises:
        ValueError: The observations of `env` are not raw.
    """

    def __init__(self, env: gym.Env[Array, Any], *, memory: bool = False) -> None:
        gym.utils.RecordConstructorArgs.__init__(self, memory=memory)
        gym.ObservationWrapper.__init__(self, env)
        self._base = cast(BaseEnv, env.unwrapped)
        network = self._base.running_network
        require_raw_space("ScaledObservation", env.observation_space, network)
        self._stream = FeatureStream(network, 1, memory=memory)
        self.observation_space = self.features.space

    @property
    def features(self) -> Features:
        """The features of the running network."""
        return self._stream.features

    def reset(
        self, *, seed: int | None = None, options: dict[str, Any] | None = None
    ) -> tuple[Array, dict[str, Any]]:
        """Return the first features and the info of an episode with this `seed` and `options`."""
        self._stream.begin()
        return super().reset(seed=seed, options=options)

    def observation(self, observation: Array) -> Array:
        """Return the features of the raw `observation`."""
        self._stream.follow((self._base.running_network,))
        return self.features(observation, self._stream.memory)

    def action_masks(self) -> Array:
        """Return the mask of the wrapped environment, for MaskablePPO."""
        return np.asarray(self.env.get_wrapper_attr("action_masks")())


class ScaledVectorObservation(ArrayVectorWrapper):
    """Observe the `Features` of each environment's running network, in any autoreset mode.

    Args:
        env: A vector of AoC environments whose observations no other wrapper has changed.
        memory: Whether to add what an agent remembers of each link.
        name: Another set of features than the usual one, as for `Features`.

    Raises:
        ValueError: The observations of `env` are not raw.
    """

    def __init__(
        self,
        env: gym.vector.VectorEnv[Array, Any, Array],
        *,
        memory: bool = False,
        name: str | None = None,
    ) -> None:
        super().__init__(env)
        network = self._networks()[0]
        require_raw_space("ScaledVectorObservation", env.single_observation_space, network)
        self._stream = FeatureStream(network, env.num_envs, memory=memory, name=name)
        self.single_observation_space = self.features.space
        self.observation_space = self._stream.batch_space()
        # TorchRL looks for this on the outermost wrapper.
        self.autoreset_mode = env.metadata["autoreset_mode"]

    @property
    def features(self) -> Features:
        """The features of the first environment's running network."""
        return self._stream.features

    def reset(
        self, *, seed: Any = None, options: dict[str, Any] | None = None
    ) -> tuple[Array, dict[str, Any]]:
        """Reset the vector environment.

        Args:
            seed: The seed or the seeds, which are passed on to the environment.
            options: The options, which are passed on to the environment.

        Returns:
            The features of all environments, and their info.
        """
        which = (options or {}).get("reset_mask", True)  # which Gymnasium takes out
        observations, info = self.env.reset(seed=seed, options=options)
        self._stream.follow(self._networks())
        return self._stream(observations, self._stream.begin(which)), info

    def step(self, actions: Any) -> tuple[Array, Array, Array, Array, dict[str, Any]]:
        """Step the vector environment.

        Args:
            actions: An action for each environment.

        Returns:
            The environment's results, with features in place of the observations, also in the
            info's `final_obs`.
        """
        observations, rewards, terminated, truncated, info = self.env.step(actions)
        self._stream.note_step(terminated | truncated, info, self._networks)
        return self._stream(observations), rewards, terminated, truncated, info

    def _networks(self) -> Sequence[Network]:
        base: Any = self.env.unwrapped
        return tuple(base.get_attr("running_network"))
