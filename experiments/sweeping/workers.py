"""Computing cells in processes on this machine.

Each worker has a pipe of its own and one cell at a time, so its death affects only that cell.
The pools of loky, joblib and Pebble share their pipes, and can wait for ever on a worker that
was killed while it sent a result.
"""

import collections
import contextlib
import multiprocessing
import os
import signal
import sys
import threading
import types
import warnings
from collections.abc import Iterator, Sequence
from multiprocessing.connection import Connection, wait

import cloudpickle

from aoc_experiments.sweeping.cells import Attempts, Cell, CellOutcome, compute

MOST_TRIES = 3
_THREAD_LIMITS = ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS")


def run_locally(cells: Sequence[Cell], processes: int) -> Attempts:
    """Yield each cell as it finishes. Closing the generator stops the workers."""
    waiting, deaths = collections.deque(cells), collections.Counter[str]()
    idle: list[_Worker] = []
    busy: dict[_Worker, Cell] = {}
    with contextlib.ExitStack() as cleanup:
        while waiting or busy:
            while waiting and len(busy) < processes:
                if not idle:
                    idle.append(_Worker())
                    cleanup.callback(idle[0].stop)
                worker = idle.pop()
                busy[worker] = waiting.popleft()
                worker.send(busy[worker])
            ready = wait([worker.pipe for worker in busy])
            worker = next(worker for worker in busy if worker.pipe in ready)
            cell = busy.pop(worker)
            if outcome := worker.receive():
                idle.append(worker)
                yield cell, outcome
                continue
            status = worker.stop()
            deaths[cell.key] += 1
            if deaths[cell.key] < MOST_TRIES:
                waiting.append(cell)
            else:
                error = (
                    f"its worker died {MOST_TRIES} times, last with status {status}; "
                    "if memory ran out, use fewer --workers"
                )
                yield cell, CellOutcome(error=error)


class _Worker:
    """A process that computes the cells sent to it, and the sweep's end of the pipe to it."""

    def __init__(self) -> None:
        context = multiprocessing.get_context("spawn")  # thread pools do not survive a fork
        self.pipe, workers_end = context.Pipe()
        self._process = context.Process(target=_serve, args=(workers_end,), daemon=True)
        with workers_end, _settings_to_inherit():
            self._process.start()

    def send(self, cell: Cell) -> None:
        """Hand over a cell. If the process is dead, `receive` will say so."""
        with contextlib.suppress(OSError):
            self.pipe.send_bytes(cloudpickle.dumps(cell))  # which can send the code of a notebook

    def receive(self) -> CellOutcome | None:
        """Return the outcome of the last cell, or None if the process has died."""
        try:
            outcome: CellOutcome = self.pipe.recv()
        except (EOFError, OSError):
            return None
        return outcome

    def stop(self) -> int | None:
        """End the process if it is still running, and return its exit status."""
        self._process.kill()
        self._process.join()
        self.pipe.close()
        return self._process.exitcode


@contextlib.contextmanager
def _settings_to_inherit() -> Iterator[None]:
    """Make a process that starts within this block use one thread and ignore Ctrl-C.

    The worker cannot arrange either in time. Libraries size their thread pools on import, and
    Ctrl-C during those imports would print a traceback. The sweep itself stops its workers.
    Nor does the process run the user's script again, which would start another sweep.
    """
    script, sys.modules["__main__"] = sys.modules["__main__"], types.ModuleType("__main__")
    before = {name: os.environ[name] for name in _THREAD_LIMITS if name in os.environ}
    os.environ.update(dict.fromkeys(_THREAD_LIMITS, "1"))
    handler = signal.signal(signal.SIGINT, signal.SIG_IGN)
    try:
        yield
    finally:
        signal.signal(signal.SIGINT, handler)
        sys.modules["__main__"] = script
        for name in _THREAD_LIMITS:
            del os.environ[name]
        os.environ.update(before)


def _serve(pipe: Connection) -> None:
    """Compute cells until the pipe closes. This is the main function of a worker."""
    signal.signal(signal.SIGINT, signal.SIG_IGN)  # Windows does not pass this on
    sys.stdout = sys.stderr  # what the user's code prints must not mix with the results
    warnings.formatwarning = lambda message, *place, **options: f"note: {message}\n"
    threading.Thread(target=_exit_with_parent, daemon=True).start()
    with contextlib.suppress(EOFError, OSError):
        while True:
            pipe.send(_outcome_of(pipe.recv_bytes()))


def _outcome_of(pickled_cell: bytes) -> CellOutcome:
    try:
        cell = cloudpickle.loads(pickled_cell)
    except Exception as error:  # as when a module of the user's cannot be imported here
        return CellOutcome.from_exception(error)
    return compute(cell)


def _exit_with_parent() -> None:
    """End this worker, even in the middle of a cell, when the sweep is killed."""
    if parent := multiprocessing.parent_process():
        parent.join()
        os._exit(1)
