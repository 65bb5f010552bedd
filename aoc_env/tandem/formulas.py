"""The paper's closed forms for the M/M/1-M/M/1 tandem. All of them broadcast over arrays.

A task's delay T is the sum of two exponential phases, with rates μ_t − λ and μ_c − λ. The paper has
separate formulas for μ_t = μ_c and μ_t ≠ μ_c. Here they are written in terms of the phase that a
task is in at its deadline, which covers both cases and never divides by μ_c − μ_t.
"""

import reprlib
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import exprel, gammainc

from aoc_env.support.errors import InputError
from aoc_env.tandem.times import checked_deadline, require_stable
from aoc_env.times.random_times import Floats, as_time

Values = Any  # a float for numbers, an array for arrays


class _Delay(NamedTuple):
    """The two phases of the delay T. Their order does not matter, so the slow one is put first."""

    slow: Floats  # the rate of the slow phase
    fast: Floats  # the rate of the fast phase
    deadline: Floats  # w, or a finite time that stands for it
    in_slow: Floats  # the probability of being in the slow phase at the deadline
    in_fast: Floats  # the probability of being in the fast phase at the deadline
    valid: Floats  # the probability of being through both, P(T ≤ w)


def aoi(arrival_rate: ArrayLike, transmit_rate: ArrayLike, compute_rate: ArrayLike) -> Values:
    """The exact mean Age of Information of the M/M/1-M/M/1 tandem.

    Args:
        arrival_rate: λ, the rate of the Poisson arrivals.
        transmit_rate: μ_t, the rate of the exponential transmission time.
        compute_rate: μ_c, the rate of the exponential computation time.

    Returns:
        The long-run mean of the time since the newest finished task arrived.
        It is a float for numbers, and an array if the arguments are arrays, which broadcast.

    Raises:
        ValueError: If the arguments are not numbers or arrays that broadcast, a rate is not
            positive and finite, or λ is not below both μ_t and μ_c.
    """
    arrival, transmit, compute, _ = _checked(arrival_rate, transmit_rate, compute_rate, 0)
    waiting = sum((arrival / rate) ** 2 / (rate - arrival) for rate in (transmit, compute))
    coupling = (arrival / transmit) * (arrival / compute) / (transmit + compute - arrival)
    return 1 / arrival + 1 / transmit + 1 / compute + waiting + coupling


def late_share(
    arrival_rate: ArrayLike, transmit_rate: ArrayLike, compute_rate: ArrayLike, deadline: ArrayLike
) -> Values:
    """The exact share of tasks that miss the deadline in the M/M/1-M/M/1 tandem.

    Args:
        arrival_rate: λ, the rate of the Poisson arrivals.
        transmit_rate: μ_t, the rate of the exponential transmission time.
        compute_rate: μ_c, the rate of the exponential computation time.
        deadline: w, the longest delay that is not late, from 0 to inf.

    Returns:
        ε_w = P(T > w), where T is a task's delay.
        It is a float for numbers, and an array if the arguments are arrays, which broadcast.

    Raises:
        ValueError: If the arguments are not numbers or arrays that broadcast, a rate is not
            positive and finite, λ is not below both μ_t and μ_c, or w is negative or NaN.
    """
    delay = _delay(*_checked(arrival_rate, transmit_rate, compute_rate, deadline))
    return delay.in_slow + delay.in_fast


def soft_aoc(
    arrival_rate: ArrayLike, transmit_rate: ArrayLike, compute_rate: ArrayLike, deadline: ArrayLike
) -> Values:
    """The exact mean AoC of the M/M/1-M/M/1 tandem under a soft deadline.

    Args:
        arrival_rate: λ, the rate of the Poisson arrivals.
        transmit_rate: μ_t, the rate of the exponential transmission time.
        compute_rate: μ_c, the rate of the exponential computation time.
        deadline: w, the longest delay that is not late, from 0 to inf.

    Returns:
        Θ_soft = AoI + (λ/μ_c) · ε_w · E[(T − w)⁺], where T is a task's delay and ε_w = P(T > w).
        It is a float for numbers, and an array if the arguments are arrays, which broadcast.

    Raises:
        ValueError: If the arguments are not numbers or arrays that broadcast, a rate is not
            positive and finite, λ is not below both μ_t and μ_c, or w is negative or NaN.
    """
    arrival, transmit, compute, limit = _checked(
        arrival_rate, transmit_rate, compute_rate, deadline
    )
    delay = _delay(arrival, transmit, compute, limit)
    late = delay.in_slow + delay.in_fast
    overrun = delay.in_slow / delay.slow + late / delay.fast
    return aoi(arrival, transmit, compute) + arrival / compute * late * overrun


