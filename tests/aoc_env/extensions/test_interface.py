"""What a user's own extension gets, and what it may not do."""

import copy
import dataclasses
import pickle

import gymnasium as gym
import numpy as np
import pytest
from gymnasium.utils.env_checker import check_env, data_equivalence
from pettingzoo.test import parallel_api_test

from aoc_agents import pretrained
from aoc_env import AoCEnv, AoCVectorEnv, Network, Observation, parallel_env, scenario
from aoc_env.extensions import Battery, ComputeTime, Extension, Interference, LocalComputing
from aoc_env.wrappers import Features
from aoc_policies import Aloha, MaxAgeFirst, MaxWeight, Policy, evaluate

WIDE = Network(3, num_nodes=2, channel="bursty:4:0.9:0.1", arrivals="bursty:3", compute_rate=0.6)


class Weather(Extension):
    """Has state of each shape, three options, random numbers and a cost."""

    options, hidden = 3, ("secret",)

    def __init__(self, price=(1, 2, 3)):
        self.price = price

    def initial_state(self, network):
        return {"rain": 0.0, "pair": np.ones((network.num_sources, 2)), "secret": False}

    def during_slot(self, state, slot):
        slot.arrival_probability *= 1 - state["rain"][:, None] / 2

    def after_slot(self, state, slot):
        state["rain"] = slot.random(1)[:, 0]
        state["pair"] = np.stack([slot.choice, slot.collided], axis=-1)
        slot.cost += self.price * slot.choice


@dataclasses.dataclass
class Hooks(Extension):
    """Does what it is given."""

    during: object = None
    after: object = None

    def initial_state(self, network):
        return {"level": np.zeros(network.num_sources)}

    def during_slot(self, state, slot):
        return self.during and self.during(state, slot)

    def after_slot(self, state, slot):
        return self.after and self.after(state, slot)


ALL = [LocalComputing(rate=0.4), Weather(), Battery(3, 0.4), ComputeTime(2), Interference(0.3)]
EVERYTHING = WIDE.replace(compute_rate=1, energy_cost=2, extensions=ALL)
each_control = pytest.mark.parametrize("control", ["central", "distributed"])


def random_actions(space, count):
    space.seed(0)
    return [space.sample() for _ in range(count)]


@pytest.mark.parametrize("control", ["central", "polling", "distributed"])
@pytest.mark.parametrize("protocol", ["hold", "release"])
def test_an_extension_that_only_watches_leaves_every_slot_as_it_was(control, protocol):
    seen = []
    watcher = Hooks(after=lambda state, slot: seen.append((slot, slot.random())))
    plain = WIDE.replace(control=control, protocol=protocol, energy_cost=1.5, age_cost="power:2")
    network = plain.replace(extensions=[watcher])
    env, twin = AoCEnv(network), AoCEnv(plain)
    env.reset(seed=3)
    twin.reset(seed=3)
    for action in random_actions(env.action_space, 300):
        (own, reward, *_, info), (other, twins_reward, *_, twins_info) = (
            env.step(action),
            twin.step(action),
        )
        assert np.array_equal(own[..., : other.shape[-1]], other)
        assert reward == pytest.approx(twins_reward)
        assert data_equivalence(info, twins_info, exact=True)
        slot, view = (
            seen[-1][0],
            Observation(env.central_observation(), network.replace(control="central")),
        )
        assert (slot.attempts[0] == (info["attempt"] > 0)).all()
        assert (slot.succeeded[0] == (info["attempt"] == 1)).all()
        assert (slot.collided[0] == (info["attempt"] == 3)).all()
        assert set(np.flatnonzero(slot.finished[0])) == set(info["finished_source"]) - {-1}
        assert np.allclose([slot.aoc[0], slot.delay[0]], [view.aoc, view.delay * view.has_task])
        assert (slot.engaged[0] == (view.node >= 0)).all()
        assert np.allclose(slot.transmit_probability[0], view.link)


def test_random_numbers_are_uniform_and_independent_of_each_other_and_of_the_actions():
    def draws(action):
        drawn = []

        def note(state, slot):
            drawn.extend([slot.random(), slot.random()])

        class Second(Extension):
            after_slot = staticmethod(note)

        envs = AoCVectorEnv(2, num_sources=2, extensions=[Hooks(note, note), Second()])
        envs.reset(seed=0)
        for _ in range(2000):
            envs.step(np.full(2, action))
        return np.reshape(drawn, (1000, -1))  # two slots in a row, so that those are compared too

    numbers = draws(0)
    assert np.array_equal(numbers, draws(2))
    assert abs(numbers.mean() - 0.5) < 4 * np.sqrt(1 / 12 / numbers.size)
    correlations = np.corrcoef(numbers.T) - np.eye(numbers.shape[1])
    assert np.abs(correlations).max() < 4.5 / np.sqrt(len(numbers))


