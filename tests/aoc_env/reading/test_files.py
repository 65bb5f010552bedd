"""One log, saved in many ways, gives the figures that its arrays give."""

import dataclasses
import datetime
import json
import math
import zoneinfo

import numpy as np
import pandas as pd
import polars as pl
import pytest

from aoc_env import trace
from aoc_env.support.errors import InputError

# In ms from 23:59:56 UTC on 29 February 2024, so that the log runs into the next month.
BEGIN_MS = 1_709_251_196_000
TASKS = [
    ("Zürich", 0, 1001, 2003),
    ("Zürich", 1000, 3000, 5000),
    ("NA", 250, 500, 3250),
    ("Zürich", 2000, 5000, 6010),
    ("Zürich", 2500, None, None),
    ("NA", 4000, 4100, 4700),
    ("Zürich", 6000, 7000, 8000),
    ("NA", 5000, 5001, 9999),
]
HEADER = ("source", "arrival", "start", "finish")
VIENNA = zoneinfo.ZoneInfo("Europe/Vienna")


def epoch_ms(time):
    return BEGIN_MS + time


def moment(time):
    return datetime.datetime(1970, 1, 1, tzinfo=datetime.UTC) + datetime.timedelta(
        milliseconds=epoch_ms(time)
    )


def spelled(pattern, zone=datetime.UTC):
    return lambda time: moment(time).astimezone(zone).strftime(pattern)


def rows(*spellings, gap=None):
    spellings = spellings * 3 if len(spellings) == 1 else spellings
    return [
        (
            name,
            *(
                gap if time is None else spell(time)
                for spell, time in zip(spellings, times, strict=True)
            ),
        )
        for name, *times in TASKS
    ]


def text(*spellings, separator=",", header=HEADER, gap=""):
    lines = [header, *rows(*spellings or [epoch_ms], gap=gap)]
    return "".join(separator.join(map(str, line)) + "\n" for line in lines)


def json_lines(*spellings, gap=None):
    return "".join(
        json.dumps(dict(zip(HEADER, row, strict=True))) + "\n" for row in rows(*spellings, gap=gap)
    )


@pytest.fixture
def read(tmp_path):
    def measure(content, deadline="3000ms", **options):
        path = tmp_path / "log [1].txt"
        path.write_bytes(content if isinstance(content, bytes) else content.encode())
        return trace.measure_log(path, deadline, **options)

    return measure


def assert_is_the_log(report):
    assert list(report.sources) == ["NA", "Zürich"]
    for name, result in report.sources.items():
        arrival, start, finish = zip(*(task[1:] for task in TASKS if task[0] == name), strict=True)
        expected = trace.measure(arrival, finish, 3000, start)
        assert dataclasses.astuple(result) == pytest.approx(dataclasses.astuple(expected), 1e-12)


