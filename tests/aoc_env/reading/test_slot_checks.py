"""Slots that disagree with a synthetic log's own rows, times or totals are refused."""

import numpy as np
import pandas as pd
import pytest

START = pd.Timestamp("2024-03-01 23:50:00")
# The column of times for packets that were received so many seconds after the start.
CLOCKS = {
    "seconds": lambda seconds: seconds * 1.0,
    "epoch ms": lambda seconds: 1_700_000_000_000 + 1000 * seconds,
    "decimal commas": lambda seconds: [f"{second},5" for second in seconds],
    "a coarse clock": lambda seconds: seconds // 20,
    "jitter": lambda seconds: seconds + np.random.default_rng(0).exponential(0.2, len(seconds)),
    "timedeltas": lambda seconds: pd.to_timedelta(seconds, "s"),
    "date-times": lambda seconds: START + pd.to_timedelta(seconds, "s"),
    "ISO 8601": lambda seconds: CLOCKS["date-times"](seconds).strftime("%Y-%m-%dT%H:%M:%SZ"),
    "month first": lambda seconds: CLOCKS["date-times"](seconds).strftime("%m/%d/%Y %H:%M:%S"),
}


def timed(numbers, seconds, clock):
    return pd.DataFrame({"seq": numbers, "timestamp": CLOCKS[clock](seconds)})


@pytest.mark.parametrize("clock", CLOCKS)
def test_an_outage_that_the_times_confirm_is_read(read_packets, clock):
    slots = np.r_[:700, 1000:2000]
    trace, _ = read_packets(timed(slots + 5000, slots, clock), time="timestamp")
    assert trace.values[:, 0].tolist() == [1] * 700 + [0] * 300 + [1] * 1000


@pytest.mark.parametrize("clock", CLOCKS)
def test_an_outage_longer_than_the_counter_is_refused_unless_times_are_ignored(read_packets, clock):
    slots = np.r_[:700, 1000:2000]
    log = timed(slots % 256, slots, clock)
    with pytest.raises(ValueError, match=r"but the times by 3\d\d slots.*time=''"):
        read_packets(log)
    assert len(read_packets(log, time="")[0].values) == 2000 - 256


@pytest.mark.parametrize("clock", CLOCKS)
@pytest.mark.parametrize("before", [100, 2000, 3900])
def test_a_gap_in_which_no_time_passes_is_settled_as_a_reset(read_packets, clock, before):
    log = timed(np.r_[:before, before + 500 : 4500], np.arange(4000), clock)
    with pytest.raises(ValueError, match=r"it moves on by 5\d\d .*give max_gap"):
        read_packets(log)
    assert read_packets(log, max_gap=100)[0].values.tolist() == [[1]] * 4000


def test_a_reset_during_an_outage_that_the_times_show_is_refused(read_packets):
    with pytest.raises(ValueError, match="by 1 after slot 199, but the times by 101 slots"):
        read_packets({"fCnt": np.r_[:200, :200], "time": np.r_[:200, 300:500]})


def test_a_stall_that_is_made_up_loses_no_slot(read_packets):
    times = np.arange(3000.0)
    times[1000:1200] = np.linspace(1199, 1199.9, 200)
    assert read_packets({"seq": np.arange(3000), "time": times})[0].values.tolist() == [[1]] * 3000


@pytest.mark.parametrize("accumulate", [np.cumsum, np.array], ids=["Poisson", "round trips"])
def test_uneven_times_check_nothing_and_are_refused_if_named(read_packets, accumulate):
    times = accumulate(np.random.default_rng(0).exponential(size=3000))
    log = {"seq": np.arange(3000), "time": times}
    assert read_packets(log)[0].values.tolist() == [[1]] * 3000
    with pytest.raises(ValueError, match="'time' has no evenly spaced times"):
        read_packets(log, time="time")


