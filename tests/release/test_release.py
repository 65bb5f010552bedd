"""Programs and files made with a release keep working.

These expected values come from the released code itself, because they check sameness.
"""

import csv
import json
import pickle
import runpy
import shutil
from pathlib import Path
from types import SimpleNamespace

import numpy as np
import pytest

from aoc_agents import load
from aoc_env import Network, scenario
from aoc_policies import evaluate

RELEASE = Path(__file__).parents[1] / "data" / "release-1"
snapshot = SimpleNamespace(**runpy.run_path(str(Path(__file__).with_name("snapshot.py"))))


def stored(name):
    return json.loads((RELEASE / f"{name}.json").read_text())


@pytest.mark.parametrize("protocol", snapshot.PROTOCOLS)
@pytest.mark.parametrize("env_id", stored("runs"))
def test_seeded_runs_are_the_same_bit_for_bit(env_id, protocol):
    assert snapshot.seeded_runs(env_id, protocol) == stored("runs")[env_id][protocol]


@pytest.mark.parametrize("policy", stored("evaluations"))
def test_baselines_evaluate_to_the_same_figures(policy):
    for name, figures in stored("evaluations")[policy].items():
        assert snapshot.evaluation(policy, name) == pytest.approx(figures, rel=1e-9)


@pytest.mark.parametrize("deadline_type", stored("features"))
def test_features_keep_their_meaning(deadline_type):
    expected = np.array(stored("features")[deadline_type])
    assert np.array(snapshot.features(deadline_type)) == pytest.approx(expected, abs=1e-5)


def assert_same_calls_work(released, present):
    """Positions, names and defaults stay, and whatever is new is optional."""
    positional = [one for one in released if one[1].startswith("POSITIONAL")]
    assert present[: len(positional)] == positional
    assert [one for one in released if one not in present] == []
    for name, kind, default in (one for one in present if one not in released):
        assert default is not None or kind.startswith("VAR_"), f"{name} is new and required"


@pytest.mark.parametrize("path", stored("names"))
def test_public_names_keep_their_module_and_parameters(path):
    released, thing = stored("names")[path], snapshot.find(path)
    assert snapshot.find(f"{released['module']}:{thing.__name__}") is thing
    if "parameters" in released:
        assert_same_calls_work(released["parameters"], snapshot.parameters(thing))
    for name, parameters in released["members"].items():
        member = getattr(thing, name)
        if parameters is not None:
            assert_same_calls_work(parameters, snapshot.parameters(member))


@pytest.mark.parametrize("command", stored("options"))
def test_commands_keep_their_options(command):
    present = snapshot.command_options()[command]
    released = stored("options")[command]
    assert {flag: present.get(flag) for flag in released} == released


def test_a_pickled_network_opens():
    network = pickle.loads((RELEASE / "network.pickle").read_bytes())
    assert vars(network) == vars(Network(**snapshot.UNEVEN))
    assert {network, network.replace()} == {Network(**snapshot.UNEVEN)}


def test_a_scenario_file_opens():
    arrivals, links = (0.6, 0.4, 0.1, 0.1), (0.5, 0.7, 0.9, 0.9)
    expected = Network(4, arrivals, links, 0.8, 6, "hard", "release", (3, 2, 1, 1))
    assert scenario(RELEASE / "scenario.toml") == expected


def test_a_sweep_keeps_its_cells_its_columns_and_its_figures(cli, tmp_path):
    def table():
        return list(csv.DictReader((folder / "results.csv").read_text().splitlines()))

    def cells():
        return {file: file.read_bytes() for file in folder.glob("cells/*/*")}

    folder = shutil.copytree(RELEASE / "sweep", tmp_path / "sweep")
    released, released_cells = table(), cells()
    assert cli("sweep", *snapshot.SWEEP, "--out", folder).status == 0
    assert released_cells.items() <= cells().items()
    for old, new in zip(released, table(), strict=True):
        assert list(new)[: len(old)] == list(old)
        if old["policy"] == "max-weight":
            assert float(new["mean_aoc"]) == pytest.approx(float(old["mean_aoc"]), rel=1e-9)
        else:  # training may improve, but the stored agent must still earn its stored figure
            agent = load(folder / old["cell"])
            played = evaluate(agent, agent.network, int(old["slots"]), int(old["seed"]))
            assert played.mean_aoc == pytest.approx(float(old["mean_aoc"]), rel=1e-3)
