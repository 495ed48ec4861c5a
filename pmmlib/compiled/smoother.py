"""A compiled local-linear smoother in up to three variables, for the local-linear surrogate.

At each point it fits a line, or a plane, by least squares with the weights of a normal kernel.
Dropouts tend to lie where donors are few, and a slope fitted there is noisy. So where the kernel holds less weight
than the square root of the number of donors, it is widened by the square root of the shortfall (Abramson 1982).

The three variables are numbered 0, 1 and 2 and written out, so that all sums stay in the processor's registers.
A variable that is not used is zero throughout, and gets a slope of zero.
"""

import math
from functools import partial
from typing import NamedTuple

import numpy as np

from pmmlib.base.arrays import Floats, Ints
from pmmlib.base.parallel import checkpoint
from pmmlib.compiled.jit import compiled, exp_minus, inlined

MAX_VARIABLES = 3
"""How many variables the sums and the solution below are written out for."""
_EDGE = 5
"""Past this many donors from either end too few are left for a fit, so the line that is fitted there is extended."""
_LEVEL_RIDGE = 0.01
"""A penalty on the level, in donors' worth of weight, which pulls the fit to zero where there are no donors."""
_SLOPE_RIDGE = 0.25
"""The same for each slope, which keeps it small where the donors hardly differ in its variable."""
_BLOCK = 8
"""Donors are padded to a multiple of this, so that the vectorised loops over them leave no slow remainder."""
_WEIGHTS_PER_CALL = 2**27
"""Compiled code cannot be interrupted, so it returns to Python after this many weights, a fraction of a second."""
_LOW, _HIGH = range(2)  # The two ends of a variable's range.


class _Donors(NamedTuple):
    """Working arrays for the donors of one replicate, in units of its bandwidths."""

    variable: Ints  # (3,): the variables in use, by their place among all.
    scale: Floats  # (3,): one over their bandwidths.
    z: Floats  # (3, donors)
    counts: Floats  # (donors,)
    y: Floats  # (donors,)
    place: Ints  # For each of the step's donors who is in the replicate, their place in these arrays.
    extremes: Floats  # (3, 2, _EDGE): the smallest values of z at the low end and of -z at the high end, sorted.


class _Sums(NamedTuple):
    """Kernel-weighted sums over the donors. With d0, d1 and d2 as their distances, `d0_y` sums weight x d0 x y."""

    weight: float
    y: float
    d0: float
    d1: float
    d2: float
    d0_d0: float
    d0_d1: float
    d0_d2: float
    d1_d1: float
    d1_d2: float
    d2_d2: float
    d0_y: float
    d1_y: float
    d2_y: float


