"""Bad input is refused with its cause."""

import numpy as np
import pytest

from reconfig.errors import InputError
from reconfig.transport import (
    Convex,
    Density,
    Euclidean,
    FlexibleSupply,
    Geodesic,
    InfeasibleError,
    Problem,
    Quadratic,
    Sampler,
    Shards,
    run_agents,
    solve,
)
from tests.slow import slow_after
from tests.transport.instances import KINDS, clarabel, instance

NAN, INF = np.nan, np.inf
GOOD = {
    "supply": [3, 0, 0],
    "arcs": [(0, 1), (0, 2)],
    "arc_cost": [1, 1],
    "endpoints": [1, 2],
    "demand": [1, 2],
    "cost": [[1, 2], [2, 1]],
}
SOLVERS = {
    "newton": solve,
    "supergradient": lambda problem: solve(problem, method="supergradient"),
    "stochastic": lambda problem: solve(problem, method="stochastic"),
    "agents": run_agents,
}


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"supply": [3, NAN, 0]}, r"supply\[1\] is NaN"),
        ({"supply": [[3, 0, 0]]}, "supply must be one-dimensional"),
        ({"supply": "three"}, "supply must be a rectangular array of real"),
        ({"demand": [4, -1]}, r"demand\[1\] is negative"),
        ({"demand": [1, INF]}, r"demand\[1\] is infinite"),
        ({"cost": [[1, NAN], [2, 1]]}, r"cost\[0, 1\] is NaN"),
        ({"cost": [[1, -INF], [2, 1]]}, r"cost\[0, 1\] is -inf"),
        ({"cost": [[1, 2]]}, "2 customers and 2 endpoints"),
        ({"cost": [1, 2]}, r"shape \(customers, endpoints\)"),
        ({"cost": None}, "cost is missing"),
        ({"cost": Euclidean(sites=[[0], [1]])}, "Euclidean needs points"),
        ({"arcs": [0, 1]}, r"arcs must have shape \(m, 2\)"),
        ({"arcs": [(0, 1), (0, 3)]}, r"arcs\[1, 1\] is not a node"),
        ({"arcs": [(0, 1), (0, 1.5)]}, "not a whole number"),
        ({"arc_cost": [1, 0]}, r"arc_cost\[1\] is zero"),
        ({"arc_cost": [1, -1]}, r"arc_cost\[1\] is negative"),
        ({"arc_cost": [1, 1, 1]}, "one for each arc"),
        ({"arc_cost": Convex(lambda p: -(p**2), lambda p: -2 * p)}, "not strictly convex"),
        ({"arc_cost": Convex(lambda p: p**2, lambda p: p)}, "does not match its value"),
        ({"arc_cost": Convex(lambda p: p**1.5, lambda p: 1.5 * p**0.5)}, "is NaN at"),
        ({"lower": 2, "upper": [3, 1]}, r"lower\[1\] is above"),
        ({"endpoints": []}, "endpoints is empty"),
        ({"endpoints": [-1, 2]}, r"endpoints\[0\] is not a node"),
        ({"endpoints": [False, True]}, "not booleans"),
        ({"capacity": [1, -1]}, r"capacity\[1\] is negative"),
        ({"flexible": [0]}, "must be a FlexibleSupply"),
        ({"flexible": FlexibleSupply(nodes=[0, 0], cost=Quadratic(linear=[1, 2]))}, "cost is unbounded: at node 0"),
        ({"demand": Sampler(print, total=3)}, "Euclidean cost without points"),
        ({"demand": Shards([None], total=3), "cost": None}, "for each endpoint"),
    ],
)
def test_malformed_problems(changes, message):
    with pytest.raises(InputError, match=message) as caught:
        Problem(**GOOD | changes)
    assert not isinstance(caught.value, InfeasibleError)


