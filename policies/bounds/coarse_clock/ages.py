"""The rounded ages: each source's clock, and the combinations of all sources' levels.

A source's age is one of a few *levels*, which all grow by 1 in each slot. At each tick of its
clock a new youngest level appears, and one older level is removed: an age on it is rounded at
random to a neighbouring one. Every second tick removes a young level, every fourth a middle one,
and the others the top one. So old ages are two and four times as far apart as young ones.

- Each class of equal sources has its own clock. The spacing of its levels grows with the square
  root of its mean age over its weight, which makes rounding equally costly for all.
- The spacing doubles at about one mean age, and again at about two. An age is thus rounded at most
  three times before it reaches the top level, at about four mean ages.
- An age on the top level is rounded down, and pays the difference times v_i τ_i(s), with the τ of
  `markov/bellman.py`. It would pay at least that until its next result.
- Equal sources on one level are rounded the same way. They are kept sorted by age, which makes the
  table up to N! times smaller.
"""

import itertools
import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from aoc_env.model.network import LEAST_DELAY
from aoc_env.support.arrays import Array

_ZONES = (1.1, 1.1, 2.0)  # the range of ages at each of the three spacings, in mean ages
_ROUND = 2 ** (len(_ZONES) - 1)  # the ticks after which the pattern of levels repeats


class AgeClock(NamedTuple):
    """The levels of a class of equal sources."""

    sources: int  # their number
    ticks: int  # in a period
    zones: tuple[int, ...]  # the number of levels at each spacing

    @property
    def levels(self) -> int:
        """The number of levels."""
        return 1 + sum(self.zones)

    @property
    def combinations(self) -> int:
        """The ways to give the sources levels, in ascending order."""
        return math.comb(self.levels + self.sources - 1, self.sources)

    def schedule(self, period: int) -> tuple[Array, dict[int, int]]:
        """The ages of the levels in each slot, and the level that is removed after some slots."""
        times = np.arange(self.ticks + 1) * period // self.ticks
        lengths, zone_tops = np.diff(times), np.cumsum(self.zones)
        # Tick n removes the top level of the zone that is given by how often 2 divides n.
        zones = [min((n & -n).bit_length(), len(zone_tops)) - 1 for n in range(1, self.ticks + 1)]
        removed = zone_tops[zones].tolist()
        ages, rows = LEAST_DELAY - lengths[0] + np.arange(self.levels), []
        for _ in range(2 + _ROUND * self.levels // self.ticks):  # until the pattern has settled
            for level, length, coming in zip(removed, lengths, np.roll(lengths, -1), strict=True):
                rows += [ages + slot for slot in range(length)]
                ages = np.append(LEAST_DELAY - coming, np.delete(ages + length, level))
        return np.array(rows[-period:]), dict(zip((times[1:] - 1).tolist(), removed, strict=True))


def level_of(delays: Array, ages: Array) -> Array:
    """Where each delay lies in each row of ages: 1.5 is midway between levels 1 and 2."""
    return np.array([np.interp(delays, row, range(len(row))) for row in ages])


class Clocks(NamedTuple):
    """The clocks of all classes, which repeat together."""

    period: int  # in slots
    of_classes: list[AgeClock]

    @property
    def combinations(self) -> int:
        """Of the levels of all sources."""
        return math.prod(clock.combinations for clock in self.of_classes)


def clocks_for(counts: Array, mean_ages: Array, weights: Array, fineness: float) -> Clocks:
    """Clocks with about `fineness` ticks in a mean age, for classes of these sizes."""
    # Rounding costs about weight · spacing² / mean age, which is best made the same for all.
    spacings = np.sqrt(mean_ages / weights)
    spacings *= np.exp(np.average(np.log(mean_ages / spacings), weights=counts)) / fineness
    spacings = np.clip(spacings, 1, 2 * mean_ages)
    rounds = math.ceil(2 * mean_ages.max() / (_ROUND * spacings.max()))
    period = round(rounds * _ROUND * spacings.max())
    clocks = []
    for count, mean_age, spacing in zip(counts, mean_ages, spacings, strict=True):
        ticks = _ROUND * min(round(period / spacing / _ROUND), period // _ROUND)
        in_mean_age = mean_age * ticks / period
        sizes = in_mean_age * np.cumsum(np.divide(_ZONES, 2 ** np.arange(len(_ZONES))))
        zones = np.maximum(np.diff(np.round(sizes), prepend=0), 1)
        clocks.append(AgeClock(int(count), ticks, tuple(zones.astype(int).tolist())))
    return Clocks(period, clocks)


class Combinations:
    """Numbers the combinations of the sources' levels, with equal sources in ascending order.

    Attributes:
        levels: The level of each source, with a row for each combination.
        members: The sources of each class.
    """

    def __init__(self, clocks: Sequence[AgeClock]) -> None:
        ends = np.cumsum([0, *(clock.sources for clock in clocks)])
        self.members = [slice(first, stop) for first, stop in itertools.pairwise(ends)]
        # The combinatorial number system gives each source's level its part of the number.
        self._parts = np.zeros((ends[-1], max(clock.levels for clock in clocks)), np.int32)
        rows, stride = np.zeros((1, 0), np.int16), 1
        for clock, members in zip(clocks, self.members, strict=True):
            for rank, parts in enumerate(self._parts[members], start=1):
                for level in range(clock.levels):
                    parts[level] = stride * math.comb(level + rank - 1, rank)
            own = list(itertools.combinations_with_replacement(range(clock.levels), clock.sources))
            rows = np.hstack([np.tile(rows, (len(own), 1)), np.repeat(own, len(rows), axis=0)])
            stride *= len(own)
        self.levels = np.empty(rows.shape, np.int16)
        self.levels[self.number(rows)] = rows

    def number(self, levels: Array) -> Array:
        """The number of each row of levels, which must be in order."""
        return np.asarray(sum(map(np.take, self._parts, levels.T)), np.uint32)

    def renewed(self, source: int, level: int) -> tuple[Array, Array]:
        """Each combination once a source is on a new level, and the place that the source has."""
        members = next(one for one in self.members if source < one.stop)
        levels = self.levels.copy()
        levels[:, source] = level
        place = members.start + (levels[:, members] < level).sum(axis=1)
        levels[:, members].sort()
        return self.number(levels), place

    def after_tick(self, label: int, moving: int) -> Array:
        """Each combination once the `moving` youngest levels of a class have moved up by one."""
        levels, members = self.levels.copy(), self.members[label]
        levels[:, members] += levels[:, members] < moving
        return self.number(levels)
