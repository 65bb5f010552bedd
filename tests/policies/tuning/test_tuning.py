"""The one search, on policies whose best settings can be derived."""

import numbers
from typing import ClassVar

import numpy as np
import pytest

from aoc_env import Network, scenario
from aoc_policies import (
    AdaptiveAloha,
    MaxAgeFirst,
    MaxWeight,
    Policy,
    RunningMean,
    Setting,
    evaluate,
)

# Sending with probability p gives an AoC of 1 + 1/p, and costs p · e. That is least at p = 1/√e.
PRICED = Network(1, 1, 1, deadline=np.inf, protocol="pipelined", energy_cost=16)


class Coin(Policy):
    """Each node sends its own source with a probability."""

    ranges: ClassVar = {"probability": Setting(0.01, 1)}

    def __init__(self, network, probability=1.0, unused=None):
        super().__init__(network)
        self.probability, self.unused = probability, unused

    @classmethod
    def tunable(cls, network):
        return cls.ranges

    def act(self, observation):
        count = self.network.num_sources
        sends = self.rng.random(observation.aoc.shape) < self.probability
        return np.where(sends, np.arange(count), count).squeeze()


@pytest.fixture
def short_trials(monkeypatch):
    monkeypatch.setattr("aoc_policies.tuning.trials.trial_slots", lambda *_: 64_000)


def excess(probability, price):
    """By what share the cost is above the least."""
    return (1 + 1 / probability + probability * price) / (1 + 2 * np.sqrt(price)) - 1


@pytest.mark.parametrize(
    "setting", [Setting(0.01, 1), Setting(0, 1), Setting(0.01, 1, starts=[1])], ids=str
)
def test_a_users_policy_gets_its_best_setting(short_trials, monkeypatch, setting):
    monkeypatch.setattr(Coin, "ranges", {"probability": setting})
    tuned = Coin.tuned(PRICED, unused="kept")
    assert excess(tuned.probability, 16) < 0.01
    assert tuned.unused == "kept"


def test_the_search_keeps_to_the_range(short_trials, monkeypatch):
    monkeypatch.setattr(Coin, "ranges", {"probability": Setting(0.5, 1)})
    assert Coin.tuned(PRICED).probability == 0.5


def test_sources_that_differ_get_values_of_their_own(short_trials, monkeypatch):
    monkeypatch.setattr(Coin, "ranges", {"probability": Setting(0.01, 1, per_source=True)})
    prices = np.array([4, 100, 4])
    tuned = Coin.tuned(PRICED.replace(energy_cost=prices, num_nodes=3))
    assert excess(tuned.probability, prices).max() < 0.02
    assert tuned.probability[0] == tuned.probability[2]


def test_a_setting_that_is_given_is_not_searched_and_a_seed_fixes_the_choices():
    first, second = (Coin.tuned(PRICED, probability=0.9, seed=3) for _ in range(2))
    assert first.probability == 0.9
    assert first.rng.random() == second.rng.random()


def test_mistakes_are_named():
    with pytest.raises(ValueError, match="MaxAgeFirst has no settings to tune"):
        MaxAgeFirst.tuned(PRICED)
    with pytest.raises(ValueError, match="network must be a Network"):
        RunningMean.tuned("fading")
    for low, high in (1, 1), (0, np.inf), (np.nan, 1):
        with pytest.raises(ValueError, match="finite limits with low < high"):
            Setting(low, high)
    with pytest.raises(ValueError, match="starts of a setting must be from low to high"):
        Setting(0, 1, starts=[2])


@pytest.mark.slow
def test_tuned_adaptive_aloha_beats_the_references_sharpness_of_20():
    network = scenario("contention")
    result = evaluate(AdaptiveAloha.tuned(network), network, 2_000_000)
    assert result.mean_aoc + result.ci95 < 34.5


def test_a_policy_that_could_not_be_tuned_says_so():
    with pytest.warns(UserWarning, match="RunningMean is not tuned, because a trial"):
        assert RunningMean.tuned(Network(2, arrival_rate=1e-6)).exponent == 1


def test_a_repr_shows_the_settings():
    network = Network(2)
    assert repr(MaxWeight(network, [1, 2], link_aware=True)) == (
        "MaxWeight(beta=(1.0, 2.0), link_aware=True)"
    )
    assert "window=7.0, fade=30.0" in repr(RunningMean(network, window=7))


class Pause(Policy):
    """Sends once the AoC has reached `age`, which gives a cycle of age − 1 slots."""

    ranges: ClassVar = {}

    def __init__(self, network, age=2):
        super().__init__(network)
        self.age = age

    @classmethod
    def tunable(cls, network):
        return cls.ranges

    def act(self, observation):
        return np.where(observation.aoc >= self.age, 0, 1).squeeze()


def best_pause(price):
    """A cycle of n slots has the mean AoC (n + 3)/2 and one attempt, so n = √(2 · price)."""
    return round(np.sqrt(2 * price)) + 1


@pytest.mark.parametrize(
    ("setting", "price"),
    [
        (Setting(2, 30, whole=True), 50),
        (Setting(2, 4, whole=True, open_ended=True), 200),
        (Setting(-40, 40, starts=[-30], whole=True), 50),  # every age up to 2 plays alike
    ],
    ids=["whole", "beyond the limit", "from a plateau"],
)
def test_a_whole_setting_reaches_its_optimum(short_trials, monkeypatch, setting, price):
    monkeypatch.setattr(Pause, "ranges", {"age": setting})
    age = Pause.tuned(PRICED.replace(energy_cost=price)).age
    assert isinstance(age, numbers.Integral)
    assert abs(age - best_pause(price)) <= 1


def test_a_whole_setting_needs_whole_limits():
    with pytest.raises(ValueError, match="limits of a whole setting must be whole"):
        Setting(0.5, 3, whole=True)
