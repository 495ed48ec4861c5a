"""What a result's reader should know about the donors that its plans chose. Nothing here raises a warning."""

from collections.abc import Iterator, Sequence
from functools import cache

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
"""A step gets a note if less than this share of the rows that have its target have all that it is conditioned on."""
MOST_CODES = 10
"""A numeric column with at most this many values, such as sex coded 1 and 2, is checked as if it held categories."""


def donor_notes(name: str, plans: Sequence[Plan]) -> list[Note]:
    """The notes and warnings on the plans of one analysis, whose restriction has this name."""
    table, given = plans[0].table, plans[0].options.given
    steps = [step for plan in plans for step in plan.steps()]
    notes = [*_few_donors(name, table, steps), *_absent_categories(plans), *_small_share(table, steps)]
    notes += _not_at_random(plans)
    if given is not None:
        assumption = (
            " adds an assumption to the restriction: each missing value is independent of the row's other known "
            "values, given the columns that its draw is conditioned on."
        )
        notes.append(Note(Argument("given", given), assumption))
    return notes


def _not_at_random(plans: Sequence[Plan]) -> Iterator[Note]:
    """A warning if "MAR" was asked for where AC, which is run in its place, is another assumption."""
    asked = [plan for plan in plans if any(isinstance(one.restriction, MissingAtRandom) for one in plan.incomplete())]
    if all(map(_is_monotone, asked)):
        return
    skipped = sum(len(one.rows) for plan in asked for one in plan.incomplete() if has_gaps(one.pattern))
    cause = f"{skipped:,} of the rows skip a value and have a later one" if skipped else "values are drawn out of order"
    yield Note(
        f"This analysis is AC, and not missing at random (MAR), since {cause}. The two agree for dropout only. To "
        "accept that, ask for 'AC' by name. MAR itself needs another method, such as a mixed model.",
        warns=True,
        summary="it is not MAR",
    )


def _is_monotone(plan: Plan) -> bool:
    """Whether the missing values look like dropout in some order of the columns, and are drawn in that order."""
    missing = plan.arm.missing
    if has_gaps(plan.arm.observed[:, np.argsort(missing, kind="stable")]).any():
        return False
    orderings = (ordering for one in plan.incomplete() for ordering in one.orderings)
    targets = ([mixture.target for mixture in ordering.mixtures] for ordering in orderings)
    return all((np.diff(missing[order]) >= 0).all() for order in targets)


def _few_donors(name: str, table: Table, steps: list[Step]) -> Iterator[Note]:
    """A warning that lists the steps with very few donors, the worst first."""
    sizes = {step: int(step.arm.sizes[step.patterns].sum()) for step in steps}
    scarce = sorted((step for step in sizes if sizes[step] < FEW_DONORS), key=sizes.__getitem__)
    texts = [f"{sizes[step]} for variable {table.name(step.target)!r}{step.arm.where}" for step in scarce]
    if texts := list(dict.fromkeys(texts)):
        more = f", and {len(texts) - 3} more such steps" if len(texts) > 3 else ""
        text = f"{name} leans on very few donors: {', '.join(texts[:3])}{more}. See the diagnostics."
        yield Note(text, warns=True, summary="very few donors")


def _small_share(table: Table, steps: list[Step]) -> Iterator[Note]:
    """A note on the step that loses most rows to the columns that it is conditioned on, if it loses most of them."""

    def usable_and_observed(step: Step) -> tuple[int, int]:
        needed = np.zeros(len(table.columns), bool)
        needed[[*step.given, step.target]] = True
        return step.arm.sizes[step.arm.covering(needed)].sum(), len(step.arm.rows) - step.arm.missing[step.target]

    counts = {step: usable_and_observed(step) for step in steps}
    if worst := min(counts, key=lambda step: counts[step][0] / counts[step][1], default=None):
        usable, observed = counts[worst]
        if usable < SMALL_SHARE * observed:
            yield Note(
                f"Only {usable:,} of the {observed:,} rows that have {table.name(worst.target)!r}{worst.arm.where} can "
                "donate to one of its draws, since a donor must have all that the draw is conditioned on. Use ",
                Argument("given", ...),
                " to condition on fewer columns. That uses more of the data, at the price of a further assumption.",
            )


