"""The baselines of polling and random access: an independent simulator, and exact results."""

import json
import math
from pathlib import Path

import pytest

from aoc_env import Network
from aoc_policies import AdaptiveAloha, Aloha, MaxAgeFirst, MaxWeight, TimeDivision, evaluate

POLICIES = {
    "max-weight": MaxWeight,
    "max-age-first": MaxAgeFirst,
    "aloha": Aloha,
    "adaptive-aloha": AdaptiveAloha,
    "time-division": TimeDivision,
}
TABLE = Path(__file__).parents[1] / "data" / "control.jsonl"
ROWS = [json.loads(line) for line in TABLE.read_text().splitlines()]


@pytest.mark.parametrize("row", ROWS, ids=lambda row: f"{ROWS.index(row)}-{row['policy']}")
def test_the_reference_table(row):
    network = Network(**row["network"])
    result = evaluate(POLICIES[row["policy"]](network, **row["settings"]), network, 3_000_000)
    for name, interval in (("mean_aoc", result.ci95), ("mean_cost", result.cost_ci95)):
        error = math.hypot(interval / 1.96, row[f"{name}_error"])
        assert abs(getattr(result, name) - row[name]) < 4 * error
    # The table has no errors for these. Events are correlated over at most about 100 slots.
    for name in ("throughput", "attempts", "collisions"):
        error = math.sqrt(row[name] * (100 if "bursty" in str(row) else 4) / result.slots)
        assert getattr(result, name) == pytest.approx(row[name], abs=4 * error)
