"""The donors' weights W_l of Algorithm 1 (equation 14), for `WIDTH` histories at a time, one in each lane.

A donor's weight is exp(log_mass - cost), where the cost adds up over the given columns. A column's `metric` is
(scale, jump, slope): a continuous one costs (scale (x - z))^2, a categorical one jump [x != z] + slope |x - z|,
where x is the history's value and z the donor's. Far outside the donors' range, a continuous cost is taken less a term
that all donors share. Otherwise an outlier's distances would round to one number.
"""

from typing import NamedTuple

import numpy as np

from pmmlib.base.arrays import Floats, Ints
from pmmlib.compiled.jit import inlined, unsigned
from pmmlib.compiled.lanes import (
    Lanes,
    aligned_rows,
    any_positive,
    clip,
    exp_minus,
    filled,
    if_less,
    load,
    load_at,
    store,
)

SCALE, JUMP, SLOPE, _LOW, _HIGH = range(5)
"""The places in a column's metric. Only a `Pool` has the last two."""
NEVER = 1e290
"""The cost of a mismatch that a kernel forbids. It is finite so that sums and differences stay numbers."""
FORBIDDEN = NEVER / 2
"""A cost above this holds a forbidden mismatch, whatever the other columns add to it or take off."""
LARGEST = 1e130
"""Scaled values are kept within this, so that their squares are far below `NEVER`."""
_MARGIN = 100.0
"""A scaled value this far beyond every donor's is an outlier. Short of that, squares keep their differences."""


class Donors(NamedTuple):
    """One step's donors in every replicate."""

    given: Ints  # The columns that they are weighed by.
    z: Floats  # (given, donors): their values there.
    metric: Floats  # (replicates, given, 3)
    log_mass: Floats  # (replicates, donors); minus infinity for a donor whom the replicate lacks.
    y: Floats  # (replicates, donors): the numbers whose weighted mean is wanted.


class Pool(NamedTuple):
    """Working arrays for one replicate's donors, and for the columns that cost something, the continuous ones first."""

    number: Ints  # (donors,): each one's place among all the step's donors.
    base_cost: Floats  # (donors,): minus the log mass.
    y: Floats  # (donors,)
    z: Floats  # (donors, columns), scaled.
    column: Ints  # (columns,): each one's place in the table.
    metric: Floats  # (columns, 5): its metric, and the limits beyond which a value is an outlier.
    near: Floats  # (columns, WIDTH): the scaled histories, with outliers moved in to those limits,
    excess: Floats  # and twice the distance that they were moved.
    total: Floats  # (donors, WIDTH): first the costs, then the running totals of the weights.


class PoolSize(NamedTuple):
    """How much of a pool is in use."""

    donors: int
    continuous: int
    columns: int


def empty_pool(columns: int, donors: int) -> Pool:
    """A pool that is large enough for any replicate."""
    lanes = aligned_rows(2 * columns + donors)
    return Pool(
        number=np.empty(donors, np.int64),
        base_cost=np.empty(donors),
        y=np.empty(donors),
        z=np.empty((donors, columns)),
        column=np.empty(columns, np.int64),
        metric=np.empty((columns, 5)),
        near=lanes[:columns],
        excess=lanes[columns : 2 * columns],
        total=lanes[2 * columns :],
    )


@inlined
def scaled(x: float, scale: float) -> float:
    """A value in the units of its cost, kept small enough to be squared."""
    return min(max(x * scale, -LARGEST), LARGEST) if scale > 0 else x


