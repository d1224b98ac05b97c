"""The default solver against Clarabel and POT."""

from dataclasses import replace

import cvxpy as cp
import numpy as np
import ot
import pytest

from reconfig.transport import Convex, Euclidean, FlexibleSupply, Problem, Quadratic, evaluate, solve
from tests.slow import slow_after
from tests.transport.instances import KINDS, clarabel, instance


def assert_certified(case, solution):
    """Check both bounds from the instance's own arrays."""
    plan, nodes = solution.plan.toarray(), len(case.supply)
    assert solution.status == "optimal" and solution.converged
    assert plan.min() >= 0
    np.testing.assert_allclose(plan.sum(axis=1), case.demand, atol=1e-14)
    np.testing.assert_allclose(plan.sum(axis=0), solution.masses, atol=1e-12)
    assert (case.lower <= solution.flows).all() and (solution.flows <= case.upper).all()
    surplus = case.supply - np.bincount(case.endpoints, solution.masses, nodes)
    surplus += np.bincount(case.arcs[:, 1], solution.flows, nodes) - np.bincount(case.arcs[:, 0], solution.flows, nodes)
    cost = plan[plan > 0] @ case.matrix[plan > 0] + case.arc_cost @ solution.flows**2
    if case.flexible is not None:
        extra = solution.flexible_supply
        surplus += np.bincount(case.flexible.nodes, extra, nodes)
        cost += case.flexible.cost.quadratic @ extra**2 + case.flexible.cost.linear @ extra
    if case.capacity is not None:
        assert (solution.masses <= case.capacity + 1e-8).all()
    np.testing.assert_allclose(surplus, 0, atol=1e-8)
    assert solution.primal_value == pytest.approx(cost, rel=1e-10)
    reduced = case.matrix - solution.endpoint_prices
    np.testing.assert_allclose(reduced[np.arange(len(reduced)), solution.assignment], reduced.min(axis=1), atol=1e-10)


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize("seed", range(8))
def test_small_problems_match_clarabel(kind, seed):
    case = instance(seed, kind, tight=seed & 1, flexible=seed & 2, capacity=seed & 4)
    solution, (value, flows) = solve(case.problem()), clarabel(case)
    assert_certified(case, solution)
    assert solution.primal_value == pytest.approx(value, rel=1e-6)
    assert solution.dual_value == pytest.approx(value, rel=1e-6)
    np.testing.assert_allclose(solution.flows, flows, atol=1e-5)


@pytest.mark.parametrize("kind", slow_after(3, KINDS))
@pytest.mark.parametrize("limited", [False, True])
def test_problems_with_merged_customers_match_clarabel(kind, limited):
    case = instance(3, kind, customers=2000, endpoints=6, nodes=12, tight=limited, flexible=limited, capacity=limited)
    problem = case.problem()
    solution, (value, _) = solve(problem), clarabel(case)
    assert_certified(case, solution)
    assert solution.primal_value == pytest.approx(value, rel=1e-6)
    assert solution.history.dual_value.max() == solution.dual_value <= value + 1e-8 * abs(value)
    again = evaluate(problem, solution.psi, capacity_prices=solution.capacity_prices)
    assert again.value == pytest.approx(solution.dual_value, rel=1e-12)


def test_the_tight_instances_have_binding_bounds():
    case = instance(1, tight=True)
    flows = solve(case.problem()).flows
    assert np.minimum(flows - case.lower, case.upper - flows).min() < 1e-9
    assert clarabel(case)[0] > 1.01 * clarabel(instance(1))[0]


@pytest.mark.parametrize("kind", ["matrix", "euclidean", "squared"])
@pytest.mark.parametrize("customers", [50, 3000])
def test_fixed_masses_match_pot(kind, customers):
    case = instance(5, kind, customers=customers, endpoints=7)
    masses = np.arange(1, 8) * case.demand.sum() / 28
    solution = solve(Problem(supply=masses, endpoints=range(7), demand=case.demand, cost=case.cost))
    assert solution.converged
    assert solution.primal_value == pytest.approx(ot.emd2(case.demand, masses, case.matrix), rel=1e-7)


