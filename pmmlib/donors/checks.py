"""What a result's reader should know about the donors that its plans chose. Nothing here raises a warning."""

from collections.abc import Iterator, Sequence
from functools import cache
from typing import NamedTuple

import numpy as np
import pandas as pd

from pmmlib.base.arrays import Bools, Ints
from pmmlib.base.errors import Argument, Note, PythonOnly
from pmmlib.base.patterns import Arm, has_gaps
from pmmlib.base.table import Table
from pmmlib.donors.plan import FEW_DONORS, Plan
from pmmlib.donors.restrictions import AvailableCase, MissingAtRandom, Restriction
from pmmlib.donors.steps import Step

SMALL_SHARE = 1 / 3
"""A step gets a note if less than this share of the rows with its target can donate, as most data then go unused."""
MOST_CODES = 10
"""A numeric column with at most this many values, such as sex coded 1 and 2, is checked as if it held categories."""
FALSE_ALARM_RATE = 0.05
"""The most often that a plan is warned of an absent category when chance alone keeps it from the donors."""
_STEPS_LISTED = 3
"""A warning names this many steps and counts the rest, so that it stays one sentence."""


def donor_notes(name: str, plans: Sequence[Plan]) -> list[Note]:
    """The notes and warnings on the plans of one analysis, whose restriction has this name."""
    table = plans[0].table
    steps = [step for plan in plans for step in plan.steps()]
    notes = [
        *_few_donors(name, table, steps),
        *_absent_categories(plans),
        *_small_share(table, steps),
        *_not_at_random(plans),
    ]
    given = plans[0].options.given
    if given is not None:
        assumption = (
            " adds an assumption to the restriction: each missing value is independent of the row's other known "
            "values, given the columns that its draw is conditioned on."
        )
        notes.append(Note(Argument("given", given), assumption))
    return notes


def _few_donors(name: str, table: Table, steps: list[Step]) -> Iterator[Note]:
    """A warning that lists the steps with very few donors, the worst first."""
    donor_counts = {step: int(step.arm.sizes[step.patterns].sum()) for step in steps}
    scarce_steps = [step for step, count in donor_counts.items() if count < FEW_DONORS]
    if not scarce_steps:
        return
    scarce_steps.sort(key=lambda step: donor_counts[step])
    texts = [f"{donor_counts[step]} for variable {table.name(step.target)!r}{step.arm.where}" for step in scarce_steps]
    texts = list(dict.fromkeys(texts))  # Steps that differ only in what they are given read the same.
    listing = ", ".join(texts[:_STEPS_LISTED])
    if len(texts) > _STEPS_LISTED:
        listing += f", and {len(texts) - _STEPS_LISTED} more such steps"
    yield Note(
        f"{name} leans on very few donors: {listing}. See the diagnostics.", warns=True, summary="very few donors"
    )


class _Categories(NamedTuple):
    """Every category of every discrete column in one arm."""

    column: list[int]
    value: list[float]
    counts: Ints  # (patterns, categories): how many rows of each pattern are in it.


def _count_categories(table: Table, arm: Arm) -> _Categories:
    """List an arm's categories, and count their rows by pattern."""
    patterns = len(arm.sizes)
    rows = np.concatenate(arm.members)
    pattern_of_row = np.repeat(np.arange(patterns), arm.sizes)
    columns: list[int] = []
    values: list[float] = []
    counts = [np.zeros((patterns, 0), np.int64)]
    for column in range(len(table.columns)):
        codes, distinct = pd.factorize(table.values[rows, column])
        categories = len(distinct)
        if table.levels[column] or categories <= MOST_CODES:
            is_observed = arm.observed[pattern_of_row, column]
            cell_of_row = pattern_of_row[is_observed] * categories + codes[is_observed]
            cell_counts = np.bincount(cell_of_row, minlength=patterns * categories)
            counts.append(cell_counts.reshape(patterns, categories))
            columns += [column] * categories
            values += distinct.tolist()
    return _Categories(columns, values, np.hstack(counts))


def _absent_categories(plans: Sequence[Plan]) -> Iterator[Note]:
    """A warning if a column that some category never has keeps that category from donating to its own rows.

    A rare category may be absent from the donors by chance. So its absence must be significant, by Fisher's exact test
    with Bonferroni's correction for all the steps and categories.
    """
    categories_in = cache(_count_categories)
    for plan in plans:
        steps = plan.steps()
        for step in steps:
            # Find the patterns that have every column that all the step's donors have.
            arm = step.arm
            has_target = arm.observed[:, step.target]  # (patterns,)
            required = np.asarray(arm.observed[step.patterns].all(axis=0))  # (columns,)
            eligible = arm.covering(required)
            if len(eligible) == has_target.sum():  # No row is kept out by a column that it lacks.
                continue

            categories = categories_in(plan.table, arm)
            is_absent = ~categories.counts[eligible].any(axis=0) & np.not_equal(categories.column, step.target)
            for category in np.flatnonzero(is_absent):
                # How likely is it that so many rows, picked at random among those with the target, are all ineligible?
                members = categories.counts[:, category] * has_target  # (patterns,)
                rows_left = arm.sizes[has_target].sum() - np.arange(members.sum())
                p_value = np.prod(1 - arm.sizes[eligible].sum() / rows_left)
                if p_value >= FALSE_ALARM_RATE / (len(steps) * len(categories.value)):
                    continue

                # The absence does harm only if the step draws for a row of that category.
                column = categories.column[category]
                value = categories.value[category]
                for recipients in plan.pattern_plans:
                    if step in recipients.steps() and value in plan.table.values[recipients.rows, column]:
                        members_lacking = (members @ ~arm.observed) * required  # (columns,)
                        at_fault = members_lacking == members_lacking.max()
                        yield _absent_category(plan.table, recipients.restriction, step, column, value, at_fault)
                        return


