"""Large batches step rightly on helper threads, whatever else the process does."""

import pytest

from aoc_env.support.threads import _Helpers, hand_in

STEPPING = """
def digest(copies=4096):
    import hashlib, gymnasium as gym, numpy as np
    envs, seen = gym.make_vec("aoc_env:AoC-v0", copies, max_episode_steps=9), hashlib.sha256()
    envs.reset(seed=1)
    for actions in np.random.default_rng(0).integers(6, size=(100, copies)):
        seen.update(b"".join(part.tobytes() for part in envs.step(actions)[:4]))
    return seen.hexdigest()
"""


def threads(count):
    return {"NUMBA_NUM_THREADS": str(count), "OMP_NUM_THREADS": str(count)}


@pytest.mark.parametrize("imports", ["torch", "torch, aoc_env"])
def test_a_child_steps_after_its_parent_used_torch(python, imports):
    code = f"""
import multiprocessing, {imports}
torch.set_num_threads(2)
torch.ones(1000, 1000).exp()
with multiprocessing.get_context("fork").Pool(1) as pool:
    assert pool.apply_async(digest).get(timeout=120) == digest()
"""
    python(STEPPING + code, **threads(2))


def test_several_callers_share_the_helpers_which_then_sleep(python):
    code = """
from concurrent.futures import ThreadPoolExecutor, wait
from aoc_env.support.threads import _helpers
with ThreadPoolExecutor(3) as pool:
    print(*pool.map(digest, [4096, 5000, 1700]))
assert not wait(_helpers._awake.values(), timeout=60).not_done
print(len(_helpers._awake))
"""
    *alone, no_helpers = python(STEPPING + code, **threads(1)).split()
    *shared, helpers = python(STEPPING + code, **threads(4)).split()
    assert (shared, no_helpers, helpers) == (alone, "0", "3")


def test_helpers_that_do_nothing_get_a_rest_and_then_another_trial():
    helpers, offered = _Helpers(), []
    helpers._help = lambda thread: None

    def kernel(thread, job, opened, tally):
        offered.append(opened is helpers._opened)
        hand_in(tally, thread, 8, 0)

    for _ in range(1100):
        helpers.run(kernel, 2)
    assert (all(offered[:64]), any(offered[64:1063]), all(offered[1063:])) == (True, False, True)
