"""Policies that remember, in `predict` and in `evaluate`."""

import sys

import gymnasium as gym
import numpy as np
import pytest

from aoc_env import Network
from aoc_policies import Policy, evaluate

CERTAIN = Network(4, 1, 1, deadline=np.inf, protocol="pipelined")


class InTurn(Policy):
    def initial_memory(self):
        return -1

    def act(self, observation):
        self.memory += 1
        return self.memory % self.network.num_sources


class Credits(Policy):
    """Keeps its state in attributes of its own, in place of `memory`."""

    def __init__(self, network):
        super().__init__(network)
        self.served, self.log = {"counts": np.ones(network.num_sources)}, sys.stdout

    def act(self, observation):
        actions = (observation.has_task * observation.aoc / self.served["counts"]).argmax(axis=1)
        self.served["counts"] += np.bincount(actions, minlength=self.network.num_sources)
        observation.has_task[:] = False
        return actions


def test_memory_has_a_row_for_each_copy_and_begins_anew_with_its_episode():
    policy, batch = InTurn(CERTAIN), gym.make_vec("AoC-v0", 3, network=CERTAIN).reset(seed=0)[0]
    starts = [None, None, [False, True, False], False, True]
    chosen = [policy.predict(batch, episode_start=start)[0].tolist() for start in starts]
    assert chosen == [[0, 0, 0], [1, 1, 1], [2, 0, 2], [3, 1, 3], [0, 0, 0]]
    assert [policy.predict(batch[0])[0] for _ in range(2)] == [0, 1]
    with pytest.raises(
        ValueError, match=r"episode_start must be one boolean or 3, got shape \(2,\)"
    ):
        policy.predict(batch, episode_start=[True, False])


@pytest.mark.parametrize("wrappers", [None, []])
def test_evaluate_plays_a_memory_of_its_own(wrappers):
    policy = InTurn(CERTAIN)
    policy.predict(np.ones((64, 25)))
    # In turn, each AoC runs through 2, 3, 4 and 5.
    assert evaluate(policy, CERTAIN, 2560, warmup=4, wrappers=wrappers).mean_aoc == 3.5
    assert policy.memory.tolist() == [0] * 64


def test_a_run_changes_neither_the_policy_nor_the_observation():
    policy, observation = Credits(Network()), np.ones(31, np.float32)
    first, second = (evaluate(policy, Network(), 20_000, warmup=100) for _ in range(2))
    assert first == second
    assert policy.served["counts"].tolist() == [1] * 5
    policy.predict(observation)
    assert observation.all()


def test_a_model_may_return_only_actions():
    class OnlyActions:
        def predict(self, x):
            return x[:, :4].argmax(axis=1)

    assert evaluate(OnlyActions(), CERTAIN, 2560, warmup=8).mean_aoc == 3.5
