"""A grid at other loads than its own, phase by phase."""

import numpy as np

from reconfig.engines.gauges import LOADING, UNBALANCE, VOLTAGE
from reconfig.engines.other_loads import OtherLoads
from reconfig.engines.phased.engine import PhasedEngine
from reconfig.engines.phased.marginal import marginal_losses
from reconfig.engines.states import Estimate
from reconfig.support.arrays import Floats, Modes

_UNITS = {VOLTAGE: "{:.4f} pu", LOADING: "{:.1f} %", UNBALANCE: "an unbalance of {:.2f} %", "p_mw": "{:,.3f} MW"}


class PhasedOtherLoads(OtherLoads):
    def __init__(self, engine: PhasedEngine) -> None:
        self._engine, self._known = engine, dict[bytes, list[Estimate]]()

    @property
    def cases(self) -> tuple[str, ...]:
        return self._engine.cases

    def estimates(self, mode: Modes) -> list[Estimate]:
        if (key := mode.tobytes()) not in self._known:
            self._known[key] = [self._engine.quick(mode, [case])[0] for case in self.cases]
        return self._known[key]

    def described(self, limit: int, excess: Floats, values: Floats) -> str:
        gauge = self._engine.gauges.table.iloc[limit]
        label = gauge["index" if self._engine.offers.indices else "name"]
        return f"{gauge['element']} {label} at {_UNITS[gauge['quantity']].format(values[limit])}"

    def marginal_losses(self, mode: Modes | None) -> Floats:
        buses = len(self._engine.site_of_bus)
        if (found := self._engine.nodal(mode)) is None:
            return np.full(buses, np.nan)
        state, site_of_bus = found
        return np.append(marginal_losses(state, int(site_of_bus.max()) + 1), np.nan)[site_of_bus]
