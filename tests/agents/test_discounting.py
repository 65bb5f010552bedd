"""A step is discounted by the slots that it takes."""

import types

import gymnasium as gym
import numpy as np
import pytest
import torch

from aoc_agents.training.discounting import TimedReplay, TimedRollouts
from aoc_agents.training.environment import TrainingEnv
from aoc_agents.training.player import Lesson
from aoc_env import Network

SPACES = gym.spaces.Box(0, 1, (1,)), gym.spaces.Discrete(2)
ZERO = np.zeros(1)


def test_advantages_by_hand():
    env = types.SimpleNamespace()
    buffer = TimedRollouts(3, *SPACES, "cpu", gamma=0.5, gae_lambda=0.2, env=env)
    for duration, reward, value, starts in (2, 1, 10, 1), (0, 2, 20, 0), (1, 3, 30, 1):
        env.durations = np.array([duration])
        buffer.add(ZERO, ZERO, reward, starts, torch.tensor([value]), torch.zeros(1))
    buffer.compute_returns_and_advantage(torch.tensor([[40.0]]), ZERO)
    last, middle = 3 + 0.5 * 40 - 30, 2 - 20  # the episode ends in the middle step
    first = 1 + 0.5**2 * 20 - 10 + (0.5 * 0.2) ** 2 * middle
    assert buffer.advantages.ravel() == pytest.approx([first, middle, last])
    assert buffer.returns.ravel() == pytest.approx([first + 10, middle + 20, last + 30])


def test_a_dqn_gets_the_discount_of_its_step():
    env = types.SimpleNamespace(durations=np.array([3]))
    buffer = TimedReplay(4, *SPACES, "cpu", env=env, gamma=0.5)
    buffer.add(ZERO, ZERO, ZERO, ZERO, np.ones(1), [{"TimeLimit.truncated": True}])
    assert 1 - buffer.sample(1).dones.item() == 0.5**3


@pytest.mark.parametrize("method", ["relaxation", "age", "plain"])
def test_sending_takes_two_slots_and_idling_one(method):
    network = Network(1, 1, 1)
    envs = TrainingEnv([Lesson(network, network, method)], 2, "link")
    envs.reset(seed=0)
    envs.step(np.array([0, 1]))
    assert envs.progress["slots"].tolist() == [[2, 1]]
    assert envs.durations == pytest.approx([2 / 1.5, 1 / 1.5])


def test_a_step_ends_where_a_numpy_process_must_make_its_next_block():
    network = Network(1, 0.001, 1, arrivals="periodic", protocol="pipelined")
    envs = TrainingEnv([Lesson(network, network, "plain")], 8, "link")
    (features, _), sums = envs.reset(seed=0), np.zeros((2, 8))
    for _ in range(300):
        sums[0] += features[:, 0]
        features = envs.step(np.zeros(8, int))[0]
        sums[1] += envs.progress["slots"][0]
    assert sums[0] == pytest.approx(sums[1] / 1000, abs=1)  # it met every task
