"""Frames of networks with several nodes, links that change, queues, or a deadline per source."""

import math

import gymnasium as gym
import numpy as np
import pytest
from PIL import ImageColor

from aoc_env import Observation
from aoc_env.rendering.canvas import AT_NODE, CHANNEL

NEVER = 1e-12
# Node 0 finishes at once, node 1 never finishes, and nothing gets through to node 2.
THREE_NODES = {
    "num_sources": 4,
    "arrival_rate": 1,
    "transmit_rate": [[1, 1, NEVER]],
    "compute_rate": [[1, NEVER, 1]],
}


def played(mode, actions, **fields):
    env = gym.make("AoC-v0", render_mode=mode, **fields)
    env.reset(seed=0)
    for action in actions:
        env.step(action)
    return env


def words(actions, **fields):
    return [line.split() for line in played("ansi", actions, **fields).render().splitlines()]


def has(color, image):
    return (image == ImageColor.getrgb(color)).all(axis=2)


def test_text_names_each_node_with_its_source_and_its_links():
    assert words([[3, 0, 2]], **THREE_NODES)[-3:] == [
        ["0", "closed", *"9999"],
        ["1", "computing", "0", *"9999"],
        ["2", "receiving", "2", *"0000"],
    ]
    assert words([[3, 0, 2], [1, 1, 1]], **THREE_NODES)[-3][:2] == ["0", "free"]


@pytest.mark.parametrize(
    ("actions", "news", "senders"),
    [
        ([[4, 4, 4]], "channels: none used", ""),
        ([[3, 0, 2]], "channels: 2 sent, 1 failed; results: 1 on time", "023"),
        ([[1, 1, 4]], "channels: 1 sent, 1 wasted; results: 1 on time", "1"),
        # Source 0 is engaged by node 1, and node 2 keeps its own source.
        ([[4, 0, 2], [0, 1, 1]], "channels: 1 failed, 1 wasted", "2"),
    ],
)
def test_text_tells_who_had_a_channel(actions, news, senders):
    lines = words(actions, **THREE_NODES)
    assert " ".join(lines[1]) == news
    assert "".join(line[1] for line in lines[3:7] if line[0] == ">") == senders


def test_a_result_is_late_by_the_deadline_of_its_source():
    fields = {"num_nodes": 2, "arrival_rate": 1, "transmit_rate": 1, "deadline": [1, 2]}
    title, news, _, first, second, *_ = words([[1, 0]], **fields)
    assert "deadline 1 to 2," in " ".join(title)
    assert " ".join(news) == "channels: 2 sent; results: 1 on time, 1 late"
    assert (first[2], first[-2:]) == ("▁x", ["1/1", "1"])
    assert (second[2], second[-2:]) == ("▁▂", ["0/1", "2"])


@pytest.mark.parametrize("protocol", ["hold", "release", "pipelined"])
def test_text_agrees_with_the_observation_and_the_energy_spent(protocol):
    count = 4
    # With these costs, the bits of the energy tell which sources made an attempt.
    fields = {"energy_cost": 2 ** np.arange(count), "age_cost": np.zeros_like}
    fields |= {"num_nodes": 3, "channel": "bursty:3:0.9:0.1", "queue": "fifo", "buffer": 3}
    fields |= {"protocol": protocol, "compute_rate": 1 if protocol == "pipelined" else 0.5}
    env = played("ansi", [], **fields)
    for action in np.random.default_rng(0).integers(count + 1, size=(100, 3)):
        observation, reward, *_ = env.step(action)
        view = Observation(observation, env.unwrapped.network)
        lines = [line.split() for line in env.render().splitlines()]
        rows = lines[3 : 3 + count]
        assert sum(2**i for i, row in enumerate(rows) if row[0] == ">") == -reward * count
        assert [float(row[-1]) for row in rows] == view.queued.tolist()
        for node, line in enumerate(lines[-3:]):
            assert (line[1] == "free") == view.can_schedule[node]
            assert list(map(int, line[2:-count])) == np.flatnonzero(view.node == node).tolist()
            assert line[-count:] == ["9" if good else "1" for good in view.link[:, node] > 0.5]


def test_image_shows_the_nodes_and_marks_their_links():
    image = played("rgb_array", [[4, 0, 2]], **THREE_NODES).render()
    # The rows are 72 pixels high, from 80 on. A link is 40 wide, from 812, and a node 194 wide.
    links, nodes = image[80 : 80 + 4 * 72, 812:], image[-40:, 12:]
    for color, source, node in (AT_NODE, 0, 1), (CHANNEL, 2, 2):
        y, x = np.nonzero(has(color, links))
        assert (set(y // 72), set(x // 40)) == ({source}, {node})
        assert set(np.nonzero(has(color, nodes))[1] // 194) == {node}
    sure, _, dead = links[72 + 24, 20:120:40].mean(axis=1)
    assert sure < 100 < 200 < dead


def test_image_draws_each_deadline_in_its_row():
    image = played("rgb_array", [], deadline=[2, 5], arrival_rate=NEVER).render()
    # The bars' 120 pixels span twice the longer deadline.
    for y, deadline in (100, 2), (200, 5):
        darkness = 255 - image[y, 560:680, 0].astype(int)
        assert darkness.argmax() == pytest.approx(12 * deadline, abs=1)
    assert image[80:, 800:].min() < 128  # the column of deadlines


@pytest.mark.parametrize(("count", "nodes"), [(1, 1), (1, 64), (26, 5), (200, 64), (10_000, 20)])
def test_frames_keep_a_modest_size(count, nodes):
    fields = {"num_sources": count, "num_nodes": nodes, "channel": "bursty:5", "queue": "fifo"}
    fields["deadline"] = np.resize([2, 30, math.inf], count)
    actions = np.random.default_rng(0).integers(count, size=(5, nodes))
    actions = actions if nodes > 1 else actions[:, 0]
    _, *lines = played("ansi", actions, **fields).render().splitlines()
    assert len(lines) <= 54 + nodes
    assert max(map(len, lines)) <= 80
    first, last = (played("rgb_array", steps, **fields).render() for steps in ([], actions))
    assert first.shape == last.shape
    assert max(last.shape) <= 1400
    assert last.shape[0] % 16 == last.shape[1] % 16 == 0


def test_a_frame_keeps_none_of_the_users_arrays():
    actions = np.random.default_rng(0).integers(13, size=(30, 3))
    expected = played("rgb_array", actions, network="edge").render()
    env = played("rgb_array", [], network="edge")
    for action in actions:
        observation, *_, info = env.step(action)
        for array in action, observation, info["finished_source"], info["delay"]:
            array.fill(0)
    np.testing.assert_array_equal(env.render(), expected)
