"""Link traces from synthetic logs of received packets. Each expected trace is written out."""

import gzip
import json
import re
import tracemalloc

import numpy as np
import pandas as pd
import polars as pl
import pytest

from aoc_env import Network, scenario
from aoc_env.processes import Replay


def lost(record):
    return len(record.values), np.flatnonzero(record.values == 0).tolist()


@pytest.mark.parametrize(
    ("numbers", "slots", "losses", "note"),
    [
        ([7], 1, [], "sequence='seq'"),
        ([3, 4, 7, 9], 7, [2, 3, 5], "sequence='seq'$"),
        ([3, 4, 4, 6, 4], 4, [2], "duplicates, counted once: 2"),
        ([1, 3, 2, 6, 4], 6, [4], "sequence='seq'$"),
        ([9, 7, 4, 3], 7, [2, 3, 5], "sequence='seq'$"),
        ([500, 501, 503, 0, 1, 3], 8, [2, 6], "resets of a counter.*: 1"),
        ([252, 253, 1, 2], 7, [2, 3, 4], "sequence='seq'$"),
        ([65534, 65535, 0, 2], 5, [3], "sequence='seq'$"),
        ([*range(5, 100), 2, 3, 4, *range(100, 140)], 138, [], "sequence='seq'$"),
        ([2**40, 2**40 + 2], 3, [1], "sequence='seq'$"),
    ],
)
def test_a_gap_is_a_loss(read_packets, numbers, slots, losses, note):
    record, notes = read_packets({"seq": numbers})
    assert lost(record) == (slots, losses)
    assert record.names is None
    assert re.search(note, notes)


@pytest.mark.parametrize("order", [None, "gateway"])
def test_receivers_share_the_senders_counter(read_packets, order):
    rng = np.random.default_rng(0)
    links = rng.random((600, 3)) < [0.9, 0.6, 0.7]
    links[[0, 299, 300, -1]] = True  # a loss at either end of a run cannot be seen
    slots, receivers = np.nonzero(links)
    names = np.array(["gw2", "gw10", "gw11"])
    log = pl.DataFrame({"fCnt": slots % 300, "gateway": names[receivers]})
    record, notes = read_packets(log.sort(order, maintain_order=True) if order else log)
    assert (record.values == links).all()
    assert record.names == tuple(names)
    assert "carries on: 1" in notes


def test_each_sender_has_its_own_counter(read_packets):
    record, notes = read_packets({"src": list("bababa"), "seqno": [70, 1, 71, 3, 73, 6]})
    assert record.values.T.tolist() == [[1, 0, 1, 0], [1, 1, 0, 1]]
    assert record.names == ("a", "b")
    assert "cut all senders to the 4 slots of 'b'; the longest has 6" in notes


def test_several_of_both_are_sources_and_nodes(read_packets):
    log = {"tx": list("aaabbb"), "rx": list("xyxyxy"), "seq": [1, 1, 2, 5, 6, 6]}
    record, _ = read_packets(log)
    assert Network(channel=record).transmit_rate == ((1, 0.5), (0.5, 1))
    assert read_packets(log, receiver="")[0].values.tolist() == [[1, 1], [1, 1]]


def test_a_row_may_list_its_receivers(read_packets, tmp_path):
    heard = {1: "xy", 2: "y", 4: "yxy"}
    rows = ({"fCnt": n, "rxInfo": [{"gatewayID": one} for one in heard[n]]} for n in heard)
    (tmp_path / "log.ndjson").write_text("\n".join(map(json.dumps, rows)))
    record, _ = read_packets(tmp_path / "log.ndjson")
    assert record.values.T.tolist() == [[1, 0, 0, 1], [1, 1, 0, 1]]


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
def test_files_as_people_have_them(read_packets, tmp_path, content):
    (tmp_path / "log").write_bytes(content)
    record, _ = read_packets(tmp_path / "log")
    assert (lost(record), record.names) == ((4, [2]), ("0a",))


@pytest.mark.filterwarnings("ignore:took each row")
def test_options_and_scenario_files_name_the_log(tmp_path):
    (tmp_path / "log.csv").write_text("n,who\n1,a\n4,a\n")
    (tmp_path / "a.toml").write_text('channel = "packets:log.csv:sequence=n:sender=who"')
    (tmp_path / "b.toml").write_text('channel = {kind="replay", packets="log.csv", sequence="n"}')
    expected = Network(channel=Replay([1, 0, 0, 1]))
    assert scenario(tmp_path / "a.toml") == scenario(tmp_path / "b.toml") == expected
    with pytest.raises(ValueError, match="unknown packets setting 'seq'"):
        Network(channel=f"packets:{tmp_path / 'log.csv'}:seq=n")


