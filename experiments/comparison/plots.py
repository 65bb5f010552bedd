"""The figures of a comparison. Import this on use: it loads matplotlib."""

import itertools
import os
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np
from matplotlib.figure import Figure

from aoc_experiments.comparison import Played
from aoc_experiments.comparison.seeds import pooled
from aoc_experiments.comparison.tables import interval_note
from aoc_experiments.output.figures import (
    COLORS,
    COLUMN,
    LINES,
    add_caption,
    add_legend,
    new_figure,
    save_figure,
    wrapped,
)
from aoc_experiments.output.formatting import format_cost, mean_label

_RAREST = 1e-4  # the share of slots at which a distribution is cut off


def saved(figure: Figure, file: str | os.PathLike[str] | None) -> Figure:
    if file:
        save_figure(figure, Path(file))
    return figure


def means(networks: Mapping[str, Played], own: Sequence[str]) -> Figure:
    """A bar for each policy, in colour for those that are the user's `own`."""
    heights = [0.9 + 0.3 * len(played.runs) for played in networks.values()]
    figure, panels = new_figure(
        len(heights), 1, (COLUMN, 0.5 + sum(heights)), height_ratios=heights
    )
    for axes, (label, played) in zip(panels, networks.items(), strict=True):
        _draw_bars(axes, played, own)
        axes.set_title(wrapped(label, 24) * (len(networks) > 1))
    add_caption(figure, f"Lines are 95% intervals. {interval_note(networks.values())}")
    return figure


def _draw_bars(axes: Any, played: Played, own: Sequence[str]) -> None:
    rows = played.document["policies"]
    costs, errors = (
        [0 if row["no_mean"] else row[key] for row in rows] for key in ("mean_cost", "cost_ci95")
    )
    bars = axes.barh(
        range(len(rows)),
        costs,
        xerr=np.nan_to_num(errors, posinf=0),
        color=[COLORS[0] if row["policy"] in own else COLORS[-1] for row in rows],
        tick_label=[wrapped(row["policy"], 24) for row in rows],
    )
    labels = ["drifting" if row["no_mean"] else format_cost(row["mean_cost"]) for row in rows]
    axes.bar_label(bars, labels, padding=4)
    axes.set_xlabel(mean_label(played.document["has_costs"]))
    if bound := played.document["bound"]:
        axes.axvline(bound["mean_aoc"], color="black", linestyle=":")
        axes.set_xlabel(f"{axes.get_xlabel()}\ndotted: {bound['kind']}")
    axes.invert_yaxis()
    axes.margins(x=0.35)


def distributions(networks: Mapping[str, Played]) -> Figure:
    """The complementary distribution function of the AoC. A drifting policy has none."""
    labels = dict.fromkeys(label for played in networks.values() for label in played.runs)
    styles = dict(zip(labels, zip(itertools.cycle(COLORS), itertools.cycle(LINES)), strict=False))
    size = COLUMN, 2.3 * len(networks) + 0.15 * len(labels) + 0.3
    (figure, panels), lines = new_figure(len(networks), 1, size), {}
    for axes, (title, played) in zip(panels, networks.items(), strict=True):
        for label, runs in played.runs.items():
            result, (color, line) = pooled(runs), styles[label]
            if not result.drifting:
                older = (
                    1 - np.cumsum(result.aoc_shares)[: result.percentile(100 - 100 * _RAREST) + 1]
                )
                [lines[label]] = axes.plot(
                    older, color=color, linestyle=line, drawstyle="steps-post"
                )
        axes.set(xlabel="age (slots)", ylabel="share of slots with\nan older AoC", yscale="log")
        axes.set(xlim=0, ylim=(_RAREST, 1.5), title=wrapped(title, 40) * (len(networks) > 1))
    add_legend(figure, lines)
    return figure
