"""The stored agents that CMA-ES found play as their neural network is stated."""

import numpy as np
import pytest

from aoc_agents import Agent, pretrained
from aoc_agents.agent import layer_shapes
from aoc_agents.recipes import make_recipe
from aoc_env import AoCEnv, AoCVectorEnv, Network
from aoc_env.extensions import Battery, Extension, LocalComputing
from aoc_env.features.access import READY
from aoc_env.wrappers import Features
from aoc_policies import evaluate

EVOLVED = ["direct.weight"]


class ThreeWays(Extension):
    options = 3


@pytest.mark.parametrize("control", ["central", "distributed"])
def test_each_choice_is_the_best_logit_of_the_stated_network(control):
    extensions = [ThreeWays(), Battery(3, [0.2, 0.5, 0.9]), LocalComputing(2)]
    network, rng = (
        Network(num_nodes=2, control=control, extensions=extensions),
        np.random.default_rng(0),
    )
    name = make_recipe(network).features + "+constant"
    w = {
        key: rng.normal(size=shape).astype("f4")
        for key, shape in layer_shapes(5, name, 3, EVOLVED).items()
    }
    agent, features, envs = (
        Agent(w, network, name),
        Features(network, name=name),
        AoCVectorEnv(9, network),
    )
    observations, memory, chosen = envs.reset(seed=0)[0], features.new_memory(9), set()
    for _ in range(60):
        rows = features(observations, memory)
        rows = (
            rows.reshape(9, 3, 2, -1)
            if control == "distributed"
            else rows.reshape(9, 2, 3, -1).swapaxes(1, 2)
        )
        units = rows @ w["encode.weight"].T
        units /= 1 + np.abs(units)
        logits = (rows @ w["options.direct"].T + units @ w["options.score"].T).sum(axis=2)
        actions = agent.predict(observations)[0]
        for own, choices in (
            (logits[..., :2], actions[:, -6:-3]),
            (logits[..., 2:], actions[:, -3:]),
        ):
            own = np.pad(own, [(0, 0), (0, 0), (1, 0)])
            taken = np.take_along_axis(own, choices[..., None], axis=-1)[..., 0]
            assert taken == pytest.approx(own.max(axis=-1), abs=1e-3)
        if control == "central":
            scores = (rows @ w["direct.weight"] + units @ w["score.weight"]) * rows[..., 0]
            sent = np.pad(scores, [(0, 0), (0, 1), (0, 0)])[
                np.arange(9)[:, None], actions[:, :2], [0, 1]
            ]
            assert sent.max(axis=1) == pytest.approx(scores.max(axis=(1, 2)).clip(0), abs=1e-3)
        chosen |= set(actions[:, -6:-3].ravel())
        observations = envs.step(actions)[0]
    assert len(chosen) > 1


def test_a_source_draws_from_the_softmax_of_the_logits_of_its_features():
    network, rng, copies = (
        Network(4, 1, 0.8, deadline_type="hard", num_nodes=2, control="distributed"),
        np.random.default_rng(0),
        20_000,
    )
    shapes = layer_shapes(3, "access-memory", like=EVOLVED)
    weights = {name: rng.normal(0, 0.3, shape) for name, shape in shapes.items()}
    rows, _ = AoCEnv(network).reset(seed=0, options={"initial_aoc": [3, 6, 9, 20]})
    features = Features(network, memory=True)
    values = features(rows, features.new_memory()).reshape(4, 2, 14)
    assert values[..., READY].all()
    units = values @ weights["encode.weight"].T
    logits = values @ weights["direct.weight"] + units / (1 + abs(units)) @ weights["score.weight"]
    odds = np.column_stack([np.ones(4), np.exp(logits)])
    actions, _ = Agent(weights, network, "access-memory").predict(np.tile(rows, (copies, 1, 1)))
    shares = (actions[..., None] == range(3)).mean(axis=0)
    assert shares == pytest.approx(odds / odds.sum(axis=1)[:, None], abs=4 * 0.5 / copies**0.5)


@pytest.mark.parametrize(("name", "target"), [("offload", 10.2), ("harvest", 11.45)])
@pytest.mark.slow
def test_the_shipped_agents_reach_their_targets(name, target):
    result = evaluate(pretrained(name), name, 2_000_000)
    assert result.mean_cost + result.cost_ci95 < target
