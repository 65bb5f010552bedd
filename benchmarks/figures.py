"""Draw the manual's results figure and behaviour figure. Run leaderboard.py first."""

import gymnasium as gym
import numpy as np
from leaderboard import NAMES, ROOT, SEEDS, play, proven_bound, untrained

from aoc_agents import pretrained
from aoc_env import Observation, scenario
from aoc_env.scenarios import SCENARIOS
from aoc_experiments.figures import COLORS, new_figure, save_figure
from aoc_policies import MaxWeight, Policy

IMAGES = ROOT / "docs" / "images"
NETWORK = scenario("sparse")


def gaps(name: str) -> dict[str, float]:
    """By how many percent each policy's mean AoC is above the bound."""
    variants = [policy for policy in untrained(name) if policy.startswith("max-weight-")]
    means = {
        "Max-Weight": np.mean(play(name, "max-weight")),
        "its best variant": min(np.mean(play(name, policy) or np.inf) for policy in variants),
        "Index": np.mean(play(name, "index")),
        "trained agent": np.mean([play(name, name, seed) for seed in SEEDS]),
    }
    return {label: 100 * proven_bound(name).gap(mean) for label, mean in means.items()}


def results() -> None:
    # The gaps with several nodes are much larger, so they get an axis of their own.
    central = [name for name in NAMES if SCENARIOS[name].control == "central"]
    one_node = [name for name in central if SCENARIOS[name].num_nodes == 1]
    groups = one_node, [name for name in central if name not in one_node]
    figure, panels = new_figure(1, 2, (9.0, 3.4), width_ratios=[len(names) for names in groups])
    colors = COLORS[-1], COLORS[4], COLORS[2], COLORS[0]
    for axes, names in zip(panels, groups, strict=True):
        rows = [gaps(name) for name in names]
        for offset, (label, color) in enumerate(zip(rows[0], colors, strict=True)):
            places = np.arange(len(names)) + 0.23 * (offset - 1.5)
            bars = axes.bar(places, [row[label] for row in rows], 0.22, color=color, label=label)
            axes.bar_label(bars, fmt="{:z.1f}", fontsize=6)
        axes.set_xticks(range(len(names)), names)
        axes.margins(x=0.02)
        axes.grid(axis="x", visible=False)
    panels[0].set(ylabel="mean AoC above the lower bound (%)")
    legend = panels[0].get_legend_handles_labels()
    figure.legend(*legend, loc="outside upper center", ncols=4, frameon=False)
    save_figure(figure, IMAGES / "results.png")


def lone_tasks(policy: Policy) -> tuple[np.ndarray, ...]:
    """In free slots with one task that can be in time: its source's AoC, its delay, if sent."""
    envs = gym.make_vec("AoC-v0", 2048, network=NETWORK, max_episode_steps=None)
    observations, _ = envs.reset(seed=0)
    found = []
    for slot in range(2000):
        view, actions = Observation(observations), policy.predict(observations)[0]
        usable = view.has_task & (view.delay + 1 <= NETWORK.deadline)
        copies = np.flatnonzero(view.can_schedule & (usable.sum(axis=1) == 1) & (slot > 200))
        place = copies, usable[copies].argmax(axis=1)
        found.append([view.aoc[place], view.delay[place], actions[copies] == place[1]])
        observations = envs.step(actions)[0]
    return tuple(np.concatenate(found, axis=1))


def switch_point(policy: Policy, fresh_aoc: int) -> int:
    """The least AoC at which a task in its last slot goes before a fresh one of another source."""
    observations = np.zeros((200, 31), np.float32)
    view = Observation(observations)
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
    results()
    behaviour()
