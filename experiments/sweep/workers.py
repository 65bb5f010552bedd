"""Computing cells in local processes or on a Dask cluster. Both give outcomes as they come."""

import collections
import contextlib
import logging
import multiprocessing
import os
import signal
import threading
from collections.abc import Callable, Generator, Sequence
from concurrent.futures import CancelledError
from multiprocessing.connection import Connection, wait
from typing import Any, cast

from aoc_env.support.errors import InputError
from aoc_experiments.sweep.cells import Cell, Outcome, attempt, failure

Outcomes = Generator[tuple[Cell, Outcome], None, None]
MOST_DEATHS = 3
CONNECT_SECONDS = 10
_THREAD_LIMITS = ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS")


def run_locally(cells: Sequence[Cell], workers: int) -> Outcomes:
    """Each process has one cell at a time, so a death repeats that cell and no other."""
    waiting, deaths = collections.deque(cells), collections.Counter[str]()
    processes: dict[Any, Any] = {}  # by their pipes
    idle: list[Any] = []
    busy: dict[Any, Cell] = {}
    try:
        while waiting or busy:
            while waiting and len(busy) < workers:
                pipe = idle.pop() if idle else _start(processes)
                busy[pipe] = waiting.popleft()
                with contextlib.suppress(OSError):  # a dead process shows when its pipe is read
                    pipe.send(busy[pipe])
            pipe = cast(Connection, wait(list(busy))[0])
            cell = busy.pop(pipe)
            try:
                outcome = pipe.recv()
                idle.append(pipe)
            except (EOFError, OSError):
                status = _stop(pipe, processes.pop(pipe))
                deaths[cell.key] += 1
                if deaths[cell.key] < MOST_DEATHS:
                    waiting.append(cell)
                    continue
                outcome = Outcome(
                    error=f"its worker died {MOST_DEATHS} times, last with status {status}; "
                    "if memory ran out, use fewer --workers"
                )
            yield cell, outcome
    finally:
        for pipe, process in processes.items():
            _stop(pipe, process)


def run_on_cluster(cells: Sequence[Cell], address: str, note: Callable[[str], None]) -> Outcomes:
    """Connects at once. Dask itself hands the cells of a worker that dies to the others."""
    try:
        import distributed
        from distributed.comm.addressing import get_address_host_port
    except ImportError:
        raise InputError("--scheduler needs Dask: pip install '.[cluster]'") from None
    # The client would log a lost scheduler with a traceback. The failed cells say it in a line.
    logging.getLogger("distributed.client").setLevel(logging.CRITICAL)
    try:
        get_address_host_port(address)  # a client hangs on a malformed one
        client = distributed.Client(address, timeout=CONNECT_SECONDS, set_as_default=False)
    except (OSError, TypeError, ValueError) as error:
        raise InputError(f"cannot reach a Dask scheduler at {address}: {error}") from None
    if not client.nthreads():
        note("the cluster has no workers yet; waiting for them")
    return _gather(client, cells, address)


def _gather(client: Any, cells: Sequence[Cell], address: str) -> Outcomes:
    import distributed

    with client:
        futures = client.map(_attempt_on_one_thread, cells, pure=False)
        submitted = dict(zip(futures, cells, strict=True))
        for future in distributed.as_completed(futures, loop=client.loop):
            try:
                outcome = future.result()
            except CancelledError:
                outcome = Outcome(error=f"the scheduler at {address} was lost, or cancelled it")
            except distributed.KilledWorker:
                outcome = Outcome(error="its worker died each time; it may need more memory")
            except Exception as error:
                outcome = failure(error)
            yield submitted[future], outcome
            future.release()  # or Dask would compute it again when its worker goes


def _attempt_on_one_thread(cell: Cell) -> Outcome:
    os.environ["OMP_NUM_THREADS"] = "1"  # as Dask's nanny does, for a worker that has none
    return attempt(cell)


def _start(processes: dict[Any, Any]) -> Connection:
    context = multiprocessing.get_context("spawn")  # thread pools do not survive a fork
    ours, theirs = context.Pipe()
    process = context.Process(target=_serve, args=(theirs,), daemon=True)
    # Libraries size their pools on import, so the process must inherit the limits.
    before = {name: os.environ[name] for name in _THREAD_LIMITS if name in os.environ}
    os.environ.update(dict.fromkeys(_THREAD_LIMITS, "1"))
    # Ctrl-C is for the sweep, which stops its workers. They ignore it from their first moment.
    handler = signal.signal(signal.SIGINT, signal.SIG_IGN)
    try:
        process.start()
        processes[ours] = process
    finally:
        signal.signal(signal.SIGINT, handler)
        theirs.close()
        for name in _THREAD_LIMITS:
            del os.environ[name]
        os.environ.update(before)
    return ours


def _stop(pipe: Connection, process: Any) -> int:
    process.kill()
    process.join()
    pipe.close()
    return int(process.exitcode)


def _serve(pipe: Connection) -> None:
    signal.signal(signal.SIGINT, signal.SIG_IGN)  # Windows does not pass this on
    threading.Thread(target=_exit_with_parent, daemon=True).start()
    with contextlib.suppress(EOFError, OSError):
        while True:
            pipe.send(attempt(pipe.recv()))


def _exit_with_parent() -> None:
    if parent := multiprocessing.parent_process():
        parent.join()
        os._exit(1)
