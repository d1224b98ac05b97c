"""The admittances and loads of a solved model, as a worker reads them and as the marginal losses need them."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
from scipy.sparse import csc_array, csr_array

from reconfig.engines.opendss.flows import held_model
from reconfig.engines.opendss.session import LOOSE, TIGHT, WHOLE_MATRIX, Clock, Moment, Session
from reconfig.engines.opendss.survey import INFEED
from reconfig.engines.phased.marginal import Nodal, across
from reconfig.files.opendss.syntax import quoted
from reconfig.support.arrays import Complexes, Ints

_RAISED = 1.002
"""The sources' voltage in a second load flow, which shows how the loads follow theirs."""
_HOLDS_VOLTAGE = 3
"""The engine's number for that model of a generator."""


class Admittances(NamedTuple):
    """In siemens and volts, by node. The earth is node -1."""

    nodes: tuple[str, ...]
    matrix: tuple[Complexes, Ints, Ints]
    """Without loads and generators, in compressed columns."""
    uncounted: list[tuple[Ints, Complexes]]
    """The parts of that whose loss OpenDSS does not count, each with its nodes: sources and shunts."""
    volts: Complexes
    """In the load flow, and in one with the sources' voltage raised; as is the next."""
    powers_va: Complexes
    """What each phase of each load and generator draws."""
    ends: Ints
    """The two nodes of each of those."""


def nodal_of(found: Admittances, site: Ints) -> Nodal:
    """`site` is by node, as in `Nodal`."""
    size, entries = len(site), []
    for nodes, y in found.uncounted:
        rows, columns = np.nonzero((nodes >= 0) & (nodes >= 0)[:, None])
        entries.append((y[rows, columns], nodes[rows], nodes[columns]))
    values, rows, columns = map(np.concatenate, zip(*entries, strict=True))
    uncounted, ends = csr_array((values, (rows, columns)), (size, size)), across(found.ends, size)
    (volts, raised_volts), (power, raised_power) = found.volts, found.powers_va
    rise = abs(ends @ raised_volts) - abs(ends @ volts)
    network, slope = (
        csc_array(found.matrix, (size, size)) - uncounted,
        (raised_power - power) / np.where(rise, rise, np.inf),
    )
    return Nodal(csr_array(network), uncounted, volts, np.where(volts, site, -1), ends, power, slope)


def admittances(commands: Sequence[str], clock: Clock | None, moment: Moment) -> Admittances | None:
    """None without a load flow."""
    session = Session(held_model(), "check", clock)
    circuit, solved, phases = session.circuit, [], []
    session.run(commands)
    for _ in range(2):
        if not session.solve(TIGHT, LOOSE, at=moment):
            return None
        solved.append(dict(zip(circuit.YNodeOrder, np.asarray(circuit.YNodeVarray).view(complex), strict=True)))
        phases.append([phase for name in session.labels("load", *INFEED) for phase in _phases(session.element(name))])
        _hold_controls(session)
        for source in circuit.Vsources:
            source.pu *= _RAISED
    session.disable("load", *INFEED)
    circuit.Solution.BuildYMatrix(WHOLE_MATRIX, True)
    nodes, uncounted = tuple(circuit.YNodeOrder), []
    for name in session.labels("vsource", "reactor", "capacitor", "fault"):
        if name.startswith("vsource") or _is_shunt(circuit, name):
            refs = np.array((element := session.element(name)).NodeRef) - 1
            uncounted.append((refs, np.array(element.Yprim).view(complex).reshape(len(refs), -1).T))
    row = {node: number for number, node in enumerate(nodes)}
    rows = np.array([row.get(node, -1) for node in ("", *solved[0])])
    volts = np.array([[known.get(node, 0j) for node in nodes] for known in solved])
    powers_va = np.array([[power for _, _, power in each] for each in phases], dtype=complex)
    ends = rows[np.array([phase[:2] for phase in phases[0]], dtype=np.int64).reshape(-1, 2)]
    return Admittances(nodes, session.matrix.GetCompressedYMatrix(), uncounted, volts, powers_va, ends)


def _hold_controls(session: Session) -> None:
    session.run(["set controlmode=off"])
    session.restore_charges()
    for name in [unit.Name for unit in session.circuit.Generators if unit.Model == _HOLDS_VOLTAGE]:
        given_kvar = -float(session.element(label := f"generator.{name}").TotalPowers[1])
        session.run([f"edit {quoted(label)} model=1 vminpu=0.1 vmaxpu=10 kvar={given_kvar!r}"])
        session.matrix.SolutionInitialized = False


def _phases(element: Any) -> list[tuple[int, int, complex]]:
    """The engine's numbers for the two nodes of each, and the power that it draws."""
    refs, count = element.NodeRef.tolist(), element.NumPhases
    volts, amperes = (np.asarray(each).view(complex) for each in (element.Voltages, element.Currents))
    if len(refs) == 2 * count:
        others = [*range(count, 2 * count)]
    elif len(refs) > count and (count > 2 or element.Properties("conn").Val.lower() != "delta"):
        others = [count] * count
    else:
        others, amperes = [(phase + 1) % len(refs) for phase in range(count)], amperes.cumsum()
    between, amperes = volts[:count] - volts[others], amperes[:count]
    if len(refs) == count and between.all():  # What circles in a delta is unseen, so its phases are taken to be alike.
        amperes = amperes + ((between @ amperes.conj() / count / between).conj() - amperes).mean()
    return list(zip(refs, [refs[other] for other in others], (between * amperes.conj()).tolist(), strict=False))


def _is_shunt(circuit: Any, name: str) -> bool:
    circuit.PDElements.Name = name
    return bool(circuit.PDElements.IsShunt)
