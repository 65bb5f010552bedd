"""Confidence intervals, and how they are written."""

import math
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from aoc_env.support.arrays import Array


def ci95(samples: ArrayLike) -> float:
    """Half-width of Student's 95% interval for the mean of independent samples."""
    return float(ci95_by_column(samples))


def ci95_by_column(samples: ArrayLike) -> Array:
    """`ci95` for each column of a table that has a sample in each row."""
    from scipy.special import stdtrit

    values = np.asarray(samples, dtype=float)
    spread = values.std(axis=0, ddof=1)
    return np.asarray(stdtrit(len(values) - 1, 0.975) * spread / np.sqrt(len(values)))


def is_too_skewed(samples: ArrayLike) -> Any:
    """For each column, whether a few samples decide the mean, so Student's interval is too narrow.

    This is Cochran's rule: the interval needs over 25 times the squared skewness in samples.
    """
    values = np.asarray(samples, dtype=float)
    width = np.ptp(values, axis=0)
    deviations = (values - values.mean(axis=0)) / np.where(width, width, np.inf)
    second, third = (np.mean(deviations**power, axis=0) for power in (2, 3))
    return 25 * third**2 > len(values) * second**3


def format_aoc(mean: float, ci95: float | None, sign: str = "") -> str:
    """A mean AoC with its interval, or with blanks in the interval's place.

    It has three decimals, or as many as small weights need for a digit of the interval.
    """
    error = ci95 if ci95 and ci95 > abs(mean) / 1e6 else abs(mean) / 1000
    decimals = max(3, -math.floor(math.log10(1.05 * error))) if 1e-15 < error < math.inf else 3
    interval = " " * (decimals + 5) if ci95 is None else f" ± {ci95:.{decimals}f}"
    return f"{mean:{sign}.{decimals}f}{interval}"
