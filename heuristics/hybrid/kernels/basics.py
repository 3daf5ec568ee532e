"""How the inner functions are compiled, and the random numbers that they draw."""

from collections.abc import Callable
from typing import Any, TypeVar, cast

import numpy as np
from numba.extending import register_jitable
from numpy.typing import NDArray

Function = TypeVar("Function", bound=Callable[..., Any])

Records = NDArray[Any]
"""A structured array. Compiled code reads its fields as attributes."""

widened = cast(Callable[[Any], int], np.int64)
"""For a stored node or truck. Passed on as 32 bits, it would have a function compiled twice."""


def inner(function: Function) -> Function:
    """For a function that only kernels call, and that allocates nothing.

    It gets no Python wrapper and counts no references, which saves compile time and run time.
    """
    return cast(
        Function, register_jitable(_nrt=False, forceinline=True, error_model="numpy")(function)
    )


@inner
def uniform(generator: NDArray[np.uint64]) -> float:
    """A number in [0, 1), by SplitMix64. The state is an argument, so threads share none."""
    generator[0] += np.uint64(0x9E3779B97F4A7C15)
    bits = generator[0]
    bits = (bits ^ (bits >> np.uint64(30))) * np.uint64(0xBF58476D1CE4E5B9)
    bits = (bits ^ (bits >> np.uint64(27))) * np.uint64(0x94D049BB133111EB)
    return np.int64(bits >> np.uint64(11)) * 2.0**-53


@inner
def below(generator: NDArray[np.uint64], count: int) -> int:
    """A whole number in [0, count)."""
    return int(uniform(generator) * count)
