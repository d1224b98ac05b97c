"""Names for the array types used throughout."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

Bools = NDArray[np.bool_]
Complexes = NDArray[np.complex128]
Floats = NDArray[np.float64]
Ints = NDArray[np.int64]
Modes = NDArray[np.int8]
Records = NDArray[Any]
"""A structured array; its dtype names the fields."""

EXACT_IN_A_FLOAT = 2**53
"""A float holds every whole number up to this."""


def record_type(fields: list[tuple[Any, ...]]) -> np.dtype[Any]:
    """The dtype of `Records`. Its fields read as attributes, in a kernel and also when that runs as plain Python."""
    return np.dtype((np.record, np.dtype(fields, align=True)))
