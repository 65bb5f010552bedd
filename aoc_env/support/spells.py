"""The memory of a loop of chances, with slots on the first axis: correlation and quiet spells."""

from collections.abc import Callable

import numpy as np

from aoc_env.support.arrays import Array


def lag_one_correlation(chances: Array) -> Array:
    """Around the loop, along the first axis. It is 0 for a chance that never changes."""
    centred = chances - chances.mean(axis=0, dtype=float)
    variance = (centred**2).mean(axis=0)
    return np.asarray((centred * np.roll(centred, 1, 0)).mean(axis=0) / np.maximum(variance, 1e-12))


def spell_length(chances: Array) -> Array:
    """About the length of the spells that decide the mean age: the mean, for geometric waits."""
    return _of_waits(
        chances, lambda waits: max(np.sum(waits**3) / np.sum(waits**2) / 3, waits.max() / 8)
    )


def spell_spacing(chances: Array) -> Array:
    """About the slots between the spells that decide the variance of a mean age.

    It grows with the square of the skewness of the spells' areas under the age, as does the length
    that a run needs for Student's interval to hold. A single outage gives a tenth of the loop.
    """

    def spacing(waits: Array) -> float:
        # A spell of g slots adds about g^(n + 1) / (n + 1) to the sum of the waits' nth powers.
        return float(len(waits) * (6 * np.sum(waits**5)) ** 2 / (4 * np.sum(waits**3)) ** 3 / 10)

    return _of_waits(chances, spacing)


def _of_waits(chances: Array, statistic: Callable[[Array], float]) -> Array:
    """For each column, a statistic of the waits from each slot until the chances add up to 1."""
    results = []
    for column in chances.reshape(len(chances), -1).T:
        sums = np.cumsum(np.tile(column, 2), dtype=float)
        reached = np.searchsorted(sums, sums[: len(column)] + (1 - 1e-6))
        results.append(statistic((reached - np.arange(len(column))).astype(float)))
    return np.reshape(results, chances.shape[1:])
