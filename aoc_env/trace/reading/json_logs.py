"""JSON Lines and JSON documents. A nested value has a dotted name, such as "metrics.arrival"."""

import functools
import itertools
import json
import re
from collections.abc import Iterable, Iterator
from contextlib import suppress
from decimal import Decimal
from typing import Any

import polars as pl

from aoc_env.support.checks import require_memory
from aoc_env.support.errors import InputError
from aoc_env.trace.reading.columns import Columns
from aoc_env.trace.reading.options import ReadingOptions
from aoc_env.trace.reading.preview import PREVIEW_ROWS, Preview
from aoc_env.trace.reading.table import Table, collect_table, frame_from_records
from aoc_env.trace.reading.text import Content, open_text, size_of

# The keys, and the indices in lists, that lead to a value.
_Route = tuple[str | int, ...]
_NAMES_WITHIN_ROWS = 5_000
_MOST_DEPTH = _MOST_LIST_ITEMS = 10
# Numbers stay text, because a float would round the decimals of an epoch time.
_decode = json.JSONDecoder(parse_float=str, parse_int=str, parse_constant=str).decode


def read_json(content: Content, lines: list[str], options: ReadingOptions) -> Table | None:
    """Read the content if it is JSON. `lines` holds its first lines."""
    filled = list(itertools.islice(filter(None, map(str.strip, lines)), _NAMES_WITHIN_ROWS))
    is_open = len(filled) == 1 or filled[0].endswith(("{", "[", ","))
    if re.match(r"\[\s*([\[{\]]|$)", filled[0]) or (filled[0].startswith("{") and is_open):
        return _read_document(content, options)
    if any(re.match(r'\{\s*"', line) for line in filled[:10]):
        return _read_lines(content, filled, options)
    return None


def _read_document(content: Content, options: ReadingOptions) -> Table:
    require_memory("reading this JSON document (JSON Lines needs less)", 15 * size_of(content))
    try:
        with open_text(content) as file:
            document = _decode(file.read())
    except (ValueError, RecursionError) as error:
        raise InputError(
            f"the log seems to be one JSON document, but is not valid: {error}"
        ) from None
    tasks = max(_lists_of_objects(document), key=len, default=None) or _by_columns(document)
    routes, preview = _preview(tasks[:_NAMES_WITHIN_ROWS], "a JSON document")
    return _table_of(tasks, routes, Columns(preview, options))


def _lists_of_objects(value: Any) -> Iterator[list[Any]]:
    if isinstance(value, list) and any(isinstance(item, dict) for item in value):
        yield value
    elif isinstance(value, dict):
        for item in value.values():
            yield from _lists_of_objects(item)


def _by_columns(document: Any) -> list[Any]:
    """The tasks of a document that has a list or an object for each column, as pandas writes it."""
    if not isinstance(document, dict) or not all(
        isinstance(each, dict | list) for each in document.values()
    ):
        return [document]
    tasks: dict[object, dict[str, Any]] = {}
    for name, column in document.items():
        for index, value in column.items() if isinstance(column, dict) else enumerate(column):
            tasks.setdefault(index, {})[name] = value
    return list(tasks.values())


def _read_lines(content: Content, lines: list[str], options: ReadingOptions) -> Table:
    routes, preview = _preview([_parse(line) for line in lines], "JSON Lines")
    columns = Columns(preview, options)

    def filled_lines() -> Iterator[tuple[int, str]]:
        with open_text(content) as file:
            yield from (entry for entry in enumerate(file, 1) if entry[1].strip())

    table = None
    # Polars rounds an epoch time's decimals to a float, and it stops at NaN or at a broken line.
    epochs = re.findall(r":\s*(\d{9,}\.\d+)", "".join(lines))
    is_exact = all(Decimal(repr(float(number))) == Decimal(number) for number in epochs)
    wanted = [routes[place] for place in columns.places.values()]
    if is_exact and all(isinstance(key, str) for route in wanted for key in route):
        with suppress(pl.exceptions.PolarsError), open_text(content) as file:
            flat = [route for route in routes if len(route) == 1]
            frame = pl.scan_ndjson(file.buffer, schema=_schema(flat + wanted))
            cells = {
                str(place): _nested(route) if route in flat + wanted else pl.lit(None)
                for place, route in enumerate(routes)
            }
            table = collect_table(frame.select(**cells), columns)
    tasks = (_parse(line) for _, line in filled_lines())
    table = table or _table_of(tasks, routes, columns)
    table.row_number = lambda index: next(itertools.islice(filled_lines(), index, None))[0]
    return table


def _schema(routes: list[_Route]) -> dict[str, Any]:
    """Polars' types for reading the values at these routes as text."""
    inner: dict[str, list[_Route]] = {str(route[0]): [] for route in routes}
    for key, *rest in routes:
        inner[str(key)] += [tuple(rest)] if rest else []
    return {key: pl.Struct(_schema(rest)) if rest else pl.String for key, rest in inner.items()}


def _nested(route: _Route) -> pl.Expr:
    first, *rest = map(str, route)
    return functools.reduce(lambda cell, key: cell.struct.field(key), rest, pl.col(first))


def _parse(line: str) -> Any:
    with suppress(ValueError, RecursionError):
        return _decode(line)
    return None


def _preview(tasks: list[Any], kind: str) -> tuple[list[_Route], Preview]:
    tasks = [task for task in tasks if isinstance(task, dict)]
    routes = list(dict.fromkeys(route for task in tasks for route in _routes(task, ())))
    rows = [[(_at(task, route) or "").strip() for route in routes] for task in tasks[:PREVIEW_ROWS]]
    return routes, Preview([".".join(map(str, route)) for route in routes], rows, kind)


def _routes(value: Any, route: _Route) -> Iterator[_Route]:
    if not isinstance(value, dict | list) or len(route) == _MOST_DEPTH:
        yield route
        return
    items = value.items() if isinstance(value, dict) else enumerate(value[:_MOST_LIST_ITEMS])
    for key, item in items:
        yield from [(*route, key)] if isinstance(item, str) else _routes(item, (*route, key))


def _at(task: Any, route: _Route) -> str | None:
    try:
        value = functools.reduce(lambda inner, key: inner[key], route, task)
    except (LookupError, TypeError):
        return None
    return None if value is None else str(value)


def _table_of(tasks: Iterable[Any], routes: list[_Route], columns: Columns) -> Table:
    """Pick the wanted values out of objects that were parsed in Python."""
    places = sorted(set(columns.places.values()))
    records = (
        [
            *(_at(task, routes[place]) for place in places),
            None if isinstance(task, dict) else "broken",
            "filled" if task else None,
        ]
        for task in tasks
    )
    columns.places = {key: places.index(place) for key, place in columns.places.items()}
    columns.names = [columns.names[place] for place in places]
    frame, broken = frame_from_records(records, len(places) + 2), pl.nth(len(places)).is_not_null()
    table = collect_table(frame, columns, broken)
    table.why_broken = "is not a JSON object"
    return table
