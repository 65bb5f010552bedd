"""The two figures of a training run."""

from pathlib import Path
from typing import Any

import numpy as np

from aoc_cli.comparison import Document
from aoc_cli.formatting import format_cost, mean_label
from aoc_env.network import RATE_OF, Network
from aoc_env.processes import Replay
from aoc_experiments.figures import COLORS, literal, new_figure, save_figure

AGENT = "agent"
_BINS, _MOST_LABELS = 500, 16
_RATIO = "mean AoC / Max-Weight's"


def save_figures(document: Document, folder: Path) -> None:
    generalist = "trials" in document
    save_figure(_learning_curve(document, generalist), folder / "learning_curve.png")
    figure, [axes] = new_figure(size=(6.4, 3.4))
    (_draw_trials if generalist else _draw_bars)(axes, document)
    save_figure(figure, folder / "comparison.png")


def save_records(known: Network, held_out: Network, file: Path) -> None:
    """Draw each column of each record over time, and where the held-out part begins."""
    names = [name for name in RATE_OF if isinstance(getattr(known, name), Replay)]
    figure, panels = new_figure(len(names), 1, (10, 3.2 * len(names)))
    for name, axes in zip(names, panels, strict=True):
        earlier, later = getattr(known, name), getattr(held_out, name)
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
        figure.colorbar(image, label="mean chance")
    save_figure(figure, file)


def _learning_curve(document: Document, generalist: bool) -> Any:
    levels = {"max-weight": 1.0}
    if not generalist:
        rivals = [row for row in document["policies"] if row["policy"] != AGENT]
        settled = [row["policy"] for row in rivals if not row["drifting"]]
        levels = {name: document["curve_baselines"][name] for name in settled}
    steps, values = ([point[key] for point in document["curve"]] for key in ("steps", "mean_cost"))
    figure, [whole, close] = new_figure(1, 2, (10, 3.8))
    for axes in (whole, close):
        axes.plot(steps, values, "o-", label="agent")
        if stuck := [one for one in document["curve"] if not one.get("recovers", True)]:
            places = ([point[key] for point in stuck] for key in ("steps", "mean_cost"))
            axes.plot(*places, "kx", markersize=9, label="does not recover")
        for (name, level), color in zip(levels.items(), COLORS[1:], strict=False):
            axes.axhline(level, color=color, linestyle="--", label=name)
        if bound := document.get("bound"):
            axes.axhline(bound["mean_aoc"], color="gray", linestyle=":", label=bound["kind"])
        axes.set(xlabel="training steps", xscale="log")
    label = _RATIO if generalist else mean_label(document["has_costs"])
    whole.set(ylabel=label, title="validation")
    near = [
        min(values),
        values[-1],
        *sorted(levels.values())[:1],
        levels.get("max-weight", values[-1]),
    ]
    margin = 0.15 * (max(near) - min(near)) + 1e-3 * abs(min(near)) or 1  # all costs may be 0
    close.set(ylim=(min(near) - margin, max(near) + margin), title="close-up")
    figure.legend(*whole.get_legend_handles_labels(), loc="outside right upper", frameon=False)
    return figure


def _draw_trials(axes: Any, document: Document) -> None:
    axes.plot(*([row[key] for row in document["trials"]] for key in ("num_sources", "ratio")), "o")
    axes.axhline(1, color=COLORS[1], linestyle="--")
    axes.set(xlabel="sources", ylabel=_RATIO)


def _draw_bars(axes: Any, document: Document) -> None:
    rows, costs = document["policies"], document["has_costs"]
    means, errors = (
        [0 if row["drifting"] else row[key] for row in rows] for key in ("mean_cost", "cost_ci95")
    )
    fills = [COLORS[0] if row["policy"] == AGENT else COLORS[-1] for row in rows]
    bars = axes.barh(
        [row["policy"] for row in rows], means, xerr=np.nan_to_num(errors, posinf=0), color=fills
    )
    labels = ["drifting" if row["drifting"] else format_cost(row["mean_cost"]) for row in rows]
    axes.bar_label(bars, labels, padding=4)
    if bound := document["bound"]:
        axes.axvline(bound["mean_aoc"], color="black", linestyle=":", label=bound["kind"])
        axes.figure.legend(loc="outside upper right", frameon=False)
    axes.invert_yaxis()
    axes.margins(x=0.12)
    axes.set(xlabel=f"{mean_label(costs)} with 95% interval; lower is better")
