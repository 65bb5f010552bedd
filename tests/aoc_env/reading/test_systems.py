"""Logs in the shapes that real systems write. All hold the same four invented tasks.

The deadline is 5 s. With all four, the AoI rises over the three gaps between finishes from 4 to 18,
8 to 13 and 3 to 16, so its mean is (154 + 52.5 + 123.5) / 32. The other figures follow likewise.
"""

import bz2
import gzip
import io
import json
import lzma
import os
import re
import shlex
import threading
import zipfile
from pathlib import Path

import numpy as np
import pandas as pd
import polars as pl
import pytest

from aoc_env import trace
from aoc_env.reading.logs.arrivals import arrival_record
from aoc_env.support.errors import InputError

LOGS = Path(__file__).parents[2] / "data" / "logs"
TASKS = [(0, 1, 4), (10, 12, 18), (20, 21, 23), (30, 33, 36)]
WHOLE = {"tasks": 4, "lost": 0, "aoi": 10.3125, "hard_aoc": 11.875}
THIRD_LOST = {"tasks": 4, "lost": 1, "aoi": 14.375, "hard_aoc": 20}
WITH_STARTS = WHOLE | {"soft_aoc": 10.3125 + 1 / 192}
EPOCH = 1_750_000_000


def log(header, row, **third):
    """A line for each task, from a template. `third` gives fields as (the others', the third's)."""
    lines = [header] if header else []
    for number, (arrival, start, finish) in enumerate(TASKS):
        fields = {"id": number + 1, "wait": start - arrival, "run": finish - start}
        fields |= {"delay": finish - arrival, "a": arrival, "s": start, "f": finish}
        for letter in "asf":
            fields[f"iso_{letter}"] = f"2025-03-03T09:00:{fields[letter]:02}"
            fields[f"epoch_{letter}"] = EPOCH + fields[letter]
        fields |= {name: pair[number == 2].format(**fields) for name, pair in third.items()}
        lines.append(row.format(**fields))
    return "\n".join(lines) + "\n"


def statuses(name, good, bad):
    return log(f"arrival,finish,{name}", "{a},{f},{x}", x=(good, bad))


def objects(template, **third):
    """JSON Lines from a template in which angle brackets stand for JSON's braces."""
    return log("", template, **third).replace("<", "{").replace(">", "}")


def zipped(**files):
    content = io.BytesIO()
    with zipfile.ZipFile(content, "w", zipfile.ZIP_DEFLATED) as archive:
        for name, text in files.items():
            archive.writestr(name, text)
    return content.getvalue()


