"""One node's choice in each step gives the slots of the ordinary environment."""

import numpy as np
import pytest
import torch

from aoc_agents import SharedNetwork
from aoc_agents.training.generalist import PaddedNetwork, RandomNetworks
from aoc_agents.training.node_by_node import NodeByNode
from aoc_agents.training.random_networks import training_networks
from aoc_env import AoCVectorEnv, scenario
from aoc_env.features.constants import PRESENT, READY
from aoc_env.wrappers import ScaledVectorObservation

EDGE = scenario("edge")


def test_the_turns_of_a_slot_play_the_action_that_the_shared_network_takes_at_once():
    torch.manual_seed(0)
    whole, inner = (ScaledVectorObservation(AoCVectorEnv(20, EDGE)) for _ in range(2))
    module, turns = (
        SharedNetwork(whole.single_observation_space, whole.single_action_space),
        NodeByNode(inner, EDGE),
    )
    module.requires_grad_(False).score.bias += 5
    features, seen = whole.reset(seed=0)[0], turns.reset(seed=0)[0]
    for _ in range(30):
        actions, earned = module(torch.tensor(features), deterministic=True)[0].numpy(), []
        for node in range(3):
            chosen = module.logits(torch.tensor(seen).view(20, 12, -1))[0].argmax(1).numpy()
            assert np.array_equal(chosen, actions[:, node])
            seen, rewards, *_ = turns.step(chosen)
            earned.append(rewards)
        features, expected, *_ = whole.step(actions)
        assert np.array_equal(earned, [0 * expected, 0 * expected, expected])


def test_a_choice_of_a_source_that_is_not_ready_leaves_it_to_the_later_nodes():
    turns = NodeByNode(ScaledVectorObservation(AoCVectorEnv(1, EDGE, arrival_rate=1)), EDGE)
    turns.reset(seed=0)
    turns._ready[0, 4] = False
    assert turns.step(np.array([4]))[0].reshape(12, -1)[4, READY] == 1
    assert turns.step(np.array([4]))[0].reshape(12, -1)[4, READY] == 0


@pytest.mark.slow
def test_padding_changes_no_logit_and_no_value():
    envs, networks = RandomNetworks(24, 0, "link-memory"), training_networks(6, 0)
    spaces = envs.single_observation_space, envs.single_action_space
    padded, plain = PaddedNetwork(*spaces), SharedNetwork(*spaces)
    plain.load_state_dict(padded.state_dict())
    envs.reset(seed=0)
    for _ in range(20):
        features = torch.tensor(envs.step(np.zeros(24, int))[0])
    links = features.view(24, padded.sizes.sources, -1)
    counts = [network.num_sources for network in networks for _ in range(4)]
    assert links[..., PRESENT].sum(1).tolist() == counts
    assert len(set(counts)) > 2
    logits, values = padded.logits(links)[0], padded.value(features)
    for row, count in enumerate(counts):
        own = links[row : row + 1, :count]
        assert torch.allclose(logits[row, :count], plain.logits(own)[0][0, :-1], atol=1e-5)
        assert torch.allclose(values[row], plain.value(own)[0], atol=1e-5)
