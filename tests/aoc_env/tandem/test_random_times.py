"""SciPy's distributions and measured times, against peers and derived values."""

import numpy as np
import pytest
from scipy import stats

from aoc_env.extensions import ComputeTime
from aoc_env.tandem import Constant, Empirical, TaskGraph, simulate, solve
from aoc_env.times.random_times import as_time

NORMAL, UNIFORM = stats.Normal(mu=3, sigma=1), stats.Uniform(a=0, b=1)
PARETO = stats.make_distribution(stats.pareto)
NEWER_AND_CLASSIC = {
    "truncate": (stats.truncate(NORMAL, lb=0), stats.truncnorm(-3, np.inf, loc=3)),
    "shift and scale": (2 * UNIFORM + 1, stats.uniform(1, 2)),
    "abs": (stats.abs(NORMAL), stats.foldnorm(3)),
    "exp": (stats.exp(NORMAL / 4), stats.lognorm(1 / 4, scale=np.exp(3 / 4))),
    "mixture": (stats.Mixture([2 * UNIFORM, 2 * UNIFORM + 2]), stats.uniform(0, 4)),
    "order": (4 * stats.order_statistic(UNIFORM, r=2, n=3), stats.beta(2, 2, scale=4)),
    "made": (stats.make_distribution(stats.gamma)(a=2), stats.gamma(2)),
}
if hasattr(stats, "Binomial"):  # SciPy 1.15 has no newer discrete distributions
    NEWER_AND_CLASSIC["binomial"] = stats.Binomial(n=6, p=0.4), stats.binom(6, 0.4)
    NEWER_AND_CLASSIC["poisson"] = stats.make_distribution(stats.poisson)(mu=2), stats.poisson(2)
each_pair = pytest.mark.parametrize(
    ("newer", "classic"), NEWER_AND_CLASSIC.values(), ids=NEWER_AND_CLASSIC
)


def assert_agree(simulated, solved):
    for name in ("aoi", "soft_aoc", "hard_aoc", "late_share"):
        error = 2 * getattr(simulated.ci95, name) + getattr(solved.error, name)
        assert getattr(simulated, name) == pytest.approx(getattr(solved, name), abs=error)


@each_pair
def test_the_tandem_takes_a_newer_distribution_as_its_classic_twin(newer, classic):
    expected = solve(0.2, 2.0, classic, 4.0)
    assert solve(0.2, 2.0, newer, 4.0).hard_aoc == pytest.approx(expected.hard_aoc, rel=1e-4)
    assert_agree(simulate(0.2, 2.0, newer, 4.0, tasks=100_000, seed=0), expected)


@each_pair
def test_a_newer_distribution_takes_the_slots_of_its_classic_twin(newer, classic):
    expected = 1 + classic.sf(np.arange(1, 200)).sum()
    assert ComputeTime(newer).slots.mean == pytest.approx(expected)


@pytest.mark.slow
@each_pair
def test_a_stage_takes_a_newer_distribution_as_its_classic_twin(newer, classic):
    time = TaskGraph({"a": newer, "b": Constant(1)}, {"b": "a"}).as_time()
    points = np.arange(0.25, 9, 0.5)
    assert time.survival(points + 1) == pytest.approx(classic.sf(points), abs=2**-17)


def test_an_order_statistic_of_a_truncated_time_has_a_far_tail():
    median_of_three = stats.order_statistic(stats.truncate(NORMAL, lb=0), r=2, n=3)
    points = np.arange(0.0, 30)
    one = stats.truncnorm(-3, np.inf, loc=3).sf(points)
    survival = as_time("compute", median_of_three).survival(points)
    assert survival == pytest.approx(3 * one**2 - 2 * one**3, abs=1e-5)


@pytest.mark.parametrize("shape", [1.5, 2])
def test_a_transformed_time_without_a_variance_is_refused(shape):
    with pytest.raises(ValueError, match="no finite variance"):
        simulate(0.01, 2.0, stats.truncate(PARETO(b=shape), lb=2), 4.0)


def test_a_transformed_time_with_a_heavy_tail_keeps_its_variance():
    time = as_time("compute", stats.truncate(PARETO(b=2.5), lb=2))
    assert time.variance == pytest.approx(stats.pareto(2.5, scale=2).var())


@pytest.mark.parametrize("time", [stats.hypergeom(20, 7, 12), stats.yulesimon(5)])
def test_a_classic_discrete_time_has_no_probability_between_whole_numbers(time):
    whole = np.arange(1.0, 6)
    expected = 1 - time.pmf(np.arange(6)).cumsum()[1:]
    assert as_time("compute", time).survival(whole + 0.5) == pytest.approx(expected)


@pytest.mark.parametrize(
    "time",
    [
        stats.randint(1, 3, loc=0.3),
        stats.randint(1, 3, 0.3),
        stats.rv_discrete(values=([1.3, 2.3], [0.5, 0.5])),
        Empirical([2.3, 1.3, 1.3, 2.3]),
    ],
)
def test_a_discrete_time_keeps_its_fractions(time):
    converted = as_time("compute", time)
    assert np.unique(converted.sample(np.random.default_rng(0), 100)) == pytest.approx([1.3, 2.3])
    assert converted.atoms == pytest.approx([1.3, 2.3])
    assert converted.survival(np.array([1.2, 1.4, 2.2, 2.4])) == pytest.approx([1, 0.5, 0.5, 0])
    assert (converted.mean, converted.variance) == pytest.approx((1.8, 0.25))


MEASURED = Empirical(np.random.default_rng(0).gamma(3, 0.1, 639))


@pytest.mark.parametrize("transmit", [3.0, Constant(0.3), MEASURED])
def test_the_solver_and_the_simulation_agree_on_measured_times(transmit):
    system = 1.0, transmit, MEASURED, 1.0
    assert_agree(simulate(*system, tasks=2_000_000, seed=0), solve(*system))


def test_measured_times_in_a_graph_have_the_derived_law():
    time = TaskGraph(dict.fromkeys("ab", Empirical([1, 2]))).as_time()
    assert (time.mean, time.atoms) == (1 / 4 + 2 * 3 / 4, (1, 2))


@pytest.mark.parametrize(
    ("times", "message"),
    [
        ([], "list of numbers"),
        (3, "list of numbers"),
        ([[1, 2]], "list of numbers"),
        (["1"], "list of numbers"),
        (np.array([1], "timedelta64[ms]"), "list of numbers"),
        ([1, -2], "at least 0, got -2"),
        ([1, np.nan], "finite.*got nan"),
    ],
)
def test_a_mistake_in_measured_times_is_named(times, message):
    with pytest.raises(ValueError, match=message):
        Empirical(times)


def test_the_tandem_refuses_a_bare_array_and_names_empirical():
    with pytest.raises(ValueError, match=r"Empirical\(times\)"):
        simulate(1.0, 2.0, np.array([0.1, 0.2]), 1.0)
