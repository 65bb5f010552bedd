"""`NodeQueue` and `EnergyBudget`, against an independent simulator's table and exact results."""

import json
import math
from pathlib import Path

import gymnasium as gym
import numpy as np
import pytest
from scipy import stats

from aoc_env import AoCEnv, AoCVectorEnv, Network, Observation, scenario, tandem
from aoc_env.extensions import ComputeTime, EnergyBudget, LocalComputing, NodeQueue
from aoc_env.extensions.node_queue import DISCIPLINES
from aoc_env.model.storing import spelled
from aoc_policies import MaxAgeFirst, Offloading, evaluate
from aoc_policies.baselines.catalog import UNTRAINED

TABLE = Path(__file__).parents[2] / "data" / "queues-and-budgets.jsonl"
ROWS = [json.loads(line) for line in TABLE.read_text().splitlines()]
CONTROLS = "central", "polling", "distributed"


@pytest.mark.parametrize("row", ROWS, ids=lambda row: f"{ROWS.index(row)}-{row['policy']}")
@pytest.mark.slow
def test_the_reference_table(row):
    network = Network(**row["network"])
    policy = UNTRAINED[row["policy"]].kind(network, **row["settings"])
    result = evaluate(policy, network, 600_000, warmup=3000)
    error = math.hypot(result.ci95 / 1.96, row["mean_aoc_error"])
    assert abs(result.mean_aoc - row["mean_aoc"]) < 4 * error
    assert not result.over_limit
    # The table has no errors for these. Events are correlated over at most about 20 slots.
    for name in ("throughput", "attempts"):
        error = math.sqrt(row[name] * 20 / result.slots)
        assert getattr(result, name) == pytest.approx(row[name], abs=4 * error)
    for name in row.keys() & {"backlog", "dropped"}:
        own = result.metrics[name]  # the table has four decimals, and the sum over the nodes
        assert own.mean == pytest.approx(row[name] / network.num_nodes, abs=2.2 * own.ci95 + 5e-5)


def test_the_scenario_is_that_of_the_table():
    assert scenario("server") == Network(**ROWS[0]["network"])


def lone(*extensions, **fields):
    usual = {"num_sources": 1, "protocol": "pipelined", "deadline": math.inf}
    return Network(**usual | fields, extensions=extensions)


def assert_mean_aoc(network, expected, slots=300_000):
    result = evaluate(MaxAgeFirst(network), network, slots)
    assert result.mean_aoc == pytest.approx(expected, abs=2 * result.ci95)
    assert result.ci95 < 0.02 * expected
    return result


def test_a_preempting_node():
    network = lone(NodeQueue("preempt"), arrival_rate=0.5, transmit_rate=0.8, compute_rate=0.4)
    assert_mean_aoc(network, 1 / 0.5 + 1 / 0.8 + 1 / 0.4 - 1)


def test_a_queue_that_never_fills():
    rate, service = 0.2, 0.5
    network = lone(NodeQueue(buffer=64), arrival_rate=rate, transmit_rate=1, compute_rate=service)
    aoc = 1 / rate + (1 - rate) / (service - rate) - rate / service**2 + rate / service
    backlog = assert_mean_aoc(network, aoc).metrics["backlog"]
    # By Little's law, without the slot in which a task leaves.
    expected = rate * ((1 - rate) / (service - rate) - 1)
    assert backlog.mean == pytest.approx(expected, abs=2 * backlog.ci95)


@pytest.mark.parametrize(("deadline", "expected"), [(math.inf, 216.2), (200, 250.3)])
@pytest.mark.slow
def test_both_queues_approach_the_tandem(deadline, expected):
    rates = {"arrival_rate": 0.01, "transmit_rate": 0.02, "compute_rate": 0.03}
    fields = {"queue": "fifo", "buffer": 64, "deadline": deadline, "deadline_type": "hard"}
    result = assert_mean_aoc(lone(NodeQueue(buffer=64), **rates, **fields), expected, 12_000_000)
    exact = tandem.solve(1, 2, 3, deadline / 100).hard_aoc
    # Slots of 0.01 leave an error of that order in each of the three times.
    assert result.mean_aoc / 100 == pytest.approx(exact, abs=0.04 + 2 * result.ci95 / 100)


