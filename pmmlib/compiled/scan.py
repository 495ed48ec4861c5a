"""The heart of Algorithm 1, compiled: weigh every donor for every draw, and pick one.

A donor's weight is exp(log_mass - cost), where the cost adds up over the given columns. A column's `metric` is
(scale, jump, slope): a continuous one costs (scale (x - z))^2, a categorical one jump [x != z] + slope |x - z|.
Far outside the donors' range, a continuous cost is taken less a term that all donors share. Otherwise an outlier's
distances would round to one number. Draws are weighed `WIDTH` at a time, one in each lane.
"""

from typing import Any

import numpy as np

from pmmlib.base.arrays import Bools, Floats, Ints, Keys
from pmmlib.compiled.jit import compiled, inlined
from pmmlib.compiled.lanes import WIDTH, any_positive, clip, exp_minus, filled, if_less, load, rows, store
from pmmlib.compiled.streams import uniform

NEVER = 1e290
"""The cost of a mismatch that a kernel forbids. It is finite so that sums and differences stay numbers."""
LARGEST, _MARGIN = 1e130, 100.0
Indices = np.typing.NDArray[np.uint32]


@inlined
def scaled(x: float, scale: float) -> float:
    """A value in the units of its cost, kept small enough to be squared."""
    return min(max(x * scale, -LARGEST), LARGEST) if scale > 0 else x


@compiled
def inherit(carry: Ints, y: Floats, replicate: Ints, donor: Ints, expected: Floats) -> None:
    """Renumber the last step's donors as this step's (-1 if they are none), and note their values."""
    for i in range(donor.shape[0]):
        b = replicate[i]
        for v in range(donor.shape[1]):
            kept = carry[np.uint64(donor[i, v])]
            donor[i, v] = kept
            expected[i, v] = y[b, np.uint64(max(kept, 0))]


@inlined
def _columns_that_count(metric: Floats, used: Ints) -> tuple[int, int]:
    """List in `used` the columns that cost something, the continuous first. Return how many those are, and all."""
    continuous = 0
    for j in range(len(metric)):
        used[continuous] = j
        continuous += metric[j, 0] > 0
    columns = continuous
    for j in range(len(metric)):
        if metric[j, 0] == 0 and metric[j, 1] > 0:
            used[columns] = j
            columns += 1
    return continuous, columns


@inlined
def _enqueue(donor: Ints, start: int, stop: int, shared: bool, case: Indices, place: Indices) -> int:
    """List the draws that need weights, by case and by place among all draws. With `shared`, one for each case."""
    waiting, draws = 0, donor.shape[1]
    for i in range(start, stop):
        before = waiting
        if shared:
            place[waiting] = i * draws
            waiting += 1
        else:
            for v in range(draws):
                place[np.uint64(waiting)] = i * draws + v
                waiting += donor[np.uint64(i), v] < 0
        for q in range(waiting - before):
            case[np.uint64(before + q)] = i
    for q in range(waiting, waiting + WIDTH - 1):  # Idle lanes repeat the first.
        case[q], place[q] = case[0], place[0]
    return waiting


