"""A mean is given only for a steady state of the ages, the cost and the extensions' state."""

import json
import math

import numpy as np
import pytest

from aoc_env import Network
from aoc_env.extensions import Battery, Extension
from aoc_env.processes import Process
from aoc_experiments import compare
from aoc_policies import MaxAgeFirst, MaxWeight, evaluate
from aoc_policies.evaluation import measure

# An attempt in a slot gives an AoC of 2 in the next.
LONE = Network(1, 1, 1, deadline=math.inf, protocol="pipelined")


@pytest.fixture
def short_patience(monkeypatch):
    """A run that never settles gives up after four times its length."""
    monkeypatch.setattr("aoc_policies.evaluation.run._MOST_WORK", 0)


def always_sending(*extensions, slots=64_000, seed=0, **fields):
    network = LONE.replace(extensions=extensions, **fields)
    return measure(MaxAgeFirst(network), network, slots, seed)


class OwnBattery(Extension):
    """It gives no hint of its time scale."""

    def __init__(self, capacity, harvest_rate):
        self.capacity, self.harvest_rate = capacity, harvest_rate

    def initial_state(self, network):
        return {"level": np.full(network.num_sources, float(self.capacity))}

    def blocked(self, state):
        return state["level"] < 1

    def after_slot(self, state, slot):
        level = state["level"] - slot.energy + (slot.random() < self.harvest_rate)
        state["level"] = np.minimum(level, self.capacity)


class Total(Extension):
    def initial_state(self, network):
        return {"total": np.zeros(network.num_sources)}

    def after_slot(self, state, slot):
        state["total"] = state["total"] + slot.energy


class Coin(Extension):
    def after_slot(self, state, slot):
        slot.cost += 2 * slot.random()


