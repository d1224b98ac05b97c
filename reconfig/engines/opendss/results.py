"""From what OpenDSS has solved to an estimate, or to a checked state with its outline."""

import numpy as np
from pandapower import pandapowerNet

from reconfig.engines.opendss.circuit import Circuit, State
from reconfig.engines.opendss.customers import Customers
from reconfig.engines.opendss.meters import Meters
from reconfig.engines.opendss.solver import Reading
from reconfig.engines.soundness import Service, lost_voltage
from reconfig.engines.states import Estimate, Solved
from reconfig.files.opendss.model import OpenDssModel
from reconfig.files.opendss.plan import Plan
from reconfig.support.arrays import Bools, Complexes, Floats


class Results:
    def __init__(self, circuit: Circuit, model: OpenDssModel) -> None:
        self._model, self._network, self._outline = model, circuit.network, circuit.outline
        self.meters, self._customers = (
            Meters(circuit.network, circuit.outline, circuit.options),
            Customers(circuit.network),
        )
        self._in_transmission = circuit.transmission[self._network.ends].all(axis=1) & ~self._network.is_transformer
        self.found: Service | None = None
        """What the customers get as found, once that is known."""

    def estimate(self, state: State, reading: Reading) -> Estimate:
        """It has currents from a quick load flow, and the parts of the loss from a fresh one."""
        meters, voltage_pu = self.meters, self.meters.voltages_pu(reading, state.fed)
        values = meters.values(reading, voltage_pu, state.fed)
        if reading.amperes is None:
            return self._estimate(state, reading.loss_kw, values, voltage_pu, None, meters.powers_kw(reading)[1])
        return self._estimate(state, reading.loss_kw, values, voltage_pu, meters.currents_pu(reading), None)

    def dead(self, state: State) -> Estimate:
        """Of a state in which nothing has supply."""
        values, voltage_pu = np.full(len(self.meters.gauges.table), np.nan), np.full(len(state.fed), np.nan + 0j)
        return self._estimate(state, 0.0, values, voltage_pu, None, None)

    def solved(self, state: State, reading: Reading | None) -> Solved:
        """Without a reading, nothing has supply."""
        net, fed, meters, gauges = self.outline(state), state.fed, self.meters, self.meters.gauges
        flow = self.estimate(state, reading) if reading else self.dead(state)
        if flow.values is None or flow.voltage_pu is None or flow.service is None:
            raise AssertionError("a reading is a load flow that has converged")
        p_kw, loss_kw = meters.powers_kw(reading) if reading else np.zeros((2, len(state.closed)))
        vm_pu = meters.by_bus(flow.values, flow.voltage_pu, fed)
        self._outline.add_results(net, vm_pu, flow.values[gauges.is_loading], p_kw, loss_kw)
        dead_mw, losses_kw = (
            self._dead_mw(flow.service),
            (flow.loss_kw - sum(flow.other_losses_kw), *flow.other_losses_kw),
        )
        unsupplied_mw = self.by_bus(~fed) + dead_mw
        lost_mw = np.maximum(dead_mw - self._dead_mw(self.found), 0) if self.found else 0.0
        return Solved(
            figures=gauges.figures(flow.values, losses_kw, float(unsupplied_mw.sum())),
            violations=gauges.violations(flow.values),
            service=flow.service,
            excess=flow.excess,
            values=flow.values,
            net=net,
            dark=self._network.dark_buses(fed) | (dead_mw > 0),
            unsupplied_mw=unsupplied_mw,
            interrupted_mw=self.by_bus(state.lit & ~fed) + lost_mw,
            source_kw=reading.source_kw if reading else 0.0,
            notes=tuple(state.orders.remarks(state.closed, fed, state.lit, reading.at_last_tap) if reading else ()),
        )

    def outline(self, state: State) -> pandapowerNet:
        return self._outline.switched(
            state.closed, Plan(self._model.files, tuple(state.commands), self._model.encoding)
        )

    def by_bus(self, poles: Bools) -> Floats:
        """The load at these poles."""
        wiring = self._network.wiring
        return np.asarray(np.bincount(wiring.site, wiring.load_mw * poles, len(self._network.buses)), dtype=float)

    def _estimate(
        self,
        state: State,
        loss_kw: float,
        values: Floats,
        voltage_pu: Complexes,
        current_pu: Complexes | None,
        by_branch_kw: Floats | None,
    ) -> Estimate:
        gauges, others_kw = self.meters.gauges, (0.0, 0.0)
        service = self._customers.service(values[gauges.is_voltage], voltage_pu, state.fed, state.closed)
        if by_branch_kw is not None:
            others_kw = float(by_branch_kw @ self._network.is_transformer), float(by_branch_kw @ self._in_transmission)
        facts = gauges.extremes(values), gauges.excess(values), voltage_pu, current_pu, service
        return Estimate(0.0, loss_kw, *facts, float(self._dead_mw(service).sum()), values, others_kw)

    def _dead_mw(self, service: Service) -> Floats:
        """By bus: the load that is connected, but whose voltage is no supply."""
        dead, meters = service.dead | lost_voltage(self.found, service), self.meters
        return np.asarray(np.bincount(meters.load_bus, meters.load_mw * dead, len(self._network.buses)), float)
