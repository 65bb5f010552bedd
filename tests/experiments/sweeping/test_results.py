import csv
import json
import shutil
import statistics
from pathlib import Path

import numpy as np
import pytest

from aoc_agents import runs
from aoc_agents.agent import layer_shapes
from aoc_agents.recipes import make_recipe
from aoc_env import Network, scenario
from aoc_experiments.sweeping import grid
from aoc_experiments.sweeping.settings import Settings
from aoc_policies import StationaryRandom, evaluate

ONE = ("--policy", "max-weight", "--seeds", 1)
TRAINING = ("--algorithm", "ppo", "--steps", 500, "--set", "num_envs=16", "--set", "batch_size=256")
# Mean AoC on `paper` by arrival rate, from an independent simulator, with standard errors ≤ 0.011.
REFERENCE = {
    ("max-weight", 0.1): 15.365,
    ("max-age-first", 0.1): 23.023,
    ("stationary-random", 0.1): 22.231,
    ("max-weight", 0.5): 10.151,
    ("max-age-first", 0.5): 10.332,
    ("stationary-random", 0.5): 15.833,
}


def save_agent(path, idle):
    """An agent that serves any waiting source, or that never serves one."""
    weights = {name: np.zeros(shape, np.float32) for name, shape in layer_shapes(8, "link").items()}
    weights["score.bias"][:] = -1 if idle else 1
    runs.write_arrays(Path(path), weights, recipe=make_recipe(Network()).to_dict())


def test_the_table_and_the_figure_of_a_default_sweep(cli, computed):
    outcome = cli("sweep", "--vary", "arrival_rate=0.1,0.5", "--slots", 3e5, "--plot", "a.pdf")
    assert outcome.status == 0
    folder = Path("sweeps/arrival_rate")
    rows = list(csv.DictReader((folder / "results.csv").read_text().splitlines()))
    assert len(rows) == len({row["mean_aoc"] for row in rows}) == 18
    for row in rows:
        expected = REFERENCE[row["policy"], float(row["arrival_rate"])]
        error = np.hypot(float(row["ci95"]) / 2, 0.011)
        assert float(row["mean_aoc"]) == pytest.approx(expected, abs=4 * error)
        assert (row["status"], row["deadline"], row["format_version"]) == ("ok", "4.0", "1")
    assert f"{statistics.fmean(float(row['mean_aoc']) for row in rows[:3]):.3f} ±" in outcome.out
    assert (folder / "figure.png").read_bytes().startswith(b"\x89PNG")
    assert Path("a.pdf").read_bytes().startswith(b"%PDF")
    assert b"/CIDFontType2" in (folder / "figure.pdf").read_bytes()
    assert "covers the noise of the simulation, not that of training" in outcome.out


def test_a_users_own_figure_in_the_folder_is_kept(cli, computed):
    command = "sweep", *ONE, "--slots", 1e4, "--out", "out"
    cli(*command)
    assert "left as it is" not in cli(*command).err
    Path("out/figure.pdf").write_text("mine")
    assert "figure.pdf is not from this sweep" in cli(*command).err
    assert Path("out/figure.pdf").read_text() == "mine"


def test_a_users_function_gets_each_seed_and_its_interval_covers_their_spread(cli, computed):
    Path("mine.py").write_text(
        "from aoc_policies import MaxWeight, StationaryRandom\n"
        "def policy(network, seed=0):\n"
        "    return StationaryRandom(network, [0.3 + seed / 10, 0.7 - seed / 10])\n"
        "class Fixed(MaxWeight): pass\n"
    )
    options = ["--scenario", "pair", "--slots", 1e5, "--no-baselines", "--latex", "table.tex"]
    outcome = cli("sweep", "--policy", "mine.py:policy,mine.py:Fixed", "--json", *options)
    own, fixed = json.loads(outcome.out)["means"]
    policies = [StationaryRandom(scenario("pair"), [0.3 + s / 10, 0.7 - s / 10]) for s in range(3)]
    means = [evaluate(one, "pair", 100_000, seed).mean_aoc for seed, one in enumerate(policies)]
    assert own["mean_aoc"] == pytest.approx(np.mean(means))
    assert own["ci95"] == pytest.approx(4.303 * np.std(means, ddof=1) / 3**0.5, rel=1e-3)
    assert (own["interval_covers"], fixed["interval_covers"]) == ("training", "simulation")
    assert "spread of the 3 training seeds of mine.py:policy." in Path("table.tex").read_text()


def test_a_learning_curve_has_a_band_over_the_training_seeds(sweep, figures):
    document = sweep("--scenario", "pair", *TRAINING, "--steps", 2000, "--no-baselines")
    checkpoints = [Path("out", row["cell"], runs.CHECKPOINT) for row in document["cells"]]
    costs = [
        [one["mean_cost"] for one in runs.read_arrays(file)[1]["curve"]] for file in checkpoints
    ]
    [axes] = figures["learning_curves.png"].axes
    assert axes.lines[0].get_ydata() == pytest.approx(np.mean(costs, axis=0))
    tops = np.mean(costs, axis=0) + 4.303 * np.std(costs, axis=0, ddof=1) / 3**0.5
    assert axes.collections[0].get_paths()[0].vertices[:, 1].max() == pytest.approx(max(tops), 1e-3)


