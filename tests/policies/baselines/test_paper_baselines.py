"""The baselines against an independent simulator's table, exact results and worked choices."""

import csv
import math
from pathlib import Path

import numpy as np
import pytest

from aoc_env import Network, scenario
from aoc_policies import MaxAgeFirst, MaxWeight, RoundRobin, StationaryRandom, evaluate

POLICIES = {
    "max-weight": MaxWeight,
    "max-age-first": MaxAgeFirst,
    "stationary-random": StationaryRandom,
}
with (Path(__file__).parents[2] / "data" / "slotted.csv").open() as file:
    ROWS = list(csv.DictReader(file))


def observation(aoc, delay, late_ratio=None):
    """A slot with a decision. A delay of 0 is an empty transmitter."""
    aoc, delay, zeros = np.array(aoc), np.array(delay), np.zeros(len(aoc))
    ratio = zeros if late_ratio is None else late_ratio
    return np.concatenate([aoc, np.where(delay, delay, aoc), delay > 0, ratio, zeros, zeros, [1]])


def assert_shares(policy, row, expected):
    draws, expected = 20_000, np.array(expected)
    chosen, _ = policy.predict(np.tile(row, (draws, 1)))
    shares = np.bincount(chosen, minlength=len(expected)) / draws
    assert (abs(shares - expected) <= 4 * np.sqrt(expected * (1 - expected) / draws)).all()


@pytest.mark.parametrize("row", ROWS, ids=lambda row: "-".join(list(row.values())[1:8]))
def test_the_reference_table(row):
    count = int(row["num_sources"])
    network = Network(
        count,
        *(np.resize(np.array(row[key].split(), float), count) for key in list(row)[1:3]),
        float(row["compute_rate"]),
        float(row["deadline"]),
        row["deadline_type"],
        row["protocol"],
    )
    result = evaluate(POLICIES[row["policy"]](network), network, 3_000_000)
    error = math.hypot(result.ci95 / 1.96, float(row["standard_error"]))
    assert abs(result.mean_aoc - float(row["mean_aoc"])) < 4 * error


@pytest.mark.parametrize("count", [1, 2, 5])
@pytest.mark.parametrize("policy", [MaxAgeFirst, RoundRobin])
def test_a_certain_network_has_aoc_n_plus_one_and_a_half(count, policy):
    network = Network(count, 1, 1)
    result = evaluate(policy(network), network, 64 * 1000)  # whole cycles in each replica
    assert result.mean_aoc == pytest.approx(count + 1.5)
    assert (result.throughput, result.late_share) == (0.5, 0)


def test_pipelined_random_scheduling_has_a_closed_form():
    arrival, transmit, q = np.array([[0.2, 0.5, 0.9], [0.8, 0.4, 0.6], [0.2, 0.4, 0.3]])
    expected = 1 / arrival + 1 / (transmit * q)
    # Weights that pick out each source in turn give its own interval.
    for weights in np.eye(3) * 3 + 1e-12:
        network = Network(3, arrival, transmit, 1, math.inf, "soft", "pipelined", weights)
        result = evaluate(StationaryRandom(network, q), network, 2_000_000)
        source = weights.argmax()
        assert abs(result.mean_aoc - expected[source]) < 2 * result.ci95
        assert result.source_aoc[source] == pytest.approx(result.mean_aoc)


def test_max_weight_by_hand():
    row = observation(aoc=[20, 12, 16], delay=[7, 1, 3], late_ratio=[1, 0, 0])
    soft = Network(transmit_rate=[0.5, 0.5, 0.4])
    assert MaxWeight(soft).predict(row)[0] == 1  # 0.5 · (13 − 4), 0.5 · 11, 0.4 · 13
    assert MaxWeight(soft, beta=[1.3, 1, 1]).predict(row)[0] == 0
    assert MaxWeight(soft.replace(weights=[1, 1, 1.1])).predict(row)[0] == 2
    assert MaxWeight(soft.replace(deadline_type="hard"), beta=[99, 1, 1.1]).predict(row)[0] == 2


def test_ties_are_broken_uniformly_among_all_sources():
    network = Network(3, deadline_type="hard")
    assert_shares(MaxWeight(network, seed=0), observation([9, 9, 9], [0, 5, 0]), [1 / 3] * 3 + [0])
    assert_shares(MaxAgeFirst(network, seed=0), observation([9, 3, 9], [0, 1, 1]), [0.5, 0, 0.5, 0])


def test_skipping_empty_transmitters():
    network, q = Network(3), [0.5, 0.1, 0.3]
    some, none = observation([9, 3, 5], [0, 1, 1]), observation([9, 3, 5], [0, 0, 0])
    assert MaxAgeFirst(network, skip_empty=True).predict([some, none])[0].tolist() == [2, 3]
    assert_shares(StationaryRandom(network, q, seed=0), some, [*q, 0.1])
    skipping = StationaryRandom(network, q, skip_empty=True, seed=0)
    assert_shares(skipping, some, [0, 0.225, 0.675, 0.1])
    assert_shares(skipping, none, [0, 0, 0, 1])


def test_round_robin_takes_turns():
    policy, row = RoundRobin(Network(3)), observation([1, 2, 3], [1, 0, 1])
    assert [policy.predict(row)[0] for _ in range(4)] == [0, 2, 0, 2]


def test_a_seed_fixes_predictions():
    rows = np.tile(observation([1] * 5, [1] * 5), (50, 1))
    first, again, other = (StationaryRandom(Network(), seed=s).predict(rows)[0] for s in (1, 1, 2))
    assert first.tolist() == again.tolist() != other.tolist()


def test_tuned_beta_beats_the_default():
    network = scenario("starved")
    assert evaluate(MaxWeight.tuned(network), network).mean_aoc < 24.69 + 0.15  # β ∝ μ^−0.5


def test_tuned_q_follows_the_square_root_law():
    # Minimising Σ weights/(μq) under Σq = 1 gives q ∝ √(weights/μ).
    network = Network(2, 0.5, [0.1, 0.9], 1, math.inf, "soft", "pipelined")
    assert StationaryRandom.tuned(network).q == pytest.approx([0.75, 0.25], abs=0.03)


@pytest.mark.parametrize(
    ("build", "message"),
    [
        (lambda: MaxWeight(Network(), beta=[1, 2]), "beta has 2 values"),
        (lambda: MaxWeight(Network(), beta=-1), "beta must be positive"),
        (lambda: StationaryRandom(Network(), q=0.3), "q must sum .* got 1.5"),
        (lambda: MaxWeight("sparse"), "network must be a Network"),
        (lambda: MaxWeight(Network()).predict(np.ones(13)), r"31 values, got shape \(13,\)"),
        (lambda: MaxWeight(Network()).predict(np.full(31, np.nan)), "finite"),
    ],
)
def test_bad_arguments(build, message):
    with pytest.raises(ValueError, match=message):
        build()
