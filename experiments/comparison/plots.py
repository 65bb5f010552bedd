"""The figures of a comparison. Import this on use: it loads matplotlib."""

import itertools
import math
import numbers
from collections.abc import Iterable, Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator, NullLocator

from aoc_env.model.storing import spelled
from aoc_env.support.errors import InputError
from aoc_experiments.comparison import BEST_BASELINE, Played, Row
from aoc_experiments.comparison.notes import figure_notes, interval_note, shared_fields
from aoc_experiments.comparison.quantities import Quantity, axes_of, chosen, rows_of
from aoc_experiments.comparison.seeds import mean_curve, pooled
from aoc_experiments.output.figures import (
    COLORS,
    COLUMN,
    LINES,
    add_caption,
    add_legend,
    literal,
    new_figure,
    wrapped,
)
from aoc_experiments.output.formatting import format_cost, place_label

MOST_PANELS, _MOST_ROWS = 12, 3
_RAREST = 1e-4  # the share of slots at which a distribution is cut off
_WIDE_RANGE = 30  # a setting that varies by this factor gets a logarithmic axis
_BLACK, _MARKERS = "#000000", "osD^vP*X"
_OVER_LIMIT = "Hollow: over a limit."
Networks = Mapping[str, Played]


class Style(NamedTuple):
    """How a policy is drawn."""

    color: str
    marker: str
    linestyle: Any


def styles(networks: Networks, own: Sequence[str]) -> dict[str, Style]:
    """Each policy's style, in the order that all figures keep: the user's `own` come first."""
    played = (label for one in networks.values() for label in (*one.runs, *one.unfinished))
    labels = dict.fromkeys([*own, *played])
    colors = (color for color in itertools.cycle(COLORS) if color != _BLACK)
    looks = map(Style, colors, itertools.cycle(_MARKERS), itertools.cycle(LINES))
    return {
        label: Style(_BLACK, ".", "--") if label == BEST_BASELINE else next(looks)
        for label in labels
    }


def bars(networks: Networks, own: Sequence[str], name: str = "mean_cost") -> Figure:
    """A bar for each policy, with a panel for each network."""
    looks, caption = styles(networks, own), _caption(networks, "Lines")
    figure, panels = _panels(networks, list(networks), caption, 0.9 + 0.3 * len(looks))
    for axes, (label, played) in zip(panels, networks.items(), strict=False):
        [shown], rows = (
            chosen({label: played}, [name]),
            {row["policy"]: row for row in played.rows()},
        )
        order = [rows[policy] for policy in looks if policy in rows]
        values, errors = _numbers(shown, order)
        colors = [looks[row["policy"]].color for row in order]
        drawn = axes.barh(
            range(len(order)),
            np.nan_to_num(values),
            xerr=np.nan_to_num(errors),
            color=[
                "none" if row.get("over_limit") else x for row, x in zip(order, colors, strict=True)
            ],
            edgecolor=colors,
            tick_label=[wrapped(row["policy"], 24) for row in order],
        )
        texts = [
            shown.cell(row, True) if math.isnan(value) else format_cost(value)
            for row, value in zip(order, values, strict=True)
        ]
        axes.bar_label(drawn, texts, padding=4)
        axes.set_xlabel(literal(shown.label))
        if (bound := played.document["bound"]) and shown.key == "mean_cost":
            axes.axvline(bound["mean_aoc"], color="black", linestyle=":")
            axes.set_xlabel(f"{axes.get_xlabel()}\ndotted: {bound['kind']}")
        axes.invert_yaxis()
        axes.margins(x=0.35)
    return figure