def hard_aoc_approx(
    arrival_rate: ArrayLike, transmit_rate: ArrayLike, compute_rate: ArrayLike, deadline: ArrayLike
) -> Values:
    """The paper's approximation of the mean AoC under a hard deadline, for M/M/1-M/M/1.

    It is not a bound: it can lie on either side of the true Θ_hard, which `solve` gives.

    Args:
        arrival_rate: λ, the rate of the Poisson arrivals.
        transmit_rate: μ_t, the rate of the exponential transmission time.
        compute_rate: μ_c, the rate of the exponential computation time.
        deadline: w, the longest delay that is not late, from 0 to inf.

    Returns:
        E[T | T ≤ w] + 1/Ξ, where T is a task's delay and Ξ the `throughput`, or inf for w = 0.
        It is a float for numbers, and an array if the arguments are arrays, which broadcast.

    Raises:
        ValueError: If the arguments are not numbers or arrays that broadcast, a rate is not
            positive and finite, λ is not below both μ_t and μ_c, or w is negative or NaN.
    """
    arrival, *others = _checked(arrival_rate, transmit_rate, compute_rate, deadline)
    delay = _delay(arrival, *others)
    # E[T; T ≤ w]. Its terms cancel for small w, but the error is negligible beside 1/λ.
    valid_delay = (
        gammainc(2, delay.slow * delay.deadline) / delay.slow
        + delay.valid / delay.fast
        - delay.deadline * delay.in_fast
    )
    with np.errstate(divide="ignore", over="ignore"):
        return (valid_delay + 1 / arrival) / delay.valid


def throughput(
    arrival_rate: ArrayLike, transmit_rate: ArrayLike, compute_rate: ArrayLike, deadline: ArrayLike
) -> Values:
    """The exact rate of tasks that meet the deadline in the M/M/1-M/M/1 tandem.

    Args:
        arrival_rate: λ, the rate of the Poisson arrivals.
        transmit_rate: μ_t, the rate of the exponential transmission time.
        compute_rate: μ_c, the rate of the exponential computation time.
        deadline: w, the longest delay that is not late, from 0 to inf.

    Returns:
        Ξ = λ(1 − ε_w), in tasks per unit of time, where ε_w is the `late_share`.
        It is a float for numbers, and an array if the arguments are arrays, which broadcast.

    Raises:
        ValueError: If the arguments are not numbers or arrays that broadcast, a rate is not
            positive and finite, λ is not below both μ_t and μ_c, or w is negative or NaN.
    """
    arrival, *others = _checked(arrival_rate, transmit_rate, compute_rate, deadline)
    return arrival * _delay(arrival, *others).valid


def _delay(arrival: Floats, transmit: Floats, compute: Floats, deadline: Floats) -> _Delay:
    slow, fast = np.minimum(transmit, compute) - arrival, np.maximum(transmit, compute) - arrival
    # exp(−800) is 0 in floating point, so this stands for any later deadline, inf too.
    deadline = np.minimum(deadline, 800 / slow)
    span, gap = slow * deadline, np.abs(compute - transmit) * deadline
    in_slow = np.exp(-span)
    # 1 − exprel(−gap), in a form that keeps its digits for a small gap.
    lead = -np.expm1(-gap) - gammainc(2, gap) / np.where(gap > 0, gap, 1)
    valid = gammainc(2, span) + span * in_slow * lead
    return _Delay(slow, fast, deadline, in_slow, span * in_slow * exprel(-gap), valid)


def _checked(*arguments: ArrayLike) -> list[Floats]:
    """The three rates and the deadline as float arrays of one shape."""
    try:
        arrays = np.broadcast_arrays(*(np.asarray(argument, float) for argument in arguments))
    except (TypeError, ValueError):
        raise InputError(
            "the closed forms take rates and a deadline as numbers or arrays that broadcast "
            f"(solve takes distributions), got {reprlib.repr(arguments)}"
        ) from None
    arrival, transmit, compute, deadline = arrays
    if arrival.size:
        for name, rates in (("arrival", arrival), ("transmit", transmit), ("compute", compute)):
            for extreme in (rates.min(), rates.max()):
                as_time(name, extreme)
        checked_deadline(float(deadline.min()))
        require_stable((arrival / transmit).max(), (arrival / compute).max())
    return list(arrays)
