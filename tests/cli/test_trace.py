import csv
import json
import runpy
from pathlib import Path

import numpy as np
import pytest

from aoc_cli.trace.plot import draw
from aoc_env import trace

ROOT = Path(__file__).parents[2]
EXAMPLE = ROOT / "examples" / "task_log.csv"
# For w = 3: AoI 25/6, soft AoC 101/24, hard AoC 5, one drop from 8 in a window of 6.
WORKED = ["0,1,2", "1,3,5", "2,5,6", "6,7,8"]
# Both ages run from 1 to 3 twice: a mean of 2, and two drops in a window of 4.
STEADY = ["0,0,1", "2,2,3", "4,4,5", "5,,"]
ALL_LATE = ["0,0,4", "2,4,6"]


@pytest.fixture
def log(tmp_path):
    def write(sources):
        path = tmp_path / "log.csv"
        lines = [f'"{name}",{task}' for name, tasks in sources.items() for task in tasks]
        path.write_text("\n".join(["source,arrival,start,finish", *lines]), encoding="utf-8")
        return path

    return write


def read_csv(path):
    return list(csv.DictReader(path.read_text(encoding="utf-8").splitlines()))


def test_table_json_and_csv_hold_the_same_figures(cli, log, tmp_path):
    path = log({"a": WORKED, "b": STEADY})
    overall = {
        **{"tasks": 8, "lost": 1, "late": 2, "aoi": 37 / 12, "soft_aoc": 149 / 48},
        **{"hard_aoc": 3.5, "peak_aoc": 5.5, "max_aoc": 8, "throughput": 1 / 6 + 1 / 2},
    }
    lines = cli("trace", path, "--deadline", 3).out.splitlines()
    assert " ".join(lines[3].split()) == "a 4 0 2 4.167 4.208 5.000 8.000 8.000 0.1667"
    assert " ".join(lines[-1].split()) == "(overall) 8 1 2 3.083 3.104 3.500 5.500 8.000 0.6667"
    outcome = cli("trace", path, "--deadline", 3, "--json", "--csv", tmp_path / "out.csv")
    assert json.loads(outcome.out)["overall"] == pytest.approx(overall)
    last = read_csv(tmp_path / "out.csv")[-1]
    assert last["scope"] == "overall"
    assert {name: float(last[name]) for name in overall} == pytest.approx(overall)


def test_a_source_without_a_valid_task_is_neither_zero_nor_left_out(cli, log):
    path = log({"a": WORKED, "slow": ALL_LATE})
    document = json.loads(cli("trace", path, "--deadline", 3, "--json").out)
    slow, overall = document["sources"][1], document["overall"]
    assert slow["hard_aoc"] is slow["throughput"] is overall["hard_aoc"] is None
    assert overall["aoi"] == pytest.approx((25 / 6 + 5) / 2)
    assert document["partial"]["hard_aoc"] == 5
    table = cli("trace", path, "--deadline", 3).out
    assert "slow: no hard AoC: no valid task" in table
    assert "(partial) covers" in table


@pytest.mark.parametrize(
    ("tasks", "reason"),
    [
        (["0,,"], "every one was lost"),
        (["0,0,1"], "no time passes"),
        (["0,0,4", "4,4,5"], "the first valid task is the last to finish"),
        (["0,0,1", "1,1,5"], "never drops"),
        (["0,0,1", "1,,2"], "no soft AoC: finished tasks lack a start, the first in row 3"),
    ],
)
def test_each_missing_figure_has_its_reason(cli, log, tmp_path, tasks, reason):
    outcome = cli("trace", log({"a": tasks}), "--deadline", 3, "--plot", tmp_path / "curves.svg")
    assert "n/a" in outcome.out
    assert reason in outcome.out


def test_without_starts_the_rest_is_reported(cli, log):
    table = cli("trace", log({"a": WORKED}), "--deadline", 3, "--start", "").out
    assert table.splitlines()[3].split()[4:7] == ["4.167", "n/a", "5.000"]
    assert "no soft AoC: the log has no start column" in table


def test_skipped_rows_are_counted_in_every_output(cli, log, refused, tmp_path):
    path = log({"a": [*WORKED, "9,9,8", "x,,"], "b": ["9,9,8"]})
    assert "row 6, column 'finish'" in refused("trace", path)
    outcome = cli("trace", path, "--skip-bad-rows", "--csv", tmp_path / "out.csv")
    assert "Bad rows skipped: 3" in outcome.out
    assert "only bad rows: ['b']" in outcome.err
    assert read_csv(tmp_path / "out.csv")[0]["skipped_rows"] == "3"
    assert json.loads(cli("trace", path, "--skip-bad-rows", "--json").out)["skipped_rows"] == 3


def test_source_names_stay_text(cli, log, tmp_path):
    names = ["007", "=1+1", "[bold]x[/bold]", "$\\nosuch{$", "\x1b[31mred", "温度"]
    path = log(dict.fromkeys(names, WORKED))
    outcome = cli("trace", path, "--csv", tmp_path / "out.csv", "--plot", tmp_path / "out.svg")
    assert outcome.status == 0
    assert all(name in outcome.out for name in names[:4])
    assert "\x1b" not in outcome.out
    assert {"007", "'=1+1"} <= {row["source"] for row in read_csv(tmp_path / "out.csv")}
    document = json.loads(cli("trace", path, "--json").out)
    assert {each["source"] for each in document["sources"]} == set(names)


def test_outputs_are_checked_first_and_never_replace_the_log(log, refused, tmp_path):
    path = log({"a": WORKED})
    before = path.read_bytes()
    assert "the log itself" in refused("trace", path, "--csv", path)
    assert "figure format" in refused("trace", path, "--plot", tmp_path / "curves.doc")
    assert "cannot write" in refused("trace", path, "--csv", tmp_path / "no" / "out.csv")
    assert "cannot read" in refused("trace", tmp_path / "absent.csv")
    assert path.read_bytes() == before


def test_a_long_log_is_drawn_with_few_points_and_keeps_its_outage():
    arrival = np.delete(np.arange(50_000), slice(7_000, 7_020))
    figure = draw(trace.measure_log({"arrival": arrival, "finish": arrival + 1}))
    whole, close_up = figure.axes
    assert all(len(line.get_xdata()) < 500 for line in (*whole.lines, *close_up.lines))
    assert whole.lines[0].get_ydata().max() == 22
    assert set(close_up.lines[0].get_ydata()) == {1, 2}


def test_of_many_sources_the_worst_are_drawn(log):
    sources = {f"s{gap}": ["0,0,1", f"{gap},{gap},{gap + 1}"] for gap in range(1, 12)}
    figure = draw(trace.measure_log(log(sources)))
    assert [axes.get_title("left") for axes in figure.axes] == [
        f"s{gap}" for gap in range(11, 3, -1)
    ]
    assert "8 of 11" in figure.legends[0].get_title().get_text()


def test_the_example_is_what_its_script_writes_and_the_manual_shows(cli, tmp_path):
    runpy.run_path(str(ROOT / "examples" / "make_task_log.py"))["main"](tmp_path / "log.csv")
    assert (tmp_path / "log.csv").read_text() == EXAMPLE.read_text()
    manual = (ROOT / "docs" / "how-to" / "logs.md").read_text(encoding="utf-8")
    assert cli("trace", EXAMPLE, "--deadline", "200ms").out in manual