CLEAN = text()
LINES = CLEAN.splitlines(keepends=True)
SAVED = {
    "clean": CLEAN,
    "tabs": text(separator="\t"),
    "bars": text(separator="|"),
    "padded": text(separator=" ,  "),
    "quoted": "".join('"' + line.strip().replace(",", '","') + '"\r\n' for line in LINES),
    "padded quotes": "".join('"' + line.strip().replace(",", '" , "') + '"\n' for line in LINES),
    "stray quote": CLEAN.replace("\n", ',5" disk\n'),
    "trailing separator": CLEAN.replace(",\n", "\n").replace("\n", ",\n"),
    "old Mac": CLEAN.replace("\n", "\r"),
    "title": 'Run 7, "final\nsep=,\n\n' + CLEAN,
    "header in a comment": "# " + CLEAN,
    "comment like a header": "# finish,arrival\n" + CLEAN + "# end\n",
    "empty rows": "".join([*LINES[:3], "\n", ",,,\n", "  \n", *LINES[3:], "\n"]),
    "unsorted": "".join([LINES[0], *LINES[:0:-1]]),
    "header case": text(header=(" Device ID", "SUBMIT_TIME ", "startedAt", '"Finish\n(ms)"')),
    "NUL padding": CLEAN.replace("NA,", "NA\0,", 1),
    "decomposed": CLEAN.replace("ü", "u\u0308", 2),
    **{gap: text(gap=gap) for gap in ("NA", "n/a", "NaN", "null", "-", " ", "#N/A")},
    **{
        name: CLEAN.encode(name)
        for name in ("utf-8-sig", "utf-16", "utf-16-be", "utf-32", "cp1252")
    },
    "epoch s": text(lambda time: epoch_ms(time) / 1000),
    "decimal comma": text(lambda time: str(epoch_ms(time) / 1000).replace(".", ","), separator=";"),
    "thousands": text(lambda time: f'"{epoch_ms(time):,}"'),
    "German thousands": text(
        lambda time: f"{epoch_ms(time):,}".replace(",", ".") + ",0", separator=";"
    ),
    "three epochs": text(
        lambda time: epoch_ms(time) / 1000,
        lambda time: epoch_ms(time) * 10**3,
        lambda time: epoch_ms(time) * 10**6,
    ),
    "units in the header": text(
        lambda time: time / 1000,
        int,
        lambda time: time * 1000,
        header=("source", "arrival_s", "start_ms", "finish [µs]"),
    ),
    "whole units in the header": text(
        lambda time: time * 1000, header=("source", "arrival_us", "start_us", "finish_us")
    ),
    "dates and epochs": text(
        spelled("%Y-%m-%dT%H:%M:%S.%fZ"),
        epoch_ms,
        lambda time: moment(time).astimezone(VIENNA).isoformat(),
    ),
    **{
        pattern: text(spelled(pattern), separator=";")
        for pattern in (
            "%Y-%m-%d %H:%M:%S.%f",
            "%Y-%m-%d %H:%M:%S,%f",
            "%Y/%m/%d %H:%M:%S.%f UTC",
            "%d.%m.%Y %H:%M:%S.%f",
            "%d/%m/%Y %H:%M:%S.%f",
            "%m/%d/%Y %I:%M:%S.%f %p",
            "%a, %d %b %Y %H:%M:%S.%f GMT",
            "%B %d, %Y, %H:%M:%S.%f",
            "%d/%b/%Y:%H:%M:%S.%f %z",
            "%a %b %d %H:%M:%S.%f %Y",
            "%Y%m%dT%H%M%S.%fZ",
        )
    },
    "digits of a date": text(lambda time: spelled("%Y%m%d%H%M%S%f")(time)[:-3]),
    "JSON Lines": json_lines(epoch_ms) + "\n",
    "JSON Lines with NaN": json_lines(lambda time: epoch_ms(time) / 1000, gap=math.nan),
    "JSON Lines of dates": json_lines(lambda time: moment(time).isoformat()).encode("utf-8-sig"),
}


@pytest.mark.parametrize("way", SAVED)
def test_however_it_was_saved(read, way):
    assert_is_the_log(read(SAVED[way]))


@pytest.mark.parametrize(
    "spell",
    [
        epoch_ms,
        moment,
        lambda time: epoch_ms(time) / 1000,
        lambda time: datetime.timedelta(milliseconds=time),
    ],
)
def test_frames_and_parquet(spell, tmp_path):
    frame = pl.DataFrame(rows(spell), HEADER, orient="row")
    frame.write_parquet(tmp_path / "log")
    from_pandas = pd.DataFrame(rows(spell), columns=HEADER)
    for log in (
        frame,
        frame.lazy(),
        frame.to_dict(as_series=False),
        tmp_path / "log",
        from_pandas,
        from_pandas.convert_dtypes(),
    ):
        assert_is_the_log(trace.measure_log(log, "3000ms"))


@pytest.mark.parametrize(
    ("content", "message", "options"),
    [
        (text(int), "row 2, column 'arrival'.*time_unit=", {"time_unit": "ms"}),
        (
            text(
                lambda time: f'"{time + 1000:,}"',
                header=("source", "arrival_ms", "start_ms", "finish_ms"),
            ),
            "row 2, column 'arrival_ms': '1,000'.*decimal=",
            {"decimal": "."},
        ),
        (
            text(
                lambda time: f"{time:,}".replace(",", "."),
                separator=";",
                header=("source", "arrival_ms", "start_ms", "finish_ms"),
            ),
            "row 3, column 'arrival_ms': '1.000'.*decimal=",
            {"decimal": ","},
        ),
        (
            text(lambda time: spelled("%d/%m/%Y %H:%M:%S.%f")(time + 86_400_000)),
            "row 2, column 'arrival': '01/03/2024.*date_order='dmy' or date_order='mdy'",
            {"date_order": "dmy"},
        ),
        *(
            (
                text(epoch_ms, epoch_ms, spelled("%Y-%m-%d %H:%M:%S.%f", VIENNA)),
                "row 2, column 'finish'.*time_zone=",
                {"time_zone": zone},
            )
            for zone in ("Europe/Vienna", "+01:00")
        ),
        (text(header=("source", "t0", "start", "finish")), "'t0'.*arrival=", {"arrival": "T0"}),
        (
            CLEAN.replace("\n", ",0\n").replace("finish,0", "end,done"),
            "'end' and 'done'.*finish=",
            {"finish": "end"},
        ),
    ],
    ids=["unit", "comma", "point", "day", "zone", "offset", "name", "rivals"],
)
def test_the_message_names_the_option_that_settles_it(read, content, message, options):
    with pytest.raises(InputError, match=message):
        read(content)
    assert_is_the_log(read(content, **options))


