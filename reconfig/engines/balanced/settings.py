"""What a planner should know about the tap positions and shunt steps that a plan sets."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from reconfig.adapter.model.scenario import Scenario
from reconfig.engines.states import Solved
from reconfig.grid.flow.meshed import frozen_flow, live_nodes
from reconfig.grid.flow.radial import loss_kw
from reconfig.grid.model import Grid
from reconfig.support.arrays import Floats, Modes

_LEAST_RISE_PU = 1e-4


def on_the_settings(scenario: Scenario, mode: Modes, solved: Solved) -> Iterator[str]:
    if (found := scenario.unadjusted) is None:
        if len(scenario.adjustables.devices):
            gain = "more than operation_cost_kw" if scenario.options.operation_cost_kw else "anything"
            yield f"No other tap position or shunt step was found that gains {gain}."
        return
    grid, load_mw = scenario.grid, scenario.task.load_mw
    (old_kw, old_pu), (shunts_kw, shunts_pu), (new_kw, new_pu) = (
        _loss_and_voltage(each, mode, load_mw) for each in (found.grid, replace(grid, edges=found.grid.edges), grid)
    )
    if old_kw > shunts_kw:
        yield (
            f"The shunt steps save {old_kw - shunts_kw:,.1f} kW in this switch state, and take the mean voltage at "
            f"the loads from {old_pu:.4f} to {shunts_pu:.4f} pu."
        )
    if shunts_kw > new_kw and new_pu > shunts_pu + _LEAST_RISE_PU:
        yield (
            f"The taps save {shunts_kw - new_kw:,.1f} kW by raising the voltage: its mean at the loads goes from "
            f"{shunts_pu:.4f} to {new_pu:.4f} pu, and the highest is {solved.figures.max_vm_pu:.4f} pu. Real loads "
            "draw more at a higher voltage, which can outweigh that saving. Check the voltage at low load too."
        )
    if (mode != grid.found).any() or scenario.options.outage:
        yield "The switching order says when to set each tap and shunt."


def _loss_and_voltage(grid: Grid, mode: Modes, load_mw: Floats) -> tuple[float, float]:
    """The means over the steps, and for the voltage over the load too. The loss is NaN without a load flow."""
    flow = frozen_flow(grid, mode, live := live_nodes(grid, mode))
    state = flow.solve(flow.grid.found)
    vm_pu = abs(state.voltage_pu) @ grid.steps.weight
    return loss_kw(state), float(np.average(vm_pu, weights=load_mw[live] if load_mw[live].any() else None))
