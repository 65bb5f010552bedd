"""A sweep's results as a table, as CSV rows and as a figure."""

import math
import textwrap
from collections.abc import Iterable
from typing import Any

from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from aoc_cli.formatting import LINKS_SEEN, QUIET_SPELLS, describe, format_cost, mean_label
from aoc_cli.output import note, print_table, printable
from aoc_env.fields import is_table
from aoc_env.fields.kinds import NONE, PROCESS
from aoc_env.fields.storing import spelled
from aoc_env.network import FIELDS, RATE_OF
from aoc_env.support.statistics import format_aoc
from aoc_experiments.comparison import AGAINST_BASELINE, in_csv_order
from aoc_experiments.figures import COLORS, literal, new_figure
from aoc_experiments.sweep.cells import BEST_BASELINE
from aoc_experiments.sweep.grid import label
from aoc_experiments.sweep.results import Document, Row
from aoc_policies.evaluation import RARE_AGES

MOST_PANELS = 12
_MARKERS = "osD^vP*"


def csv_rows(document: Document) -> list[Row]:
    """Return a row for each cell, with spaces between the values of a per-source field."""

    def flat(value: object) -> object:
        if is_table(value):
            return spelled(value)
        return " ".join(map(str, value)) if isinstance(value, list | tuple) else value

    version = {"format_version": document["format_version"]}
    rows = ({key: flat(value) for key, value in row.items()} for row in document["cells"])
    ordered = (in_csv_order(row | version) for row in rows)
    # Released columns keep their places.
    return [
        dict(sorted(row.items(), key=lambda cell: cell[0] in AGAINST_BASELINE)) for row in ordered
    ]


def print_means(document: Document) -> None:
    """Print the mean of each policy at each point, and notes on how to read the table."""
    varied, costs = document["varied"], document["has_costs"]
    means = ["mean cost", "mean AoC"] if costs else ["mean AoC"]
    header = ["policy", *varied, *means, *["vs best baseline"] * bool(document["baseline_means"])]
    rows = (
        [_name(row), *(spelled(row[name]) for name in varied), *_format_means(row, costs)]
        for row in _all_means(document)
    )
    print_table(header, rows, _shared_fields(document))
    print(f"± is a 95% interval, {_seeds_phrase(document)}.")
    for line in _trace_lines(document):
        print(line)
    if any(row["steps"] for row in document["cells"]):
        print("That of an algorithm is over its trainings, so it needs two seeds or more.")
    if any(row["cost_ci95"] == math.inf for row in document["cells"]):
        print(f"± inf: {RARE_AGES}; give more --slots.")
    if drifting := [row for row in document["cells"] if row["drifting"]]:
        print("Drifting: no long-run mean. The policy starves a source, or needs more --slots.")
        if any(row.get(name, NONE) != NONE for row in drifting for name in RATE_OF):
            print(QUIET_SPELLS)


def note_failures(document: Document) -> None:
    """Print one line for each cause of failure, since one broken worker can fail every cell."""
    causes: dict[str, list[Row]] = {}
    for row in [*document["cells"], *document["baseline_cells"]]:
        if row["error"]:
            causes.setdefault(row["error"], []).append(row)
    for error, (first, *others) in causes.items():
        where = label({name: first[name] for name in [*document["varied"], "seed"]})
        more = f" and {len(others):,} more" if others else ""
        note(f"failed: {first['policy']} at {where}{more}: {error}")


