"""Synthetic packet logs in the forms that LoRaWAN servers, sniffers and ping write."""

import gzip
import json
import re
from pathlib import Path

import numpy as np
import pytest

from aoc_env import Network

PACKETS = Path(__file__).parents[2] / "data" / "packets"
# The slots, the packets that each column received, and a note.
FIGURES = {
    "late-packets-as-a-reset.csv": (15, [12], "sequence='seq'$"),
    "reset-on-a-poor-link.csv": (252, [12], "resets of a counter.*: 1"),
    "batch-of-two-senders.jsonl": (4, {"elm": 2, "oak": 4}, "sender='packets.node'"),
    "nested-batches.json": (60, {"kite": 60}, "sequence='packets.rx.seqNumber'"),
    "eleven-gateways.jsonl": (4, {f"gw{n}": 3 for n in range(10)} | {"gw10": 4}, "rxInfo"),
    "tshark-wpan.csv": (4, {"0x00a1": 4, "0x00b2": 3}, "sender='wpan.src16'"),
    "name-and-eui.jsonl": (5, {"barn": 4}, "sender='devEUI'"),
    "status-event.jsonl": (5, {"barn": 4}, "row 3 has no 'fCnt'"),
    "counter-zero-left-out.jsonl": (5, {"barn": 4}, "taken as 0: 1"),
    "ping.txt": (5, {"192.0.2.7": 4}, "sender='from'"),
}


def received(trace):
    counts = trace.values.sum(axis=0).tolist()
    return len(trace.values), dict(zip(trace.names, counts, strict=True)) if trace.names else counts


@pytest.mark.parametrize("name", FIGURES)
def test_a_log_loads_without_options(read_packets, name):
    slots, counts, note = FIGURES[name]
    trace, notes = read_packets(PACKETS / name)
    assert received(trace) == (slots, counts)
    assert re.search(note, notes)


def test_a_sender_that_would_cut_most_of_the_log_must_be_left_out(read_packets):
    with pytest.raises(ValueError, match=r"most of the log would be dropped.*without='elm'"):
        read_packets(PACKETS / "cut-to-the-shortest.csv")
    trace, _ = read_packets(PACKETS / "cut-to-the-shortest.csv", without="elm")
    assert received(trace) == (20, {"oak": 7})


def test_a_random_id_is_no_counter(read_packets):
    with pytest.raises(ValueError, match=r"'packet_id' of .*is no counter"):
        read_packets(PACKETS / "random-packet-id.csv")
    trace, _ = read_packets(PACKETS / "random-packet-id.csv", sequence="payload")
    assert received(trace) == (5, {"!0a0b0c0d": 4})


@pytest.mark.filterwarnings("default::UserWarning")
def test_a_gateway_that_is_missing_from_the_training_slots_is_named(cli):
    channel = f"packets:{PACKETS / 'rare-gateway.csv'}"
    outcome = cli("evaluate", "max-weight", "--hold-out", 0.3, "--channel", channel)
    assert outcome.status == 2
    assert re.search("error: .*all zeros.*without='mill'", outcome.err)
    with pytest.warns(UserWarning, match="took each row"):
        training, _ = Network(channel=f"{channel}:without=mill").hold_out(0.3)
    assert received(training.channel) == (7, {"barn": 6})


def test_times_on_two_clocks_are_not_taken_for_a_duration(refused):
    columns = ["--arrival", "arrival_time", "--finish", "last_token_ts"]
    error = refused("trace", PACKETS / "vllm-two-clocks.jsonl", "--deadline", "1s", *columns)
    assert "different clocks" in error
    assert "--duration" not in error


def chirpstack_3(number, gateways):
    device = {"applicationID": "7", "deviceName": "pond", "devEUI": "aa01"}
    heard = [{"gatewayID": name, "name": "roof", "rssi": -90} for name in gateways]
    uplink = {"rxInfo": heard, "fCnt": number, "devAddr": "0102", "object": {"counter": 9}}
    return [
        device | {"devAddr": "0102", "rxInfo": heard} if number == 0 else device | {"margin": 7},
        device | uplink,
        device | {"fCnt": 3, "gatewayID": "barn"},  # the acknowledgement of a downlink
    ]


def chirpstack_4(number, gateways):
    device = {"deviceInfo": {"deviceName": "pond", "devEui": "aa01", "deviceProfileId": "p"}}
    heard = [{"gatewayId": name, "uplinkId": 55, "metadata": {}} for name in gateways]
    uplink = {"devAddr": "0102", "rxInfo": heard} | ({"fCnt": number} if number else {})
    return [device | uplink, device | {"fCntDown": 3, "gatewayId": "barn"}]


