"""The end of a training run: its evaluation, result files and figures."""

from pathlib import Path
from typing import Any

from aoc_agents import Agent, catalog, generalization
from aoc_agents.training import Training
from aoc_cli.comparison import Document, compare, csv_rows, print_comparison
from aoc_cli.output import print_json, print_table, progress_bar
from aoc_env._files import write_csv, write_json
from aoc_policies.comparison import FORMAT_VERSION, checked_slots

_AGENT = "agent"


def report(
    training: Training, agent: Agent, folder: Path, slots: float | None, bound: bool, json: bool
) -> None:
    network = training.recipe.network
    if network:
        length = checked_slots(slots, network)
        document = compare({_AGENT: agent}, catalog.rivals(network), network, length, 0, bound)
        rows = csv_rows(document)
    else:
        with progress_bar() as bar:
            trials = generalization.trials(agent, int(slots or generalization.TEST_SLOTS))
            rows = list(bar.track(trials, generalization.TEST_NETWORKS, description="evaluating"))
        document = {"format_version": FORMAT_VERSION, **generalization.tally(rows), "trials": rows}
    document["curve"] = training.curve
    write_json(folder / "results.json", document)
    write_csv(folder / "results.csv", rows)
    write_csv(folder / "learning_curve.csv", training.curve)
    _draw(document, folder)
    if json:
        print_json(document | {"folder": str(folder)})
    elif network:
        print_comparison(document)
        print(_verdict(document))
    else:
        tally = [
            [key.replace("_", " "), f"{value:.4g}"]
            for key, value in generalization.tally(rows).items()
        ]
        print_table(["against Max-Weight", ""], tally, "Unseen random networks")


def _verdict(document: Document) -> str:
    own = next(row for row in document["policies"] if row["policy"] == _AGENT)
    if own["drifting"]:
        return "The agent's AoC has not settled; it may need more --steps."
    if not abs(own["difference"]) > own["difference_ci95"]:
        outcome = "ties with"
    else:
        outcome = "beats" if own["difference"] < 0 else "loses to"
    return f"The agent {outcome} {document['against']}, the strongest untrained policy here."


def _draw(document: Document, folder: Path) -> None:
    from aoc_cli.figures import COLORS, new_figure, save_figure

    curve_figure, [curve] = new_figure(size=(7.2, 4))
    points = document["curve"]
    steps, values = [one["steps"] for one in points], [one["mean_aoc"] for one in points]
    curve.plot(steps, values, "o-", label="agent (validation)")
    curve.set(xlabel="training steps", xlim=(0, None))
    figure, [axes] = new_figure(size=(6.4, 3.4))
    if "policies" in document:
        rivals = [row for row in document["policies"] if row["policy"] != _AGENT]
        for row, color in zip(rivals, COLORS[1:], strict=False):
            if not row["drifting"]:
                curve.axhline(row["mean_aoc"], color=color, linestyle="--", label=row["policy"])
        _draw_bars(axes, document["policies"], COLORS)
        if bound := document["bound"]:
            curve.axhline(bound["mean_aoc"], color="black", linestyle=":", label=bound["kind"])
            axes.axvline(bound["mean_aoc"], color="black", linestyle=":", label=bound["kind"])
            axes.legend(loc="upper right")
        curve.set(ylabel="mean AoC (slots)", yscale="log")
        curve.yaxis.set_major_formatter("{x:g}")
        curve.yaxis.set_minor_formatter("{x:g}")
    else:
        curve.axhline(1, color=COLORS[1], linestyle="--", label="max-weight")
        curve.set(ylabel="mean AoC / Max-Weight's")
        axes.plot(
            *([row[key] for row in document["trials"]] for key in ("num_sources", "ratio")), "o"
        )
        axes.axhline(1, color=COLORS[1], linestyle="--")
        axes.set(xlabel="sources", ylabel="mean AoC / Max-Weight's")
    curve_figure.legend(loc="outside right upper", frameon=False)
    save_figure(curve_figure, folder / "learning_curve.png")
    save_figure(figure, folder / "comparison.png")


def _draw_bars(axes: Any, rows: list[Document], colors: tuple[str, ...]) -> None:
    means, errors = (
        [0 if row["drifting"] else row[key] for row in rows] for key in ("mean_aoc", "ci95")
    )
    fills = [colors[0] if row["policy"] == _AGENT else colors[-1] for row in rows]
    bars = axes.barh([row["policy"] for row in rows], means, xerr=errors, color=fills)
    labels = ["drifting" if row["drifting"] else f"{row['mean_aoc']:.2f}" for row in rows]
    axes.bar_label(bars, labels, padding=4)
    axes.invert_yaxis()
    axes.margins(x=0.12)
    axes.set(xlabel="mean AoC (slots) with 95% interval; lower is better")
