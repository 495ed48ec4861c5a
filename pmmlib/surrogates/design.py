"""The design of a step's regression: which terms it has, and which of them are shrunk. This is our extension.

Dropout depends on the outcome's history, so shrinking the history's slopes would leave the dropouts too like those who
stayed. The history therefore comes first. A covariate is free (not shrunk) only while every free term keeps five
donors. The other covariates, and always those with many categories, are shrunk like random effects.

In the spline design:

- The latest visit has a natural cubic spline. It is never tested for: curvature that the donors only hint at may still
  matter where the dropouts lie, and an interval that ignores it is too narrow.
- The other columns have linear terms, which are free from the nearest visit on while there are enough donors. Visits
  that are left over share one free term, their mean, so they are shrunk towards a common slope and not towards zero.
- With many donors, each free column also gets a spline term and a product with the latest visit. These are shrunk, and
  so cost little where they are not needed.

A spline is linear beyond its outer knots, and a product is constant beyond the donors' range. So no prediction grows
faster than a line. With few donors, every term also has a ridge penalty.
"""

from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from pmmlib.base.arrays import Floats
from pmmlib.base.patterns import Arm
from pmmlib.base.table import Table
from pmmlib.compiled.least_squares import FREE, Fit, least_squares
from pmmlib.compiled.terms import LEVEL, LINE, PRODUCT, SPLINE, Terms, at_rows, linear_functions
from pmmlib.donors.steps import Step
from pmmlib.surrogates.conditional import History, cached_by_owner

DONORS_PER_TERM = 5
"""A free term needs this many donors, since with fewer its slope's noise would outweigh the bias of shrinking it."""
MOST_FREE_LEVELS = 5
"""A column with more categories than this, such as a site, is always shrunk, since some are likely to be rare."""
DONORS_FOR_SPLINE = 20
"""With fewer donors, spline terms would use up the free terms, and shrinking the history's slopes brings bias."""
DONORS_FOR_EXTRAS = 60
"""With fewer donors the ridge would hold the extra splines and products at zero, so leaving them out saves time."""

RIDGE_LINE = 7
RIDGE_SPLINE = 35
RIDGE_EXTRA = 150
"""With this many donors, a term's ridge is 1. The more flexible a term is, the more donors it takes to set it free."""
DISTINCT_PER_TERM = 3
"""A resample with fewer different donors for each free term could be fitted almost exactly, so it gets more ridge."""

FEWEST_KNOTS = 4
"""With three knots, a spline could bend in only one direction."""
MOST_KNOTS = 8
"""The knots grow as the fourth root of the donors' number, and stop here because each slows every draw."""
EXTRA_KNOTS = 3
"""The spline in another column has the fewest knots possible, so that it costs one term."""
OUTER_KNOTS = np.array([0.05, 0.95])
"""The outer knots are these quantiles, so that some donors lie on the lines along which the spline extrapolates."""
CLOSEST_KNOTS = 1e-3
"""Knots keep this share of their range apart, since a spline term divides by their distances."""
LEAST_RANGE = 1e-9
"""A term whose range in standard units is below this is constant but for rounding error."""

# The groups of terms that are shrunk together.
LEFT_OVER = 0  # Linear terms for which there were too few donors.
EXTRA_SPLINES = 1
PRODUCTS = 2
CATEGORIES = 3  # Column j's categories are the group CATEGORIES + j.


class Term(NamedTuple):
    """One term. `compiled/terms.py` says what its kind, source and numbers mean."""

    kind: int
    source: int
    numbers: tuple[float, ...]
    group: int = FREE
    ridge: float = 0.0  # A fixed penalty on its squared slope.


