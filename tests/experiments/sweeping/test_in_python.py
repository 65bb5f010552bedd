"""The function `sweep`, a user's own settings, and what tables and figures can show."""

import csv
import json
import math
import re
import sys
import types
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from matplotlib.colors import same_color
from scipy import stats

import aoc_experiments
from aoc_env import Network
from aoc_env.extensions import EnergyBudget, NodeQueue
from aoc_experiments import Comparison, compare
from aoc_policies import MaxAgeFirst, MaxWeight, StationaryRandom

MINE = """
import numpy as np
from aoc_env.extensions import Extension, Metric
from aoc_env.processes import Process
from aoc_policies import Policy, Setting

class Jammer(Extension):
    def __init__(self, loss, repeats=1):
        self.loss, self.repeats = loss, repeats
        self._kept = float(np.prod([1 - loss for _ in range(repeats)]))

    def initial_state(self, network):
        return {"failed": Metric()}

    def during_slot(self, state, slot):
        slot.transmit_probability *= self._kept

    def after_slot(self, state, slot):
        state["failed"] = slot.attempts & ~slot.succeeded

class Thinned(Process):
    def __init__(self, share=1):
        self.share = share

    def generate(self, rate, slots, rng, state):
        return np.broadcast_to(rate * self.share, (slots, *rate.shape)), state

def scaled(aoc, factor=1):
    return factor * aoc

class Waiting(Policy):
    def __init__(self, network, age=9):
        super().__init__(network)
        self.age = age

    @classmethod
    def tunable(cls, network):
        return {"age": Setting(1, 9, whole=True)}

    def act(self, observation):
        return np.where(observation.aoc[:, 0] >= self.age, 0, 1)
"""
# This source has the mean AoC 1 + 1/p if it always sends, and gets through with probability p.
LONE = Network(1, arrival_rate=1, transmit_rate=1, protocol="pipelined", deadline=math.inf)
AS_OPTIONS = (
    "--num-sources 1 --arrival-rate 1 --transmit-rate 1 --protocol pipelined --deadline inf"
)
ALWAYS = *AS_OPTIONS.split(), "--policy", "max-age-first", "--seeds", 1
BRIEF = {"slots": 30_000, "seeds": 1, "baselines": False}


@pytest.fixture
def mine():
    """The user's code, as a file and as a notebook would hold it."""
    Path("mine.py").write_text(MINE)
    exec(MINE, names := {"__name__": "__main__"})
    return names


def assert_costs(rows, expected):
    for row, cost in zip(rows, expected, strict=True):
        assert row["mean_cost"] == pytest.approx(cost, abs=2 * row["cost_ci95"] + 1e-9)


@pytest.mark.parametrize(
    ("fixed", "axis", "values", "expected"),
    [
        ("--extension mine.py:Jammer:repeats=2", "Jammer.loss", [0.2, 0.5], [1 + 1 / 0.64, 5]),
        ("--extension mine.py:Jammer:loss=0.5", "Jammer.repeats", [1, 2], [3, 5]),
        ("--channel mine.py:Thinned", "Thinned.share", [0.25, 0.5], [5, 3]),
        ("--age-cost mine.py:scaled", "scaled.factor", [2, 3], [4, 6]),
        ("--age-cost power:2", "age_cost.exponent", [1, 3], [2, 8]),
    ],
)
def test_a_setting_of_the_users_code_is_an_axis(
    mine, sweep, figures, fixed, axis, values, expected
):
    document = sweep(*ALWAYS, *fixed.split(), "--vary", f"{axis}={values[0]},{values[1]}")
    assert_costs(document["means"], expected)
    rows = csv.DictReader(Path("out/results.csv").read_text().splitlines())
    assert [float(row[axis]) for row in rows] == [row[axis] for row in document["means"]] == values
    line = figures["figure.png"].axes[0].containers[0][0]
    assert (list(line.get_xdata()), line.get_linestyle()) == (values, "-")


def test_the_users_code_can_stand_beside_a_queue_at_a_slow_node(mine, sweep):
    own = "--extension", "node-queue:preempt", "--extension", "mine.py:Jammer:loss=0.5"
    assert_costs(sweep(*ALWAYS, *own, "--compute-rate", 0.25)["means"], [1 + 2 + 4 - 1])


def test_every_output_of_evaluate_records_the_settings(mine, cli):
    own = "--extension", "mine.py:Jammer:loss=0.5", "--channel", "mine.py:Thinned:share=0.5"
    command = (
        "evaluate",
        "max-age-first",
        *AS_OPTIONS.split(),
        *own,
        "--no-baselines",
        "--slots",
        3e4,
    )
    printed = cli(*command, "--csv", "rows.csv", "--latex", "table.tex").out
    for text in (printed, Path("table.tex").read_text()):
        assert "channel=code:Thinned:share=0.5 extensions=code:Jammer:_kept=0.5:loss=0.5" in text
    [row] = pd.read_csv("rows.csv").to_dict("records")
    assert (row["Jammer.loss"], row["Thinned.share"]) == (0.5, 0.5)
    assert_costs([row], [5])
    assert row["metrics.failed"] == pytest.approx(0.75, abs=2 * row["metrics.failed_ci95"])


