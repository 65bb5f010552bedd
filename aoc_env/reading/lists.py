"""Rows that hold lists, such as a batch of packets or their gateways."""

import itertools
from collections import defaultdict
from collections.abc import Iterable, Iterator
from typing import Any

import polars as pl

from aoc_env.reading.table import LIST, Route, Table
from aoc_env.support.errors import InputError

BATCH_ROWS = 5_000


def routes_of(rows: Iterable[Any]) -> list[Route]:
    """The route to each value in any of the rows."""
    objects = (row for row in rows if isinstance(row, dict))
    batches = iter(lambda: list(itertools.islice(objects, BATCH_ROWS)), [])
    return list(dict.fromkeys(route for batch in batches for route in _routes(batch, ())))


def item_columns(table: Table) -> dict[str, Route]:
    """The keys that lead through any lists to each value, by a name such as "rxInfo.gatewayID"."""
    routes = table.routes or routes_of(table.objects())
    keys = (tuple(key for key in route if isinstance(key, str)) for route in routes)
    return {".".join(route): route for route in keys}


def read_items(table: Table, columns: dict[str, Route]) -> pl.DataFrame:
    """These columns as text, with the "row" of each item and whether that is "broken"."""
    items = (
        {"row": index, "broken": not isinstance(row, dict), **item}
        for index, row in enumerate(table.objects())
        for item in _items(row if isinstance(row, dict) else None, columns)
    )
    schema = {"row": pl.Int64, "broken": pl.Boolean} | dict.fromkeys(columns, pl.String)
    return pl.DataFrame(items, schema)


def _routes(values: list[Any], route: Route) -> Iterator[Route]:
    """The routes under the values that many rows have at the end of one route."""
    nested = [value for value in values if isinstance(value, (dict, *LIST))]
    if len(nested) < len(values):
        yield route
    children = defaultdict(list)
    for value in nested:
        for key, item in value.items() if isinstance(value, dict) else enumerate(value):
            children[key].append(item)
    for key, items in children.items():
        yield from _routes(items, (*route, key))


def _items(value: Any, columns: dict[str, Route]) -> list[dict[str, str]]:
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
