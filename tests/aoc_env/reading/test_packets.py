"""Records from logs of received packets. Each expected record is written out by hand."""

import gzip
import json
import re
import warnings

import numpy as np
import polars as pl
import pytest

from aoc_env import Network, scenario
from aoc_env.processes import Replay


def read(log, **columns):
    """The record, and all its notes as one text."""
    with warnings.catch_warnings(record=True) as notes:
        warnings.simplefilter("always")
        record = Replay.from_packets(log, **columns)
    return record, "\n".join(str(note.message) for note in notes)


def lost(record):
    return len(record.values), np.flatnonzero(record.values == 0).tolist()


@pytest.mark.parametrize(
    ("numbers", "slots", "losses", "note"),
    [
        ([7], 1, [], "sequence='seq'"),
        ([3, 4, 7, 9], 7, [2, 3, 5], "longest gap: 2"),
        ([3, 4, 4, 6, 4], 4, [2], "duplicates, counted once: 2"),
        ([1, 3, 2, 6, 4], 6, [4], "longest gap: 1"),
        ([9, 7, 4, 3], 7, [2, 3, 5], "longest gap: 2"),
        ([500, 501, 503, 0, 1, 3], 8, [2, 6], "resets of a counter.*: 1"),
        ([*range(20), *range(20), 21], 42, [40], "resets of a counter.*: 1"),
        ([252, 253, 1, 2], 7, [2, 3, 4], "resets of a counter.*: 1"),
        ([65534, 65535, 0, 2], 5, [3], "resets of a counter.*: 1"),
        ([5, 6, 60000, 8, 9], 5, [2], "passed over: 1"),
        ([*range(5, 100), 2, 3, 4, *range(100, 140)], 138, [], "sequence='seq'$"),
        ([2**40, 2**40 + 2], 3, [1], "longest gap: 1"),
    ],
)
def test_a_gap_is_a_loss(numbers, slots, losses, note):
    record, notes = read({"seq": numbers})
    assert lost(record) == (slots, losses)
    assert record.names is None
    assert re.search(note, notes)


@pytest.mark.parametrize("order", [None, "gateway"])
def test_receivers_share_the_senders_counter(order):
    rng = np.random.default_rng(0)
    links = rng.random((600, 3)) < [0.9, 0.6, 0.7]
    links[[0, 299, 300, -1]] = True  # a loss at either end of a run cannot be seen
    slots, receivers = np.nonzero(links)
    names = np.array(["gw2", "gw10", "gw11"])
    log = pl.DataFrame({"fCnt": slots % 300, "gateway": names[receivers]})
    record, notes = read(log.sort(order, maintain_order=True) if order else log)
    assert (record.values == links).all()
    assert record.names == tuple(names)
    assert "carries on: 1" in notes


def test_each_sender_has_its_own_counter():
    record, notes = read({"src": list("bababa"), "seqno": [70, 1, 71, 3, 73, 6]})
    assert record.values.T.tolist() == [[1, 0, 1, 0], [1, 1, 0, 1]]
    assert record.names == ("a", "b")
    assert "cut all senders to the 4 slots of 'b'; the longest has 6" in notes


def test_several_of_both_are_sources_and_nodes():
    log = {"tx": list("aaabbb"), "rx": list("xyxyxy"), "seq": [1, 1, 2, 5, 6, 6]}
    record, _ = read(log)
    assert Network(channel=record).transmit_rate == ((1, 0.5), (0.5, 1))
    assert read(log, receiver="")[0].values.tolist() == [[1, 1], [1, 1]]


def test_a_row_may_list_its_receivers(tmp_path):
    heard = {1: "xy", 2: "y", 4: "yxy"}
    rows = ({"fCnt": n, "rxInfo": [{"gatewayID": one} for one in heard[n]]} for n in heard)
    (tmp_path / "log.ndjson").write_text("\n".join(map(json.dumps, rows)))
    record, notes = read(tmp_path / "log.ndjson")
    assert record.values.T.tolist() == [[1, 0, 0, 1], [1, 1, 0, 1]]
    assert "up to 3 values of 'rxInfo.gatewayID'" in notes


LINES = [{"t": 5, "frame": {"fCnt": number}, "devEUI": "0a"} for number in (1, 2, 4)]


@pytest.mark.parametrize(
    "content",
    [
        b"time,node,seq,rssi\n0.1,0a,1,-80\n0.2,0a,2,-81\n0.4,0a,4,-79\n\n",
        b"Trace of 3 May\r\nSeq No;Sender ID\r\n1;0a\r\n2;0a\r\n4;0a\r\n",
        "# by the sink\nsrc\tseq\n0a\t1\n0a\t2\n0a\t4\n".encode("utf-16"),
        b"mote seqno\n0a 1\n0a 2\n0a 4.0\n",
        gzip.compress("\n".join(map(json.dumps, LINES)).encode(), mtime=0),
    ],
    ids=["csv", "title", "utf-16", "spaces", "json"],
)
def test_files_as_people_have_them(tmp_path, content):
    (tmp_path / "log").write_bytes(content)
    record, _ = read(tmp_path / "log")
    assert (lost(record), record.names) == ((4, [2]), ("0a",))


@pytest.mark.filterwarnings("ignore:took each row", "ignore:packets lost")
def test_options_and_scenario_files_name_the_log(tmp_path):
    (tmp_path / "log.csv").write_text("n,who\n1,a\n4,a\n")
    (tmp_path / "a.toml").write_text('channel = "packets:log.csv:sequence=n:sender=who"')
    (tmp_path / "b.toml").write_text('channel = {kind="replay", packets="log.csv", sequence="n"}')
    expected = Network(channel=Replay([1, 0, 0, 1]))
    assert scenario(tmp_path / "a.toml") == scenario(tmp_path / "b.toml") == expected
    with pytest.raises(ValueError, match="unknown column of packets 'seq'"):
        Network(channel=f"packets:{tmp_path / 'log.csv'}:seq=n")


@pytest.mark.parametrize(
    ("text", "columns", "message"),
    [
        ("a,b\n1,2\n", {}, "cannot tell the sequence column among 'a', 'b'"),
        ("seq,src,node\n1,a,b\n", {}, "cannot tell the sender column among 'src', 'node'"),
        ("seq,src\n1,a\n", {"sender": "scr"}, "unknown sender column 'scr'; did you mean 'src'"),
        ("seq,src\n", {}, "has no packets"),
        ("seq,src\n1,a\n2,\n", {}, "row 3 has no 'src'"),
        ("seq,src\n1,a\n2.5,a\n", {}, "row 3 has no whole number in 'seq'"),
        ("seq,src\n1,a\n-1,a\n", {}, "row 3 has no whole number"),
        ("seq\n1\n99999999999\n", {}, "more than the 50,000,000 values"),
        ("seq,tx,rx\n1,a,x\n1,b,y\n", {}, "'y' has no packet of 'a'"),
        ("seq,rx\n90,x\n0,x\n1,x\n2,x\n1,y\n", {}, "different resets"),
        ("seq\n" + "\n".join(str(n * 377 % 1000) for n in range(1000)), {}, "keep falling"),
    ],
    ids=range(11),
)
def test_a_bad_log_is_refused(tmp_path, text, columns, message):
    (tmp_path / "log.csv").write_text(text)
    with pytest.raises(ValueError, match=f"log.csv: .*{message}"):
        read(tmp_path / "log.csv", **columns)
