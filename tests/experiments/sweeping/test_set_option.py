"""`--set` is spelled in one way for `aoc-env train` and `aoc-env sweep`."""

import pytest

each_command = pytest.mark.parametrize("command", ["train", "sweep --algorithm ppo --seeds 1"])


@each_command
@pytest.mark.parametrize(
    "settings",
    [
        ["n_steps=8"],
        ["n-steps=8"],
        [" n_steps = 8 "],
        ["n_steps=4", "n_steps=8"],
        ["n_steps=4", "n-steps=8e0"],
    ],
)
def test_each_spelling_reaches_the_training(cli, computed, without_training, command, settings):
    cli(*command.split(), *(word for setting in settings for word in ("--set", setting)))
    assert [recipe.hyperparameters["n_steps"] for recipe in without_training] == [8]


@each_command
@pytest.mark.parametrize(
    ("setting", "cause"),
    [
        ("gamma", "--set takes NAME=VALUE: gamma must be a number"),
        ("gamma=high", "gamma must be a number, or numbers with commas, got 'high'"),
        ("n-step=8", "did you mean 'n_steps'"),
    ],
)
def test_each_mistake_is_named_alike(refused, command, setting, cause):
    assert cause in refused(*command.split(), "--set", setting)
