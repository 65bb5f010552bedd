"""Which files the user's code consists of and reads, so that a sweep notices an edit."""

import contextlib
import functools
import hashlib
import inspect
import os
import sys
import sysconfig
from collections.abc import Iterable, Iterator, Mapping
from pathlib import Path
from typing import Any

_OUR_PACKAGES = ("aoc_env", "aoc_policies", "aoc_agents", "aoc_experiments", "aoc_cli")
_CACHES = (".pyc", ".nbc", ".nbi")  # Python's and Numba's
_recordings: list[set[str]] = []


@functools.cache
def is_own(file: str) -> bool:
    """Whether a file is the user's, and no part of Python, a library, aoc-env or the system."""
    if file.startswith("<") or {"site-packages", "dist-packages"} & set(Path(file).parts):
        return False
    ours = [sys.modules[name].__path__[0] for name in _OUR_PACKAGES if name in sys.modules]
    folders = [*map(sysconfig.get_path, ("stdlib", "scripts")), "/proc", "/sys", "/etc", *ours]
    return not any(Path(file).absolute().is_relative_to(folder) for folder in folders)


@contextlib.contextmanager
def recording_reads() -> Iterator[set[str]]:
    """Gather the files that the user's code opens for reading, by the paths that it gives."""
    _listen()
    _recordings.append(set())
    try:
        yield _recordings[-1]
    finally:
        _recordings.pop()


def record_reads(files: Iterable[str]) -> None:
    """Count these files as read, as modules must be, which Python may take from its cache."""
    for recording in _recordings[-1:]:
        recording.update(files)


def checksum(file: str) -> str | None:
    """The SHA-256 of a file, or None if it cannot be read."""
    try:
        with Path(file).open("rb") as opened:
            return hashlib.file_digest(opened, "sha256").hexdigest()
    except OSError:
        return None


def changed_file(checksums: Mapping[str, str | None]) -> str | None:
    """The first file that no longer has its checksum, if there is one."""
    return next((file for file, known in checksums.items() if checksum(file) != known), None)


@functools.cache
def _listen() -> None:
    sys.addaudithook(_note_read)  # once, since Python cannot remove a hook


def _note_read(event: str, arguments: tuple[Any, ...]) -> None:
    if event != "open" or not _recordings or isinstance(arguments[0], int):
        return
    file, writes = os.fsdecode(arguments[0]), arguments[2] & (os.O_WRONLY | os.O_RDWR)
    if writes or file.endswith(_CACHES) or not is_own(file) or not Path(file).is_file():
        return
    # What a library reads while it is imported, such as a cache of fonts, is not the user's.
    frame = inspect.currentframe()
    while frame and not is_own(frame.f_code.co_filename):
        if frame.f_code.co_name == "<module>":
            return
        frame = frame.f_back
    _recordings[-1].add(file)
