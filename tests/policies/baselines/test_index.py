"""Index on wider networks, and on quiet ones, whose tasks outlive its cap on delays."""

import math

import pytest

from aoc_agents.recipes import make_recipe
from aoc_agents.training.loop import Training
from aoc_env import Network, scenario
from aoc_policies import Index, MaxWeight, Optimal, evaluate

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
@pytest.mark.slow
def test_index_does_not_hold_tasks_back_on_a_quiet_network(network):
    assert excess(Index(network), network) < 0.01


@pytest.mark.slow
def test_the_shaped_reward_teaches_no_agent_to_hold_tasks_back():
    training = Training(make_recipe(SLOW_NODE, steps=300_000), None)
    training.run()
    assert excess(training.agent(), SLOW_NODE) < 0.01


@pytest.mark.parametrize(("name", "rivals_aoc"), [("fading", 21.87), ("edge", 14.86)])
@pytest.mark.slow
def test_index_beats_link_aware_max_weight(name, rivals_aoc):
    result = evaluate(Index(scenario(name)), scenario(name), 2_000_000)
    assert result.mean_aoc + 2 * result.ci95 < rivals_aoc


def test_index_waits_where_energy_is_dear():
    # Sending every T slots costs 2 + (T − 1)/2 + 50/T, which is least at T = 10.
    network = Network(1, 1, 1, protocol="pipelined", energy_cost=50)
    assert evaluate(Index(network), network, 200_000).mean_cost == pytest.approx(11.5, abs=0.02)


@pytest.mark.slow
def test_index_tells_sources_apart_that_only_a_cost_of_your_own_does():
    network = Network(
        2, 1, 1, 1, math.inf, protocol="pipelined", age_cost=lambda aoc: aoc * [1, 50]
    )
    assert evaluate(Index(network), network, 200_000).mean_cost == pytest.approx(
        Optimal(network.replace(age_cost=None, weights=[1, 50])).mean_aoc, rel=0.01
    )
