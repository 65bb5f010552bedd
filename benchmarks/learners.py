"""The share of a training with Stable-Baselines3's PPO that is spent in the environment."""

import time

import gymnasium as gym
import torch
from stable_baselines3 import PPO
from stable_baselines3.common.vec_env import DummyVecEnv, VecEnv, VecEnvWrapper

from aoc_agents import SB3VecEnv

ENV_ID = "AoC-Sparse-Scaled-v0"


class Timed(VecEnvWrapper):
    seconds = 0.0

    def reset(self):
        return self.venv.reset()

    def step_wait(self):
        began = time.perf_counter()
        result = self.venv.step_wait()
        self.seconds += time.perf_counter() - began
        return result


def share(envs: VecEnv, **settings: int) -> float:
    timed = Timed(envs)
    model = PPO("MlpPolicy", timed, device="cpu", **settings).learn(1)  # which compiles
    timed.seconds, began = 0.0, time.perf_counter()
    model.learn(3 * model.n_steps * model.n_envs, reset_num_timesteps=False)
    return timed.seconds / (time.perf_counter() - began)


def main() -> None:
    torch.set_num_threads(1)
    print(f"1 copy: {share(DummyVecEnv([lambda: gym.make(ENV_ID)])):.0%}")
    many = SB3VecEnv(gym.make_vec(ENV_ID, 256))
    print(f"256 copies: {share(many, n_steps=32, batch_size=2048):.0%}")


if __name__ == "__main__":
    main()
