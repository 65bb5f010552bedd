"""A test split tells a policy only what its training split does.

The peer is a plain trace of the same slots, with the training split given by hand.
"""

import copy
import dataclasses
import json
import pickle

import gymnasium as gym
import numpy as np
import pytest
from gymnasium.envs.registration import EnvSpec

from aoc_agents import pretrained, train
from aoc_agents.recipes import make_recipe
from aoc_env import Network, Observation
from aoc_env.model.network import known_network
from aoc_env.processes import Replay
from aoc_env.wrappers import Features, ScaledObservation
from aoc_experiments import compare
from aoc_policies import Index, MaxWeight, Policy, evaluate

pytestmark = pytest.mark.filterwarnings("ignore:no long-run mean")

# The first link has the mean 0.75 and then 0.25, and the second 0.5 and then 0.75.
LINKS = np.transpose([[1, 1, 0, 1] * 25 + [0, 1, 0, 0] * 25, [1, 0, 0, 1] * 25 + [1, 1, 1, 0] * 25])
WHOLE = Network(channel=Replay(LINKS))
TRAINING, TEST = WHOLE.hold_out(0.5)
UNSPLIT = Network(channel=Replay(LINKS[100:]))
ALONE = {"baselines": False, "bound": False}


def figures(policy, network, **options):
    return evaluate(policy, network, 2000, warmup=5, **options).replica_means


@pytest.mark.parametrize("hidden_links", [False, True])
def test_an_agent_on_a_test_split_reads_the_training_rates(hidden_links):
    training, test, unsplit = (
        one.replace(hidden_links=hidden_links) for one in (TRAINING, TEST, UNSPLIT)
    )
    agent = pretrained("generalist")
    blind = figures(agent, unsplit, known=training)
    assert figures(agent, test) == figures(agent, test, known=training) == blind
    assert figures(agent, unsplit) != blind
    assert agent.on(test).network == training


def test_wrappers_on_a_test_split_show_the_training_rates():
    features = Features(TRAINING)

    def choose(scaled):
        return np.sin(1000 * scaled).reshape(len(scaled), 2, -1).sum(axis=2).argmax(axis=1)

    blind = figures(lambda raw: choose(features(raw)), UNSPLIT, known=TRAINING)
    assert figures(choose, TEST, wrappers=[ScaledObservation]) == blind


@pytest.mark.filterwarnings("ignore:Index")
def test_a_policy_that_is_built_for_a_test_split_gets_the_training_split():
    class Own(Policy):
        def __init__(self, factor, network):
            super().__init__(network)
            self.rates = factor * np.array(network.transmit_rate)

    assert Own(4, TEST).rates.tolist() == Own(4, network=TEST).rates.tolist() == [3, 2]
    assert MaxWeight(TEST).rule_data.rates.tolist() == [0.75, 0.5]
    assert Index(TEST).network == Policy(TEST).network == TRAINING


@pytest.mark.parametrize("make", [gym.make, gym.make_vec])
def test_environments_of_a_test_split_show_the_training_rates(make):
    raw, _ = make("AoC-v0", network=TEST).reset(seed=0)
    assert Observation(raw, TEST).link.ravel().tolist() == [0.75, 0.5]
    scaled, _ = make("AoC-Scaled-v0", network=TEST).reset(seed=0)
    assert np.array_equal(scaled, Features(TRAINING)(raw))


def test_a_test_split_keeps_its_training_split_when_it_is_copied():
    spec = EnvSpec.from_json(gym.make("AoC-v0", network=TEST).spec.to_json())
    remade = gym.make(spec).unwrapped.network
    for one in (pickle.loads(pickle.dumps(TEST)), copy.deepcopy(TEST), remade):
        assert one == TEST != UNSPLIT
        assert known_network(one) == TRAINING
    for one in (TEST.replace(deadline=7), dataclasses.replace(TEST, deadline=7)):
        assert one.transmit_rate == (0.25, 0.75)
        assert known_network(one) == TRAINING.replace(deadline=7)
    assert known_network(TEST.replace(channel=UNSPLIT.channel)) == UNSPLIT


def test_pairing_by_name_also_orders_the_training_split():
    _, links = Replay(LINKS, names=["b", "a"]).split(0.5)
    network = Network(arrivals=Replay([[1, 1]], names=["a", "b"]), channel=links)
    assert known_network(network).transmit_rate == (0.5, 0.75)


def test_nothing_learns_from_a_test_split():
    with pytest.raises(ValueError, match="network is a test split"):
        train(TEST)
    with pytest.raises(ValueError, match="known is a test split"):
        figures(MaxWeight(TRAINING), TEST, known=TEST)


@pytest.mark.filterwarnings("ignore:.*does not recover")
def test_comparing_on_a_test_split_equals_holding_it_out():
    policies = {"agent": "generalist", "class": MaxWeight, "built": MaxWeight(TEST)}
    [own] = compare(policies, TEST, 5000, **ALONE).played.values()
    [peer] = compare(policies, WHOLE, 5000, hold_out=0.5, **ALONE).played.values()
    assert json.dumps(own.document) == json.dumps(peer.document)


@pytest.mark.filterwarnings("ignore:.*(does not recover|was trained on)")
@pytest.mark.parametrize(("hold_out", "has_seen"), [(None, True), (0.3, True), (0.5, False)])
def test_an_agent_that_was_trained_on_slots_of_a_test_split_is_named(hold_out, has_seen):
    agent = pretrained("generalist")
    agent.recipe = make_recipe(WHOLE, hold_out=hold_out)
    [played] = compare({"mine": agent}, TEST, 5000, **ALONE).played.values()
    assert played.network == TEST
    assert ("trained_on_test_slots" in played.document) == has_seen
