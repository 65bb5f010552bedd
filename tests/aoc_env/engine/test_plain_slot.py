"""The manual's plain-Python slot against the compiled one, on the same random numbers."""

import itertools
import math
import re
import types
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from aoc_env import AoCEnv, Network, Observation
from aoc_env.costs import Above, Power
from aoc_env.model.fields import by_link
from aoc_env.model.scope import PAPER_MODEL
from aoc_env.processes import Bursty, Process

PAGE = Path(__file__).parents[3] / "docs" / "background" / "slot.md"
plain = types.ModuleType(__name__)
exec(re.search(r"```python\n(.*?)```", PAGE.read_text("utf-8"), re.DOTALL)[1], vars(plain))


def splitmix64(seed):
    """Uniform numbers, after Steele, Lea and Flood."""

    def mix(bits):
        bits = (bits ^ bits >> 30) * 0xBF58476D1CE4E5B9 % 2**64
        bits = (bits ^ bits >> 27) * 0x94D049BB133111EB % 2**64
        return bits ^ bits >> 31

    for counter in itertools.count(mix(seed) + 0x9E3779B97F4A7C15, 0x9E3779B97F4A7C15):
        yield (mix(counter % 2**64) >> 11) / 2**53


class Wave(Process):
    """Chances that the test can work out for any slot."""

    def generate(self, rate, slots, rng, state):
        first = state or 0
        return np.array([wave(rate, slot) for slot in range(first, first + slots)]), first + slots


def wave(rate, slot):
    return ((slot + np.arange(rate.size).reshape(rate.shape)) % 5 / 4).astype(np.float32)


class Luck:
    """The random events, from the stream in the order in which the kernel draws."""

    def __init__(self, network, seed):
        self.network, self.stream, self.slot = network, splitmix64(seed), 0
        self.link = self.mean_link = by_link(network, "transmit_rate")
        self.arrival = self.mean_arrival = np.array(network.arrival_rate)
        self.draw_arrivals()

    def draws(self, *shape):
        return np.reshape([next(self.stream) for _ in range(math.prod(shape))], shape)

    def moved(self, process, chances, rate):
        if isinstance(process, Wave):
            return wave(rate, self.slot)
        if process is None:
            return rate
        drawn = self.draws(*rate.shape) * (process.coherence if self.slot else 1)
        is_good = drawn < (rate - process.bad) / (process.good - process.bad)
        return np.where(drawn < 1, np.where(is_good, process.good, process.bad), chances)

    def draw_arrivals(self):
        self.arrival = self.moved(self.network.arrivals, self.arrival, self.mean_arrival)
        self.arrived = self.draws(len(self.arrival)) < self.arrival

    def next_slot(self):
        self.channel_draws, self.node_draws = self.draws(self.network.num_nodes, 2).T
        self.link = self.moved(self.network.channel, self.link, self.mean_link)
        self.slot += 1
        self.draw_arrivals()

    def transmission_succeeds(self, i, k):
        return self.channel_draws[k] < self.link[i, k]

    def task_finishes(self, i, k):
        return self.node_draws[k] < by_link(self.network, "compute_rate")[i, k]

    def task_arrives(self, i):
        return self.arrived[i]


@st.composite
def networks(draw):
    count, nodes = draw(st.integers(1, 4)), draw(st.integers(1, 3))

    def each(values, size=count):
        return st.lists(values, min_size=size, max_size=size)

    def any_shape(values):
        return draw(values | each(values) | each(each(values, nodes)))

    rates, deadlines = st.floats(0.1, 1), st.sampled_from([2, 2.5, 4, math.inf])
    processes = st.sampled_from([None, Bursty(3, bad=0.05), Wave()])
    protocol = draw(st.sampled_from(["hold", "release", "pipelined"]))
    buffer = draw(st.sampled_from([None, None, 1, 3]))
    return Network(
        num_sources=count,
        num_nodes=nodes,
        arrival_rate=draw(each(rates)),
        transmit_rate=any_shape(rates),
        compute_rate=1 if protocol == "pipelined" else any_shape(st.sampled_from([0.4, 1])),
        weights=draw(each(rates)),
        deadline=draw(deadlines | each(deadlines)),
        deadline_type=draw(st.sampled_from(["soft", "hard"])),
        protocol=protocol,
        arrivals=draw(processes),
        channel=draw(processes),
        queue="fifo" if buffer else "replace",
        buffer=buffer,
        age_cost=draw(st.sampled_from([None, Power(2), Above(4), np.sqrt])),
        energy_cost=draw(st.just(0) | each(rates)),
    )


