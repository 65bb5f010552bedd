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
from pathlib import Path

import gymnasium as gym
import numpy as np
import typer

import aoc_policies
from aoc_cli.main import app, main
from aoc_env import Network, scenario
from aoc_env.wrappers import Features

PACKAGES = (
    "aoc_env",
    "aoc_env.wrappers",
    "aoc_env.tandem",
    "aoc_env.trace",
    "aoc_policies",
    "aoc_agents",
)
ENTRY_POINTS = ("aoc_env.env:AoCEnv", "aoc_env.vector:AoCVectorEnv", "aoc_cli.main:main")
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
SWEEP = [
    *("--scenario", "pair", "--vary", "deadline=3,inf", "--policy", "max-weight", "--seeds", "1"),
    *("--algorithm", "a2c", "--steps", "500", "--set", "num_envs=16", "--set", "width=4"),
    *("--slots", "50000"),
]


def digest(steps):
    """Of the types and the bytes of all that `reset` and `step` returned."""
    total = hashlib.sha256()
    for *parts, info in steps:
        for part in (*parts, *(info[key] for key in INFO_KEYS)):
            array = np.asarray(part)
            total.update(f"{type(part).__name__} {array.dtype} {array.shape}".encode())
            total.update(array.tobytes())
    return total.hexdigest()[:20]


def seeded_runs(env_id, protocol):
    """Random actions through several episodes, alone and in each autoreset mode."""
    digests = {}
    for compute_rate in (1.0,) if protocol == "pipelined" else (1.0, 0.6):
        fields = {"protocol": protocol, "compute_rate": compute_rate}
        env = gym.make(env_id, **fields)
        # A fixed hash, as NumPy does not promise the streams of its generators.
        actions = (np.arange(300 * 35).reshape(300, 35) ** 2 // 7 % 1009) % env.action_space.n
        steps = [env.reset(seed=7, options={"initial_aoc": 2})]
        steps += [env.step(action) for action in actions[:, 0]]
        digests[f"single, {compute_rate}"] = digest([*steps, env.reset()])
        for mode in ("NextStep", "SameStep", "Disabled"):
            limit = None if mode == "Disabled" else 90
            envs = gym.make_vec(env_id, 35, autoreset_mode=mode, max_episode_steps=limit, **fields)
            digests[f"{mode}, {compute_rate}"] = digest(
                [envs.reset(seed=7), *map(envs.step, actions)]
            )
    return digests


def evaluation(policy, name):
    network = Network(**UNEVEN) if name == "uneven" else scenario(name)
    result = aoc_policies.evaluate(getattr(aoc_policies, policy)(network), network, 200_000, 5)
    return [result.mean_aoc, result.ci95, result.throughput, result.late_share, result.slots]


def features(deadline_type):
    """Stored agents depend on these."""
    network = Network(**UNEVEN, deadline_type=deadline_type)
    env = gym.make("AoC-v0", network=network)
    env.reset(seed=1)
    observations = [env.step(slot % 4)[0] for slot in range(60)][::4]
    return Features(network)(observations).round(6).tolist()


def parameters(function):
    """[name, kind, default] for each parameter."""
    return [
        [one.name, one.kind.name, None if one.default is one.empty else repr(one.default)]
        for one in inspect.signature(function).parameters.values()
    ]


def interface(thing):
    """Where a function or class is defined, its parameters, and a class's own public members."""
    described = {"module": thing.__module__, "members": {}}
    if not (inspect.isclass(thing) and issubclass(thing, Exception)):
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


def store(folder):
    exported = [
        f"{package}:{name}"
        for package in PACKAGES
        for name in importlib.import_module(package).__all__
    ]
    ids = [name for name in gym.registry if name.startswith("AoC-")]
    documents = {
        "runs": {one: {kind: seeded_runs(one, kind) for kind in PROTOCOLS} for one in ids},
        "evaluations": {
            policy: {name: evaluation(policy, name) for name in ("paper", "mixed", "uneven")}
            for policy in BASELINES
        },
        "features": {kind: features(kind) for kind in ("soft", "hard")},
        "names": {path: interface(find(path)) for path in (*exported, *ENTRY_POINTS)},
        "options": command_options(),
    }
    for name, document in documents.items():
        lines = [f"{json.dumps(key)}: {json.dumps(value)}" for key, value in document.items()]
        (folder / f"{name}.json").write_text("{\n" + ",\n".join(lines) + "\n}\n")
    (folder / "network.pickle").write_bytes(pickle.dumps(Network(**UNEVEN)))
    shutil.copy(Path("examples", "factory.toml"), folder / "scenario.toml")
    main(["sweep", *SWEEP, "--out", str(folder / "sweep")])


if __name__ == "__main__":
    store(Path(sys.argv[1]))
