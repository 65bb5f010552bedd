"""The content of a file or of standard input, unpacked within the size limit."""

import bz2
import csv
import gzip
import io
import lzma
import sys
import zipfile
import zlib
from pathlib import Path
from typing import IO, Any

from aoc_env.support.checks import require_memory
from aoc_env.support.errors import InputError
from aoc_env.trace.reading.table import require_room
from aoc_env.trace.reading.text import CHUNK, Content, SheetText, first_bytes, open_bytes, size_of

MAX_BYTES = 32 * 2**30
_COMPRESSED: dict[bytes, Any] = {b"\x1f\x8b": gzip, b"BZh": bz2, b"\xfd7zXZ": lzma}
_DAMAGED = (OSError, EOFError, zlib.error, lzma.LZMAError, zipfile.BadZipFile, RuntimeError)


def unpack(path: Path, notes: list[str]) -> Content:
    """The file itself if it is plain, and else its content. The path "-" is standard input."""
    try:
        content = _open(path)
        for signature, module in _COMPRESSED.items():
            if first_bytes(content).startswith(signature):
                with open_bytes(content) as packed, module.open(packed) as file:
                    content = _read_within_limits(file, path)
        if first_bytes(content).startswith(b"PK\3\4"):
            content = _unzip(content, path, notes)
        elif first_bytes(content).startswith(b"\xd0\xcf\x11\xe0"):
            content = _sheet_as_csv(content, path, notes)
    except _DAMAGED as error:
        cause = (
            getattr(error, "strerror", None)
            or f"the archive or workbook is damaged or cut short ({error})"
        )
        raise InputError(f"cannot read {path}: {cause}") from None
    return content


def _open(path: Path) -> Content:
    if str(path) == "-":
        if sys.stdin is None or sys.stdin.isatty():
            raise InputError("nothing is piped to standard input; give the name of a file")
        return _read_within_limits(sys.stdin.buffer, path)
    if path.is_fifo():
        with path.open("rb") as file:
            return _read_within_limits(file, path)
    if path.exists() and not path.is_file():
        raise InputError(f"{path} is not a regular file")
    _require_size(path.stat().st_size, path)
    return path.absolute()


def _read_within_limits(file: IO[bytes], path: Path) -> bytes:
    content, lines = io.BytesIO(), 0
    while chunk := file.read(16 * CHUNK):
        lines += chunk.count(b"\n")
        _require_size(content.tell() + len(chunk), path)
        require_room(lines, content.tell() + len(chunk))
        content.write(chunk)
    return content.getvalue()


def _require_size(size: int, path: Path) -> None:
    if size > MAX_BYTES:
        raise InputError(
            f"{path} holds data over the limit of {MAX_BYTES // 2**30} GiB; split it by source"
        )


def _unzip(content: Content, path: Path, notes: list[str]) -> bytes:
    with open_bytes(content) as packed, zipfile.ZipFile(packed) as archive:
        members = [
            member
            for member in archive.infolist()
            if not member.is_dir() and not member.filename.startswith("__MACOSX/")
        ]
        size = sum(member.file_size for member in members)
        _require_size(size, path)
        if {"[Content_Types].xml", "mimetype"} & set(archive.namelist()):
            require_memory(f"the workbook {path}", 4 * size)
            # This also shows that no part unpacks to more than its stated size.
            if damaged := archive.testzip():
                raise zipfile.BadZipFile(damaged)
            return _sheet_as_csv(content, path, notes)
        if len(members) != 1:
            raise InputError(f"{path} is an archive of {len(members):,} files; unpack the log")
        with archive.open(members[0]) as file:
            return _read_within_limits(file, path)


def _sheet_as_csv(content: Content, path: Path, notes: list[str]) -> bytes:
    """The longest sheet of a workbook, with its rows under the numbers that they have there."""
    from python_calamine import CalamineError, CalamineWorkbook

    require_memory(f"the workbook {path}", 4 * size_of(content))
    try:
        with open_bytes(content) as file:
            book = CalamineWorkbook.from_filelike(file)
        sheet = max(map(book.get_sheet_by_name, book.sheet_names), key=lambda each: each.height)
    except CalamineError as error:
        raise InputError(f"cannot read {path} as a workbook ({error}); save it as CSV") from None
    if len(book.sheet_names) > 1:
        notes.append(f"read {sheet.name!r}, the longest of {len(book.sheet_names)} sheets")
    text = io.StringIO()
    csv.writer(text).writerows(
        [int(cell) if isinstance(cell, float) and cell.is_integer() else cell for cell in row]
        for row in sheet.to_python(skip_empty_area=False)
    )
    return SheetText(text.getvalue().encode("utf-8-sig"))
