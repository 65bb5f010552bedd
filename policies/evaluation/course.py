"""How quantities went over the batches of a run, which shows a trend or a shared cycle.

Replicas are independent, but all begin in slot 1. So they share whatever follows the clock: a
battery that drains, or a day and a night. Their spread shows neither.
"""

import math

import numpy as np

from aoc_env.support.arrays import Array

_SHARED = 4  # times the variance that noise explains
_LEAST_CROSSINGS = 4  # of the mean, as in two periods of a cycle
_MOST_CUT = 4  # times the usual excess of a batch
_ROUNDING = 1e-9


class Course:
    """Batches of values, each with a row for each replica and a column for each quantity.

    In a cycle, the extremes of the two halves agree to within this `tolerance` of its range.
    """

    def __init__(self, tolerance: float) -> None:
        self._tolerance = tolerance
        self._lengths: list[int] = []
        self._means: list[Array] = []
        self._variances: list[Array] = []  # of those means
        self._sums: list[Array] = []  # of each half, for each replica
        self._middle = 0  # the first batch of the second half

    def add(self, values: Array, slots: int, half: int) -> None:
        """Note the values in a batch of so many slots, which lies in half 0 or 1 of the run."""
        if half == len(self._sums):
            self._sums.append(np.zeros(values.shape))
            self._middle = len(self._lengths)
        self._sums[half] += values * slots
        self._lengths.append(slots)
        self._means.append(values.mean(axis=0))
        self._variances.append(values.var(axis=0, ddof=1) / len(values))

    def halves(self) -> list[Array]:
        """Each replica's means over the first half, and over the second."""
        return [sums / sum(self._lengths[: self._middle]) for sums in self._sums]

    def replica_means(self) -> Array:
        """Each replica's means over the whole run."""
        return np.asarray(np.sum(self._sums, axis=0) / sum(self._lengths))

    def has_trend(self, false_alarm: float, least: Array | float = 0) -> Array:
        """Whether each quantity's halves differ by over `least`, and by more than noise or a cycle.

        On a steady run, any of them does with the probability `false_alarm`.
        """
        first, second = self.halves()
        changes, size = second - first, np.abs(first).mean(axis=0)
        noise = self._quantile(false_alarm / len(size)) * changes.std(axis=0, ddof=1)
        limit = np.maximum(np.maximum(noise / math.sqrt(len(changes)), least), _ROUNDING * size)
        # A short cycle is cut by each half about as much as by each batch.
        excesses = np.abs(self._deviations()) * np.array(self._lengths)[:, None]
        cut = _MOST_CUT * np.quantile(excesses, 0.75, axis=0) / sum(self._lengths[: self._middle])
        has_changed = np.abs(changes.mean(axis=0)) > np.maximum(limit, cut)
        return np.asarray(has_changed & ~self._is_cycle())

    def shared_error(self) -> Array:
        """How far a course that all replicas share can move each mean, or 0 without one.

        The run cuts a cycle somewhere, and misses at most the largest sum of any part of a period.
        """
        sums = np.cumsum(self._deviations() * np.array(self._lengths)[:, None], axis=0)
        return np.where(self._is_shared(), np.ptp(sums, axis=0) / sum(self._lengths), 0)

    def _deviations(self) -> Array:
        return np.asarray(self._means - self._average(self._means))

    def _noise(self) -> Array:
        """The standard error of a batch's mean."""
        rounding = _ROUNDING * np.abs(self._average(self._means))
        return np.asarray(np.sqrt(self._average(self._variances)) + rounding)

    def _is_shared(self) -> Array:
        return np.asarray(self._average(self._deviations() ** 2) > _SHARED * self._noise() ** 2)

    def _is_cycle(self) -> Array:
        """Whether a quantity swings about its mean, and as far in both halves."""
        deviations = self._deviations()
        noise = self._quantile(0.01 / len(deviations)) * self._noise()
        last_side, crossings = np.zeros((2, len(noise)))
        for side in np.sign(deviations) * (np.abs(deviations) > noise):
            crossings += side * last_side < 0
            last_side = np.where(side, side, last_side)
        first, second = np.split(deviations, [self._middle])
        shifts = np.abs([extreme(second, 0) - extreme(first, 0) for extreme in (np.min, np.max)])
        is_level = shifts.max(axis=0) <= noise + self._tolerance * np.ptp(deviations, axis=0)
        return np.asarray((crossings >= _LEAST_CROSSINGS) & is_level)

    def _average(self, values: Array | list[Array]) -> Array:
        return np.asarray(np.average(values, axis=0, weights=self._lengths))

    def _quantile(self, probability: float) -> float:
        """What Student's t for the replicas exceeds in size with this probability."""
        from scipy.special import stdtrit

        return float(stdtrit(len(self._sums[0]) - 1, 1 - probability / 2))
