"""Tasks on a quiet network wait far longer than the relaxation's cap on delays."""

import math

import pytest

from aoc_agents import Agent
from aoc_agents.recipes import make_recipe
from aoc_agents.training.loop import Training
from aoc_env import Network
from aoc_policies import Index, MaxWeight, evaluate

SLOW_NODE = Network(arrival_rate=0.02, compute_rate=0.9)


def excess(policy, network):
    own, rival = (evaluate(one, network, 3_000_000) for one in (policy, MaxWeight(network)))
    return (own - rival).mean / rival.mean_aoc


@pytest.mark.parametrize(
    "network",
    [
        Network(arrival_rate=0.001),
        SLOW_NODE,
        Network(1, 0.004, 0.05, deadline=math.inf),
        Network(3, 0.003, deadline=500, deadline_type="hard", protocol="release"),
        Network(13, 0.016, 0.667, deadline=6, deadline_type="hard", protocol="release"),
    ],
)
def test_index_does_not_hold_tasks_back_on_a_quiet_network(network):
    assert excess(Index(network), network) < 0.01


def test_nor_does_the_shaped_reward_teach_an_agent_to():
    training = Training(make_recipe(SLOW_NODE, steps=300_000), None)
    training.run()
    assert excess(Agent(training.weights(), SLOW_NODE), SLOW_NODE) < 0.01
