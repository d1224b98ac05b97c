"""The least fault current in a form that the search can follow: impedances that add up along a feeder."""

from dataclasses import dataclass

import numpy as np
from pandapower import pandapowerNet

from reconfig.adapter.columns import numbers
from reconfig.adapter.model.branches import Branches
from reconfig.adapter.model.mapped import MappedGrid
from reconfig.grid.flow.meshed import JOINT_PU
from reconfig.grid.graphs import without_leaves
from reconfig.grid.model import TRANSFORMER, Risks, components
from reconfig.grid.topology import Topology
from reconfig.support.arrays import Bools, Complexes, Floats

_RISE_PER_DEGREE, _COLD_DEGREE = 0.004, 20
"""IEC 60909's rise of a conductor's resistance with its temperature at the end of a fault."""
_MOST_MESH_NODES = 1000
"""The table of a mesh grows with the square of its nodes. A larger one counts as a tree, to be safe."""


@dataclass(frozen=True)
class FaultModel:
    source_z_pu: Complexes
    """By bus row, in one radial state. At the buses of the core it is the same in all."""
    max_z_pu: Floats
    """By bus row: the most at which the current meets its limit."""
    branch_z_pu: Complexes
    branch_ratio: Floats

    def added_to(self, risks: Risks, mapped: MappedGrid, topology: Topology) -> Risks:
        """It fills in the nodes and edges of `risks`."""
        bus = mapped.bus_of_node[:-1]
        risks.nodes["source_z_pu"] = np.nan_to_num(np.append(self.source_z_pu, 0)[bus])
        risks.nodes["max_fault_z_pu"] = np.append(self.max_z_pu, np.inf)[bus]
        risks.edges["fault_z_pu"] = self.branch_z_pu[mapped.branch_of_edge]
        risks.edges["fault_ratio"] = self.branch_ratio[mapped.branch_of_edge]
        fixed = ~topology.operable & (topology.section[topology.first] > 0)
        return _with_meshes(risks, topology, fixed & (mapped.grid.edges["kind"] != TRANSFORMER))


def _with_meshes(risks: Risks, topology: Topology, fixed: Bools) -> Risks:
    """With the impedances across the loops of the `fixed` edges, which hold wherever supply enters such a mesh."""
    first, second, size = topology.first, topology.second, len(risks.nodes)
    meshed = without_leaves(first[fixed], second[fixed], np.zeros(size, dtype=bool))
    edges = np.flatnonzero(fixed & meshed[first] & meshed[second])
    mesh, tables, filled = components(size, first[edges], second[edges])[first[edges]], [risks.mesh_z_pu], 0
    for own in (edges[mesh == label] for label in np.unique(mesh)):
        nodes, ends = np.unique(np.append(first[own], second[own]), return_inverse=True)
        if (count := len(nodes)) > _MOST_MESH_NODES:
            continue
        links, z_pu = np.zeros((count, count), complex), risks.edges["fault_z_pu"][own]
        np.add.at(links, tuple(ends.reshape(2, -1)), 1 / np.where(z_pu == 0, JOINT_PU, z_pu))
        links += links.T
        grounded_pu = np.pad(np.linalg.inv((np.diag(links.sum(axis=1)) - links)[1:, 1:]), (1, 0))
        tables.append((grounded_pu.diagonal() + grounded_pu.diagonal()[:, None] - 2 * grounded_pu).ravel())
        risks.nodes["mesh_column"][nodes] = np.arange(count)
        risks.nodes["mesh_row"][nodes] = filled + count * np.arange(count)
        risks.edges["in_mesh"][own], filled = True, filled + count**2
    return risks._replace(mesh_z_pu=np.concatenate(tables))


def fault_model_of(
    net: pandapowerNet, branches: Branches, results: pandapowerNet, limited: Bools, least_ka: float
) -> FaultModel:
    """`results` holds pandapower's least fault currents in a radial state of `net`. `limited` is by bus row.

    A transformer's impedance is read from those results, so that it has all of the standard's corrections.
    """
    found, vn_kv = results.res_bus_sc.reindex(net.bus.index), numbers(net.bus, "vn_kv")
    z_pu = (numbers(found, "rk_ohm") + 1j * numbers(found, "xk_ohm")) / vn_kv**2
    max_z_pu = np.where(limited, np.nan_to_num(abs(z_pu) * numbers(found, "ikss_ka") / least_ka, nan=np.inf), np.inf)
    series, ratio, lines = branches.edges["z_pu"].copy(), branches.edges["ratio"].copy(), len(net.line)
    heating = _RISE_PER_DEGREE * (numbers(results.line, "endtemp_degree", _COLD_DEGREE) - _COLD_DEGREE)
    series[:lines] += series[:lines].real * heating
    trafos = np.flatnonzero(branches.of("trafo"))
    high, low = branches.first[trafos], branches.second[trafos]
    ratio[trafos] = numbers(net.trafo, "vn_hv_kv") / numbers(net.trafo, "vn_lv_kv") * vn_kv[low] / vn_kv[high]
    measured = z_pu[low] - z_pu[high] / ratio[trafos] ** 2
    series[trafos] = np.where(measured.imag > 0, measured, series[trafos])
    return FaultModel(z_pu.astype(complex), max_z_pu, series, ratio)
