"""Records to replay, from files of values and from task logs."""

import gzip
from pathlib import Path

import numpy as np
import pytest

from aoc_env.reading.logs.arrivals import arrival_record
from aoc_env.reading.records import read_record
from aoc_env.support.errors import InputError

RECORDS = Path(__file__).parents[2] / "data" / "records"
SLOTS = [[1, 0], [0, 1], [1, 1], [1, 0]]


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
        (gzip.compress(b"1\n0\n", mtime=0), [[1], [0]]),
        ("a;b\n0,1;1\n1;0\n".encode("utf-16"), [[0.1, 1], [1, 0]]),
        ("# a b\n 1.0e+00   0\n0 1\n", [[1, 0], [0, 1]]),
    ],
)
def test_a_record_however_it_was_saved(saved, content, values):
    assert read_record(saved(content), 4).values.tolist() == values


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
    assert read_record(path, 2).values.tolist() == [[1], [0]]
    for array, message in [([1, np.nan], "index 1"), ([None], "numbers"), ([1] * 3, "more than")]:
        np.save(path, array)
        with pytest.raises(InputError, match=message):
            read_record(path, 2)


def test_arrivals_by_source_with_merged_ones_counted():
    log = {"source": ["n10", "n2", "n2", "n2"], "arrival_ms": [50, 149, 149, 350]}
    record = arrival_record(log, "100ms", 8)
    assert record.names == ("n2", "n10")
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


def sheet(header, row):
    """SLOTS under a header. In the template, n counts the slots, and a and b are the values."""
    rows = (row.format(n=n, m=n + 1, a=a, b=b) for n, (a, b) in enumerate(SLOTS))
    return "\n".join([*header.splitlines(), *rows]) + "\n"


@pytest.mark.parametrize(
    ("content", "names", "note"),
    [
        ("time-column.csv", ("a", "b"), "times or remarks: 'time'"),
        ("slot-column.csv", ("a", "b"), "remarks: 'slot'"),
        ("pandas-index.csv", ("0", "1"), "an index, times or remarks: 1"),
        ("header-one-number.csv", ("roof", "7"), "'7' as the header"),
        ("header-bands.csv", ("868 MHz", "2.4 GHz"), "'868 MHz' as the header"),
        ("title-over-two-columns.csv", None, "the data begins in row 2"),
        (sheet("1,2", "{a},{b}"), ("1", "2"), "'1' as the header"),
        (sheet("roof,1", "{a},{b}"), ("roof", "1"), "'1' as the header"),
        (sheet("0001,17e4", "{a},{b}"), ("0001", "17e4"), "'0001' as the header"),
        (sheet("slot,0,1", "{n},{a},{b}"), ("0", "1"), "'slot'"),
        (sheet('"","a","b"', '"{m}",{a},{b}'), ("a", "b"), "an index"),
        (sheet('"a" "b"', '"{m}" {a} {b}'), ("a", "b"), "an index"),
        (sheet(",Unnamed: 0,a,b", "{n},{n},{a},{b}"), ("a", "b"), "1, 'Unnamed: 0'"),
        (sheet("", "{m},{a},{b}"), None, "an index"),
        (sheet("Tag;a;b", "0{m}.03.2025;{a};{b}"), ("a", "b"), "'Tag'"),
        (sheet("", "2025-03-01 10:00:0{n},{a},{b}"), None, "times"),
        (sheet("a,b,remarks", "{a},{b},") + ",,\n", ("a", "b"), "'remarks'"),
        (sheet("a,b,", "{a},{b},").replace("1,1,", '1,1,"rain, 5 mm"'), ("a", "b"), "remarks: 3"),
        (sheet("2025 campaign,\n,\na,b", "{a},{b}"), ("a", "b"), "the header is in row 3"),
        (sheet("Links,\na,b", "{a},{b}"), ("a", "b"), "the header is in row 2"),
        (sheet("a,b", "{a},{b}\n,"), ("a", "b"), "empty rows passed over: 3"),
        (sheet("Zürich,b", "{a},{b}").encode("cp1252"), ("Zürich", "b"), "save it as UTF-8"),
    ],
    ids=lambda value: ascii(value)[:24],
)
def test_a_record_from_pandas_r_or_a_spreadsheet(saved, content, names, note):
    record = read_record(RECORDS / content if content[-4:] == ".csv" else saved(content), 8)
    assert (record.values.tolist(), record.names) == (SLOTS, names)
    assert note in " ".join(record.notes)


