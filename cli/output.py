"""What the commands print: results on standard output, everything else on standard error."""

import codecs
import contextlib
import io
import sys
import unicodedata
import warnings
from collections.abc import Iterable, Iterator, Sequence
from typing import Annotated

import typer
from rich import box
from rich.console import Console
from rich.table import Table
from rich.text import Text

from aoc_env.support.files import to_json

JsonOption = Annotated[bool, typer.Option("--json", help="Print one JSON document.")]
_SPELLED_OUT = "aoc-env-spelled-out"  # the name of our handler of encoding errors
_PLAIN_SIGNS = {
    "±": "+/-", "≤": "<=", "≥": ">=", "≈": "~", "−": "-", "–": "-", "·": "*", "×": "x", "→": "->",
    "∞": "inf", "√": "sqrt", "λ": "lambda", "µ": "mu",
}  # fmt: skip


def _spell_out(error: UnicodeError) -> tuple[str, int]:
    if not isinstance(error, UnicodeEncodeError):
        raise error
    char = error.object[error.start]
    name = unicodedata.name(char, "")
    letter = name.partition("GREEK SMALL LETTER ")[2].lower()
    letter = letter or name.partition("GREEK CAPITAL LETTER ")[2].title()
    return _PLAIN_SIGNS.get(char) or letter or ascii(char)[1:-1], error.start + 1


codecs.register_error(_SPELLED_OUT, _spell_out)


def tolerate_any_encoding() -> None:
    """Make the standard streams spell out what their encoding lacks, such as λ as lambda."""
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(errors=_SPELLED_OUT)


def printable(text: str) -> str:
    """`text` as it will be shown. Control characters are spelled out, so they steer nothing."""
    text = "".join(char if char.isprintable() else repr(char)[1:-1] for char in text)
    encoding = getattr(sys.stdout, "encoding", None) or "utf-8"
    return text.encode(encoding, _SPELLED_OUT).decode(encoding)  # so that columns stay aligned


def print_table(headers: Sequence[str], rows: Iterable[Sequence[str]], title: str = "") -> None:
    """Print cells as plain text, the first column to the left. A figure is never cut short."""
    table = Table(box=box.SIMPLE_HEAD, show_edge=False, pad_edge=False, collapse_padding=True)
    for position, header in enumerate(headers):
        table.add_column(Text(header), justify="right" if position else "left")
    for row in rows:
        table.add_row(*(Text(printable(cell)) for cell in row))
    if title:
        print(printable(title))
    Console(width=10_000).print(table)


def print_json(document: object) -> None:
    print(to_json(document))


def note(message: str) -> None:
    """Print one line of progress, warning or error."""
    print(printable(message), file=sys.stderr)


@contextlib.contextmanager
def warnings_as_notes() -> Iterator[None]:
    """Show each Python warning as one line, without the source code that gave it."""

    def show(message: Warning | str, *place: object, **options: object) -> None:
        note(f"note: {' '.join(str(message).split())}")

    with warnings.catch_warnings():
        warnings.showwarning = show
        yield
