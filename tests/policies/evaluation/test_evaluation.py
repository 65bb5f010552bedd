import itertools
import math

import numpy as np
import pytest

from aoc_env import Network, Observation, scenario
from aoc_policies import MaxAgeFirst, MaxWeight, Policy, StationaryRandom, evaluate

PIPELINED = Network(2, 0.4, 0.5, deadline=math.inf, protocol="pipelined")


def test_intervals_cover_the_truth_95_times_in_100():
    even, uneven = StationaryRandom(PIPELINED), StationaryRandom(PIPELINED, [0.4, 0.6])
    truth, gap = 2.5 + 4, (5 + 10 / 3) / 2 - 4  # from 1/λ + 1/(μq)
    runs, covered = 400, np.zeros(2)
    for seed in range(runs):
        first, second = (evaluate(one, PIPELINED, 30_000, seed) for one in (even, uneven))
        difference = second - first
        covered[0] += abs(first.mean_aoc - truth) < first.ci95
        covered[1] += abs(difference.mean - gap) < difference.ci95
    assert covered / runs == pytest.approx([0.95, 0.95], abs=3.5 * math.sqrt(0.95 * 0.05 / runs))


def test_pairing_narrows_the_interval():
    network = scenario("sparse")
    policies = MaxWeight(network), MaxWeight(network, [1, 1, 1, 1, 1.2])
    first, second = (evaluate(policy, network, 500_000) for policy in policies)
    assert 0 < (first - second).ci95 < math.hypot(first.ci95, second.ci95) / 2
    with pytest.raises(ValueError, match="same seed, got 0 and 1"):
        first - evaluate(policies[1], network, 500_000, seed=1)


def oldest_ready(observations):
    view = Observation(observations)
    return (view.has_task * (view.aoc + np.arange(view.num_sources) / 10)).argmax(axis=1)


def test_functions_and_classes_meet_the_same_luck_as_compiled_policies():
    class Oldest(Policy):
        def act(self, observation):
            return oldest_ready(observation.array)

    # With `hold` and a hard deadline, only the first slots can have equal ages.
    network = Network(2, 0.4, deadline_type="hard", deadline=math.inf)
    policies = oldest_ready, Oldest(network), MaxAgeFirst(network, skip_empty=True)
    function, own, compiled = (evaluate(policy, network, 50_000) for policy in policies)
    assert function == own
    assert abs((own - compiled).mean) <= 2 * (own - compiled).ci95 < own.ci95 * 2


def test_a_subclass_of_a_built_in_policy_is_played_by_its_own_rule():
    class Lazy(MaxWeight):
        def act(self, observation):
            return np.full(len(observation.aoc), 5)

    with pytest.warns(RuntimeWarning, match="drifting"):
        assert evaluate(Lazy(Network()), Network(), 2000).throughput == 0


def test_throughput_and_late_share():
    # One always fresh source: each cycle is a geometric attempt and a geometric computation.
    network = Network(1, 1, 0.5, compute_rate=0.5, deadline=2, deadline_type="hard")
    result = evaluate(MaxWeight(network), network, 1_000_000)
    tasks = result.slots / 4
    assert result.late_share == pytest.approx(0.5, abs=4 * math.sqrt(0.25 / tasks))
    assert result.throughput == pytest.approx(1 / 8, rel=4 / math.sqrt(tasks / 2))


def test_a_starved_source_gets_no_confident_number():
    network = Network(3)
    with pytest.warns(RuntimeWarning, match=r"sources \[1\] is still drifting"):
        result = evaluate(StationaryRandom(network, [0.5, 0, 0.5]), network, 100_000)
    assert (result.drifting, result.ci95) == ((1,), math.inf)
    assert (result - evaluate(MaxWeight(network), network, 100_000)).ci95 == math.inf


def test_a_source_that_settles_too_slowly_is_drifting():
    network = Network(2)
    with pytest.warns(RuntimeWarning, match=r"sources \[1\]"):
        evaluate(StationaryRandom(network, [0.9, 0.0005]), network, 200_000)


@pytest.mark.parametrize(
    ("policy", "options", "message"),
    [
        (MaxWeight(Network(3)), {}, "for num_sources=3, but the network has num_sources=5"),
        (MaxWeight, {}, "policy must be an object with predict"),
        (lambda batch: np.full(len(batch), 9), {}, r"actions\[0\] .* got 9"),
        (lambda batch: 0, {}, "one per copy"),
        (MaxWeight(Network()), {"slots": 10}, "slots .* at least 1,000, got 10"),
        (MaxWeight(Network()), {"seed": -1}, "seed .* got -1"),
    ],
)
def test_bad_arguments(policy, options, message):
    with pytest.raises(ValueError, match=message):
        evaluate(policy, Network(), **options)


@pytest.mark.parametrize("collapses_at", [1200, 2000, 2500])
def test_a_collapse_in_one_replica_is_drift(collapses_at):
    slots = itertools.count()

    def policy(observations):
        actions = oldest_ready(observations)
        if next(slots) >= collapses_at:
            actions[17] = 2
        return actions

    with pytest.warns(RuntimeWarning, match=r"sources \[0, 1\]"):
        result = evaluate(policy, Network(2), 64 * 2000, warmup=1000)
    assert result.ci95 == math.inf
