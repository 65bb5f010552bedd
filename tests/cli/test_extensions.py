"""Extensions in options, files, run folders and sweeps."""

import csv
import json
import re
import tomllib
from pathlib import Path

import pytest

from aoc_agents import load
from aoc_env import Network, extensions, scenario
from aoc_env.extensions import Battery, Interference, LocalComputing
from aoc_env.model.storing import spelled
from aoc_env.processes import Replay
from aoc_policies import MaxWeight, evaluate

pytestmark = pytest.mark.filterwarnings("ignore:no long-run mean")
REFERENCE = Path(__file__).parents[2] / "docs" / "reference" / "extensions.md"
OWN = """
from aoc_env.extensions import Extension

class Jam(Extension):
    def during_slot(self, state, slot):
        slot.transmit_probability *= {factor}
"""
BRIEF = "--slots", "2e4"
TRAINING = "--steps", "3e4"


@pytest.fixture(autouse=True)
def in_a_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Path("mine.py").write_text(OWN.format(factor=0.5))


def swept(cli, *options):
    outcome = cli("sweep", *options, *BRIEF, "--seeds", 1, "--workers", 1, "--out", "out")
    assert outcome.status == 0, outcome.err
    return list(csv.DictReader(Path("out/results.csv").read_text().splitlines()))


def throughput(network):
    return evaluate(MaxWeight(network), network, 20_000).throughput


def test_the_spellings_of_the_manual_agree():
    section = REFERENCE.read_text("utf-8").split("## The built-in ones")[1].split("\n## ")[0]
    rows = [re.findall("`(.*?)`", line) for line in section.splitlines() if line.startswith("| `")]
    rows = [row for row in rows if len(row) == 3]  # and not those of the disciplines
    assert len(rows) == 8
    Path("sun.csv").write_text("1\n0\n0\n")
    for python, table, option in rows:
        network = Network(extensions=[eval(python, vars(extensions) | {"Replay": Replay})])
        assert Network(**tomllib.loads(f"extensions = [{table}]")) == network
        assert Network(extensions=option) == network
        if "Replay" not in python:  # of a trace, text has only the hash
            assert Network(extensions=spelled(network.extensions)) == network
            assert Network(**json.loads(json.dumps(network.to_dict()))) == network


def test_evaluate_shows_each_sources_energy_and_says_what_it_leaves_out(cli):
    options = "--extension", "local:4", "--extension", "battery:2:[0.1,0.3]", "--no-baselines"
    options = "evaluate", "offloading", *options, *BRIEF
    table = cli(*options, "--per-source", "--csv", "a.csv").out
    assert "extensions=local:slots=4+battery:2:[0.1,0.3]" in table
    assert "Energy of each source per slot" in table
    assert "the bound, which does not model extensions" in table
    [row] = json.loads(cli(*options, "--json").out)["policies"]
    # A source cannot use more than it harvests, but for sampling error and its first charge.
    assert 0 < row["source_energy"][0] < 0.11 < row["source_energy"][1] < 0.32
    assert row["energy"] == pytest.approx(sum(row["source_energy"]))
    assert row["attempts"] == pytest.approx(sum(row["source_attempts"]))
    [line] = csv.DictReader(Path("a.csv").read_text().splitlines())
    assert float(line["source_energy_1"]) == row["source_energy"][1]


def test_a_sweep_varies_the_list_or_one_setting(cli):
    options = "--policy", "max-weight", "--vary"
    rows = swept(cli, *options, "extensions=none,battery:1:0.05,local:2+battery:1:0.05")
    lists = [], [Battery(1, 0.05)], [LocalComputing(2), Battery(1, 0.05)]
    assert [row["extensions"] for row in rows] == [
        "none",
        "battery:1:0.05",
        "local:slots=2+battery:1:0.05",
    ]
    assert [float(row["throughput"]) for row in rows] == [
        throughput(Network(extensions=one)) for one in lists
    ]

    rows = swept(cli, "--scenario", "harvest", *options, "battery.harvest_rate=0.01,0.02")
    local = scenario("harvest").extensions[0]
    networks = (
        scenario("harvest").replace(extensions=[local, Battery(8, rate)]) for rate in (0.01, 0.02)
    )
    assert [float(row["throughput"]) for row in rows] == list(map(throughput, networks))
    assert [row["battery.harvest_rate"] for row in rows] == ["0.01", "0.02"]


def test_a_sweep_file_varies_a_setting_beside_the_users_code_and_notices_a_change_of_that(cli):
    Path("grid.toml").write_text(
        'policies = ["max-weight"]\n[network]\nnum_nodes = 2\n'
        'extensions = ["mine.py:Jam", {kind = "interference", loss = 0}]\n'
        "[vary]\ninterference.loss = [0, 0.5]"
    )
    for factor in (0.5, 0.25):
        Path("mine.py").write_text(OWN.format(factor=factor))
        jammed = Network(num_nodes=2, transmit_rate=0.5 * factor)
        expected = [throughput(jammed.replace(extensions=[Interference(one)])) for one in (0, 0.5)]
        assert [float(row["throughput"]) for row in swept(cli, "grid.toml")] == expected


def test_mistakes_are_named(refused):
    assert "called battery, got 0" in refused("sweep", "--vary", "battery.capacity=1,2")
    misspelt = "sweep", "--scenario", "harvest", "--vary", "battery.capacty=1"
    assert "did you mean 'capacity'" in refused(*misspelt)
    assert "did you mean 'battery'" in refused("evaluate", "--extension", "batery:8:0.1")
    assert "cma is retired" in refused("train", "--scenario", "offload", "--algorithm", "cma")
    assert "does not model extensions" in refused("evaluate", "generalist", "--scenario", "offload")
    assert "name each argument" in refused("evaluate", "--extension", "mine.py:Jam:3")
    Path("mine.py").write_text(OWN.format(factor=3))
    message = refused("evaluate", "--extension", "mine.py:Jam", *BRIEF)
    assert "Jam.during_slot: transmit_probability must be from 0 to 1, got 1.5" in message


@pytest.mark.slow
@pytest.mark.parametrize("control", ["central", "distributed"])
def test_a_run_folder_stores_built_in_extensions(cli, control):
    options = "--extension", "local:3+battery:4:[0.2,0.4]", "--control", control
    assert cli("train", *options, *TRAINING, *BRIEF, "--out", "run").status == 0
    stored = [LocalComputing(3), Battery(4, [0.2, 0.4])]
    assert load("run").network == scenario("paper").replace(extensions=stored, control=control)
    assert cli("train", "--resume", "run", *BRIEF).status == 0
    assert cli("evaluate", "run", "--no-baselines", *BRIEF).status == 0


@pytest.mark.slow
def test_a_run_with_the_users_extension_opens_only_with_that_code(cli, refused):
    own = "--extension", "mine.py:Jam", "--extension", "battery:4:0.5"
    assert cli("train", *own, *TRAINING, *BRIEF, "--out", "run").status == 0
    assert "your own Jam+battery:4:0.5" in refused("evaluate", "run")
    assert cli("evaluate", "run", *own, "--no-baselines", *BRIEF).status == 0
    assert cli("train", "--resume", "run", *own, *BRIEF).status == 0
    Path("mine.py").write_text(OWN.format(factor=0.25))
    assert "began with another extensions" in refused("train", "--resume", "run", *own)