@each_control
@pytest.mark.parametrize("mode", ["NextStep", "SameStep"])
@pytest.mark.parametrize("env_id", ["AoC-v0", "AoC-Scaled-v0"])
def test_a_native_copy_equals_a_single_environment(control, mode, env_id):
    options = {"network": EVERYTHING.replace(control=control), "max_episode_steps": 17}
    native = gym.make_vec(env_id, 34, autoreset_mode=mode, **options)
    sync = gym.make_vec(env_id, 34, "sync", {"autoreset_mode": mode}, **options)
    assert np.array_equal(native.reset(seed=5)[0], sync.reset(seed=5)[0])
    for actions in random_actions(native.action_space, 40):
        (*own, info), (*others, others_info) = native.step(actions), sync.step(actions)
        assert data_equivalence(own, others)
        assert own[0] in native.observation_space
        for key in ("action_mask", "energy", "attempt"):
            assert np.array_equal(info[key], others_info[key])


@pytest.mark.parametrize("clone", [copy.deepcopy, lambda env: pickle.loads(pickle.dumps(env))])
def test_a_copy_goes_on_as_the_original_does(clone):
    env = AoCEnv(EVERYTHING)
    env.reset(seed=0)
    first, *actions = random_actions(env.action_space, 50)
    env.step(first)
    twin = clone(env)
    assert data_equivalence([*map(env.step, actions)], [*map(twin.step, actions)], exact=True)


@pytest.mark.filterwarnings("ignore:.*(infinity|symmetric and normalized)")
@pytest.mark.parametrize("env_id", ["AoC-Harvest-v0", "AoC-Offload-Scaled-v0"])
def test_gymnasiums_checks_pass_and_the_spec_is_plain_data(env_id):
    env = gym.make(env_id, extensions=[Battery(4, 0.5), LocalComputing(2)])
    check_env(env.unwrapped, skip_render_check=True)
    again = gym.make(type(env.spec).from_json(env.spec.to_json()))
    assert again.unwrapped.network == env.unwrapped.network


def test_choices_masks_and_blocks_follow_in_the_order_of_the_list():
    env = AoCEnv(EVERYTHING)
    assert env.action_space.nvec.tolist() == [4] * 2 + [2] * 3 + [3] * 3
    env.reset(seed=0)
    for action in random_actions(env.action_space, 100):
        was_blocked = Observation(env.central_observation(), EVERYTHING).blocked
        observation, reward, _, _, info = env.step(action)
        view, mask = Observation(observation, EVERYTHING), info["action_mask"]
        blocks = "blocked", "local_delay", "local_served", "rain", "pair", "battery", "node_served"
        added = np.concatenate([getattr(view, name) for name in blocks], axis=None)
        assert np.array_equal(observation[-len(added) :], added)
        assert not hasattr(view, "secret")
        assert np.array_equal(view.blocked, view.battery < 1)
        assert not mask[:8].reshape(2, 4)[:, :3][:, view.blocked].any()
        assert mask[8:14].reshape(3, 2).tolist() == [[True, not one] for one in view.blocked]
        assert mask[14:].reshape(3, 3).tolist() == [
            [True, not one, not one] for one in view.blocked
        ]
        choices = action[5:] * ~was_blocked
        assert view.pair[:, 0].tolist() == choices.tolist()
        assert not info["energy"][was_blocked].any()
        assert reward == pytest.approx(
            -np.mean(view.aoc + 2 * info["energy"] + choices * (1, 2, 3))
        )


def test_a_source_sees_its_own_part_and_all_of_any_other_block():
    network = EVERYTHING.replace(control="distributed")
    env = AoCEnv(network)
    env.reset(seed=0)
    for action in random_actions(env.action_space, 30):
        rows = Observation(env.step(action)[0], network)
        whole = Observation(env.central_observation(), EVERYTHING)
        assert rows.rain.tolist() == [whole.rain] * 3
        assert (rows.pair == whole.pair).all()
        assert (rows.battery == whole.battery).all()
        assert env.action_masks()[:9].reshape(3, 3)[rows.blocked, 1:].sum() == 0


