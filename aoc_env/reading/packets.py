"""A record of links from a log that lists only the packets that were received."""

import functools
import os
import re
from pathlib import Path
from typing import Any

import numpy as np
import polars as pl

from aoc_env.reading.cells import tidy, to_numbers
from aoc_env.reading.containers import unpack
from aoc_env.reading.counters import Counting, slots_of
from aoc_env.reading.formats import read_table, refusing_damage
from aoc_env.reading.frames import read_frame
from aoc_env.reading.header import find_header
from aoc_env.reading.logs.names import letters
from aoc_env.reading.logs.rows import natural_order
from aoc_env.reading.records import Record, require_size
from aoc_env.reading.table import BROKEN, Table, column
from aoc_env.support.arrays import Array
from aoc_env.support.errors import InputError, located, unknown_name

_ID = "(?:node)?(?:id|eui|addr|address|mac|name)?"
_USUAL_NAMES = {
    "sequence": "(?:icmp|packet|pkt|frame|msg)?(?:seq|sequence|fcnt|counter)(?:no|nr|num|number)?"
    "|(?:packet|pkt|frame)(?:id|no|nr|num|number|count)",
    "sender": f"(?:sender|source|src|tx|transmitter|from|dev|device|sensor|mote|node){_ID}",
    "receiver": f"(?:receiver|destination|dest|dst|rx|to|gateway|gw|sink){_ID}",
}


def packet_record(log: Any, most_values: int, named: dict[str, Any]) -> Record:
    """The record of `Replay.from_packets`. `named` has the header that is given for each role."""
    is_file = isinstance(log, str | os.PathLike)
    with located(str(log) if is_file else ""), refusing_damage("the log"):
        table = _read_file(Path(log), named) if is_file else read_frame(log)
        packets = _read_packets(table, named)
        senders, receivers = (
            sorted(packets[role].unique(), key=natural_order) for role in ("sender", "receiver")
        )
        counting, groups = Counting(), packets.partition_by("sender", as_dict=True)
        parts = [_links_of(groups[one,], receivers, counting, most_values) for one in senders]

    lengths = [len(part) for part in parts]
    if min(lengths) < max(lengths):
        table.notes.append(
            f"cut all senders to the {min(lengths):,} slots of {senders[np.argmin(lengths)]!r}; "
            f"the longest has {max(lengths):,}"
        )
    values = np.stack([part[: min(lengths)] for part in parts], axis=1)
    by_receiver = len(senders) == 1 and all(receivers)
    names = receivers if by_receiver else [sender for sender in senders for _ in receivers]
    if min(values.shape[1:]) == 1:  # otherwise the receivers are the nodes
        values = values.reshape(len(values), -1)
    return Record(values, tuple(names) if all(names) else None, (*table.notes, *counting.notes()))


def _links_of(packets: pl.DataFrame, receivers: list[str], counting: Counting, most: int) -> Array:
    """Whether each receiver got each of one sender's packets."""
    if missing := sorted(set(receivers) - set(packets["receiver"].unique())):
        raise InputError(
            f"{missing[0]!r} has no packet of {packets['sender'][0]!r}; leave one out of the log, "
            "or merge all receivers with receiver=''"
        )
    heard = packets["receiver"].replace_strict(receivers, range(len(receivers))).to_numpy()
    slots, kept = slots_of(packets["sequence"].to_numpy(), heard, counting)
    require_size((int(slots.max()) + 1) * len(receivers), most)
    links = np.zeros((slots.max() + 1, len(receivers)), bool)
    links[slots, heard[kept]] = True
    counting.duplicates += len(slots) - int(links.sum())
    return links


def _read_file(path: Path, named: dict[str, Any]) -> Table:
    def count_names(names: list[str]) -> float:
        return sum(bool(_places(names, role, given)) for role, given in named.items())

    header_rule = functools.partial(find_header, count_names=count_names)
    notes: list[str] = []
    table = read_table(unpack(path, notes), "the file", header_rule, None, "else save it as UTF-8")
    table.notes[:0] = notes
    return table


def _places(names: list[str], role: str, given: Any) -> list[int]:
    """The columns that have the given header, or else a usual one for the role."""
    if given is not None:
        return [place for place, name in enumerate(names) if _header(name) == str(given) != ""]
    ends = (letters(_header(name).rpartition(".")[2]) for name in names)
    return [place for place, end in enumerate(ends) if re.fullmatch(_USUAL_NAMES[role], end)]


def _read_packets(table: Table, named: dict[str, Any]) -> pl.DataFrame:
    """Each packet's sequence number, sender and receiver. One that the log lacks is ""."""
    places = {role: found for role in named if (found := _find_column(table, role, named[role]))}
    headers = {role: _header(table.names[found[0]]) for role, found in places.items()}
    listed = ", ".join(f"{role}={header!r}" for role, header in headers.items())
    table.notes.append(f"took each row as a received packet, with {listed}")
    wanted = {
        role: pl.concat_list(tidy(column(place).cast(pl.String)) for place in found)
        for role, found in places.items()
    }
    cells = table.select(wanted | {"broken": BROKEN}).with_row_index("row")
    for role in places:  # a row with a list of receivers becomes a row for each
        cells = cells.with_columns(pl.col(role).list.drop_nulls()).explode(role, empty_as_null=True)
    cells = cells.filter(pl.any_horizontal(pl.col(*places).is_not_null()) | BROKEN)
    if cells.is_empty():
        raise InputError("the log has no packets")

    numbers = to_numbers(cells["sequence"], ".", pl.Float64())
    is_count = (numbers >= 0) & (numbers < 2**53) & (numbers % 1 == 0)
    faults = {table.why_broken: cells["broken"]}
    faults |= {f"has no {header!r}": cells[role].is_null() for role, header in headers.items()}
    faults[f"has no whole number in {headers['sequence']!r}"] = ~is_count.fill_null(False)
    for problem, rows in faults.items():
        if rows.any():
            raise InputError(f"row {table.row_number(cells['row'].filter(rows)[0])} {problem}")
    absent = {role: pl.lit("") for role in named if role not in places}
    return cells.with_columns(sequence=numbers.cast(pl.Int64), **absent)


def _find_column(table: Table, role: str, given: Any) -> list[int]:
    """The place of a role's column, or those of the items of a list, or none."""
    places = _places(table.names, role, given)
    found = list(dict.fromkeys(_header(table.names[place]) for place in places))
    if given not in (None, "") and not found:
        raise unknown_name(f"{role} column", given, dict.fromkeys(map(_header, table.names)))
    if len(found) > 1 or (role == "sequence" and not found):
        among = ", ".join(map(repr, found or table.names))
        raise InputError(f"cannot tell the {role} column among {among}; name it as {role}=NAME")
    if len(places) > 1:
        table.notes.append(f"read up to {len(places)} values of {found[0]!r} in each row")
    return places


def _header(name: str) -> str:
    """A name without its place in a JSON list: "rxInfo.2.gateway" becomes "rxInfo.gateway"."""
    return re.sub(r"\.\d+(?=\.|$)", "", name)
