"""The look of every figure, and saving one. Import this on use: it loads matplotlib."""

import io
import textwrap
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import matplotlib
from matplotlib.figure import Figure

from aoc_env.support.checks import require_choice
from aoc_env.support.files import write_atomically
from aoc_env.support.printing import visible

# Okabe and Ito's palette, which colour-blind readers can tell apart.
COLORS = ("#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00", "#56B4E9", "#000000", "#999999")
LINES = ("-", "--", "-.", ":", (0, (5, 1, 1, 1, 1, 1)))  # for print without colour
_MARK = "aoc-env"
# Without a date, the same results give the same file.
_METADATA = {"png": {"Creator": _MARK}, "pdf": {"Creator": _MARK, "CreationDate": None}}
COLUMN = 4.2  # inches; shrunk to a paper's column of 3.5, text has 8 points


class _PaperFigure(Figure):
    """A figure that a notebook shows without pyplot, and that has no Type 3 fonts as a PDF."""

    def savefig(self, *arguments: Any, **options: Any) -> None:
        with matplotlib.rc_context({"pdf.fonttype": 42, "ps.fonttype": 42}):
            super().savefig(*arguments, **options)

    def _repr_png_(self) -> bytes:
        return _image(self, "png")


def new_figure(
    rows: int = 1, columns: int = 1, size: tuple[float, float] = (6.4, 4.0), **layout: Any
) -> tuple[Figure, list[Any]]:
    """A figure that needs no screen, and its axes as a flat list."""
    figure = _PaperFigure(figsize=size, layout="constrained")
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


def wrapped(text: str, width: int) -> str:
    """A user's text as `literal` lines of at most so many characters."""
    return literal(textwrap.fill(visible(text), width))


def add_caption(figure: Figure, *paragraphs: str) -> None:
    """Put small text above the panels."""
    width = int(17 * figure.get_figwidth())
    figure.suptitle("\n".join(wrapped(one, width) for one in paragraphs if one), fontsize="x-small")


def add_legend(figure: Figure, handles: Mapping[str, Any]) -> None:
    """Put a legend below the panels. Matplotlib's own would drop a label that starts with "_"."""
    labels, columns = [wrapped(label, 22) for label in handles], round(figure.get_figwidth() / 2.1)
    if labels:
        place: Any = "outside lower center"
        figure.legend(handles.values(), labels, loc=place, ncols=columns, frameon=False)


def figure_format(path: Path) -> str:
    """The format that the path's suffix asks for. Call it before long work, to fail early."""
    suffix = path.suffix.lower().removeprefix(".") or "png"
    require_choice("figure format", suffix, ("png", "pdf", "svg", "jpg"))
    return suffix


def save_figure(figure: Figure, path: Path) -> None:
    write_atomically(path, _image(figure, figure_format(path)))


def is_foreign(path: Path) -> bool:
    """Whether a file exists that `save_figure` did not write."""
    return path.is_file() and _MARK.encode() not in path.read_bytes()


def _image(figure: Figure, form: str) -> bytes:
    image = io.BytesIO()
    figure.savefig(image, format=form, dpi=150, metadata=_METADATA.get(form))
    return image.getvalue()