PLAIN = log("arrival,start,finish", "{a},{s},{f}")
PODS = objects(
    '<"metadata": <"name": "p{id}", "creationTimestamp": "{iso_a}Z">, "status": <"phase": "{x}", '
    '"startTime": "{iso_s}Z", "conditions": [<"status": "False">], "containerStatuses": '
    '[<"state": <"terminated": <"exitCode": 0, "finishedAt": "{iso_f}Z">>>]>>',
    x=("Succeeded", "Failed"),
)
# A file among the test data or its content, the options, and the figures.
CASES = {
    "failed-job.psv": (None, {}, THIRD_LOST | {"soft_aoc": 14.375 + 1 / 128}),
    "job-steps.psv": (None, {}, WITH_STARTS),
    "waiting-time.csv": (None, {"time_unit": "s"}, WHOLE),
    "still-running.psv": (None, {}, WITH_STARTS | {"tasks": 6, "lost": 2}),
    "zero-finish.csv": (None, {}, THIRD_LOST),
    "load-test.jtl": (None, {}, WHOLE),
    "end-and-duration.csv": (None, {"finish": "end_timestamp", "duration": "duration"}, WHOLE),
    "spaces.txt": (None, {}, WITH_STARTS),
    "no-header.psv": (None, {"arrival": 2, "start": 3, "finish": 4}, WITH_STARTS),
    "nested.jsonl": (None, {"arrival": "metrics.arrival_time"}, WHOLE),
    "other-names.csv": (None, {}, WITH_STARTS),
    "array.json": (None, {}, WITH_STARTS),
    "log.csv.gz": (None, {}, WHOLE),
    "log.xlsx": (None, {}, WHOLE),
    # Statuses
    **{
        f"{name} {bad}": (statuses(name, good, bad), {}, THIRD_LOST)
        for name, good, bad in [
            ("State", "COMPLETED", "CANCELLED by 1001"),
            ("State", "CD", "TO"),
            ("job_status", "Terminated", "Failed"),
            ("job_status", "Completed", "Terminated"),
            ("success", "TRUE", "FALSE"),
            ("is_success", "1", "0"),
            ("failed", "0", "1"),
            ("error", "", "connection refused"),
            ("status_code", "200", "503"),
            ("ExitCode", "0:0", "0:9"),
            ("status,conclusion", "completed,success", "completed,failure"),
            ("state,status", "TX,ok", "CA,error"),
        ]
    },
    "a state of the union": (statuses("state", "OK", "CA"), {}, WHOLE),
    "a state of a machine": (statuses("state", "idle", "running"), {}, WHOLE),
    "a result that is a number": (statuses("result", "200", "500"), {}, WHOLE),
    "a count of errors": (log("arrival,end,errors", "{a},{f},{wait}"), {}, WHOLE),
    "status ignored": (statuses("status", "ok", "failed"), {"status": ""}, WHOLE),
    "own statuses": (statuses("kind", "A", "B"), {"status": "kind", "ok": "a,c"}, THIRD_LOST),
    "own values": (statuses("status", "0", "1"), {"ok": 0}, THIRD_LOST),
    # Columns
    "sent and received": (log("sent,received", "{a},{f}"), {}, WHOLE),
    "sent after the arrival": (log("created,sent,received,done", "{a},{s},{s},{f}"), {}, WHOLE),
    "a flag with a time's name": (log("arrival,end,delivered", "{a},{f},true"), {}, WHOLE),
    # Durations
    "JMeter in full": (
        log(
            "timeStamp,elapsed,label,responseCode,success,Latency,IdleTime,Connect",
            '{epoch_a}000,{delay}000,"a, b",{x},17,0,3',
            x=("404,true", "200,false"),
        ),
        {},
        THIRD_LOST,
    ),
    "JMeter with dates": (log("timeStamp,elapsed", "{iso_a},{delay}000"), {}, WHOLE),
    "latency": (log("timestamp,latency_ms", "{iso_a}Z,{delay}000.0"), {}, WHOLE),
    "a cell of two lines": (log("text,timestamp,latency", '"a\nb",{a},{delay}'), {}, WHOLE),
    "bytes sent": (log("arrival,end,sent,received", "{epoch_a},{epoch_f},512,64"), {}, WHOLE),
    "pandas' JSON": (pd.read_csv(io.StringIO(PLAIN)).to_json(), {}, WITH_STARTS),
    "a status without a header": (
        log("", "{x},{a},{f}", x=("Terminated", "Failed")),
        {"arrival": 2, "finish": 3},
        THIRD_LOST,
    ),
    "a cloud's request log": (
        objects(
            '<"timestamp": "{iso_a}Z", "receiveTimestamp": "{iso_a}.9Z", '
            '"httpRequest": <"status": {x}, "latency": "{delay}s">>',
            x=("200", "502"),
        ),
        {"arrival": "timestamp", "duration": "httpRequest.latency"},
        THIRD_LOST,
    ),
    "a span": (objects('<"startTime": {epoch_a}000000, "duration": {delay}000000>'), {}, WHOLE),
    "Go's durations": (log("time,duration", "{iso_a},{x}", x=("{delay}s", "0m3000ms")), {}, WHOLE),
    "run time": (log("Submit|Start|Elapsed", "{iso_a}|{iso_s}|00:00:0{run}"), {}, WITH_STARTS),
    "response time": (log("arrival,start,response_time", "{a},{s},{delay}"), {}, WITH_STARTS),
    "a failure's end": (
        log("end,duration,success", "{f},{delay},{x}", x=("true", "false")),
        {},
        THIRD_LOST,
    ),
    "k6": (
        objects('<"metric": "took", "data": <"time": "{iso_f}Z", "value": {delay}000>>')
        + objects('<"metric": "users", "data": <"time": "{iso_a}Z", "value": 1>>'),
        {"where": "metric=took", "finish": "data.time", "duration": "data.value"}
        | {"duration_unit": "ms"},
        WHOLE,
    ),
    # Rows that are no finished tasks
    **{
        f"finish {unset}": (log("arrival,start,end", row, x=(times, unset)), {}, THIRD_LOST)
        for row, times, unset in [
            ("{epoch_a},{x}", "{epoch_s},{epoch_f}", "0,0"),
            ("{a},{x}", "{s},{f}", "-1,-1.0"),
            ("{iso_a},{x}", "{iso_s},{iso_f}", "None,Unknown"),
            ("{iso_a}Z,{x}", "{iso_s}Z,{iso_f}Z", ",0001-01-01T00:00:00Z"),
        ]
    },
    "steps of an array": (
        log("JobID|Submit|End", "7_{id}|{a}|{f}\n7_{id}.extern|{s}|{f}\n7_{id}.0|{s}|{f}"),
        {},
        WHOLE,
    ),
    "ids with a dot": (log("job_id,submit,end", "12.{id},{a},{f}"), {}, WHOLE),
    **{
        f"where {where}": (
            log("arrival,finish,queue", "{a},{f},{x}\nsoon,{s},debug", x=("gpu", "cpu")),
            {"where": where},
            WHOLE,
        )
        for where in ("queue!=debug", ["queue=gpu", "queue=cpu"], {"queue": ["gpu", "cpu"]})
    },
    # Containers
    "bzip2": (bz2.compress(PLAIN.encode()), {}, WITH_STARTS),
    "xz in UTF-16": (lzma.compress(PLAIN.encode("utf-16")), {}, WITH_STARTS),
    "zip": (zipped(log=PLAIN), {}, WITH_STARTS),
    "kubectl as JSON": (
        json.dumps({"items": [json.loads(line) for line in PODS.splitlines()]}, indent=2),
        {},
        THIRD_LOST,
    ),
    "pods as JSON Lines": (PODS, {}, THIRD_LOST),
    "sacct's table": (
        log(
            "JobID   JobName              Submit                 End      State\n"
            "----- --------- ------------------- ------------------- ----------",
            "{id:<5} {x:>9} {iso_a} {iso_f} {y:>10}\n{id}.0             {iso_s} {iso_f}  COMPLETED",
            x=("my job", ""),
            y=("COMPLETED", "OUT_OF_ME+"),
        ),
        {},
        THIRD_LOST,
    ),
    "aligned, with a gap": (
        log("Submit Time   End Time   Size", "{a:<13} {x:<10} 99", x=("{f}", "")),
        {},
        THIRD_LOST,
    ),
    "spaces within dates": (
        log("arrival finish", "2025-03-03 09:00:{a:02} 2025-03-03 09:00:{f:02}"),
        {},
        WHOLE,
    ),
    "NumPy's text": (log("# arrival start finish", "{a:e} {s:e} {f:e}"), {}, WITH_STARTS),
    "Markdown": (log("| arrival | finish |\n|---|---|", "| {a} | {f} |"), {}, WHOLE),
    "numbers with a header": (log("a,b", "{a},{f}"), {"arrival": 1, "finish": "2"}, WHOLE),
    "comments and no header": (
        log("; Version: 2.2\n; Computer: none", "  {id}  {a:3}  {delay}  -1"),
        {"arrival": 2, "duration": 3},
        WHOLE,
    ),
}


