"""What users of Stable-Baselines3 expect of training and of an agent."""

import random
import shutil
import sys

import numpy as np
import pytest
import torch
from stable_baselines3.common.callbacks import StopTrainingOnMaxEpisodes
from stable_baselines3.common.utils import set_random_seed
from tensorboard.backend.event_processing.event_accumulator import EventAccumulator

from aoc_agents import Agent, load, pretrained, train
from aoc_agents.recipes import make_recipe
from aoc_agents.training.loop import Training
from aoc_env import Network, scenario
from aoc_env.costs import Power
from aoc_env.processes import Replay
from aoc_policies import evaluate

pytestmark = pytest.mark.filterwarnings("ignore:.*need more steps")


@pytest.mark.parametrize(
    ("network", "tags"),
    [("pair", {"train/value_loss"}), (Network(2, control="distributed"), set())],
)
def test_tensorboard_and_the_callback_get_every_validation(network, tags, tmp_path):
    points = []
    train(
        network, steps=20_000, callback=lambda _, one: points.append(one), tensorboard_log=tmp_path
    )
    [folder] = tmp_path.iterdir()
    events = EventAccumulator(str(folder)).Reload()
    logged = events.Scalars("validation/mean_cost")
    assert tags <= set(events.Tags()["scalars"])
    assert len(points) > 1
    assert [one.step for one in logged] == [point["steps"] for point in points]
    assert [one.value for one in logged] == pytest.approx([one["mean_cost"] for one in points])


def test_the_log_may_lie_in_the_run_folder(tmp_path):
    train("pair", steps=1, folder=tmp_path / "run", tensorboard_log=tmp_path / "run" / "log")
    assert list(tmp_path.glob("run/log/run_1/events.*"))


def test_a_resumed_run_continues_its_own_tensorboard_curve_and_no_other(tmp_path):
    recipe, log, logged = make_recipe(scenario("pair"), steps=20_000), tmp_path / "log", {}

    def validate_once(parent, resume, curve):
        training = Training(recipe, tmp_path / parent / "run", resume, log)
        training.run(callback=lambda *_: False)
        logged.setdefault(curve, []).append(training.steps)

    validate_once("first", False, "run_1")
    validate_once("second", False, "run_2")
    shutil.copytree(tmp_path / "first", tmp_path / "copy")
    validate_once("first", True, "run_1")
    validate_once("copy", True, "run_3")
    for curve, steps in logged.items():
        events = EventAccumulator(str(log / curve)).Reload()
        assert [one.step for one in events.Scalars("validation/mean_cost")] == steps


def draw():
    return random.random(), np.random.normal(), torch.rand(1).item()


@pytest.mark.parametrize("algorithm", ["ppo", "dqn"])
def test_training_and_its_caller_do_not_disturb_each_others_random_numbers(algorithm):
    options, drawn = {"algorithm": algorithm, "steps": 20_000}, []
    set_random_seed(7)
    quiet = train("pair", **options)
    drawn.append(draw())
    drawing = train("pair", **options, callback=lambda *_: drawn.append(draw()))
    with pytest.raises(ZeroDivisionError):
        train("pair", **options, callback=lambda *_: 1 / 0)
    drawn.append(draw())
    set_random_seed(7)
    assert len(drawn) > 3
    assert drawn == [draw() for _ in drawn]
    assert all(np.array_equal(one, drawing.weights[name]) for name, one in quiet.weights.items())


def test_a_callback_stops_the_training_by_returning_false():
    agents = []
    kept = train("pair", callback=lambda agent, _: agents.append(agent) or np.False_)
    [first] = agents
    assert np.array_equal(kept.weights["score.weight"], first.weights["score.weight"])


def test_what_cannot_be_honoured_is_refused_before_a_folder_is_made(tmp_path, monkeypatch):
    with pytest.raises(ValueError, match="callback must be a function"):
        train("pair", folder=tmp_path / "run", callback=StopTrainingOnMaxEpisodes(1))
    monkeypatch.setitem(sys.modules, "tensorboard", None)
    with pytest.raises(ValueError, match="pip install tensorboard"):
        train("pair", folder=tmp_path / "run", tensorboard_log=tmp_path / "log")
    assert not list(tmp_path.iterdir())


def on_a_trace():
    trace = Replay(np.random.default_rng(0).random((300, 2)) < 0.6)
    return Agent(pretrained("generalist").weights, Network(2, channel=trace), "link-memory")


@pytest.mark.parametrize("make", [lambda: pretrained("sparse"), on_a_trace])
def test_a_saved_agent_needs_no_other_file(make, tmp_path):
    agent = make()
    agent.save(tmp_path / "agent")
    loaded = load(tmp_path / "agent")
    assert [file.name for file in tmp_path.iterdir()] == ["agent"]
    assert evaluate(loaded, loaded.network, 50_000) == evaluate(agent, agent.network, 50_000)


def test_a_saved_generalist_stays_one(tmp_path):
    pretrained("generalist").on(scenario("pair")).save(tmp_path / "agent")
    assert "generalist=True" in repr(load(tmp_path / "agent"))
    with pytest.raises(ValueError, match="it is a folder"):
        pretrained("pair").save(tmp_path)


def test_saving_tells_of_code_that_it_cannot_store(tmp_path):
    network = Network(2, age_cost=lambda age: Power(2)(age))
    with pytest.warns(UserWarning, match="cannot store the code of your age_cost"):
        Agent(pretrained("generalist").weights, network, "link-memory").save(tmp_path / "agent")
    assert load(tmp_path / "agent", network=network).network == network
