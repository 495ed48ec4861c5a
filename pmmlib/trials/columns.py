"""Which of a user's columns are the visits and the baseline, and the scores that they hold."""

from collections.abc import Hashable
from dataclasses import dataclass, field
from itertools import combinations
from typing import Any, Literal

import numpy as np
import pandas as pd
from pandas.api.types import infer_dtype, is_any_real_numeric_dtype

from pmmlib.base import arguments
from pmmlib.base.errors import Argument, InputError, Note, PythonOnly
from pmmlib.base.kinds import is_identifier, is_named_as_identifier
from pmmlib.base.visits import says_baseline, stray_notes

NO_BASELINE = Argument("baseline", False)

FEWEST_EXPECTED_TIES = 10
"""If chance would give more ties than this, finding none is no accident: its probability is about e^-10."""
FEWEST_CHANGES = 5
"""Fewer values than this say too little about whether a column holds changes."""
SCORE_MEAN_IN_SDS = 1.5
"""Scores whose mean lies this many standard deviations above zero are unlikely to turn negative at the next visit."""
NEGATIVE_SHARE = 0.05
"""At least this share of changes is expected to be negative, whereas a stray code such as -1 is rarer."""


@dataclass
class Columns:
    """The roles of a trial's columns. `visits` are in time order, and begin with the baseline if there is one."""

    arm: Hashable
    covariates: list[Any]
    visits: list[Any]
    baseline: Literal["named", "assumed", "none"]
    changes: bool  # Whether the visits after the baseline hold changes from it.
    notes: list[Note] = field(default_factory=list)

    @property
    def has_baseline(self) -> bool:
        """Whether the first visit can serve as baseline."""
        return self.baseline != "none"

    @property
    def without_named_baseline(self) -> list[Any]:
        """The visits, less a baseline that the user named. Its name, such as BASE, need not be like the others."""
        return self.visits[1:] if self.baseline == "named" else self.visits


def find_columns(
    wide: pd.DataFrame,
    arm: Hashable,
    visits: Any,
    baseline: Hashable,
    covariates: list[Any],
    outcome: str,
    other_roles: list[Any],
) -> Columns:
    """Check the columns that were named, and choose those that were not."""
    changes = arguments.choice("outcome", outcome, ["value", "change"]) == "change"
    columns = Columns(arm, covariates, arguments.listed(visits), "assumed", changes)

    # By default the visits are those that `read_trial` found, or else all the columns that have no other role.
    if visits is None:
        candidates = wide.attrs.get("visits", wide.columns)
        taken = [arm, *covariates, *other_roles]
        columns.visits = [name for name in candidates if name in wide and name not in taken]

    # A named baseline becomes the first visit.
    if isinstance(baseline, bool | np.bool_):
        if baseline:
            raise InputError(Argument("baseline"), " must name a column, or be False for a trial with none.")
        columns.baseline = "none"
    elif baseline is not None:
        columns.baseline = "named"
        if visits is None or columns.visits[:1] == [baseline]:
            columns.visits = [name for name in columns.visits if name != baseline]
        columns.visits = [baseline, *columns.visits]

    # Each column must exist, and have one role.
    names = [arguments.choice("column", name, wide.columns.tolist()) for name in [arm, *covariates, *columns.visits]]
    if repeated := [name for name in names if names.count(name) > 1 or wide[name].ndim > 1]:
        raise InputError(f"Column {repeated[0]!r} is there twice. Each column is an arm, a covariate or one visit.")

    # Leave out what is plainly no visit, and say what was guessed.
    visits_are_guessed = visits is None and "visits" not in wide.attrs
    if visits_are_guessed:
        _check_not_long(wide, columns, other_roles)
        _leave_out_identifiers(wide, columns, baseline)
    if changes and columns.baseline == "assumed" and len(columns.visits) > 1:
        _choose_baseline_of_changes(wide, columns)
    _leave_out_change_at_baseline(wide, columns)
    if visits_are_guessed:
        columns.notes.append(Note(f"The visits were taken to be the columns {columns.visits}, in this order."))
        columns.notes += stray_notes(columns.without_named_baseline)
    elif len(columns.without_named_baseline) == 1:  # It may be the one column of values of a long table.
        _check_not_long(wide, columns, other_roles)
    return columns