def test_two_senders_that_would_merge_as_duplicates_are_refused(read_packets):
    log = {"seq": np.repeat([*range(50), 51], 2), "who": ["a", "b"] * 51}
    with pytest.raises(ValueError, match=r"51 of 102 packets are duplicates.*sender=NAME"):
        read_packets(log)
    assert read_packets(log, sender="who")[0].values.tolist() == [[1, 1]] * 50 + [[0, 0], [1, 1]]
    assert read_packets(log, sender="", receiver="")[0].values[:, 0].tolist() == [1] * 50 + [0, 1]


def test_a_column_that_most_rows_lack_must_be_named(read_packets):
    log = {"seq": range(10), "gateway": ["x"] * 3 + [None] * 7}
    with pytest.raises(ValueError, match=r"row 4 has no 'gateway', like most.*receiver='gateway'"):
        read_packets(log)
    assert len(read_packets(log, receiver="gateway")[0].values) == 3
    assert len(read_packets(log, receiver="")[0].values) == 10


def test_a_stray_device_is_named_with_the_option_that_leaves_it_out(read_packets):
    log = {"fCnt": np.r_[:500, :500, 5:8], "devEUI": ["a"] * 500 + ["b"] * 500 + ["stray"] * 3}
    with pytest.raises(ValueError, match="without='stray'"):
        read_packets(log)
    assert read_packets(log, without="stray")[0].values.tolist() == [[1, 1]] * 500


def ping(numbers, sent):
    replies = [f"64 bytes from 192.0.2.9: icmp_seq={n} ttl=64 time=1.0 ms" for n in numbers]
    totals = f"{sent} packets transmitted, {len(replies)} received, time 9012ms"
    return "\n".join(["PING 192.0.2.9 (192.0.2.9) 56(84) bytes of data.", *replies, "", totals, ""])


REPLY = "Reply from 192.0.2.9: bytes=32 time=1ms TTL=64\n"
FAILURE = "PING: transmit failed. General failure.\n"
TOTALS = "    Packets: Sent = 4, Received = 2, Lost = 2 (50% loss),\n"
PINGS = {
    "an outage at the end": (ping(range(1, 7), 10), [1] * 6 + [0] * 4),
    "an outage at the start": (ping([4, 5], 6), [0, 0, 0, 1, 1, 0]),
    "numbers from 0": (ping([0, 1], 3), [1, 1, 0]),
    "one reply after a long outage": (ping([1, 2, 5000], 5000), [1, 1] + [0] * 4997 + [1]),
    "a wrap": (ping(np.arange(1, 65540) % 2**16, 65541), [1] * 65539 + [0, 0]),
    "no totals": (
        ping([1, 2], 3).split("\n\n")[0] + "\nno answer yet for icmp_seq=3\n",
        [1, 1, 0],
    ),
    "Windows": (REPLY * 3 + FAILURE * 2 + REPLY * 3, [1, 1, 1, 0, 0, 1, 1, 1]),
    "Windows, both ends": (FAILURE + REPLY * 2 + "Request timed out.\n" + TOTALS, [0, 1, 1, 0]),
}


@pytest.mark.parametrize("case", PINGS)
def test_ping_has_a_slot_for_each_request(read_packets, saved, case):
    text, received = PINGS[case]
    assert read_packets(saved(text))[0].values[:, 0].tolist() == received


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (ping([8, 9], 9).replace("2 received", "9 received"), "count 9 packets where .* shows 2"),
        (REPLY + "An unknown line.\n" * 2 + REPLY + TOTALS, "count 4 packets where .* shows 2"),
        (ping([1, 9], 5), "sent 5 requests|give max_gap"),
        (ping(range(1, 501), 510) * 2, "sent 1,020 requests, but its replies span 1,000"),
    ],
    ids=["cut", "unknown lines", "too few requests", "two runs"],
)
def test_replies_that_disagree_with_the_totals_of_ping_are_refused(
    read_packets, saved, text, message
):
    with pytest.raises(ValueError, match=message):
        read_packets(saved(text))
