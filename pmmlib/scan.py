"""The heart of Algorithm 1, compiled: weigh every donor for every draw, and pick one.

A donor's weight is exp(log_mass - cost), where the cost adds up over the given columns. A column's `metric` is
(scale, jump, slope): a continuous one costs (scale (x - z))^2, a categorical one jump [x != z] + slope |x - z|.
Draws lie along the inner loops, which the compiler turns into vector instructions.
"""

import numpy as np

from .jit import Bools, Floats, Ints, Keys, compiled, exp_minus, inlined
from .streams import uniform

NEVER = 1e290
"""The cost of a mismatch that a kernel forbids. It is finite so that sums and differences stay numbers."""
_LARGEST = 1e130


@inlined
def scaled(x: float, scale: float) -> float:
    """A value in the units of its cost, kept small enough to be squared."""
    return min(max(x * scale, -_LARGEST), _LARGEST) if scale > 0 else x


@inlined
def continuous_cost(near: float, far: float, z: float) -> float:
    """(x - z)^2 - (x - near)^2, where `near` is x moved into the donors' range and far = 2 x - near.

    The term taken off is the same for all donors. Without it a far outlier's distances would round to one number.
    """
    return (near - z) * (far - z)


@inlined
def category_cost(x: float, z: float, jump: float, slope: float) -> float:
    """Minus the log of a category kernel, up to a constant."""
    return jump + slope * abs(x - z) if x != z else 0.0


@compiled
def inherit(carry: Ints, y: Floats, replicate: Ints, donor: Ints, expected: Floats) -> None:
    """Renumber the last step's donors as this step's (-1 if they are none), and note their values."""
    for i in range(donor.shape[0]):
        b = replicate[i]
        for v in range(donor.shape[1]):
            kept = carry[np.uint64(donor[i, v])]
            donor[i, v] = kept
            expected[i, v] = y[b, np.uint64(max(kept, 0))]


