import math

import mpmath
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from aoc_env import tandem
from aoc_env.support.errors import InputError

FORMULAS = (tandem.soft_aoc, tandem.hard_aoc_approx, tandem.throughput, tandem.late_share)


@mpmath.workdps(150)
def as_printed(*setting):
    """The paper's formulas in its own two cases, with enough digits to survive them."""
    lam, mu_t, mu_c, w = map(mpmath.mpf, setting)
    a, b = mu_t - lam, mu_c - lam  # μδ
    z_t, z_c = mpmath.exp(-a * w), mpmath.exp(-b * w)
    r_t, r_c = lam / mu_t, lam / mu_c
    aoi = 1 / lam + 1 / mu_t + 1 / mu_c + r_t**2 / a + r_c**2 / b + r_t * r_c / (mu_t + mu_c - lam)
    if mu_t == mu_c:
        late = (1 + a * w) * z_t
        soft = aoi + lam * z_t**2 * (1 + a * w) * (2 / (mu_t * a) + w / mu_t)
        hard = (2 / a - (2 / a + 2 * w + a * w**2) * z_t + 1 / lam) / (1 - late)
        return aoi, soft, hard, lam * (1 - late), late
    late = (b * z_t - a * z_c) / (mu_c - mu_t)
    factor = lam * mu_c * (b / mu_c * a) ** 2 / (mu_c - mu_t) ** 2
    soft = aoi + factor * (z_t / a - z_c / b) * (z_t / a**2 - z_c / b**2)
    rate = lam * (b * (1 - z_t) - a * (1 - z_c)) / (mu_c - mu_t)
    top = (1 - z_t * (1 + a * w)) / a**2 - (1 - z_c * (1 + b * w)) / b**2
    return aoi, soft, top / ((1 - z_t) / a - (1 - z_c) / b) + 1 / rate, rate, late


def assert_as_printed(*setting):
    found = [tandem.aoi(*setting[:3]), *(formula(*setting) for formula in FORMULAS)]
    expected = [float(value) for value in as_printed(*setting)]
    np.testing.assert_allclose(found, expected, rtol=1e-11, atol=1e-300)


@pytest.mark.parametrize("gap", [0, 1e-15, 1e-12, -1e-9, 1e-6, -1e-3, 0.5, 1e6])
def test_digits_survive_as_the_rates_meet_and_for_any_deadline(gap):
    for deadline in (1e-15, 1e-9, 1e-4, 0.5, 30, 600, 1e4, 1e12):
        for arrival in (1e-6, 1, 1.99):
            assert_as_printed(arrival, 2, 2 * (1 + gap), deadline)


@given(st.floats(0.001, 0.999), st.floats(-3, 3), st.floats(-8, 3), st.floats(-9, 9))
def test_formulas_are_the_papers_in_any_unit(load, log_ratio, log_deadline, log_unit):
    unit, ratio = 10**log_unit, 10**log_ratio
    assert_as_printed(load * min(ratio, 1) / unit, 1 / unit, ratio / unit, 10**log_deadline * unit)


def test_exact_formulas_match_the_reference(reference):
    *times, deadline = reference.system
    means = [getattr(time, "duration", None) or time.mean() for time in times]
    rates = [1 / mean for mean in means]
    found = (
        tandem.aoi(*rates),
        tandem.soft_aoc(*rates, deadline),
        tandem.throughput(*rates, deadline),
    )
    expected = [reference.values[name] for name in ("aoi", "soft_aoc", "throughput")]
    # They hold for exponential times, and for no others.
    assert (found == pytest.approx(expected, rel=reference.error)) == reference.exponential


def test_no_deadline_and_a_deadline_of_zero():
    aoi = tandem.aoi(1, 2, 3)
    mean_delay = 1 + 1 / 2
    assert [f(1, 2, 3, math.inf) for f in FORMULAS] == pytest.approx([aoi, mean_delay + 1, 1, 0])
    assert [f(1, 2, 3, 0) for f in FORMULAS] == pytest.approx(
        [aoi + mean_delay / 3, math.inf, 0, 1]
    )


@pytest.mark.parametrize("formula", FORMULAS)
def test_arrays_broadcast(formula):
    arrivals, computes, deadlines = [0.5, 1.5], [2, 3, 2], [0.5, math.inf, 4]
    table = formula(np.array(arrivals)[:, None], 2, computes, deadlines)
    one_by_one = [
        [formula(arrival, 2, *pair) for pair in zip(computes, deadlines, strict=True)]
        for arrival in arrivals
    ]
    np.testing.assert_allclose(table, one_by_one, rtol=1e-14)
    assert isinstance(one_by_one[0][0], float)
    assert formula([], 2, 3, 1).shape == (0,)


@pytest.mark.parametrize(
    ("setting", "cause"),
    [
        (([1, 2], 2, 3, 1), "transmit queue is unstable"),
        ((2.5, 3, 2, 1), "compute queue is unstable.*1.25"),
        ((1, 2, 3, [1, -1]), "deadline must be 0 or more"),
        ((1, 2, 3, math.nan), "deadline"),
        ((0, 2, 3, 1), "arrival rate must be positive"),
        ((1, [2, math.nan], 3, 1), "transmit rate"),
        ((1, 2, math.inf, 1), "compute rate"),
        ((1, tandem.Constant(0.5), 3, 1), "solve takes distributions"),
        (([1, 1], [2, 2, 2], 3, 1), "broadcast"),
    ],
)
def test_bad_input_names_its_cause(setting, cause):
    with pytest.raises(InputError, match=cause):
        tandem.soft_aoc(*setting)
