import csv
import math
from pathlib import Path
from types import SimpleNamespace

import pytest
from scipy import stats

from aoc_env.tandem import Constant

# From an independent simulator, with 10^8 tasks a row. Times are gamma, by shape and mean.
with Path(__file__).with_name("reference.csv").open() as file:
    ROWS = [{key: float(value) for key, value in row.items()} for row in csv.DictReader(file)]


@pytest.fixture(params=ROWS, ids=[f"row{number}" for number in range(1, len(ROWS) + 1)])
def reference(request):
    """A row, with its three times and its deadline as `system`."""
    row = request.param
    pairs = [(row[f"{n}_shape"], row[f"{n}_mean"]) for n in ("arrival", "transmit", "compute")]
    times = [Constant(m) if k == math.inf else stats.gamma(k, scale=m / k) for k, m in pairs]
    return SimpleNamespace(
        system=(*times, row["deadline"]),
        exponential=all(shape == 1 for shape, _ in pairs),
        values={name: row[name] for name in ("aoi", "soft_aoc", "hard_aoc", "throughput")},
        # Four standard errors, and the rounding to five digits.
        error=4 * row["largest_relative_standard_error"] + 5e-5,
    )
