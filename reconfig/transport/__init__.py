"""Joint assignment of customers to endpoints and routing of flows to serve them (SDOT-MCF).

This is problem (1) of "Distributed Combined Space Partitioning and Network Flow Optimization: an Optimal Transport
Approach" (Laurentin, Coirault, Moulay, Lesage-Landry and Le Ny). It knows nothing of electricity.
"""

from reconfig.transport.costs import Geodesic
from reconfig.transport.problem import FlexibleSupply, InfeasibleError, Problem
from reconfig.transport.solvers import Solution, solve

__all__ = ["FlexibleSupply", "Geodesic", "InfeasibleError", "Problem", "Solution", "solve"]
