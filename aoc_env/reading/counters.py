"""From one sender's sequence numbers, in the order of their arrival, to slots."""

import dataclasses

import numpy as np

from aoc_env.support.arrays import Array
from aoc_env.support.errors import InputError

_LEAST_FALL = 8  # of a reset; a smaller one is a late packet
_NEAR = 32  # packets
_SIZES = 2 ** np.array([8, 12, 16, 32, 53])  # of the usual counters, and the limit of a number


@dataclasses.dataclass
class Counting:
    """What the counters of a log did besides rising by 1."""

    duplicates: int = 0
    resets: int = 0
    strays: int = 0
    longest_gap: int = 0

    def notes(self) -> list[str]:
        """A remark on each thing that happened."""
        counts = {
            "duplicates, counted once": self.duplicates,
            "resets of a counter, after which the record carries on": self.resets,
            "numbers far from those of the rows around them, passed over": self.strays,
            "packets lost in the longest gap": self.longest_gap,
        }
        return [f"{what}: {count:,}" for what, count in counts.items() if count]


def slots_of(numbers: Array, receivers: Array, counting: Counting) -> tuple[Array, Array]:
    """The slot of each packet that is kept, and which those are."""
    # Where one receiver's rows follow another's, the counter runs through each block anew.
    edges = np.flatnonzero(np.diff(receivers)) + 1
    blocks = np.split(np.arange(len(numbers)), edges if len(edges) == receivers.max() else [])
    runs = np.concatenate([_runs(numbers[block], counting) for block in blocks])
    if len({runs[block].max() for block in blocks}) > 1:
        raise InputError("the receivers saw different resets; sort the rows by time")
    kept = runs >= 0
    numbers, runs = numbers[kept], runs[kept]
    counting.resets += int(runs.max())

    lowest, highest = np.full(runs.max() + 1, numbers.max()), np.zeros(runs.max() + 1, int)
    np.minimum.at(lowest, runs, numbers)
    np.maximum.at(highest, runs, numbers)
    # A counter that wraps around also tells of the losses in between.
    sizes = _SIZES[np.searchsorted(_SIZES, highest[:-1], side="right")]
    between = sizes - 1 - highest[:-1] + lowest[1:]
    lengths = highest - lowest + 1 + np.append(between * (between < _NEAR), 0)
    slots = (np.cumsum(lengths) - lengths - lowest)[runs] + numbers
    counting.longest_gap = max(counting.longest_gap, np.diff(np.unique(slots)).max(initial=1) - 1)
    return slots, kept


def _runs(numbers: Array, counting: Counting) -> Array:
    """For each packet, the number of resets before it, or −1 if its number is a stray."""
    steps = np.diff(numbers)
    if np.sum(steps < 0) > 2 * np.sum(steps > 0):  # the newest comes first
        return _runs(numbers[::-1], counting)[::-1]
    if np.sum(steps <= -_LEAST_FALL) > 3 + np.count_nonzero(steps) / 10:
        raise InputError(
            "the sequence numbers keep falling; sort the rows by time, or name the sender column"
        )
    is_new = np.append(True, steps != 0)
    values = numbers[is_new]
    before, middle, after = values[:-2], values[1:-1], values[2:]
    is_stray = np.zeros(len(values), bool)
    is_stray[1:-1] = (before <= after) & (after - before < _NEAR)
    is_stray[1:-1] &= (middle > after + _NEAR) | (middle < before - _NEAR)
    counting.strays += int(is_stray.sum())

    usual, starts = values[~is_stray], [0]
    for fall in np.flatnonzero(np.diff(usual) <= -_LEAST_FALL) + 1:
        # After late packets the counter is soon back above where it was, but not after a reset.
        peak = usual[fall - 1]
        if usual[fall:][: min((peak - usual[fall]) // 4, _NEAR)].max() < peak:
            starts.append(int(fall))
    runs = np.full(len(values), -1)
    runs[~is_stray] = np.searchsorted(starts, np.arange(len(usual)), side="right") - 1
    return np.asarray(runs[np.cumsum(is_new) - 1])
