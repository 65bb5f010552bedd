"""The manual's code runs, its links lead somewhere, and its tables and docstrings are complete."""

import csv
import importlib
import inspect
import itertools
import re
import runpy
import shlex
import shutil
import tomllib
import warnings
from pathlib import Path

import numpy as np
import pytest

from aoc_env import AoCVectorEnv, Network, Observation, costs, processes
from aoc_env.features.sets import FEATURE_SETS
from aoc_env.model.network import FIELDS
from aoc_env.model.scales import usual_cost
from aoc_env.model.scenarios import SCENARIOS

ROOT = Path(__file__).parents[1]
DOCS = ROOT / "docs"
PAGES = [ROOT / "README.md", *sorted(DOCS.rglob("*.md"))]
OWN_MODEL = DOCS / "how-to" / "own-model.md"
LEADERBOARD = DOCS / "reference" / "leaderboard.md"
API = runpy.run_path(str(DOCS / "write_api.py"))


def code_blocks(page, language):
    return re.findall(rf"```{language}\n(.*?)```", page.read_text("utf-8"), re.DOTALL)


def names_in_table(page, heading):
    """The names in the first column of the table under a heading."""
    section = (DOCS / page).read_text("utf-8").split(f"\n## {heading}\n")[1].split("\n#")[0]
    return re.findall(r"^\| `(\w+)` \|", section, re.MULTILINE)


def exported_callables():
    for module in map(importlib.import_module, API["MODULES"]):
        for name in module.__all__:
            exported, path = getattr(module, name), f"{module.__name__}.{name}"
            if not callable(exported):
                continue
            if not inspect.isclass(exported):
                yield pytest.param(exported, id=path)
            elif not issubclass(exported, Exception):
                yield pytest.param(exported, id=path)
                for member, method in API["own_methods"](exported):
                    yield pytest.param(method, id=f"{path}.{member}")


@pytest.mark.parametrize("page", ["README.md", "docs/tutorial.md"])
@pytest.mark.slow
def test_the_code_runs(page, cli, capsys, tmp_path, monkeypatch):
    shutil.copytree(ROOT / "examples", tmp_path / "examples")
    monkeypatch.chdir(tmp_path)
    code = "\n".join(code_blocks(ROOT / page, "python"))
    exec(code.replace(".learn(steps)", ".learn(50_000)").replace('}, "sparse")', '}, "pair")'), {})
    assert "mean AoC" in capsys.readouterr().out
    lines = "".join(code_blocks(ROOT / page, "sh")).splitlines()
    commands = [shlex.split(line, comments=True) for line in lines if line.startswith("aoc-env")]
    assert commands
    for _, *arguments in commands:
        shorter = ["--slots", "1e5", "--no-bound"] if "--num-nodes" in arguments else []
        assert cli(*arguments, *shorter).status == 0


