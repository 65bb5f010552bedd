"""The user's own process or cost in the commands and in sweeps."""

import csv
import json
from pathlib import Path

import polars as pl
import pytest

from aoc_env import Network
from aoc_env.costs import Above, Power
from aoc_env.processes import Periodic
from aoc_policies import MaxWeight, TimeDivision, evaluate

# These equal built-in ones, which give the expected figures.
CODE = """
from aoc_env.processes import Bursty, Periodic
from helper import EXPONENT

print("loading")

class Even(Periodic):
    pass

even = Even()

class Broken(Periodic):
    def generate(self, rate, slots, rng, state):
        return 1 / 0

def cost(aoc):
    return aoc**EXPONENT

slow, fast = (type("Mine", (Bursty,), {})(coherence) for coherence in (9, 2))

def listed(aoc):
    import polars

    return (aoc > polars.read_parquet("limit.parquet").item()) + 0 * aoc
"""
BRIEF = ["--slots", "1e5", "--json"]


@pytest.fixture(autouse=True)
def _own_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Path("mine.py").write_text(CODE)
    Path("helper.py").write_text("EXPONENT = 2")


def expected(**fields):
    return evaluate(MaxWeight(Network(**fields)), Network(**fields), 10**5).mean_cost


@pytest.mark.parametrize("process", ["mine.py:Even", "mine.py:even", "mine:Even"])
def test_evaluate(cli, process):
    own = ["--channel", process, "--age-cost", "mine.py:cost"]
    outcome = cli("evaluate", "max-weight", "--no-baselines", "--no-bound", *own, *BRIEF)
    [row] = json.loads(outcome.out)["policies"]
    assert row["mean_cost"] == pytest.approx(expected(channel=Periodic(), age_cost=Power(2)))


@pytest.mark.parametrize(
    ("value", "message"),
    [
        ("mine.py:Evn", "mine.py:Evn: unknown name 'Evn'; did you mean"),
        ("mine.py:cost", "mine.py:cost: channel: expected a process"),
        ("mine.py:Broken", "mine.py, line 14: ZeroDivisionError"),
        ("mine.py", "name what to take from the file"),
        ("absent.py:Even", "No such file"),
        ("repaly:link.csv", "unknown kind 'repaly'; did you mean 'replay'"),
    ],
)
@pytest.mark.parametrize("command", ["evaluate", "train", "sweep"])
def test_a_mistake_is_one_line(cli, command, value, message):
    outcome = cli(command, "--channel", value)
    assert (outcome.status, outcome.out) == (2, "")
    assert message in outcome.err.splitlines()[-1]


@pytest.mark.filterwarnings("default:Index has fitted")
@pytest.mark.slow
def test_a_run_opens_when_its_code_is_named_again(cli, refused):
    own, brief = ["--arrivals", "mine.py:Even"], ["--no-bound", *BRIEF]
    first = cli("train", "--num-sources", 2, *own, "--steps", 2e4, "--out", "run", *brief)
    assert "stores no code" in first.err
    assert "give the same as --arrivals" in refused("evaluate", "run")
    rows = json.loads(first.out)["policies"]
    assert json.loads(cli("train", "--resume", "run", *own, *brief).out)["policies"] == rows
    [row] = json.loads(cli("evaluate", "run", "--no-baselines", *own, *brief).out)["policies"]
    assert row["throughput"] == next(one for one in rows if one["policy"] == "agent")["throughput"]
    assert cli("train", "--resume", "run", *own, "--age-cost", "mine.py:cost").status == 2


@pytest.mark.slow
def test_a_sweep_sends_the_code_to_its_workers_and_notices_an_edit(cli, tmp_path, monkeypatch):
    Path("sweep.toml").write_text(
        'policies = ["max-weight"]\nalgorithms = ["ppo"]\nsteps = 1\nseeds = 1\n'
        'network = {age_cost = "mine.py:cost"}\nvary = {arrivals = ["none", "mine.py:Even"]}'
    )
    Path("elsewhere").mkdir()
    monkeypatch.chdir("elsewhere")

    def sweep():
        outcome = cli("sweep", "../sweep.toml", "--out", "out", "--workers", 1, *BRIEF)
        assert outcome.status == 0, outcome.err
        rows = csv.DictReader(Path("out/results.csv").read_text().splitlines())
        costs = {row["arrivals"]: row["mean_cost"] for row in rows if row["policy"] != "ppo"}
        return float(costs["../mine.py:Even"]), outcome.err

    assert sweep()[0] == pytest.approx(expected(arrivals=Periodic(), age_cost=Power(2)))
    assert "6 saved, 0 to compute" in sweep()[1]  # with the best baseline at each point
    (tmp_path / "helper.py").write_text("EXPONENT = 1.5")
    assert sweep()[0] == pytest.approx(expected(arrivals=Periodic(), age_cost=Power(1.5)))


@pytest.mark.filterwarnings("default:Index")
def test_a_run_resumes_only_with_the_code_that_it_began_with(cli):
    slow, fast = (
        ["--channel", f"mine.py:{name}", "--no-bound", *BRIEF] for name in ("slow", "fast")
    )
    assert cli("train", "--num-sources", 1, *slow, "--steps", 1, "--out", "run").status == 0
    outcome = cli("train", "--resume", "run", *fast)
    assert (outcome.status, "began with another channel" in outcome.err) == (2, True)
    for own in (slow, fast):
        notes = cli("evaluate", "run", "--no-baselines", *own).err
        assert ("trained on another network" in notes) == (own is fast)


@pytest.mark.slow
def test_a_sweep_notices_a_data_file_that_python_did_not_open(cli):
    for limit in (8, 12):
        pl.DataFrame({"limit": [limit]}).write_parquet("limit.parquet")
        own = ["--age-cost", "mine.py:listed", "--policy", "max-weight", "--seeds", 1]
        [row] = json.loads(cli("sweep", *own, "--workers", 1, *BRIEF).out)["cells"]
        assert row["mean_cost"] == pytest.approx(expected(age_cost=Above(limit)))


@pytest.mark.slow
def test_a_sweep_of_random_access_takes_own_code(cli):
    own = ["--age-cost", "mine.py:cost", "--channel", "mine.py:Even", "--control", "distributed"]
    outcome = cli("sweep", *own, "--policy", "time-division", "--seeds", 1, "--workers", 1, *BRIEF)
    network = Network(channel=Periodic(), age_cost=Power(2), control="distributed")
    [row] = json.loads(outcome.out)["cells"]
    assert row["mean_cost"] == pytest.approx(
        evaluate(TimeDivision(network), network, 10**5).mean_cost
    )
