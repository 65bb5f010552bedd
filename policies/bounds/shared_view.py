"""The shared-view relaxation: each source runs the whole channel but sees only its own age.

The price bound ignores that a busy channel blocks the other sources. This Lagrangian decomposition
keeps that effect. Let s be the state without the ages, whose transitions do not depend on the ages.
Give each source a charge π_i(s, a), such that Σ π_i(s, a) = 0 for every s and every action a. The
cost of a slot then equals Σ (v_i c_i + π_i).

Now let source i see (s, c_i), choose the action of the whole network, and pay v_i c_i + π_i. Call
its least mean cost g_i. The other sources' ages affect neither what it pays nor how (s, c_i)
changes. No real policy can therefore bring term i below g_i, and Σ g_i is a lower bound for any
such charges.

The charges are the Lagrange multipliers, and are adjusted for thirty rounds. All that the
relaxation loses is the dependence between the ages of different sources.

Two things keep the MDPs small. Equal sources are merged. And if there is no hard deadline, or the
shared state would take too many values, the deadline is dropped, and the state records only which
sources hold a task. The bound is slow for sources that differ, so it is then tried only if the
coarse clock does not beat the price bound and the rate bound.
"""

import math
from collections.abc import Hashable

import numpy as np

from aoc_env.model.network import Network
from aoc_env.model.scales import cycle_slots, slot_value
from aoc_env.support.arrays import Array
from aoc_env.support.progress import tracked
from aoc_policies.markov.caps import age_caps, own_delay_caps
from aoc_policies.markov.joint import JointChain, Member
from aoc_policies.markov.lone_source import LoneSource, count_states
from aoc_policies.markov.relaxation import has_small_tables
from aoc_policies.markov.single_age import SingleAgeProblem
from aoc_policies.sources import expiring_delays, source_classes, source_fields

MODELLED_FIELDS = JointChain.modelled_fields
MOST_ENTRIES = 3_000_000
# A soft minimum makes the policies react smoothly to the charges. In units of a slot's value.
_TEMPERATURES = np.geomspace(0.2, 0.03, 30)
_STEP = 1.5
_Part = tuple[Member, bool]  # of a source in a situation, with whether it is scheduled


def bound(network: Network) -> float:
    """The bound, or 0 where the views would be too large."""
    if not (1 < network.num_sources <= 64 and has_small_tables(network)):
        return 0.0
    expiry = expiring_delays(network)[0]
    if math.isfinite(expiry) and _entries(network, int(expiry), int(expiry)) <= MOST_ENTRIES:
        return _fit_charges(network, [int(expiry)] * network.num_sources, int(expiry))
    # Without a deadline, it is enough to see whether the others have a task.
    network = network.replace(deadline=math.inf)
    own = own_delay_caps(network)
    return _fit_charges(network, own, 1) if _entries(network, max(own), 1) <= MOST_ENTRIES else 0.0


def _entries(network: Network, own_cap: int, shared_cap: int) -> int:
    """About the states times ages of all views."""
    counts = np.bincount(source_classes(network)).tolist()
    orders = math.prod(math.comb(count + shared_cap, count) for count in counts)
    phases = count_states(network, network.compute_rate, [0] * len(counts))
    if network.compute_rate < 1:
        phases += own_cap + shared_cap * len(counts)
    own = (own_cap + 1) / (shared_cap + 1) * max(counts)
    # Arrivals link each state to many.
    links = max(1, math.prod(count + 1 for count in counts) / 32)
    return int(orders * phases * own * links * len(counts) * np.mean(age_caps(network, 2)))


def _fit_charges(network: Network, own_caps: list[int], shared_cap: int) -> float:
    """Move the charges until the sources about agree, and return the bound that they prove."""
    _, firsts, counts = np.unique(source_classes(network), return_index=True, return_counts=True)
    sources, ages, cycles = source_fields(network), age_caps(network, 2), cycle_slots(network)
    others = [LoneSource(network, sources[first], range(1, shared_cap + 1)) for first in firsts]

    # A situation is a shared state with an action. A source's role in it is its class, its own
    # part of that state, and whether it is scheduled. Each role has a charge.
    roles: dict[tuple[bool, tuple[_Part, ...], _Part], int] = {}
    views = []
    for own_class, first in enumerate(firsts):
        # The viewer has label 0, and the others have their class plus 1.
        viewer = LoneSource(network, sources[first], range(1, own_caps[first] + 1))
        other_counts = counts - (firsts == first)
        chain, own_roles = JointChain(network, [viewer, *others], [1, *other_counts]), []
        for state, action in chain.moves:
            can_schedule, ((_, activity), *rest) = chain.states[state]
            delay, computing = min(activity.delay, shared_cap), min(activity.computing, shared_cap)
            shared = activity._replace(delay=delay, computing=computing)
            members = enumerate([(own_class + 1, shared), *rest])
            everyone = [(member, place == action) for place, member in members]
            role = can_schedule, tuple(sorted(everyone)), everyone[0]
            own_roles.append(roles.setdefault(role, len(roles)))
        weight, cap = sources[first].weight, max(ages[first], own_caps[first] + 2)
        costs, gain = weight * np.arange(1, cap + 1), weight * cycles[first]
        problem = SingleAgeProblem(chain.transitions, costs, weight, gain)
        views.append((problem, np.array(own_roles), np.array(chain.moves)[:, 0]))
    situations: dict[Hashable, int] = {}
    role_situation = [situations.setdefault(role[:2], len(situations)) for role in roles]
    players = np.array([parts.count(part) for _, parts, part in roles], float)
    present = np.bincount(role_situation, players)

    def centred(values: Array) -> Array:
        """Values per role that sum to zero over the sources of each situation."""
        means = np.bincount(role_situation, players * values) / present
        # A situation that some view never reaches must stay free of charge.
        complete = present == network.num_sources
        return np.where(complete[role_situation], values - means[role_situation], 0.0)

    charges, scale = np.zeros(len(roles)), slot_value(network)
    for temperature in tracked(scale * _TEMPERATURES, "fitting the charges"):
        taken, offered = np.full((2, len(roles)), 1e-300)
        for problem, own, move_state in views:
            problem.improve(charges[own], temperature)
            taken += np.bincount(own, problem.usage, len(roles))
            in_state = np.bincount(move_state, problem.usage)
            offered += np.bincount(own, in_state[move_state], len(roles))
        charges += _STEP * temperature * centred(np.log(taken / offered + 1e-9))

    gains = []
    for problem, own, _ in views:
        problem.solve(charges[own], 1e-6)
        gains.append(problem.proven_gain(charges[own]))
    return float(counts @ gains / network.num_sources)