def helium(number, gateways):
    device = {"app_eui": "bb", "dev_eui": "aa01", "devaddr": "0102", "id": "u", "name": "pond"}
    heard = [{"id": name, "name": f"tall-{name}", "status": "success"} for name in gateways]
    labels = {"labels": [{"id": "l1"}, {"id": "l2"}, {"id": "l3"}]}
    return [device | {"fcnt": number, "hotspots": heard, "metadata": labels}]


def things_stack(number, gateways):
    device = {"end_device_ids": {"device_id": "pond", "dev_eui": "aa01", "dev_addr": "0102"}}
    heard = [{"gateway_ids": {"gateway_id": name, "eui": name.upper()}} for name in gateways]
    uplink = {"rx_metadata": heard, "decoded_payload": {"seq": 9, "sensor": "t"}}
    uplink |= {"f_cnt": number} if number else {}
    return [device | {"uplink_message": uplink}, device | {"downlink_sent": {"f_cnt": 3}}]


@pytest.mark.parametrize("as_document", [False, True])
@pytest.mark.parametrize("events", [chirpstack_3, chirpstack_4, helium, things_stack])
def test_the_log_of_a_lorawan_server(read_packets, saved, events, as_document):
    heard = {0: ["barn"], 1: ["mill", "barn"], 2: ["mill"], 4: ["barn", "mill"]}
    rows = [row for number in heard for row in events(number, heard[number])]
    text = json.dumps(rows, indent=1) if as_document else "\n".join(map(json.dumps, rows))
    trace, _ = read_packets(saved(text))
    assert trace.names == ("barn", "mill")
    assert trace.values.T.tolist() == [[1, 1, 0, 0, 1], [0, 1, 1, 0, 1]]


def test_a_long_chirpstack_log_of_eleven_gateways(read_packets, saved):
    """The totals are those of a public log, whose device is renamed and sends status events."""
    totals = [13489, 13167, 11935, 11406, 7412, 7146, 6449, 6260, 1320, 804, 592]
    rng = np.random.default_rng(0)
    links = np.column_stack([rng.permutation(13854) < total for total in totals])
    rows = []
    for slot, heard in enumerate(links):
        device = {"deviceName": "pond" if slot < 30 else "lake", "devEUI": "aa01"}
        device["_timestamp"] = 1_687_514_516_746 + 604_000 * slot
        antennas = [{"gatewayID": f"gw{n}"} for n in np.flatnonzero(heard)] * 2
        rows += [device | {"fCnt": 1151 + slot, "rxInfo": antennas}] if antennas else []
        rows += [device | {"margin": 7}] if slot % 32 == 8 else []
    trace, _ = read_packets(saved(gzip.compress("\n".join(map(json.dumps, rows)).encode(), 1)))
    assert np.array_equal(trace.values, links)


REPLY = "64 bytes from 192.0.2.7: icmp_seq={} ttl=61 time=11.5 ms"
# A line for a reply, and one for a loss.
PINGS = {
    "by name": (REPLY.replace("192.0.2.7", "node.example (192.0.2.7)"), ""),
    "with times": (f"[1700000000.5] {REPLY}", "[1700000000.5] no answer yet for icmp_seq={}"),
    "unreachable": (REPLY, "From 192.0.2.1 icmp_seq={} Destination Host Unreachable"),
    "IPv6": (REPLY.replace("192.0.2.7", "2001:db8::7"), ""),
    "macOS": (REPLY, "Request timeout for icmp_seq {}"),
    "BusyBox": (REPLY.replace("icmp_", ""), ""),
    "Windows": ("Reply from 192.0.2.7: bytes=32 time<1ms TTL=61", "Request timed out."),
    "Windows, unreachable": (
        "Reply from 192.0.2.7: bytes=32 time=11ms TTL=61",
        "Reply from 192.0.2.1: Destination host unreachable.",
    ),
}


@pytest.mark.parametrize("encoding", ["utf-8", "utf-16"])
@pytest.mark.parametrize("form", PINGS)
def test_the_output_of_ping(read_packets, saved, form, encoding):
    lines = [PINGS[form][number == 3].format(number) for number in range(1, 6)]
    text = "\r\n".join(["PING 192.0.2.7: 56 data bytes", *lines, "", "5 packets transmitted"])
    assert read_packets(saved(text.encode(encoding)))[0].values.T.tolist() == [[1, 1, 0, 1, 1]]
