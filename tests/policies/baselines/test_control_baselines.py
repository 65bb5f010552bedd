"""The baselines of polling and random access: an independent simulator, and exact results."""

import json
import math
from pathlib import Path

import numpy as np
import pytest

from aoc_agents import pretrained
from aoc_env import AoCEnv, Network, Observation, scenario
from aoc_env.processes import Bursty
from aoc_experiments.loading import catalog
from aoc_policies import (
    AdaptiveAloha,
    Aloha,
    MaxAgeFirst,
    MaxWeight,
    Policy,
    RoundRobin,
    StationaryRandom,
    TimeDivision,
    evaluate,
    lower_bound,
)
from aoc_policies.baselines.catalog import UNTRAINED
from aoc_policies.evaluation.recovery import recovers

POLICIES = {
    "max-weight": MaxWeight,
    "max-age-first": MaxAgeFirst,
    "aloha": Aloha,
    "adaptive-aloha": AdaptiveAloha,
    "time-division": TimeDivision,
}
TABLE = Path(__file__).parents[2] / "data" / "control.jsonl"
ROWS = [json.loads(line) for line in TABLE.read_text().splitlines()]


@pytest.mark.parametrize("row", ROWS, ids=lambda row: f"{ROWS.index(row)}-{row['policy']}")
@pytest.mark.slow
def test_the_reference_table(row):
    network = Network(**row["network"])
    result = evaluate(POLICIES[row["policy"]](network, **row["settings"]), network, 3_000_000)
    for name, interval in (("mean_aoc", result.ci95), ("mean_cost", result.cost_ci95)):
        error = math.hypot(interval / 1.96, row[f"{name}_error"])
        assert abs(getattr(result, name) - row[name]) < 4 * error
    # The table has no errors for these. Events are correlated over at most about 100 slots.
    for name in ("throughput", "attempts", "collisions"):
        error = math.sqrt(row[name] * (100 if "bursty" in str(row) else 4) / result.slots)
        assert getattr(result, name) == pytest.approx(row[name], abs=4 * error)


SATURATED = Network(10, 1, 1, deadline=math.inf, protocol="pipelined", control="distributed")


@pytest.mark.parametrize(("count", "chance", "rate"), [(10, 0.1, 1), (1, 0.5, 0.4), (3, 0.6, 0.7)])
def test_slotted_aloha_has_its_exact_figures(count, chance, rate):
    network = SATURATED.replace(num_sources=count, transmit_rate=rate)
    result = evaluate(Aloha(network, chance), network, 2_000_000)
    alone = chance * (1 - chance) ** (count - 1)
    assert result.mean_aoc == pytest.approx(1 + 1 / (rate * alone), abs=2 * result.ci95)
    collisions = 1 - (1 - chance) ** count - count * alone
    assert result.collisions == pytest.approx(collisions, abs=4 * 0.5 / math.sqrt(result.slots))


@pytest.mark.parametrize("count", [1, 10, 300])
def test_time_division_has_its_exact_mean(count):
    network = SATURATED.replace(num_sources=count)
    result = evaluate(TimeDivision(network), network, 64 * 3000, warmup=1000)
    assert (result.mean_aoc, result.collisions) == pytest.approx((1 + (count + 1) / 2, 0))


def test_a_poller_of_saturated_sources_loses_nothing():
    central = SATURATED.replace(num_sources=3, transmit_rate=[0.3, 0.6, 0.9], control="central")
    networks = central, central.replace(control="polling")
    assert len({evaluate(MaxWeight(one), one, 100_000).mean_aoc for one in networks}) == 1


@pytest.mark.parametrize("policy", [MaxAgeFirst, StationaryRandom])
def test_a_policy_that_never_looked_at_tasks_has_its_central_figures(policy):
    networks = scenario("edge"), scenario("polled")
    assert len({evaluate(policy(one), one, 100_000).mean_aoc for one in networks}) == 1