class Design:
    """A step's terms, with the free ones first and each group together.

    It is chosen once from the data themselves, and serves every replicate. `terms` holds it as arrays for compiled
    code, `free` counts the free terms, and `ridges` holds each term's fixed penalty.

    `older` holds the places of visits that are shrunk. If there are any, the last free term is their mean. Compiled
    code takes that term as zero, so slopes go through `without_mean` before they are used to predict.
    """

    def __init__(self, items: list[Term], older: Sequence[int] = ()) -> None:
        self.older = older
        self.ridges = np.array([term.ridge for term in items], float)
        self.groups = np.array([term.group for term in items], np.int64)
        self.free = int((self.groups == FREE).sum())
        kinds = np.array([term.kind for term in items], np.int64)
        sources = np.array([term.source for term in items], np.int64)
        four_numbers = [(*term.numbers, 0, 0, 0)[:4] for term in items]
        self.terms = Terms(kinds, sources, np.array(four_numbers, float).reshape(1, -1, 4))

    def at(self, rows: Floats) -> Floats:
        """The terms' values (terms, rows) at some rows of the table (rows, columns)."""
        x = at_rows(self.terms, np.ascontiguousarray(rows))[0]
        if self.older:
            x[self.free - 1] = x[self.older].mean(axis=0)
        return x

    def without_mean(self, slopes: Floats) -> Floats:
        """The same linear functions (..., terms), with the slope on the older visits' mean shared out among them."""
        if self.older:
            mean_term = self.free - 1
            slopes[..., self.older] += slopes[..., [mean_term]] / len(self.older)
            slopes[..., mean_term] = 0
        return slopes

    def ridge(self, counts: Floats) -> Floats:
        """The penalties (replicates, terms). Those of the free terms are raised where a replicate has few donors."""
        distinct_donors = np.count_nonzero(counts, axis=1)
        affordable_terms = (distinct_donors - 1) / DISTINCT_PER_TERM  # One donor goes to the intercept.
        excess_terms = np.maximum(self.free - affordable_terms, 0)
        return self.ridges + np.outer(2 * excess_terms, self.groups == FREE)

    def fit(self, x: Floats, y: Floats, counts: Floats) -> Fit:
        """Regress the donors' y on their terms x (terms, donors), in each replicate."""
        return least_squares(x[None], y[None], counts, self.groups, self.ridge(counts))


def predict(terms: Terms, coefficients: Floats, history: History) -> Floats:
    """Linear functions (replicates, functions, terms + 1) at a history, as (functions, cases, draws or 1)."""
    return linear_functions(terms, coefficients, history.fixed, history.drawn, history.slot, history.replicate)


@cached_by_owner
def linear_design(step: Step, table: Table) -> Design:
    """A design with linear terms only, in which the whole history is free."""
    history, covariates = history_and_covariates(table, step)
    table = own_units(step.arm, table)
    terms = [line(table, j) for j in history]
    most_free = len(step.donors) / DONORS_PER_TERM
    return Design(with_columns(terms, table, [], covariates, most_free))


@cached_by_owner
def spline_design(step: Step, table: Table, donors: float | None = None) -> Design:
    """The spline design of a step. `donors` is how many its donors are worth, by default their number."""
    history, covariates = history_and_covariates(table, step)
    rows = table.values.take(step.donors, axis=0)
    table = own_units(step.arm, table)
    if donors is None:
        donors = len(rows)

    # The latest visit is term 0, and its spline terms follow it.
    terms = [line(table, history[0])] if history else []
    if history and donors >= DONORS_FOR_SPLINE:
        knots = min(max(round(donors**0.25), FEWEST_KNOTS), MOST_KNOTS)
        [latest_visit] = Design(terms).at(rows)
        terms += _spline_terms(0, latest_visit, knots, FREE)

    # The other columns get linear terms and then, if they are free, shrunk extras.
    terms = with_columns(terms, table, history[1:], covariates, most_free=donors / DONORS_PER_TERM)
    if donors >= DONORS_FOR_EXTRAS:
        terms += _extras(Design(terms), rows, has_latest=bool(history))

    # The visits that are left over share one more free term, which `Design.at` fills with their mean.
    older = [place for place, term in enumerate(terms) if term.group == LEFT_OVER and term.source in history]
    if older:
        always_zero = Term(LINE, history[0], (0, 0))
        terms.insert(Design(terms).free, always_zero)
        older = [place + 1 for place in older]

    terms = [term._replace(ridge=_small_sample_ridge(term, donors)) for term in terms]
    return Design(terms, older)


def is_ordinal(table: Table, j: int) -> bool:
    """Whether column j is binary or ordered."""
    return bool(table.is_binary[j]) or table.is_ordered(j)


