"""A model as one run sees it: what may be operated, what is isolated, and the commands for any state."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from reconfig.adapter.levels import is_transmission
from reconfig.engines.opendss.network import Network
from reconfig.engines.opendss.orders import Orders
from reconfig.engines.opendss.outline import Outline
from reconfig.engines.opendss.parked import with_parked_ties
from reconfig.engines.opendss.solver import Reading, Solver
from reconfig.engines.opendss.switches import Isolation, isolation_of, permissions_of
from reconfig.engines.wiring import Supply, Wiring
from reconfig.errors import InputError
from reconfig.files.opendss.model import OpenDssModel
from reconfig.grid.model import CLOSED
from reconfig.options import Options
from reconfig.support.arrays import Bools, Ints, Modes


class State(NamedTuple):
    closed: Bools
    fed: Bools
    """By pole."""
    orders: Orders
    lit: Bools
    """By pole: it has supply as found."""

    @property
    def commands(self) -> list[str]:
        """From the model as it stands."""
        return self.orders.plan(self.closed, self.fed, self.lit)


class Circuit:
    def __init__(self, model: OpenDssModel, options: Options, mode: str) -> None:
        """`mode` is that whose shapes are needed, if any."""
        self.options, self.solver = options, Solver(model, mode)
        survey = with_parked_ties(self.solver.survey)
        if not survey.sources:
            raise InputError("The model has no voltage source that is enabled; enable one.")
        if not survey.branches:
            raise InputError("The model has no line or transformer; give the master that redirects to them.")
        self.network = network = Network(survey)
        self.transmission = is_transmission(network.base_kv * 3**0.5, options.transmission_kv)
        self.allowed = allowed = permissions_of(network, options, self.transmission)
        guarded = np.array([branch.key in survey.guards for branch in survey.branches], dtype=bool)
        self.isolation = isolation = isolation_of(network, options, allowed, guarded, self.transmission)
        found = network.wiring.supply(network.wiring.found)
        self.lit, self.busbars_before = found.fed, self.busbars(network.wiring, found)
        self.wiring = self.wiring_before = before = replace(
            network.wiring,
            station=np.where(np.isin(network.wiring.site, self.busbars_before), network.wiring.site, -1),
            operable=allowed.operable,
            downward=network.wiring.downward * np.int8(not options.allow_upward_supply),
        )
        self.orders = self._orders_before = Orders(network, isolation)
        if options.outage:
            self.wiring = replace(
                before,
                source=before.source & ~isolation.zone[before.site],
                found=before.found & ~isolation.opened,
                operable=allowed.operable & ~isolation.held,
            )
            nothing = np.zeros_like(isolation.held)
            self._orders_before = Orders(network, Isolation(nothing, nothing, np.zeros_like(isolation.zone)))
        self._guarded, self.outline = np.flatnonzero(guarded).tolist(), Outline(network, model, survey.name)

    def state(self, mode: Modes | None) -> State:
        """None stands for as found, before any outage."""
        if mode is None:
            return State(self.wiring_before.found, self.lit, self._orders_before, self.lit)
        return State(closed := mode == CLOSED, self.wiring.supply(closed).fed, self.orders, self.lit)

    def holds(self, reading: Reading, closed: Bools) -> bool:
        """Whether no fuse, recloser, relay or switch control has changed the state during the load flow."""
        for row in self._guarded:
            branch = self.network.survey.branches[row]
            conducts = (closed[row] or bool(branch.parked)) and (all(branch.conducts) or not branch.closed)
            if (branch.key not in reading.guarded_open) != conducts:
                return False
        return True

    def busbars(self, wiring: Wiring, supply: Supply) -> Ints:
        """By bus: the first one below transmission on the way from its source."""
        site, high, ends = wiring.site.tolist(), self.transmission.tolist(), (wiring.first, wiring.second)
        busbar = [-1] * len(high)
        for pole, arc in zip(supply.order.tolist(), supply.entry[supply.order].tolist(), strict=True):
            if not high[bus := site[pole]] and busbar[bus] < 0:
                above = -1 if arc < 0 else busbar[site[ends[arc & 1][arc >> 1]]]
                busbar[bus] = bus if above < 0 else above
        return np.array(busbar, dtype=np.int64)
