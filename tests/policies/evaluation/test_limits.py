"""Metrics and their limits, in results, in comparisons and in training."""

import json
import math

import numpy as np
import pytest
from scipy.optimize import linprog

from aoc_agents import pretrained, train
from aoc_env import Network, Observation, scenario
from aoc_env.extensions import EnergyBudget, Extension, Metric
from aoc_experiments import compare, sweep
from aoc_experiments.sweeping import workers
from aoc_experiments.sweeping.cells import compute
from aoc_policies import MaxWeight, Offloading, StationaryRandom, evaluate

LONE = Network(1, arrival_rate=1, transmit_rate=0.5, protocol="pipelined", deadline=math.inf)
BUDGET = LONE.replace(extensions=[EnergyBudget(0.4)])


@pytest.mark.parametrize(("share", "is_over"), [(0.3, False), (0.4, False), (0.42, True)])
def test_a_policy_is_over_the_limit_only_if_its_interval_is(share, is_over):
    result = evaluate(StationaryRandom(BUDGET, [share]), BUDGET, 200_000)
    power, error = result.metrics["power"], math.sqrt(share * (1 - share) / result.slots)
    assert result.over_limit == ("power",) * is_over
    assert power.mean == pytest.approx(share, abs=4 * error)
    # The standard deviation of 64 replicas is known to 9%.
    assert power.ci95 == pytest.approx(2 * error, rel=0.36)
    assert result.source_energy_ci95 == pytest.approx(power.each_ci95)
    assert result.mean_aoc == pytest.approx(1 + 2 / share, abs=2 * result.ci95)
    assert result.to_dict()["metrics.power"] == power.mean


def test_a_debt_that_takes_long_to_build_up_is_waited_for():
    network = Network(2, arrival_rate=1, extensions=[EnergyBudget(0.3)])
    result = evaluate(Offloading(network, price=0.01), network, 100_000)
    assert (result.over_limit, result.warmup > 4200) == ((), True)
    assert result.source_energy == pytest.approx([0.3, 0.3], rel=0.01)


@pytest.mark.slow
def test_a_policy_over_the_limit_ranks_last_and_is_not_the_best_baseline(cli):
    network = "--num-sources 1 --arrival-rate 1 --protocol pipelined --deadline inf"
    command = "evaluate", *network.split(), "--extension", "energy-budget:0.4", "--slots", 2e5
    document = json.loads(cli(*command, "--json").out)
    best, *others = document["policies"]
    assert (document["against"], best["over_limit"]) == (best["policy"], [])
    assert best["mean_aoc"] == pytest.approx(4.2, abs=2 * best["ci95"] + 0.02)
    assert all(row["over_limit"] == ["power"] and row["mean_aoc"] < 3.1 for row in others)
    assert "max-weight (over the limit)" in cli(*command).out


@pytest.mark.parametrize("limit", [0.2, 0.28])  # of the 0.31 that Max-Weight uses
@pytest.mark.slow
def test_the_tuned_price_keeps_a_limit_that_barely_binds(limit):
    network = Network(2, extensions=[EnergyBudget(limit)])
    result = evaluate(Offloading.tuned(network), network, 100_000)
    assert (result.over_limit, result.no_mean) == ((), "")


class AgeLimit(Extension):
    hidden = ("age",)

    def __init__(self, limits):
        self.limits = limits

    def initial_state(self, network):
        return {"age": Metric(at_most=self.limits, debt="excess_age")}

    def after_slot(self, state, slot):
        state["age"] = slot.aoc


@pytest.mark.slow
def test_there_is_no_verdict_if_no_baseline_keeps_the_limit(tmp_path, monkeypatch):
    monkeypatch.setattr(workers, "run_locally", lambda cells, _: ((x, compute(x)) for x in cells))
    limited = Network(1, extensions=[AgeLimit(2.5)])  # no AoC is below 2, and results are rare
    results = compare({}, limited, 50_000)
    assert "The best baseline is not known: no baseline keeps the limit on age." in str(results)
    swept = sweep({}, limited, slots=50_000, seeds=1, folder=tmp_path).to_dict()
    assert (swept["policy"][-1], swept["status"][-1]) == ("best baseline", "none keeps the limits")


