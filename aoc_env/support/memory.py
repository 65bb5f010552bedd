"""How much more memory this process may use, within the limits of a container or a batch job."""

import contextlib
import sys
from collections.abc import Iterator
from pathlib import Path, PurePosixPath
from typing import NamedTuple

import psutil

_MEMBERSHIP = Path("/proc/self/cgroup")
_CGROUPS = Path("/sys/fs/cgroup")


class _CgroupFiles(NamedTuple):
    """Where a version of Linux's control groups keeps its figures on memory."""

    folder: str
    limit: str
    usage: str
    file_cache: tuple[str, ...]  # the entries of memory.stat that are given up when needed


_V1 = _CgroupFiles(
    "memory",
    "memory.limit_in_bytes",
    "memory.usage_in_bytes",
    ("total_active_file", "total_inactive_file"),
)
_V2 = _CgroupFiles("", "memory.max", "memory.current", ("active_file", "inactive_file"))


def available_bytes() -> int:
    """The least room that the machine, the control groups and `ulimit` leave."""
    rooms = [int(psutil.virtual_memory().available), *_cgroup_rooms(), *_ulimit_rooms()]
    return max(0, min(rooms))


def _cgroup_rooms() -> Iterator[int]:
    try:
        lines = _MEMBERSHIP.read_text("utf-8", "surrogateescape").splitlines()
    except OSError:
        return
    for line in lines:
        _, controllers, path = line.split(":", 2)
        if controllers and "memory" not in controllers.split(","):
            continue
        layout, group = _V1 if controllers else _V2, PurePosixPath(path.lstrip("/"))
        # The limits of all parents hold too, and a container may see its own group as the root.
        for level in (group, *group.parents):
            with contextlib.suppress(OSError, ValueError):  # no such group, or a limit of "max"
                yield _room(_CGROUPS / layout.folder / level, layout)


def _room(folder: Path, layout: _CgroupFiles) -> int:
    room = int((folder / layout.limit).read_text()) - int((folder / layout.usage).read_text())
    with contextlib.suppress(OSError):
        entries = map(str.split, (folder / "memory.stat").read_text().splitlines())
        room += sum(int(size) for name, size in entries if name in layout.file_cache)
    return room


def _ulimit_rooms() -> Iterator[int]:
    if sys.platform == "linux":
        process = psutil.Process()
        used = process.memory_info()
        for kind, size in ((psutil.RLIMIT_AS, used.vms), (psutil.RLIMIT_DATA, used.data)):
            limit, _ = process.rlimit(kind)
            if limit != psutil.RLIM_INFINITY:
                yield limit - size
