"""The task log of the slotted environment."""

import os
from pathlib import Path
from typing import Any, SupportsFloat

import gymnasium as gym
import numpy as np

from aoc_env import Observation
from aoc_env.support.errors import InputError
from aoc_env.support.files import write_csv

FORMAT_VERSION = 1
_COLUMNS = ("source", "arrival", "start", "finish")


class RecordTasks(gym.Wrapper[Any, Any, Any, Any], gym.utils.RecordConstructorArgs):
    """Record every task of an AoC environment, as a log that `measure_log` reads.

    Slot k spans the times k − 1 to k. A task that arrives in slot j is logged at j − 1, and one
    that finishes in slot k at k; it starts at the end of the slot in which it is transmitted. A
    task that was replaced, or is still under way, has no finish. Wrap the environment before any
    wrapper that changes observations.
    """

    def __init__(self, env: gym.Env[Any, Any]) -> None:
        gym.utils.RecordConstructorArgs.__init__(self)
        super().__init__(env)
        if env.observation_space != env.unwrapped.observation_space:
            raise InputError("RecordTasks must come before wrappers that change observations")
        # For each episode, the start and finish of its tasks by source and arrival.
        self._episodes: list[dict[tuple[int, int], list[int | None]]] = []
        self._slot = 0

    def reset(
        self, *, seed: int | None = None, options: dict[str, Any] | None = None
    ) -> tuple[Any, dict[str, Any]]:
        observation, info = self.env.reset(seed=seed, options=options)
        self._episodes.append({})
        self._slot = 0
        self._record(Observation(observation), -1, 0)
        return observation, info

    def step(self, action: Any) -> tuple[Any, SupportsFloat, bool, bool, dict[str, Any]]:
        observation, reward, terminated, truncated, info = self.env.step(action)
        self._record(Observation(observation), int(info["finished_source"]), int(info["delay"]))
        return observation, reward, terminated, truncated, info

    def tasks(self, episode: int = -1) -> dict[str, list[int | None]]:
        """The columns of one episode's log, by default the latest; every `reset` begins one."""
        if not -len(self._episodes) <= episode < len(self._episodes):
            raise InputError(f"there is no episode {episode}; {len(self._episodes)} have begun")
        rows = [(*task, *times) for task, times in self._episodes[episode].items()]
        return {name: [row[place] for row in rows] for place, name in enumerate(_COLUMNS)}

    def save(self, path: str | os.PathLike[str], episode: int = -1) -> None:
        """Write one episode's log as CSV."""
        rows = zip(*self.tasks(episode).values(), strict=True)
        version = {"format_version": FORMAT_VERSION}
        write_csv(Path(path), (dict(zip(_COLUMNS, row, strict=True)) | version for row in rows))

    def _record(self, state: Observation, finished_source: int, delay: int) -> None:
        self._slot += 1
        tasks, now = self._episodes[-1], self._slot
        for source in np.flatnonzero(state.computing).tolist():
            times = tasks[source, now - int(state.computing[source])]
            times[0] = times[0] or now - 1
        if finished_source >= 0:
            times = tasks[finished_source, now - delay]
            times[:] = times[0] or now - 1, now
        for source in np.flatnonzero((state.has_task == 1) & (state.delay == 1)).tolist():
            tasks[source, now - 1] = [None, None]
