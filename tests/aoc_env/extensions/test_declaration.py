"""An extension is played as it was declared, or it is refused."""

import copy
import functools
import math

import gymnasium as gym
import numpy as np
import pytest
from scipy import stats

from aoc_agents import load, train
from aoc_env import AoCEnv, Network, Observation
from aoc_env.extensions import Extension
from aoc_experiments import compare
from aoc_policies import MaxWeight, Offloading, evaluate


class Overheating(Extension):
    def __init__(self, limit):
        self._limit = limit

    def initial_state(self, network):
        return {"heat": np.zeros(network.num_sources)}

    def blocked(self, state):
        return state["heat"] > self._limit

    def after_slot(self, state, slot):
        state["heat"] = 0.9 * state["heat"] + slot.attempts


def made_of(**members):
    return type("Mine", (Extension,), members)()


def play(extension, slots=200):
    env = AoCEnv(extensions=[extension])
    env.reset(seed=0)
    return [env.step(0) for _ in range(slots)]


@pytest.mark.parametrize(
    ("members", "message"),
    [
        ({"after_step": lambda *_: None}, "has 'after_step'.*did you mean 'after_slot'"),
        ({"block": lambda *_: None}, "has 'block'.*did you mean 'blocked'"),
        ({"init_state": lambda *_: {}}, "did you mean 'initial_state'"),
        ({"option": 2}, "has 'option'.*did you mean 'options'"),
        ({"step": lambda self, state, slot: None}, "Mine.step is never called"),
        ({"is_asleep": lambda self, state: None}, "Mine.is_asleep is never called"),
        ({"counters": "total"}, r"in a tuple, as in \('total',\)"),
        ({"counters": ("total",)}, "unknown counter 'total'"),
    ],
)
def test_a_misspelt_part_of_the_interface_is_refused(members, message):
    with pytest.raises(ValueError, match=message):
        Network(extensions=[made_of(**members)])


def test_constant_state_helper_methods_and_tables_are_legal():
    class Placed(Extension):
        blocks, _spare = 2, None

        def __init__(self):
            self.law, self.table = stats.expon(scale=2), np.arange(1000.0)

        def initial_state(self, network):
            self.network, self.count = network, network.num_sources
            return {"distance": np.arange(self.count)}

        @functools.cached_property
        def price(self):
            return self.blocks * self.law.mean()

        def charge(self, state, slot):
            slot.cost += self.price * state["distance"]

        def after_slot(self, state, slot):
            self._spare = self._spare or np.random.default_rng(0).random()
            [self.charge(state, slot) for _ in range(2)]

        def describe(self):
            return "placed"

    network = Network(extensions=[Placed()])
    result = evaluate(MaxWeight(network), network, 64_000)
    assert result.mean_cost - result.mean_aoc == pytest.approx(2 * 4 * 2)
    assert network == network.replace() == copy.deepcopy(network)


def test_hooks_that_are_set_on_the_object_are_called():
    extension = Extension()
    extension.blocked = lambda state: np.ones((1, 5), bool)
    extension.after_slot = lambda state, slot: slot.cost.fill(7)
    observation, reward, *_, info = play(extension, 3)[-1]
    assert (reward, info["attempt"].any()) == (-(4 + 7), False)
    assert Observation(observation, Network(extensions=[extension])).blocked.all()


class Chain:
    def __init__(self):
        self.position = 0


@pytest.mark.parametrize(
    ("value", "change"),
    [
        (False, lambda self: setattr(self, "value", not self.value)),
        (0, lambda self: setattr(type(self), "value", self.value + 1)),
        (np.zeros(1000), lambda self: self.value.__iadd__(1)),
        ([], lambda self: self.value.append(1)),
        ({"heat": 0}, lambda self: self.value.update(heat=self.value["heat"] + 1)),
        (np.random.default_rng(0), lambda self: self.value.random()),
        (np.random.RandomState(0), lambda self: self.value.random()),
        (Chain(), lambda self: setattr(self.value, "position", self.value.position + 1)),
    ],
    ids=["flag", "class", "array", "list", "dict", "generator", "random state", "object"],
)
def test_state_that_changes_on_the_object_is_refused(value, change):
    def after_slot(self, state, slot):
        change(self)

    with pytest.raises(ValueError, match=r"Mine has changed since .*: value was .* in `state`"):
        play(made_of(value=value, after_slot=after_slot))


def test_state_that_a_hook_creates_on_the_object_is_refused():
    def after_slot(self, state, slot):
        self.last = slot.aoc

    with pytest.raises(ValueError, match="Mine has changed since its network was built: last was"):
        play(made_of(after_slot=after_slot))


