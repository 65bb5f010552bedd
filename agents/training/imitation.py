"""Imitating a baseline before learning from the reward.

From random weights, a learner can fill a queue or jam a channel before it learns anything, and then
never see a good state. Here it plays its own actions, and learns what the baseline would have done
in the states that it meets (DAgger). Its critic meanwhile learns as usual.
"""

from typing import Any

import gymnasium as gym
import numpy as np
import torch
from stable_baselines3 import A2C, PPO
from stable_baselines3.common.on_policy_algorithm import OnPolicyAlgorithm

from aoc_env.support.arrays import Array
from aoc_env.wrappers import ArrayVectorWrapper
from aoc_policies.base import Policy

_EPOCHS, _BATCH = 3, 512


class Labelling(ArrayVectorWrapper):
    """While it has a `teacher`, it adds that policy's actions for each step to `labels`."""

    def __init__(self, env: gym.vector.VectorEnv[Array, Any, Array]) -> None:
        super().__init__(env)
        self.teacher: Policy | None = None
        self.labels: list[Array] = []

    def reset(
        self, *, seed: Any = None, options: dict[str, Any] | None = None
    ) -> tuple[Array, dict[str, Any]]:
        self._starting = (options or {}).get("reset_mask", True)
        self._observations, info = self.env.reset(seed=seed, options=options)
        return self._observations, info

    def step(self, actions: Any) -> tuple[Array, Array, Array, Array, dict[str, Any]]:
        if self.teacher:
            self.labels.append(self.teacher.predict(self._observations, None, self._starting)[0])
        results = self.env.step(actions)
        self._observations, self._starting = results[0], False
        return results


class _Imitating(OnPolicyAlgorithm):
    """Learns from the labels of a rollout if it has any, and otherwise from its rewards."""

    labels: list[Array]

    def train(self) -> None:
        if not self.labels:
            super().train()
            return
        rollout, optimizer = self.rollout_buffer, self.policy.optimizer
        observations, labels, returns = (
            torch.as_tensor(array).flatten(0, 1)
            for array in (rollout.observations, np.array(self.labels), rollout.returns)
        )
        self.labels.clear()
        self._update_learning_rate(optimizer)
        for _ in range(_EPOCHS):
            for rows in torch.split(torch.randperm(len(labels)), _BATCH):
                values, logarithms, _ = self.policy.evaluate_actions(
                    observations[rows], labels[rows]
                )
                errors = (values[:, 0] - returns[rows]).square()
                optimizer.zero_grad()
                torch.autograd.backward((self.vf_coef * errors - logarithms).mean())
                torch.nn.utils.clip_grad_norm_(self.policy.parameters(), self.max_grad_norm)
                optimizer.step()
        self.logger.record("train/imitation_loss", -logarithms.mean().item())


class ImitatingPPO(_Imitating, PPO):
    """PPO that can begin by imitation."""


class ImitatingA2C(_Imitating, A2C):
    """A2C that can begin by imitation."""
