"""The agents' feature scaling, for any learner."""

import functools
import math
from collections.abc import Sequence
from typing import TYPE_CHECKING, Any, cast

import gymnasium as gym
import numpy as np
from gymnasium.vector.utils import batch_space
from numpy.typing import ArrayLike

from aoc_env.base import BaseEnv
from aoc_env.features.access import (
    ACCESS_FEATURES,
    CHANNEL_MEMORY,
    PRESENT_FEATURES,
    write_access_batch,
)
from aoc_env.features.constants import (
    ALL_FEATURES,
    BASIC_FEATURES,
    FEATURE_LIMIT,
    FEATURES,
    feature_constants,
)
from aoc_env.features.memory import CopyMemories, new_memory, remember_batch
from aoc_env.features.writing import write_batch
from aoc_env.layout import DISTRIBUTED, layout_of, make_layout
from aoc_env.network import Network, require_control, require_network
from aoc_env.observation import as_batch, require_raw_space
from aoc_env.support.arrays import Array
from aoc_env.support.checks import require_memory
from aoc_env.support.errors import InputError

__all__ = ["Features", "ScaledObservation", "ScaledVectorObservation"]

# Before Gymnasium 1.4, this class takes no type arguments.
if TYPE_CHECKING:
    ArrayVectorWrapper = gym.vector.VectorWrapper[Array, Any, Array, Any, Array]
else:
    ArrayVectorWrapper = gym.vector.VectorWrapper


class Features:
    """A function from raw observations to the 18 basic features of each source.

    With several nodes, a `fifo` queue or a `channel`, there are 27 for each source, for each node
    in turn. With `memory` there are 35, on any network. Polling gives the 27 as expectations, and
    has no `memory`. Distributed control gives a row for each source, with 9 features for each node
    in turn, or 14 with `memory`.

    Args:
        network: The network whose rates and time scales the features use.
        memory: Whether to add what an agent remembers of each link.

    Attributes:
        space: The Box of one result, with the features of source 0 first.

    Raises:
        ValueError: `network` is not a Network, or has polling and `memory` is set.
    """

    def __init__(self, network: Network, *, memory: bool = False) -> None:
        self._network, self._layout = network, layout_of(require_network(network))
        self._remembers, count = bool(memory), network.num_sources
        if memory:
            require_control("memory=True", ["central", "distributed"], network)
        if self._layout.control == DISTRIBUTED:
            self._each = ACCESS_FEATURES if memory else PRESENT_FEATURES
            shape: tuple[int, ...] = (count, network.num_nodes * self._each)
        else:
            without_memory = BASIC_FEATURES if self._layout == make_layout(count) else FEATURES
            self._each = ALL_FEATURES if memory else without_memory
            shape = (network.num_nodes * count * self._each,)
        self._constants = feature_constants(network, self._each)
        self.space = gym.spaces.Box(-FEATURE_LIMIT, FEATURE_LIMIT, shape, np.float32)

    def new_memory(self, *batch: int) -> Array:
        """Make the memory with which an episode begins.

        Args:
            *batch: The number of observations in a batch, or nothing for single ones.

        Returns:
            An array for `__call__`, with a row for each observation. Set a row to 0 to forget.
        """
        if self._layout.control == DISTRIBUTED:
            return np.zeros((*batch, self._layout.num_nodes * self._remembers), CHANNEL_MEMORY)
        return new_memory(self._layout, *batch, needed=self._remembers)

    def __call__(self, observation: ArrayLike, memory: Array | None = None) -> Array:
        """Compute the features.

        Args:
            observation: A raw observation, or a batch.
            memory: With `memory=True`, the array from `new_memory`. It takes this observation in,
                so give it each one of an episode once, in their order.

        Returns:
            The float32 values of `space` for each observation.

        Raises:
            ValueError: The observation is not a raw one of this network, or lacks its memory.
        """
        batch, layout = as_batch(observation, self._network), self._layout
        memories = self.new_memory(len(batch))
        if memories.size:
            if memory is None or (memory.dtype, memory.size) != (memories.dtype, memories.size):
                raise InputError(f"these features need the array from new_memory({len(batch)})")
            memories = memory.reshape(memories.shape)
        count, nodes, shape = layout.num_sources, layout.num_nodes, np.shape(observation)[:-1]
        if layout.control == DISTRIBUTED:
            features = np.empty((len(batch), count, nodes, self._each), np.float32)
            write_access_batch(batch, layout, self._constants, memories, features)
            return features.reshape(*shape, nodes * self._each)
        if memories.size:
            remember_batch(batch, layout, memories)
        features = np.empty((nodes, len(batch), count, self._each), np.float32)
        none_taken = np.empty((len(batch), 0), np.int64)
        for node, own in enumerate(features):
            write_batch(batch, layout, self._constants, memories, node, none_taken, own)
        return features.swapaxes(0, 1).reshape(shape + self.space.shape)