def lines(networks: Networks, own: Sequence[str], x_name: str, y_name: str) -> Figure:
    """A line for each policy along one axis, with a panel for each combination of the others."""
    x, y = chosen(networks, [x_name, y_name])
    all_axes, looks, rows = (
        axes_of(networks) or ["network"],
        styles(networks, own),
        rows_of(networks),
    )
    along, groups = x.key if x.key in all_axes else all_axes[0], dict[str, list[Row]]()
    for row in rows:
        title = place_label({name: row[name] for name in all_axes if name != along})
        groups.setdefault(title, []).append(row)
    caption = _caption(networks, "Bars")
    if any("mean_cost" not in row or row["no_mean"] for row in rows):
        caption.append("× above a panel: no mean (drifting, failed or pending)." * x.is_setting)
    if not x.is_setting and along != "network":
        caption.append(f"The points of a line differ in {along}.")
    # Different costs of an age have different units.
    figure, panels = _panels(
        networks, list(groups), caption, 2.6, sharey="age_cost" not in all_axes
    )
    for axes, panel_rows in zip(panels, groups.values(), strict=False):
        _draw_lines(axes, panel_rows, looks, x, y, along)
    add_legend(figure, dict(zip(looks, panels[0].containers, strict=True)))
    return figure


def _draw_lines(
    axes: Any, rows: list[Row], looks: Mapping[str, Style], x: Quantity, y: Quantity, along: str
) -> None:
    order = x.key if x.is_setting else along
    is_numeric = all(_is_number(row.get(order)) for row in rows)
    rows = sorted(rows, key=lambda row: row[order]) if is_numeric else rows
    names = list(dict.fromkeys(x.cell(row, True) for row in rows))
    has_names = x.is_setting and not is_numeric
    cross_rows = 0  # a cross marks a missing mean, above the axes so that it is not read as one
    for place, (policy, (color, marker, line)) in enumerate(looks.items()):
        own = [row for row in rows if row["policy"] == policy]
        if has_names:  # the policies then stand side by side
            shift = 0.4 * (place - (len(looks) - 1) / 2) / len(looks)
            xs, x_errors = np.array([names.index(x.cell(row, True)) + shift for row in own]), None
        else:
            xs, x_errors = _numbers(x, own)
        ys, y_errors = _numbers(y, own)
        look = {"color": color, "marker": marker, "markersize": 4.5}
        style, x_errors = "none" if has_names else line, None if x.is_setting else x_errors
        axes.errorbar(xs, ys, y_errors, x_errors, linestyle=style, capsize=2.5, **look)
        over = np.array([bool(row.get("over_limit")) for row in own], bool)
        axes.plot(xs[over], ys[over], linestyle="none", markerfacecolor="white", zorder=3, **look)
        gaps = [at for at, row in zip(xs, own, strict=True) if row.get("no_mean", True)]
        if x.is_setting and gaps:
            cross_rows += 1
            top, edge = [1 + 0.04 * cross_rows] * len(gaps), axes.get_xaxis_transform()
            axes.plot(gaps, top, "x", color=color, transform=edge, clip_on=False)
    axes.set_title(axes.get_title(), fontsize="medium", pad=6 + 10 * cross_rows)
    axes.set(xlabel=literal(x.label), ylabel=literal(y.label))
    if has_names:
        slant = {"rotation": 30, "ha": "right"} if len("".join(names)) > 40 else {}
        axes.set_xticks(range(len(names)), [wrapped(name, 24) for name in names], **slant)
        axes.set_xlim(-0.5, len(names) - 0.5)
    elif x.is_setting:
        _scale_setting(axes, sorted({row[x.key] for row in rows}))


def _scale_setting(axes: Any, values: list[float]) -> None:
    if 0 < _WIDE_RANGE * values[0] <= values[-1]:
        axes.set_xscale("log")
        if len(values) <= MOST_PANELS:
            axes.set_xticks(values, [spelled(float(value), digits=3) for value in values])
            axes.xaxis.set_minor_locator(NullLocator())
    elif all(isinstance(value, int) for value in values):
        axes.xaxis.set_major_locator(MaxNLocator(integer=True))


def distributions(networks: Networks, own: Sequence[str]) -> Figure:
    """The complementary distribution function of the AoC. A drifting policy has none."""
    looks, drawn = styles(networks, own), {}
    figure, panels = _panels(networks, list(networks), [], 2.3)
    for axes, played in zip(panels, networks.values(), strict=False):
        for label, runs in played.runs.items():
            result, (color, _, line) = pooled(runs), looks[label]
            if not result.drifting:
                older = (
                    1 - np.cumsum(result.aoc_shares)[: result.percentile(100 - 100 * _RAREST) + 1]
                )
                [drawn[label]] = axes.plot(
                    older, color=color, linestyle=line, drawstyle="steps-post"
                )
        axes.set(xlabel="age (slots)", ylabel="share of slots with\nan older AoC", yscale="log")
        axes.set(xlim=0, ylim=(_RAREST, 1.5))
    add_legend(figure, {label: drawn[label] for label in looks if label in drawn})
    return figure


