"""The public policy on every kind of scaled id, under Stable-Baselines3 and in `evaluate`."""

import itertools

import gymnasium as gym
import numpy as np
import pytest
import torch
from stable_baselines3 import A2C, PPO

from aoc_agents import PPO_SETTINGS, SharedNetwork, SharedPolicy, training_envs
from aoc_env import Network, scenario
from aoc_env.extensions import Extension, LocalComputing
from aoc_experiments import compare
from aoc_policies import MaxWeight, evaluate

pytestmark = pytest.mark.filterwarnings("ignore:no long-run mean")
torch.set_num_threads(1)


class ThreeWays(Extension):
    options = 3


SMALL = {
    "one node": Network(3, 0.6),
    "one source that computes": Network(1, 0.6, extensions=[LocalComputing(2)]),
    "nodes and choices": Network(2, 0.6, num_nodes=2, extensions=[ThreeWays(), LocalComputing(2)]),
    "polling": Network(3, 0.6, num_nodes=2, control="polling"),
    "random access": Network(2, 0.6, num_nodes=2, control="distributed", extensions=[ThreeWays()]),
}


def observed(network, copies=16):
    """A shared network, with some scaled observations and their masks."""
    envs = gym.make_vec("AoC-Scaled-v0", copies, network=network)
    envs.reset(seed=0), envs.action_space.seed(0), torch.manual_seed(0)
    *_, (observations, *_, info) = [envs.step(envs.action_space.sample()) for _ in range(6)]
    spaces = envs.single_observation_space, envs.single_action_space
    return SharedNetwork(*spaces), torch.tensor(observations), info["action_mask"], spaces[1]


@pytest.mark.parametrize("name", SMALL)
def test_draws_are_allowed_and_have_the_stated_probabilities(name):
    shared, observations, masks, space = observed(SMALL[name])
    counts, draws = np.ravel(space.nvec if space.shape else space.n), 20_000
    row = masks.sum(axis=1).argmax()
    with torch.no_grad():
        actions, logarithms, _ = shared(observations[[row] * draws])
        again = shared(observations[[row] * draws], actions)[1]
    assert torch.allclose(logarithms, again)
    chosen = actions.reshape(draws, -1).numpy()
    assert masks[row][chosen + np.cumsum(counts) - counts].all()
    _, first, times = np.unique(chosen, axis=0, return_index=True, return_counts=True)
    assert len(first) > 1
    assert times / draws == pytest.approx(logarithms[first].exp().numpy(), abs=4 * 0.5 / draws**0.5)


def test_two_nodes_never_take_one_source():
    shared, observations, _, _ = observed(Network(2, 1, 1, num_nodes=2, protocol="pipelined"), 500)
    pairs = set(map(tuple, shared(observations)[0].tolist()))
    assert pairs == set(itertools.product(range(3), repeat=2)) - {(0, 0), (1, 1)}


def test_under_random_access_a_source_acts_on_its_own_row_alone():
    shared, observations, _, _ = observed(SMALL["random access"], 200)
    shared.score.bias.data -= shared.score.bias.data + 1e-3  # so that the features decide
    mixed = observations.clone()
    mixed[:, 1] = 5 * observations[:, 1].roll(1, 0)
    first, second = (shared(one, deterministic=True)[0] for one in (observations, mixed))
    assert torch.equal(first[:, ::2], second[:, ::2])
    assert not torch.equal(first[:, 1::2], second[:, 1::2])


@pytest.mark.parametrize("name", SMALL)
@pytest.mark.parametrize("algorithm", [PPO, A2C])
def test_a_model_learns_on_a_scaled_id_and_plays_the_same_once_loaded(algorithm, name, tmp_path):
    network, sizes = SMALL[name], {"n_steps": 64, "policy_kwargs": {"width": 8}}
    model = algorithm(SharedPolicy, gym.make("AoC-Scaled-v0", network=network), **sizes, seed=0)
    model.learn(64).save(tmp_path / "model")
    model.policy.save(tmp_path / "policy")
    loaded, policy = algorithm.load(tmp_path / "model"), SharedPolicy.load(tmp_path / "policy")
    first, second = (evaluate(one, network, 3200, warmup=10) for one in (model, loaded))
    assert first.replica_costs == second.replica_costs
    observation = model.env.reset()[0]
    actions = [one.predict(observation, deterministic=True)[0] for one in (model, policy)]
    assert np.array_equal(*actions)
    assert actions[0] in model.action_space


def test_a_model_draws_where_it_is_asked_to_or_must():
    def costs(model, network, **options):
        return evaluate(model, network, 6400, warmup=10, **options).replica_costs

    for name, draws in {"one node": False, "random access": True}.items():
        network = SMALL[name]
        model = PPO(SharedPolicy, training_envs(network, 2), seed=0)
        drawn, likeliest = (costs(model, network, deterministic=one) for one in (False, True))
        assert drawn != likeliest
        assert costs(model, network) == (drawn if draws else likeliest)
    options = {"slots": 64_000, "baselines": False, "bound": False}
    table = compare({"model": model}, network, deterministic=True, **options).to_dict()
    assert table["attempts"] != compare({"model": model}, network, **options).to_dict()["attempts"]
    with pytest.raises(ValueError, match="deterministic is only for a model"):
        evaluate(MaxWeight(Network()), Network(), deterministic=False)
    with pytest.raises(ValueError, match="none of the policies is one"):
        compare({"rule": MaxWeight}, "pair", deterministic=False)


def test_spaces_that_are_raw_or_fit_two_networks_are_refused():
    with pytest.raises(ValueError, match="needs the spaces of a scaled id"):
        PPO(SharedPolicy, gym.make("AoC-v0"))
    spaces = gym.spaces.Box(-200, 200, (60,)), gym.spaces.MultiDiscrete([2, 2])
    with pytest.raises(ValueError, match="give num_nodes=1 or num_nodes=2"):
        SharedNetwork(*spaces)
    assert SharedNetwork(*spaces, num_nodes=1).sizes.options == [2]


# The figures are those of the best baselines on the leaderboard.
@pytest.mark.parametrize(("name", "best_baseline"), [("sparse", 19.225), ("offload", 10.258)])
@pytest.mark.slow
def test_stock_ppo_comes_within_three_percent_of_the_best_baseline(name, best_baseline):
    model = PPO(SharedPolicy, training_envs(name), **PPO_SETTINGS, seed=0).learn(1_000_000)
    result = evaluate(model, scenario(name), 500_000)
    assert result.mean_cost + result.cost_ci95 < 1.03 * best_baseline
