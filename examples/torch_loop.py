"""An advantage actor-critic in plain torch, on the vector environment and Gymnasium's wrappers."""

import gymnasium as gym
import torch
from gymnasium.wrappers.vector import NormalizeReward, RecordEpisodeStatistics
from torch import nn

from aoc_env.wrappers import ScaledVectorObservation

EPISODES, EPISODE_STEPS, GAMMA = 10, 200, 0.9
torch.set_num_threads(1)
torch.manual_seed(seed=0)

envs = gym.make_vec("AoC-v0", num_envs=256, max_episode_steps=EPISODE_STEPS)
envs = RecordEpisodeStatistics(ScaledVectorObservation(envs))
envs = NormalizeReward(envs, gamma=GAMMA)

inputs, actions = envs.single_observation_space.shape[0], envs.single_action_space.n
actor = nn.Sequential(nn.Linear(inputs, 32), nn.Tanh(), nn.Linear(32, actions))
critic = nn.Sequential(nn.Linear(inputs, 32), nn.Tanh(), nn.Linear(32, 1), nn.Flatten(0))
optimizer = torch.optim.Adam([*actor.parameters(), *critic.parameters()], lr=3e-3)

envs.reset(seed=0)
for episode in range(1, EPISODES + 1):
    observations, info = envs.reset()
    for _ in range(EPISODE_STEPS):
        state, mask = torch.tensor(observations), torch.tensor(info["action_mask"])
        choice = torch.distributions.Categorical(logits=actor(state).where(mask, -torch.inf))
        action = choice.sample()
        observations, rewards, _, _, info = envs.step(action.numpy())
        # Episodes are only ever truncated, so the next value always counts.
        target = torch.tensor(rewards) + GAMMA * critic(torch.tensor(observations)).detach()
        advantage = target - critic(state)
        loss = advantage.square().mean() - (choice.log_prob(action) * advantage.detach()).mean()
        optimizer.zero_grad()
        loss.backward()
        optimizer.step()
    print(f"episode {episode}: mean AoC {-info['episode']['r'].mean() / EPISODE_STEPS:.2f}")
