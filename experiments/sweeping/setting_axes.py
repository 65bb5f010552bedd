"""Axes that vary one setting of an extension, a process or a cost, such as `battery.capacity`."""

import dataclasses
from collections.abc import Mapping
from typing import Any

from aoc_env.model.kinds import EXTENSION, as_table, listed_extensions
from aoc_env.model.network import FIELDS, Network
from aoc_env.support.errors import InputError
from aoc_experiments.loading.own_code import OwnCode, OwnList
from aoc_experiments.loading.own_fields import own_code
from aoc_experiments.loading.own_settings import OBJECT_FIELDS, configured, owner_name


def is_setting(axis: str) -> bool:
    """Whether an axis is a setting of an object, and not a field."""
    return "." in axis


def with_settings(start: Network, fields: Mapping[str, Any]) -> dict[str, Any]:
    """The fields to change in `start`, with the value of each such axis put into its object."""
    changes = {name: value for name, value in fields.items() if not is_setting(name)}
    by_owner: dict[str, dict[str, Any]] = {}
    for axis in filter(is_setting, fields):
        owner, _, setting = axis.rpartition(".")
        by_owner.setdefault(owner, {})[setting] = fields[axis]
    for owner, settings in by_owner.items():
        parts = {name: _parts(name, changes.get(name, vars(start)[name])) for name in OBJECT_FIELDS}
        names = {
            (name, i): _names(name, x) for name, own in parts.items() for i, x in enumerate(own)
        }
        places = [place for place, known in names.items() if owner in known]
        if len(places) != 1:
            present = ", ".join(known[0] for known in names.values()) or "none"
            raise InputError(
                f"varying {owner}.{next(iter(settings))} needs one extension, process or cost "
                f"called {owner}, got {len(places)}; the network has {present}"
            )
        [(field, index)] = places
        parts[field][index] = _changed(parts[field][index], settings)
        changes[field] = parts[field] if field == "extensions" else parts[field][0]
    return changes


def _parts(field: str, value: Any) -> list[Any]:
    """The objects in a field's value. The user's code stays a name, for the workers to load."""
    code = own_code(field, value)
    parts = (
        code.parts if isinstance(code, OwnList) else [code] if code else listed_extensions(value)
    )
    kinds: Any = EXTENSION if field == "extensions" else FIELDS[field].allowed
    built = (one if isinstance(one, OwnCode) else kinds.checked(field, one) for one in parts)
    return [one for one in built if one is not None]


def _names(field: str, part: Any) -> list[str]:
    """What may stand before the dot. Arrivals and links may have one kind, but not one field."""
    own = [part.attribute] if isinstance(part, OwnCode) else [owner_name(part), type(part).__name__]
    return own + [field] * (field != "extensions")


def _changed(part: Any, settings: dict[str, Any]) -> Any:
    if isinstance(part, OwnCode):
        return dataclasses.replace(part, settings=part.settings | settings)
    table = as_table(part)
    return table | settings if isinstance(table, dict) else configured(part, settings)
