"""Writing a network down, and reading it back.

`Network.to_dict` gives each field with a built-in process or cost as its table. JSON files and text
are made from that. They only name a record, whose values a run folder keeps in a file of arrays,
and the user's own code, which nothing keeps.
"""

import dataclasses
import math
from collections.abc import Callable, Mapping
from typing import Any

import numpy as np

from aoc_env.extensions import Extension
from aoc_env.model.declarations import ExtensionList
from aoc_env.model.extension_settings import first_difference, setting_texts
from aoc_env.model.kinds import (
    HARVEST,
    KIND_NAMES,
    NONE,
    as_table,
    is_users_code,
    listed_extensions,
)
from aoc_env.model.network import RATE_OF, traces_of
from aoc_env.processes import Replay
from aoc_env.support.arrays import Array
from aoc_env.support.errors import InputError
from aoc_env.support.files import json_value

_OF_BATTERY = f"Battery.{HARVEST}"
STORED_TRACES = {*RATE_OF, _OF_BATTERY}  # the names of those from which a network can be restored


class NeedsNetworkError(InputError):
    """A stored network is intact, but cannot be rebuilt from the files alone."""


def plain_data(network: Any) -> dict[str, Any]:
    """The fields for a JSON file. The user's own code has its name and its settings."""
    data = {name: _named(value) for name, value in network.to_dict().items()}
    return data | ({"extensions": _named(network.extensions)} if network.extensions else {})


def require_same_settings(stored: Mapping[str, Any], network: Any) -> None:
    """Refuse a `restored` network if an extension of the user's has other settings than it had."""
    for entry, declared in zip(
        stored.get("extensions", ()), network.extensions.declarations, strict=True
    ):
        if change := first_difference(entry.get("settings", {}), declared.settings):
            raise NeedsNetworkError(f"it was trained with another {entry['name']}, whose {change}")


def records_of(network: Any) -> dict[str, Array]:
    """The arrays that `plain_data` only names, by the names of their traces."""
    return {name: one.values for name, one in traces_of(network).items() if type(one) is Replay}


def restored(
    data: Mapping[str, Any], records: Callable[[], Mapping[str, Array]], given: Any
) -> dict[str, Any]:
    """The fields from `plain_data`. What it names comes from `records()` or from `given`.

    That is a network, or any object with some of its fields.
    """
    values = dict(data)
    for name, value in data.items():
        has_code = "code" in _kinds_in(value)
        values[name] = value if has_code else _with_records(name, value, records)
        if has_code or "record" in _kinds_in(values[name]):
            values[name] = getattr(given, name, None)
            if _without_settings(json_value(_named(values[name]))) != _without_settings(value):
                what = f"your own {spelled(value).replace('code:', '')}" if has_code else "a trace"
                raise NeedsNetworkError(
                    f"its {name} is {what}, which is not stored with it; give the same as "
                    f"--{name.replace('_', '-')}, or in Python as in load(path, network=network)"
                )
    return values


def _kinds_in(value: Any) -> set[Any]:
    """The kind of each table in a field's value."""
    tables = [one for one in listed_extensions(value) if isinstance(one, Mapping)]
    return {one.get("kind") for one in tables}.union(
        *(_kinds_in(one.get(HARVEST)) for one in tables)
    )


def _with_records(name: str, value: Any, records: Callable[[], Mapping[str, Array]]) -> Any:
    """A field's value, with each trace that it names and that `records()` has."""
    if "record" not in _kinds_in(value):
        return value
    if isinstance(value, list):
        return [_with_records(name, one, records) for one in value]
    if HARVEST in value:
        return value | {HARVEST: _with_records(_OF_BATTERY, value[HARVEST], records)}
    if name not in (arrays := records()):
        return value
    if _named(trace := Replay(arrays[name])) != value:
        raise ValueError(f"the trace of {name} is not the one that it names")
    return trace


def _without_settings(value: Any) -> Any:
    """An extension's settings are complete only once a network has been built with it."""
    if isinstance(value, list):
        return list(map(_without_settings, value))
    return value | {"settings": None} if isinstance(value, dict) else value


def _named(value: Any) -> Any:
    if isinstance(value, list | ExtensionList):
        entries = list(map(_named, value))
        for entry, declared in zip(entries, getattr(value, "declarations", ()), strict=False):
            entry |= {"settings": declared.settings} if declared.settings else {}
        return entries
    if type(value) is Replay:
        slots, columns = value.values.shape
        return {"kind": "record", "slots": slots, "columns": columns, "sha256": value.digest}
    if is_users_code(value):
        name = getattr(value, "__qualname__", type(value).__qualname__)
        settings = {} if isinstance(value, Extension) else setting_texts(value)
        return {"kind": "code", "name": name} | ({"settings": settings} if settings else {})
    table = as_table(value)
    has_process = isinstance(table, dict) and HARVEST in table
    return table | {HARVEST: _named(table[HARVEST])} if has_process else table


def spelled(value: Any, longest: float = math.inf, digits: int = 12) -> str:
    """A field's value as an option spells it. A list of over `longest` numbers shows its range."""
    value = _named(value)
    if isinstance(value, bool):
        return str(value).lower()
    if isinstance(value, Mapping):
        return _spelled_table(value, longest, digits)
    if isinstance(value, list) and all(isinstance(one, Mapping) for one in value):
        return "+".join(spelled(extension, longest, digits) for extension in value) or NONE
    if isinstance(value, list | tuple):
        if longest < math.inf and np.size(value) > longest:
            return f"{np.min(value):g}..{np.max(value):g}"
        return f"[{','.join(spelled(item, longest, digits) for item in value)}]"
    return (
        f"{value:.{digits}g}" if isinstance(value, float) else str(NONE if value is None else value)
    )


def _spelled_table(table: Mapping[str, Any], longest: float, digits: int) -> str:
    """An optional setting, such as `good`, is named, and is left out while it has its default."""
    if table.get("kind") == "record" and "sha256" in table:
        return f"record:{table['slots']}x{table['columns']}:{table['sha256'][:8]}"
    if table.get("kind") == "code":
        settings = (f"{key}={text}" for key, text in table.get("settings", {}).items())
        return ":".join(["code", table["name"], *settings])
    built_in = [kind for kind, name in KIND_NAMES.items() if name == table.get("kind")]
    defaults = {
        field.name: field.default
        for kind in built_in
        for field in dataclasses.fields(kind)
        if field.default is not dataclasses.MISSING and "spelled_unnamed" not in field.metadata
    }
    return ":".join(
        (f"{key}=" if key in defaults else "") + spelled(value, longest, digits)
        for key, value in table.items()
        if key not in defaults or value != defaults[key]
    )
