"""The regression for binary and ordered columns, under every regression surrogate. This is our extension.

The log odds of each category against the one below are its own intercept plus one function of the history, whose terms
are the spline surrogate's. This is the adjacent-category logit model. With two categories it is logistic regression.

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
MOST_STEPS, SETTLED = 100, 1e-8  # Newton's method stops when a step promises less log likelihood than this.
MOST_VALUES = 2**22  # In one array.


def _chances(intercepts: Floats, trend: Floats) -> Floats:
    """Each category's chance, along the first axis, from `intercepts` (categories, ...) and the history's `trend`."""
    chances = intercepts + np.multiply.outer(np.arange(len(intercepts)), trend)
    chances -= chances.max(axis=0)
    np.exp(chances, out=chances)
    chances /= chances.sum(axis=0)
    return chances


class _Likelihood(NamedTuple):
    """The penalised log likelihood in some replicates. Its parameters are the slopes and then the intercepts."""

    x: Floats  # (terms, donors)
    codes: Ints  # (donors,)
    counts: Floats  # (replicates, donors)
    tallies: Floats  # (replicates, categories)
    penalties: Floats  # (replicates, terms)

    def of(self, some: Ints) -> "_Likelihood":
        """The same in some of the replicates."""
        return self._replace(counts=self.counts[some], tallies=self.tallies[some], penalties=self.penalties[some])

    def chances(self, parameters: Floats) -> Floats:
        """Each donor's fitted chances, as (categories, replicates, donors)."""
        slopes, intercepts = np.split(parameters, [len(self.x)], axis=1)
        return _chances(intercepts.T[..., None], slopes @ self.x)

    def value(self, parameters: Floats, chances: Floats) -> Floats:
        own = chances[self.codes, :, np.arange(len(self.codes))].T
        penalty = (self.penalties * parameters[:, : len(self.x)] ** 2).sum(axis=1) / 2
        return (self.counts * np.log(np.maximum(own, 1e-300))).sum(axis=1) - penalty

    def derivatives(self, parameters: Floats, chances: Floats) -> tuple[Floats, Floats]:
        """The gradient, and the information, which is minus the second derivative."""
        x, terms, categories = self.x, len(self.x), np.arange(len(chances), dtype=float)
        mean = np.tensordot(categories, chances, 1)
        expected, deviations = chances * self.counts, categories[:, None, None] - mean
        pulls, expected_tallies = expected * deviations, expected.sum(axis=2).T
        by_slope = (self.counts * (self.codes - mean)) @ x.T - self.penalties * parameters[:, :terms]
        gradient = np.hstack([by_slope, self.tallies - expected_tallies])

        information = np.empty((*parameters.shape, parameters.shape[1]))
        information[:, :terms, :terms] = (x * (pulls * deviations).sum(axis=0)[:, None]) @ x.T
        information[:, terms:, :terms] = (pulls @ x.T).swapaxes(0, 1)
        information[:, :terms, terms:] = information[:, terms:, :terms].swapaxes(1, 2)
        information[:, terms:, terms:] = -expected.swapaxes(0, 1) @ chances.transpose(1, 2, 0)
        diagonal = np.einsum("bii->bi", information)
        diagonal += np.hstack([self.penalties, expected_tallies])
        diagonal += 1e-8 + 1e-10 * diagonal  # Adding one number to all intercepts changes nothing.
        return gradient, information


