"""What the spline, local-linear and Gaussian surrogates share: which terms a step's regression has, and its fit.

Dropout goes with the outcome's own history, so a history whose slopes are shrunk leaves the dropouts too like those who
stayed. Covariates must therefore never crowd it. A covariate is free only while every free term keeps five donors.
The other covariates, and always those with many categories, are shrunk by as much as the data suggest.
"""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple
from weakref import WeakKeyDictionary

import numpy as np

from pmmlib.base.arrays import Floats, Ints
from pmmlib.base.table import Table
from pmmlib.compiled.least_squares import FREE, Fit, least_squares
from pmmlib.compiled.terms import LEVEL, LINE, Terms, at_rows, linear_functions
from pmmlib.donors.steps import Step
from pmmlib.surrogates.conditional import SURROGATES, Conditional, History

DONORS_PER_TERM = 5
MOST_FREE_LEVELS = 5
"""A column with more categories than this, such as a site, is always shrunk."""

LEFT_OVER, BENDS, PRODUCTS, CATEGORIES = range(4)
"""Groups of terms that are shrunk together. Column j's categories are the group CATEGORIES + j."""


class Term(NamedTuple):
    """One term. `compiled/terms.py` says what its kind, source and numbers mean."""

    kind: int
    source: int
    numbers: tuple[float, ...]
    group: int = FREE
    ridge: float = 0.0  # A fixed penalty on its squared slope.


@dataclass(frozen=True, eq=False)
class Design:
    """A step's terms, with the free ones first and each group together."""

    listed: list[Term]

    @cached_property
    def terms(self) -> Terms:
        """The terms as arrays, for compiled code."""
        kinds, sources = [term.kind for term in self.listed], [term.source for term in self.listed]
        numbers = np.zeros((len(self.listed), 4))
        for own, term in zip(numbers, self.listed, strict=True):
            own[: len(term.numbers)] = term.numbers
        return Terms(np.array(kinds, np.int64), np.array(sources, np.int64), numbers[None])

    @cached_property
    def groups(self) -> Ints:
        """Each term's group."""
        return np.array([term.group for term in self.listed], np.int64)

    @cached_property
    def free(self) -> int:
        """The number of free terms."""
        return int((self.groups == FREE).sum())

    @cached_property
    def ridges(self) -> Floats:
        """Each term's fixed penalty."""
        return np.array([term.ridge for term in self.listed], float)

    def at(self, rows: Floats) -> Floats:
        """The terms (terms, rows) at rows of stored values."""
        return at_rows(self.terms, np.ascontiguousarray(rows))[0]

    def ridge(self, counts: Floats) -> Floats:
        """Penalties (replicates, terms) that steady the free terms where each has fewer than three different donors."""
        lacking = np.maximum(self.free - (np.count_nonzero(counts, axis=1) - 1) / 3, 0)
        return self.ridges + np.outer(2 * lacking, self.groups == FREE)

    def fit(self, x: Floats, y: Floats, counts: Floats) -> Fit:
        """Regress the donors' y on their terms x, in each replicate."""
        return least_squares(x[None], y[None], counts, self.groups, self.ridge(counts))


def predict(terms: Terms, coefficients: Floats, history: History) -> Floats:
    """Linear functions (replicates, functions, terms + 1) at a history, as (functions, cases, draws or 1)."""
    return linear_functions(terms, coefficients, history.fixed, history.drawn, history.slot, history.replicate)


def is_rank(table: Table, j: int) -> bool:
    """Whether column j is binary or ordered."""
    return table.levels[j] == 2 or table.is_ordered(j)


def history_and_covariates(table: Table, step: Step) -> tuple[list[int], list[int]]:
    """The given columns that may be earlier (or later) measurements of the target, and the others; nearest first.

    Categories count as history only for a target that has categories too. They then enter by their codes.
    """
    nearest = sorted(step.given, key=lambda j: (abs(j - step.target), j))
    visits = [j for j in nearest if j >= table.covariates]
    history = [j for j in visits if not table.levels[j] or (is_rank(table, j) and table.levels[step.target])]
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


def plane(table: Table, step: Step) -> Design:
    """A design with no bends, in which the whole history is free."""
    history, covariates = history_and_covariates(table, step)
    lines = [line(table, j) for j in history]
    return Design(with_columns(lines, table, [], covariates, len(step.donors) / DONORS_PER_TERM))


Chooser = Callable[[Table, Step], Design]
_DESIGNS: WeakKeyDictionary[Step, dict[tuple[Table, Chooser], Design]] = WeakKeyDictionary()


class Regression(Conditional):
    """A surrogate that regresses the target on the given columns."""

    @classmethod
    def for_column(cls, table: Table, j: int) -> type[Conditional]:
        """Binary and ordered columns have a regression of their own. Other categories are drawn by kernels."""
        from pmmlib.surrogates.ordinal import OrdinalConditional  # It is itself a `Regression`.

        if not table.levels[j]:
            return cls
        return OrdinalConditional if is_rank(table, j) else SURROGATES["kde"]

    def design_by(self, choose: Chooser) -> Design:
        """This step's design. It is chosen once from the data themselves, and serves every replicate."""
        known, key = _DESIGNS.setdefault(self.step, {}), (self.table, choose)
        if key not in known:
            known[key] = choose(self.table, self.step)
        return known[key]

    def standardised(self, rows: Floats) -> Floats:
        """The target of these rows in standard units."""
        target = self.step.target
        with np.errstate(over="ignore"):
            return np.clip((rows[:, target] - self.table.centres[target]) / self.table.spreads[target], -1e100, 1e100)

    def in_own_units(self, coefficients: Floats) -> Floats:
        """Coefficients (..., terms + 1) for the target itself, from those for the `standardised` target."""
        own = coefficients * self.table.spreads[self.step.target]
        own[..., -1] += self.table.centres[self.step.target]
        return own


def average(values: Floats, counts: Floats) -> Floats:
    """The weighted mean along the last axis, which is kept. It is 0 in a replicate with no donors."""
    return (np.einsum("...e,...e->...", values, counts) / np.maximum(counts.sum(axis=-1), 1e-300))[..., None]


def unshrunk_residuals(fit: Fit, counts: Floats) -> Floats:
    """The residuals, widened for the freedom that the fit has used, so that they have the errors' variance."""
    distinct = np.count_nonzero(counts, axis=1)
    return fit.residuals * np.sqrt(distinct / np.maximum(distinct - fit.freedom, 1))[:, None]


def tilted(counts: Floats, powers: Floats) -> Floats:
    """Weights in proportion to counts times exp(powers), along the last axis. They cannot overflow."""
    powers = np.where(counts > 0, powers, -1e300)
    return counts * np.exp(powers - powers.max(axis=-1, keepdims=True))
