"""The settings of an extension, a process or a cost, such as `HARQ.decay`."""

import ast
import functools
import inspect
from collections.abc import Mapping
from typing import Any

from aoc_env.model.extension_settings import plain_settings
from aoc_env.model.fields import field_values
from aoc_env.model.kinds import KIND_NAMES, is_same, is_users_code, listed_extensions
from aoc_env.model.network import RATE_OF, Network
from aoc_env.model.storing import spelled
from aoc_env.processes import Replay
from aoc_env.support.checks import require_choice
from aoc_env.support.errors import InputError
from aoc_env.support.files import json_value

OBJECT_FIELDS = (*RATE_OF, "age_cost", "extensions")
_WORDS = {"true": True, "false": False, "none": None, "inf": float("inf")}


def parse_value(text: str) -> Any:
    """A setting as Python would read it, so that 4 stays an integer. Any other word is text."""
    try:
        return ast.literal_eval(text.strip())
    except (SyntaxError, ValueError):
        return _WORDS.get(text.strip(), text.strip())


def owner_name(value: object) -> str:
    """What stands before the dot. In a name, options turn hyphens into underscores."""
    own = getattr(value, "__name__", type(value).__name__)
    return KIND_NAMES.get(type(value), own).replace("-", "_")


def field_columns(network: Network) -> dict[str, Any]:
    """Every field as a row holds it. One that takes objects is spelled as in an option."""
    values = field_values(network)
    return values | {name: spelled(values[name]) for name in OBJECT_FIELDS}


def setting_columns(network: Network) -> dict[str, Any]:
    """The fields that the network sets, and then the settings of the objects in them."""
    named = network.to_dict()
    columns = {name: value for name, value in field_columns(network).items() if name in named}
    for field in OBJECT_FIELDS:
        for value in listed_extensions(getattr(network, field)):
            # Arrivals and links may have processes of one kind.
            is_twice = field in RATE_OF and type(network.arrivals) is type(network.channel)
            is_clear = is_users_code(value) and not is_twice
            owner = owner_name(value) if field == "extensions" or is_clear else field
            own = {} if isinstance(value, Replay) else plain_settings(value)
            columns |= {f"{owner}.{name}": _plain(one) for name, one in own.items()}
    return columns


def require_settings(callable_: Any, settings: Mapping[str, Any]) -> None:
    """Refuse a setting that a class or a function does not take."""
    parameters = inspect.signature(callable_).parameters
    if not any(one.kind == one.VAR_KEYWORD for one in parameters.values()):
        for name in settings:
            require_choice(f"{owner_name(callable_)} setting", name, parameters)


def configured(found: Any, settings: Mapping[str, Any]) -> Any:
    """A class, a function or an object, with other settings.

    An object is built anew, since its `__init__` may derive other attributes from a setting.
    """
    if not settings:
        return found
    if isinstance(found, type | functools.partial) or inspect.isroutine(found):
        require_settings(found, settings)
        partial = functools.partial(found, **settings)
        partial.__name__ = partial.__qualname__ = owner_name(found)  # type: ignore[attr-defined]
        return partial
    require_settings(kind := type(found), settings)
    kept = {
        name: getattr(found, name)
        for name in inspect.signature(kind).parameters
        if hasattr(found, name)
    }
    try:
        is_rebuilt = is_same(_public(kind(**kept)), _public(found))
    except TypeError:  # it lacks an argument
        is_rebuilt = False
    if not is_rebuilt:
        raise InputError(
            f"{kind.__name__} cannot be built again with another {', '.join(settings)}; its "
            "__init__ must keep each argument unchanged, as an attribute of the same name"
        )
    return kind(**kept | dict(settings))


def _public(value: Any) -> dict[str, Any]:
    """A private attribute that a hook has filled since is no setting, but a private number is."""
    own = getattr(value, "__dict__", {}).items()
    return {name: one for name, one in own if name[0] != "_" or isinstance(one, int | float | str)}


def _plain(value: Any) -> Any:
    return value if isinstance(value, int | float | str) else json_value(value)
