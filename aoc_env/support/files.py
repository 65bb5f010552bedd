"""Reading text however it was saved, and writing files whole or not at all."""

import contextlib
import csv
import enum
import io
import json
import math
import numbers
import os
import re
import time
import tomllib
import uuid
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import Any

import numpy as np

from aoc_env.support.checks import is_list
from aoc_env.support.errors import FileInUseError, InputError

# A few names are too little evidence to tell all code pages apart, so only common ones compete.
_ENCODINGS = [
    *("utf_8", "utf_16", "utf_16_le", "utf_16_be", "utf_32"),
    *("cp1252", "cp1250", "cp1251", "cp932", "gb18030"),
]
_MOST_MESS = 2.5  # above that of odd names, and below that of UTF-16 which is read as bytes
_STANDARD_OUTPUT = 1
_PAUSES = (0.01, 0.1, 0.5, 1, 1)  # seconds
_FORMULA_STARTS = ("=", "+", "-", "@", "\t", "\r")


def decoded(data: bytes) -> tuple[str, str]:
    """The text in a file's bytes, and the name of its encoding."""
    from charset_normalizer import from_bytes

    found = from_bytes(
        data, threshold=_MOST_MESS, cp_isolation=_ENCODINGS, preemptive_behaviour=False
    )
    matches = {name: match for match in found for name in match.could_be_from_charset}
    if not matches:
        raise InputError(f"the file is not CSV, JSON or other text; it begins with {data[:12]!r}")
    # The library's own favourite for "Łódź" in UTF-8 is Chinese.
    name = min(
        filter(matches.get, _ENCODINGS), key=lambda one: (one != "utf_8", matches[one].chaos)
    )
    return str(matches[name]), name


def read_text(path: Path) -> str:
    """A file of settings, however it was saved."""
    try:
        text, _ = decoded(path.read_bytes())
    except (OSError, InputError) as error:
        raise InputError(f"cannot read {path}: {getattr(error, 'strerror', error)}") from None
    return text.replace("\r\n", "\n").replace("\r", "\n")


def read_toml(path: Path) -> dict[str, Any]:
    """The table in a TOML file, however the file was saved."""
    try:
        return tomllib.loads(read_text(path))
    except tomllib.TOMLDecodeError as error:
        raise InputError(f"{path} is not valid TOML: {error}") from None


def require_writable(path: Path) -> None:
    """Fail before long work, not after it."""
    if path.is_dir():
        raise InputError(f"cannot write {path}: it is a folder")
    folder = Path(os.path.realpath(path)).parent if path.is_symlink() else path.parent
    if not (path.exists() or folder.is_dir()):
        raise InputError(f"cannot write {path}: there is no folder {folder}")


def partial_path(path: Path) -> Path:
    """A new hidden name beside `path`, under which to write it until it is whole."""
    return path.with_name(f".{path.name}.{uuid.uuid4().hex[:8]}.partial")


def is_partial(path: Path) -> bool:
    """Whether the name is one that `partial_path` gives."""
    return bool(re.fullmatch(r"\..+\.[0-9a-f]{8}\.partial", path.name))


def write_atomically(path: Path, data: bytes) -> None:
    """Replace a file in one move, so that a kill leaves either the old or the new content.

    A link stays, and its target is replaced. A pipe or a device is simply written to.
    """
    target = Path(os.path.realpath(path))
    partial = partial_path(target)
    try:
        if path.exists() and not path.is_file():
            path.write_bytes(data)
        elif _is_standard_output(path):  # replacing it would lose the rest of the output
            with open(_STANDARD_OUTPUT, "wb", closefd=False) as output:
                output.write(data)
        else:
            with partial.open("wb") as file:
                file.write(data)
                file.flush()
                os.fsync(file.fileno())
            _replace(partial, target)
    except OSError as error:
        raise InputError(f"cannot write {path}: {error.strerror}") from None
    finally:
        if partial.exists():
            partial.unlink()


def _is_standard_output(path: Path) -> bool:
    with contextlib.suppress(OSError):  # there may be no such file, or no standard output
        return os.path.samestat(path.stat(), os.fstat(_STANDARD_OUTPUT))
    return False


def _replace(partial: Path, target: Path) -> None:
    """Windows refuses while a reader has the target open, which is seldom for long."""
    for pause in _PAUSES:
        with contextlib.suppress(PermissionError):
            partial.replace(target)
            return
        time.sleep(pause)
    raise FileInUseError(
        f"cannot replace {target}: it is protected, or another program has it open"
    )


def to_json(document: object) -> str:
    """The document as strict JSON."""
    return json.dumps(json_value(document), indent=2, allow_nan=False)


def write_json(path: Path, document: object) -> None:
    """Write strict JSON, whole or not at all."""
    write_atomically(path, f"{to_json(document)}\n".encode())


def write_csv(path: Path, rows: Iterable[Mapping[str, object]]) -> None:
    """Write rows under the union of their keys. No text cell can run as a spreadsheet formula."""
    table = [{key: _cell(value) for key, value in row.items()} for row in rows]
    text = io.StringIO()
    writer = csv.DictWriter(text, list({key: None for row in table for key in row}))
    writer.writeheader()
    writer.writerows(table)
    write_atomically(path, text.getvalue().encode())


def _cell(value: object) -> object:
    if isinstance(value, str) and value.lstrip(" ").startswith(_FORMULA_STARTS):
        return f"'{value}"
    return json_value(value)


def json_value(value: Any) -> Any:
    """The value as strict JSON holds it: NaN becomes null, and an infinity the text "inf"."""
    if isinstance(value, Mapping):
        return {key: json_value(item) for key, item in value.items()}
    if isinstance(value, np.ndarray | np.generic):
        value = value.tolist()
    if is_list(value):
        return [json_value(item) for item in value]
    if isinstance(value, numbers.Real) and not isinstance(value, int):
        return float(value) if math.isfinite(value) else None if math.isnan(value) else str(value)
    return value.value if isinstance(value, enum.Enum) else value