def assert_same_run(network, seed, slots):
    env, luck, count = AoCEnv(network), Luck(network, seed), network.num_sources
    observation, info = env.reset(seed=seed)
    sources = [plain.Source(waiting=[1] * int(arrived)) for arrived in luck.arrived]
    nodes = [plain.Node() for _ in range(network.num_nodes)]
    for actions in np.random.default_rng(seed).integers(count + 1, size=(slots, len(nodes))):
        view, engaged = Observation(observation, network), [node.source for node in nodes]
        assert observation in env.observation_space
        assert np.allclose(view.aoc, [one.aoc for one in sources])
        assert (view.delay * view.has_task).tolist() == [
            max(one.waiting, default=0) for one in sources
        ]
        assert view.computing.tolist() == [one.computing or 0 for one in sources]
        assert view.transmitting.tolist() == [
            i in engaged and one.computing is None for i, one in enumerate(sources)
        ]
        assert np.ravel(view.can_schedule).tolist() == [node.can_schedule for node in nodes]
        if network.buffer:
            assert view.queued.tolist() == [len(one.waiting) for one in sources]
        if len(nodes) > 1:
            assert view.node.tolist() == [
                engaged.index(i) if i in engaged else -1 for i in range(count)
            ]
        if network.channel:
            assert np.allclose(view.link, luck.link)  # which is still that of the slot before
        free = [bool(one.waiting) and i not in engaged for i, one in enumerate(sources)]
        masks = [[*(node.can_schedule and one for one in free), True] for node in nodes]
        assert info["action_mask"].tolist() == np.ravel(masks).tolist()

        luck.next_slot()
        expected = plain.play_slot(network, sources, nodes, actions, luck)
        observation, reward, _, _, info = env.step(actions if len(nodes) > 1 else actions[0])
        assert reward == pytest.approx(expected)
        assert info["attempt"].tolist() == [one.attempt for one in sources]
        assert info["energy"].tolist() == [one.attempt > 0 for one in sources]


@settings(max_examples=150)
@given(networks(), st.integers(0, 2**32))
def test_the_plain_slot_equals_the_kernel_on_mixes_of_all_fields(network, seed):
    assert_same_run(network, seed, 50)


@given(networks(), st.integers(0, 2**32))
def test_the_compiled_slot_is_the_plain_one_on_the_papers_model(network, seed):
    first_link = {name: by_link(network, name)[:, 0] for name in ("transmit_rate", "compute_rate")}
    fields = {name: getattr(network, name) for name in PAPER_MODEL.fields}
    assert_same_run(Network(**fields | first_link), seed, 100)


def test_the_compiled_slot_is_the_plain_one_across_the_blocks_of_a_process():
    assert_same_run(Network(num_nodes=2, arrivals=Wave(), channel=Wave()), 0, 1100)


# Each layer is written out below in plain Python, around a central twin with the same seed.


def twins(network, control, seed):
    layered = network.replace(control=control)
    env, twin = AoCEnv(layered), AoCEnv(network)
    return layered, env, twin, env.reset(seed=seed), twin.reset(seed=seed)


def engaged_sources(view):
    return view.transmitting | (view.computing > 0)


@given(networks(), st.integers(0, 2**32))
def test_polling_plays_the_central_slots_and_shows_what_the_polls_found(network, seed):
    network = network.replace(queue="replace", buffer=None)
    polled, env, twin, (observation, info), (whole, _) = twins(network, "polling", seed)
    count, nodes = network.num_sources, network.num_nodes
    since_empty, since_found = np.ones(count), np.zeros(count)
    last_attempt, since_attempt = (
        by_link(network, "transmit_rate").copy(),
        np.zeros((count, nodes)),
    )
    holders = {}  # the source that keeps each channel
    for actions in np.random.default_rng(seed).integers(count + 1, size=(80, nodes)):
        view, before = Observation(observation, polled), Observation(whole, network)
        assert observation in env.observation_space
        for name in ("aoc", "late_ratio", "transmitting", "computing", "node", "can_schedule"):
            assert np.array_equal(getattr(view, name), getattr(before, name))
        assert view.since_empty.tolist() == since_empty.tolist()
        assert view.since_found.tolist() == since_found.tolist()
        if network.channel:
            assert np.allclose(view.last_attempt, last_attempt)
            assert view.since_attempt.tolist() == since_attempt.tolist()
        free, gates = ~engaged_sources(before), np.ravel(before.can_schedule)
        assert info["action_mask"].tolist() == [x for gate in gates for x in [*free & gate, True]]

        senders = dict(holders)
        for k, i in enumerate(actions):
            if gates[k] and i < count and free[i] and i not in senders.values():
                if before.has_task[i]:
                    senders[k] = i
                else:
                    since_empty[i] = 0
        action = actions if nodes > 1 else actions[0]
        observation, reward, _, _, info = env.step(action)
        whole, twins_reward, _, _, twins_info = twin.step(action)
        assert reward == twins_reward
        assert np.array_equal(env.central_observation(), whole)
        for key in info.keys() - {"action_mask"}:
            assert np.array_equal(info[key], twins_info[key])
        after = Observation(whole, network)
        since_empty, since_found = since_empty + 1, since_found + (since_found > 0)
        since_attempt += 1
        for k, i in senders.items():
            succeeded = after.computing[i] > 0 or i in np.ravel(info["finished_source"])
            last_attempt[i, k], since_attempt[i, k] = succeeded, 1
            since_empty[i] = 1 if succeeded else since_empty[i]
            since_found[i] = 0 if succeeded else max(since_found[i], 1)
        holders = {k: i for k, i in senders.items() if after.transmitting[i]}


