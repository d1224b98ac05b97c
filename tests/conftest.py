from dataclasses import replace

import pytest

from reconfig.search.arrays import optimise


@pytest.fixture(params=["proof", "heuristic"])
def proving(request, monkeypatch):
    """Small grids are enumerated; without that, the search itself is under test."""
    if request.param == "heuristic":
        budget_of = optimise.budget_of
        monkeypatch.setattr(optimise, "budget_of", lambda *given: replace(budget_of(*given), enumerate=0))
    return request.param == "proof"
