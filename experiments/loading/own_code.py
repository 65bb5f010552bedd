"""A policy in the user's own code, named as `mine.py:name` or `package.module:name`."""

import contextlib
import dataclasses
import functools
import importlib
import inspect
import re
import sys
import traceback
import types
from collections.abc import Iterator
from pathlib import Path
from typing import Any, NamedTuple

from aoc_env.model.network import Network
from aoc_env.support.errors import InputError, unknown_name
from aoc_experiments.loading.own_files import checksum, is_own, record_reads, recording_reads
from aoc_policies.evaluation import measure
from aoc_policies.evaluation.run import LEAST_SLOTS

_TRIAL_WARMUP = 200
_FUNCTIONS = "a function gets a batch of observations, unless its first parameter is `network`"


class TriedCode(NamedTuple):
    """The user's code, and what a short trial of it showed.

    Attributes:
        code: Where the code is.
        files: The checksum of each file that it imported or read, by its path.
        result: That of the trial, or None if a second trial gave another. It shows a change to
            a file that compiled code reads, which Python does not see being opened.
        seed: What a policy's class or function got as its `seed`, or None if it takes none.
    """

    code: Any  # an OwnCode, or an OwnList
    files: dict[str, str | None]
    result: object
    seed: int | None = None


class _Imports:
    """The user's modules. Each policy imports them anew, so none gets a stale one or another's."""

    def __init__(self) -> None:
        self._earlier: set[str] | None = None
        self._package = self._folder = ""

    def start(self, package: str, folder: str) -> None:
        """Forget the modules of the last policy, and let Python search this one's folder."""
        for name in self.files():
            del sys.modules[name]
        if self._folder in sys.path:
            sys.path.remove(self._folder)
        sys.path.insert(0, folder)
        importlib.invalidate_caches()
        self._earlier, self._package, self._folder = set(sys.modules), package, folder

    def files(self) -> dict[str, str]:
        """The source file of each of the user's modules that was imported since the start."""
        found = {}
        for name in [] if self._earlier is None else sys.modules.keys() - self._earlier:
            file = inspect.getattr_static(sys.modules[name], "__file__", None) or ""
            named = name.partition(".")[0] == self._package  # it may be an installed one
            if file.endswith(".py") and (named or is_own(file)):
                found[name] = file
        return found


_imports = _Imports()


@dataclasses.dataclass(frozen=True)
class OwnCode:
    """Where to find a policy, a process or a cost, or the class or function that makes one.

    Attributes:
        name: What the user wrote.
        module: The absolute path of a Python file, or the dotted name of a module.
        attribute: The name within it.
        folder: Where imports look first: the file's folder, or else the current one.
    """

    name: str
    module: str
    attribute: str
    folder: str

    @classmethod
    def parse(cls, name: str) -> "OwnCode | None":
        """Read a name of either form, or return None. Only the last colon divides it."""
        if name.endswith((".py", ".py:")):
            raise InputError(f"name what to take from the file, as in {name.rstrip(':')}:Mine")
        module, _, attribute = name.rpartition(":")
        if ".py:" in module:
            raise InputError(f"{name}: your code takes no arguments here; name an object instead")
        if not all(part.isidentifier() for part in attribute.split(".")):
            return None
        if module.endswith(".py"):
            file = Path(module).absolute()
            return cls(name, str(file), attribute, str(file.parent))
        if re.fullmatch(r"\w+(\.\w+)*", module) and not Path(name).drive:
            return cls(name, module, attribute, str(Path.cwd()))
        return None

    @property
    def short_name(self) -> str:
        """The name without its folder, which may differ between machines."""
        return f"{Path(self.module).name}:{self.attribute}"

    def name_from(self, folder: Path) -> str:
        """The name, with a relative path starting from `folder`."""
        return str(folder / self.name) if self.module.endswith(".py") else self.name

    def find(self) -> Any:
        """Run the code anew, and return what has the name."""
        found = functools.reduce(_member, self.attribute.split("."), self._import())
        record_reads(_imports.files().values())
        return found

    def load(self, network: Network, seed: int | None = None) -> Any:
        """Run the code anew, and return the policy for this network and any training seed."""
        with reporting_errors(self.name):
            return policy_from(self.find(), network, seed)

    def try_out(self, network: Network, seed: int | None = None) -> TriedCode:
        """Play a few slots on a policy of its own, which finds most mistakes at once."""
        with recording_reads() as files:
            with reporting_errors(self.name):
                policy = policy_from(found := self.find(), network, seed)
            hint = f" ({_FUNCTIONS})" if inspect.isfunction(policy) else ""
            with reporting_errors(self.name, hint):
                first, second = (_short_run(policy, network) for _ in range(2))
        used = seed if policy is not found and _seed_parameter(found) else None
        return TriedCode(self, checksums(files), first if first == second else None, used)

    def _import(self) -> types.ModuleType:
        if not self.module.endswith(".py"):
            _imports.start(self.module.partition(".")[0], self.folder)
            return importlib.import_module(self.module)
        # Under its own name, a file such as random.py would replace a library.
        module = types.ModuleType(f"own_policy_{Path(self.module).stem.replace('.', '_')}")
        module.__file__ = self.module
        _imports.start(module.__name__, self.folder)
        code = compile(Path(self.module).read_bytes(), self.module, "exec")
        sys.modules[module.__name__] = module
        exec(code, vars(module))
        return module