def space_of_batch(features: Features, copies: int) -> "gym.Space[Any]":
    """The space of so many copies' features, or an error if they would not fit in memory."""
    # The space's bounds take 10 bytes a value, and two steps' results with their making 20 more.
    size = math.prod(features.space.shape)
    require_memory(f"num_envs={copies:,} with {size:,} features each", 30 * size * copies)
    return batch_space(features.space, copies)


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
        self._network = self._base.running_network
        require_raw_space("ScaledObservation", env.observation_space, self._network)
        self._features_of = functools.partial(Features, memory=memory)
        self.features = self._features_of(self._network)
        self._memory, self.observation_space = self.features.new_memory(), self.features.space

    def reset(
        self, *, seed: int | None = None, options: dict[str, Any] | None = None
    ) -> tuple[Array, dict[str, Any]]:
        """Return the first features and the info of an episode with this `seed` and `options`."""
        self._memory = self.features.new_memory()
        return super().reset(seed=seed, options=options)

    def observation(self, observation: Array) -> Array:
        """Return the features of the raw `observation`."""
        if self._base.running_network is not self._network:
            self._network = self._base.running_network
            self.features = self._features_of(self._network)
        return self.features(observation, self._memory)

    def action_masks(self) -> Array:
        """Return the mask of the wrapped environment, for MaskablePPO."""
        return np.asarray(self.env.get_wrapper_attr("action_masks")())


class ScaledVectorObservation(ArrayVectorWrapper):
    """Observe the `Features` of each copy's running network, in any autoreset mode.

    Args:
        env: A vector of AoC environments whose observations no other wrapper has changed.
        memory: Whether to add what an agent remembers of each link.

    Raises:
        ValueError: The observations of `env` are not raw.
    """

    def __init__(
        self, env: gym.vector.VectorEnv[Array, Any, Array], *, memory: bool = False
    ) -> None:
        super().__init__(env)
        self._remembers = memory
        self._networks: Sequence[Network] = []
        self._features_of: dict[Network, Features] = {}
        self._follow_networks()
        self._just_ended = False
        require_raw_space(
            "ScaledVectorObservation", env.single_observation_space, self._networks[0]
        )
        self.single_observation_space = self.features.space
        self.observation_space = space_of_batch(self.features, env.num_envs)
        self._memories = CopyMemories(self.features.new_memory(env.num_envs))
        # TorchRL looks for this on the outermost wrapper.
        self.autoreset_mode = env.metadata["autoreset_mode"]

    def reset(
        self, *, seed: Any = None, options: dict[str, Any] | None = None
    ) -> tuple[Array, dict[str, Any]]:
        """Reset the vector environment.

        Args:
            seed: The seed or the seeds, which are passed on to the environment.
            options: The options, which are passed on to the environment.

        Returns:
            The features of all copies, and the environment's info.
        """
        which = (options or {}).get("reset_mask", True)  # which Gymnasium takes out
        observations, info = self.env.reset(seed=seed, options=options)
        self._memories.after_reset(which)
        self._follow_networks()
        return self._scaled(observations), info

    def step(self, actions: Any) -> tuple[Array, Array, Array, Array, dict[str, Any]]:
        """Step the vector environment.

        Args:
            actions: An action for each copy, which is passed on to the environment.

        Returns:
            The environment's results, with features in place of the observations, also in the
            info's `final_obs`.
        """
        observations, rewards, terminated, truncated, info = self.env.step(actions)
        for copy in np.flatnonzero(info["_final_obs"]).tolist() if "_final_obs" in info else ():
            features = self._features_of[self._networks[copy]]
            info["final_obs"][copy] = features(info["final_obs"][copy], self._memories.rows[copy])
        self._memories.after_step(terminated | truncated, "_final_obs" in info)
        # An autoreset, which may change the network, comes with an episode's end or a step later.
        ended = bool(np.count_nonzero(terminated) or np.count_nonzero(truncated))
        if ended or self._just_ended:
            self._follow_networks()
        self._just_ended = ended
        return self._scaled(observations), rewards, terminated, truncated, info

    def _follow_networks(self) -> None:
        base: Any = self.env.unwrapped
        networks = base.get_attr("running_network")
        if networks != self._networks:
            known, self._networks = self._features_of, networks
            self._features_of = {
                one: known.get(one) or Features(one, memory=self._remembers)
                for one in set(networks)
            }
            self.features = self._features_of[networks[0]]

    def _scaled(self, observations: Array) -> Array:
        if len(self._features_of) == 1:
            return self.features(observations, self._memories.rows)
        rows = zip(self._networks, observations, self._memories.rows, strict=True)
        return np.stack([self._features_of[network](*row) for network, *row in rows])
