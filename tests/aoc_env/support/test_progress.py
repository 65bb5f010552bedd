"""A Python call says early that it will take long."""

import itertools

import pytest

from aoc_env import scenario, tandem
from aoc_env.support import progress
from aoc_policies import MaxWeight, evaluate


@pytest.fixture
def pace(monkeypatch):
    """Let so many seconds pass between two reports."""

    def set_pace(seconds):
        clock = itertools.count(0, seconds)
        monkeypatch.setattr(progress, "monotonic", lambda: next(clock))

    return set_pace


@pytest.mark.parametrize(
    ("items", "said"), [(40, []), (604, ["tuning will take about 40 more minutes"])]
)
def test_long_work_is_announced_once(pace, caplog, items, said):
    pace(4)  # after the fourth item, 12 seconds have been timed
    assert sum(1 for _ in progress.tracked(range(items), "tuning")) == items
    assert caplog.messages == said


def test_evaluate_and_the_tandem_announce_it(pace, caplog):
    pace(1000)
    evaluate(MaxWeight(scenario("paper")), scenario("paper"), 10_000)
    tandem.simulate(1, 2, 3, 0.5, tasks=2_000_000)
    subjects = [message.partition(" will")[0] for message in caplog.messages]
    assert subjects == ["simulating 10,000 slots", "simulating 2,000,000 tasks"]
