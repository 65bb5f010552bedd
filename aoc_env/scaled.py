"""The environments of the scaled ids, on which a stock learner needs no wrapper."""

from typing import Any

import gymnasium as gym
import numpy as np
from gymnasium.vector import AutoresetMode

from aoc_env.env import AoCEnv
from aoc_env.features.stream import FeatureStream
from aoc_env.model.network import Network, known_network
from aoc_env.model.scales import usual_cost
from aoc_env.simulator.reports import Info
from aoc_env.spaces import layout_of
from aoc_env.spaces.observation import ages_in
from aoc_env.support.arrays import Array
from aoc_env.vector import AoCVectorEnv


class _Scale:
    """The unit of one network's rewards, and its true mean AoC."""

    def __init__(self, network: Network) -> None:
        self.network, self._usual = network, usual_cost(known_network(network))
        self._weights = np.array(network.weights)
        self._layout = layout_of(network)

    def of(self, network: Network) -> "_Scale":
        """This scale, or a new one if the network has changed."""
        return self if network is self.network else _Scale(network)

    def reward(self, raw_reward: Any) -> Any:
        # Centred, because a learner's values would otherwise be about 1 / (1 − γ) in size.
        return 1 + raw_reward / self._usual

    def mean_aoc(self, observation: Array) -> Any:
        aoc = ages_in(observation, self._layout)
        return np.einsum("...i,i", aoc, self._weights) / len(self._weights)


# skrl recognises an environment by its direct bases, so these classes name Gymnasium's again.
class ScaledAoCEnv(AoCEnv, gym.Env[Array, Any]):
    """`AoCEnv`, with `Features` as observations and the reward 1 − cost / `usual_cost`.

    It takes the same arguments, and `memory` as `Features` does.
    The info also has `mean_aoc`, the slot's (1/N) Σ weights_i · c_i.
    """

    def __init__(self, *arguments: Any, memory: bool = False, **keywords: Any) -> None:
        super().__init__(*arguments, **keywords)
        self._scale = _Scale(self.running_network)
        self._stream = FeatureStream(self.running_network, 1, memory=memory)
        self.observation_space = self._stream.features.space

    def reset(self, *, seed: int | None = None, options: Info | None = None) -> tuple[Array, Info]:
        observation, info = super().reset(seed=seed, options=options)
        self._scale = self._scale.of(self.running_network)
        self._stream.follow((self.running_network,))
        self._stream.begin()
        return self._observe(observation, info), info

    def step(self, action: Any) -> tuple[Array, float, bool, bool, Info]:
        observation, reward, terminated, truncated, info = super().step(action)
        features = self._observe(observation, info)
        return features, self._scale.reward(reward), terminated, truncated, info

    def _observe(self, observation: Array, info: Info) -> Array:
        info["mean_aoc"] = float(self._scale.mean_aoc(observation))
        return np.asarray(self._stream(observation)[0])


class ScaledAoCVectorEnv(AoCVectorEnv, gym.vector.VectorEnv[Array, Any, Array]):
    """Copies of `ScaledAoCEnv`, with the arguments of `AoCVectorEnv`."""

    def __init__(self, *arguments: Any, memory: bool = False, **keywords: Any) -> None:
        super().__init__(*arguments, **keywords)
        self._scale = _Scale(self.running_network)
        self._stream = FeatureStream(self.running_network, self.num_envs, memory=memory)
        self.single_observation_space = self._stream.features.space
        self.observation_space = self._stream.batch_space()

    def reset(self, *, seed: Any = None, options: Info | None = None) -> tuple[Array, Info]:
        observations, info = super().reset(seed=seed, options=options)
        self._stream.follow(self.get_attr("running_network"))
        self._add_mean_aoc(observations, info)
        starting = self._stream.begin((options or {}).get("reset_mask", True))
        return self._stream(observations, starting), info

    def step(self, actions: Any) -> tuple[Array, Array, Array, Array, Info]:
        observations, rewards, terminated, truncated, info = super().step(actions)
        played = self._scale  # an autoreset in this step may have changed the network since
        if "final_obs" in info:
            mean_aoc = np.zeros(self.num_envs)
            mean_aoc[truncated] = played.mean_aoc(np.stack(info["final_obs"][truncated]))
            info["final_info"].update(mean_aoc=mean_aoc, _mean_aoc=truncated.copy())
        self._stream.note_step(truncated, info, lambda: self.get_attr("running_network"))
        scaled = played.reward(rewards)
        if self.autoreset_mode == AutoresetMode.NEXT_STEP and not rewards.all():
            scaled[self._simulator.per_copy("steps") == 0] = 0  # Gymnasium wants 0 for a reset
        self._add_mean_aoc(observations, info)
        return self._stream(observations), scaled, terminated, truncated, info

    def _add_mean_aoc(self, observations: Array, info: Info) -> None:
        self._scale = self._scale.of(self.running_network)
        info.update(mean_aoc=self._scale.mean_aoc(observations), _mean_aoc=info["_action_mask"])
