"""Refusing a misspelt hook. It would never be called, so the results would be another model's."""

import difflib
import dis
import inspect
from collections.abc import Iterator
from types import CodeType
from typing import Any

from aoc_env.extensions.base import Extension
from aoc_env.support.errors import InputError

_INTERFACE = {name: member for name, member in vars(Extension).items() if name[0] != "_"}
_HOOKS = [name for name, member in _INTERFACE.items() if callable(member)]


def require_spelling(extension: Extension) -> None:
    """Refuse a member that looks like a part of the interface, and that no method uses."""
    members = {
        name: inspect.getattr_static(extension, name)
        for name in dir(extension)
        if not name.startswith("__")
    }
    classes = (member for kind in type(extension).__mro__ for member in vars(kind).values())
    used = {name for one in (*classes, *members.values()) for name in _names_read(_code_of(one))}
    kind = type(extension).__name__
    for name in sorted(members.keys() - used - _INTERFACE.keys()):
        code = _code_of(members[name])
        missing = [
            own
            for own, default in _INTERFACE.items()
            if members[own] is default and callable(default) == bool(code)
        ]
        for meant in difflib.get_close_matches(name, missing, n=1, cutoff=0.7):
            raise InputError(f"{kind} has {name!r}, which nothing uses; did you mean {meant!r}?")
        if code and name[0] != "_" and {"state", "slot"} & {*code.co_varnames[: code.co_argcount]}:
            raise InputError(
                f"{kind}.{name} is never called. The hooks are {', '.join(_HOOKS)}; "
                "if it is none of them, begin its name with an underscore"
            )


def _code_of(member: Any) -> CodeType | None:
    """The code of a function, also within a property, a static method or a decorator."""
    function = getattr(member, "fget", getattr(member, "func", member))
    return getattr(inspect.unwrap(function), "__code__", None)


def _names_read(code: CodeType | None) -> Iterator[str]:
    for instruction in dis.get_instructions(code) if code else ():
        if isinstance(instruction.argval, CodeType):  # an inner function or a comprehension
            yield from _names_read(instruction.argval)
        elif instruction.opname in ("LOAD_ATTR", "LOAD_METHOD", "LOAD_SUPER_ATTR"):
            yield instruction.argval