@pytest.mark.slow
def test_the_guide_to_your_own_model(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    code, names = "\n".join(code_blocks(OWN_MODEL, "python")), {}
    with warnings.catch_warnings():
        # One rollout keeps the test quick, but such an agent may starve a source.
        warnings.filterwarnings("ignore", ".*(starves them|need more steps)", RuntimeWarning)
        with pytest.warns(UserWarning, match="cannot store the code of your channel and age_cost"):
            exec(code.replace("steps=300_000", "steps=1"), names)
    assert names["difference"].mean + names["difference"].ci95 < 0


@pytest.mark.slow
def test_the_guide_from_logs_to_a_scheduler(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    code, names = "\n".join(code_blocks(DOCS / "how-to" / "logs-to-scheduler.md", "python")), {}
    shorter = code.replace("steps=1_000_000", "steps=100_000").replace("seed=1)", "slots=10**6)")
    with pytest.warns(UserWarning, match="Index has fitted a model"):
        exec(shorter, names)
    record = np.concatenate([names[part].arrivals.values for part in ("training", "testing")])
    assert np.flatnonzero(record).tolist() == ((names["times"] - names["times"][0]) / 100).tolist()
    results = names["results"]
    gain = results["Max-Weight"] - results["agent"]
    assert gain.mean > 2 * gain.ci95
    assert names["lower_bound"](names["testing"]) < min(one.mean_aoc for one in results.values())


@pytest.mark.filterwarnings("ignore:PettingZoo in TorchRL is tested", "ignore::DeprecationWarning")
@pytest.mark.slow
def test_the_guide_to_polling_and_random_access():
    import torch

    exec("\n".join(code_blocks(DOCS / "how-to" / "control.md", "python")), {})
    names = runpy.run_path(str(ROOT / "examples" / "multiagent_sb3.py"))
    assert names["with_identity"].reset()[0]["source_1"][-5:].tolist() == [0, 1, 0, 0, 0]
    # Both learners close half of their gap to adaptive ALOHA.
    small, evaluate, trained = names["small"], names["evaluate"], names["trained"]
    adaptive = evaluate(names["AdaptiveAloha"](small), small, 100_000).mean_aoc
    assert trained.mean_aoc < (names["untrained"].mean_aoc + adaptive) / 2
    first, *_, last = runpy.run_path(str(ROOT / "examples" / "multiagent_torchrl.py"))["rewards"]
    assert last > (first + 1 - adaptive / usual_cost(small)) / 2
    # The model's draws follow the evaluation's seed, and leave those of the user alone.
    stream = torch.get_rng_state()
    assert evaluate(names["model"], small, 100_000) == trained
    assert torch.equal(torch.get_rng_state(), stream)


@pytest.mark.slow
def test_the_guide_to_extensions():
    code, names = "\n".join(code_blocks(DOCS / "how-to" / "extensions.md", "python")), {}
    exec(code.replace("1_000_000", "200_000"), names)
    gain = names["results"]["Max-Weight"] - names["results"]["agent"]
    assert gain.mean > 2 * gain.ci95


@pytest.mark.slow
def test_the_classical_models_have_the_values_that_their_page_states():
    page, names = DOCS / "how-to" / "classical-models.md", {}
    exec("\n".join(code_blocks(page, "python")), names)
    runs = [
        "kadota",
        "whittle",
        "gilbert_elliott",
        "slotted",
        "threshold",
        "battery",
        "local",
        "edge",
    ]
    stated = re.findall(r"\*\*([\d.]+)\*\*", page.read_text("utf-8"))
    for name, text in zip(runs, stated, strict=True):
        result, value = names[name], float(text)
        if name == "threshold":  # a success in each slot has a standard error of under 0.5 / √slots
            assert result.throughput == pytest.approx(value, abs=4 * 0.5 / result.slots**0.5)
        else:
            assert result.mean_cost == pytest.approx(value, abs=2 * result.cost_ci95 + 0.005), name


@pytest.mark.filterwarnings("ignore:.*need more steps", "ignore:.*does not recover")
@pytest.mark.slow
def test_the_guides_to_training_and_to_a_results_section(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    for page in ("training.md", "results.md"):
        code = "\n".join(code_blocks(DOCS / "how-to" / page, "python"))
        exec(code.replace("gamma=0.95", "steps=20_000"), {})
    assert "3 training seeds of PPO" in Path("results.tex").read_text()
    assert Path("agent.safetensors").is_file()


@pytest.mark.slow
def test_the_trade_off_of_the_guide_to_sweeps(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    code, names = code_blocks(DOCS / "how-to" / "sweeps.md", "python")[0], {}
    exec(code.replace("300]})", "300]}, slots=500_000, seeds=1)"), names)
    table = names["results"].to_dict()
    assert np.diff(table["energy"]).max() < 0 < np.diff(table["mean_aoc"]).min()
    assert Path("trade_off.pdf").is_file()


def test_the_guides_rayleigh_fading_has_the_derived_mean_and_correlation():
    names, rho, rates = {}, 0.9, np.array([0.2, 0.8])
    exec(code_blocks(OWN_MODEL, "python")[0], names)
    # So many links make the blocks short, which tests the state that is carried between them.
    network = Network(transmit_rate=np.tile(rates, 1000), channel=names["Rayleigh"](rho))
    envs = AoCVectorEnv(4, network)
    envs.reset(seed=0)
    seen = [Observation(envs.step(np.zeros(4, int))[0], network).link for _ in range(12)]
    fails, snr = 1 - np.reshape(seen, (12, -1, 2)), rates / (1 - rates)
    # The joint Laplace transform of two exponential powers, whose correlation is rho^2.
    both_fail = 1 / ((1 + snr) ** 2 - (rho * snr) ** 2)
    for samples, expected in (fails, 1 - rates), (fails[1:] * fails[:-1], both_fail):
        error = samples.std(axis=1) / np.sqrt(samples.shape[1])
        assert (np.abs(samples.mean(axis=1) - expected) < 4 * error).all()


@pytest.mark.filterwarnings("ignore:took each row as a received packet|packets lost")
def test_the_spellings_of_a_process_or_a_cost_agree(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Path("link.csv").write_text("1\n0\n")
    Path("log.csv").write_text("source,arrival_ms\na,0\na,250\n")
    Path("rx.csv").write_text("mac,seq\na,1\na,2\na,4\n")
    Path("up.csv").write_text("device,seq\na,1\nb,1\nc,1\nc,3\n")
    page = (DOCS / "reference" / "processes.md").read_text("utf-8").split("## In files and")[1]
    page = page.split("\n## ")[0]
    rows = [re.findall("`(.*?)`", line) for line in page.splitlines() if line.startswith("| `")]
    assert len(rows) > 8
    for python, table, *options in rows:
        value = eval(python, vars(processes) | vars(costs))
        field = FIELDS["age_cost" if callable(value) else "channel"]
        for spelled in tomllib.loads(f"x = {table}")["x"], *map(field.parse, options):
            assert getattr(Network(**{field.name: spelled}), field.name) == value


def test_the_compiled_policy_of_the_guide_takes_the_freshest_task_in_time(tmp_path):
    example = shutil.copy(ROOT / "examples" / "compiled_policy.py", tmp_path)
    policy = runpy.run_path(example)["FreshestFirst"](Network(3, deadline=4))
    observations = np.ones((2, 6 * 3 + 1), np.float32)
    view = Observation(observations, policy.network)
    view.delay[:] = [3, 2, 5], [4, 6, 5]
    assert policy.predict(observations)[0].tolist() == [1, 3]


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.relative_to(ROOT).as_posix())
def test_links(page):
    for path, anchor in re.findall(r"\]\(([^):#]*)#?([^):]*)\)", page.read_text("utf-8")):
        target = page.parent / path if path else page
        assert target.exists()
        if anchor:
            headings = re.findall(r"^#+ (.*)", target.read_text("utf-8"), re.MULTILINE)
            assert anchor in [
                re.sub(r"[^\w -]", "", one).replace(" ", "-").lower() for one in headings
            ]


@pytest.mark.parametrize("page", [ROOT / "README.md", LEADERBOARD])
def test_the_tables_of_results_agree_with_the_leaderboards_file(page):
    with LEADERBOARD.with_suffix(".csv").open(encoding="utf-8") as file:
        costs = {(x["scenario"], x["policy"]): x["mean_cost"] for x in csv.DictReader(file)}
    table = re.search(r"\| scenario \|.*\n(?:\|.*\n)+", page.read_text("utf-8"))[0]
    headers, _, *rows = ([x.strip(" `*") for x in line.split("|")] for line in table.splitlines())
    assert [row[1] for row in rows] == list(SCENARIOS)
    for row, learner in itertools.product(rows, ["stock PPO", "shared PPO", "aoc-env train"]):
        shown, cost = row[headers.index(learner)].split(" ±")[0].strip("*"), costs[row[1], learner]
        decimals = len(shown.partition(".")[2])
        assert (
            shown == "no mean"
            if not cost
            else abs(float(shown) - float(cost)) < 0.51 / 10**decimals
        )


@pytest.mark.parametrize("script", sorted(ROOT.glob("benchmarks/*.py")), ids=lambda one: one.name)
def test_a_benchmark_can_be_imported(script, monkeypatch):
    monkeypatch.syspath_prepend(script.parent)
    assert runpy.run_path(str(script))["__doc__"]


def test_the_api_reference_is_up_to_date():
    assert API["PAGE"].read_text("utf-8") == API["page"](), "run python docs/write_api.py"


def test_the_fields_table_has_the_declared_fields():
    assert names_in_table("reference/environment.md", "Fields") == list(FIELDS)


def test_the_features_table_has_the_features_in_order():
    basic = names_in_table("reference/features.md", "The basic features")
    link = names_in_table("reference/features.md", "The features of a link")
    memory = names_in_table("reference/features.md", "The features with memory")
    tables = {"basic": basic, "link": basic + link, "link-memory": basic + link + memory}
    access = names_in_table("reference/features.md", "The features of random access")
    tables |= {"access": access[:9], "access-memory": access}
    assert tables == {name: list(one.columns) for name, one in FEATURE_SETS.items()}


def test_the_scenarios_table_has_the_scenarios():
    assert names_in_table("reference/environment.md", "Scenarios") == list(SCENARIOS)


@pytest.mark.parametrize("function", list(exported_callables()))
def test_a_docstring_names_each_parameter(function):
    assert function.__doc__
    parameters = set(inspect.signature(function).parameters) - {"self"}
    if function is Network:
        parameters.discard("unknown")  # it only catches the keywords that are refused
    # A name counts as an entry under "Args:" or "Attributes:", or as code within a sentence.
    entries = re.findall(r"^ +\**(\w+):", function.__doc__, re.MULTILINE)
    assert parameters - {*entries, *re.findall(r"`(\w+)`", function.__doc__)} == set()
