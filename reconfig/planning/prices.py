"""The marginal loss at each bus, and how low switching could bring the loss."""

import numpy as np
import pandas as pd

from reconfig.engines.engine import Engine
from reconfig.grid.flow.meshed import frozen_flow, live_nodes
from reconfig.grid.flow.resistive import resistive_loss_kw
from reconfig.grid.model import CLOSED
from reconfig.records import Bound
from reconfig.support.arrays import Modes

_COLUMNS = ["price_kw_per_mw_before", "price_kw_per_mw_after"]


def prices(engine: Engine, mode: Modes) -> pd.DataFrame:
    """The table of that name in the findings."""
    columns = [1e3 * engine.other_loads.marginal_losses(state) for state in (None, mode)]
    return pd.DataFrame(dict(zip(_COLUMNS, columns, strict=True)), index=engine.before.bus.index.rename("bus"))


def resistive_bound(engine: Engine, mode: Modes) -> Bound | None:
    if engine.arrays is None:
        return None
    grid = engine.arrays.grid
    flow, vm_pu = frozen_flow(grid, mode, live := live_nodes(grid, mode)), np.ones(grid.steps.demand_pu.shape)
    vm_pu[live] = abs(flow.solve(flow.grid.found).voltage_pu[:, : len(grid.steps.weight)])
    current_pu = grid.steps.demand_pu.conj() / vm_pu
    return Bound(
        result_kw=resistive_loss_kw(grid, mode == CLOSED, current_pu),
        all_closed_kw=resistive_loss_kw(grid, mode >= CLOSED, current_pu),
    )
