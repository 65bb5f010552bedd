"""The user's own Python objects in a sweep, which must notice a change to their code or data."""

import dataclasses
import dis
import hashlib
import io
import sys
import types
from collections.abc import Iterator
from typing import Any

import cloudpickle

from aoc_env.support.errors import InputError
from aoc_experiments.loading.own_files import checksum, is_own

# What Python itself keeps in a class.
_NOT_CODE = "__dict__", "__weakref__", "__slotnames__", "__firstlineno__", "_abc_impl"


@dataclasses.dataclass(frozen=True)
class OwnObject:
    """A policy, or a class or function that makes one, with its hash and any training seed."""

    value: Any
    digest: str
    seed: int | None = None


def object_digest(value: object) -> str:
    """A hash of an object's data, and of the user's own code and global values that it reaches."""
    try:
        _Describer(content := io.BytesIO()).dump(value)
    except Exception as error:
        raise InputError(f"it cannot be sent to a sweep's workers: {error}") from error
    return hashlib.sha256(content.getbuffer()).hexdigest()[:20]


def with_own_modules(files: set[str]) -> dict[str, str | None]:
    """The checksum of these files, and of each of the user's modules that has been imported."""
    modules = (
        vars(one).get("__file__")
        for one in [*sys.modules.values()]
        if type(one) is types.ModuleType
    )
    own = {file for file in modules if isinstance(file, str) and is_own(file)}
    return {file: checksum(file) for file in sorted(files | own)}


class _Describer(cloudpickle.Pickler):  # type: ignore[misc]
    """Pickles code without its place and its identity, which differ between processes."""

    def reducer_override(self, value: Any) -> Any:
        if isinstance(value, types.CodeType):
            return tuple, ([value.co_code, value.co_consts, value.co_names, value.co_varnames],)
        if isinstance(value, type | types.FunctionType) and _is_users(value):
            return dict, (), None, None, _parts(value)  # which may refer back to it
        if type(value).__module__.startswith("torch") and hasattr(value, "detach"):
            return tuple, ([value.detach().cpu().numpy()],)
        return super().reducer_override(value)


def _is_users(code: type | types.FunctionType) -> bool:
    module = sys.modules.get(code.__module__)
    if module is None or code.__module__ == "__main__" or "<" in code.__qualname__:
        return True
    return is_own(getattr(module, "__file__", None) or "<built in>")


def _parts(code: type | types.FunctionType) -> Iterator[tuple[str, Any]]:
    yield "name", code.__qualname__
    if isinstance(code, type):
        yield "bases", code.__bases__
        yield from ((name, one) for name, one in vars(code).items() if name not in _NOT_CODE)
        return
    yield "code", (code.__code__, code.__defaults__, code.__kwdefaults__, code.__closure__)
    used = dict.fromkeys(_names_in(code.__code__))
    yield from ((name, code.__globals__[name]) for name in used if name in code.__globals__)


def _names_in(code: types.CodeType) -> Iterator[str]:
    yield from (
        one.argval
        for one in dis.get_instructions(code)
        if one.opname.endswith(("_GLOBAL", "_NAME"))
    )
    for inner in (one for one in code.co_consts if isinstance(one, types.CodeType)):
        yield from _names_in(inner)
