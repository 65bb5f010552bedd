"""Several nodes, processes, queues and costs in `aoc-env evaluate` and `aoc-env train`."""

import csv
import json
from pathlib import Path

import numpy as np
import pytest
import sb3_contrib
import stable_baselines3 as sb3
from stable_baselines3.common.env_util import make_vec_env

from aoc_agents import runs, train
from aoc_agents.agent import layer_shapes
from aoc_agents.recipes import make_recipe
from aoc_cli.train import plot
from aoc_cli.train.report import _verdict
from aoc_env import Network, scenario
from aoc_experiments.output.formatting import format_cost
from aoc_policies.evaluation import measure

ALONE = "--no-baselines", "--no-bound"
# Maximum Age First serves each source every fourth slot, so its AoC runs through 2, 3, 4, 5.
CYCLE = "--num-sources", 2, "--arrival-rate", 1, "--transmit-rate", 1, "--slots", 6400
SHORT = "--steps", 500, "--set", "num_envs=16", "--set", "batch_size=256"
LONG_RUN = [
    "mean_aoc",
    "ci95",
    "mean_cost",
    "cost_ci95",
    "attempts",
    "mean_peak_aoc",
    "p95_aoc",
    "p99_aoc",
]


@pytest.fixture(autouse=True)
def _own_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def policies(outcome):
    assert outcome.status == 0, outcome.err
    return json.loads(outcome.out)["policies"]


@pytest.mark.slow
def test_edge_has_the_best_baseline_and_says_what_is_left_out(cli):
    title, header, _, index, second, *others = cli(
        "evaluate", "max-weight-link-aware", "--scenario", "edge", "--slots", 3e5
    ).out.splitlines()
    assert "transmit_rate=0.3..0.8 compute_rate=[[1,0.5,0.25]] deadline=4..12" in title
    assert title.endswith("num_nodes=3 channel=bursty:10:good=0.95:bad=0.1")
    assert "cost" not in header
    name, mean, _, interval, *_ = second.split()
    assert name == "max-weight-link-aware"
    assert float(mean) == pytest.approx(14.86, abs=2 * float(interval) + 0.02)
    assert (index.split()[0], others[-6].split(")")[0]) == ("index", "(lower bound")
    assert others[-1].startswith("Left out: optimal, which does not model")


def test_channel_none_gives_the_network_without_it(cli):
    command = "evaluate", "max-weight", *ALONE, "--slots", 1e4
    plain = cli(*command, "--deadline-type", "hard")
    assert cli(*command, "--scenario", "fading", "--channel", "none") == plain
    assert plain.out.splitlines()[0] == (
        "num_sources=5 arrival_rate=0.3 transmit_rate=0.5 compute_rate=1 deadline=4 "
        "deadline_type=hard protocol=hold weights=1"
    )


def test_the_cost_and_the_tail_of_a_cycle(cli):
    costs = "--age-cost", "power:2", "--energy-cost", 4, "--above", 4, "--above", 2
    command = "evaluate", "max-age-first", *ALONE, *CYCLE, *costs
    table = cli(*command, "--tail", "--csv", "a.csv").out.splitlines()
    [row] = csv.DictReader(Path("a.csv").read_text().splitlines())
    cost = (4 + 9 + 16 + 25) / 4 + 4 / 4
    expected = dict(zip(LONG_RUN, [3.5, 0, cost, 0, 0.5, 5, 5, 5], strict=True))
    # The intervals allow for a cut through the cycle, which the short run happens to avoid.
    assert float(row["ci95"]) < 0.01 * 3.5
    assert float(row["cost_ci95"]) < 0.01 * cost
    del expected["ci95"], expected["cost_ci95"]
    expected |= {"share_above_4": 0.25, "share_above_2": 0.75}
    assert {key: float(row[key]) for key in expected} == pytest.approx(expected)
    assert table[1].split()[:3] == ["policy", "mean", "cost"]
    assert float(table[3].split()[1]) == cost
    assert table[3].split()[-7:] == ["0.5000", "5.00", "5", "5", "1.0000", "0.25", "0.75"]
    assert "p95" not in cli(*command).out


def test_policies_are_ranked_and_differenced_by_cost(cli):
    options = "--arrival-rate", 0.1, "--energy-cost", 10_000, "--slots", 1e5, "--json"
    thrifty, eager = policies(cli("evaluate", "max-weight", "stationary-random", *ALONE, *options))
    assert (thrifty["policy"], thrifty["difference"]) == ("stationary-random", 0)
    assert thrifty["mean_aoc"] > eager["mean_aoc"]
    assert eager["difference"] == pytest.approx(eager["mean_cost"] - thrifty["mean_cost"])


def test_a_run_that_is_short_for_its_bursts_shows_no_figure(cli):
    command = "evaluate", "max-weight", *ALONE, "--channel", "bursty:5000", "--slots", 1e4
    assert "too short for the links' outages" in cli(*command, "--tail", "--above", 9).out
    [row] = policies(cli(*command, "--above", 9, "--json"))
    assert {row[key] for key in [*LONG_RUN, "share_above_9"]} == {None}


@pytest.mark.parametrize(
    ("figures", "text"),
    [
        ((0.0021345, 0.000012), "0.002135 ± 0.000012"),
        ((1234567.8, 2345.6), "1234568 ± 2346"),
        ((-3.14159, 0.02), "-3.142 ± 0.020"),
        ((0.0, 0.0), "0 ± 0"),
        ((2.5e30, 1e28), "2.5e+30 ± 1e+28"),
        ((0.0021346,), "0.002135"),
    ],
)
def test_a_cost_of_any_size_has_enough_digits(figures, text):
    assert format_cost(*figures) == text


