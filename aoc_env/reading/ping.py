"""The output of `ping`, as a table of its replies."""

import re

from aoc_env.reading.frames import read_frame
from aoc_env.reading.table import Table
from aoc_env.reading.text import open_text

# A time may stand before a reply. In a cell of a table, the same words are only a message.
_REPLY = re.compile(r'(?m)^[^,;\t"\n]*\d bytes from (\S+?)(?: \(\S+\))?[:,] (?:icmp_)?[rs]eq=(\d+)')
# Windows shows no numbers, but has a line for each request. Only a reply gives a time.
_WINDOWS_LINE = re.compile(
    r"(?m)^(?:Reply from (\S+): .*time[=<]|Reply from|Request timed out|General failure)"
)


def read_ping(data: bytes, lines: list[str]) -> Table | None:
    """Read the text if ping wrote it. `lines` holds its first lines."""
    if not any(pattern.search("".join(lines)) for pattern in (_REPLY, _WINDOWS_LINE)):
        return None
    text = open_text(data).read()
    replies = _REPLY.findall(text) or [
        (host, number) for number, host in enumerate(_WINDOWS_LINE.findall(text)) if host
    ]
    table = read_frame({"from": [one[0] for one in replies], "seq": [one[1] for one in replies]})
    table.kind = "the output of ping"
    table.notes.append(
        "read ping's replies; losses before the first or after the last are left out"
    )
    return table
