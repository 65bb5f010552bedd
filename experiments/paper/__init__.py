"""The paper's figures, redrawn, with the paper's claims about them checked against the data.

Each figure is made by a function that takes an `effort` and returns a `Reproduction`. An effort
of 1 is the full run, and a smaller one gives fewer points and shorter simulations.
"""

import pkgutil
from pathlib import Path
from typing import TYPE_CHECKING

from aoc_env.support.files import write_csv

if TYPE_CHECKING:
    from aoc_experiments.paper.results import Claim, Reproduction

# The function that makes each figure, as "module:function" in this folder. They are imported on
# use, so that `aoc-env --help` can list the figures without loading matplotlib.
FIGURES = {
    "soft-curve": "sawtooth:soft_curve",
    "hard-curve": "sawtooth:hard_curve",
    "soft-aoc": "queues:soft_aoc",
    "hard-aoc": "queues:hard_aoc",
    "tradeoff": "queues:tradeoff",
    "optimal-tradeoff": "queues:optimal_tradeoff",
    "scheduling": "scheduling:scheduling",
}
_QUICK_EFFORT = 0.05


def reproduce_figure(name: str, folder: Path, quick: bool) -> "list[Claim]":
    """Write one of `FIGURES` into the folder as PNG, PDF and CSV, and return its judged claims."""
    from aoc_experiments.output.figures import save_figure

    make = pkgutil.resolve_name(f"{__name__}.{FIGURES[name]}")
    result: Reproduction = make(_QUICK_EFFORT if quick else 1.0)
    for suffix in ("png", "pdf"):
        save_figure(result.figure, folder / f"{name}.{suffix}")
    write_csv(folder / f"{name}.csv", result.rows)
    return result.claims
