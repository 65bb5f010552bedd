import dataclasses
import datetime
import itertools
import math
import subprocess
import sys

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from aoc_env import trace
from aoc_env.support.errors import InputError

ARRIVAL, START, FINISH = np.array([[0, 1, 2, 6], [1, 3, 5, 7], [2, 5, 6, 8]])
# By hand, for w = 3. The hard AoC runs from 2 to 8 and drops once, at the end.
EXAMPLE = (4, 0, 2, 25 / 6, 101 / 24, 5, 8, 8, 1 / 6)
EPOCH_NS = 1_700_000_000_123_456_789


def by_definition(tasks, deadline, time):
    """AoI, soft and hard AoC of (arrival, start, finish) triples, read off their definitions."""
    tasks = sorted(tasks)
    done = [index for index, task in enumerate(tasks) if task[2] <= time]
    if not done:
        return math.nan, math.nan, math.nan
    valid = [tasks[index][0] for index in done if tasks[index][2] - tasks[index][0] <= deadline]
    started = max(index for index, task in enumerate(tasks) if task[1] <= time)
    soft = aoi = time - tasks[max(done)][0]
    if started > max(done):
        soft += (1 - len(valid) / len(done)) * max(time - tasks[started][0] - deadline, 0)
    return aoi, soft, time - max(valid, default=math.nan)


# Small whole numbers give ties, overlaps and finishes out of order, and corners at whole times.
task_lists = st.lists(
    st.tuples(st.integers(0, 15), st.integers(0, 4), st.integers(0, 7)).map(
        lambda gaps: tuple(itertools.accumulate(gaps))
    ),
    min_size=1,
    max_size=12,
)


def test_worked_example():
    result = trace.measure(ARRIVAL, FINISH, deadline=3, start=START)
    assert dataclasses.astuple(result) == pytest.approx(EXAMPLE)


@settings(max_examples=200)
@given(task_lists, st.integers(1, 9), st.sampled_from([int, float]))
def test_curves_and_averages_follow_the_definitions(tasks, deadline, kind):
    arrival, start, finish = np.array(tasks, kind).T
    curves = trace.curves(arrival, finish, deadline, start)
    times = np.arange(0, finish.max() + 0.25, 0.5)
    values = np.array([by_definition(tasks, deadline, time) for time in times])
    np.testing.assert_allclose(np.transpose(curves.at(times)), values)

    # The curves are straight between whole times, so the midpoint rule is exact.
    inside = [column[~np.isnan(column)] for column in values[1::2].T]
    means = [column.mean() if len(column) else math.nan for column in inside]
    before = values[1::2, 2] + 0.5
    peaks = before[before > values[2::2, 2]]
    window = len(inside[2])
    hard = [
        peaks.mean() if len(peaks) else math.nan,
        inside[2].max() + 0.5 if window else math.nan,
        len(peaks) / window if window else math.nan,
    ]
    late = (finish - arrival > deadline).sum()
    np.testing.assert_allclose(
        dataclasses.astuple(curves.measure()), [len(tasks), 0, late, *means, *hard]
    )


@given(task_lists, st.integers(1, 9))
def test_straight_lines_through_the_outline_are_the_curves(tasks, deadline):
    arrival, start, finish = np.array(tasks).T
    elapsed, ages = trace.curves(arrival, finish, deadline, start).outline()
    for time in np.arange(finish.min() + 0.5, finish.max()):
        drawn = [np.interp(time - arrival.min(), elapsed, curve) for curve in ages]
        np.testing.assert_allclose(drawn, by_definition(tasks, deadline, time))


@pytest.mark.parametrize("gap", [None, math.nan])
def test_a_lost_task_is_counted_and_changes_no_curve(gap):
    result = trace.measure([*ARRIVAL, 3], [*FINISH, gap], 3, [*START, 4])
    assert dataclasses.astuple(result) == pytest.approx((5, 1, *EXAMPLE[2:]))


def test_nanoseconds_since_1970_stay_exact():
    arrival, start, finish = (times + EPOCH_NS for times in (ARRIVAL, START, FINISH))
    listed = trace.measure([*arrival, EPOCH_NS], [*finish, None], 3, [*start, None])
    assert dataclasses.astuple(listed)[2:] == pytest.approx(EXAMPLE[2:])
    arrival, start, finish = (times.astype("datetime64[ns]") for times in (arrival, start, finish))
    curves = trace.curves(arrival, finish, "3ns", start)
    assert dataclasses.astuple(curves.measure()) == pytest.approx(EXAMPLE)
    assert curves.at(finish).aoi.tolist() == [2, 4, 4, 2]


@pytest.mark.parametrize("deadline", ["3s", datetime.timedelta(seconds=3), np.timedelta64(3, "s")])
def test_date_times_are_measured_in_the_unit_of_the_deadline(deadline):
    arrival, start, finish = (times.astype("datetime64[s]") for times in (ARRIVAL, START, FINISH))
    curves = trace.curves(arrival, finish, deadline, start)
    assert dataclasses.astuple(curves.measure()) == pytest.approx(EXAMPLE)
    np.testing.assert_allclose(curves.at([4.5, math.nan]).aoi, [4.5, math.nan])
    assert curves.at(finish[1]).aoi == 4


def test_a_delay_equal_to_the_deadline_is_not_late_in_decimals():
    arrival = np.arange(1000)
    assert trace.measure(arrival / 10, (arrival + 3) / 10, 0.3).late == 0
    assert trace.measure(arrival / 10, (arrival + 3) / 10 + 1e-12, 0.3).late == 1000


def test_undefined_figures_are_nan():
    all_late = trace.measure(ARRIVAL, FINISH, deadline=1)
    assert all_late.aoi == pytest.approx(25 / 6)
    assert np.isnan(dataclasses.astuple(all_late)[4:]).all()
    assert np.isnan(dataclasses.astuple(trace.measure([], []))[3:]).all()
    assert np.isnan(trace.curves([1], [None]).at([2])).all()


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (([0, 5], [1, 4]), "index 1 has its finish before its arrival"),
        (([0, 5], [1, 6], 3, [2, 5]), "index 0 has its finish before its start"),
        (([0, 5], [1, 6], 3, [0, 4]), "index 1 has its start before its arrival"),
        (([0, 5], [1, 6], 3, [0, None]), "index 1 has a finish but no start"),
        (([0, math.nan], [1, 4]), "index 1 has no arrival"),
        (([EPOCH_NS], [float(EPOCH_NS)]), "floats cannot hold"),
        (([0], [math.inf]), "infinite finish"),
        (([0, 1], [1]), "arrival has 2 tasks but finish has 1"),
        ((["a"], [1]), "arrival must be a flat array"),
        (([[0]], [[1]]), "arrival must be a flat array"),
        (([0], [1], 0), "deadline must be positive"),
        (([0], [1], math.nan), "deadline must be positive"),
        (([0], [1], "3ms"), "deadline that is a number"),
        ((ARRIVAL.astype("datetime64[s]"), FINISH), "all numbers or all date-times"),
        ((ARRIVAL.astype("datetime64[s]"), FINISH.astype("datetime64[s]"), 3), "with a unit"),
    ],
)
def test_bad_arrays_are_refused(arguments, message):
    with pytest.raises(InputError, match=message):
        trace.measure(*arguments)


def test_the_array_interface_does_not_load_polars():
    code = "import sys, aoc_env.trace; sys.exit('polars' in sys.modules)"
    assert subprocess.run([sys.executable, "-c", code]).returncode == 0
