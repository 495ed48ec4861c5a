"""Notes on what a regression surrogate decides by itself: which columns it leaves to the kernel, and which it bends."""

from collections.abc import Hashable, Iterable
from numbers import Real

import numpy as np

from pmmlib.base.errors import Note
from pmmlib.base.patterns import has_gaps
from pmmlib.base.table import Table
from pmmlib.base.visits import names_a_time, says_baseline
from pmmlib.sampling.sampler import Sampler
from pmmlib.surrogates.design import DONORS_FOR_SPLINE, history_and_covariates
from pmmlib.surrogates.multinomial import MOST_CATEGORIES

MOST_NAMED = 5
"""A note that named more pairs of columns than this would not be read."""


def drawn_by_kernel(sampler: Sampler) -> list[int]:
    """The columns that a kernel draws: all under the kernel surrogate, and unordered categories under a regression."""
    drawn = sorted({step.target for step in sampler.plan.steps()})
    return [j for j in drawn if sampler.surrogate.for_column(sampler.plan.table, j).is_product_kernel]


def unordered_notes(samplers: Iterable[Sampler]) -> list[Note]:
    """A note that names the columns which a regression surrogate leaves to the kernel, if there are any."""
    categories = {
        sampler.plan.table.name(j): sampler.plan.table.levels[j]
        for sampler in samplers
        if not sampler.surrogate.is_product_kernel
        for j in drawn_by_kernel(sampler)
    }
    if not categories:
        return []
    checked = "A bootstrap checks the result against logistic regressions"
    if unchecked := [name for name, count in categories.items() if count > MOST_CATEGORIES]:
        checked += f", but not for {unchecked}, which have over {MOST_CATEGORIES} categories"
    drawn = f"The columns {list(categories)} hold unordered categories, which are drawn by the kernel"
    return [Note(f"{drawn} and not by a regression. {checked}.")]


def curve_notes(sampler: Sampler) -> list[Note]:
    """A note that names the columns which get the spline, where only their position made them the latest visit."""
    table = sampler.plan.table
    if sampler.surrogate.name != "spline" or _shows_dropout(table):
        return []
    left_to_kernel = drawn_by_kernel(sampler)
    guesses = []
    for step in sampler.plan.steps():
        history, _ = history_and_covariates(table, step)
        if len(history) < 2 or step.target in left_to_kernel or len(step.donors) < DONORS_FOR_SPLINE:
            continue
        latest = history[0]
        if not (_is_named_as_visit(table, latest) and _is_named_as_visit(table, step.target)):
            guesses.append(f"{table.name(latest)!r} for {table.name(step.target)!r}")
    if not guesses:
        return []
    distinct = list(dict.fromkeys(guesses))
    named = ", ".join(distinct[:MOST_NAMED]) + (", and so on" if len(distinct) > MOST_NAMED else "")
    text = (
        f"The spline takes the columns to be in time order, and fits its curve in the nearest one: {named}. Curves in "
        "the others are shrunk or left out. If another matters more, put it just before the column that it predicts."
    )
    return [Note(text)]


def _shows_dropout(table: Table) -> bool:
    """Whether rows leave at several columns and never return. Columns in no particular order would hardly do that."""
    is_observed = ~np.isnan(table.values)
    incomplete_columns = np.count_nonzero(~is_observed.all(axis=0))
    return bool(incomplete_columns > 1 and not has_gaps(is_observed).any())


def _is_named_as_visit(table: Table, j: int) -> bool:
    """Whether a column's name states a time. The labels 0, 1, 2, ... do not, since any array has them."""
    name: Hashable = table.name(j)
    if isinstance(name, Real):
        return table.columns.tolist() != list(range(len(table.columns)))
    return names_a_time(name) or says_baseline(name)
