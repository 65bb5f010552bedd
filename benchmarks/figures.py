"""Draw the manual's figure of how the shipped agent on `sparse` differs from Max-Weight."""

from pathlib import Path

import gymnasium as gym
import numpy as np

from aoc_agents import pretrained
from aoc_env import Observation, scenario
from aoc_experiments.output.figures import COLORS, new_figure, save_figure
from aoc_policies import MaxWeight, Policy

IMAGES = Path(__file__).parents[1] / "docs" / "images"
NETWORK = scenario("sparse")


def lone_tasks(policy: Policy) -> tuple[np.ndarray, ...]:
    """In free slots with one task that can be in time: its source's AoC, its delay, if sent."""
    envs = gym.make_vec("AoC-v0", 2048, network=NETWORK, max_episode_steps=None)
    observations, _ = envs.reset(seed=0)
    found = []
    for slot in range(2000):
        view, actions = Observation(observations, NETWORK), policy.predict(observations)[0]
        usable = view.has_task & (view.delay + 1 <= NETWORK.deadline)
        copies = np.flatnonzero(view.can_schedule & (usable.sum(axis=1) == 1) & (slot > 200))
        place = copies, usable[copies].argmax(axis=1)
        found.append([view.aoc[place], view.delay[place], actions[copies] == place[1]])
        observations = envs.step(actions)[0]
    return tuple(np.concatenate(found, axis=1))


def switch_point(policy: Policy, fresh_aoc: int) -> int:
    """The least AoC at which a task in its last slot goes before a fresh one of another source."""
    observations = np.zeros((200, 31), np.float32)
    view = Observation(observations, NETWORK)
    view.aoc[:] = view.delay[:] = 15
    view.aoc[:, 0], view.aoc[:, 1], view.delay[:, :2] = np.arange(4, 204), fresh_aoc, (3, 1)
    observations[:, [10, 11, -1]] = 1  # both have a task, and the channel is free
    return int(view.aoc[np.argmax(policy.predict(observations)[0] == 0), 0])


def behaviour() -> None:
    figure, [left, right] = new_figure(1, 2, (9.6, 3.7))
    policies = {"agent": pretrained("sparse"), "Max-Weight": MaxWeight(NETWORK, seed=0)}
    for (name, policy), color in zip(policies.items(), COLORS, strict=False):
        aoc, delay, sent = lone_tasks(policy)
        for waited, style in ((1, "o-"), (3, "s--")):
            ages = [age for age in range(1, 21) if np.sum((aoc == age) & (delay == waited)) > 100]
            shares = [sent[(aoc == age) & (delay == waited)].mean() for age in ages]
            left.plot(ages, shares, style, ms=4, color=color, label=f"{name}, delay {waited}")
        fresh = range(10, 41)
        right.plot(fresh, [switch_point(policy, age) for age in fresh], color=color, label=name)
    left.set(xlabel="AoC of the task's source", ylabel="share sent", xticks=range(2, 21, 2))
    left.set(title="The only task that can be in time")
    right.set(xlabel="AoC of the source with the fresh task", ylim=(0, None))
    right.set(ylabel="AoC that the other source needs to win", title="Delay 3 against delay 1")
    left.legend()
    right.legend()
    save_figure(figure, IMAGES / "behaviour.png")


if __name__ == "__main__":
    behaviour()
