"""A table from a file in any format. The format is told from the content, never from the name."""

import os
import re
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import polars as pl

from aoc_env.reading.containers import SheetText, unpack
from aoc_env.reading.frames import read_frame
from aoc_env.reading.header import HeaderRule, NameCount, find_header
from aoc_env.reading.json_text import read_json
from aoc_env.reading.ping import read_ping
from aoc_env.reading.separated import read_separated
from aoc_env.reading.table import Table
from aoc_env.reading.text import CHUNK, as_utf8, open_text
from aoc_env.support.errors import InputError

# How the files begin that are not read, what they are, and what to do instead.
_OTHER_BINARIES = {
    rb"\x28\xb5\x2f\xfd": "compressed with zstd; unpack it with zstd -d",
    rb"(?s).{257}ustar": "a tar archive; unpack the log",
    rb"SQLite format": "an SQLite database; export the table of tasks as CSV",
}
_OTHER_TEXTS = {
    r"(?i)<(!doctype )?html": "a web page; download the raw file instead",
    r"<\?xml|<\w+[^,;|]*>$": "XML; export the log as CSV, in JMeter with "
    "-Jjmeter.save.saveservice.output_format=csv",
    r"version https://git-lfs": "a Git LFS pointer; fetch the data with git lfs pull",
    r"apiVersion:": "YAML; export the log as JSON, in kubectl with -o json",
}


def open_log(log: Any, count: NameCount, name: str, encoding: str | None, remedy: str) -> Table:
    """The table of a data frame, or of a file whose header is the line with the wanted names."""
    if not isinstance(log, str | os.PathLike):
        return read_frame(log)
    notes: list[str] = []
    content = unpack(Path(log), notes)
    table = read_table(content, name, lambda lines: find_header(lines, count), encoding, remedy)
    table.notes[:0] = notes
    return table


def read_table(
    content: bytes | Path, name: str, header_rule: HeaderRule, encoding: str | None, remedy: str
) -> Table:
    """The table in what `containers.unpack` returns. Messages call the file `name`.

    `encoding` and `remedy` are those of `text.as_utf8`.
    """
    if isinstance(content, Path) or content.startswith(b"PAR1"):
        return read_frame(pl.scan_parquet(content, glob=False))
    for signature, advice in _OTHER_BINARIES.items():
        if re.match(signature, content):
            raise InputError(f"{name} is {advice}")
    notes: list[str] = []
    data = content if isinstance(content, SheetText) else as_utf8(content, encoding, remedy, notes)
    lines = open_text(data).readlines(CHUNK)
    first = next(filter(None, map(str.strip, lines)), None)
    if first is None:
        raise InputError(f"{name} is empty")
    for start, advice in _OTHER_TEXTS.items():
        if re.match(start, first):
            raise InputError(f"{name} begins with {first[:60]!r}, so it seems to be {advice}")
    table = read_json(data, lines) or read_ping(data, lines)
    table = table or read_separated(data, lines, header_rule(lines))
    table.notes[:0] = notes
    return table


@contextmanager
def refusing_damage(name: str) -> Iterator[None]:
    """Turn Polars' failure to load a table, or rows nested too deeply, into an InputError."""
    try:
        yield
    except (pl.exceptions.PolarsError, pl.exceptions.PanicException, RecursionError) as error:
        raise InputError(f"cannot read {name}: {str(error).splitlines()[0]}") from None
