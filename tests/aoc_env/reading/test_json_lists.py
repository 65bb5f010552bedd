"""No list in JSON is cut or left out, in a link trace or in a task log."""

import json

import pytest

from aoc_env import trace
from aoc_env.processes import Replay


def json_lines(rows):
    return "\n".join(map(json.dumps, rows))


def test_a_list_of_sixteen_links_gives_sixteen_columns(saved):
    links = [[int(slot != link) for link in range(16)] for slot in range(20)]
    assert Replay(saved(json_lines({"links": row} for row in links))).values.tolist() == links


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (json_lines([{"up": [1]}] * 6000 + [{"up": [1, 1]}]), "line 1 should have 2 value"),
        (json_lines([{"a": 1}] * 6000 + [{"a": 1, "b": 1}]), "line 1 should have 2 value"),
        ('{"a": [{"up": 1}, {"up": 0}], "b": [{"up": 1}]}', r"has the lists \['a', 'b'\]"),
        ('{"links": [1, 0, 1], "nodes": [{"x": 0.5}]}', r"has the lists \['links', 'nodes'\]"),
        ('{"site": "roof", "link": [0.5, 0.9, 0.7]}', "would make a single slot"),
        ('{"links": {"a": [1, 1, 1], "b": [1, 0, 1]}}', "'links.a' may be a row or a column"),
    ],
    ids=["a list grows", "a key is added", "two lists", "two kinds", "one row", "named lists"],
)
def test_a_link_trace_whose_lists_make_no_table_is_refused(saved, content, message):
    with pytest.raises(ValueError, match=message):
        Replay(saved(content))


def test_the_lists_of_a_task_log_are_sources_or_chosen_as_stated(saved):
    tasks = {
        name: [{"arrival": gap * n, "finish": gap * n + delay} for n in range(5000 // gap)]
        for name, gap, delay in (("camera", 100, 90), ("lidar", 10, 5))
    }
    path = saved(json.dumps(tasks))
    with pytest.raises(ValueError, match=r"lists \['camera', 'lidar'\]; give source='list'"):
        trace.measure_log(path, deadline=50)
    # The AoI of a periodic source is its delay plus half its period: 140 and 10.
    overall = trace.measure_log(path, deadline=50, source="list").overall
    assert (overall.aoi, overall.late) == (pytest.approx(75), 50)
    assert trace.measure_log(path, where="list=camera").overall.aoi == pytest.approx(140)


def test_a_late_item_of_a_list_can_be_the_finish(saved):
    rows = ({"arrival": 100 * n, "steps": [100 * n + k for k in range(16)]} for n in range(5))
    report = trace.measure_log(saved(json_lines(rows)), finish="steps.15")
    assert report.overall.aoi == pytest.approx(15 + 100 / 2)


def test_a_status_that_first_appears_in_a_late_row_is_read(saved):
    rows = [{"arrival": n, "finish": n + 1} for n in range(6000)]
    rows[-1]["error"] = "timeout"
    assert trace.measure_log(saved(json_lines(rows))).overall.lost == 1
