"""A link trace from a log that lists only the packets that were received."""

import os
from collections import Counter
from collections.abc import Mapping
from typing import Any

import numpy as np
import polars as pl

from aoc_env.reading.counters import with_slots
from aoc_env.reading.formats import refusing_damage
from aoc_env.reading.logs.names import letters
from aoc_env.reading.logs.rows import natural_order
from aoc_env.reading.packet_rows import Packets, read_packets
from aoc_env.reading.records import Record, require_size
from aoc_env.reading.slot_checks import losses_at_ends, require_fitting_times, require_most_rows
from aoc_env.support.checks import is_list, require_choice, whole_number
from aoc_env.support.errors import InputError, located

_PING_RANGE = 2**16  # of its counter


def packet_record(
    log: Any, most_values: int, named: dict[str, Any], limits: dict[str, Any], without: Any
) -> Record:
    """The trace of `Replay.from_packets`, whose keywords `named` and `limits` hold."""
    where = str(log) if isinstance(log, str | os.PathLike) else ""
    with located(where), refusing_damage("the log"):
        packets = read_packets(log, named)
        rows, notes = _leave_out(packets.rows, without), packets.table.notes
        senders, receivers = _names(rows, "sender"), _names(rows, "receiver")
        if len(requests := packets.table.requests) == 1 and limits["max_gap"] is None:
            limits = limits | {"max_gap": _PING_RANGE}  # One run of ping has no reset.
        placed = _placed(packets._replace(rows=rows), _stated(limits, senders))
        lengths = {sender: own["slot"][-1] + 1 for sender, own in placed.items()}
        before, after = losses_at_ends(rows["sequence"][0], list(lengths.values()), requests)
        shape = before + _common_length(lengths, notes) + after, len(senders), len(receivers)
        with located(f"the trace has {shape[0]:,} slots (if a long gap is a reset, give max_gap)"):
            require_size(shape[0] * shape[1] * shape[2], most_values)

        values = np.zeros(shape, bool)
        for place, (sender, own) in enumerate(placed.items()):
            # A network has no link that never works.
            if deaf := min(set(receivers) - set(own["receiver"].unique()), default=None):
                raise InputError(
                    f"{deaf!r} has no packet of {sender!r}; leave one of them out, as with "
                    f"without={deaf!r}, or merge all receivers with receiver=''"
                )
            kept = own.filter(pl.col("slot") < len(values))
            heard = kept["receiver"].replace_strict(receivers, range(len(receivers)))
            values[before + kept["slot"], place, heard] = True
    by_receiver = len(senders) == 1 and all(receivers)
    names = receivers if by_receiver else [sender for sender in senders for _ in receivers]
    # With several of both, the receivers are the nodes.
    links = values.reshape(len(values), -1) if min(shape[1:]) == 1 else values
    return Record(links, tuple(names) if all(names) else None, tuple(notes))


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


def _common_length(lengths: dict[str, int], notes: list[str]) -> int:
    """The slots of the shortest sender, to which all are cut."""
    shortest, longest = min(lengths, key=lengths.__getitem__), max(lengths.values())
    cut = f"all senders to the {lengths[shortest]:,} slots of {shortest!r}"
    remedy = f"the longest has {longest:,}; to leave that sender out, give without={shortest!r}"
    if 2 * lengths[shortest] * len(lengths) < sum(lengths.values()):
        raise InputError(f"most of the log would be dropped by cutting {cut}; {remedy}")
    if lengths[shortest] < longest:
        notes.append(f"cut {cut}; {remedy}")
    return lengths[shortest]


def _stated(limits: dict[str, Any], senders: list[str]) -> dict[str, dict[str, int]]:
    """Each sender's limits, from one value for all of them or a value for each name."""
    stated: dict[str, dict[str, int]] = {sender: {} for sender in senders}
    for option, given in limits.items():
        least, most = (2, 64) if option == "counter_bits" else (0, 2**32)
        values = given if isinstance(given, Mapping) else dict.fromkeys(senders, given)
        for sender, value in values.items():
            require_choice(f"sender in {option}", str(sender), stated)
            if value is not None:
                stated[str(sender)][option] = whole_number(option, value, least, most)
    return stated


def _placed(packets: Packets, limits: dict[str, dict[str, int]]) -> dict[str, pl.DataFrame]:
    """For each sender, the first row for each slot and receiver, with its "slot"."""
    groups, header = packets.rows.partition_by("sender", as_dict=True), packets.headers["sequence"]
    placed, events = {}, Counter[str]()
    for sender, stated in limits.items():
        with located(f"the counter {header!r}" + (f" of {sender!r}" if sender else "")):
            rows = with_slots(groups[sender,], stated, letters(header).endswith(("fcnt", "fcntup")))
            placed[sender] = rows.unique(["slot", "receiver"], keep="first").sort("slot")
            require_most_rows(rows, len(groups[sender,]), packets.named)
            require_fitting_times(placed[sender], packets)
        events += {
            "duplicates, counted once": len(rows) - len(placed[sender]),
            "resets of a counter, after which the trace carries on": rows["run"].n_unique() - 1,
            "numbers far from those around them, passed over": len(groups[sender,]) - len(rows),
        }
    packets.table.notes.extend(f"{what}: {count:,}" for what, count in events.items())
    return placed
