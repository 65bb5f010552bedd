import itertools
import math

import numpy as np
import pytest

from aoc_env import Network, Observation, scenario
from aoc_env.processes import Bursty, Replay
from aoc_policies import MaxAgeFirst, MaxWeight, Policy, StationaryRandom, evaluate
from aoc_policies.evaluation import measure

PIPELINED = Network(2, 0.4, 0.5, deadline=math.inf, protocol="pipelined")


@pytest.mark.slow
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
    view = Observation(observations, Network(np.shape(observations)[-1] // 6))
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
    with pytest.warns(RuntimeWarning, match="source 1 is still drifting"):
        result = evaluate(StationaryRandom(network, [0.5, 0, 0.5]), network, 100_000)
    assert (result.drifting, result.ci95) == ((1,), math.inf)
    assert (result - evaluate(MaxWeight(network), network, 100_000)).ci95 == math.inf


def test_a_source_that_settles_too_slowly_is_drifting():
    network = Network(2)
    with pytest.warns(RuntimeWarning, match="source 1 is"):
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

    with pytest.warns(RuntimeWarning, match="sources 0, 1 is"):
        result = evaluate(policy, Network(2), 64 * 2000, warmup=1000)
    assert result.ci95 == math.inf


def test_a_weak_link_that_is_never_tried_leaves_the_interval():
    network = Network(2, transmit_rate=[[0.6, 1e-3]], channel=Bursty(10))
    alone = Network(2, transmit_rate=0.6, channel=Bursty(10))

    def oldest_on_node_0(observations):
        oldest = Observation(observations, network).aoc.argmax(axis=1)
        return np.column_stack([oldest, np.full(len(oldest), 2)])

    result = evaluate(oldest_on_node_0, network, 200_000)
    expected = evaluate(MaxAgeFirst(alone), alone, 200_000)
    assert abs(result.mean_aoc - expected.mean_aoc) < 2 * math.hypot(result.ci95, expected.ci95) < 2
    with pytest.warns(RuntimeWarning, match="still drifting"):
        evaluate(MaxAgeFirst(network), network, 200_000)


@pytest.mark.parametrize("control", ["central", "polling", "distributed"])
def test_the_first_observation_shows_the_known_rates(control):
    whole = Network(2, channel=Replay([1, 1, 1, 0, 0, 1, 0, 0]), control=control)
    (known, later), seen = whole.hold_out(0.5), []

    def watch(observations):
        view = Observation(observations, known)
        seen.append(view.last_attempt if control == "polling" else view.link)
        return np.zeros(len(observations), int)

    measure(watch, later, 1000, 0, warmup=0, known=known)
    assert np.unique(seen[0]).tolist() == [0.75]


def test_a_policy_within_a_policy_is_seeded_by_the_evaluation():
    class Holder(Policy):
        def __init__(self, network):
            super().__init__(network)
            self.inner = {"deep": [StationaryRandom(network), StationaryRandom(network)]}

        def act(self, observation):
            first, second = (one.predict(observation.array)[0] for one in self.inner["deep"])
            return np.where(first == second, self.network.num_sources, first)

    network = Network()
    first, second = (evaluate(Holder(network), network, 100_000) for _ in range(2))
    assert first == second  # and neither drifts, as it would if the two drew alike