def history_and_covariates(table: Table, step: Step) -> tuple[list[int], list[int]]:
    """The given columns that may be earlier (or later) measurements of the target, and the others; nearest first.

    Binary and ordered columns count as history only for a target that has categories too. They enter by their codes.
    """
    nearest_first = sorted(step.given, key=lambda j: (abs(j - step.target), j))
    visits = [j for j in nearest_first if j >= table.covariates]
    has_categories = (table.levels > 0) | table.is_binary
    history = [j for j in visits if not has_categories[j] or (is_ordinal(table, j) and has_categories[step.target])]
    covariates = [j for j in nearest_first if j not in history]
    return history, covariates


@cached_by_owner
def own_units(arm: Arm, table: Table) -> Table:
    """An arm's rows alone. Their centres and spreads are the units of its fits, so that no other arm affects those."""
    if len(arm.rows) == len(table.values):
        return table
    values = table.values[arm.rows]
    never_observed = np.isnan(values).all(axis=0)  # Such a column would have no centre.
    return replace(table, values=np.where(never_observed, 0, values), index=table.index[arm.rows])


def line(table: Table, j: int, group: int = FREE) -> Term:
    """Column j as a number in standard units."""
    inverse_unit = min(1 / float(table.spreads[j]), 1e300)  # One over the tiniest spreads would be infinite.
    return Term(LINE, j, (table.centres[j], inverse_unit), group)


def with_columns(
    terms: list[Term], table: Table, history: list[int], covariates: list[int], most_free: float
) -> list[Term]:
    """`terms` and those of more columns, which are free in turn while the free terms number at most `most_free`."""
    terms = list(terms)
    fewest_terms_first = sorted(covariates, key=lambda j: max(table.levels[j], 2))
    for j in history + fewest_terms_first:
        levels = 0 if j in history else table.levels[j]
        free_so_far = sum(term.group == FREE for term in terms)
        has_room = free_so_far + max(levels - 1, 1) <= most_free
        if levels <= 2:
            terms.append(line(table, j, FREE if has_room else LEFT_OVER))
        elif has_room and levels <= MOST_FREE_LEVELS:
            terms += [Term(LEVEL, j, (code,)) for code in range(1, levels)]
        else:  # With a term for every category, one that no donor has gets the average.
            terms += [Term(LEVEL, j, (code,), CATEGORIES + j) for code in range(levels)]
    return sorted(terms, key=lambda term: term.group)


def _spline_terms(place: int, x: Floats, knots: int, group: int) -> list[Term]:
    """A natural spline in the term at this place, whose values at the donors are x.

    The inner knots cut the donors between the outer ones into equal parts. Where values are tied, there may be fewer
    knots. Each three neighbouring knots make one term.
    """
    x = np.sort(x)
    first_knot, last_knot = _quantiles(x, OUTER_KNOTS)
    least_gap = CLOSEST_KNOTS * (last_knot - first_knot)
    between = x[(x > first_knot + least_gap) & (x < last_knot - least_gap)]
    if not len(between) or not least_gap > LEAST_RANGE:
        return []
    inner_knots = _quantiles(between, np.arange(1, knots - 1) / (knots - 1))
    is_apart = inner_knots[1:] - inner_knots[:-1] > least_gap
    all_knots = [first_knot, inner_knots[0], *inner_knots[1:][is_apart], last_knot]
    return [Term(SPLINE, place, tuple(all_knots[k : k + 3]), group) for k in range(len(all_knots) - 2)]


def _quantiles(ordered: Floats, levels: Floats) -> Floats:
    """NumPy's quantiles, several times more quickly, of values that are already in order."""
    return np.interp(levels * (len(ordered) - 1), np.arange(len(ordered)), ordered)


