"""On fifo queues, the threshold rules can favour a source whose queue is nearly empty."""

import numpy as np
import pytest

from aoc_env import AoCEnv, Network, Observation
from aoc_env.extensions import LocalComputing
from aoc_policies import AdaptiveAloha, MaxAgeFirst, Offloading, evaluate
from aoc_policies.baselines import screening

QUEUES = Network(3, 1, 1, queue="fifo", buffer=8)


def observed(network):
    """The scores are 48, 30 and 0 at a drain of 0, then 6, 15 and 0 at 1, and 17, 21 and 0 at ½."""
    observation, _ = AoCEnv(network).reset(seed=0, options={"initial_aoc": [47, 29, 99]})
    view = Observation(observation, network)
    view.queued, view.has_task = [8, 2, 0], [1, 1, 0]
    return observation


@pytest.mark.parametrize(
    ("drain", "send", "action"), [(0, 0, 0), (0.25, 0, 0), (0.5, 0, 1), (1, 14, 1), (1, 16, 3)]
)
def test_a_scheduler_divides_the_age_by_a_power_of_the_queue(drain, send, action):
    assert Offloading(QUEUES, send, drain=drain).predict(observed(QUEUES))[0] == action


def test_a_local_start_has_the_same_score():
    network = QUEUES.replace(extensions=[LocalComputing(slots=3)])
    policy = Offloading(network, send=np.inf, start=4, drain=1)  # against 6/3 and 15/3
    assert policy.predict(observed(network))[0].tolist() == [3, 0, 1, 0]


@pytest.mark.parametrize("kind", [AdaptiveAloha, Offloading])
@pytest.mark.parametrize(("drain", "actions"), [(0, [1, 1, 0]), (1, [0, 1, 0])])
def test_under_random_access_that_score_meets_the_threshold(kind, drain, actions):
    network = QUEUES.replace(control="distributed")
    policy = kind(network, sharpness=1000, floor=10, drain=drain)
    assert policy.predict(observed(network))[0].tolist() == actions


@pytest.mark.parametrize("kind", [AdaptiveAloha, Offloading])
def test_drain_is_refused_where_it_means_nothing(kind):
    with pytest.raises(ValueError, match="drain needs fifo queues"):
        kind(Network(control="distributed"), drain=1)
    with pytest.raises(ValueError, match="drain must be from 0 to 4"):
        kind(QUEUES.replace(control="distributed"), drain=-1)
    assert "drain" not in kind.tunable(QUEUES.replace(control="distributed", buffer=1))


@pytest.mark.slow
def test_the_best_baseline_is_as_good_as_a_rule_that_drains_queues():
    network = Network(arrival_rate=0.1, queue="fifo", buffer=4)

    def drop_per_task(observations):
        view = Observation(observations, network)
        return (view.has_task * view.aoc / np.maximum(view.queued, 1)).argmax(axis=1)

    screened = screening.screened(network, network, 10**6)
    best, rule, oldest = (
        evaluate(policy, network, 10**6)
        for policy in (screened.winners[screened.best], drop_per_task, MaxAgeFirst(network))
    )
    assert (best - rule).mean < (best - rule).ci95
    assert (rule - oldest).mean < -(rule - oldest).ci95
