"""A field that is declared once is checked and compared, and nothing claims to model it."""

import dataclasses
import json
import pickle
import shutil
from pathlib import Path

import numpy as np
import pytest

import aoc_policies
from aoc_agents import Agent, pretrained, runs
from aoc_agents.agent import layer_shapes
from aoc_agents.recipes import make_recipe
from aoc_agents.training.loop import Training
from aoc_env import AoCEnv, Network, scenario
from aoc_env.model.fields import Shape, declare
from aoc_env.model.network import FIELDS
from aoc_env.support.checks import POSITIVE, SHARE
from aoc_policies import Index, MaxAgeFirst, MaxWeight, Optimal, evaluate, lower_bound
from aoc_policies.baselines import screening
from aoc_policies.bounds import best_bound, price, rate, shared_view
from aoc_policies.sources import source_classes

extended = dataclasses.dataclass(frozen=True, init=False, repr=False)


@extended
class Lossy(Network):
    loss: tuple[float, ...] = declare(0.0, SHARE, "A new field.", Shape.PER_SOURCE)


@extended
class LinkWeights(Network):
    weights: tuple[float, ...] = declare(1.0, POSITIVE, "A new shape.", Shape.PER_LINK)


PAIR = scenario("pair")
LOSSY = Lossy(**PAIR.to_dict(), loss=0.1)


def test_the_declaration_gives_checks_lengths_and_plain_data():
    assert Lossy(loss=[0, 0.5, 0]).num_sources == 3
    assert Lossy(loss=0.5).replace(num_sources=2).loss == (0.5, 0.5)
    assert (LOSSY.to_dict()["loss"], "loss" in Lossy().to_dict()) == (0.1, False)
    with pytest.raises(ValueError, match=r"loss\[1\] must be from 0 to 1, got 2"):
        Lossy(loss=[0, 2])


def test_sources_that_differ_only_in_the_new_field_are_not_alike():
    network = Lossy(loss=[0, 0.5, 0])
    assert source_classes(network).tolist() == [0, 1, 0]


def test_a_network_pickled_before_the_field_gets_its_default():
    old = pickle.dumps(PAIR, 0).replace(
        b"aoc_env.model.network\nNetwork", f"{__name__}\nLossy".encode()
    )
    assert pickle.loads(old).loss == (0, 0)


@pytest.mark.parametrize("solver", [lower_bound, Index, Optimal, pretrained("generalist").on])
def test_what_does_not_model_a_new_field_refuses(solver):
    with pytest.raises(ValueError, match="does not model loss"):
        solver(LOSSY)


def test_the_simulator_refuses_a_field_that_it_does_not_read():
    @extended
    class Undeclared(Network):
        loss: float = 0.0

    with pytest.raises(ValueError, match="the simulator does not model loss"):
        AoCEnv(LOSSY)
    with pytest.raises(ValueError, match="the simulator does not model loss"):
        evaluate(MaxWeight(LOSSY), LOSSY)
    with pytest.raises(ValueError, match="the simulator does not model weights per link"):
        AoCEnv(LinkWeights(weights=[[3, 9]]))
    with pytest.raises(ValueError, match="the simulator does not model loss"):
        Undeclared(loss=0.1)


def test_the_default_of_a_new_field_changes_nothing():
    assert lower_bound(LOSSY.replace(loss=0)) == lower_bound(PAIR)


def test_tables_leave_out_what_does_not_model_it_and_training_does_without_the_relaxation():
    assert not any(one.MODELLED_FIELDS.covers(LOSSY) for one in (rate, price, shared_view))
    assert best_bound(LOSSY) is None
    left_out = set(screening.candidates(PAIR)) - set(screening.candidates(LOSSY))
    assert left_out == {"index", "optimal"}
    assert (make_recipe(LOSSY).potential, make_recipe(PAIR).potential) == ("age", "relaxation")


def test_an_agent_plays_only_with_fields_that_it_has_met():
    with pytest.raises(ValueError, match="Agent does not model loss"):
        pretrained("pair").on(LOSSY)
    weights = {name: np.ones(shape) for name, shape in layer_shapes(2, "link").items()}
    assert Agent(weights, LOSSY, "link").on(LOSSY.replace(loss=0.2)).network.loss[0] == 0.2
    with pytest.raises(ValueError, match="Agent does not model energy_cost"):
        Agent(weights, LOSSY, "link").on(LOSSY.replace(energy_cost=1))


def test_a_heuristic_refuses_only_a_shape_that_it_cannot_read():
    network = LinkWeights(weights=[[3, 9]])
    assert MaxWeight(LOSSY).network == LOSSY
    assert MaxAgeFirst(network).network == network
    with pytest.raises(ValueError, match="MaxWeight does not model weights per link"):
        MaxWeight(network)


def test_each_policy_states_its_own_fields():
    kinds = [getattr(aoc_policies, name) for name in aoc_policies.__all__] + [Agent]
    policies = [kind for kind in kinds if hasattr(kind, "predict")]
    assert len(policies) >= 8
    assert [kind for kind in policies if "modelled_fields" not in vars(kind)] == []


OTHER_VALUES = {
    "num_sources": 3,
    "arrival_rate": 0.9,
    "transmit_rate": 0.9,
    "compute_rate": 0.9,
    "deadline": 9,
    "deadline_type": "hard",
    "protocol": "release",
    "weights": 2,
    "num_nodes": 2,
    "arrivals": "periodic",
    "channel": "bursty:5",
    "queue": "replace",
    "buffer": 3,
    "age_cost": "power:2",
    "energy_cost": 1,
    "control": "distributed",
    "extensions": "battery:1:0.1",
}
# Hidden links change only what is seen, as tests/aoc_env/engine/test_plain_slot.py shows.
OF_THE_SLOT = [name for name in FIELDS if name != "hidden_links"]


@pytest.mark.parametrize("name", OF_THE_SLOT)
def test_each_field_changes_the_rewards(name):
    def rewards(network):
        env = AoCEnv(network)
        env.reset(seed=0)
        env.action_space.seed(0)
        return [env.step(env.action_space.sample())[1] for _ in range(300)]

    usual = Network(queue="fifo")
    assert rewards(usual) == rewards(usual.replace())
    assert rewards(usual) != rewards(usual.replace(**{name: OTHER_VALUES[name]}))


def test_a_run_stored_before_a_field_existed_resumes(tmp_path):
    folder = shutil.copytree(Path(__file__).parent / "data" / "run-format-1", tmp_path / "run")
    arrays, notes = runs.read_arrays(folder / runs.CHECKPOINT)
    settings = json.loads((folder / runs.SETTINGS).read_text())
    del notes["recipe"]["network"]["weights"], settings["network"]["weights"]
    runs.write_arrays(folder / runs.CHECKPOINT, arrays, **notes)
    (folder / runs.SETTINGS).write_text(json.dumps(settings))
    assert Training(runs.read_recipe(folder), folder, resume=True).steps == notes["steps"]

    (folder / runs.SETTINGS).write_text(json.dumps(settings | {"seed": 99}))
    with pytest.raises(ValueError, match="does not match"):
        Training(runs.read_recipe(folder), folder, resume=True)
