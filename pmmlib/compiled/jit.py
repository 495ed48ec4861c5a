"""How pmmlib compiles: cached, without the GIL, and with an `exp` that the compiler can vectorise."""

import hashlib
import math
from collections.abc import Callable
from functools import cache, partial
from pathlib import Path
from typing import Any

import numba
import numpy as np


@cache
def _shared_source() -> str:
    """A digest of the files whose functions are compiled into those of other files."""
    files = (Path(__file__).with_name(name) for name in ("jit.py", "lanes.py", "streams.py", "scan.py"))
    return hashlib.sha256(b"".join(file.read_bytes() for file in files if file.exists())).hexdigest()[:8]


def compiled(function: Callable[..., Any], reorder: bool = False) -> Callable[..., Any]:
    """Compile on first use and cache on disk. `reorder` lets sums be vectorised."""
    flags = {"contract", "reassoc", "nsz"} if reorder else {"contract"}
    jit = partial(numba.njit, nogil=True, error_model="numpy", fastmath=flags, no_cfunc_wrapper=True)
    function.__qualname__ += f"_{_shared_source()}"  # Numba's cache watches only the function's own file.
    try:
        return jit(cache=True)(function)
    except RuntimeError:  # Neither the package's folder nor the user's cache can be written.
        return jit()(function)


def inlined(function: Callable[..., Any]) -> Callable[..., Any]:
    """Compile a helper into the compiled functions that call it."""
    options: dict[str, Any] = {"no_cpython_wrapper": True, "no_cfunc_wrapper": True, "forceinline": True}
    return numba.njit(error_model="numpy", fastmath={"contract"}, **options)(function)


LOG2_E, NEGLIGIBLE = 1 / math.log(2), 200.0
ROUNDER = 1.5 * 2.0**52  # Adding this leaves a small number's nearest integer in the low bits.
_EXP2 = (1.0, 0.69314720670, 0.24022650922, 0.05550327227, 0.00961805668, 0.00134004282, 0.00015461445)


@inlined
def exp2(f: Any) -> Any:
    """2^f for f from -1/2 to 1/2, by the polynomial that is exact at that range's seven Chebyshev points."""
    c = _EXP2
    return c[0] + f * (c[1] + f * (c[2] + f * (c[3] + f * (c[4] + f * (c[5] + f * c[6])))))


@inlined
def exp_minus(cost: float) -> float:
    """exp(-cost) for cost >= 0, to a relative error of 3e-9; zero past a cost of 200."""
    power = cost * -LOG2_E
    rounded = power + ROUNDER
    scaled = np.float64(exp2(power - (rounded - ROUNDER))).view(np.int64) + (np.float64(rounded).view(np.int64) << 52)
    return np.int64(scaled).view(np.float64) if cost < NEGLIGIBLE else 0.0