def _extras(design: Design, rows: Floats, has_latest: bool) -> list[Term]:
    """A spline term in each free column but the latest visit, and its product with that visit."""
    x = design.at(rows)
    kinds = design.terms.kind
    other_free_terms = range(1 if has_latest else 0, design.free)

    extras = []
    for place in other_free_terms:
        if kinds[place] == LINE:
            extras += _spline_terms(place, x[place], EXTRA_KNOTS, EXTRA_SPLINES)

    if has_latest:
        ranges = list(zip(x.min(axis=1), x.max(axis=1), strict=True))
        varies = [high - low > LEAST_RANGE for low, high in ranges]
        for place in other_free_terms:
            if kinds[place] != SPLINE and varies[place] and varies[0]:
                extras.append(Term(PRODUCT, place, (*ranges[place], *ranges[0]), PRODUCTS))
    return extras


def _small_sample_ridge(term: Term, donors: float) -> float:
    """A ridge that keeps a few donors from setting a wild slope. It fades so fast that it leaves no bias with many."""
    if term.group in (EXTRA_SPLINES, PRODUCTS):
        donors_for_ridge_of_one = RIDGE_EXTRA
    elif term.kind == SPLINE:
        donors_for_ridge_of_one = RIDGE_SPLINE
    else:
        donors_for_ridge_of_one = RIDGE_LINE
    return (donors_for_ridge_of_one / max(donors, 1)) ** 4


def with_own_knots(design: Design, rows: Floats, counts: Floats) -> tuple[Terms, Floats]:
    """The terms with each replicate's own knots in the latest visit, and their values (replicates or 1, terms, donors).

    The last knot sets the slope on which dropouts beyond the donors are placed. It is a sample quantile, and intervals
    are too narrow unless it varies between replicates as one.
    """
    terms = design.terms
    x = design.at(rows)
    spline_terms = np.flatnonzero(terms.kind[: design.free] == SPLINE)  # They follow the latest visit, which is term 0.
    if not len(spline_terms) or (counts == 1).all():
        return terms, x[None]

    # Term k holds the knots k - 1, k and k + 1, counted from 0.
    first_of_each_term = terms.numbers[0, spline_terms, 0]
    last_two = terms.numbers[0, spline_terms[-1], 1:3]
    knots = _knots_by_replicate(np.concatenate([first_of_each_term, last_two]), x[0], counts)
    numbers = terms.numbers.repeat(len(counts), axis=0)
    numbers[:, spline_terms, :3] = knots[:, np.add.outer(spline_terms - 1, np.arange(3))]

    # Only the latest visit and its spline terms need to be worked out again.
    latest = slice(spline_terms[-1] + 1)
    latest_terms = Terms(terms.kind[latest], terms.source[latest], numbers[:, latest].copy())
    x_by_replicate = x[None].repeat(len(counts), axis=0)
    x_by_replicate[:, latest] = at_rows(latest_terms, rows)
    return terms._replace(numbers=numbers), x_by_replicate


def _knots_by_replicate(knots: Floats, x: Floats, counts: Floats) -> Floats:
    """The knots (replicates, knots), moved as a replicate's quantiles of x are. Where two would meet, they all stay."""
    donors = len(x)
    order = np.argsort(x)
    ordered = x[order]
    ranks = (np.searchsorted(ordered, knots, "left") + np.searchsorted(ordered, knots, "right")) / 2

    # Find the quantiles at the levels ranks / donors, in the data themselves and then in each replicate. The rows of
    # counts are laid end to end, so that one search serves them all. Both sides of the search are multiplied by the
    # number of donors, which keeps whole counts free of rounding error.
    all_counts = np.vstack([np.ones(donors), counts[:, order]])  # (1 + replicates, donors)
    running_counts = all_counts.cumsum() * donors
    row_totals = all_counts.sum(axis=1, keepdims=True)
    before_row = row_totals.cumsum(axis=0) - row_totals
    wanted_counts = before_row * donors + ranks * row_totals  # (1 + replicates, knots)
    row_starts = donors * np.arange(len(all_counts))[:, None]
    below = ordered.take(np.searchsorted(running_counts, wanted_counts, "left") - row_starts, mode="clip")
    above = ordered.take(np.searchsorted(running_counts, wanted_counts, "right") - row_starts, mode="clip")
    quantiles = (below + above) / 2

    moved = knots + quantiles[1:] - quantiles[0]
    are_apart = np.diff(moved).min(axis=1) > CLOSEST_KNOTS * (knots[-1] - knots[0])
    return np.where(are_apart[:, None], moved, knots)
