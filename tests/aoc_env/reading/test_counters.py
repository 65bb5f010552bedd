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
    trace, _ = read_packets(eight_bit_log(received))
    assert trace.values[:, 0].tolist() == received.tolist()


@pytest.mark.parametrize("seed", range(5))
def test_an_8_bit_counter_that_delivers_a_tenth(read_packets, seed):
    received = np.random.default_rng(seed).random(20_000) < 0.1
    received[[1, -2]] = True
    trace, _ = read_packets(eight_bit_log(received))
    assert trace.values[:, 0].tolist() == received.tolist()


def test_an_outage_of_most_of_a_turn_is_doubtful_until_late_packets_are_ruled_out(read_packets):
    received = np.repeat([True, False, True], [600, 245, 600])
    assert "give max_late" in read_packets(eight_bit_log(received))[1]
    trace, notes = read_packets(eight_bit_log(received), max_late=0)
    assert trace.values[:, 0].tolist() == received.tolist()
    assert "doubtful" not in notes


@pytest.mark.parametrize("delay", [1, 2, 10, 60])
def test_two_late_packets_across_a_16_bit_wrap(read_packets, delay):
    numbers = [*range(65000, 65534), *range(delay), 65534, 65535, *range(delay, 500)]
    trace, notes = read_packets({"seq": numbers})
    assert trace.values.tolist() == [[1]] * 1036
    assert "doubtful" not in notes


@pytest.mark.parametrize("damaged", [0, 17, 900, 5000, 65535, 2**32 - 1])
@pytest.mark.parametrize("row", [0, 500, 1000])
def test_a_damaged_row_is_passed_over_wherever_it_is(read_packets, row, damaged):
    numbers = list(range(2000, 3000))
    numbers.insert(row, damaged)
    trace, notes = read_packets({"seq": numbers})
    assert trace.values.tolist() == [[1]] * 1000
    assert "passed over: 1" in notes


def test_a_lone_last_packet_counts_if_such_an_outage_is_stated(read_packets):
    log = {"seq": [*range(1000, 1100), 1400]}
    assert "give max_gap" in read_packets(log)[1]
    assert read_packets(log, max_gap=300)[0].values[:, 0].tolist() == [1] * 100 + [0] * 300 + [1]
    assert len(read_packets(log, max_gap=299)[0].values) == 100


def test_reboots_at_count_230_are_resets_unless_the_width_says_otherwise(read_packets):
    log = {"seq": list(range(231)) * 5}
    trace, notes = read_packets(log)
    assert trace.values.tolist() == [[1]] * 5 * 231
    assert "give counter_bits" in notes
    wide, notes = read_packets(log, counter_bits=16)
    assert wide == trace
    assert "doubtful" not in notes
    assert len(read_packets(log, counter_bits=8)[0].values) == 4 * 256 + 231


def test_a_reset_of_a_counter_that_also_wraps_is_settled_by_the_longest_gap(read_packets):
    log = {"seq": [*range(256), *range(150), *range(100)]}
    assert "give max_gap" in read_packets(log)[1]
    assert read_packets(log, max_gap=50)[0].values.tolist() == [[1]] * 506


def test_a_backlog_is_settled_by_how_late_a_packet_can_be(read_packets):
    log = {"seq": [*range(5000, 5100), *range(5400, 5500), *range(5100, 5400), *range(5500, 5600)]}
    assert "give max_late" in read_packets(log)[1]
    assert read_packets(log, max_late=400)[0].values.tolist() == [[1]] * 600


def test_each_sender_has_its_own_width(read_packets):
    counts = np.delete(np.arange(-300, 300), [299, 300])
    log = {"seq": [*counts % 2**8, *counts % 2**10], "src": ["a"] * 598 + ["b"] * 598}
    trace, _ = read_packets(log, counter_bits={"b": 10})
    assert np.argwhere(trace.values == 0).tolist() == [[299, 0], [299, 1], [300, 0], [300, 1]]
    assert len(trace.values) == 600


@pytest.mark.parametrize("bits", [8, 12, 16, 32])
def test_random_numbers_are_no_counter(read_packets, bits):
    with pytest.raises(ValueError, match="'seq' is no counter"):
        read_packets({"seq": np.random.default_rng(0).integers(2**bits, size=200)})
