"""Rows that hold lists, such as a batch of packets or their gateways, as a row for each item."""

import itertools
from collections.abc import Iterator
from typing import Any

import polars as pl

from aoc_env.reading.table import LIST, NAMING_ROWS, Table
from aoc_env.support.errors import InputError

# The keys that lead to a value, through any lists on the way.
_Route = tuple[str, ...]


def item_columns(table: Table) -> dict[str, _Route]:
    """The dotted name of each value in a table's `objects`, such as "rxInfo.gatewayID"."""
    head = (row for row in itertools.islice(table.objects(), NAMING_ROWS) if isinstance(row, dict))
    routes = dict.fromkeys(route for row in head for route in _routes(row, ()))
    return {".".join(map(str, route)): route for route in routes}


def read_items(table: Table, columns: dict[str, _Route]) -> pl.DataFrame:
    """These columns as text, with the "row" of each item and whether that is "broken"."""
    items = (
        {"row": index, "broken": not isinstance(row, dict), **item}
        for index, row in enumerate(table.objects())
        for item in _items(row if isinstance(row, dict) else None, columns)
    )
    schema = {"row": pl.Int64, "broken": pl.Boolean} | dict.fromkeys(columns, pl.String)
    return pl.DataFrame(items, schema)


def _routes(value: Any, route: _Route) -> Iterator[_Route]:
    if isinstance(value, LIST):
        for item in value:
            yield from _routes(item, route)
    elif isinstance(value, dict):
        for key, item in value.items():
            yield from _routes(item, (*route, key))
    else:
        yield route


def _items(value: Any, columns: dict[str, _Route]) -> list[dict[str, str]]:
    """The cells under a value. Those of one item stay together, as do those of parallel lists."""
    if isinstance(value, LIST):
        return [cells for item in value for cells in _items(item, columns)] or [{}]
    if not isinstance(value, dict):
        return [{name: str(value) for name in columns if not columns[name] and value is not None}]
    branches = [
        _items(value[key], {name: keys[1:] for name, keys in columns.items() if keys[:1] == (key,)})
        for key in {keys[0] for keys in columns.values() if keys} & value.keys()
    ]
    length = max(map(len, branches), default=1)
    if any(1 < len(branch) < length for branch in branches):
        raise InputError("a row has lists of different lengths, whose items cannot be paired")
    # A single value holds for every item beside it.
    return [
        {name: cell for branch in branches for name, cell in branch[index % len(branch)].items()}
        for index in range(length)
    ]
