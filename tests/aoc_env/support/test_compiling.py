"""No state of the compile cache changes a result."""

import shutil
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import pytest

import aoc_env

PROBE = """
from aoc_env.probe_size import SIZE
from aoc_env.support.compiling import kernel

@kernel
def scaled(value):
    return SIZE * value
"""
REPORT = "from aoc_env.probe import scaled as f; print(f(1), f(0.5), len(f.stats.cache_hits))"
FULL_DISK = "import resource; resource.setrlimit(resource.RLIMIT_FSIZE, ({0}, {0}))\n"
COMPILED, CACHED = "7 3.5 0", "7 3.5 2"


@pytest.fixture
def package(tmp_path):
    """A copy of the package with one more kernel, which reads a constant of another file."""
    ignored = shutil.ignore_patterns("__pycache__")
    folder = shutil.copytree(Path(aoc_env.__file__).parent, tmp_path / "aoc_env", ignore=ignored)
    (folder / "__init__.py").write_text("")  # which makes the import quick
    (folder / "probe.py").write_text(PROBE)
    (folder / "probe_size.py").write_text("SIZE = 7")
    return folder


@pytest.fixture
def run(python, package):
    """Call the kernel for two types in a new process. Tell the results and the cache's hits."""

    def run(before="", **variables):
        code = f"import sys; sys.path.insert(0, {str(package.parent)!r})\n{before}{REPORT}"
        return python(code, NUMBA_CACHE_DIR="", PYTHONDONTWRITEBYTECODE="1", **variables).strip()

    return run


@pytest.mark.slow
def test_an_edit_to_another_file_is_noticed(run, package):
    assert (run(), run()) == (COMPILED, CACHED)
    (package / "probe_size.py").write_text("SIZE = 8")
    assert run(FULL_DISK.format(100)) == run() == "8 4.0 0"


@pytest.mark.slow
def test_files_that_are_damaged_or_mixed_up_are_replaced(run, package):
    run()
    first, second = package.rglob("*.nbc")
    code = second.read_bytes()
    first.write_bytes(code)  # intact, but for the other type
    second.write_bytes(code[:1000] + bytes(100) + code[1100:])
    assert (run(), run()) == (COMPILED, CACHED)
    first.write_bytes(code[:50])
    second.unlink()
    second.mkdir()  # which can be neither read nor replaced
    assert run() == COMPILED


@pytest.mark.slow
def test_a_kill_while_saving_leaves_nothing_that_is_loaded(run, package):
    assert run("import os; os.fsync = lambda file: os._exit(0)\n") == ""
    assert len(list(package.rglob("*.partial"))) == 1
    assert run() == COMPILED


def test_no_folder_for_the_cache_is_needed(run, package):
    # Not even root can make a folder where a file is.
    blocked = package / "__pycache__"
    blocked.touch()
    assert run(HOME=str(blocked), XDG_CACHE_HOME=str(blocked)) == COMPILED


def test_a_kernel_of_the_user_is_not_cached(python, package):
    # Nothing would notice an edit to it.
    (package.parent / "mine.py").write_text(PROBE)
    code = f"import sys; sys.path.insert(0, {str(package.parent)!r})\n"
    assert python(code + REPORT.replace("aoc_env.probe", "mine")).strip() == COMPILED
    assert not list(package.parent.rglob("*.nbc"))


@pytest.mark.slow
def test_cold_processes_on_different_networks_share_a_cache(python, tmp_path):
    def total_reward(env_id, before=""):
        code = f"""{before}import gymnasium as gym
env = gym.make("aoc_env:{env_id}")
env.reset(seed=0)
print(round(sum(env.step(slot % 5)[1] for slot in range(500)), 1))"""
        return float(python(code, NUMBA_CACHE_DIR=str(tmp_path)))

    with ThreadPoolExecutor() as pool:
        paper, fading = pool.map(total_reward, ["AoC-v0", "AoC-Fading-v0"])
    assert paper != fading == -15696.6  # the released figure
    assert total_reward("AoC-Fading-v0", FULL_DISK.format(20_000)) == fading
    assert total_reward("AoC-v0") == paper
