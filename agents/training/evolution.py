"""Searching for the weights of a shared policy with CMA-ES, the evolution strategy.

All sources earn one reward, so a gradient can hardly tell what one source's choice was worth.
Comparing whole policies on common random numbers needs no such credit. It also needs no
model and no compiled training environment, so it serves every network with extensions.
"""

import math
import warnings

import numpy as np
from cmaes import CMA
from threadpoolctl import threadpool_limits

from aoc_agents.agent import Agent, further_options, layer_shapes
from aoc_agents.recipes import Recipe
from aoc_agents.training.standardizing import standard_basis
from aoc_env.engine.random import spawn_seeds
from aoc_env.features.access import LEAD, LEAD_SCALE, READY
from aoc_env.features.constants import EXPECTED_DROP, LINK_CHANCE
from aoc_env.features.sets import feature_set
from aoc_env.model.network import require_network
from aoc_env.model.scales import cycle_slots, time_scales
from aoc_env.support.arrays import Array
from aoc_env.support.checks import Range, require_memory
from aoc_policies.evaluation.run import LEAST_REPLICAS, Run

_SHARPNESS = 16
_WARMUP_SHARE = 0.2  # of a trial's cycles
_CYCLES_TO_FORGET = 4  # the most cycles that the extensions' `time_scale` counts as
_AVERAGED_SHARE = 0.125  # of the generations so far, over about which the centre is averaged
_FROM_FEATURES = ("direct.weight", "encode.weight", "options.direct")
_FEW_GENERATIONS = 20
_SHORTEST_TRIAL = 20  # slots of each replica
_FIRST_SEED = 2**65  # beyond those of validation and evaluation
_SIGMA = Range("at most 1e6, far above any useful weight", lambda value: value <= 1e6)


