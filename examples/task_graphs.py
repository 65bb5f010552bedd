"""The AoC of a sequential, a parallel and a general task graph against the load.

Each task has four stages with exponential times, and the node has two cores.
"""

import numpy as np
from matplotlib.figure import Figure
from scipy import stats

from aoc_env.tandem import TaskGraph, simulate

TRANSMIT_RATE, DEADLINE = 4.0, 3.0
STAGES = dict.fromkeys(["decode", "detect", "track", "decide"], stats.expon(scale=1 / 4))
GRAPHS = {
    "sequential": {"detect": "decode", "track": "detect", "decide": "track"},
    "general": {"detect": "decode", "track": "decode", "decide": ["detect", "track"]},
    "parallel": {},
}
# The four stages take 1 in a row, so the arrival rate is also the load of the sequential graph.
arrival_rates = np.linspace(0.2, 0.9, 8)

figure = Figure(figsize=(5, 3.4), layout="constrained")
axes = figure.subplots()
for name, after in GRAPHS.items():
    graph = TaskGraph(STAGES, after, cores=2)
    runs = [
        simulate(rate, TRANSMIT_RATE, graph, DEADLINE, tasks=300_000, seed=0)
        for rate in arrival_rates
    ]
    means, errors = [run.soft_aoc for run in runs], [run.ci95.soft_aoc for run in runs]
    axes.errorbar(arrival_rates, means, errors, marker="o", capsize=3, label=name)
    print(f"{name}: least soft AoC {min(means):.2f}")
axes.set(xlabel="load: arrival rate × mean work of a task", ylabel="mean soft AoC")
axes.legend()
figure.savefig("task_graphs.png", dpi=150)
