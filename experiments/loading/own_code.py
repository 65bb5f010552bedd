"""A policy in the user's own code, named as `mine.py:name` or `package.module:name`.

Settings may follow, as in `mine.py:HARQ:decay=0.2`, and `mine.py:Rule-tuned` tunes a policy.
"""

import contextlib
import dataclasses
import functools
import importlib
import inspect
import re
import sys
import traceback
import types
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any, NamedTuple

from aoc_env.model.kinds import EXTENSION
from aoc_env.model.network import Network
from aoc_env.model.storing import spelled
from aoc_env.support.errors import InputError, unknown_name
from aoc_experiments.loading.own_files import checksum, is_own, record_reads, recording_reads
from aoc_experiments.loading.own_settings import configured, parse_value, require_settings
from aoc_policies import Policy
from aoc_policies.evaluation import measure
from aoc_policies.evaluation.run import LEAST_SLOTS

_TRIAL_WARMUP, _TUNED = 200, "-tuned"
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
        settings: The arguments that follow the name.
        is_tuned: Whether it stands for the method `tuned` of a policy's class.
    """

    name: str
    module: str
    attribute: str
    folder: str
    settings: dict[str, Any] = dataclasses.field(default_factory=dict)
    is_tuned: bool = False

    @classmethod
    def parse(cls, name: str) -> "OwnCode | None":
        """Read a name of either form, or return None. A module may have colons in its path."""
        if name.endswith((".py", ".py:")):
            raise InputError(f"name what to take from the file, as in {name.rstrip(':')}:Mine")
        place, *assignments = re.split(r":(?=\w+=[^/\\]*$)", name)
        module, _, attribute = place.removesuffix(_TUNED).rpartition(":")
        if ".py:" in module:
            raise InputError(
                f"{name}: name each argument of your code, as in mine.py:Mine:rate=0.2"
            )
        texts = [one.partition("=")[::2] for one in assignments]
        if len(dict(texts)) < len(texts):
            raise InputError(f"{name} gives a setting twice")
        more = {key: parse_value(text) for key, text in texts}, place.endswith(_TUNED)
        if not all(part.isidentifier() for part in attribute.split(".")):
            return None
        if module.endswith(".py"):
            file = Path(module).absolute()
            return cls(name, str(file), attribute, str(file.parent), *more)
        if re.fullmatch(r"\w+(\.\w+)*", module) and not Path(name).drive:
            return cls(name, module, attribute, str(Path.cwd()), *more)
        return None

    @property
    def short_name(self) -> str:
        """The name without its folder, which may differ between machines."""
        settings = "".join(f":{name}={value!r}" for name, value in self.settings.items())
        return f"{Path(self.module).name}:{self.attribute}{_TUNED * self.is_tuned}{settings}"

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
            found = self.find()
            if self.is_tuned:
                return _tunable(found).tuned(network, **self.settings)
            return policy_from(found, network, seed, self.settings)

    def try_out(self, network: Network, seed: int | None = None) -> TriedCode:
        """Play a few slots on a policy of its own, which finds most mistakes at once."""
        with recording_reads() as files:
            with reporting_errors(self.name):
                found, settings = self.find(), self.settings
                if self.is_tuned:  # the search itself would take too long for a trial
                    ranges = _tunable(found).tunable(network).items()
                    settings = {
                        name: one.starting_values(network)[0] for name, one in ranges
                    } | settings
                policy = policy_from(found, network, seed, settings)
            hint = f" ({_FUNCTIONS})" if inspect.isfunction(policy) else ""
            with reporting_errors(self.name, hint):
                first, second = (_short_run(policy, network) for _ in range(2))
        used = seed if takes_seed(found) and not self.is_tuned else None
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
        return [
            one.short_name
            if isinstance(one, OwnCode)
            else spelled(EXTENSION.checked("extensions", one))
            for one in self.parts
        ]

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


def _tunable(found: Any) -> type[Policy]:
    if not (isinstance(found, type) and issubclass(found, Policy)):
        raise InputError(f"{_TUNED} needs a subclass of Policy that declares tunable()")
    return found


def policy_from(
    found: Any, network: Network, seed: int | None = None, settings: Mapping[str, Any] = {}
) -> Any:
    """Call a class or a factory, with any `seed`. A function of observations is itself a policy."""
    if not makes_policies(found):
        if settings and hasattr(found, "predict"):
            raise InputError("it is a finished policy, so it takes no settings")
        return configured(found, settings)
    require_settings(found, settings)
    if not inspect.signature(found).parameters:
        return found()
    own = _seed_parameter(found)
    if own and (seed is not None or own.default is own.empty):
        return found(network, **{"seed": seed or 0, **settings})
    return found(network, **settings)


def makes_policies(found: Any) -> bool:
    """Whether something is a class or a factory of policies, and not itself a policy."""
    if hasattr(found, "predict") and not isinstance(found, type):
        return False
    if not callable(found):
        raise InputError(f"it is a {type(found).__name__}, not a policy or a function")
    first = next(iter(inspect.signature(found).parameters.values()), None)
    if first is None or isinstance(found, type):
        return True
    return first.name == "network" or first.annotation in (Network, "Network")


def takes_seed(found: Any) -> bool:
    """Whether something makes another policy for each training seed."""
    return makes_policies(found) and _seed_parameter(found) is not None


def _seed_parameter(factory: Any) -> inspect.Parameter | None:
    """That for a training seed. A class's `seed=None` only breaks ties, and a run replaces it."""
    own = inspect.signature(factory).parameters.get("seed")
    is_function = inspect.isfunction(getattr(factory, "func", factory))  # also within a partial
    return own if own and (is_function or own.default is not None) else None
