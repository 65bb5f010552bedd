import copy
import io
import math
import pickle
import re
import subprocess
import sys

import gymnasium as gym
import matplotlib
import numpy as np
import pytest
from gymnasium.utils.env_checker import check_env
from PIL import ImageColor
from stable_baselines3.common.env_checker import check_env as sb3_check_env

from aoc_env import Observation
from aoc_env.rendering.canvas import AT_NODE, CHANNEL, FAINT, LATE, ON_TIME
from aoc_env.support.errors import InputError

MODES = ("ansi", "rgb_array", "human")
# With all rates 1 and this deadline, every task finishes at once, and in time.
CERTAIN = {"num_sources": 2, "arrival_rate": 1, "transmit_rate": 1, "deadline": 2}
NEVER = 1e-12
# Node 0 finishes at once, node 1 never finishes, and nothing gets through to node 2.
THREE_NODES = {
    "num_sources": 4,
    "arrival_rate": 1,
    "transmit_rate": [[1, 1, NEVER]],
    "compute_rate": [[1, NEVER, 1]],
}


@pytest.fixture(autouse=True)
def _no_screen():
    matplotlib.use("agg")


def played(mode, actions, **fields):
    env = gym.make("AoC-v0", render_mode=mode, **fields)
    env.reset(seed=0)
    for action in actions:
        env.step(action)
    return env


def lines(actions, **fields):
    return played("ansi", actions, **fields).render().splitlines()


def words(actions, **fields):
    return [line.split() for line in lines(actions, **fields)]


def has(color, image):
    return (image == ImageColor.getrgb(color)).all(axis=2)


def pixels_of(color, image):
    """Where the colour appears between the headings and the legend."""
    return has(color, image[80:-48])


@pytest.mark.parametrize("mode", MODES)
@pytest.mark.slow
def test_the_checkers_of_gymnasium_and_sb3_pass(mode):
    check_env(gym.make("AoC-v0", render_mode=mode).unwrapped)
    sb3_check_env(gym.make("AoC-v0", render_mode=mode), skip_render_check=False)


def test_text_of_an_episode_worked_out_by_hand():
    # Source 0 sends in slot 1, slot 2 is closed, and source 1 sends in slot 3.
    title, news, _, first, second, _ = lines([0, 0, 1], **CERTAIN)
    assert title == "slot 4, mean AoC 3 (soft deadline 2, hold)"
    assert news == "channel: source 1 sent its task; result: source 1 on time, delay 2"
    # The eight levels divide 0 to 10, and the AoC was 1, 2, 3, 4 and 1, 2, 3, 2.
    assert first.split() == ["0", "▁▂▃▄", "4", "==", "|", "1", "0/1"]
    assert second.split() == [">", "1", "▁▂▃▂", "2", "==", "|", "1", "0/1"]


@pytest.mark.parametrize(
    ("actions", "fields", "news"),
    [
        ([], {}, "reset"),
        ([2], {}, "channel: idle"),
        ([0, 1], {}, "channel: closed"),
        ([1], {"arrival_rate": NEVER}, "channel: wasted on empty source 1"),
        ([1], {"compute_rate": NEVER}, "channel: source 1 sent its task"),
        ([1, 0], {"transmit_rate": NEVER}, "channel: source 1 failed and keeps the channel"),
        ([1], {"transmit_rate": NEVER, "protocol": "release"}, "channel: source 1 failed"),
        ([1, 0], {"transmit_rate": NEVER, "protocol": "release"}, "channel: closed"),
        ([1, 0], {"transmit_rate": NEVER, "protocol": "pipelined"}, "channel: source 0 failed"),
        ([0], {"deadline": 1}, "channel: source 0 sent its task; result: source 0 late, delay 2"),
    ],
)
def test_text_tells_who_had_the_channel(actions, fields, news):
    assert lines(actions, **CERTAIN | fields)[1] == news