CURVES = {
    "quartic": (Convex(lambda p, d: d * p**4, lambda p, d: 4 * d * p**3), lambda p: p**4),
    "power": (
        Convex(lambda p, d: d * abs(p) ** 1.5, lambda p, d: 1.5 * d * np.sign(p) * abs(p) ** 0.5),
        lambda p: cp.abs(p) ** 1.5,
    ),
    "cosh": (
        Convex(
            lambda p, d: d * np.cosh(8 * p) / 64,
            lambda p, d: d * np.sinh(8 * p) / 8,
            curvature=lambda p, d: d * np.cosh(8 * p),
        ),
        lambda p: (cp.exp(8 * p) + cp.exp(-8 * p)) / 128,
    ),
}


@pytest.mark.filterwarnings("ignore:Solution may be inaccurate")
@pytest.mark.parametrize("name", CURVES)
@pytest.mark.parametrize(("customers", "tight"), [(60, False), (60, True), (2000, True)])
def test_convex_arc_costs_match_clarabel(name, customers, tight):
    case, (ours, theirs) = instance(2, "euclidean", customers=customers, tight=tight), CURVES[name]
    solution = solve(case.problem(arc_cost=replace(ours, parameters=[case.arc_cost])))
    assert solution.converged
    assert solution.primal_value == pytest.approx(clarabel(case, lambda p: case.arc_cost @ theirs(p))[0], rel=1e-6)


def test_a_cost_that_is_infinite_at_its_bound_matches_clarabel():
    case = instance(4, flexible=True)
    case.arguments |= {"lower": -2.0, "upper": 0.4}
    delay = Convex(lambda p: 0.01 / (0.4 - p), lambda p: 0.01 / (0.4 - p) ** 2)
    solution = solve(case.problem(arc_cost=delay))
    assert solution.converged
    assert solution.primal_value == pytest.approx(
        clarabel(case, lambda p: 0.01 * cp.inv_pos(0.4 - p).sum())[0], rel=1e-6
    )


def test_a_cost_without_a_minimum_is_not_reported_as_solved():
    loop = {"arcs": [(0, 1), (1, 0)], "arc_cost": Convex(lambda p: np.exp(-p) - p, lambda p: -np.exp(-p) - 1)}
    assert not solve(Problem(supply=[1, 0], **loop, endpoints=[1], demand=[1], cost=[[1]])).converged


def test_convex_supply_costs_match_clarabel():
    case = instance(6, flexible=True)
    case.arguments["flexible"] = replace(
        case.flexible, cost=Convex(lambda y: np.exp(3 * y), lambda y: 3 * np.exp(3 * y))
    )
    value, _ = clarabel(case, supply_cost=lambda y: cp.exp(3 * y).sum())
    assert solve(case.problem()).primal_value == pytest.approx(value, rel=1e-6)


@pytest.mark.parametrize("customers", [60, 3000])
@pytest.mark.parametrize(("mass", "price"), [(2.0**30, 2.0**-40), (2.0**-30, 2.0**20)])
def test_units_change_nothing(customers, mass, price):
    case = instance(7, customers=customers, tight=True, capacity=True)
    scaled = {name: mass * case.arguments[name] for name in ("supply", "demand", "lower", "upper", "capacity")}
    plain = solve(case.problem())
    other = solve(case.problem(**scaled, cost=price * case.matrix, arc_cost=case.arc_cost * price / mass))
    assert other.converged and other.iterations == plain.iterations
    assert other.primal_value == pytest.approx(plain.primal_value * mass * price, rel=1e-9, abs=0)
    np.testing.assert_array_equal(other.assignment, plain.assignment)


@pytest.mark.parametrize("seed", range(12))
def test_arc_costs_may_span_many_orders_of_magnitude(seed):
    case = instance(
        seed, KINDS[seed % 6], customers=1500 if seed < 6 else 40, endpoints=12, nodes=20, tight=seed % 4 < 2
    )
    case.arguments["arc_cost"] = 10 ** np.random.default_rng(seed).uniform(-5, 5, len(case.arcs))
    assert_certified(case, solve(case.problem()))


@pytest.mark.parametrize("customers", [60, 3000])
def test_huge_numbers_act_like_infinite_ones(customers):
    case = instance(1, "sparse", customers=customers, endpoints=6, tight=True, flexible=True)
    value, _ = clarabel(case)
    huge = {"lower": np.maximum(case.lower, -1e20), "upper": np.minimum(case.upper, 1e20), "capacity": 1e30}
    huge["flexible"] = replace(case.flexible, lower=[-1e20, 0, -1], upper=[1e20, 0.1, 1])
    for changes in (huge, {"cost": np.minimum(case.matrix, 1e12)}):
        solution = solve(case.problem(**changes))
        assert solution.converged
        assert solution.primal_value == pytest.approx(value, rel=1e-6)