@pytest.mark.parametrize(
    ("row", "message"),
    [
        (f"NA,{BEGIN_MS},,{BEGIN_MS - 1}", ", column 'finish': the finish .* before the arrival"),
        (f"NA,{BEGIN_MS},{BEGIN_MS + 2},{BEGIN_MS + 1}", ", column 'finish': .* before the start"),
        (f"NA,{BEGIN_MS},{BEGIN_MS - 1},{BEGIN_MS}", ", column 'start': .* before the arrival"),
        (f"NA,{BEGIN_MS},,{{soon}}", ", column 'finish': '{soon}' is not a time"),
        (f"NA,{BEGIN_MS},,inf", ", column 'finish': 'inf' is not a time"),
        (f"NA,0,,{BEGIN_MS}", ", column 'arrival': '0' is not a time in epoch ms"),
        (f"NA,,,{BEGIN_MS}", ", column 'arrival': the arrival is missing"),
        ("Total,,,", ", column 'arrival': the arrival is missing"),
        (f",{BEGIN_MS},,", ", column 'source': the source is missing"),
        (f"NA,{BEGIN_MS},,,5", " has more cells than the header"),
        (LINES[0].strip(), ", column 'arrival': 'arrival' is not a time"),
    ],
)
def test_a_bad_row_is_named_or_else_skipped_and_counted(read, row, message):
    content = "".join(["title\n", *LINES[:3], "\n", row + "\n", *LINES[3:]])
    with pytest.raises(InputError, match=f"row 6{message}.*skip_bad_rows=True"):
        read(content)
    report = read(content, skip_bad_rows=True)
    assert report.skipped_rows == 1
    assert_is_the_log(report)


@pytest.mark.parametrize(
    "cell",
    [
        "2024-02-30 00:00:00",
        "9999-12-31 00:00:00",
        "2024-03-01 00:00:61",
        "2024-03-01 00:00:00 CST",
        "12:00:00",
    ],
)
def test_a_date_that_cannot_be_read_is_a_bad_row(read, cell):
    with pytest.raises(InputError, match=f"row 10, column 'arrival': '{cell}' is not a time"):
        read(text(spelled("%Y-%m-%d %H:%M:%S.%f")) + f"NA,{cell},,\n")


@pytest.mark.parametrize("line", ['{"source": "NA", "arr', "[1, 2]", "7"])
def test_a_broken_json_line_is_a_bad_row(read, line):
    content = f"{json_lines(epoch_ms)}\n{line}\n"
    with pytest.raises(InputError, match="row 10 is not a JSON object"):
        read(content)
    assert_is_the_log(read(content, skip_bad_rows=True))


def test_a_dictionary_of_arrays():
    times = np.array([0, 1, 3], "datetime64[s]")
    assert trace.measure_log({"arrival": times[:2], "finish": times[1:]}).overall.aoi == 2
    with pytest.raises(InputError, match="must be a sequence"):
        trace.measure_log({"arrival": 1, "finish": 2})


def test_names_that_look_alike_stay_apart_with_a_note(read):
    report = read(CLEAN.replace("Zürich", "ZÜRICH", 1))
    assert len(report.sources) == 3
    assert "'ZÜRICH' and 'Zürich'" in report.notes[0]


def test_the_arrival_can_serve_as_the_start(read):
    # Task 1 is computed from time 1. It is overdue from 4 to 6, when the late ratio is 1.
    result = read("arrival,finish\n0,4\n1,6\n", 3, start="arrival").overall
    assert (result.aoi, result.soft_aoc) == (5, 6)


def test_surprises_far_down_a_file(read):
    lines = ["arrival,finish", *(f"{2 * task},{2 * task + 1}" for task in range(30_000))]
    report = read("\n".join([*lines, "60000,NA", "60000, 60001.5"]), 1)
    assert (report.overall.tasks, report.overall.lost, report.overall.late) == (30_002, 1, 1)
    with pytest.raises(InputError, match="row 30002, column 'finish': 'x' is not"):
        read("\n".join([*lines, "60000,x"]), 1)


def test_large_sources_are_measured_on_threads_like_arrays():
    random = np.random.default_rng(0)
    arrival, start, finish = (random.random((3, 90_000)) * [[1e4], [1], [1]]).cumsum(axis=0)
    source = random.integers(2, size=len(arrival))
    log = {"source": source, "arrival": arrival, "start": start, "finish": finish}
    for name, result in trace.measure_log(log, 1).sources.items():
        own = source == int(name)
        assert result == trace.measure(arrival[own], finish[own], 1, start[own])


