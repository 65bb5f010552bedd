import json
import math

import pytest

from aoc_cli.tandem.times import parse_time
from aoc_env.tandem import formulas
from aoc_env.times.random_times import as_time

QUICK = ("tandem", "--tasks", "2e5")


def test_table_shows_the_three_methods(cli):
    outcome = cli(*QUICK)
    hard = next(line for line in outcome.out.splitlines() if line.startswith("hard AoC")).split()
    assert (outcome.status, outcome.err) == (0, "")
    assert hard[2:4] == ["6.7711", "approx."]
    assert float(hard[4]) == pytest.approx(7.9332, rel=0.002)
    assert abs(float(hard[6]) - 7.9332) < 2 * float(hard[7])
    assert float(hard[8].rstrip("%")) == pytest.approx(
        100 * (6.7711 / float(hard[6]) - 1), abs=0.01
    )


def test_json_with_distributions(cli):
    times = ("--arrival", "gamma:2,1", "--transmit", "gamma:3,0.5", "--compute", "gamma:2,1/3")
    document = json.loads(cli(*QUICK, *times, "--deadline", 1, "--json").out)
    assert document["format_version"] == 1
    assert document["solver"]["hard_aoc"] == pytest.approx(2.4026, rel=0.002)
    assert document["formula"]["exact"] == ["throughput", "late_share"]
    assert document["relative_to_simulation"]["formula"]["hard_aoc"] == pytest.approx(
        document["formula"]["hard_aoc"] / document["simulation"]["hard_aoc"] - 1
    )


@pytest.mark.parametrize(
    ("text", "mean", "variance"),
    [
        ("4", 0.25, 0.25**2),
        ("1/3", 3, 9),
        ("exp:2", 2, 4),
        (" Const: 0.5", 0.5, 0),
        ("gamma:4,2", 2, 1),
        ("weibull:2,1", 1, 4 / math.pi - 1),
        ("pareto:3,1.5", 1.5, 0.75),
        ("lognormal:1,2", 2, 4 * (math.e - 1)),
        ("uniform:1,4", 2.5, 0.75),
    ],
)
def test_spellings(text, mean, variance):
    time = as_time("arrival", parse_time("--arrival", text))
    assert (time.mean, time.variance) == pytest.approx((mean, variance))


def test_a_file_of_measured_times_is_a_distribution(tmp_path):
    file = tmp_path / "Times.txt"
    file.write_text("1\n2.5\n2.5\n\n")
    time = as_time("compute", parse_time("--compute", f"empirical:{file}"))
    assert (time.mean, time.variance) == pytest.approx((2, 0.5))
    file.write_text("1,5\n")
    with pytest.raises(ValueError, match=r"one time in each line.*'1,5'"):
        parse_time("--compute", f"empirical:{file}")


def test_simulation_stands_where_the_solver_fails(cli):
    outcome = cli(*QUICK, "--transmit", "pareto:2.5,0.3", "--json")
    document = json.loads(outcome.out)
    assert "long tail" in outcome.err
    assert (outcome.status, document["solver"], document["formula"]) == (0, None, None)
    assert document["simulation"]["aoi"] > 1
    assert cli(*QUICK, "--transmit", "pareto:2.5,0.3").status == 0


def test_optimize_moves_to_the_best_rate(cli):
    options = ("--optimize", "soft", "--min-throughput", 1.2, "--deadline", "inf", "--json")
    document = json.loads(cli(*QUICK, "--arrival", 100, *options).out)
    assert document["design"]["arrival_rate"] == pytest.approx(1.2)
    assert document["formula"]["throughput"] == pytest.approx(1.2)


def test_plot(cli, tmp_path):
    path = tmp_path / "tandem.svg"
    assert cli(*QUICK, "--transmit", "const:0.5", "--deadline", 1, "--plot", path).status == 0
    assert all(text in path.read_text() for text in ("const:0.5", "hard AoC", "solver"))


def test_check_passes(cli):
    outcome = cli(*QUICK, "--check")
    assert outcome.status == 0
    assert "72 of 72 agree" in outcome.out


def test_check_catches_the_papers_claim_of_symmetry(cli, monkeypatch):
    right = formulas.soft_aoc
    monkeypatch.setattr(formulas, "soft_aoc", lambda a, t, c, w: right(a, min(t, c), max(t, c), w))
    outcome = cli(*QUICK, "--check", "--json")
    checks = json.loads(outcome.out)["checks"]
    assert outcome.status == 1
    assert {(c["metric"], c["compute_rate"]) for c in checks if not c["agrees"]} == {
        ("soft_aoc", 2)
    }


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        (("--arrival-rate", 2), "transmit queue is unstable"),
        (("--deadline", -1), "deadline must be 0 or more"),
        (("--compute", "uniform:-1,1"), "compute time can be negative"),
        (("--compute", "const:-1"), "not negative"),
        (("--compute", "pareto:1.5,0.1"), "no finite variance"),
        (("--compute", "gama:2,1"), "did you mean 'gamma'"),
        (("--compute", "gamma:2"), "gamma:SHAPE,MEAN"),
        (("--compute", "gamma:0,1"), "positive"),
        (("--compute", "uniform:1,1"), "LOW below HIGH"),
        (("--compute", "empirical:missing.txt"), "missing.txt"),
        (("--compute", "fast"), "takes a rate or"),
        (("--compute", "1/0"), "takes a rate or"),
        (("--min-throughput", 5), "infeasible"),
        (("--tasks", 0.5), "tasks must be a whole number"),
        (("--tolerance", 0), "tolerance"),
        (("--check", "--deadline", 2), "takes no --deadline"),
        (("--check", "--tasks", 100), "at least 200,000"),
        (("--plot", "figure.doc"), "figure format"),
        (("--plot", "no/such/folder.png"), "no folder"),
    ],
)
def test_mistakes(refused, arguments, cause):
    assert cause in refused("tandem", *arguments)
