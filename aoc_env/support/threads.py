"""Helper threads that share a kernel's work with its caller, for calls too short to wake a pool.

Numba's own pool does not serve. It is OpenMP's, which hangs in a forked child of any process that
used OpenMP, as torch does, and whose idle threads spin on cores that other processes need.

Here the caller publishes a job and starts on it. All threads claim pieces of it from a tally, so
the caller never waits for a helper that has not begun. Between jobs a helper offers its core to
others, and soon goes to sleep. Where the helpers hardly get to work, as when other processes use
the cores, the caller goes on alone for a while.
"""

import contextlib
import functools
import itertools
import os
import sys
from collections.abc import Callable
from concurrent.futures import Future, ThreadPoolExecutor
from typing import Any

import numba
import numpy as np

from aoc_env.support.arrays import CACHE_LINE, Array
from aoc_env.support.compiling import entry_point, lean_kernel, thread_count

CALLER = 0  # the number of the calling thread; the helpers count from 1
_PATIENCE = 1000  # how often an idle helper offers its core before it sleeps
# After a trial of so many jobs, helpers that did too small a share of the pieces get a rest.
_TRIAL_JOBS, _LEAST_SHARE, _RESTING_JOBS = 64, 0.25, 1000
# A tally has a row, in cache lines of its own, for each thread's share of the pieces.
_CLAIMED, _FINISHED, _TOTAL, _VERDICT, _OWN = range(5)
_COLUMNS = 2 * CACHE_LINE // 8

_offer_core = numba.types.ExternalFunction(
    "SwitchToThread" if sys.platform == "win32" else "sched_yield", numba.types.intc()
)


@numba.extending.intrinsic  # type: ignore[untyped-decorator]
def _fetch_add(typing_context: Any, row: Any, index: Any, amount: Any) -> Any:
    """Add to `row[index]` atomically, and return the value that it had."""

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        start = context.make_array(row)(context, builder, values[0]).data
        return builder.atomic_rmw("add", builder.gep(start, [values[1]]), values[2], "seq_cst")

    return numba.int64(row, numba.int64, numba.int64), generate


@lean_kernel
def open_job(opened: Array, job: int) -> None:
    """Let the helpers begin. The caller does this once it no longer holds Python's lock."""
    opened[0] = job
    _fetch_add(opened, 0, 0)  # makes the other threads see it


@lean_kernel
def give_verdict(tally: Array, go_ahead: bool) -> None:
    """Tell the helpers whether to do the job. The caller does this once, after `open_job`."""
    _fetch_add(tally[CALLER], _VERDICT, 1 if go_ahead else -1)


@lean_kernel
def await_verdict(tally: Array) -> bool:
    """Wait until the caller has told whether to do the job."""
    while _fetch_add(tally[CALLER], _VERDICT, 0) == 0:
        _offer_core()
    return bool(_fetch_add(tally[CALLER], _VERDICT, 0) > 0)


@lean_kernel
def claim(tally: Array, thread: int, pieces: int) -> int:
    """A piece that nobody has taken, or −1. A thread's own share, warm in its cache, is first."""
    shares = len(tally)
    for turn in range(shares):
        share = (thread + turn) % shares
        piece: int = pieces * share // shares + _fetch_add(tally[share], _CLAIMED, 1)
        if piece < pieces * (share + 1) // shares:
            return piece
    return -1


@lean_kernel
def hand_in(tally: Array, thread: int, finished: int, subtotal: int) -> None:
    """Record how many pieces a thread finished, and the sum of their results."""
    tally[thread, _OWN] = finished
    _fetch_add(tally[CALLER], _TOTAL, subtotal)
    _fetch_add(tally[CALLER], _FINISHED, finished)


@lean_kernel
def await_total(tally: Array, pieces: int) -> int:
    """Wait for the pieces that helpers are working on, and return the sum of all results."""
    while _fetch_add(tally[CALLER], _FINISHED, 0) < pieces:
        _offer_core()
    return int(_fetch_add(tally[CALLER], _TOTAL, 0))


@lean_kernel
def await_next_job(opened: Array, job: int) -> bool:
    """Whether another job is opened soon."""
    for _ in range(_PATIENCE):
        if _fetch_add(opened, 0, 0) != job:
            return True
        _offer_core()
    return False


class _Helpers:
    def __init__(self) -> None:
        self._pool = ThreadPoolExecutor(thread_count(), "aoc-env")
        self._awake: dict[int, Future[None]] = {}
        self._numbers = itertools.count(1)
        self._opened = np.zeros(1, np.int64)  # the number of the job that was opened last
        self._job: tuple[int, Callable[..., int], tuple[Any, ...]] | None = None
        self._shares: list[float] = []  # that the helpers did of each job in this trial
        self._resting_until, self._unwatched = 0, np.zeros(1, np.int64)

    def run(self, kernel: Callable[..., int], threads: int, *arguments: Any) -> int:
        number, tally = next(self._numbers), _new_tally(threads)
        if number < self._resting_until:
            return kernel(CALLER, number, self._unwatched, tally, *arguments)
        arguments = (number, self._opened, tally, *arguments)
        self._job = number, kernel, arguments
        try:
            for thread in range(1, threads):
                if thread not in self._awake or self._awake[thread].done():
                    with contextlib.suppress(RuntimeError):  # no thread can be started
                        self._awake[thread] = self._pool.submit(self._help, thread)
            return kernel(CALLER, *arguments)
        finally:
            self._job = None
            self._shares.append(1 - tally.item(CALLER, _OWN) / (tally.item(CALLER, _FINISHED) or 1))
            if len(self._shares) >= _TRIAL_JOBS:
                if sum(self._shares) < _LEAST_SHARE * _TRIAL_JOBS:
                    self._resting_until = number + _RESTING_JOBS
                self._shares = []

    def _help(self, thread: int) -> None:
        awake = True
        while awake:
            job, opened = self._job, int(self._opened[0])
            if job and job[0] == opened:
                _, kernel, arguments = job
                awake = bool(kernel(thread, *arguments))
            else:  # it came too late, and waking it again would make it late for the next job too
                awake = await_next_job(self._opened, opened)


_helpers = _Helpers()
if hasattr(os, "register_at_fork"):
    os.register_at_fork(after_in_child=lambda: _Helpers.__init__(_helpers))  # threads stay behind


def shared(
    kernel: Callable[..., int], threads: int, examples: tuple[Any, ...]
) -> Callable[..., int]:
    """A function that calls `kernel(thread, job, opened, tally, *arguments)` on so many threads.

    Its arguments must have the types of `examples`.

    As CALLER, the kernel begins with `open_job` and returns `await_total`. As a helper, it returns
    `await_next_job`. In between, each does `claim` until nothing is left, and then `hand_in`.
    """
    code = entry_point(kernel, CALLER, 0, np.zeros(1, np.int64), _new_tally(threads), *examples)
    entry_point(await_next_job, np.zeros(1, np.int64), 0)  # so that no helper has to compile it
    return functools.partial(_helpers.run, code, threads)


def _new_tally(threads: int) -> Array:
    return np.zeros((threads, _COLUMNS), np.int64)