class OwnList(NamedTuple):
    """A list of extensions. Each part is an OwnCode, or a built-in one as text or as a table."""

    parts: tuple[Any, ...]

    @property
    def short_name(self) -> list[Any]:
        """The parts without their folders."""
        return [one.short_name if isinstance(one, OwnCode) else one for one in self.parts]

    def name_from(self, folder: Path) -> list[Any]:
        """The parts, with relative paths starting from `folder`."""
        return [one.name_from(folder) if isinstance(one, OwnCode) else one for one in self.parts]


def _short_run(policy: Any, network: Network) -> tuple[float, float]:
    result = measure(policy, network, LEAST_SLOTS, 0, _TRIAL_WARMUP)
    return result.mean_aoc, result.mean_cost


def checksums(files: set[str]) -> dict[str, str | None]:
    """The checksum of each of these files, and of each module that the user's code has imported."""
    return {file: checksum(file) for file in files.union(_imports.files().values())}


class _ReportedError(InputError):
    """An error that already says where it arose."""


@contextlib.contextmanager
def reporting_errors(name: str = "", hint: str = "") -> Iterator[None]:
    """Turn an error into one line, with the place in the user's code and the cause.

    Without the `name` of a policy, an error that did not pass through the user's code is left.
    """
    try:
        yield
    except _ReportedError:
        raise
    except (Exception, SystemExit) as error:
        loaded = _imports.files().values()
        places = [
            f"{frame.filename}, line {frame.lineno}"
            for frame in traceback.extract_tb(error.__traceback__)
            if frame.filename in loaded
            or (is_own(frame.filename) and Path(frame.filename).exists())
        ]
        if not (name or places):
            raise
        kind = "" if isinstance(error, InputError) else type(error).__name__
        parts = [name, *places[-1:], kind, " ".join(str(error).split())]
        raise _ReportedError(": ".join(filter(None, parts)) + hint) from error


def _member(owner: Any, name: str) -> Any:
    if not hasattr(owner, name):
        raise unknown_name("name", name, [one for one in dir(owner) if not one.startswith("_")])
    return getattr(owner, name)


def policy_from(found: Any, network: Network, seed: int | None = None) -> Any:
    """Call a class or a factory, with any `seed`. A function of observations is itself a policy."""
    if hasattr(found, "predict") and not isinstance(found, type):
        return found
    if not callable(found):
        raise InputError(f"it is a {type(found).__name__}, not a policy or a function")
    parameters = list(inspect.signature(found).parameters.values())
    if not parameters:
        return found()
    first = parameters[0]
    takes_network = first.name == "network" or first.annotation in (Network, "Network")
    if not (takes_network or isinstance(found, type)):
        return found
    own = _seed_parameter(found)
    if own and (seed is not None or own.default is own.empty):
        return found(network, seed=seed or 0)
    return found(network)


def _seed_parameter(factory: Any) -> inspect.Parameter | None:
    """That for a training seed. A class's `seed=None` only breaks ties, and a run replaces it."""
    own = inspect.signature(factory).parameters.get("seed")
    return own if own and (inspect.isfunction(factory) or own.default is not None) else None
