"""Copies of a network, without the matrices that pandapower keeps from its last load flow."""

import copy
import pickle
from contextlib import suppress
from typing import Any

from pandapower import pandapowerNet

_SOLVER_STATE = ("_ppc", "_ppc0", "_ppc1", "_ppc2")
"""Larger than the network itself, and built anew by every load flow."""


def copy_of(net: pandapowerNet) -> pandapowerNet:
    """A deep copy, with the result tables."""
    ready: dict[int, Any] = {id(state): None for name in _SOLVER_STATE if (state := net.get(name)) is not None}
    # The standard types are thousands of small values, which take half the time of copying a small network.
    with suppress(KeyError, TypeError, AttributeError, pickle.PickleError):
        ready[id(net["std_types"])] = pickle.loads(pickle.dumps(net["std_types"]))
    return copy.deepcopy(net, ready)
