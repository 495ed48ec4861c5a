"""A trial's file, wide or long, to the table with one row a patient that the library uses."""

import os
import warnings
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import Any, Literal

import numpy as np
import pandas as pd

from pmmlib.base.errors import DataWarning, InputError
from pmmlib.files import redcap
from pmmlib.files.cells import fold
from pmmlib.files.codes import note_codes, note_missing_arm
from pmmlib.files.column import Column
from pmmlib.files.decimals import Decimals
from pmmlib.files.derived import note_copied_visits, note_derived_rows
from pmmlib.files.filters import filter_rows
from pmmlib.files.formats import load
from pmmlib.files.headers import refuse_units
from pmmlib.files.patients import Patients, refuse_blank
from pmmlib.files.request import Request, check_file_options, listed
from pmmlib.files.roles import check_roles, with_identifier, with_other_columns
from pmmlib.files.schedule import Schedule, found_visits, listed_visits
from pmmlib.files.table import Table


def read_trial(
    path: str | os.PathLike[str],
    *,
    arm: str | None = None,
    visits: Iterable[Any] | None = None,
    id: str | None = None,
    time: str | None = None,
    value: str | None = None,
    baseline: str | None = None,
    covariates: Iterable[str] = (),
    keep: Iterable[str] = (),
    where: Mapping[str, Any] | None = None,
    missing: Any = (),
    categorical: Iterable[str] = (),
    levels: Iterable[Any] | None = None,
    decimal: Literal[".", ","] | None = None,
    encoding: str | None = None,
    sheet: str | None = None,
    header: int | None = None,
) -> pd.DataFrame:
    """Read a text, Excel, SAS, Stata, SPSS, R, Dataset-JSON or Parquet file into a table with one row a patient.

    Parameters
    ----------
    arm, id, baseline
        The columns of the treatment arm, the patient's identifier and the outcome at baseline.
    visits
        Wide data: the outcome columns in order; by default every numeric column with no other role.
        Long data: the visits to read, in order; by default all of them.
    time, value
        Long data: the columns of the visit and the outcome. They need `id`.
    covariates, categorical
        Baseline covariates. Text columns, and those in `categorical`, are read as categories.
    keep
        Further labels of a patient, such as the site, the reason for dropout or its week, which may be blank.
    where
        Read only the rows where each column has the given value, or one of several. None matches a blank.
    missing
        Further codes for a missing value, such as -9, or a mapping from a column to its codes.
    levels
        The categories of the outcome, such as ["no", "yes"], which become 0, 1 and so on.
    decimal, encoding, sheet, header
        For a file that leaves them in doubt: the decimal mark; the text's Python codec; the worksheet, R object, SAS
        member or file in a zip; and the header's row number, from 1.

    Returns
    -------
    The columns arm, covariates, kept labels, baseline and visits, named as in the call and indexed by `id` as text.
    Patients are in the file's order. ``attrs["visits"]`` lists the outcome columns, baseline first.
    ``attrs["baseline"]`` and ``attrs["value"]`` hold those arguments, if they were given.

    Raises
    ------
    InputError
        With the row, the column and the cure, for anything that could be misread.
    """
    file = Path(path).expanduser()
    check_file_options(file.name, decimal, header, encoding)
    request = Request(
        arm=arm,
        id=id,
        time=time,
        value=value,
        baseline=baseline,
        visits=listed(visits),
        covariates=listed(covariates),
        categorical=listed(categorical),
        keep=listed(keep),
        levels=listed(levels),
        where={} if where is None else where,
        missing=missing,
    )
    wanted = set(map(fold, request.named))
    table = load(file, wanted, request.everything, header=header, encoding=encoding, sheet=sheet)
    request = _choose_rows_and_columns(table, request)
    frame = _Gathering(table, request, decimal).by_patient()
    for note in table.notes:
        warnings.warn(note, DataWarning, stacklevel=2)
    return frame


def _choose_rows_and_columns(table: Table, request: Request) -> Request:
    """Filter the table, and return the request with the roles that it left open filled in."""
    check_roles(table, request)
    if not request.everything:
        filter_rows(table, request)
        return request
    request = with_identifier(table, request)  # First, so that the filter can count patients.
    filter_rows(table, request)
    return with_other_columns(table, request)


