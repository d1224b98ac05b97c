"""The dual function, Algorithm 1 and its stochastic form, and the kinds of demand."""

import numpy as np
import pytest

from reconfig.transport import Density, Euclidean, Problem, Sampler, evaluate, laguerre_cells, recover, solve
from tests.transport.instances import KINDS, clarabel, instance


def paper_formulas(case, psi):
    """Equations (4) to (7), written out."""
    tail, head = case.arcs.T
    flows = np.clip((psi[tail] - psi[head]) / (2 * case.arc_cost), case.lower, case.upper)
    reduced = case.matrix - psi[case.endpoints]
    value = case.demand @ reduced.min(axis=1) + psi @ case.supply
    value += (case.arc_cost * flows**2 - (psi[tail] - psi[head]) * flows).sum()
    slope = case.supply.copy()
    for nodes, amounts in ((case.endpoints[reduced.argmin(axis=1)], -case.demand), (tail, -flows), (head, flows)):
        np.add.at(slope, nodes, amounts)
    return value, slope, flows


@pytest.mark.parametrize("kind", KINDS)
def test_evaluate_follows_the_formulas(kind):
    case, psi = instance(1, kind, tight=True), np.random.default_rng(0).normal(size=8) / 4
    found, (value, slope, flows) = evaluate(case.problem(), psi), paper_formulas(case, psi)
    assert found.value == pytest.approx(value, rel=1e-12)
    np.testing.assert_allclose(found.supergradient, slope, atol=1e-14)
    np.testing.assert_allclose(found.flows, flows, atol=1e-14)


def test_the_dual_is_minus_infinity_where_a_slack_would_be_unbounded():
    assert evaluate(instance(0, flexible=True).problem(), 5.0).value == -np.inf


@pytest.mark.parametrize("kind", ["sparse", "euclidean", "geodesic"])
def test_iterates_and_stopping_are_those_printed(kind):
    case = instance(2, kind, tight=True)
    iterates = [np.zeros(8)]
    while len(iterates) == 1 or np.abs(iterates[-1] - iterates[-2]).max() >= 5e-3:
        iterates.append(iterates[-1] + paper_formulas(case, iterates[-1])[1] / (1 + 0.01 * (len(iterates) - 1)))
    solution = solve(case.problem(), method="supergradient", threshold=5e-3, max_iterations=5000)
    np.testing.assert_allclose(solution.history.psi, iterates, atol=1e-12)
    assert (solution.status, solution.converged) == ("settled", False)
    assert solution.dual_value == pytest.approx(max(paper_formulas(case, psi)[0] for psi in iterates))


@pytest.mark.parametrize("method", ["supergradient", "stochastic"])
@pytest.mark.parametrize("extended", [False, True])
def test_first_order_methods_approach_the_optimum_from_below(method, extended):
    case = instance(4, "euclidean", customers=300, flexible=extended, capacity=extended)
    solution, (value, _) = solve(case.problem(), method=method, step=0.5, max_iterations=1000), clarabel(case)
    assert value - 2e-3 * abs(value) < solution.dual_value < value < solution.primal_value
    assert not solution.converged


def test_the_iteration_limit_is_visible():
    solution = solve(instance(0).problem(), method="supergradient", max_iterations=3)
    assert (solution.status, solution.iterations, len(solution.history)) == ("iteration_limit", 3, 4)


def test_recovery_routes_the_masses_really_assigned():
    case = instance(3)
    found = recover(case.problem(), np.arange(8) / 20)
    fixed = np.where(np.arange(4) == found.assignment[:, None], case.matrix, np.inf)
    case.matrix = fixed
    value, flows = clarabel(case)
    assert found.feasible and found.value == pytest.approx(value, rel=1e-7)
    np.testing.assert_allclose(found.flows, flows, atol=1e-6)


def two_stations(demand):
    """On [0, 1] with stations at both ends, supplies of 0.3 and 0.7 put the border at 0.3."""
    return Problem(supply=[0.3, 0.7], endpoints=[0, 1], demand=demand, cost=Euclidean(sites=[[0], [1]], squared=True))


def test_a_sampler_finds_the_border_and_claims_no_proof():
    problem = two_stations(Sampler(lambda generator, count: generator.random((count, 1))))
    solution = solve(problem, method="stochastic", tolerance=1.0)
    probes = Euclidean(sites=[[0], [1]], points=[[0.29], [0.31]], squared=True)
    assert laguerre_cells(probes, solution.endpoint_prices).tolist() == [0, 1]
    assert solution.dual_value == pytest.approx((0.3**3 + 0.7**3) / 3, rel=0.02)
    assert not solution.converged
    assert solve(problem.sample(20_000)).primal_value == pytest.approx((0.3**3 + 0.7**3) / 3, rel=0.03)


def test_the_seed_fixes_the_stochastic_iterates():
    problem = instance(0, "geodesic").problem()
    first, again, other = (solve(problem, method="stochastic", max_iterations=5, seed=seed).psi for seed in (1, 1, 2))
    assert np.array_equal(first, again) and not np.array_equal(first, other)


def test_a_density_is_integrated_by_the_midpoint_rule():
    solution = solve(two_stations(Density(np.ones(1000), box=[(0, 1)])))
    assert solution.primal_value == pytest.approx((0.3**3 + 0.7**3) / 3, rel=1e-5)
    assert np.bincount(solution.assignment).tolist() == [300, 700]
    plane = Density(lambda x, y: x + 0 * y, box=[(0, 2), (10, 13)], shape=(2, 3))
    assert plane.points[:4].tolist() == [[0.5, 10.5], [0.5, 11.5], [0.5, 12.5], [1.5, 10.5]]
    assert plane.masses.tolist() == [0.5] * 3 + [1.5] * 3
