import codecs
from pathlib import Path

import pytest

from aoc_experiments.sweeping.grid import build_grid
from aoc_experiments.sweeping.settings import read_settings

EXAMPLE = Path(__file__).parents[3] / "examples" / "sweep.toml"


def keys(path):
    return [cell.key for group in build_grid(read_settings(path)) for cell in group.cells]


def test_the_example_has_a_distinct_cell_for_each_combination():
    assert len(set(keys(EXAMPLE))) == 3 * 2 * (4 + 1) * 3  # with the best baseline


@pytest.mark.parametrize(("mark", "encoding"), [(codecs.BOM_UTF8, "utf-8"), (b"", "utf-16")])
def test_a_file_saved_on_windows_is_the_same_grid(mark, encoding):
    Path("a.toml").write_bytes(mark + EXAMPLE.read_text().replace("\n", "\r\n").encode(encoding))
    assert keys(Path("a.toml")) == keys(EXAMPLE)


def test_a_file_and_options_describe_the_same_cells(sweep, computed):
    Path("study").mkdir()
    Path("study/two.toml").write_text("num_sources = 2")
    Path("study/grid.toml").write_text(
        'scenario = "two.toml"\npolicies = ["round-robin"]\nseeds = [4, 7]\n'
        "[network]\ncompute_rate = 0.9\n"
        "[vary]\narrival_rate = [0.2, [0.3, 0.4]]\ndeadline = [4, inf]"
    )
    from_file = sweep("study/grid.toml")
    assert [(row["arrival_rate"], row["deadline"]) for row in from_file["means"]] == [
        (0.2, 4),
        (0.2, "inf"),
        ([0.3, 0.4], 4),
        ([0.3, 0.4], "inf"),
    ]
    options = "--vary arrival-rate=0.2,[0.3,0.4] --vary deadline=4,inf --policy round-robin"
    fixed = "--num-sources 2 --compute-rate 0.9 --seeds 4,7"
    assert sweep(*options.split(), *fixed.split()) == from_file
    assert not computed

    cells = sweep("study/grid.toml", "--vary", "deadline=5", "--seeds", "9,")["cells"]
    assert [(row["deadline"], row["seed"], row["compute_rate"]) for row in cells] == [
        (5, 9, 0.9)
    ] * 2


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        ("--vary arival_rate=0.1", "did you mean 'arrival_rate'"),
        ("--vary arrival_rate", "NAME=VALUE"),
        ("--vary arrival_rate=0.1,,0.2", "must be a number"),
        ("--vary arrival_rate=0.1,1.5", "arrival_rate=1.5: arrival_rate must be in (0, 1]"),
        ("--vary deadline=4,4.0", "deadline=4 twice"),
        ("--vary deadline=4 --vary deadline=5", "once for each name"),
        ("--vary deadline=4,5 --deadline 3", "both fixed and varied"),
        ("--vary deadline=4,1 --vary deadline_type=soft,hard", "deadline=1, deadline_type=hard"),
        ("--vary num_sources=5,6 --scenario mixed", "num_sources=6"),
        ("--vary num_sources=2,9 --policy optimal", "optimal at num_sources=9"),
        ("--vary scenario=paper,spars", "did you mean 'sparse'"),
        ("--policy max-wait", "did you mean 'max-weight'"),
        ("--policy index,index", "index twice"),
        ("--policy ppo", "--algorithm"),
        ("--policy runs/none", "does not exist"),
        ("--policy pretrained --deadline 7", "named scenario"),
        ("--algorithm sac", "unknown algorithm"),
        ("--algorithm ppo,dqn --set n_epochs=2", "unknown dqn hyperparameter"),
        ("--steps 1000", "need an algorithm"),
        ("--seeds 0", "seeds must be"),
        ("--seeds 1,1", "1 twice"),
        ("--seeds 1-5", "a count, or a list"),
        ("--seeds 50000", "150,000 cells"),
        ("--slots 10", "slots must be"),
        ("--workers 0", "workers must be"),
        ("--workers 2 --scheduler 127.0.0.1:1", "no --workers"),
        ("--plot a.gif", "figure format"),
        ("--plot none/a.png", "no folder none"),
        ("none.toml", "cannot read"),
    ],
)
def test_a_bad_option_is_refused_before_any_work(refused, arguments, cause):
    assert cause in refused("sweep", *arguments.split())
    assert not list(Path().iterdir())


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("", "sets nothing"),
        ("seeds = ", "not valid TOML"),
        ("format_version = 2", "format_version 1, not 2"),
        ("seed = 3", "did you mean 'seeds'"),
        ("seeds = []", "seeds must be"),
        ("deadline = [4, 10]", "under [network] or [vary]"),
        ('policies = "index"', "a list of names"),
        ("policies = [1]", "a policy must be"),
        ('policies = ["indx"]', "did you mean 'index'"),
        ('plain = "no"', "true or false"),
        ("scenario = 3", "unknown scenario"),
        ("[vary]\ndeadline = 4", "a list of values"),
        ("[vary]\ndeadline = []", "a list of values"),
        ("[network]\nrate = 1", "unknown network field"),
    ],
)
def test_a_bad_file_is_refused(refused, text, cause):
    Path("grid.toml").write_text(text)
    assert cause in refused("sweep", "grid.toml")


def test_a_table_that_no_sweep_wrote_is_not_overwritten(refused):
    Path("results.csv").write_text("mine")
    assert "not from a sweep" in refused("sweep", "--out", ".")
    assert Path("results.csv").read_text() == "mine"
