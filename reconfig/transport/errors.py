"""The errors of the transport solvers."""

from reconfig.errors import InputError, ReconfigError


class InfeasibleError(InputError):
    """The problem is well formed, but no assignment and flows meet its constraints."""


class WorkerError(ReconfigError):
    """The workers that run the agents were lost, or did not answer in time."""
