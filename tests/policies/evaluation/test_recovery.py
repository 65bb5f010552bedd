import numpy as np
import pytest

from aoc_agents import pretrained
from aoc_agents.training.validation import Score
from aoc_env import Network, Observation, scenario
from aoc_env.model.scenarios import SCENARIOS
from aoc_env.model.scope import PAPER_MODEL
from aoc_policies import MaxWeight, StationaryRandom, evaluate
from aoc_policies.evaluation.recovery import recovers


@pytest.mark.parametrize(
    "network", [Network(1), Network(60), Network(3, 0.002, weights=[1, 9, 99])]
)
@pytest.mark.parametrize("policy", [MaxWeight, StationaryRandom])
def test_the_baselines_recover(policy, network):
    assert recovers(policy(network), network)


@pytest.mark.parametrize(
    "gives_up",
    [
        lambda aoc: aoc.min(axis=1, keepdims=True) > 200,
        lambda aoc: aoc > 5000,
        lambda aoc: (aoc > 200) & (aoc.min(axis=1, keepdims=True) < 50) & (np.arange(3) == 1),
    ],
    ids=["when all are old", "on any very old source", "on one old source among fresh ones"],
)
def test_a_policy_that_gives_up_does_not(gives_up):
    def policy(observations):
        view = Observation(observations, Network(3))
        scores = view.aoc * view.has_task * ~gives_up(view.aoc)
        return np.where(scores.any(axis=1), scores.argmax(axis=1), 3)

    assert not recovers(policy, Network(3))


def test_an_agent_that_gives_up_on_old_sources_has_no_mean_although_no_run_meets_them():
    def policy(observations):
        view = Observation(observations, Network(3))
        scores = view.aoc * view.has_task * (view.aoc < 2000)
        return np.where(scores.any(axis=1), scores.argmax(axis=1), 3)

    assert not evaluate(policy, Network(3), 100_000).no_mean
    policy.is_learned = True
    with pytest.warns(RuntimeWarning, match="does not recover"):
        result = evaluate(policy, Network(3), 100_000)
    assert np.isnan([result.to_dict()["mean_aoc"], result.to_dict()["mean_cost"]]).all()


@pytest.mark.parametrize("name", SCENARIOS)
def test_the_shipped_agents_recover(name):
    assert recovers(pretrained(name), scenario(name))
    if PAPER_MODEL.covers(scenario(name)):
        assert recovers(pretrained("generalist"), scenario(name))


def test_training_keeps_weights_that_recover_over_better_ones_that_do_not():
    good, bad = np.arange(32.0), np.arange(32.0) + 5
    assert Score(bad, True).replaces(Score(good, False))
    assert not Score(good, False).replaces(Score(bad, True))
    assert not Score(bad, True).replaces(Score(good, True))