class DayAndNight(Extension):
    """No attempt succeeds in the second half of each period."""

    def __init__(self, period):
        self.period = period

    def initial_state(self, network):
        return {"clock": 0}

    def during_slot(self, state, slot):
        slot.transmit_probability *= (state["clock"] < self.period // 2)[:, None, None]

    def after_slot(self, state, slot):
        state["clock"] = (state["clock"] + 1) % self.period


def mean_over_a_day_and_a_night(period):
    """The AoC is 2 by day, and by night 1 to period / 2 more."""
    night = period // 2
    return 2 + night * (night + 1) / 2 / period


@pytest.mark.parametrize("battery", [OwnBattery(2000, 0.2), Battery(500, 0.2)], ids=repr)
def test_the_warm_up_grows_until_a_large_battery_has_drained(battery):
    result = always_sending(battery)  # an empty battery spends each harvest at once
    assert result.mean_aoc == pytest.approx(1 + 1 / 0.2, abs=2 * result.ci95)
    assert result.ci95 < 0.1
    assert result.warmup >= battery.capacity / 0.8


def test_the_shortest_run_also_waits_for_a_battery():
    result = always_sending(OwnBattery(2000, 0.2), slots=1000)
    assert result.mean_aoc == pytest.approx(6, abs=2 * result.ci95)


def test_a_warm_up_that_is_given_is_kept_and_may_be_too_short():
    network = LONE.replace(extensions=[OwnBattery(2000, 0.2)])
    with pytest.warns(RuntimeWarning, match="the state 'level' of OwnBattery is still drifting"):
        result = evaluate(MaxAgeFirst(network), network, 64_000, warmup=100)
    assert (result.warmup, result.ci95, result.cost_ci95) == (100, math.inf, math.inf)
    assert math.isnan(result.to_dict()["mean_aoc"])


def test_runs_with_different_warm_ups_have_a_difference():
    network = LONE.replace(extensions=[OwnBattery(2000, 0.2)])
    thrifty = evaluate(lambda rows: (rows[:, 0] < 11).astype(int), network, 64_000)
    greedy = evaluate(MaxAgeFirst(network), network, 64_000)
    gap = thrifty - greedy  # the first has each AoC from 2 to 11 once
    assert thrifty.warmup < greedy.warmup
    assert gap.mean == pytest.approx(6.5 - 6, abs=2 * gap.ci95)


def test_a_counter_needs_one_line_which_the_message_names(short_patience):
    class Declared(Total):
        counters = ("total",)

    assert "write counters = ('total',) in the class" in always_sending(Total()).no_mean
    assert always_sending(Declared()).mean_aoc == 2
    assert always_sending(Declared()).ci95 == 0


def test_a_growing_cost_has_no_mean_even_from_a_counter(short_patience):
    class Debt(Total):
        counters = ("total",)

        def after_slot(self, state, slot):
            super().after_slot(state, slot)
            slot.cost += 0.001 * state["total"]

    result = always_sending(Debt())
    assert str(result).startswith("no long-run mean: the cost is still drifting")
    assert result.cost_ci95 == math.inf


def test_a_random_walk_has_no_steady_state(short_patience):
    class Walk(Total):
        def after_slot(self, state, slot):
            state["total"] = state["total"] + slot.random() - 0.5

    assert "'total' of Walk" in always_sending(Walk(), num_sources=5).no_mean


def test_a_slow_drain_shows_beneath_a_daily_cycle(short_patience):
    class Solar(DayAndNight):
        def initial_state(self, network):
            return {"clock": 0, "charge": 0.0}

        def after_slot(self, state, slot):
            state["charge"] = state["charge"] + np.where(state["clock"] < 50, 1, -1.05)
            super().after_slot(state, slot)

    assert "'charge' of Solar" in always_sending(Solar(100)).no_mean


@pytest.mark.parametrize("period", [14, 300, 1440])
def test_an_interval_covers_a_phase_that_all_replicas_share(period):
    result, truth = always_sending(DayAndNight(period)), mean_over_a_day_and_a_night(period)
    assert abs(result.mean_aoc - truth) <= result.ci95 < truth / 2
    assert abs(result.source_aoc[0] - truth) <= result.source_ci95[0]
    assert result.cost_ci95 == pytest.approx(result.ci95)


def test_a_process_that_starts_every_replica_at_dawn_is_covered_too():
    class Dawn(Process):
        def initial_state(self, rate, rng):
            return 0

        def generate(self, rate, slots, rng, state):
            is_day = (state + np.arange(slots)) % 300 < 150
            return np.multiply.outer(is_day, np.ones(rate.shape)), state + slots

    network = LONE.replace(transmit_rate=0.5, channel=Dawn())
    result = measure(MaxAgeFirst(network), network, 64 * 3100, 0)
    assert 0 < abs(result.mean_aoc - mean_over_a_day_and_a_night(300)) <= result.ci95 < 4


@pytest.mark.parametrize("action", [0, 1], ids=["sending", "never sending"])
def test_a_cost_that_ignores_the_age_keeps_its_mean(action):
    network = LONE.replace(age_cost=lambda aoc: 0 * aoc, extensions=[Coin()])
    result = evaluate(lambda rows: np.full(len(rows), action), network, 64_000)
    assert result.cost_ci95 == pytest.approx(2 * math.sqrt(1 / 3 / result.slots), rel=0.3)
    assert result.mean_cost == pytest.approx(1, abs=2 * result.cost_ci95)
    assert (result.drifting, result.ci95 == math.inf) == ((0,) * action, bool(action))


def test_a_table_and_a_sweep_show_such_a_cost_beside_a_drifting_age(cli, tmp_path):
    network = LONE.replace(age_cost=lambda aoc: 0 * aoc, energy_cost=3)
    idle = {"idle": lambda rows: np.ones(len(rows), int), "sending": MaxAgeFirst(network)}
    results = compare(idle, network, 64_000, baselines=False, bound=False)
    table = results.to_dict()
    assert (table["mean_cost"], table["difference"]) == ([0, 3], [0, 3])
    assert table["mean_aoc"] == pytest.approx([math.nan, 2], nan_ok=True)
    assert "drifting" in str(results)

    (tmp_path / "mine.py").write_text(
        "import numpy as np\nfree = lambda aoc: 0 * aoc\n"
        "idle = lambda rows: np.full(len(rows), 5)\n"
    )
    sweep = (
        "sweep",
        "--age-cost",
        f"{tmp_path}/mine.py:free",
        "--policy",
        f"{tmp_path}/mine.py:idle",
    )
    sweep += "--slots", 64_000, "--seeds", 2, "--workers", 1, "--out", tmp_path / "out"
    assert "drifting" in cli(*sweep).out
    [mean] = json.loads(cli(*sweep, "--json").out)["means"]
    assert (mean["mean_cost"], mean["mean_aoc"]) == (0, None)


def test_a_rare_cost_of_an_extension_gets_no_narrow_interval():
    class Rare(Extension):
        def after_slot(self, state, slot):
            slot.cost += 1e5 * (slot.random() < 5e-5)

    assert always_sending(Rare()).cost_ci95 == math.inf


@pytest.mark.slow
def test_steady_extensions_keep_their_means_and_rarely_take_longer():
    results = [always_sending(Battery(1, 0.3), seed=seed, slots=32_000) for seed in range(60)]
    assert not any(result.no_mean for result in results)
    assert sum(result.warmup > 1000 for result in results) <= 4  # of which 0.6 are expected
    assert sum(abs(one.mean_aoc - 1 - 1 / 0.3) > one.ci95 for one in results) <= 9  # of which 3


@pytest.mark.slow
def test_a_battery_of_ones_own_agrees_with_an_independent_simulator():
    network = Network(extensions=[OwnBattery(1000, 0.05)])
    result = evaluate(MaxWeight(network), network, 200_000)
    assert result.mean_aoc == pytest.approx(42.82, abs=2 * math.hypot(result.ci95, 0.09))


@pytest.mark.slow
def test_a_battery_that_drains_very_slowly_gives_no_mean_above_its_budget():
    network = Network(extensions=[Battery(200, 1, amount=0.13)])
    result = measure(MaxWeight(network), network, 1_000_000, 0)
    assert result.no_mean or result.mean_aoc == pytest.approx(11.59, abs=2 * result.ci95)
