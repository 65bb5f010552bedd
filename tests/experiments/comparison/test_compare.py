"""`compare`: the rows of training seeds, several networks, and output for a paper."""

import json
import math
import re
import shutil
import subprocess

import numpy as np
import pandas as pd
import pytest
from scipy import stats

from aoc_agents import Agent, load, pretrained
from aoc_env import Network, scenario
from aoc_env.processes import Replay
from aoc_experiments import compare
from aoc_experiments.output.tables import Table
from aoc_policies import MaxAgeFirst, MaxWeight, StationaryRandom, evaluate

NETWORK, SLOTS = Network(2), 100_000
ALONE = {"baselines": False, "bound": False}
AWKWARD = r"[a]_b & 50% $x^2$ #1 {~} \relax <i>λ</i> -- κΣ≈"


def seeds(network):
    return [StationaryRandom(network, [share, 1 - share]) for share in (0.3, 0.4, 0.5)]


def rows(result):
    return pd.DataFrame(result.to_dict()).set_index("policy")


@pytest.fixture(scope="module")
def two_networks():
    policies = {AWKWARD: seeds, "_oldest": MaxAgeFirst}
    networks = {"$fast$": NETWORK, "costly": NETWORK.replace(energy_cost=5)}
    return compare(policies, networks, SLOTS, baselines=False, bound=False, against="_oldest")


def test_compare_prints_what_the_command_prints(cli):
    printed = cli("evaluate", "round-robin", "--scenario", "pair", "--slots", SLOTS).out
    assert f"{compare({'round-robin': 'round-robin'}, 'pair', SLOTS)}\n" == printed


def test_a_row_of_seeds_has_their_mean_and_covers_their_spread():
    result = compare({"mine": seeds(NETWORK), "other": MaxWeight}, NETWORK, SLOTS, **ALONE)
    runs = [evaluate(policy, NETWORK, SLOTS) for policy in seeds(NETWORK)]
    other = evaluate(MaxWeight(NETWORK), NETWORK, SLOTS)
    costs, row = [run.mean_cost for run in runs], rows(result).loc["mine"]
    spread = np.ptp(stats.t.interval(0.95, 2, scale=stats.sem(costs))) / 2
    assert (row.training_seeds, row.seed_costs) == (3, tuple(costs))
    assert row.mean_aoc == pytest.approx(np.mean(costs))
    assert row.difference == pytest.approx(np.mean(costs) - other.mean_cost)
    for interval in (row.ci95, row.difference_ci95):
        assert spread < interval < math.hypot(spread, 2 * runs[0].ci95)
    first = [run.source_aoc[0] for run in runs]
    assert row.source_ci95[0] > np.ptp(stats.t.interval(0.95, 2, scale=stats.sem(first))) / 2
    assert "spread of the 3 training seeds of mine" in str(result)


def test_seeds_that_favour_different_sources_are_not_fair_together():
    mirrored = [StationaryRandom(NETWORK, q) for q in ([0.85, 0.15], [0.15, 0.85])]
    each = [evaluate(policy, NETWORK, SLOTS).jain_index for policy in mirrored]
    result = compare({"mine": mirrored}, {"num_sources": 2}, SLOTS, **ALONE)
    assert rows(result).jain_index["mine"] == pytest.approx(np.mean(each))


def test_a_policy_that_was_built_for_another_network_is_named():
    with pytest.warns(UserWarning, match="mine was built for another network"):
        compare({"mine": MaxWeight(NETWORK)}, NETWORK.replace(transmit_rate=0.9), SLOTS, **ALONE)


def test_an_agent_that_has_seen_the_test_split_is_named_however_it_is_given(tmp_path):
    whole = Network(2, channel=Replay(np.random.default_rng(0).random((500, 2)) < 0.6))
    Agent(pretrained("generalist").weights, whole, "link-memory").save(file := tmp_path / "agent")
    for entry in (file, load(file), lambda network: [load(file)]):
        with pytest.warns(UserWarning, match="mine was trained on slots that are held out"):
            compare({"mine": entry}, whole, SLOTS, hold_out=0.3, **ALONE)