def _newton_maximise(likelihood: _Likelihood, parameters: Floats, settled: float) -> Floats:
    """Move `parameters` to the maximum by Newton's method. Returns the slopes' variances there."""
    terms, chances = len(likelihood.x), likelihood.chances(parameters)
    values, variances = likelihood.value(parameters, chances), np.empty(likelihood.penalties.shape)
    moving, own = np.arange(len(parameters)), likelihood
    for _ in range(MOST_STEPS):
        checkpoint()
        gradient, information = own.derivatives(parameters[moving], chances)
        inverse = np.linalg.inv(information)
        variances[moving] = np.einsum("bii->bi", inverse)[:, :terms]
        step = np.einsum("bij,bj->bi", inverse, gradient)
        unsettled = (step * gradient).sum(axis=1) > settled
        parameters[moving[~unsettled]] += step[~unsettled]
        moving, step = moving[unsettled], step[unsettled]
        if not len(moving):
            break
        own = likelihood.of(moving)
        for _ in range(60):  # Halve a step until it gains.
            tried = parameters[moving] + step
            chances = own.chances(tried)
            reached = own.value(tried, chances)
            if not (worse := ~(reached >= values[moving] - 1e-9)).any():
                break
            step[worse] /= 2
        parameters[moving], values[moving] = tried, reached
    return variances


def _fit(x: Floats, codes: Ints, counts: Floats, categories: int, design: Design) -> Floats:
    """Each replicate's slopes and intercepts. Groups are shrunk by the update of `compiled/least_squares.py`."""
    tallies = counts @ (codes[:, None] == np.arange(categories))
    tallies[~tallies.any(axis=1), 0] = 1e-300  # A replicate with no donors is never drawn from.
    with np.errstate(divide="ignore"):
        parameters = np.hstack([np.zeros((len(counts), len(x))), np.log(tallies)])
    groups, least = design.groups, RIDGE + design.ridges * np.isin(design.terms.kind, (SPLINE, PRODUCT))
    likelihood = _Likelihood(x, codes, counts, tallies, np.tile(least, (len(counts), 1)))
    if (shrunk := groups != FREE).any():
        same_group = np.equal.outer(groups, groups) * 1.0
        information = likelihood.derivatives(parameters, likelihood.chances(parameters))[1]
        penalties = np.einsum("bii->bi", information)[:, : len(x)] @ same_group / same_group.sum(axis=0)
        for _ in range(ROUNDS):
            likelihood.penalties[:, shrunk] = (least + penalties)[:, shrunk]
            freedom = 1 - likelihood.penalties * _newton_maximise(likelihood, parameters, settled=0.5)
            squares = parameters[:, : len(x)] ** 2 @ same_group
            penalties = np.maximum(freedom @ same_group, 1e-6) / np.maximum(squares, 1e-20)
        likelihood.penalties[:, shrunk] = (least + penalties)[:, shrunk]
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
        codes = np.searchsorted(self.stored, rows[:, target])
        levels = len(self.stored)
        self.design = design_for(self.step, self.table, codes)
        x = self.design.at(rows)
        slopes, intercepts = fit_logits(x, codes, self.counts, levels, self.design)
        self.scores = self.table.scores(target, self.stored)
        self.slopes = np.pad(slopes[:, None], [(0, 0), (0, 0), (0, 1)])
        self.intercepts = intercepts.T + self.tilt * (self.scores - self.scores[0])[:, None]
        self.work = 10 * len(x) + 100 * levels

    def draw(self, history: History, out: Floats | None) -> Floats:
        [trend] = predict(self.design.terms, self.slopes, history)
        chances = _chances(self.intercepts[:, history.replicate, None], trend)
        if out is not None:
            codes = choose(chances, uniforms(history.stream(self.step.target, Purpose.DONOR), out.shape[1]))
            out[:] = self.stored[codes]
        return np.tensordot(self.scores, chances, 1)

    def components(self, x: Floats) -> Components:
        chances = _chances(self.intercepts[:, :1], self.slopes[0, 0, :-1] @ self.design.at(x)).T
        target = self.step.target
        if self.table.levels[target]:
            bandwidth = 0.0 if self.table.is_ordered(target) else 1.0  # No smoothing.
        else:  # Two numbers have a density only when they are smoothed, as the observed ones are.
            bandwidth = self.bandwidths[0, target]
        return Components(chances, self.stored[None], np.array([[bandwidth]]))
