"""Little's (1993) parametric surrogate, as in section 5.4: one normal distribution for each pattern.

A step's law is then a mixture of linear regressions, one for each donor pattern, weighted by the pattern's frequency
times its density at the history. Means and covariances are maximum-likelihood estimates. Where a pattern has fewer
than twice as many patients as the step has variables, the shortfall is made up with the covariance of all the step's
donors, and theirs in turn with its own diagonal.

Covariates that `design.py` shrinks, such as a site, stay out of the normal distributions. Their slopes come from
one regression on all the step's donors, and are the same in every pattern.
"""

import numpy as np

from pmmlib.base.arrays import Floats
from pmmlib.compiled.normals import Normals, by_chain_rule, covariances, draw_from_mixture
from pmmlib.surrogates.conditional import Components, History, Purpose, normalised
from pmmlib.surrogates.design import linear_design
from pmmlib.surrogates.regression import RegressionConditional

ABSENT = -1e300
"""The log mass of a pattern that a replicate lacks. It is finite so that differences stay numbers."""


def _moments(x: Floats, y: Floats, counts: Floats, prior: Floats | None = None) -> tuple[Floats, Floats]:
    """Each replicate's mean and covariance of x (variables, patients) and y, topped up from `prior` if need be."""
    mean, covariance = covariances(*map(np.ascontiguousarray, (x, y, counts)))
    variables = mean.shape[1]
    trust = np.minimum(np.count_nonzero(counts, axis=1) / (2 * variables), 1)[:, None, None]
    return mean, trust * covariance + (1 - trust) * (covariance * np.eye(variables) if prior is None else prior)


class GaussianConditional(RegressionConditional):
    """Pick a donor pattern, then draw from its regression."""

    name = "gaussian"
    has_components = True

    def fit(self) -> None:
        self.design = linear_design(self.step, self.table)
        x, y, free = self.design.at(self.rows), self.standardised()[None], self.design.free
        common = np.zeros((len(self.counts), 0))
        if free < len(x):
            common = self.design.fit(x, y[0], self.counts).coefficients[:, free:-1]
            y = y - common @ x[free:]

        ends = np.cumsum([0, *self.step.arm.sizes[self.step.patterns]])
        patterns = [slice(start, stop) for start, stop in zip(ends, ends[1:], strict=False)]
        pooled = _moments(x[:free], y, self.counts)[1] if len(patterns) > 1 else None
        fits = [_moments(x[:free, own], y[:, own], self.counts[:, own], pooled) for own in patterns]
        normals = by_chain_rule(*(np.stack(part, axis=1) for part in zip(*fits, strict=True)), len(x))
        normals.centres[..., free:-1] = common[:, None]

        centres, spreads = self.in_own_units(normals.centres), normals.spreads * self.unit
        with np.errstate(divide="ignore"):
            log_mass = normals.log_mass + np.log(np.add.reduceat(self.counts, ends[:-1], axis=1))
        if tilt := self.tilt:  # Tilting a normal by exp(tilt x) moves it by tilt times its variance.
            centres[..., -1] += tilt * spreads**2
            log_mass -= (tilt * spreads) ** 2 / 2
        self.normals = Normals(normals.residuals, centres, spreads, np.maximum(log_mass, ABSENT))
        self.work = 20 * (len(x) + 1) * len(patterns)

    def draw(self, history: History, out: Floats | None) -> Floats:
        so_far = history.fixed, history.drawn, history.slot, history.replicate
        keys = (history.stream(self.step.target, purpose) for purpose in (Purpose.DONOR, Purpose.NOISE))
        out = np.empty((len(history.fixed), 0)) if out is None else out
        return draw_from_mixture(self.design.terms, self.normals, float(self.tilt), *so_far, *keys, out)

    def components(self, x: Floats) -> Components:
        terms, normals = np.vstack([self.design.at(x), np.ones(len(x))]), self.normals
        centres = (normals.centres[0] @ terms).T
        distances = ((normals.residuals[0] @ terms) ** 2).sum(axis=1).T
        log_weights = normals.log_mass[0] - distances / 2 + self.tilt * (centres - centres[:, :1])
        return Components(normalised(log_weights), centres, np.broadcast_to(normals.spreads[0], centres.shape))
