"""Text with a row on each line: CSV, TSV, and columns that are separated by spaces.

Polars loads the cells. Text that it does not take is first rewritten as regular CSV or TSV.
"""

import csv
import io
import itertools
import re
from contextlib import suppress

import polars as pl

from aoc_env.reading.cells import SPACES
from aoc_env.reading.containers import SheetText
from aoc_env.reading.header import REMARK, SPACED_CELL, Header, split_line
from aoc_env.reading.table import PREVIEW_ROWS, Table, column
from aoc_env.reading.text import CHUNK, open_text
from aoc_env.support.checks import require_memory
from aoc_env.support.errors import InputError


def read_separated(data: bytes, lines: list[str], header: Header) -> Table:
    """Read text whose first lines are `lines`."""
    is_split = len(header.names) > 1
    kind = f"text separated by {header.separator!r}" if is_split else "one column of text"
    kind = "a workbook" if isinstance(data, SheetText) else kind
    kind += "" if header.lines else ", without a header"
    if header.separator == " ":
        data = _spaces_to_tabs(data, header.lines_above)
        lines = open_text(data).readlines(CHUNK)
        tabbed = split_line(lines, header.lines_above, "\t")
        keeps_names = not header.lines or header.names[0] == ""
        header = header._replace(separator="\t") if keeps_names else tabbed
    width, first = len(header.names), header.lines_above + header.lines
    rows = [
        (split_line(lines, number, header.separator).names + [""] * width)[:width]
        for number in range(first, min(first + PREVIEW_ROWS, len(lines)))
        if not re.match(REMARK, lines[number])
    ]

    def select(wanted: dict[str, pl.Expr]) -> pl.DataFrame:
        # Polars takes neither a stray quotation mark nor a space beside one.
        if not any(f'{header.separator} "' in line for line in lines):
            with suppress(pl.exceptions.ComputeError):
                return _scan(data, header).select(**wanted).collect()
        return _scan(_requoted(data, header), header).select(**wanted).collect()

    table = Table(header.names, rows, kind, data.count(b"\n"), select, separator=header.separator)
    table.has_header = bool(header.lines)
    table.why_broken = f"has more cells than the {'header' if header.lines else 'first row'}"
    table.row_number = lambda index: header.first_row + index
    if header.lines_above:
        what = "the header is" if header.lines else "the data begins"
        table.notes.append(f"{what} in row {header.lines_above + 1}; ignored what is above")
    return table


def _scan(data: bytes, header: Header) -> pl.LazyFrame:
    # Some columns more than the header has catch the rows that are too long.
    spare = range(len(header.names), len(header.names) + 8)
    further = pl.coalesce(column(place) for place in spare).str.strip_chars(SPACES)
    return pl.scan_csv(
        data,
        has_header=False,
        separator=header.separator,
        skip_lines=header.lines_above + header.lines,
        schema={str(place): pl.String for place in range(spare.stop)},
        truncate_ragged_lines=True,
        missing_columns="insert",
        extra_columns="ignore",
    ).with_columns(broken=further.fill_null("") != "")


def _requoted(data: bytes, header: Header) -> bytes:
    """The same rows, with quotation marks only around whole cells."""
    require_memory("mending the file's quotation marks", 6 * len(data))
    skipped, text = header.lines_above + header.lines, io.StringIO()
    padded_quote = re.compile(rf'" +(?=[{header.separator}\r\n]|$)')
    lines = (
        padded_quote.sub('"', line) for line in itertools.islice(open_text(data), skipped, None)
    )
    reader = csv.reader(lines, delimiter=header.separator, skipinitialspace=True, strict=True)
    writer, row = csv.writer(text, delimiter=header.separator), header.first_row
    try:
        for cells in reader:
            writer.writerow(cells)
            row += 1
    except csv.Error:
        raise InputError(f"row {row} has a quotation mark or line break out of place") from None
    return b"\n" * skipped + text.getvalue().encode()


def _spaces_to_tabs(data: bytes, lines_above: int) -> bytes:
    """The same lines, with one tab between the cells."""
    require_memory("splitting the file at its spaces", 12 * len(data))
    first, *rest = open_text(data).read().split("\n")[lines_above:]
    first = re.sub("^#", " ", first.rstrip())
    lines = pl.Series("line", [first, *rest]).str.strip_chars_end("\r")
    line, filled = pl.col("line").str, lines.filter(~lines.str.contains(REMARK))
    cells = line.extract_all(SPACED_CELL)
    widths = filled.str.count_matches(SPACED_CELL)
    if widths.n_unique() > 1:
        # Some cells are empty or hold spaces. Aligned columns meet where every line has a space.
        cuts = [0]
        for gap in re.finditer(r"(?<=\S) +(?=\S)", first):
            blank = (
                at for at in range(*gap.span()) if filled.str.slice(at, 1).is_in(["", " "]).all()
            )
            cuts += itertools.islice(blank, 1)
        is_padded = 2 * filled.str.contains("  ").sum() > len(filled)
        if is_padded and len(cuts) >= len(re.split("  +", first.strip())):
            lengths = [*(end - begin for begin, end in itertools.pairwise(cuts)), None]
            cells = pl.concat_list(
                line.slice(*part).str.strip_chars() for part in zip(cuts, lengths, strict=True)
            )
        else:
            cells = pl.when(cells.list.len() < widths[0]).then(line.split(" ")).otherwise(cells)
    text = lines.to_frame().select(cells.list.join("\t").str.join("\n")).item()
    return b"\n" * lines_above + str(text).encode()
