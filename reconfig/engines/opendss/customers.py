"""What the loads and machines of a model get in a solved state, beyond the size of their voltage."""

import numpy as np

from reconfig.engines.opendss.network import Network
from reconfig.engines.opendss.survey import GENERATORS, TRANSFORMERS
from reconfig.engines.soundness import NO_ROTATION, Service
from reconfig.engines.wiring import ROTATION
from reconfig.grid.model import reached
from reconfig.support.arrays import Bools, Complexes, Floats, Ints, Modes

_CLEAR_ROTATION = 2.0
"""One sequence must be this many times the other."""


class Customers:
    def __init__(self, network: Network) -> None:
        survey, self._earth = network.survey, len(network.poles)
        machines = [*survey.loads, *(unit for unit in survey.shunts if unit.kind in ("indmach012", *GENERATORS))]
        triples = (network.live_poles(unit)[:3] for unit in machines if unit.phases == 3)
        self._triples = np.array([poles for poles in triples if len(poles) == 3], dtype=np.int64).reshape(-1, 3)
        faults = (unit for unit in (*survey.shunts, *survey.branches) if unit.kind == "fault" and unit.enabled)
        self._faults = np.array([pole for unit in faults for pole in network.live_poles(unit)], dtype=np.int64)
        on_neutrals = [
            (live[0], pole)
            for load in survey.loads
            if (live := network.live_poles(load))
            for pole in network.poles_of(load, 0)
            if not network.energisable[pole]
        ]
        self._phase, self._neutral = np.array(on_neutrals, dtype=np.int64).reshape(-1, 2).T
        if on_neutrals:
            self._first, self._second, self._branch = self._neutral_wires(network)
            self._origins = self._neutral_origins(network)
            wired = reached(len(self._origins), self._first, self._second, self._origins)[self._neutral]
            self._phase, self._neutral = self._phase[wired], self._neutral[wired]  # The others are star points.

    def service(self, vm_pu: Floats, voltage_pu: Complexes, fed: Bools, closed: Bools) -> Service:
        """`vm_pu` is that across each phase of each load."""
        forward, backward = abs(voltage_pu[self._triples] @ np.column_stack([ROTATION.conj(), ROTATION])).T
        cases = forward > _CLEAR_ROTATION * backward, backward > _CLEAR_ROTATION * forward, np.isfinite(forward)
        rotation = np.select(cases, [1, -1, NO_ROTATION]).astype(np.int8)
        return Service(vm_pu, rotation, self._neutrals(fed, closed), fed[self._faults].astype(np.int8))

    def _neutrals(self, fed: Bools, closed: Bools) -> Modes:
        if not len(self._neutral):
            return np.zeros(0, np.int8)
        wires = closed[self._branch]
        leads_back = reached(len(self._origins), self._first[wires], self._second[wires], self._origins)
        return (np.where(leads_back[self._neutral], 1, -1) * fed[self._phase]).astype(np.int8)

    def _neutral_wires(self, network: Network) -> tuple[Ints, Ints, Ints]:
        """Two poles and the branch. The earth is one more pole, which a wire reaches only if it is solidly earthed."""
        wires, is_phase = [], np.append(network.energisable, False)
        for number, branch in enumerate(network.survey.branches):
            if branch.kind not in TRANSFORMERS:
                (near_bus, near), (far_bus, far) = branch.terminals[:2]
                for one, other in zip(near, far, strict=True):
                    ends = [network.poles.get(end, self._earth) for end in ((near_bus, one), (far_bus, other))]
                    if not is_phase[ends].any():
                        wires.append((*ends, number))
        first, second, numbers = np.array(wires, dtype=np.int64).reshape(-1, 3).T
        return first, second, numbers

    def _neutral_origins(self, network: Network) -> Bools:
        """By pole, and for the earth: it lies at a source, or at the secondary of a transformer."""
        survey = network.survey
        buses = [unit.terminals[0][0] for unit, _ in survey.sources]
        buses += [bus for unit in survey.branches if unit.kind in TRANSFORMERS for bus, _ in unit.terminals[1:]]
        return np.append(np.isin(network.wiring.site, [network.buses[bus] for bus in buses]), True)
