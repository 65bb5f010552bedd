"""No simple rule is clearly better than the baseline that a verdict is against."""

import itertools
import json
import warnings

import numpy as np
import pytest

from aoc_env import Network, scenario
from aoc_env.extensions import Battery, Extension, Interference, LocalComputing
from aoc_experiments import compare
from aoc_policies import Offloading, evaluate
from aoc_policies.baselines import screening
from aoc_policies.evaluation import measure

ALWAYS_FRESH = {"arrival_rate": 0.8, "protocol": "pipelined"}
HIDDEN_BURSTS = {"channel": "bursty:10:0.9:0.1", "hidden_links": True}


def best_baseline(network, slots=300_000):
    """The first row of a table."""
    with warnings.catch_warnings(action="ignore"):  # a weak baseline may starve a source
        table = compare({}, network, slots=slots).to_dict()
    return {name: column[0] for name, column in table.items()}


# Each figure is that of a rule with settings chosen by hand.
@pytest.mark.slow
@pytest.mark.parametrize(
    ("network", "reached"),
    [
        (Network(**ALWAYS_FRESH, extensions=[Battery(40, 0.1)]), 12.98),
        (Network(extensions=[Battery(5, 0.02)]), 77.5),
        (Network(3, **ALWAYS_FRESH, energy_cost=30, **HIDDEN_BURSTS), 17.1),
        (Network(num_nodes=2, transmit_rate=[[0.6, 0.5]], extensions=[Interference(0.8)]), 9.94),
        (scenario("offload").replace(control="distributed"), 14.55),
    ],
    ids=["large battery", "rare harvests", "energy", "interference", "local under random access"],
)
def test_the_best_baseline_is_as_good_as_a_threshold_chosen_by_hand(network, reached):
    best = best_baseline(network)
    assert best["mean_cost"] - min(2 * best["cost_ci95"], 0.04 * reached) <= reached


@pytest.mark.slow
@pytest.mark.parametrize(("name", "target"), [("offload", 10.3), ("harvest", 11.6)])
def test_tuned_thresholds_follow_the_battery_and_the_processor(name, target):
    network = scenario(name)
    assert evaluate(Offloading.tuned(network), network, 1_000_000).mean_cost <= target


class Boost(Extension):
    """Option 2 doubles the probability of success for nothing, and option 1 halves it."""

    options = 3

    def during_slot(self, state, slot):
        slot.transmit_probability *= np.array([1, 0.5, 2])[slot.choice][:, :, None]


def test_the_best_rule_is_also_screened_with_each_option_of_a_users_extension():
    fields = {"num_sources": 1, "arrival_rate": 1, "deadline": np.inf, "protocol": "pipelined"}
    best = best_baseline(Network(**fields, transmit_rate=0.25, extensions=[Boost()]), 100_000)
    assert best["policy"].endswith("+Boost=2")
    # A fresh task in every slot that succeeds with p gives an AoC of 1 + 1/p.
    assert best["mean_cost"] == pytest.approx(1 + 1 / 0.5, abs=2 * best["cost_ci95"])


def test_there_is_no_verdict_where_tuning_is_out_of_reach(cli, monkeypatch):
    monkeypatch.setattr("aoc_policies.tuning.trials.trial_slots", lambda *_: None)
    options = "--arrival-rate", "0.31,0.62", "--slots", "1e5", "--no-bound"
    assert "could not be tuned" in json.loads(cli("evaluate", *options, "--json").out)["no_verdict"]
    assert "The best baseline is not known" in cli("evaluate", *options).out


@pytest.mark.slow
def test_there_is_no_verdict_while_a_huge_battery_drains(cli):
    options = "--num-sources", "2", "--extension", "battery:1e6:0.1", "--slots", "1e5"
    document = json.loads(cli("evaluate", *options, "--json").out)
    assert "no long-run mean" in document["no_verdict"]


def random_network(seed):
    rng = np.random.default_rng(seed)
    nodes = int(rng.integers(1, 3))
    battery = Battery(int(rng.integers(2, 20)), rng.uniform(0.05, 0.4))
    local = LocalComputing(slots=int(rng.integers(2, 9)), energy=rng.uniform(0.1, 0.6))
    extensions = [[battery], [local], [local, battery]][seed % 3]
    return Network(
        int(rng.integers(2, 7)),
        arrival_rate=rng.uniform(0.2, 0.9),
        transmit_rate=rng.uniform(0.3, 0.9),
        num_nodes=nodes,
        protocol=str(rng.choice(["hold", "release", "pipelined"])),
        energy_cost=float(rng.choice([0, 3])),
        extensions=extensions + [Interference(rng.uniform(0.2, 0.8))] * (nodes > 1),
    )


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(6))
def test_no_point_of_a_coarse_grid_beats_the_best_baseline_by_two_percent(seed):
    network = random_network(seed)
    axes = {"send": (0, 3, 10, 30), "start": (0, 2, 1e9), "thrift": (0, 1), "senders": (1, None)}
    axes = {name: values for name, values in axes.items() if name in Offloading.tunable(network)}
    grid = [
        Offloading(network, **dict(zip(axes, values, strict=True)))
        for values in itertools.product(*axes.values())
    ]
    # A short run picks the point, and fresh random numbers judge it.
    point = min(grid, key=lambda policy: measure(policy, network, 30_000, 1).mean_cost)
    chosen = screening.screened(network, network, 300_000).winners.values()
    point_cost, *costs = (measure(one, network, 300_000, 2).mean_cost for one in (point, *chosen))
    assert min(costs) <= 1.02 * point_cost
