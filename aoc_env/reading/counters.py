"""From one sender's sequence numbers to slots: the order of the rows, and the counter's width."""

import functools
from typing import NamedTuple

import numpy as np

from aoc_env.reading.unwrap import NEAR, USUAL_MAX_GAP, Stated, Unwrapped
from aoc_env.support.arrays import Array
from aoc_env.support.errors import InputError

WIDEST = 64  # bits; such a counter never wraps
_USUAL_WIDTHS = (8, 12, 16, 32, WIDEST)


class NoCounterError(InputError):
    """Numbers that do not rise as one sender's counter does."""


class Slots(NamedTuple):
    """One sender's rows, placed in time.

    Attributes:
        of_rows: The slot of each row, from 0, or −1 if its number is damaged.
        wraps: How often the counter wrapped around.
        resets: How often it was reset.
        doubts: For each option that would settle a doubt, what was guessed.
    """

    of_rows: Array
    wraps: int
    resets: int
    doubts: dict[str, str]


def slots_of(numbers: Array, receivers: Array, stated: Stated) -> Slots:
    """Place the rows of one sender. `receivers` has a code for each row's receiver."""
    steps = np.diff(numbers)
    if np.sum(steps < 0) > 2 * np.sum(steps > 0):  # the newest comes first
        slots = slots_of(numbers[::-1], receivers[::-1], stated)
        return slots._replace(of_rows=slots.of_rows[::-1])
    usual_step = int(np.quantile(steps[steps > 0], 0.5, method="lower")) if steps.any() else 1
    if stated.max_gap is None:
        _require_counter(steps, usual_step, stated.max_late or NEAR)
    # A damaged number is far from the one before it, and must not decide the width.
    highest = int(numbers[1:][abs(steps) <= max(NEAR, 8 * usual_step)].max(initial=numbers.min()))
    bits = stated.counter_bits or next(bits for bits in _USUAL_WIDTHS if highest < 2**bits)
    if highest >= 2**bits:
        raise InputError(f"the counter reaches {highest:,}, which is beyond counter_bits={bits}")

    read = functools.partial(_read, _blocks(numbers, receivers), usual_step, stated)
    wrapping, unseen = read(bits), 2**bits - 1 - highest
    if stated.counter_bits or (wrapping.wraps and unseen < 2**bits / 100):
        return wrapping
    if not wrapping.wraps:
        return read(WIDEST)
    # Had it wrapped, about this many packets would have arrived with numbers above the highest.
    if wrapping.wraps * unseen / usual_step <= 3:
        slots, guess = wrapping, f"wraps of {bits} bits, but may be resets"
    else:
        slots, guess = read(WIDEST), f"resets, but may be wraps of {bits} bits"
    slots.doubts["counter_bits"] = f"falls from at most {highest} were taken for {guess}"
    return slots


def _require_counter(steps: Array, usual_step: int, most_late: int) -> None:
    """Refuse random ids, and the counters of several senders in one column."""
    if usual_step > USUAL_MAX_GAP:
        raise NoCounterError(f"it rises by about {usual_step:,} from row to row")
    if (falls := np.sum(steps < -most_late)) > max(2, np.count_nonzero(steps) / 5):
        raise NoCounterError(f"it falls in {falls:,} of {len(steps) + 1:,} rows")


def _blocks(numbers: Array, receivers: Array) -> list[Array]:
    """Where one receiver's rows follow another's, the counter runs through each block anew."""
    edges = np.flatnonzero(np.diff(receivers)) + 1
    steps = numbers[edges] - numbers[edges - 1]
    is_by_receiver = len(edges) < len(np.unique(receivers)) and (abs(steps) > NEAR).any()
    return np.split(numbers, edges if is_by_receiver else [])


def _read(blocks: list[Array], usual_step: int, stated: Stated, bits: int) -> Slots:
    """The slots for a counter of that width. A run follows on from the one before the reset."""
    parts, turns, doubts = [], set(), dict[str, str]()
    for block in blocks:
        is_new = np.append(True, np.diff(block) != 0)
        counter = Unwrapped(block[is_new].tolist(), bits, usual_step, stated)
        parts.append(np.array([counter.counts, counter.runs])[:, np.cumsum(is_new) - 1])
        turns.add((counter.wraps, max(counter.runs)))
        doubts |= counter.doubts
    if len(turns) > 1:
        raise InputError("the receivers saw different resets or wraps; sort the rows by time")
    (wraps, resets), (counts, runs) = turns.pop(), np.concatenate(parts, axis=1)
    kept = runs >= 0
    lowest, highest = np.full(resets + 1, counts.max()), np.zeros(resets + 1, int)
    np.minimum.at(lowest, runs[kept], counts[kept])
    np.maximum.at(highest, runs[kept], counts[kept])
    lengths = highest - lowest + 1
    slots = (np.cumsum(lengths) - lengths - lowest)[runs] + counts
    return Slots(np.where(kept, slots, -1), wraps, resets, doubts)
