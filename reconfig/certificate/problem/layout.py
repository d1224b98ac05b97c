"""The grid as a problem of covering: every allowed state fills each row with exactly one arc.

There is a row for each bus, filled by the arc that supplies it. A line that may be left charged from one end has a row
too, filled by closing it or by an arc without impedance to a shunt. A waiver fills a row that may stay empty.
"""

from dataclasses import dataclass

import numpy as np

from reconfig.grid.model import OFF, reached_downward, supply_tree
from reconfig.support.arrays import Bools, Floats, Modes, Records


@dataclass(frozen=True)
class Layout:
    arcs: Records
    """By tail, and then the waivers."""
    rows: int
    """The sources are numbered after them."""
    anchor_v: Floats
    high_v: Floats
    """By source, which is any node of the core: its v in a good state, and its greatest."""
    constant_pu: float
    """The loss of any state is at least this, with what its trees lose and pay to the core."""
    facts: Records
    always_closed: Bools
    """By edge: it has no arcs, as it is part of the core or of a pendant tree."""

    def fills_all(self, allowed: Bools) -> bool:
        """Whether the allowed arcs reach every row from the sources. If not, they hold no state."""
        arcs, rows = self.arcs[allowed], self.rows
        tail = np.tile(np.where(arcs["tail"] < 0, rows, np.minimum(arcs["tail"], rows)), 2)
        head = np.append(arcs["head"], np.where(arcs["also"] < 0, rows, arcs["also"]))
        return bool(reached_downward(tail, head, np.ones(len(tail), np.int8), np.arange(rows + 1) == rows).all())

    def arcs_of(self, mode: Modes) -> Bools:
        """The arcs that a radial state uses."""
        arcs = self.arcs
        used = (arcs["tail"] >= 0) & (arcs["mode"] == mode[arcs["edge"]]) & (arcs["mode"] != OFF)
        tail = np.minimum(arcs["tail"], self.rows)
        sources = np.arange(self.rows + 1) == self.rows
        parent = supply_tree(tail[used], arcs["head"][used], np.ones(used.sum(), np.int8), sources)
        return np.asarray(used & (parent[arcs["head"]] == tail))
