"""The baselines on wider networks: an independent simulator's table, exact results, and choices."""

import json
import math
from pathlib import Path

import numpy as np
import pytest

from aoc_env import Network, scenario
from aoc_env.processes import Bursty, Periodic, Replay
from aoc_policies import (
    Index,
    MaxAgeFirst,
    MaxWeight,
    Optimal,
    Policy,
    RoundRobin,
    StationaryRandom,
    evaluate,
)

POLICIES = {
    "max-weight": MaxWeight,
    "max-age-first": MaxAgeFirst,
    "stationary-random": StationaryRandom,
}
TABLE = Path(__file__).parents[2] / "data" / "wider.jsonl"
ROWS = [json.loads(line) for line in TABLE.read_text().splitlines()]


@pytest.mark.parametrize("row", ROWS, ids=lambda row: f"{ROWS.index(row)}-{row['policy']}")
@pytest.mark.slow
def test_the_reference_table(row):
    network = Network(**row["network"])
    result = evaluate(POLICIES[row["policy"]](network), network, 3_000_000)
    for name, interval in (("mean_aoc", result.ci95), ("mean_cost", result.cost_ci95)):
        error = math.hypot(interval / 1.96, row[f"{name}_error"])
        assert abs(getattr(result, name) - row[name]) < 4 * error
    # The table has no errors for these. Events are correlated over at most about 100 slots.
    for name in ("throughput", "attempts"):
        error = math.sqrt(row[name] * (100 if "bursty" in str(row) else 2) / result.slots)
        assert getattr(result, name) == pytest.approx(row[name], abs=4 * error)


@pytest.mark.parametrize(("name", "expected"), [("fading", 21.87), ("edge", 14.86)])
def test_link_aware_max_weight_has_the_models_figures(name, expected):
    network = scenario(name)
    result = evaluate(MaxWeight(network, link_aware=True), network, 3_000_000)
    assert result.mean_aoc == pytest.approx(expected, abs=2.5 * result.ci95)


RECORD = Replay([1, 0, 0, 0, 1, 1, 0])  # the slots since the last 1 add up to 7


@pytest.mark.parametrize(
    ("fields", "expected"),
    [
        ({"channel": Bursty(7)}, 1 + 4 + 7 * 0.6 / 0.4),
        ({"channel": Bursty(7), "arrivals": Periodic()}, 1 + 2.5 + 7 * 0.6 / 0.4),
        ({"queue": "fifo", "buffer": 10_000}, 4 + 0.75 / 0.15 - 0.25 / 0.4**2 + 0.25 / 0.4),
        ({"channel": RECORD, "arrival_rate": 1}, 2 + 7 / 7),
        ({"arrivals": RECORD, "transmit_rate": 1}, 2 + 7 / 7),
    ],
)
def test_one_source_that_always_sends(fields, expected):
    network = Network(1, 0.25, 0.4, deadline=math.inf, protocol="pipelined").replace(**fields)
    result = evaluate(MaxAgeFirst(network), network, 64 * 7 * 10_000)
    assert result.mean_aoc == pytest.approx(expected, abs=2 * result.ci95 + 1e-3)


@pytest.mark.parametrize("policy", [MaxAgeFirst, RoundRobin])
@pytest.mark.parametrize(("count", "nodes"), [(2, 2), (6, 3), (128, 64)])
def test_certain_nodes_share_the_sources(count, nodes, policy):
    network = Network(count, 1, 1, deadline=math.inf, num_nodes=nodes)
    result = evaluate(policy(network), network, 64 * 20, warmup=8)
    assert result.mean_aoc == pytest.approx(count / nodes + 1.5)
    assert result.attempts == nodes / 2


def observation(aoc, delay, gates, link=(), busy=None):
    """Of three sources and several nodes. A delay of 0 is an empty transmitter."""
    aoc, delay, zeros = np.array(aoc), np.array(delay), np.zeros(3)
    sending = np.arange(3) == busy
    first = [aoc, np.where(delay, delay, aoc), delay > 0, zeros, sending, zeros]
    return np.concatenate([*first, sending - 1.0, np.ravel(link), gates])


def test_max_weight_takes_the_best_pair_first():
    network = Network(transmit_rate=[[0.5, 0.9], [0.2, 0.8], [0.3, 0.1]])
    # w = 10, 10, 9. Source 0 is best for both nodes, and better on node 1.
    row = observation([11, 11, 10], [1, 1, 1], [1, 1])
    assert MaxWeight(network).predict(row)[0].tolist() == [2, 0]
    row = observation([11, 11, 10], [1, 1, 1], [0, 1], busy=0)
    assert MaxWeight(network).predict([row] * 2)[0].tolist() == [[3, 1]] * 2


def test_link_aware_max_weight_expects_the_link_to_stay_and_never_picks_an_empty_source():
    network = Network(3, num_nodes=2, channel=Bursty(4))
    # A link that was good has the chance 0.875, and one that was bad 0.125.
    link = [[0, 1], [1, 0], [1, 1]]
    aware = MaxWeight(network, link_aware=True)
    assert aware.predict(observation([9, 9, 50], [1, 1, 0], [1, 1], link))[0].tolist() == [1, 0]
    assert aware.predict(observation([9, 9, 50], [1, 0, 0], [1, 1], link))[0].tolist() == [3, 0]
    for aoc, first in ((7 * 2, 2), (7 * 2 + 2, 0)):  # against w = 2 on a good link
        row = observation([aoc, 1, 3], [1, 0, 1], [1, 0], link)
        assert aware.predict(row)[0].tolist() == [first, 3]


def test_round_robin_gives_open_nodes_the_next_sources():
    policy = RoundRobin(Network(3, num_nodes=2))
    row = observation([1, 2, 3], [1, 1, 1], [1, 1])
    assert [policy.predict(row)[0].tolist() for _ in range(2)] == [[0, 1], [2, 0]]
    assert policy.predict(observation([1, 2, 3], [1, 1, 1], [0, 1], busy=1))[0].tolist() == [3, 2]


@pytest.mark.slow
def test_a_users_policy_for_several_nodes_meets_the_same_luck():
    class OwnSource(Policy):
        def act(self, observation):
            return np.tile([0, 1], (len(observation.aoc), 1))

    network = Network(2, 0.4, num_nodes=2, channel=Periodic(), age_cost=np.sqrt, energy_cost=1)
    own, compiled = (evaluate(one(network), network, 40_000) for one in (OwnSource, MaxAgeFirst))
    assert own == evaluate(OwnSource(network), network, 40_000, wrappers=[])
    assert 0 < (own - compiled).ci95 < math.hypot(own.cost_ci95, compiled.cost_ci95)
    with pytest.raises(ValueError, match=r"in shape \(64, 3\), got shape \(64, 2\)"):
        evaluate(OwnSource(network.replace(num_nodes=3)), network.replace(num_nodes=3), 1000)


@pytest.mark.parametrize(
    "fields",
    [
        {"num_nodes": 2},
        {"deadline": [3, 4]},
        {"compute_rate": [1, 0.5]},
        {"arrivals": "periodic"},
        {"channel": "bursty:5"},
        {"queue": "fifo"},
        {"age_cost": "power:2"},
        {"energy_cost": 1},
    ],
    ids=str,
)
def test_what_does_not_model_a_field_says_so(fields):
    network, name = scenario("pair").replace(**fields), next(iter(fields))
    for solver in (Optimal, Index) if name == "queue" else (Optimal,):
        with pytest.raises(ValueError, match=f"does not model {name}"):
            solver(network)
