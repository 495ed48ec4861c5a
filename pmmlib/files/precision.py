"""Numbers that a file stores in few bytes, as the decimals that were typed: 99.9 and not 99.90000153."""

import math
from typing import Any

import numpy as np
import pandas as pd

EXACT_IN_SINGLE = 2**24
EXACT_IN_EXCEL = 10**15
EXACT_IN_DOUBLE = 2**53
"""Below these sizes, every whole number is stored exactly."""


def from_single(column: pd.Series, dtype: Any = np.float32) -> pd.Series:
    """The shortest decimals that round to a column's single- or half-precision numbers. Whole numbers stay."""
    stored, codes = np.unique(column.to_numpy(dtype=dtype, na_value=np.nan), return_inverse=True)
    typed = np.where(stored == np.floor(stored), stored.astype(float), stored.astype(str).astype(float))
    return pd.Series(typed[codes], index=column.index)


def from_widened(cell: Any) -> Any:
    """A single-precision number that another program has saved as a double, as its decimal. Any other cell stays.

    Such a double has many digits, yet is exactly the single-precision form of a decimal with seven or fewer.
    """
    if type(cell) is not float or not abs(cell) < EXACT_IN_SINGLE or float(np.float32(cell)) != cell:
        return cell
    typed = float(f"{cell:.7g}")
    return typed if float(np.float32(typed)) == cell and float(f"{cell:.12g}") != cell else cell


def from_truncated(number: float, width: int, transport: bool) -> float:
    """The shortest decimal that SAS would cut to this number, in a column that keeps only `width` of its 8 bytes."""
    if not math.isfinite(number) or number.is_integer():
        return number
    size = abs(number)
    exponent = math.frexp(number)[1]
    if transport:  # IBM's layout: one byte for the sign and a power of 16, and the rest for the fraction.
        lost = math.ldexp(1, 4 * math.ceil(exponent / 4) - 8 * (width - 1))
    else:  # IEEE's: 12 bits for the sign and a power of 2, and a leading 1 that is not stored.
        lost = math.ldexp(1, exponent - 1 - (8 * width - 12))
    decimals = (float(f"{size + lost / 2:.{digits}g}") for digits in range(1, 16))
    return math.copysign(next((typed for typed in decimals if size <= typed < size + lost), size), number)


def exact_in_truncated(width: int, transport: bool) -> int:
    """The size below which such a column stores every whole number exactly."""
    return 1 << (8 * (width - 1) if transport else 8 * width - 11)
