"""What a trial measures, and how the arms' averages of it become treatment effects.

Section 6 of the paper takes the difference in means. The other contrasts, and the ANCOVA, are our extensions.
"""

from collections.abc import Callable
from typing import Literal, NamedTuple

import numpy as np

from pmmlib.base import arguments
from pmmlib.base.arrays import Floats
from pmmlib.base.errors import Argument, InputError
from pmmlib.base.table import Table
from pmmlib.inference.intervals import Summary
from pmmlib.sampling.functionals import Streamed
from pmmlib.sampling.use import Use
from pmmlib.trials.responders import Responder

Effect = Literal["difference", "change", "ancova", "risk ratio", "odds ratio"]

RATE_DECIMALS = 12
"""Rates are rounded to this many decimals, so that one which is 0 or 1 but for rounding error is exactly so."""
SMALLEST_SD = 1e-6
"""A term with a smaller standard deviation within the arms is constant but for rounding error, and gets no slope."""
COLLINEAR = 1e-10
"""An eigenvalue of the terms' correlations below this share of the largest means that a term repeats some others."""


def _log(rates: Floats) -> Floats:
    return np.log(np.clip(rates, 0, 1))


def _log_odds(rates: Floats) -> Floats:
    return _log(rates) - _log(1 - rates)


class Contrast(NamedTuple):
    """How two arms' values are compared: by their difference, or by a ratio, which is worked with as its logarithm."""

    title: str  # With a place for "means" or "rates".
    link: Callable[[Floats], Floats] | None = None  # For a ratio: from a rate to the logarithm of what is divided.

    @property
    def is_ratio(self) -> bool:
        """Whether it is a ratio."""
        return self.link is not None

    def between(self, treatment: Floats, control: Floats) -> Floats:
        """The effect on the working scale. Two rates that are both 0, or both 1, do not differ."""
        if self.link is None:
            return treatment - control
        treatment = np.round(treatment, RATE_DECIMALS)
        control = np.round(control, RATE_DECIMALS)
        with np.errstate(divide="ignore", invalid="ignore"):
            return np.where(treatment == control, 0.0, self.link(treatment) - self.link(control))

    def shown(self, effect: Floats) -> Floats:
        """An effect on the working scale, as it is reported."""
        with np.errstate(over="ignore"):
            return np.exp(effect) if self.is_ratio else effect

    def columns(self, estimate: Floats, summary: Summary) -> dict[str, Floats]:
        """The columns of a result's table, from an estimate and its summary on the working scale."""
        return {
            "estimate": self.shown(estimate),
            "se": summary.se,
            "lower": self.shown(summary.lower),
            "upper": self.shown(summary.upper),
            "p_value": summary.p_value,
        }

    def checked_null(self, null: float | None) -> float:
        """The effect that p-values are for: by default none at all."""
        if null is None:
            return 1.0 if self.is_ratio else 0.0
        if arguments.number("null", null) <= 0 and self.is_ratio:
            raise InputError(Argument("null"), f" must be positive for a ratio, where 1 is no effect, not {null!r}.")
        return float(null)

    def working(self, effect: float) -> float:
        """A reported effect on the working scale."""
        return float(np.log(effect)) if self.is_ratio else effect


CONTRASTS = {
    "difference": Contrast("difference in {}"),
    "change": Contrast("difference in mean change"),
    "ancova": Contrast("adjusted difference in {}"),
    "risk ratio": Contrast("risk ratio", _log),
    "odds ratio": Contrast("odds ratio", _log_odds),
}