def assert_figures(document, expected):
    """Compare the command's JSON with figures in seconds."""
    per_second = {"ms": 1e3, "us": 1e6}.get(document["unit"], 1)
    for name, value in expected.items():
        scale = 1 if name in ("tasks", "lost") else per_second
        assert document["overall"][name] == pytest.approx(value * scale), name


def flags(options):
    for name, value in options.items():
        if isinstance(value, dict):
            value = [f"{column}={each}" for column in value for each in value[column]]
        for each in value if isinstance(value, list) else [value]:
            yield from (f"--{name.replace('_', '-')}", each)


def deadline_for(path, options):
    """Five seconds, which is a bare 5 where the times have no unit."""
    try:
        return "5s" if trace.measure_log(path, **options).unit else "5"
    except InputError:
        return "5s"


@pytest.mark.parametrize("case", CASES)
def test_the_command_the_function_and_the_record_agree_with_the_tasks(cli, saved, case):
    content, options, expected = CASES[case]
    path = LOGS / case if content is None else saved(content)
    deadline = deadline_for(path, options)
    outcome = cli("trace", path, "--deadline", deadline, "--json", *flags(options))
    assert outcome.status == 0, outcome.err
    assert_figures(json.loads(outcome.out), expected)
    assert trace.measure_log(path, deadline, **options).overall.aoi == pytest.approx(
        expected["aoi"]
    )
    record = arrival_record(path, deadline.replace("5", "1"), 100, **options)
    assert np.flatnonzero(record.values).tolist() == [0, 10, 20, 30, 40, 42][: expected["tasks"]]


