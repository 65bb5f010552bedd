"""Time and memory of `trace.measure_log`, beside Polars reading the same file.

    python benchmarks/trace_log.py [--rows 1e6 1e7] [--logs epoch shuffled ...]

Each timing runs in a new process, after a small log has loaded the libraries and kernels.
"""

import argparse
import multiprocessing
import resource
import sys
import tempfile
import time
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path

import numpy as np
import polars as pl

from aoc_env import trace

# The file's suffix and the number of sources.
LOGS = {
    "epoch": ("csv", 8),
    "shuffled": ("csv", 8),
    "one-source": ("csv", 1),
    "many-sources": ("csv", 10_000),
    "decimal": ("csv", 8),
    "iso": ("csv", 8),
    "day-first": ("csv", 8),
    "jsonl": ("jsonl", 8),
    "parquet": ("parquet", 8),
}
READERS = {"csv": pl.read_csv, "jsonl": pl.read_ndjson, "parquet": pl.read_parquet}


def write_log(kind: str, rows: int, path: Path) -> None:
    """Tasks in epoch µs that overlap and overtake; 1% are lost and about a third are late."""
    suffix, sources = LOGS[kind]
    random = np.random.default_rng(0)
    arrival = 1_700_000_000_000_000 + random.integers(0, 20_000, rows).cumsum()
    start = arrival + random.exponential(90_000, rows).astype(int)
    finish = start + random.exponential(90_000, rows).astype(int)
    names = pl.Series([f"device_{number}" for number in range(sources)])
    frame = pl.DataFrame(
        {
            "source": names.gather(random.integers(0, sources, rows)),
            "arrival": arrival,
            "start": start,
            "finish": pl.Series(finish).scatter(np.arange(0, rows, 100), None),
        }
    )
    times = pl.exclude("source")
    if kind in ("shuffled", "one-source"):
        frame = frame.sample(fraction=1, shuffle=True, seed=0)
    elif kind == "decimal":
        frame = frame.with_columns((times - arrival[0]) / 1e6).rename(lambda name: f"{name}_s")
        frame = frame.rename({"source_s": "source"})
    elif kind in ("iso", "day-first"):
        frame = frame.with_columns(times.cast(pl.Datetime("us", "UTC")))
    if suffix == "csv":
        spelling = "%d/%m/%Y %H:%M:%S%.6f" if kind == "day-first" else None
        frame.write_csv(path, datetime_format=spelling, float_precision=6)
    else:
        (frame.write_ndjson if suffix == "jsonl" else frame.write_parquet)(path)


def measure(path: Path) -> None:
    trace.measure_log(path, "200ms")


def cost(work, small: Path, path: Path) -> tuple[float, float]:
    """The least seconds of two runs, and the bytes by which the first raises the peak memory."""

    def peak() -> int:
        unit = 1 if sys.platform == "darwin" else 1024
        return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * unit

    work(small)
    before, runs = peak(), []
    for _ in range(2):
        began = time.perf_counter()
        work(path)
        runs.append((time.perf_counter() - began, peak() - before))
    return min(seconds for seconds, _ in runs), runs[0][1]


def in_new_process(function, *arguments):
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as pool:
        return pool.submit(function, *arguments).result()


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--rows", nargs="+", type=float, default=[1e6, 1e7])
    parser.add_argument("--logs", nargs="+", choices=LOGS, default=["epoch", "shuffled"])
    options = parser.parse_args()
    print(f"{'log':<13}{'rows':>11}  Polars s  trace s  ratio  ns/row  bytes/row")
    with tempfile.TemporaryDirectory() as folder:
        small, path = Path(folder, "small"), Path(folder, "log")
        for kind in options.logs:
            write_log(kind, 1_000, small)
            for rows in map(int, options.rows):
                in_new_process(write_log, kind, rows, path)
                peer, _ = in_new_process(cost, READERS[LOGS[kind][0]], small, path)
                seconds, memory = in_new_process(cost, measure, small, path)
                print(
                    f"{kind:<13}{rows:>11,}{peer:>10.2f}{seconds:>9.2f}{seconds / peer:>7.1f}"
                    f"{seconds / rows * 1e9:>8.0f}{memory / rows:>11.0f}",
                    flush=True,
                )


if __name__ == "__main__":
    main()
