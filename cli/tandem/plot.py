"""The figure of `aoc-env tandem`. Import this on use: it loads matplotlib."""

import math
from pathlib import Path
from typing import Any

import numpy as np

from aoc_env.support.progress import tracked
from aoc_env.tandem import simulate
from aoc_env.tandem.times import Tandem
from aoc_experiments.output.figures import COLORS, literal, new_figure, save_figure
from aoc_experiments.tandem import Comparison, compare

LOADS = (0.1, 0.15, 0.2, 0.3, 0.4, 0.5, 0.6, 0.7, 0.8)
PANELS = {"soft_aoc": "soft AoC", "hard_aoc": "hard AoC", "throughput": "throughput"}
CURVE_TASKS = 30
# The sweep over LOADS is only drawn, so it needs less precision than the printed table.
LEAST_TOLERANCE = 0.01
MOST_TASKS = 1_000_000


def plot_tandem(
    system: Tandem, result: Comparison, title: str, path: Path, *, seed: int, tolerance: float
) -> None:
    """Draw the three methods over the arrival rate, and the start of the simulated curves."""
    tasks, tolerance = min(result.simulation.tasks, MOST_TASKS), max(tolerance, LEAST_TOLERANCE)
    rescaled = map(system.at_load, tracked(LOADS, "sweeping the arrival rate"))
    sweep = {1 / each.arrival.mean: compare(each, tasks, seed, tolerance) for each in rescaled}
    sweep[1 / system.arrival.mean] = result
    figure, panels = new_figure(2, 2, (10, 7))
    for axes, name in zip(panels, PANELS, strict=False):
        _draw_sweep(axes, name, dict(sorted(sweep.items())))
        axes.axvline(1 / system.arrival.mean, color=COLORS[-1], linewidth=0.8)
    _draw_curves(panels[-1], system, seed)
    figure.suptitle(literal(title))
    save_figure(figure, path)


def _draw_sweep(axes: Any, name: str, sweep: dict[float, Comparison]) -> None:
    def column(rows: list[Any]) -> Any:
        values = np.array([getattr(row, name, math.nan) for row in rows])
        return np.where(np.isfinite(values), values, math.nan)

    rates, results = list(sweep), list(sweep.values())
    kind = "exact" if name in results[0].exact else "approximate"
    axes.plot(rates, column([each.solution for each in results]), label="solver")
    axes.plot(rates, column([each.formula for each in results]), "--", label=f"formula ({kind})")
    runs = [each.simulation for each in results]
    half_widths = column([run.ci95 for run in runs])
    axes.errorbar(rates, column(runs), half_widths, fmt="ko", ms=3, label="simulation, 95%")
    axes.set(xlabel="arrival rate", ylabel=PANELS[name])
    axes.set_ylim(bottom=0)
    axes.legend()


def _draw_curves(axes: Any, system: Tandem, seed: int) -> None:
    times, ages = simulate(*system, tasks=CURVE_TASKS, seed=seed, log=True).curves().outline()
    axes.plot(times, ages.hard_aoc, color=COLORS[2], label="hard AoC")
    axes.plot(times, ages.soft_aoc, color=COLORS[3], label="soft AoC")
    axes.plot(times, ages.aoi, "k", linewidth=0.7, label="AoI")
    axes.set(xlabel=f"time, over the first {CURVE_TASKS} tasks", ylabel="age")
    axes.set_ylim(bottom=0)
    axes.legend()