@pytest.mark.parametrize(("price", "expected"), [(0.02, 4.21), (1, 4.37)])
def test_the_price_of_an_energy_budget(price, expected):
    network = lone(EnergyBudget(0.4), arrival_rate=1, transmit_rate=0.5)
    result = evaluate(Offloading(network, price=price), network, 400_000)
    assert result.mean_aoc == pytest.approx(expected, abs=2 * result.ci95 + 0.005)
    assert (result.energy, result.over_limit) == (pytest.approx(0.4, abs=0.002), ())


def random_steps(network, steps, copies=8):
    envs = AoCVectorEnv(copies, network)
    envs.reset(seed=0)
    envs.action_space.seed(0)
    for _ in range(steps):
        observations, rewards, *_, info = envs.step(envs.action_space.sample())
        yield Observation(observations, network), rewards, info


@pytest.mark.parametrize("control", CONTROLS)
@pytest.mark.parametrize("protocol", ["hold", "release", "pipelined"])
def test_a_queue_at_an_instant_node_changes_nothing(control, protocol):
    plain = Network(3, num_nodes=2, control=control, protocol=protocol, channel="bursty:4")
    queued = plain.replace(extensions=[NodeQueue()])
    for (*_, rewards, info), (view, own_rewards, own) in zip(
        random_steps(plain, 100), random_steps(queued, 100), strict=True
    ):
        assert own_rewards == pytest.approx(rewards)
        assert not view.backlog.any()
        for name in ("finished_source", "delay", "late", "result_delay", "attempt"):
            assert np.array_equal(own[name], info[name])


@pytest.mark.parametrize("discipline", DISCIPLINES)
def test_the_blocks_follow_the_tasks_of_a_plain_list(discipline):
    """The list learns from `info` which task has finished, so it needs no random numbers."""
    room = 1 if discipline == "preempt" else 3
    fields = {"protocol": "pipelined", "compute_rate": [[0.4, 0.2]], "transmit_rate": 1}
    env = AoCEnv(num_sources=3, extensions=[NodeQueue(discipline, room)], **fields)
    view, queues = Observation(env.reset(seed=0)[0], env.network), [[], []]
    rng, drops = np.random.default_rng(0), 0
    for _ in range(1500):
        actions = rng.permutation(3)[:2]
        sent = [(i, view.delay[i] + 1) if view.has_task[i] else None for i in actions]
        observation, *_, info = env.step(actions)
        view = Observation(observation, env.network)
        for k, (queue, task) in enumerate(zip(queues, sent, strict=True)):
            queue[:], before = [(i, delay + 1) for i, delay in queue], len(queue)
            rivals = [at for at, (i, _) in enumerate(queue) if task and i == task[0] and at > 0]
            if task and discipline == "preempt":
                queue[:] = [task]
            elif rivals and discipline == "replace":
                queue[rivals[0]] = task
            elif task and len(queue) < room:
                queue.append(task)
            assert info["metrics"]["dropped"][k] == (task is not None and len(queue) == before)
            if (finished := (info["finished_source"][k], info["delay"][k]))[0] >= 0:
                assert discipline == "shared" or finished == queue[0]
                queue.remove(finished)
        drops += info["metrics"]["dropped"].sum()
        delays = [[delay for queue in queues for j, delay in queue if j == i] for i in range(3)]
        assert (
            view.backlog.tolist() == list(map(len, queues)) == info["metrics"]["backlog"].tolist()
        )
        assert view.pending.tolist() == list(map(len, delays))
        assert view.pending_delay.tolist() == [min(one, default=0) for one in delays]
    assert drops > 100


