"""Limits that no state meets: how far a plan may exceed them, so that no search gives away loss to chase them.

All arrays are by limit. An excess is per unit for a voltage, and otherwise a share of the limit.
"""

import numpy as np

from reconfig.support.arrays import Bools, Floats

_VOLTAGE_ROOM_PU, _LOADING_ROOM = 0.005, 0.05
"""How much worse a value beyond an unmeetable limit may get for the sake of loss, as any switching moves it."""
_MOST_EASED = 0.5
"""An overload that switching can bring down to this share over the limit is no placeholder, and worth easing."""
RESTORING_ROOM = 1e-3
"""How much further any limit that stays broken may be exceeded, for the sake of restoring supply."""


def a_little_beyond(excess: Floats, is_voltage: Bools) -> Floats:
    """The excess that counts as no worse than this one. It is zero where the limit holds."""
    return np.where(excess > 0, excess + np.where(is_voltage, _VOLTAGE_ROOM_PU, _LOADING_ROOM * (1 + excess)), 0.0)


def tolerated_excess(
    is_voltage: Bools, least: Floats, best: Floats, found: Floats, unlimited: Floats, *, restoring: bool = False
) -> Floats:
    """Zero for a limit that some state meets, and for an overload that switching can ease.

    `least` is the least excess in any state solved. The others are those of the best state, of the one nearest to the
    state as found, and of the one with the least loss. That last may set a voltage, but never an overload.
    """
    overload, worst = np.maximum(best, found), np.maximum.reduce([best, found, unlimited])
    eased = ~is_voltage & (least <= _MOST_EASED) & (worst - least >= _LOADING_ROOM)
    tolerated = a_little_beyond(np.where(is_voltage, worst, overload), is_voltage)
    if restoring:
        tolerated = np.where(is_voltage, tolerated, overload + RESTORING_ROOM)
    return np.where((least > 0) & ~eased, tolerated, 0.0)