@pytest.mark.parametrize(
    ("content", "note"),
    [
        ((LOGS / "failed-job.psv").read_text(), "lost by column 'State': 'FAILED' (1)"),
        ((LOGS / "job-steps.psv").read_text(), "job steps passed over: 4"),
        ((LOGS / "waiting-time.csv").read_text(), "'queued_ms' seems to hold a duration"),
        (log("arrival,end", "{a},{x}", x=("{f}", "0")), "lost for a finish such as '0': 1"),
        (statuses("status", "ok", "odd"), "unknown meaning, which count as success: 'odd' (1)"),
        (statuses("status", "0", "1"), "if it shows failures, give status='status'"),
        (log("time,duration", "{epoch_a},{delay}"), "if it is the finish, give finish='time'"),
        (log("time,duration", "{epoch_a},{delay}"), "read 'duration' in s"),
    ],
    ids=lambda value: value[:20],
)
def test_a_choice_is_made_aloud(saved, content, note):
    assert note in " ".join(trace.measure_log(saved(content)).notes)


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        ((LOGS / "two-arrivals.csv").read_text(), "'sent_time' and 'arrival_time' could each"),
        ((LOGS / "no-header.psv").read_text(), "without a header. Its first row is '1', '2025"),
        (log("", "{a} {s} {f}"), "separated by ' ', without a header"),
        (log("id;t out;t in", "{id};{f};{a}"), "with the columns 'id', 't out', 't in'"),
        (log("", "M{id},1,10{a:02},10{f:02},100,0.3"), "without a header"),
        (log("time,received_at,latency_s", "{iso_a}Z,{iso_a}.9Z,{delay}"), "could each be"),
        (log("arrival,service_time", "{a},{delay}"), "seems to leave out the wait"),
        (log("arrival,completion", "{iso_a},00:00:0{delay}"), "has no date"),
        (log("start,end", "{iso_a},{iso_f}"), "found no arrival column"),
        (log("time,time,end", "{a},{s},{f}"), "could each be the arrival"),
        (objects('<"m": <"t0": {a}, "t1": {f}>>'), "seems to be JSON Lines"),
        (log("arrival,completion_time", "{a},{delay}"), "as in most rows"),
        (log("arrival,completion_time", "{epoch_a},{delay}"), "is no epoch time"),
        (log("arrival,begin,finish", "{a},-5,{f}"), "as in most rows"),
        (log("arrival,started,finish", "{iso_a},1,{iso_f}"), "is no epoch time"),
        (log("arrival,start,duration", "{a},{s},{delay}"), "may or may not include the wait"),
    ],
    ids=lambda value: value[:20],
)
def test_the_first_advice_in_a_message_works(cli, refused, saved, content, cause):
    path = saved(content)
    message = refused("trace", path)
    assert cause in message
    advice = shlex.split(re.search(r"(--[a-z-]+ ('[^']*'|\S+) ?)+", message)[0])
    options = {
        name[2:].replace("-", "_"): value
        for name, value in zip(advice[::2], advice[1::2], strict=True)
    }
    outcome = cli("trace", path, *advice, "--deadline", deadline_for(path, options), "--json")
    assert_figures(json.loads(outcome.out), WHOLE)