def test_one_customer_may_be_split_among_all_endpoints():
    arcs = [(0, node) for node in range(1, 21)]
    d = np.arange(1.0, 21)
    problem = Problem(
        supply=np.eye(21)[0], arcs=arcs, arc_cost=d, endpoints=range(1, 21), demand=[1], cost=np.ones((1, 20))
    )
    solution = solve(problem)
    np.testing.assert_allclose(solution.masses, (1 / d) / (1 / d).sum(), rtol=1e-6)
    assert solution.primal_value == pytest.approx(1 + 1 / (1 / d).sum())
    assert solution.assignment.tolist() == [0]
    assert solution.unsplit.value == pytest.approx(2)
    assert solution.unsplit.gap > 0.3


def test_a_split_customer_is_assigned_to_its_largest_share():
    for first in (0.3, 0.7):
        solution = solve(Problem(supply=[first, 1 - first], endpoints=[0, 1], demand=[1], cost=[[1, 5]]))
        assert solution.assignment.tolist() == [int(first < 0.5)]
        assert not solution.unsplit.feasible and solution.unsplit.value == np.inf


def test_an_optimum_of_zero_is_recognised():
    solution = solve(Problem(supply=[0.4, 0.6, 1], endpoints=[0, 1, 2], demand=[1, 1], cost=[[0, 0, 1], [1, 1, 0]]))
    assert solution.converged
    assert solution.primal_value == pytest.approx(0, abs=1e-12)


def test_flows_alone_need_no_customers():
    problem = Problem(
        supply=[3, -3], arcs=[(0, 1), (1, 0)], arc_cost=[1, 2], endpoints=[0], demand=[], cost=np.empty((0, 1))
    )
    np.testing.assert_allclose(solve(problem).flows, [2, -1])


def test_fixed_arcs_loops_and_endpoints_that_share_a_node():
    problem = Problem(
        supply=[3, 0],
        arcs=[(0, 1), (0, 1), (1, 1)],
        arc_cost=Quadratic(1, linear=[0, 0, -2]),
        lower=[1, -9, -9],
        upper=[1, 9, 9],
        endpoints=[1, 1],
        capacity=[1, np.inf],
        demand=[3],
        cost=[[1, 4]],
    )
    solution = solve(problem)
    np.testing.assert_allclose(solution.flows, [1, 2, 1], atol=1e-7)
    np.testing.assert_allclose(solution.capacity_prices, [3, 0], atol=1e-7)
    assert solution.primal_value == pytest.approx(1 + 4 - 1 + 1 + 8)


def test_running_out_of_iterations_is_a_status():
    case = instance(3, "euclidean", customers=3000, endpoints=6)
    value = solve(case.problem()).primal_value
    for limit in (0, 1):
        solution = solve(case.problem(), max_iterations=limit)
        assert (solution.status, solution.converged, solution.iterations) == ("iteration_limit", False, limit)
        assert solution.dual_value < value < solution.primal_value


def test_a_tolerance_below_rounding_is_not_reported_as_met():
    solution = solve(instance(0, tight=True).problem(), tolerance=1e-300)
    assert solution.status == ("optimal" if solution.primal_value == solution.dual_value else "stalled")


def test_the_search_begins_at_start():
    rng = np.random.default_rng(0)
    cost = Euclidean(sites=rng.random((9, 3)), points=rng.random((5000, 3)))
    prices = Quadratic(linear=rng.random(9) + 50)
    slacks = FlexibleSupply(nodes=range(9), lower=0, upper=[600] * 8 + [np.inf], cost=prices)
    problem = Problem(supply=np.zeros(9), endpoints=range(9), demand=np.ones(5000), cost=cost, flexible=slacks)
    cold = solve(problem)
    warm = solve(problem, start=cold.psi)
    assert cold.converged and warm.converged and warm.iterations <= cold.iterations
    assert warm.history.dual_value[0] == pytest.approx(cold.dual_value, rel=1e-12)