@inlined
def fill_pool(pool: Pool, donors: Donors, replicate: int) -> PoolSize:
    """Put one replicate's donors into the pool. Those it lacks drop out, and so do columns that cost nothing."""
    b = unsigned(replicate)
    present = 0
    for donor in range(donors.z.shape[1]):
        # Every donor is written, and an absent one is overwritten by the next: a branch here could not be predicted.
        place = unsigned(present)
        log_mass = donors.log_mass[b, donor]
        pool.number[place] = donor
        pool.base_cost[place] = -log_mass
        pool.y[place] = donors.y[b, donor]
        present += log_mass > -np.inf

    continuous = 0
    for j in range(len(donors.given)):
        continuous += donors.metric[b, j, SCALE] > 0

    # The step's column j becomes the pool's column c. The categorical ones go after all the continuous ones.
    next_continuous = 0
    next_categorical = continuous
    for j in range(len(donors.given)):
        scale = donors.metric[b, j, SCALE]
        if scale > 0:
            c = unsigned(next_continuous)
            next_continuous += 1
        elif scale == 0 and donors.metric[b, j, JUMP] > 0:
            c = unsigned(next_categorical)
            next_categorical += 1
        else:
            continue
        low = np.inf
        high = -np.inf
        for donor in range(present):
            z = scaled(donors.z[j, unsigned(pool.number[donor])], scale)
            pool.z[donor, c] = z
            low = min(low, z)
            high = max(high, z)
        pool.column[c] = donors.given[j]
        for entry in range(3):  # SCALE, JUMP and SLOPE.
            pool.metric[c, entry] = donors.metric[b, j, entry]
        pool.metric[c, _LOW] = low - _MARGIN
        pool.metric[c, _HIGH] = high + _MARGIN
    return PoolSize(present, continuous, next_categorical)


@inlined
def _scale_histories(pool: Pool, size: PoolSize, histories: Floats, first: int) -> bool:
    """Put the histories into `pool.near`, in the units of their costs. Return whether any is an outlier."""
    length = histories.shape[1]
    squared_moves = filled(0.0)
    for c in range(size.continuous):
        x = load_at(histories, c * length + first) * pool.metric[c, SCALE]
        near = clip(x, pool.metric[c, _LOW], pool.metric[c, _HIGH])
        store(pool.near, c, near)
        squared_moves = squared_moves + (x - near) * (x - near)
    for c in range(size.continuous, size.columns):
        store(pool.near, c, load_at(histories, c * length + first))
    if not any_positive(squared_moves):
        return False

    # Outliers are rare, so the excess is worked out only when there is one.
    for c in range(size.continuous):
        x = clip(load_at(histories, c * length + first) * pool.metric[c, SCALE], -LARGEST, LARGEST)
        store(pool.excess, c, (x - load(pool.near, c)) * 2.0)
    return True


@inlined
def _costs(pool: Pool, size: PoolSize, has_outliers: bool) -> Lanes:
    """Put each donor's cost into `pool.total`, and return the least."""
    least_cost = filled(np.inf)
    for donor in range(size.donors):
        cost = filled(pool.base_cost[donor])
        for c in range(size.continuous):
            distance = load(pool.near, c) - pool.z[donor, c]
            cost = cost + distance * distance
        if has_outliers:  # (x - z)^2 = (near - z)^2 + (near - z) excess + a term without z.
            for c in range(size.continuous):
                cost = cost + (load(pool.near, c) - pool.z[donor, c]) * load(pool.excess, c)
        for c in range(size.continuous, size.columns):
            difference = load(pool.near, c) - pool.z[donor, unsigned(c)]
            opposite = 0.0 - difference
            steps = if_less(difference, opposite, opposite, difference)  # |x - z|
            differs = if_less(steps, 1.0, steps, 1.0)  # [x != z], since categories are whole numbers.
            cost = cost + differs * pool.metric[unsigned(c), JUMP] + steps * pool.metric[unsigned(c), SLOPE]
        store(pool.total, donor, cost)
        least_cost = if_less(cost, least_cost, cost, least_cost)
    return least_cost


@inlined
def weigh(pool: Pool, size: PoolSize, histories: Floats, first: int) -> tuple[Lanes, Lanes]:
    """Weigh the pool for `WIDTH` of the `histories` (columns, any), from number `first` on.

    The weights are taken relative to the largest, and left in `pool.total` as running totals.
    Returns the weighted mean of y, and the least cost.
    """
    has_outliers = _scale_histories(pool, size, histories, first)
    least_cost = _costs(pool, size, has_outliers)
    for donor in range(size.donors):  # As one loop, these two would need more registers than most processors have.
        store(pool.total, donor, exp_minus(load(pool.total, donor) - least_cost))
    total = total_y = filled(0.0)
    for donor in range(size.donors):
        weight = load(pool.total, donor)
        total = total + weight
        total_y = total_y + weight * pool.y[donor]
        store(pool.total, donor, total)
    return total_y / total, least_cost
