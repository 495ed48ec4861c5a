"""The kernels K_j of section 3.1: Gaussian, Aitchison-Aitken (unordered) and Wang-van Ryzin (ordered)."""

import math

import numpy as np

from pmmlib.base.arrays import Floats, Ints, Keys
from pmmlib.base.errors import InputError
from pmmlib.base.table import Table
from pmmlib.compiled.jit import compiled
from pmmlib.compiled.streams import uniform
from pmmlib.compiled.weights import JUMP, NEVER, SCALE, SLOPE


def category_kernel(table: Table, j: int, h: Floats) -> Floats:
    """P(category | donor's category) for each bandwidth in `h`, as (bandwidths, donor's, drawn).

    Aitchison-Aitken gives the donor's category h and shares the rest evenly. Wang-van Ryzin is proportional to 1 at
    the donor's category and h^distance / 2 elsewhere, and is normalised over the categories that exist.
    """
    levels, h = table.levels[j], h[:, None, None]
    distance = np.abs(np.subtract.outer(np.arange(levels), np.arange(levels)))
    if table.is_ordered(j):
        kernel = np.where(distance == 0, 1.0, h**distance / 2)
    else:
        kernel = np.where(distance == 0, h, (1 - h) / max(levels - 1, 1))
    return kernel / kernel.sum(axis=2, keepdims=True)


def metric(table: Table, columns: Ints, h: Floats) -> Floats:
    """The kernels of some columns as the costs of weights.py, (replicates, columns, 3), for bandwidths `h`.

    A zero bandwidth is taken as a millionth of the column's spread, so that the nearest donors get all the weight.
    """
    out = np.zeros((len(h), len(columns), 3))
    continuous = table.levels[columns] == 0
    width = h[:, columns[continuous]]
    out[:, continuous, SCALE] = math.sqrt(0.5) / np.where(width > 0, width, 1e-6 * table.spreads[columns[continuous]])
    for at in np.flatnonzero(~continuous):
        j = columns[at]
        with np.errstate(divide="ignore", invalid="ignore"):
            if table.is_ordered(j):
                jump = np.where(h[:, j] > 0, math.log(2), NEVER)
                out[:, at, SLOPE] = np.where(h[:, j] > 0, -np.log(h[:, j]), 0)
            else:
                jump = np.where(h[:, j] < 1, np.log(h[:, j] * (table.levels[j] - 1) / (1 - h[:, j])), NEVER)
        out[:, at, JUMP] = np.maximum(jump, 0)
    return out


def kernel(table: Table, j: int, x: Floats, centres: Floats, h: Floats, cumulative: bool = False) -> Floats:
    """K_j(x; centres, h), or its distribution function. The arguments broadcast; categories share one h."""
    from scipy.special import ndtr

    if levels := table.levels[j]:
        matrix = category_kernel(table, j, np.ravel(h)[:1])[0]
        at = np.clip(x, 0, levels - 1).astype(int)
        return (matrix.cumsum(axis=1) if cumulative else matrix)[centres.astype(int), at] * (x >= 0)
    if not cumulative and not np.all(h > 0):
        raise InputError(f"Column {table.name(j)!r} has bandwidth 0, so it has no density. Give it a positive one.")
    with np.errstate(divide="ignore", invalid="ignore", over="ignore"):
        z = (x - centres) / h
        return np.where(h > 0, ndtr(z), x >= centres) if cumulative else np.exp(-z * z / 2) / h / math.sqrt(2 * math.pi)


@compiled
def smooth_categories(values: Floats, keys: Keys, replicate: Ints, cumulative: Floats) -> None:
    """Replace each donor's category by a draw from its kernel, given as running totals."""
    for i in range(values.shape[0]):
        key, b = keys[i], replicate[i]
        for v in range(values.shape[1]):
            u, own, category = uniform(key, v), np.uint64(values[i, v]), 0
            for c in range(cumulative.shape[2] - 1):
                category += cumulative[b, own, c] <= u
            values[i, v] = category
