"""The regression for binary and ordered columns, under every regression surrogate. This is our extension.

The log odds of each category against the one below are its own intercept plus one function of the history, whose terms
are the spline surrogate's. This is the adjacent-category logit model. With two categories it is logistic regression.
For the categories k = 0, 1, ..., it says that P(k | x) is proportional to exp(intercept_k + k trend(x)).

The slopes have a weak ridge, so they stay finite where the history separates the categories. The intercepts have none.
So the donors' fitted chances add up to each category's own count: a rare category is not made commoner, and one that no
donor shows is never drawn.
"""

from typing import NamedTuple

import numpy as np

from pmmlib.base.arrays import Floats, Ints, blocks_needed
from pmmlib.base.parallel import checkpoint
from pmmlib.base.table import Table
from pmmlib.compiled.least_squares import FREE, ROUNDS
from pmmlib.compiled.streams import uniforms
from pmmlib.compiled.terms import PRODUCT, SPLINE
from pmmlib.donors.steps import Step
from pmmlib.surrogates.conditional import Components, Conditional, History, Purpose, choose
from pmmlib.surrogates.design import Design, predict, spline_design

RIDGE = 0.1
"""The penalty on each squared slope. As a prior, it gives a log odds ratio a standard deviation of about 3."""
SETTLED = 1e-8
"""Newton's method stops when a step promises less log likelihood than this, which no estimate could show."""
ROUGHLY_SETTLED = 0.5
"""It stops sooner while the groups' penalties are being chosen, since the next round moves the maximum anyway."""
MOST_STEPS = 100
"""The likelihood is concave and a few steps reach its maximum, so this limit only rules out an endless loop."""
MOST_HALVINGS = 60
"""After so many halvings a step is lost in rounding error."""
MOST_VALUES = 2**22
"""Replicates are fitted in blocks, so that an array holds about this many values (32 MB) at most."""


def _chances(intercepts: Floats, trend: Floats) -> Floats:
    """Each category's chance, along the first axis, from `intercepts` (categories, ...) and the history's `trend`."""
    log_odds = intercepts + np.multiply.outer(np.arange(len(intercepts)), trend)
    log_odds -= log_odds.max(axis=0)  # This changes no chance, and keeps the exponential from overflowing.
    chances = np.exp(log_odds, out=log_odds)
    chances /= chances.sum(axis=0)
    return chances


def _diagonals(matrices: Floats) -> Floats:
    """The diagonal of each replicate's matrix, as a view that can be written to."""
    return np.einsum("bii->bi", matrices)


class _Likelihood(NamedTuple):
    """The penalised log likelihood in some replicates.

    Its parameters (replicates, terms + categories) are the slopes and then the intercepts.
    """

    x: Floats  # (terms, donors)
    codes: Ints  # (donors,): each donor's category.
    counts: Floats  # (replicates, donors)
    tallies: Floats  # (replicates, categories): the counts, added up by category.
    penalties: Floats  # (replicates, terms)

    def of(self, replicates: Ints) -> "_Likelihood":
        """The same in some of the replicates."""
        return _Likelihood(
            self.x, self.codes, self.counts[replicates], self.tallies[replicates], self.penalties[replicates]
        )

    def chances(self, parameters: Floats) -> Floats:
        """Each donor's fitted chances, as (categories, replicates, donors)."""
        slopes, intercepts = np.split(parameters, [len(self.x)], axis=1)
        return _chances(intercepts.T[..., None], slopes @ self.x)

    def value(self, parameters: Floats, chances: Floats) -> Floats:
        """Its value in each replicate, at parameters whose `chances` have been worked out."""
        chance_of_observed = chances[self.codes, :, np.arange(len(self.codes))].T  # (replicates, donors)
        log_likelihood = (self.counts * np.log(np.maximum(chance_of_observed, 1e-300))).sum(axis=1)
        slopes = parameters[:, : len(self.x)]
        return log_likelihood - (self.penalties * slopes**2).sum(axis=1) / 2

    def derivatives(self, parameters: Floats, chances: Floats) -> tuple[Floats, Floats]:
        """The gradient, and the information, which is minus the second derivative.

        The model is an exponential family. Its statistics are k x for the slopes, and the indicators of k for the
        intercepts. The gradient is their observed less their expected total, and the information is their covariance.
        """
        x = self.x
        slopes = slice(None, len(x))
        intercepts = slice(len(x), None)
        categories = np.arange(len(chances), dtype=float)
        mean_code = np.tensordot(categories, chances, 1)  # (replicates, donors)
        expected_counts = chances * self.counts  # (categories, replicates, donors)
        expected_tallies = expected_counts.sum(axis=2).T

        by_slope = (self.counts * (self.codes - mean_code)) @ x.T - self.penalties * parameters[:, slopes]
        by_intercept = self.tallies - expected_tallies
        gradient = np.hstack([by_slope, by_intercept])

        deviations = categories[:, None, None] - mean_code
        covariance_with_code = expected_counts * deviations  # Of each category's indicator.
        variance_of_code = (covariance_with_code * deviations).sum(axis=0)
        replicates, unknowns = parameters.shape
        information = np.empty((replicates, unknowns, unknowns))
        information[:, slopes, slopes] = (x * variance_of_code[:, None]) @ x.T
        information[:, intercepts, slopes] = (covariance_with_code @ x.T).swapaxes(0, 1)
        information[:, slopes, intercepts] = information[:, intercepts, slopes].swapaxes(1, 2)
        information[:, intercepts, intercepts] = -expected_counts.swapaxes(0, 1) @ chances.transpose(1, 2, 0)
        diagonal = _diagonals(information)
        diagonal += np.hstack([self.penalties, expected_tallies])
        # Adding one number to all intercepts changes nothing, so without this the information would be singular.
        diagonal += 1e-8 + 1e-10 * diagonal
        return gradient, information


