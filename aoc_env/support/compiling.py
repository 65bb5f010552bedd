"""Numba compilation, with a disk cache that is invalidated by all that a kernel depends on.

Numba freezes callees and global constants into a kernel, but checks only the kernel's own file
for changes. It names the cache after the function, so each function is compiled under a name
that includes a fingerprint of the rest.
"""

import contextlib
import functools
import hashlib
import os
from collections.abc import Callable
from pathlib import Path
from types import CodeType, FunctionType, ModuleType
from typing import Any, TypeVar, cast

import numba
import numpy as np
from numba.core.caching import FunctionCache

Function = TypeVar("Function", bound=Callable[..., Any])
INNER_OPTIONS = {"error_model": "numpy", "_nrt": False, "forceinline": True}
_MARK = "_kernel_"  # between the name of a function and its fingerprint


def thread_count() -> int:
    """The cores to use, at most NUMBA_NUM_THREADS and OMP_NUM_THREADS."""
    # Asking Numba's pool would start it, and that resets the thread count of torch.
    limit = os.environ.get("OMP_NUM_THREADS", "")
    cores = int(numba.config.NUMBA_NUM_THREADS)
    return min(cores, max(int(limit), 1)) if limit.isdecimal() else cores


def kernel(function: Function) -> Function:
    """Compile a function that may allocate arrays."""
    return compiled(function, _nrt=True)  # said outright, or a lean caller would switch it off


def lean_kernel(function: Function) -> Function:
    """Compile a function that allocates nothing, without reference counts on its arrays."""
    return compiled(function, _nrt=False, forceinline=True)


def inner_kernel(function: Function) -> Function:
    """A lean kernel that is compiled only as a part of others, which takes far less time.

    From Python, it runs as plain Python.
    """
    register = numba.extending.register_jitable(**INNER_OPTIONS)
    return cast(Function, register(_fingerprinted(function, "inner")))


def compiled_as(choose: Callable[..., Any]) -> Callable[[Function], Function]:
    """Let kernels call, in place of a function, the one that `choose` gives for the types."""

    def decorate(function: Function) -> Function:
        renamed = _fingerprinted(function, "chosen")
        numba.extending.overload(renamed, INNER_OPTIONS, strict=False)(
            lambda *kinds: choose(*kinds)
        )
        return cast(Function, renamed)

    return decorate


def inlined(function: Function) -> Function:
    """Paste a function into each kernel that calls it. Only such a one can return records."""
    return compiled(function, inline="always")


def compiled(function: Function, **options: bool | str) -> Function:
    """Compile a function with these options of `numba.njit`. It may be a closure."""
    renamed = _fingerprinted(function, repr(options))
    dispatcher: Any = numba.njit(nogil=True, error_model="numpy", **options)(renamed)
    if not numba.config.DISABLE_JIT:
        with contextlib.suppress(RuntimeError, OSError):  # no folder can be written
            dispatcher._cache = _Cache(renamed)  # noqa: SLF001
    return cast(Function, dispatcher)


class _Cache(FunctionCache):  # type: ignore[misc]
    """A cache that only ever saves time: whatever is wrong with it, the kernel is compiled."""

    def load_overload(self, signature: Any, context: Any) -> Any:
        try:
            return super().load_overload(signature, context)
        except Exception:  # unpickling a damaged file can raise anything
            with contextlib.suppress(OSError):
                self.flush()  # an empty index lets the new code be saved
            return None

    def save_overload(self, signature: Any, compiled: Any) -> None:
        with contextlib.suppress(Exception):  # a full disk, or an index that could not be emptied
            super().save_overload(signature, compiled)

    def _index_key(self, signature: Any, codegen: Any) -> Any:
        # Numba's key pickles a closure's kernels, which differ in each process. Our name has them.
        return signature, codegen.magic_tuple()


def _fingerprinted(function: Callable[..., Any], options: str) -> FunctionType:
    """A copy of the function, with a name that changes whenever its machine code could."""
    renamed = FunctionType(
        function.__code__, function.__globals__, None, function.__defaults__, function.__closure__
    )
    renamed.__qualname__ = f"{function.__name__}{_MARK}{_fingerprint(function, options)}"
    return renamed


def _fingerprint(function: Callable[..., Any], options: str) -> str:
    """A digest of the function's file, and of each kernel and constant that it can reach."""
    reachable = [value for name, value in function.__globals__.items() if name[:2] != "__"]
    reachable += [cell.cell_contents for cell in function.__closure__ or ()]
    names = sorted(_names_in(function.__code__))
    modules = {id(value) for value in reachable if isinstance(value, ModuleType)}
    for value in reachable:  # which grows by each `module.name` that the function may use
        if isinstance(value, ModuleType):
            for member in (vars(value)[name] for name in names if name in vars(value)):
                if id(member) not in modules:
                    reachable.append(member)
                    modules.add(id(member))
    source = _source_digest(function.__code__.co_filename) + options
    return hashlib.sha256("".join([source, *map(_spelling, reachable)]).encode()).hexdigest()[:10]


def _names_in(code: CodeType) -> set[str]:
    inner = (_names_in(one) for one in code.co_consts if isinstance(one, CodeType))
    return set(code.co_names).union(*inner)


@functools.cache
def _source_digest(file: str) -> str:
    return hashlib.sha256(Path(file).read_bytes()).hexdigest()


def _spelling(value: Any) -> str:
    """Text that changes with a value that Numba can freeze, and nothing for any other value."""
    if numba.extending.is_jitted(value):
        return str(value.py_func.__qualname__)  # which has its own fingerprint
    if isinstance(value, FunctionType) and _MARK in value.__qualname__:
        return value.__qualname__
    if isinstance(value, int | float | str | np.generic):
        return repr(value)
    if isinstance(value, np.dtype):
        return repr((value.str, value.fields and dict(value.fields)))
    if isinstance(value, np.ndarray):
        return f"{value.dtype}{value.shape}{hashlib.sha256(value.tobytes()).hexdigest()}"
    if isinstance(value, tuple):
        return f"({','.join(map(_spelling, value))})"
    if isinstance(value, type) and issubclass(value, tuple):
        return repr(getattr(value, "_fields", ""))
    return ""


def entry_point(function: Function, *examples: Any) -> Function:
    """A kernel's machine code for arguments like these, to call without Numba's search by type.

    That search costs as much as a slot. Nothing then checks the arguments, and the result cannot
    be pickled.
    """
    if numba.config.DISABLE_JIT:
        return function
    dispatcher: Any = function
    return cast(Function, dispatcher.compile(tuple(map(numba.typeof, examples))))
