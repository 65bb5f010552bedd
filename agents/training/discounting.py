"""Buffers with which Stable-Baselines3 discounts a step by the slots that it took.

With one discount for every step, a short step would bring the future sooner than a long one, and
an agent would idle where it should send.
"""

from typing import Any

import numpy as np
from stable_baselines3.common.buffers import ReplayBuffer, RolloutBuffer

from aoc_agents.training.environment import TrainingEnv


class TimedRollouts(RolloutBuffer):
    """For PPO and A2C: `gamma` and `gae_lambda` are those of a step of the mean length."""

    def __init__(self, *arguments: Any, env: TrainingEnv, **options: Any) -> None:
        super().__init__(*arguments, **options)
        self._env, self._durations = env, np.ones(self.rewards.shape)

    def add(self, *arguments: Any, **options: Any) -> None:
        self._durations[self.pos] = self._env.durations
        super().add(*arguments, **options)

    def compute_returns_and_advantage(self, last_values: Any, dones: Any) -> None:
        """Generalised advantage estimation."""
        next_values = np.vstack([self.values[1:], last_values.numpy().ravel()])
        discounts = self.gamma**self._durations * (1 - np.vstack([self.episode_starts[1:], dones]))
        errors, advantage = self.rewards + discounts * next_values - self.values, 0
        carried = discounts * self.gae_lambda**self._durations
        for step in reversed(range(self.buffer_size)):
            advantage = self.advantages[step] = errors[step] + carried[step] * advantage
        self.returns = self.advantages + self.values


class TimedReplay(ReplayBuffer):
    """For a DQN whose own discount is 1. It multiplies the next value by 1 − `done`."""

    def __init__(self, *arguments: Any, env: TrainingEnv, gamma: float, **options: Any) -> None:
        options.update(handle_timeout_termination=False)
        super().__init__(*arguments, **options)
        self._env, self._gamma = env, gamma

    def add(self, obs: Any, next_obs: Any, action: Any, reward: Any, done: Any, infos: Any) -> None:
        super().add(obs, next_obs, action, reward, 1 - self._gamma**self._env.durations, infos)
