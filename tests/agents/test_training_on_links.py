import json
import math
import shutil
from pathlib import Path

import numpy as np
import pytest
import torch

from aoc_agents import load, pretrained, runs, train
from aoc_agents.training.loop import Training
from aoc_env import Network, scenario
from aoc_env.costs import Power
from aoc_env.features.constants import AGE_COST, READY
from aoc_env.processes import Bursty, Process, Replay
from aoc_env.wrappers import Features
from aoc_policies import MaxWeight, evaluate

EDGE = scenario("edge")
BRIEF = {"steps": 2048, "num_envs": 64}
torch.set_num_threads(1)
# An agent that has hardly trained need not recover from old ages.
brief = pytest.mark.filterwarnings("ignore:The agent does not recover")


@pytest.mark.slow
def test_plain_training_on_edge_clearly_learns():
    agent, rival = train(EDGE, steps=250_000, plain=True), MaxWeight(EDGE)
    difference = evaluate(agent, EDGE, 200_000, 7) - evaluate(rival, EDGE, 200_000, 7)
    assert difference.mean + difference.ci95 < -0.1 * 19.54


def test_the_features_of_a_pair_by_hand():
    network = Network(1, 0.5, 0.5, [[0.5, 1]], 3, "hard", channel=Bursty(2), queue="fifo", buffer=5)
    rows = [[9, delay, 1, 0, 0, 0, 3, -1, 1, 0, 1, 1] for delay in (1, 3)]
    fresh, stale = Features(network)(rows).reshape(2, 2, 27)
    assert fresh[0, 18:] == pytest.approx(
        [0.75, 0.75 * 0.75, 0.25, 0.5, math.log(4), 0.5, 0, 0, 0.25]
    )
    assert fresh[1, 18:] == pytest.approx([0.25, 0.25, 0, 0, math.log(4), 1, 0, 0, 0.75 * 0.75])
    assert (stale[0, READY], stale[0, 19]) == (1, 0)  # it is too late, but blocks the queue


@brief
@pytest.mark.parametrize("algorithm", ["ppo", "a2c", "dqn"])
def test_a_run_keeps_its_record(tmp_path, algorithm):
    (tmp_path / "link.csv").write_text("1\n0\n1\n1\n")
    network = Network(3, num_nodes=2, channel=Replay(tmp_path / "link.csv"), age_cost="power:2")
    agent = train(network, folder=tmp_path / "run", algorithm=algorithm, **BRIEF)
    (tmp_path / "link.csv").unlink()
    loaded = load(tmp_path / "run")
    assert loaded.network == network
    assert (loaded.weights["encode.weight"] == agent.weights["encode.weight"]).all()
    assert Training(runs.read_recipe(tmp_path / "run"), tmp_path / "run", resume=True).steps >= 2048
    alone = shutil.copy(tmp_path / "run" / runs.AGENT, tmp_path)
    with pytest.raises(ValueError, match=r"channel is a trace.* load\(path, network=network\)"):
        load(alone)
    assert load(alone, network).network == network


class Noise(Process):
    def generate(self, rate, slots, rng, state):
        return rate * 2 * rng.random((slots, *rate.shape)), None


@brief
def test_a_run_with_the_users_code_says_so_and_asks_for_the_network(tmp_path):
    network = Network(2, arrivals=Noise(), age_cost=lambda aoc: np.log(aoc))
    with pytest.warns(UserWarning, match="cannot store the code of your arrivals and age_cost"):
        train(network, folder=tmp_path, **BRIEF)
    stored = json.loads((tmp_path / runs.SETTINGS).read_text())["network"]
    assert stored["arrivals"] == {"kind": "code", "name": "Noise"}
    for given in (None, Network(2)):
        with pytest.raises(ValueError, match="its arrivals is your own Noise, which is not stored"):
            load(tmp_path, given)
    assert load(tmp_path, network=network).network == network


def test_a_generalist_without_memory_says_what_it_does_not_model():
    released = load(Path(__file__).parents[1] / "data" / "release-2" / "generalist.safetensors")
    with pytest.raises(ValueError, match="Agent does not model channel"):
        evaluate(released, scenario("fading"))


@pytest.mark.parametrize(("name", "target"), [("fading", 21.1), ("edge", 13.5)])
@pytest.mark.slow
def test_the_shipped_agents_reach_their_targets(name, target):
    result = evaluate(pretrained(name), scenario(name), 3_000_000, seed=3)
    assert result.mean_aoc + result.ci95 < target


@pytest.mark.parametrize("algorithm", ["ppo", "dqn"])
@pytest.mark.slow
def test_default_training_beats_link_aware_max_weight_on_several_nodes(algorithm):
    network = Network(4, 0.4, 0.6, [[1, 0.3]], [3, 3, 8, 8], "hard", channel=Bursty(8, 0.9, 0.1))
    agent, rival = (
        train(network, steps=150_000, algorithm=algorithm),
        MaxWeight(network, link_aware=True),
    )
    difference = evaluate(agent, network, 300_000, 7) - evaluate(rival, network, 300_000, 7)
    assert difference.mean + 2 * difference.ci95 < 0


def test_the_cost_feature_by_hand():
    network = Network(1, 1, 1, num_nodes=2, age_cost=Power(2))
    # A result takes 2 slots, so T = 2 + 1/(2λ). U is the mean of (1 + T·x)² over 64 quantiles x of
    # the exponential law. The feature "age" is 2 at T·(e − 1).
    age = 2.5 * math.expm1(1)
    usual = sum((1 - 2.5 * math.log((j + 0.5) / 64)) ** 2 for j in range(64)) / 64
    features = Features(network)([age, 1, 1, 0, 0, 0, -1, 1, 1])
    assert features[AGE_COST] == pytest.approx(math.asinh(age**2 / usual) - math.asinh(1 / usual))
