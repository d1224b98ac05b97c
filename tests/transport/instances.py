"""Seeded random problems, and their optima by solvers that share no code with ours."""

from dataclasses import dataclass

import numpy as np
from scipy.sparse import csr_array
from scipy.sparse.csgraph import dijkstra

from reconfig.transport import Euclidean, FlexibleSupply, Geodesic, Problem, Quadratic

KINDS = ["matrix", "sparse", "euclidean", "squared", "geodesic", "tied"]


@dataclass
class Instance:
    """The arguments of a `Problem`, and its costs as a plain matrix."""

    arguments: dict
    matrix: np.ndarray

    def problem(self, **changes):
        return Problem(**{**self.arguments, **changes})

    def __getattr__(self, name):
        return self.arguments.get(name)


def connected_graph(rng, vertices, extra):
    later = np.arange(1, vertices)
    tree = np.stack([rng.integers(np.maximum(later - 6, 0), later), later], axis=1)
    return np.concatenate([tree, rng.integers(vertices, size=(extra, 2))])


def path_lengths(edges, lengths, sources, vertices):
    """Geodesic costs by SciPy, on the directed graph without the arcs that enter a source."""
    shortest = {}
    for (a, b), length in zip(edges.tolist(), lengths, strict=True):
        for arc in ((a, b), (b, a)):
            if arc[1] not in sources:
                shortest[arc] = min(length, shortest.get(arc, np.inf))
    tail, head = np.array(list(shortest), dtype=np.int32).reshape(-1, 2).T
    graph = csr_array((list(shortest.values()), (tail, head)), shape=(vertices, vertices))
    return dijkstra(graph, indices=sources).T


def assignment_cost(rng, kind, customers, endpoints):
    if kind in ("matrix", "sparse"):
        matrix = rng.random((customers, endpoints))
        if kind == "sparse":
            matrix[rng.random(matrix.shape) < 0.5] = np.inf
            matrix[np.arange(customers), rng.integers(endpoints, size=customers)] = rng.random(customers)
        return matrix, matrix
    if kind in ("euclidean", "squared"):
        points, sites = rng.random((customers, 2)), rng.random((endpoints, 2))
        matrix = np.linalg.norm(points[:, None] - sites, axis=2) ** (1 + (kind == "squared"))
        return Euclidean(points=points, sites=sites, squared=kind == "squared"), matrix
    edges = connected_graph(rng, customers, customers // 10)
    lengths = rng.integers(3, size=len(edges)) / 8 if kind == "tied" else rng.random(len(edges)) / 4
    sources = rng.choice(customers, endpoints, replace=False)
    cost = Geodesic(edges=edges, lengths=lengths, sources=sources, vertices=customers)
    return cost, path_lengths(edges, lengths, sources, customers)


def instance(seed, kind="matrix", *, customers=60, endpoints=4, nodes=8, tight=False, flexible=False, capacity=False):
    """A problem built round a random point that meets its constraints, so that it is feasible."""
    rng = np.random.default_rng(seed)
    cost, matrix = assignment_cost(rng, kind, customers, endpoints)
    demand = rng.random(customers) * (rng.random(customers) < 0.8) / customers
    chosen = np.argmax(np.isfinite(matrix) * rng.random(matrix.shape) * rng.uniform(0.5, 1, endpoints), axis=1)
    masses = np.bincount(chosen, demand, endpoints)
    arcs = connected_graph(rng, nodes, nodes // 2)
    flows = rng.normal(size=len(arcs)) / (4 * endpoints)
    stations = rng.choice(nodes, endpoints, replace=False)
    supply = np.bincount(arcs[:, 0], flows, nodes) - np.bincount(arcs[:, 1], flows, nodes)
    supply += np.bincount(stations, masses, nodes)
    arguments = {"supply": supply, "arcs": arcs, "arc_cost": rng.uniform(0.2, 3, len(arcs)), "endpoints": stations}
    room = rng.random((2, len(arcs))) / (8 * endpoints) if tight else np.full((2, len(arcs)), np.inf)
    room[rng.random(room.shape) < 0.2] = np.inf
    arguments |= {"lower": flows - room[0], "upper": flows + room[1], "demand": demand, "cost": cost}
    if flexible:
        prices = Quadratic(np.array([0, 0, 1.5]), linear=np.array([rng.random(), 0.2, -0.1]))
        at = rng.integers(nodes, size=3)
        arguments["flexible"] = FlexibleSupply(nodes=at, lower=[-np.inf, 0, -1], upper=[np.inf, 0.1, 1], cost=prices)
    if capacity:
        arguments["capacity"] = np.where(rng.random(endpoints) < 0.7, masses * rng.uniform(1, 1.2, endpoints), np.inf)
    return Instance(arguments, matrix)


def incidence(nodes, at):
    return csr_array((np.ones(len(at)), (at, np.arange(len(at)))), shape=(nodes, len(at)))


def clarabel(case, arc_cost=None, supply_cost=None):
    """The optimal value and arc flows of the relaxation; (inf, None) if it is infeasible."""
    import cvxpy as cp

    nodes, (customers, endpoints) = len(case.supply), case.matrix.shape
    row, column = np.nonzero(np.isfinite(case.matrix) & (case.demand > 0)[:, None])
    plan, flows = cp.Variable(len(row), nonneg=True), cp.Variable(len(case.arcs))
    masses = incidence(endpoints, column) @ plan
    objective = case.matrix[row, column] @ plan + (arc_cost(flows) if arc_cost else case.arc_cost @ cp.square(flows))
    supply, limits = case.supply, [(flows, case.lower, case.upper)]
    if case.flexible is not None:
        extra, prices = cp.Variable(len(case.flexible.nodes)), case.flexible.cost
        supply = supply + incidence(nodes, case.flexible.nodes) @ extra
        objective += supply_cost(extra) if supply_cost else prices.quadratic @ cp.square(extra) + prices.linear @ extra
        limits.append((extra, case.flexible.lower, case.flexible.upper))
    if case.capacity is not None:
        limits.append((masses, -np.inf, case.capacity))
    outflow = (incidence(nodes, case.arcs[:, 0]) - incidence(nodes, case.arcs[:, 1])) @ flows
    constraints = [
        incidence(customers, row) @ plan == case.demand,
        outflow + incidence(nodes, case.endpoints) @ masses == supply,
    ]
    for variable, lower, upper in limits:
        for sign, bound in ((-1, np.broadcast_to(lower, variable.shape)), (1, np.broadcast_to(upper, variable.shape))):
            if len(finite := np.flatnonzero(np.isfinite(bound))):
                constraints.append(sign * variable[finite] <= sign * bound[finite])
    problem = cp.Problem(cp.Minimize(objective), constraints)
    problem.solve(solver=cp.CLARABEL, tol_gap_abs=1e-10, tol_gap_rel=1e-10, tol_feas=1e-10)
    return problem.value, flows.value
