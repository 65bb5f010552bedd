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

from aoc_agents import load, pretrained, runs
from aoc_agents.recipes import make_recipe
from aoc_agents.training.loop import Training
from aoc_env import Network, scenario
from aoc_policies import MaxWeight, evaluate
from aoc_policies.evaluation import measure

RELEASES = sorted((Path(__file__).parents[1] / "data").glob("release-*"))
each_release = pytest.mark.parametrize("release", RELEASES, ids=lambda folder: folder.name)
snapshot = SimpleNamespace(**runpy.run_path(str(Path(__file__).with_name("snapshot.py"))))
# What the snapshots have, but the manual does not show.
INTERNAL = dict.fromkeys(
    (
        *("aoc_cli.main:main", "--bound-effort", "modelled_fields", "watches", "fixed_choices"),
        *("rule", "rule_data", "rule_memories", "rule_room", "rule_start", "recipe"),
    )
)
RESULTS = ("aoc_policies:Evaluation",)  # which users read, and do not build
# The breaks that CHANGELOG.md lists, with each parameter's new default, or None if it is required.
CHANGED = {
    "aoc_env:Observation": {"network": None},
    "aoc_agents:Agent": {"features": None},
    "aoc_agents:train": {"algorithm": "None"},
    "aoc_env.extensions:Battery": {"harvest_rate": "None"},
    "--bound": {},
}


def each_stored(document, with_release=False):
    """Test each key with its stored value, once if several releases agree on it."""
    files = [release / f"{document}.json" for release in RELEASES]
    entries = {}
    for file in filter(Path.exists, files):
        for key, value in json.loads(file.read_text()).items():
            entries[key, json.dumps(value)] = pytest.param(
                key, value, *[file.parent] * with_release, id=f"{file.parent.name}-{key}"
            )
    names = ("name", "released", *["release"] * with_release)
    return pytest.mark.parametrize(names, entries.values())


@each_stored("runs")
def test_seeded_runs_are_the_same_bit_for_bit(name, released):
    assert {one: snapshot.seeded_runs(name, one) for one in snapshot.PROTOCOLS} == released


@each_stored("network-runs")
def test_seeded_runs_with_each_further_field_are_the_same(name, released):
    assert snapshot.network_runs(name) == released


@each_stored("evaluations")
def test_baselines_evaluate_to_the_same_figures(name, released):
    for network, figures in released.items():
        assert snapshot.evaluation(name, network) == pytest.approx(figures, rel=1e-9)


@each_stored("tails")
def test_costs_and_tails_are_the_same(name, released):
    assert snapshot.tail(name) == pytest.approx(released, rel=1e-9)


@each_stored("features")
def test_features_keep_their_values(name, released):
    assert np.array(snapshot.features(name)) == pytest.approx(np.array(released), abs=1e-5)


@each_stored("memory-features")
def test_features_with_memory_keep_their_values(name, released):
    present = np.array(snapshot.remembered_features(name))
    assert present == pytest.approx(np.array(released), abs=1e-5)


@each_stored("control-evaluations")
def test_baselines_of_the_other_controls_evaluate_to_the_same_figures(name, released):
    for policy, figures in snapshot.control_evaluations(name).items():
        assert figures == pytest.approx(released[policy], rel=1e-9)


# Rounding can turn a choice between two nearly equal scores, which moves a short run a little.
@each_stored("pretrained", with_release=True)
def test_shipped_agents_earn_the_same(name, released, release):
    # The release's own file stands in for a shipped agent that has been trained anew.
    stored = release / f"{name}.safetensors"
    agent = load(stored) if stored.exists() else pretrained(name)
    assert snapshot.agent_aoc(agent) == pytest.approx(released, rel=1e-3)


@pytest.mark.parametrize("name", ["paper", "sparse", "mixed", "starved", "pair"])
@pytest.mark.slow
def test_the_generalist_is_within_half_a_percent_of_the_released_one(name):
    agents = pretrained("generalist"), load(RELEASES[1] / "generalist.safetensors")
    new, old = (evaluate(agent, scenario(name), 10**6) for agent in agents)
    assert (new - old).mean < 0.005 * old.mean_aoc + (new - old).ci95


@each_stored("trained", with_release=True)
def test_stored_runs_play_and_resume(tmp_path, name, released, release):
    folder = shutil.copytree(release / "trained" / name, tmp_path / name)
    agent = snapshot.stored_agent(folder)
    assert agent.network == snapshot.named_network(name)
    assert snapshot.agent_aoc(agent) == pytest.approx(released, rel=1e-3)
    training = Training(runs.read_recipe(folder, agent.network), folder, resume=True)
    if name == "interrupted":  # which the next test resumes
        return
    assert (training.steps >= 2000, training.repairs) == (True, [])
    assert training.best_score().samples.mean() == pytest.approx(
        min(point["mean_cost"] for point in training.curve), rel=0.02
    )


