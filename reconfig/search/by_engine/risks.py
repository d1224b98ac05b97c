"""The interruptions and the fault currents of the states that a search meets."""

import numpy as np

from reconfig.engines.engine import Engine
from reconfig.grid.scoring.score import LEAST_RATING_PU
from reconfig.search.by_engine.trials import Risks
from reconfig.support.arrays import Bools, Floats

_WORK, _WORK_PER_BRANCH, _WORK_PER_WIRE = 1000.0, 0.6, 1.0
"""In the units of `Estimate`: for either question, and more for the interruptions and for rough fault currents."""
_MOST_WORK_TO_STUDY = 2e4
"""Where a fault study costs more, states get rough currents first."""
_DOUBT = 0.02
"""The share by which a rough current may be too low."""


class RiskBook:
    """It works out only what some limit or the objective needs."""

    def __init__(self, engine: Engine) -> None:
        self._engine, self.work, options = engine, 0.0, engine.options
        self.counts_indices = options.objective == "reliability"
        self._indices, self._shortfalls, self._studied = dict[bytes, Floats](), dict[bytes, Floats](), set[bytes]()

    @property
    def counts(self) -> bool:
        return self.counts_indices or self._engine.options.min_fault_ka is not None

    def of(self, closed: Bools) -> Risks:
        return Risks(self.indices(closed) if self.counts_indices else np.zeros(3), self._shortfall(closed))

    def but_for_currents(self, closed: Bools) -> Risks:
        return self.of(closed)._replace(short_of_current=np.zeros(0))

    def indices(self, closed: Bools) -> Floats:
        if (key := np.packbits(closed).tobytes()) not in self._indices:
            self._indices[key] = self._engine.exposure.indices(self._engine.mode_of(closed))
            self.work += _WORK + _WORK_PER_BRANCH * len(closed)
        return self._indices[key]

    def is_rough(self, closed: Bools) -> bool:
        return self._engine.options.min_fault_ka is not None and np.packbits(closed).tobytes() not in self._studied

    def study(self, closed: Bools) -> None:
        """Let the engine give the fault currents of this state."""
        engine, key = self._engine, np.packbits(closed).tobytes()
        self._shortfalls[key] = self._short_of(engine.exposure.fault_currents_ka(engine.mode_of(closed), "min"))
        self._studied.add(key)

    def _shortfall(self, closed: Bools) -> Floats:
        if (engine := self._engine).options.min_fault_ka is None:
            return np.zeros(0)
        if (key := np.packbits(closed).tobytes()) not in self._shortfalls:
            if engine.exposure.study_work <= _MOST_WORK_TO_STUDY:
                self.study(closed)
            else:
                rough_ka = engine.estimate_faults_ka(engine.mode_of(closed))
                self._shortfalls[key] = self._short_of((1 + _DOUBT) * rough_ka)
            self.work += _WORK + _WORK_PER_WIRE * len(engine.wiring.first)
        return self._shortfalls[key]

    def _short_of(self, least_ka: Floats) -> Floats:
        short_ka = least_ka[self._engine.exposure.falls_short(least_ka)]
        return np.asarray((self._engine.options.min_fault_ka or 0.0) / np.maximum(short_ka, LEAST_RATING_PU) - 1)
