"""Sets of features go by their names, and can take further blocks of the observation."""

import numpy as np
import pytest

from aoc_agents import Agent, load, pretrained, runs
from aoc_agents.agent import layer_shapes
from aoc_agents.recipes import Recipe, make_recipe
from aoc_agents.training.loop import Training
from aoc_env import AoCEnv, Network, Observation, scenario
from aoc_env.wrappers import Features


@pytest.mark.parametrize(("control", "name"), [("central", "link"), ("distributed", "access")])
def test_further_blocks_follow_the_features_of_each_source(control, name):
    network = Network(3, control=control, queue="fifo")
    observation, _ = AoCEnv(network).reset(seed=0, options={"initial_aoc": [1, 5, 9]})
    Observation(observation, network).queued = [0, 1, 3]
    usual, longer = (
        Features(network, name=one)(observation).reshape(3, -1)
        for one in (name, f"{name}+aoc+queued")
    )
    assert np.array_equal(longer[:, :-2], usual)
    assert longer[:, -2:] == pytest.approx(2 * np.log([[3, 1], [7, 2], [11, 4]]))


def test_under_random_access_a_learner_sees_how_its_source_differs_and_what_its_age_is():
    network = Network(2, weights=[1, 3], age_cost="above:9", control="distributed")
    features = Features(network, name=make_recipe(network).features)
    observation, _ = AoCEnv(network).reset(seed=0, options={"initial_aoc": [1, 5]})
    assert features.name == "access-memory+weights+limited_aoc"
    expected = 2 * np.log1p([[0.5, 2], [1.5, 6]])  # the weights against their mean, and the ages
    assert features(observation, features.new_memory())[:, -2:] == pytest.approx(expected)
    old = (AoCEnv(network).reset(seed=0, options={"initial_aoc": one})[0] for one in (999, 9999))
    assert np.array_equal(*(features(one, features.new_memory())[:, -1] for one in old))
    assert make_recipe(scenario("contention")).features == "access-memory"


def test_an_agent_reads_a_further_block():
    network, name = Network(3, 1, queue="fifo"), "link+queued"
    weights = {key: np.zeros(shape) for key, shape in layer_shapes(1, name).items()}
    weights["encode.weight"][0, -1] = weights["own.weight"][0] = weights["score.weight"][0] = 1
    observation, _ = AoCEnv(network).reset(seed=0)
    Observation(observation, network).queued = [2, 7, 3]
    assert Agent(weights, network, name).predict(observation)[0] == 1
    with pytest.raises(ValueError, match="28 inputs, unlike the set 'link'"):
        Agent(weights, network, "link")


def test_a_run_stores_the_name_of_its_set(tmp_path, monkeypatch):
    recipe = make_recipe(scenario("pair"), steps=1)
    with monkeypatch.context() as patch:
        patch.setattr(Recipe, "features", "basic+computing")
        Training(recipe, tmp_path).run()
    assert load(tmp_path).features == "basic+computing"
    assert Training(runs.read_recipe(tmp_path), tmp_path, True).run().features == "basic+computing"


def test_weights_without_a_name_get_it_on_loading():
    names = {"edge": "link", "generalist": "link-memory", "contention": "access-memory"}
    assert {one: pretrained(one).features for one in names} == names


@pytest.mark.parametrize(
    ("fields", "options", "message"),
    [
        ({}, {"name": "lnik"}, "did you mean 'link'"),
        ({}, {"name": "link+queued"}, "unknown block 'queued'"),
        ({}, {"name": "access"}, "does not go with"),
        ({}, {"name": "link", "memory": True}, "does not go with"),
        ({"control": "polling"}, {"name": "access-memory"}, "does not go with"),
    ],
)
def test_a_set_that_does_not_fit_is_refused(fields, options, message):
    with pytest.raises(ValueError, match=message):
        Features(Network(**fields), **options)