@pytest.mark.parametrize(
    ("text", "columns", "message"),
    [
        ("a,b\n1,2\n", {}, "cannot tell the sequence column among 'a', 'b'"),
        ("seq,src,node\n1,a,b\n2,a,c\n", {}, "cannot tell the sender column among 'src', 'node'"),
        ("seq,src\n1,a\n", {"sender": "scr"}, "unknown sender column 'scr'; did you mean 'src'"),
        ("seq,src\n", {}, "has no packets"),
        ("seq,src\n1,a\n2.5,a\n", {}, "row 3 has no whole number in 'seq'"),
        ("seq,src\n1,a\n-1,a\n", {}, "row 3 has no whole number"),
        ("seq\n1\n2\n99999998\n99999999\n", {"max_gap": 10**8}, "than the 50,000,000 values"),
        ("seq\n5\n6\n60000\n8\n9\n", {}, "why 60000 follows 6; give max_gap"),
        ("seq\n1\n2\n9\n30\n50\n70\n", {"max_gap": 0}, "most of its numbers are beyond"),
        ("seq,seq\n1,1\n", {}, "'seq' spans several columns"),
        ("seq,tx,rx\n1,a,x\n1,b,y\n", {"receiver": "rx"}, "'y' has no packet of 'a'"),
        ("seq,rx\n900,x\n901,x\n0,x\n1,x\n2,x\n900,y\n", {}, "different resets"),
        ("seq\n" + "\n".join(str(n * 377 % 1000) for n in range(1000)), {}, "no counter"),
        ("seq\n10\n50\n11\n52\n12\n53\n13\n", {}, "'seq': .*is no counter.*sender=NAME"),
        ("seq\n300\n301\n", {"counter_bits": 8}, "reaches 301, which is beyond counter_bits=8"),
        ("seq\n1\n", {"counter_bits": 256}, "counter_bits must be at most 64"),
        ("seq\n1\n", {"max_gap": -1}, "max_gap must be a whole number"),
        ("seq\n1\n", {"max_late": "many"}, "max_late must be a whole number"),
        ("seq,src\n1,a\n", {"counter_bits": {"b": 8}}, "unknown sender in counter_bits 'b'"),
        ("seq,src\n1,a\n", {"without": "b"}, "unknown sender or receiver 'b'"),
        ("seq,src\n1,a\n", {"without": "a"}, "has no packets"),
        ('{"seq": [1, 2, 3], "src": ["a", "b"]}\n' * 2, {}, "lists of different lengths"),
    ],
    ids=range(22),
)
def test_a_bad_log_is_refused(read_packets, tmp_path, text, columns, message):
    (tmp_path / "log.csv").write_text(text)
    with pytest.raises(ValueError, match=f"log.csv: .*{message}"):
        read_packets(tmp_path / "log.csv", **columns)


def test_the_size_is_checked_before_the_trace_is_allocated(read_packets):
    numbers = [0, 1, 40_000_000, 40_000_001]
    log = {"seq": numbers * 50, "src": np.repeat(range(50), 4)}
    tracemalloc.start()
    try:
        with pytest.raises(ValueError, match="more than the 50,000,000 values"):
            read_packets(log, max_gap=10**8)
        assert tracemalloc.get_traced_memory()[1] < 20e6  # half of what one sender would take
    finally:
        tracemalloc.stop()


def test_options_spell_the_limits_and_the_names_to_leave_out(tmp_path):
    rows = [*(f"{n},a" for n in (200, 201, 0, 1)), "1,b", "1,c"]
    (tmp_path / "log.csv").write_text("\n".join(["seq,src", *rows]))
    (tmp_path / "a.toml").write_text(
        'channel = "packets:log.csv:counter_bits=8:max_gap=60:time=:without=b,c"'
    )
    table = '{kind="replay", packets="log.csv", counter_bits={a=8}, max_gap=60, without=["b", "c"]}'
    (tmp_path / "b.toml").write_text(f"channel = {table}")
    with pytest.warns(UserWarning, match="."):
        networks = {scenario(tmp_path / name) for name in ("a.toml", "b.toml")}
    assert networks == {Network(channel=Replay([1, 1, *[0] * 54, 1, 1]))}


