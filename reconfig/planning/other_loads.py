"""The plan beside the state as found, at other operating points than the one it was made for."""

import numpy as np
import pandas as pd

from reconfig.adapter.model.branches import TABLES
from reconfig.adapter.model.mapped import MappedGrid
from reconfig.adapter.model.operating_points import steps_of
from reconfig.adapter.model.scenario import Scenario
from reconfig.engines.engine import Engine
from reconfig.grid.flow.meshed import summaries_by_step, summary_of
from reconfig.support.arrays import Floats, Modes

_FIGURES = ("min_vm_pu", "max_vm_pu", "violations")
_COLUMNS = [
    "case",
    *(f"{name}_{state}" for name in _FIGURES for state in ("before", "after")),
    "new_violations",
    "worst_new",
]


def has_other_loads(engine: Engine) -> bool:
    return bool(engine.arrays and not engine.options.outage and engine.arrays.operating_points)


def may_break_limits(engine: Engine, mode: Modes) -> bool:
    """Whether the plan breaks any limit at the other points. If not, their table can wait until it is asked for."""
    if (scenario := engine.arrays) is None or not has_other_loads(engine) or (mode == engine.found).all():
        return False
    grid = scenario.mapped.grid.with_steps(steps_of(scenario.operating_points, scenario.net, scenario.mapped))
    return summary_of(grid, mode).violation > 0


def operating_points(engine: Engine, mode: Modes) -> pd.DataFrame:
    """The table of that name in the findings."""
    if (scenario := engine.arrays) is None or not has_other_loads(engine):
        return pd.DataFrame(columns=_COLUMNS)
    points, mapped, rows = scenario.operating_points, scenario.mapped, []
    grid = mapped.grid.with_steps(steps_of(points, scenario.net, mapped))
    states = summaries_by_step(grid, grid.found), summaries_by_step(grid, mode)
    for point, (old, old_excess, _), (new, excess, vm_pu) in zip(points, *states, strict=True):
        fresh = np.where(old_excess > 0, 0, excess) * (old.converged and new.converged)
        worst = _described(scenario, mapped, int(fresh.argmax()), excess, vm_pu) if fresh.any() else ""
        collapses = old.converged and not new.converged
        counts = [
            int((part > 0).sum()) if state.converged else pd.NA for state, part in ((old, old_excess), (new, excess))
        ]
        figures = old.min_vm_pu, new.min_vm_pu, old.max_vm_pu, new.max_vm_pu, *counts
        rows.append((point.name, *figures, int((fresh > 0).sum()) + collapses, "no load flow" if collapses else worst))
    return pd.DataFrame(rows, columns=_COLUMNS).astype({"violations_before": "Int64", "violations_after": "Int64"})


def _described(scenario: Scenario, mapped: MappedGrid, item: int, excess: Floats, vm_pu: Floats) -> str:
    net, edge = scenario.net, item - len(mapped.grid.nodes)
    if edge >= 0:
        table, row = TABLES[mapped.table_of_edge[edge]], mapped.row_of_edge[edge]
        return f"{table} {net[table].index[row]} at {100 * (1 + excess[item]):.1f} % of its limit"
    bus = net.bus.index[mapped.bus_of_node[item]]
    return f"the source at bus {bus}" if mapped.grid.slack[item] else f"bus {bus} at {vm_pu[item]:.4f} pu"
