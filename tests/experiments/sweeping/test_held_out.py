"""`evaluate` and sweeps keep a run's training slots out of its test, or say that they cannot."""

import json

import numpy as np
import pytest

from aoc_agents import load
from aoc_agents.recipes import make_recipe
from aoc_agents.training.loop import Training
from aoc_env import Network
from aoc_env.processes import Replay
from aoc_experiments.sweeping.grid import build_grid
from aoc_experiments.sweeping.settings import Settings
from aoc_policies import MaxWeight, evaluate

TRACE = np.random.default_rng(0).random((1000, 2)) < np.linspace(0.9, 0.4, 1000)[:, None]
WHOLE = Network(channel=Replay(TRACE))
BRIEF = ["--no-baselines", "--no-bound", "--slots", 50_000]
CHANNEL = ["--channel", "replay:links.npy"]


@pytest.fixture(scope="module")
def run(tmp_path_factory):
    folder = tmp_path_factory.mktemp("held-out")
    Training(make_recipe(WHOLE, steps=20_000, hold_out=0.3), folder).run()
    return folder


@pytest.fixture(autouse=True)
def _trace_file(_own_folder):
    np.save("links.npy", TRACE)


def held_out_aoc(policy, whole, share=0.3):
    known, later = whole.hold_out(share)
    return evaluate(policy(known), later, 50_000, known=known).mean_aoc


def test_another_deadline_keeps_the_split(cli, run):
    document = json.loads(cli("evaluate", run, "--deadline", 5, *BRIEF, "--json").out)
    assert document["network"]["channel"]["slots"] == 300
    assert document["policies"][0]["mean_aoc"] == held_out_aoc(
        load(run).on, WHOLE.replace(deadline=5)
    )
    assert "trained_on_test_slots" not in document


@pytest.mark.parametrize(("share", "has_seen"), [(0.2, False), (0.3, False), (0.9, True)])
def test_only_unseen_slots_are_called_held_out(cli, run, share, has_seen):
    outcome = cli("evaluate", run, "--deadline", 5, "--hold-out", share, *BRIEF)
    assert ("no test on unseen slots" in outcome.out) == has_seen
    assert ("These are the held-out slots" in outcome.out) != has_seen


def test_a_part_of_the_trace_is_recognised_and_another_trace_is_not(cli, run):
    for trace, has_seen in (TRACE[:800], True), (TRACE[::-1], False):
        np.save("links.npy", trace)
        outcome = cli("evaluate", run, *CHANNEL, *BRIEF)
        assert ("no test on unseen slots" in outcome.out) == has_seen


def test_a_sweep_takes_the_split_of_a_saved_run(sweep, run):
    policies = ["--policy", f"{run},max-weight", "--seeds", 1]
    agent, baseline = sweep(*CHANNEL, *policies, "--vary", "deadline=5")["cells"]
    assert (agent["hold_out"], baseline["hold_out"]) == (0.3, 0.3)
    assert agent["mean_aoc"] == held_out_aoc(load(run).on, WHOLE.replace(deadline=5))
    assert baseline["mean_aoc"] == held_out_aoc(MaxWeight, WHOLE.replace(deadline=5))
    with pytest.warns(UserWarning, match="was trained on slots that are held out here"):
        build_grid(Settings(network={"channel": WHOLE.channel}, policies=[str(run)], hold_out=0.9))


def test_a_sweep_trains_on_the_start_of_a_trace(sweep, refused, figures):
    options = ["--hold-out", 0.4, "--algorithm", "ppo", "--steps", 20_000, "--seeds", 1]
    document = sweep(*CHANNEL, *options)
    [row] = document["cells"]
    assert "last 40% of each trace" in " ".join(figures["figure.png"].get_suptitle().split())
    agent = load(f"out/{row['cell']}")
    assert agent.network == WHOLE.hold_out(0.4)[0]
    assert row["mean_aoc"] == held_out_aoc(agent.on, WHOLE, 0.4)
    assert "only a trace can be held out" in refused("sweep", "--hold-out", 0.3)
