"""The cost, the peaks and the distribution of the AoC, and intervals under long memory."""

import math

import numpy as np
import pytest

from aoc_env import Network, Observation
from aoc_env.costs import Above
from aoc_env.processes import Bursty, Replay
from aoc_policies import MaxAgeFirst, MaxWeight, StationaryRandom, evaluate
from aoc_policies.evaluation import measure, slots_for_an_interval
from aoc_policies.evaluation.recovery import recovers

ALWAYS_FRESH = Network(1, 1, 0.2, deadline=math.inf, protocol="pipelined")


def test_a_certain_network_has_each_age_equally_often():
    network = Network(10, 1, 1, energy_cost=3)
    result = evaluate(MaxAgeFirst(network), network, 64 * 1000)
    assert result.aoc_shares == pytest.approx([0, 0] + [1 / 20] * 20 + [0], abs=1e-12)
    assert (result.p95_aoc, result.p99_aoc, result.percentile(0)) == (20, 21, 2)
    assert (result.mean_peak_aoc, result.share_above(16)) == pytest.approx((21, 0.25))
    assert result.mean_cost == pytest.approx(11.5 + 3 * 0.5 / 10)
    assert "mean cost 11.65" in str(result)


def test_a_geometric_age():
    # The AoC is 2 plus the failures since the last success.
    result = evaluate(MaxAgeFirst(ALWAYS_FRESH), ALWAYS_FRESH, 2_000_000)
    assert (result.p95_aoc, result.p99_aoc) == (1 + math.ceil(math.log(0.05, 0.8)), 22)
    error = math.sqrt(20 / (0.2 * result.slots))
    assert result.mean_peak_aoc == pytest.approx(1 + 1 / 0.2, abs=4 * error)
    assert (result.mean_cost, result.cost_ci95) == (result.mean_aoc, result.ci95)


@pytest.mark.parametrize("deadline_type", ["soft", "hard"])
@pytest.mark.parametrize("nodes", [1, 2])
def test_the_figures_are_those_of_the_observed_ages(nodes, deadline_type):
    network = Network(3, 0.3, 0.6, 0.7, [2, 2.5, 5], deadline_type, num_nodes=nodes)
    policy, seen = MaxWeight(network, seed=0), []

    def watching(observations):
        seen.append(Observation(observations, network).aoc)
        return policy.predict(observations)[0]

    result = measure(watching, network, 64 * 300, seed=0, warmup=50)
    policy, seen = MaxWeight(network, seed=0), []
    measure(watching, network, 64 * 302, seed=0, warmup=50)  # to see the last slot too
    before, ages = np.array(seen[50:350]), np.array(seen[51:351])
    for age in (2, 7, 20):
        assert result.share_above(age) == pytest.approx((ages > age).mean())
    assert result.p95_aoc == np.ceil(np.percentile(ages, 95, method="inverted_cdf"))
    if deadline_type == "hard":  # where a result shows as a drop, but for one as old as the last
        drops = ages <= before
        peaks = [before[..., i][drops[..., i]].mean() for i in range(3)]
        assert result.mean_peak_aoc == pytest.approx(np.mean(peaks), rel=0.01)


def test_the_cost_of_a_violation_is_the_share_above_its_limit():
    network = Network(age_cost=Above(12))
    result = evaluate(MaxWeight(network), network, 200_000)
    assert result.mean_cost == pytest.approx(result.share_above(12), rel=1e-12)
    assert 0.1 < result.mean_cost < 0.9


def with_one_outage(length, outage):
    record = np.ones(length)
    record[:outage] = 0
    return {"channel": Replay(record)}, 2 + outage * (outage + 1) / 2 / length


@pytest.mark.parametrize(
    ("fields", "truth"),
    [
        ({"channel": Bursty(150), "transmit_rate": 0.5}, 2 + 150),
        with_one_outage(3000, 400),
        ({"channel": Bursty(15), "transmit_rate": 0.99}, 2 + 15 * 0.01 / 0.99),
        (
            {"queue": "fifo", "buffer": 10_000, "arrival_rate": 0.45, "transmit_rate": 0.5},
            1 / 0.45 + 0.55 / 0.05 - 0.45 / 0.25 + 0.45 / 0.5,
        ),
    ],
    ids=["long bursts", "a record with one long outage", "rare bursts", "a loaded queue"],
)
@pytest.mark.slow
def test_intervals_cover_the_truth_under_long_memory(fields, truth):
    network, runs = ALWAYS_FRESH.replace(**fields), 100
    policy, slots = (
        MaxAgeFirst(network),
        slots_for_an_interval(network) // 2 + 1,
    )  # about the least allowed
    results = [evaluate(policy, network, slots, seed) for seed in range(runs)]
    covered = np.mean([abs(result.mean_aoc - truth) < result.ci95 for result in results])
    assert covered > 0.95 - 3.5 * math.sqrt(0.95 * 0.05 / runs)
    means = [result.mean_aoc for result in results]
    assert np.mean(means) == pytest.approx(truth, abs=4 * np.std(means) / math.sqrt(runs))


@pytest.mark.parametrize(
    "fields",
    [
        with_one_outage(1_000_000, 2000)[0],
        {"channel": Bursty(150), "transmit_rate": 0.999},
        {"queue": "fifo", "buffer": 10_000, "arrival_rate": 0.49, "transmit_rate": 0.5},
        {"queue": "fifo", "buffer": 300, "arrival_rate": 0.51, "transmit_rate": 0.5},
    ],
    ids=["a long record", "rare bursts", "a queue near its capacity", "a queue that fills slowly"],
)
def test_a_run_that_is_too_short_to_tell_gives_no_interval(fields):
    network = ALWAYS_FRESH.replace(**fields)
    with pytest.warns(RuntimeWarning, match="more slots"):
        assert evaluate(MaxAgeFirst(network), network, 100_000).ci95 == math.inf


def test_a_link_that_never_leaves_its_state_needs_no_long_run():
    network = ALWAYS_FRESH.replace(channel=Bursty(1e6, good=0.2))
    result = evaluate(MaxAgeFirst(network), network, 100_000)
    assert result.mean_aoc == pytest.approx(1 + 1 / 0.2, abs=2 * result.ci95)


def test_a_steep_cost_of_a_starved_source_is_infinite_and_no_error():
    network = Network(2, age_cost=np.exp)
    starving = measure(StationaryRandom(network, [1, 0]), network, 64_000, 0)
    assert (starving.mean_cost, starving.drifting) == (math.inf, (1,))
    assert recovers(MaxWeight(network), network)
