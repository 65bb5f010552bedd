"""What a release promises, measured through its public interface alone.

`python tests/release/snapshot.py FOLDER` stores it. The tests take the same measurements of the
present code, and compare them with each stored folder.
"""

import hashlib
import importlib
import inspect
import json
import pickle
import shutil
import sys
import warnings
from pathlib import Path

import gymnasium as gym
import numpy as np
import typer

import aoc_agents
import aoc_policies
from aoc_cli.main import app, main
from aoc_env import Network, scenario
from aoc_env.extensions import ComputeTime, Extension
from aoc_env.processes import Replay
from aoc_env.tandem import Constant
from aoc_env.wrappers import Features

PACKAGES = (
    "aoc_env",
    "aoc_env.costs",
    "aoc_env.extensions",
    "aoc_env.processes",
    "aoc_env.wrappers",
    "aoc_env.tandem",
    "aoc_env.trace",
    "aoc_policies",
    "aoc_agents",
    "aoc_experiments",
)
ENTRY_POINTS = ("aoc_env.env:AoCEnv", "aoc_env.vector:AoCVectorEnv")
PROTOCOLS = ("hold", "release", "pipelined")
INFO_KEYS = ("action_mask", "finished_source", "delay", "late")
BASELINES = ("MaxWeight", "MaxAgeFirst", "StationaryRandom", "RoundRobin")
UNEVEN = {
    "arrival_rate": (0.6, 0.4, 0.1),
    "transmit_rate": (0.5, 0.7, 0.9),
    "compute_rate": 0.8,
    "deadline": 3.5,
    "protocol": "release",
    "weights": (3, 2, 1),
}
RECORD = (np.arange(120).reshape(40, 3) ** 2 % 7 < 3).astype(float)
# Changes to UNEVEN that reach each field beyond the paper's model, alone and together.
VARIANTS = {
    "energy": {"energy_cost": (0.3, 0, 1.7)},
    "power": {"age_cost": "power:2", "deadline_type": "hard"},
    "deadlines": {"deadline": (2, 5, 9), "compute_rate": (1, 0.5, 0.7), "deadline_type": "hard"},
    "periodic": {"arrivals": "periodic"},
    "bursty": {"arrivals": "bursty:4", "channel": "bursty:6:0.95:0.2", "protocol": "hold"},
    "fifo": {"queue": "fifo", "buffer": 3, "deadline_type": "hard"},
    "nodes": {"num_nodes": 2, "protocol": "pipelined", "compute_rate": 1},
    "all": {
        "transmit_rate": [[0.3, 0.8], [0.6, 0.5], [0.9, 0.2]],
        "compute_rate": [[1, 0.6]],
        "arrivals": "periodic",
        "channel": "bursty:5",
        "queue": "fifo",
        "buffer": 2,
        "age_cost": "above:6",
        "energy_cost": (0.1, 0.2, 0.3),
    },
}
# Changes to UNEVEN for the other controls.
CONTROLLED = {
    "polling": {"control": "polling", "channel": "bursty:6:0.95:0.2", "deadline_type": "hard"},
    "polling-nodes": {"control": "polling", "num_nodes": 2, "energy_cost": (0.3, 0, 1.7)},
    "access": {"control": "distributed", "energy_cost": (0.3, 0, 1.7), "protocol": "hold"},
    "access-all": VARIANTS["all"] | {"control": "distributed"},
}
# Changes to UNEVEN for hidden links and for extensions.
EXTENDED = {
    "hidden": {"channel": "bursty:6:0.95:0.2", "hidden_links": True},
    "extended": {"extensions": "local:rate=0.4+battery:3:0.4", "energy_cost": 2},
    "extended-queues": {"extensions": "local:3+interference:0.4", "num_nodes": 2, "queue": "fifo"},
    "extended-access": {"extensions": "local:2+battery:2:0.5", "control": "distributed"},
    "extended-polling": {"extensions": "compute-time:2", "compute_rate": 1, "control": "polling"},
}
CONTROL_BASELINES = {
    "polling": ("MaxWeight", "RoundRobin"),
    "polling-nodes": ("MaxWeight", "StationaryRandom"),
    "access": ("Aloha", "AdaptiveAloha", "TimeDivision"),
}
EVALUATED = ("paper", "mixed", "uneven", "edge", "nodes", "replay")
TRAINING = {"steps": 2000, "num_envs": 16, "width": 4, "batch_size": 256}
SWEEP = [
    *("--scenario", "pair", "--vary", "deadline=3,inf", "--policy", "max-weight", "--seeds", "1"),
    *("--algorithm", "a2c", "--steps", "500", "--set", "num_envs=16", "--set", "width=4"),
    *("--slots", "50000"),
]


