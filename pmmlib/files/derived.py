"""Warnings of values that look observed but were derived from others, and so hide dropout."""

from typing import Any

import numpy as np
import pandas as pd

from pmmlib.base.visits import says_summary
from pmmlib.files.cells import fold, listing
from pmmlib.files.column import Column
from pmmlib.files.patients import Patients
from pmmlib.files.request import ReadRequest
from pmmlib.files.table import RawTable

NEARLY_ALL = 0.9
"""A visit at which this share of patients repeat their last value may be a copy with a few exceptions."""
VARYING_OUTCOME = 0.5
"""An outcome that repeats less often than this, by chance and at some other visit, cannot explain such a visit."""
NEARLY_CONSTANT = 0.9
"""Where two patients agree by chance this often, as with a rare event, not even a perfect repeat is evidence."""
USUAL_RECURRENCE = 0.75
"""If fewer than this share had an earlier value again at the visit before, it is suspicious that all do at this one."""
# The weaker the other evidence, the more patients it takes to rule out a coincidence.
FEWEST_IF_NAMED = 3
FEWEST_IF_UNNAMED = 10
FEWEST_FOR_OLDER_VALUES = 20
# Real dropouts seldom return, so a visit is suspicious if at least this many do, and at least one patient in ten.
FEWEST_RETURNS = 5


def note_derived_rows(table: RawTable, request: ReadRequest, patients: Patients, with_outcome: Any = True) -> None:
    """Warn of outcomes from rows that ADaM marks as derived, unless the filter has chosen them by that mark."""
    if not table.has("DTYPE") or "dtype" in map(fold, request.where):
        return
    kind = Column(table, "DTYPE")
    derived = kind.given() & with_outcome
    if derived.any():
        lost = len(patients.first) - len(np.unique(patients.of_row[~kind.given()]))
        cost = f"also removes the patients who have no other row ({lost:,} of {len(patients.first):,})"
        table.warn(
            f"{kind.at(derived.argmax())}: rows marked {listing(dict.fromkeys(kind.labels()[derived]))} (rows: "
            f"{derived.sum():,}) are derived but count as observed, which hides dropout.",
            f"Leave them out with {{where}}, which {cost if lost else 'keeps every patient'}.",
            where={kind.name: ""},
        )


def note_copied_visits(table: RawTable, visits: pd.DataFrame) -> None:
    """Warn of a visit that repeats each patient's earlier value, as ADaM's end of treatment does."""
    values = visits.to_numpy(dtype=float)
    last = visits.ffill(axis=1).shift(axis=1).to_numpy(dtype=float)  # Each patient's last earlier value.
    seen = (~np.isnan(values) & ~np.isnan(last)).sum(axis=0)  # How many were seen both at a visit and before it.
    repeat_last = (values == last).sum(axis=0) / np.maximum(seen, 1)

    def repeat_any(at: int) -> float:
        """The share whose value at this visit is one that they had before."""
        return float((values[:, :at] == values[:, [at]]).any(axis=1).sum() / max(seen[at], 1))

    def is_copy(at: int, named_so: bool) -> bool:
        """Whether the visit repeats more than a coarse or a stable outcome would. A name such as 99 is evidence too."""
        if repeat_last[at] < NEARLY_ALL:  # It may copy the last value on treatment, which need not be the last of all.
            if not named_so or seen[at] < FEWEST_FOR_OLDER_VALUES:
                return False
            return repeat_any(at) == 1 and repeat_any(at - 1) < USUAL_RECURRENCE
        by_chance = (pd.Series(last[:, at]).value_counts(normalize=True) ** 2).sum()
        elsewhere = np.delete(repeat_last, at)[np.delete(seen, at) > 0]
        outcome_varies = by_chance < VARYING_OUTCOME and min(elsewhere, default=0) < VARYING_OUTCOME
        if named_so:
            return bool(outcome_varies or repeat_last[at] == 1)
        returned = (~np.isnan(values[:, at]) & np.isnan(values[:, at - 1])).sum()
        many_return = returned >= max(FEWEST_RETURNS, seen[at] / 10)
        brings_back_dropouts = repeat_last[at] == 1 and by_chance < NEARLY_CONSTANT and many_return
        return bool((outcome_varies and seen[at] >= FEWEST_IF_UNNAMED) or brings_back_dropouts)

    for at, name in enumerate(visits.columns):
        if seen[at] >= FEWEST_IF_NAMED and is_copy(at, named_so=says_summary(name)):
            table.warn(
                f"{table.origin}: the visit {name!r} repeats an earlier value for {repeat_any(at):.0%} of its "
                f"{seen[at]:,} patients, so it looks like a copy, such as an end of treatment,",
                "which hides dropout. List the other visits with {visits}, which keeps every patient.",
            )
