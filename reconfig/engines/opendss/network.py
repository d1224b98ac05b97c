"""The surveyed equipment as buses, poles and wires."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np
from scipy.sparse import csr_array

from reconfig.engines.opendss.survey import TRANSFORMERS, Branch, Element, Survey, Terminal
from reconfig.engines.wiring import Wiring
from reconfig.grid.model import components, reached, reached_downward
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
        joined = np.array(self._with_second_legs(wires, source), np.int64).reshape(-1, 6)
        self.energisable = reached(len(site), joined[:, 0], joined[:, 1], source)
        """By pole: it is no neutral, and has a way to a source. Other poles have no wires."""
        first, second, self.terminal, self.conductor, phase, branch = joined[self.energisable[joined[:, 0]]].T.copy()
        """By wire: where its current is read. The terminal is 0 for a wire within one winding."""
        self.carries_phases = np.bincount(branch, minlength=len(branches)) > 0
        """By branch. One that does not, such as a neutral wire or an earthing switch, is never operated."""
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
        entered, downward, closed = plain.supply(found).entry, self.steps_down.copy(), found[branch]
        arcs = entered[(entered >= 0) & ~reached_downward(first[closed], second[closed], downward[closed], source)]
        downward[(arcs >> 1)[downward[arcs >> 1] == 2 * (arcs & 1) - 1]] = 0  # Some have no other supply as found.
        self.wiring = replace(plain, downward=downward)

    def poles_of(self, element: Element, terminal: int) -> list[int]:
        bus, nodes = element.terminals[terminal]
        return [self.poles[bus, node] for node in nodes if node]

    def live_poles(self, element: Element, terminal: int = 0) -> list[int]:
        """Those at which it takes supply."""
        return [pole for pole in self.poles_of(element, terminal) if self.energisable[pole]]

    def dark_buses(self, fed: Bools) -> Bools:
        """Those without supply on all their phases, or on one that has load. A bus may have no phase at all."""

        def any_of(poles: Bools) -> Bools:
            return np.bincount(self.wiring.site, poles, len(self.buses)) > 0

        has_phase = any_of(self.energisable | (self.wiring.phase >= 0))
        return (has_phase & ~any_of(fed)) | any_of(self.wiring.equipped & ~fed)

    def _wires(self, branch: Branch) -> Iterator[tuple[int, int, int, int, int]]:
        """Two poles, the terminal and conductor at the second, and the phase. A transformer joins like phases."""

        def conductors(nodes: tuple[int, ...]) -> list[int]:
            if branch.kind not in TRANSFORMERS:
                return list(range(branch.phases))
            used = sorted((k for k, node in enumerate(nodes) if node), key=lambda k: nodes[k] not in _PHASE_NODES)
            return used[: branch.phases]

        windings = list(enumerate(branch.terminals))
        if branch.kind in TRANSFORMERS and branch.closed:
            windings = [winding for winding in windings if winding[0] + 1 not in branch.open_terminals] or windings
        (_, (near_bus, near)), *others = windings
        for terminal, (far_bus, far) in others:
            for phase, (k, m) in enumerate(zip(conductors(near), conductors(far), strict=False)):
                if near[k] and far[m] and (branch.conducts[phase] or not branch.closed):
                    yield self.poles[near_bus, near[k]], self.poles[far_bus, far[m]], terminal, m, phase

    def _with_second_legs(self, wires: list[tuple[int, ...]], source: Bools) -> list[tuple[int, ...]]:
        """A single-phase secondary between two phases feeds both, as in an open delta, unless something else does.

        If the primary is between phases too, each leg follows one of them. The jumper of an open-delta regulator
        takes the place of the common leg.
        """
        branches, site = self.survey.branches, [self.buses[bus] for bus, _ in self.poles]
        units = {
            number: unit
            for number, unit in enumerate(branches)
            if unit.kind in TRANSFORMERS and unit.phases == 1 and _between_phases(unit.terminals[1])
        }
        lines = [wire[:2] for wire in wires if branches[wire[-1]].kind == "line" and branches[wire[-1]].closed]
        jumpers = {pair for ends in lines for pair in (ends, ends[::-1])}
        wires = [wire for wire in wires if not (wire[-1] in units and wire[:2] in jumpers)]
        in_service = [wire for wire in wires if branches[wire[-1]].closed]
        first, second = np.array([wire[:2] for wire in in_service], dtype=np.int64).reshape(-1, 2).T
        fed, wound = reached(len(source), first, second, source), np.zeros(len(source), dtype=bool)
        wound[[wire[1] for wire in in_service if self.is_transformer[wire[-1]]]] = True
        jumped = {(site[near], far) for near, far in jumpers}
        for number, unit in units.items():
            primary, follows = self.buses[unit.terminals[0][0]], _between_phases(unit.terminals[0])
            is_regulator = unit.winding_kv[0] < _LEAST_STEP * unit.winding_kv[1]  # A closed tie may feed it backwards.
            for terminal in (end for end in range(1, len(unit.terminals)) if _between_phases(unit.terminals[end])):
                one, other = self.poles_of(unit, terminal)
                if not (wound[other] or (primary, other) in jumped or (fed[other] and not is_regulator)):
                    wound[other] = unit.closed
                    near = self.poles_of(unit, 0)[1] if follows else one
                    wires.append((near, other, terminal * follows, 1, -1, number))
        return wires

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
        for element in (element for element in self.survey.shunts if element.kind != "fault"):
            equipped[self.live_poles(element)] = True
        for unit in self.survey.branches:
            if unit.kind in TRANSFORMERS and unit.closed:
                equipped[self.live_poles(unit)] = True
        return load_mw, equipped

    def _impedances(self, branch: Ints, phase: Ints) -> csr_array:
        rows, columns, values, wires_of = list[int](), list[int](), list[complex](), dict[int, list[int]]()
        for wire in np.flatnonzero((self.terminal == 1) & (phase >= 0)).tolist():
            wires_of.setdefault(int(branch[wire]), []).append(wire)
        phases, bases = phase.tolist(), np.where(self.is_transformer, 1.0, self.base_kv[self.ends[:, 0]] ** 2).tolist()
        for number, wires in wires_of.items():
            z, own = self.survey.branches[number].z.tolist(), [phases[wire] for wire in wires]
            rows += [wire for wire in wires for _ in wires]
            columns += wires * len(wires)
            values += [z[one][other] / bases[number] for one in own for other in own]
        return csr_array((np.array(values, dtype=complex), (rows, columns)), shape=(len(branch), len(branch)))

    def _steps_down(self, wiring: Wiring) -> Modes:
        ratio = self.base_kv[wiring.site[wiring.first]] / self.base_kv[wiring.site[wiring.second]]
        return np.asarray((ratio > _LEAST_STEP).astype(np.int8) - (ratio < 1 / _LEAST_STEP))


def _between_phases(terminal: Terminal) -> bool:
    return len(terminal[1]) == 2 and all(node in _PHASE_NODES for node in terminal[1])
