"""Compiling with Numba, and a disk cache that can cost time but never change a result.

Numba's own cache overlooks edits to the files that a kernel imports, and after an interrupted
write it can return the code of other arguments. Replacing its files, and compiling without
reference counts, needs Numba's private interface. Only this file uses that, and `pyproject.toml`
caps Numba's version for it.
"""

import contextlib
import hashlib
import importlib.util
import os
import pickle
import sys
from collections.abc import Callable
from pathlib import Path
from typing import Any, TypeVar, cast

import numba
from numba.core.serialize import dumps

from aoc_env.support.errors import InputError
from aoc_env.support.files import write_atomically

Function = TypeVar("Function", bound=Callable[..., Any])
_PACKAGES = ("aoc_env", "aoc_policies", "aoc_agents")  # those that have kernels
# Counting references to arrays would cost more than a slot. Without it, nothing can be allocated.
_OPTIONS = {"error_model": "numpy", "_nrt": False}


def thread_count() -> int:
    """The cores to use, at most NUMBA_NUM_THREADS and OMP_NUM_THREADS."""
    # Asking Numba's pool would start it, and that resets the thread count of torch.
    limit = os.environ.get("OMP_NUM_THREADS", "")
    cores = int(numba.config.NUMBA_NUM_THREADS)
    return min(cores, max(int(limit), 1)) if limit.isdecimal() else cores


def inner_kernel(function: Function) -> Function:
    """Let kernels call a function. From Python, it runs as plain Python."""
    register = numba.extending.register_jitable(**_OPTIONS, forceinline=True, no_cfunc_wrapper=True)
    return cast(Function, register(function))


def inlined(function: Function) -> Function:
    """Paste a function that only calls inner kernels into its callers. That compiles sooner."""
    return cast(Function, numba.njit(inline="always")(function))


def kernel(function: Function, has_address: bool = False, releases_gil: bool = True) -> Function:
    """Compile a function that Python calls. It cannot allocate arrays.

    It may be a closure around inner kernels. Code from outside this project is not cached.
    `by_address` needs a kernel that `has_address`, which takes longer to compile.
    """
    parts = [function, *(cell.cell_contents for cell in function.__closure__ or ())]
    function.__qualname__ = ".".join(f"{part.__module__}.{part.__name__}" for part in parts)
    dispatcher: Any = numba.njit(
        function, **_OPTIONS, nogil=releases_gil, no_cfunc_wrapper=not has_address
    )
    if all(part.__module__.partition(".")[0] in _PACKAGES for part in parts):
        # There may be no folder to write to, or with NUMBA_DISABLE_JIT nothing to cache.
        with contextlib.suppress(RuntimeError, OSError, AttributeError):
            dispatcher.enable_caching()
            files = _CacheFiles(Path(dispatcher.stats.cache_path), function.__qualname__)
            dispatcher._cache._cache_file = files  # noqa: SLF001
    return cast(Function, dispatcher)


def specialized(function: Function, *examples: Any) -> Function:
    """A kernel for arguments of exactly these types, which its calls then no longer look up.

    Looking up the types of a State takes longer than a whole step of one environment.
    """
    return cast(Function, cast(Any, function).compile(tuple(map(numba.typeof, examples))))


def by_address(function: Callable[..., Any], *examples: Any) -> Any:
    """A `specialized` kernel as an argument of other kernels, which then need not compile it."""
    dispatcher, types = cast(Any, function), tuple(map(numba.typeof, examples))
    dispatcher.compile(types)
    return numba.types.CompileResultWAP(dispatcher.overloads[types])


def _source_digest() -> bytes:
    digest = hashlib.sha256(f"{numba.__version__} {sys.version}".encode())
    for package in filter(None, map(importlib.util.find_spec, _PACKAGES)):
        for file in sorted(Path(package.origin or "").parent.rglob("[!.]*.py")):
            digest.update(file.read_bytes())
    return digest.digest()


_SOURCE = _source_digest()


class _CacheFiles:
    """A file for each signature and processor, with no index.

    It begins with a checksum of all that its code was made from, and of that code. So a file that
    is stale, damaged or another kernel's is ignored, and then replaced.
    """

    def __init__(self, folder: Path, name: str) -> None:
        self._folder, self._name = folder, name

    def load(self, key: Any) -> Any:
        with contextlib.suppress(OSError):
            checksum, _, code = self._path(key).read_bytes().partition(b"\n")
            if checksum == self._checksum(key, code):
                return pickle.loads(code)
        return None

    def save(self, key: Any, compiled: Any) -> None:
        code = dumps(compiled)
        with contextlib.suppress(InputError):  # as on a full disk
            if _source_digest() == _SOURCE:  # or a module may have been imported after an edit
                write_atomically(self._path(key), self._checksum(key, code) + b"\n" + code)

    def _path(self, key: Any) -> Path:
        signature, processor = key[:2]
        described = f"{self._name} {signature} {processor} {sys.implementation.cache_tag}"
        return self._folder / f"{hashlib.sha256(described.encode()).hexdigest()[:32]}.nbc"

    def _checksum(self, key: Any, code: bytes) -> bytes:
        return hashlib.sha256(_SOURCE + self._path(key).name.encode() + code).hexdigest().encode()