@given(networks(), st.integers(0, 2**32))
def test_random_access_schedules_lone_senders_and_shows_each_source_its_own_state(network, seed):
    shared, env, twin, (rows, info), (whole, _) = twins(network, "distributed", seed)
    count, nodes = network.num_sources, network.num_nodes
    heard, sent, rounds = np.full(nodes, 3), np.zeros(count, bool), np.zeros(nodes)
    own_blocks = "aoc delay has_task late_ratio transmitting computing queued node link"
    for actions in np.random.default_rng(seed).integers(nodes + 1, size=(80, count)):
        view, before = Observation(rows, shared), Observation(whole, network)
        assert rows in env.observation_space
        gates, can_send = np.ravel(before.can_schedule), before.has_task & ~engaged_sources(before)
        turns = (np.arange(count)[:, None] - rounds - np.arange(nodes) * count // nodes) % count
        expected = {name: getattr(before, name) for name in own_blocks.split()}
        expected |= {"heard": [heard] * count, "sent": sent, "turn": turns}
        expected["can_schedule"] = [before.can_schedule] * count
        for name, block in expected.items():
            assert np.array_equal(getattr(view, name), block), name
        # These blocks fill the rows, which thus have no room for anything of another source.
        assert sum(np.size(block) for block in expected.values() if block is not None) == rows.size
        assert info["action_mask"].tolist() == [x for own in can_send for x in [True, *gates & own]]

        senders = [np.flatnonzero((actions == k + 1) & can_send & gates[k]) for k in range(nodes)]
        lone = [group[0] if len(group) == 1 else count for group in senders]
        wasted = sum(network.energy_cost[i] for group in senders if len(group) > 1 for i in group)
        heard = np.where(gates, [min(len(group), 2) for group in senders], 3)
        sent, rounds = np.isin(range(count), np.concatenate(senders)), rounds + gates
        rows, reward, _, _, info = env.step(actions)
        whole, twins_reward, _, _, twins_info = twin.step(lone if nodes > 1 else lone[0])
        attempts = np.where(sent & ~np.isin(range(count), lone), 3, twins_info["attempt"])
        assert info["attempt"].tolist() == attempts.tolist()
        assert info["energy"].tolist() == (attempts > 0).tolist()
        assert reward == pytest.approx(twins_reward - wasted / count)


@given(networks(), st.sampled_from(["central", "distributed"]), st.integers(0, 2**32))
def test_hidden_links_change_no_slot_and_show_each_links_last_attempt(network, control, seed):
    network = network.replace(control=control, channel=network.channel or Wave())
    hidden = network.replace(hidden_links=True)
    env, twin = AoCEnv(hidden), AoCEnv(network)
    observation, seen = env.reset(seed=seed)[0], twin.reset(seed=seed)[0]
    env.action_space.seed(seed)
    last_attempt = by_link(network, "transmit_rate").copy()
    since_attempt, nodes = np.zeros(last_attempt.shape), range(network.num_nodes)
    for _ in range(80):
        view, before = Observation(observation, hidden), Observation(seen, network)
        assert observation in env.observation_space
        for name in ("aoc", "delay", "has_task", "computing", "node", "heard", "can_schedule"):
            assert np.array_equal(getattr(view, name), getattr(before, name))
        assert np.allclose(view.last_attempt, last_attempt)
        assert view.since_attempt.tolist() == since_attempt.tolist()
        assert observation.size == seen.size + last_attempt.size

        action = env.action_space.sample()
        observation, reward, _, _, info = env.step(action)
        seen, twins_reward, *_ = twin.step(action)
        assert reward == twins_reward
        assert np.array_equal(env.central_observation(), twin.central_observation())
        since_attempt += 1
        for i in np.flatnonzero(np.isin(info["attempt"], (1, 2))):  # not 3, a collision
            if before.transmitting[i]:
                k = 0 if before.node is None else int(before.node[i])
            elif control == "distributed":
                k = action[i] - 1
            else:
                gates = np.ravel(before.can_schedule)
                k = next(k for k in nodes if gates[k] and np.ravel(action)[k] == i)
            last_attempt[i, k], since_attempt[i, k] = info["attempt"][i] == 1, 1
