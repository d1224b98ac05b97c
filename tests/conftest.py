from dataclasses import replace

import dask
import pytest

from reconfig.search.arrays import optimise
from tests.clusters import local_cluster


@pytest.fixture(scope="session")
def cluster():
    """Two worker processes with two threads each. A test leaves them running, and they rest between tests."""
    restful = {"distributed.worker.profile.enabled": False, "distributed.admin.tick.interval": "1s"}
    with dask.config.set(restful), local_cluster(2, threads=2) as running:
        yield running


@pytest.fixture(params=["proof", "heuristic"])
def proving(request, monkeypatch):
    """Small grids are enumerated; without that, the search itself is under test."""
    if request.param == "heuristic":
        budget_of = optimise.budget_of
        monkeypatch.setattr(optimise, "budget_of", lambda *given: replace(budget_of(*given), enumerate=0))
    return request.param == "proof"
