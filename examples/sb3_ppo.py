"""Stock Stable-Baselines3 PPO, with its own observation and reward scaling."""

import torch
from stable_baselines3 import PPO
from stable_baselines3.common.env_util import make_vec_env
from stable_baselines3.common.evaluation import evaluate_policy
from stable_baselines3.common.vec_env import VecNormalize

torch.set_num_threads(1)
envs = VecNormalize(make_vec_env("aoc_env:AoC-v0", n_envs=32), gamma=0.9)
model = PPO("MlpPolicy", envs, 3e-3, n_steps=64, batch_size=512, n_epochs=4, gamma=0.9, seed=0)
for name, steps in ("untrained", 0), ("trained", 100_000):
    model.learn(steps)
    episode_return, _ = evaluate_policy(model, envs, n_eval_episodes=32, deterministic=False)
    print(f"{name}: mean AoC {-episode_return / 1000:.2f}")
