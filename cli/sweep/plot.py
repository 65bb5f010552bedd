"""A sweep's figures: the means against an axis, and the learning curves."""

import math
from collections.abc import Iterable, Sequence
from typing import Any

import numpy as np
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from aoc_cli.sweep.report import all_means, distinct, interval_note, shared_fields, trace_lines
from aoc_env.model.kinds import NONE, PROCESS
from aoc_env.model.network import RATE_OF
from aoc_env.model.storing import spelled
from aoc_experiments.output.figures import (
    COLORS,
    COLUMN,
    LINES,
    add_caption,
    add_legend,
    new_figure,
    wrapped,
)
from aoc_experiments.output.formatting import mean_label
from aoc_experiments.sweep.grid import label
from aoc_experiments.sweep.results import Document, Row

MOST_PANELS, _MOST_ROWS = 12, 3
_MARKERS = "osD^vP*"
# Any other axis is called by its name, with spaces.
_AXIS_LABELS = {
    "num_sources": "number of sources",
    "num_nodes": "number of nodes",
    "arrival_rate": "arrival rate (tasks per slot)",
    "transmit_rate": "success probability of a transmission",
    "compute_rate": "probability of finishing in a slot",
    "deadline": "deadline (slots)",
    "buffer": "buffer (tasks)",
}


def draw(document: Document) -> Figure:
    """Plot mean cost against the first axis, with a panel for each combination of the others."""
    x_field, *others = document["varied"] or ["policy"]
    means = all_means(document)
    caption = [f"Bars: 95% intervals, {interval_note(document)}", *trace_lines(document)]
    if any(row["status"] != "ok" for row in means):
        caption.append("× above a panel: no mean (drifting, failed or pending).")
    figure, panels = _panels(document, means, others, caption)
    policies = distinct(row["policy"] for row in means)
    for axes, title, rows in panels:
        _draw_panel(axes, rows, policies, x_field, title)
    add_legend(figure, dict(zip(policies, panels[0][0].containers, strict=True)))
    return figure


def draw_curves(document: Document) -> Figure:
    """Plot each algorithm's validations, with a panel for each point of the grid."""
    caption = ["Validation during training."]
    if any(row["cost_ci95"] is not None for row in document["curves"]):
        caption.append("Bands: 95% intervals over the training seeds.")
    if any(row["hold_out"] for row in document["cells"]):
        caption.append("It plays the training split of each trace.")
    figure, panels = _panels(document, document["curves"], document["varied"], caption)
    algorithms, lines = distinct(row["policy"] for row in document["curves"]), {}
    for axes, title, rows in panels:
        for name, color, style in zip(algorithms, COLORS, LINES, strict=False):
            own = [row for row in rows if row["policy"] == name]
            steps, means, errors = (
                np.array([row[key] for row in own], float)
                for key in ("steps", "mean_cost", "cost_ci95")
            )
            [lines[name]] = axes.plot(steps, means, color=color, linestyle=style, marker=".")
            axes.fill_between(steps, means - errors, means + errors, color=color, alpha=0.2, lw=0)
        # Early weights may starve a source, and their cost would flatten all later points.
        best = sorted(rows, key=lambda row: row["mean_cost"])[: math.ceil(len(rows) * 2 / 3)]
        ends = [
            row["mean_cost"] + sign * (row["cost_ci95"] or 0) for row in best for sign in (-1, 1)
        ]
        if margin := np.ptp(ends) / 2:
            axes.set_ylim(min(ends) - margin / 4, max(ends) + margin)
        axes.tick_params(axis="x", which="minor", labelbottom=False)
        axes.set(xscale="log", xlabel="training steps")
        axes.set_title(wrapped(title, 40), fontsize="medium")
    add_legend(figure, lines)
    return figure


