"""Random numbers for kernels, from an explicit stream, so that threads cannot change a result."""

import numpy as np
from numpy.typing import NDArray

from reconfig.support.jit import inner_kernel

Stream = NDArray[np.uint64]


def stream(generator: np.random.Generator) -> Stream:
    return generator.integers(0, 2**63, size=1, dtype=np.uint64)


@inner_kernel
def uniform(state: Stream) -> float:
    """The next number in [0, 1), from the high bits of a 64-bit linear congruential generator."""
    state[0] = state[0] * np.uint64(6364136223846793005) + np.uint64(1442695040888963407)
    return float(np.int64(state[0] >> np.uint64(11)) * 2.0**-53)
