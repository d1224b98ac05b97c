"""Ascent on the dual: damped Newton on its smoothed form, or the paper's Algorithm 1."""

from dataclasses import dataclass
from typing import Literal, NamedTuple

import numpy as np
from scipy.sparse import csc_array, csr_array, diags_array
from scipy.sparse.linalg import spsolve

from reconfig._arrays import Floats, Ints
from reconfig.errors import InputError
from reconfig.transport.costs import Offers
from reconfig.transport.problem import Problem


class Iterate(NamedTuple):
    psi: Floats
    dual_value: float
    supergradient: Floats


@dataclass(frozen=True, kw_only=True)
class Solution:
    """With Newton's method a customer on a border may be split: `masses`, `flows` and `primal_value` describe that
    plan, and `assignment` gives each customer whole to its cheapest endpoint."""

    status: Literal["converged", "iteration_limit"]
    psi: Floats
    flows: Floats
    assignment: Ints
    masses: Floats
    dual_value: float
    primal_value: float
    imbalance: float
    """What `flows` and `masses` leave over at the nodes, in sum. `primal_value` bounds the optimum only if it is 0."""
    history: tuple[Iterate, ...]
    predecessor_edge: Ints | None
    """With geodesic costs: each vertex's edge towards its endpoint, or -1."""

    @property
    def converged(self) -> bool:
        return self.status == "converged"

    @property
    def gap(self) -> float:
        """The duality gap, relative."""
        return abs(self.primal_value - self.dual_value) / max(abs(self.primal_value), abs(self.dual_value), 1e-300)


def solve(problem: Problem, *, method: str = "newton", tolerance: float = 1e-7, max_iterations: int = 300) -> Solution:
    """Maximise the dual. Running out of iterations is a status, unless the cause is an `InfeasibleError`.

    "newton" stops at a relative gap and imbalance of `tolerance`, in any units. "supergradient" is Algorithm 1 with
    steps 1 / (1 + 0.01 k); it stops when no price moves by `tolerance`.
    """
    methods = {"newton": _newton, "supergradient": _supergradient}
    if method not in methods or not tolerance > 0 or max_iterations < 1:
        raise InputError(f"Give a method from {list(methods)}, a positive tolerance and at least one iteration.")
    solution = methods[method](problem, tolerance, max_iterations)
    if not solution.converged:
        problem._check_capacity()
    return solution


def _solution(
    problem: Problem, offers: Offers, masses: Floats, served: float, history: list[Iterate], done: bool
) -> Solution:
    psi, flows = history[-1].psi, problem.flows(history[-1].psi)
    return Solution(
        status="converged" if done else "iteration_limit",
        psi=psi,
        flows=flows,
        assignment=offers.endpoint[:, 0],
        masses=masses,
        dual_value=history[-1].dual_value,
        primal_value=served + float(problem._d @ flows**2),
        imbalance=float(abs(problem._surplus(psi, masses)).sum()),
        history=tuple(history),
        predecessor_edge=offers.predecessor_edge,
    )


def _iterate(problem: Problem, psi: Floats, offers: Offers) -> Iterate:
    return Iterate(psi, problem._dual(psi, offers), problem._surplus(psi, problem._masses(offers)))


def _supergradient(problem: Problem, tolerance: float, max_iterations: int) -> Solution:
    psi, history, done = np.zeros(len(problem._supply)), [], False
    for k in range(max_iterations + 1):
        offers = problem._offers(psi, 1)
        history.append(_iterate(problem, psi, offers))
        if done or k == max_iterations:
            break
        step = history[-1].supergradient / (1 + 0.01 * k)
        psi, done = psi + step, bool(abs(step).max() < tolerance)
    return _solution(
        problem, offers, problem._masses(offers), float(problem._demand @ offers.cost[:, 0]), history, done
    )


