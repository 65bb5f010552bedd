"""Text that any terminal can show, whatever its encoding."""

import sys


def visible(text: str) -> str:
    """`text` with its control characters spelled out, so that they steer nothing."""
    return "".join(char if char.isprintable() else repr(char)[1:-1] for char in text)


def printable(text: str) -> str:
    """`text` as standard output will show it, so that columns stay aligned."""
    encoding = getattr(sys.stdout, "encoding", None) or "utf-8"
    return visible(text).encode(encoding, "backslashreplace").decode(encoding)
