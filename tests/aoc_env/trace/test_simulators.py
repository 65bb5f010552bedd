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
    ages, late = [Observation(env.reset(seed=0)[0], env.unwrapped.network).aoc.copy()], 0
    for _ in range(1000):
        observation, *_, info = env.step(env.action_space.sample())
        ages.append(Observation(observation, env.unwrapped.network).aoc.copy())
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


def random_fields(rng):
    count, nodes = rng.integers(1, 6), rng.integers(1, 4)
    protocol, buffer = rng.choice(["hold", "release", "pipelined"]), rng.choice([None, 1, 2, 5])
    processes = [None, "bursty:4:1:0.05", "periodic"]
    fields = {
        "num_sources": count,
        "num_nodes": nodes,
        "arrival_rate": rng.uniform(0.1, 0.7, count),
        "transmit_rate": rng.uniform(0.4, 1, (count, nodes)),
        "compute_rate": 1 if protocol == "pipelined" else rng.uniform(0.4, 1, (count, nodes)),
        "deadline": rng.choice([3, 5.5, 12, 40, np.inf], count),
        "protocol": str(protocol),
        "arrivals": rng.choice(processes),
        "channel": rng.choice(processes),
        "queue": "fifo" if buffer else "replace",
        "buffer": buffer,
        "age_cost": rng.choice([None, "power:2"]),
        "energy_cost": rng.choice([0, 2]),
    }
    if rng.random() < 0.25:
        fields["arrivals"] = {"kind": "replay", "values": [1, 1, 0, 0, 0, 1, 0]}
        del fields["arrival_rate"]
    return fields


@pytest.mark.parametrize("seed", range(30))
def test_the_hard_aoc_is_the_curve_of_its_log_on_any_mix_of_fields(seed):
    rng = np.random.default_rng(seed)
    env = trace.RecordTasks(gym.make("AoC-v0", deadline_type="hard", **random_fields(rng)))
    network, finished = env.unwrapped.network, 0
    env.action_space.seed(seed)
    ages = [Observation(env.reset(seed=seed)[0], network).aoc]
    for _ in range(300):
        observation, *_, info = env.step(env.action_space.sample())
        ages.append(Observation(observation, network).aoc)
        finished += np.sum(info["finished_source"] >= 0)
    log, slots = pl.DataFrame(env.tasks()), np.arange(1, len(ages) + 1)
    assert log["finish"].count() == finished > 0
    for source, deadline in enumerate(np.broadcast_to(network.deadline, network.num_sources)):
        report = trace.measure_log(log.filter(source=source), deadline)
        curve = report.curves[str(source)].at(slots).hard_aoc
        expected = np.array(ages)[:, source]
        np.testing.assert_array_equal(np.where(np.isnan(curve), slots, curve), expected)


def test_a_task_that_finds_its_queue_full_is_lost():
    certain = {"num_sources": 2, "num_nodes": 2, "arrival_rate": 1, "transmit_rate": 1}
    env = trace.RecordTasks(gym.make("AoC-v0", queue="fifo", buffer=2, **certain))
    env.reset(seed=0)
    for _ in range(7):
        env.step([1, 0])
    # Each node sends in the odd slots. From time 3 on, the queue is full at each even time.
    for source in range(2):
        own = pl.DataFrame(env.tasks()).filter(source=source)
        assert own["arrival"].to_list() == list(range(8))
        assert own["finish"].to_list() == [2, 4, 6, 8, None, None, None, None]
    for _ in range(2):
        env.step([1, 0])
    own = pl.DataFrame(env.tasks()).filter(source=0)
    assert own["finish"][4:6].to_list() == [None, 10]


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
