"""Weighted least squares in every replicate, with some terms shrunk by as much as the data suggest.

Free terms come first. The others fall into groups, and a group's slopes are taken as random effects with a common
variance. That variance is estimated by a few rounds of MacKay's (1992) update, so a group that explains nothing is
shrunk to almost nothing, and one that explains much is almost free. All solving is done by the sweep operator
(Goodnight 1979).
"""

from functools import partial
from typing import NamedTuple

import numpy as np

from pmmlib.base.arrays import Floats, Ints
from pmmlib.compiled.jit import compiled, inlined

FREE = -1
"""The group of a term that is not shrunk."""
ROUNDS = 3
"""How often the groups' penalties are updated. They start by shrinking each slope by about half."""
TINY = 1e-300
"""The least divisor, so that a replicate with no donors, or a group with no slopes, does not give 0 / 0."""
_CONSTANT_TERM_RIDGE = 1e-9
"""Every term has this penalty, so that a constant one gets a slope of zero."""
_COLLINEAR_TERM_RIDGE = 1e-11
"""Each also has this share of its sum of squares, which outweighs the rounding errors that collinear terms leave."""
_LARGEST_PENALTY = 1e250
"""This shrinks a slope to nothing, and unlike infinity it can be multiplied by that slope."""
_LEAST_FREEDOM = 1e-12
"""A term counts as at least this much of a coefficient, so that rounding cannot make its penalty zero or negative."""


class Fit(NamedTuple):
    """A regression in each replicate."""

    coefficients: Floats  # (replicates, terms + 1), with the intercept last.
    residuals: Floats  # (replicates, donors)
    freedom: Floats  # (replicates,): the effective number of coefficients.


@partial(inlined, reorder=True)
def moments(x: Floats, y: Floats, weights: Floats, weighted: Floats, means: Floats, products: Floats) -> float:
    """The weighted `means` and centred `products` of the rows of x and, last, of y. Returns the total weight.

    `weighted` is scratch space, as long as the weights.
    """
    donors = len(weights)
    total = 0.0
    for donor in range(donors):
        total += weights[donor]
    for i in range(len(x) + 1):
        row = x[i] if i < len(x) else y
        row_sum = 0.0
        for donor in range(donors):
            row_sum += weights[donor] * row[donor]
        mean = row_sum / max(total, TINY)
        means[i] = mean
        for donor in range(donors):
            weighted[donor] = weights[donor] * (row[donor] - mean)
        for j in range(i + 1):
            other_row = x[j] if j < len(x) else y
            other_mean = means[j]
            product = 0.0
            for donor in range(donors):
                product += weighted[donor] * (other_row[donor] - other_mean)
            products[i, j] = products[j, i] = product
    return total


@inlined
def sweep(matrix: Floats, k: int, least_pivot: float) -> None:
    """Regress all else on variable k, in a matrix of sums of products.

    The swept variables' own block then holds the inverse of what it held, their rows hold their slopes for each other
    variable, and the other variables' block holds the sums of products of the residuals.
    """
    inverse = 1 / max(matrix[k, k], least_pivot)
    matrix[k, k] = 1.0
    for j in range(len(matrix)):
        matrix[k, j] *= inverse
    for i in range(len(matrix)):
        if i != k:
            factor = matrix[i, k]
            matrix[i, k] = 0.0
            for j in range(len(matrix)):
                matrix[i, j] -= factor * matrix[k, j]


@partial(inlined, always=False)
def _sweep_with_penalties(matrix: Floats, penalties: Floats, count: int) -> float:
    """Sweep the first `count` variables, each with its ridge penalty. Returns their effective number."""
    for k in range(count):
        matrix[k, k] += penalties[k]
    for k in range(count):
        sweep(matrix, k, penalties[k])
    freedom = 0.0  # The trace of the hat matrix.
    for k in range(count):
        freedom += 1 - penalties[k] * matrix[k, k]
    return freedom


