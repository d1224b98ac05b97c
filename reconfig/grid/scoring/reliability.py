"""How often and how long each load is interrupted, on any graph and in any switch state.

A fault trips the nearest breakers, which interrupt all behind them. Remote switches then isolate it and resupply whom
they can. Crews do the same with all other switches, and the remaining loads wait for the repair.
`reconfig.grid.scoring.risks` gives the search the same figures for radial states.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from reconfig.grid.model import reached
from reconfig.grid.scoring.zones import Zones, zones_of
from reconfig.support.arrays import Bools, Floats, Ints, Modes


@dataclass(frozen=True, kw_only=True)
class FailureModel:
    """A switch state is given as `joined`: by edge and end, whether the edge is connected there."""

    ends: Ints
    """By edge and end: a vertex."""
    sources: Bools
    """By vertex."""
    resupplying: Bools
    """The sources that count after a fault. One on standby does so only where no other reaches."""
    downward: Modes
    """By edge: 1 if it may supply only its second end, -1 if only its first, 0 if either."""
    closable: Bools
    """By edge: it could carry supply after a fault."""
    protected: Bools
    """By edge and end: a breaker, recloser or fuse there clears faults."""
    separable: Bools
    """By edge and end: there is a switch."""
    remote: Bools
    """By edge and end: that switch has remote control."""
    at_station: Bools
    """By edge and end: the head of a feeder. It counts as remote as soon as any switch is."""
    rate: Floats
    """By edge: its faults in a year."""
    switching_hours: Floats
    """By edge: the time that crews take to isolate a fault and resupply."""
    repair_hours: Floats
    remote_hours: float
    vertex_of_load: Ints
    """By load; -1 for one that is out of service."""
    customers: Floats
    load_mw: Floats

    def by_load(self, joined: Bools) -> tuple[Floats, Floats]:
        """Interruptions and their hours in a year. NaN for a load without supply."""
        tripping = self.tripping(joined)
        rate = tripping.sum_over_bottlenecks(self.rate)
        hours = tripping.sum_over_bottlenecks(self.hours_to_switch)
        if self.remote.any():
            hours -= self._hours_saved(joined, tripping)
        live = np.append(self.live(joined), False)[self.vertex_of_load]
        rate, hours = rate[self.vertex_of_load], hours[self.vertex_of_load] + self.waiting_hours
        return np.where(live, rate, np.nan), np.where(live, hours, np.nan)

    def indices(self, joined: Bools) -> Floats:
        """SAIFI, SAIDI and the energy not supplied. Loads without supply add nothing."""
        rate, hours = np.nan_to_num(self.by_load(joined))
        total = self.customers.sum() or np.nan
        return np.array([self.customers @ rate / total, self.customers @ hours / total, self.load_mw @ hours])

    def live(self, joined: Bools) -> Bools:
        """By vertex."""
        first, second = self.ends[joined.all(axis=1)].T
        return reached(len(self.sources), first, second, self.sources)

    def tripping(self, joined: Bools) -> Zones:
        """The zones between breakers. In a loop, only the breakers next to a fault trip."""
        return zones_of(self.ends, joined, self.protected, self.sources)

    @property
    def hours_to_switch(self) -> Floats:
        """By edge: the hours of a year from its faults until crews have switched."""
        return self.rate * np.minimum(self.switching_hours, self.repair_hours)

    @property
    def hours_by_hand(self) -> Floats:
        """The part of those that remote control can save."""
        return np.maximum(self.hours_to_switch - self.rate * self.remote_hours, 0)

    @property
    def hours_to_repair(self) -> Floats:
        """By edge: the hours of a year from then until the repair."""
        return self.rate * self.repair_hours - self.hours_to_switch

    @cached_property
    def waiting_hours(self) -> Floats:
        """By load: the hours of a year for which it waits for repairs. They do not depend on which ties are open."""
        usable = np.column_stack([self.closable, self.closable])
        zones = zones_of(self.ends, usable, self.separable, self.resupplying, self.downward)
        return zones.sum_over_bottlenecks(self.hours_to_repair)[self.vertex_of_load]

    def _hours_saved(self, joined: Bools, tripping: Zones) -> Floats:
        """By vertex: what remote switches save of the hours until crews have switched."""
        remote = self.remote | self.at_station
        usable = joined | (remote & self.closable[:, None])
        zones = zones_of(self.ends, usable, remote, self.resupplying, self.downward)
        first, second = self.ends[usable.all(axis=1)].T
        served = reached(len(self.sources), first, second, self.resupplying)
        still_out = zones.sum_over_shared_bottlenecks(tripping, self.hours_by_hand)
        return np.where(served, tripping.sum_over_bottlenecks(self.hours_by_hand) - still_out, 0.0)
