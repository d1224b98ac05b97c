"""Time the default transport solver. Needs CVXPY with Clarabel, and Linux or macOS for the memory figures.

    python examples/benchmark_transport.py [speed] [scale] [grid]

speed: the Section V-A example to a gap of 1e-6, against Clarabel. Target: 50 times sooner.
scale: 100 endpoints with 100,000 and 1,000,000 customers. Targets: 1 GB, and at most 15 times as long.
grid:  the calls that the grid pipeline makes, to a gap of 1e-3.

Times are wall-clock, with compiled kernels, and include building the `Problem`. The exit status is 1 if a target is
missed.
"""

import argparse
import resource
import sys
import time
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from multiprocessing import get_context

import numpy as np
import paper_synthetic as paper

from reconfig.transport import Euclidean, FlexibleSupply, Geodesic, Problem, solve

GAP = 1e-6


def timed(build, tolerance, repeats=1):
    """The median seconds to build and solve a problem, and its solution."""
    seconds = []
    for _ in range(repeats):
        start = time.perf_counter()
        solution = solve(build(), tolerance=tolerance)
        seconds.append(time.perf_counter() - start)
    if not solution.converged:
        sys.exit(f"Not solved: {solution}")
    return float(np.median(seconds)), solution


def clarabel():
    """The optimum of Section V-A and Clarabel's own median time for it, without CVXPY's modelling."""
    import cvxpy as cp

    distances = np.linalg.norm(paper.DENSITY.points[:, None] - paper.POSITIONS[paper.ENDPOINTS], axis=2)
    nodes = np.eye(len(paper.SUPPLY))
    plan, flows = cp.Variable(distances.shape, nonneg=True), cp.Variable(len(paper.ARCS), bounds=[-1, 1])
    outflow = (nodes[:, paper.ARCS[:, 0]] - nodes[:, paper.ARCS[:, 1]]) @ flows
    problem = cp.Problem(
        cp.Minimize(cp.sum(cp.multiply(distances, plan)) + paper.ARC_LENGTHS @ cp.square(flows)),
        [
            plan.sum(axis=1) == paper.DENSITY.masses,
            outflow + nodes[:, paper.ENDPOINTS] @ plan.sum(axis=0) == paper.SUPPLY,
        ],
    )
    seconds = []
    for _ in range(3):
        problem.solve(solver=cp.CLARABEL, tol_gap_rel=GAP, warm_start=False)
        seconds.append(problem.solver_stats.solve_time)
    return float(np.median(seconds)), problem.value


def speed():
    timed(paper.synthetic_problem, GAP)
    ours, solution = timed(paper.synthetic_problem, GAP, repeats=21)
    theirs, value = clarabel()
    print(f"Section V-A  default {1000 * ours:.1f} ms, value {solution.primal_value:.6f}, gap {solution.gap:.1e}")
    print(f"             Clarabel {1000 * theirs:.0f} ms, value {value:.6f}: {theirs / ours:.0f} times as long")
    return theirs >= 50 * ours and abs(value - solution.primal_value) <= 2 * GAP * value


def city(kind, customers, endpoints):
    """A function that builds a problem on the unit square; the layout is the same for any number of customers.

    The endpoints are random, have equal supplies, and are joined in a chain from left to right and to their three
    nearest neighbours. Demand is Gaussian as in Section V-A, so most cells lie far from the nearest-endpoint ones.
    Geodesic costs are on a square lattice with random edge lengths.
    """
    rng = np.random.default_rng(0)
    sites = rng.random((endpoints, 2))
    apart = np.linalg.norm(sites[:, None] - sites, axis=2)
    chain = np.argsort(sites[:, 0])
    nearest = [(i, j) for i in range(endpoints) for j in np.argsort(apart[i])[1:4]]
    arcs = np.array([*nearest, *np.column_stack([chain[:-1], chain[1:]])])
    if kind == "Euclidean":
        points = rng.random((customers, 2))
        cost = partial(Euclidean, sites=sites, points=points)
    else:
        side = round(customers**0.5)
        vertex = np.arange(side * side).reshape(side, side)
        points = np.column_stack(np.divmod(vertex.ravel(), side)) / side
        edges = np.concatenate([np.column_stack([v[:-1].ravel(), v[1:].ravel()]) for v in (vertex, vertex.T)])
        sources = [int(np.argmin(np.abs(points - site).sum(axis=1))) for site in sites]
        if len(set(sources)) < endpoints:
            sources = rng.choice(vertex.size, endpoints, replace=False)
        lengths = rng.uniform(0.5, 1.5, len(edges)) / side
        cost = partial(Geodesic, edges=edges, lengths=lengths, sources=sources, vertices=vertex.size)
    demand = rng.random(len(points)) * np.exp(-((points - (0.5, 0.75)) ** 2).sum(axis=1) / (2 * 0.25**2))
    network = {"supply": np.full(endpoints, 1 / endpoints), "arcs": arcs, "arc_cost": endpoints * apart[*arcs.T]}
    demand /= demand.sum()
    return lambda **more: Problem(**network, endpoints=range(endpoints), demand=demand, cost=cost(), **more)


def measure(kind, customers):
    """Runs in a process of its own, so that the peak memory is that of this case, with Python and the input."""
    timed(city(kind, 5000, 4), GAP)
    seconds, solution = timed(city(kind, customers, 100), GAP)
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * (1 if sys.platform == "darwin" else 1024)
    return seconds, peak, solution.iterations, solution.gap


def scale():
    met = True
    for kind in ("Euclidean", "geodesic"):
        times = []
        for customers in (100_000, 1_000_000):
            with ProcessPoolExecutor(1, get_context("spawn")) as pool:
                seconds, peak, rounds, gap = pool.submit(measure, kind, customers).result()
            print(
                f"{kind:12} {customers:9,} customers {seconds:5.1f} s {peak / 1e6:4.0f} MB {rounds} rounds {gap=:.1e}"
            )
            times.append(seconds)
        print(f"{'':12} ten times the customers take {times[1] / times[0]:.1f} times as long")
        met &= peak <= 1e9 and times[1] <= 15 * times[0]
    return met


def grid():
    timed(city("geodesic", 5000, 4), 1e-3)
    for vertices, endpoints, slacks in ((196, 2, 1), (10_000, 84, 84), (1_000_000, 500, 500), (10_000, 84, 1)):
        build = partial(city("geodesic", vertices, endpoints), flexible=FlexibleSupply(nodes=range(slacks)))
        seconds, solution = timed(build, 1e-3, repeats=5)
        size = f"{vertices:9,} vertices {endpoints:3} endpoints {slacks:3} slacks"
        print(f"Grid call    {size} {1000 * seconds:7.1f} ms {solution.iterations} rounds")
    return True


def main():
    # The memory of a process counts towards the peak of those it starts, so that study comes first.
    studies = {"scale": scale, "speed": speed, "grid": grid}
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("studies", nargs="*", help="all by default")
    chosen = parser.parse_args().studies or studies
    if unknown := set(chosen) - set(studies):
        parser.error(f"no such study: {min(unknown)}")
    if missed := [name for name, study in studies.items() if name in chosen and not study()]:
        sys.exit(f"Targets missed: {', '.join(missed)}")


if __name__ == "__main__":
    main()
