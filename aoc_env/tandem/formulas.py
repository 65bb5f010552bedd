"""The paper's closed forms for the M/M/1-M/M/1 tandem. All of them broadcast over arrays.

A task's delay T is the sum of two exponential phases, with rates μ_t − λ and μ_c − λ. Written by
phase, the paper's cases μ_t = μ_c and μ_t ≠ μ_c are one sum, with no division by μ_c − μ_t.
"""

import reprlib
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import exprel, gammainc

from aoc_env.support.errors import InputError
from aoc_env.tandem.times import Floats, as_time, checked_deadline, require_stable

Values = Any  # a float for numbers, an array for arrays


class _Delay(NamedTuple):
    slow: Floats  # the rates of the two phases; the slow one is taken to come first
    fast: Floats
    deadline: Floats
    in_slow: Floats  # the probabilities of being in either phase at the deadline, or through both
    in_fast: Floats
    valid: Floats


def aoi(arrival_rate: ArrayLike, transmit_rate: ArrayLike, compute_rate: ArrayLike) -> Values:
    """Mean Age of Information. Exact."""
    arrival, transmit, compute, _ = _checked(arrival_rate, transmit_rate, compute_rate, 0)
    waiting = sum((arrival / rate) ** 2 / (rate - arrival) for rate in (transmit, compute))
    coupling = (arrival / transmit) * (arrival / compute) / (transmit + compute - arrival)
    return 1 / arrival + 1 / transmit + 1 / compute + waiting + coupling


def late_share(
    arrival_rate: ArrayLike, transmit_rate: ArrayLike, compute_rate: ArrayLike, deadline: ArrayLike
) -> Values:
    """ε_w = P(T > w), the share of tasks that miss the deadline. Exact."""
    delay = _delay(*_checked(arrival_rate, transmit_rate, compute_rate, deadline))
    return delay.in_slow + delay.in_fast


def soft_aoc(
    arrival_rate: ArrayLike, transmit_rate: ArrayLike, compute_rate: ArrayLike, deadline: ArrayLike
) -> Values:
    """Θ_soft = AoI + ρ_c · ε_w · E[(T − w)⁺], the mean AoC under a soft deadline. Exact."""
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
    """E[T | T ≤ w] + 1/Ξ, the paper's approximation of Θ_hard. `solve` gives the true value."""
    arrival, *others = _checked(arrival_rate, transmit_rate, compute_rate, deadline)
    delay = _delay(arrival, *others)
    # E[T; T ≤ w]. It cancels for small w, but only by a rounding error beside 1/λ.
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
    """Ξ = λ(1 − ε_w), the tasks per unit of time that meet the deadline. Exact."""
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
