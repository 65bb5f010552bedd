"""A link trace from a log that lists only the packets that were received."""

import os
from collections import Counter
from collections.abc import Mapping
from typing import Any

import numpy as np
import polars as pl

from aoc_env.reading.counters import WIDEST, NoCounterError, slots_of
from aoc_env.reading.formats import refusing_damage
from aoc_env.reading.logs.rows import natural_order
from aoc_env.reading.packet_rows import Packets, read_packets
from aoc_env.reading.records import Record, require_size
from aoc_env.reading.unwrap import Stated
from aoc_env.support.arrays import Array
from aoc_env.support.checks import is_list, require_choice, whole_number
from aoc_env.support.errors import InputError, located

_MEANINGS = {
    "counter_bits": "the width of the counter",
    "max_gap": "the most packets that are lost in a row",
    "max_late": "the most numbers by which a packet is late",
}


def packet_record(
    log: Any, most_values: int, named: dict[str, Any], limits: dict[str, Any], without: Any
) -> Record:
    """The trace of `Replay.from_packets`, whose keywords `named` and `limits` hold."""
    where = str(log) if isinstance(log, str | os.PathLike) else ""
    with located(where), refusing_damage("the log"):
        packets = read_packets(log, named)
        rows = _leave_out(packets.rows, without)
        rows = _with_all_links(rows, named["receiver"], packets.notes)
        senders, receivers = _names(rows, "sender"), _names(rows, "receiver")
        codes = pl.col("receiver").replace_strict(receivers, range(len(receivers)))
        received = _receptions(packets._replace(rows=rows.with_columns(codes)), senders, limits)
        lengths = [int(slots.max()) + 1 for slots, _ in received]
        shape = min(lengths), len(senders), len(receivers)
        with located(f"the trace has {shape[0]:,} slots (if a long gap is a reset, give max_gap)"):
            require_size(shape[0] * shape[1] * shape[2], most_values)

    values = np.zeros(shape, bool)
    for place, (slots, heard) in enumerate(received):
        values[slots[slots < len(values)], place, heard[slots < len(values)]] = True
    if min(lengths) < max(lengths):
        shortest = senders[np.argmin(lengths)]
        loss = ", so most of the log is dropped" if 2 * min(lengths) < np.mean(lengths) else ""
        packets.notes.append(
            f"cut all senders to the {min(lengths):,} slots of {shortest!r}; the longest has "
            f"{max(lengths):,}{loss}; to leave that sender out, give without={shortest!r}"
        )
    by_receiver = len(senders) == 1 and all(receivers)
    names = receivers if by_receiver else [sender for sender in senders for _ in receivers]
    # With several of both, the receivers are the nodes.
    links = values.reshape(len(values), -1) if min(shape[1:]) == 1 else values
    return Record(links, tuple(names) if all(names) else None, tuple(packets.notes))


def _names(rows: pl.DataFrame, role: str) -> list[str]:
    return sorted(rows[role].unique(), key=natural_order)


def _leave_out(rows: pl.DataFrame, without: Any) -> pl.DataFrame:
    names = [str(name) for name in (without if is_list(without) else [without])]
    for name in names:
        known = filter(None, _names(rows, "sender") + _names(rows, "receiver"))
        require_choice("sender or receiver", name, known)
    rows = rows.filter(~pl.col("sender").is_in(names), ~pl.col("receiver").is_in(names))
    if rows.is_empty():
        raise InputError("the log has no packets")
    return rows


def _with_all_links(rows: pl.DataFrame, named_receiver: Any, notes: list[str]) -> pl.DataFrame:
    """A network has no link that never works, so merge the receivers if there would be one."""
    receivers = set(rows["receiver"].unique())
    for sender, heard in (
        rows.group_by("sender").agg(pl.col("receiver").unique()).sort("sender").rows()
    ):
        if deaf := min(receivers - set(heard), default=None):
            problem = f"{deaf!r} has no packet of {sender!r}"
            remedy = f"leave one of them out, as with without={deaf!r}"
            if named_receiver:
                raise InputError(f"{problem}; {remedy}, or merge all receivers with receiver=''")
            notes.append(f"{problem}, so all receivers count as one; to keep them apart, {remedy}")
            return rows.with_columns(receiver=pl.lit(""))
    return rows


def _stated(limits: dict[str, Any], senders: list[str]) -> dict[str, Stated]:
    """Each sender's limits, from one value for all of them or a value for each name."""
    stated = {sender: dict.fromkeys(limits) for sender in senders}
    for option, given in limits.items():
        least, most = (2, WIDEST) if option == "counter_bits" else (0, 2**32)
        values = given if isinstance(given, Mapping) else dict.fromkeys(senders, given)
        for sender, value in values.items():
            require_choice(f"sender in {option}", str(sender), stated)
            if value is not None:
                stated[str(sender)][option] = whole_number(option, value, least, most)
    return {sender: Stated(**own) for sender, own in stated.items()}


def _receptions(
    packets: Packets, senders: list[str], limits: dict[str, Any]
) -> list[tuple[Array, Array]]:
    """For each sender, the slot and the receiver's code of each packet that was received."""
    groups = packets.rows.partition_by("sender", as_dict=True)
    received, events, doubts, longest_gap = [], Counter[str](), dict[str, str](), 0
    for sender, stated in _stated(limits, senders).items():
        rows, whose = groups[sender,], f" of {sender!r}" if sender else ""
        try:
            slots = slots_of(rows["sequence"].to_numpy(), rows["receiver"].to_numpy(), stated)
        except NoCounterError as error:
            raise InputError(
                f"{packets.headers['sequence']!r} is no counter{whose}: {error}; name the columns "
                "as sequence=NAME and sender=NAME, sort the rows by time, or state max_gap"
            ) from None
        sound = rows.select("receiver", slot=slots.of_rows).filter(pl.col("slot") >= 0)
        distinct = sound.unique().sort("slot")
        received.append((distinct["slot"].to_numpy(), distinct["receiver"].to_numpy()))
        longest_gap = max(longest_gap, np.diff(received[-1][0]).max(initial=1) - 1)
        events += {
            "duplicates, counted once": len(sound) - len(distinct),
            "wraps of a counter, whose whole range an outage must not exceed": slots.wraps,
            "resets of a counter, after which the trace carries on": slots.resets,
            "numbers far from those of the rows around them, passed over": len(rows) - len(sound),
        }
        for option, guess in slots.doubts.items():
            remedy = f"to settle it, give {option}, {_MEANINGS[option]}"
            doubts.setdefault(option, f"the reading{whose} is doubtful: {guess}; {remedy}")
    events += {"packets lost in the longest gap": longest_gap}
    packets.notes.extend([*(f"{what}: {n:,}" for what, n in events.items()), *doubts.values()])
    return received
