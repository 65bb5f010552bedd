"""Axes that vary one setting of a built-in extension, such as `battery.capacity`."""

import dataclasses
from collections.abc import Mapping
from typing import Any

from aoc_env.model.kinds import EXTENSION, EXTENSION_KINDS, as_table, listed_extensions
from aoc_env.model.network import Network
from aoc_env.support.errors import InputError
from aoc_experiments.loading.own_fields import own_code

# Each axis with its kind and its setting. In a name, options turn hyphens into underscores.
SETTING_AXES = {
    f"{name.replace('-', '_')}.{setting.name}": (name, setting.name)
    for name, kind in EXTENSION_KINDS.items()
    for setting in dataclasses.fields(kind)
}


def with_settings(start: Network, fields: Mapping[str, Any]) -> dict[str, Any]:
    """The fields to change in `start`, with the value of each such axis put into its extension."""
    changes = {name: value for name, value in fields.items() if name not in SETTING_AXES}
    for axis in (name for name in fields if name in SETTING_AXES):
        kind, setting = SETTING_AXES[axis]
        given = listed_extensions(changes.get("extensions", start.extensions))
        parts = [one if own_code("extensions", one) else _table(one) for one in given]
        tables = [one for one in parts if isinstance(one, dict) and one["kind"] == kind]
        if len(tables) != 1:
            raise InputError(f"varying {axis} needs one extension {kind}, got {len(tables)}")
        tables[0][setting], changes["extensions"] = fields[axis], parts
    return changes


def _table(extension: Any) -> Any:
    return as_table(EXTENSION.checked("extensions", extension))