def test_an_interrupted_run_of_cma_es_starts_afresh_and_keeps_its_weights(tmp_path):
    folder = shutil.copytree(RELEASES[3] / "trained" / "interrupted", tmp_path / "run")
    network, earlier = snapshot.named_network("interrupted"), load(folder)
    for _ in range(2):  # the first is as if it were killed before its first checkpoint
        training = Training(runs.read_recipe(folder), folder, resume=True)
        assert "retired, so today's ppo starts afresh" in training.repairs[0]
        assert (training.steps, runs.read_recipe(folder)) == (0, make_recipe(network))
    training._teacher = "max-weight", MaxWeight(network)
    training.run(callback=lambda agent, validation: False)  # whose weights are still poor
    assert snapshot.agent_aoc(load(folder)) == snapshot.agent_aoc(earlier)
    again = Training(runs.read_recipe(folder), folder, resume=True)
    assert (again.steps, again.repairs) == (training.steps, [])


def assert_same_calls_work(released, present, required=()):
    """Positions, names and defaults stay, and whatever is new is optional."""
    positional = [one for one in released if one[1].startswith("POSITIONAL")]
    assert present[: len(positional)] == positional
    assert [one for one in released if one not in present] == []
    for name, kind, default in (one for one in present if one not in released):
        assert default or kind.startswith("VAR_") or name in required, f"{name} is new and required"


@each_stored("names")
def test_public_names_keep_their_parameters(name, released):
    if name in INTERNAL:
        return
    thing, changed = snapshot.find(name), CHANGED.get(name, {})
    if "parameters" in released and name not in RESULTS:
        expected = [[one, kind, changed.get(one, old)] for one, kind, old in released["parameters"]]
        assert_same_calls_work(expected, snapshot.parameters(thing), changed)
    for member_name, parameters in released["members"].items():
        if member_name in INTERNAL:
            continue
        if parameters is None:
            assert member_name in (*dir(thing), *getattr(thing, "__annotations__", ()))
        else:
            assert_same_calls_work(parameters, snapshot.parameters(getattr(thing, member_name)))


@each_stored("options")
def test_commands_keep_their_options(name, released):
    present = snapshot.command_options()[name]
    kept = {flag: kind for flag, kind in released.items() if flag not in CHANGED | INTERNAL}
    assert {flag: present.get(flag) for flag in kept} == kept


def test_the_changelog_has_a_step_for_each_change():
    changelog = (Path(__file__).parents[2] / "CHANGELOG.md").read_text("utf-8")
    assert [name for name in CHANGED if f"`{name.rpartition(':')[2]}" not in changelog] == []


@each_release
def test_a_pickled_network_opens(release):
    network = pickle.loads((release / "network.pickle").read_bytes())
    assert vars(network) == vars(Network(**snapshot.UNEVEN))
    assert {network, network.replace()} == {Network(**snapshot.UNEVEN)}


def test_a_pickled_network_with_a_random_time_and_a_trace_opens():
    network = pickle.loads((RELEASES[3] / "random-time.pickle").read_bytes())
    assert network == snapshot.network_with_a_random_time()


def test_a_run_with_a_hyperparameter_that_is_gone_opens(tmp_path):
    arrays, notes = runs.read_arrays(RELEASES[3] / "trained" / "edge" / runs.AGENT)
    notes["recipe"]["hyperparameters"]["retired"] = 3
    runs.write_arrays(tmp_path / "agent", arrays, **notes)
    assert load(tmp_path / "agent").recipe.hyperparameters["retired"] == 3


def test_a_pickled_network_with_extensions_opens():
    assert pickle.loads((RELEASES[3] / "harvest.pickle").read_bytes()) == scenario("harvest")


@each_release
def test_a_scenario_file_opens(release):
    arrivals, links = (0.6, 0.4, 0.1, 0.1), (0.5, 0.7, 0.9, 0.9)
    expected = Network(4, arrivals, links, 0.8, 6, "hard", "release", (3, 2, 1, 1))
    assert scenario(release / "scenario.toml") == expected


@each_release
@pytest.mark.slow
def test_a_sweep_keeps_its_cells_its_columns_and_its_figures(cli, tmp_path, release):
    def table():
        return list(csv.DictReader((folder / "results.csv").read_text().splitlines()))

    def cells():
        return {file: file.read_bytes() for file in folder.glob("cells/*/*")}

    folder = shutil.copytree(release / "sweep", tmp_path / "sweep")
    released, released_cells = table(), cells()
    assert cli("sweep", *snapshot.SWEEP, "--out", folder).status == 0
    assert released_cells.items() <= cells().items()
    for old, new in zip(released, table(), strict=True):
        assert new.keys() >= old.keys()
        if old["policy"] == "max-weight":
            assert float(new["mean_aoc"]) == pytest.approx(float(old["mean_aoc"]), rel=1e-9)
        else:  # training may improve, but the stored agent must still earn its stored figure
            agent = load(folder / old["cell"])
            played = measure(agent, agent.network, int(old["slots"]), int(old["seed"]))
            figure = "mean_aoc" if old["status"] == "ok" else "throughput"
            assert getattr(played, figure) == pytest.approx(float(old[figure]), rel=1e-3)
