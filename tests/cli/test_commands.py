"""`aoc-env evaluate` and `aoc-env train`."""

import csv
import json
import re

import gymnasium as gym
import pytest

from aoc_agents import load
from aoc_cli.train.report import _verdict
from aoc_env import scenario
from aoc_experiments.comparison import generalization
from aoc_experiments.loading import catalog
from aoc_policies import MaxWeight, evaluate
from aoc_policies.baselines.catalog import UNTRAINED


def rows(outcome):
    assert outcome.status == 0
    return {row["policy"]: row for row in json.loads(outcome.out)["policies"]}


def test_evaluate_prints_the_baselines_the_optimum_and_the_gaps(cli):
    table = cli("evaluate", "--scenario", "pair", "--slots", "1e6", "--per-source").out
    lines = {line.split()[0]: line for line in table.splitlines() if line}
    assert {"max-weight", "max-age-first", "stationary-random", "optimal", "source"} < set(lines)
    assert "index" not in lines  # which is clearly worse here
    assert "vs optimal" in lines["policy"]
    assert "7.386" in lines["(optimum)"]


def test_options_a_file_and_a_name_give_the_same_network(cli, tmp_path):
    file = tmp_path / "pair.toml"
    file.write_text("arrival_rate = [0.5, 0.25]\r\ntransmit_rate = [0.4, 0.7]\r\n", "utf-16")
    hard = "--deadline", "3", "--deadline-type", "hard"
    common = "evaluate", "max-weight", "--no-baselines", "--slots", "1e6", "--seed", "3", "--json"
    named = rows(cli(*common, "--scenario", "pair"))
    assert rows(cli(*common, "--scenario", file, *hard)) == named
    rates = "--arrival-rate", "0.5,0.25", "--transmit-rate", "0.4,0.7"
    assert rows(cli(*common, *rates, *hard)) == named
    network, row = scenario("pair"), named["max-weight"]
    assert row["mean_aoc"] == evaluate(MaxWeight(network), network, 10**6, 3).mean_aoc
    assert row["gap"] == pytest.approx(7.899 / 7.3862 - 1, abs=2 * row["ci95"] / 7.3862)


def test_a_drifting_policy_shows_no_number(cli):
    command = "evaluate", "max-weight", "--no-baselines", "--no-bound", "--slots", "1e4"
    command += "--arrival-rate", "0.5,1e-12"
    assert "no long-run mean here: the AoC of source 1" in cli(*command).out
    row = rows(cli(*command, "--json"))["max-weight"]
    assert (row["mean_aoc"], row["drifting"]) == (None, [1])


@pytest.mark.slow
def test_every_named_policy_plays_and_is_in_the_help(cli):
    names = [*UNTRAINED, "generalist", "pretrained", "pretrained:pair"]
    central = {name for name in names if "central" in catalog.controls_of(name)}
    for control, own in (("central", central), ("distributed", set(names) - central)):
        outcome = cli("evaluate", *sorted(own), "--control", control, "--slots", "1e5", "--json")
        assert set(rows(outcome)) - {"central"} == own
    text = "".join(cli("evaluate", "--help").out.split())
    assert all(name in text for name in UNTRAINED)