def _newton_maximise(likelihood: _Likelihood, parameters: Floats, settled: float) -> Floats:
    """Move `parameters` to the maximum by Newton's method. Returns the slopes' variances there."""
    terms = len(likelihood.x)
    variances = np.empty(likelihood.penalties.shape)
    chances = likelihood.chances(parameters)
    values = likelihood.value(parameters, chances)

    # A replicate drops out when it has settled, so that its result does not depend on the others.
    moving = np.arange(len(parameters))
    likelihood_of_moving = likelihood
    for _ in range(MOST_STEPS):
        checkpoint()
        gradient, information = likelihood_of_moving.derivatives(parameters[moving], chances)
        covariance = np.linalg.inv(information)
        variances[moving] = np.diagonal(covariance, axis1=1, axis2=2)[:, :terms]
        step = np.einsum("bij,bj->bi", covariance, gradient)

        promised_gain = (step * gradient).sum(axis=1)
        unsettled = promised_gain > settled
        parameters[moving[~unsettled]] += step[~unsettled]
        moving = moving[unsettled]
        step = step[unsettled]
        if not len(moving):
            break

        # Far from the maximum a whole step may overshoot, so halve it until it loses no more than rounding error.
        likelihood_of_moving = likelihood.of(moving)
        for _ in range(MOST_HALVINGS):
            tried = parameters[moving] + step
            chances = likelihood_of_moving.chances(tried)
            reached = likelihood_of_moving.value(tried, chances)
            overshot = ~(reached >= values[moving] - 1e-9)  # NaN counts as overshooting.
            if not overshot.any():
                break
            step[overshot] /= 2
        parameters[moving] = tried
        values[moving] = reached
    return variances


def _choose_penalties(likelihood: _Likelihood, parameters: Floats, groups: Ints, ridges: Floats) -> None:
    """Set the likelihood's penalties on the shrunk terms, by MacKay's (1992) update as in `compiled/least_squares.py`.

    A group's penalty is its effective number of slopes over their sum of squares. It comes on top of the `ridges`.
    """
    terms = len(groups)
    is_shrunk = groups != FREE
    same_group = np.equal.outer(groups, groups) * 1.0  # A product with this gives each term its group's total.

    # Start from the group's average information, which shrinks each slope by about half.
    _, information = likelihood.derivatives(parameters, likelihood.chances(parameters))
    penalties = _diagonals(information)[:, :terms] @ same_group / same_group.sum(axis=0)
    likelihood.penalties[:, is_shrunk] = (ridges + penalties)[:, is_shrunk]
    for _ in range(ROUNDS):
        variances = _newton_maximise(likelihood, parameters, ROUGHLY_SETTLED)
        effective_slopes = (1 - likelihood.penalties * variances) @ same_group
        squared_slopes = parameters[:, :terms] ** 2 @ same_group
        penalties = np.maximum(effective_slopes, 1e-6) / np.maximum(squared_slopes, 1e-20)  # Positive and finite.
        likelihood.penalties[:, is_shrunk] = (ridges + penalties)[:, is_shrunk]


