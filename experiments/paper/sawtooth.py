"""The two illustrations of an AoC curve. The paper gives no times, so these tasks are ours."""

from typing import Any

import numpy as np

from aoc_env import trace
from aoc_experiments.output.figures import COLORS, new_figure
from aoc_experiments.paper.results import Claim, Reproduction, Row

DEADLINE = 3.0
# Task 2 passes the deadline while it is computed, and task 3 while it still waits for the node.
ARRIVAL = np.array([0.0, 3.0, 5.0, 6.0, 12.0, 14.5])
START = np.array([2.0, 4.0, 6.5, 11.0, 13.5, 15.5])
FINISH = np.array([4.0, 5.5, 11.0, 13.0, 14.5, 16.5])
LATE = FINISH - ARRIVAL > DEADLINE
CURVES = trace.curves(ARRIVAL, FINISH, deadline=DEADLINE, start=START)
_INSTANT = 1e-6


def _draw(name: str, label: str) -> tuple[Any, list[Row]]:
    times, ages = CURVES.outline()
    figure, [top, bottom] = new_figure(2, 1, (6.4, 5), sharex=True, height_ratios=(2, 1))
    top.plot(times, getattr(ages, name), linewidth=2.5, label=label)
    top.plot(times, ages.aoi, "k--", linewidth=1, label="AoI")
    top.set(ylabel="age", ylim=(0, None))
    top.legend()
    tasks = np.arange(len(ARRIVAL))
    bottom.barh(tasks, START - ARRIVAL, 0.6, ARRIVAL, color="#cccccc", label="before the node")
    for chosen, color, text in ((~LATE, COLORS[2], "in time"), (LATE, COLORS[1], "late")):
        lengths = (FINISH - START)[chosen]
        bottom.barh(
            tasks[chosen], lengths, 0.6, START[chosen], color=color, label=f"computed, {text}"
        )
    bottom.plot(ARRIVAL + DEADLINE, tasks, "k|", markersize=11, label="deadline")
    bottom.set(xlabel="time", ylabel="task", yticks=tasks)
    figure.legend(
        *bottom.get_legend_handles_labels(),
        loc="outside lower center",
        ncols=4,
        frameon=False,
        fontsize="small",
    )
    columns = zip(times, ages.aoi, getattr(ages, name), strict=True)
    return figure, [{"time": time, "aoi": aoi, name: aoc} for time, aoi, aoc in columns]


def _late_ratio(time: float) -> float:
    """A/G, the share of late tasks among those that have finished by this time."""
    return float(LATE[time >= FINISH].mean())


def soft_curve(effort: float) -> Reproduction:
    """The soft AoC of six tasks over time. There is nothing for `effort` to scale."""
    figure, rows = _draw("soft_aoc", "soft AoC")
    due, start = ARRIVAL[2] + DEADLINE, START[3]
    early = CURVES.at(np.linspace(FINISH[0], due, 50))
    apart = abs(early.soft_aoc - early.aoi).max()
    slope, expected = np.diff(CURVES.at([due, due + 1]).soft_aoc)[0], 1 + _late_ratio(due)
    waited = CURVES.at([start])
    jump, overdue = (waited.soft_aoc - waited.aoi)[0], start - ARRIVAL[3] - DEADLINE
    printed = (1 + _late_ratio(start)) * overdue
    claims = [
        Claim("Until the deadline the AoC equals the AoI", apart < _INSTANT, f"{apart:g} apart"),
        Claim(
            "Past it, the slope is 1 + A/G",
            abs(slope - expected) < _INSTANT,
            f"{slope:g}, and 1 + A/G = {expected:g}",
        ),
        Claim(
            "A task that starts overdue adds a jump of (1 + A/G) times its excess",
            abs(jump - printed) < _INSTANT,
            f"it adds {jump / overdue:.3g} times, and A/G = {_late_ratio(start):.3g}",
        ),
    ]
    return Reproduction(figure, rows, claims)


def hard_curve(effort: float) -> Reproduction:
    """The hard AoC of six tasks over time. There is nothing for `effort` to scale."""
    figure, rows = _draw("hard_aoc", "hard AoC")
    later = FINISH[FINISH[~LATE][0] < FINISH]
    drops = later[CURVES.at(later).hard_aoc < CURVES.at(later - _INSTANT).hard_aoc]
    valid = FINISH[~LATE][1:]
    claim = Claim(
        "The AoC drops when a valid task finishes, and at no other finish",
        drops.tolist() == valid.tolist(),
        f"drops at {drops.tolist()}, valid finishes at {valid.tolist()}",
    )
    return Reproduction(figure, rows, [claim])
