"""Each process against its definition, as the environment shows it."""

import dataclasses
import math
import pickle
from pathlib import Path

import gymnasium as gym
import numpy as np
import pytest

from aoc_env import Network, Observation
from aoc_env.processes import Bursty, Periodic, Process, Replay


class BurstyInNumPy(Bursty):
    """A subclass is played by its `generate`."""


def links(process, slots, copies=1, **fields):
    """Each link's chance, as (slots, copies, N, K)."""
    envs = gym.make_vec("AoC-v0", copies, channel=process, max_episode_steps=None, **fields)
    first = Observation(envs.reset(seed=0)[0], envs.network).link
    assert np.allclose(first[0].T, np.transpose(envs.network.transmit_rate))
    idle = np.full(envs.action_space.shape, envs.network.num_sources)
    return Observation([envs.step(idle)[0] for _ in range(slots)], envs.network).link


@pytest.mark.parametrize("kind", [Bursty, BurstyInNumPy])
def test_bursty_has_its_mean_from_slot_one_and_its_memory(kind):
    chances = links(kind(8, good=0.9, bad=0.1), 600, 200, transmit_rate=0.3).reshape(600, -1)
    assert set(np.unique(chances)) == {np.float32(0.1), np.float32(0.9)}
    good = chances > 0.5
    assert good[0].mean() == pytest.approx(0.25, abs=4 * math.sqrt(0.25 * 0.75 / 1000))
    # A good state ends if it is drawn afresh and comes out bad. Slot 512 begins a new block.
    for rows in (slice(None), slice(511, 513)):
        before, after = good[rows][:-1], good[rows][1:]
        error = math.sqrt(0.1 * 0.9 / before.sum())
        assert (~after[before]).mean() == pytest.approx(0.75 / 8, abs=4 * error)


def test_periodic_events_are_evenly_spaced_with_their_own_phases():
    chances = links(Periodic(), 1200, 8, transmit_rate=[0.25, 0.3, 1])[..., 0]
    for copy in range(8):
        gaps = [set(np.diff(np.flatnonzero(column))) for column in chances[:, copy].T]
        assert gaps == [{4}, {3, 4}, {1}]
    assert (chances.sum(axis=0) == [300, 360, 1200]).all()
    assert len(set(chances[:4, :, 0].argmax(axis=0))) > 1


def test_one_column_is_entered_at_a_place_for_each_link():
    record = np.arange(1, 8, dtype=np.float32) / 8
    chances = links(Replay(record), 600, 40, num_nodes=2)
    places = (chances * 8 - 1).astype(int)
    assert (np.diff(places, axis=0) % 7 == 1).all()
    counts = np.bincount(places[0].ravel())
    assert (abs(counts - 400 / 7) < 4 * math.sqrt(400 / 7)).all()
    assert (places[0, :, 0, 0] != places[0, :, 0, 1]).any()


def test_columns_share_their_place():
    record = np.arange(1, 21, dtype=np.float32).reshape(5, 2, 2) / 32
    chances = links(Replay(record), 5, 6, num_nodes=2)
    for copy in range(6):
        assert any((chances[:, copy] == np.roll(record, turn, 0)).all() for turn in range(5))


def test_split_gives_the_earlier_and_the_later_part():
    earlier, later = Replay([1, 1, 1, 0, 1, 1, 1, 0, 0, 1]).split(0.7)
    assert earlier == later.training == Replay([1, 1, 1, 0, 1, 1, 1])
    assert later.values.ravel().tolist() == [0, 0, 1]
    with pytest.raises(ValueError, match=r"split\(0.5\) at slot 2: column 0 .* all zeros"):
        Replay([1, 1, 0, 0]).split(0.5)
    with pytest.raises(ValueError, match="share must be between 0 and 1, got 70"):
        earlier.split(70)