def _fit(x: Floats, codes: Ints, counts: Floats, categories: int, design: Design) -> Floats:
    """Each replicate's slopes and then its intercepts."""
    replicates = len(counts)
    tallies = counts @ (codes[:, None] == np.arange(categories))
    tallies[~tallies.any(axis=1), 0] = 1e-300  # A replicate with no donors is never drawn from.

    # Start from the best fit with no slopes. A category that a replicate lacks keeps the intercept minus infinity.
    with np.errstate(divide="ignore"):
        parameters = np.hstack([np.zeros((replicates, len(x))), np.log(tallies)])

    is_curved = np.isin(design.terms.kind, (SPLINE, PRODUCT))
    ridges = RIDGE + design.ridges * is_curved
    likelihood = _Likelihood(x, codes, counts, tallies, np.tile(ridges, (replicates, 1)))
    if (design.groups != FREE).any():
        _choose_penalties(likelihood, parameters, design.groups, ridges)
    _newton_maximise(likelihood, parameters, SETTLED)
    return parameters


def design_for(step: Step, table: Table, codes: Ints) -> Design:
    """The design for donors with these categories."""
    # Donors who all agree say little, so they are worth twice the number outside the commonest category.
    outside_commonest = len(codes) - np.bincount(codes).max()
    return spline_design(step, table, min(2 * outside_commonest, len(codes)))


def fit_logits(x: Floats, codes: Ints, counts: Floats, categories: int, design: Design) -> tuple[Floats, Floats]:
    """The slopes (replicates, terms) and intercepts (replicates, categories), from the donors' terms x and codes."""
    unknowns = len(x) + categories
    values_per_replicate = unknowns * max(len(codes), unknowns)
    blocks = min(blocks_needed(len(counts) * values_per_replicate, MOST_VALUES), len(counts))
    parameters = np.vstack([_fit(x, codes, block, categories, design) for block in np.array_split(counts, blocks)])
    slopes, intercepts = np.split(parameters, [len(x)], axis=1)
    return design.without_mean(slopes), intercepts


def _stored_categories(table: Table, j: int) -> Floats:
    """What the table holds for each category: its code or, in a binary column of numbers, the number."""
    if table.levels[j]:
        return np.arange(table.levels[j], dtype=float)
    return np.array([np.nanmin(table.values[:, j]), np.nanmax(table.values[:, j])])


class OrdinalConditional(Conditional):
    """Draw a category with its fitted chance."""

    has_components = True
    smooths = True  # The density of a column of two numbers needs a bandwidth.

    def fit(self) -> None:
        target = self.step.target
        rows = self.rows
        self.stored = _stored_categories(self.table, target)
        self.scores = self.table.scores(target, self.stored)  # What a mean averages, and a tilt multiplies.
        categories = len(self.stored)
        codes = np.searchsorted(self.stored, rows[:, target])

        self.design = design_for(self.step, self.table, codes)
        x = self.design.at(rows)
        slopes, intercepts = fit_logits(x, codes, self.counts, categories, self.design)

        # `predict` takes (replicates, 1, terms + 1), with a constant last. The trend has none, so that is zero.
        self.slopes = np.pad(slopes[:, None], [(0, 0), (0, 0), (0, 1)])
        log_tilts = self.tilt * (self.scores - self.scores[0])
        self.intercepts = intercepts.T + log_tilts[:, None]  # (categories, replicates)
        self.work = 10 * len(x) + 100 * categories

    def draw(self, history: History, out: Floats | None) -> Floats:
        [trend] = predict(self.design.terms, self.slopes, history)
        chances = _chances(self.intercepts[:, history.replicate, None], trend)  # (categories, cases, draws or 1)
        if out is not None:
            keys = history.stream(self.step.target, Purpose.DONOR)
            codes = choose(chances, uniforms(keys, out.shape[1]))
            out[:] = self.stored[codes]
        return np.tensordot(self.scores, chances, 1)

    def components(self, x: Floats) -> Components:
        trend = self.slopes[0, 0, :-1] @ self.design.at(x)
        chances = _chances(self.intercepts[:, :1], trend).T  # (points, categories)
        target = self.step.target
        if self.table.levels[target]:
            bandwidth = 0.0 if self.table.is_ordered(target) else 1.0  # No smoothing.
        else:  # Two numbers have a density only when they are smoothed, as the observed ones are.
            bandwidth = self.bandwidths[0, target]
        return Components(chances, self.stored[None], np.array([[bandwidth]]))
