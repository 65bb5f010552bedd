"""Random access through PettingZoo, with one Stable-Baselines3 policy that all sources share."""

import numpy as np
import supersuit
import torch
from gymnasium.spaces import Box
from stable_baselines3 import PPO

from aoc_env import Network, parallel_env
from aoc_policies import AdaptiveAloha, evaluate

# SuperSuit's wrapper has no method `seed`, so PPO cannot be given one.
torch.manual_seed(0)
np.random.seed(0)

# SuperSuit presents each source as one of several parallel environments.
small = Network(num_sources=5, protocol="pipelined", control="distributed")
sources = supersuit.pettingzoo_env_to_vec_env_v1(parallel_env(small, scaled=True))
envs = supersuit.concat_vec_envs_v1(sources, 8, base_class="stable_baselines3")
envs.venv.reset(seed=0)  # seeds each of the 8 environments
model = PPO(
    "MlpPolicy", envs, learning_rate=3e-3, n_steps=64, batch_size=640, n_epochs=4, gamma=0.9
)
untrained = evaluate(model, small, 100_000)
trained = evaluate(model.learn(100_000), small, 100_000)
print(untrained, trained, evaluate(AdaptiveAloha(small), small, 100_000), sep="\n")

# To tell the sources apart, do not apply agent_indicator_v0 directly. It marks a source with the
# largest bound of the space, which is 200 here. With infinite bounds it writes a 1.
unbounded = supersuit.observation_lambda_v0(
    parallel_env(small, scaled=True),
    lambda row, space: row,
    lambda space: Box(-np.inf, np.inf, space.shape),
)
with_identity = supersuit.agent_indicator_v0(unbounded)
