"""A trial's file or DataFrame, wide or long, to the table with one row a patient that the library uses."""

import os
from collections.abc import Hashable, Iterable, Mapping, Sequence
from pathlib import Path
from typing import Any, Literal

import numpy as np
import pandas as pd

from pmmlib.base.arguments import listed
from pmmlib.base.errors import Argument, InputError, announce
from pmmlib.base.frames import as_frame
from pmmlib.files.cells import fold, text_of
from pmmlib.files.column import Column
from pmmlib.files.derived import note_copied_visits, note_derived_rows
from pmmlib.files.filters import filter_rows
from pmmlib.files.formats.frames import read_frame
from pmmlib.files.grids import refuse_units
from pmmlib.files.numbers import NumberFormat, note_codes, note_missing_arm
from pmmlib.files.opening import load
from pmmlib.files.patients import Patients
from pmmlib.files.request import ReadRequest
from pmmlib.files.schedule import Schedule, arms_of_events, baseline_rows, found_visits, listed_visits
from pmmlib.files.source import Source
from pmmlib.files.table import RawTable, refusal

Values = str | float | Iterable[str | float | None] | None
"""One value of a cell, or several."""


def read_trial(
    path: str | os.PathLike[str] | pd.DataFrame,
    *,
    arm: str | None = None,
    visits: Iterable[Hashable] | None = None,
    id: str | None = None,
    time: str | None = None,
    value: str | None = None,
    baseline: str | float | None = None,
    covariates: Iterable[str] = (),
    keep: Iterable[str] = (),
    where: Mapping[str, Values] | None = None,
    missing: Values | Mapping[str, Values] = (),
    categorical: Iterable[str] = (),
    levels: Iterable[str | float] | None = None,
    decimal: Literal[".", ","] | None = None,
    encoding: str | None = None,
    sheet: str | None = None,
    header: int | None = None,
) -> pd.DataFrame:
    """Read a trial's data, wide or long, into a table with one row for each patient.

    Wide data have a column for each visit. Long data have a row for each patient and visit, and need `id`, `time` and
    `value`. Column names match the file's whatever their case and spaces.

    Parameters
    ----------
    path : str, path-like or DataFrame
        A text, Excel, SAS, Stata, SPSS, R, Dataset-JSON or Parquet file, which may be compressed. Or a table in
        memory, from pandas, polars or pyarrow, which is checked as a file is. A named index is the default `id`.
    arm : str, default=None
        The column of the treatment arm.
    visits : list, default=None
        For wide data, the outcome columns in time order; by default, every numeric column with no other role. For long
        data, the visits to read, in time order; by default, all of them. Every patient is kept.
    id : str, default=None
        The column that identifies the patient. In wide data without `visits`, a column with a name such as "id",
        "USUBJID", "record_id", "subject" or "patient" is taken by default.
    time : str, default=None
        For long data, the column of the visit.
    value : str, default=None
        For long data, the column of the outcome.
    baseline : str or float, default=None
        The column of the outcome at baseline. For long data with no such column, the visit that is the baseline.
    covariates : list of str, default=()
        The columns of baseline covariates. Text columns are read as categories.
    keep : list of str, default=()
        Further columns to keep as text, such as the site, or the reason for dropout and its week. They may be blank.
    where : dict, default=None
        Read only the rows in which each of these columns has the given value, or one of a list of values. None or ""
        matches a blank. A patient with no row left is removed, with a warning.
    missing : str, float, list or dict, default=()
        Further codes for a missing value, or their value labels, such as ``[-9, "ND"]``. A dict gives codes by column,
        such as ``{"age": 999}``. They do not apply to `id` or `time`.
    categorical : list of str, default=()
        Covariates to read as categories although they look like numbers, such as a site code.
    levels : list, default=None
        The categories of the outcome, such as ``["no", "yes"]``, which become 0, 1 and so on. TRUE and FALSE need no
        levels.
    decimal : {".", ","}, default=None
        The decimal mark. The other mark may then group thousands. By default the file's numbers must settle it.
    encoding : str, default=None
        The Python codec of the text, such as "cp1251". By default it is the one that the file declares, or UTF-8, or
        else Windows-1252 with a warning.
    sheet : str, default=None
        The worksheet, R object, SAS member or file in a zip archive. It is needed if several have the columns.
    header : int, default=None
        The header's row in a text file or worksheet, counted from 1. By default it is the first row that has the most
        of the named columns.

    Returns
    -------
    pandas.DataFrame
        The arm (text), covariates (float or categorical), kept columns (text), baseline and visits (float, with NaN
        where missing), named as in the call. The index is `id` as text, with patients in the file's order.
        ``attrs["visits"]`` lists the outcome columns, baseline first. ``attrs["baseline"]`` and ``attrs["value"]`` name
        those columns, if the arguments were given.

    Raises
    ------
    InputError
        If the data could be misread. The message names the row, the column and the cure.

    Warns
    -----
    DataWarning
        If something that was read is doubtful, such as -99 among scores, or rows that were imputed before the export.

    Notes
    -----
    These are always missing, in upper or lower case: an empty cell, NA, N/A, #N/A, <NA>, NaN, NULL, a full stop, and
    the SAS and Stata marks ``.A`` to ``.Z`` and ``._``. The number 1,234 is ambiguous unless `decimal` or another
    value, such as 0,5, settles it. So is 1.234 between semicolons or, outside comma-separated files, beside whole
    numbers such as 987. Single-precision numbers are read as the decimals that were typed, so that codes match.

    Identifiers keep their leading zeros, and 7.0 is the patient "7". If every value in a column has a value label, the
    labels are used for an arm, an identifier, a kept column or a covariate. An outcome or `time` uses the numbers.
    In wide data without `visits`, text columns become categorical covariates, dates are left out with a warning, and an
    unnamed first column is skipped as row names.

    In long data, a column that describes the patient may be given on any of the patient's rows, and must agree where it
    repeats. Numeric visits are sorted. Labels that differ in one number are sorted by it, after "Screening" or
    "Enrollment" and "Baseline", and other labels follow the levels of an ordered factor. A REDCap event such as
    "week_2_arm_1" is the visit "week_2" in every arm, and rows of repeating forms that lack the outcome are skipped.

    Titles above the header and empty rows are skipped. Messages number the rows as a spreadsheet does for text files
    and worksheets, from 1 for other formats, and by the index for a DataFrame. A compressed file is unpacked into the
    system's temporary folder. `encoding` has no effect on .xlsx, .por, Parquet's text columns or R's marked strings.

    Examples
    --------
    >>> import pandas as pd
    >>> import pmmlib as pmm
    >>> long = pd.DataFrame(
    ...     {"id": [1, 1, 2, 2], "arm": ["A", "A", "B", "B"], "week": [0, 2, 0, 2], "score": [21, 17, 23, -9]}
    ... )
    >>> wide = pmm.read_trial(long, id="id", arm="arm", time="week", value="score", missing=-9)
    >>> wide.attrs["visits"]
    [0, 2]
    >>> wide[2].tolist()
    [17.0, nan]

    A wide file is read in the same way, as in ``pmm.read_trial("trial.xlsx", arm="arm", visits=["week0", "week2"])``.
    """
    if decimal not in (None, ".", ","):
        raise InputError(Argument("decimal"), f" must be '.' or ',', not {decimal!r}.")
    where = {} if where is None else where
    request = ReadRequest(arm, id, time, value, baseline, visits, covariates, categorical, keep, levels, where, missing)
    if isinstance(path, str | os.PathLike):
        file = Path(path).expanduser()
        table = load(Source(file, file.name, request, header, encoding, sheet))
    elif isinstance(data := as_frame(path, ordered_enums=True), pd.DataFrame):
        table = read_frame(data, Source(Path(), "the table", request, header, encoding, sheet))
    else:
        raise InputError(f"read_trial needs a file's path or a DataFrame, not an object of type {type(path).__name__}.")
    request.find_baseline_visit(table)
    request.check_roles(table)
    if request.all_columns and request.id is None:
        request.find_identifier(table)  # Before the filter, which counts patients.
    filter_rows(table, request)
    if request.all_columns:
        request.find_visits(table)
    frame = _WideTableBuilder(table, request, decimal).build()
    announce(table.notes)
    return frame


