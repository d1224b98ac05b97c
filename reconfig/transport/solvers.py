"""The entry point of the central solvers."""

from reconfig.transport._checks import positive, whole
from reconfig.transport._newton import newton
from reconfig.transport.dual import all_prices
from reconfig.transport.problem import Problem
from reconfig.transport.solution import Solution


def solve(problem: Problem, *, tolerance: float = 1e-8, max_iterations: int = 100) -> Solution:
    """Solve `problem` to a relative duality gap of `tolerance`."""
    start = all_prices(problem._network, 0.0)
    return newton(problem, start, positive(tolerance, "tolerance"), whole(max_iterations, "max_iterations", 0))
