"""The figure of `aoc-env trace --plot`.

It shows up to 8 sources, those with a missing or the highest hard AoC. For a source with over 120
finished tasks, it shows the highest value in each of 200 intervals, beside a close-up.
"""

import math
import textwrap
import warnings
from pathlib import Path
from typing import Any

import numpy as np
from matplotlib.figure import Figure
from matplotlib.lines import Line2D

from aoc_cli.output import note
from aoc_env.support.printing import printable
from aoc_env.trace import Report
from aoc_experiments.output.figures import COLORS, literal, new_figure, save_figure

_MOST_SOURCES = 8
# A source with more finished tasks than this is drawn as its highest values, beside a close-up.
_MOST_TASKS = 120
_CLOSE_UP_TASKS = 30
_BINS = 200
# In the order of the curves. The widths keep each one in sight where they coincide.
_STYLES: list[dict[str, Any]] = [
    {"label": "AoI", "color": COLORS[0], "linewidth": 0.9, "zorder": 4},
    {"label": "soft AoC", "color": COLORS[2], "linewidth": 1.7, "zorder": 3},
    {"label": "hard AoC", "color": COLORS[4], "linewidth": 2.6, "zorder": 2},
]


def plot_curves(report: Report, path: Path, caption: str) -> None:
    """Save the figure of `draw`, with a note if the font cannot show a source's name."""
    with warnings.catch_warnings(record=True) as caught:
        warnings.filterwarnings("always", "Glyph .* missing")
        save_figure(draw(report, caption), path)
    if any("Glyph" in str(warning.message) for warning in caught):
        note("note: the font lacks letters of a source's name and draws boxes for them")


def draw(report: Report, caption: str = "") -> Figure:
    """A row per source. A long log gets its highest values beside a close-up of its middle."""
    names = list(report.sources)
    if len(names) > _MOST_SOURCES:
        names.sort(key=lambda name: -np.nan_to_num(report.sources[name].hard_aoc, nan=math.inf))
        del names[_MOST_SOURCES:]
    finished = {name: report.sources[name].tasks - report.sources[name].lost for name in names}
    columns = 2 if max(finished.values()) > _MOST_TASKS else 1
    figure, panels = new_figure(len(names), columns, size=(11, 1.0 + 1.7 * len(names)))
    for row, name in enumerate(names):
        whole, close_up = panels[row * columns], panels[row * columns + columns - 1]
        times, ages = report.curves[name].outline()
        title = literal(printable(name)[:40])
        if finished[name] > _MOST_TASKS:
            _draw_panel(
                whole,
                *_highest_per_interval(times, ages),
                f"{title}: highest in each of {_BINS} intervals",
                "steps-post",
            )
            first, width = len(times) // 2, len(times) * _CLOSE_UP_TASKS // finished[name]
            part = slice(first, first + width + 2)
            title += f": close-up, counted from {times[first]:,.10g}"
            _draw_panel(close_up, times[part] - times[first], [age[part] for age in ages], title)
            whole.axvspan(times[part][0], times[part][-1], color="black", alpha=0.15)
        else:
            _draw_panel(whole, times, ages, title if len(times) else f"{title}: no task finished")
            close_up.set_visible(close_up is whole)
    unit = f" ({report.unit})" if report.unit else ""
    label = [
        f"time since the source's first arrival{unit}",
        *textwrap.wrap(printable(caption), 130),
    ]
    figure.supxlabel("\n".join(map(literal, label)), fontsize="medium")
    figure.supylabel(f"age{unit}", fontsize="medium")
    drawn = {line.get_label() for axes in panels for line in axes.lines}
    handles = [Line2D([], [], **style) for style in _STYLES if style["label"] in drawn]
    shown = (
        f"The {len(names)} of {len(report.sources):,} sources with the highest hard AoC, or none"
    )
    figure.legend(
        handles=handles,
        loc="outside upper center",
        ncols=3,
        frameon=False,
        title=shown if len(names) < len(report.sources) else None,
    )
    return figure


def _highest_per_interval(times: Any, ages: Any) -> tuple[Any, list[Any]]:
    """Each curve's maximum over equal intervals, so that no outage hides between samples."""
    edges = np.linspace(times[0], times[-1], _BINS + 1)
    bins = np.searchsorted(edges[1:-1], times, side="right")
    curves = []
    for age in ages:
        at_edges = np.interp(edges, times, age)
        highest = np.fmax(at_edges[:-1], at_edges[1:])
        np.fmax.at(highest, bins, age)
        curves.append(np.append(highest, highest[-1]))
    return edges, curves


def _draw_panel(axes: Any, times: Any, ages: Any, title: str, drawstyle: str = "default") -> None:
    for age, style in zip(ages, _STYLES, strict=True):
        if not np.isnan(age).all():
            axes.plot(times, age, drawstyle=drawstyle, **style)
    axes.set_title(title, loc="left", fontsize="medium")
    axes.set_ylim(bottom=0)
    axes.xaxis.set_major_formatter("{x:,.10g}")
    axes.locator_params(axis="x", nbins=5)
