"""What every scheduler is."""

import contextlib
import copy
import functools
import inspect
import reprlib
from collections.abc import Callable
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike

from aoc_env.control import require_control
from aoc_env.engine.random import spawn_seeds
from aoc_env.model.network import Network, known_network, require_network
from aoc_env.model.scope import Scope, reads_only
from aoc_env.spaces import describe_spaces, layout_of
from aoc_env.spaces.actions import joint_actions
from aoc_env.spaces.observation import Observation, as_batch
from aoc_env.support.arrays import Array
from aoc_env.support.checks import checked_seed
from aoc_env.support.errors import InputError
from aoc_policies.settings import Setting

_OWN_CONTROLS = "; a policy that is written for it names it in its attribute `controls`"


class Policy:
    """A scheduler. To write your own, subclass this and define `act`.

    To remember earlier slots, also define `initial_memory`, and update `self.memory` in `act`.
    To have `tuned` search for the arguments of your `__init__`, declare them in `tunable`.

    A policy for distributed control sets `controls = ("distributed",)`, and is written for one
    source. Its batch has a row for each source of each environment, and row r is of source r % N.

    Args:
        network: The network that the policy is for. In place of a test split, the `__init__` of
            any subclass gets its training split.
        seed: Fixes `rng`. `evaluate` plays a copy that it seeds itself.

    Attributes:
        controls: The values of the field `control` that the class is made for.
        network: The network, for `act` to read rates and deadlines from.
        rng: A NumPy generator, for a policy that needs random numbers.
        memory: With `initial_memory`, an array with a row for each row of the observations.

    Raises:
        ValueError: `network` is not a Network, or sets a field that the policy does not model.
    """

    controls: tuple[str, ...] = ("central", "polling")
    modelled_fields: Scope = reads_only()
    untuned_because = ""  # why `tuned` had to skip its search
    _copies_remembered: int | None = None

    def __init_subclass__(cls, **options: Any) -> None:
        super().__init_subclass__(**options)
        if "__init__" in vars(cls):  # which may read the rates from its argument
            cls.__init__ = _without_test_splits(cls.__init__)  # type: ignore[method-assign]

    def __init__(self, network: Network, *, seed: int | None = None) -> None:
        self.network = known_network(network)
        is_own = not type(self).__module__.startswith("aoc_")
        require_control(type(self).__name__, self.controls, network, _OWN_CONTROLS * is_own)
        self.modelled_fields.require(network, type(self).__name__)
        self._reseed(seed if seed is None else checked_seed(seed))

    def act(self, observation: Observation) -> ArrayLike:
        """Choose the actions. A subclass defines this.

        Args:
            observation: A batch, so that `observation.aoc` has a row for each parallel environment.

        Returns:
            An action for each row. With several nodes, a row of actions, one for each node.
            Under distributed control, 0 to wait or k + 1 to send to node k. If extensions offer
            choices, they follow in the same row, and are all 0 if they are left out.
        """
        raise NotImplementedError(f"{type(self).__name__} must define act(observation)")

    def initial_memory(self) -> ArrayLike | None:
        """Tell what the policy remembers of one parallel environment when an episode begins.

        Returns:
            A number or an array, which becomes that environment's row of `memory` and gives it its
            type. By default None, for a policy without memory.
        """
        return None

    @classmethod
    def tunable(cls, network: Network) -> dict[str, Setting]:
        """Declare the settings that `tuned` searches. A subclass with settings defines this.

        Args:
            network: The network that the policy is for, on which a range may depend.

        Returns:
            A Setting for each argument of the class that is to be searched, by its name.
        """
        raise InputError(f"{cls.__name__} has no settings to tune; declare them in tunable()")

    @classmethod
    def tuned(cls, network: Network, *, seed: int | None = None, **fixed: Any) -> Self:
        """Search for the best settings by short simulations, on common random numbers.

        Under random access, only settings that recover from very old ages are kept.

        Args:
            network: The network that is simulated. For a held-out trace, give the training split.
            seed: Fixes the choices of `predict`. The search has random numbers of its own.
            **fixed: Arguments of the class that are not to be searched.

        Returns:
            The policy with the best settings that were found.

        Raises:
            ValueError: The class declares no settings, or does not fit the network.

        Notes:
            The search tries each combination of the starting values, or one setting after another
            if there are over 16 combinations. It goes on from the best by the Nelder-Mead method,
            with up to 12 trials for each number. It then moves each setting in doubling steps until
            the cost clearly rises, and starts again if that has gained.

            Sources that agree in every field share one value of a per-source setting. With more
            than six kinds of source, a value is instead a product of powers of μ_t,i, λ_i and v_i.

            If a trial would take over 2·10^8 slots times links, or a fifth of that with extensions,
            the search is skipped with a warning, and a comparison gives no verdict. Each setting
            then has its first starting value. Max-Weight's β, and q, follow √(v_i / μ_t,i).
        """
        from aoc_policies.tuning import tune  # which imports this file

        seed = seed if seed is None else checked_seed(seed)
        network = known_network(network)
        declared = cls.tunable(network)
        searched = {name: setting for name, setting in declared.items() if name not in fixed}
        best: Self = tune(network, functools.partial(cls, network, **fixed), searched)
        best._reseed(seed)
        return best

    def predict(
        self,
        observation: ArrayLike,
        state: Any = None,
        episode_start: Any = None,
        deterministic: bool = True,
    ) -> tuple[Array, Any]:
        """Choose actions, with the interface of a Stable-Baselines3 model.

        Args:
            observation: A raw observation or a batch, as an array or as an `Observation`.
            state: Returned as it is.
            episode_start: Whether an episode begins with this observation, for all environments or
                for each. Their memory then starts afresh, as all do when the batch changes its
                size.
            deterministic: Not used: a randomized policy stays randomized.

        Returns:
            The action or the actions, and `state`.

        Raises:
            ValueError: The observation is not a raw one of this network, or `act` did not return
                an action for each row.
        """
        batch = as_batch(observation, self.network)
        self._begin_episodes(len(batch), _episode_starts(episode_start, len(batch)))
        layout = layout_of(self.network)
        rows = batch.reshape(-1, layout.row_size)
        actions = np.asarray(self.act(Observation(rows.copy(), self.network)))
        of_a_row, without_choices = layout.row_actions_shape, layout._replace(choosers=0)
        if layout.choosers and actions.shape == (len(rows), *without_choices.row_actions_shape):
            actions = actions.reshape(len(rows), -1)
            actions = np.pad(actions, [(0, 0), (0, of_a_row[0] - actions.shape[1])])
        if actions.shape != (shape := (len(rows), *of_a_row)):
            raise InputError(
                f"{type(self).__name__}.act must return an action for each of the {len(rows)} "
                f"observations, in shape {shape}, got shape {actions.shape}"
            )
        if layout.has_rows and layout.choosers:
            is_single = np.shape(observation) == layout.shape
            return joint_actions(actions, layout)[0 if is_single else ...], state
        return actions.reshape(np.shape(observation)[:-1] + of_a_row)[()], state

    def copy_for_run(self, network: Network, seed: int) -> Self:
        """Make the copy that `evaluate` plays.

        Args:
            network: The network that will be simulated.
            seed: The seed of the evaluation, which fixes the copy's own random numbers.

        Returns:
            A copy with attributes of its own, so that a run leaves this policy as it is. Any
            policy among them is seeded too.

        Raises:
            ValueError: The policy cannot play on this network.
        """
        self._require_fit(network)
        fresh = copy.copy(self)
        # What maps to itself is shared: no run changes it, and it may be large.
        copied = {id(one): one for one in (self.network, getattr(self, "rule_data", None))}
        copied[id(self)] = fresh
        for name, value in vars(self).items():
            with contextlib.suppress(Exception):  # an open file, say, is shared too
                vars(fresh)[name] = copy.deepcopy(value, copied)
        # The policies that this one holds were copied with it, and each gets a stream of its own.
        policies = [one for one in copied.values() if isinstance(one, Policy)]  # `fresh` is first
        seeds = [seed, *spawn_seeds(seed, "inner policies", len(policies) - 1)]
        for policy, own_seed in zip(policies, seeds, strict=True):
            policy._reseed(own_seed)  # noqa: SLF001
        return fresh

    @reprlib.recursive_repr()
    def __repr__(self) -> str:
        """The class, with each argument that it keeps as an attribute of the same name."""
        names = [name for name in inspect.signature(type(self)).parameters if name in vars(self)]
        shown = (f"{name}={_brief(vars(self)[name])}" for name in names if name != "network")
        return f"{type(self).__name__}({', '.join(shown)})"

    def _begin_episodes(self, copies: int, starting: Array) -> None:
        is_new = copies != self._copies_remembered
        if (is_new or starting.any()) and (initial := self.initial_memory()) is not None:
            rows = layout_of(self.network).size // layout_of(self.network).row_size
            if is_new:
                self.memory: Array = np.repeat(np.asarray(initial)[None], copies * rows, axis=0)
            self.memory[starting.repeat(rows)] = initial
        self._copies_remembered = copies

    def _reseed(self, seed: int | None) -> None:
        self.rng = np.random.default_rng(spawn_seeds(seed, "policy", 2))
        self._copies_remembered = None

    def _require_fit(self, network: Network) -> None:
        require_control(
            f"this {type(self).__name__}", [self.network.control], require_network(network)
        )
        if layout_of(network) != layout_of(self.network):
            raise InputError(
                f"this {type(self).__name__} is for {describe_spaces(self.network)}, "
                f"but the network has {describe_spaces(network)}"
            )


def _without_test_splits(function: Callable[..., None]) -> Any:
    """The function, called with the training split in place of any test split."""

    def known(value: Any) -> Any:
        return known_network(value) if isinstance(value, Network) else value

    @functools.wraps(function)
    def wrapped(*in_order: Any, **by_name: Any) -> None:
        function(*map(known, in_order), **{name: known(one) for name, one in by_name.items()})

    return wrapped


def _brief(setting: object) -> str:
    return repr(setting) if isinstance(setting, Policy) else reprlib.repr(setting)


def _episode_starts(episode_start: Any, copies: int) -> Array:
    """Whether an episode begins in each copy, from that argument of `predict`."""
    starting = np.asarray(False if episode_start is None else episode_start, bool)
    if starting.shape not in ((), (copies,)):
        raise InputError(
            f"episode_start must be one boolean or {copies}, got shape {starting.shape}"
        )
    return np.full(copies, starting)
