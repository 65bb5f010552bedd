"""The memory guard honours the limits of containers and batch jobs."""

import pytest

from aoc_env.support import memory
from aoc_env.support.checks import require_memory

MIB = 2**20


@pytest.mark.parametrize(
    ("membership", "files"),
    [
        (
            "0::/job/step",
            {
                "job/step/memory.max": "max",
                "job/step/memory.current": MIB,
                "job/memory.max": 100 * MIB,
                "job/memory.current": 70 * MIB,
                "job/memory.stat": f"anon 1\nactive_file {4 * MIB}\ninactive_file {6 * MIB}",
            },
        ),
        ("0::/", {"memory.max": 50 * MIB, "memory.current": 10 * MIB}),
        (
            "5:cpu:/other\n4:hugetlb,memory:/docker/a:b\n0::/",
            {
                "memory/other/memory.limit_in_bytes": 0,
                "memory/other/memory.usage_in_bytes": 0,
                "memory/memory.limit_in_bytes": 100 * MIB,
                "memory/memory.usage_in_bytes": 70 * MIB,
                "memory/memory.stat": f"inactive_file 5\ntotal_inactive_file {10 * MIB}",
            },
        ),
    ],
    ids=["a parent's limit", "a container", "version 1"],
)
def test_a_control_group_leaves_40_mib(tmp_path, monkeypatch, membership, files):
    for name, content in (files | {"membership": membership}).items():
        (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
        (tmp_path / name).write_text(f"{content}\n")
    monkeypatch.setattr(memory, "_CGROUPS", tmp_path)
    monkeypatch.setattr(memory, "_MEMBERSHIP", tmp_path / "membership")
    require_memory("this", 40 * MIB)
    with pytest.raises(ValueError, match="this would need"):
        require_memory("this", 40 * MIB + 1)


@pytest.mark.parametrize(("limit", "used"), [("RLIMIT_AS", "vms"), ("RLIMIT_DATA", "data")])
def test_a_ulimit_is_honoured(python, limit, used):
    code = f"""
import resource, psutil, aoc_env
most = psutil.Process().memory_info().{used} + 2**29
resource.setrlimit(resource.{limit}, (most, most))
try:
    aoc_env.AoCVectorEnv(1_000_000)
except ValueError as error:
    print(error)
"""
    assert "and 0.5 GiB is available" in python(code)
