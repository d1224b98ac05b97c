"""The surveyed equipment as buses, poles and wires."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np
from scipy.sparse import csr_array

from reconfig.engines.opendss.survey import TRANSFORMERS, Branch, Element, Survey
from reconfig.engines.wiring import Wiring
from reconfig.grid.model import components, reached
from reconfig.support.arrays import Bools, Floats, Ints, Modes

_LEAST_STEP = 1.25
"""A transformer with a smaller ratio is a regulator, which may be fed from either side."""
_PHASE_NODES = (1, 2, 3)


class Network:
    """Its wiring is as found, with nothing operable."""

    def __init__(self, survey: Survey) -> None:
        self.survey, branches = survey, survey.branches
        self.buses: dict[str, int] = {}
        self.poles: dict[tuple[str, int], int] = {}
        for element in (*(source for source, _ in survey.sources), *branches, *survey.loads, *survey.shunts):
            for bus, nodes in element.terminals:
                self.buses.setdefault(bus, len(self.buses))
                for node in filter(None, nodes):
                    self.poles.setdefault((bus, node), len(self.poles))
        self.ends = np.array([[self.buses[branch.terminals[end][0]] for end in (0, 1)] for branch in branches], int)
        self.ends = self.ends.reshape(-1, 2)
        self.is_transformer = np.array([branch.kind in TRANSFORMERS for branch in branches], dtype=bool)
        self.base_kv = self._base_kv()
        """By bus, from phase to earth: that of the source or winding which feeds its voltage level."""
        site = np.array([self.buses[bus] for bus, _ in self.poles], dtype=np.int64)
        source = np.zeros(len(site), dtype=bool)
        source[[pole for element, _ in survey.sources for pole in self.poles_of(element, 0)[: element.phases]]] = True
        wires: list[tuple[int, ...]] = [
            (*wire, number) for number, branch in enumerate(branches) for wire in self._wires(branch)
        ]
        wires += self._second_legs(wires, source)
        first, second, self.terminal, self.conductor, phase, branch = np.array(wires, np.int64).reshape(-1, 6).T.copy()
        """By wire: where its current is read. The terminal is 0 for a wire within one winding."""
        self.energisable = reached(len(site), first, second, source)
        """By pole: it is no neutral, and has a way to a source."""
        found = np.array([branch.closed for branch in branches], dtype=bool)
        numbers = np.array([node for _, node in self.poles], dtype=np.int64)
        rating_a = np.array([branch.rating_a for branch in branches], dtype=float)
        plain = Wiring(
            site,
            np.where(numbers <= len(_PHASE_NODES), numbers - 1, -1),
            source,
            np.full(len(site), -1),
            *self._demand(),
            first,
            second,
            branch,
            np.zeros(len(first), dtype=np.int8),
            self._impedances(branch, phase),
            found,
            np.zeros_like(found),
            np.ones(len(found), dtype=np.int64),
            np.where(rating_a > 0, rating_a * self.base_kv[self.ends[:, 0]] / 1e3, np.inf),
        )
        self.steps_down = self._steps_down(plain)
        """By wire: 1 if its first pole has the higher voltage, -1 if its second, and 0 within a level."""
        entered = plain.supply(found).entry
        downward = self.steps_down.copy()
        arcs = entered[entered >= 0]
        downward[(arcs >> 1)[downward[arcs >> 1] == 2 * (arcs & 1) - 1]] = 0
        self.wiring = replace(plain, downward=downward)

    def poles_of(self, element: Element, terminal: int) -> list[int]:
        bus, nodes = element.terminals[terminal]
        return [self.poles[bus, node] for node in nodes if node]

    def live_poles(self, element: Element, terminal: int = 0) -> list[int]:
        """Those at which it takes supply."""
        return [pole for pole in self.poles_of(element, terminal) if self.energisable[pole]]

    def _wires(self, branch: Branch) -> Iterator[tuple[int, int, int, int, int]]:
        """Two poles, the terminal and conductor at the second, and the phase. A transformer joins like phases."""

        def conductors(nodes: tuple[int, ...]) -> list[int]:
            if branch.kind not in TRANSFORMERS:
                return list(range(branch.phases))
            used = sorted((k for k, node in enumerate(nodes) if node), key=lambda k: nodes[k] not in _PHASE_NODES)
            return used[: branch.phases]

        (near_bus, near), *others = branch.terminals
        for terminal, (far_bus, far) in enumerate(others, start=1):
            for phase, (k, m) in enumerate(zip(conductors(near), conductors(far), strict=False)):
                if near[k] and far[m] and (branch.conducts[phase] or not branch.closed):
                    yield self.poles[near_bus, near[k]], self.poles[far_bus, far[m]], terminal, m, phase

    def _second_legs(self, wires: list[tuple[int, ...]], source: Bools) -> list[tuple[int, ...]]:
        """A single-phase secondary between two phases feeds both, as in an open delta, if nothing else does."""
        legs = list[tuple[int, ...]]()
        first, second = np.array([wire[:2] for wire in wires], dtype=np.int64).reshape(-1, 2).T
        fed = reached(len(source), first, second, source)
        for number, branch in enumerate(self.survey.branches):
            for bus, nodes in branch.terminals[1:] if branch.kind in TRANSFORMERS and branch.phases == 1 else ():
                if all(node in _PHASE_NODES for node in nodes) and not fed[other := self.poles[bus, nodes[1]]]:
                    legs.append((self.poles[bus, nodes[0]], other, 0, 0, 0, number))
                    fed[other] = True
        return legs

    def _base_kv(self) -> Floats:
        first, second = self.ends[~self.is_transformer].T
        level = components(len(self.buses), first, second)
        units = [branch for branch in self.survey.branches if branch.winding_kv]
        given = [(element.terminals[0][0], kv) for element, kv in self.survey.sources]
        for windings in (slice(1, None), slice(1)):
            for unit in units:
                given += zip((bus for bus, _ in unit.terminals[windings]), unit.winding_kv[windings], strict=True)
        base_kv = np.full(len(self.buses), given[0][1])
        for bus, kv in reversed(given):
            base_kv[level[self.buses[bus]]] = kv
        return np.asarray(base_kv[level])

    def _demand(self) -> tuple[Floats, Bools]:
        load_mw, equipped = np.zeros(len(self.poles)), np.zeros(len(self.poles), dtype=bool)
        for load in self.survey.loads:
            poles = self.live_poles(load)
            load_mw[poles] += max(load.p_mw, 0.0) / max(len(poles), 1)
            equipped[poles] = True
        for element in self.survey.shunts:
            equipped[self.live_poles(element)] = True
        for unit in self.survey.branches:
            if unit.kind in TRANSFORMERS and unit.closed:
                equipped[self.live_poles(unit)] = True
        return load_mw, equipped

    def _impedances(self, branch: Ints, phase: Ints) -> csr_array:
        rows, columns, values, wires_of = list[int](), list[int](), list[complex](), dict[int, list[int]]()
        for wire in np.flatnonzero(self.terminal == 1).tolist():
            wires_of.setdefault(int(branch[wire]), []).append(wire)
        for number, wires in wires_of.items():
            z, own = self.survey.branches[number].z, phase[wires]
            base_ohm = 1.0 if self.is_transformer[number] else self.base_kv[self.ends[number, 0]] ** 2
            rows += [wire for wire in wires for _ in wires]
            columns += wires * len(wires)
            values += (z[own][:, own] / base_ohm).ravel().tolist()
        return csr_array((np.array(values, dtype=complex), (rows, columns)), shape=(len(branch), len(branch)))

    def _steps_down(self, wiring: Wiring) -> Modes:
        ratio = self.base_kv[wiring.site[wiring.first]] / self.base_kv[wiring.site[wiring.second]]
        return np.asarray((ratio > _LEAST_STEP).astype(np.int8) - (ratio < 1 / _LEAST_STEP))