@pytest.mark.parametrize(
    ("content", "given", "cause", "remedy"),
    [
        (log("time,elapsed", "{iso_a},{delay}"), {}, "duration_unit=", {"duration_unit": "s"}),
        (log("arrival,latency_ms", "{a},{delay}000"), {}, "time_unit=", {"time_unit": "s"}),
        (log("x,queued,end", "{a},{wait},{f}"), {}, "a duration.*arrival=", {"arrival": "x"}),
        (statuses("x", "a", "b"), {"status": "x"}, "'a' .3., 'b' .1.*ok=", {"ok": ["a", "b"]}),
        (statuses("x", "a", "a"), {"ok": "a"}, "status=", {"status": "x"}),
        (statuses("state", "a", "a"), {"ok": "b"}, "ok=...; .* holds 'a'", {"ok": "a"}),
        (statuses("x", "a", "a"), {"where": "x=b"}, "no row; .* holds 'a'", {"where": "x=a"}),
        (statuses("x", "a", "a"), {"where": "x"}, "COLUMN=VALUE", {"where": "x=a"}),
        (PLAIN, {"finish": 4}, "a number from 1 to 3", {"finish": 3}),
        (
            log("arrival,x", "{a},{delay}"),
            {"duration_unit": "s"},
            "duration=",
            {"duration": "x", "time_unit": "s"},
        ),
    ],
    ids=lambda value: str(value)[:20],
)
def test_a_question_names_the_option_that_answers_it(saved, content, given, cause, remedy):
    with pytest.raises(InputError, match=cause):
        trace.measure_log(saved(content), **given)
    assert trace.measure_log(saved(content), **given | remedy).overall.aoi == WHOLE["aoi"]


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ((LOGS / "load-test-xml.jtl").read_bytes(), "XML; export the log as CSV"),
        ("version https://git-lfs.github.com/spec/v1\n", "Git LFS pointer"),
        (gzip.compress(PLAIN.encode(), mtime=0)[:-9], "cut short"),
        (zipped(a=PLAIN, b=PLAIN), "archive of 2 files"),
        (log("arrival,latency", "{a},{x}", x=("{delay}", "-3")), "row 4.*'-3' puts the finish"),
        (log("arrival,latency", "{a},{x}", x=("{delay}", "slow")), "row 4.*not a duration"),
        *(
            (log("arrival_s,latency", "{a},{x}", x=("PT1M", unclear)), "row 4.*not a duration")
            for unclear in ("P1M", "1-02:03")
        ),
        (log("end,latency", "{x},{delay}", x=("{f}", "0")), "row 4.*the arrival is missing"),
        (log("end,latency", "{f},{x}", x=("{delay}", "")), "row 4.*the arrival is missing"),
    ],
    ids=lambda value: ascii(value)[:20],
)
def test_what_cannot_be_read_is_refused_with_its_cause(saved, content, message):
    with pytest.raises(InputError, match=message):
        trace.measure_log(saved(content))


def test_a_workbook_is_called_one():
    with pytest.raises(InputError, match="seems to be a workbook"):
        trace.measure_log(LOGS / "log.xlsx", finish="done")


def test_a_task_may_finish_at_time_zero():
    result = trace.measure_log({"arrival": [-2, 0, 1], "finish": [0, 0, 3]}).overall
    assert (result.lost, result.aoi) == (0, 1.5)


def test_a_sum_of_decimals_meets_the_deadline_and_the_start():
    columns = {"finish": [0.4, 1.4], "latency": [0.3, 0.3], "start": [0.1, 1.1]}
    result = trace.measure_log(columns, 0.3).overall
    assert (result.late, result.soft_aoc) == (0, pytest.approx(0.8))


def test_a_failure_far_down_a_file(saved):
    lines = ["arrival,finish,status", *(f"{task},{task + 1},ok" for task in range(30_000))]
    assert trace.measure_log(saved("\n".join([*lines, "30000,?,failed"]))).overall.lost == 1


def test_frames_with_typed_and_nested_columns():
    arrival, _, finish = np.array(TASKS, "timedelta64[s]").astype("timedelta64[ms]").T
    columns = {"timestamp": np.datetime64("2025-03-03") + arrival, "latency": finish - arrival}
    columns["success"] = np.array([True, True, False, True])
    nested = pl.DataFrame(columns).select("timestamp", request=pl.struct("latency", "success"))
    for frame in (columns, pd.DataFrame(columns), nested):
        assert trace.measure_log(frame).overall.aoi == THIRD_LOST["aoi"]
        with pytest.raises(InputError, match="has its own unit; omit duration_unit="):
            trace.measure_log(frame, duration_unit="ms")


def test_standard_input(cli, monkeypatch):
    monkeypatch.setattr("sys.stdin", io.TextIOWrapper(io.BytesIO(gzip.compress(PLAIN.encode()))))
    assert_figures(json.loads(cli("trace", "-", "--deadline", 5, "--json").out), WITH_STARTS)


@pytest.mark.skipif(not hasattr(os, "mkfifo"), reason="needs named pipes")
def test_a_named_pipe(tmp_path):
    os.mkfifo(pipe := tmp_path / "pipe")
    threading.Thread(target=pipe.write_text, args=[PLAIN], daemon=True).start()
    assert trace.measure_log(pipe).overall.aoi == WHOLE["aoi"]