def _count_categories(table: Table, arm: Arm) -> tuple[list[int], list[float], Ints]:
    """The column and value of every category of every discrete column, and its rows as (patterns, categories)."""
    rows, pattern = np.concatenate(arm.members), np.repeat(np.arange(len(arm.sizes)), arm.sizes)
    columns, values, counts = [], [], [np.zeros((len(arm.sizes), 0), np.int64)]
    for j in range(len(table.columns)):
        codes, distinct = pd.factorize(table.values[rows, j])
        if table.levels[j] or len(distinct) <= MOST_CODES:
            seen, size = arm.observed[pattern, j], len(distinct)
            cells = np.bincount(pattern[seen] * size + codes[seen], minlength=len(arm.sizes) * size)
            counts.append(cells.reshape(len(arm.sizes), size))
            columns += [j] * size
            values += distinct.tolist()
    return columns, values, np.hstack(counts)


def _absent_categories(plans: Sequence[Plan]) -> Iterator[Note]:
    """A warning if a column that some category never has keeps that category from donating to its own rows.

    A rare category may be absent from the donors by chance. So its absence must be significant at the 5% level, by
    Fisher's exact test with Bonferroni's correction for all the steps and categories.
    """
    categories_in = cache(_count_categories)
    for plan in plans:
        for step in (steps := plan.steps()):
            arm, has_target = step.arm, step.arm.observed[:, step.target]
            required = np.asarray(arm.observed[step.patterns].all(axis=0))
            eligible = arm.covering(required)
            if len(eligible) == has_target.sum():  # No row is kept out by a column that it lacks.
                continue
            columns, values, counts = categories_in(plan.table, arm)
            for k in np.flatnonzero(~counts[eligible].any(axis=0) & np.not_equal(columns, step.target)):
                members = counts[:, k] * has_target
                population, donors = arm.sizes[has_target].sum(), arm.sizes[eligible].sum()
                p_value = np.prod(1 - donors / (population - np.arange(members.sum())))
                if p_value >= 0.05 / (len(steps) * len(values)):
                    continue
                lacking = (members @ ~arm.observed) * required
                for served in plan.pattern_plans:
                    if step in served.steps() and values[k] in plan.table.values[served.rows, columns[k]]:
                        at_fault = lacking == lacking.max()
                        yield _absent_category(plan.table, served.restriction, step, columns[k], values[k], at_fault)
                        return


def _absent_category(table: Table, restriction: Restriction, step: Step, j: int, value: float, at_fault: Bools) -> Note:
    """The warning for one step and category. `at_fault` marks the columns that keep the category from donating."""
    target, faults = table.name(step.target), ", ".join(map(repr, table.columns[at_fault].tolist()))
    category = repr(table.categories(j)[int(value)]) if table.levels[j] else f"{value:g}"
    order_helps = step.arm.missing[step.target] < step.arm.missing[at_fault].min() and not restriction.in_time_order
    return Note(
        f"Under {restriction.name}, missing values of {target!r}{step.arm.where} in rows where {table.name(j)!r} is "
        f"{category} are drawn from other categories alone. Some such rows do have {target!r}, but a donor must also "
        f"have {faults}. Leave out {faults}, or draw {target!r} without {'it' if at_fault.sum() == 1 else 'them'}",
        "" if isinstance(restriction, AvailableCase) else " under AC",
        Note(" by using ", Argument("order", "fewest missing")) if order_helps else "",
        PythonOnly(f"{' or' if order_helps else ''} by naming its columns, as in given={ {target: [table.name(j)]}!r}"),
        ".",
        warns=True,
        summary="donors lack a category",
    )