def _leave_out_identifiers(wide: pd.DataFrame, columns: Columns, baseline: Hashable) -> None:
    """An identifier is no visit. Unless its name says what it is, the user is warned of the guess."""
    for name in [name for name in columns.visits if name != baseline]:
        column = wide[name]
        if is_any_real_numeric_dtype(column):
            identifies = is_identifier(name, column.to_numpy(float, na_value=np.nan))
        else:
            codes = pd.factorize(column.astype(str))[0]
            identifies = is_identifier(name, codes.astype(float), are_labels=True)
        if identifies:
            columns.visits.remove(name)
            guess = f"Column {name!r} looks like an identifier, and was left out. Name the visits with "
            columns.notes.append(Note(guess, Argument("visits", ...), ".", warns=not is_named_as_identifier(name)))


def _check_not_long(wide: pd.DataFrame, columns: Columns, other_roles: list[Any]) -> None:
    """Look for a patient's identifier and a time: two columns that each repeat, although no pair of values does.

    It is an error if either would be analysed as a visit. Otherwise it is a warning, since subjects that are numbered
    within sites look the same.
    """
    index_levels = {name: wide.index.get_level_values(name) for name in wide.index.names if name is not None}
    other_columns = wide.drop(columns=[columns.arm, *columns.covariates, *other_roles], errors="ignore")
    candidates = index_levels | dict(other_columns.items())
    complete = [name for name, values in candidates.items() if not values.hasnans and infer_dtype(values) != "mixed"]

    def ties(*names: Hashable) -> int:
        """The number of pairs of rows in one arm that agree in these columns."""
        keys = [np.asarray(wide[columns.arm]), *(np.asarray(candidates[name]) for name in names)]
        sizes = wide.groupby(keys, sort=False).size()
        return int(sizes @ (sizes - 1)) // 2

    ties_in = {name: ties(name) for name in complete}
    pairs_of_rows = max(ties(), 1)
    # An identifier has fewer ties than a time, so it comes first in each pair.
    for patient, time in combinations(sorted(complete, key=lambda name: ties_in[name]), 2):
        # Chance alone would give this many ties in both. With more than there are rows, some are unavoidable.
        expected_ties = ties_in[patient] * ties_in[time] / pairs_of_rows
        if FEWEST_EXPECTED_TIES < expected_ties < len(wide) and ties(patient, time) == 0:
            doubt = f"The data look long, with a row for each {patient!r} and {time!r}, but a row must be a patient."
            cure = PythonOnly(f" Make them wide with read_trial(frame, id={patient!r}, time={time!r}, value=...).")
            if {patient, time} & set(columns.visits):
                raise InputError(doubt, cure)
            columns.notes.append(Note(doubt, cure, warns=True))


def look_like_changes(first: pd.Series, second: pd.Series) -> bool:
    """Whether `first` holds scores that are never negative, and `second` small numbers that often are."""
    if not (is_any_real_numeric_dtype(first) and is_any_real_numeric_dtype(second)):
        return False
    if second.count() < FEWEST_CHANGES:
        return False
    first_is_positive = first.min() >= 0 and first.mean() > SCORE_MEAN_IN_SDS * first.std()
    second_is_often_negative = (second.dropna() < 0).mean() >= NEGATIVE_SHARE
    # The last condition is that the second mean lies nearer to zero than to the first.
    return bool(first_is_positive and second_is_often_negative and second.mean() < first.mean() / 2)


