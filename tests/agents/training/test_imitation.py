"""A run begins by imitating the best baseline, wherever that helps."""

import re

import numpy as np
import pytest

from aoc_agents import train
from aoc_agents.recipes import make_recipe
from aoc_agents.training.imitation import Labelling
from aoc_agents.training.learner import Learner
from aoc_agents.training.loop import Training
from aoc_env import AoCVectorEnv, Network, scenario
from aoc_env.processes import Replay
from aoc_policies import MaxWeight, Policy, RoundRobin, evaluate

QUEUES = Network(3, 0.2, [0.3, 0.6, 0.9], queue="fifo", buffer=2)


def test_a_teacher_labels_what_was_seen_and_forgets_when_an_episode_begins():
    class Counting(Policy):
        def initial_memory(self):
            return 0

        def act(self, observation):
            self.memory += 1
            return self.memory * 100 + observation.aoc[:, 0]

    network = Network(1, 1, 1e-18)
    envs = Labelling(AoCVectorEnv(2, network, autoreset_mode="Disabled"))
    envs.reset(seed=0)
    envs.step([1, 1])  # without a teacher
    envs.teacher = Counting(network)
    envs.step([1, 1])
    envs.reset(options={"reset_mask": np.array([True, False])})
    envs.step([1, 1])
    assert np.array(envs.labels).tolist() == [[102, 102], [101, 203]]


@pytest.mark.parametrize("algorithm", ["ppo", "a2c"])
def test_a_learner_takes_on_even_a_poor_teachers_choices(algorithm):
    class BestLink(Policy):
        def act(self, observation):
            return np.where(observation.has_task[:, 2], 2, 3)

    training, teacher = Training(make_recipe(QUEUES, algorithm, 10**6), None), BestLink(QUEUES)
    for _ in range(6):
        training._learner.learn_one_rollout(teacher)
    envs, agent = AoCVectorEnv(500, QUEUES), training.agent()
    observations = envs.reset(seed=0)[0]
    for _ in range(30):
        observations = envs.step(teacher.predict(observations)[0])[0]
    can_choose = envs.action_masks()[:, :3].any(axis=1)
    own, taught = (one.predict(observations)[0][can_choose] for one in (agent, teacher))
    assert set(taught) == {2, 3}
    assert np.mean(own == taught) > 0.98


def test_without_a_teacher_the_labels_stop():
    learner = Learner(make_recipe(QUEUES, hyperparameters={"num_envs": 64}), 0)
    learner.learn_one_rollout(RoundRobin(QUEUES))
    assert "train/policy_gradient_loss" not in learner.model.logger.name_to_value
    learner.learn_one_rollout()
    assert "train/policy_gradient_loss" in learner.model.logger.name_to_value


@pytest.mark.parametrize(
    ("network", "options", "help_used"),
    [
        (QUEUES, {}, r"ppo on a reward that is shaped by the ages, after imitating \S+ for 4"),
        (QUEUES, {"plain": True}, "ppo on the environment's own reward$"),
        (QUEUES, {"algorithm": "dqn"}, "dqn on a reward that is shaped by the ages$"),
        (scenario("pair"), {}, "shaped by the Lagrangian relaxation$"),
        (Network(weights=[1, 9], control="distributed"), {}, "after imitating adaptive-aloha"),
        (scenario("pair"), {"hyperparameters": {"imitation": 0.5}}, "after imitating optimal"),
        (Network(2, channel=Replay([1, 0, 1])), {}, "from the weights of the generalist$"),
    ],
)
def test_a_run_says_which_help_it_uses(network, options, help_used):
    assert re.search(help_used, Training(make_recipe(network, **options), None).describe())


@pytest.mark.slow
def test_training_starves_no_source_of_a_congested_queue_with_extreme_weights():
    fields = {"queue": "fifo", "buffer": 4, "age_cost": "power:2", "weights": [50, 1, 1, 0.1]}
    network = Network(4, [0.02, 0.05, 0.1, 0.3], 0.5, 0.5, 6, "hard", num_nodes=2, **fields)
    own, rival = (
        evaluate(one, network, 4_000_000, 7)
        for one in (train(network, steps=1_000_000), MaxWeight(network))
    )
    assert not own.drifting
    assert own.mean_cost < rival.mean_cost + (own - rival).ci95