@pytest.mark.parametrize("hard", [False, True])
def test_max_weight_polls_the_source_with_the_largest_expected_weight(hard):
    rates, deadlines = (0.02, 0.2, 0.7, 1), (7.5, 4, 2, math.inf)
    network = Network(4, rates, 0.3, deadline=deadlines, protocol="release", control="polling")
    network = network.replace(deadline_type="hard" if hard else "soft")

    def weight(rate, deadline, aoc, late_ratio, s, f):
        z = np.arange(1, s + 1)
        chances = rate * (1 - rate) ** (z - 1)
        chances[z > f] /= 1 - (1 - rate) ** (s - f) if f else 1
        excess = np.maximum(z + 1 - deadline, 0)
        return chances @ ((aoc - z) * (excess == 0) if hard else aoc - z - late_ratio * excess)

    env, policy, rng = AoCEnv(network), MaxWeight(network), np.random.default_rng(0)
    observation, _ = env.reset(seed=0)
    for action in rng.integers(5, size=1000):
        view = Observation(observation.astype(float), network)
        blocks = view.aoc, view.late_ratio, view.since_empty, view.since_found
        weights = list(map(weight, rates, deadlines, *blocks))
        if view.can_schedule:
            assert weights[policy.predict(observation)[0]] == pytest.approx(max(weights))
        observation, *_ = env.step(action)


class OwnBursty(Bursty):
    """Of a subclass, only a sample tells the variance."""


@pytest.mark.parametrize("kind", [Bursty, OwnBursty])
def test_a_link_aware_poller_weighs_an_outcome_by_the_variance_of_the_link(kind):
    network = SATURATED.replace(num_sources=2, transmit_rate=0.5, control="polling")
    network = network.replace(channel=kind(10, 0.8, 0.3))
    observation, _ = AoCEnv(network).reset(seed=0)
    view = Observation(observation, network)
    view.last_attempt, view.since_attempt = [[1], [0]], [[2], [3]]
    # μ + (o − μ) · 0.9^n · (0.8 − μ)(μ − 0.3) / (μ (1 − μ)), and w_i = c_i − 1.
    good, bad = 0.5 + 0.5 * 0.81 * 0.24, 0.5 - 0.5 * 0.729 * 0.24
    for factor, expected in (0.99, 0), (1.01, 1):
        view.aoc = 101, 1 + 100 * factor * good / bad
        assert MaxWeight(network, link_aware=True).predict(observation)[0] == expected


def test_a_link_aware_poller_is_not_misled_by_links_that_hardly_change():
    network = Network(protocol="pipelined", channel=Bursty(200, 0.6, 0.4), control="polling")
    aware, plain = (
        evaluate(MaxWeight(network, link_aware=flag), network, 10**6) for flag in (True, False)
    )
    assert sum(aware - plain) < 0.01 * plain.mean_aoc


@pytest.mark.parametrize("deadline_type", ["soft", "hard"])
@pytest.mark.parametrize("policy", [Aloha, AdaptiveAloha, TimeDivision])
def test_random_access_delivers_all_of_a_lightly_loaded_queue(policy, deadline_type):
    network = Network(3, 0.02, queue="fifo", deadline_type=deadline_type, control="distributed")
    result = evaluate(policy(network), network, 2_000_000)
    finished = result.throughput / (1 - result.late_share * (deadline_type == "hard"))
    assert finished == pytest.approx(3 * 0.02, abs=4 * math.sqrt(3 * 0.02 / result.slots))


def test_on_a_queue_the_threshold_of_aloha_is_one_of_the_age():
    network = Network(2, 1, queue="fifo", control="distributed")
    rows, _ = AoCEnv(network).reset(seed=0, options={"initial_aoc": [8, 9]})
    Observation(rows, network).delay = 10  # so that w_i ≤ 0
    assert Aloha(network, 1, threshold=10).predict(rows)[0].tolist() == [0, 1]


@pytest.mark.parametrize(("own", "other"), [("central", "polling"), ("polling", "central")])
def test_an_observation_of_the_other_scheduler_is_refused(own, other):
    env, policy = AoCEnv(control=other), MaxWeight(Network(control=own))
    observation, _ = env.reset(seed=0)
    for slot in range(30):
        with pytest.raises(ValueError, match=f"an observation of control='{other}'"):
            policy.predict(observation)
        observation, *_ = env.step(slot % 5)


