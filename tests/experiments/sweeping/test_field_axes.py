"""Nodes, processes, queues and costs as the axes of a sweep."""

import csv
import pickle
from pathlib import Path

import pytest

from aoc_env import Network
from aoc_env.reading import records
from aoc_experiments.sweeping.cells import compute
from aoc_experiments.sweeping.grid import build_grid
from aoc_experiments.sweeping.settings import Settings, read_settings

ONE = "--policy", "max-age-first", "--seeds", 1
CERTAIN = "--arrival-rate", 1, "--transmit-rate", 1, "--deadline", "inf"


def column(name):
    return [row[name] for row in csv.DictReader(Path("out/results.csv").read_text().splitlines())]


def test_more_nodes_share_the_sources(sweep):
    means = sweep("--vary", "num_nodes=1,2,3", "--num-sources", 6, *CERTAIN, *ONE)["means"]
    assert [row["mean_aoc"] for row in means] == pytest.approx([7.5, 4.5, 3.5], abs=0.01)
    assert [row["attempts"] for row in means] == pytest.approx([0.5, 1, 1.5], abs=0.01)


def test_bursty_links_are_plotted_against_their_coherence(sweep, figures):
    network = "--num-sources", 1, "--arrival-rate", 1, "--protocol", "pipelined"
    axis = "--channel", "bursty:2", "--vary", "channel.coherence=30,1,5"
    document = sweep(*axis, *network, "--deadline", "inf", *ONE, "--slots", 3e5)
    assert column("channel") == ["bursty:30", "bursty:1", "bursty:5"]
    for row, coherence in zip(document["means"], (30, 1, 5), strict=True):
        assert row["mean_aoc"] == pytest.approx(2 + coherence, abs=2 * row["ci95"])
    [axes] = figures["figure.png"].axes
    assert (axes.get_xscale(), list(axes.containers[0][0].get_xdata())) == ("log", [1, 5, 30])
    assert {tick.get_text() for tick in axes.get_xticklabels()} == {"1", "5", "30"}


def test_the_table_and_the_figure_show_the_cost(sweep, cli, figures):
    options = "--vary", "age_cost=none,power:2,above:4", "--num-sources", 2, *CERTAIN, *ONE
    sweep(*options)
    [axes] = figures["figure.png"].axes
    costs = [3.5, 13.5, 0.25]  # of an AoC that runs through 2, 3, 4, 5
    assert list(axes.containers[0][0].get_ydata()) == pytest.approx(costs, rel=1e-3)
    assert axes.get_ylabel() == "mean cost"
    assert column("p99_aoc") == ["5"] * 3
    table = cli("sweep", *options, "--out", "out", "--slots", 50_000).out.splitlines()
    assert table[1].split() == ["policy", "age_cost", "mean", "cost", "mean", "AoC"]
    assert [float(line.split()[2]) for line in table[3:6]] == pytest.approx(costs, rel=1e-3)


def test_tables_and_queues_are_axes(sweep, computed):
    rates = "transmit_rate=0.5,[0.4,0.6],[[0.8,0.2]],[[0.8,0.2],[0.3,0.7]]"
    sweep("--vary", rates, "--vary", "queue=replace,fifo", "--num-sources", 2, *ONE)
    assert column("transmit_rate")[::2] == [
        "0.5",
        "0.4 0.6",
        "[[0.8,0.2]]",
        "[[0.8,0.2],[0.3,0.7]]",
    ]
    assert column("buffer") == ["", "16"] * 4
    assert computed[-1].network == Network(transmit_rate=[[0.8, 0.2], [0.3, 0.7]], queue="fifo")


def test_a_sweep_says_if_its_cells_train_by_different_methods(cli, computed, without_training):
    training = "--algorithm", "ppo", "--steps", 1, "--set", "num_envs=8", "--set", "batch_size=256"
    outcome = cli("sweep", "--vary", "queue=replace,fifo", *training, "--seeds", 1, "--slots", 1e4)
    assert "shapes the reward in only some cells" in outcome.err
    assert [cell.player.potential for cell in computed if cell.trains] == ["relaxation", "age"]


def test_a_record_starts_from_the_files_folder_is_read_once_and_is_in_the_key(monkeypatch):
    def cells():
        groups = build_grid(read_settings(Path("study/grid.toml")))
        return {str(group.point.coordinates): group.cells[0] for group in groups}

    reads, read = [], records.read_record
    monkeypatch.setattr(records, "read_record", lambda *args: reads.append(args) or read(*args))
    Path("study").mkdir()
    Path("study/link.csv").write_text("1\n0\n0\n1\n")
    Path("study/grid.toml").write_text(
        'policies = ["max-weight"]\n[vary]\ndeadline = [4, 5]\n'
        'channel = ["none", {kind = "bursty", coherence = 20},\n'
        '{kind = "replay", file = "link.csv"}]'
    )
    before = cells()
    assert (len(before), len(reads)) == (6, 1)
    Path("study/link.csv").write_text("1\n0\n1\n0\n")  # the same mean
    changed = [place for place, cell in cells().items() if cell.key != before[place].key]
    assert len(changed) == 2
    assert all("link.csv" in place for place in changed)


def test_a_record_travels_with_its_cell():
    Path("link.csv").write_text("1\n0\n0\n0\n")
    network = {"num_sources": 1, "arrival_rate": 1, "protocol": "pipelined", "deadline": 99}
    settings = Settings(network=network | {"channel": "replay:link.csv"}, slots=6400)
    Path("cell").write_bytes(pickle.dumps(build_grid(settings)[0].cells[0]))
    Path("link.csv").unlink()
    outcome = compute(pickle.loads(Path("cell").read_bytes()))
    assert outcome.result["mean_aoc"] == pytest.approx(2 + (0 + 1 + 2 + 3) / 4)


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        ("--vary channel=bursty:5,bursty:5.0:1:0", "channel=bursty:5 twice"),
        ("--vary queue=replace,fifo --policy index", "index at queue=fifo"),
        ("--vary channel=bursty:5:good=0.4", "channel=bursty:5:good=0.4: transmit_rate"),
        ("--vary transmit_rate=[[0.5,0.5],[0.5]] --num-sources 2", "transmit_rate[1] must have"),
        ("--vary transmit_rate=[[0.5,0.5]", "a table such as"),
        ("--vary buffer=2,4", "needs queue='fifo'"),
    ],
)
def test_a_bad_axis_is_refused_before_any_work(refused, arguments, cause):
    assert cause in refused("sweep", *arguments.split())
    assert not list(Path().iterdir())
