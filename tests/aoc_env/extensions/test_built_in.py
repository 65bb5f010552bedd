"""The built-in extensions, against an independent simulator's table and exact results."""

import json
import math
from pathlib import Path

import numpy as np
import pytest
from scipy import stats

from aoc_env import AoCEnv, Network, Observation, scenario
from aoc_env.extensions import Battery, ComputeTime, Interference, LocalComputing
from aoc_env.tandem import Constant, TaskGraph
from aoc_policies import Index, MaxWeight, Offloading, evaluate, lower_bound
from aoc_policies.baselines.catalog import UNTRAINED

TABLE = Path(__file__).parents[2] / "data" / "extensions.jsonl"
ROWS = [json.loads(line) for line in TABLE.read_text().splitlines()]


@pytest.mark.parametrize("row", ROWS, ids=lambda row: f"{ROWS.index(row)}-{row['policy']}")
@pytest.mark.slow
def test_the_reference_table(row, guide):
    extensions = [
        guide["Ramping"](one["factor"]) if one["kind"] == "ramping" else one
        for one in row["network"]["extensions"]
    ]
    network = Network(**row["network"] | {"extensions": extensions})
    policy = UNTRAINED[row["policy"]].kind(network, **row["settings"])
    result = evaluate(policy, network, 1_500_000, warmup=1000)
    for name, interval in (("mean_aoc", result.ci95), ("mean_cost", result.cost_ci95)):
        error = math.hypot(interval / 1.96, row[f"{name}_error"])
        assert abs(getattr(result, name) - row[name]) < 4 * error
    # The table has no errors for these. Events are correlated over at most about 20 slots.
    for name in ("throughput", "attempts", "energy"):
        error = math.sqrt(row[name] * 20 / result.slots)
        assert getattr(result, name) == pytest.approx(row[name], abs=4 * error)


def test_the_scenarios_are_those_of_the_table():
    assert [scenario("offload"), scenario("harvest")] == [
        Network(**ROWS[i]["network"]) for i in (0, 4)
    ]


def lone(*extensions, **fields):
    usual = {"num_sources": 1, "arrival_rate": 1, "transmit_rate": 1, "deadline": math.inf}
    return Network(**usual | fields, extensions=extensions)


def assert_mean_aoc(network, rule, expected):
    def policy(observations):
        return rule(Observation(observations, network)).astype(int)

    result = evaluate(policy, network, 64 * 3000, warmup=200)  # whole cycles, where they are fixed
    assert result.mean_aoc == pytest.approx(expected, abs=2 * result.ci95 + 1e-3)
    assert np.arange(len(result.aoc_shares)) @ result.aoc_shares == pytest.approx(result.mean_aoc)
    return result


def local(sends, starts):
    return np.column_stack([~np.broadcast_to(sends, starts.shape), starts])


def when_idle(view):
    return local(False, view.local_delay == 0)


def always_send(view):
    return np.zeros(len(view.aoc))


def test_local_computing_alone():
    assert_mean_aoc(lone(LocalComputing(rate=0.3)), lambda v: local(False, v.has_task), 1 + 1 / 0.3)
    assert_mean_aoc(lone(LocalComputing(rate=0.3)), when_idle, 2 / 0.3)
    result = assert_mean_aoc(lone(LocalComputing(5, energy=0.5)), when_idle, 1 + 5 + 2)
    assert (result.throughput, result.mean_peak_aoc) == pytest.approx((1 / 5, 10), rel=2e-3)
    assert (result.source_energy, result.source_attempts) == ((0.5,), (0,))


def test_offloading_after_three_unfinished_slots():
    network = lone(LocalComputing(rate=0.3), protocol="pipelined")
    assert_mean_aoc(network, lambda v: local(v.local_served >= 3, v.local_delay == 0), 3.57348)


def test_a_unit_battery():
    result = assert_mean_aoc(lone(Battery(1, 0.2), protocol="pipelined"), always_send, 1 + 1 / 0.2)
    assert result.energy == pytest.approx(0.2, abs=4 * math.sqrt(0.16 / result.slots))


def test_ten_harvests_of_a_tenth_make_a_unit():
    network = lone(Battery(1, 1, amount=0.1), protocol="pipelined")
    assert assert_mean_aoc(network, always_send, 1 + 5.5).attempts == pytest.approx(0.1, rel=2e-3)


@pytest.mark.parametrize(
    ("time", "law"),
    [
        (1, {1: 1}),
        (3, {3: 1}),
        (Constant(0), {1: 1}),
        (Constant(2.5), {3: 1}),
        (stats.uniform(0, 4), dict.fromkeys((1, 2, 3, 4), 0.25)),
        (stats.randint(0, 3), {1: 2 / 3, 2: 1 / 3}),
        (TaskGraph({"a": stats.uniform(0, 2), "b": stats.uniform(0, 2)}), {1: 0.25, 2: 0.75}),
    ],
)
def test_a_computing_time(time, law):
    cycles, shares = np.array(list(law)) + 1, np.array(list(law.values()))
    expected = shares @ cycles + shares @ (cycles * (cycles - 1)) / (2 * shares @ cycles)
    assert_mean_aoc(lone(ComputeTime(time)), always_send, expected)


