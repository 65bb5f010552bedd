import math

import numpy as np
import pytest
from scipy import optimize, stats

from aoc_env import tandem
from aoc_env.support.errors import InputError
from aoc_env.tandem import Constant

NAMES = ("aoi", "soft_aoc", "hard_aoc", "throughput", "late_share")


def test_reference_rows(reference):
    solution = tandem.solve(*reference.system)
    for name, expected in reference.values.items():
        found, error = getattr(solution, name), getattr(solution.error, name)
        assert found == pytest.approx(expected, rel=0.005)
        assert abs(found - expected) < error + reference.error * expected
        assert 0 < error <= 0.002 * found


@pytest.mark.parametrize(
    ("setting", "tolerance"),
    [
        ((1, 2, 3, 0.5), 1e-4),
        ((1.5, 3, 2, 0.777), 1e-2),
        ((0.001, 3, 3, 2), 2e-3),
        ((1, 2, 1000, 0.5), 2e-3),
        ((1, 2, 3, math.inf), 2e-3),
        ((1, 2, 3, 0), 2e-3),
    ],
)
def test_error_estimate_covers_the_distance_to_the_closed_forms(setting, tolerance):
    solution = tandem.solve(*setting, tolerance=tolerance)
    exact = {name: getattr(tandem, name)(*setting) for name in NAMES[3:] + NAMES[1:2]}
    for name, expected in (exact | {"aoi": tandem.aoi(*setting[:3])}).items():
        assert abs(getattr(solution, name) - expected) <= getattr(solution.error, name)
        # The paper's G/G/1-G/G/1 formulas reduce to its M/M/1-M/M/1 ones.
        assert getattr(solution.paper, name) == pytest.approx(expected, tolerance, abs=1e-4)
    assert solution.paper.hard_aoc == pytest.approx(tandem.hard_aoc_approx(*setting), tolerance)
    assert solution.error.soft_aoc <= tolerance * solution.soft_aoc


@pytest.mark.parametrize("gap", [1, 0.7123])
def test_d_m_1_queue_at_either_place(gap):
    """Kaul, Yates and Gruteser's AoI of D/M/1, where the delay is exponential."""
    waits = optimize.brentq(lambda share: share - math.exp(-2 * gap * (1 - share)), 0, 0.99)
    delay_rate = 2 * (1 - waits)
    for services in ((2, Constant(0)), (Constant(0), 2)):
        solution = tandem.solve(Constant(gap), *services, 0.9)
        assert abs(solution.aoi - (gap / 2 + 1 / delay_rate)) < solution.error.aoi
        assert abs(solution.late_share - math.exp(-0.9 * delay_rate)) < solution.error.late_share


def test_joint_law_tends_to_a_product_of_exponentials_as_the_step_squared():
    steps, errors = [], []
    for tolerance in (2e-3, 1e-4):
        solution = tandem.solve(1, 2, 3, 0.5, tolerance=tolerance)
        transmit, compute = (solution.step * np.arange(size) for size in solution.joint.shape)
        density = np.outer(np.exp(-transmit), 2 * np.exp(-2 * compute))
        # The points on the axes stand for half a cell.
        errors.append(abs(solution.joint - density * solution.step**2)[1:, 1:].sum())
        steps.append(solution.step)
        assert solution.joint.sum() == pytest.approx(1)
    assert errors[0] < 0.01
    assert math.log(errors[1] / errors[0], steps[1] / steps[0]) == pytest.approx(2, abs=0.2)


def test_without_a_deadline_both_aocs_are_the_aoi():
    solution = tandem.solve(stats.gamma(2, scale=0.5), Constant(0.5), 3, math.inf)
    assert (solution.soft_aoc, solution.hard_aoc) == pytest.approx((solution.aoi,) * 2, rel=1e-7)


@pytest.mark.parametrize("unit", [1e-9, 3600])
def test_unit_of_time_does_not_matter(unit):
    plain, scaled = (
        tandem.solve(1 / u, Constant(0.5 * u), stats.gamma(2, scale=u / 6), u) for u in (1, unit)
    )
    for name, power in zip(NAMES, (1, 1, 1, -1, 0), strict=True):
        assert getattr(scaled, name) / unit**power == pytest.approx(getattr(plain, name), rel=1e-4)


SYSTEMS = {
    "constant off the grid": (1, Constant(0.4321), 3, 1),
    "two constants": (1, Constant(0.5), Constant(0.3), 1),
    "two constants off the grid": (1, Constant(0.4321), Constant(0.3137), 1),
    "least delay at the deadline": (1, Constant(0.1), Constant(0.2), 0.3),
    "all constant": (Constant(1), Constant(0.5), Constant(0.3), 0.8),
    "bounded": (stats.uniform(0.5, 1), stats.uniform(0.2, 0.61), stats.Uniform(a=0.1, b=0.93), 1.1),
    "long tail": (1, stats.lognorm(0.8, scale=0.25), 3, 1),
    "discrete": (stats.poisson(3), stats.binom(3, 0.5), stats.geom(0.7), 4),
    "listed values": (1, stats.rv_discrete(values=([0.25, 0.75], [0.6, 0.4])), 3, 1),
    "histogram": (1, stats.rv_histogram(([1, 3, 1], [0, 0.2, 0.5, 1]), density=False), 3, 1),
}


@pytest.mark.parametrize("system", SYSTEMS.values(), ids=SYSTEMS)
def test_other_distributions_agree_with_simulation(system):
    solution, run = tandem.solve(*system), tandem.simulate(*system, seed=0)
    for name in NAMES:
        allowed = getattr(solution.error, name) + 2 * getattr(run.ci95, name)
        assert abs(getattr(solution, name) - getattr(run, name)) <= allowed


def test_a_deadline_below_the_least_delay():
    solution = tandem.solve(1, Constant(0.5), 3, 0.5)
    assert (solution.hard_aoc, solution.throughput, solution.late_share) == (math.inf, 0, 1)


@pytest.mark.parametrize(
    ("system", "cause"),
    [
        ((1.998, 2, 3, 1), "load of 0.999 is near 1"),
        ((1, stats.pareto(2.5, scale=0.2), 3, 2), "transmit time has a long tail"),
        ((1, 2, 3, 1e-4), "deadline is close to the least possible delay"),
    ],
)
def test_the_solver_says_when_it_cannot_converge(system, cause):
    with pytest.raises(tandem.ConvergenceError, match=cause):
        tandem.solve(*system)


@pytest.mark.parametrize("tolerance", [0, 1, math.nan, "0.01"])
def test_bad_tolerance(tolerance):
    with pytest.raises(InputError, match="tolerance must be"):
        tandem.solve(1, 2, 3, 1, tolerance=tolerance)
