"""The random numbers that the kernels draw."""

import numpy as np
from numpy.typing import NDArray

from bss.compiled import inlined


@inlined
def uniform(generator: NDArray[np.uint64]) -> float:
    """A number in [0, 1), by SplitMix64. The state is an argument, so threads share none."""
    generator[0] += np.uint64(0x9E3779B97F4A7C15)
    bits = generator[0]
    bits = (bits ^ (bits >> np.uint64(30))) * np.uint64(0xBF58476D1CE4E5B9)
    bits = (bits ^ (bits >> np.uint64(27))) * np.uint64(0x94D049BB133111EB)
    return np.int64(bits >> np.uint64(11)) * 2.0**-53


@inlined
def randrange(generator: NDArray[np.uint64], count: int) -> int:
    """A whole number in [0, count)."""
    return int(uniform(generator) * count)