def test_both_commands_take_labels_settings_and_tuned_classes(mine, sweep, cli):
    names = "mine.py:Waiting-tuned", "mine.py:Waiting:age=3", "both=mine.py:Waiting,max-age-first"
    options = *AS_OPTIONS.split(), "--no-baselines"
    swept = sweep(*options, "--policy", ",".join(names), "--seeds", 2)["means"]
    compared = json.loads(cli("evaluate", *names, *options, "--slots", 5e4, "--json").out)[
        "policies"
    ]
    for rows in (swept, compared):  # waiting for the age n gives the AoCs 2 to n
        assert [row["policy"] for row in rows] == [*names[:2], "both"]
        assert [row["mean_aoc"] for row in rows] == pytest.approx([2, 2.5, (5.5 + 2) / 2], abs=0.01)
        assert rows[2]["ci95"] == pytest.approx(stats.t.ppf(0.975, 1) * 1.75, rel=0.01)


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        ("--extension mine.py:Jammer:los=0.1", "did you mean 'loss'"),
        ("--extension mine.py:Jammer:0.1", "name each argument"),
        ("--extension mine.py:Jammer:loss=0.1:loss=0.2", "a setting twice"),
        ("--extension mine.py:Jammer:loss=0.1 --vary Jamer.loss=0,1", "the network has Jammer"),
        ("--policy mine.py:scaled-tuned", "needs a subclass of Policy"),
        ("--vary deadline=4,5 --y mean_aoi", "did you mean 'mean_aoc'"),
        ("--columns backlog", "unknown quantity 'backlog'"),
    ],
)
def test_a_mistake_is_refused_before_any_work(mine, refused, arguments, cause):
    assert cause in refused("sweep", *arguments.split())
    assert not Path("sweeps").exists()


def test_a_point_of_a_sweep_is_the_comparison_on_that_network(computed):
    policies = {"mine": [MaxWeight, MaxAgeFirst], "other": "round-robin"}
    swept = aoc_experiments.sweep(policies, "pair", {"deadline": np.array([3, 5])}, **BRIEF)
    network = swept.evaluations["deadline=5"]["other"][0].network
    compared = compare(policies, network, 30_000, baselines=False, bound=False)
    assert type(swept) is Comparison
    assert swept.evaluations["deadline=5"] == next(iter(compared.evaluations.values()))
    assert swept.to_dict()["deadline"] == [3, 3, 5, 5]


def test_an_object_is_built_again_for_each_value_or_refused(mine, computed):
    network, policies = LONE.replace(extensions=[mine["Jammer"](0.1, 2)]), {"always": MaxAgeFirst}
    results = aoc_experiments.sweep(policies, network, {"Jammer.loss": [0, 0.5]}, **BRIEF)
    assert_costs(results.cells, [2, 5])

    class Turned(mine["Jammer"]):
        def __init__(self, loss, repeats=1):
            super().__init__(loss / 2, repeats)

    with pytest.raises(ValueError, match="must keep each argument unchanged"):
        aoc_experiments.sweep({}, LONE, {"Turned.repeats": [1]}, extensions=[Turned(0.2)])


def test_a_cell_is_computed_again_if_the_code_a_global_value_or_a_file_changes(computed):
    def cells(extra=0, share=0.5):
        code = (
            f"SHARE = {share}\n"
            "def helper(): return SHARE + float(Path('more.txt').read_text())\n"
            f"def policy(network): return StationaryRandom(network, [helper() + {extra}])\n"
        )
        exec(
            compile(code, "cell.py", "exec"),
            names := {"StationaryRandom": StationaryRandom, "Path": Path},
        )
        computed.clear()
        [row] = aoc_experiments.sweep({"mine": names["policy"]}, LONE, **BRIEF).cells
        return len(computed), round(row["attempts"], 1)

    Path("more.txt").write_text("0")
    assert [cells(), cells(), cells(extra=0.1), cells(share=0.3)] == [
        (1, 0.5),
        (0, 0.5),
        (1, 0.6),
        (1, 0.3),
    ]
    Path("more.txt").write_text("0.2")
    assert cells() == (1, 0.7)


def test_a_failed_cell_raises_an_error_and_the_others_are_kept(computed):
    def policy(network):
        return MaxWeight(network, beta=network.deadline - 4)

    with pytest.raises(ValueError, match=r"failed: mine at deadline=4, seed=0: .*beta must be"):
        aoc_experiments.sweep({"mine": policy}, vary={"deadline": [4, 5]}, **BRIEF)
    computed.clear()
    results = aoc_experiments.sweep(
        {"mine": policy}, vary={"deadline": [4, 5]}, partial=True, **BRIEF
    )
    assert (results.to_dict()["status"], len(computed)) == (["1 of 1 failed", "ok"], 1)


