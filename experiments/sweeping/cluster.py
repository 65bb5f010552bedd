"""Computing cells on a Dask cluster. Dask is optional, so it is imported only on use."""

import logging
import os
from collections.abc import Callable, Sequence
from concurrent.futures import CancelledError
from typing import Any

from aoc_env.support.errors import InputError
from aoc_experiments.sweeping.cells import Attempts, Cell, CellOutcome, compute

CONNECT_SECONDS = 10


def run_on_cluster(cells: Sequence[Cell], address: str, note: Callable[[str], None]) -> Attempts:
    """Connect to the scheduler now, and return a generator of the cells as they finish.

    Dask itself hands the cells of a worker that dies to the other workers.
    """
    try:
        import distributed
        from distributed.comm.addressing import get_address_host_port
    except ImportError:
        raise InputError("--scheduler needs Dask: pip install distributed") from None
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


def _gather(client: Any, cells: Sequence[Cell], address: str) -> Attempts:
    import distributed

    with client:
        futures = client.map(_compute_on_one_thread, cells, pure=False)
        submitted = dict(zip(futures, cells, strict=True))
        for future in distributed.as_completed(futures, loop=client.loop):
            try:
                outcome = future.result()
            except CancelledError:
                outcome = CellOutcome(error=f"the scheduler at {address} was lost, or cancelled it")
            except distributed.KilledWorker:
                outcome = CellOutcome(error="its worker died each time; it may need more memory")
            except Exception as error:
                outcome = CellOutcome.from_exception(error)
            yield submitted[future], outcome
            future.release()  # or Dask would compute it again when its worker goes


def _compute_on_one_thread(cell: Cell) -> CellOutcome:
    os.environ["OMP_NUM_THREADS"] = "1"  # as Dask's nanny does, for a worker that has none
    return compute(cell)