class Overheating(Extension):
    """Stands for a user's own extension, whose code no run folder stores."""

    def __init__(self, limit):
        self.limit = limit

    def initial_state(self, network):
        return {"heat": np.zeros(network.num_sources)}

    def blocked(self, state):
        return state["heat"] > self.limit

    def after_slot(self, state, slot):
        state["heat"] = 0.9 * state["heat"] + slot.attempts


def named_network(name):
    if name == "own-extension":
        return Network(**UNEVEN, extensions=[Overheating(2)])
    if name == "interrupted":
        return named_network("extended")
    if name == "replay":
        return Network(channel=Replay(RECORD), arrivals=Replay(RECORD[:17, 0]))
    if name == "held-out":
        return named_network("replay").hold_out(0.3)[0]
    if name in (changes := {"uneven": {}} | VARIANTS | CONTROLLED | EXTENDED):
        return Network(**UNEVEN | changes[name])
    return scenario(name)


def network_with_a_random_time():
    return Network(channel=Replay(RECORD), extensions=[ComputeTime(Constant(2.5))])


def fixed_actions(env, slots, copies):
    """A fixed hash, as NumPy does not promise the streams of its generators."""
    shape = (slots, copies, *env.action_space.shape)
    numbers = np.arange(np.prod(shape)).reshape(shape)
    choices = env.action_space.nvec if env.action_space.shape else env.action_space.n
    return (numbers**2 // 7 % 1009) % choices


def digest(steps, scaled=False):
    """Of the types and the bytes of all that `reset` and `step` returned.

    The last bits of scaled observations depend on the processor, so `features` holds those.
    """
    total = hashlib.sha256()
    for *parts, info in steps:
        for part in (*parts[scaled:], *(info[key] for key in INFO_KEYS)):
            array = np.asarray(part)
            total.update(f"{type(part).__name__} {array.dtype} {array.shape}".encode())
            total.update(array.tobytes())
    return total.hexdigest()[:20]


def played(env_id, **fields):
    """Random actions through several episodes, alone and in each autoreset mode."""
    env, scaled = gym.make(env_id, **fields), "Scaled" in env_id
    actions = fixed_actions(env, 300, 35)
    steps = [env.reset(seed=7, options={"initial_aoc": 2})]
    steps += [env.step(action) for action in actions[:, 0]]
    digests = {"single": digest([*steps, env.reset()], scaled)}
    for mode in ("NextStep", "SameStep", "Disabled"):
        limit = None if mode == "Disabled" else 90
        envs = gym.make_vec(env_id, 35, autoreset_mode=mode, max_episode_steps=limit, **fields)
        digests[mode] = digest([envs.reset(seed=7), *map(envs.step, actions)], scaled)
    return digests


def seeded_runs(env_id, protocol):
    return {
        f"{mode}, {compute_rate}": value
        for compute_rate in ((1.0,) if protocol == "pipelined" else (1.0, 0.6))
        for mode, value in played(env_id, protocol=protocol, compute_rate=compute_rate).items()
    }


def network_runs(name):
    return {one: played(one, network=named_network(name)) for one in ("AoC-v0", "AoC-Scaled-v0")}


def evaluation(policy, name):
    network = named_network(name)
    result = aoc_policies.evaluate(getattr(aoc_policies, policy)(network), network, 200_000, 5)
    return [result.mean_aoc, result.ci95, result.throughput, result.late_share, result.slots]


def tail(name):
    network = named_network(name)
    result = aoc_policies.evaluate(aoc_policies.MaxAgeFirst(network), network, 200_000, 5)
    return [result.mean_cost, result.attempts, result.mean_peak_aoc, result.share_above(12)]


def features(name):
    """Stored agents depend on these. The name is a deadline type, or that of a network."""
    is_type = name in ("soft", "hard")
    network = Network(**UNEVEN, deadline_type=name) if is_type else named_network(name)
    env = gym.make("AoC-v0", network=network)
    env.reset(seed=1, options={"initial_aoc": 0 if is_type else [0, 3, 5000]})
    actions = np.arange(60) % 4 if is_type else fixed_actions(env, 24, 1)[:, 0]
    observations = [env.step(action)[0] for action in actions][::4]
    return Features(network)(observations).astype(float).round(6).tolist()


def remembered_features(name):
    """The features with memory, as the scaled ids give them."""
    env = gym.make("AoC-Scaled-v0", network=named_network(name), memory=True)
    env.reset(seed=1, options={"initial_aoc": [0, 3, 5000]})
    observations = [env.step(action)[0] for action in fixed_actions(env, 24, 1)[:, 0]][3::5]
    return np.array(observations, float).round(6).tolist()


def control_evaluations(name):
    network, figures = named_network(name), {}
    for policy in CONTROL_BASELINES[name]:
        result = aoc_policies.evaluate(getattr(aoc_policies, policy)(network), network, 200_000, 5)
        figures[policy] = [result.mean_aoc, result.mean_cost, result.attempts, result.collisions]
    return figures


def stored_agent(folder):
    has_own_code = folder.name == "own-extension"
    return aoc_agents.load(folder, named_network(folder.name) if has_own_code else None)


def agent_aoc(agent):
    network = scenario("mixed") if agent.generalist else agent.network
    with warnings.catch_warnings(action="ignore"):  # a briefly trained agent may drift
        return aoc_policies.evaluate(agent, network, 100_000, 5).mean_aoc


def parameters(function):
    """[name, kind, default] for each parameter."""
    return [
        [one.name, one.kind.name, None if one.default is one.empty else repr(one.default)]
        for one in inspect.signature(function).parameters.values()
    ]


def interface(thing):
    """The parameters of a function or class, and a class's own public members."""
    described = {"members": {}}
    if callable(thing) and not (inspect.isclass(thing) and issubclass(thing, Exception)):
        described["parameters"] = parameters(thing)
    ours = [one for one in getattr(thing, "__mro__", ()) if one.__module__.startswith("aoc_")]
    for name in sorted({name for one in ours for name in vars(one) if name[0] != "_"}):
        member = getattr(thing, name)
        described["members"][name] = parameters(member) if callable(member) else None
    return described


def find(path):
    module, _, name = path.partition(":")
    return getattr(importlib.import_module(module), name)


def command_options():
    """For each command, each flag or argument with whether it takes a value and may repeat."""
    return {
        name: {
            flag: [not getattr(one, "is_flag", False), one.multiple or one.nargs < 0]
            for one in command.params
            for flag in one.opts + one.secondary_opts
        }
        for name, command in typer.main.get_command(app).commands.items()
    }


def store_runs(folder):
    """A run for each set of features. Those on a trace have link memory."""
    for name in ("replay", "edge", "polling", "hidden", "access", "extended", "own-extension"):
        aoc_agents.train(named_network(name), folder=folder / name, **TRAINING)
    stopping = {"callback": lambda agent, validation: False}
    aoc_agents.train(
        named_network("interrupted"), folder=folder / "interrupted", **stopping, **TRAINING
    )
    aoc_agents.train(named_network("replay"), folder=folder / "held-out", hold_out=0.3, **TRAINING)


def store(folder):
    exported = [
        f"{package}:{name}"
        for package in PACKAGES
        for name in importlib.import_module(package).__all__
    ]
    ids = [name for name in gym.registry if name.startswith("AoC-")]
    variants = [*VARIANTS, *CONTROLLED, *EXTENDED, "replay"]
    store_runs(folder / "trained")
    agents = {name: aoc_agents.pretrained(name) for name in aoc_agents.runs.PRETRAINED}
    documents = {
        "runs": {one: {kind: seeded_runs(one, kind) for kind in PROTOCOLS} for one in ids},
        "network-runs": {name: network_runs(name) for name in ("edge", *variants)},
        "evaluations": {
            policy: {name: evaluation(policy, name) for name in EVALUATED} for policy in BASELINES
        },
        "tails": {name: tail(name) for name in ("paper", "edge", "energy", "all")},
        "features": {name: features(name) for name in ("soft", "hard", *variants)},
        "memory-features": {
            name: remembered_features(name) for name in ("replay", "all", "access", "access-all")
        },
        "control-evaluations": {name: control_evaluations(name) for name in CONTROL_BASELINES},
        "pretrained": {name: agent_aoc(agent) for name, agent in agents.items()},
        "trained": {run.name: agent_aoc(stored_agent(run)) for run in folder.glob("trained/*")},
        "names": {path: interface(find(path)) for path in (*exported, *ENTRY_POINTS)},
        "options": command_options(),
    }
    for name, document in documents.items():
        lines = [f"{json.dumps(key)}: {json.dumps(value)}" for key, value in document.items()]
        (folder / f"{name}.json").write_text("{\n" + ",\n".join(lines) + "\n}\n")
    (folder / "network.pickle").write_bytes(pickle.dumps(Network(**UNEVEN)))
    (folder / "harvest.pickle").write_bytes(pickle.dumps(scenario("harvest")))
    (folder / "random-time.pickle").write_bytes(pickle.dumps(network_with_a_random_time()))
    shutil.copy(Path("examples", "factory.toml"), folder / "scenario.toml")
    main(["sweep", *SWEEP, "--out", str(folder / "sweep")])


if __name__ == "__main__":
    store(Path(sys.argv[1]))