@inlined
def _shrink(
    products: Floats,
    groups: Ints,
    least_penalties: Floats,
    residual_freedom: float,
    donors_per_count: float,
    swept: Floats,
    scratch: Floats,
) -> float:
    """Fit the shrunk terms, into `swept`, from `products` with the free ones swept out. Returns their effective number.

    `residual_freedom` is the number of different donors less the free terms' freedom, and `donors_per_count` is that
    number of donors over the sum of their counts.
    """
    shrunk = len(swept) - 1  # The number of shrunk terms, and so the place of y in `swept`.
    free = len(groups) - shrunk
    penalties = scratch[0]

    # A group's penalty is the errors' variance over its slopes' variance. MacKay estimates it as the sum over its terms
    # of (error variance x effective number), divided by the sum of their squared slopes.
    numerators = scratch[1]
    denominators = scratch[2]
    for term in range(shrunk):  # A penalty as large as a term's sum of squares halves its slope.
        numerators[term] = products[free + term, free + term]
        denominators[term] = 1.0

    freedom = 0.0
    for _round in range(ROUNDS + 1):
        # Give each group its penalty. Its terms stand together, from `start` up to `stop`.
        start = 0
        while start < shrunk:
            stop = start
            numerator = 0.0
            denominator = TINY
            while stop < shrunk and groups[free + stop] == groups[free + start]:
                numerator += numerators[stop]
                denominator += denominators[stop]
                stop += 1
            for term in range(start, stop):
                penalties[term] = least_penalties[free + term] + min(
                    max(numerator, 0.0) / denominator, _LARGEST_PENALTY
                )
            start = stop

        # Fit the slopes with these penalties.
        for i in range(shrunk + 1):
            for j in range(shrunk + 1):
                swept[i, j] = products[free + i, free + j]
        freedom = _sweep_with_penalties(swept, penalties, shrunk)

        # Update both sums for the next round.
        residual_squares = swept[shrunk, shrunk]  # This still includes the penalties on the slopes.
        for term in range(shrunk):
            denominators[term] = swept[term, shrunk] * swept[term, shrunk]
            residual_squares -= penalties[term] * denominators[term]
        error_variance = max(residual_squares, 0.0) * donors_per_count / max(residual_freedom - freedom, 1.0)
        for term in range(shrunk):
            numerators[term] = error_variance * max(1 - penalties[term] * swept[term, term], _LEAST_FREEDOM)
    return freedom


@compiled
def least_squares(x: Floats, y: Floats, counts: Floats, groups: Ints, ridge: Floats) -> Fit:
    """Regress y (replicates or 1, donors) on x (replicates or 1, terms, donors), weighing donors by their `counts`.

    `ridge` (replicates, terms) is a fixed penalty on each squared slope, besides what its group gets.
    """
    replicates, donors = counts.shape
    terms = len(groups)
    free = np.intp(0)
    while free < terms and groups[free] == FREE:
        free += 1
    shrunk = terms - free

    fit = Fit(np.empty((replicates, terms + 1)), np.empty((replicates, donors)), np.empty(replicates))
    # The means and both matrices have a place for each of their terms, and a last one for y.
    means = np.empty(terms + 1)
    products = np.empty((terms + 1, terms + 1))
    swept = np.empty((shrunk + 1, shrunk + 1))
    least_penalties = np.empty(terms)
    weighted = np.empty(donors)
    scratch = np.empty((3, terms))
    for b in range(replicates):
        design = x[min(b, len(x) - 1)]
        response = y[min(b, len(y) - 1)]
        total_count = moments(design, response, counts[b], weighted, means, products)
        present = 0
        for donor in range(donors):
            present += counts[b, donor] > 0
        for term in range(terms):
            least_penalties[term] = ridge[b, term] + _CONSTANT_TERM_RIDGE + _COLLINEAR_TERM_RIDGE * products[term, term]

        # Regress everything on the free terms, and fit the shrunk ones to what that leaves. The intercept counts as 1.
        freedom = 1 + _sweep_with_penalties(products, least_penalties, free)
        if shrunk > 0:
            donors_per_count = present / max(total_count, TINY)
            freedom += _shrink(products, groups, least_penalties, present - freedom, donors_per_count, swept, scratch)
        fit.freedom[b] = freedom

        # A free term's slope is its slope for y, less its slopes for what the shrunk terms explain.
        coefficients = fit.coefficients[b]
        for term in range(free, terms):
            coefficients[term] = swept[term - free, shrunk]
        for term in range(free):
            coefficients[term] = products[term, terms]
            for shrunk_term in range(free, terms):
                coefficients[term] -= products[term, shrunk_term] * coefficients[shrunk_term]

        # The fit passes through the means, which gives the intercept and the residuals.
        intercept = means[terms]
        residuals = fit.residuals[b]
        for donor in range(donors):
            residuals[donor] = response[donor] - means[terms]
        for term in range(terms):
            slope = coefficients[term]
            mean = means[term]
            intercept -= slope * mean
            for donor in range(donors):
                residuals[donor] -= slope * (design[term, donor] - mean)
        coefficients[terms] = intercept
    return fit
