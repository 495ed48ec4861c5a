"""The kernels K_j of equation 8.

They are Gaussian for numbers, Aitchison and Aitken's (1976) for unordered categories, and Wang and van Ryzin's (1981)
for ordered ones.
"""

import math

import numpy as np

from pmmlib.base.arrays import Floats, Ints, Keys
from pmmlib.base.errors import InputError
from pmmlib.base.table import Table
from pmmlib.compiled.jit import compiled
from pmmlib.compiled.streams import uniform
from pmmlib.compiled.weights import JUMP, NEVER, SCALE, SLOPE

NARROWEST = 1e-6
"""In a weight, a zero bandwidth counts as this share of the column's spread, so that the nearest donors get it all."""


def category_kernel(table: Table, j: int, h: Floats) -> Floats:
    """P(category | donor's category) for each bandwidth in `h`, as (bandwidths, donor's, drawn).

    Aitchison-Aitken gives the donor's category h and shares the rest evenly. Wang-van Ryzin is proportional to 1 at
    the donor's category and h^distance / 2 elsewhere, and is normalised over the categories that exist.
    """
    levels = table.levels[j]
    codes = np.arange(levels)
    distance = np.abs(np.subtract.outer(codes, codes))
    h = h[:, None, None]
    if table.is_ordered(j):
        kernel = np.where(distance == 0, 1.0, h**distance / 2)
    else:
        kernel = np.where(distance == 0, h, (1 - h) / max(levels - 1, 1))
    return kernel / kernel.sum(axis=2, keepdims=True)


def metric(table: Table, columns: Ints, h: Floats) -> Floats:
    """The kernels of some columns in the form that `compiled/weights.py` takes, as (replicates, columns, 3).

    Apart from a constant, minus the log of a kernel at x around z is (scale (x - z))^2 for a number. For a category it
    is jump [x != z] + slope |x - z|. The bandwidths `h` are (replicates, all columns).
    """
    metrics = np.zeros((len(h), len(columns), 3))
    is_continuous = table.levels[columns] == 0
    continuous = columns[is_continuous]
    widths = h[:, continuous]
    widths = np.where(widths > 0, widths, NARROWEST * table.spreads[continuous])
    metrics[:, is_continuous, SCALE] = math.sqrt(0.5) / widths

    for place in np.flatnonzero(~is_continuous):
        j = columns[place]
        bandwidth = h[:, j]
        with np.errstate(divide="ignore", invalid="ignore"):
            if table.is_ordered(j):
                jump = np.where(bandwidth > 0, math.log(2), NEVER)
                metrics[:, place, SLOPE] = np.where(bandwidth > 0, -np.log(bandwidth), 0)
            else:
                match_over_mismatch = bandwidth * (table.levels[j] - 1) / (1 - bandwidth)
                jump = np.where(bandwidth < 1, np.log(match_over_mismatch), NEVER)
        metrics[:, place, JUMP] = np.maximum(jump, 0)
    return metrics


def kernel(table: Table, j: int, x: Floats, centres: Floats, h: Floats, cumulative: bool = False) -> Floats:
    """K_j(x; centres, h), or its distribution function. The arguments broadcast; categories share one h."""
    from scipy.special import ndtr

    if levels := table.levels[j]:
        chances = category_kernel(table, j, np.ravel(h)[:1])[0]  # (centre's category, x's category)
        if cumulative:
            chances = chances.cumsum(axis=1)
        codes = np.clip(x, 0, levels - 1).astype(int)  # A distribution function may be asked for at infinity.
        return chances[centres.astype(int), codes] * (x >= 0)

    if not cumulative and not np.all(h > 0):
        raise InputError(f"Column {table.name(j)!r} has bandwidth 0, so it has no density. Give it a positive one.")
    with np.errstate(divide="ignore", invalid="ignore", over="ignore"):
        z = (x - centres) / h
        if cumulative:
            return np.where(h > 0, ndtr(z), x >= centres)
        return np.exp(-z * z / 2) / h / math.sqrt(2 * math.pi)


@compiled
def smooth_categories(values: Floats, keys: Keys, replicate: Ints, cumulative: Floats) -> None:
    """Replace each donor's category in `values` (cases, draws) by a draw from the kernel around it.

    `cumulative` holds the running totals of `category_kernel` in each replicate.
    """
    cases, draws = values.shape
    levels = cumulative.shape[2]
    for case in range(cases):
        key = keys[case]
        b = replicate[case]
        for draw in range(draws):
            u = uniform(key, draw)
            donors_category = np.uint64(values[case, draw])
            category = 0
            for level in range(levels - 1):
                category += cumulative[b, donors_category, level] <= u
            values[case, draw] = category