def _panels(
    document: Document, rows: Iterable[Row], axes_of_panels: Sequence[str], caption: list[str]
) -> tuple[Figure, list[tuple[Any, str, list[Row]]]]:
    """A figure with a panel for each combination of some axes: its Axes, its title and its rows."""
    groups: dict[str, list[Row]] = {}
    for row in rows:
        groups.setdefault(label({name: row[name] for name in axes_of_panels}), []).append(row)
    shown = min(len(groups), MOST_PANELS)
    columns = math.ceil(shown / _MOST_ROWS)
    lines = math.ceil(shown / columns)
    # Different costs of an age have different units, and each learning curve has its own range.
    is_shared = "age_cost" not in axes_of_panels and rows is not document["curves"]
    size = COLUMN * columns, 1.6 + 2.4 * lines
    figure, grid = new_figure(lines, columns, size, sharey=is_shared)
    for axes in grid[shown:]:
        axes.remove()
    for axes in grid[::columns]:
        axes.set_ylabel(mean_label(document["has_costs"]))
    cut_off = [f"The first {shown} of {len(groups)} panels."] * (shown < len(groups))
    add_caption(figure, shared_fields(document), " ".join(caption + cut_off))
    return figure, list(zip(grid[:shown], groups, groups.values(), strict=False))


def _draw_panel(axes: Any, means: list[Row], policies: list[str], x_field: str, title: str) -> None:
    values = distinct(row[x_field] for row in means)
    numeric = all(isinstance(value, int | float) and math.isfinite(value) for value in values)
    places = {value: value if numeric else place for place, value in enumerate(values)}
    if coherences := _coherences(values) if x_field in RATE_OF else None:
        numeric, places = True, coherences
    cross_rows = 0  # a cross marks a missing mean, above the axes so that it is not read as one
    for index, policy in enumerate(policies):
        own = [row for row in means if row["policy"] == policy]
        own.sort(key=lambda row: places[row[x_field]])
        side_by_side = not numeric and x_field != "policy"
        shift = 0.4 * (index - (len(policies) - 1) / 2) / len(policies) * side_by_side
        x = [places[row[x_field]] + shift for row in own]
        y, bars = (
            [math.nan if row[name] is None else row[name] for row in own]
            for name in ("mean_cost", "cost_ci95")
        )
        color, marker = COLORS[index % len(COLORS)], _MARKERS[index % len(_MARKERS)]
        axes.errorbar(x, y, bars, fmt=marker + "-" * numeric, color=color, capsize=3, markersize=4)
        if gaps := [place for place, mean in zip(x, y, strict=True) if math.isnan(mean)]:
            cross_rows += 1
            top, edge = [1 + 0.04 * cross_rows] * len(gaps), axes.get_xaxis_transform()
            axes.plot(gaps, top, "x", color=color, transform=edge, clip_on=False)
    axes.set_title(wrapped(title, 40), fontsize="medium", pad=6 + 10 * cross_rows)
    axes.set_xlabel(_AXIS_LABELS.get(x_field, x_field.replace("_", " ").replace(".", " ")))
    if coherences:
        _, _, *levels = next(value for value in values if value != NONE).split(":")
        name = ", ".join([f"bursty {x_field}", *levels])
        axes.set(xscale="log", xlabel=f"coherence (slots) of {name}")
        ticks = [NONE if value == NONE else f"{place:g}" for value, place in places.items()]
        axes.set_xticks(list(places.values()), ticks)
        axes.set_xticks([], minor=True)
    elif not numeric:
        names = [wrapped(spelled(value), 24) for value in values]
        slant = {"rotation": 30, "ha": "right"} if len("".join(names)) > 40 else {}
        axes.set_xticks(range(len(values)), names, **slant)
        axes.set_xlim(-0.5, len(values) - 0.5)
    elif all(isinstance(value, int) for value in values):
        axes.xaxis.set_major_locator(MaxNLocator(integer=True))


def _coherences(values: list[str]) -> dict[str, float] | None:
    """The coherence of each process, if they are bursty and differ in nothing else.

    Independent slots stand at 1, where a bursty process draws its state afresh in every slot.
    """
    if not all(value == NONE or value.startswith("bursty:") for value in values):
        return None
    bursty = {value: PROCESS.checked("axis", value) for value in values if value != NONE}
    places = {value: bursty[value].coherence if value in bursty else 1.0 for value in values}
    levels = {(process.good, process.bad) for process in bursty.values()}
    return places if len(levels) == 1 and len(set(places.values())) == len(places) else None