@pytest.mark.parametrize(
    "line",
    [
        "1709251196{:09},1709251196{:09}",
        "1709251196.{:09},2024-02-29T23:59:56.{:09}Z",
        '{{"arrival": 1709251196.{:09}, "finish": 1709251196{:09}}}',
    ],
)
def test_nanoseconds_stay_exact(read, line):
    tasks = [
        line.format(123_456_789 + arrival, 123_456_789 + finish)
        for arrival, finish in [(0, 2), (1, 5), (2, 6), (6, 8)]
    ]
    result = read(
        "\n".join(tasks if "arrival" in line else ["arrival,finish", *tasks]), "3ns"
    ).overall
    assert (result.late, result.aoi, result.hard_aoc) == pytest.approx((2, 25 / 6, 5))


def test_a_given_order_holds_for_a_named_month(read):
    assert_is_the_log(read(text(spelled("%d-%b-%y %H:%M:%S.%f"))))
    assert_is_the_log(read(text(spelled("%y-%b-%d %H:%M:%S.%f")), date_order="ymd"))


def test_a_change_of_the_clocks(read):
    content = "arrival,finish\n2024-10-27 01:59:00,2024-10-27 03:01:00\n"
    assert read(content, "62min").overall.late == 0
    assert read(content, "121min", time_zone="Europe/Vienna").overall.late == 1
    with pytest.raises(InputError, match=r"row 2, column 'finish'.*repeated by a change"):
        read(content.replace("03:01", "02:30"), time_zone="Europe/Vienna")


@pytest.mark.parametrize(
    ("name", "encoding"),
    [("Датчик двери", "cp1251"), ("温度センサー", "cp932"), ("Café Müller", "cp1252")],
)
def test_a_code_page_is_guessed_aloud_or_given(read, name, encoding):
    content = CLEAN.replace("Zürich", name).encode(encoding)
    guessed, given = read(content), read(content, encoding=encoding)
    assert name in guessed.sources
    assert encoding in guessed.notes[0]
    assert (given.sources, given.notes) == (guessed.sources, [])


@pytest.mark.parametrize(
    ("content", "options", "message"),
    [
        ("", {}, "is empty"),
        (LINES[0], {}, "no tasks"),
        ("".join(LINES[1:]), {}, "no arrival column"),
        (b"PK\3\4", {}, "workbook"),
        (b"\x89PNG\0\0\0\rIHDR" + bytes(range(256)), {}, "is not CSV"),
        (b"PAR1 cut short", {}, "cannot read"),
        ('[{"arrival": 1},', {}, "one JSON document, but is not valid"),
        (CLEAN + '"open,1,2,3\n' + LINES[1], {}, "row 10 has a quotation mark"),
        (text(lambda time: f"{epoch_ms(time):.5E}"), {}, "a spreadsheet has rounded"),
        (text(int, int, spelled("%Y-%m-%d %H:%M:%S")), {}, "row 2, column 'arrival'.*no epoch"),
        (text(spelled("%H:%M:%S")), {}, "row 2, column 'arrival'.*no date; no row is good"),
        (text(spelled("%Y-%m-%d %H:%M:%S")), {"deadline": 3}, "with a unit, such as deadline='3s'"),
        ("finish,arrival\n1,2\n", {"deadline": 3}, "before the arrival, as in most rows"),
        (CLEAN, {"start": "begun"}, "no column 'begun'"),
        (CLEAN, {"time_unit": "weeks"}, "unknown time unit"),
        (CLEAN, {"time_zone": "Mars"}, "unknown time_zone='Mars'"),
        (CLEAN, {"encoding": "runes"}, "unknown encoding='runes'"),
    ],
    ids=lambda value: str(value)[:20],
)
def test_what_cannot_be_measured_is_refused(read, content, options, message):
    with pytest.raises(InputError, match=message):
        read(content, **options)


def test_size_limits_are_checked_before_reading(read, monkeypatch):
    with pytest.raises(InputError, match="100,000,001 rows and the limit is 100,000,000"):
        trace.measure_log(
            pl.LazyFrame().select(arrival=pl.repeat(0, 10**8 + 1, dtype=pl.Int8), finish=1)
        )
    monkeypatch.setattr("aoc_env.reading.logs.task_table.MAX_ROWS", 5)
    with pytest.raises(InputError, match="about 9 rows and the limit is 5"):
        read(CLEAN)
    monkeypatch.setattr("aoc_env.reading.containers.MAX_BYTES", 5)
    with pytest.raises(InputError, match="over the limit"):
        read(CLEAN)