@inlined
def _count_below(total: Floats, lane: int, donors: int, goals: Floats, draws: int) -> None:
    """Replace each of the first `draws` goals by the number of one lane's running totals that it has passed."""
    if donors <= 8 * min(draws, WIDTH):
        for part in range(len(goals)):
            goal, count = load(goals, part), filled(0.0)
            for e in range(donors - 1):
                count = if_less(goal, total[e, lane], count, count + 1.0)
            store(goals, part, count)
        return
    for v in range(draws):  # With many donors, bisection is quicker.
        found, span = 0, donors
        while span > 1:
            found += span // 2 * (total[np.uint64(found + span // 2 - 1), lane] <= goals[v // WIDTH, v % WIDTH])
            span -= span // 2
        goals[v // WIDTH, v % WIDTH] = found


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
    zero: Any = np.intp(0)  # For a literal, Numba would compile each helper a second time.
    present, used = np.empty(donors, np.int64), np.empty(k, np.int64)
    here, base, value, ends = np.empty((donors, k)), np.empty(donors), np.empty(donors), np.empty((k, 2))
    case, place = np.empty(cases * draws + WIDTH, np.uint32), np.empty(cases * draws + WIDTH, np.uint32)
    total, near, excess, spare = rows(donors), rows(k), rows(k), rows(zero + 2)
    all_drawn = drawn.reshape((len(drawn), cases * draws))
    all_donors, all_expected = donor.reshape(donor.size), expected.reshape(expected.size)
    u = rows(-(-draws // WIDTH))
    all_u = u.reshape(u.size)
    stop = zero
    while stop < cases:
        start, b = stop, replicate[stop]
        while stop < cases and replicate[stop] == b:
            stop += 1

        # Donors that the replicate lacks drop out.
        m = zero
        for e in range(donors):
            present[m], base[m], value[m] = e, -log_mass[b, e], y[b, e]
            m += log_mass[b, e] > -np.inf
        continuous, columns = _columns_that_count(metric[b], used)
        shared = True  # Whether all draws of a case have the same weights, as at its first step.
        for c in range(columns):
            low, high = np.inf, -np.inf
            for e in range(m):
                here[e, c] = scaled(z[used[c], present[e]], metric[b, used[c], 0])
                low, high = min(low, here[e, c]), max(high, here[e, c])
            ends[c, 0], ends[c, 1] = low, high
            shared &= slot[given[used[c]]] < 0

        waiting = _enqueue(donor, start, stop, shared, case, place)
        for first in range(0, waiting, WIDTH):
            size = min(WIDTH, waiting - first)

            # Each lane's history, in the units of its costs.
            for c in range(columns):
                column = given[used[c]]
                source = slot[column]
                if source < 0:
                    for q in range(WIDTH):
                        near[np.uint64(c), q] = fixed[case[np.uint64(first + q)], np.uint64(column)]
                else:
                    for q in range(WIDTH):
                        near[np.uint64(c), q] = all_drawn[np.uint64(source), place[np.uint64(first + q)]]
            outside = filled(0.0)
            for c in range(continuous):
                x = clip(load(near, c) * metric[b, used[c], 0], -LARGEST, LARGEST)
                inside = clip(x, ends[c, 0] - _MARGIN, ends[c, 1] + _MARGIN)
                store(near, c, inside)
                store(excess, c, (x - inside) * 2.0)
                outside = outside + (x - inside) * (x - inside)
            outliers = continuous if any_positive(outside) else 0

            # Each donor's cost.
            least = filled(np.inf)
            for e in range(m):
                cost = filled(base[e])
                for c in range(continuous):
                    distance = load(near, c) - here[np.uint64(e), np.uint64(c)]
                    cost = cost + distance * distance
                for c in range(outliers):
                    cost = cost + (load(near, c) - here[np.uint64(e), np.uint64(c)]) * load(excess, c)
                for c in range(continuous, columns):
                    steps = load(near, c) - here[np.uint64(e), np.uint64(c)]
                    steps = if_less(steps, 0.0, 0.0 - steps, steps)
                    cost = (
                        cost + if_less(steps, 1.0, steps, 1.0) * metric[b, used[c], 1] + steps * metric[b, used[c], 2]
                    )
                store(total, e, cost)
                least = if_less(cost, least, cost, least)

            # Weights relative to the largest, as running totals.
            mean = mass = filled(0.0)
            for e in range(m):
                weight = exp_minus(load(total, e) - least)
                mean, mass = mean + weight * value[e], mass + weight
                store(total, e, mass)
            store(spare, 0, mean / mass)
            store(spare, 1, least)
            for q in range(size if columns > continuous else 0):
                stuck[case[first + q]] |= spare[1, q] > NEVER / 2

            # The donor is the number of running totals below a uniform.
            if shared:
                for q in range(size):
                    i = case[first + q]
                    key, average, everything = keys[i], spare[0, q], total[m - 1, q]
                    for v in range(expected.shape[1]):
                        expected[i, v] = average
                    if not pick:
                        continue
                    for v in range(draws):
                        all_u[v] = uniform(key, v) * everything
                    _count_below(total, q, m, u, draws)
                    for v in range(draws):
                        donor[i, v] = present[np.uint32(np.int32(all_u[v]))]
                continue
            for q in range(size):
                all_expected[place[np.uint64(first + q)]] = spare[0, q]
            if pick:
                for q in range(WIDTH):
                    i = case[np.uint64(first + q)]
                    spare[0, q] = uniform(keys[i], place[np.uint64(first + q)] - i * draws)
                goal, count = load(spare, 0) * mass, filled(0.0)
                for e in range(m - 1):
                    count = if_less(goal, load(total, e), count, count + 1.0)
                store(spare, 0, count)
                for q in range(size):
                    all_donors[place[np.uint64(first + q)]] = present[np.uint32(np.int32(spare[0, q]))]


@compiled
def gather(y: Floats, replicate: Ints, donor: Ints, out: Floats) -> None:
    """Each draw's donor's value."""
    for i in range(donor.shape[0]):
        b = replicate[i]
        for v in range(donor.shape[1]):
            out[i, v] = y[b, np.uint64(donor[i, v])]
