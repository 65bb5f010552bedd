"""The sequence number, sender and receiver of each packet in a log."""

import re
from typing import Any, NamedTuple

import polars as pl

from aoc_env.reading.cells import tidy, to_numbers
from aoc_env.reading.formats import open_log
from aoc_env.reading.lists import item_columns, read_items
from aoc_env.reading.logs.names import letters
from aoc_env.reading.table import BROKEN, Table, column
from aoc_env.support.errors import InputError, unknown_name

_ID = "(?:node)?(?:id|eui|addr|address|mac|name|16|64)?"
# How the dotted name of each role's column ends, the surest first. The LoRaWAN servers' own names
# lead, since their logs also hold downlinks, addresses that change, and whatever a payload says.
_USUAL_NAMES = {
    "sequence": (
        r"uplinkmessage\.fcnt",
        "fcnt",
        "(?:icmp|packet|pkt|frame|msg)?(?:seq|sequence|fcnt|counter)(?:no|nr|num|number)?",
        "(?:packet|pkt|frame)(?:id|no|nr|num|number|count)",
    ),
    "sender": (
        r"enddeviceids\.deviceid",
        "deveui",
        f"(?:sender|source|src|tx|transmitter|from|dev|device|sensor|mote|node){_ID}",
    ),
    "receiver": (
        r"rxinfo\.gatewayid|rxmetadata\.gatewayids\.gatewayid|hotspots\.id",
        f"(?:receiver|destination|dest|dst|rx|to|gateway|gw|sink){_ID}",
    ),
    "time": ("(?:rx|date)?(?:time|timestamp|ts?)(?:epoch|relative|utc|[mun]?s)?|[a-z]+edat",),
}
_NEEDED = ("sequence", "sender", "receiver")  # A packet need not have a time.
_LABEL = r"^\s*\p{L}+[ =:#]+"  # as in "seq 17"


class Packets(NamedTuple):
    """The packets of a log.

    Attributes:
        rows: The "row", "sequence", "sender", "receiver" and "time" of each. A role that the log
            lacks is "".
        headers: The header of each role that the log has.
        named: The header that the user gave for each role, or None.
        table: The table that they are from, with the notes on how the log was read.
    """

    rows: pl.DataFrame
    headers: dict[str, str]
    named: dict[str, Any]
    table: Table


def read_packets(log: Any, named: dict[str, Any]) -> Packets:
    """Read a file or a data frame."""

    def count_names(names: list[str]) -> float:
        return sum(bool(_fitting(names, role, named[role])) for role in _NEEDED)

    table = open_log(log, count_names, "the file", None, "else save it as UTF-8")
    if named["sender"] is None:
        table.require_one_list("give sender='list' if each is a sender, or name the sender column")
    routes = item_columns(table)
    names = list(routes) or list(map(_header, table.names))
    headers = {role: found for role in named if (found := _choose(names, role, named[role]))}
    listed = ", ".join(f"{role}={header!r}" for role, header in headers.items())
    table.notes.append(f"took each row as a received packet, with {listed}")
    if routes:
        cells = read_items(table, {role: routes[header] for role, header in headers.items()})
    else:
        cells = _flat_cells(table, names, headers)
    cells = cells.with_columns(
        **{role: tidy(pl.col(role)).str.normalize("NFC") for role in headers}
    )
    cells = cells.filter(pl.any_horizontal(pl.col(*headers).is_not_null()) | BROKEN)
    cells = cells.with_columns(**{role: pl.lit("") for role in named if role not in headers})
    if "receiver" in headers and not table.separator:
        cells = _with_omitted_zeros(cells, table.notes)
    return _without_other_rows(Packets(cells, headers, named, table))


def _fitting(names: list[str], role: str, given: Any) -> list[str]:
    """The header that is given for a role, or else those with the surest of its usual names."""
    headers = list(dict.fromkeys(map(_header, names)))
    if given is not None:
        return [header for header in headers if header == str(given) != ""]
    plain = {header: ".".join(map(letters, header.split("."))) for header in headers}
    matches = (
        [header for header in headers if re.fullmatch(rf"(?:.*\.)?(?:{usual})", plain[header])]
        for usual in _USUAL_NAMES[role]
    )
    return next(filter(None, matches), [])


