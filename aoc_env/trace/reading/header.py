"""Where the header of a text file is, if it has one, and what separates its cells."""

import csv
import itertools
import re
from typing import NamedTuple

from aoc_env.trace.reading.columns import count_times
from aoc_env.trace.reading.options import ReadingOptions
from aoc_env.trace.reading.preview import is_time

# A cell among spaces: a quotation, a date with its time, or a word.
SPACED_CELL = r'"[^"]*"|\d+[-/.]\d+[-/.]\d+ \d+:[\d:.,]+(?: ?[-+]\d\d:?\d\d| [AP]M| UTC|Z)?|\S+'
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


def find_header(lines: list[str], options: ReadingOptions) -> Header:
    """The line that names the columns. Titles and comments may stand above it."""
    lines = lines[:_HEADER_WITHIN_LINES]
    return (
        _header_by_names(lines, options, 2)
        or _header_by_names(lines, options, 1.5)
        or _header_by_shape(lines, options)
    )


def _header_by_names(lines: list[str], options: ReadingOptions, least: float) -> Header | None:
    """The first line that names at least that many times, as `count_times` counts them."""
    found = None
    for number, line in enumerate(lines):
        for header in (split_line(lines, number, each) for each in ",;\t|" if each in line):
            # A title such as "Created,2025-03-03,Duration,60" has as many values as names.
            has_names = 2 * sum(map(is_time, header.names)) < len(header.names)
            if has_names and count_times(header.names, options) >= least:
                found = header
                break
        # A header within a comment counts only when data follows instead of another header.
        if found and line.strip() and not line.startswith("#"):
            break
    return found


def _header_by_shape(lines: list[str], options: ReadingOptions) -> Header:
    """The line above the first rows of data, where the names do not show the header."""
    filled = [number for number, line in enumerate(lines) if not re.match(REMARK, line)] or [0]

    def share_split_by(separator: str) -> float:
        widths = (len(split_line(lines, number, separator).names) for number in filled)
        return sum(width > 1 for width in widths) / len(filled)

    separator = max("\t|;, ", key=lambda each: share_split_by(each) * (0.6 if each == " " else 1))
    separator = separator if share_split_by(separator) > 0.5 else ","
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
        header = max(reversed(above), key=lambda each: count_times(each.names, options) > 1)
        is_comment = header.lines_above not in filled
        extra = len(header.names) - len(first.names)
        if (
            count_times(header.names, options) > is_comment
            or extra == 0
            or (extra > 0 and not is_comment)
        ):
            return header
    return first._replace(names=[str(place + 1) for place in range(len(first.names))], lines=0)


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
