"""The environments of the scaled ids, on which a stock learner needs no wrapper."""

from typing import Any

import gymnasium as gym
import numpy as np
from gymnasium.vector import AutoresetMode

from aoc_env.env import AoCEnv, Info
from aoc_env.features.memory import CopyMemories
from aoc_env.features.scales import usual_cost
from aoc_env.network import Network
from aoc_env.support.arrays import Array
from aoc_env.vector import AoCVectorEnv
from aoc_env.wrappers import Features, space_of_batch


class _Scaling:
    """The features and the reward of one network."""

    def __init__(self, network: Network, memory: bool) -> None:
        self.network, self._memory = network, memory
        self.features = Features(network, memory=memory)
        self._usual, self._weights = usual_cost(network), np.array(network.weights)

    def of(self, network: Network) -> "_Scaling":
        """This scaling, or a new one if the network has changed."""
        return self if network is self.network else _Scaling(network, self._memory)

    def reward(self, raw_reward: Any) -> Any:
        # Centred, because a learner's values would otherwise be about 1 / (1 − γ) in size.
        return 1 + raw_reward / self._usual

    def mean_aoc(self, observation: Array) -> Any:
        has_rows = self.network.control == "distributed"
        aoc = observation[..., 0] if has_rows else observation[..., : len(self._weights)]
        return np.einsum("...i,i", aoc, self._weights) / len(self._weights)


# skrl recognises an environment by its direct bases, so these classes name Gymnasium's again.
class ScaledAoCEnv(AoCEnv, gym.Env[Array, Any]):
    """`AoCEnv`, with `Features` as observations and the reward 1 − cost / `usual_cost`.

    It takes the same arguments, and `memory` as `Features` does.
    The info also has `mean_aoc`, the slot's (1/N) Σ weights_i · c_i.
    """

    def __init__(self, *arguments: Any, memory: bool = False, **keywords: Any) -> None:
        super().__init__(*arguments, **keywords)
        self._scaling = _Scaling(self.running_network, memory)
        self.observation_space = self._scaling.features.space

    def reset(self, *, seed: int | None = None, options: Info | None = None) -> tuple[Array, Info]:
        observation, info = super().reset(seed=seed, options=options)
        self._scaling = self._scaling.of(self.running_network)
        self._memory = self._scaling.features.new_memory()
        return self._observe(observation, info), info

    def step(self, action: Any) -> tuple[Array, float, bool, bool, Info]:
        observation, reward, terminated, truncated, info = super().step(action)
        features = self._observe(observation, info)
        return features, self._scaling.reward(reward), terminated, truncated, info

    def _observe(self, observation: Array, info: Info) -> Array:
        info["mean_aoc"] = float(self._scaling.mean_aoc(observation))
        return self._scaling.features(observation, self._memory)


class ScaledAoCVectorEnv(AoCVectorEnv, gym.vector.VectorEnv[Array, Any, Array]):
    """Copies of `ScaledAoCEnv`, with the arguments of `AoCVectorEnv`."""

    def __init__(self, *arguments: Any, memory: bool = False, **keywords: Any) -> None:
        super().__init__(*arguments, **keywords)
        self._scaling = _Scaling(self.running_network, memory)
        self.single_observation_space = self._scaling.features.space
        self.observation_space = space_of_batch(self._scaling.features, self.num_envs)
        self._memories = CopyMemories(self._scaling.features.new_memory(self.num_envs))

    def reset(self, *, seed: Any = None, options: Info | None = None) -> tuple[Array, Info]:
        observations, info = super().reset(seed=seed, options=options)
        self._memories.after_reset((options or {}).get("reset_mask", True))
        return self._observe(observations, info), info

    def step(self, actions: Any) -> tuple[Array, Array, Array, Array, Info]:
        observations, rewards, terminated, truncated, info = super().step(actions)
        played = self._scaling  # an autoreset in this step may have changed the network since
        if "final_obs" in info:
            ended, final = info["_final_obs"], info["final_obs"]
            mean_aoc = np.zeros(self.num_envs)
            for copy in np.flatnonzero(ended):
                mean_aoc[copy] = played.mean_aoc(final[copy])
                final[copy] = played.features(final[copy], self._memories.rows[copy])
            info["final_info"].update(mean_aoc=mean_aoc, _mean_aoc=ended.copy())
        self._memories.after_step(truncated, "final_obs" in info)
        scaled = played.reward(rewards)
        if self.autoreset_mode == AutoresetMode.NEXT_STEP and not rewards.all():
            scaled[self._copies.per_copy("steps") == 0] = 0  # Gymnasium wants 0 for a reset
        return self._observe(observations, info), scaled, terminated, truncated, info

    def _observe(self, observations: Array, info: Info) -> Array:
        self._scaling = self._scaling.of(self.running_network)
        info.update(mean_aoc=self._scaling.mean_aoc(observations), _mean_aoc=info["_action_mask"])
        return self._scaling.features(observations, self._memories.rows)
