"""A network as a run folder holds it.

The settings have its fields as JSON, but only name a record or the user's own code. A record is
kept in a file of arrays. Code is not kept, so whoever opens the run has to give the network.
"""

from collections.abc import Callable, Mapping
from typing import Any

from aoc_env.fields.kinds import as_plain_data, is_users_code
from aoc_env.network import Network
from aoc_env.processes import Replay
from aoc_env.support.arrays import Array
from aoc_env.support.errors import InputError


class NeedsNetworkError(InputError):
    """A stored run is intact, but its network cannot be rebuilt from the files alone."""


def records_of(network: Network | None) -> dict[str, Array]:
    """The arrays to keep beside the settings, by the names of their fields."""
    fields = vars(network) if network else {}
    return {name: value.values for name, value in fields.items() if type(value) is Replay}


def unstored_fields(network: Network | None) -> list[str]:
    """The fields that hold the user's own code."""
    return [
        name for name, value in (vars(network) if network else {}).items() if is_users_code(value)
    ]


def rebuilt(
    fields: Mapping[str, Any], given: Network | None, records: Callable[[], Mapping[str, Array]]
) -> Network:
    """The stored network. What its `fields` only name comes from `records()` or from `given`."""
    values = dict(fields)
    for name, value in fields.items():
        kind = value.get("kind") if isinstance(value, Mapping) else None
        if kind == "record" and name in (arrays := records()):
            values[name] = Replay(arrays[name])
            if as_plain_data(values[name]) != value:
                raise ValueError(f"the record of {name} is not the one that it names")
        elif kind in ("record", "code"):
            values[name] = getattr(given, name, None)
            if as_plain_data(values[name]) != value:
                what = f"your own {value['name']}" if kind == "code" else "a record"
                raise NeedsNetworkError(
                    f"its {name} is {what}, which is not stored with it; in Python, give a network "
                    "that has the same, as in load(path, network=network)"
                )
    return Network(**values)
