"""The text of a file, in whatever encoding and with whatever line ends it was saved."""

import io
from typing import TextIO

from aoc_env.support.checks import require_memory
from aoc_env.support.errors import InputError
from aoc_env.support.files import decoded

CHUNK = 2**20


def as_utf8(data: bytes, encoding: str | None, remedy: str, notes: list[str]) -> bytes:
    """The text in a form that Polars can read. If the encoding is guessed, a note says so.

    `remedy` tells the user what to do if the encoding is the wrong one.
    """
    require_memory("reading the file as text", 3 * len(data))
    try:
        text, found = (data.decode(encoding), "") if encoding else decoded(data)
    except LookupError:
        raise InputError(f"unknown --encoding {encoding!r}; an example is cp1252") from None
    except UnicodeError as error:
        line = data.count(b"\n", 0, getattr(error, "start", 0)) + 1
        raise InputError(f"row {line} is not {encoding} text ({remedy})") from None
    if found.startswith(("cp", "gb")):
        notes.append(f"the file is not UTF-8; read it as {found} ({remedy})")
    data = data if found == "utf_8" else text.encode()
    ends_lines_with_cr = data.count(b"\r", 0, CHUNK) > 2 * data.count(b"\n", 0, CHUNK)
    return data.replace(b"\r", b"\n") if ends_lines_with_cr else data


def open_text(data: bytes) -> TextIO:
    """Open UTF-8 for reading, past any byte order mark."""
    return io.TextIOWrapper(io.BytesIO(data), encoding="utf-8-sig", newline="\n")
