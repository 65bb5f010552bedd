"""A text file however it was saved: its size, its encoding and its first lines."""

import codecs
import io
import itertools
from pathlib import Path
from typing import BinaryIO, TextIO

from aoc_env.support.checks import require_memory
from aoc_env.support.errors import InputError
from aoc_env.support.files import marked_encoding

# A file that can be read where it lies, or its unpacked or recoded content.
Content = Path | bytes

CHUNK = 2**20


class SheetText(bytes):
    """A sheet of a workbook, written as CSV."""


def open_bytes(content: Content) -> BinaryIO:
    """Open the content for reading."""
    return io.BytesIO(content) if isinstance(content, bytes) else content.open("rb")


def size_of(content: Content) -> int:
    """The number of bytes."""
    return len(content) if isinstance(content, bytes) else content.stat().st_size


def first_bytes(content: Content) -> bytes:
    """Enough of the start to tell the format and the encoding."""
    with open_bytes(content) as file:
        return file.read(2**16)


def estimate_lines(content: Content) -> int:
    """The number of lines, from samples spread over the content."""
    size = size_of(content)
    with open_bytes(content) as file:
        samples = []
        for offset in range(0, size, max(size // 64, 2**14)):
            file.seek(offset)
            samples.append(file.read(2**14))
    sample = b"".join(samples)
    return size * max(sample.count(b"\n"), sample.count(b"\r")) // max(len(sample), 1)


def as_utf8(content: Content, encoding: str | None, notes: list[str]) -> Content:
    """The content in a form that Polars can read. If the encoding is guessed, a note says so."""
    head = first_bytes(content)
    encoding = marked_encoding(head) or encoding
    if encoding is None and head[:512].count(0) > 2:
        raise InputError(f"the file is not CSV, JSON or other text; it begins with {head[:12]!r}")
    if encoding in (None, "utf-8-sig") and _is_utf8(content) and not _ends_lines_with_cr(head):
        return content
    require_memory("converting the file to UTF-8", 6 * size_of(content))
    data = content if isinstance(content, bytes) else content.read_bytes()
    if encoding is None and not _is_utf8(data):
        encoding = _guess_code_page(data)
        notes.append(f"the file is not UTF-8; read it as {encoding} (set another with --encoding)")
    try:
        data = data.decode(encoding or "utf-8").encode()
    except LookupError:
        raise InputError(f"unknown --encoding {encoding!r}; an example is cp1252") from None
    except UnicodeError as error:
        line = data.count(b"\n", 0, getattr(error, "start", 0)) + 1
        raise InputError(f"row {line} is not {encoding} text; check --encoding") from None
    return data.replace(b"\r", b"\n") if _ends_lines_with_cr(data[:CHUNK]) else data


def open_text(content: Content) -> TextIO:
    """Open the content for reading, past any byte order mark."""
    return io.TextIOWrapper(open_bytes(content), encoding="utf-8-sig", newline="\n")


def first_lines(content: Content) -> list[str]:
    """The lines at the start of the content, without a last one that is cut short."""
    with open_text(content) as file:
        lines = io.StringIO(file.read(CHUNK), newline="\n").readlines()
        return lines[:-1] if file.read(1) and len(lines) > 1 else lines


def _ends_lines_with_cr(head: bytes) -> bool:
    return head.count(b"\r") > 2 * head.count(b"\n")


def _is_utf8(content: Content) -> bool:
    decoder = codecs.getincrementaldecoder("utf-8")()
    with open_bytes(content) as file:
        try:
            while chunk := file.read(CHUNK):
                # Of a chunk in ASCII only the first byte can be wrong, after a letter cut short.
                decoder.decode(chunk[:1] if chunk.isascii() else chunk)
            decoder.decode(b"", final=True)
        except UnicodeDecodeError:
            return False
    return True


def _guess_code_page(data: bytes) -> str:
    import charset_normalizer

    foreign = (line for line in io.BytesIO(data) if not line.isascii())
    sample = b"".join(itertools.islice(foreign, 500))
    # A few names are little evidence, so only common code pages compete, in this order.
    common = ["cp1252", "cp1250", "cp1251", "cp932", "gb18030", "cp949", "cp950"]
    matches = charset_normalizer.from_bytes(sample, cp_isolation=common)
    chaos = {name: match.chaos for match in matches for name in match.could_be_from_charset}
    return min(common, key=lambda name: chaos.get(name, 1.0))