@pytest.mark.parametrize("loss", [0.4, [[1, 0.4], [0.4, 0.7]]])
def test_two_sources_that_interfere(loss):
    fields = {"num_sources": 2, "num_nodes": 2, "transmit_rate": 0.8, "protocol": "pipelined"}
    network = lone(Interference(loss), **fields)
    assert_mean_aoc(network, lambda v: np.tile([0, 1], (len(v.aoc), 1)), 1 + 1 / (0.8 * 0.6))


def test_a_row_of_losses_is_what_that_source_causes():
    env = AoCEnv(lone(Interference([[0, 1], [0, 0]]), num_sources=2, num_nodes=2))
    env.reset(seed=0)
    assert env.step([0, 1])[4]["attempt"].tolist() == [1, 2]


def test_a_blocked_source_gives_up_its_channel():
    network = lone(Battery(2, 1e-9), num_sources=2, transmit_rate=1e-9)
    env, steps = AoCEnv(network), []
    env.reset(seed=0)
    for action in (0, 0, 1, 0, 1):
        observation, _, _, _, info = env.step(action)
        view = Observation(observation, network)
        steps.append((*info["attempt"], *view.battery, view.blocked[0], *info["action_mask"][:2]))
    assert steps == [
        (2, 0, 1, 2, False, False, False),
        (2, 0, 0, 2, True, False, False),
        (0, 0, 0, 2, True, False, True),  # the node could not schedule in this slot
        (0, 0, 0, 2, True, False, True),
        (0, 2, 0, 1, True, False, False),
    ]


def test_a_debt_pauses_the_processor_while_its_task_grows_older():
    network = lone(LocalComputing(2, energy=3), Battery(1, 1))
    env, seen = AoCEnv(network), []
    env.reset(seed=0)
    for _ in range(4):
        view = Observation(env.step([1, int(not seen)])[0], network)
        seen.append((*view.battery, *view.local_delay, *view.local_served))
    assert seen == [(-1, 2, 1), (0, 3, 1), (1, 4, 1), (-1, 0, 0)]
    assert view.aoc == 5
    assert Offloading(network).predict(view.array)[0].tolist() == [1, 0]


def test_local_computing_takes_the_oldest_task_of_a_queue():
    network = lone(LocalComputing(1), queue="fifo", buffer=3)
    env = AoCEnv(network)
    env.reset(seed=0)
    views = [Observation(env.step([1, start])[0], network) for start in (0, 0, 1)]
    assert [(*view.queued, *view.delay, *view.aoc) for view in views] == [
        (2, 2, 2),
        (3, 3, 3),
        (3, 3, 4),
    ]
    result = evaluate(Offloading(network, send=math.inf), network, 20_000)
    assert (result.mean_aoc, result.attempts) == (2, 0)


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (LocalComputing, "either slots or rate"),
        (lambda: LocalComputing(2, 0.5), "either slots or rate"),
        (lambda: LocalComputing(2.5), "slots must be a whole number"),
        (lambda: Battery(0.5, 0.1), "capacity must be finite and at least 1"),
        (lambda: Battery(2, [0.1, 2]), r"harvest_rate\[1\] must be in \(0, 1\]"),
        (lambda: Interference([0.1, 0.2]), "one number or a table"),
        (lambda: Interference([[0, 1], [1]]), r"loss\[1\] has 1 values"),
        (lambda: ComputeTime("three"), "slots must be a whole number"),
        (lambda: lone(Battery(2, [0.1, 0.2])), "Battery.harvest_rate has 2 values"),
        (
            lambda: lone(Battery(2, 1), Battery(3, 1)),
            "two extensions have a block called 'battery'",
        ),
        (lambda: lone(ComputeTime(2), compute_rate=0.5), "ComputeTime.*replaces compute_rate"),
        (lambda: lone(ComputeTime(2), protocol="pipelined"), "ComputeTime.*'pipelined' needs"),
        (lambda: lone(Battery(2, 1), control="polling"), "'polling' refuses Battery"),
        (lambda: lone(LocalComputing(2), control="polling"), "'polling' refuses LocalComputing"),
        (lambda: lone(Battery), "give an object, not its class"),
        (lambda: lone(8), "expected an extension"),
        (lambda: lone("batery:8:0.1"), "did you mean 'battery'"),
        (lambda: lone("battery:8"), "battery needs its harvest_rate, as in battery:8:0.1"),
        (lambda: Offloading(lone(Battery(2, 1)), start=1), "start needs LocalComputing"),
        (lambda: Offloading(scenario("offload"), reserve=1), "reserve needs a Battery"),
        (lambda: Index(scenario("harvest")), "Index does not model extensions"),
        (lambda: lower_bound(scenario("offload")), "lower_bound does not model extensions"),
    ],
)
def test_a_mistake_is_named(make, message):
    with pytest.raises(ValueError, match=message):
        make()


def test_a_poller_meets_a_computing_time_but_does_not_see_it():
    network = lone(ComputeTime(3), control="polling")
    assert (
        AoCEnv(network).observation_space
        == AoCEnv(network.replace(extensions=[])).observation_space
    )
    assert evaluate(MaxWeight(network), network, 64_000).mean_aoc == pytest.approx(5.5)
