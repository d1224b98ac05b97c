"""The default solver: a trust-region method on the dual, whose models are solved by Newton's method.

Each round merges the customers into groups that act alike near the present prices, and solves the problem for the
groups. That gives a feasible plan, and so an upper bound, and new prices, whose dual value is a lower bound. The
region narrows round the optimum, and with it the groups, until the bounds meet.
"""

import numpy as np

from reconfig._arrays import Floats
from reconfig.transport._feasibility import demand_by_reach, require_feasible
from reconfig.transport._groups import merge
from reconfig.transport._model import solve_model
from reconfig.transport.dual import Point, node_surplus, point_at
from reconfig.transport.problem import Problem
from reconfig.transport.recovery import relative_gap, route, typical_price, unrouted
from reconfig.transport.solution import Solution, Status, history_of


def newton(problem: Problem, start: Floats, tolerance: float, max_iterations: int) -> Solution:
    network, (demand, cost) = problem._network, problem._customers()
    best = trial = point_at(network, demand, cost, network.project(start))
    plan = unrouted(network, best)
    rows = [(best.prices[: network.nodes], node_surplus(network, best.flows, best.masses), best.value)]
    endpoints = len(network.outlets)
    budget = 1500 + 100 * endpoints
    price = typical_price(network, best)
    width, bins, checked = np.inf, 8.0, False
    if np.count_nonzero(demand) * (endpoints - 1) > 2 * budget:
        width = _spread(demand, best) or price
    stretch = np.ones(endpoints)
    status: Status = "iteration_limit"
    while (gap := relative_gap(plan.value, best.value)) > tolerance and len(rows) <= max_iterations:
        radii = width / 2 * stretch
        groups = merge(demand, cost, best.cells, radii + width / 2, bins, budget)
        step = solve_model(network, groups, best.prices, radii, min(width, price), 1e-11)
        if not (step.plan.feasible or plan.feasible or checked):
            require_feasible(network, *demand_by_reach(demand, cost))
            checked = True
        if step.plan.feasible and step.plan.value < plan.value:
            plan = step.plan
        trial = point_at(network, demand, cost, step.prices)
        rows.append((trial.prices[: network.nodes], node_surplus(network, trial.flows, trial.masses), trial.value))
        ratio = (trial.value - best.value) / max(step.predicted - best.value, 1e-300)
        idle = (np.abs(step.borrowed) > 1e-7 * network.mass) & (trial.masses == best.masses)
        if trial.value >= best.value:
            best = trial
        bins = min(groups.bins, 256.0)
        if width == np.inf:
            price = min(price, abs(best.value) / network.mass or price)
        elif step.plan.feasible:
            width *= min(0.5, max(2 / bins, 1 / 32))
        elif ratio > 0.5:
            width *= 4 if len(groups.group) < budget / 2 else 2 if len(groups.group) < 8 * budget else 1
        elif ratio < 0.1:
            width /= 2
        stretch = np.where(idle & (ratio > 0.5), stretch * 4, 1.0)
        bins = min(2 * bins, 256.0)
    if not plan.feasible:
        plan = route(network, best)
    gap = relative_gap(plan.value, best.value)
    return Solution(problem, best, plan, gap, "optimal" if gap <= tolerance else status, history_of(rows))


def _spread(demand: Floats, point: Point) -> float:
    """A first width for the trust region: the size of a cell, judged by how the costs in the cells vary."""
    total = demand.sum()
    return 4 * float(demand @ np.abs(point.cells.cost - point.assignment_cost / total) / total)
