"""Synthetic grids of any size, set up like the power network in the paper's Section V-B."""

import numpy as np
import pandapower as pp
from scipy.sparse import coo_array
from scipy.sparse.csgraph import dijkstra
from scipy.spatial import KDTree

from reconfig._arrays import Floats, Ints
from reconfig.errors import InputError
from reconfig.grid.graphs import spanning_forest

_PER_SUBSTATION = 250
_SPACING_M = 300.0


def generate(consumers: int = 1000, *, seed: int = 0) -> pp.pandapowerNet:
    """Random 20 kV consumers, each joined to its 2 or 3 nearest neighbours, under a 110 kV lattice of substations.

    Short extra lines bridge the components that this leaves. The grid comes radial, on shortest paths for perturbed
    lengths. Open lines are out of service, and coordinates are metres in the plane.
    """
    if consumers < 20 or seed < 0:
        raise InputError("generate needs at least 20 consumers and a seed that is not negative.")
    chance, side = np.random.default_rng(seed), max(round((consumers / _PER_SUBSTATION) ** 0.5), 2)
    stations, cell_m = side * side, _SPACING_M * consumers**0.5 / side
    row, column = np.divmod(np.arange(stations), side)
    site = (np.column_stack([column, row]) + chance.uniform(0.3, 0.7, (stations, 2))) * cell_m
    homes = chance.uniform(0, side * cell_m, (consumers, 2))
    points = np.vstack([site, homes[np.lexsort((homes[:, 0], homes[:, 1] // cell_m))]])
    first, second = _neighbours(points, stations, chance)
    length_km = np.maximum(np.linalg.norm(points[first] - points[second], axis=1), 10) / 1e3
    graph = coo_array((length_km * chance.uniform(0.5, 1.5, len(first)), (first, second)), shape=(len(points),) * 2)
    parent = dijkstra(graph.tocsr(), False, np.arange(stations), return_predecessors=True, min_only=True)[1]

    net = pp.create_empty_network(name=f"{consumers} consumers, seed {seed}")
    labels = [f"Substation {k}" for k in range(stations)] + [f"Consumer {k}" for k in range(consumers)]
    pp.create_buses(net, len(points), 20.0, name=labels)
    high = np.asarray(pp.create_buses(net, stations, 110.0, name=[f"{name}, 110 kV" for name in labels[:stations]]))
    net.bus["geo"] = [f'{{"coordinates": [{x:.1f}, {y:.1f}], "type": "Point"}}' for x, y in np.vstack([points, site])]
    closed = (parent[first] == second) | (parent[second] == first)
    names = [f"Line {k}" for k in range(len(first))]
    pp.create_lines_from_parameters(
        net, first, second, length_km, 0.161, 0.117, 273, 0.362, name=names, in_service=closed
    )
    east, north = np.flatnonzero(column < side - 1), np.flatnonzero(row < side - 1)
    near, far = np.append(east, north), np.append(east + 1, north + side)
    span_km = np.linalg.norm(site[near] - site[far], axis=1) / 1e3
    pp.create_lines_from_parameters(net, high[near], high[far], span_km, 0.194, 0.41, 8.75, 0.47)
    pp.create_transformers_from_parameters(net, high, np.arange(stations), 25, 110, 20, 0.282, 12, 14, 0.07)
    for bus in high[(row % 4 == 0) & (column % 4 == 0)]:
        pp.create_ext_grid(net, bus, vm_pu=1.02)
    p_mw = chance.uniform(0, 0.05, consumers)
    pp.create_loads(net, np.arange(stations, len(points)), p_mw, 0.3 * p_mw)
    return net


def _neighbours(points: Floats, stations: int, chance: np.random.Generator) -> tuple[Ints, Ints]:
    """The ends of the lines. Substations, which are the first points, get six."""
    size, reach = len(points), 12
    distance, near = (found[:, 1:] for found in KDTree(points).query(points, reach + 1))
    wanted = np.arange(reach) < np.where(np.arange(size) < stations, 6, chance.integers(2, 4, size))[:, None]
    own, other, take = np.repeat(np.arange(size), reach), near.ravel(), wanted.ravel()
    # The last resort joins the points in their order, so that even a remote cluster is bridged.
    preference = np.append(
        np.argsort(np.where(take, 0, distance.ravel()), kind="stable"), len(own) + np.arange(size - 1)
    )
    own, other = np.append(own, np.arange(size - 1)), np.append(other, np.arange(1, size))
    take = np.pad(take, (0, size - 1)) | spanning_forest(size, own, other, preference)
    first, second = np.divmod(np.unique((np.minimum(own, other) * size + np.maximum(own, other))[take]), size)
    return first[second >= stations], second[second >= stations]
