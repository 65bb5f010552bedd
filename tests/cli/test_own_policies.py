"""The user's own code and models in `aoc-env evaluate` and `aoc-env sweep`."""

import json
import shutil
import sys
from pathlib import Path

import pytest
import sb3_contrib
import stable_baselines3 as sb3
from stable_baselines3.common.env_util import make_vec_env
from stable_baselines3.common.vec_env import VecFrameStack, VecNormalize

from aoc_env import scenario
from aoc_env.support.files import json_value
from aoc_env.wrappers import ScaledObservation
from aoc_experiments.loading import catalog
from aoc_experiments.sweeping.cells import compute
from aoc_experiments.sweeping.grid import build_grid
from aoc_experiments.sweeping.settings import Settings, read_settings
from aoc_policies import MaxAgeFirst
from aoc_policies.evaluation import measure

PAIR, SLOTS = scenario("pair"), 6400
OPTIONS = "--scenario", "pair", "--slots", SLOTS, "--json"
MINE = """
from pathlib import Path
from aoc_env import Network, Observation, scenario
from aoc_policies import Policy
import my_rule
print("loading")
BIAS = float(Path("bias.txt").read_text())

def function(batch):
    return my_rule.choose(Observation(batch, Network(batch.shape[1] // 6)), BIAS)

class Mine(Policy):
    def act(self, observation):
        return function(observation.array)

def factory(network):
    return Mine(network)

instance = Mine(scenario("pair"))
"""
RULE = "def choose(view, bias):\n    return (view.has_task * view.aoc + [0, bias]).argmax(axis=1)\n"


@pytest.fixture(autouse=True)
def _own_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(sys, "path", list(sys.path))
    Path("code").mkdir()
    Path("code/mine.py").write_text(MINE, "utf-8-sig")
    Path("code/my_rule.py").write_text(RULE)
    Path("bias.txt").write_text("0.5")


@pytest.fixture
def evaluated(cli):
    def run(*names):
        outcome = cli("evaluate", *names, "--no-baselines", "--no-bound", *OPTIONS)
        assert outcome.status == 0, outcome.err
        rows = {row["policy"]: row["source_aoc"] for row in json.loads(outcome.out)["policies"]}
        return [rows[name] for name in names]

    return run


def expected(policy):
    return json_value(measure(policy, PAIR, SLOTS, 0).to_dict()["source_aoc"])


def with_bias(bias):
    return expected(lambda batch: (batch[:, 4:6] * batch[:, :2] + [0, bias]).argmax(axis=1))


def cell(name):
    return build_grid(Settings("pair", policies=[name], seeds=1, slots=SLOTS))[0].cells[0]


def saved(algorithm=sb3.A2C, wrap=lambda envs: envs, policy="MlpPolicy", scaled=False, **options):
    envs = make_vec_env("AoC-Pair-v0", wrapper_class=ScaledObservation if scaled else None)
    model = algorithm(policy, wrap(envs), seed=0, **options).learn(16)
    model.save("model.zip")
    return model


def test_a_class_a_factory_an_instance_and_a_function(evaluated):
    names = [f"code/mine.py:{name}" for name in ("Mine", "factory", "instance", "function")]
    assert evaluated(*names) == [with_bias(0.5)] * 4


def test_modules_of_the_current_folder_and_installed_ones(evaluated):
    Path("code").rename("my_lab")
    Path("my_lab/mine.py").write_text(MINE.replace("import my_rule", "from . import my_rule"))
    results = evaluated("my_lab.mine:Mine", "aoc_policies:MaxAgeFirst")
    assert results == [with_bias(0.5), expected(MaxAgeFirst(PAIR))]


def test_two_folders_keep_their_own_modules_of_one_name(evaluated):
    shutil.copytree("code", "other")
    Path("other/my_rule.py").write_text(RULE.replace("[0, bias]", "[0, -bias]"))
    results = evaluated("code/mine.py:Mine", "other/mine.py:Mine")
    assert results == [with_bias(0.5), with_bias(-0.5)]


LATE = "def f(batch):\n    assert len(calls := f.__dict__) < 1000\n    calls[str(len(calls))] = 0\n"


@pytest.mark.parametrize(
    ("code", "name", "parts"),
    [
        ("x = (", "bad.py:f", ["SyntaxError", "bad.py, line 1"]),
        ("\nimport not_there", "bad.py:f", ["bad.py, line 2", "No module named 'not_there'"]),
        ("raise SystemExit(3)", "bad.py:f", ["bad.py, line 1: SystemExit: 3"]),
        ("def f(batch):\n    1 / 0", "bad.py:f", ["bad.py, line 2: ZeroDivisionError"]),
        (LATE + "    return [0] * len(batch)", "bad.py:f", ["bad.py, line 2: AssertionError"]),
        ("def f(batch): return [9] * len(batch)", "bad.py:f", ["bad.py:f: actions[0]", "got 9"]),
        ("def f(net): net.deadline", "bad.py:f", ["first parameter is `network`"]),
        ("def f(network): pass", "bad.py:f", ["bad.py:f: policy must be", "got None"]),
        ("rule = 3", "bad.py:rule", ["not a policy"]),
        ("rule = 3", "bad.py:rul", ["did you mean 'rule'"]),
        ("", "bad.py", ["bad.py:Mine"]),
        ("", "gone.py:f", ["No such file", "gone.py"]),
        ("", "gone.module:f", ["No module named 'gone'"]),
        ("", "pretrained:pear", ["did you mean 'pretrained:pair'"]),
    ],
)
def test_a_mistake_names_the_file_and_the_cause(cli, code, name, parts):
    Path("bad.py").write_text(code)
    status, out, err = cli("evaluate", name, *OPTIONS)
    assert (status, out) == (2, "")
    assert all(part in err.splitlines()[-1] for part in parts), err


