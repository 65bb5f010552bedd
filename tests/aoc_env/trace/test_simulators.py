"""The logs of the two simulators, measured as logs, give the simulators' own figures."""

import json

import gymnasium as gym
import numpy as np
import polars as pl
import pytest
from scipy import stats

from aoc_env import Observation, tandem, trace
from aoc_env.support.errors import InputError

FIGURES = ("aoi", "soft_aoc", "hard_aoc", "throughput")


@pytest.mark.parametrize(
    ("protocol", "compute_rate"), [("hold", 1), ("hold", 0.6), ("release", 0.6), ("pipelined", 1)]
)
def test_the_slotted_hard_aoc_is_the_curve_of_its_log(protocol, compute_rate, tmp_path):
    env = trace.RecordTasks(
        gym.make(
            "AoC-v0",
            arrival_rate=(0.2, 0.5, 1.0),
            deadline_type="hard",
            protocol=protocol,
            compute_rate=compute_rate,
        )
    )
    env.action_space.seed(0)
    ages, late = [Observation(env.reset(seed=0)[0]).aoc.copy()], 0
    for _ in range(1000):
        observation, *_, info = env.step(env.action_space.sample())
        ages.append(Observation(observation).aoc.copy())
        late += info["late"]
    env.save(tmp_path / "tasks.csv")
    report = trace.measure_log(tmp_path / "tasks.csv", deadline=4)
    assert report.overall.late == late > 0
    assert report.overall.lost > 0
    slots = np.arange(1, len(ages) + 1)
    for source, expected in enumerate(np.transpose(ages)):
        curve = report.curves[str(source)].at(slots).hard_aoc
        # Until a task is valid the log has no curve, while the environment counts from its reset.
        assert np.isnan(curve).sum() < 200
        np.testing.assert_array_equal(np.where(np.isnan(curve), slots, curve), expected)


def test_the_recorder_follows_each_task_and_keeps_episodes_apart():
    env = trace.RecordTasks(gym.make("AoC-v0", num_sources=1, arrival_rate=1, transmit_rate=1))
    env.reset(seed=0)
    for _ in range(3):
        env.step(0)
    env.reset()
    # A task comes in every slot, and the channel is free in every second one.
    assert env.tasks(0) == {
        "source": [0, 0, 0, 0],
        "arrival": [0, 1, 2, 3],
        "start": [1, None, 3, None],
        "finish": [2, None, 4, None],
    }
    assert env.tasks()["arrival"] == [0]
    with pytest.raises(InputError, match="no episode 2"):
        env.tasks(2)


def test_a_task_starts_when_it_reaches_a_slow_node():
    network = {"num_sources": 1, "arrival_rate": 1, "transmit_rate": 1, "compute_rate": 0.3}
    env = trace.RecordTasks(gym.make("AoC-v0", **network))
    env.reset(seed=0)
    for _ in range(200):
        env.step(0)
    done = pl.DataFrame(env.tasks()).drop_nulls()
    assert set(done["start"] - done["arrival"]) == {1}
    assert (done["finish"] - done["start"]).max() > 1


def test_the_recorder_needs_the_raw_observation():
    with pytest.raises(InputError, match="before wrappers that change observations"):
        trace.RecordTasks(gym.wrappers.NormalizeObservation(gym.make("AoC-v0")))


@pytest.mark.parametrize(
    "model", [(1.0, 2.0, 3.0, 0.5), (stats.gamma(0.5, scale=2), tandem.Constant(0.4), 2.0, 2.0)]
)
def test_the_tandem_simulator_agrees_with_its_log(model, cli, tmp_path):
    run = tandem.simulate(*model, tasks=20_000, seed=0, log=True)
    expected = pytest.approx([getattr(run, name) for name in FIGURES], rel=1e-9)
    result = trace.measure(run.log.arrival, run.log.finish, model[-1], run.log.start)
    assert [getattr(result, name) for name in FIGURES] == expected
    pl.DataFrame(run.log._asdict()).write_csv(tmp_path / "tasks.csv")
    printed = json.loads(
        cli("trace", tmp_path / "tasks.csv", "--deadline", model[-1], "--json").out
    )
    assert [printed["overall"][name] for name in FIGURES] == expected