def test_the_figure_shows_each_mean_and_interval(sweep, figures):
    document = sweep("--vary", "deadline=10,4", "--vary", "protocol=hold,release", *ONE)
    for axes, protocol in zip(figures["figure.png"].axes, ("hold", "release"), strict=True):
        assert axes.get_title() == f"protocol={protocol}"
        means = [row for row in document["means"] if row["protocol"] == protocol][::-1]
        line, _, (bars,) = axes.containers[0]
        assert line.get_xydata().tolist() == [[row["deadline"], row["mean_aoc"]] for row in means]
        lengths = [top[1] - bottom[1] for bottom, top in bars.get_segments()]
        assert lengths == pytest.approx([2 * row["ci95"] for row in means])


def test_a_larger_grid_computes_only_its_new_cells(sweep, computed):
    small = sweep("--vary", "deadline=4,5", *ONE)
    large = sweep("--vary", "deadline=6,5,4", *ONE, "--seeds", 2)
    new = {(cell.network.deadline, cell.seed) for cell in computed}
    assert new == {(6, 0), (6, 1), (5, 1), (4, 1)}
    assert all(row in large["cells"] for row in small["cells"])


@pytest.mark.parametrize(
    "change",
    [
        "--slots 60000",
        "--seeds 1,",
        "--scenario sparse",
        "--weights 1,1,1,1,2",
        "--arrival-rate 0.30000000001",
    ],
)
def test_a_changed_setting_is_another_cell(sweep, computed, change):
    sweep(*ONE)
    sweep(*ONE, *change.split())
    assert len(computed) == 1


def test_each_training_setting_is_part_of_the_key():
    changes = [
        {},
        {"algorithms": ["a2c"]},
        {"steps": 10},
        {"plain": True},
        {"hyperparameters": {"gamma": 0.5}},
    ]
    base = Settings(algorithms=["ppo"], seeds=1)
    keys = {grid.build_grid(base.overridden(**change))[0].cells[0].key for change in changes}
    assert len(keys) == len(changes)


@pytest.mark.parametrize(
    "damage",
    [lambda text: text[:50], lambda _: "[]", lambda text: text.replace('aoc": 1', 'aoc": 2')],
)
def test_a_damaged_cell_is_computed_again(sweep, computed, damage):
    first = sweep(*ONE)
    file = Path("out", first["cells"][0]["cell"], "result.json")
    assert json.loads(file.read_text())["format_version"] == 1
    file.write_text(damage(file.read_text()))
    assert sweep(*ONE) == first
    assert len(computed) == 1


def test_a_saved_agent_counts_by_its_weights_and_a_drifting_one_has_no_number(sweep, computed):
    save_agent("a.safetensors", idle=False)
    served = sweep("--policy", "a.safetensors", "--seeds", 1)["means"][0]
    assert served["status"] == "ok"
    shutil.copy("a.safetensors", "=$b$.safetensors")
    save_agent("a.safetensors", idle=True)

    document = sweep("--policy", "a.safetensors,=$b$.safetensors", "--seeds", 1)
    assert len(computed) == 1
    starved, renamed = document["means"]
    assert renamed["mean_aoc"] == served["mean_aoc"]
    assert starved["status"] == "1 of 1 drifting"
    for row in (starved, document["cells"][0]):
        assert (row["mean_aoc"], row["ci95"]) == (None, None)
    table = Path("out/results.csv").read_text()
    assert ",drifting,,," in table
    assert ",'=$b$.safetensors," in table


def test_a_trained_cell_is_a_run_that_evaluate_loads(sweep, cli, computed):
    document = sweep(*TRAINING, "--seeds", 2, "--deadline", 6)
    row = document["cells"][1]
    folder = Path("out", row["cell"])
    options = "--seed 1 --slots 50000 --no-baselines --no-bound --json"
    again = json.loads(cli("evaluate", folder, *options.split()).out)["policies"][0]
    assert (again["mean_aoc"], again["throughput"]) == (row["mean_aoc"], row["throughput"])

    (folder / runs.AGENT).unlink()
    assert sweep(*TRAINING, "--seeds", 2, "--deadline", 6) == document
    assert [cell.seed for cell in computed] == [1]


def test_a_failed_cell_is_reported_and_tried_again_and_the_others_are_kept(sweep, computed, cli):
    too_large = ("--algorithm", "ppo", "--set", "num_envs=1e12", *ONE)
    good, bad = sweep(*too_large, status=1)["cells"]
    assert (good["status"], bad["status"], bad["mean_aoc"]) == ("ok", "failed", None)
    assert "GiB of memory" in bad["error"]

    computed.clear()
    outcome = cli("sweep", *too_large, "--out", "out", "--slots", 50_000)
    assert "failed: ppo at seed=0: training on" in outcome.err
    assert "1 of 1 failed" in outcome.out
    assert [cell.trains for cell in computed] == [True]


def test_a_fixed_policy_is_measured_once_on_each_seed(sweep):
    document = sweep("--policy", "max-weight", "--seeds", 4, "--baselines", "--scenario", "pair")
    [mean], cells = document["means"], document["cells"]
    for name, interval in ("mean_aoc", "ci95"), ("difference", "difference_ci95"):
        assert mean[name] == pytest.approx(np.mean([row[name] for row in cells]))
        expected = np.linalg.norm([row[interval] for row in cells]) / 4
        assert mean[interval] == pytest.approx(
            expected, rel=0.03
        )  # for the quantile of Student's t


def test_one_bad_seed_leaves_no_mean(sweep):
    Path("mine.py").write_text(
        "from aoc_policies import StationaryRandom\n"
        "def policy(network, seed):\n"
        "    return StationaryRandom(network, [1 - seed / 4, seed / 4])\n"
    )
    [mean] = sweep("--policy", "mine.py:policy", "--num-sources", 2, "--no-baselines")["means"]
    assert (mean["status"], mean["mean_aoc"]) == ("1 of 3 drifting", None)
