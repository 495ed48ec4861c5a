"""A regression for unordered categories, with which the kernel check compares the kernel. This is our extension.

It is the baseline-category logit model, fitted by separate logistic regressions: each category against the commonest,
among the donors who show one of the two. Their terms and penalties are those of `ordinal.py`.
"""

import numpy as np

from pmmlib.base.arrays import Floats
from pmmlib.compiled.streams import uniforms
from pmmlib.surrogates.conditional import Conditional, History, Purpose, choose, normalised
from pmmlib.surrogates.design import predict
from pmmlib.surrogates.ordinal import design_for, fit_logits

MOST_CATEGORIES = 10
"""Each category costs a regression in each resample, so with more a check would take longer than the analysis."""


class MultinomialConditional(Conditional):
    """Draw a category with its fitted chance."""

    def fit(self) -> None:
        target = self.step.target
        rows = self.rows
        codes = rows[:, target].astype(np.int64)
        categories = np.arange(self.table.levels[target])
        commonest = np.bincount(codes).argmax()
        self.design = design_for(self.step, self.table, codes)
        terms = self.design.at(rows)

        # Each category's log odds against the commonest are a linear function, whose last coefficient is the intercept.
        self.coefficients = np.zeros((len(self.counts), len(categories), len(terms) + 1))
        for category in categories[categories != commonest]:
            in_pair = (codes == category) | (codes == commonest)
            is_category = (codes[in_pair] == category).astype(np.int64)
            slopes, intercepts = fit_logits(terms[:, in_pair], is_category, self.counts[:, in_pair], 2, self.design)
            self.coefficients[:, category, :-1] = slopes
            self.coefficients[:, category, -1] = intercepts[:, 1] - intercepts[:, 0]

        # A category that a resample lacks has infinite log odds, and two of those could not be compared.
        np.clip(self.coefficients[..., -1], -1e6, 1e6, out=self.coefficients[..., -1])
        self.scores = self.table.scores(target, categories)
        self.coefficients[..., -1] += self.tilt * self.scores
        self.work = 10 * (len(terms) + 10) * len(categories)

    def draw(self, history: History, out: Floats | None) -> Floats:
        log_odds = predict(self.design.terms, self.coefficients, history)  # (categories, cases, draws or 1)
        chances = normalised(np.moveaxis(log_odds, 0, -1))
        if out is not None:
            uniform = uniforms(history.stream(self.step.target, Purpose.DONOR), out.shape[1])
            out[:] = choose(np.moveaxis(chances, -1, 0), uniform)
        return chances @ self.scores
