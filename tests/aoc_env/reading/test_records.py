"""Records to replay, from files of values and from task logs."""

import gzip

import numpy as np
import pytest

from aoc_env.reading.logs.arrivals import arrival_record
from aoc_env.reading.records import read_record
from aoc_env.support.errors import InputError


@pytest.mark.parametrize(
    ("content", "values"),
    [
        ("received\n1\n0\n", [[1], [0]]),
        ("1\r\n0\r\n\r\n", [[1], [0]]),
        ("link 1,link 2\nTRUE,false\n0.5,1", [[1, 0], [0.5, 1]]),
        ("0,1\n1,0\n", [[0, 1], [1, 0]]),
        ("0,25\n1\n", [[0.25], [1]]),
        ("chance\n0,1\n1,0\n", [[0.1], [1]]),
        ('"0,5","0,25"\n', [[0.5, 0.25]]),
        (",a\n0,1\n1,0\n", [[1], [0]]),
        ("Links of the lab\n\na;b;\n1;0;\n;;\n", [[1, 0]]),
        (gzip.compress(b"1\n0\n"), [[1], [0]]),
        ("a;b\n0,1;1\n1;0\n".encode("utf-16"), [[0.1, 1], [1, 0]]),
        ("# a b\n 1.0e+00   0\n0 1\n", [[1, 0], [0, 1]]),
    ],
)
def test_a_record_however_it_was_saved(saved, content, values):
    assert read_record(saved(content), 4).tolist() == values


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("received\n1\n\n0\n", "line 3, column 1: the value is missing"),
        ("received\n\n1\n", "line 2, column 1: the value is missing"),
        ("received\nerror\n1\n", "line 2, column 1: 'error' is not a number"),
        ("a,b\n1,\n0,\n", "line 2 should have 2 value"),
        ("#DIV/0!,1\n1,0\n", "line 1, column 1: '#DIV/0!' is not a number"),
        ("received\nabout 1\n1\n", "line 2"),
        ("NA\n1\n", "line 1, column 1: the value is missing"),
        ("a,b\n1,0\n0,x\n", "line 3, column 2: 'x' is not a number"),
        ("a,b\n1,0\n0\n", "line 3"),
        ("received\n", "no row of numbers"),
        ("1\n" * 11, "more than the 10 values"),
    ],
)
def test_a_bad_record_is_refused(saved, content, message):
    with pytest.raises(InputError, match=message):
        read_record(saved(content), 10)


def test_numpy_files(tmp_path):
    path = tmp_path / "record.npy"
    np.save(path, [True, False])
    assert read_record(path, 2).tolist() == [[1], [0]]
    for array, message in [([1, np.nan], "index 1"), ([None], "numbers"), ([1] * 3, "more than")]:
        np.save(path, array)
        with pytest.raises(InputError, match=message):
            read_record(path, 2)


def test_arrivals_by_source_with_merged_ones_counted():
    log = {"source": ["n10", "n2", "n2", "n2"], "arrival_ms": [50, 149, 149, 350]}
    record = arrival_record(log, "100ms", 8)
    assert record.sources == ("n2", "n10")
    assert record.values.tolist() == [[1, 1], [0, 0], [0, 0], [1, 0]]
    assert "1 of 4" in record.notes[-1]
    with pytest.raises(InputError, match="4 rows for 2 source"):
        arrival_record(log, "100ms", 7)


@pytest.mark.parametrize("first", [0, 1234, 1_750_000_000])
@pytest.mark.parametrize("slot", ["100ms", "0.1s", 0.1])
def test_an_arrival_on_a_boundary_opens_the_slot(saved, first, slot):
    times = [f"{first + tenths // 10}.{tenths % 10}" for tenths in range(1, 300)]
    path = saved("source,arrival_s\n" + "".join(f"a,{time}\n" for time in times))
    assert arrival_record(path, slot, 1000).values.tolist() == [[True]] * 299


def test_a_gap_far_down_a_file_is_found(saved):
    with pytest.raises(InputError, match="line 600001, column 1: the value is missing"):
        read_record(saved("1\n" * 600_000 + "\n" * 8 + "0\n"), 10**6)


def test_an_unknown_option_is_refused():
    with pytest.raises(InputError, match="did you mean 'source'"):
        arrival_record({"arrival": [0]}, 1, 10, sources="a")


def test_a_log_without_sources_is_an_ordinary_one():
    assert arrival_record({"arrival": [0, 1]}, 1, 10).notes == ()


@pytest.mark.parametrize(
    ("content", "note"),
    [
        ("time\n1\n", "took 'time' as the arrival; name another with arrival=..."),
        ("arrival\n1\n--x\n", "'--x' is not a time"),
        ("arrival,'sent'\n1,2\n", "arrival=\"'sent'\" takes another"),
        ("arrival,sent at\n1,2\n", "arrival='sent at' takes another"),
        ("arrival,city\n1,Zürich\n".encode("cp1252"), "(set another with encoding=...)"),
    ],
)
def test_notes_name_keywords_and_leave_the_cells_alone(saved, content, note):
    assert note in " ".join(arrival_record(saved(content), 1, 10, skip_bad_rows=True).notes)
