"""Little's (1993) parametric surrogate, as in section 5.4: one normal distribution for each pattern.

A step's law is then a mixture of linear regressions, one for each donor pattern, weighted by the pattern's frequency
times its density at the history. Means and covariances are maximum-likelihood estimates. Where a pattern has fewer
than twice as many patients as the step has variables, the shortfall is made up with the covariance of all the step's
donors, and theirs in turn with its own diagonal.

Covariates that `design.py` shrinks, such as a site, stay out of the normal distributions. Their slopes come from
one regression on all the step's donors, and are the same in every pattern.
"""

from itertools import pairwise

import numpy as np

from pmmlib.base.arrays import Floats
from pmmlib.compiled.normals import Normals, by_chain_rule, covariances, draw_from_mixture
from pmmlib.surrogates.conditional import Components, History, Purpose, normalised
from pmmlib.surrogates.design import linear_design
from pmmlib.surrogates.regression import RegressionConditional

PATIENTS_PER_VARIABLE = 2
"""With fewer different patients for each variable, a covariance matrix is singular or nearly so, and is topped up."""
ABSENT = -1e300
"""The log mass of a pattern that a replicate lacks. It is finite so that differences stay numbers."""


def _moments(x: Floats, y: Floats, counts: Floats, prior: Floats | None = None) -> tuple[Floats, Floats]:
    """Each replicate's mean and covariance of x (terms, patients) and, last, y (replicates or 1, patients).

    With few patients the covariance is moved towards `prior`, which is by default its own diagonal.
    """
    mean, covariance = covariances(np.ascontiguousarray(x), np.ascontiguousarray(y), np.ascontiguousarray(counts))
    variables = mean.shape[1]
    if prior is None:
        prior = covariance * np.eye(variables)
    patients = np.count_nonzero(counts, axis=1)
    weight_of_data = np.minimum(patients / (PATIENTS_PER_VARIABLE * variables), 1)[:, None, None]
    return mean, weight_of_data * covariance + (1 - weight_of_data) * prior


class GaussianConditional(RegressionConditional):
    """Pick a donor pattern, then draw from its regression."""

    name = "gaussian"
    has_components = True

    def fit(self) -> None:
        self.design = linear_design(self.step, self.table)
        free = self.design.free
        x = self.design.at(self.rows)  # (terms, donors)
        y = self.standardised()[None]

        # Take out the shrunk covariates, whose slopes all patterns share.
        common_slopes = np.zeros((len(self.counts), 0))
        if free < len(x):
            common_slopes = self.design.fit(x, y[0], self.counts).coefficients[:, free:-1]
            y = y - common_slopes @ x[free:]

        # Fit a normal distribution to each pattern, whose donors stand together, and turn it into a regression.
        pattern_sizes = self.step.arm.sizes[self.step.patterns]
        edges = np.cumsum([0, *pattern_sizes])
        patterns = [slice(start, stop) for start, stop in pairwise(edges)]
        means, covariance_matrices = self._moments_by_pattern(x[:free], y, patterns)
        standardised = by_chain_rule(means, covariance_matrices, len(x))
        standardised.centres[..., free:-1] = common_slopes[:, None]
        centres = self.in_own_units(standardised.centres)  # (replicates, patterns, terms + 1)
        spreads = standardised.spreads * self.unit  # (replicates, patterns)

        # Weigh each pattern by its number of donors in the replicate.
        pattern_counts = np.add.reduceat(self.counts, edges[:-1], axis=1)
        with np.errstate(divide="ignore"):
            log_mass = standardised.log_mass + np.log(pattern_counts)

        # A tilt t moves a normal by t times its variance. It multiplies its mass by exp(t m - (t sd)^2 / 2), where m
        # is the moved mean. That depends on the history, so `draw` and `components` add t m.
        if tilt := self.tilt:
            centres[..., -1] += tilt * spreads**2
            log_mass -= (tilt * spreads) ** 2 / 2

        self.normals = Normals(standardised.residuals, centres, spreads, np.maximum(log_mass, ABSENT))
        self.work = 20 * (len(x) + 1) * len(patterns)

    def _moments_by_pattern(self, x: Floats, y: Floats, patterns: list[slice]) -> tuple[Floats, Floats]:
        """The means (replicates, patterns, variables) of x and y, and their covariance matrices."""
        pooled_covariance = None
        if len(patterns) > 1:
            _, pooled_covariance = _moments(x, y, self.counts)
        means = []
        matrices = []
        for donors in patterns:
            mean, covariance = _moments(x[:, donors], y[:, donors], self.counts[:, donors], pooled_covariance)
            means.append(mean)
            matrices.append(covariance)
        return np.stack(means, axis=1), np.stack(matrices, axis=1)

    def draw(self, history: History, out: Floats | None) -> Floats:
        target = self.step.target
        if out is None:  # Compiled code needs an array, and takes one of no draws to mean that none is wanted.
            out = np.empty((len(history.fixed), 0))
        return draw_from_mixture(
            self.design.terms,
            self.normals,
            float(self.tilt),
            history.fixed,
            history.drawn,
            history.slot,
            history.replicate,
            history.stream(target, Purpose.DONOR),
            history.stream(target, Purpose.NOISE),
            out,
        )

    def components(self, x: Floats) -> Components:
        normals = self.normals
        terms = np.vstack([self.design.at(x), np.ones(len(x))])  # (terms + 1, points)
        centres = (normals.centres[0] @ terms).T  # (points, patterns)
        squared_distances = ((normals.residuals[0] @ terms) ** 2).sum(axis=1).T  # Mahalanobis's, from each pattern.
        log_weights = normals.log_mass[0] - squared_distances / 2 + self.tilt * (centres - centres[:, :1])
        return Components(normalised(log_weights), centres, np.broadcast_to(normals.spreads[0], centres.shape))
