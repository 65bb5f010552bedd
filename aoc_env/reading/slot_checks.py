"""The slots that a counter gives, checked against the log's rows, its times and ping's totals."""

from typing import Any

import numpy as np
import polars as pl
from scipy.ndimage import minimum_filter1d

from aoc_env.reading.cells import to_numbers
from aoc_env.reading.counters import NEAR
from aoc_env.reading.logs.date_text import DateColumn, likeliest_orders
from aoc_env.reading.logs.numbers import evident_decimal_mark
from aoc_env.reading.packet_rows import Packets
from aoc_env.support.errors import InputError

_ROWS_FOR_PERIOD = 8  # Over this many rows, the jitter of the times matters little.
_ROWS_OF_STALL = 501  # A delay that is made up within this many rows is no fault of the count.


def require_most_rows(rows: pl.DataFrame, logged: int, named: dict[str, Any]) -> None:
    """Refuse a reading that keeps few of a sender's `logged` packets, in `rows` with a "slot"."""
    if 2 * len(rows) < logged:
        raise InputError("most of its numbers are beyond the limits; raise max_gap or max_late")
    # A gateway with two antennas is twice in one row, which repeats nothing.
    count = rows.n_unique(["row", "slot", "receiver"])
    repeats = count - rows.n_unique(["slot", "receiver"])
    is_meant = named["receiver"] == "" or None not in (named["sender"], named["receiver"])
    if repeats > max(2, count / 3) and not is_meant:
        raise InputError(
            f"{repeats:,} of {count:,} packets are duplicates; give max_late=0 if it is often "
            "reset, or else both sender=NAME and receiver=NAME, with '' for one that the log lacks"
        )


def require_fitting_times(rows: pl.DataFrame, packets: Packets) -> None:
    """Refuse slots that run ahead of the times or fall behind them, if the sender is periodic.

    `rows` are one sender's, sorted by "slot". Times that the user named must allow the check.
    """
    rows = rows.select("slot", time=_as_numbers(rows["time"])).drop_nulls()
    # A coarse clock tells the time only where it ticks.
    rows = rows.filter(pl.col("slot").is_first_distinct(), pl.col("time").is_first_distinct())
    slots, times, steps = rows["slot"].to_numpy(), rows["time"].to_numpy(), np.diff(rows["slot"])
    lag = min(max(len(rows) // 8, 1), _ROWS_FOR_PERIOD)
    periods = (times[lag:] - times[:-lag]) / (slots[lag:] - slots[:-lag])
    period = np.median(periods) if len(periods) > 2 else 0
    if period <= 0 or np.median(abs(np.diff(times) / period - steps)) > np.median(steps) / 2:
        if name := packets.named["time"]:
            raise InputError(f"{name!r} has no evenly spaced times to check it by; give time=''")
        return
    delays = (times - times[0]) / period - slots
    lasting = np.r_[delays[0], minimum_filter1d(delays, _ROWS_OF_STALL), delays[-1]]
    allowed = min(NEAR, slots[-1] / 20) + 2 * np.median(steps) + steps.max() / 20
    if abs(np.diff(lasting)).max() > allowed:
        at = abs(np.diff(delays)).argmax()
        raise InputError(
            f"it moves on by {steps[at]:,} after slot {slots[at]:,}, but the times by "
            f"{(times[at + 1] - times[at]) / period:,.0f} slots; give max_gap if that is a reset, "
            "or time='' to trust the counter, or cut the log there"
        )


def _as_numbers(cells: pl.Series) -> pl.Series:
    """The times in any unit. Of two orders of day and month, the wrong one makes a day a month."""
    mark = evident_decimal_mark(cells.head(200)) or "."
    numbers = to_numbers(cells, mark, pl.Float64()).fill_nan(None)
    if numbers.count() or not cells.str.contains(":").any():
        return numbers
    dates = DateColumn(cells)
    readings = (dates.read(order, is_given=False).times for order in likeliest_orders(dates.dates))
    return min(readings, key=lambda times: times.std() or 0).cast(pl.Float64)


def losses_at_ends(first_number: int, lengths: list[int], requests: list[range]) -> tuple[int, int]:
    """How many of ping's requests lie before the first reply, and how many after the last.

    `lengths` has each host's slots from its first reply to its last.
    """
    sent = sum(map(len, requests))
    if not requests or (missing := sent - sum(lengths)) == 0:
        return 0, 0
    if missing < 0 or len(requests) > 1 or len(lengths) > 1:
        raise InputError(
            f"ping sent {sent:,} requests, but its replies span {sum(lengths):,}; "
            "save each run in a file of its own"
        )
    before = min(first_number - requests[0].start, missing)
    return before, missing - before
