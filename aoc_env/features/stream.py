"""Computing a set of features on a network, and keeping their memory through episodes."""

import math
from collections.abc import Callable, Sequence
from typing import Any

import gymnasium as gym
import numpy as np
from gymnasium.vector.utils import batch_space
from numpy.typing import ArrayLike

from aoc_env.control import control_of
from aoc_env.features.access import CHANNEL_MEMORY, write_access_batch
from aoc_env.features.constants import FEATURE_LIMIT, FeatureData, feature_constants
from aoc_env.features.further import further_columns
from aoc_env.features.memory import LINK_MEMORY
from aoc_env.features.sets import feature_set, usual_name
from aoc_env.features.writing import write_batch
from aoc_env.model.network import Network, known_network
from aoc_env.spaces import layout_of
from aoc_env.spaces.observation import as_batch
from aoc_env.support.arrays import Array
from aoc_env.support.checks import require_choice, require_memory
from aoc_env.support.errors import InputError


class Features:
    """A function from raw observations to the 18 basic features of each source.

    With several nodes, a `fifo` queue or a `channel`, there are 27 for each source, for each node
    in turn. With `memory` there are 35, on any network. Polling gives them as expectations.
    Distributed control gives a row for each source, with 9 features for each node in turn, or 14
    with `memory`. The blocks of extensions, and their per-source settings, add further features.

    Args:
        network: The network whose rates and time scales the features use. Of a test split, they
            use those of its training split.
        memory: Whether to add what an agent remembers of each link.
        name: Another set of features than the usual one, such as an agent's `features`.

    Attributes:
        name: The name of the set.
        space: The Box of one result, with the features of source 0 first.

    Raises:
        ValueError: `network` is not a Network, or its control does not have these features.

    Notes:
        The manual's page on the features defines each of them. These rules complete it.

        - **Links.** In the sets `link` and `link-memory`, the basic features take μ_t, μ_c and s_i
          from the link, and p_i from its expected probability. `ready` is 0 if the node cannot
          schedule or the source is engaged, and for an agent also once an earlier node has taken
          the source.
        - **Old ages.** In these sets, on a network without costs, `age`, `drop` and `expected_drop`
          stop growing at 10 times the source's time scale. With memory, they also stop at 10 times
          T_i plus the wait in a queue, or at 256 slots if that is more, because a trace's outages
          can outlast any training episode.
        - **Queues.** A task that is too late still has to be sent, so it is `ready`, with a
          `staleness` of 1. With memory, `result_chance` is the link's expected probability for any
          task, since it matters which node gets a late task out of the way.
        - **Hidden links.** Each running mean m starts at μ_t, and an attempt moves it by (outcome −
          m) / h, where h is 4, 32 or 256. In a slot without an attempt, it moves by (μ_t − m) /
          (8h). `spell` and `outage` count attempts, not slots. The sets with memory weigh the last
          outcome as link-aware `MaxWeight` does, and the others take it as the link's probability
          in that slot.
        - **Polling.** z_i is the mean delay of a usable task, if there is one. `drop`,
          `expected_drop` and the probabilities of a result are multiplied by the probability that
          there is. `ready` is 1 for each source that is not engaged, on a node that can schedule.
          `queue_length` is ln(1 + the probability of any task).
    """

    def __init__(self, network: Network, *, memory: bool = False, name: str | None = None) -> None:
        self._network = network = known_network(network)
        self._layout = layout_of(network)
        self.name = str(name or usual_name(network, memory))
        chosen, layout, control = feature_set(self.name), self._layout, control_of(network)
        if chosen.has_rows != control.has_rows or (memory and not chosen.remembers):
            raise InputError(f"{name=} does not go with {memory=} and control={control.name!r}")
        offered = further_columns(network)
        for block in chosen.blocks:
            require_choice("block", block, offered)
        further = [offered[block] for block in chosen.blocks]
        self.data = FeatureData(
            feature_constants(network, chosen),
            chosen.sees_links,
            chosen.remembers,
            chosen.counts_late_tasks,
            places=np.array([one[:3] for one in further], np.int64).reshape(-1, 3),
            settings=_by_source([one.values for one in further], layout.num_sources),
            units=_by_source([one.unit for one in further], layout.num_sources),
        )

        count, nodes, width = network.num_sources, network.num_nodes, chosen.width
        if chosen.has_rows:
            self._write, self._axes = write_access_batch, (count, nodes, width)
            self._first_memory = np.zeros(nodes * chosen.remembers, CHANNEL_MEMORY)
        else:
            self._write, self._axes = write_batch, (nodes, count, width)
            links = count * nodes * (network.channel is not None)
            self._first_memory = np.zeros(links * chosen.remembers, LINK_MEMORY)
        shape = (count, nodes * width) if chosen.has_rows else (nodes * count * width,)
        self.space = gym.spaces.Box(-FEATURE_LIMIT, FEATURE_LIMIT, shape, np.float32)

    def new_memory(self, *batch: int) -> Array:
        """Make the memory with which an episode begins.

        Args:
            *batch: The number of observations in a batch, or nothing for single ones.

        Returns:
            An array for `__call__`, with a row for each observation. Set a row to 0 to forget.
        """
        return np.zeros((*batch, len(self._first_memory)), self._first_memory.dtype)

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
        batch = as_batch(observation, self._network)
        memories = self.new_memory(len(batch))
        if memories.size:
            if memory is None or (memory.dtype, memory.size) != (memories.dtype, memories.size):
                raise InputError(f"these features need the array from new_memory({len(batch)})")
            memories = memory.reshape(memories.shape)
        features = self._compute(batch, memories, np.ones(len(batch), bool))
        return features.reshape(np.shape(observation)[: -len(self.space.shape)] + self.space.shape)

    def _compute(self, observations: Array, memories: Array, is_new: Array) -> Array:
        copies = len(memories)
        batch = np.ascontiguousarray(observations, np.float32).reshape(copies, self._layout.size)
        features = np.empty((copies, *self._axes), np.float32)
        self._write(batch, self._layout, self.data, memories, is_new, features)
        return features.reshape(copies, *self.space.shape)