def smooth(z: Floats, counts: Floats, scale: Floats, y: Floats, x: Floats, replicate: Ints, left_out: Ints) -> Floats:
    """Fit `y` (replicates, donors) on `z` (variables, donors) around each point of `x` (points, variables).

    `scale` (replicates, variables) is one over the bandwidth, and zero for a variable that is not used. `replicate`
    is each point's, sorted, and `left_out` is a donor to leave out with all its copies, or -1.
    """
    fitted = np.empty(len(x))
    points_per_call = max(_WEIGHTS_PER_CALL // z.shape[1], 1)
    for start in range(0, len(x), points_per_call):
        checkpoint()
        batch = slice(start, start + points_per_call)
        _smooth(z, counts, scale, y, x[batch], replicate[batch], left_out[batch], fitted[batch])
    return fitted


@partial(compiled, reorder=True)
def _smooth(
    z: Floats, counts: Floats, scale: Floats, y: Floats, x: Floats, replicate: Ints, left_out: Ints, fitted: Floats
) -> None:
    """Do the work of `smooth`, into `fitted`."""
    room = z.shape[1] + _BLOCK
    donors = _Donors(
        variable=np.empty(MAX_VARIABLES, np.int64),
        scale=np.empty(MAX_VARIABLES),
        z=np.empty((MAX_VARIABLES, room)),
        counts=np.empty(room),
        y=np.empty(room),
        place=np.empty(room, np.int64),
        extremes=np.empty((MAX_VARIABLES, 2, _EDGE)),
    )
    point = np.empty(MAX_VARIABLES)
    centre = np.empty(MAX_VARIABLES)
    variables = present = np.intp(0)
    for i in range(len(x)):
        b = replicate[i]
        if i == 0 or b != replicate[i - 1]:
            variables, present = _gather(donors, z, counts, scale, y, b)

        # The kernel is centred on the point, unless that lies beyond the edge of the donors.
        for j in range(MAX_VARIABLES):
            point[j] = x[i, donors.variable[j]] * donors.scale[j]
            low = donors.extremes[j, _LOW, _EDGE - 1]
            high = -donors.extremes[j, _HIGH, _EDGE - 1]
            centre[j] = min(max(point[j], low), high)

        left_out_place = donors.place[left_out[i]] if left_out[i] >= 0 else -1
        sums = _kernel_sums(donors, variables, present, centre, left_out_place)
        fitted[i] = _plane_at(sums, point, centre)


@inlined
def _gather(donors: _Donors, z: Floats, counts: Floats, scale: Floats, y: Floats, b: int) -> tuple[int, int]:
    """Fill the working arrays for replicate b. Return how many variables it uses, and how many donors it has."""
    for j in range(MAX_VARIABLES):
        donors.variable[j] = 0
        donors.scale[j] = 0.0
        for rank in range(_EDGE):
            donors.extremes[j, _LOW, rank] = np.inf
            donors.extremes[j, _HIGH, rank] = np.inf

    variables = 0
    for j in range(z.shape[0]):
        if scale[b, j] > 0:
            donors.variable[variables] = j
            donors.scale[variables] = scale[b, j]
            variables += 1

    present = 0
    for donor in range(z.shape[1]):
        if counts[b, donor] > 0:
            donors.place[donor] = present
            donors.counts[present] = counts[b, donor]
            donors.y[present] = y[b, donor]
            for j in range(MAX_VARIABLES):
                value = z[donors.variable[j], donor] * donors.scale[j]
                donors.z[j, present] = value
                for end in range(2):
                    # An insertion sort: the value takes its rank, and pushes each larger one along.
                    moving = value if end == _LOW else -value
                    if moving < donors.extremes[j, end, _EDGE - 1]:
                        for rank in range(_EDGE):
                            kept = donors.extremes[j, end, rank]
                            donors.extremes[j, end, rank] = min(moving, kept)
                            moving = max(moving, kept)
            present += 1

    for padding in range(present, present + _BLOCK):
        donors.counts[padding] = donors.y[padding] = 0.0
        donors.z[0, padding] = donors.z[1, padding] = donors.z[2, padding] = 0.0
    return variables, present


@partial(inlined, reorder=True)
def _kernel_sums(donors: _Donors, variables: int, present: int, centre: Floats, left_out: int) -> _Sums:
    """The sums around a centre. If the kernel holds too little weight, it is widened once and they are taken again."""
    padded = (present + _BLOCK - 1) // _BLOCK * _BLOCK
    enough_weight = math.sqrt(present)
    sharpness = 0.5  # The kernel is exp(-sharpness x squared distance).
    for _attempt in range(2):
        total = sum_y = sum_d0 = sum_d1 = sum_d2 = 0.0
        d0_d0 = d0_d1 = d0_d2 = d1_d1 = d1_d2 = d2_d2 = d0_y = d1_y = d2_y = 0.0
        if variables == 1:  # This is the usual case, and twice as quick in a loop of its own.
            for donor in range(padded):
                y = donors.y[donor]
                d0 = donors.z[0, donor] - centre[0]
                weight = donors.counts[donor] * exp_minus(sharpness * d0 * d0) * (donor != left_out)
                total += weight
                sum_y += weight * y
                sum_d0 += weight * d0
                d0_d0 += weight * d0 * d0
                d0_y += weight * d0 * y
        else:
            for donor in range(padded):
                y = donors.y[donor]
                d0 = donors.z[0, donor] - centre[0]
                d1 = donors.z[1, donor] - centre[1]
                d2 = donors.z[2, donor] - centre[2]
                squared_distance = d0 * d0 + d1 * d1 + d2 * d2
                weight = donors.counts[donor] * exp_minus(sharpness * squared_distance) * (donor != left_out)
                weighted_d0 = weight * d0
                weighted_d1 = weight * d1
                weighted_d2 = weight * d2
                total += weight
                sum_y += weight * y
                sum_d0 += weighted_d0
                sum_d1 += weighted_d1
                sum_d2 += weighted_d2
                d0_d0 += weighted_d0 * d0
                d0_d1 += weighted_d0 * d1
                d0_d2 += weighted_d0 * d2
                d1_d1 += weighted_d1 * d1
                d1_d2 += weighted_d1 * d2
                d2_d2 += weighted_d2 * d2
                d0_y += weighted_d0 * y
                d1_y += weighted_d1 * y
                d2_y += weighted_d2 * y
        if total >= enough_weight:
            break
        sharpness *= max(total, 1.0) / enough_weight
    return _Sums(total, sum_y, sum_d0, sum_d1, sum_d2, d0_d0, d0_d1, d0_d2, d1_d1, d1_d2, d2_d2, d0_y, d1_y, d2_y)


@inlined
def _plane_at(sums: _Sums, point: Floats, centre: Floats) -> float:
    """The height at a point of the least-squares plane of y on the distances from the centre."""
    total = sums.weight + _LEVEL_RIDGE
    mean_d0 = sums.d0 / total
    mean_d1 = sums.d1 / total
    mean_d2 = sums.d2 / total

    # Solve the normal equations by elimination. Take the sums of products of d0, less what the means explain,
    d0_d0 = sums.d0_d0 - sums.d0 * mean_d0 + _SLOPE_RIDGE
    d0_d1 = sums.d0_d1 - sums.d0 * mean_d1
    d0_d2 = sums.d0_d2 - sums.d0 * mean_d2
    d0_y = sums.d0_y - sums.y * mean_d0
    d1_on_d0 = d0_d1 / d0_d0
    d2_on_d0 = d0_d2 / d0_d0
    # then those of d1, less what the means and d0 explain,
    d1_d1 = sums.d1_d1 + _SLOPE_RIDGE - _add_products(d1_on_d0, d0_d1, sums.d1, mean_d1)
    d1_d2 = sums.d1_d2 - _add_products(sums.d1, mean_d2, d1_on_d0, d0_d2)
    d1_y = sums.d1_y - _add_products(sums.y, mean_d1, d1_on_d0, d0_y)
    # and then those of d2, less what d1 explains as well.
    d2_d2 = sums.d2_d2 + _SLOPE_RIDGE - (d2_on_d0 * d0_d2 + (sums.d2 * mean_d2 + d1_d2 * d1_d2 / d1_d1))
    d2_y = sums.d2_y - (sums.y * mean_d2 + (d2_on_d0 * d0_y + d1_y * d1_d2 / d1_d1))

    # Substitute back, from the last slope to the first.
    slope2 = d2_y / d2_d2
    slope1 = (d1_y - d1_d2 * slope2) / d1_d1
    slope0 = d0_y / d0_d0 - _add_products(d1_on_d0, slope1, d2_on_d0, slope2)

    # The plane passes through the weighted means.
    height = sums.y / total
    height += slope2 * (point[2] - (centre[2] + mean_d2))
    height += slope1 * (point[1] - (centre[1] + mean_d1))
    height += slope0 * (point[0] - (centre[0] + mean_d0))
    return height


@inlined
def _add_products(a: float, b: float, c: float, d: float) -> float:
    """a b + c d. Adding zero has c d rounded first: left to the compiler, that choice shifts with unrelated edits."""
    return a * b + (c * d + 0.0)