@compiled
def scan(
    fixed: Floats,
    drawn: Floats,
    slot: Ints,
    replicate: Ints,
    keys: Keys,
    given: Ints,
    z: Floats,
    metric: Floats,
    log_mass: Floats,
    y: Floats,
    pick: bool,
    donor: Ints,
    expected: Floats,
    stuck: Bools,
) -> None:
    """For each draw whose `donor` is -1: the weighted mean of `y` in `expected`, and a donor if `pick`.

    The first five arguments are a `History`'s. `z` is (given, donors), `metric` is (replicates, given, 3), and
    `log_mass` and `y` are (replicates, donors). `stuck` marks cases for which every weight is zero.
    """
    cases, draws = donor.shape
    k, donors = z.shape
    tile = max(8, min(128, 2**18 // donors // 8 * 8))
    present, queue = np.empty(donors, np.int64), np.empty(cases * draws + 1, np.int64)
    here, total, u = np.empty((k, donors)), np.empty((donors + 1, tile)), np.empty(max(tile, draws))
    ends, work, found = np.empty((k, 2)), np.zeros((5, tile)), np.empty(max(tile, draws), np.int64)
    near, far, least, mean, mass = work[0], work[1], work[2], work[3], work[4]
    stop = 0
    while stop < cases:
        start, b = stop, replicate[stop]
        while stop < cases and replicate[stop] == b:
            stop += 1

        # Donors that the replicate lacks drop out.
        m = 0
        for e in range(donors):
            present[m] = e
            m += log_mass[b, e] > -np.inf
        shared = True  # Whether all draws of a case have the same weights, as at its first step.
        for j in range(k):
            low, high = np.inf, -np.inf
            for e in range(m):
                here[j, e] = scaled(z[j, present[e]], metric[b, j, 0])
                low, high = min(low, here[j, e]), max(high, here[j, e])
            ends[j, 0], ends[j, 1] = low, high
            shared &= slot[given[j]] < 0 or metric[b, j, 0] + metric[b, j, 1] == 0

        waiting = 0
        for i in range(start, stop):
            for v in range(1 if shared else draws):
                queue[np.uint64(waiting)] = (i << 32) + v
                waiting += shared | (donor[i, v] < 0)

        for first in range(0, waiting, tile):
            size = min(tile, waiting - first)
            lanes = (size + 7) // 8 * 8
            batch = queue[first : first + size]

            # Costs, one column at a time.
            for e in range(m):
                base = -log_mass[b, present[e]]
                for q in range(lanes):
                    total[e, q] = base
            for j in range(k):
                scale, jump, slope, at = metric[b, j, 0], metric[b, j, 1], metric[b, j, 2], slot[given[j]]
                if scale + jump == 0:
                    continue
                if at < 0:
                    column = given[j]
                    for q in range(size):
                        far[q] = fixed[np.uint64(batch[q] >> 32), column]
                else:
                    for q in range(size):
                        far[q] = drawn[at, np.uint64(batch[q] >> 32), np.uint32(batch[q])]
                for q in range(size, lanes):
                    far[q] = far[0]
                if scale == 0:
                    for e in range(m):
                        value = here[j, e]
                        for q in range(lanes):
                            total[e, q] += category_cost(far[q], value, jump, slope)
                    continue
                low, high = ends[j, 0], ends[j, 1]
                for q in range(lanes):
                    x = scaled(far[q], scale)
                    near[q] = min(max(x, low), high)
                    far[q] = x + (x - near[q])
                for e in range(m):
                    value = here[j, e]
                    for q in range(lanes):
                        total[e, q] += continuous_cost(near[q], far[q], value)

            # Weights relative to the largest, as running totals.
            for q in range(lanes):
                least[q], mean[q], mass[q] = np.inf, 0.0, 0.0
            for e in range(m):
                for q in range(lanes):
                    least[q] = total[e, q] if total[e, q] < least[q] else least[q]
            for e in range(m):
                value = y[b, present[e]]
                for q in range(lanes):
                    weight = exp_minus(total[e, q] - least[q])
                    mean[q] += weight * value
                    mass[q] += weight
                    total[e, q] = mass[q]
            for q in range(lanes):
                mean[q] /= mass[q]
            for q in range(size):
                if least[q] > NEVER / 2:
                    stuck[batch[q] >> 32] = True
                expected[np.uint64(batch[q] >> 32), np.uint32(batch[q])] = mean[q]

            # The donor is the number of running totals below a uniform.
            if shared:
                for q in range(size):
                    i = batch[q] >> 32
                    key, value, everything = keys[i], mean[q], mass[q]
                    for v in range(expected.shape[1]):
                        expected[i, v] = value
                    if not pick:
                        continue
                    for v in range(draws):
                        u[v], found[v] = uniform(key, v) * everything, 0
                    if m <= 64:
                        for e in range(m - 1):
                            value = total[e, q]
                            for v in range(draws):
                                found[v] += value <= u[v]
                    else:
                        span = m
                        while span > 1:
                            half = span // 2
                            for v in range(draws):
                                found[v] += half * (total[np.uint64(found[v] + half - 1), q] <= u[v])
                            span -= half
                    for v in range(draws):
                        donor[i, v] = present[np.uint64(found[v])]
            elif pick:
                for q in range(size):
                    u[q], found[q] = uniform(keys[np.uint64(batch[q] >> 32)], np.uint32(batch[q])) * mass[q], 0
                for e in range(m - 1):
                    for q in range(lanes):
                        found[q] += total[e, q] <= u[q]
                for q in range(size):
                    donor[np.uint64(batch[q] >> 32), np.uint32(batch[q])] = present[np.uint64(found[q])]


@compiled
def gather(y: Floats, replicate: Ints, donor: Ints, out: Floats) -> None:
    """Each draw's donor's value."""
    for i in range(donor.shape[0]):
        b = replicate[i]
        for v in range(donor.shape[1]):
            out[i, v] = y[b, np.uint64(donor[i, v])]
