"""A sweep's results as a table, as CSV rows and as a figure."""

import math
import textwrap
from collections.abc import Iterable
from typing import Any

from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from aoc_cli.output import note, print_table, printable
from aoc_env.network import FIELDS
from aoc_experiments.figures import COLORS, literal, new_figure
from aoc_experiments.sweep.grid import format_value, label
from aoc_experiments.sweep.results import Document, Row

MOST_PANELS = 12
_MARKERS = "osD^vP*"


def csv_rows(document: Document) -> list[Row]:
    """Return a row for each cell, with spaces between the values of a per-source field."""

    def flat(value: object) -> object:
        return " ".join(map(str, value)) if isinstance(value, list | tuple) else value

    version = {"format_version": document["format_version"]}
    return [{key: flat(value) for key, value in row.items()} | version for row in document["cells"]]


def print_means(document: Document) -> None:
    """Print the mean of each policy at each point, and notes on how to read the table."""
    means, varied = document["means"], document["varied"]
    rows = (
        [row["policy"], *(format_value(row[name]) for name in varied), _format_mean(row)]
        for row in means
    )
    print_table(["policy", *varied, "mean AoC"], rows, _shared_fields(document))
    print(f"± is a 95% interval, {_seeds_phrase(document)}.")
    if any(row["steps"] for row in document["cells"]):
        print("That of an algorithm is over its trainings, so it needs two seeds or more.")
    if any(row["drifting"] for row in document["cells"]):
        print("Drifting: no long-run mean. The policy starves a source, or needs more --slots.")


def note_failures(document: Document) -> None:
    """Print one line for each cause of failure, since one broken worker can fail every cell."""
    causes: dict[str, list[Row]] = {}
    for row in document["cells"]:
        if row["error"]:
            causes.setdefault(row["error"], []).append(row)
    for error, (first, *others) in causes.items():
        where = label({name: first[name] for name in [*document["varied"], "seed"]})
        more = f" and {len(others):,} more" if others else ""
        note(f"failed: {first['policy']} at {where}{more}: {error}")


def draw(document: Document) -> Figure:
    """Plot mean AoC against the first axis, with a panel for each combination of the others."""
    x_field, *others = document["varied"] or ["policy"]
    panels: dict[str, list[Row]] = {}
    for row in document["means"]:
        panels.setdefault(label({name: row[name] for name in others}), []).append(row)
    shown = min(len(panels), MOST_PANELS)
    columns = 2 if shown == 4 else min(shown, 3)
    rows = math.ceil(shown / columns)
    size = (3.0 + 3.6 * columns, 1.4 + 3.0 * rows)
    figure, grid = new_figure(rows, columns, size, sharey=True)
    for axes, (title, means) in zip(grid[:shown], panels.items(), strict=False):
        _draw_panel(axes, means, x_field, title)
    for axes in grid[shown:]:
        axes.remove()
    for axes in grid[::columns]:
        axes.set_ylabel("mean AoC (slots)")

    # Matplotlib would drop a label that starts with "_", unless it is given here.
    names = [_wrapped(name, 40) for name in _distinct(row["policy"] for row in document["means"])]
    figure.legend(grid[0].containers, names, loc="outside lower center", ncols=2 + columns)
    caption = f"Bars: 95% intervals, {_seeds_phrase(document)}."
    if any(row["status"] != "ok" for row in document["means"]):
        caption += " × above a panel: no mean (drifting, failed or pending)."
    elif any(row["ci95"] is None for row in document["means"]):
        caption += " One training gives no interval."
    if shown < len(panels):
        caption += f" The first {shown} of {len(panels)} panels."
    lines = [_wrapped(line, int(14 * size[0])) for line in (_shared_fields(document), caption)]
    figure.suptitle("\n".join(lines), fontsize="small")
    return figure


def _draw_panel(axes: Any, means: list[Row], x_field: str, title: str) -> None:
    values = _distinct(row[x_field] for row in means)
    policies = _distinct(row["policy"] for row in means)
    numeric = all(isinstance(value, int | float) and math.isfinite(value) for value in values)
    places = {value: value if numeric else place for place, value in enumerate(values)}
    cross_rows = 0  # a cross marks a missing mean, above the axes so that it is not read as one
    for index, policy in enumerate(policies):
        own = [row for row in means if row["policy"] == policy]
        own.sort(key=lambda row: places[row[x_field]])
        side_by_side = not numeric and x_field != "policy"
        shift = 0.4 * (index - (len(policies) - 1) / 2) / len(policies) * side_by_side
        x = [places[row[x_field]] + shift for row in own]
        y, bars = (
            [math.nan if row[name] is None else row[name] for row in own]
            for name in ("mean_aoc", "ci95")
        )
        color, marker = COLORS[index % len(COLORS)], _MARKERS[index % len(_MARKERS)]
        axes.errorbar(x, y, bars, fmt=marker + "-" * numeric, color=color, capsize=3, markersize=4)
        if gaps := [place for place, mean in zip(x, y, strict=True) if math.isnan(mean)]:
            cross_rows += 1
            top, edge = [1 + 0.04 * cross_rows] * len(gaps), axes.get_xaxis_transform()
            axes.plot(gaps, top, "x", color=color, transform=edge, clip_on=False)
    axes.set_title(_wrapped(title, 45), fontsize="medium", pad=6 + 10 * cross_rows)
    axes.set_xlabel(x_field)
    if not numeric:
        names = [_wrapped(format_value(value), 24) for value in values]
        slant = {"rotation": 30, "ha": "right"} if len("".join(names)) > 40 else {}
        axes.set_xticks(range(len(values)), names, **slant)
        axes.set_xlim(-0.5, len(values) - 0.5)
    elif x_field == "num_sources":
        axes.xaxis.set_major_locator(MaxNLocator(integer=True))


def _shared_fields(document: Document) -> str:
    """List the fields on which all cells agree. A long list is shown as its range."""
    first, parts = document["cells"][0], []
    for name in (name for name in FIELDS if name in first):
        value = first[name]
        if all(row[name] == value for row in document["cells"]):
            long = isinstance(value, tuple) and len(value) > 6
            parts.append(
                f"{name}={f'{min(value):g}..{max(value):g}' if long else format_value(value)}"
            )
    return " ".join(parts)


def _seeds_phrase(document: Document) -> str:
    count = document["means"][0]["seeds"]
    return f"from {count} seed{'s' * (count > 1)}"


def _format_mean(row: Row) -> str:
    if row["status"] != "ok":
        return str(row["status"])
    interval = " " * 8 if row["ci95"] is None else f" ± {row['ci95']:.3f}"
    return f"{row['mean_aoc']:.3f}{interval}"


def _wrapped(text: str, width: int) -> str:
    """Wrap a user's text into lines that matplotlib shows literally."""
    return literal(textwrap.fill(printable(text), width))


def _distinct(values: Iterable[Any]) -> list[Any]:
    return list(dict.fromkeys(values))
