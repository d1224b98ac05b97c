"""What a worker works out beyond a load flow: fault currents, and the admittances for the marginal losses."""

from collections.abc import Sequence
from itertools import combinations
from typing import NamedTuple

import numpy as np

from reconfig.engines.opendss.flows import held_model
from reconfig.engines.opendss.session import LOOSE, TIGHT, Clock, Moment, Session
from reconfig.engines.opendss.survey import GENERATORS, Terminal
from reconfig.support.arrays import Complexes, Floats, Ints

_INFEED = (*GENERATORS, "indmach012")
_RAISED = 1.002
"""The sources' voltage in a second load flow, which shows how the loads follow theirs."""
_UNLIKE_PHASES = 0.5
"""Two nodes with less than this share of their voltage between them are on one phase."""
_WHOLE_MATRIX, _AS_ADMITTANCES = 2, 2


class Admittances(NamedTuple):
    """In siemens and volts, by node."""

    nodes: tuple[str, ...]
    matrix: tuple[Complexes, Ints, Ints]
    """Without loads and generators, in compressed columns."""
    sources: list[tuple[Ints, Complexes]]
    """The part of each source in that: its nodes, with -1 for the earth, and its own matrix."""
    volts: Complexes
    raised_volts: Complexes


def fault_currents_ka(commands: Sequence[str], buses: Sequence[Terminal], greatest: bool) -> Floats | None:
    """For each bus with its phases. It is the engine's fault study without loads and storage, for just these buses.

    The least is without generators too. None if the load flow that the study starts from does not converge.
    """
    session = Session(held_model(), "check")
    circuit = session.circuit
    session.run([*commands, "set controlmode=off"])
    _disable(session, "load", "fault", "storage", *(() if greatest else _INFEED))  # The engine crashes on storage.
    if greatest and any(session.names(kind) for kind in _INFEED):  # Machines take their state from a load flow.
        if not session.solve(LOOSE):
            return None
        session.enter_mode("faultstudy")
    circuit.Solution.LoadModel = _AS_ADMITTANCES
    circuit.Solution.SolveDirect()
    by_bus: dict[str, dict[int, complex]] = {}  # In the order of the bus's matrix, which is not that of `Bus.Nodes`.
    for node, volts in zip(circuit.AllNodeNames, np.asarray(circuit.AllBusVolts).view(complex).tolist(), strict=True):
        name, _, number = node.casefold().rpartition(".")
        by_bus.setdefault(name, {})[int(number)] = volts
    currents_a = np.full(len(buses), np.nan)
    for row, (name, phases) in enumerate(buses):
        nodes = by_bus.get(name, {})
        if (used := np.isin(list(nodes), phases)).any() and circuit.SetActiveBus(name) >= 0:
            circuit.ActiveBus.ZscRefresh()
            z_ohm = np.asarray(circuit.ActiveBus.ZscMatrix).view(complex).reshape(len(nodes), -1)[used][:, used]
            currents_a[row] = (_greatest_a if greatest else _least_a)(z_ohm, np.array([*nodes.values()])[used])
    return currents_a / 1e3


def _greatest_a(z_ohm: Complexes, volts: Complexes) -> float:
    return float(abs(np.linalg.lstsq(z_ohm, volts, rcond=1e-14)[0]).max()) if np.isfinite(z_ohm).all() else np.nan


def _least_a(z_ohm: Complexes, volts: Complexes) -> float:
    between = [
        abs(volts[a] - volts[b]) / abs(z_ohm[a, a] + z_ohm[b, b] - z_ohm[a, b] - z_ohm[b, a])
        for a, b in combinations(range(len(volts)), 2)
        if abs(volts[a] - volts[b]) > _UNLIKE_PHASES * abs(volts[a])
    ]
    return float(min(between) if between else abs(volts / z_ohm.diagonal()).min())


def admittances(commands: Sequence[str], clock: Clock | None, moment: Moment) -> Admittances | None:
    """None without a load flow."""
    session = Session(held_model(), "check", clock)
    circuit, solved = session.circuit, []
    session.run(commands)
    for _ in range(2):
        if not session.solve(TIGHT, LOOSE, at=moment):
            return None
        solved.append(dict(zip(circuit.YNodeOrder, np.asarray(circuit.YNodeVarray).view(complex), strict=True)))
        session.run(["set controlmode=off"])
        for source in circuit.Vsources:
            source.pu *= _RAISED
    _disable(session, "load", *_INFEED)
    circuit.Solution.BuildYMatrix(_WHOLE_MATRIX, True)
    nodes, sources = tuple(circuit.YNodeOrder), []
    for _ in circuit.Vsources:
        refs = np.array(circuit.ActiveCktElement.NodeRef) - 1
        sources.append((refs, np.array(circuit.ActiveCktElement.Yprim).view(complex).reshape(len(refs), -1).T))
    volts, raised = (np.array([known.get(node, 0j) for node in nodes]) for known in solved)
    return Admittances(nodes, session.matrix.GetCompressedYMatrix(), sources, volts, raised)


def _disable(session: Session, *kinds: str) -> None:
    for name in [f"{kind}.{name}" for kind in kinds for name in session.names(kind)]:
        session.element(name).Enabled = False
