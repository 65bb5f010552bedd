"""Each block of an Observation is a view of the array, also the booleans."""

import operator

import numpy as np
import pytest

from aoc_env import Network, Observation
from aoc_policies import MaxAgeFirst

# Where each block lies among the values of two sources.
PLACES = {"delay": [2, 3], "has_task": [4, 5], "transmitting": [8, 9], "can_schedule": [14, 15]}
WRITES = {
    "item": lambda view, name: operator.setitem(getattr(view, name), 1, 0),
    "item of a row": lambda view, name: operator.setitem(getattr(view, name)[1], ..., 0),
    "in place": lambda view, name: operator.imul(getattr(view, name)[1:], False),
    "attribute": lambda view, name: setattr(view, name, [[1, 1], [0, 0]]),
}


@pytest.mark.parametrize("write", WRITES)
@pytest.mark.parametrize("name", PLACES)
def test_a_write_reaches_the_array(name, write):
    array = np.ones((2, 16), np.float32)
    view = Observation(array, Network(2, num_nodes=2))
    WRITES[write](view, name)
    assert np.argwhere(array == 0).tolist() == [[1, place] for place in PLACES[name]]
    assert getattr(view, name).tolist() == [[1, 1], [0, 0]]


def test_the_gate_of_one_observation_can_be_set():
    array = np.ones(13, np.float32)
    view = Observation(array, Network(2))
    view.can_schedule = False
    assert (array[-1], view.can_schedule) == (0, False)


def test_what_is_computed_from_a_block_is_apart_from_it():
    array = np.ones((2, 13), np.float32)
    flags = Observation(array, Network(2)).has_task
    array[0, 4] = 7  # which a needless write would undo
    for result in (flags & True, flags.copy(), flags[[0, 1]], flags.astype(int), flags.any(axis=0)):
        result[...] = 0
    assert (array.min(), array[0, 4], type(~flags), type(flags.all())) == (
        1,
        7,
        np.ndarray,
        np.bool_,
    )


def test_predict_takes_a_view_and_an_error_names_the_block_and_the_value():
    network = Network(3)
    observations = np.ones((2, 6 * 3 + 1), np.float32)
    view, policy = Observation(observations, network), MaxAgeFirst(network)
    view.aoc[:] = [1, 9, 2], [7, 1, 2]
    assert policy.predict(view)[0].tolist() == [1, 0]
    assert policy.predict(Observation(observations[0], network))[0] == 1
    view.delay[1, 2] = -0.5
    with pytest.raises(ValueError, match=r"delay\[1, 2\] is -0.5, and must be finite and at least"):
        policy.predict(view)
    view.aoc[0, 1] = np.nan
    with pytest.raises(ValueError, match=r"aoc\[1\] is nan"):
        policy.predict(observations[0])