@pytest.mark.parametrize(
    ("own", "rival", "verdict"),
    [(-6, -4, "beats"), (-4, -6, "loses to"), (2, 0, "loses to"), (0, 0, "ties")],
)
def test_the_verdict_on_costs_that_are_not_positive(own, rival, verdict):
    row = {"policy": "agent", "no_mean": "", "over_limit": (), "mean_cost": own}
    row |= {"difference": own - rival, "difference_ci95": 0}
    text = _verdict({"against": "index", "policies": [row], "recovers": True, "has_costs": True})
    assert verdict in text
    assert text.endswith("by 2.000 in mean cost.") == (own != rival)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ("index --queue fifo", "Index does not model queue"),
        ("optimal --queue fifo", "Optimal does not model queue"),
        ("pretrained:paper --age-cost power:2", "pretrained:paper does not model age_cost"),
        ("index --num-nodes 9 --channel bursty:5", "num_nodes=9 with these rates needs"),
        ("--channel burst:20", "did you mean 'bursty'"),
        ("--arrivals replay:none.csv", "none.csv"),
        ("--transmit-rate [[0.8,0.5]", "a table such as"),
        ("--above -1", "--above must be"),
    ],
)
def test_a_mistake_is_one_line(refused, arguments, message):
    assert message in refused("evaluate", *arguments.split())


@pytest.mark.filterwarnings("default")
def test_the_notes_on_a_log_are_single_lines(cli):
    Path("log.csv").write_text("arrival\n0\n0.5\n2\n3\n")
    Path("a.toml").write_text('arrivals = {kind = "replay", log = "log.csv", slot = 1}')
    outcome = cli("evaluate", "max-weight", *ALONE, "--scenario", "a.toml", "--slots", 1e4)
    assert "arrival_rate=0.75" in outcome.out
    assert {line.split()[0] for line in outcome.err.splitlines()} == {"note:"}


def test_a_saved_agent_that_never_serves_a_source_has_no_mean(cli):
    weights = {name: np.zeros(shape, np.float32) for name, shape in layer_shapes(8, "link").items()}
    for bias in (-1, 1):  # it never serves a source, or serves any
        weights["score.bias"][:] = bias
        runs.write_arrays(Path("a.safetensors"), weights, recipe=make_recipe(Network()).to_dict())
        table = cli("evaluate", "a.safetensors", *ALONE, "--slots", 1e4).out
        assert ("has no long-run mean" in table) == (bias < 0)


@pytest.mark.slow
def test_a_run_with_a_record_and_a_cost_outlives_its_file(cli, monkeypatch):
    figures = {}
    monkeypatch.setattr(plot, "save_figure", lambda one, path: figures.update({path.stem: one}))
    Path("link.csv").write_text("1\n1\n0\n1\n")
    network = "--num-sources", 2, "--channel", "replay:link.csv", "--age-cost", "above:1e6"
    trained = cli("train", *network, *SHORT, "--slots", 2e4, "--out", "run")
    assert "method: ppo on a reward that is shaped by the ages" in trained.err
    assert "Left out: optimal, which does not model channel, age_cost." in trained.out
    assert figures["learning_curve"].axes[0].get_ylabel() == "mean cost"
    assert figures["comparison"].axes[0].get_xlabel().startswith("mean cost")

    Path("link.csv").unlink()
    assert cli("train", "--resume", "run", "--slots", 2e4).out == trained.out
    stored = json.loads(Path("run/results.json").read_text())["policies"]
    [again] = policies(cli("evaluate", "run", *ALONE, "--slots", 2e4, "--json"))
    assert again["source_aoc"] == next(r for r in stored if r["policy"] == "agent")["source_aoc"]


def test_a_run_that_needs_the_users_code_says_so(refused):
    with pytest.warns(Warning):  # noqa: PT030
        train(Network(2, age_cost=np.sqrt), steps=1, folder="run", num_envs=8, batch_size=256)
    for command in ("evaluate run", "train --resume run", "sweep --policy run"):
        assert "its age_cost is your own sqrt" in refused(*command.split())


def test_own_code_plays_several_nodes(cli):
    Path("mine.py").write_text(
        "from aoc_policies import Policy\n"
        "class Oldest(Policy):\n"
        "    def act(self, observation):\n"
        "        return (-observation.aoc).argsort(axis=1)[:, : self.network.num_nodes]\n"
    )
    network = *CYCLE, "--num-sources", 6, "--num-nodes", 2, "--deadline", "inf"
    [row] = policies(cli("evaluate", "mine.py:Oldest", *ALONE, *network, "--json"))
    assert row["mean_aoc"] == pytest.approx(6 / 2 + 1.5, abs=0.02)


@pytest.mark.parametrize(
    ("algorithm", "env_id"),
    [(sb3.PPO, "AoC-Edge-v0"), (sb3_contrib.MaskablePPO, "AoC-Edge-Scaled-v0")],
)
@pytest.mark.slow
def test_a_saved_model_plays_several_nodes(cli, refused, algorithm, env_id):
    model = algorithm("MlpPolicy", make_vec_env(env_id), n_steps=64, seed=0).learn(64)
    model.save("model.zip")
    command = "evaluate", "model.zip", *ALONE, "--scenario", "edge", "--slots", 3200
    [row] = policies(cli(*command, "--json"))
    expected = measure(model, scenario("edge"), 3200, 0)  # whose ages drift, so they have no mean
    assert row["source_attempts"] == list(expected.source_attempts)
    assert row["throughput"] == expected.throughput > 0
    assert "observations of shape" in refused("evaluate", "model.zip", "--scenario", "fading")
