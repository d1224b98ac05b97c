"""pandapower's `run_control`, with the guarded load flow in each of its rounds."""

import copy
from typing import Any

import numpy as np
from pandapower import LoadflowNotConverged, pandapowerNet
from pandapower.auxiliary import ControllerNotConverged
from pandapower.control import run_control
from pandapower.results import reset_results

from reconfig.adapter.columns import numbers
from reconfig.adapter.control.cautions import narrow_bands
from reconfig.adapter.control.changers import TAPPED_TABLES, about
from reconfig.adapter.control.controls import Controls, rows_of
from reconfig.adapter.model.start import SolvedStart
from reconfig.adapter.verification.loadflow import run_load_flow
from reconfig.errors import ConvergenceError
from reconfig.grid.regulation import MOST_ROUNDS
from reconfig.support.guards import no_warnings


def run_controlled(net: pandapowerNet, controls: Controls | None, solved: SolvedStart | None = None) -> bool:
    """As `run_load_flow`, but the controllers move the taps, from where they were found to where they settle.

    If they do not settle, there is no load flow, and the taps are as found.
    """
    if controls is None or not len(controls.table):
        return run_load_flow(net, solved)
    return _unsettled(net, controls) == []


def settle_as_found(net: pandapowerNet, controls: Controls) -> None:
    """Refuses a band across which its tap hunts. A state in which it rests would be found by chance alone."""
    if moving := _unsettled(net, controls):
        narrow = narrow_bands(net, controls)
        hunting = {table: np.zeros_like(rows) for table, rows in narrow.items()}
        for controller in moving:
            table, rows = controller.element, rows_of(net, controller)
            hunting[table][rows] = narrow[table][rows]
        text = (
            "the tap controller does not settle in the grid as found, as one tap step carries the voltage across its "
            "whole band; make the band wider than tap_step_percent"
        )
        for sentence in about(net, hunting, text):
            raise ConvergenceError(sentence)


def _unsettled(net: pandapowerNet, controls: Controls) -> list[Any] | None:
    """Run the controllers, and return those that do not settle; None if a load flow on the way does not converge."""
    stored, fresh = net.get("controller"), [copy.copy(controller) for controller in controls.table["object"]]
    controls.reset(net)
    net.controller, moving = controls.table.assign(object=fresh), None
    try:
        with no_warnings():
            run_control(net, max_iter=MOST_ROUNDS, run=_solve, solved={})
        return []
    except ControllerNotConverged:
        moving = [controller for controller in fresh if not controller.is_converged(net)] or fresh
    except LoadflowNotConverged:
        pass
    finally:
        net.controller = stored
    controls.reset(net)
    reset_results(net)
    net.converged = False
    return moving


def _solve(net: pandapowerNet, *, solved: dict[bytes, dict[str, Any]], **_: Any) -> None:
    """Taps that hunt come back to the same positions, whose results are kept in `solved`."""
    taps = b"".join(numbers(net[table], "tap_pos").tobytes() for table in TAPPED_TABLES)
    if taps not in solved:
        if not run_load_flow(net):
            raise LoadflowNotConverged
        solved[taps] = {name: table for name, table in net.items() if name.startswith("res_")}
    net.update(solved[taps])
