"""The attributes of a user's extension as short texts, which can be compared, stored and shown."""

import collections
import functools
import hashlib
import inspect
import numbers
import pickle
import random
import re
from collections.abc import Mapping
from typing import Any

import numpy as np

from aoc_env.extensions.base import Extension
from aoc_env.extensions.compute_time import RandomSlots
from aoc_env.support.checks import is_list

_LONGEST_TEXT, _MOST_NUMBERS = 60, 16  # anything longer is known by its hash
_DEEPEST = 4  # objects within objects, which may also refer to each other


def attributes_of(extension: Extension) -> dict[str, str]:
    """The data on an extension and on its class.

    The built-in ones are frozen and are stored as tables, so they list only a random time.
    """
    if type(extension).__module__.startswith("aoc_env."):
        times = {name: one for name, one in vars(extension).items() if type(one) is RandomSlots}
        return {name: _as_text(time, _DEEPEST) for name, time in times.items()}
    names = [name for name in dir(extension) if not hasattr(Extension, name)]
    values = {name: inspect.getattr_static(extension, name) for name in names}
    for name, value in values.items():
        if inspect.ismemberdescriptor(value):  # an entry of __slots__
            values[name] = getattr(extension, name, None)
    return {
        name: _as_text(value, _DEEPEST)
        for name, value in values.items()
        if _is_setting(name, value) and (name in vars(extension) or not hasattr(value, "__get__"))
    }


def plain_settings(value: object) -> dict[str, Any]:
    """An object's public attributes, or a partial function's keywords, that are numbers or text."""
    own = value.keywords if isinstance(value, functools.partial) else getattr(value, "__dict__", {})

    def is_plain(one: Any) -> bool:
        if is_list(one):
            return len(one) <= _MOST_NUMBERS and all(isinstance(x, numbers.Real) for x in one)
        return isinstance(one, numbers.Real | str)

    return {name: one for name, one in own.items() if name[0] != "_" and is_plain(one)}


def setting_texts(value: object) -> dict[str, str]:
    """The `plain_settings` of a process or a cost, as an extension's are stored."""
    return {name: _as_text(one, _DEEPEST) for name, one in plain_settings(value).items()}


def first_difference(earlier: Mapping[str, str], later: Mapping[str, str]) -> str:
    """An attribute whose value differs, in words, or "".

    One that only one side has does not count, because a hook may fill a table on first use.
    """
    changed = (name for name in earlier if later.get(name, earlier[name]) != earlier[name])
    return next((f"{name} was {earlier[name]} and is now {later[name]}" for name in changed), "")


def _is_setting(name: str, value: object) -> bool:
    """Python's own entries are none, nor is a private None or the network that a hook has kept."""
    is_unfilled = name.startswith("_") and value is None
    is_network = type(value).__module__ == "aoc_env.model.network"
    return not (name.startswith(("__", "_abc_")) or is_unfilled or is_network)


def _as_text(value: object, depth: int) -> str:
    text = _spelled(value, depth - 1) if depth else type(value).__name__
    return text if len(text) <= _LONGEST_TEXT else _hashed(text.encode())


def _spelled(value: object, depth: int) -> str:
    if isinstance(value, bool | np.bool_ | str | None):
        return str(value)
    if isinstance(value, numbers.Real):  # the last digits may differ between processors
        return f"{float(value):.12g}"
    if isinstance(value, np.random.Generator | np.random.RandomState | random.Random):
        return _hashed(pickle.dumps(value))
    if isinstance(value, RandomSlots):
        return _spelled(np.frombuffer(value.survival), depth)
    if hasattr(value, "__array__") and (array := np.asarray(value)).dtype.kind in "biuf":
        if array.size <= _MOST_NUMBERS:
            return _spelled(array.tolist(), array.ndim)
        with np.errstate(over="ignore"):
            return _hashed(array.astype(np.float32).tobytes())
    if isinstance(value, Mapping):
        return f"{{{','.join(f'{key}={_as_text(one, depth)}' for key, one in value.items())}}}"
    if isinstance(value, set | frozenset):
        return _spelled(sorted(_as_text(one, depth) for one in value), depth)
    if isinstance(value, list | tuple | collections.deque):
        return f"[{','.join(_as_text(one, depth) for one in value)}]"
    if type(value).__repr__ is not object.__repr__:
        return re.sub(r" at 0x\w+", "", repr(value))
    # A library's private attributes are its caches, and change between its versions.
    public = {name: one for name, one in getattr(value, "__dict__", {}).items() if name[0] != "_"}
    return type(value).__name__ + _spelled(public, depth)


def _hashed(content: bytes) -> str:
    return f"#{hashlib.sha256(content).hexdigest()[:8]}"
