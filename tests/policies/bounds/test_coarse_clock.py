"""The rounded network's optimum is below the true one, and close to it with fine clocks."""

import math

import numpy as np
import pytest

from aoc_env import Network, scenario
from aoc_env.processes import Bursty
from aoc_policies import Optimal, lower_bound
from aoc_policies.bounds import coarse_clock, price
from aoc_policies.bounds.coarse_clock.ages import AgeClock, Combinations
from aoc_policies.bounds.coarse_clock.circuit import Circuit, run

HARD = Network(2, 0.5, deadline=3, deadline_type="hard")


@pytest.mark.parametrize(
    "network",
    [
        scenario("pair"),
        HARD.replace(protocol="release", compute_rate=0.7, deadline=5, weights=[1, 4]),
        HARD.replace(protocol="pipelined", arrival_rate=[1, 0.2]),
        HARD.replace(num_sources=3, arrival_rate=0.9, transmit_rate=[0.9, 0.6, 0.9], deadline=2),
        HARD.replace(num_sources=3, arrival_rate=0.9, transmit_rate=0.8),
        Network(2, 0.8, deadline=math.inf),
    ],
)
@pytest.mark.slow
def test_fine_clocks_come_within_half_a_percent_of_the_optimum(network):
    optimum = Optimal(network).mean_aoc  # which is itself up to 0.1% too low
    assert 0.995 * optimum < coarse_clock.bound(network) < 1.001 * optimum


@pytest.mark.parametrize("fineness", [1.2, 2, 3])
def test_coarse_clocks_stay_below_it(monkeypatch, fineness):
    monkeypatch.setattr(coarse_clock, "_FINENESS", [fineness])
    assert 0.9 * 7.3862 < coarse_clock.bound(scenario("pair")) < 7.3862


def test_sorting_equal_sources_changes_only_how_ties_are_rounded(monkeypatch):
    monkeypatch.setattr(coarse_clock, "_FINENESS", [3])
    equal = HARD.replace(num_sources=3, channel=Bursty(5, 0.9, 0.2))
    nearly = equal.replace(weights=[1, 1 + 1e-9, 1 + 2e-9])
    assert coarse_clock.bound(equal) == pytest.approx(coarse_clock.bound(nearly), rel=0.005)


def test_one_source_on_a_bursty_link_has_the_derived_mean():
    network = Network(1, 0.6, 0.5, deadline=math.inf, protocol="pipelined", channel=Bursty(6))
    exact = 1 + 1 / 0.6 + 6 * (1 - 0.5) / 0.5
    for proven in (coarse_clock.bound(network), price.bound(network)):
        assert 0.995 * exact < proven <= exact


def test_seventeen_sources_take_turns():
    # Each has a result every 17 slots, so its ages run from 2 to 18.
    network = Network(17, 1, 1, deadline=2, deadline_type="hard", protocol="pipelined")
    assert 0.5 * 10 < coarse_clock.bound(network) <= 10


def test_the_certificate_allows_for_single_precision():
    # Taking turns gives exactly N + 1.5, and a weight of 0.1 has no exact float.
    network = Network(2, 1, 1, deadline=2, deadline_type="hard", weights=0.1)
    assert 0.35 * (1 - 1e-3) < coarse_clock.bound(network) < 0.35 * (1 - 1e-7)


@pytest.mark.parametrize(("name", "best_known"), [("sparse", 19.09), ("paper", 10.945)])
@pytest.mark.slow
def test_the_default_bound_is_within_three_percent_of_the_best_policy(name, best_known):
    assert best_known / 1.03 < lower_bound(scenario(name)) < best_known


def test_too_little_memory_is_refused_before_the_work(monkeypatch):
    monkeypatch.setattr("aoc_env.support.checks.available_bytes", lambda: 2**28)
    with pytest.raises(ValueError, match=r"coarse-clock bound would need [0-3]\.\d GiB"):
        lower_bound(scenario("mixed"), effort="thorough")
    with pytest.raises(ValueError, match=r"effort.*'slow'.*thorough"):
        lower_bound(HARD, effort="slow")


def test_the_levels_repeat_with_the_period():
    ages, removed = AgeClock(1, 8, (3, 2, 2)).schedule(24)
    assert np.unique(np.diff(ages)).tolist() == [3, 6, 12]
    for slot in range(24):
        grown, following = (ages[slot] + 1).tolist(), ages[(slot + 1) % 24].tolist()
        if slot in removed:
            del grown[removed[slot]], following[0]
        assert following == grown


def test_each_combination_has_one_number():
    combinations = Combinations([AgeClock(3, 4, (1, 1, 1)), AgeClock(2, 4, (2, 1, 1))])
    assert len(np.unique(combinations.levels, axis=0)) == math.comb(6, 3) * math.comb(6, 2)
    assert (combinations.number(combinations.levels) == np.arange(300)).all()


def test_a_circuit_computes_what_numpy_does_and_records_equal_steps_once():
    rng, circuit = np.random.default_rng(0), Circuit()
    chances = rng.dirichlet(np.ones(4), size=2)[[0, 1, 0]]
    means = circuit.expectation(chances, circuit.inputs(8).reshape(4, 2), axis=0)
    program = circuit.program(circuit.minimum(means[:, 0], means[:, 1]))
    assert (len(program.steps), program.depth) == (2 * (2 * 3 + 1), 3)
    table, inputs = np.zeros((program.rows, 16), np.float32), rng.random((4, 2, 16))
    table[program.input_rows] = inputs.reshape(8, 16)
    run(program.steps, table)
    expected = np.tensordot(chances, inputs, 1).min(axis=1)
    assert table[program.output_rows] == pytest.approx(expected, abs=1e-6)
