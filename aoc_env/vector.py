"""The native vector environment."""

import functools
import os
from collections.abc import Sequence
from typing import Any

import gymnasium as gym
import numpy as np
from gymnasium.vector import AutoresetMode
from gymnasium.vector.utils import batch_space

from aoc_env.engine import batch
from aoc_env.engine.batch import NO_LIMIT, checked_actions, initial_aoc, report_copies, reset_copies
from aoc_env.engine.state import allocate
from aoc_env.network import Network
from aoc_env.observation import observation_size, observation_space
from aoc_env.scenarios import as_network
from aoc_env.support.arrays import Array
from aoc_env.support.checks import checked_seed, require_choice, whole_number
from aoc_env.support.errors import InputError

Info = dict[str, Any]
_INT64 = np.dtype(np.int64)
_BLOCK_BYTES = 2**21  # of observations; a larger block would not stay in the cache


class AoCVectorEnv(gym.vector.VectorEnv[Array, Any, Array]):
    """Copies of `AoCEnv`, stepped by one compiled call. `gym.make_vec` builds it.

    After `reset(seed=s)`, copy i equals a single environment seeded s + i.

    Args:
        num_envs: The number of copies.
        network: A Network, the name of a scenario, or the path of a TOML file.
        max_episode_steps: The steps after which a copy is truncated. None or −1 means never.
        autoreset_mode: "NextStep", "SameStep" or "Disabled", or Gymnasium's AutoresetMode.
        render_mode: Must be None. For rendering, use `vectorization_mode="sync"`.
        **fields: Fields of `Network`, which override those of `network`.

    Attributes:
        network: The network of every copy.

    Raises:
        ValueError: An argument is not valid, or the copies would not fit in memory.
    """

    def __init__(
        self,
        num_envs: int = 1,
        network: Network | str | os.PathLike[str] = "paper",
        max_episode_steps: int | None = 1000,
        autoreset_mode: AutoresetMode | str = AutoresetMode.NEXT_STEP,
        render_mode: str | None = None,
        **fields: Any,
    ) -> None:
        self.network = as_network(network).replace(**fields)
        self.num_envs = whole_number("num_envs", num_envs, 1)
        if render_mode is not None:
            raise InputError(
                f"render_mode={render_mode!r} needs gym.make, or vectorization_mode='sync'"
            )
        if not isinstance(autoreset_mode, AutoresetMode):
            require_choice("autoreset_mode", autoreset_mode, [mode.value for mode in AutoresetMode])
        self.autoreset_mode = AutoresetMode(autoreset_mode)
        self.metadata = {"autoreset_mode": self.autoreset_mode, "render_modes": []}
        self._limit = NO_LIMIT
        if max_episode_steps not in (None, -1):
            self._limit = whole_number("max_episode_steps", max_episode_steps, 1)
        self._state = allocate(self.network, self.num_envs)
        self.single_observation_space = observation_space(self.network.num_sources)
        self.single_action_space = gym.spaces.Discrete(self.network.num_sources + 1)
        self.observation_space = batch_space(self.single_observation_space, self.num_envs)
        self.action_space = batch_space(self.single_action_space, self.num_envs)
        self._shape = (self.num_envs,)
        threads = batch.useful_threads(self._state.sources)
        self._in_threads = (
            functools.partial(batch.step_many_copies, threads) if threads > 1 else None
        )
        self._started = self._ready = False
        self._unused: list[tuple[Array, ...]] = []

    def reset(
        self, *, seed: int | Sequence[int | None] | None = None, options: Info | None = None
    ) -> tuple[Array, Info]:
        """Begin an episode in all copies, or in some.

        Args:
            seed: s, which gives copy i the seed s + i, or a list with a seed or None for each
                copy. With None, the random streams run on.
            options: `initial_aoc` as for `AoCEnv.reset`, and `reset_mask`, a boolean for each
                copy that tells whether to reset it.

        Returns:
            The observations of all copies, and an info as that of `step`.

        Raises:
            ValueError: The seed or an option is not valid, or the first reset leaves copies out.
        """
        options = dict(options or {})
        which = np.array(options.pop("reset_mask", np.ones(self._shape, bool)))
        if which.shape != self._shape or which.dtype != bool:
            raise InputError(
                f"reset_mask must be {self.num_envs} booleans, got {which.dtype} {which.shape}"
            )
        if not (self._started or which.all()):
            raise InputError("the first reset must reset every copy, so give no reset_mask")
        initial = initial_aoc(options, self.network.num_sources)
        self._seed(seed, which)
        reset_copies(self._state, which, initial)
        self._started = True
        self._ready = self.autoreset_mode != AutoresetMode.DISABLED or not self._ended().any()
        return self._look(which)

    def step(self, actions: Any) -> tuple[Array, Array, Array, Array, Info]:
        """Play one slot in every copy.

        Args:
            actions: An integer for each copy.

        Returns:
            The results of `AoCEnv.step` as arrays with a row for each copy. No later step
            overwrites them.

        Raises:
            ValueError: The actions have the wrong shape or type, or one is outside the space.
                No copy has then moved.
            gymnasium.error.ResetNeeded: A copy has not been reset.
        """
        if not self._ready:
            raise gym.error.ResetNeeded("call reset() before step(), and for each truncated copy")
        # The compiled call checks the range of the usual kind of array, before any copy moves.
        usual = type(actions) is np.ndarray and actions.dtype is _INT64
        if not (usual and actions.shape == self._shape):
            actions = checked_actions(actions, self.num_envs, self.network.num_sources)
        outputs = (self._unused or self._allocate_outputs()).pop()
        observations, masks, rewards, truncated, source, delay, late, terminated, every = outputs
        shared, sources = self._state
        ended = (self._in_threads or batch.step_copies)(
            shared, sources, actions, self._limit,
            observations, masks, rewards, truncated, source, delay, late,
        )  # fmt: skip
        info = _info(masks, source, delay, late, every)
        if ended == batch.BAD_ACTION:
            checked_actions(actions, self.num_envs, self.network.num_sources)
        elif ended and self.autoreset_mode == AutoresetMode.SAME_STEP:
            observations, info = self._reset_now(observations, truncated, info)
        elif ended and self.autoreset_mode == AutoresetMode.DISABLED:
            self._ready = False
        return observations, rewards, terminated, truncated, info

    def action_masks(self) -> Array:
        """Tell which actions do something now.

        Returns:
            The mask of `AoCEnv.action_masks`, with a row for each copy.
        """
        return np.asarray(self._look(np.ones(self._shape, bool))[1]["action_mask"])

    def _seed(self, seed: int | Sequence[int | None] | None, which: Array) -> None:
        seeds: list[int | None] = [None] * self.num_envs
        if isinstance(seed, Sequence | np.ndarray):
            if len(seed) != self.num_envs:
                raise InputError(f"seed has {len(seed)} values for num_envs={self.num_envs}")
            seeds = [one if one is None else checked_seed(one) for one in seed]
        elif seed is not None:
            first = checked_seed(seed)
            super().reset(seed=first)
            seeds = list(range(first, first + self.num_envs))
        if not self._started:
            unseeded = self.np_random.integers(2**63, size=self.num_envs).tolist()
            self._state.seed(dict(enumerate(unseeded)))
        given = {copy: one for copy, one in enumerate(seeds) if one is not None and which[copy]}
        self._state.seed(given)

    def _ended(self) -> Array:
        return self._state.per_copy("steps") >= self._limit

    def _look(self, present: Array) -> tuple[Array, Info]:
        *arrays, _terminated, _every = (self._unused or self._allocate_outputs()).pop()
        report_copies(*self._state, *arrays)
        now = batch.Outputs(*arrays)
        info = _info(now.masks, now.finished_source, now.delay, now.late, present)
        return now.observations, info

    def _reset_now(self, observations: Array, ended: Array, info: Info) -> tuple[Array, Info]:
        final = np.full(self.num_envs, None, object)
        for copy in np.flatnonzero(ended):
            final[copy] = observations[copy]
        final_info = info | {key: ended.copy() for key in info if key.startswith("_")}
        reset_copies(self._state, ended)
        observations, info = self._look(np.ones(self._shape, bool))
        info.update(final_obs=final, final_info=final_info)
        info.update(_final_obs=ended.copy(), _final_info=ended.copy())
        return observations, info

    def _allocate_outputs(self) -> list[tuple[Array, ...]]:
        """Arrays for the next steps, each used once. Slices of a block cost less than new ones."""
        count = self.network.num_sources
        size = observation_size(count)
        shape = (max(1, min(64, _BLOCK_BYTES // (4 * size * self.num_envs))), self.num_envs)
        outputs = batch.Outputs(
            observations=np.empty((*shape, size), np.float32),
            masks=np.empty((*shape, count + 1), bool),
            rewards=np.empty(shape),
            truncated=np.zeros(shape, bool),
            finished_source=np.empty(shape, np.int64),
            delay=np.empty(shape, np.int64),
            late=np.zeros(shape, bool),
        )
        terminated, every = np.zeros(shape, bool), np.ones(shape, bool)
        self._unused = list(zip(*outputs, terminated, every, strict=False))
        return self._unused


def _info(masks: Array, source: Array, delay: Array, late: Array, present: Array) -> Info:
    """Gymnasium's form: beside each key, `_key` tells which copies have it."""
    return {
        "action_mask": masks,
        "_action_mask": present,
        "finished_source": source,
        "_finished_source": present,
        "delay": delay,
        "_delay": present,
        "late": late,
        "_late": present,
    }
