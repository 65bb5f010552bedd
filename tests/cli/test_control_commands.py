"""The commands under polling and random access."""

import csv
import json

import pytest

from aoc_env import scenario
from aoc_policies import Index, evaluate
from aoc_policies.baselines import screening

QUICK = "--slots", "1e5", "--no-bound"


@pytest.mark.parametrize(
    ("control", "names"),
    [
        ("polling", {"max-weight", "max-age-first", "stationary-random"}),
        ("distributed", {"aloha", "adaptive-aloha", "time-division"}),
    ],
)
@pytest.mark.slow
def test_the_table_has_the_baselines_that_apply_and_a_central_scheduler(cli, control, names):
    arguments = "evaluate", "--scenario", "pair", "--control", control, *QUICK
    document, pair = json.loads(cli(*arguments, "--json").out), scenario("pair")
    shown = {row["policy"] for row in document["policies"]}
    assert names <= shown <= set(screening.candidates(pair.replace(control=control)))
    assert document["central"]["mean_aoc"] == evaluate(Index(pair), pair, 100_000).mean_aoc
    collided = {row["policy"] for row in document["policies"] if row["collisions"]}
    assert collided == (shown - {"time-division"} if control == "distributed" else set())
    table = cli(*arguments).out
    assert "(central index)" in table
    assert ("collisions" in table) == (control == "distributed")


@pytest.mark.parametrize(
    ("name", "policy"), [("contention", "max-weight"), ("polled", "index"), ("paper", "aloha")]
)
def test_a_policy_for_another_control_is_refused(refused, name, policy):
    assert f"{policy} is made for control=" in refused("evaluate", "--scenario", name, policy)


@pytest.mark.slow
def test_a_sweep_plays_each_policy_under_its_controls(cli, tmp_path):
    axis = "--vary", "control=central,polling,distributed"
    options = "--slots", "1e5", "--seeds", "1", "--workers", "1", "--out", tmp_path
    assert cli("sweep", *axis, "--policy", "index,max-weight,aloha", *options).status == 0
    rows = list(csv.DictReader((tmp_path / "results.csv").read_text("utf-8").splitlines()))
    assert [(row["control"], row["policy"], float(row["collisions"]) > 0) for row in rows] == [
        ("central", "index", False),
        ("central", "max-weight", False),
        ("polling", "max-weight", False),
        ("distributed", "aloha", True),
    ]
    assert (tmp_path / "figure.png").exists()
