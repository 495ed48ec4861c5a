"""The design of a step's regression: which terms it has, and which of them are shrunk.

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

DONORS_FOR_SPLINE = 20
DONORS_FOR_EXTRAS = 60
FEWEST_KNOTS, MOST_KNOTS = 4, 8
RIDGE_LINE, RIDGE_SPLINE, RIDGE_EXTRA = 7, 35, 150  # With so many donors, a term's ridge is 1.
DONORS_PER_TERM = 5
MOST_FREE_LEVELS = 5
"""A column with more categories than this, such as a site, is always shrunk."""

LEFT_OVER, EXTRA_SPLINES, PRODUCTS, CATEGORIES = range(4)
"""Groups of terms that are shrunk together. Column j's categories are the group CATEGORIES + j."""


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
        self.older, self.ridges = older, np.array([term.ridge for term in items], float)
        self.groups = np.array([term.group for term in items], np.int64)
        self.free = int((self.groups == FREE).sum())
        kinds, sources = [term.kind for term in items], [term.source for term in items]
        numbers = np.array([(*term.numbers, 0, 0, 0)[:4] for term in items], float).reshape(1, -1, 4)
        self.terms = Terms(np.array(kinds, np.int64), np.array(sources, np.int64), numbers)

    def at(self, rows: Floats) -> Floats:
        """The terms (terms, rows) at rows of stored values."""
        x = at_rows(self.terms, np.ascontiguousarray(rows))[0]
        if self.older:
            x[self.free - 1] = x[self.older].mean(axis=0)
        return x

    def without_mean(self, slopes: Floats) -> Floats:
        """The same linear functions (..., terms), with the slope on the older visits' mean shared out among them."""
        if self.older:
            slopes[..., self.older] += slopes[..., [self.free - 1]] / len(self.older)
            slopes[..., self.free - 1] = 0
        return slopes

    def ridge(self, counts: Floats) -> Floats:
        """Penalties (replicates, terms) for the free terms, where each has fewer than three different donors."""
        lacking = np.maximum(self.free - (np.count_nonzero(counts, axis=1) - 1) / 3, 0)
        return self.ridges + np.outer(2 * lacking, self.groups == FREE)

    def fit(self, x: Floats, y: Floats, counts: Floats) -> Fit:
        """Regress the donors' y on their terms x, in each replicate."""
        return least_squares(x[None], y[None], counts, self.groups, self.ridge(counts))


def predict(terms: Terms, coefficients: Floats, history: History) -> Floats:
    """Linear functions (replicates, functions, terms + 1) at a history, as (functions, cases, draws or 1)."""
    return linear_functions(terms, coefficients, history.fixed, history.drawn, history.slot, history.replicate)


def is_ordinal(table: Table, j: int) -> bool:
    """Whether column j is binary or ordered."""
    return bool(table.is_binary[j]) or table.is_ordered(j)


def history_and_covariates(table: Table, step: Step) -> tuple[list[int], list[int]]:
    """The given columns that may be earlier (or later) measurements of the target, and the others; nearest first.

    Binary and ordered columns count as history only for a target that has categories too. They enter by their codes.
    """
    nearest = sorted(step.given, key=lambda j: (abs(j - step.target), j))
    visits = [j for j in nearest if j >= table.covariates]
    has_categories = (table.levels > 0) | table.is_binary
    history = [j for j in visits if not has_categories[j] or (is_ordinal(table, j) and has_categories[step.target])]
    return history, [j for j in nearest if j not in history]


def line(table: Table, j: int, group: int = FREE) -> Term:
    """Column j as a number in standard units."""
    return Term(LINE, j, (table.centres[j], min(1 / float(table.spreads[j]), 1e300)), group)


def with_columns(terms: list[Term], table: Table, history: list[int], covariates: list[int], room: float) -> list[Term]:
    """`terms` and those of more columns, which are free in turn while the free terms number at most `room`."""
    terms = list(terms)
    for j in history + sorted(covariates, key=lambda j: max(table.levels[j], 2)):
        levels = 0 if j in history else table.levels[j]
        fits = sum(term.group == FREE for term in terms) + max(levels - 1, 1) <= room
        if levels <= 2:
            terms.append(line(table, j, FREE if fits else LEFT_OVER))
        elif fits and levels <= MOST_FREE_LEVELS:
            terms += [Term(LEVEL, j, (code,)) for code in range(1, levels)]
        else:  # With a term for every category, one that no donor has gets the average.
            terms += [Term(LEVEL, j, (code,), CATEGORIES + j) for code in range(levels)]
    return sorted(terms, key=lambda term: term.group)


@cached_by_owner
def linear_design(step: Step, table: Table) -> Design:
    """A design with linear terms only, in which the whole history is free."""
    history, covariates = history_and_covariates(table, step)
    table = own_units(step.arm, table)
    lines = [line(table, j) for j in history]
    return Design(with_columns(lines, table, [], covariates, len(step.donors) / DONORS_PER_TERM))


@cached_by_owner
def spline_design(step: Step, table: Table, donors: float | None = None) -> Design:
    """A step's design. `donors` is how many its donors are worth, by default their number."""
    history, covariates = history_and_covariates(table, step)
    rows = table.values.take(step.donors, axis=0)
    table = own_units(step.arm, table)
    donors = len(rows) if donors is None else donors
    terms = [line(table, j) for j in history[:1]]
    if history and donors >= DONORS_FOR_SPLINE:
        knots = min(max(round(donors**0.25), FEWEST_KNOTS), MOST_KNOTS)
        terms += _spline_terms(0, Design(terms).at(rows)[0], knots, FREE)
    terms = with_columns(terms, table, history[1:], covariates, donors / DONORS_PER_TERM)
    if donors >= DONORS_FOR_EXTRAS:
        terms += _extras(Design(terms), rows, has_latest=bool(history))
    older = [t for t, term in enumerate(terms) if term.group == LEFT_OVER and term.source in history]
    if older:
        terms.insert(Design(terms).free, Term(LINE, history[0], (0, 0)))
    return Design([term._replace(ridge=_small_sample_ridge(term, donors)) for term in terms], [t + 1 for t in older])


