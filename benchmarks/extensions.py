"""What extensions cost: a step of `harvest` against the same network without them, as N grows.

It also compares a step of `server` with one of `harvest`, as its sources, nodes or buffer grow.
"""

import tracemalloc

import numpy as np
from speed import Run, rates

from aoc_env import AoCVectorEnv, Network, scenario
from aoc_env.extensions import Battery, LocalComputing, NodeQueue

COPIES = 256


def harvest(count: int) -> Network:
    """The scenario, with its sources repeated."""
    local, battery = scenario("harvest").extensions
    extensions = [
        LocalComputing(np.resize(local.slots, count)),
        Battery(battery.capacity, np.resize(battery.harvest_rate, count)),
    ]
    return scenario("harvest").replace(extensions=extensions)


def server(count: int, nodes: int, buffer: int) -> Network:
    """The scenario, with its sources repeated."""
    rates = np.resize(scenario("server").compute_rate, count)
    return scenario("server").replace(
        compute_rate=rates, num_nodes=nodes, extensions=[NodeQueue(buffer=buffer)]
    )


def peak_bytes(network: Network) -> float:
    tracemalloc.start()
    stepping(network)()
    size = tracemalloc.get_traced_memory()[1] / COPIES
    tracemalloc.stop()
    return size


def stepping(network: Network) -> Run:
    envs = AoCVectorEnv(COPIES, network, max_episode_steps=None)
    envs.reset(seed=0)
    envs.action_space.seed(0)
    batches = [envs.action_space.sample() for _ in range(max(2000 // network.num_sources, 5))]

    def run() -> int:
        for actions in batches:
            envs.step(actions)
        return len(batches)

    return run


def main() -> None:
    print("| sources | µs a step | without extensions | ratio | bytes a source and copy |")
    for count in (8, 100, 1000):
        network = harvest(count)
        extended, plain = rates(stepping(network), stepping(network.replace(extensions=[])))
        size = peak_bytes(network) / count
        times = f"{1e6 / extended:,.0f} | {1e6 / plain:,.0f}"
        print(f"| {count:,} | {times} | {plain / extended:.1f} | {size:,.0f} |")
    print("| sources | nodes | buffer | ratio to `harvest` | bytes a copy |")
    for sizes in (8, 1, 16), (800, 1, 16), (8, 8, 16), (8, 64, 16), (8, 1, 1600):
        own, peer = rates(stepping(server(*sizes)), stepping(scenario("harvest")))
        print(
            "|",
            *(f"{one:,} |" for one in sizes),
            f"{peer / own:.1f} | {peak_bytes(server(*sizes)):,.0f} |",
        )


if __name__ == "__main__":
    main()
