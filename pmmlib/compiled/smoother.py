"""A compiled local-linear smoother in up to three variables, for the local-linear surrogate.

Dropouts tend to lie where donors are few, and a slope fitted there is noisy. So where the kernel holds less weight
than the square root of the number of donors, it is widened by the square root of the shortfall (Abramson 1982).
"""

import math
from functools import partial

import numpy as np

from pmmlib.base.arrays import Floats, Ints
from pmmlib.base.parallel import checkpoint
from pmmlib.compiled.jit import compiled, exp_minus

MAX_VARIABLES = 3
_EDGE = 5  # Past the fifth donor from either end, the line fitted there is extended.
_LEVEL_RIDGE, _SLOPE_RIDGE = 0.01, 0.25  # In donors' worth of weight. They pull the fit to zero where data run out.


def smooth(z: Floats, counts: Floats, scale: Floats, y: Floats, x: Floats, replicate: Ints, own: Ints) -> Floats:
    """Fit `y` (replicates, donors) on `z` (variables, donors) around each point of `x` (points, variables).

    `scale` (replicates, variables) is one over the bandwidth, and zero for a variable that is not used. `replicate`
    is each point's, sorted, and `own` is a donor to leave out with all its copies, or -1.
    """
    out, step = np.empty(len(x)), max(2**27 // z.shape[1], 1)
    for some in (slice(start, start + step) for start in range(0, len(x), step)):
        checkpoint()
        _smooth(z, counts, scale, y, x[some], replicate[some], own[some], out[some])
    return out


@partial(compiled, reorder=True)
def _smooth(
    z: Floats,
    counts: Floats,
    scale: Floats,
    y: Floats,
    x: Floats,
    replicate: Ints,
    own: Ints,
    out: Floats,
) -> None:
    here, place = np.empty((5, z.shape[1] + 8)), np.empty(z.shape[1], np.int64)
    z0, z1, z2, count, value = here[0], here[1], here[2], here[3], here[4]
    used, factor, ends = np.empty(3, np.int64), np.empty(3), np.empty((3, 2, _EDGE))
    point, centre = np.empty(3), np.empty(3)
    last, m, a, padded = -1, 0, 0, 0
    for q in range(len(x)):
        b = replicate[q]
        if b != last:  # Gather this replicate's donors, in units of the bandwidths.
            last, m, a = b, 0, 0
            for j in range(3):
                used[j], factor[j] = 0, 0.0
                for e in range(_EDGE):
                    ends[j, 0, e], ends[j, 1, e] = np.inf, np.inf
            for j in range(z.shape[0]):
                if scale[b, j] > 0:
                    used[a], factor[a] = j, scale[b, j]
                    a += 1
            for e in range(z.shape[1]):
                if counts[b, e] > 0:
                    place[e], count[m], value[m] = m, counts[b, e], y[b, e]
                    for j in range(3):
                        here[j, m] = z[used[j], e] * factor[j]
                        for side in range(2):  # Keep the few smallest values, and the few largest, negated.
                            moving = here[j, m] * (1 - 2 * side)
                            for rank in range(_EDGE if moving < ends[j, side, _EDGE - 1] else 0):
                                kept = ends[j, side, rank]
                                moving, ends[j, side, rank] = max(moving, kept), min(moving, kept)
                    m += 1
            padded = (m + 7) // 8 * 8
            for e in range(m, padded):
                z0[e] = z1[e] = z2[e] = count[e] = value[e] = 0.0
        for j in range(3):
            point[j] = x[q, used[j]] * factor[j]
            centre[j] = min(max(point[j], ends[j, 0, _EDGE - 1]), -ends[j, 1, _EDGE - 1])
        left_out = place[own[q]] if own[q] >= 0 else -1
        c0, c1, c2 = centre[0], centre[1], centre[2]
        sharpness, enough = 0.5, math.sqrt(m)
        for _ in range(2):
            s = sy = s0 = s1 = s2 = s00 = s01 = s02 = s11 = s12 = s22 = t0 = t1 = t2 = 0.0
            for e in range(padded if a == 1 else 0):  # One variable is the usual case, and twice as quick by itself.
                d0 = z0[e] - c0
                w = count[e] * exp_minus(sharpness * d0 * d0) * (e != left_out)
                s, sy, s0, s00, t0 = s + w, sy + w * value[e], s0 + w * d0, s00 + w * d0 * d0, t0 + w * d0 * value[e]
            for e in range(0 if a == 1 else padded):
                d0, d1, d2 = z0[e] - c0, z1[e] - c1, z2[e] - c2
                w = count[e] * exp_minus(sharpness * (d0 * d0 + d1 * d1 + d2 * d2)) * (e != left_out)
                w0, w1, w2, v = w * d0, w * d1, w * d2, value[e]
                s, sy, s0, s1, s2 = s + w, sy + w * v, s0 + w0, s1 + w1, s2 + w2
                s00, s01, s02 = s00 + w0 * d0, s01 + w0 * d1, s02 + w0 * d2
                s11, s12, s22 = s11 + w1 * d1, s12 + w1 * d2, s22 + w2 * d2
                t0, t1, t2 = t0 + w0 * v, t1 + w1 * v, t2 + w2 * v
            if s >= enough:
                break
            sharpness *= max(s, 1.0) / enough
        s += _LEVEL_RIDGE
        # Centre the weighted sums, and solve for the slopes by elimination.
        m0, m1, m2 = s0 / s, s1 / s, s2 / s
        s00, s11, s22 = s00 - s0 * m0 + _SLOPE_RIDGE, s11 - s1 * m1 + _SLOPE_RIDGE, s22 - s2 * m2 + _SLOPE_RIDGE
        s01, s02, s12 = s01 - s0 * m1, s02 - s0 * m2, s12 - s1 * m2
        t0, t1, t2 = t0 - sy * m0, t1 - sy * m1, t2 - sy * m2
        f1, f2 = s01 / s00, s02 / s00
        s11, s12, s22, t1, t2 = s11 - f1 * s01, s12 - f1 * s02, s22 - f2 * s02, t1 - f1 * t0, t2 - f2 * t0
        b2 = (t2 - s12 / s11 * t1) / (s22 - s12 / s11 * s12)
        b1 = (t1 - s12 * b2) / s11
        b0 = t0 / s00 - f1 * b1 - f2 * b2
        out[q] = sy / s + b0 * (point[0] - c0 - m0) + b1 * (point[1] - c1 - m1) + b2 * (point[2] - c2 - m2)
