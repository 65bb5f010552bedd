"""Each statement of the paper that docs/background/tandem.md lists as not holding."""

import math

import pytest

from aoc_env import tandem


def test_soft_aoc_is_not_symmetric_but_the_rest_is():
    assert tandem.soft_aoc(1, [2, 3], [3, 2], 0.5) == pytest.approx([2.4705, 2.6155], abs=1e-4)
    one, other = tandem.solve(1, 2, 3, 0.5), tandem.solve(1, 3, 2, 0.5)
    for name in ("aoi", "hard_aoc", "throughput"):
        assert abs(getattr(one, name) - getattr(other, name)) < getattr(one.error, name)


@pytest.mark.parametrize(
    ("setting", "approximate", "true"),
    [
        ((1, 2, 3, 0.5), 6.771, 7.933),
        ((1, 2, 3, 5), 2.452, 2.194),
        ((1.8, 3, 3, 0.5), 0.64 * 7.606, 7.606),
    ],
)
def test_hard_approximation_errs_on_both_sides(setting, approximate, true):
    assert tandem.hard_aoc_approx(*setting) == pytest.approx(approximate, rel=0.005)
    assert tandem.solve(*setting).hard_aoc == pytest.approx(true, rel=0.002)


def test_throughput_is_exact_even_at_a_high_load():
    run = tandem.simulate(1.8, 2, 3, 5, tasks=10_000_000, seed=0)
    assert abs(tandem.throughput(1.8, 2, 3, 5) - run.throughput) < 2 * run.ci95.throughput
    assert run.ci95.throughput < 0.01 * run.throughput


def test_general_soft_formula_is_approximate():
    solution = tandem.solve(1, tandem.Constant(0.5), 3, 1, tolerance=2e-4)
    # With λ = 1, g_2 is what the node's queue adds to M/D/1's AoI and the mean computation.
    without_g_2 = 0.5 * (1 / (2 * 0.5) + 1 / 2 + math.exp(0.5)) + 1 / 3
    assert solution.paper.aoi - without_g_2 == pytest.approx(0.040, abs=5e-4)
    assert solution.aoi - without_g_2 == pytest.approx(0.044, abs=5e-4)
    assert solution.soft_aoc - solution.paper.soft_aoc > 5 * solution.error.soft_aoc


def test_most_throughput_is_not_least_aoc():
    freshest, busiest = tandem.frontier(2, 3, 2, "hard", points=2)
    runs = [tandem.simulate(end.arrival_rate, 2, 3, 2, seed=0) for end in (freshest, busiest)]
    assert runs[1].hard_aoc - runs[0].hard_aoc > 4 * runs[1].ci95.hard_aoc
    assert runs[1].throughput - runs[0].throughput > 4 * runs[1].ci95.throughput
