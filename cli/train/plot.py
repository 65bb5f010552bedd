"""The figures of a training run."""

from pathlib import Path
from typing import Any

import numpy as np

from aoc_env.model.network import Network, traces_of
from aoc_experiments.comparison import Document, Played, plots
from aoc_experiments.output.figures import (
    COLORS,
    COLUMN,
    add_legend,
    literal,
    new_figure,
    save_figure,
)
from aoc_experiments.output.formatting import mean_label

AGENT = "agent"
_BINS, _MOST_LABELS = 500, 16
_RATIO = "mean AoC / Max-Weight's"


def save_figures(document: Document, played: Played | None, folder: Path) -> None:
    """Save the learning curve and the comparison. A generalist has `played` no single network."""
    figures = {
        "learning_curve": _learning_curve(document, played),
        "comparison": plots.bars({"": played}, [AGENT]) if played else _trials(document),
    }
    for name, figure in figures.items():
        for suffix in (".png", ".pdf"):
            save_figure(figure, folder / f"{name}{suffix}")


def save_records(known: Network, held_out: Network, file: Path) -> None:
    """Draw each column of each record over time, and where the held-out part begins."""
    names = traces_of(known)
    figure, panels = new_figure(len(names), 1, (10, 3.2 * len(names)))
    for name, axes in zip(names, panels, strict=True):
        earlier, later = names[name], traces_of(held_out)[name]
        values = np.concatenate([earlier.values, later.values])
        means = [part.mean(axis=0) for part in np.array_split(values, min(len(values), _BINS))]
        extent = 0, len(values), len(earlier.means) - 0.5, -0.5
        image = axes.imshow(
            np.transpose(means),
            vmin=0,
            vmax=1,
            extent=extent,
            aspect="auto",
            interpolation="nearest",
        )
        axes.axvline(len(earlier.values), color=COLORS[1], linewidth=3)
        axes.set_title(f"{name}: known, mean {earlier.means.mean():.2f}", loc="left")
        axes.set_title(f"held out, mean {later.means.mean():.2f}", loc="right")
        if len(earlier.means) <= _MOST_LABELS:
            labels = earlier.names or map(str, range(len(earlier.means)))
            axes.set_yticks(range(len(earlier.means)), [literal(one[:30]) for one in labels])
        axes.set_xlabel("slot")
        axes.grid(False)
        figure.colorbar(image, label="mean probability")
    save_figure(figure, file)


def _learning_curve(document: Document, played: Played | None) -> Any:
    """The validations, moved by `curve_offset` to the level of the table, beside its figures.

    Without an offset, their level is too rough for a bound, and the baselines are validated too.
    """
    levels, is_anchored = {"max-weight": 1.0}, "curve_offset" in document
    colors, generalist = {"max-weight": COLORS[1]}, played is None
    if played:
        colors = {name: one.color for name, one in plots.styles({"": played}, [AGENT]).items()}
        rivals = [row for row in document["policies"] if row["policy"] != AGENT]
        levels = {
            row["policy"]: row["mean_cost"]
            for row in rivals
            if not (row["no_mean"] or row["over_limit"])
        }
        if not is_anchored:
            levels = {name: document["curve_baselines"][name] for name in levels}
    curve, bound = document["curve"], is_anchored and document.get("bound")
    steps = np.array([point["steps"] for point in curve])
    values = np.array([point["mean_cost"] for point in curve]) + document.get("curve_offset", 0)
    figure, [whole, close] = new_figure(2, 1, (COLUMN, 5.4), sharex=True)
    for axes in (whole, close):
        axes.plot(steps, values, "o-", label="agent")
        if stuck := [place for place, one in enumerate(curve) if not one.get("recovers", True)]:
            axes.plot(steps[stuck], values[stuck], "kx", markersize=9, label="does not recover")
        if over := [place for place, one in enumerate(curve) if one.get("over_limit")]:
            axes.plot(steps[over], values[over], "k+", markersize=11, label="over the limit")
        for name in (name for name in colors if name in levels):
            axes.axhline(levels[name], color=colors[name], linestyle="--", label=name)
        if bound:
            axes.axhline(bound["mean_aoc"], color="gray", linestyle=":", label=bound["kind"])
        axes.set(xscale="log", ylabel=_RATIO if generalist else mean_label(document["has_costs"]))
    where = " on the training split" * ("known_network" in document)
    whole.set_title("validation" + (", anchored to the final run" if is_anchored else where))
    # The close-up has the better two thirds of the points, the last one and the best baseline.
    near = [*sorted(values)[: len(values) * 2 // 3], values[-1], *sorted(levels.values())[:1]]
    if bound and bound["mean_aoc"] > 0.97 * min(near):  # a distant bound would flatten the curve
        near.append(bound["mean_aoc"])
    margin = 0.15 * (max(near) - min(near)) + 1e-3 * abs(min(near)) or 1  # all costs may be 0
    close.set(ylim=(min(near) - margin, max(near) + margin), title="close-up")
    close.set_xlabel("training steps")
    add_legend(figure, {line.get_label(): line for line in whole.lines})
    return figure


def _trials(document: Document) -> Any:
    figure, [axes] = new_figure(size=(COLUMN, 2.8))
    axes.plot(*([row[key] for row in document["trials"]] for key in ("num_sources", "ratio")), "o")
    axes.axhline(1, color=COLORS[1], linestyle="--")
    axes.set(xlabel="number of sources", ylabel=_RATIO)
    return figure
