"""Wraps, resets, late packets and damage in synthetic sequence numbers."""

import numpy as np
import pytest


def eight_bit_log(received):
    received[[0, -1]] = True  # a loss at either end cannot be seen
    return {"seq": np.flatnonzero(received) % 256}


@pytest.mark.parametrize("seed", range(5))
def test_an_8_bit_counter_with_outages(read_packets, seed):
    lengths = np.random.default_rng(seed).integers(5, 120, 200)
    received = np.repeat([True, False] * 100, lengths)
    received = received[: np.flatnonzero(received)[-1] + 1]
    trace, _ = read_packets(eight_bit_log(received), max_gap=119)
    assert trace.values[:, 0].tolist() == received.tolist()


@pytest.mark.parametrize("seed", range(5))
def test_an_8_bit_counter_that_delivers_a_tenth(read_packets, seed):
    received = np.random.default_rng(seed).random(20_000) < 0.1
    received[[1, -2]] = True
    trace, _ = read_packets(eight_bit_log(received), max_gap=127)
    assert trace.values[:, 0].tolist() == received.tolist()


def test_an_outage_of_most_of_a_turn_is_refused_until_late_packets_are_ruled_out(read_packets):
    received = np.repeat([True, False, True], [600, 245, 600])
    with pytest.raises(ValueError, match="give max_late"):
        read_packets(eight_bit_log(received))
    trace, _ = read_packets(eight_bit_log(received), max_late=0)
    assert trace.values[:, 0].tolist() == received.tolist()


@pytest.mark.parametrize("delay", [1, 2, 10, 60])
def test_two_late_packets_across_a_16_bit_wrap(read_packets, delay):
    numbers = [*range(65000, 65534), *range(delay), 65534, 65535, *range(delay, 500)]
    assert read_packets({"seq": numbers})[0].values.tolist() == [[1]] * 1036


@pytest.mark.parametrize("damaged", [0, 17, 900, 5000, 65535, 2**32 - 1])
@pytest.mark.parametrize("row", [0, 500, 1000])
def test_a_damaged_row_is_refused_until_the_limits_are_stated(read_packets, row, damaged):
    numbers = list(range(2000, 3000))
    numbers.insert(row, damaged)
    with pytest.raises(ValueError, match=r"give (max_gap|max_late|counter_bits)"):
        read_packets({"seq": numbers})
    trace, notes = read_packets({"seq": numbers}, counter_bits=64, max_gap=50, max_late=0)
    assert trace.values.tolist() == [[1]] * 1000
    assert "passed over: 1" in notes


def test_a_lone_last_packet_counts_if_such_an_outage_is_stated(read_packets):
    log = {"seq": [*range(1000, 1100), 1400]}
    with pytest.raises(ValueError, match="why 1400 follows 1099; give max_gap"):
        read_packets(log)
    assert read_packets(log, max_gap=300)[0].values[:, 0].tolist() == [1] * 100 + [0] * 300 + [1]
    assert len(read_packets(log, max_gap=299)[0].values) == 100


def test_falls_from_count_230_are_resets_or_wraps_as_the_width_says(read_packets):
    log = {"seq": list(range(231)) * 5}
    with pytest.raises(ValueError, match="give counter_bits"):
        read_packets(log)
    assert read_packets(log, counter_bits=16)[0].values.tolist() == [[1]] * 5 * 231
    assert len(read_packets(log, counter_bits=8, max_gap=25)[0].values) == 4 * 256 + 231


def test_a_reset_of_a_counter_that_also_wraps_is_settled_by_the_longest_gap(read_packets):
    log = {"seq": [*range(256), *range(150), *range(100)]}
    with pytest.raises(ValueError, match="give max_gap"):
        read_packets(log)
    assert read_packets(log, max_gap=50)[0].values.tolist() == [[1]] * 506


def test_a_backlog_is_settled_by_how_late_a_packet_can_be(read_packets):
    log = {"seq": [*range(5000, 5100), *range(5400, 5500), *range(5100, 5400), *range(5500, 5600)]}
    with pytest.raises(ValueError, match="give max_late"):
        read_packets(log)
    assert read_packets(log, max_late=400)[0].values.tolist() == [[1]] * 600


def test_a_restart_at_a_much_higher_number_is_settled_by_the_longest_gap(read_packets):
    log = {"seq": np.r_[1000:3000, 25000:27000], "time": np.arange(4000) * 0.02}
    with pytest.raises(ValueError, match="why 25000 follows 2999; give max_gap"):
        read_packets(log)
    assert read_packets(log, max_gap=100)[0].values.tolist() == [[1]] * 4000


SESSIONS = [[0, 2, 3, 7, 8, 11, 13], [0, 1, 4, 5, 9, 12, 13], [0, 3, 6, 7, 10, 11, 13]] * 3


@pytest.mark.parametrize("name", ["fCnt", "uplink_message.f_cnt", "FCntUp"])
def test_each_fall_of_a_lorawan_counter_is_a_reset(read_packets, name):
    trace, _ = read_packets({name: np.ravel(SESSIONS)}, sequence=name)
    assert trace.values[:, 0].tolist() == [n in session for session in SESSIONS for n in range(14)]


@pytest.mark.parametrize("numbers", [[*range(256), 3, 4], [500, 0, 1], [500, 501, 300, 301, 0]])
def test_a_fall_of_a_lorawan_counter_is_neither_a_wrap_nor_damage(read_packets, numbers):
    assert read_packets({"fCnt": numbers})[0].values.tolist() == [[1]] * len(numbers)


def test_a_lorawan_row_out_of_order_is_settled_by_how_late_a_packet_can_be(read_packets):
    log = {"fCnt": [1000, 1002, 1001, 1003]}
    with pytest.raises(ValueError, match="give max_late"):
        read_packets(log)
    assert read_packets(log, max_late=1)[0].values.tolist() == [[1]] * 4


def test_frequent_resets_of_another_counter_are_refused(read_packets):
    log = {"seq": np.ravel(SESSIONS)}
    with pytest.raises(ValueError, match="give max_late"):
        read_packets(log)
    assert len(read_packets(log, counter_bits=16, max_gap=5, max_late=0)[0].values) == 9 * 14


def test_each_sender_has_its_own_width(read_packets):
    counts = np.delete(np.arange(-300, 300), [299, 300])
    log = {"seq": [*counts % 2**8, *counts % 2**10], "src": ["a"] * 598 + ["b"] * 598}
    trace, _ = read_packets(log, counter_bits={"b": 10})
    assert np.argwhere(trace.values == 0).tolist() == [[299, 0], [299, 1], [300, 0], [300, 1]]
    assert len(trace.values) == 600


@pytest.mark.parametrize("bits", [8, 12, 16, 32])
def test_random_numbers_are_no_counter(read_packets, bits):
    with pytest.raises(ValueError, match=r"the counter 'seq': .*is no counter"):
        read_packets({"seq": np.random.default_rng(0).integers(2**bits, size=200)})
