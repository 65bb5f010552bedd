"""A text file however it was saved: its size, its encoding, its separator and its header."""

import codecs
import csv
import io
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path
from typing import BinaryIO, NamedTuple, TextIO

from aoc_env.support.checks import require_memory
from aoc_env.support.errors import InputError
from aoc_env.support.files import marked_encoding
from aoc_env.trace.reading.columns import AmbiguousColumnsError, WantedColumns, find_columns

# A file that Polars can read where it lies, or its content as UTF-8.
Content = Path | bytes

_SEPARATORS = ",;\t|"
_HEADER_WITHIN_LINES = 200
_CHUNK = 2**20


class Header(NamedTuple):
    """A header's column names and separator, the lines above it, and the lines that it spans."""

    names: list[str]
    separator: str
    lines_above: int
    lines: int


def estimate_lines(path: Path) -> int:
    """The number of lines, from samples spread over the file."""
    size = path.stat().st_size
    with path.open("rb") as file:
        samples = []
        for offset in range(0, size, max(size // 64, 2**14)):
            file.seek(offset)
            samples.append(file.read(2**14))
    sample = b"".join(samples)
    return size * max(sample.count(b"\n"), sample.count(b"\r")) // max(len(sample), 1)


def as_utf8(path: Path, head: bytes, encoding: str | None, notes: list[str]) -> Content:
    """The file itself if Polars can read it as it is, and otherwise its content, recoded.

    `head` is the start of the file. If the encoding has to be guessed, `notes` gets a remark.
    """
    encoding = marked_encoding(head) or encoding
    if encoding is None and head[:512].count(0) > 2:
        raise InputError(f"{path} is not CSV, TSV, JSON Lines or Parquet")
    if encoding in (None, "utf-8-sig") and _is_utf8(path) and not _ends_lines_with_cr(head):
        return path
    require_memory(f"converting {path} to UTF-8", 6 * path.stat().st_size)
    data = path.read_bytes()
    if encoding is None and not _is_utf8(path):
        encoding = _guess_code_page(data)
        notes.append(f"the file is not UTF-8; read it as {encoding} (--encoding sets another)")
    try:
        data = data.decode(encoding or "utf-8").encode()
    except LookupError:
        raise InputError(f"unknown --encoding {encoding!r}; an example is cp1252") from None
    except UnicodeError as error:
        line = data.count(b"\n", 0, getattr(error, "start", 0)) + 1
        raise InputError(f"row {line} is not {encoding} text; check --encoding") from None
    return data.replace(b"\r", b"\n") if _ends_lines_with_cr(data[:_CHUNK]) else data


def open_text(content: Content) -> TextIO:
    """Open the content for reading, past any byte order mark."""
    file: BinaryIO = io.BytesIO(content) if isinstance(content, bytes) else content.open("rb")
    return io.TextIOWrapper(file, encoding="utf-8-sig", newline="\n")


def first_lines(content: Content) -> list[str]:
    """The lines at the start of the content, without a last one that is cut short."""
    with open_text(content) as file:
        lines = io.StringIO(file.read(_CHUNK), newline="\n").readlines()
        return lines[:-1] if file.read(1) and len(lines) > 1 else lines


def find_header(lines: list[str], wanted: WantedColumns) -> Header:
    """The line that names the wanted columns. Titles and comments may stand above it."""
    lines = lines[:_HEADER_WITHIN_LINES]
    found, likeliest = None, Header([""], ",", 0, 1)
    for number, line in enumerate(lines):
        is_remark = line.startswith("#") or not line.strip()
        for header in _candidate_headers(lines, number):
            try:
                find_columns(header.names, wanted)
            except AmbiguousColumnsError:
                pass
            except InputError:
                likeliest = max(likeliest, header, key=lambda each: sum(map(bool, each.names)))
                continue
            found = header
            if not is_remark:
                return found
            break
        else:
            # A header within a comment counts only when data follows instead of another header.
            if found and not is_remark:
                break
    return found or likeliest


def _candidate_headers(lines: list[str], number: int) -> Iterator[Header]:
    """The line of that number, split at each separator that it contains."""
    for separator in _SEPARATORS:
        if separator in lines[number]:
            reader = csv.reader(lines[number:], delimiter=separator, skipinitialspace=True)
            with suppress(csv.Error):
                yield Header(
                    [name.strip() for name in next(reader)], separator, number, reader.line_num
                )


def _ends_lines_with_cr(head: bytes) -> bool:
    return head.count(b"\r") > 2 * head.count(b"\n")


def _is_utf8(path: Path) -> bool:
    decoder = codecs.getincrementaldecoder("utf-8")()
    with path.open("rb") as file:
        try:
            while chunk := file.read(_CHUNK):
                decoder.decode(chunk)
            decoder.decode(b"", final=True)
        except UnicodeDecodeError:
            return False
    return True


def _guess_code_page(data: bytes) -> str:
    import charset_normalizer

    foreign = (line for line in io.BytesIO(data) if not line.isascii())
    sample = b"".join(line for line, _ in zip(foreign, range(500), strict=False))
    # A few names are little evidence, so only common code pages compete, in this order.
    common = ["cp1252", "cp1250", "cp1251", "cp932", "gb18030", "cp949", "cp950"]
    matches = charset_normalizer.from_bytes(sample, cp_isolation=common)
    chaos = {name: match.chaos for match in matches for name in match.could_be_from_charset}
    return min(common, key=lambda name: chaos.get(name, 1.0))