def _absent_category(
    table: Table, restriction: Restriction, step: Step, column: int, value: float, at_fault: Bools
) -> Note:
    """The warning for one step and category. `at_fault` marks the columns that keep the category from donating."""
    target = table.name(step.target)
    name = table.name(column)
    category = repr(table.categories(column)[int(value)]) if table.levels[column] else f"{value:g}"
    faults = ", ".join(map(repr, table.columns[at_fault].tolist()))
    would_come_first = step.arm.missing[step.target] < step.arm.missing[at_fault].min()
    order_helps = would_come_first and not restriction.in_time_order
    return Note(
        f"Under {restriction.name}, missing values of {target!r}{step.arm.where} in rows where {name!r} is "
        f"{category} are drawn from other categories alone. Some such rows do have {target!r}, but a donor must also "
        f"have {faults}. Leave out {faults}, or draw {target!r} without {'it' if at_fault.sum() == 1 else 'them'}",
        "" if isinstance(restriction, AvailableCase) else " under AC",
        Note(" by using ", Argument("order", "fewest missing")) if order_helps else "",
        PythonOnly(f"{' or' if order_helps else ''} by naming its columns, as in given={ {target: [name]}!r}"),
        ".",
        warns=True,
        summary="donors lack a category",
    )


def _small_share(table: Table, steps: list[Step]) -> Iterator[Note]:
    """A note on the step that loses most rows to the columns that it is conditioned on, if it loses most of them."""

    def potential_donors(step: Step) -> int:
        needed = np.zeros(len(table.columns), bool)
        needed[[*step.given, step.target]] = True
        return step.arm.sizes[step.arm.covering(needed)].sum()

    def rows_with_target(step: Step) -> int:
        return len(step.arm.rows) - step.arm.missing[step.target]

    if not steps:
        return
    worst = min(steps, key=lambda step: potential_donors(step) / rows_with_target(step))
    usable = potential_donors(worst)
    observed = rows_with_target(worst)
    if usable < SMALL_SHARE * observed:
        yield Note(
            f"Only {usable:,} of the {observed:,} rows that have {table.name(worst.target)!r}{worst.arm.where} can "
            "donate to one of its draws, since a donor must have all that the draw is conditioned on. Use ",
            Argument("given", ...),
            " to condition on fewer columns. That uses more of the data, at the price of a further assumption.",
        )


def _not_at_random(plans: Sequence[Plan]) -> Iterator[Note]:
    """A warning if "MAR" was asked for where AC, which is run in its place, is another assumption."""
    mar_plans = [plan for plan in plans if _asks_for_mar(plan)]
    if all(map(_is_monotone, mar_plans)):
        return
    pattern_plans = [pattern_plan for plan in mar_plans for pattern_plan in plan.incomplete()]
    skipped = sum(len(pattern_plan.rows) for pattern_plan in pattern_plans if has_gaps(pattern_plan.pattern))
    cause = f"{skipped:,} of the rows skip a value and have a later one" if skipped else "values are drawn out of order"
    yield Note(
        f"This analysis is AC, and not missing at random (MAR), since {cause}. The two agree for dropout only. To "
        "accept that, ask for 'AC' by name. MAR itself needs another method, such as a mixed model.",
        warns=True,
        summary="it is not MAR",
    )


def _asks_for_mar(plan: Plan) -> bool:
    """Whether any missing value is drawn under the name "MAR"."""
    return any(isinstance(pattern_plan.restriction, MissingAtRandom) for pattern_plan in plan.incomplete())


def _is_monotone(plan: Plan) -> bool:
    """Whether the missing values look like dropout in some order of the columns, and are drawn in that order."""
    missing_counts = plan.arm.missing
    # Under dropout a later visit is missing at least as often, so this is the only order to try.
    dropout_order = np.argsort(missing_counts, kind="stable")
    if has_gaps(plan.arm.observed[:, dropout_order]).any():
        return False
    for pattern_plan in plan.incomplete():
        for ordering in pattern_plan.orderings:
            targets = [mixture.target for mixture in ordering.mixtures]
            if (np.diff(missing_counts[targets]) < 0).any():
                return False
    return True