def test_train_fills_a_run_folder_that_evaluate_reads(cli, refused, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    command = "train", "--scenario", "pair", "--steps", "2e4", "--slots", "1e5"
    assert "the strongest baseline here" in cli(*command).out
    trained = rows(cli(*command, "--json"))
    folder = tmp_path / "runs" / "pair-ppo-seed0-2"
    assert {file.name for file in folder.iterdir()} == {
        *("settings.json", "agent.safetensors", "checkpoint.safetensors"),
        *("results.json", "results.csv", "comparison.png", "comparison.pdf"),
        *("learning_curve.csv", "learning_curve.png", "learning_curve.pdf"),
    }
    assert "torch" in json.loads((folder / "settings.json").read_text())["versions"]

    folder.rename("=[bold]x")
    outcome = cli("evaluate", "=[bold]x", "--slots", "1e5", "--csv", "table.csv")
    assert "=[bold]x" in outcome.out
    table = {
        row["policy"]: row
        for row in csv.DictReader((tmp_path / "table.csv").read_text().splitlines())
    }
    assert float(table["'=[bold]x"]["mean_aoc"]) == trained["agent"]["mean_aoc"]
    assert "num_sources=2" in refused("evaluate", "=[bold]x", "--scenario", "sparse")
    assert "already exists" in refused("train", "--out", "=[bold]x")


@pytest.mark.parametrize(
    ("difference", "ci95", "verdict"),
    [(-1, 0.1, "beats.*by 5.0%"), (1, 0.1, "loses to"), (-1, 2, "ties"), (-0.01, 0.001, "ties")],
)
def test_the_verdict(difference, ci95, verdict):
    row = {"policy": "agent", "no_mean": "", "over_limit": (), "mean_cost": 20 + difference}
    row |= {"difference": difference, "difference_ci95": ci95}
    document = {"against": "index", "policies": [row], "recovers": True, "has_costs": False}
    assert re.search(verdict, _verdict(document))


@pytest.mark.slow
def test_a_generalist_is_trained_and_tallied(cli, tmp_path, monkeypatch):
    monkeypatch.setattr(generalization, "TEST_NETWORKS", 4)
    monkeypatch.setattr("aoc_agents.training.validation._NETWORKS", 2)
    options = "--set", "num_envs=64", "--steps", "2048", "--slots", "2e4", "--out", tmp_path
    document = json.loads(cli("train", "--generalist", *options, "--json").out)
    wins = [row["agent_aoc"] <= row["max_weight_aoc"] for row in document["trials"] if row["ratio"]]
    assert (document["networks"], document["at_least_as_good"]) == (4, sum(wins))
    assert load(tmp_path).generalist
    assert "at least as good" in cli("train", "--resume", tmp_path, "--slots", "2e4").out


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ("evaluate --arrival-rate nan", "arrival_rate must be in (0, 1], got nan"),
        ("evaluate --arrival-rate 0.1,x", "arrival_rate must be a number"),
        ("evaluate --arrival-rate 0.1,0.2 --weights 1,2,3", "weights has 3 values"),
        ("evaluate --scenario spars", "did you mean 'sparse'"),
        ("evaluate maxweight", "did you mean 'max-weight'"),
        ("evaluate runs/none", "not a run folder"),
        ("evaluate optimal --scenario crowd", "states, and the limit is"),
        ("evaluate optimal --num-sources 1 --arrival-rate 0.001", "1,500 slots apart"),
        ("evaluate pretrained --deadline 9", "needs a named scenario"),
        ("evaluate --slots nan", "slots"),
        ("evaluate --against indx", "did you mean 'index'"),
        ("evaluate --csv none/table.csv", "no folder none"),
        ("evaluate --dedline 3", "--deadline"),
        ("train --algorithm sac", "unknown algorithm 'sac'"),
        ("train --set gamma", "gamma must be a number"),
        ("train --resume none", "not a run folder"),
        ("train --resume none --seed 1", "give no others"),
        ("train --generalist --scenario pair", "give no scenario"),
    ],
)
def test_a_mistake_is_one_line(refused, tmp_path, monkeypatch, arguments, message):
    monkeypatch.chdir(tmp_path)
    assert message in refused(*arguments.split())
    assert not list(tmp_path.iterdir())


@pytest.mark.slow
def test_an_agent_that_idles_at_old_ages_is_never_called_a_winner(cli, tmp_path):
    options = "--scenario", "mixed", "--algorithm", "dqn", "--steps", "6e4", "--slots", "1e5"
    verdict = cli("train", *options, "--no-bound", "--out", tmp_path).out.splitlines()[-1]
    env, agent = gym.make("AoC-Mixed-v0"), load(tmp_path)
    observation, _ = env.reset(seed=0, options={"initial_aoc": 300})
    for _ in range(500):
        observation, reward, *_ = env.step(agent.predict(observation)[0])
    assert reward > -300 or "no long-run mean" in verdict
    row = {"policy": "agent", "no_mean": "it starves a source", "difference": -1}
    assert "no verdict" in _verdict({"against": "index", "policies": [row]})


@pytest.mark.slow
def test_the_curve_of_a_quiet_network_has_settled_and_is_paired_with_its_baselines(cli, tmp_path):
    options = "--arrival-rate", "0.001", "--deadline", "inf", "--steps", "2e4", "--slots", "2e6"
    document = json.loads(cli("train", *options, "--no-bound", "--json", "--out", tmp_path).out)
    point = document["curve"][-1]
    # Tasks rarely meet, so the AoC is about 1/λ + 1/μ_t, whoever schedules them at once.
    assert point["mean_aoc"] == pytest.approx(1002, abs=2 * point["ci95"])
    assert point["mean_aoc"] == pytest.approx(document["curve_baselines"]["max-weight"], abs=1)
    assert 10 < point["ci95"] < 60


def test_the_bound_takes_an_effort_or_is_left_out(cli, refused, monkeypatch):
    efforts = []
    monkeypatch.setattr(
        "aoc_experiments.comparison.playing.best_bound", lambda _, effort: efforts.append(effort)
    )
    for words in ("--bound thorough", "--bound=thorough", "", "--no-bound"):
        assert (
            cli("evaluate", *words.split(), "round-robin", "--no-baselines", "--slots", 1e4).status
            == 0
        )
    assert efforts == ["thorough", "thorough", "quick"]
    assert "thorough" in refused("evaluate", "--bound=thoro")
    assert "no --bound thorough" in refused("train", "--generalist", "--bound", "thorough")
