"""No interval is printed too narrow, or without its digits."""

import math

import numpy as np
import pytest
from scipy.stats import binom

from aoc_env import Network
from aoc_env.costs import Above, Power
from aoc_env.support.statistics import format_aoc
from aoc_policies import MaxAgeFirst, evaluate
from aoc_policies.evaluation import measure

# One source that always sends. Its AoC is 1 + k with the chance 2^-k, for k from 1 up.
GEOMETRIC = Network(1, 1, 0.5, deadline=math.inf, protocol="pipelined")
AGES, CHANCES = np.arange(2.0, 400), 0.5 ** np.arange(1, 399)


@pytest.mark.parametrize("cost", [Above(15), Above(40), Power(12), Power(120)])
def test_a_cost_of_rare_ages_gets_a_warning_in_place_of_an_interval(cost):
    network = GEOMETRIC.replace(age_cost=cost)
    with pytest.warns(RuntimeWarning, match="met too rarely for an interval"):
        result = evaluate(MaxAgeFirst(network), network, 64_000)
    assert result.ci95 < result.cost_ci95 == (result - result).ci95 == math.inf


@pytest.mark.parametrize(
    ("cost", "least_given"),
    [(Power(2), 95), (Above(6), 95), (Above(12), 0), (Power(6), 0), (Power(9), 0)],
)
@pytest.mark.slow
def test_the_intervals_that_are_given_hold(cost, least_given):
    network, truth = GEOMETRIC.replace(age_cost=cost), cost(AGES) @ CHANCES
    results = [measure(MaxAgeFirst(network), network, 64_000, seed, 50) for seed in range(100)]
    assert sum(result.cost_ci95 < math.inf for result in results) >= least_given
    misses = sum(abs(result.mean_cost - truth) > result.cost_ci95 for result in results)
    assert misses <= binom.ppf(0.999, 100, 0.05)


@pytest.mark.parametrize(
    ("mean", "interval", "text"),
    [
        (11.0341, 0.0052, "11.034 ± 0.005"),
        (0.00110341, 5.2e-7, "0.0011034 ± 0.0000005"),
        (6.5, 0, "6.500 ± 0.000"),
        (0.00107180, None, "0.001072"),
    ],
)
def test_a_mean_shows_a_digit_of_its_interval(mean, interval, text):
    assert format_aoc(mean, interval).rstrip() == text


def test_tiny_weights_keep_their_digits(cli):
    network = Network(weights=1e-4)
    assert str(evaluate(MaxAgeFirst(network), network, 10**5)).startswith("mean AoC 0.00118")
    printed = cli("evaluate", "max-weight", "--no-baselines", "--no-bound", "--weights", 1e-4).out
    assert "0.001103" in printed  # the reference table has 11.03


def test_a_sweep_with_infinite_figures_runs_again(cli, tmp_path):
    command = "sweep", "--age-cost", "power:120", "--policy", "max-weight", "--slots", 10**4
    first, second = (cli(*command, "--seeds", 2, "--workers", 1, "--out", tmp_path) for _ in "12")
    assert (second.status, second.out) == (0, first.out)
    assert "met too rarely" in second.out
    assert "2 saved, 0 to compute" in second.err
