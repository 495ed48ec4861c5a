"""The terms of a regression, evaluated at histories. `surrogates/design.py` chooses them.

One function, `fill`, gives the terms' values both for the donors and for the patients who are drawn for. A term that
rests on observed values alone is the same in all of a case's draws, and is worked out once.
"""

from typing import NamedTuple

import numpy as np

from pmmlib.base.arrays import Bools, Floats, Ints
from pmmlib.compiled.jit import compiled, inlined

LINE = 0
"""A column in standard units. Its numbers are a centre and one over the unit."""
LEVEL = 1
"""Whether a column holds the category that is the term's first number."""
SPLINE = 2
"""A piece of a natural cubic spline in an earlier LINE term. Its numbers are three knots."""
PRODUCT = 3
"""An earlier term times the first term. Its numbers are the limits within which each of the two is held."""

FARTHEST = 1e100
"""A value is held within this many standard units, so that its square stays finite."""


class Terms(NamedTuple):
    """Each term's kind, the column or earlier term that is its `source`, and four `numbers`."""

    kind: Ints
    source: Ints
    numbers: Floats  # (replicates, terms, 4), or (1, terms, 4) if they are the same in all replicates.


@inlined
def _line_or_level(x: float, kind: int, centre: float, per_unit: float) -> float:
    """A term of a column's own value x. For a LEVEL term, `centre` is its category."""
    if kind == LINE:
        return min(max((x - centre) * per_unit, -FARTHEST), FARTHEST)
    return 1.0 * (x == centre)


@inlined
def _spline_basis(x: float, first: float, middle: float, last: float) -> float:
    """Half the mean distance from x to a triangular distribution on the knots.

    Its slope turns from -1/2 to 1/2 between the outer knots, and its second derivative is that triangle. With a line,
    these functions on each three neighbouring knots span the natural cubic splines.
    """
    within = min(max(x, first), last)
    past_first = within - first
    past_middle = max(within - middle, 0.0)
    rise = 1 / (3 * (last - first) * (middle - first))
    fall = 1 / (3 * (middle - first) * (last - middle))
    cubic = rise * past_first * past_first * past_first - fall * past_middle * past_middle * past_middle
    # For T from the triangle, |x - T| / 2 = max(x - T, 0) - (x - T) / 2. These are the means of its two parts.
    mean_excess = cubic + max(x - last, 0.0)
    mean_difference = x - (first + middle + last) / 3
    return mean_excess - mean_difference / 2


@inlined
def _held(x: float, low: float, high: float) -> float:
    """x within limits, as a number from -1 to 1."""
    within = min(max(x, low), high)
    return (within - (low + high) / 2) * (2 / (high - low))


@inlined
def which_vary(terms: Terms, slot: Ints, varies: Bools) -> bool:
    """Mark the terms that rest on a drawn value, and so differ from draw to draw. Return whether any does."""
    any_varies = False
    for term in range(len(varies)):
        kind = terms.kind[term]
        source = terms.source[term]
        if kind <= LEVEL:  # The source is a column, which has a slot if it was drawn.
            varies[term] = slot[source] >= 0
        else:
            varies[term] = varies[source] or (kind == PRODUCT and varies[0])
        any_varies |= varies[term]
    return any_varies


@inlined
def fill(
    terms: Terms, varies: Bools, fixed: Floats, drawn: Floats, slot: Ints, case: int, replicate: int, values: Floats
) -> None:
    """Put one case's terms in `values` (terms, draws). A term that does not vary fills only its first place."""
    numbers = terms.numbers
    b = min(replicate, len(numbers) - 1)
    for term in range(len(varies)):
        kind = terms.kind[term]
        source = terms.source[term]
        draws = values.shape[1] if varies[term] else 1
        # What the four numbers mean depends on the kind: see the top of this file.
        first = numbers[b, term, 0]
        second = numbers[b, term, 1]
        third = numbers[b, term, 2]
        fourth = numbers[b, term, 3]
        if kind == SPLINE:
            for draw in range(draws):
                values[term, draw] = _spline_basis(values[source, draw], first, second, third)
        elif kind == PRODUCT and varies[source] and varies[0]:
            for draw in range(draws):
                values[term, draw] = _held(values[source, draw], first, second) * _held(values[0, draw], third, fourth)
        elif kind == PRODUCT:  # One factor is the same in all draws.
            if varies[source]:
                shared_factor = _held(values[0, 0], third, fourth)
                other_term = source
                low = first
                high = second
            else:
                shared_factor = _held(values[source, 0], first, second)
                other_term = 0
                low = third
                high = fourth
            for draw in range(draws):
                values[term, draw] = shared_factor * _held(values[other_term, draw], low, high)
        elif varies[term]:
            step = slot[source]
            for draw in range(draws):
                values[term, draw] = _line_or_level(drawn[step, case, draw], kind, first, second)
        else:
            values[term, 0] = _line_or_level(fixed[case, source], kind, first, second)


@inlined
def combine(coefficients: Floats, varies: Bools, values: Floats, out: Floats) -> None:
    """Put a linear function of one case's terms in `out` (draws,). The last of the `coefficients` is the intercept."""
    shared = coefficients[len(varies)]  # What all draws have in common.
    for term in range(len(varies)):
        shared += 0.0 if varies[term] else coefficients[term] * values[term, 0]
    for draw in range(len(out)):
        out[draw] = shared
    for term in range(len(varies)):
        slope = coefficients[term]
        if varies[term] and slope != 0:
            for draw in range(len(out)):
                out[draw] += slope * values[term, draw]


@compiled
def linear_functions(
    terms: Terms, coefficients: Floats, fixed: Floats, drawn: Floats, slot: Ints, replicate: Ints
) -> Floats:
    """Several linear functions of the terms, as (functions, cases, draws), or with one draw if no term varies.

    `coefficients` is (replicates, functions, terms + 1). The last four arguments are a `History`'s.
    With no functions this gives the terms themselves, and `fixed` is repeated if `replicate` is longer. `at_rows` uses
    both, so that `fill` is compiled only once.
    """
    functions = coefficients.shape[1]
    varies = np.empty(len(terms.kind), np.bool_)
    draws = drawn.shape[2] if which_vary(terms, slot, varies) else 1
    values = np.empty((len(varies), draws))
    out = np.empty((functions or len(varies), len(replicate), draws))
    row = np.intp(0)  # The case's place in `fixed`.
    for case in range(len(replicate)):
        b = replicate[case]
        fill(terms, varies, fixed, drawn, slot, row, b, values)
        for k in range(len(out)):
            if functions:
                combine(coefficients[b, k], varies, values, out[k, case])
            else:
                out[k, case, 0] = values[k, 0]
        row = np.intp(row + 1 if row + 1 < len(fixed) else 0)
    return out


def at_rows(terms: Terms, rows: Floats) -> Floats:
    """The terms (replicates or 1, terms, rows) at rows in which all that they need is observed."""
    replicates = len(terms.numbers)
    no_functions = no_draws = np.empty((0, 0, 0))
    no_slots = np.full(rows.shape[1], -1)
    replicate = np.arange(replicates).repeat(len(rows))
    values = linear_functions(terms, no_functions, rows, no_draws, no_slots, replicate)
    return values.reshape(len(terms.kind), replicates, len(rows)).swapaxes(0, 1)
