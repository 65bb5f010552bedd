"""MaskablePPO on the native vector environment, with the agents' features."""

import gymnasium as gym
import torch
from sb3_contrib import MaskablePPO
from stable_baselines3.common.vec_env import VecNormalize

from aoc_agents import SB3VecEnv
from aoc_env import scenario
from aoc_env.wrappers import ScaledVectorObservation
from aoc_policies import MaxWeight, StationaryRandom, evaluate

torch.set_num_threads(1)
network = scenario("sparse")
envs = ScaledVectorObservation(gym.make_vec("AoC-v0", num_envs=128, network=network))
model = MaskablePPO(
    "MlpPolicy",
    VecNormalize(SB3VecEnv(envs), norm_obs=False, gamma=0.9),
    learning_rate=3e-3,
    n_steps=32,
    batch_size=512,
    n_epochs=3,
    gamma=0.9,
    gae_lambda=0.7,
    seed=0,
)
print("random:", evaluate(StationaryRandom(network, skip_empty=True), network, slots=50_000))
model.learn(100_000)
print("trained:", evaluate(model, network, slots=50_000))
print("Max-Weight:", evaluate(MaxWeight(network), network, slots=50_000))
