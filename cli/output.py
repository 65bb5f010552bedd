"""What the commands print: results on standard output, everything else on standard error."""

import contextlib
import io
import logging
import sys
import warnings
from collections.abc import Iterable, Iterator, Sequence
from pathlib import Path
from typing import Annotated

import typer

from aoc_env.support.files import to_json
from aoc_env.support.printing import printable
from aoc_env.support.progress import end_progress

JsonOption = Annotated[bool, typer.Option("--json", help="Print one JSON document.")]
ColumnsOption = Annotated[
    str | None,
    typer.Option(
        metavar="A,B",
        help="The table's columns: results, metrics or settings, such as mean_aoc,energy,backlog.",
    ),
]
LatexOption = Annotated[
    Path | None, typer.Option(help="Also write the table to this file, for LaTeX's booktabs.")
]


def write_utf8() -> None:
    """Make the standard streams UTF-8, which a redirected one on Windows is not."""
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(encoding="utf-8", errors="backslashreplace")


def print_table(headers: Sequence[str], rows: Iterable[Sequence[str]], title: str = "") -> None:
    """Print cells as plain text."""
    from aoc_experiments.output.tables import Table

    print(Table(headers, list(rows), title))


def print_json(document: object) -> None:
    print(to_json(document))


def note(message: str) -> None:
    """Print one line of progress, warning or error."""
    print(printable(message), file=sys.stderr)


@contextlib.contextmanager
def with_notes() -> Iterator[None]:
    """Show what the packages log, and each warning as one line without the code that gave it."""

    def show(message: Warning | str, *place: object, **options: object) -> None:
        note(f"note: {' '.join(str(message).split())}")

    logger, handler = logging.getLogger("aoc_env"), logging.StreamHandler()
    level = logger.level
    logger.addHandler(handler)
    logger.setLevel(logging.INFO)
    try:
        with warnings.catch_warnings():
            warnings.showwarning = show
            yield
    finally:
        end_progress()
        logger.removeHandler(handler)
        logger.setLevel(level)