def test_a_record_keeps_its_names_and_its_order():
    records = Path(__file__).parents[1] / "data" / "records"
    links = Replay(records / "order-links.csv")
    arrivals = Replay.from_log(records / "order-requests.csv", "100ms")
    assert (links.names, links.means.tolist()) == (("roof", "gate"), [1, 0.25])
    assert (arrivals.names, arrivals.means.tolist()) == (("gate", "roof"), [0.25, 1])
    assert Replay(records / "order-links.csv", names=["x", "y"]).names == ("x", "y")
    assert Replay.from_log({"arrival": [0, 1]}, 1).names is None


def test_names_survive_split_and_pickle_and_leave_equality_alone():
    named, plain = Replay(np.ones((4, 2)), names=["a", "b"]), Replay(np.ones((4, 2)))
    copies = [*named.split(0.5), pickle.loads(pickle.dumps(named))]
    assert [each.names for each in copies] == [("a", "b")] * 3
    assert (named, named.digest, plain.names) == (plain, plain.digest, None)
    del vars(named)["names"]  # as in a pickle of an earlier release
    assert pickle.loads(pickle.dumps(named)).names is None


@pytest.mark.parametrize("names", [["a"], "ab", [0, 1]])
def test_names_must_fit_the_columns(names):
    with pytest.raises(ValueError, match="names must be a list of 2 text"):
        Replay([[1, 1]], names=names)


def test_what_a_file_had_besides_chances_is_told(tmp_path):
    (tmp_path / "link.csv").write_text("slot,a\n0,1\n1,0\n2,1\n")
    with pytest.warns(UserWarning, match=r"link\.csv: columns passed over .*'slot'"):
        assert Replay(tmp_path / "link.csv") == Replay([1, 0, 1])


def test_from_log_counts_arrivals_in_a_slot_once_and_says_so(tmp_path):
    (tmp_path / "log.csv").write_text("arrival_ms\n1000\n1040\n1100\n1399\n")
    with pytest.warns(UserWarning, match="1 "):
        assert Replay.from_log(tmp_path / "log.csv", slot="100ms") == Replay([1, 1, 0, 1])


@pytest.mark.parametrize(
    ("values", "message"),
    [
        ([], "the trace is empty"),
        ([0, 0], "column 0 of the trace is all zeros"),
        ([1, 1.5], r"from 0 to 1, got 1.5 at index \[1\]"),
        ([[1, 1], [1, math.nan]], r"got nan at index \[1, 1\]"),
        ([[1, 1], [1]], "one length"),
        (["yes"], "must be numbers"),
        (np.broadcast_to(1, 10**9), "1,000,000,000 values, and the limit is 50,000,000"),
    ],
)
def test_bad_records(values, message):
    with pytest.raises(ValueError, match=message):
        Replay(values)


@dataclasses.dataclass
class Returns(Process):
    result: object

    def generate(self, rate, slots, rng, state):
        return self.result(np.full((slots, *rate.shape), 0.5))


@pytest.mark.parametrize(
    ("process", "message"),
    [
        (
            Returns(lambda block: (block[..., 0], None)),
            r"shape \(512, 5, 1\), got float64 \(512, 5\)",
        ),
        (Returns(lambda block: (block * math.nan, None)), "from 0 to 1, got nan"),
        (Returns(lambda block: block), "must return the probabilities and a state"),
        (Process(), "must define generate"),
    ],
)
def test_a_faulty_process_of_the_user_is_named(process, message):
    with pytest.raises(ValueError, match=f"channel: .*{type(process).__name__}.*{message}"):
        gym.make("AoC-v0", channel=process).reset()


def test_the_estimates_for_a_users_process_agree_with_the_closed_forms():
    rate = np.array([0.25, 0.6])
    for process in (Bursty(10), Periodic()):
        estimate = Process.persistence(process, rate)
        assert estimate == pytest.approx(process.persistence(rate), abs=4 / math.sqrt(2**17))
    # Waits are exponential within the bad spells, which are a share 1 − rate of the time.
    scale = Process.time_scale(Bursty(10), rate) / (10 / rate)
    assert ((scale > 0.7) & (scale < 4)).all()


def test_an_unhashable_process_can_be_in_a_network():
    assert len({Network(channel=Returns(abs)), Network(channel=Returns(abs))}) == 1
