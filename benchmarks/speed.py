"""Steps per second beside Gymnasium's CartPole, on other networks, and their growth with N · K."""

import statistics
import time
import tracemalloc
from collections.abc import Callable

import gymnasium as gym
import numpy as np

from aoc_env import Network, scenario
from aoc_env.control import CONTROLS
from aoc_env.processes import Bursty
from aoc_policies import MaxWeight, evaluate
from aoc_policies.evaluation import measure

Run = Callable[[], int]  # does some work, and returns how many steps that was


class BurstyInNumPy(Bursty):
    """A subclass is played by its `generate`, as a user's own process is."""


def rates(*runs: Run, rounds: int = 15) -> list[float]:
    """Median steps per second. The runs take turns, so they meet the same machine."""
    samples: list[list[float]] = [[] for _ in runs]
    for _ in range(rounds + 1):
        for run, own in zip(runs, samples, strict=True):
            began = time.perf_counter()
            own.append(run() / (time.perf_counter() - began))
    return [statistics.median(own[1:]) for own in samples]


def single(env_id: str) -> Run:
    env = gym.make(env_id)
    env.reset(seed=0)
    actions = np.random.default_rng(0).integers(env.action_space.n, size=10_000).tolist()

    def run() -> int:
        for action in actions:
            _, _, terminated, truncated, _ = env.step(action)
            if terminated or truncated:
                env.reset()
        return len(actions)

    return run


def vector(env_id: str, copies: int, **fields: object) -> Run:
    envs = gym.make_vec(env_id, copies, **fields)
    envs.reset(seed=0)
    envs.action_space.seed(0)
    batches = [envs.action_space.sample() for _ in range(100 if copies > 64 else 1000)]

    def run() -> int:
        for actions in batches:
            envs.step(actions)
        return len(batches) * copies

    return run


def evaluation() -> int:
    return evaluate(MaxWeight(scenario("paper")), scenario("paper")).slots


def pairing(sources: int, nodes: int) -> Run:
    """Counts the links that `evaluate(MaxWeight)` plays."""
    network = Network(sources, num_nodes=nodes)
    policy, slots = MaxWeight(network), max(20_000_000 // (sources * nodes), 1024)

    def run() -> int:
        return measure(policy, network, slots, 0, warmup=0).slots * sources * nodes

    return run


def bytes_per_copy(copies: int, **fields: object) -> float:
    tracemalloc.start()
    envs = gym.make_vec("AoC-v0", copies, **fields)
    envs.reset(seed=0)
    envs.step(np.zeros(envs.action_space.shape, int))
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return peak / copies


def controls() -> None:
    """The time and the memory of a step under each control, with 256 copies."""
    networks = {name: scenario(name) for name in ("paper", "contention", "edge")}
    networks |= {f"{count} sources": Network(count) for count in (10, 100, 1000)}
    for name, network in networks.items():
        kinds = [network.replace(control=control) for control in CONTROLS]
        speeds = rates(*(vector("AoC-v0", 256, network=one) for one in kinds), rounds=5)
        for one, speed in zip(kinds, speeds, strict=True):
            took = f"{1e9 / speed:7,.0f} ns a step ({speeds[0] / speed:.2f} times)"
            print(f"{name:13} {one.control:11} {took}, {bytes_per_copy(256, network=one):,.0f} B")


def main() -> None:
    for label, ours, peer in (
        ("gym.make", single("AoC-v0"), single("CartPole-v1")),
        ("vector, 64", vector("AoC-v0", 64), vector("CartPole-v1", 64)),
        ("vector, 4,096", vector("AoC-v0", 4096), vector("CartPole-v1", 4096)),
        ("evaluate(MaxWeight)", evaluation, single("CartPole-v1")),
    ):
        fast, slow = rates(ours, peer)
        print(f"{label:20} {fast:12,.0f}/s, CartPole {slow:11,.0f}/s: {fast / slow:.1f} times")

    twin = vector("AoC-Fading-v0", 256, channel=BurstyInNumPy(20, good=0.9, bad=0.1))
    runs = (vector(env_id, 256) for env_id in ("AoC-v0", "AoC-Fading-v0", "AoC-Edge-v0"))
    paper, fading, edge, in_numpy = rates(*runs, twin)
    print(f"paper, 256: {paper:,.0f}/s; fading {fading / paper:.2f}, edge {edge / paper:.3f}")
    print(f"fading's process in NumPy: {in_numpy / fading:.2f} of the built-in one")

    sizes = [{"num_sources": count} for count in (5, 50, 500)]
    sizes += [
        {"num_sources": count, "num_nodes": nodes, "channel": Bursty(20)}
        for count, nodes in ((25, 4), (100, 10), (250, 40))
    ]
    for fields in sizes:
        [rate] = rates(vector("AoC-v0", 256, **fields), rounds=3)
        size, network = bytes_per_copy(4096, **fields), Network(**fields)
        shape = f"{network.num_sources:3} sources × {network.num_nodes:2} nodes"
        print(f"{shape}: {1e9 / rate:6,.0f} ns a step, {size:7,.0f} bytes a copy")

    controls()

    for sources in (200, 3125):
        few, many = rates(pairing(sources, 3), pairing(sources, 64), rounds=3)
        times = f"{1e9 / few:.1f} ns with 3 nodes, {1e9 / many:.1f} ns with 64"
        print(f"Max-Weight on {sources} sources, for each link: {times} ({few / many:.2f} times)")


if __name__ == "__main__":
    main()
