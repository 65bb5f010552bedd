import warnings

import pytest

from aoc_env.processes import Replay


@pytest.fixture
def saved(tmp_path):
    def save(content):
        path = tmp_path / "log [1].csv"
        path.write_bytes(content if isinstance(content, bytes) else content.encode())
        return path

    return save


@pytest.fixture(scope="session")
def read_packets():
    """Read a packet log, and return the link trace with all its warnings as one text."""

    def read(log, **options):
        with warnings.catch_warnings(record=True) as notes:
            warnings.simplefilter("always")
            trace = Replay.from_packets(log, **options)
        return trace, "\n".join(str(note.message) for note in notes)

    return read
