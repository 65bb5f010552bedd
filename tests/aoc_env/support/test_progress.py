"""Long work shows as bars on a terminal, and otherwise as a line a minute."""

import io

import pytest
from rich.console import Console

from aoc_env import Network, scenario, show_progress, tandem
from aoc_env.support import progress
from aoc_env.support.progress import tracked, working
from aoc_policies import MaxWeight, Optimal, evaluate


@pytest.fixture
def clock(monkeypatch):
    """The time in seconds, as a list of one that a test can change."""
    now = [0.0]
    monkeypatch.setattr(progress._work, "get_time", lambda: now[0])
    return now


def test_long_work_writes_a_line_a_minute(clock, caplog):
    with working("outer"):
        for _ in tracked(range(20), "inner"):
            clock[0] += 7
    # After 63 and 126 seconds, 11 and 2 items of 7 seconds each are left.
    assert caplog.messages == [
        "outer; inner: 45%, about 0:01:17 left",
        "outer; inner: 90%, about 0:00:14 left",
    ]


def test_a_terminal_gets_a_bar_once_the_work_has_lasted(clock, caplog, monkeypatch):
    screen = io.StringIO()
    terminal = Console(file=screen, force_terminal=True, force_interactive=True, width=100)
    monkeypatch.setattr(progress._work.live, "console", terminal)
    with working("tuning", 4) as report:
        report(3)
        progress._work.refresh()
        assert "tuning" not in screen.getvalue()
        clock[0] = 100
        report(3)
        progress._work.refresh()
        assert "75%" in screen.getvalue()
    assert (progress._work.live.is_started, caplog.messages) == (False, [])


def test_progress_can_be_switched_off(clock, caplog):
    show_progress(False)
    try:
        for _ in tracked(range(3), "quiet"):
            clock[0] += 100
    finally:
        show_progress(True)
    assert caplog.messages == []


def test_evaluate_the_tandem_and_the_solver_report_their_progress(caplog, monkeypatch):
    monkeypatch.setattr(progress, "_SECONDS_BETWEEN_LINES", 1e-9)
    evaluate(MaxWeight(scenario("paper")), scenario("paper"), 10_000)
    tandem.simulate(1, 2, 3, 0.5, tasks=2_000_000)
    Optimal(Network(1, arrival_rate=0.72))
    assert {message.partition(":")[0] for message in caplog.messages} >= {
        "simulating 10,112 slots",
        "simulating 2,000,000 tasks",
        "solving for the optimum, pass 1",
    }


def test_a_search_counts_its_trials_and_promises_no_end(caplog, monkeypatch):
    monkeypatch.setattr(progress, "_SECONDS_BETWEEN_LINES", 1e-9)
    MaxWeight.tuned(scenario("pair"))
    lines = list(dict.fromkeys(message.partition(";")[0] for message in caplog.messages))
    trials = [line for line in lines if line.startswith("tuning, ")]
    assert len(trials) > 2
    assert trials == [f"tuning, trial {number}" for number in range(1, len(trials) + 1)]
