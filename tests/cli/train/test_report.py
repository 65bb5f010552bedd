"""What `aoc-env train` trains on, and what it says of the result."""

import json

import pytest
from matplotlib.colors import same_color

from aoc_agents import load
from aoc_cli.train import plot
from aoc_env import scenario

BRIEF = "--steps", 1, "--slots", 2e4, "--no-bound"


def test_a_field_without_a_scenario_changes_the_same_network_in_train_and_evaluate(cli, tmp_path):
    field = "--transmit-rate", 0.8
    trained = json.loads(cli("train", *field, *BRIEF, "--json", "--out", tmp_path).out)
    evaluated = cli("evaluate", "max-weight", *field, *BRIEF[2:], "--no-baselines", "--json")
    assert trained["network"] == json.loads(evaluated.out)["network"]
    assert load(tmp_path).network == scenario("paper").replace(transmit_rate=0.8)
    assert "trained_on_test_slots" not in trained


@pytest.mark.filterwarnings("ignore:Index")
@pytest.mark.parametrize("hold_out", [(), ("--hold-out", 0.5)])
def test_the_verdict_says_whether_the_agent_was_tested_on_its_training_slots(
    cli, tmp_path, hold_out
):
    trace, run = tmp_path / "arrivals.csv", tmp_path / "run"
    trace.write_text("1\n0\n1\n1\n" * 5)
    network = "--num-sources", 2, "--arrivals", f"replay:{trace}"
    verdict = cli("train", *network, *hold_out, *BRIEF, "--out", run).out.splitlines()[-1]
    assert ("tested on its training slots" in verdict) == (not hold_out)
    document = json.loads((run / "results.json").read_text())
    assert document.get("trained_on_test_slots") == (None if hold_out else ["agent"])
    assert not (hold_out and "curve_offset" in document)  # the table is then of other slots


def test_the_learning_curve_has_the_levels_of_the_table(cli, tmp_path, monkeypatch):
    figures = {}
    monkeypatch.setattr(
        plot, "save_figure", lambda figure, path: figures.update({path.stem: figure})
    )
    options = "--scenario", "pair", "--steps", 4e4, "--slots", 1e5, "--json", "--out", tmp_path
    document = json.loads(cli("train", *options).out)
    table = {row["policy"]: row["mean_cost"] for row in document["policies"]}
    table["optimum"] = document["bound"]["mean_aoc"]
    lines = {line.get_label(): line for line in figures["learning_curve"].axes[0].lines}
    levels = {label: line.get_ydata()[-1] for label, line in lines.items()}
    levels.pop("does not recover", None)
    assert levels == pytest.approx(table, rel=1e-12)
    assert document["curve"][-1]["mean_cost"] != pytest.approx(table["agent"], rel=1e-6)
    [bars] = figures["comparison"].axes
    for tick, bar in zip(bars.get_yticklabels(), bars.patches, strict=True):
        assert same_color(lines[tick.get_text()].get_color(), bar.get_facecolor())
