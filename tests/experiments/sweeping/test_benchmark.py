"""`benchmark` gives every learner the same budget, seeds and measurement."""

import functools

import numpy as np
import pytest
from scipy import stats

from aoc_env import Network
from aoc_experiments import benchmark, sweep
from aoc_policies import MaxAgeFirst, StationaryRandom

LONE = Network(1, arrival_rate=0.5, transmit_rate=0.8, protocol="pipelined", deadline=np.inf)


def learn(network, seed, steps):
    """Its mean AoC tells which seed and budget it was given."""
    return StationaryRandom(network, q=[(seed - 2024) / 4 * steps / 1_000_000])


def test_a_learner_gets_a_million_steps_on_each_of_three_seeds(computed):
    results = benchmark({"mine": learn, "rule": MaxAgeFirst}, {"lone": LONE})
    rows = {row["policy"]: row for row in results.played["scenario=lone"].rows()}
    expected = 1 / 0.5 + 1 / (0.8 * np.array([0.25, 0.5, 0.75]))
    assert rows["mine"]["seed_costs"] == pytest.approx(expected, rel=0.005)
    half_width = stats.t.ppf(0.975, 2) * stats.sem(expected)
    assert rows["mine"]["cost_ci95"] == pytest.approx(half_width, rel=0.01)
    for name in "rule", "best baseline":
        assert rows[name]["mean_cost"] == pytest.approx(3.25, abs=2 * rows[name]["cost_ci95"])
    computed.clear()
    benchmark({"mine": learn}, {"lone": LONE})
    assert not computed


def test_a_learner_for_one_network_gets_the_budget_too(computed):
    networks = {"slow": LONE, "quick": LONE.replace(arrival_rate=1)}
    mine = {"slow": "max-age-first", "quick": functools.partial(learn, steps=1)}
    slow, quick = benchmark({"mine": mine}, networks).played.values()
    costs = [{row["policy"]: row["seed_costs"] for row in one.rows()} for one in (slow, quick)]
    assert costs[0]["mine"] == pytest.approx([3.25], rel=0.005)
    assert costs[1]["mine"] == pytest.approx(1 + 1 / (0.8 * np.array([0.25, 0.5, 0.75])), rel=0.005)


@pytest.mark.parametrize(
    "learner",
    [
        lambda network, seed: MaxAgeFirst(network),
        lambda network, steps: MaxAgeFirst(network),
        [functools.partial(lambda network, seed, budget: MaxAgeFirst(network), budget=5)],
    ],
)
def test_a_learner_that_would_ignore_the_seed_or_the_budget_is_refused(learner):
    with pytest.raises(ValueError, match=r"mine: .* learn\(network, seed, steps\)"):
        benchmark({"mine": learner}, "pair")


def test_a_learner_that_is_named_as_text_cannot_train_outside_the_budget(tmp_path):
    (file := tmp_path / "mine.py").write_text("def learn(network, seed, steps=5): ...")
    with pytest.raises(ValueError, match="pass the learner itself"):
        benchmark({"mine": f"{file}:learn"}, "pair")


def test_a_dict_labels_the_networks_of_a_sweep(computed):
    networks = {"slow": LONE, "quick": LONE.replace(arrival_rate=1)}
    results = sweep({"rule": "max-age-first"}, vary={"scenario": networks}, slots=200_000, seeds=1)
    table = results.to_dict()
    assert table["scenario"] == ["slow", "quick"]
    assert table["mean_aoc"] == pytest.approx([3.25, 2.25], abs=2 * max(table["ci95"]))