class _Smoothed:
    """The dual at one point, with a softmin of width `blur` over the offers in place of the minimum."""

    def __init__(self, problem: Problem, offers: Offers, psi: Floats, blur: float) -> None:
        self.problem, self.offers, self.psi, self.blur = problem, offers, psi, blur
        net = offers.cost - psi[problem._endpoints][offers.endpoint]
        least = net.min(axis=1)
        weights = np.exp((least[:, None] - net) / blur)
        total = weights.sum(axis=1)
        self.share = weights / total[:, None]
        self.plan = self.share * problem._demand[:, None]
        self.masses: Floats = np.asarray(np.bincount(offers.endpoint.ravel(), self.plan.ravel(), len(problem._endpoints)))
        self.value = float(problem._demand @ (least - blur * np.log(total))) + problem._network_dual(psi)
        self.gradient = problem._surplus(psi, self.masses)
        self.imbalance = float(abs(self.gradient).sum())

    def step(self, radius: float) -> Floats:
        """Newton's step, damped so that it stays near `radius` where the dual is flat."""
        problem, flows = self.problem, self.problem.flows(self.psi)
        split = self.share.max(axis=1) < 1 - 1e-12
        nodes = problem._endpoints[self.offers.endpoint[split]]
        layout, shape = (nodes.ravel(), np.arange(0, nodes.size + 1, nodes.shape[1])), (len(nodes), len(self.psi))
        shared = csr_array((self.share[split].ravel(), *layout), shape).T @ csr_array(
            (self.plan[split].ravel(), *layout), shape
        )
        conductance = ((problem._lower < flows) & (flows < problem._upper)) / (2 * problem._d)
        curvature = (problem._outflow * conductance) @ problem._incidence
        curvature = curvature + (diags_array(shared.sum(axis=1)) - shared) / self.blur
        ridge = abs(self.gradient).max() / radius + 1e-12 * abs(curvature.diagonal())
        step, free = np.zeros(len(self.psi)), problem._free
        step[free] = spsolve(csc_array(curvature + diags_array(ridge))[free][:, free], self.gradient[free])
        return step


def _newton(problem: Problem, tolerance: float, max_iterations: int) -> Solution:
    """Each customer is offered only its few cheapest endpoints, listed afresh each round, so memory stays linear."""
    psi, demand = np.zeros(len(problem._supply)), problem._demand
    count = min(len(problem._endpoints), 8 if len(demand) < 20_000 else 3)
    offers, mass = problem._offers(psi, count), max(demand.sum(), abs(problem._supply).sum() / 2, 1e-300)
    spread = np.where(np.isfinite(offers.cost), offers.cost, offers.cost[:, :1]).max(axis=1) - offers.cost[:, 0]
    scale = float(demand @ spread / mass) or float(mass * problem._d.max(initial=0)) or 1.0
    blur, radius, history, left = 0.05 * scale, scale, [_iterate(problem, psi, offers)], max_iterations
    while True:
        here, budget = _Smoothed(problem, offers, psi, blur), max(left - 15, 0)
        left -= here.imbalance <= 0.1 * tolerance * mass
        while left > budget and here.imbalance > 0.1 * tolerance * mass:
            step, left, length = here.step(radius), left - 1, 1.0
            for _ in range(40):
                there = _Smoothed(problem, offers, here.psi + length * step, blur)
                if there.value > here.value or there.gradient @ step >= 0:
                    break
                length /= 4
            here, radius = there, 4 * radius if length == 1 else max(length * abs(step).max(), blur)
        psi, served = here.psi, float((here.plan * np.where(here.plan > 0, offers.cost, 0)).sum())
        offers = problem._offers(psi, count)
        history.append(_iterate(problem, psi, offers))
        balanced = here.imbalance <= 0.1 * tolerance * mass
        done = balanced and _solution(problem, offers, here.masses, served, history, False).gap <= tolerance
        if done or left <= 0:
            return _solution(problem, offers, here.masses, served, history, done)
        if balanced:
            blur = max(blur / 5, 1e-13 * scale)
