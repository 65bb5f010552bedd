"""The task log of the slotted environment."""

import os
from dataclasses import dataclass
from pathlib import Path
from typing import Any, SupportsFloat, cast

import gymnasium as gym
import numpy as np

from aoc_env.control import as_central
from aoc_env.engine.state import NOBODY
from aoc_env.env import AoCEnv
from aoc_env.spaces.observation import Observation, require_raw_space
from aoc_env.support.arrays import Array
from aoc_env.support.errors import InputError
from aoc_env.support.files import write_csv

FORMAT_VERSION = 1
_COLUMNS = ("source", "arrival", "start", "finish")


@dataclass(slots=True)
class _Progress:
    start: int | None = None
    finish: int | None = None
    offered: int | None = None  # the last slot in which it was the next to be sent


class RecordTasks(gym.Wrapper[Any, Any, Any, Any], gym.utils.RecordConstructorArgs):
    """Record every task of an AoC environment, as a log that `measure_log` reads.

    Slot k spans the times k − 1 to k. A task that arrives in slot j is logged at j − 1, and one
    that finishes in slot k at k; it starts at the end of the slot in which it is transmitted. A
    task that was replaced, found its `fifo` queue full, or is still under way, has no finish.

    A task that an extension takes, as in local computing, starts at the end of that slot. It
    finishes when the extension delivers a result with its delay, unless that result is stale.

    With a hard deadline, the environment's AoC in slot k equals the log's hard AoC at time k, from
    the source's first valid task on. The time averages differ by about half a slot, because the
    log's curve keeps rising within a slot. The soft AoC differs more: the environment keeps a
    penalty until the source's next task finishes, while the log's curve drops it when the late task
    finishes.

    Args:
        env: A single AoC environment, with no wrapper yet that changes its observations.

    Raises:
        ValueError: If the observations are not raw, as with a scaled id.
    """

    def __init__(self, env: gym.Env[Any, Any]) -> None:
        gym.utils.RecordConstructorArgs.__init__(self)
        super().__init__(env)
        # A later network has the same spaces, so this one can read all observations.
        network = env.get_wrapper_attr("running_network")
        require_raw_space("RecordTasks", env.observation_space, network)
        self._network, self._base = as_central(network), cast(AoCEnv, env.unwrapped)
        # For each episode, the start and finish of its tasks by source and arrival.
        self._episodes: list[dict[tuple[int, Any], _Progress]] = []
        self._slot = 0

    def reset(
        self, *, seed: int | None = None, options: dict[str, Any] | None = None
    ) -> tuple[Any, dict[str, Any]]:
        """Reset the environment, and begin the log of a new episode. Earlier logs are kept.

        Args:
            seed: The seed, which is passed on to the environment.
            options: The options, which are passed on to the environment.

        Returns:
            The environment's observation and info, unchanged.
        """
        observation, info = self.env.reset(seed=seed, options=options)
        self._episodes.append({})
        self._slot = 0
        self._record(info)
        return observation, info

    def step(self, action: Any) -> tuple[Any, SupportsFloat, bool, bool, dict[str, Any]]:
        """Step the environment, and log the tasks that arrive, start or finish.

        Args:
            action: The action, which is passed on to the environment.

        Returns:
            The environment's observation, reward, terminated, truncated and info, unchanged.
        """
        observation, reward, terminated, truncated, info = self.env.step(action)
        self._record(info)
        return observation, reward, terminated, truncated, info

    def tasks(self, episode: int = -1) -> dict[str, list[int | None]]:
        """Get the log of one episode, in a form that `measure_log` takes.

        Args:
            episode: The episode's index, as in a list: 0 is the first and -1 the latest. Every
                `reset` begins an episode.

        Returns:
            The lists "source", "arrival", "start" and "finish", with an entry for each task in
            order of arrival. Times are in slots, and None if the task has not started or finished.

        Raises:
            ValueError: If there is no such episode.
        """
        if not -len(self._episodes) <= episode < len(self._episodes):
            raise InputError(f"there is no episode {episode}; {len(self._episodes)} have begun")
        rows = [
            (source, arrival, task.start, task.finish)
            for (source, arrival), task in self._episodes[episode].items()
        ]
        return {name: [row[place] for row in rows] for place, name in enumerate(_COLUMNS)}

    def save(self, path: str | os.PathLike[str], episode: int = -1) -> None:
        """Write the log of one episode as CSV, with the columns of `tasks` and `format_version`.

        Args:
            path: The file to write. One that exists is replaced.
            episode: The episode's index, as for `tasks`.

        Raises:
            ValueError: If there is no such episode, or the file cannot be written.
        """
        rows = zip(*self.tasks(episode).values(), strict=True)
        version = {"format_version": FORMAT_VERSION}
        write_csv(Path(path), (dict(zip(_COLUMNS, row, strict=True)) | version for row in rows))

    def _record(self, info: dict[str, Any]) -> None:
        """Log a slot."""
        self._slot += 1
        tasks, now = self._episodes[-1], self._slot
        view = Observation(self._base.central_observation(), self._network)
        for source in np.flatnonzero(view.computing).tolist():
            task = tasks[source, now - int(view.computing[source])]
            task.start = task.start or now - 1
        for source, delay in zip(
            *map(np.ravel, (info["finished_source"], info["delay"])), strict=True
        ):
            if source != NOBODY:  # also if it is stale
                task = tasks[source, now - delay]
                task.start, task.finish = task.start or now - 1, now
        for source in np.flatnonzero(info["result_delay"]).tolist():
            arrival = now - info["result_delay"][source].item()
            # An extension may deliver a result that belongs to no task of the transmitter.
            task = tasks.setdefault((source, arrival), _Progress())
            task.start, task.finish = task.start or task.offered or now - 1, now
        for source in np.flatnonzero(self._arrived(view)).tolist():
            tasks[source, now - 1] = _Progress()
        for source in np.flatnonzero(view.has_task).tolist():
            tasks[source, now - int(view.delay[source])].offered = now

    def _arrived(self, view: Observation) -> Array:
        """For each source, whether it got a task in this slot."""
        if view.queued is not None:
            return np.asarray(self._base.queue_arrivals()[0])
        return np.asarray(view.has_task & (view.delay == 1))
