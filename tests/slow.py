"""Long lists of cases, of which `make test` tries a few and `make test-all` every one."""

import pytest


def slow_after(count, values):
    """The values of one parameter, all but the first `count` marked slow."""
    return [pytest.param(value, marks=[] if at < count else pytest.mark.slow) for at, value in enumerate(values)]
