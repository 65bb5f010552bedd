"""The native vector environment."""

from collections.abc import Sequence
from typing import Any

import gymnasium as gym
import numpy as np
from gymnasium.vector import AutoresetMode
from gymnasium.vector.utils import batch_space

from aoc_env.base import BaseEnv
from aoc_env.model.network import Network
from aoc_env.model.scenarios import NetworkLike, as_network
from aoc_env.simulator import NO_LIMIT, Simulator
from aoc_env.simulator.reports import Info
from aoc_env.spaces.observation import action_space, observation_space
from aoc_env.support.arrays import Array
from aoc_env.support.checks import checked_seed, require_choice, whole_number
from aoc_env.support.errors import InputError


class AoCVectorEnv(BaseEnv, gym.vector.VectorEnv[Array, Any, Array]):
    """Parallel environments like `AoCEnv`, stepped by one compiled call. `gym.make_vec` builds it.

    After `reset(seed=s)`, environment i equals a single environment seeded s + i.

    Args:
        num_envs: The number of parallel environments.
        network: A Network, a mapping of its fields, a scenario's name, or a TOML file's path.
        max_episode_steps: The steps after which an environment is truncated. None or −1 means
            never.
        autoreset_mode: "NextStep", "SameStep" or "Disabled", or Gymnasium's AutoresetMode.
        render_mode: Must be None. For rendering, use `vectorization_mode="sync"`.
        **fields: Fields of `Network`, which override those of `network`.

    Attributes:
        network: The network of the episodes to come. Set it, to one with the same spaces, and the
            next reset or autoreset changes to it. All environments must then reset together.
        running_network: The network of the present episodes.
        np_random: Setting it reseeds every environment, also in mid-episode.

    Raises:
        ValueError: An argument is not valid, or the environments would not fit in memory.

    Notes:
        To change the network, set the attribute or call `set_attr("network", ...)`, which
        `SB3VecEnv` takes too. To give each environment a network of its own, use
        `vectorization_mode="sync"` or "async". In Stable-Baselines3's own vector environments, call
        `env_method("set_wrapper_attr", "network", ...)`, because their `set_attr` stops at the
        outermost wrapper.
    """

    def __init__(
        self,
        num_envs: int = 1,
        network: NetworkLike = "paper",
        max_episode_steps: int | None = 1000,
        autoreset_mode: AutoresetMode | str = AutoresetMode.NEXT_STEP,
        render_mode: str | None = None,
        **fields: Any,
    ) -> None:
        network = as_network(network).replace(**fields)
        self.num_envs = whole_number("num_envs", num_envs, 1)
        self.render_mode = render_mode
        self.metadata = {"render_modes": []}
        self.autoreset_mode = autoreset_mode
        self._limit = NO_LIMIT
        if max_episode_steps not in (None, -1):
            self._limit = whole_number("max_episode_steps", max_episode_steps, 1)
        self._allocate(network)
        self.single_observation_space = observation_space(network)
        self.single_action_space = action_space(network)
        self.observation_space = batch_space(self.single_observation_space, self.num_envs)
        self.action_space = batch_space(self.single_action_space, self.num_envs)
        self._shape = (self.num_envs,)
        self._every, self._none = np.ones(self._shape, bool), np.zeros(self._shape, bool)
        self._quiet_steps = 0  # the coming steps in which no episode ends or begins

    @property
    def autoreset_mode(self) -> AutoresetMode:
        """When a truncated environment begins its next episode."""
        return AutoresetMode(self.metadata["autoreset_mode"])

    @autoreset_mode.setter
    def autoreset_mode(self, mode: AutoresetMode | str) -> None:
        if not isinstance(mode, AutoresetMode):
            require_choice("autoreset_mode", mode, [one.value for one in AutoresetMode])
        self.metadata["autoreset_mode"] = AutoresetMode(mode)

    @property
    def render_mode(self) -> str | None:
        """Always None."""
        return None

    @render_mode.setter
    def render_mode(self, mode: str | None) -> None:
        if mode is not None:
            raise InputError(f"render_mode={mode!r} needs gym.make, or vectorization_mode='sync'")

    def reset(
        self, *, seed: int | Sequence[int | None] | None = None, options: Info | None = None
    ) -> tuple[Array, Info]:
        """Begin an episode in all environments, or in some.

        Args:
            seed: s, which gives environment i the seed s + i, or a list with a seed or None for
                each environment. With None, the random streams run on.
            options: `initial_aoc` and `network` as for `AoCEnv.reset`, and `reset_mask`, a boolean
                for each environment that tells whether to reset it.

        Returns:
            The observations of all environments, and an info as that of `step`.

        Raises:
            ValueError: The seed or an option is not valid, or environments are left out of the
                first reset or of one that changes the network.
        """
        options = dict(options or {})
        which = np.array(options.pop("reset_mask", np.ones(self._shape, bool)))
        if which.shape != self._shape or which.dtype != bool:
            raise InputError(
                f"reset_mask must be {self.num_envs} booleans, got {which.dtype} {which.shape}"
            )
        if not (self._started or which.all()):
            raise InputError("the first reset must reset every environment, so give no reset_mask")
        network, initial = self._read_options(options)
        self._require_all_for_change(network, which)
        self._seed(seed, which)
        self._run(network)
        self._simulator.reset(which, initial)
        self._started, self._quiet_steps = True, 0
        return self._look(which)

    def step(self, actions: Any) -> tuple[Array, Array, Array, Array, Info]:
        """Play one slot in every environment.

        Args:
            actions: An integer for each environment. With several nodes or distributed control, a
                row of them for each environment.

        Returns:
            The results of `AoCEnv.step` as arrays with a row for each environment. No later step
            overwrites them.

        Raises:
            ValueError: The actions have the wrong shape or type, or one is outside the space.
                Or `network` was set, and this step would reset only some environments. No
                environment has then moved.
            gymnasium.error.ResetNeeded: An environment has not been reset.
        """
        if self._quiet_steps <= 0:
            return self._step_with_resets(actions)
        observations, rewards, info = self._simulator.step(actions)
        self._quiet_steps -= 1
        info = _with_presence(info, self._every.copy())
        return observations, rewards, self._none.copy(), self._none.copy(), info

    def action_masks(self) -> Array:
        """Tell which actions do something now.

        Returns:
            The mask of `AoCEnv.action_masks`, with a row for each environment.
        """
        return np.asarray(self._simulator.observe()[2]["action_mask"])

    def get_attr(self, name: str) -> tuple[Any, ...]:
        """Read an attribute, as Gymnasium's own vector environments do.

        Args:
            name: The attribute, such as "network".

        Returns:
            Its value once for each environment, since the environments share it.
        """
        return (getattr(self, name),) * self.num_envs

    def set_attr(self, name: str, values: Any) -> None:
        """Set an attribute, as Gymnasium's own vector environments do.

        Args:
            name: The attribute, such as "network".
            values: The value, or a list or tuple with that same value for each environment.

        Raises:
            ValueError: There is no such attribute, or the value is not valid or not shared.
        """
        if not hasattr(self, name):
            raise InputError(f"there is no attribute {name!r}; to change a field, set 'network'")
        if isinstance(values, list | tuple):
            if len(values) != self.num_envs or any(one != values[0] for one in values):
                raise InputError(
                    f"the {self.num_envs} environments share {name}, so give one value"
                )
            values = values[0]
        setattr(self, name, values)

    def _new_simulator(self, network: Network) -> Simulator:
        return Simulator(network, self.num_envs)

    def _step_with_resets(self, actions: Any) -> tuple[Array, Array, Array, Array, Info]:
        """A step in which episodes may end or begin."""
        mode, steps = self.autoreset_mode, self._simulator.per_copy("steps")
        ended, truncated = steps >= self._limit, steps + 1 == self._limit
        if not self._started or (mode == AutoresetMode.DISABLED and ended.any()):
            raise gym.error.ResetNeeded(
                "call reset() before step(), and for each truncated environment"
            )
        resetting = ended | (truncated & (mode == AutoresetMode.SAME_STEP))
        if resetting.any():
            self._require_all_for_change(self._network, resetting)

        counters = self._simulator.per_copy("counter")
        observations, rewards, info = self._simulator.step(actions)
        info = _with_presence(info, self._every.copy())
        # A copy that had ended only moved along with the others, so it takes those draws back.
        self._simulator.set_counters(np.flatnonzero(ended), counters[ended])
        rewards[ended] = 0
        if resetting.any():
            has_final = (resetting & truncated).any()
            final = self._final_info(observations, truncated, info) if has_final else {}
            self._run(self._network)
            self._simulator.reset(resetting)
            observations, info = self._look(self._every.copy())
            info |= final
        self._quiet_steps = self._limit - int(self._simulator.per_copy("steps").max()) - 1
        return observations, rewards, self._none.copy(), truncated, info

    def _require_all_for_change(self, network: Network, resetting: Array) -> None:
        if network != self._running_network and not resetting.all():
            raise InputError(
                f"the environments share a network, but only {resetting.sum()} of {self.num_envs} "
                "would reset to the new one; reset them all, or use vectorization_mode='sync'"
            )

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
            self._seed_from_generator()
        given = {copy: one for copy, one in enumerate(seeds) if one is not None and which[copy]}
        self._simulator.seed(given)

    def _look(self, present: Array) -> tuple[Array, Info]:
        observations, _, info = self._simulator.observe()
        return observations, _with_presence(info, present)

    def _final_info(self, observations: Array, ended: Array, info: Info) -> Info:
        """What "SameStep" tells of the episodes that have just ended."""
        final = np.full(self.num_envs, None, object)
        for copy in np.flatnonzero(ended):
            final[copy] = observations[copy]
        return {
            "final_obs": final,
            "final_info": info | {key: ended.copy() for key in info if key.startswith("_")},
            "_final_obs": ended.copy(),
            "_final_info": ended.copy(),
        }


def _with_presence(info: Info, present: Array) -> Info:
    """Gymnasium's form: beside each key, `_key` tells which environments have it."""
    info["_action_mask"] = info["_attempt"] = info["_energy"] = info["_result_delay"] = present
    info["_finished_source"] = info["_delay"] = info["_late"] = present
    if "metrics" in info:
        info["metrics"] |= {f"_{name}": present for name in info["metrics"]}
        info["_metrics"] = present
    return info