def _by_source(values: list[Array], count: int) -> Array:
    return np.array([np.full(count, one) for one in values], np.float32, ndmin=2)


class FeatureStream:
    """The features of some copies, step after step. It keeps their memory, and follows resets.

    Attributes:
        features: Those of the first copy's network.
        memory: An array with a row for each copy.
    """

    def __init__(self, network: Network, copies: int, **choice: Any) -> None:
        self.features = Features(network, **choice)
        # The space's bounds take 10 bytes a value, and two steps' results with their making 20.
        size = math.prod(self.features.space.shape)
        require_memory(f"num_envs={copies:,} with {size:,} features each", 30 * size * copies)
        self.memory = self.features.new_memory(copies)
        self._networks: Sequence[Network] = (network,) * copies
        self._features_of = {network: self.features}
        self._every, self._ended = np.ones(copies, bool), np.zeros(copies, bool)

    def batch_space(self) -> "gym.Space[Any]":
        """The space of all copies' features."""
        return batch_space(self.features.space, len(self.memory))

    def __call__(self, observations: Array, is_new: Array | None = None) -> Array:
        """The features of one raw observation for each copy, which by default are all new."""
        is_new = self._every if is_new is None else is_new
        if len(self._features_of) == 1:
            return self.features._compute(observations, self.memory, is_new)  # noqa: SLF001
        return np.array(list(map(self._of_copy, range(len(is_new)), observations, is_new)))

    def begin(self, which: Any = True) -> Array:
        """Begin an episode in all copies or in some, and return a boolean for each."""
        starting = np.full(len(self.memory), which, bool)
        self.memory[starting], self._ended = 0, self._ended & ~starting
        return starting

    def follow(self, networks: Sequence[Network]) -> None:
        """Take each copy's running network, which a reset may have changed."""
        if networks != self._networks:
            known, name, self._networks = self._features_of, self.features.name, networks
            self._features_of = {
                one: known.get(one) or Features(one, name=name) for one in {*networks}
            }
            self.features = self._features_of[networks[0]]

    def note_step(
        self, ended: Array, info: dict[str, Any], networks: Callable[[], Sequence[Network]]
    ) -> None:
        """Follow a vector environment's autoresets, and turn any `final_obs` into features."""
        starting, self._ended = self._ended, ended.copy()  # a reset comes a step after the end
        if "final_obs" in info:  # or else at once
            starting, final = ended, info["final_obs"]
            for copy in np.flatnonzero(ended).tolist():
                final[copy] = self._of_copy(copy, final[copy], True)
        if np.count_nonzero(starting):
            self.begin(starting)
            self.follow(networks())

    def _of_copy(self, copy: int, observation: Array, is_new: Any) -> Array:
        features, memory = self._features_of[self._networks[copy]], self.memory[copy : copy + 1]
        return np.asarray(features._compute(observation, memory, np.array([is_new]))[0])  # noqa: SLF001