class Outcome:
    """The outcome at some visits, compared between arms after adjusting for some columns.

    It is the score, its `change` from the `baseline` column, or whether it meets a `responder` rule. `functional` gives
    the averages that each arm must supply, and `arm_values` turns them into each arm's value. ANCOVA has one slope for
    all arms, and gives each arm's mean at the whole trial's average of the `adjusted` columns.

    Least squares needs only the averages of the adjusting terms z, of the outcomes y and of their products. Those are
    the features, in that order, so no completed data need be kept.
    """

    def __init__(
        self,
        table: Table,
        visits: list[int],
        adjusted: list[int],
        baseline: int | None = None,
        change: bool = False,
        responder: Responder | None = None,
    ) -> None:
        self.table = table
        self.visits = visits
        self.adjusted = adjusted
        self.baseline = baseline
        self.change = change
        self.responder = responder

        # A number is one term. A categorical column has an indicator for each category but one.
        terms_in_column = [table.levels[j] - 1 if table.levels[j] else 1 for j in adjusted]
        column_of_term = np.repeat(adjusted, terms_in_column)
        self.terms = len(column_of_term)
        self.indicators = np.flatnonzero([table.levels[j] for j in column_of_term])

        # Only these pairs of a term with a later term or an outcome need a product. Two indicators of one column are
        # never both 1, and an indicator is its own square, so the work grows with the categories and not their square.
        is_needed = np.triu(np.ones((self.terms, self.terms + len(visits)), bool))
        in_other_column = np.not_equal.outer(column_of_term[self.indicators], column_of_term)  # (indicators, terms)
        is_needed[self.indicators, : self.terms] &= in_other_column
        self.pairs = np.nonzero(is_needed)
        self.functional = Streamed([table.name(j) for j in visits], self._features, use=self._use())

    def _use(self) -> Use:
        """What the outcome needs of each missing value."""
        table = self.table
        if self.responder is not None:
            return Use.RULE
        if np.isnan(table.values[:, self.adjusted]).any():  # The features then hold products of two missing values.
            return Use.VALUES
        has_declared_scale = any(not table.levels[j] for j in table.scales)
        return Use.MEANS_OF_DRAWS if has_declared_scale else Use.MEANS

    def measured(self, scores: list[Floats], j: int) -> Floats:
        """The outcome at visit j, from each column's scores."""
        baseline = None if self.baseline is None else scores[self.baseline]
        if self.responder:
            return self.responder(scores[j], baseline)
        if self.change and baseline is not None:
            return scores[j] - baseline
        return scores[j]

    def _features(self, scores: list[Floats]) -> list[Floats]:
        """The adjusting terms z, the outcomes y, and the products of their `pairs`."""
        outcomes = [self.measured(scores, j) for j in self.visits]
        terms = [term for j in self.adjusted for term in self.table.regressors(j, scores[j], scored=True)]
        variables = terms + outcomes
        products = [variables[first] * variables[second] for first, second in zip(*self.pairs, strict=True)]
        return variables + products

    def _covariances(self, averages: Floats, shares: Floats) -> Floats:
        """The terms' covariances within the arms, with each other and the outcomes: (..., terms, terms + visits)."""
        variables = self.terms + len(self.visits)
        pooled = (shares * averages).sum(axis=0)  # (..., features)

        # Arrange the whole trial's mean products as a symmetric matrix.
        first, second = self.pairs
        moments = np.zeros((*pooled.shape[:-1], variables, variables))
        moments[..., first, second] = pooled[..., variables:]
        moments[..., second, first] = pooled[..., variables:]
        moments[..., self.indicators, self.indicators] = pooled[..., self.indicators]

        # Taking off the products of each arm's own means leaves the covariances within the arms.
        arm_means = averages[..., :variables]
        weighted_means = np.moveaxis(shares * arm_means, 0, -1)  # (..., variables, arms)
        moments -= weighted_means @ np.moveaxis(arm_means, 0, -2)
        return moments[..., : self.terms, :]

    def arm_values(self, averages: Floats, sizes: Floats) -> Floats:
        """(arms, ..., visits), from `averages` (arms, ..., features) and the arms' `sizes`, which broadcast."""
        term_means = averages[..., : self.terms]
        outcome_means = averages[..., self.terms : self.terms + len(self.visits)]
        if not self.terms:
            return outcome_means

        # ANCOVA: take off what an arm's chance imbalance in the terms predicts.
        shares = (sizes / sizes.sum(axis=0))[..., None]
        slopes = _slopes(self._covariances(averages, shares))  # (..., terms, visits)
        imbalance = term_means - (shares * term_means).sum(axis=0)  # (arms, ..., terms)
        predicted = (imbalance[..., None, :] @ slopes)[..., 0, :]
        return outcome_means - predicted


def _slopes(covariances: Floats) -> Floats:
    """Least-squares slopes, from the terms' covariances (..., terms, terms + visits) within the arms."""
    terms = covariances.shape[-2]
    among_terms = covariances[..., :terms]
    with_outcomes = covariances[..., terms:]

    # The equations are solved for standardised terms, so that no covariate's unit matters.
    sd = np.sqrt(np.abs(np.diagonal(among_terms, axis1=-2, axis2=-1)))
    unit = np.where(sd > SMALLEST_SD, sd, np.inf)[..., None]  # A term that is constant within the arms drops out.
    correlations = among_terms / unit / unit.swapaxes(-1, -2)
    inverse = np.linalg.pinv(correlations, COLLINEAR, hermitian=True)
    standardised_slopes = inverse @ (with_outcomes / unit)
    return standardised_slopes / unit
