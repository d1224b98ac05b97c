"""A plan's new tap positions and shunt steps, as moves of the switching order."""

from dataclasses import replace

import numpy as np
import pandas as pd

from reconfig.engines.engine import Engine
from reconfig.engines.states import Estimate
from reconfig.support.arrays import Modes

_WORK_FACTOR = 5
"""An estimate costs so much more if its model is built for it."""


class Adjustments:
    """Each is a shunt, or taps that move as one. They are numbered on from the engine's branches."""

    def __init__(self, engine: Engine) -> None:
        self._engine, self._first, self.numbers = engine, len(engine.found), list[int]()
        if (scenario := engine.arrays) and scenario.setting is not None:
            self.numbers = (self._first + np.flatnonzero(scenario.setting != scenario.adjustables.dials.found)).tolist()

    def estimate(self, mode: Modes, done: frozenset[int]) -> Estimate:
        """With only those made that are among `done`."""
        scenario = self._engine.arrays
        if scenario is None or scenario.unadjusted is None or scenario.setting is None:
            return self._engine.estimate(mode)
        made = np.isin(self._first + np.arange(len(scenario.setting)), list(done))
        midway = scenario.unadjusted.with_settings(np.where(made, scenario.setting, scenario.adjustables.dials.found))
        estimate = self._engine.with_arrays(midway).estimate(mode)
        return replace(estimate, work=_WORK_FACTOR * estimate.work)

    def operations(self) -> pd.DataFrame | None:
        """As `Engine.operations`, with the number in place of the branch."""
        if (scenario := self._engine.arrays) is None or scenario.settings is None or scenario.setting is None:
            return None
        rows, adjustables = scenario.settings, scenario.adjustables
        return rows[["element", "index", "name"]].assign(
            action=[f"set from {old:g} to {new:g}" for old, new in zip(rows["before"], rows["after"], strict=True)],
            device=np.where(rows["element"] == "shunt", "shunt", "tap changer"),
            branch=self._first + adjustables.dial_of_device[adjustables.changed(scenario.setting)],
        )