class _WideTableBuilder:
    """The steps from a table's cells to one row a patient."""

    def __init__(self, table: RawTable, request: ReadRequest, decimal: str | None) -> None:
        self.table = table
        self.request = request
        self.schedule: Schedule | None = None
        if request.long and request.visits:
            self.schedule = listed_visits(Column(table, request.time), request.visits)
            # Whatever the rows of other visits hold as their outcome, it is not read.
            at = table.locate(request.value)
            table.cells.isetitem(at, table.cells.iloc[:, at].astype(object).mask(self.schedule.position < 0))
        names = listed(request.arm) + request.covariates + request.keep + request.outcomes
        self.columns = {name: request.column(table, name) for name in names}
        numeric = [self.columns[name] for name in request.covariates + request.outcomes]
        self.number_format = NumberFormat(decimal, numeric + [Column(table, name) for name in listed(request.time)])
        self.numbers: dict[Column, np.ndarray] = {}  # Of each row, for the columns that have been read as numbers.

        who = [Column(table, name) for name in listed(request.id) + listed(request.arm)]
        refuse_units(table, who, [] if request.levels else [self.columns[name] for name in request.outcomes])
        self.patients = Patients(table, request.id, request.long)

    def build(self) -> pd.DataFrame:
        """The arm, covariates, kept labels, baseline and visits."""
        request = self.request
        result = {name: self._arm() for name in listed(request.arm)}
        result |= {name: self._covariate(name) for name in request.covariates}
        result |= {name: self._labels(name, "labels") for name in request.keep}
        baseline = {name: self._outcome(name) for name in listed(request.baseline)}
        if request.long:
            visits = self._long_visits(result | baseline)
        else:
            note_derived_rows(self.table, request, self.patients)
            visits = {name: self._outcome(name) for name in request.visits}
        frame = pd.DataFrame(result | baseline | visits, index=self.patients.index)
        frame.attrs["visits"] = [*baseline, *visits]
        frame.attrs |= {role: name for role in ("baseline", "value") if (name := getattr(request, role)) is not None}
        if request.baseline_visit is not None:
            frame.attrs["baseline"] = next(iter(visits))

        note_codes(self.numbers)
        note_copied_visits(self.table, frame[list(visits)])
        # A row with an arm is a patient, and `treatment_effects` counts those who have no outcome.
        unseen = frame[frame.attrs["visits"]].isna().all(axis=1).to_numpy()
        if request.arm is None and unseen.any():
            row = self.patients.rows[self.patients.first[unseen.argmax()]]
            cause = f"{self.table.origin}, row {row}: no outcome at any visit (patients: {unseen.sum():,})."
            self.table.warn(cause, "They are kept. Check that they are patients, and not notes.")
        return frame

    def _labels(self, name: Any, what: str) -> Any:
        column = self.columns[name]
        column.note_lookalikes(what)
        column.note_rounded_labels()
        return self.patients.collapse(column, column.labels())

    def _arm(self) -> Any:
        """Each patient's arm, which one of the patient's rows must give."""
        column = self.columns[self.request.arm]
        if self.request.arm_in_events:
            arms = self.patients.collapse(column, arms_of_events(column))
        else:
            arms = self._labels(self.request.arm, "arms")
        if (blank := pd.isna(arms)).any():
            raise column.blank(self.patients.first[blank.argmax()], "arm")
        note_missing_arm(column)
        return arms

    def _covariate(self, name: str) -> Any:
        column = self.columns[name]
        if fold(name) not in map(fold, self.request.categorical) and not column.is_text():
            return self.patients.collapse(column, self._numbers(column))
        texts = list(map(text_of, column.cells))
        if "NA" in texts and "na" not in column.missing:  # It may be a category, such as North America.
            place = column.first(texts.index("NA"))
            self.table.warn(f"{place} was read as missing.", "Confirm that with {missing}, or rename the category.")
        return pd.Categorical(self._labels(name, "categories"))

    def _numbers(self, column: Column, levels: Sequence[Any] = ()) -> np.ndarray:
        """Each row's number, or its position among the levels if there are any."""
        return column.levels(levels) if levels else self.numbers.setdefault(column, self.number_format.parse(column))

    def _outcome(self, name: Any) -> np.ndarray:
        return self.patients.collapse(self.columns[name], self._numbers(self.columns[name], self.request.levels))

    def _long_visits(self, others: Mapping[Any, np.ndarray]) -> dict[Any, np.ndarray]:
        """A column for each visit, to go beside the `others`."""
        request = self.request
        time = Column(self.table, self.request.time)
        outcome = self.columns[request.value]
        values = self._numbers(outcome, request.levels)
        schedule = self.schedule or found_visits(time, outcome, self.patients.of_row, self.number_format)
        first = request.baseline_visit
        if first is not None and set(schedule.position[baseline_rows(time, first)]) != {0}:
            cause = f"The baseline {first!r} is not the first visit that was read, which is {schedule.visits[0]!r}."
            raise refusal(cause, "List the baseline and the later visits with {visits}.")
        visits = dict(zip(schedule.visits, self.patients.pivot(time, schedule, values).T, strict=True))
        note_derived_rows(self.table, request, self.patients, ~np.isnan(values))
        for visit, numbers in visits.items():
            if visit in others:
                raise InputError(f"The visit {visit!r} has the name of a column. Leave one out, or rename it.")
            if request.baseline is not None and np.array_equal(numbers, others[request.baseline], equal_nan=True):
                cause = f"The visit {visit!r} repeats {request.baseline!r}."
                self.table.warn(cause, "Leave out {baseline}, or pass {visits}.")
        return visits
