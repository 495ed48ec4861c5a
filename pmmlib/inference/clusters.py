"""How much wider an interval must be when only a few clusters were resampled.

A bootstrap of G clusters has two faults when G is small. Its variance is too low, by (G - 1) / G for equal clusters,
and it is itself uncertain, so the normal quantile should be Student's. Both are worked out here from the clusters'
sizes alone, in the manner of Bell and McCaffrey (2002). docs/intervals.md gives the formulas.
"""

from typing import NamedTuple

import numpy as np

from pmmlib.base.arrays import Floats


class Correction(NamedTuple):
    """The factor on a bootstrap standard error, and the degrees of freedom of the result."""

    inflation: float = 1.0
    df: float = np.inf


NO_CORRECTION = Correction()


def correction_for(sizes: Floats) -> Correction:
    """The correction for one arm's mean, or a difference of arms' means. `sizes` counts rows, as (arms, clusters).

    It supposes that each arm has an independent effect of variance 1 in each cluster, and that nothing else varies.
    A cluster's score is what its residuals add to the estimate, and the bootstrap's variance is about the sum of the
    squared scores. Their covariance matrix M gives that sum's mean, trace(M), and its variance, 2 sum(M^2).
    """
    shares = (sizes / sizes.sum(axis=1, keepdims=True)).T
    variances = shares**2
    true_variance = variances.sum()

    # M = diag(diagonal) - left @ right.T. It is never formed, since there may be very many clusters.
    diagonal = variances.sum(axis=1)
    centring = variances - shares * variances.sum(axis=0) / 2
    left, right = np.hstack([shares, centring]), np.hstack([centring, shares])
    removed = (left * right).sum(axis=1)
    trace = (diagonal - removed).sum()
    sum_of_squares = diagonal @ (diagonal - 2 * removed) + ((left.T @ left) * (right.T @ right)).sum()
    return Correction(float(np.sqrt(true_variance / trace)), float(trace**2 / sum_of_squares))