def test_a_path_with_an_equals_sign_is_no_label_and_a_repeated_label_is_one_row(cli, tmp_path):
    pretrained("pair").save(file := tmp_path / "steps=1e+06")
    names = file, "both=max-weight", "both=round-robin"
    out = cli("evaluate", *names, "--no-bound", "--no-baselines", "--slots", SLOTS, "--json").out
    counts = {row["policy"]: row["training_seeds"] for row in json.loads(out)["policies"]}
    assert counts == {str(file): 1, "both": 2}


def test_equal_seeds_keep_the_noise_of_the_simulation():
    policy = MaxWeight(NETWORK)
    result = compare({"twice": [policy] * 2, "once": policy}, NETWORK, SLOTS, **ALONE)
    twice, once = (rows(result).loc[name] for name in ("twice", "once"))
    for column in ("mean_aoc", "ci95", "p99_aoc", "source_ci95", "throughput"):
        assert twice[column] == pytest.approx(once[column])


def test_one_seed_that_starves_a_source_leaves_the_row_without_a_mean():
    starving = StationaryRandom(NETWORK, [1, 0])
    result = compare({"mine": [*seeds(NETWORK), starving]}, NETWORK, SLOTS, **ALONE)
    assert math.isnan(rows(result).mean_aoc["mine"])
    assert "mine has no long-run mean here: the AoC of source 1" in str(result)


def test_the_command_makes_one_row_of_a_label(cli, tmp_path):
    files = [tmp_path / name for name in ("table.tex", "means.pdf", "ages.pdf", "rows.csv")]
    options = zip(("--latex", "--plot", "--plot-distribution", "--csv"), files, strict=True)
    common = "evaluate", "--no-bound", "--no-baselines", "--slots", SLOTS
    both = "both=max-weight,round-robin"
    out = cli(*common, both, *(part for option in options for part in option)).out
    apart = json.loads(cli(*common, "max-weight", "round-robin", "--json").out)["policies"]
    mean = np.mean([row["mean_aoc"] for row in apart])
    assert re.search(rf"\nboth +{mean:.3f} ±", out)
    assert out.splitlines()[1].split() == ["policy", "mean", "AoC", "throughput", "late"]
    assert f"both & {mean:.1f} $\\pm$" in files[0].read_text()
    assert all(file.read_bytes().startswith(b"%PDF") for file in files[1:3])
    assert pd.read_csv(files[3]).training_seeds.tolist() == [2]


def test_each_network_has_a_column_with_its_own_policy_and_its_best_baseline():
    agents = {name: pretrained(name) for name in ("pair", "sparse")}
    result = compare({"agent": agents}, list(agents), SLOTS, bound=False)
    table = pd.DataFrame(result.to_dict())
    lines = {line.split("  ")[0]: line for line in str(result).splitlines()}
    for place, (name, agent) in enumerate(agents.items()):
        own = evaluate(agent, name, SLOTS)
        assert result.evaluations[name]["agent"] == [own]
        assert re.findall(r"(\S+) ±", lines["agent"])[place] == f"{own.mean_aoc:.3f}"
        others = table[(table.network == name) & (table.policy != "agent")]
        assert set(others.against) == {others.policy[others.mean_aoc.idxmin()]}


@pytest.mark.parametrize("entry", [MaxAgeFirst, "max-age-first"])
def test_a_label_like_a_baselines_neither_hides_it_nor_passes_for_it(entry):
    result = rows(compare({"max-weight": entry}, NETWORK, SLOTS, bound=False))
    assert result.mean_aoc["max-weight"] == result.mean_aoc["max-age-first"]
    own = evaluate(MaxWeight(NETWORK), NETWORK, SLOTS)
    assert result.mean_aoc["max-weight (baseline)"] == own.mean_aoc


