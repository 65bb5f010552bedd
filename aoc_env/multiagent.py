"""Random access as a PettingZoo environment, with an agent for each source."""

import warnings
from collections.abc import Mapping
from typing import Any

import gymnasium as gym
import numpy as np

from aoc_env.base import RESET_OPTIONS
from aoc_env.control import require_control
from aoc_env.control.central import CENTRAL
from aoc_env.control.random_access import RANDOM_ACCESS
from aoc_env.env import AoCEnv
from aoc_env.model.network import Network
from aoc_env.model.scenarios import NetworkLike, as_network
from aoc_env.scaled import ScaledAoCEnv
from aoc_env.simulator.reports import Info
from aoc_env.spaces import layout_of, options_of
from aoc_env.spaces.actions import joint_actions, source_masks
from aoc_env.spaces.observation import row_space
from aoc_env.support.arrays import Array
from aoc_env.support.checks import whole_number
from aoc_env.support.errors import InputError, unknown_name

try:
    from pettingzoo import ParallelEnv
except ModuleNotFoundError as error:
    error.add_note("parallel_env needs PettingZoo: pip install pettingzoo")
    raise


class AoCParallelEnv(ParallelEnv):  # type: ignore[misc]
    """N sources share K channels by random access. `aoc_env.parallel_env` has the arguments.

    The agents are `source_0`, `source_1` and so on. Each observes its own row, and its info has
    its `action_mask`. Its actions are `Discrete(K + 1)`: 0 waits, and k + 1 sends to node k. All
    earn the same reward. With the choices of extensions, an action is `MultiDiscrete`.

    A copy finishes the present episode as the original would. Its later episodes have random
    numbers of their own unless `reset` gets a seed, since SuperSuit copies to run in parallel.
    """

    metadata = AoCEnv.metadata | {"name": "aoc_v0"}

    def __init__(
        self,
        network: NetworkLike = "paper",
        *,
        scaled: bool = False,
        max_cycles: int | None = 1000,
        render_mode: str | None = None,
        **fields: Any,
    ) -> None:
        network = as_network(network)
        default = {"control": RANDOM_ACCESS.name} if network.control == CENTRAL.name else {}
        network = network.replace(**default | fields)
        require_control("parallel_env", [RANDOM_ACCESS.name], network)
        self._env = (
            ScaledAoCEnv(network, render_mode, memory=True)
            if scaled
            else AoCEnv(network, render_mode)
        )
        self.max_cycles = None if max_cycles is None else whole_number("max_cycles", max_cycles, 1)
        self.render_mode = render_mode
        self.possible_agents = [f"source_{i}" for i in range(network.num_sources)]
        self.agents: list[str] = []
        # Each agent has spaces of its own, since a space has a seed.
        whole, actions, count = (
            self._env.observation_space,
            self._env.action_space,
            network.num_sources,
        )
        self.observation_spaces = {agent: row_space(whole, count) for agent in self.possible_agents}
        self.action_spaces = {agent: row_space(actions, count) for agent in self.possible_agents}
        self.state_space = gym.spaces.flatten_space(whole)
        self._rows: Array | None = None
        self._shares_stream = False

    def __setstate__(self, state: dict[str, Any]) -> None:
        self.__dict__ = state | {"_shares_stream": True}

    @property
    def np_random(self) -> np.random.Generator:
        """The generator that wrappers draw from, which follows the seed of `reset`."""
        return self._env.np_random

    @property
    def network(self) -> Network:
        """The network of the present episode."""
        return self._env.running_network

    def observation_space(self, agent: str) -> gym.Space[Any]:
        """Return the flat Box of `agent`."""
        return self.observation_spaces[agent]

    def action_space(self, agent: str) -> gym.Space[Any]:
        """Return the `Discrete(K + 1)` of `agent`."""
        return self.action_spaces[agent]

    def reset(
        self, seed: int | None = None, options: Info | None = None
    ) -> tuple[dict[str, Array], dict[str, Info]]:
        """Begin an episode in slot 1.

        Args:
            seed: Fixes all later random numbers. With None, the random stream runs on.
            options: As for `AoCEnv.reset`. An unknown one only gives a warning, because
                PettingZoo's own test passes one.

        Returns:
            Each agent's observation, and its info.
        """
        known = {key: value for key, value in (options or {}).items() if key in RESET_OPTIONS}
        for key in (options or {}).keys() - known.keys():
            warnings.warn(str(unknown_name("reset option", key, RESET_OPTIONS)), stacklevel=2)
        if self._shares_stream and seed is None:
            self._env.np_random = np.random.default_rng()
        rows, info = self._env.reset(seed=seed, options=known)
        self.agents, self._steps, self._shares_stream = self.possible_agents.copy(), 0, False
        return self._by_agent(rows, info)

    def step(self, actions: Mapping[str, Any]) -> tuple[dict[str, Any], ...]:
        """Play one slot.

        Args:
            actions: An action for each agent.

        Returns:
            By agent: the observations, the rewards, terminated, truncated and the infos.

        Raises:
            ValueError: An agent is missing or unknown, or an action is outside its space.
            gymnasium.error.ResetNeeded: No episode is running.
        """
        agents = self.agents
        if not agents:
            raise gym.error.ResetNeeded("call reset() before step(), and after an episode's end")
        if odd := sorted(map(str, set(actions) ^ set(agents))):
            raise InputError(f"actions needs a key for each agent and no other; check {odd[:3]}")
        rows, reward, _, _, info = self._env.step(self._joint([actions[agent] for agent in agents]))
        observations, infos = self._by_agent(rows, info)
        self._steps += 1
        truncated = self.max_cycles is not None and self._steps >= self.max_cycles
        self.agents = [] if truncated else agents
        # Stable-Baselines3 bootstraps only with this key, which SuperSuit does not add.
        for own in infos.values() if truncated else ():
            own["TimeLimit.truncated"] = True
        shared = (dict.fromkeys(agents, value) for value in (reward, False, truncated))
        return observations, *shared, infos

    def state(self) -> Array:
        """Return all agents' observations one after another, for a central critic."""
        if self._rows is None:
            raise gym.error.ResetNeeded("call reset() before state()")
        return self._rows.flatten()

    def render(self) -> Any:
        """Return the frame of `AoCEnv.render`."""
        return self._env.render()

    def close(self) -> None:
        """Close the window, if there is one."""
        self._env.close()

    def _joint(self, actions: list[Any]) -> Any:
        layout = layout_of(self.network)
        if not layout.choosers:
            return actions
        if any(np.shape(one) != (1 + layout.choosers,) for one in actions):
            raise InputError(f"each agent's action must be in {self.action_space(self.agents[0])}")
        return joint_actions(np.array(actions), layout)[0]

    def _by_agent(self, rows: Array, info: Info) -> tuple[dict[str, Array], dict[str, Info]]:
        self._rows, masks = (
            rows.copy(),
            source_masks(info["action_mask"], self.network).astype(np.int8),
        )
        if options := options_of(self.network):  # a MultiDiscrete space takes a mask for each part
            ends = np.cumsum([self.network.num_nodes + 1, *options[:-1]])
            masks = [tuple(np.split(mask, ends)) for mask in masks]  # type: ignore[assignment]
        shared = {"metrics": info["metrics"]} if "metrics" in info else {}
        infos = {agent: {"action_mask": masks[i], **shared} for i, agent in enumerate(self.agents)}
        return dict(zip(self.agents, rows, strict=True)), infos