def test_pettingzoo_gives_each_source_its_choices():
    env, twin = parallel_env(EVERYTHING), AoCEnv(EVERYTHING.replace(control="distributed"))
    assert env.action_space("source_0").nvec.tolist() == [3, 2, 3]
    (_, infos), _ = env.reset(seed=0), twin.reset(seed=0)
    for _ in range(50):
        actions = {
            one: env.action_space(one).sample(infos[one]["action_mask"]) for one in env.agents
        }
        observations, _, _, _, infos = env.step(actions)
        rows = twin.step(np.transpose(list(actions.values())).ravel())[0]
        assert np.array_equal(list(observations.values()), rows)
    with pytest.raises(ValueError, match="each agent's action must be in MultiDiscrete"):
        env.step(dict.fromkeys(env.agents, 0))


@pytest.mark.filterwarnings("ignore:unknown reset option")
def test_pettingzoos_own_test_passes():
    parallel_api_test(parallel_env(extensions=[Battery(2, 0.3)], max_cycles=30))


@pytest.mark.filterwarnings("ignore:no long-run mean")
@each_control
def test_a_policy_may_leave_the_choices_out_and_evaluate_counts_their_cost(control):
    network = Network(3, control=control, extensions=[Weather()])

    class Idle(Policy):
        controls, choice = (control,), None

        def act(self, observation):
            actions = np.full(len(observation.array), 3 * (control == "central"))
            choices = np.full((len(actions), 3 if control == "central" else 1), self.choice)
            return actions if self.choice is None else np.column_stack([actions, choices])

    policy = Idle(network)
    for policy.choice, price in (None, 0), (0, 0), (2, 4):
        result = evaluate(policy, network, 1000, warmup=0)
        assert result.mean_cost - result.mean_aoc == pytest.approx(price)
        env = AoCEnv(network)
        assert policy.predict(env.reset(seed=0)[0])[0] in env.action_space


@each_control
def test_baselines_choose_nothing_and_pass_over_blocked_sources(control):
    network = Network(3, 1, control=control, extensions=[Weather(), Battery(1, 0.1)])
    for kind in (MaxWeight, MaxAgeFirst) if control == "central" else (Aloha,):
        envs, policy = AoCVectorEnv(8, network), kind(network, seed=0)
        observations, info = envs.reset(seed=0)
        for _ in range(100):
            actions = policy.predict(observations)[0]
            assert not actions[:, -3:].any()
            if control == "central":
                assert info["action_mask"][np.arange(8), actions[:, 0]][
                    observations[:, 18] > 0
                ].all()
            observations, *_, info = envs.step(actions)


def test_blocks_and_per_source_settings_are_features():
    features = Features(EVERYTHING)
    further = (
        "blocked local_delay local_served rain pair[0] pair[1] battery node_served Weather.price"
    )
    assert features.name.split("+") == ["link", *further.split()]
    env = AoCEnv(EVERYTHING)
    env.reset(seed=0)
    observation = [env.step(action)[0] for action in random_actions(env.action_space, 9)][-1]
    view = Observation(observation, EVERYTHING)
    values = [view.rain.repeat(3), *view.pair.T, view.battery, view.node_served, [1, 2, 3]]
    expected = np.sign(values) * 2 * np.log1p(np.abs(values))
    assert features(observation).reshape(2, 3, -1)[1, :, -6:] == pytest.approx(expected.T, abs=1e-6)


def test_rendering_shows_the_processors_and_the_batteries():
    env = gym.make("AoC-Harvest-v0", render_mode="ansi")
    env.reset(seed=0)
    env.step([8] + [1] * 8)
    heading, *rows = env.render().splitlines()[2:11]
    view = Observation(env.unwrapped.central_observation(), scenario("harvest"))
    assert heading.split()[-3:] == ["local_delay", "local_served", "battery"]
    shown = [list(map(float, row.split()[-3:])) for row in rows]
    assert shown == np.column_stack([view.local_delay, view.local_served, view.battery]).tolist()
    assert view.local_delay.any()


def setting(name, value):
    return lambda state, slot: setattr(slot, name, value)


def in_place(name, value):
    return lambda state, slot: getattr(slot, name).__setitem__(..., value)


