"""How much wider an interval must be when only a few clusters were resampled.

A bootstrap of G clusters has two faults when G is small. Its variance is too low, by (G - 1) / G, and it is itself
uncertain, so the normal quantile should be Student's. Both are worked out here from the clusters' sizes alone, the
second by Satterthwaite's (1946) approximation. This is our extension, not part of the paper.

G is counted in the arm that has fewest. The correction does not allow for covariates that are constant within a
cluster, which use up degrees of freedom of their own. docs/evidence.md gives the error rates that it reaches.
"""

from typing import NamedTuple

import numpy as np

from pmmlib.base.arrays import Floats

FEW_CLUSTERS = 4
"""An arm with fewer clusters gets a warning, since even the corrected test may then reject too often."""

_DF_PER_ARM_DF = 1.5
"""All the variance may come from the arm with the fewest clusters. Giving a contrast at most this many times that
arm's degrees of freedom keeps a 5% test under 8% even then, from four clusters on."""


class Correction(NamedTuple):
    """The factor on a bootstrap standard error, and the degrees of freedom of the result."""

    inflation: float = 1.0
    df: float = np.inf


NO_CORRECTION = Correction()


def fewest_clusters(sizes: Floats) -> int:
    """The number of clusters in the arm that has fewest. `sizes` counts rows, as (arms, clusters)."""
    return int(np.count_nonzero(sizes, axis=1).min())


def correction_for(sizes: Floats, bayesian: bool = False) -> Correction:
    """The correction for one arm's value or for a contrast of arms. `sizes` counts rows, as (arms, clusters)."""
    clusters = fewest_clusters(sizes)
    if clusters == 1:  # An arm that lies within one site, while others span the sites. Treat it as the worst case.
        return Correction(inflation=2**0.5, df=1.0)
    # Dirichlet weights vary a little less than counts do, so they miss a little more of the variance.
    variance_found = (clusters - 1) / (clusters + 1 if bayesian else clusters)
    df = min(_satterthwaite_df(sizes), _DF_PER_ARM_DF * (clusters - 1))
    return Correction(inflation=variance_found**-0.5, df=df)


def _satterthwaite_df(sizes: Floats) -> float:
    """The degrees of freedom of a cluster variance of means, if the rows were independent and equally variable.

    A cluster's score is what its residuals add to the estimate, and the bootstrap's variance is about the sum of the
    squared scores. If M is the scores' covariance matrix, a chi-square with trace(M)^2 / sum(M^2) degrees of freedom
    matches that sum's mean and variance. Equal clusters give G - 1, and unequal ones fewer.
    """
    arm_sizes = sizes.sum(axis=1)
    shares = sizes.T / arm_sizes  # (clusters, arms)

    # M = diag(diagonal) - centring @ centring.T. It is never formed, since there may be very many clusters.
    diagonal = (shares / arm_sizes).sum(axis=1)
    centring = shares / np.sqrt(arm_sizes)
    centring_diagonal = (centring**2).sum(axis=1)
    trace = (diagonal - centring_diagonal).sum()
    sum_of_squares = diagonal @ (diagonal - 2 * centring_diagonal) + ((centring.T @ centring) ** 2).sum()
    return float(trace**2 / sum_of_squares)