def _header(name: str) -> str:
    """A name without its place in a list: "rxInfo.2.gateway" becomes "rxInfo.gateway"."""
    return re.sub(r"\.\d+(?=\.|$)", "", name)


def _choose(names: list[str], role: str, given: Any) -> str | None:
    """The one header that fits a role. Any time will do, but the row's own is the surest."""
    fitting = _fitting(names, role, given)
    if given not in (None, "") and not fitting:
        raise unknown_name(f"{role} column", given, dict.fromkeys(names))
    if (len(fitting) > 1 and role != "time") or (not fitting and role == "sequence"):
        among = ", ".join(map(repr, fitting or names))
        raise InputError(f"cannot tell the {role} column among {among}; name it as {role}=NAME")
    return min(fitting, key=lambda header: header.count("."), default=None)


def _flat_cells(table: Table, names: list[str], headers: dict[str, str]) -> pl.DataFrame:
    """The cells of a table without lists, in the form that `read_items` gives."""
    wanted = {"broken": BROKEN}
    for role, header in headers.items():
        if names.count(header) > 1:
            raise InputError(f"{header!r} spans several columns; save a row for each, or use JSON")
        cells = column(names.index(header))
        wanted[role] = (cells.to_physical() if role == "time" else cells).cast(pl.String)
    return table.select(wanted).with_row_index("row")


def _with_omitted_zeros(cells: pl.DataFrame, notes: list[str]) -> pl.DataFrame:
    """Protobuf's JSON leaves out a 0, so a received packet where a counter starts may lack it."""
    number = pl.col("sequence").cast(pl.Float64, strict=False)
    before, after = number.forward_fill().over("sender"), number.backward_fill().over("sender")
    lacks_number = pl.col("sequence").is_null() & pl.col("receiver").is_not_null()
    is_zero = lacks_number & (before.is_null() | (after < before)) & (number != 0).all()
    if count := cells.filter(is_zero)["row"].n_unique():
        notes.append(f"packets without a number where a counter starts, taken as 0: {count:,}")
    return cells.with_columns(sequence=pl.when(is_zero).then(pl.lit("0")).otherwise("sequence"))


def _without_other_rows(packets: Packets) -> Packets:
    """Pass over a few damaged rows, and the rows of other events unless they are most."""
    cells, headers, named, table = packets
    numbers = to_numbers(cells["sequence"].str.replace(_LABEL, ""), ".", pl.Float64())
    is_count = (pl.col("number") % 1 == 0) & pl.col("number").is_between(0, 2**53, closed="left")
    is_unreadable = pl.col("sequence").is_not_null() & ~is_count.fill_null(False)
    cells, total = cells.with_columns(number=numbers), cells["row"].n_unique()
    few = min(total / 3, 2 + total / 100)
    # What may be wrong with a row, how many rows may be so, and what to do if there are more.
    faults = [
        (BROKEN, table.why_broken, few, ""),
        (is_unreadable, f"has no whole number in {headers['sequence']!r}", few, ""),
    ]
    for role in filter(headers.__contains__, _NEEDED):
        remedy = f", like most rows; if those are no packets, give {role}={headers[role]!r}"
        most = total if named[role] else total / 2
        faults.append((pl.col(role).is_null(), f"has no {headers[role]!r}", most, remedy))
    for is_faulty, problem, most, remedy in faults:
        if count := (rows := cells.filter(is_faulty)["row"]).n_unique():
            fault = f"row {table.row_number(rows[0])} {problem}"
            if count > most:
                raise InputError(fault + remedy)
            table.notes.append(f"{fault}; such rows, passed over as no packets: {count:,}")
            cells = cells.filter(~is_faulty)
    return packets._replace(rows=cells.with_columns(sequence=pl.col("number").cast(pl.Int64)))