def draw(document: Document) -> Figure:
    """Plot mean cost against the first axis, with a panel for each combination of the others."""
    x_field, *others = document["varied"] or ["policy"]
    panels: dict[str, list[Row]] = {}
    for row in _all_means(document):
        panels.setdefault(label({name: row[name] for name in others}), []).append(row)
    shown = min(len(panels), MOST_PANELS)
    columns = 2 if shown == 4 else min(shown, 3)
    rows = math.ceil(shown / columns)
    size = (3.0 + 3.6 * columns, 1.4 + 3.0 * rows)
    # Different costs of an age have different units.
    figure, grid = new_figure(rows, columns, size, sharey="age_cost" not in others)
    policies = _distinct(row["policy"] for row in _all_means(document))
    for axes, (title, means) in zip(grid[:shown], panels.items(), strict=False):
        _draw_panel(axes, means, policies, x_field, title)
    for axes in grid[shown:]:
        axes.remove()
    for axes in grid[::columns]:
        axes.set_ylabel(mean_label(document["has_costs"]))

    # Matplotlib would drop a label that starts with "_", unless it is given here.
    names = [_wrapped(name, 40) for name in policies]
    figure.legend(grid[0].containers, names, loc="outside lower center", ncols=2 + columns)
    caption = " ".join(
        [f"Bars: 95% intervals, {_seeds_phrase(document)}.", *_trace_lines(document)]
    )
    if any(row["status"] != "ok" for row in _all_means(document)):
        caption += " × above a panel: no mean (drifting, failed or pending)."
    elif any(row["cost_ci95"] is None for row in document["means"]):
        caption += " One training gives no interval."
    if shown < len(panels):
        caption += f" The first {shown} of {len(panels)} panels."
    lines = [_wrapped(line, int(14 * size[0])) for line in (_shared_fields(document), caption)]
    figure.suptitle("\n".join(lines), fontsize="small")
    return figure


def _draw_panel(axes: Any, means: list[Row], policies: list[str], x_field: str, title: str) -> None:
    values = _distinct(row[x_field] for row in means)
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
    axes.set_title(_wrapped(title, 45), fontsize="medium", pad=6 + 10 * cross_rows)
    axes.set_xlabel(x_field)
    if coherences:
        _, _, *levels = next(value for value in values if value != NONE).split(":")
        name = ", ".join([f"bursty {x_field}", *levels])
        axes.set(xscale="log", xlabel=f"coherence (slots) of {name}")
        ticks = [NONE if value == NONE else f"{place:g}" for value, place in places.items()]
        axes.set_xticks(list(places.values()), ticks)
        axes.set_xticks([], minor=True)
    elif not numeric:
        names = [_wrapped(spelled(value), 24) for value in values]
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


def _shared_fields(document: Document) -> str:
    """Describe the fields on which all cells agree."""
    first, *others = document["cells"]
    names = (name for name in FIELDS if name in first)
    return describe(
        {name: first[name] for name in names if all(row[name] == first[name] for row in others)}
    )


def _all_means(document: Document) -> list[Row]:
    return [*document["means"], *document["baseline_means"]]


def _name(row: Row) -> str:
    is_screened = row["policy"] == BEST_BASELINE and row["baseline"]
    return f"{BEST_BASELINE}: {row['baseline']}" if is_screened else str(row["policy"])


def _trace_lines(document: Document) -> list[str]:
    """Say what is held out, and which links are seen unless an axis changes that."""
    shares = _distinct(row["hold_out"] for row in document["cells"] if row["hold_out"])
    lines = [
        f"Only the last {100 * one:g}% of each trace is played. It is held out." for one in shares
    ]
    if len(document["links"]) > 1:
        return [*lines, "Every link is seen in every slot, except with hidden_links or polling."]
    return lines + [LINKS_SEEN[links] for links in document["links"]]


def _seeds_phrase(document: Document) -> str:
    count = document["means"][0]["seeds"]
    return f"from {count} seed{'s' * (count > 1)}"


def _format_means(row: Row, has_costs: bool) -> list[str]:
    if row["status"] != "ok":
        return [row["status"]]
    cost = [format_cost(row["mean_cost"], row["cost_ci95"])] if has_costs else []
    cells = [*cost, format_aoc(row["mean_aoc"], row["ci95"])]
    if row["difference"] is not None and row["policy"] != BEST_BASELINE:
        written = format_cost if has_costs else format_aoc
        cells.append(written(row["difference"], row["difference_ci95"], sign="+"))
    return cells


def _wrapped(text: str, width: int) -> str:
    """Wrap a user's text into lines that matplotlib shows literally."""
    return literal(textwrap.fill(printable(text), width))


def _distinct(values: Iterable[Any]) -> list[Any]:
    return list(dict.fromkeys(values))
