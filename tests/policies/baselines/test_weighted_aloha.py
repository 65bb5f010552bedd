"""Adaptive ALOHA for unequal sources. With a huge sharpness, its rule is a plain threshold."""

import numpy as np
import pytest

from aoc_env import AoCEnv, Network
from aoc_env.costs import Power
from aoc_env.processes import Bursty
from aoc_policies import AdaptiveAloha, Offloading, evaluate
from aoc_policies.baselines.screening import screened

SATURATED = {"arrival_rate": 1, "deadline": np.inf, "protocol": "pipelined"}
SHARP = 1e4


def first_senders(network, slots, aoc, **settings):
    """The actions of the first slots, from equal ages."""
    env, policy = AoCEnv(network), AdaptiveAloha(network, SHARP, seed=0, **settings)
    observation, actions = env.reset(seed=0, options={"initial_aoc": aoc})[0], []
    for _ in range(slots):
        actions.append(np.ravel(policy.predict(observation)[0]).tolist())
        observation = env.step(actions[-1])[0]
    return actions


def test_a_lone_source_waits_for_the_floor():
    # It sends once c − 1 > 4.5, so c runs from 2 to 6.
    network = Network(1, transmit_rate=1, control="distributed", **SATURATED)
    result = evaluate(AdaptiveAloha(network, SHARP, floor=4.5), network, 100_000)
    assert result.mean_aoc == pytest.approx(4, abs=0.01)


def test_beta_decides_which_of_two_equally_old_sources_sends():
    # Both have w = 10, and so the scores 15 and 5.
    network = Network(2, transmit_rate=1, control="distributed", **SATURATED)
    assert first_senders(network, 1, 10, beta=[3, 1], floor=8) == [[1, 0]]
    assert first_senders(network, 1, 10, beta=[1, 3], floor=8) == [[0, 1]]
    assert first_senders(network, 1, 10, floor=8) == [[1, 1]]


def test_a_weighted_source_finds_its_good_link():
    # With w = 20, the scores are 4 on the bad link and 36 on the good one.
    rates = [[0.1, 0.9], [0.9, 0.1]] * 10
    network = Network(transmit_rate=rates, control="distributed", **SATURATED)
    assert first_senders(network, 1, 20, beta=1, floor=25) == [[2, 1] * 10]


@pytest.mark.parametrize(("pace", "collisions"), [(2, 5), (4, 3), (16, 1)])
def test_the_pace_shortens_a_run_of_collisions(pace, collisions):
    # After n collisions, w = 100 + n and Γ = 40 · 1.12^(n · pace).
    network = Network(2, transmit_rate=1, control="distributed", **SATURATED)
    actions = first_senders(network, collisions + 1, 100, pace=pace, floor=40)
    assert actions == [[1, 1]] * collisions + [[0, 0]]


def test_offloading_refuses_a_setting_of_random_access_under_a_scheduler():
    with pytest.raises(ValueError, match="pace needs random access"):
        Offloading(Network(), pace=2)


@pytest.mark.slow
def test_the_best_baseline_is_no_worse_than_a_weighted_rule_with_round_settings():
    rates, weights = np.array([0.04, 0.1, 0.3, 0.6, 0.9]), np.array([2, 0.5, 1, 2, 0.4])
    network = Network(
        arrival_rate=rates,
        weights=weights,
        channel=Bursty(5, good=0.9, bad=0.1),
        age_cost=Power(2),
        deadline=6,
        deadline_type="hard",
        protocol="pipelined",
        control="distributed",
    )
    rule = AdaptiveAloha(network, 10, beta=np.sqrt(weights / rates), pace=4, floor=10)
    screening = screened(network, network, 1_000_000)
    best, by_hand, unweighted = (
        evaluate(policy, network, 10_000_000)  # fewer slots give this steep cost no interval
        for policy in (screening.winners[screening.best], rule, AdaptiveAloha(network))
    )
    assert (by_hand - unweighted).mean < -2 * (by_hand - unweighted).ci95
    assert (best - by_hand).mean < (best - by_hand).ci95