def learning_curves(networks: Networks, own: Sequence[str]) -> Figure:
    """Each algorithm's validations, with a panel for each network."""
    curves = [
        {name: list(mean_curve(x)) for name, x in one.curves.items()} for one in networks.values()
    ]
    if not any(curves):
        raise InputError("only a sweep in which an algorithm has trained has learning curves")
    caption = ["Validation during training. Bands are 95% intervals over the training seeds."]
    if any("known_network" in played.document for played in networks.values()):
        caption.append("It plays the training split of each trace.")
    looks, drawn = styles(networks, own), {}
    figure, panels = _panels(networks, list(networks), caption, 2.4)
    for axes, by_label in zip(panels, curves, strict=False):
        for label, points in by_label.items():
            steps, means, errors = np.array([list(one.values()) for one in points], float).T
            [drawn[label]] = axes.plot(steps, means, markersize=3, **looks[label]._asdict())
            band = means - errors, means + errors
            axes.fill_between(steps, *band, color=looks[label].color, alpha=0.2, linewidth=0)
        _zoom(axes, itertools.chain(*by_label.values()))
        axes.tick_params(axis="x", which="minor", labelbottom=False)
        label = chosen(networks, ["mean_cost"])[0].label
        axes.set(xscale="log", xlabel="training steps", ylabel=label)
    add_legend(figure, drawn)
    return figure


def _zoom(axes: Any, points: Iterable[Row]) -> None:
    """Early weights may starve a source, and their cost would flatten all later points."""
    ordered = sorted(points, key=lambda point: point["mean_cost"])
    best = ordered[: math.ceil(len(ordered) * 2 / 3)]
    ends = [one["mean_cost"] + sign * (one["cost_ci95"] or 0) for one in best for sign in (-1, 1)]
    if ends and (margin := np.ptp(ends) / 2):
        axes.set_ylim(min(ends) - margin / 4, max(ends) + margin)


def _caption(networks: Networks, marks: str) -> list[str]:
    rows = (row for played in networks.values() for row in played.document["policies"])
    caption = [f"{marks} are 95% intervals.", interval_note(networks.values())]
    return caption + [_OVER_LIMIT] * any(row["over_limit"] for row in rows) + figure_notes(networks)


def _panels(
    networks: Networks, titles: list[str], caption: list[str], height: float, **layout: Any
) -> tuple[Figure, list[Any]]:
    """A figure with a panel of this height for each of the first `titles`."""
    shown = min(len(titles), MOST_PANELS)
    columns = math.ceil(shown / _MOST_ROWS)
    rows = math.ceil(shown / columns)
    figure, grid = new_figure(rows, columns, (COLUMN * columns, 1.3 + height * rows), **layout)
    for axes in grid[shown:]:
        axes.remove()
    for axes, title in zip(grid[:shown], titles, strict=False):
        axes.set_title(wrapped(title, 40) * (len(titles) > 1), fontsize="medium")
    cut_off = [f"The first {shown} of {len(titles)} panels."] * (shown < len(titles))
    add_caption(figure, shared_fields(networks.values()), " ".join(filter(None, caption + cut_off)))
    return figure, grid[:shown]


def _numbers(quantity: Quantity, rows: Sequence[Row]) -> tuple[Any, Any]:
    """Its value in each row, and the half-width of its interval or NaN."""
    values = [quantity.value(row) for row in rows]
    if not all(isinstance(value, numbers.Real) for value in values):
        raise InputError(f"{quantity.key} is not one number, so it can only be a figure's x")
    errors = np.array([row.get(quantity.interval, math.nan) for row in rows], float)
    return np.array(values, float), np.where(errors < math.inf, errors, math.nan)


def _is_number(value: object) -> bool:
    return isinstance(value, numbers.Real) and not isinstance(value, bool) and math.isfinite(value)