def test_a_first_row_that_may_be_a_header_is_pointed_out(saved):
    record = read_record(RECORDS / "header-0-1.csv", 10)
    assert record.values.tolist() == [[0, 1], *SLOTS]
    assert "'0,1' in the first row as a slot; if it is a header" in record.notes[0]
    record = read_record(saved(sheet("0,1,2", "{a},{b},1")), 12)
    assert (len(record.values), record.names) == (4, ("0", "1", "2"))


@pytest.mark.parametrize("gap", ["", "\n", '""\n'])
def test_a_title_over_one_column(saved, gap):
    record = read_record(saved(f"Link of the lab\n{gap}received\n1\n0\n"), 2)
    assert (record.values.tolist(), record.names) == ([[1], [0]], ("received",))


def test_a_link_is_not_taken_for_an_index(saved):
    record = read_record(saved("t,ramp\n0,0.1\n1,0.2\n1,0.3\n"), 6)
    assert (record.values.tolist(), record.notes) == ([[0, 0.1], [1, 0.2], [1, 0.3]], ())


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("a,\n1,\n,\n0,\n", "line 3, column 1: the value is missing"),
        ("slot,a,b\n0,1,0\n1,,1\n", "line 3, column 2: the value is missing"),
        ("a,b\n1,0\nNA,NA\n0,1\n", "line 3, column 1: the value is missing"),
        ("a,b\n1,0\n\n0,7\n", "line 4, column 2: '7' is not from 0 to 1"),
        ("a,b\n7,0\n1,0\n", "line 2, column 1: '7' is not from 0 to 1"),
        ("a,b\n1,#REF!\n0,#REF!\n", "line 2, column 2: '#REF!' is not a number"),
        ("a\n#DIV/0!\n0.5\n1\n", "line 2, column 1: '#DIV/0!' is not a number"),
        ("a\n#DIV/0!\n0,5\n1\n", "line 2, column 1: '#DIV/0!' is not a number"),
        ('a\n""\n1\n', "line 2, column 1: the value is missing"),
        ("a,b\n1,0\n1,0,1\n", "line 3 has more cells than the header"),
    ],
)
def test_a_slot_with_a_fault_is_not_passed_over(saved, content, message):
    with pytest.raises(InputError, match=message):
        read_record(saved(content), 10)


@pytest.mark.parametrize(
    "content",
    [
        (RECORDS / "order-requests.csv").read_text(),
        "arrival,source\n0,1\n5,0\n9,1\n",
        "timestamp\n0\n1.5\n4\n",
        "timestamp\n1750000000\n1750000003\n",
        "time,tokens\n2025-03-01 10:00:00,480\n2025-03-01 10:00:03,1\n",
        "time,latency_s\n2025-03-01 10:00:00,0.2\n2025-03-01 10:00:03,0.1\n",
        '{"arrival": 0}\n{"arrival": 7}\n',
    ],
)
def test_a_log_of_timestamps_is_sent_to_from_log(saved, content):
    with pytest.raises(InputError, match=r'Replay.from_log.*kind = "replay", log ='):
        read_record(saved(content), 10)


def test_a_value_beyond_an_empty_extra_cell_is_refused(tmp_path):
    (tmp_path / "link.csv").write_text("a,b\n1,0\n1,0,,5\n0,1\n")
    with pytest.raises(ValueError, match="line 3 has more cells"):
        read_record(tmp_path / "link.csv", 100)
