"""The sequence number, sender and receiver of each packet in a log."""

import functools
import os
import re
from pathlib import Path
from typing import Any, NamedTuple

import polars as pl

from aoc_env.reading.cells import tidy, to_numbers
from aoc_env.reading.containers import unpack
from aoc_env.reading.formats import read_table
from aoc_env.reading.frames import read_frame
from aoc_env.reading.header import find_header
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
}
_LABEL = r"^\s*\p{L}+[ =:#]+"  # as in "seq 17"


class Packets(NamedTuple):
    """The packets of a log.

    Attributes:
        rows: The "sequence", "sender" and "receiver" of each. A role that the log lacks is "".
        headers: The header of each role that the log has.
        notes: Remarks on how the log was read.
    """

    rows: pl.DataFrame
    headers: dict[str, str]
    notes: list[str]


def read_packets(log: Any, named: dict[str, Any]) -> Packets:
    """Read a file or a data frame. `named` has the header that is given for each role, or None."""
    table = _read_file(Path(log), named) if isinstance(log, str | os.PathLike) else read_frame(log)
    cells, candidates = _load(table, named)
    headers = {role: _choose(role, found, cells) for role, found in candidates.items() if found}
    listed = ", ".join(f"{role}={header!r}" for role, header in headers.items())
    table.notes.append(f"took each row as a received packet, with {listed}")
    roles = {role: tidy(pl.col(f"{role} {header}")) for role, header in headers.items()}
    cells = cells.select("row", "broken", **roles)
    cells = cells.filter(pl.any_horizontal(pl.col(*headers).is_not_null()) | BROKEN)
    cells = cells.with_columns(**{role: pl.lit("") for role in named if role not in headers})
    if "receiver" in headers and not table.separator:
        cells = _with_omitted_zeros(cells, table.notes)
    return Packets(_sound_rows(cells, table, headers), headers, table.notes)


def _read_file(path: Path, named: dict[str, Any]) -> Table:
    def count_names(names: list[str]) -> float:
        return sum(bool(_fitting(names, role, given)) for role, given in named.items())

    header_rule = functools.partial(find_header, count_names=count_names)
    notes: list[str] = []
    table = read_table(unpack(path, notes), "the file", header_rule, None, "else save it as UTF-8")
    table.notes[:0] = notes
    return table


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


def _load(table: Table, named: dict[str, Any]) -> tuple[pl.DataFrame, dict[str, list[str]]]:
    """The headers that fit each role, and their cells under "ROLE HEADER", for each list item."""
    routes = item_columns(table)
    names = list(routes) or list(map(_header, table.names))
    candidates = {role: _fitting(names, role, given) for role, given in named.items()}
    for role, given in named.items():
        if given not in (None, "") and not candidates[role]:
            raise unknown_name(f"{role} column", given, dict.fromkeys(names))
    if len(candidates["sequence"]) != 1:
        raise _question("sequence", candidates["sequence"] or names)
    wanted = {f"{role} {header}": header for role in named for header in candidates[role]}
    if routes:
        return read_items(table, {key: routes[name] for key, name in wanted.items()}), candidates

    # A flat table has a column for each place in a list, and fills the rest with empty cells.
    places = {key: [at for at, name in enumerate(names) if name == wanted[key]] for key in wanted}
    texts = {key: [column(at).cast(pl.String) for at in places[key]] for key in wanted}
    lists = {key: pl.concat_list(texts[key]) for key in wanted if len(texts[key]) > 1}
    cells = table.select({key: texts[key][0] for key in wanted} | lists | {"broken": BROKEN})
    cells = cells.with_row_index("row")
    if lists:
        is_item = pl.any_horizontal(tidy(pl.col(key)).is_not_null() for key in lists)
        cells = cells.explode(*lists).filter(is_item | pl.col("row").is_first_distinct())
    return cells, candidates


def _choose(role: str, headers: list[str], cells: pl.DataFrame) -> str:
    """The first of the headers, if the others only have other names for the same things."""
    names = cells.select(f"{role} {header}" for header in headers)
    if len(headers) > 1 and any(each.n_unique() < names.n_unique() for each in names):
        raise _question(role, headers)
    return headers[0]


def _question(role: str, headers: list[str]) -> InputError:
    among = ", ".join(map(repr, headers))
    return InputError(f"cannot tell the {role} column among {among}; name it as {role}=NAME")


def _with_omitted_zeros(cells: pl.DataFrame, notes: list[str]) -> pl.DataFrame:
    """Protobuf's JSON leaves out a 0, so a received packet where a counter starts may lack it."""
    number = pl.col("sequence").cast(pl.Float64, strict=False)
    before, after = number.forward_fill().over("sender"), number.backward_fill().over("sender")
    lacks_number = pl.col("sequence").is_null() & pl.col("receiver").is_not_null()
    is_zero = lacks_number & (before.is_null() | (after < before)) & (number != 0).all()
    if count := cells.filter(is_zero)["row"].n_unique():
        notes.append(f"packets without a number where a counter starts, taken as 0: {count:,}")
    return cells.with_columns(sequence=pl.when(is_zero).then(pl.lit("0")).otherwise("sequence"))


def _sound_rows(cells: pl.DataFrame, table: Table, headers: dict[str, str]) -> pl.DataFrame:
    """The rows that are packets. A few damaged rows are passed over, but many are an error."""
    numbers = to_numbers(cells["sequence"].str.replace(_LABEL, ""), ".", pl.Float64())
    is_count = ((numbers >= 0) & (numbers < 2**53) & (numbers % 1 == 0)).fill_null(False)
    unreadable = cells["sequence"].is_not_null() & ~is_count
    damage = {
        table.why_broken: cells["broken"],
        f"has no whole number in {headers['sequence']!r}": unreadable,
    }
    other_events = {f"has no {name!r}": cells[role].is_null() for role, name in headers.items()}
    kept = pl.repeat(True, len(cells), eager=True)
    for problem, is_faulty in (damage | other_events).items():
        if count := (is_faulty & kept).sum():
            fault = f"row {table.row_number(cells['row'].filter(is_faulty & kept)[0])} {problem}"
            if problem in damage and count > min(len(cells) / 3, 2 + len(cells) / 100):
                raise InputError(fault)
            table.notes.append(f"{fault}; such rows, passed over as no packets: {count:,}")
            kept &= ~is_faulty
    return cells.with_columns(sequence=numbers.cast(pl.Int64, strict=False)).filter(kept)
