"""The tables of a result, under the network's own labels."""

import numpy as np
import pandas as pd
from pandapower import pandapowerNet

from reconfig.adapter.columns import names, numbers, positions
from reconfig.engines.engine import Engine
from reconfig.engines.states import Solved
from reconfig.search.shortlist import CheckedPlan
from reconfig.support.arrays import Bools, Floats, Ints


def cells_and_substations(engine: Engine, plan: CheckedPlan) -> tuple[pd.DataFrame, pd.DataFrame]:
    """By bus and by substation."""
    bus, load_mw, before = engine.before.bus, engine.load_mw, engine.busbars_before
    after = np.where(plan.solved.dark, -1, engine.busbars(plan.mode))
    labels, rows = bus.index.to_numpy(dtype=np.int64), np.setdiff1d(np.union1d(after, before), [-1])

    def total(busbar: Ints, values: Floats | None) -> Floats:
        return np.asarray(np.bincount(busbar + 1, values, len(bus) + 1)[rows + 1])

    columns = {"substation": after, "substation_before": before}
    cells = {name: pd.arrays.IntegerArray(labels[busbar], busbar < 0) for name, busbar in columns.items()}
    substations = {
        "name": names(bus, labels[rows]),
        "buses": total(after, None),
        "load_mw_before": total(before, load_mw),
        "load_mw_after": total(after, load_mw),
    }
    return (
        pd.DataFrame(cells, index=pd.Index(labels, name="bus")),
        pd.DataFrame(substations, index=pd.Index(labels[rows], name="substation")),
    )


def transmission_flows(before: pandapowerNet, after: pandapowerNet, transmission: Bools) -> pd.DataFrame:
    """The branches that leave a transmission bus, with the power that enters them there."""
    columns = ["element", "index", "name", "from_bus", "to_bus", "p_mw_before", "p_mw_after"]
    rows: list[tuple[object, ...]] = []
    ends = {"line": ("from", "to"), "impedance": ("from", "to"), "trafo": ("hv", "lv"), "trafo3w": ("hv", "mv")}
    for table, (near, far) in ends.items():
        if (high := transmission[positions(after.bus, after[table][f"{near}_bus"])]).any():
            frame = after[table][high]
            old, new = (net[f"res_{table}"].reindex(frame.index) for net in (before, after))
            flows = numbers(old, f"p_{near}_mw"), numbers(new, f"p_{near}_mw"), numbers(new, "loading_percent")
            identity = [table] * len(frame), frame.index, names(frame, frame.index)
            buses = frame[f"{near}_bus"], frame[f"{far}_bus"]
            rows += zip(*identity, *buses, *flows, 1e3 * numbers(new, "pl_mw"), strict=True)
    return pd.DataFrame(rows, columns=[*columns, "loading_percent", "loss_kw"])


def unsupplied(solved: Solved) -> pd.DataFrame:
    labels = solved.net.bus.index[solved.dark]
    return pd.DataFrame(
        {"bus": labels, "name": names(solved.net.bus, labels), "load_mw": solved.unsupplied_mw[solved.dark]}
    )


def no_settings() -> pd.DataFrame:
    columns = ["element", "index", "name", "setting", "before", "after"]
    return pd.DataFrame(columns=columns).astype({"index": "int64", "before": float, "after": float})
