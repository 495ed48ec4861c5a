"""The names of array types, and the arithmetic of cutting work into blocks."""

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]
Ints = NDArray[np.int64]
Bools = NDArray[np.bool_]
Keys = NDArray[np.uint64]


def blocks_needed(total: int, size: int) -> int:
    """How many blocks of this size hold `total` items: their quotient, rounded up."""
    return (total + size - 1) // size


def even_block_size(total: int, at_most: int) -> int:
    """The size that cuts `total` items into as few blocks as `at_most` allows, all about equally large."""
    return blocks_needed(total, blocks_needed(total, at_most))