@pytest.mark.parametrize("protocol", ["hold", "release", "pipelined"])
@pytest.mark.parametrize(("kind", "word"), [("soft", "late"), ("hard", "discarded")])
def test_text_agrees_with_observations_and_infos(protocol, kind, word):
    env = played("ansi", [], protocol=protocol, deadline_type=kind)
    counts = np.zeros((5, 2), int)
    for action in np.random.default_rng(0).integers(6, size=200):
        observation, _, _, _, info = env.step(action)
        _, news, _, *rows, _ = env.render().splitlines()
        view, finished = Observation(observation, env.unwrapped.network), info["finished_source"]
        counts[finished] += info["late"], finished >= 0
        assert (f"source {finished} {word}" in news) == info["late"]
        for source, row in enumerate(rows):
            curve, aoc, task, tally = re.fullmatch(r". +\d (\S+) +(\S+) (.*) (\S+)", row).groups()
            assert float(aoc) == pytest.approx(view.aoc[source], abs=0.051)
            assert curve.endswith("x") == (info["late"] and source == finished)
            delay = view.delay[source] * view.has_task[source]
            assert float(task.strip("=!| ") or 0) == delay
            assert ("!" in task) == (delay + 1 > 4)
            assert tally == "{}/{}".format(*counts[source])
    assert counts.min(axis=1).sum() > 0


@pytest.mark.parametrize("count", [1, 2, 5, 50, 51, 10_000])
@pytest.mark.parametrize("deadline", [0.5, 4, 1e9, math.inf])
def test_frames_keep_a_modest_size(count, deadline):
    fields = {"num_sources": count, "deadline": deadline}
    actions = np.random.default_rng(0).integers(count, size=70)
    text = lines(actions, **fields)
    assert len(text) <= 54
    assert max(map(len, text)) <= 80
    assert ("|" in text[3]) == (deadline < 100)
    first, last = (played("rgb_array", steps, **fields).render() for steps in ([], actions))
    assert first.shape == last.shape
    assert max(last.shape) <= 800
    assert last.shape[0] % 16 == last.shape[1] % 16 == 0


def test_many_sources_share_rows():
    env = gym.make("AoC-v0", render_mode="ansi", **CERTAIN | {"num_sources": 101})
    env.reset(options={"initial_aoc": np.arange(101)})
    env.step(100)
    title, _, _, first, *_, last, _ = env.render().splitlines()
    assert "means of 3 sources" in title
    assert first.split()[:3:2] == ["0-2", "3"]  # the mean of 2, 3 and 4
    assert last.split()[1:4:2] == ["99-100", "51.5"]  # of 101, and the 2 of a fresh result
    assert last.startswith(">")