class _Gathering:
    """The steps from a table's cells to one row a patient."""

    def __init__(self, table: Table, request: Request, decimal: str | None) -> None:
        self.table, self.request = table, request
        self.schedule: Schedule | None = None
        if request.long and request.visits:
            self.schedule = listed_visits(Column(table, request.time), request.visits)
            self._blank_outcomes(self.schedule.position < 0)
        names = listed(request.arm) + request.covariates + request.keep + request.outcomes
        self.columns = {name: request.column(table, name) for name in names}
        clock = [Column(table, name) for name in listed(request.time)]
        self.decimals = Decimals(
            decimal, [self.columns[name] for name in request.covariates + request.outcomes] + clock
        )
        self.numbers: dict[Column, np.ndarray] = {}  # Of each row, for the columns that have been read as numbers.

        who = [Column(table, name) for name in listed(request.id) + listed(request.arm)]
        refuse_units(table, who, [] if request.levels else [self.columns[name] for name in request.outcomes])
        self.patients = Patients(table, request.id, request.long)

    def by_patient(self) -> pd.DataFrame:
        """The arm, covariates, kept labels, baseline and visits."""
        request = self.request
        result = {name: self._arm() for name in listed(request.arm)}
        result |= {name: self._covariate(name) for name in request.covariates}
        result |= {name: self._labels(name, "labels") for name in request.keep}
        baseline = {name: self._outcome(name) for name in listed(request.baseline)}
        result |= baseline
        visits = self._long_visits(result) if request.long else self._wide_visits()
        frame = pd.DataFrame(result | visits, index=self.patients.index)
        frame.attrs["visits"] = [*baseline, *visits]
        frame.attrs |= {role: name for role in ("baseline", "value") if (name := getattr(request, role)) is not None}

        note_codes(self.numbers)
        if visits:
            note_copied_visits(self.table, frame[list(visits)])
        self._note_patients_never_seen(frame[frame.attrs["visits"]])
        return frame

    def _blank_outcomes(self, rows: np.ndarray) -> None:
        """Whatever these rows hold as their outcome, it is not read."""
        cells, at = self.table.cells.copy(), self.table.locate(self.request.value)
        cells.isetitem(at, cells.iloc[:, at].astype(object).mask(rows))
        self.table.cells = cells

    def _labels(self, name: Any, what: str) -> Any:
        column = self.columns[name]
        column.note_lookalikes(what)
        self.table.notes += column.rounded_labels()
        return self.patients.collapse(column, column.labels())

    def _arm(self) -> Any:
        """Each patient's arm, which one of the patient's rows must give."""
        column = self.columns[self.request.arm]
        if self.request.arm_in_events:
            arms = self.patients.collapse(column, redcap.arms_of(column))
        else:
            arms = self._labels(self.request.arm, "arms")
        if (blank := pd.isna(arms)).any():
            refuse_blank(column, self.patients.first[blank.argmax()], "arm")
        note_missing_arm(column)
        return arms

    def _covariate(self, name: str) -> Any:
        column = self.columns[name]
        if fold(name) in map(fold, self.request.categorical) or column.is_text():
            values = pd.Categorical(self._labels(name, "categories"))
        else:
            values = self.patients.collapse(column, self._numbers(column))
        if (blank := pd.isna(values)).any():
            self.table.notes.append(
                f"{column.at(self.patients.first[blank.argmax()])}: the covariate is missing (patients: "
                f"{blank.sum():,}). Fill it in or leave the covariate out. If NA is a category, spell it otherwise."
            )
        return values

    def _numbers(self, column: Column) -> np.ndarray:
        self.numbers[column] = self.decimals.numbers(column)
        return self.numbers[column]

    def _outcome_by_row(self, name: Any) -> np.ndarray:
        column = self.columns[name]
        return column.levels(self.request.levels) if self.request.levels else self._numbers(column)

    def _outcome(self, name: Any) -> np.ndarray:
        return self.patients.collapse(self.columns[name], self._outcome_by_row(name))

    def _wide_visits(self) -> dict[Any, np.ndarray]:
        note_derived_rows(self.table, self.request, self.patients, np.ones(len(self.table.cells), dtype=bool))
        return {name: self._outcome(name) for name in self.request.visits}

    def _long_visits(self, others: Mapping[Any, np.ndarray]) -> dict[Any, np.ndarray]:
        """A column for each visit, to go beside the `others`."""
        request, clock = self.request, Column(self.table, self.request.time)
        values = self._outcome_by_row(request.value)
        schedule = self.schedule or found_visits(
            clock, self.columns[request.value], self.patients.of_row, self.decimals
        )
        visits = dict(zip(schedule.visits, self.patients.spread(clock, schedule, values).T, strict=True))
        note_derived_rows(self.table, request, self.patients, ~np.isnan(values))
        for visit, numbers in visits.items():
            if visit in others:
                raise InputError(f"The visit {visit!r} has the name of a column. Leave one out, or rename it.")
            if request.baseline is not None and np.array_equal(numbers, others[request.baseline], equal_nan=True):
                self.table.notes.append(
                    f"The visit {visit!r} repeats {request.baseline!r}. Leave out baseline=, or pass visits=."
                )
        return visits

    def _note_patients_never_seen(self, outcomes: pd.DataFrame) -> None:
        if (unseen := outcomes.isna().all(axis=1).to_numpy()).any():
            self.table.notes.append(
                f"{self.table.source}, row {self.patients.rows[self.patients.first[unseen.argmax()]]}: no outcome at "
                f"any visit (patients: {unseen.sum():,}). They are kept. Delete rows that are not patients."
            )