def test_a_new_network_follows_a_changed_extension_and_an_old_one_refuses_it():
    powers, networks, sizes = made_of(), [], []
    for powers.options in (2, 8):
        env = gym.make("AoC-v0", extensions=[powers])
        networks.append(env.unwrapped.network)
        sizes.append(env.reset(seed=0)[1]["action_mask"].size)
    assert sizes == [6 + 5 * 2, 6 + 5 * 8]
    assert networks[0] != networks[1]
    assert evaluate(MaxWeight(networks[1]), networks[1], 64_000).ci95 < 1
    with pytest.raises(ValueError, match="options was 2 and is now 8"):
        evaluate(MaxWeight(networks[0]), networks[0], 64_000)


def test_a_running_environment_and_a_copied_policy_refuse_a_changed_extension():
    powers = made_of(options=2)
    env = AoCEnv(extensions=[powers])
    policy, observation = Offloading(env.network), env.reset(seed=0)[0]
    powers.options = 1
    with pytest.raises(ValueError, match="options was 2 and is now 1"):
        env.step(np.ones(6, int))
    with pytest.raises(ValueError, match="an extension has changed since this Offloading"):
        copy.deepcopy(policy).predict(observation)


def test_a_heading_shows_the_settings_that_were_played():
    hot = Overheating(20)
    results = compare({"rule": MaxWeight}, Network(extensions=[hot]), 20_000, baselines=False)
    hot._limit = 100
    assert "extensions=code:Overheating:_limit=20\n" in str(results)


@pytest.mark.filterwarnings("ignore:.*(cannot store the code|does not recover)")
def test_a_run_opens_and_resumes_only_with_the_settings_that_it_had(tmp_path, cli, refused):
    def hot(limit):
        return Network(2, extensions=[Overheating(limit)])

    agent = train(hot(100), folder=tmp_path / "run", steps=2000, width=1)
    agent.save(tmp_path / "agent.safetensors")
    for path in tmp_path / "run", tmp_path / "agent.safetensors":
        assert load(path, hot(100.0)).network == hot(100.0)
        with pytest.raises(
            ValueError, match="another Overheating, whose _limit was 100 and is now 20"
        ):
            load(path, hot(20))
    (tmp_path / "mine.py").write_text(
        "from aoc_env.extensions import Extension\nclass Overheating(Extension):\n    _limit = 20\n"
    )
    option = "--extension", f"{tmp_path}/mine.py:Overheating"
    assert "_limit was 100" in refused("train", "--resume", tmp_path / "run", *option)


class SecondPath(Extension):
    """Delivers a result of this delay in every slot."""

    def __init__(self, delay):
        self.delay = delay

    def after_slot(self, state, slot):
        slot.deliver(np.ones_like(slot.attempts), self.delay)


@pytest.mark.parametrize("deadline_type", ["soft", "hard"])
def test_a_stale_result_changes_no_figure(deadline_type):
    plain = Network(1, 1, 1, deadline=4, deadline_type=deadline_type)  # whose age is 2 or 3
    results = [
        evaluate(MaxWeight(network), network, 64_000, warmup=100).to_dict()
        for network in (plain, plain.replace(extensions=[SecondPath(30)]))
    ]
    for name, figure in results[0].items():
        assert results[1][name] == pytest.approx(figure, abs=1e-12)


def test_a_nodes_result_is_stale_once_an_extension_has_overtaken_it():
    network = Network(1, 1, 1, 0.5, deadline=math.inf, extensions=[SecondPath(1)])
    result = evaluate(MaxWeight(network), network, 64_000)
    # The age is 2 before each delivery, so only a task that finishes at once is not stale.
    sending = evaluate(lambda rows: np.zeros(len(rows), int), network, 64_000)
    assert result.mean_aoc == sending.mean_aoc == 1
    assert sending.throughput == pytest.approx(1 + 0.5 / 3, abs=4 * math.sqrt(0.25 / 64_000))


def test_staleness_is_judged_by_the_age_without_its_penalty():
    delays = iter([10, 10, 12, 12])

    def deliver(self, state, slot):
        slot.deliver(np.ones((1, 1), bool), next(delays))

    env = AoCEnv(num_sources=1, deadline=4, extensions=[made_of(after_slot=deliver)])
    env.reset(seed=0, options={"initial_aoc": 50})
    # The second result has a penalty of 6. The third is stale at the age 11, and the fourth is not.
    assert [-env.step(1)[1] for _ in range(4)] == [10, 16, 17, 20]