def with_own_knots(design: Design, rows: Floats, counts: Floats) -> tuple[Terms, Floats]:
    """The terms with each replicate's own knots in the latest visit, and their values (replicates or 1, terms, donors).

    The last knot sets the slope on which dropouts beyond the donors are placed. It is a sample quantile, and intervals
    are too narrow unless it varies between replicates as one.
    """
    terms, x = design.terms, design.at(rows)
    spline_terms = np.flatnonzero(terms.kind[: design.free] == SPLINE)  # They follow the latest visit, which is term 0.
    if not len(spline_terms) or (counts == 1).all():
        return terms, x[None]
    knots = np.concatenate([terms.numbers[0, spline_terms, 0], terms.numbers[0, spline_terms[-1], 1:3]])
    moved = _moved(knots, x[0], counts)
    numbers = terms.numbers.repeat(len(counts), axis=0)
    numbers[:, spline_terms, :3] = moved[:, np.add.outer(spline_terms - 1, np.arange(3))]
    each, spline = x[None].repeat(len(counts), axis=0), slice(spline_terms[-1] + 1)
    each[:, spline] = at_rows(Terms(terms.kind[spline], terms.source[spline], numbers[:, spline].copy()), rows)
    return terms._replace(numbers=numbers), each


def _moved(knots: Floats, x: Floats, counts: Floats) -> Floats:
    """Each replicate's knots: they move as its quantiles of x do. Where that would make two meet, they stay."""
    order = np.argsort(x)
    ordered = x[order]
    ranks = (np.searchsorted(ordered, knots, "left") + np.searchsorted(ordered, knots, "right")) / 2

    # The data themselves come first. All rows of counts are then laid end to end, so that one search serves them all.
    all_counts = np.vstack([np.ones(len(x)), counts[:, order]])
    passed = all_counts.cumsum() * len(x)
    totals = all_counts.sum(axis=1, keepdims=True)
    wanted = (totals.cumsum(axis=0) - totals) * len(x) + ranks * totals  # (1 + replicates, knots)
    row_starts = len(x) * np.arange(len(all_counts))[:, None]
    below = ordered.take(np.searchsorted(passed, wanted, "left") - row_starts, mode="clip")
    above = ordered.take(np.searchsorted(passed, wanted, "right") - row_starts, mode="clip")
    quantiles = (below + above) / 2
    moved = knots + quantiles[1:] - quantiles[0]
    apart = np.diff(moved).min(axis=1) > 1e-3 * (knots[-1] - knots[0])
    return np.where(apart[:, None], moved, knots)


def _small_sample_ridge(term: Term, donors: float) -> float:
    """A ridge that keeps a few donors from setting a wild slope. It fades so fast that it leaves no bias with many."""
    is_extra = term.group in (EXTRA_SPLINES, PRODUCTS)
    size = RIDGE_EXTRA if is_extra else RIDGE_SPLINE if term.kind == SPLINE else RIDGE_LINE
    return (size / max(donors, 1)) ** 4


def _spline_terms(place: int, x: Floats, knots: int, group: int) -> list[Term]:
    """A natural spline in the term at this place, whose values at the donors are x.

    The outer knots are the 5% and 95% quantiles, and the others cut the donors between them into equal parts. Where
    values are tied, there may be fewer knots.
    """
    x = np.sort(x)
    low, high = _quantiles(x, np.array([0.05, 0.95]))
    apart = 1e-3 * (high - low)
    inside = x[(x > low + apart) & (x < high - apart)]
    if not len(inside) or not apart > 1e-9:
        return []
    inner = _quantiles(inside, np.arange(1, knots - 1) / (knots - 1))
    places = [low, *inner[:1], *inner[1:][inner[1:] - inner[:-1] > apart], high]
    return [Term(SPLINE, place, tuple(places[k : k + 3]), group) for k in range(len(places) - 2)]


def _quantiles(ordered: Floats, levels: Floats) -> Floats:
    """NumPy's quantiles, several times more quickly, of values that are already in order."""
    return np.interp(levels * (len(ordered) - 1), np.arange(len(ordered)), ordered)


def _extras(design: Design, rows: Floats, has_latest: bool) -> list[Term]:
    """A spline term in each free column but the latest visit, and its product with that visit."""
    x = design.at(rows)
    others = [t for t in range(has_latest, design.free) if design.terms.kind[t] == LINE]
    extras = [term for t in others for term in _spline_terms(t, x[t], 3, EXTRA_SPLINES)]
    if has_latest:
        limits = list(zip(x.min(axis=1), x.max(axis=1), strict=True))
        varied = [high - low > 1e-9 for low, high in limits]
        others = [t for t in range(1, design.free) if design.terms.kind[t] != SPLINE and varied[t] and varied[0]]
        extras += [Term(PRODUCT, t, (*limits[t], *limits[0]), PRODUCTS) for t in others]
    return extras


@cached_by_owner
def own_units(arm: Arm, table: Table) -> Table:
    """An arm's rows alone. Their centres and spreads are the units of its fits, so that no other arm affects those."""
    if len(arm.rows) == len(table.values):
        return table
    values = table.values[arm.rows]
    return replace(table, values=np.where(np.isnan(values).all(axis=0), 0, values), index=table.index[arm.rows])