@pytest.mark.parametrize(
    ("color", "fields"),
    [
        (CHANNEL, {}),
        (ON_TIME, {}),
        (AT_NODE, {"compute_rate": NEVER}),
    ],
)
@pytest.mark.parametrize("source", [0, 1])
def test_image_marks_the_right_row(color, fields, source):
    marked = pixels_of(color, played("rgb_array", [source], **CERTAIN | fields).render())
    assert set(np.nonzero(marked)[0] * 2 // len(marked)) == {source}


@pytest.mark.parametrize(("deadline", "late"), [(1.9, True), (2, False)])
def test_image_marks_late_results_and_doomed_tasks(deadline, late):
    image = played("rgb_array", [0], **CERTAIN | {"deadline": deadline}).render()
    curves, bars = np.hsplit(pixels_of(LATE, image), 2)
    assert curves.any() == bars.any() == late


def test_image_curve_is_as_high_as_the_aoc():
    env = gym.make("AoC-v0", render_mode="rgb_array", **CERTAIN)
    env.reset(options={"initial_aoc": [5, 25]})
    for _ in range(10):
        env.step(2)
    # In slot 6 the AoC is 11 and 31. A row of 96 pixels spans 0 to 40.
    column = env.render()[80 : 80 + 2 * 96, 72 + 5 * 7, 0] < 128  # only the curve is this dark
    heights = 96 - np.flatnonzero(column) % 96
    assert heights[[0, -1]] * 40 / 96 == pytest.approx([11, 31], abs=0.7)


@pytest.mark.parametrize("mode", MODES)
@pytest.mark.parametrize("clone", [copy.deepcopy, lambda env: pickle.loads(pickle.dumps(env))])
def test_a_copy_plays_and_draws_on_by_itself(mode, clone, capsys):
    env = played(mode, [0, 1, 2, 3] * 3)
    env.render()
    shown = []
    for one in clone(env), env:
        capsys.readouterr()
        observations = [one.step(action)[0] for action in range(6)]
        shown.append((observations, one.render(), capsys.readouterr().out))
    np.testing.assert_equal(*shown)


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
def test_text_tells_who_had_which_channel(actions, news, senders):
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
def test_frames_with_nodes_links_and_queues_keep_a_modest_size(count, nodes):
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


def test_a_frame_depends_on_the_episode_alone():
    env, plain = played("rgb_array", [0, 1, 2] * 30), played(None, [])
    env.reset(seed=0)
    actions = [0, 1, 2, 3, 4] * 4
    for action in actions:
        env.render().fill(0)
        observation = env.step(action)[0]
        np.testing.assert_array_equal(observation, plain.step(action)[0])
        observation.fill(0)
    np.testing.assert_array_equal(env.render(), played("rgb_array", actions).render())


def test_human_without_a_screen_prints_each_frame(capsys):
    played("human", [0, 1])
    frames = [played("ansi", actions).render() for actions in ([], [0], [0, 1])]
    assert capsys.readouterr().out == "\n".join([*frames, ""])


def test_human_redraws_and_paces_a_terminal_without_unicode(monkeypatch):
    terminal, pauses = io.TextIOWrapper(io.BytesIO(), "cp1252"), []
    terminal.isatty = lambda: True
    monkeypatch.setattr(sys, "stdout", terminal)
    monkeypatch.setattr("aoc_env.rendering.terminal.time.sleep", pauses.append)
    played("human", [0, 0, 1], **CERTAIN)
    frames = terminal.buffer.getvalue().split(b"\x1b[H\x1b[J")[1:]
    assert len(frames) == len(pauses) == 4
    assert b"_.,:" in frames[-1]


def test_human_draws_the_image_in_a_window(monkeypatch, capsys):
    # Agg stands in for a window system, though it cannot show what it has drawn.
    monkeypatch.setattr("aoc_env.rendering.window.can_open_window", lambda: True)
    monkeypatch.setattr("matplotlib.backend_bases.FigureManagerBase.show", lambda _: None)
    env = played("human", [0, 1])
    (shown,) = env.unwrapped._renderer._screen._axes.images
    np.testing.assert_array_equal(shown.get_array(), played("rgb_array", [0, 1]).render())
    assert pickle.loads(pickle.dumps(env)).unwrapped._renderer._screen is None
    env.close()
    env.close()
    assert capsys.readouterr().out == ""


def test_record_video(tmp_path):
    from moviepy.video.io.VideoFileClip import VideoFileClip

    env = gym.make("AoC-v0", render_mode="rgb_array")
    env = gym.wrappers.RecordVideo(env, str(tmp_path / "videos"))
    env.reset(seed=0)
    for action in range(5):
        env.step(action)
    last = env.render()
    env.close()
    (path,) = (tmp_path / "videos").iterdir()
    with VideoFileClip(str(path)) as clip:
        first, *_, final = frames = [frame.astype(int) for frame in clip.iter_frames()]
    assert len(frames) == 6
    assert np.abs(final - last).mean() < np.abs(first - last).mean() / 2


def test_misuse_is_explained():
    with pytest.raises(gym.error.ResetNeeded, match="before render"):
        gym.make("AoC-v0", render_mode="ansi").render()
    with pytest.warns(UserWarning, match="pass render_mode"):
        assert played(None, []).render() is None
    with pytest.warns(UserWarning, match="rgb"), pytest.raises(InputError, match="'rgb_array'"):
        gym.make("AoC-v0", render_mode="rgb")


def test_only_a_frame_loads_drawing_libraries():
    code = (
        "import sys, gymnasium as gym\n"
        "env = gym.make('aoc_env:AoC-v0', render_mode='rgb_array')\n"
        "env.reset(); env.step(0)\n"
        "print({'matplotlib', 'PIL'} & set(sys.modules))"
    )
    assert subprocess.check_output([sys.executable, "-c", code], text=True) == "set()\n"


@pytest.mark.parametrize(
    ("fields", "action", "marked", "word"),
    [
        ({"control": "polling", "arrival_rate": NEVER}, 1, [1], "wasted poll"),
        ({"control": "distributed", "arrival_rate": [1, NEVER, 1]}, [1, 1, 1], [0, 2], "collision"),
    ],
)
def test_wasted_polls_and_collisions_are_marked(fields, action, marked, word):
    fields, nothing = fields | {"num_sources": 3}, 3 if action == 1 else [0, 0, 0]
    text = lines([action], **fields)
    rows = [line for line in text if re.match(r"\s*\d ", line)]
    assert [source for source, row in enumerate(rows) if "o" in row] == marked
    assert f"o {word}" in "".join(text)
    lost, idle = (played("rgb_array", [one], **fields).render() for one in (action, nothing))
    assert has(FAINT, lost).sum() > has(FAINT, idle).sum() + 20 * len(marked)
