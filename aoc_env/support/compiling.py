"""Numba compilation with an on-disk cache that notices a change to a callee."""

import hashlib
import os
from collections.abc import Callable
from pathlib import Path
from types import FunctionType
from typing import Any, TypeVar, cast

import numba

Function = TypeVar("Function", bound=Callable[..., Any])

_fingerprints: dict[str, str] = {}


def thread_count() -> int:
    """The cores to use, at most NUMBA_NUM_THREADS and OMP_NUM_THREADS."""
    # Asking Numba's pool would start it, and that resets the thread count of torch.
    limit = os.environ.get("OMP_NUM_THREADS", "")
    cores = int(numba.config.NUMBA_NUM_THREADS)
    return min(cores, max(int(limit), 1)) if limit.isdecimal() else cores


def kernel(function: Function) -> Function:
    """Compile a function that may allocate arrays."""
    return compiled(function)


def lean_kernel(function: Function) -> Function:
    """Compile a function that allocates nothing, without reference counts on its arrays."""
    return compiled(function, _nrt=False, forceinline=True)


def parallel_kernel(function: Function) -> Function:
    """Compile a function whose `numba.prange` loop runs on threads."""
    return compiled(function, parallel=True)


def compiled(function: Function, **options: bool) -> Function:
    # Numba checks only the function's own file. It names the cache after the function, so a
    # name that carries the options and the callees' sources retires it when one of them changes.
    renamed = FunctionType(function.__code__, function.__globals__, argdefs=function.__defaults__)
    renamed.__qualname__ += "_".join(["", *options, _fingerprint(function)])
    decorate = numba.njit(cache=True, nogil=True, error_model="numpy", **options)
    return cast(Function, decorate(renamed))


def _fingerprint(function: Callable[..., Any]) -> str:
    """A digest of the function's module and of each module that it imports a kernel from."""
    module = function.__module__
    if module not in _fingerprints:
        imported = {
            value.py_func.__module__
            for value in function.__globals__.values()
            if numba.extending.is_jitted(value)
        }
        digest = hashlib.sha256(Path(function.__code__.co_filename).read_bytes())
        for name in sorted(imported):
            digest.update(_fingerprints.get(name, "").encode())
        _fingerprints[module] = digest.hexdigest()[:10]
    return _fingerprints[module]
