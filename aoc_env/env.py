"""The single Gymnasium environment."""

from typing import Any

import gymnasium as gym
import numpy as np
from numpy.typing import NDArray

from aoc_env.base import BaseEnv
from aoc_env.control import as_central
from aoc_env.model.network import Network
from aoc_env.model.scenarios import NetworkLike, as_network
from aoc_env.rendering.renderer import Renderer
from aoc_env.simulator import SingleSimulator
from aoc_env.simulator.reports import Info
from aoc_env.spaces.observation import action_space, observation_space
from aoc_env.support.checks import require_choice


class AoCEnv(BaseEnv, gym.Env[NDArray[np.float32], Any]):
    """N sources share the channels to K computing nodes. Keep their results fresh.

    The action space is `Discrete(N + 1)`: 0 to N − 1 schedule that source, and N idles. With
    several nodes it is `MultiDiscrete`, with such a choice for each. An observation is unscaled
    float32 values, which `Observation` names. The reward is −(1/N) Σ weights_i · f(c_i) of the new
    slot, less the energy of its attempts over N. An episode never terminates, and `gym.make`
    truncates it after `max_episode_steps`, by default 1,000.

    Under `control="distributed"`, an observation has a row for each source, and the action space
    is `MultiDiscrete([K + 1] * N)`: 0 waits, and k + 1 sends to node k. An extension may
    append a choice for each source to the action, and its options to the mask.

    Args:
        network: A Network, a mapping of its fields, a scenario's name, or a TOML file's path.
        render_mode: "ansi" for text, "rgb_array" for an image, "human" to show each slot, or None.
        **fields: Fields of `Network`, which override those of `network`.

    Attributes:
        network: The network of the episodes to come. Set it, to one with the same spaces, and the
            next reset changes to it.
        running_network: The network of the present episode.
        np_random: Setting it reseeds the simulation, also in mid-episode.

    Raises:
        ValueError: The network, a field or the render mode is not valid.

    Notes:
        When `np_random` is set in mid-episode, a `Bursty` process keeps its present state. Any
        other process starts afresh: `Periodic` gets a new phase, and `Replay` a new place. When the
        network changes, the random streams run on.

        `spec` describes the environment as it was first made. It survives `to_json` and
        `from_json`, so a Minari dataset can remake its environment. `to_json` cannot write your own
        code, or a trace of over 10^5 values.

        The state and the reward are in double precision. Only the observation rounds ages beyond
        2^24.
    """

    metadata = {"render_modes": ["ansi", "rgb_array", "human"], "render_fps": 4}  # noqa: RUF012
    _renderer: Renderer | None = None
    _simulator: SingleSimulator

    def __init__(
        self,
        network: NetworkLike = "paper",
        render_mode: str | None = None,
        **fields: Any,
    ) -> None:
        network = as_network(network).replace(**fields)
        self._allocate(network)
        self._sees_all = as_central(network) is network
        self.observation_space = observation_space(network)
        self.action_space = action_space(network)
        # Before Gymnasium 1.4, a vector environment writes its autoreset mode into this.
        self.metadata = dict(self.metadata)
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
            self._begin_frames()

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
        network, initial = self._read_options(options)
        super().reset(seed=int(seed) if isinstance(seed, np.integer) else seed)
        self._run(network)
        if seed is not None:
            self._simulator.seed({0: int(seed)})
        elif not self._started:
            self._seed_from_generator()
        self._started = True
        self._simulator.reset(np.ones(1, bool), initial)
        self._begin_frames()
        observation, _, info = self._simulator.observe()
        return observation, info

    def step(self, action: Any) -> tuple[NDArray[np.float32], float, bool, bool, Info]:
        """Play one slot.

        Args:
            action: A source, or N to idle; with several nodes, an array of those. Under
                distributed control, an array with each source's action. An action that the mask
                rules out does nothing.

        Returns:
            The observation, the reward, False for terminated, False for truncated, and the info.
            The info has `action_mask`, and for each source its `energy` and its `attempt`: 0 for
            none, 1 for a success, 2 for a failure and 3 for a collision. A source's `result_delay`
            is the delay of its task that finished in this step, at a node or through an extension,
            or 0. The info also has the node's `finished_source` (−1 for none), that task's `delay`,
            and whether it was `late`. With several nodes, these three have a value for each. If
            extensions record metrics, `metrics` has this slot's values of each, by its name.

        Raises:
            ValueError: The action is outside the space.
            gymnasium.error.ResetNeeded: `reset` has not been called.
        """
        if not self._started:
            raise gym.error.ResetNeeded("call reset() before step()")
        observation, reward, info = self._simulator.step(action)
        if self._renderer is not None:
            whole = observation.copy() if self._sees_all else self.central_observation()
            self._renderer.record(whole)
        return observation, float(reward), False, False, info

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
            N + 1 booleans for each node in turn. The last of them is for idling, and always true.
            Under distributed control, K + 1 for each source in turn, of which the first is true.
        """
        return np.asarray(self._simulator.observe()[2]["action_mask"])

    def central_observation(self) -> NDArray[np.float32]:
        """Tell what a central scheduler would see now, for analysis. A policy must not ask.

        Returns:
            The raw observation of the same network with `control="central"` and no hidden links.
        """
        return self._simulator.central_observation()

    def _new_simulator(self, network: Network) -> SingleSimulator:
        return SingleSimulator(network)

    def _begin_frames(self) -> None:
        if self._renderer is not None:
            whole = self.central_observation()
            self._renderer.reset(self._running_network, self._state, self.metadata, whole)