@pytest.mark.slow
def test_a_script_without_a_guard_sends_its_own_classes_to_the_workers(python):
    script = MINE + (
        "from aoc_env import Network\nfrom aoc_experiments import sweep\n"
        f"network = Network(**{LONE.to_dict() | {'deadline': 99}}, extensions=[Jammer(0.5)])\n"
        "policies = {'mine': lambda network: Waiting(network, 1)}\n"
        f"print(sweep(policies, network, workers=1, **{BRIEF}).cells[0]['mean_aoc'])\n"
    )
    Path("script.py").write_text(script)
    run = "import runpy; runpy.run_path('script.py', run_name='__main__')"
    assert float(first := python(run)) == pytest.approx(3, abs=0.1)
    cells = list(Path("sweeps/policies/cells").iterdir())
    assert (python(run), list(Path("sweeps/policies/cells").iterdir())) == (first, cells)


@pytest.mark.slow
def test_a_module_that_a_worker_cannot_import_is_named(monkeypatch):
    monkeypatch.setitem(sys.modules, "nowhere", module := types.ModuleType("nowhere"))
    exec("def idle(batch): return 0 * batch[:, 0].astype(int)", vars(module))
    with pytest.raises(ValueError, match="No module named 'nowhere'"):
        aoc_experiments.sweep({"mine": module.idle}, workers=1, **BRIEF)


def sending(share):
    return lambda network: StationaryRandom(network, [share])


@pytest.fixture
def budgets(computed):
    policies = {"rarely": sending(0.25), "often": sending(0.5)}
    network = LONE.replace(extensions=[NodeQueue(), EnergyBudget(1)])
    return aoc_experiments.sweep(
        policies, network, {"energy_budget.limit": [0.1, 0.4, 0.8]}, **BRIEF
    )


def test_any_quantity_can_be_drawn_against_any_other(budgets):
    table = pd.DataFrame(budgets.to_dict())
    [axes] = budgets.plot(x="power", y="mean_aoc").axes
    assert (axes.get_xlabel(), axes.get_ylabel()) == ("power", "mean AoC (slots)")
    for (line, _, bars), label in zip(axes.containers, ("rarely", "often"), strict=True):
        own = table[table.policy == label]
        assert line.get_xydata() == pytest.approx(own[["metrics.power", "mean_aoc"]].to_numpy())
        lengths = [np.ptp(bar.get_segments()[0], axis=0).max() for bar in bars]
        assert lengths == pytest.approx(2 * own[["metrics.power_ci95", "ci95"]].to_numpy()[0])
    hollow = [line for line in axes.lines if line.get_markerfacecolor() == "white"]
    assert [len(line.get_xdata()) for line in hollow] == [1, 2]  # those over the limit
    header = str(budgets.table(["p99_aoc", "backlog"])).splitlines()[1]
    assert header.split() == ["policy", "energy_budget.limit", "p99", "backlog"]


def test_a_policy_keeps_its_colour_and_its_place_whatever_its_rank():
    networks = {"free": LONE, "costly": LONE.replace(energy_cost=50)}
    policies = {"rarely": sending(0.25), "often": sending(0.5)}
    results = compare(policies, networks, 30_000, baselines=False, bound=False)
    assert results.to_dict()["policy"] == ["often", "rarely", "rarely", "often"]
    lines = [one[0] for one in results.plot(x="energy_cost").axes[0].containers]
    for bars, ages in zip(results.plot().axes, results.plot_distribution().axes, strict=True):
        assert [tick.get_text() for tick in bars.get_yticklabels()] == list(policies)
        for bar, age, line in zip(bars.patches, ages.lines, lines, strict=True):
            assert same_color([bar.get_facecolor(), age.get_color()], [line.get_color()] * 2)
    assert not same_color(*(line.get_color() for line in lines))


def test_a_latex_table_has_nothing_that_a_paper_would_not(budgets):
    latex = budgets.to_latex()
    # The backlog and the drops are 0, and the energy is the power again.
    assert r"policy & energy\_budget.limit & mean AoC & power \\" in latex
    for mean, interval in re.findall(r"([\d.]+) \$\\pm\$ ([\d.]+)", latex):
        assert len(mean.partition(".")[2]) == len(interval.partition(".")[2])
        assert len(interval.replace(".", "").lstrip("0")) <= 3  # 0.0996 is rounded to 0.100


def test_a_caption_has_facts_and_no_advice():
    policies = {"starving": lambda network: StationaryRandom(network, [1, 0])}
    results = compare(
        policies, Network(2, channel="bursty:3"), 50_000, baselines=False, bound=False
    )
    assert "starving has no long-run mean here." in results.to_latex()
    for advice in ("hidden-links", "more slots"):
        assert (advice in str(results), advice in results.to_latex()) == (True, False)


def test_a_table_has_no_escape_codes_where_colours_are_forced(budgets, monkeypatch):
    monkeypatch.setenv("FORCE_COLOR", "1")
    assert "\x1b" not in str(budgets)
