"""A network from a TOML file, used directly and under an id of your own."""

from pathlib import Path

import gymnasium as gym

from aoc_env import scenario
from aoc_policies import MaxWeight, evaluate

network = scenario(Path(__file__).with_name("factory.toml"))
policy = MaxWeight(network, seed=0)
print(network)
print("long run:", evaluate(policy, network, slots=1_000_000))

gym.register(
    "Factory-v0",
    entry_point="aoc_env.env:AoCEnv",
    vector_entry_point="aoc_env.vector:AoCVectorEnv",
    kwargs={"network": network},
    max_episode_steps=5000,
)

env = gym.make("Factory-v0")
observation, _ = env.reset(seed=0)
rewards, truncated = [], False
while not truncated:
    observation, reward, _, truncated, _ = env.step(policy.predict(observation)[0])
    rewards.append(reward)
print(f"one episode of {len(rewards)} steps: mean AoC {-sum(rewards) / len(rewards):.2f}")
print("a batch of observations:", gym.make_vec("Factory-v0", num_envs=64).reset(seed=0)[0].shape)
