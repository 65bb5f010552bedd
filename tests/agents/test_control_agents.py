"""Agents that poll, and the policy that sources share under random access."""

import numpy as np
import pytest
from threadpoolctl import threadpool_limits

from aoc_agents import Agent, load, pretrained, runs, train
from aoc_agents.agent import layer_shapes
from aoc_agents.recipes import make_recipe
from aoc_agents.training.evolution import Evolution
from aoc_agents.training.loop import Training
from aoc_env import AoCEnv, Network, scenario
from aoc_env.features.access import READY
from aoc_env.wrappers import Features
from aoc_policies import AdaptiveAloha, MaxAgeFirst, evaluate

SMALL = Network(4, 0.2, 0.8, deadline_type="hard", control="distributed")
QUICK = {"population": 8, "trial_cycles": 5}  # 51,200 steps a generation


@pytest.mark.parametrize(("name", "best_baseline"), [("polled", 21.98), ("contention", 35.43)])
@pytest.mark.slow
def test_the_shipped_agents_are_4_percent_below_the_references_baseline(name, best_baseline):
    result = evaluate(pretrained(name), scenario(name), 500_000)
    assert result.mean_aoc + result.ci95 < 0.96 * best_baseline


def test_the_shared_policy_recovers_from_equal_old_ages_in_a_plain_loop():
    env, agent, ages = AoCEnv("contention"), pretrained("contention"), []
    observation, _ = env.reset(seed=0, options={"initial_aoc": 30_000})
    for _ in range(4000):
        observation, reward, *_ = env.step(agent.predict(observation)[0])
        ages.append(-reward)
    assert np.mean(ages[2000:]) < 44.66  # time division


def test_a_source_draws_from_the_softmax_of_the_logits_of_its_features():
    network, rng, copies = (
        SMALL.replace(num_nodes=2, arrival_rate=1),
        np.random.default_rng(0),
        20_000,
    )
    shapes = layer_shapes(3, "access-memory")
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


@pytest.mark.slow
def test_the_search_beats_adaptive_aloha_and_its_run_opens(tmp_path):
    agent = train(SMALL, steps=5_000_000, folder=tmp_path / "run", population=16, trial_cycles=5)
    result = evaluate(agent, SMALL, 500_000)
    gap = result - evaluate(AdaptiveAloha(SMALL), SMALL, 500_000)
    assert gap.mean + 2 * gap.ci95 < 0
    assert evaluate(load(tmp_path / "run"), SMALL, 500_000) == result


@pytest.mark.slow
def test_a_search_resumes_where_it_was(tmp_path):
    first = Training(make_recipe(SMALL, steps=1_100_000, hyperparameters=QUICK), tmp_path / "run")

    def interrupt():
        raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        first.run(interrupt)
    second = Training(runs.read_recipe(tmp_path / "run"), tmp_path / "run", resume=True)
    assert second.steps == first.steps > 0
    for name, array in first.agent().weights.items():
        assert np.array_equal(second.agent().weights[name], array)
    assert len(second._learner._trials) == 1  # of the generation that was under way
    second.run()
    assert 1_100_000 <= second.steps < 1_102_000


def test_a_search_stops_at_its_steps_within_a_long_generation():
    with pytest.warns(UserWarning, match="a generation takes"):
        search = Evolution(
            make_recipe(SMALL.replace(num_sources=300), steps=1000), 0, "access-memory"
        )
    search.learn_one_rollout()
    assert 1000 <= search.steps < 2000


def test_a_search_does_not_depend_on_the_threads_of_blas():
    def centre(threads):
        changes = QUICK | {"width": 20, "trial_cycles": 1}
        search = Evolution(make_recipe(SMALL, hyperparameters=changes), 0, "access-memory")
        with threadpool_limits(threads):
            for _ in range(3 * 8):
                search.learn_one_rollout()
        return search.state()["mean"]

    assert np.array_equal(centre(1), centre(4))


@pytest.mark.parametrize(
    ("settings", "message"),
    [({"sigma": 1e39}, "sigma must be at most"), ({"width": 10**5}, "width=100000 .* GiB")],
)
def test_a_search_that_cannot_work_is_refused(settings, message):
    with pytest.raises(ValueError, match=message):
        train(SMALL, **settings)


def test_a_search_that_is_too_short_says_so():
    with pytest.warns(UserWarning, match="a generation takes 51,200 steps .* fewer than 20"):
        train(SMALL, steps=1, **QUICK)


@pytest.mark.slow
def test_a_poller_learns_to_beat_max_age_first():
    network = Network(arrival_rate=[0.02, 0.1, 0.9], deadline_type="hard", control="polling")
    agent = train(network, steps=100_000)
    gap = evaluate(agent, network, 500_000) - evaluate(MaxAgeFirst(network), network, 500_000)
    assert gap.mean + 2 * gap.ci95 < 0


@pytest.mark.parametrize(("name", "algorithm"), [("contention", "ppo"), ("polled", "cma")])
def test_an_algorithm_for_another_control_is_refused(name, algorithm):
    with pytest.raises(ValueError, match=f"the algorithm {algorithm} is made for control="):
        train(scenario(name), algorithm=algorithm)