def test_a_random_time_is_served_as_it_would_be_without_a_queue():
    # With a task in each slot and room for one, a cycle is the time X, and D = X + 1.
    times = stats.randint(1, 6)
    network = lone(NodeQueue(buffer=1, slots=times), arrival_rate=1, transmit_rate=1)
    assert_mean_aoc(network, times.mean() + 1 + (times.moment(2) / times.mean() - 1) / 2)


def test_the_budget_counts_the_energy_of_other_extensions_wherever_it_stands():
    network = Network(2, extensions=[EnergyBudget([0.5, math.inf]), LocalComputing(2, energy=3)])
    debts = np.zeros((8, 2))
    for view, _, info in random_steps(network, 100):
        debts = np.maximum(debts + info["energy"] - [0.5, math.inf], 0)
        assert np.array_equal(info["metrics"]["power"], info["energy"])
        assert view.debt == pytest.approx(debts)
    assert debts[:, 0].min() > 10


@pytest.mark.parametrize("control", CONTROLS)
def test_each_control_sees_the_blocks_and_draws_them(control):
    fields = {"control": control, "compute_rate": 0.01, "arrival_rate": 1, "transmit_rate": 1}
    extensions = ["node-queue", "energy-budget:0.25"]
    env = gym.make("AoC-v0", num_sources=2, extensions=extensions, render_mode="ansi", **fields)
    env.reset(seed=0)
    for _ in range(3):
        observation, *_ = env.step([1, 0] if control == "distributed" else 0)
    view = Observation(observation, env.unwrapped.network)
    assert (view.pending.tolist(), view.debt.tolist()) == ([2, 0], [1.25, 0])
    assert (view.backlog == 2).all()
    *_, heading, node = env.render().splitlines()
    assert (heading.split()[3], node.split()[-1]) == ("backlog", "2")
    assert "pending pending_delay debt" in env.render()


@pytest.mark.parametrize(
    ("extension", "text"),
    [
        (NodeQueue(), "node-queue"),
        (NodeQueue("shared", 3, [2, 3]), "node-queue:discipline=shared:buffer=3:slots=[2,3]"),
        (EnergyBudget([0.1, math.inf]), "energy-budget:[0.1,inf]"),
    ],
)
def test_the_spellings_agree(extension, text):
    network = Network(2, extensions=[extension])
    assert spelled(network.extensions) == text
    assert Network(2, extensions=text) == Network(**network.to_dict()) == network


@pytest.mark.parametrize(
    ("fields", "message"),
    [
        ({"extensions": "node-queue:lifo"}, "unknown discipline 'lifo'"),
        ({"extensions": "node-queue:buffer=0"}, "buffer must be a whole number"),
        ({"extensions": "node-queue:buffer=1e5"}, "buffer must be at most 10,000"),
        ({"extensions": "node-queue:preempt:4"}, "one task, but buffer=4"),
        ({"extensions": "node-queue:slots=2", "compute_rate": 0.5}, "replaces compute_rate"),
        ({"extensions": "node-queue:slots=[2,3]"}, "slots has 2 values"),
        ({"extensions": [NodeQueue(), ComputeTime(2)]}, "refuses a ComputeTime"),
        ({"extensions": "energy-budget:0"}, "limit must be positive"),
        ({"extensions": "energy-budget"}, "needs its limit"),
        (
            {"extensions": "energy-budget:1", "protocol": "pipelined", "compute_rate": 0.5},
            "NodeQueue",
        ),
    ],
)
def test_a_bad_setting_is_named(fields, message):
    with pytest.raises(ValueError, match=message):
        Network(**fields)


def test_queues_that_would_not_fit_in_memory_are_refused():
    with pytest.raises(ValueError, match="GiB of memory"):
        AoCVectorEnv(100_000, num_nodes=64, extensions=[NodeQueue(buffer=10_000)])
