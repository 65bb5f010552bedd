"""A vector environment's info as the list of dicts that Stable-Baselines3 wants.

Building those dicts one value at a time would take ten times as long as the step itself. So they
are copied from templates, which have the usual values and a view of each row of the larger arrays.
"""

import collections
import sys
from typing import Any

import numpy as np

from aoc_env.engine.state import NOBODY
from aoc_env.support.arrays import Array

_KEPT_TEMPLATES = 3
_NO_TASK = {"finished_source": NOBODY, "delay": 0, "late": False}  # as in most slots


class _Templates:
    """A dict for each copy, with rows of arrays of its own."""

    def __init__(self, columns: dict[str, Array], copies: int) -> None:
        self.arrays = {key: np.empty_like(one) for key, one in columns.items() if one.ndim > 1}
        self.has_tasks = _NO_TASK.keys() <= columns.keys() - self.arrays.keys()
        usual = {key: _NO_TASK.get(key) for key in columns}
        covered = {*self.arrays, *(_NO_TASK if self.has_tasks else ())}
        self.other_keys = [key for key in columns if key not in covered]
        self.dicts: list[dict[str, Any]] = [usual.copy() for _ in range(copies)]
        self._shared: list[Array] = list(self.arrays.values())
        for key in self.arrays:
            for copy in range(copies):
                self._shared.append(self.arrays[key][copy])
                self.dicts[copy][key] = self._shared[-1]
        self._unshared = self._references()

    def are_free(self) -> bool:
        """Whether nobody holds a row any longer, so that the arrays may be overwritten."""
        return self._references() == self._unshared

    def _references(self) -> int:
        return sum(map(sys.getrefcount, self._shared))


def _add_finished_tasks(info: dict[str, Any], infos: list[dict[str, Any]]) -> None:
    copies = (info["finished_source"] != NOBODY).nonzero()[0]
    tasks = [info[key][copies].tolist() for key in _NO_TASK]
    for copy, source, delay, late in zip(copies.tolist(), *tasks, strict=True):
        own = infos[copy]
        own["finished_source"], own["delay"], own["late"] = source, delay, late


class InfoSplitter:
    """Gives new dicts at each call, whose values no later call changes."""

    def __init__(self, copies: int) -> None:
        self._copies, self._templates = copies, collections.deque[_Templates]([], _KEPT_TEMPLATES)
        self._all_keys: list[str] = []
        self._own_keys: list[str] = []

    def split(self, info: dict[str, Any]) -> list[dict[str, Any]]:
        """A dict for each copy, with its row of each array."""
        templates = self._free_templates(info)
        infos = list(map(dict.copy, templates.dicts))
        for key, array in templates.arrays.items():
            array[...] = info[key]
        for key in templates.other_keys:
            for own, value in zip(infos, info[key].tolist(), strict=True):
                own[key] = value
        if templates.has_tasks:
            _add_finished_tasks(info, infos)
        return infos

    def _free_templates(self, info: dict[str, Any]) -> _Templates:
        if list(info) != self._all_keys:
            self._all_keys = list(info)
            arrays = (key for key, values in info.items() if isinstance(values, np.ndarray))
            self._own_keys = [key for key in arrays if not key.startswith(("_", "final_"))]
            self._templates.clear()
        if self._templates and self._templates[0].are_free():  # those used longest ago
            self._templates.rotate(-1)
        else:
            columns = {key: info[key] for key in self._own_keys}
            self._templates.append(_Templates(columns, self._copies))
        return self._templates[-1]

    def __reduce__(self) -> tuple[Any, ...]:
        return InfoSplitter, (self._copies,)  # a copy of a view would be no view
