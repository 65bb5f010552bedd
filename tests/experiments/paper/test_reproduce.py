import csv
import json

import pytest

from aoc_env import tandem
from aoc_experiments.paper import FIGURES


@pytest.mark.slow
def test_every_figure_is_written_and_its_claims_are_judged(cli, tmp_path):
    claims = json.loads(cli("reproduce", "--quick", "--out", tmp_path, "--json").out)["claims"]
    for name in FIGURES:
        assert (tmp_path / f"{name}.png").read_bytes().startswith(b"\x89PNG")
        assert (tmp_path / f"{name}.pdf").read_bytes().startswith(b"%PDF")
    verdicts = {name: [claim["holds"] for claim in listed] for name, listed in claims.items()}
    assert verdicts["soft-curve"] == [True, True, False]  # the definition's jump is A/G
    assert verdicts["soft-aoc"] == [True, True, False]  # 2.4705 against 2.6155 when swapped
    assert verdicts["hard-aoc"][-2:] == [True, False]  # the throughput formula is exact
    assert all(verdicts["hard-curve"] + verdicts["tradeoff"] + verdicts["optimal-tradeoff"])
    assert verdicts["scheduling"][2:] == [True] * 3  # as in the reference table

    rows = csv.DictReader((tmp_path / "scheduling.csv").read_text().splitlines())
    points = {tuple(row.values())[:4]: row for row in rows}
    sparse = points["4", "hard", "0.1", "max-weight"]
    assert float(sparse["mean_aoc"]) == pytest.approx(20.155, abs=2 * float(sparse["ci95"]))
    assert float(points["4", "hard", "0.1", "generalist"]["above_max_weight"]) < 0


def test_a_verdict_follows_the_data(cli, tmp_path, monkeypatch):
    monkeypatch.setattr(tandem, "soft_aoc", lambda *system: tandem.aoi(*system[:3]))
    printed = cli("reproduce", "soft-aoc", "--quick", "--out", tmp_path).out
    assert "FAILS  The formula matches simulation" in printed
    assert "holds  Swapping" in printed


def test_an_unknown_figure(refused):
    assert "did you mean 'scheduling'" in refused("reproduce", "schedule")