def test_windows_paths():
    code = catalog.own_policy(r"C:\lab\mine.py:Mine")
    assert (code.module.endswith(r"C:\lab\mine.py"), code.attribute) == (True, "Mine")
    files = catalog.own_policy(r"C:\c++\model.zip+D:\a+b\norm.pkl")
    assert files == (Path(r"C:\c++\model.zip"), Path(r"D:\a+b\norm.pkl"))
    assert catalog.own_policy(r"C:\runs\mine") is None


@pytest.mark.parametrize(
    ("algorithm", "options"),
    [
        (sb3.A2C, {"scaled": True}),
        (sb3.DQN, {"buffer_size": 20}),
        (sb3_contrib.QRDQN, {"buffer_size": 20, "policy_kwargs": {"n_quantiles": 3}}),
        (sb3_contrib.MaskablePPO, {"n_steps": 16, "batch_size": 16}),
        (sb3_contrib.ARS, {"n_delta": 1}),
        (
            sb3_contrib.RecurrentPPO,
            {"policy": "MlpLstmPolicy", "n_steps": 16, "policy_kwargs": {"lstm_hidden_size": 4}},
        ),
    ],
)
@pytest.mark.slow
def test_a_zip_plays_as_the_model_that_was_saved(evaluated, algorithm, options):
    model = saved(algorithm, **options)
    assert evaluated("model.zip") == [expected(model)]


def test_a_vec_normalize_is_loaded_only_if_it_is_named(evaluated, refused):
    model = saved(wrap=VecNormalize)
    assert "model.zip+FILE.pkl" in refused("evaluate", "model.zip", *OPTIONS)
    Path("zoo").mkdir()
    Path("zoo/vecnormalize.pkl").write_text("no pickle")
    name = f"model.zip+{Path('zoo/vecnormalize.pkl')}"
    assert name in refused("evaluate", "model.zip", *OPTIONS)
    model.get_env().save("zoo/vecnormalize.pkl")
    assert evaluated(name) == [expected(model)]

    model.save("model.zip", exclude=["_last_obs", "_last_original_obs"])
    assert name in refused("evaluate", "model.zip", *OPTIONS)
    saved()
    assert "not trained on the observations of this" in refused("evaluate", name, *OPTIONS)


def test_zips_that_cannot_be_played(refused):
    saved(wrap=lambda envs: VecFrameStack(envs, 2))
    assert "model.zip: the model takes observations" in refused("evaluate", "model.zip", *OPTIONS)
    Path("cut.zip").write_bytes(Path("model.zip").read_bytes()[:999])
    assert "cut.zip: it is not a whole zip" in refused("evaluate", "cut.zip")
    assert "no Stable-Baselines3" in refused("evaluate", shutil.make_archive("a", "zip", "code"))
    assert "gone.pkl is missing" in refused("evaluate", "model.zip+gone.pkl")


def test_a_cell_changes_with_each_file_of_the_policy_and_a_worker_needs_them():
    keys = {cell("code/mine.py:Mine").key, cell("code/mine.py:Mine").key}
    assert len(keys) == 1
    for file, addition in ("code/mine.py", "#"), ("code/my_rule.py", "#"), ("bias.txt", "0"):
        old = cell("code/mine.py:Mine")
        assert list(compute(old).result["source_aoc"]) == with_bias(0.5)
        Path(file).write_bytes(Path(file).read_bytes() + addition.encode())
        assert f"{Path(file)} is missing, or differs" in compute(old).error
        keys.add(cell("code/mine.py:Mine").key)
    assert len(keys) == 4


def test_a_cell_changes_with_weights_that_compiled_code_reads():
    from aoc_agents.runs import WEIGHTS

    Path("agent.py").write_text(
        "import aoc_agents\nf = lambda network: aoc_agents.load('w').on(network)"
    )
    keys = set()
    for name in "pair", "generalist":
        shutil.copy(WEIGHTS / f"{name}.safetensors", "w")
        keys.add(cell("agent.py:f").key)
    assert len(keys) == 2


def test_a_model_travels_with_its_cell_whose_key_follows_both_files():
    model, name = saved(wrap=VecNormalize), "model.zip+norm.pkl"
    model.get_env().save("norm.pkl")
    first, result = cell(name), expected(model)
    model.learn(16).get_env().save("norm.pkl")
    second = cell(name)
    model.save("model.zip")
    assert len({first.key, second.key, cell(name).key}) == 3
    Path("model.zip").unlink()
    Path("norm.pkl").unlink()
    assert json_value(compute(first).result["source_aoc"]) == result


@pytest.mark.slow
def test_a_sweep_file_in_a_worker_process_has_the_same_key(python):
    Path("code/s.toml").write_text('policies = ["mine.py:Mine", "a.zip+b.pkl", "my.module:f"]')
    names = [str(Path("code/mine.py:Mine")), f"{Path('code/a.zip')}+{Path('code/b.pkl')}"]
    assert read_settings(Path("code/s.toml")).policies == [*names, "my.module:f"]

    arguments = ["sweep", "--policy", names[0], "--seeds", "1", *map(str, OPTIONS)]
    [row] = json.loads(python(f"from aoc_cli.main import main; main({arguments})"))["cells"]
    assert row["mean_aoc"] == pytest.approx(sum(with_bias(0.5)) / 2)
    assert row["cell"] == f"cells/{cell(names[0]).key}"
