"""The output of `ping`, as a table of its replies."""

import re

from aoc_env.reading.frames import read_frame
from aoc_env.reading.table import Table
from aoc_env.reading.text import open_text
from aoc_env.support.errors import InputError

# A time may stand before a reply. In a cell of a table, the same words are only a message.
_REPLY = re.compile(
    r'(?m)^(?:\[([\d.]+)\])?[^,;\t"\n]*\d bytes from (\S+?)(?: \(\S+\))?[:,] \w*[rs]eq=(\d+)'
)
# Windows shows no numbers, but has a line for each request. Only a reply gives a time.
_WINDOWS_LINE = re.compile(
    r"(?m)^(?:Reply from (\S+): .*time[=<]|Reply from|Request timed out|General failure"
    r"|PING: transmit failed|Destination \w+ unreachable|Hardware error|No resources)"
)
_TOTALS = re.compile(r"(\d+)(?: packets transmitted,?|, Received =) ?(\d*)")


def read_ping(data: bytes, lines: list[str]) -> Table | None:
    """Read the text if ping wrote it. `lines` holds its first lines."""
    if not any(pattern.search("".join(lines)) for pattern in (_REPLY, _WINDOWS_LINE)):
        return None
    text = open_text(data).read()
    totals = [(int(sent), int(got or 0)) for sent, got in _TOTALS.findall(text)]
    if replies := _REPLY.findall(text):
        shown, counted = len(replies) - text.count("(DUP!)"), sum(got for _, got in totals)
        numbers = [int(number) for number in re.findall(r"[rs]eq[= ](\d+)", text)]
        first = min(numbers[0], 1)
        requests = [range(first, first + sent) for sent, _ in totals]
        # Without totals, a loss at either end shows only if it has a line, as with ping -O.
        if not totals and numbers == sorted(numbers):
            requests = [range(numbers[0], numbers[-1] + 1)]
    else:
        hosts = _WINDOWS_LINE.findall(text)
        replies = [("", host, number) for number, host in enumerate(hosts) if host]
        shown, counted, requests = len(hosts), sum(sent for sent, _ in totals), [range(len(hosts))]
    if counted and shown != counted:
        raise InputError(
            f"ping's totals count {counted:,} packets where the file shows {shown:,}; "
            "keep the whole output of a run, or else remove its totals"
        )
    columns = enumerate(("time", "from", "seq"))
    table = read_frame({name: [reply[place] for reply in replies] for place, name in columns})
    table.kind, table.requests = "the output of ping", requests
    return table
