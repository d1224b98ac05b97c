"""The fault currents of a model, as a worker works them out."""

from collections.abc import Sequence
from itertools import combinations

import numpy as np
from scipy.sparse import csc_array

from reconfig.engines.opendss.flows import held_model
from reconfig.engines.opendss.impedances import bus_impedances
from reconfig.engines.opendss.session import LOOSE, Session
from reconfig.engines.opendss.survey import INFEED, Terminal
from reconfig.engines.phased.marginal import UNLIKE_PHASES
from reconfig.grid.model import reached
from reconfig.support.arrays import Complexes, Floats

_AS_ADMITTANCES = 2


def fault_currents_ka(commands: Sequence[str], buses: Sequence[Terminal], greatest: bool) -> Floats | None:
    """For each bus with its phases. It is the engine's fault study without loads and storage, from its own matrix.

    The least is without generators too. None if the study fails, or the load flow that it starts from.
    """
    session = Session(held_model(), "check")
    circuit = session.circuit
    session.run([*commands, "set controlmode=off"])
    session.disable("load", "fault", "storage", *(() if greatest else INFEED))  # The engine crashes on storage.
    if greatest and session.labels(*INFEED):  # Machines take their state from a load flow.
        if not session.solve(LOOSE):
            return None
        session.enter_mode("faultstudy")
    circuit.Solution.LoadModel = _AS_ADMITTANCES
    circuit.Solution.SolveDirect()
    nodes = [name.casefold().rpartition(".") for name in circuit.YNodeOrder]
    y = csc_array(session.matrix.GetCompressedYMatrix(), (len(nodes), len(nodes))).tocoo()
    y.eliminate_zeros()
    wanted = {(name, str(phase)): row for row, (name, phases) in enumerate(buses) for phase in phases}
    row_of_node = np.array([wanted.get((name, number), -1) for name, _, number in nodes])
    live = reached(len(nodes), y.row.astype(np.int64), y.col.astype(np.int64), row_of_node >= 0)
    bus = np.unique(np.array([name for name, _, _ in nodes])[live], return_inverse=True)[1]
    try:
        z_ohm = bus_impedances(y.tocsr()[live][:, live].tocoo(), bus)
    except np.linalg.LinAlgError:
        return None
    order, currents_a = np.argsort(bus, kind="stable"), np.full(len(buses), np.nan)
    volts, row_of_node = np.asarray(circuit.YNodeVarray).view(complex)[live], row_of_node[live]
    for z, own in zip(z_ohm, np.split(order, np.cumsum(np.bincount(bus))[:-1]), strict=True):
        if (used := row_of_node[own] >= 0).any():
            current_a = (_greatest_a if greatest else _least_a)(z[used][:, used], volts[own[used]])
            currents_a[row_of_node[own].max()] = current_a
    return currents_a / 1e3


def _greatest_a(z_ohm: Complexes, volts: Complexes) -> float:
    return float(abs(np.linalg.lstsq(z_ohm, volts, rcond=1e-14)[0]).max()) if np.isfinite(z_ohm).all() else np.nan


def _least_a(z_ohm: Complexes, volts: Complexes) -> float:
    between = [
        abs(volts[a] - volts[b]) / abs(z_ohm[a, a] + z_ohm[b, b] - z_ohm[a, b] - z_ohm[b, a])
        for a, b in combinations(range(len(volts)), 2)
        if abs(volts[a] - volts[b]) > UNLIKE_PHASES * abs(volts[a])
    ]
    return float(min(between) if between else abs(volts / z_ohm.diagonal()).min())
