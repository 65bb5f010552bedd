"""A warm cache must never run old code."""

import os

import pytest

HEADER = "from aoc_env.support.compiling import kernel\n"
KERNEL = HEADER + "{imports}\n@kernel\ndef f():\n    return {result}\n"
CLOSURE = """
from inner import g
def around(rule):
    @kernel
    def f():
        return rule()
    return f
f = around(g)
"""
REPORT = "from outer import f; print(f(), len(f.stats.cache_hits))"
CALLEE = HEADER + "from layout import SIZE\n@kernel\ndef g():\n    return SIZE\n"


@pytest.mark.parametrize(
    ("outer", "changed", "template"),
    [
        (
            KERNEL.format(imports="from inner import g", result="g()"),
            "inner",
            KERNEL.format(imports="", result="{}").replace("def f", "def g"),
        ),
        (KERNEL.format(imports="from layout import SIZE", result="SIZE"), "layout", "SIZE = {}"),
        (KERNEL.format(imports="import layout", result="layout.SIZE"), "layout", "SIZE = {}"),
        (KERNEL.format(imports="from layout import A", result="A[0]"), "layout", "A = ({}, 0)"),
        (KERNEL.format(imports="from inner import g", result="g()"), "layout", "SIZE = {}"),
        (HEADER + CLOSURE, "layout", "SIZE = {}"),
    ],
    ids=["callee", "constant", "attribute", "tuple", "constant of a callee", "closure"],
)
def test_a_change_elsewhere_invalidates_the_cache(python, tmp_path, outer, changed, template):
    def run():
        path = os.pathsep.join([str(tmp_path), os.environ.get("PYTHONPATH", "")])
        return python(REPORT, PYTHONPATH=path).split()

    (tmp_path / "outer.py").write_text(outer)
    (tmp_path / "inner.py").write_text(CALLEE)
    (tmp_path / f"{changed}.py").write_text(template.format(1))
    assert (run(), run()) == (["1", "0"], ["1", "1"])
    (tmp_path / f"{changed}.py").write_text(template.format(22))
    assert run() == ["22", "0"]


@pytest.fixture
def run_kernel(python, tmp_path):
    """Call a kernel in a new process. Return its result and how often it came from the cache."""
    (tmp_path / "outer.py").write_text(KERNEL.format(imports="", result=7))
    path = os.pathsep.join([str(tmp_path), os.environ.get("PYTHONPATH", "")])

    def run(before="", **variables):
        return python(before + REPORT, PYTHONPATH=path, NUMBA_CACHE_DIR="", **variables).split()

    return run


def test_no_folder_for_the_cache_is_needed(run_kernel, tmp_path):
    # Not even root can make a folder where a file is.
    blocked = tmp_path / "__pycache__"
    blocked.touch()
    assert run_kernel(HOME=str(blocked), XDG_CACHE_HOME=str(blocked)) == ["7", "0"]


def test_a_full_disk_only_loses_the_cache(run_kernel, tmp_path):
    full = "import resource; resource.setrlimit(resource.RLIMIT_FSIZE, (100, 100)); "
    assert run_kernel(full, PYTHONDONTWRITEBYTECODE="1") == ["7", "0"]
    assert not list(tmp_path.rglob("*.nbc"))


def test_a_damaged_cache_is_repaired_or_else_left_aside(run_kernel, tmp_path):
    run_kernel()
    for pattern in ("*.nbi", "*.nbc"):
        [file] = tmp_path.rglob(pattern)
        file.write_bytes(file.read_bytes()[:50])
        assert (run_kernel(), run_kernel()) == (["7", "0"], ["7", "1"])
    [index] = tmp_path.rglob("*.nbi")
    index.unlink()
    index.mkdir()  # which can be neither read nor replaced
    assert run_kernel() == ["7", "0"]
