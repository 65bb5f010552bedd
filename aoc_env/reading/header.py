"""Where the header of a text file is, if it has one, and what separates its cells."""

import csv
import itertools
import re
from collections.abc import Callable
from typing import NamedTuple

from aoc_env.reading.cells import ROW_KIND, is_time
from aoc_env.reading.table import numbered

# A cell among spaces: a quotation, a date with its time, digits that no-break or thin spaces group,
# or a word.
SPACED_CELL = (
    r'"[^"]*"|\d+[-/.]\d+[-/.]\d+ \d+:[\d:.,]+(?: ?[-+]\d\d:?\d\d| [AP]M| UTC|Z)?'
    r"|-?\d{1,3}(?:[\u00a0\u202f\u2009]\d{3})+(?:[.,]\d+)?\b|\S+"
)
# A comment, an empty line, or a rule under a header.
REMARK = r"^(?:#|; |[-=+|:;,\s]*$)"
_HEADER_WITHIN_LINES = 200


class Header(NamedTuple):
    """A header's column names and separator, the lines above it, and the lines that it spans.

    A file without a header has one that spans no lines, with the columns' numbers as names.
    """

    names: list[str]
    separator: str
    lines_above: int
    lines: int

    @property
    def first_row(self) -> int:
        """The number of the first row of data, as a spreadsheet shows it."""
        return self.lines_above + bool(self.lines) + 1


# Picks the header among the first lines of a file.
HeaderRule = Callable[[list[str]], Header]
# How many of the wanted columns a line's cells name.
NameCount = Callable[[list[str]], float]


def find_header(lines: list[str], count_names: NameCount) -> Header:
    """The line that names the columns. Titles and comments may stand above it."""
    lines = lines[:_HEADER_WITHIN_LINES]
    return (
        _header_by_names(lines, count_names, 2)
        or _header_by_names(lines, count_names, 1.5)
        or _header_by_shape(lines, count_names)
    )


def _header_by_names(lines: list[str], count_names: NameCount, least: float) -> Header | None:
    """The first line that names at least that many of the wanted columns."""
    found = None
    for number, line in enumerate(lines):
        for header in (split_line(lines, number, each) for each in ",;\t|" if each in line):
            # A title such as "Created,2025-03-03,Duration,60" has as many values as names.
            has_names = 2 * sum(map(is_time, header.names)) < len(header.names)
            if has_names and count_names(header.names) >= least:
                found = header
                break
        # A header within a comment counts only when data follows instead of another header.
        if found and line.strip() and not line.startswith("#"):
            break
    return found


def _header_by_shape(lines: list[str], count_names: NameCount) -> Header:
    """The line above the first rows of data, where the names do not show the header."""
    filled = [number for number, line in enumerate(lines) if not re.match(REMARK, line)] or [0]
    separator = find_separator([lines[number] for number in filled])
    split = [split_line(lines, number, separator) for number in range(len(lines))]
    groups = itertools.groupby(filled, lambda number: any(map(is_time, split[number].names)))
    runs = [list(run) for is_data, run in groups if is_data]
    if not runs:
        return split[filled[0]]
    # A title may hold a number too, so the data is the first run of a few such lines.
    first = split[max(runs, key=lambda run: min(len(run), 3))[0]]
    above = [
        each for each in split[: first.lines_above] if any(map(str.isalpha, "".join(each.names)))
    ]
    if above:
        header = max(reversed(above), key=lambda each: count_names(each.names) > 1)
        is_comment = header.lines_above not in filled
        extra = len(header.names) - len(first.names)
        if count_names(header.names) > is_comment or extra == 0 or (extra > 0 and not is_comment):
            return header
    # Rows of different kinds have different widths.
    kinds = {row.names[0]: row for row in reversed(split) if row.names}
    widths = [len(row.names) for kind, row in kinds.items() if ROW_KIND.fullmatch(kind)]
    return first._replace(names=numbered(max([len(first.names), *widths])), lines=0)


def find_separator(lines: list[str]) -> str:
    """The separator that splits the most lines. Spaces count less, as they also occur in cells."""

    def share_split_by(separator: str) -> float:
        rows = (split_line(lines, number, separator) for number in range(len(lines)))
        return sum(len(row.names) > 1 for row in rows) / len(lines)

    separator = max("\t|;, ", key=lambda each: share_split_by(each) * (0.6 if each == " " else 1))
    return separator if share_split_by(separator) > 0.5 else ","


def split_line(lines: list[str], number: int, separator: str) -> Header:
    """The line of that number as a header. A quoted cell may go on in the next lines."""
    if separator == " ":
        cells = re.findall(SPACED_CELL, lines[number].removeprefix("#"))
        return Header([cell.strip('"') for cell in cells], separator, number, 1)
    reader = csv.reader(
        itertools.islice(lines, number, None), delimiter=separator, skipinitialspace=True
    )
    try:
        return Header([name.strip() for name in next(reader)], separator, number, reader.line_num)
    except csv.Error:
        return Header([lines[number].strip()], separator, number, 1)