@pytest.mark.parametrize("plain", [False, True])
@pytest.mark.slow
def test_training_keeps_the_budget_and_comes_close_to_the_optimum(plain):
    result = evaluate(train(BUDGET, steps=1_500_000, plain=plain), BUDGET, 1_000_000)
    assert not result.over_limit
    assert result.mean_aoc < (1.05 if plain else 1.01) * 4.2 + result.ci95


@pytest.mark.slow
def test_training_keeps_a_limit_on_one_sources_age():
    fields = {"arrival_rate": 1, "protocol": "pipelined", "deadline": math.inf}
    network = Network(3, extensions=[AgeLimit([4, math.inf, math.inf])], **fields)
    assert evaluate(MaxWeight(network), network, 50_000).over_limit == ("age",)
    result = evaluate(train(network, steps=1_500_000, imitation=0), network, 500_000)
    assert (result.over_limit, result.no_mean) == ((), "")
    # Source 0 can have 2/3 of the slots at random, which gives it 4 and each other source 13.
    assert result.mean_aoc < (4 + 13 + 13) / 3


@pytest.mark.slow
def test_the_shipped_agent_and_the_rule_of_the_server():
    network = scenario("server")
    policies = pretrained("server"), Offloading(network, backlog=0, haste=1)
    agent, rule = (evaluate(one, network, 1_000_000) for one in policies)
    assert rule.mean_aoc + 2 * rule.ci95 < 25.03  # which the rule has without haste
    assert (agent - rule).mean + (agent - rule).ci95 < 0


@pytest.mark.parametrize("setting", [{"backlog": 0}, {"haste": 1}, {"price": 1}])
def test_a_setting_without_its_extension_is_refused(setting):
    with pytest.raises(ValueError, match=f"{next(iter(setting))} needs"):
        Offloading(LONE, **setting)


def test_the_guides_relay_adds_its_mean_time(guide):
    fields = {"arrival_rate": 0.5, "transmit_rate": 0.8, "extensions": [guide["Relay"](0.25)]}
    result = evaluate(MaxWeight(network := LONE.replace(**fields)), network, 300_000)
    assert result.mean_aoc == pytest.approx(1 / 0.5 + 1 / 0.8 + 1 / 0.25, abs=2 * result.ci95)


def incorrect_age_moves(flip=0.1, success=0.8, oldest=200):
    """The transition matrices of the AoII, for waiting and for sending."""
    waits = np.zeros((oldest, oldest))
    waits[0, :2] = 1 - flip, flip
    for age in range(1, oldest):
        waits[age, [0, min(age + 1, oldest - 1)]] = flip, 1 - flip
    return waits, (1 - success) * waits + success * waits[0]


def incorrect_age_network(guide):
    extensions = [guide["IncorrectAge"](0.1), EnergyBudget(0.085)]
    return LONE.replace(transmit_rate=0.8, age_cost="zero", extensions=extensions)


def test_the_guides_age_of_incorrect_information(guide):
    (waits, sends), ages = incorrect_age_moves(), np.arange(200)
    shares = np.linalg.matrix_power(np.where(ages[:, None] >= 3, sends, waits), 2000)[0]
    network = incorrect_age_network(guide)
    result = evaluate(lambda x: 1 - (Observation(x, network).aoii[:, 0] >= 3), network, 400_000)
    aoii, power = result.metrics["aoii"], result.metrics["power"]
    assert aoii.mean == pytest.approx(shares @ ages, abs=2 * aoii.ci95)
    assert power.mean == pytest.approx(shares[3:].sum(), abs=2 * power.ci95)
    assert (result.mean_cost, result.over_limit) == (pytest.approx(aoii.mean), ())


@pytest.mark.slow
def test_training_minimises_a_metric_in_place_of_the_age(guide):
    (waits, sends), ages = incorrect_age_moves(), np.arange(200)
    # The optimum is a linear program over the shares of each age and action.
    balance = np.vstack([np.hstack([waits.T, sends.T]) - np.tile(np.eye(200), 2), np.ones(400)])
    sending = [np.repeat([0, 1], 200)]
    optimum = linprog(np.tile(ages, 2), sending, [0.085], balance, np.eye(201)[-1]).fun
    network = incorrect_age_network(guide)
    result = evaluate(train(network, steps=2_000_000, imitation=0), network, 1_000_000)
    assert not result.over_limit
    assert optimum - 2 * result.cost_ci95 < result.mean_cost < 1.1 * optimum
