"""The look of every figure, and saving one. Import this on use: it loads matplotlib."""

import io
from pathlib import Path
from typing import Any

from matplotlib.figure import Figure

from aoc_env.support.checks import require_choice
from aoc_env.support.files import write_atomically

# Okabe and Ito's palette, which colour-blind readers can tell apart.
COLORS = ("#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00", "#56B4E9", "#000000", "#999999")


def new_figure(
    rows: int = 1, columns: int = 1, size: tuple[float, float] = (6.4, 4.0), **layout: Any
) -> tuple[Figure, list[Any]]:
    """A figure that needs no screen, and its axes as a flat list."""
    figure = Figure(figsize=size, layout="constrained")
    panels = list(figure.subplots(rows, columns, squeeze=False, **layout).flat)
    for axes in panels:
        axes.set_prop_cycle(color=COLORS)
        axes.spines[["top", "right"]].set_visible(False)
        axes.grid(alpha=0.25)
        axes.set_axisbelow(True)
    return figure, panels


def literal(text: str) -> str:
    """A user's text as a label that matplotlib does not read as mathtext."""
    return text.replace("$", r"\$")


def figure_format(path: Path) -> str:
    """The format that the path's suffix asks for. Call it before long work, to fail early."""
    suffix = path.suffix.lower().removeprefix(".") or "png"
    require_choice("figure format", suffix, ("png", "pdf", "svg", "jpg"))
    return suffix


def save_figure(figure: Figure, path: Path) -> None:
    image = io.BytesIO()
    figure.savefig(image, format=figure_format(path), dpi=150)
    write_atomically(path, image.getvalue())
