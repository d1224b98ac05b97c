"""The failure data, feeders and fault currents of an OpenDSS model."""

from functools import cached_property

import numpy as np
import pandas as pd

from reconfig.adapter.model.sites import Sites, SwitchKind
from reconfig.adapter.verification.short_circuit import Case
from reconfig.engines.exposure import Exposure, Feeders
from reconfig.engines.opendss import failures, faults
from reconfig.engines.opendss.circuit import Circuit
from reconfig.engines.opendss.stations import feeders_of, station_buses, supplied_buses
from reconfig.engines.opendss.switches import chosen
from reconfig.engines.wiring import Wiring
from reconfig.errors import InputError
from reconfig.grid.scoring.reliability import FailureModel
from reconfig.options import Elements
from reconfig.support.arrays import Bools, Floats, Ints, Modes
from reconfig.support.words import listed

_WORK_PER_BUS = 120.0
"""Of a fault study, in the units of `Estimate`."""


class OpenDssExposure(Exposure):
    def __init__(self, circuit: Circuit, load_mw: Floats) -> None:
        """`load_mw` is by load."""
        self._circuit, self._network, self.options = circuit, circuit.network, circuit.options
        self._load_mw, self._least_ka, network = load_mw, dict[bytes | None, Floats](), circuit.network
        self._station = station_buses(network, circuit.busbars_before, circuit.transmission)
        self.distribution = ~circuit.transmission
        self.busbar = np.isin(np.arange(len(network.buses)), self.feeders(None).table["busbar"]) & self.distribution
        self._in_transmission = circuit.transmission[network.ends].all(axis=1)
        self.study_work = circuit.solver.fresh_work + _WORK_PER_BUS * len(network.buses)

    @property
    def buses(self) -> pd.DataFrame:
        return self._circuit.outline.buses

    def _failures(self, mode: Modes | None) -> tuple[FailureModel, Bools]:
        model, state = self._model_before if mode is None else self._model, self._circuit.state(mode)
        joined = state.orders.joined(state.closed) & self._network.carries_phases[:, None]
        return model, joined[self._branch_of_edge]

    @cached_property
    def estimated(self) -> tuple[str, ...]:
        return failures.defaults_used(self._network, self.options, self._in_transmission)

    @property
    def loads(self) -> pd.DataFrame:
        loads, buses = self._network.survey.loads, self._network.buses
        columns = {
            "name": pd.array([load.name for load in loads], dtype=object),
            "bus": np.array([buses[load.terminals[0][0]] for load in loads], dtype=np.int64),
            "row": np.arange(len(loads)),
        }
        return pd.DataFrame(columns).rename_axis("load")

    def feeders(self, mode: Modes | None) -> Feeders:
        state = self._circuit.state(mode)
        return feeders_of(self._network, self._circuit.outline, self._station, state.closed, state.fed)

    def sites(self, kind: SwitchKind, named: Elements | None) -> Sites:
        """A switch is a whole line. A new one could stand at either end of any other."""
        network, model, count = self._network, self._model_before, len(self._network.ends)
        wanted = (self._circuit.outline.table == "line") & network.carries_phases & ~self._in_transmission
        if named is not None:
            wanted &= chosen(network, named, "candidates", ("line", "switch"))[0]
        if kind == "remote":
            is_switch = np.array([line.is_switch for line in network.survey.branches]) | self._circuit.allowed.operable
            is_switch |= [network.survey.guards.get(line.key, "fuse") != "fuse" for line in network.survey.branches]
            rows = np.flatnonzero(wanted & is_switch & ~model.at_station[:count].any(axis=1))
            ends = np.column_stack([2 * rows, 2 * rows + 1])
        else:
            free = np.flatnonzero(~model.separable[:count] & (wanted & model.closable[:count])[:, None])
            rows, ends = free // 2, np.column_stack([free, free])
        columns = {
            "element": "line",
            "index": self._circuit.outline.index[rows],
            "name": pd.array([network.survey.branches[row].name for row in rows], dtype=object),
            "bus": model.ends.ravel()[ends[:, 0]],
        }
        return Sites(pd.DataFrame(columns), ends)

    def fault_currents_ka(self, mode: Modes | None, case: Case, buses: Bools | None = None) -> Floats:
        if case == "max" or buses is not None:
            return self._studied(mode, case, buses)
        if (key := None if mode is None else mode.tobytes()) not in self._least_ka:
            self._least_ka[key] = self._studied(mode, case, None)
        return self._least_ka[key]

    def left_out(self) -> list[str]:
        names = [unit.label for unit in self._network.survey.suppliers if unit.kind == "storage"]
        why = "left out of the greatest fault current, which may be higher, as OpenDSS's fault study fails on storage."
        return [f"{listed(names)}: {why}"] if names else []

    def assumption(self) -> str:
        return super().assumption() + " Each line that leaves a substation or a transformer counts as protected."

    def _studied(self, mode: Modes | None, case: Case, buses: Bools | None) -> Floats:
        state, network, phases = self._circuit.state(mode), self._network, dict[str, list[int]]()
        wanted = state.fed & (True if buses is None else buses[network.wiring.site])
        for (bus, node), pole in network.poles.items():
            if wanted[pole]:
                phases.setdefault(bus, []).append(node)
        currents_ka, solver = np.full(len(network.buses), np.nan), self._circuit.solver
        if phases:
            terminals, times = (
                [(bus, tuple(nodes)) for bus, nodes in phases.items()],
                self.study_work / solver.fresh_work,
            )
            found_ka = solver.study(faults.fault_currents_ka, state.commands, terminals, case == "max", times=times)
            if found_ka is None:
                raise InputError(
                    "OpenDSS's fault study fails on this model, or the load flow that it starts from does."
                )
            currents_ka[[network.buses[bus] for bus in phases]] = found_ka
        return currents_ka

    @cached_property
    def _branch_of_edge(self) -> Ints:
        return failures.edges_of(self._network)[1]

    @cached_property
    def _model_before(self) -> FailureModel:
        return self._model_of(self._circuit.wiring_before, self._in_transmission)

    @cached_property
    def _model(self) -> FailureModel:
        if not self.options.outage:
            return self._model_before
        return self._model_of(self._circuit.wiring, self._in_transmission | self._circuit.isolation.held)

    def _model_of(self, wiring: Wiring, faultless: Bools) -> FailureModel:
        at_station = supplied_buses(self._network, self._station)
        return failures.failure_model(self._network, wiring, self.options, at_station, faultless, self._load_mw)