@pytest.mark.parametrize(
    ("build", "message"),
    [
        (lambda: Geodesic(edges=[(0, 1)], lengths=[-1], sources=[0], vertices=2), r"lengths\[0\] is negative"),
        (lambda: Geodesic(edges=[(0, 2)], lengths=[1], sources=[0], vertices=2), "is not a vertex"),
        (lambda: Geodesic(edges=[(0, 1)], lengths=[1], sources=[0, 0], vertices=2), "vertex of another endpoint"),
        (lambda: Euclidean(sites=[[0, 0]], points=[[1]]), "points have 1 coordinates"),
        (lambda: Density([1, -1], box=[(0, 1)]), r"density\[1\] is negative"),
        (lambda: Density(np.exp, box=[(0, 1)]), "needs the shape"),
        (lambda: Density([1, 1], box=[(1, 0)]), "low to high"),
        (lambda: solve(Problem(**GOOD), method="simplex"), "method must be one of"),
        (lambda: solve(Problem(**GOOD), step=1), "step does not apply"),
        (lambda: solve(Problem(**GOOD), tolerance=NAN), "tolerance must be"),
        (lambda: solve(Problem(**GOOD), max_iterations=2.5), "max_iterations must be"),
        (lambda: solve(Problem(**GOOD), start=[0, 0]), "start has shape"),
        (lambda: solve(Problem(**GOOD), method="supergradient", step=lambda k: -1), r"step\(0\) must be"),
        (lambda: solve(Problem(**GOOD), method="supergradient", step=1e3), "diverged"),
        (lambda: solve(Problem(**GOOD | {"demand": Shards([None, None], total=3), "cost": None})), "run_agents"),
    ],
)
def test_malformed_parts_and_options(build, message):
    with pytest.raises(InputError, match=message):
        build()


@pytest.mark.parametrize("solver", SOLVERS)
@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"supply": [2, 0, 0]}, "unbalanced: the total supply is 2, the total demand 3"),
        ({"supply": [0, 0, 0], "flexible": FlexibleSupply(nodes=[0], lower=0, upper=2)}, "between 0 and 2"),
        ({"upper": 1}, "1 of demand cannot reach nodes 1, 2 because of the bounds of arcs 0, 1"),
        (
            {"capacity": [1, 1.5]},
            "0.5 of demand cannot reach the customers because of the capacities of endpoints 0, 1",
        ),
        ({"capacity": [9, 1], "cost": [[1, 1], [INF, 1]]}, "the capacities of endpoints 1"),
        ({"arcs": [(1, 2), (1, 2)]}, "unbalanced in a part that no arc joins"),
        ({"cost": [[1, 2], [INF, INF]]}, "No endpoint reaches customer 1"),
        (
            {"demand": [1, 1, 1], "cost": Geodesic(edges=[], lengths=[], sources=[0, 1], vertices=3)},
            "No endpoint reaches customer 2",
        ),
    ],
)
def test_infeasible_problems(solver, changes, message):
    with pytest.raises(InfeasibleError, match=message):
        SOLVERS[solver](Problem(**GOOD | changes))


@pytest.mark.parametrize("kind", slow_after(2, KINDS))
def test_feasibility_agrees_with_clarabel(kind):
    verdicts = set()
    for seed in range(12):
        case = instance(seed, kind, tight=True, flexible=seed % 2, capacity=True)
        shrink = 1 - seed / 14
        case.arguments |= {"lower": shrink * case.lower, "upper": shrink * case.upper}
        verdicts.add(feasible := np.isfinite(clarabel(case)[0]))
        if feasible:
            assert solve(case.problem()).converged
        else:
            with pytest.raises(InfeasibleError):
                solve(case.problem())
    assert verdicts == {True, False}


def test_later_changes_to_the_arguments_do_not_reach_the_problem():
    arrays = {name: np.array(value, dtype=float) for name, value in GOOD.items()}
    problem = Problem(**arrays)
    before = solve(problem).primal_value
    for array in arrays.values():
        array[:] = NAN
    assert solve(problem).primal_value == before
