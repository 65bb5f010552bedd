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

MAX_BYTES = 32 * 2**30
_COMPRESSED: dict[bytes, Any] = {b"\x1f\x8b": gzip, b"BZh": bz2, b"\xfd7zXZ": lzma}
_DAMAGED = (OSError, EOFError, zlib.error, lzma.LZMAError, zipfile.BadZipFile, RuntimeError)


class SheetText(bytes):
    """A sheet of a workbook, written as CSV."""


def unpack(path: Path, notes: list[str]) -> bytes | Path:
    """The content of a file; "-" is standard input. A Parquet file is left where it lies."""
    try:
        if path.is_file():
            with path.open("rb") as file:
                if file.read(4) == b"PAR1":  # Only a few of its columns may be needed.
                    return path.absolute()
        data = _read(path)
        for signature, module in _COMPRESSED.items():
            if data.startswith(signature):
                data = _read_within_limits(module.open(io.BytesIO(data)), path)
        if data.startswith(b"PK\3\4"):
            return _unzip(data, path, notes)
        return _sheet_as_csv(data, path, notes) if data.startswith(b"\xd0\xcf\x11\xe0") else data
    except _DAMAGED as error:
        damage = f"the archive or workbook is damaged or cut short ({error})"
        cause = getattr(error, "strerror", None) or damage
        raise InputError(f"cannot read {path}: {cause}") from None


def _read(path: Path) -> bytes:
    if str(path) == "-":
        if sys.stdin is None or sys.stdin.isatty():
            raise InputError("nothing is piped to standard input; give the name of a file")
        return _read_within_limits(sys.stdin.buffer, path)
    if path.exists() and not (path.is_file() or path.is_fifo()):
        raise InputError(f"{path} is not a regular file")
    _require_size(path.stat().st_size, path)
    with path.open("rb") as file:
        return file.read() if path.is_file() else _read_within_limits(file, path)


def _read_within_limits(file: IO[bytes], path: Path) -> bytes:
    content = io.BytesIO()
    while chunk := file.read(2**24):
        _require_size(content.tell() + len(chunk), path)
        content.write(chunk)
    return content.getvalue()


def _require_size(size: int, path: Path) -> None:
    if size > MAX_BYTES:
        limit = f"{MAX_BYTES // 2**30} GiB"
        raise InputError(f"{path} holds data over the limit of {limit}; split it by source")
    require_memory(f"reading {path}", size)


def _unzip(data: bytes, path: Path, notes: list[str]) -> bytes:
    archive = zipfile.ZipFile(io.BytesIO(data))
    size = sum(member.file_size for member in archive.infolist())
    _require_size(size, path)
    names = [name for name in archive.namelist() if not name.startswith("__MACOSX/")]
    if {"[Content_Types].xml", "mimetype"} & set(names):
        require_memory(f"the workbook {path}", 4 * size)
        # This also shows that no part unpacks to more than its stated size.
        if damaged := archive.testzip():
            raise zipfile.BadZipFile(damaged)
        return _sheet_as_csv(data, path, notes)
    files = [name for name in names if not name.endswith("/")]
    if len(files) != 1:
        raise InputError(f"{path} is an archive of {len(files):,} files; unpack the one to read")
    return _read_within_limits(archive.open(files[0]), path)


def _sheet_as_csv(data: bytes, path: Path, notes: list[str]) -> bytes:
    """The longest sheet of a workbook, with its rows under the numbers that they have there."""
    from python_calamine import CalamineError, CalamineWorkbook

    require_memory(f"the workbook {path}", 4 * len(data))
    try:
        book = CalamineWorkbook.from_filelike(io.BytesIO(data))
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
    return SheetText(text.getvalue().encode())
