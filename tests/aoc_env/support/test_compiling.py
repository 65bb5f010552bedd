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
