"""The single Gymnasium environment."""

import operator
from typing import Any

import gymnasium as gym
import numpy as np
from numpy.typing import NDArray

from aoc_env.engine.batch import action_error, initial_aoc, reset_copies
from aoc_env.engine.observing import observe
from aoc_env.engine.slot import NOBODY, advance, is_late
from aoc_env.observation import observation_size, observation_space
from aoc_env.rendering.renderer import Renderer
from aoc_env.scenarios import NetworkLike, as_network
from aoc_env.simulation import Simulation
from aoc_env.support.arrays import Array, Records
from aoc_env.support.checks import require_choice
from aoc_env.support.compiling import lean_kernel

Info = dict[str, Any]


@lean_kernel
def _observe(groups: Records, sources: Records, observation: Array, mask: Array) -> None:
    observe(groups[0], sources[0], 0, observation, mask)


@lean_kernel
def _step(
    groups: Records, sources: Records, action: Any, observation: Array, mask: Array
) -> tuple[float, int, int, bool]:
    shared = groups[0]
    shared.action[0] = action
    advance(shared, sources[0], shared.action)
    _observe(groups, sources, observation, mask)
    delay = shared.finished_delay[0]
    return shared.reward[0], shared.finished_source[0], int(delay), is_late(delay, shared.deadline)


class AoCEnv(Simulation, gym.Env[NDArray[np.float32], Any]):
    """N sources share one channel to one computing node. Keep their results fresh.

    The action space is `Discrete(N + 1)`: 0 to N − 1 schedule that source, and N idles. An
    observation is 6N + 1 unscaled float32 values, which `Observation` names. The reward is
    −(1/N) Σ weights_i · c_i of the new slot. An episode never terminates, and `gym.make`
    truncates it after `max_episode_steps`, by default 1,000.

    Args:
        network: A Network, a mapping of its fields, a scenario's name, or a TOML file's path.
        render_mode: "ansi" for text, "rgb_array" for an image, "human" to show each slot, or None.
        **fields: Fields of `Network`, which override those of `network`.

    Attributes:
        network: The network of the episodes to come. Set it, to one with as many sources, and the
            next reset changes to it.
        running_network: The network of the present episode.
        np_random: Setting it reseeds the simulation, also in mid-episode.

    Raises:
        ValueError: The network, a field or the render mode is not valid.
    """

    metadata = {"render_modes": ["ansi", "rgb_array", "human"], "render_fps": 4}  # noqa: RUF012
    _renderer: Renderer | None = None

    def __init__(
        self,
        network: NetworkLike = "paper",
        render_mode: str | None = None,
        **fields: Any,
    ) -> None:
        self._allocate(as_network(network).replace(**fields), 1)
        self._idle = self.network.num_sources
        self._size = observation_size(self._idle)
        self.observation_space = observation_space(self._idle)
        self.action_space = gym.spaces.Discrete(self._idle + 1)
        self.render_mode = render_mode

    @property
    def render_mode(self) -> str | None:
        """How `render` draws. After a change, the frames begin with the present slot."""
        return None if self._renderer is None else self._renderer.mode

    @render_mode.setter
    def render_mode(self, mode: str | None) -> None:
        if mode is not None:
            require_choice("render_mode", mode, self.metadata["render_modes"])
        if self._renderer is not None:
            self._renderer.close()
        self._renderer = None if mode is None else Renderer(mode)
        if self._started:
            self._begin_frames(self._look()[0])

    def reset(
        self, *, seed: int | None = None, options: Info | None = None
    ) -> tuple[NDArray[np.float32], Info]:
        """Begin an episode in slot 1.

        Args:
            seed: Fixes all later random numbers. With None, the random stream runs on.
            options: `initial_aoc` is c_i(0), for all sources or for each. Slot 1 shows one more.
                The default is 0. `network` sets that attribute, for this episode and later ones.

        Returns:
            The observation, and an info as that of `step`.

        Raises:
            ValueError: An option is unknown or not valid.
        """
        network, options = self._take_network(options)
        initial = initial_aoc(options, self._idle)
        super().reset(seed=int(seed) if isinstance(seed, np.integer) else seed)
        self._run(network)
        if seed is not None:
            self._state.seed({0: int(seed)})
        elif not self._started:
            self._seed_from_generator()
        self._started = True
        reset_copies(self._state, np.ones(1, bool), initial)
        observation, mask = self._look()
        info = {"action_mask": mask, "finished_source": NOBODY, "delay": 0, "late": False}
        self._begin_frames(observation)
        return observation, info

    def step(self, action: Any) -> tuple[NDArray[np.float32], float, bool, bool, Info]:
        """Play one slot.

        Args:
            action: A source, or N to idle. An action that the mask rules out does nothing.

        Returns:
            The observation, the reward, False for terminated, False for truncated, and the info.
            The info has `action_mask`, `finished_source` (−1 if no task finished in this step),
            that task's `delay`, and whether it was `late`.

        Raises:
            ValueError: The action is outside the space.
            gymnasium.error.ResetNeeded: `reset` has not been called.
        """
        try:
            choice = operator.index(action)
        except TypeError:
            raise action_error(action, self._idle) from None
        if not 0 <= choice <= self._idle:
            raise action_error(choice, self._idle)
        if not self._started:
            raise gym.error.ResetNeeded("call reset() before step()")
        observation, mask = np.empty(self._size, np.float32), np.empty(self._idle + 1, np.bool_)
        shared, sources = self._state
        reward, source, delay, late = _step(shared, sources, choice, observation, mask)
        info = {"action_mask": mask, "finished_source": source, "delay": delay, "late": late}
        if self._renderer is not None:
            self._renderer.record(observation, choice, source, delay)
        return observation, reward, False, False, info

    def render(self) -> Any:
        """Draw the latest slots.

        Returns:
            Text for "ansi", an array of height × width × 3 for "rgb_array", and otherwise None.

        Raises:
            gymnasium.error.ResetNeeded: `reset` has not been called.
        """
        if self._renderer is None:
            gym.logger.warn("render() needs a mode: pass render_mode='ansi', say, to gym.make")
            return None
        if not self._started:
            raise gym.error.ResetNeeded("call reset() before render()")
        return self._renderer.render()

    def close(self) -> None:
        """Close the window, if there is one."""
        if self._renderer is not None:
            self._renderer.close()

    def action_masks(self) -> NDArray[np.bool_]:
        """Tell which actions do something now. MaskablePPO calls this.

        Returns:
            N + 1 booleans. The last one is for idling, and is always true.
        """
        return self._look()[1]

    def _begin_frames(self, observation: Array) -> None:
        if self._renderer is not None:
            self._renderer.reset(self._running_network, self._state, self.metadata, observation)

    def _look(self) -> tuple[NDArray[np.float32], NDArray[np.bool_]]:
        observation, mask = np.empty(self._size, np.float32), np.empty(self._idle + 1, np.bool_)
        _observe(*self._state, observation, mask)
        return observation, mask
