"""Tap changers and their controllers, in arrays. `reconfig.grid.sweep.taps` moves them."""

from typing import NamedTuple

import numpy as np

from reconfig.support.arrays import Bools, Complexes, Floats, Ints, Records, record_type
from reconfig.support.by_reference import by_reference

MOST_ROUNDS = 30
"""Controllers that still move after so many rounds do not settle. It is the default of pandapower's `run_control`."""

CHANGER = record_type(
    [
        ("start", "f8"),  # The position from which every load flow starts.
        ("lowest", "f8"),
        ("highest", "f8"),
        ("first_listed", "f8"),  # Each of its windings has a row of `Regulation.listed` for this position,
        ("rows", "i8"),  # and for each whole step above it, up to this count.
        ("feeder_node", "i8"),  # A node outside the core at one of its windings; -1 for none.
    ]
)
WINDING = record_type(
    [
        ("changer", "i8"),
        ("edge", "i8"),
        ("row", "i8"),  # Its first row of `Regulation.listed`.
        ("branch", "i8"),  # Its place among the branches of the core; -1 on a feeder.
    ]
)
"""An edge that a tap changer acts on. A transformer with three windings has three."""
LISTED = record_type([("z_pu", "c16"), ("y_from_pu", "c16"), ("y_to_pu", "c16"), ("ratio", "f8"), ("shift_rad", "f8")])
"""The fields of an edge that follow the tap."""
CONTROLLER = record_type(
    [
        ("changer", "i8"),
        ("node", "i8"),  # Where it measures the voltage; -1 if that bus has no supply in any state.
        ("level", "i8"),  # A level acts once those before it have settled. They count from 0.
        ("group", "i8"),  # All of a group move while one of them has not settled. They stand together.
        ("raising", "f8"),  # 1 if it takes a higher position to raise the voltage, and -1 if a lower.
        ("low_pu", "f8"),  # The band. A continuous controller has its set point in both.
        ("high_pu", "f8"),
        ("tolerance", "f8"),  # The share by which a continuous controller may miss that,
        ("steps_per_pu", "f8"),  # and how far it moves for a voltage above it.
        ("continuous", "?"),
        ("bounded", "?"),  # It stops at the lowest and the highest position.
    ]
)


@by_reference
class Regulation(NamedTuple):
    """The taps that move in a load flow. Controllers stand in the order in which they act."""

    changers: Records
    windings: Records
    listed: Records
    controllers: Records

    def within(self, live: Bools, kept: Ints) -> "Regulation":
        """For the grid that has only the `live` nodes and the `kept` edges, which are sorted."""
        if not len(self.changers):
            return self
        windings, controllers = self.windings[np.isin(self.windings["edge"], kept)], self.controllers.copy()
        windings["edge"] = np.searchsorted(kept, windings["edge"])
        controllers["node"] = np.append(np.where(live, np.cumsum(live) - 1, -1), -1)[controllers["node"]]
        return self._replace(windings=windings, controllers=controllers)

    def placed(self, first: Ints, second: Ints, core: Bools, core_edge: Bools) -> "Regulation":
        """With the fields that tell the core from the feeders."""
        if not len(self.changers):
            return self
        changers, windings, edge = self.changers.copy(), self.windings.copy(), self.windings["edge"]
        windings["branch"] = np.where(core_edge, np.cumsum(core_edge) - 1, -1)[edge]
        outer = np.where(core[second[edge]], first[edge], second[edge])
        changers["feeder_node"] = -1
        changers["feeder_node"][windings["changer"][~core[outer]]] = outer[~core[outer]]
        return self._replace(changers=changers, windings=windings)

    def values_at(self, field: str, positions: Floats) -> Complexes:
        """A field of `LISTED` by winding and step, for positions by changer and step. Linear between whole steps."""
        changer = self.windings["changer"]
        above = positions[changer] - self.changers["first_listed"][changer, None]
        rows = self.windings["row"][:, None] + above.clip(0, self.changers["rows"][changer, None] - 1)
        return np.asarray(np.interp(rows, np.arange(len(self.listed)), self.listed[field]))


NO_REGULATION = Regulation(np.zeros(0, CHANGER), np.zeros(0, WINDING), np.zeros(0, LISTED), np.zeros(0, CONTROLLER))
