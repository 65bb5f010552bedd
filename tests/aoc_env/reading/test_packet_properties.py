"""A known link trace is written as a synthetic packet log, and must be read back.

Some logs are also a faultless log of another trace, so that no reader could tell the two apart.
They are not drawn: an outage of a whole turn of the counter, a reset within a few packets of the
counter's start or end, and a damaged number that is close to the true one.
"""

import re
from typing import NamedTuple

import numpy as np
from hypothesis import assume, given, settings
from hypothesis import strategies as st

from aoc_env.support.errors import InputError

FAULTS = ("outages", "resets", "duplicates", "reordering", "damage")
MOST_ROWS_LATE = 3


class Log(NamedTuple):
    numbers: list[int]
    truth: list[bool]
    options: dict[str, int]  # the true width and limits


def write_log(seed, bits, delivery, faults):
    rng, size = np.random.default_rng(seed), 2**bits
    runs, truth, gaps, lateness = [], [], [0], [0]
    start = int(rng.choice([0, rng.integers(size), size - rng.integers(1, 200)]))
    for _ in range(rng.integers(2, 4) if "resets" in faults else 1):
        counts = start + received_slots(rng, delivery, "outages" in faults)
        gaps.append(np.diff(counts).max() - 1)
        if "resets" in faults:
            counts = until_reset(counts, size)
        truth += np.isin(np.arange(counts[0], counts[-1] + 1), counts).tolist()
        counts = in_order_of_arrival(rng, counts, faults)
        lateness.append((np.maximum.accumulate(counts) - counts).max())
        runs.append(counts % size)
        start = 0
    numbers = np.concatenate(runs).tolist()
    if "damage" in faults:
        for row in (len(numbers), rng.integers(5, len(runs[0]) - 5), 0):
            if rng.random() < 0.6:
                true_number = numbers[min(row, len(numbers) - 1)]
                numbers.insert(
                    row, int(true_number + rng.integers(size // 3, 2 * size // 3)) % size
                )
    options = {"counter_bits": bits, "max_gap": int(max(gaps)), "max_late": int(max(lateness))}
    return Log(numbers, truth, options)


def received_slots(rng, delivery, has_outages):
    steps = rng.geometric(delivery, rng.integers(150, 400))
    if has_outages:
        steps[rng.integers(1, len(steps), 3)] = rng.integers(20, 80, 3)
    return np.cumsum(np.minimum(steps, 80)) - steps[0]


def until_reset(counts, size):
    """The counts up to the last one that is at least 100 from either end of the counter's range."""
    is_inside = (counts % size >= 100) & (counts % size < size - 100)
    return counts[: np.flatnonzero(is_inside)[-1] + 1] if is_inside[20:].any() else counts


def in_order_of_arrival(rng, counts, faults):
    places = np.arange(len(counts), dtype=float)
    if "duplicates" in faults:
        again = rng.integers(len(counts), size=len(counts) // 20)
        counts, places = np.append(counts, counts[again]), np.append(places, again + 0.1)
    if "reordering" in faults:
        late = rng.integers(len(counts), size=len(counts) // 30)
        places[late] += rng.integers(1, MOST_ROWS_LATE + 1, len(late)) + 0.5
    return counts[np.argsort(places, kind="stable")]


def logs(faults=FAULTS, bits=(8, 12, 16, 32), delivery=(1, 0.9, 0.5, 0.1)):
    seeds, chosen = st.integers(0, 2**32), st.sets(st.sampled_from(faults))
    return st.builds(write_log, seeds, st.sampled_from(bits), st.sampled_from(delivery), chosen)


def is_truth(trace, log):
    return trace.values[:, 0].tolist() == log.truth


@settings(max_examples=200)
@given(log=logs())
def test_a_reading_is_the_truth_or_names_the_option_that_settles_it(read_packets, log):
    try:
        assert is_truth(read_packets({"seq": log.numbers})[0], log)
    except InputError as error:
        named = re.search(r"; give (\w+)", str(error))[1]
    else:
        return
    assert named in log.options


@settings(max_examples=200)
@given(log=logs())
def test_stating_the_options_gives_the_truth_without_doubt(read_packets, log):
    # With wider limits, a damaged number or a reset is itself a gap or a late packet within them.
    assume(log.options["max_gap"] + log.options["max_late"] < 2 ** log.options["counter_bits"] // 3)
    assert is_truth(read_packets({"seq": log.numbers}, **log.options)[0], log)


@settings(max_examples=100)
@given(log=logs(["duplicates", "reordering"], bits=[16, 32], delivery=[1, 0.9]))
def test_a_clear_log_is_read_without_doubt(read_packets, log):
    assume(abs(log.numbers[0] - log.numbers[3]) < 100)  # One row before a wrap looks damaged.
    assert is_truth(read_packets({"seq": log.numbers})[0], log)


@settings(max_examples=100)
@given(log=logs(["outages", "duplicates"]))
def test_the_width_and_the_longest_gap_settle_a_counter_that_only_wraps(read_packets, log):
    options = {name: log.options[name] for name in ("counter_bits", "max_gap")}
    assert is_truth(read_packets({"seq": log.numbers}, **options)[0], log)
