"""Outputs go where the user points them."""

import os
from pathlib import Path

import pytest

from aoc_env.support import files
from aoc_env.support.files import require_writable, write_atomically


@pytest.mark.parametrize("exists", [True, False])
def test_a_link_stays_and_its_target_is_written(tmp_path, exists):
    link, target = tmp_path / "link.csv", tmp_path / "results" / "table.csv"
    link.symlink_to(target)
    with pytest.raises(ValueError, match=r"there is no folder .*results"):
        require_writable(link)
    target.parent.mkdir()
    if exists:
        target.write_text("old")
    write_atomically(link, b"new")
    assert (link.is_symlink(), target.read_text()) == (True, "new")


def test_a_pipe_is_written_to(tmp_path):
    os.mkfifo(pipe := tmp_path / "pipe")
    with os.fdopen(os.open(pipe, os.O_RDONLY | os.O_NONBLOCK)) as reader:
        write_atomically(pipe, b"through")
        assert (reader.read(), pipe.is_fifo()) == ("through", True)


def test_standard_output_keeps_the_rest_when_it_is_a_file(capfd):
    write_atomically(Path("/dev/stdout"), b"first ")
    os.write(1, b"second")
    assert capfd.readouterr().out == "first second"


@pytest.mark.parametrize(("refusals", "content"), [(3, "new"), (99, "old")])
def test_a_reader_on_windows_is_waited_for(tmp_path, monkeypatch, refusals, content):
    def replace(partial, target):
        if len(pauses) < refusals:
            raise PermissionError
        partial.rename(target)

    pauses, file = [], tmp_path / "file"
    file.write_text("old")
    monkeypatch.setattr(Path, "replace", replace)
    monkeypatch.setattr(files.time, "sleep", pauses.append)
    if content == "new":
        write_atomically(file, b"new")
    else:
        with pytest.raises(ValueError, match="another program has it open"):
            write_atomically(file, b"new")
    assert [one.read_text() for one in tmp_path.iterdir()] == [content]


@pytest.mark.parametrize(
    ("name", "encoding"),
    [("Łódź", "utf-8"), ("λ₁≠😀", "utf-8"), ("delay (µs)", "cp1252"), ("a", "utf-16-le")],
)
def test_a_few_names_do_not_mislead_the_decoding(name, encoding):
    text = "source,arrival,finish\n" + f"{name},1,2\nother,2,3\n" * 4
    assert files.decoded(text.encode(encoding))[0] == text
