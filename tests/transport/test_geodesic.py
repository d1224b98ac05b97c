"""Cells on graphs, as the grid pipeline uses them."""

import numpy as np
import pytest

from reconfig.transport import FlexibleSupply, Geodesic, Problem, laguerre_cells, solve
from tests.transport.instances import connected_graph, path_lengths


def graph(seed, vertices=80, endpoints=5):
    """Small whole lengths: many ties, zero lengths, parallel edges and loops."""
    rng = np.random.default_rng(seed)
    edges = connected_graph(rng, vertices, vertices // 3)
    edges = np.concatenate([edges, edges[:10]])
    lengths = rng.integers(4, size=len(edges)).astype(float)
    sources = rng.choice(vertices, endpoints, replace=False)
    return rng, {"edges": edges, "lengths": lengths, "sources": sources, "vertices": vertices}


@pytest.mark.parametrize("seed", range(10))
def test_cells_match_scipy_with_ties_going_to_the_first_endpoint(seed):
    rng, shape = graph(seed)
    prices, customers = rng.integers(-6, 6, size=5), rng.integers(80, size=200)
    expected = (path_lengths(**shape) - prices).argmin(axis=1)
    np.testing.assert_array_equal(laguerre_cells(Geodesic(**shape), prices), expected)
    np.testing.assert_array_equal(laguerre_cells(Geodesic(**shape, customers=customers), prices), expected[customers])


@pytest.mark.parametrize("vertices", [80, 3000])
@pytest.mark.parametrize("seed", range(3))
def test_predecessors_are_shortest_path_trees_within_the_cells(seed, vertices):
    rng, shape = graph(seed, vertices)
    problem = Problem(
        supply=np.zeros(6),
        arcs=[(5, node) for node in range(5)],
        arc_cost=rng.uniform(1, 20, 5) / vertices,
        endpoints=range(5),
        demand=rng.integers(3, size=vertices),
        cost=Geodesic(**shape),
        flexible=FlexibleSupply(nodes=[5]),
    )
    solution, distances = solve(problem, tolerance=1e-3, max_iterations=30), path_lengths(**shape)
    assert solution.converged
    assert np.flatnonzero(solution.predecessor_edge < 0).tolist() == sorted(shape["sources"])
    for start, endpoint in enumerate(solution.assignment):
        vertex, length = start, 0
        for _ in range(vertices):
            if (edge := solution.predecessor_edge[vertex]) < 0:
                break
            assert vertex in shape["edges"][edge] and solution.assignment[vertex] == endpoint
            vertex, length = shape["edges"][edge].sum() - vertex, length + shape["lengths"][edge]
        assert vertex == shape["sources"][endpoint] and length == distances[start, endpoint]


def test_customers_on_chosen_vertices_cost_the_same_as_their_matrix():
    rng, shape = graph(1)
    at = rng.integers(80, size=2500)
    shared = {"supply": np.zeros(5), "endpoints": range(5), "demand": rng.random(2500)}
    shared["flexible"] = FlexibleSupply(nodes=range(5), cost=0.01)
    on_graph = solve(Problem(**shared, cost=Geodesic(**shape, customers=at)))
    assert on_graph.primal_value == pytest.approx(solve(Problem(**shared, cost=path_lengths(**shape)[at])).dual_value)


def test_no_path_passes_through_another_endpoint():
    line = Geodesic(edges=[(0, 1), (1, 2)], lengths=1, sources=[0, 1], vertices=3)
    assert laguerre_cells(line, [100, 0]).tolist() == [0, 1, 1]


def test_slacks_at_all_endpoints_need_no_iteration_and_idle_vertices_no_path():
    cost = Geodesic(edges=[(0, 1), (1, 2), (3, 4)], lengths=[1, 2, 5], sources=[0, 2, 3], vertices=6)
    slacks = FlexibleSupply(nodes=[0, 1, 2, 2])
    solution = solve(
        Problem(supply=[0, 1, 0], endpoints=[0, 1, 2], demand=[0, 2, 0, 0, 1, 0], cost=cost, flexible=slacks)
    )
    assert (solution.converged, solution.iterations, solution.primal_value) == (True, 0, 7)
    assert solution.assignment.tolist() == [0, 0, 1, 2, 2, -1]
    assert np.bincount(slacks.nodes, solution.flexible_supply).tolist() == [2, -1, 1]


def test_separate_networks_each_use_their_own_slack():
    cost = Geodesic(edges=[(0, 1), (1, 2)], lengths=[1, 1], sources=[0, 2], vertices=3)
    network = {"supply": np.zeros(4), "arcs": [(0, 1), (2, 3)], "arc_cost": [1, 3], "endpoints": [1, 3]}
    solution = solve(Problem(**network, demand=[0, 4, 0], cost=cost, flexible=FlexibleSupply(nodes=[0, 2])))
    np.testing.assert_allclose(solution.flows, [3, 1], rtol=1e-7)
    np.testing.assert_allclose(solution.unsplit.flows, [4, 0], atol=1e-9)


def test_a_large_subtree_may_tie_among_many_endpoints():
    count, vertices = 40, 30_000
    edges = [(source, count) for source in range(count)] + [(v - 1, v) for v in range(count + 1, vertices)]
    cost = Geodesic(edges=edges, lengths=1, sources=range(count), vertices=vertices)
    demand = np.arange(vertices) >= count
    problem = Problem(supply=np.full(count, demand.sum() / count), endpoints=range(count), demand=demand, cost=cost)
    solution = solve(problem)
    assert solution.converged
    assert solution.primal_value == pytest.approx(demand.sum() * (demand.sum() + 1) / 2)
