import numpy as np
import pytest
from scipy.sparse import coo_array
from scipy.sparse.csgraph import connected_components

from reconfig.grid.model import components


@pytest.mark.parametrize("size", [1, 2, 7, 60, 3000])
def test_components_are_numbered_as_scipy_numbers_them(size):
    rng = np.random.default_rng(size)
    for edges in rng.integers(0, 2 * size, 40):
        first, second = rng.integers(0, size, (2, edges), dtype=np.int32)
        expected = connected_components(coo_array((np.ones(edges), (first, second)), shape=(size, size)), False)[1]
        assert (components(size, first, second) == expected).all()
