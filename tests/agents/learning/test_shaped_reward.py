"""The shaped reward ranks policies as the environment's own does, in every autoreset mode."""

import gymnasium as gym
import numpy as np
import pytest

from aoc_agents import ShapedReward, training_envs
from aoc_agents.learning.potentials import POTENTIALS, Step
from aoc_env import AoCVectorEnv, Network, Observation, scenario
from aoc_env.costs import Power
from aoc_env.processes import Bursty, Replay
from aoc_policies import MaxWeight, RoundRobin, evaluate

NETWORK = Network(3, 0.5, deadline=[3, 4, 6], deadline_type="hard", channel=Bursty(4, 0.9, 0.3))


def cost_gaps(name, worse):
    """How far a policy is behind Max-Weight: in each environment's shaped cost, and in truth."""
    network = worse.network

    def shaped(policy):
        envs = AoCVectorEnv(64, network, None)
        potential, before, total = POTENTIALS[name](envs, network), envs.reset(seed=0)[0], 0
        for _ in range(5000):
            actions = policy.predict(before)[0]
            after, rewards, _, _, info = envs.step(actions)
            total += potential.costs(Step(before, actions, after, rewards, info))
            before = after
        return total / 5000 / (3 if name == "relaxation" else 1)  # which sums over the sources

    better = MaxWeight(network, link_aware=True, seed=0)
    expected = evaluate(worse, network, 2_000_000) - evaluate(better, network, 2_000_000)
    return shaped(worse) - shaped(better), expected


@pytest.mark.parametrize(
    "fields",
    [
        {"transmit_rate": [[0.8, 0.4]], "compute_rate": [[0.5, 1]], "energy_cost": 3},
        {"protocol": "release", "age_cost": Power(1.3)},
        {
            "protocol": "pipelined",
            "deadline": np.inf,
            "deadline_type": "soft",
            "weights": [1, 1, 6],
        },
    ],
)
@pytest.mark.parametrize("name", POTENTIALS)
@pytest.mark.slow
def test_two_policies_differ_in_shaped_cost_as_in_true_cost(fields, name):
    network = NETWORK.replace(**fields)
    gaps, expected = cost_gaps(name, MaxWeight(network, [8, 1, 0.2], link_aware=True, seed=0))
    tolerance = 4 * gaps.std(ddof=1) / 8 + 2 * expected.ci95
    assert abs(gaps.mean() - expected.mean) < tolerance < expected.mean / 3


@pytest.mark.slow
def test_the_relaxation_charges_for_sending_a_task_that_will_be_discarded():
    """It has no exact value for that, which round robin does often. Most of the harm must show."""
    gaps, expected = cost_gaps("relaxation", RoundRobin(NETWORK))
    assert 0.75 < gaps.mean() / expected.mean < 1.25


@pytest.mark.parametrize("potential", POTENTIALS)
def test_the_autoreset_mode_changes_no_reward(potential):
    actions = np.random.default_rng(0).integers(4, size=(3, 5, 8))

    def rewards(mode):
        envs = ShapedReward(AoCVectorEnv(8, NETWORK, 5, mode), potential)
        envs.reset(seed=0)
        for episode in actions:
            yield from (envs.step(one)[1] for one in episode)
            if mode == "NextStep":
                assert not envs.step(episode[0])[1].any()
            elif mode == "Disabled":
                envs.reset()

    first, *others = (
        np.array(list(rewards(mode))) for mode in ("NextStep", "SameStep", "Disabled")
    )
    assert first.std() > 0
    assert all(one == pytest.approx(first) for one in others)


def test_the_reward_is_centred_and_the_raw_one_is_in_the_info():
    plain, envs = AoCVectorEnv(64, "mixed"), ShapedReward(AoCVectorEnv(64, "mixed"), "age")
    observations, policy, rewards = plain.reset(seed=0)[0], MaxWeight(scenario("mixed"), seed=0), []
    envs.reset(seed=0)
    for _ in range(600):
        actions = policy.predict(observations)[0]
        (observations, raw, *_), (_, shaped, *_, info) = plain.step(actions), envs.step(actions)
        assert np.array_equal(info["raw_reward"], raw)
        rewards.append(shaped)
    assert (np.mean(rewards[200:]), np.std(rewards[200:])) == pytest.approx((0, 0.2), abs=0.02)


def test_the_links_probabilities_are_the_observed_ones_also_when_hidden():
    network = scenario("edge")
    seen, hidden = (AoCVectorEnv(40, network.replace(hidden_links=one)) for one in (False, True))
    seen.reset(seed=0), hidden.reset(seed=0)
    actions = np.zeros(seen.action_space.shape, int)
    links, _ = Observation(seen.step(actions)[0], network).link, hidden.step(actions)
    assert hidden.link_probabilities() == pytest.approx(links)
    constant = AoCVectorEnv(40, transmit_rate=[0.2, 0.7]).link_probabilities()
    assert constant == pytest.approx(np.tile([[0.2], [0.7]], (40, 1, 1)))


def test_what_cannot_be_shaped_or_learned_from_is_refused():
    with pytest.raises(ValueError, match="relaxation does not model this network"):
        training_envs("harvest", potential="relaxation")
    with pytest.raises(ValueError, match="must come before wrappers that change observations"):
        ShapedReward(gym.make_vec("AoC-Scaled-v0", 2))
    with pytest.raises(ValueError, match="own vectorization_mode"):
        ShapedReward(gym.make_vec("AoC-v0", 2, "sync"))
    with pytest.raises(ValueError, match="is a test split"):
        training_envs(Network(channel=Replay([1, 0, 1, 1])).hold_out(0.5)[1])
