"""JSON Lines and JSON documents. A nested value has a dotted name, such as "metrics.arrival"."""

import itertools
import json
import math
import re
from collections.abc import Callable, Iterable, Iterator
from typing import Any

import polars as pl

from aoc_env.reading.lists import BATCH_ROWS, routes_of
from aoc_env.reading.table import PREVIEW_ROWS, Route, Table
from aoc_env.reading.text import open_text
from aoc_env.support.checks import require_memory
from aoc_env.support.errors import InputError

# Numbers stay text, because a float would round the decimals of an epoch time.
_decode = json.JSONDecoder(parse_float=str, parse_int=str, parse_constant=str).decode


def read_json(data: bytes, lines: list[str]) -> Table | None:
    """Read the text if it is JSON. `lines` holds its first lines."""
    first = list(itertools.islice(filter(None, map(str.strip, lines)), 10))
    is_open = len(first) == 1 or first[0].endswith(("{", "[", ","))
    if re.match(r"\[\s*([\[{\]]|$)", first[0]) or (first[0].startswith("{") and is_open):
        return _read_document(data)
    if not any(re.match(r'\{\s*"', line) for line in first):
        return None

    def row_number(index: int) -> int:
        filled = (number for number, line in enumerate(open_text(data), 1) if line.strip())
        return next(itertools.islice(filled, index, None))

    length = data.count(b"\n")
    table = _table_of(lambda: _rows_of_lines(data), "JSON Lines", length)
    table.row_number = row_number
    return table


def _rows_of_lines(data: bytes) -> Iterator[Any]:
    """The value on each line that is not empty, or None where it is not valid."""
    lines = filter(str.strip, open_text(data))
    while batch := list(itertools.islice(lines, BATCH_ROWS)):
        # Many lines are parsed three times as fast in one list as one by one.
        rows = _parse(f"[{','.join(batch)}]") or []
        yield from rows if len(rows) == len(batch) else map(_parse, batch)


def _parse(line: str) -> Any:
    try:
        return _decode(line)
    except (ValueError, RecursionError):
        return None


def _read_document(data: bytes) -> Table:
    require_memory("reading this JSON document (JSON Lines needs less)", 15 * len(data))
    try:
        document = _decode(open_text(data).read())
    except (ValueError, RecursionError) as error:
        raise InputError(f"this seems to be one JSON document, but is not valid: {error}") from None
    lists = _lists_of_rows(document)
    if len(lists) > 1:
        for name, items in lists.items():
            lists[name] = [row | {"list": name} if isinstance(row, dict) else row for row in items]
    rows = list(itertools.chain(*lists.values())) or _by_columns(document)
    table = _table_of(lambda: rows, "a JSON document", len(rows))
    table.lists = list(lists)
    return table


def _lists_of_rows(document: Any) -> dict[str, list[Any]]:
    """The lists of objects by their dotted names, with any list that is longer than they are."""
    lists = dict(_lists(document, ""))
    names = {name for name in lists if any(isinstance(item, dict) for item in lists[name])}
    longest = max((len(lists[name]) for name in names), default=math.inf)
    return {name: items for name, items in lists.items() if name in names or len(items) > longest}


def _lists(value: Any, name: str) -> Iterator[tuple[str, list[Any]]]:
    if isinstance(value, list):
        yield name.removeprefix("."), value
    elif isinstance(value, dict):
        for key, item in value.items():
            yield from _lists(item, f"{name}.{key}")


def _by_columns(document: Any) -> list[Any]:
    """The rows of a document that has a list or an object for each column, as pandas writes it."""
    columns = document.values() if isinstance(document, dict) else [None]
    if not all(isinstance(each, dict | list) for each in columns):
        return [document]
    rows: dict[object, dict[str, Any]] = {}
    for name, column in document.items():
        for index, value in column.items() if isinstance(column, dict) else enumerate(column):
            if isinstance(value, list) and str(index)[:1].isalpha():
                raise InputError(f"'{name}.{index}' may be a row or a column; move it up a level")
            rows.setdefault(index, {})[name] = value
    return list(rows.values())


def _table_of(read_rows: Callable[[], Iterable[Any]], kind: str, length: int) -> Table:
    """A table with a column for each route into any of the rows."""
    routes = routes_of(read_rows())

    def select(wanted: dict[str, pl.Expr]) -> pl.DataFrame:
        places = {name for each in wanted.values() for name in each.meta.root_names()} - {"broken"}
        schema = dict.fromkeys(places, pl.String) | {"broken": pl.Boolean}
        parts, rest = [pl.DataFrame(schema=schema).select(**wanted)], iter(read_rows())
        while batch := list(itertools.islice(rest, BATCH_ROWS)):
            cells = {place: _values(batch, routes[int(place)]) for place in places}
            broken = [not isinstance(row, dict) for row in batch]
            parts.append(pl.DataFrame({**cells, "broken": broken}, schema).select(**wanted))
        return pl.concat(parts, rechunk=True)

    head = [row for row in itertools.islice(read_rows(), PREVIEW_ROWS) if isinstance(row, dict)]
    first = zip(*(_values(head, route) for route in routes), strict=True)
    rows = [[(cell or "").strip() for cell in row] for row in first]
    names = [".".join(map(str, route)) for route in routes]
    return Table(names, rows, kind, length, select, objects=read_rows, routes=routes)


def _values(rows: list[Any], route: Route) -> list[str | None]:
    """Each row's value at the end of the route, or None if it has none."""
    for key in route:
        if isinstance(key, str):
            rows = [row.get(key) if type(row) is dict else None for row in rows]
        else:
            rows = [row[key] if type(row) is list and key < len(row) else None for row in rows]
    return [None if value is None else str(value) for value in rows]
