"""A compiled agent decides as the torch module whose weights it has."""

import numpy as np
import pytest
import torch

from aoc_agents import Agent, SharedNetwork
from aoc_env import AoCVectorEnv, Network, scenario
from aoc_env.extensions import Battery, Extension, LocalComputing
from aoc_env.features.sets import best_features
from aoc_env.wrappers import Features

torch.set_num_threads(1)


class ThreeWays(Extension):
    options = 3


CHOICES = [ThreeWays(), Battery(3, [0.2, 0.5, 0.9]), LocalComputing(2)]


def twins(network, bias):
    """A module with random weights, the agent with the same, and the features that both take."""
    torch.manual_seed(0)
    features = Features(network, name=best_features(network))
    actions = AoCVectorEnv(1, network).single_action_space
    module = SharedNetwork(features.space, actions, 8, network.num_nodes)
    for name, weights in module.named_parameters():
        weights.data = torch.randn(weights.shape) / 3 if "weight" in name else weights.data * 0
    module.score.bias.data += bias
    weights = {name: one.numpy() for name, one in module.state_dict().items()}
    return module, Agent(weights, network, features.name), features


# The sources differ, so that no tie is broken at random.
@pytest.mark.parametrize(
    "network",
    [
        scenario("mixed"),
        scenario("edge").replace(queue="fifo", energy_cost=1, weights=np.linspace(1, 2, 12)),
        scenario("polled").replace(weights=np.linspace(1, 2, 12)),
        Network(num_nodes=2, weights=[1, 2, 3], extensions=CHOICES),
    ],
)
def test_a_scheduler_takes_the_likeliest_action(network):
    module, agent, features = twins(network, bias=0.5)
    envs, memory, same, seen = AoCVectorEnv(50, network), features.new_memory(50), [], set()
    observations = envs.reset(seed=0)[0]
    for _ in range(60):
        actions = agent.predict(observations)[0]
        with torch.no_grad():
            likeliest = module(torch.tensor(features(observations, memory)), deterministic=True)[0]
        same.append(actions == likeliest.numpy())
        seen |= set(actions.reshape(50, -1)[:, 0])
        observations = envs.step(actions)[0]
    assert np.mean(same) > 0.999  # rounding can turn a choice between nearly equal logits
    assert len(seen) > 2


@pytest.mark.parametrize("extensions", [[], CHOICES])
def test_a_source_draws_its_node_from_the_softmax_and_takes_its_likeliest_options(extensions):
    network = Network(3, 1, [[0.8, 0.4]], control="distributed", extensions=extensions)
    (module, agent, features), copies = twins(network, bias=0), 20_000
    envs = AoCVectorEnv(1, network)
    rows = envs.reset(seed=0, options={"initial_aoc": [3, 9, 20]})[0]
    values = torch.tensor(features(rows, features.new_memory(1)))
    with torch.no_grad():
        expected = module.logits(values.view(3, 2, -1))[0].roll(1, -1).softmax(-1).numpy()
        likeliest = module(values, deterministic=True)[0].numpy()
    actions = agent.predict(np.tile(rows, (copies, 1, 1)))[0]
    assert expected.min() > 0.02
    shares = (actions[:, :3, None] == range(3)).mean(axis=0)
    assert shares == pytest.approx(expected, abs=4 * 0.5 / copies**0.5)
    assert (actions[:, 3:] == likeliest[:, 3:]).all()
