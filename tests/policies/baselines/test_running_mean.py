"""Max-Weight on a running mean, against the same rule in plain NumPy."""

import numpy as np
import pytest

from aoc_env import AoCVectorEnv, Network, Observation, scenario
from aoc_env.model.fields import by_link
from aoc_env.processes import Bursty
from aoc_policies import MaxWeight, RunningMean, evaluate

SETTINGS = {"window": 3, "fade": 12, "floor": 0.2, "exponent": 0.7}
RATES = [[0.31, 0.62], [0.53, 0.44], [0.75, 0.26]]


@pytest.mark.parametrize("hidden", [False, True])
@pytest.mark.parametrize("nodes", [1, 2])
@pytest.mark.parametrize("protocol", ["hold", "release"])
def test_running_mean_takes_the_best_pairs_by_the_stated_scores(hidden, nodes, protocol):
    rates, beta = np.array(RATES)[:, :nodes], np.array([1, 1.37, 0.71])
    network = Network(
        transmit_rate=rates,
        deadline_type="hard",
        protocol=protocol,
        channel=Bursty(8, 0.95, 0.05),
        hidden_links=hidden,
    )
    envs, policy = AoCVectorEnv(1, network), RunningMean(network, beta, **SETTINGS)
    observations, means, chosen = envs.reset(seed=0)[0], rates.copy(), 0
    for _ in range(600):
        view = Observation(observations[0], network)
        if hidden:
            tried = view.since_attempt == 1
            means += np.where(tried, (view.last_attempt - means) / 3, (rates - means) / 12)
        else:
            means += (view.link - means) / 3
        drops = (view.aoc - view.delay) * (view.delay + 1 <= 4)
        is_free = ~(view.transmitting | (view.computing > 0))
        scores = (beta * drops * is_free)[:, None] * means**0.7 * (means > 0.2) * view.can_schedule
        expected = np.full(nodes, 3)
        while scores.any():
            i, k = np.unravel_index(scores.argmax(), scores.shape)
            expected[k], scores[i], scores[:, k], chosen = i, 0, 0, chosen + 1
        actions = policy.predict(observations)[0]
        assert np.ravel(actions).tolist() == expected.tolist()
        observations = envs.step(actions)[0]
    assert chosen > 50


@pytest.mark.parametrize("control", ["central", "polling"])
def test_on_steady_links_it_is_link_aware_max_weight(control):
    network = scenario("edge").replace(channel=None, control=control)
    policies = RunningMean(network), MaxWeight(network, link_aware=True)
    own, other = (evaluate(policy, network, 200_000) for policy in policies)
    assert abs((own - other).mean) <= 1.5 * (own - other).ci95


def test_an_episode_begins_with_the_mean_rates():
    network = Network(1, 1, 0.5, protocol="pipelined", channel=Bursty(5))
    policy, observation = RunningMean(network, floor=0.3), AoCVectorEnv(1, network).reset()[0][0]
    view = Observation(observation, network)
    view.aoc, view.link = 9, 0
    # The mean falls from 0.5 to 0.375, and then to 0.28.
    starts = False, False, True, False
    assert [policy.predict(observation, None, start)[0] for start in starts] == [0, 1, 0, 1]
    assert policy.rule_start.tolist() == by_link(network, "transmit_rate").ravel().tolist()


@pytest.mark.parametrize(
    ("name", "value"), [("window", 0.5), ("fade", 0), ("floor", 1), ("exponent", -1), ("beta", 0)]
)
def test_a_bad_setting_is_named(name, value):
    with pytest.raises(ValueError, match=f"{name} must be"):
        RunningMean(scenario("fading"), **{name: value})