@pytest.mark.parametrize(
    ("content", "note"),
    [
        ("seq,src\n#1,a\n1,a\n2,a\n4,a\n", "row 2 has no whole number in 'seq'"),
        ("seq,src\n1,a\n2,a\n4,a\n5", "row 5 has no 'src'"),
        ("seq,src\n1,a\n2,a\n3,a,7,a\n4,a\n", "row 4 has more cells than the header"),
        ('{"seq": 1}\n{"seq": 2}\n{"seq": 4}\n{"se', "row 4 is not a JSON object"),
    ],
)
def test_a_row_that_cannot_be_read_is_passed_over(read_packets, saved, content, note):
    record, notes = read_packets(saved(content))
    assert lost(record) == (4, [2])
    assert f"{note}; such rows, passed over as no packets: 1" in notes


def test_two_columns_that_may_be_the_sender_are_settled_by_naming_one(read_packets):
    log = {"node": list("abab"), "src": list("xyxy"), "seq": [1, 1, 2, 2]}
    with pytest.raises(ValueError, match="among 'node', 'src'; name it as sender=NAME"):
        read_packets(log)
    assert read_packets(log, sender="node")[0].names == ("a", "b")


def test_a_receiver_that_never_hears_a_sender_is_refused_with_both_remedies(read_packets):
    log = {"tx": list("aaabb"), "rx": list("xyyxx"), "seq": [1, 1, 3, 1, 3]}
    with pytest.raises(ValueError, match=r"'y' has no packet of 'b'.*without='y'.*receiver=''"):
        read_packets(log)
    assert read_packets(log, receiver="")[0].values.T.tolist() == [[1, 0, 1], [1, 0, 1]]
    assert read_packets(log, without="b")[0].values.T.tolist() == [[1, 0, 0], [1, 0, 1]]


def test_a_long_list_is_read_whole_also_in_a_late_row(read_packets, saved):
    heard = [["g0"]] * 5100 + [[f"g{n}" for n in range(30)]]
    rows = (json.dumps({"seq": n, "gateway": names}) for n, names in enumerate(heard))
    record, _ = read_packets(saved("\n".join(rows)))
    assert record.values.sum(axis=0).tolist() == [5101] + [1] * 29


BATCHES = [[("a", 1), ("b", 1), ("a", 2)], [("a", 3), ("b", 3)]]
OBJECTS = {"packets": [[{"node": who, "seq": n} for who, n in batch] for batch in BATCHES]}
PARALLEL = {
    "node": [[who for who, _ in batch] for batch in BATCHES],
    "seq": [[n for _, n in batch] for batch in BATCHES],
}


@pytest.mark.parametrize("columns", [OBJECTS, PARALLEL], ids=["objects", "parallel"])
@pytest.mark.parametrize(
    "form", [dict, pl.DataFrame, pl.LazyFrame, pd.DataFrame, "json", "parquet"]
)
def test_the_items_of_a_list_stay_paired(read_packets, tmp_path, columns, form):
    if isinstance(form, str):
        frame = pl.DataFrame(columns)
        (frame.write_ndjson if form == "json" else frame.write_parquet)(tmp_path / "log")
    record, _ = read_packets(tmp_path / "log" if isinstance(form, str) else form(columns))
    assert record.values.T.tolist() == [[1, 1, 1], [1, 0, 1]]


def test_a_list_that_was_spread_over_columns_is_refused(read_packets, saved):
    with pytest.raises(ValueError, match=r"'p\.seq' spans several columns"):
        read_packets(saved("p.0.node,p.0.seq,p.1.node,p.1.seq\na,1,b,1\na,2,,\nb,3,a,3\n"))


def test_the_lists_of_a_document_are_senders_only_if_stated(read_packets, saved):
    path = saved(json.dumps({"oak": [{"seq": 1}, {"seq": 3}], "elm": [{"seq": 5}, {"seq": 6}]}))
    with pytest.raises(ValueError, match=r"lists \['oak', 'elm'\]; give sender='list'"):
        read_packets(path)
    record, _ = read_packets(path, sender="list")
    assert (record.names, record.values.T.tolist()) == (("elm", "oak"), [[1, 1], [1, 0]])


@pytest.mark.parametrize("space", ["\u00a0", "\u202f", "\u2009"])
def test_a_space_that_groups_digits_does_not_split_a_counter(read_packets, saved, space):
    rows = [f"17000600{n:02}040 1 1{space}{n:03} 21.5 2.9" for n in (0, 1, 3, 4)]
    assert lost(read_packets(saved("\n".join(rows)), sequence=3, sender=2)[0]) == (5, [2])


def test_a_senders_name_is_the_same_however_its_accent_is_encoded():
    log = pl.DataFrame({"sender": ["é", "e\u0301", "é"], "seq": [1, 2, 4]})
    with pytest.warns(UserWarning, match="took each row"):
        assert Replay.from_packets(log).values.T.tolist() == [[1, 1, 0, 1]]