def _choose_baseline_of_changes(wide: pd.DataFrame, columns: Columns) -> None:
    """A change cannot be the baseline, so the first column serves only if it plainly holds scores."""
    first = columns.visits[0]
    second = next((name for name in columns.visits[1:] if not _is_blank_or_zero(wide[name])), first)
    name_says_baseline = first == wide.attrs.get("baseline") or says_baseline(first)
    if _is_blank_or_zero(wide[first]) or not (name_says_baseline or look_like_changes(wide[first], wide[second])):
        columns.baseline = "none"
        text = "No column was named as the baseline, so every visit is taken to hold a change. Name it with "
        columns.notes.append(Note(text, Argument("baseline", ...), "."))


def _is_blank_or_zero(column: pd.Series) -> bool:
    return bool(column.dropna().isin([0]).all())


def _leave_out_change_at_baseline(wide: pd.DataFrame, columns: Columns) -> None:
    """A long file of changes has a row for the baseline visit too, where the change is blank or zero."""
    place = 1 if columns.has_baseline else 0  # Where such a visit would stand.
    has_later_visit = len(columns.visits) > place + 1
    if not has_later_visit or not (columns.has_baseline or columns.changes):
        return
    name = columns.visits[place]
    baseline_is_known = columns.baseline == "named" or columns.visits[0] == wide.attrs.get("baseline")
    is_blank = wide[name].isna().all() and (columns.changes or baseline_is_known)
    is_zero = columns.changes and _is_blank_or_zero(wide[name]) and not _is_blank_or_zero(wide[columns.visits[-1]])
    if is_blank or is_zero:
        del columns.visits[place]
        holds = "no value" if is_blank else "only zeros"
        columns.notes.append(Note(f"Visit {name!r} holds {holds}, as a change at baseline does. It is left out."))


def as_scores(wide: pd.DataFrame, columns: Columns, response: str | None) -> pd.DataFrame:
    """The covariates and the visits. Changes become scores again, by adding the baseline where there is one."""
    frame = wide[columns.covariates + columns.visits]
    if not columns.changes:
        return with_binary_visits(frame, columns.visits, response)
    for name in columns.visits:
        if not is_any_real_numeric_dtype(frame[name]):
            raise InputError(f"Column {name!r} does not hold numbers. Leave out ", Argument("outcome", "change"), ".")
    if not columns.has_baseline:
        return frame
    baseline, *later = columns.visits
    lacks_baseline = frame[baseline].isna() & frame[later].notna().any(axis=1)
    if lacks_baseline.any():
        cause = f"Row {frame.index[lacks_baseline].tolist()[0]!r} has a change but no baseline in {baseline!r}. "
        raise InputError(cause, "Fill it in, or make that column a covariate and use ", NO_BASELINE, ".")
    frame = frame.copy()
    for name in later:
        frame[name] = frame[name].astype("Float64") + frame[baseline].astype("Float64")
    return frame


def with_binary_visits(frame: pd.DataFrame, visits: list[Any], response: str | None = None) -> pd.DataFrame:
    """The frame with a 0/1 or two-label outcome made categorical, with the same categories at every visit.

    The second category counts as 1. It is the `response`, if that is given.
    """
    columns = [frame[visit] for visit in visits]
    if all(is_any_real_numeric_dtype(column) for column in columns):
        if not all(column.dropna().isin([0, 1]).all() for column in columns):
            return frame
        dtype = pd.CategoricalDtype([0, 1])
    else:
        # Declared categories keep their order, and other labels follow alphabetically.
        dtypes = [column.dtype for column in columns if isinstance(column.dtype, pd.CategoricalDtype)]
        declared = [label for dtype in dtypes for label in dtype.categories]
        seen = [value for column in columns for value in column.dropna().unique() if isinstance(value, str)]
        labels = list(dict.fromkeys([*declared, *sorted(seen)]))
        if len(labels) != 2 or not all(column.dropna().isin(labels).all() for column in columns):
            return frame
        dtype = pd.CategoricalDtype(sorted(labels, key=lambda label: label == response))
    frame = frame.copy()
    for visit in visits:
        frame[visit] = pd.Categorical(frame[visit].astype(object), dtype=dtype)
    return frame
