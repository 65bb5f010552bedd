"""Text with a row on each line: CSV, TSV, and columns that are separated by spaces."""

import csv
import itertools
import re
from collections.abc import Iterator, Sequence
from contextlib import suppress

import polars as pl

from aoc_env.support.checks import require_memory
from aoc_env.support.errors import InputError
from aoc_env.trace.reading.cells import MISSING, SPACES
from aoc_env.trace.reading.columns import Columns
from aoc_env.trace.reading.header import REMARK, SPACED_CELL, Header, find_header, split_line
from aoc_env.trace.reading.names import TIME_ROLES
from aoc_env.trace.reading.options import ReadingOptions
from aoc_env.trace.reading.preview import PREVIEW_ROWS, Preview
from aoc_env.trace.reading.table import Table, collect_table, frame_from_records
from aoc_env.trace.reading.text import Content, SheetText, first_lines, open_text, size_of


def read_separated(content: Content, lines: list[str], options: ReadingOptions) -> Table:
    """Read text whose first lines are `lines`."""
    header = find_header(lines, options)
    kind = (
        f"text separated by {header.separator!r}" if len(header.names) > 1 else "one column of text"
    )
    if isinstance(content, SheetText):
        kind = "a workbook"
    if header.separator == " ":
        content = _spaces_to_tabs(content, header.lines_above)
        lines = first_lines(content)
        tabbed = split_line(lines, header.lines_above, "\t")
        header = tabbed if header.lines else header._replace(separator="\t")
    width, first = len(header.names), header.lines_above + header.lines
    rows = [
        (split_line(lines, number, header.separator).names + [""] * width)[:width]
        for number in range(first, min(first + PREVIEW_ROWS, len(lines)))
        if not re.match(REMARK, lines[number])
    ]
    kind += "" if header.lines else ", without a header"
    columns = Columns(Preview(header.names, rows, kind), options)
    table = _load(content, header, columns, lines)
    table.separator = header.separator
    table.why_broken = f"has more cells than the {'header' if header.lines else 'first row'}"
    table.row_number = lambda index: header.lines_above + bool(header.lines) + 1 + index
    if header.lines_above:
        what = "the header is" if header.lines else "the data begins"
        table.notes.append(f"{what} in row {header.lines_above + 1}; ignored what is above")
    return table


def _load(content: Content, header: Header, columns: Columns, lines: list[str]) -> Table:
    """Load the cells with the fastest of three readers that accepts the file.

    They are Polars parsing the numbers, Polars keeping every cell as text, and Python's `csv`.
    """
    # One column more than the header has catches the rows that are too long.
    broken = pl.nth(len(header.names)).str.strip_chars(SPACES).str.len_bytes() > 0
    # Polars takes neither a stray quotation mark nor a space beside one.
    if not any(f'{header.separator} "' in line for line in lines):
        with suppress(pl.exceptions.ComputeError):
            return collect_table(_scan_typed(content, header, columns), columns, broken)
        with suppress(pl.exceptions.ComputeError):
            return collect_table(_scan(content, header), columns, broken)
    frame = frame_from_records(_records(content, header), len(header.names) + 1)
    return collect_table(frame, columns, broken)


def _spaces_to_tabs(content: Content, lines_above: int) -> bytes:
    """The same lines, with one tab between the cells."""
    require_memory("splitting the file at its spaces", 12 * size_of(content))
    with open_text(content) as file:
        first, *rest = file.read().split("\n")[lines_above:]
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


def _scan_typed(content: Content, header: Header, columns: Columns) -> pl.LazyFrame:
    """Let Polars parse the columns whose first cells are unambiguous numbers."""
    head = _scan(content, header).head(1_000).collect()
    places, decimal = columns.places, columns.options.decimal
    has_points = decimal == "." or (decimal is None and header.separator != ";")
    dtypes: dict[str, pl.DataType] = {}
    missing_markers = {}
    for role, place in places.items():
        cells = head.to_series(place).drop_nulls()
        is_missing = cells.str.to_lowercase().is_in(MISSING)
        numbers = cells.filter(~is_missing)
        if role not in TIME_ROLES:
            if role != "job" and place not in map(places.get, TIME_ROLES):
                dtypes[cells.name] = pl.Categorical()
            continue
        if len(numbers) and numbers.str.contains(r"^-?\d+$").all():
            dtypes[cells.name] = pl.Int64()
        # Nine digits may be an epoch time, whose decimals a float would round.
        elif len(numbers) and has_points and numbers.str.contains(r"^-?\d{1,8}(\.\d+)?$").all():
            dtypes[cells.name] = pl.Float64()
        if is_missing.any():
            missing_markers[cells.name] = cells.filter(is_missing)[0]
    return _scan(content, header, dtypes, missing_markers)


def _scan(
    content: Content,
    header: Header,
    dtypes: dict[str, pl.DataType] | None = None,
    missing_markers: dict[str, str] | None = None,
) -> pl.LazyFrame:
    texts = {str(place): pl.String() for place in range(len(header.names) + 1)}
    return pl.scan_csv(
        content,
        has_header=False,
        separator=header.separator,
        skip_lines=header.lines_above + header.lines,
        schema={**texts, **(dtypes or {})},
        null_values=missing_markers or None,
        truncate_ragged_lines=True,
        missing_columns="insert",
        extra_columns="ignore",
        glob=False,
    )


def _records(content: Content, header: Header) -> Iterator[Sequence[str]]:
    width, row = len(header.names) + 1, header.lines_above + bool(header.lines) + 1
    padded_quote = re.compile(rf'" +(?=[{header.separator}\r\n]|$)')
    with open_text(content) as file:
        rest = itertools.islice(file, header.lines_above + header.lines, None)
        lines = (padded_quote.sub('"', line) for line in rest)
        try:
            for cells in csv.reader(
                lines, delimiter=header.separator, skipinitialspace=True, strict=True
            ):
                yield (cells + [""] * width)[:width]
                row += 1
        except csv.Error:
            raise InputError(f"row {row} has a quotation mark or line break out of place") from None
