"""Each example runs as a user would run it. Adapters for other libraries are tried too."""

import os
import re
import runpy
import subprocess
import sys
from pathlib import Path

import gymnasium as gym
import nbclient
import nbformat
import numpy as np
import pytest
from PIL import Image
from sb3_contrib.common.maskable.utils import get_action_masks, is_masking_supported

from aoc_agents import SB3VecEnv
from aoc_env import scenario
from aoc_env.support.errors import InputError
from aoc_policies import MaxWeight, TimeDivision, evaluate

ROOT = Path(__file__).parents[1]
# Max-Weight's long-run mean AoC, from an independent simulator.
MAX_WEIGHT_PAPER, MAX_WEIGHT_SPARSE = 11.03, 20.16


@pytest.fixture
def run(tmp_path):
    """Run an example, and return what it printed after each label."""

    def run(name):
        # TorchRL uses deprecated parts of its own and of torch.
        options = ["-Werror", *["-Wignore::DeprecationWarning"] * name.startswith("torchrl")]
        done = subprocess.run(
            [sys.executable, *options, ROOT / "examples" / name],
            cwd=tmp_path,
            env=os.environ | {"OMP_NUM_THREADS": "1", "PYTHONUTF8": "1"},
            capture_output=True,
            encoding="utf-8",
        )
        assert done.returncode == 0, done.stderr
        return dict(line.partition(": ")[::2] for line in done.stdout.splitlines())

    return run


def numbers(text):
    return [float(number) for number in re.findall(r"-?\d+\.?\d*", text)]


@pytest.mark.parametrize(
    ("name", "first", "last", "baseline"),
    [
        ("sb3_ppo.py", "untrained", "trained", MAX_WEIGHT_PAPER),
        ("maskable_ppo.py", "random", "trained", MAX_WEIGHT_SPARSE),
        ("torch_loop.py", "episode 1", "episode 10", MAX_WEIGHT_PAPER),
        ("torchrl_ppo.py", "episode 1", "episode 6", MAX_WEIGHT_PAPER),
    ],
)
@pytest.mark.slow
def test_a_learner_closes_half_of_its_gap_to_max_weight(run, name, first, last, baseline):
    printed = run(name)
    before, after = numbers(printed[first])[0], numbers(printed[last])[0]
    assert before > 1.2 * baseline
    assert 0.8 * baseline < after < (before + baseline) / 2


@pytest.mark.parametrize(("name", "rule"), [("offload", MaxWeight), ("contention", TimeDivision)])
@pytest.mark.slow
def test_a_learner_in_plain_torch_is_played_on_the_features_of_its_training(name, rule):
    network = scenario(name)
    model = runpy.run_path(str(ROOT / "examples" / "own_learner.py"))["learn"](network, 0, 300_000)
    gain = evaluate(rule(network), network, 200_000) - evaluate(model, network, 200_000)
    assert gain.mean > 2 * gain.ci95


@pytest.mark.slow
def test_custom_policy(run):
    printed = run("custom_policy.py")
    (ours, _), (theirs, interval), (gap, gap_interval), behind = map(numbers, printed.values())
    assert theirs == pytest.approx(MAX_WEIGHT_SPARSE, abs=2 * interval)
    assert gap == pytest.approx(ours - theirs, abs=0.002)
    assert gap + 2 * gap_interval < 0 < behind[0]


@pytest.mark.slow
def test_custom_scenario(run):
    printed = run("custom_scenario.py")
    assert "weights=(3.0, 2.0, 1.0, 1.0)" in next(iter(printed))
    long_run, interval = numbers(printed["long run"])
    # The interval is that of 200 times as many slots.
    episode = pytest.approx(long_run, abs=2 * interval * 200**0.5)
    assert numbers(printed["one episode of 5000 steps"]) == [episode]
    assert printed["a batch of observations"] == f"(64, {6 * 4 + 1})"


@pytest.mark.slow
def test_animation(run, tmp_path):
    assert list(run("animation.py")) == ["saved 40 frames to episode.gif"]
    kept = ROOT / "docs" / "images" / "episode.gif"
    with Image.open(tmp_path / "episode.gif") as made, Image.open(kept) as shown:
        assert (made.n_frames, made.size) == (shown.n_frames, shown.size) == (40, (800, 416))
    assert kept.stat().st_size < 400_000


@pytest.mark.parametrize("kind", ["vector_entry_point", "sync", "async"])
@pytest.mark.slow
def test_maskable_ppo_finds_the_masks_of_any_vector_environment(kind):
    options = {"vector_kwargs": {"context": "spawn"}} if kind == "async" else {}
    envs = SB3VecEnv(gym.make_vec("aoc_env:AoC-v0", 2, vectorization_mode=kind, **options))
    envs.seed(0)
    envs.reset()
    assert not envs.has_attr("missing")
    assert is_masking_supported(envs)
    for action in range(6):
        *_, infos = envs.step(np.full(2, action))
        expected = [info["action_mask"] for info in infos]
        np.testing.assert_array_equal(get_action_masks(envs), expected)
    envs.close()


def test_the_adapter_refuses_a_single_environment():
    with pytest.raises(InputError, match="make_vec"):
        SB3VecEnv(gym.make("AoC-v0"))


@pytest.mark.slow
def test_more_parallel_task_graphs_are_fresher(run, tmp_path):
    printed = run("task_graphs.py")
    least = [numbers(printed[name])[0] for name in ("parallel", "general", "sequential")]
    assert least[0] < least[1] < least[2]
    assert (tmp_path / "task_graphs.png").exists()


@pytest.mark.slow
def test_the_results_section(run, tmp_path):
    run("results_section.py")
    table = (tmp_path / "results.tex").read_text()
    rows = {line.split(" & ")[0]: numbers(line) for line in table.splitlines() if " & " in line}
    own, max_weight = rows["CEM (ours)"], rows["max-weight"]
    assert max_weight[0] == pytest.approx(MAX_WEIGHT_PAPER, abs=2 * max_weight[1])
    assert max_weight[2] == pytest.approx(MAX_WEIGHT_SPARSE, abs=2 * max_weight[3])
    assert own[2] < (max_weight[2] + rows["max-age-first"][2]) / 2
    assert "3 training seeds of CEM (ours)" in table
    assert {file.name for file in tmp_path.glob("*.pdf")} == {"means.pdf", "distribution.pdf"}


@pytest.mark.slow
def test_the_notebook(tmp_path):
    notebook = nbformat.read(ROOT / "examples" / "trade_off.ipynb", 4)
    notebook.cells.append(nbformat.v4.new_code_cell("print(by_decay)"))
    nbclient.NotebookClient(notebook, resources={"metadata": {"path": tmp_path}}).execute()
    *shown, printed = (output for cell in notebook.cells for output in cell.get("outputs", ()))
    assert [one for one in shown if one.output_type == "stream"] == []  # no warning, no stray line
    bars = [one.data["text/html"] for one in shown if one.output_type == "display_data"]
    assert set(bars) == {""}  # they were drawn, and are gone
    episode, _, *figures = (one.data for one in shown if one.output_type == "execute_result")
    assert "data:image/gif" in episode["text/html"]
    assert ["image/png" in one for one in figures] == [True, False, True]
    assert "HARQ.decay" in printed.text
    assert "\x1b" not in printed.text
    lines = (tmp_path / "trade_off.tex").read_text().splitlines()
    rows = np.array([numbers(line) for line in lines if line.startswith("PPO")])
    ages, energies = rows[:, -4], rows[:, -2]
    assert (np.diff(ages) > 0).all()
    assert (np.diff(energies) < 0).all()
