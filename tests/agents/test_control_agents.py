"""Agents that poll, and the policy that sources share under random access."""

import numpy as np
import pytest

from aoc_agents import load, pretrained, train
from aoc_env import AoCEnv, Network, scenario
from aoc_policies import AdaptiveAloha, MaxAgeFirst, evaluate

SMALL = Network(4, 0.2, 0.8, deadline_type="hard", control="distributed")


@pytest.mark.parametrize(("name", "best_baseline"), [("polled", 21.98), ("contention", 35.43)])
@pytest.mark.slow
def test_the_shipped_agents_are_4_percent_below_the_references_baseline(name, best_baseline):
    result = evaluate(pretrained(name), scenario(name), 500_000)
    assert result.mean_aoc + result.ci95 < 0.96 * best_baseline


def test_the_shared_policy_recovers_from_equal_old_ages_in_a_plain_loop():
    env, agent, ages = AoCEnv("contention"), pretrained("contention"), []
    observation, _ = env.reset(seed=0, options={"initial_aoc": 30_000})
    for _ in range(4000):
        observation, reward, *_ = env.step(agent.predict(observation)[0])
        ages.append(-reward)
    assert np.mean(ages[2000:]) < 44.66  # time division


@pytest.mark.slow
def test_training_beats_adaptive_aloha_and_its_run_opens(tmp_path):
    agent = train(SMALL, steps=1_000_000, folder=tmp_path / "run")
    result = evaluate(agent, SMALL, 500_000)
    gap = result - evaluate(AdaptiveAloha(SMALL), SMALL, 500_000)
    assert gap.mean + 2 * gap.ci95 < 0
    assert evaluate(load(tmp_path / "run"), SMALL, 500_000) == result


@pytest.mark.slow
def test_a_poller_learns_to_beat_max_age_first():
    network = Network(arrival_rate=[0.02, 0.1, 0.9], deadline_type="hard", control="polling")
    agent = train(network, steps=300_000)
    gap = evaluate(agent, network, 500_000) - evaluate(MaxAgeFirst(network), network, 500_000)
    assert gap.mean + 2 * gap.ci95 < 0


@pytest.mark.parametrize(
    ("name", "message"), [("contention", "is made for control="), ("offload", "choices of ext")]
)
def test_dqn_is_refused_where_a_slot_has_more_than_the_choices_of_nodes(name, message):
    with pytest.raises(ValueError, match=f"the algorithm dqn .*{message}"):
        train(name, algorithm="dqn")