def test_round_robin_polls_each_source_in_turn():
    network = Network(3, 1e-9, control="polling")
    env, policy, actions = AoCEnv(network), RoundRobin(network), []
    observation, _ = env.reset(seed=0)
    for _ in range(6):
        actions.append(policy.predict(observation)[0])
        observation, *_ = env.step(actions[-1])
    assert actions == [0, 1, 2, 0, 1, 2]


@pytest.mark.slow
def test_tuned_aloha_reaches_the_references_threshold_aloha_and_recovers():
    network = scenario("contention")
    tuned = Aloha.tuned(network)
    result = evaluate(tuned, network, 2_000_000)
    assert result.mean_aoc < 39.54 + 2 * result.ci95
    assert recovers(tuned, network)


def test_the_test_of_recovery_catches_a_collapse():
    # The sources start out of step and stay so, but if all are old, all send for ever.
    network = SATURATED.replace(num_sources=30)
    assert not recovers(Aloha(network, 0.5, threshold=60), network)
    assert recovers(AdaptiveAloha(network), network)


class OwnTurn(Policy):
    controls = ("distributed",)

    def initial_memory(self):
        return 0

    def act(self, observation):
        assert observation.aoc.shape == self.memory.shape
        sources = np.arange(len(self.memory)) % self.network.num_sources
        sends = (self.memory - sources) % self.network.num_sources == 0
        self.memory += observation.can_schedule
        return (sends & (observation.aoc > observation.delay)).astype(int)


def test_a_users_policy_or_function_is_written_for_one_source():
    network = Network(4, deadline=math.inf, control="distributed")

    def function(rows):
        view = Observation(rows, network)
        return ((view.turn[:, 0] == 0) & (view.aoc > view.delay)).astype(int)

    expected = evaluate(TimeDivision(network), network, 30_000)
    assert evaluate(OwnTurn(network), network, 30_000) == expected
    assert evaluate(function, network, 30_000) == expected
    assert evaluate(function, network, 30_000, wrappers=[]) == expected
    with pytest.raises(ValueError, match=r"written for one source.* each of its 256 rows"):
        evaluate(lambda rows: np.zeros((64, 4), int), network, 30_000)


@pytest.mark.parametrize("control", ["central", "polling", "distributed"])
@pytest.mark.parametrize("name", [name for name in UNTRAINED if "tuned" not in name])
def test_a_policy_plays_the_controls_that_the_catalog_lists_and_refuses_the_others(name, control):
    network = scenario("pair").replace(control=control)
    if control in catalog.controls_of(name):
        result = evaluate(UNTRAINED[name](network), network, 100_000)
        assert result.mean_aoc + 2 * result.ci95 > lower_bound(network)
    else:
        with pytest.raises(ValueError, match=f"is made for .* has control='{control}', where"):
            UNTRAINED[name](network)


def test_a_policy_that_was_built_for_another_control_is_refused():
    polled = scenario("polled")
    for policy in (MaxWeight(scenario("edge")), pretrained("edge"), pretrained("generalist")):
        with pytest.raises(ValueError, match=r"made for control='central'.* what its polls"):
            evaluate(policy, polled, 1000)
    with pytest.raises(ValueError, match="names it in its attribute `controls`"):
        type("Mine", (Policy,), {"__module__": "mine"})(scenario("contention"))


@pytest.mark.parametrize(
    ("kind", "name", "value"),
    [
        (Aloha, "chance", 0),
        (Aloha, "chance", 1.5),
        (Aloha, "threshold", -1),
        (AdaptiveAloha, "sharpness", 0),
        (AdaptiveAloha, "pace", 33),
        (AdaptiveAloha, "floor", 0),
        (AdaptiveAloha, "beta", [1, 2, 3]),
    ],
)
def test_bad_settings_are_refused(kind, name, value):
    with pytest.raises(ValueError, match=name):
        kind(SATURATED, **{name: value})