def test_a_policy_that_knows_the_held_out_slots_is_named():
    whole = Network(2, channel=Replay(np.random.default_rng(0).random((500, 2)) < 0.6))
    with pytest.warns(UserWarning, match="peeks was trained on slots that are held out") as caught:
        result = compare(
            {"peeks": MaxWeight(whole), "fair": MaxWeight}, whole, SLOTS, hold_out=0.3, **ALONE
        )
    assert len(caught) == 1
    assert "no test on unseen slots: peeks trained" in str(result)


@pytest.mark.parametrize(
    ("policies", "network", "options", "message"),
    [
        ([MaxWeight], "pair", {}, "policies must be a dict"),
        ({"a": []}, "pair", {}, "a has an empty list"),
        ({"a": 3}, "pair", {}, "a: it is a int, not a policy"),
        ({"a": MaxWeight(scenario("pair"))}, ["pair", "paper"], {}, "a: this MaxWeight is for"),
        ({"a": {"pair": MaxWeight}}, ["pair", "paper"], {}, "no policy for the network 'paper'"),
        ({}, [], {}, "at least one network"),
        ({}, "papers", {}, "unknown scenario 'papers'"),
        ({}, "pair", {"bound": "tight"}, "bound"),
        ({}, "pair", {"against": "nobody"}, "against"),
    ],
)
def test_bad_arguments_are_refused_before_any_run(policies, network, options, message, monkeypatch):
    monkeypatch.setattr("aoc_experiments.comparison.playing.play", None)
    with pytest.raises(ValueError, match=message):
        compare(policies, network, **options)


def test_labels_stay_text_in_latex_and_html(two_networks):
    latex, html = two_networks.to_latex(), two_networks._repr_html_()
    assert (
        r"{[}a]\_b \& 50\% \$x{\textasciicircum}2\$ \#1 \{{\textasciitilde}\} "
        r"{\textbackslash}relax $<$i$>$$\lambda$$<$/i$>$ -{}- $\kappa$$\Sigma$$\approx$ & "
    ) in latex
    assert r"policy & \$fast\$ & costly (cost) \\" in latex
    assert "<i>" not in html
    assert "&lt;i&gt;" in html
    assert "$-$0.5" in Table(["a\nb"], [["-0.5"]], "two\nlines").to_latex().splitlines()[8]


@pytest.mark.skipif(not shutil.which("pdflatex"), reason="needs LaTeX")
def test_the_table_compiles(two_networks, tmp_path):
    two_networks.to_latex(tmp_path / "table.tex")
    source = (
        r"\documentclass{article}\usepackage{booktabs}\begin{document}\input{table}\end{document}"
    )
    done = subprocess.run(["pdflatex", "-halt-on-error", source], cwd=tmp_path, capture_output=True)
    assert done.returncode == 0, done.stdout


def test_figures_have_no_type_3_fonts_however_they_are_saved(two_networks, tmp_path):
    two_networks.plot(tmp_path / "means.pdf")
    figure = two_networks.plot_distribution()
    figure.savefig(tmp_path / "ages.pdf")
    for file in ("means.pdf", "ages.pdf"):
        content = (tmp_path / file).read_bytes()
        assert b"/Type3" not in content
        assert b"/CIDFontType2" in content
    assert "_oldest" in [text.get_text() for text in figure.legends[0].get_texts()]
    assert figure._repr_png_().startswith(b"\x89PNG")


def test_the_distribution_of_a_lone_source_is_geometric():
    # Each slot gives a result of delay 2 with probability 1/2.
    network = Network(1, arrival_rate=1, transmit_rate=0.5, protocol="pipelined")
    result = compare({"always": MaxAgeFirst}, network, 1_000_000, **ALONE)
    [line] = result.plot_distribution().axes[0].lines
    ages, shares = (values[1:8] for values in line.get_data())
    assert shares == pytest.approx(0.5 ** (ages - 1), abs=4 * math.sqrt(3 * 0.25 / 1e6))