class Evolution:
    """A learner whose step is a simulated slot. `done` steps were taken before a resumption."""

    _search: CMA
    _average: Array
    _trials: list[tuple[Array, float]]  # the members of this generation so far, with their costs

    def __init__(self, recipe: Recipe, done: int, features: str) -> None:
        self.steps, self._last_step, self._options = done, recipe.steps, recipe.hyperparameters
        population, width = self._options["population"], self._options["width"]
        _SIGMA.checked("sigma", self._options["sigma"])
        self._network = network = require_network(recipe.network)
        self._features, self._basis = features, np.eye(feature_set(features).width)
        if network.extensions:
            self._basis = standard_basis(network, features)
        # The search weighs the rows of the basis where the agent weighs the features.
        self._shapes = {
            name: (*shape[:-1], len(self._basis)) if name in _FROM_FEATURES else shape
            for name, shape in layer_shapes(width, features, further_options(network)).items()
        }
        # An update holds two square matrices for each member, and a few more.
        size = sum(map(math.prod, self._shapes.values()))
        require_memory(f"cma with {width=} and {population=}", 16 * (population + 4) * size**2)
        # A trial first outlasts the extensions' first state, or full batteries would reward waste.
        self._lead_in = int(time_scales(network).max())
        cycle = max(cycle_slots(network).max(), 20, self._lead_in / _CYCLES_TO_FORGET)
        self._replica_slots = self._lead_in + int(self._options["trial_cycles"] * cycle)
        self._generation_steps = population * LEAST_REPLICAS * self._replica_slots
        if recipe.steps < _FEW_GENERATIONS * self._generation_steps:
            warnings.warn(
                f"a generation takes {self._generation_steps:,} steps on this network, so "
                f"steps={recipe.steps:,} gives fewer than {_FEW_GENERATIONS}; the agent may be no "
                "better than the baseline that it starts from",
                stacklevel=1,
            )
        self._rng = np.random.default_rng(spawn_seeds(recipe.seed, f"training from {done}", 2))
        first = {name: np.zeros(shape) for name, shape in self._shapes.items()}
        direct = np.zeros(feature_set(features).width)
        if feature_set(features).has_rows:  # near adaptive ALOHA
            direct[LEAD], direct[READY] = _SHARPNESS / LEAD_SCALE, -math.log(network.num_nodes)
            first["direct.weight"] = direct @ np.linalg.pinv(self._basis)
        else:  # near link-aware Max-Weight, with a threshold at the mean score that it can move
            direct[EXPECTED_DROP], direct[LINK_CHANCE] = 1, 2
            first["direct.weight"][:-1] = (direct @ np.linalg.pinv(self._basis))[:-1]
        first["encode.weight"] = self._rng.normal(0, 0.5, self._shapes["encode.weight"])
        mean = np.concatenate(list(first.values()), axis=None)
        self.restore({"mean": mean, "spread": np.array([self._options["sigma"]])})

    def learn_one_rollout(self) -> None:
        """Play one member of a generation. After the last, move toward the best members."""
        if not self._trials:  # a generation has common random numbers
            self._seed = int(self._rng.integers(2**63))
        left = math.ceil((self._last_step - self.steps) / LEAST_REPLICAS)
        replica_slots = min(self._replica_slots, max(left, _SHORTEST_TRIAL))
        lead_in = min(self._lead_in, replica_slots - _SHORTEST_TRIAL)
        warmup = lead_in + int((replica_slots - lead_in) * _WARMUP_SHARE)
        slots, seed = LEAST_REPLICAS * (replica_slots - warmup), _FIRST_SEED + self._seed
        # With several threads, the sums of BLAS would depend on their number.
        with threadpool_limits(1, "blas"):
            point = self._search.ask()
            agent = Agent(self._as_weights(point), self._network, self._features)
            cost = float(Run(agent, self._network, slots, seed, warmup).costs().mean())
            self.steps += LEAST_REPLICAS * replica_slots
            if replica_slots == self._replica_slots:  # a shorter trial would flatter its member
                self._trials.append((point, cost))
            if len(self._trials) == self._search.population_size:
                points = [point for point, _ in self._trials]
                self._spread = np.std(points, axis=0, ddof=1).mean(keepdims=True)
                self._search.tell(self._trials)
                self._trials = []
                window = max(_AVERAGED_SHARE * self.steps / self._generation_steps, 1)
                self._average = self._average + (self._search.mean - self._average) / window

    def weights(self) -> dict[str, Array]:
        """The centre of the search, averaged over its last generations to calm their noise."""
        return self._as_weights(self._average)

    def state(self) -> dict[str, Array]:
        """The centre, the spread and the generation so far, but not the covariance."""
        trials = np.array([[*point, cost] for point, cost in self._trials])
        generation = {"trials": trials, "seed": np.array([self._seed])}
        return {
            "mean": self._search.mean,
            "average": self._average,
            "spread": self._spread,
            "basis": self._basis,
            **generation,
        }

    def restore(self, arrays: dict[str, Array]) -> None:
        """Take up what `state` gave."""
        self._spread, seed = arrays["spread"], int(self._rng.integers(2**32))
        self._average = arrays.get("average", arrays["mean"])
        self._basis = arrays.get("basis", self._basis)  # whose signs may depend on the machine
        self._trials = [(row[:-1], float(row[-1])) for row in arrays.get("trials", ())]
        self._seed = int(arrays.get("seed", [0])[0])
        population = self._options["population"]
        self._search = CMA(arrays["mean"], self._spread[0], seed=seed, population_size=population)

    def _as_weights(self, point: Array) -> dict[str, Array]:
        ends = np.cumsum([math.prod(shape) for shape in self._shapes.values()])
        weights = {}
        for (name, shape), part in zip(
            self._shapes.items(), np.split(point, ends[:-1]), strict=True
        ):
            array = (
                part.reshape(shape) @ self._basis if name in _FROM_FEATURES else part.reshape(shape)
            )
            weights[name] = array.astype(np.float32)
        return weights
