"""Which line of a record is its header.

Unlike a log, a record has no usual names, and loses a slot with each row that is passed over. So
its header is told from where the chances begin.
"""

import re

from aoc_env.reading.cells import MISSING, NUMBER, SPACES, TRUTH, is_time
from aoc_env.reading.header import Header, find_separator, split_line
from aoc_env.reading.table import numbered
from aoc_env.support.errors import InputError

LOG_ADVICE = (
    "; if it is a log of timestamps, read it with Replay.from_log(path, slot), or in a scenario "
    'file with {kind = "replay", log = "FILE", slot = "100ms"}'
)
_SHEET_ERROR = r"#?(?:[A-Z/0]+[!?]|N/A)"  # such as #DIV/0!, whose # `split_line` may take off
_NO_ROW = rf'(?!{_SHEET_ERROR})#|sep=|[\s,;|"]*$'
_SAMPLE_LINES = 1_000


def find_record_header(lines: list[str]) -> Header:
    """A record's header. Every row under it is a slot, even one that holds a word."""
    first = next((number for number, line in enumerate(lines) if _has_chance(line)), None)
    if first is None:
        raise InputError(f"found no row of numbers from 0 to 1{LOG_ADVICE}")
    above = [number for number in range(first) if not re.match(_NO_ROW, lines[number])]
    sample = [line for line in lines[first : first + _SAMPLE_LINES] if not re.match(_NO_ROW, line)]
    separator = _separator(sample, lines[above[-1]] if above else "", first - 1 in above)
    row, *below = (split_line(sample, number, separator).names for number in range(len(sample)))
    # Names such as 0, 1 and 2 look like chances. Under a header, such a row is a faulty slot.
    has_header = above and sum(map(bool, split_line(lines, above[-1], separator).names)) > 1
    columns = zip(row, *below, strict=False) if below and not has_header else ()
    if any(_is_name(cell, under) for cell, *under in columns):
        return split_line(lines, first, separator)
    if not above:
        return Header(numbered(len(row)), separator, first, 0)
    header = split_line(lines, above[-1], separator)
    while header.lines_above - 1 in above:
        higher = split_line(lines, header.lines_above - 1, separator)
        # A title fills fewer cells than the row under it. Over one column, it has several words.
        is_title = sum(map(bool, higher.names)) < sum(map(bool, header.names))
        if " " in lines[higher.lines_above].strip() if len(row) == 1 else is_title:
            break
        header = higher
    # R's write.table quotes the rows' numbers, and has no cell for them in the header.
    if len(header.names) == len(row) - 1 and sample[0].startswith('"1"'):
        return header._replace(names=["", *header.names])
    if len(header.names) < len(row) or (separator == " " and len(header.names) > len(row)):
        return Header(numbered(len(row)), separator, header.lines_above + 1, 0)
    return header


def _separator(rows: list[str], line_above: str, is_adjacent: bool) -> str:
    """The separator, which is a space if the commas are decimal marks."""
    separator = find_separator([line_above] * bool(line_above) + rows)
    if separator != "," or "," in line_above or "," not in "".join(rows):
        return separator
    # 0,25 is one number. So is 0,1 under a header of one cell, unless another row says 1,1.
    has_fractions = any(re.match(r" *0,([2-9]|\d\d+)(\s|$)", row) for row in rows)
    is_one_number = is_adjacent and not any(re.search(r"1,0*[1-9]|,.*,|, ", row) for row in rows)
    return " " if has_fractions or is_one_number else ","


def _has_chance(line: str) -> bool:
    """Whether a line has a chance or a gap for one, however its cells are separated."""
    cells = (cell.replace('"', "").strip(SPACES).split() for cell in re.split("[,;|\t]", line))
    return not re.match(_NO_ROW, line) and any(
        any(_is_chance(word) or _is_gap(word) for word in words)
        for words in cells
        if len(words) == 1
        or 2 * sum(is_time(word) or _is_chance(word) for word in words) > len(words)
    )


def _is_name(cell: str, under: list[str]) -> bool:
    """Whether a cell is unlike the chances, or the numbers of slots, that stand under it."""
    if all(map(_is_chance, under)):
        return not (_is_chance(cell) or _is_gap(cell))
    return all(map(is_time, under)) and not is_time(cell)


def _is_chance(cell: str) -> bool:
    is_number = NUMBER.fullmatch(cell) and not re.match(r"0\d", cell)  # 0001 is an id.
    return 0 <= float(cell.replace(",", ".")) <= 1 if is_number else cell.lower() in TRUTH


def _is_gap(cell: str) -> bool:
    return cell.lower() in MISSING or bool(re.match(_SHEET_ERROR, cell))