@pytest.mark.parametrize(
    ("hook", "does", "message"),
    [
        ("during", setting("transmit_probability", 1.5), "must be from 0 to 1, got 1.5"),
        ("during", in_place("arrival_probability", np.nan), "must be from 0 to 1, got nan"),
        ("during", setting("compute_probability", np.ones(5)), r"must have the shape \(1, 5, 1\)"),
        ("during", setting("energy", -1), "energy must be finite and at least 0"),
        ("during", setting("transmit_probabilty", 1), "may change only transmit_probability"),
        ("during", setting("cost", 1), "not cost"),
        ("during", in_place("aoc", 1), "read-only"),
        ("during", lambda state, slot: slot.take(slot.attempts), "take needs sources that hold"),
        ("during", lambda state, slot: slot.take([True]), "must be booleans of shape"),
        ("during", lambda state, slot: slot.deliver(slot.attempts, 2), "only be called in after"),
        ("during", lambda state, slot: slot.energy, "return nothing"),
        ("after", in_place("energy", 1), "read-only; this hook may change only cost"),
        ("after", setting("cost", np.inf), "cost must be finite"),
        (
            "after",
            lambda state, slot: slot.deliver(slot.attempts, np.nan),
            "delays that are finite",
        ),
        ("after", lambda state, slot: state.update(level=np.zeros(5)), "level must have the shape"),
        ("after", lambda state, slot: state["level"].fill(np.nan), "level must be finite, got nan"),
        ("after", lambda state, slot: state.update(levle=0), "must keep its entries"),
    ],
)
def test_a_hooks_mistake_names_the_class_and_the_hook(hook, does, message):
    env = AoCEnv(arrival_rate=1, extensions=[Hooks(**{hook: does})])
    env.reset(seed=0)
    with pytest.raises(ValueError, match=f"Hooks.{hook}_slot: .*{message}"):
        env.step(0)


@pytest.mark.parametrize(
    ("members", "message"),
    [
        ({"initial_state": lambda *_: [1]}, "Mine.initial_state: it must return a dict"),
        ({"initial_state": lambda *_: {"x": np.nan}}, "Mine.initial_state: x must be finite"),
        ({"initial_state": lambda *_: {"aoc": 1}}, "an observation has 'aoc' already"),
        ({"hidden": ("x",)}, "Mine.initial_state: unknown hidden entry 'x'"),
        ({"options": 0}, "Mine.options must be a whole number"),
        (
            {"blocked": lambda *_: np.zeros(5, bool)},
            r"Mine.blocked must be booleans of shape \(1, 5",
        ),
    ],
)
def test_a_mistake_in_what_an_extension_declares_is_named(members, message):
    with pytest.raises(ValueError, match=message):
        AoCEnv(extensions=[type("Mine", (Extension,), members)()]).reset()


@pytest.mark.parametrize(
    ("fields", "does", "message"),
    [
        ({"control": "polling"}, setting("arrival_probability", 0.5), "'polling' refuses"),
        ({"control": "polling"}, lambda _, slot: slot.take(slot.blocked), "'polling' refuses"),
        ({"protocol": "pipelined"}, setting("compute_probability", 0.5), "'pipelined' needs"),
    ],
)
def test_what_a_network_cannot_have_is_refused(fields, does, message):
    env = AoCEnv(extensions=[Hooks(does)], arrival_rate=1, **fields)
    env.reset(seed=0)
    with pytest.raises(ValueError, match=message):
        env.step(0)


def test_a_class_in_place_of_its_object_is_refused():
    with pytest.raises(ValueError, match=r"not its class, as in Weather\(\)"):
        Network(extensions=[Weather])


def test_a_bad_choice_moves_no_copy():
    envs, twin = (AoCVectorEnv(2, "offload") for _ in range(2))
    actions = np.zeros((2, 9), int)
    for one in envs, twin:
        one.reset(seed=0)
    with pytest.raises(
        ValueError, match="choice for LocalComputing must be an integer from 0 to 1"
    ):
        envs.step(actions + 2)
    with pytest.raises(ValueError, match="and then each source's choice"):
        envs.step(actions[:, 0])
    assert data_equivalence(envs.step(actions), twin.step(actions), exact=True)


def test_what_cannot_follow_extensions_refuses_them():
    network = Network(extensions=[Interference(0.5)])
    with pytest.raises(ValueError, match="does not model extensions"):
        pretrained("generalist").on(network)
    with pytest.raises(ValueError, match="Battery has other spaces"):
        AoCEnv(extensions=[ComputeTime(2)]).network = Network(extensions=[Battery(1, 1)])