def test_unpacking_stops_at_the_size_limit(saved, monkeypatch):
    monkeypatch.setattr("aoc_env.reading.containers.MAX_BYTES", 2**20)
    # The end is cut off, so a reader that went on to it would report the damage instead.
    for content in (gzip.compress(b"0" * 2**25, 1)[:-9], zipped(log=b"0" * 2**21)):
        assert len(content) < 2**20
        with pytest.raises(InputError, match="over the limit"):
            trace.measure_log(saved(content))


def test_every_output_names_the_columns_and_their_units(cli, tmp_path):
    used = "arrival 'timeStamp' (epoch ms), duration 'elapsed' (ms), status 'success'"
    files = ("--csv", tmp_path / "out.csv", "--plot", tmp_path / "out.svg")
    assert used in cli("trace", LOGS / "load-test.jtl", *files).out
    assert used in (tmp_path / "out.csv").read_text()
    assert used in (tmp_path / "out.svg").read_text()
    document = json.loads(cli("trace", LOGS / "load-test.jtl", "--json").out)
    assert document["columns"] == {
        "arrival": "timeStamp",
        "duration": "elapsed",
        "status": "success",
    }
    assert document["column_units"] == {"arrival": "epoch ms", "duration": "ms"}


def test_a_failed_task_needs_no_duration():
    path = LOGS / "finish-with-missing-duration.csv"
    report = trace.measure_log(path, "1s", finish="time", duration_unit="s")
    assert (report.overall.tasks, report.overall.lost) == (3, 1)
    assert report.overall.aoi == pytest.approx(1.1)
    assert "failed tasks without a duration" in " ".join(report.notes)


def test_kinds_of_row_that_never_finish_are_no_tasks(saved):
    path = LOGS / "gatling-other-rows.log"
    report = trace.measure_log(path, "200ms", arrival=4, finish=5)
    assert (report.overall.tasks, report.overall.lost, report.overall.aoi) == (3, 0, 600)
    assert "'USER' (2), 'RUN' (1)" in " ".join(report.notes)
    failure = "REQUEST\t\tget\t1700000002250\t1700000002350\tKO\trefused\n"
    result = trace.measure_log(saved(path.read_text() + failure), arrival=4, finish=5).overall
    assert (result.tasks, result.lost) == (4, 1)


@pytest.mark.parametrize(("word", "options"), [("FAILED", {}), ("LIDAR", {"source": 1})])
def test_a_status_or_a_source_is_no_kind_of_row(saved, word, options):
    path = saved(log("", "{x},{a},{y}", x=("DONE", word), y=("{f}", "")))
    result = trace.measure_log(path, arrival=2, finish=3, **options).overall
    assert (result.tasks, result.lost) == (4, 1)


def test_mere_values_do_not_take_the_unit_of_whole_seconds():
    path = LOGS / "k6-ms-beside-seconds.csv"
    options = {"where": "metric_name=http_req_duration", "duration": "metric_value"}
    with pytest.raises(InputError, match=r"'metric_value' does not show its unit.*duration_unit="):
        trace.measure_log(path, "200ms", **options)
    result = trace.measure_log(path, "200ms", duration_unit="ms", **options).overall
    assert (result.tasks, result.aoi) == (2, 600)


@pytest.mark.parametrize("cell", ["http://h1:8080/{id}", "10.0.0.{id}:80", "12:00:0{id}"])
def test_only_columns_of_times_are_suggested(saved, cell):
    with pytest.raises(InputError, match="It needs a row for each task"):
        arrival_record(saved(log("name,target", f"get,{cell}")), 1, 100)
    with pytest.raises(InputError, match=r"suggest arrival='seen'$"):
        arrival_record(saved(log("target,seen", cell + ",{a}")), 1, 100)


def test_the_command_names_options_and_python_names_keywords(cli, refused, saved):
    path = saved(log("arrival,finish", "{a},{f}"))
    assert "--time-unit" in refused("trace", path, "--deadline", "5s")
    outcome = cli("trace", path)
    assert "(see --source)" in outcome.err
    assert "(see --start)" in outcome.out
    report = trace.measure_log(path)
    assert "(see source=...)" in report.notes[0]
    assert "(see start=...)" in report.missing["all"]
    with pytest.raises(InputError, match=r"with time_unit=\.\.\.$"):
        arrival_record(path, "1s", 100)
