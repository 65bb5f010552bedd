"""Every verdict is against the best baseline that applies."""

import csv
import json
import math
import warnings

import numpy as np
import pytest
from scipy import stats

from aoc_env import Network, scenario
from aoc_env.processes import Replay
from aoc_experiments.loading import catalog
from aoc_policies import MaxAgeFirst, Offloading, RunningMean, evaluate
from aoc_policies.baselines import screening
from aoc_policies.baselines.catalog import UNTRAINED

QUEUES = Network(arrival_rate=0.05, queue="fifo")
QUEUE_OPTIONS = "--arrival-rate", "0.05", "--queue", "fifo", "--slots", "2e6"
PAPERS = {"max-weight", "max-age-first", "stationary-random"}


def test_each_baseline_is_a_candidate_somewhere():
    networks = map(scenario, ("pair", "edge", "contention", "offload"))
    assert {name for one in networks for name in screening.candidates(one)} == {*UNTRAINED}


def test_a_table_has_the_papers_baselines_and_the_best_of_all(cli):
    document = json.loads(cli("evaluate", *QUEUE_OPTIONS, "--no-bound", "--json").out)
    costs = {row["policy"]: row["mean_cost"] for row in document["policies"]}
    assert costs.keys() > PAPERS
    assert len(costs) <= 6
    with warnings.catch_warnings(action="ignore"):  # Max-Weight starves a queue
        results = [
            evaluate(catalog.build(name, QUEUES), QUEUES, 2_000_000)
            for name in screening.candidates(QUEUES)
        ]
    assert costs[document["against"]] == min(result.mean_cost for result in results)
    assert costs[document["against"]] < 0.6 * min(costs[name] or math.inf for name in PAPERS)


def test_differences_can_be_from_a_baseline_that_did_not_win(cli, refused):
    options = *QUEUE_OPTIONS, "--no-bound", "--against"
    assert (
        "vs stationary-random-skip-empty"
        in cli("evaluate", *options, "stationary-random-skip-empty").out
    )
    assert "--against policy" in refused("evaluate", *options, "index")


def test_tuning_knows_only_the_training_split():
    rng = np.random.default_rng(0)
    good = np.repeat(rng.random((100, 2)) < 0.7, 20, axis=0) & (rng.random((2000, 2)) < 0.8)
    known, played = Network(channel=Replay(good), hidden_links=True).hold_out(0.3)
    best = screening.screened(known, played, 100_000).winners
    assert all(policy.network == known for policy in best.values())


@pytest.mark.slow
def test_the_running_mean_wins_where_a_links_last_slot_misleads():
    rng = np.random.default_rng(0)
    good = np.repeat(rng.random((200, 4)) < 0.7, 100, axis=0) & (rng.random((20_000, 4)) < 0.5)
    network = Network(channel=Replay(good), hidden_links=True, protocol="release")
    best, *_ = screening.screened(network, network, 10**7).winners.values()
    assert isinstance(best, RunningMean)


@pytest.mark.parametrize(
    ("options", "phrase"),
    [
        ((), "Every link is seen in every slot"),
        (("--hidden-links", "true"), "A link is seen only when it is tried"),
        (("--control", "polling"), "A link is seen only when it is tried"),
    ],
)
def test_a_table_says_which_links_are_seen(cli, tmp_path, options, phrase):
    options = "--scenario", "fading", "--slots", "1e5", *options
    assert phrase in cli("evaluate", "running-mean", "--no-baselines", "--no-bound", *options).out
    sweep = "sweep", "--policy", "running-mean", "--seeds", "1", "--workers", "1"
    assert phrase in cli(*sweep, "--out", tmp_path, *options).out


def test_a_sweep_gives_paired_differences_from_the_best_baseline(cli, tmp_path):
    sweep = "sweep", *QUEUE_OPTIONS, "--seeds", "2", "--workers", "1", "--out", tmp_path
    sweep += "--policy", "max-age-first"
    assert "best baseline" not in cli(*sweep).out
    assert "best baseline: offloading-tuned" in cli(*sweep, "--baselines").out
    policies = MaxAgeFirst(QUEUES), Offloading.tuned(QUEUES)
    runs = [[evaluate(one, QUEUES, 2_000_000, seed) for one in policies] for seed in (0, 1)]
    rows = list(csv.DictReader((tmp_path / "results.csv").read_text().splitlines()))
    for row, (own, best) in zip(rows, runs, strict=True):
        assert row["baseline"] == "offloading-tuned"
        assert float(row["baseline_cost"]) == pytest.approx(best.mean_cost)
        paired = float(row["difference"]), float(row["difference_ci95"])
        assert paired == pytest.approx(own - best)
    [mean] = json.loads(cli(*sweep, "--baselines", "--json").out)["means"]
    gaps = [own - best for own, best in runs]
    assert mean["difference"] == pytest.approx((gaps[0].mean + gaps[1].mean) / 2)
    replicas = np.ravel([np.subtract(own.replica_costs, best.replica_costs) for own, best in runs])
    interval = stats.t.ppf(0.975, len(replicas) - 1) * stats.sem(replicas)
    assert mean["difference_ci95"] == pytest.approx(interval)
