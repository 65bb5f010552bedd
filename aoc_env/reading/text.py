"""The text of a file, in whatever encoding and with whatever line ends it was saved."""

import io
import itertools
from contextlib import suppress
from typing import TextIO

from aoc_env.support.checks import require_memory
from aoc_env.support.errors import InputError
from aoc_env.support.files import marked_encoding

CHUNK = 2**20


def as_utf8(data: bytes, encoding: str | None, remedy: str, notes: list[str]) -> bytes:
    """The text in a form that Polars can read. If the encoding is guessed, a note says so.

    `remedy` tells the user what to do if the encoding is the wrong one.
    """
    encoding = marked_encoding(data) or encoding
    if encoding is None and data[:512].count(0) > 2:
        raise InputError(f"the file is not CSV, JSON or other text; it begins with {data[:12]!r}")
    if encoding not in (None, "utf-8-sig") or not (data.isascii() or _is_utf8(data)):
        require_memory("converting the file to UTF-8", 6 * len(data))
        if encoding is None:
            encoding = _guess_code_page(data)
            notes.append(f"the file is not UTF-8; read it as {encoding} ({remedy})")
        try:
            data = data.decode(encoding).encode()
        except LookupError:
            raise InputError(f"unknown --encoding {encoding!r}; an example is cp1252") from None
        except UnicodeError as error:
            line = data.count(b"\n", 0, getattr(error, "start", 0)) + 1
            raise InputError(f"row {line} is not {encoding} text ({remedy})") from None
    ends_lines_with_cr = data.count(b"\r", 0, CHUNK) > 2 * data.count(b"\n", 0, CHUNK)
    return data.replace(b"\r", b"\n") if ends_lines_with_cr else data


def open_text(data: bytes) -> TextIO:
    """Open UTF-8 for reading, past any byte order mark."""
    return io.TextIOWrapper(io.BytesIO(data), encoding="utf-8-sig", newline="\n")


def _is_utf8(data: bytes) -> bool:
    with suppress(UnicodeDecodeError), open_text(data) as file:
        while file.read(CHUNK):
            pass
        return True
    return False


def _guess_code_page(data: bytes) -> str:
    import charset_normalizer

    foreign = (line for line in io.BytesIO(data) if not line.isascii())
    sample = b"".join(itertools.islice(foreign, 500))
    # A few names are little evidence, so only common code pages compete, in this order.
    common = ["cp1252", "cp1250", "cp1251", "cp932", "gb18030", "cp949", "cp950"]
    matches = charset_normalizer.from_bytes(sample, cp_isolation=common)
    chaos = {name: match.chaos for match in matches for name in match.could_be_from_charset}
    return min(common, key=lambda name: chaos.get(name, 1.0))
