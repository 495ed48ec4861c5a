"""A trial's file, wide or long, to the table with one row a patient that the library uses."""

import os
import re
import warnings
from collections.abc import Iterable, Mapping, Sequence
from pathlib import Path
from typing import Any, Literal

import numpy as np
import pandas as pd

from pmmlib.base.errors import DataWarning, InputError
from pmmlib.base.limits import check_table
from pmmlib.files.cells import Column, Table, fold, is_number, listing, text_of
from pmmlib.files.formats import load

_IDENTIFIER = re.compile(r"id|u?subjid|(subject|patient|participant)[_.]?(id)?")
_VISIT = re.compile(r"(\D*?)((?:(?<!\S)-)?\d+(?:[.,]\d+)?)(\D*)")
_BEFORE = {"screening": -2, "baseline": -1}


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
    """Read a text, Excel, SAS, Stata, SPSS, R or Parquet file into a table with one row a patient.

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
        Further labels of a patient, such as the site, which may be blank.
    where
        Read only the rows where each column has the given value, or one of several. None matches a blank.
    missing
        Further codes for a missing value, such as -9, or a mapping from a column to its codes.
    levels
        The categories of the outcome, such as ["no", "yes"], which become 0, 1 and so on.
    decimal, encoding, sheet, header
        The decimal mark, the text encoding, the worksheet or R object, and the header's row number (from 1), for a
        file that leaves them in doubt.

    Returns
    -------
    The columns arm, covariates, kept labels, baseline and visits, named as in the call and indexed by `id` as text.
    Patients are in the file's order. ``attrs["visits"]`` lists the outcome columns, baseline first.

    Raises
    ------
    InputError
        With the row, the column and the cure, for anything that could be misread.
    """
    long = time is not None or value is not None
    if long and None in (id, time, value):
        raise InputError("Long data need all of id=, time= and value=. For wide data, pass visits= instead.")
    if decimal not in (None, ".", ","):
        raise InputError(f"decimal must be '.' or ',', not {decimal!r}.")
    if header is not None and not (isinstance(header, int) and header >= 1):
        raise InputError(f"header must be a row number, counted from 1, not {header!r}.")
    if where is not None and not isinstance(where, Mapping):
        raise InputError("where must map columns to values, as in where={'PARAMCD': 'HAMD17'}.")
    visits, keep, categorical, levels = map(_listed, (visits, keep, categorical, levels))
    for argument, items in (("visits", visits if long else []), ("levels", levels)):
        if len(set(map(fold, items))) < len(items):
            raise InputError(f"{argument} repeats a value: {listing(items)}. Give each once.")
    covariates = _listed(covariates)
    covariates += [name for name in categorical if fold(name) not in map(fold, covariates)]
    outcomes = _listed(baseline) + ([value] if long else visits)
    roles = _listed(arm) + _listed(id) + _listed(time) + covariates + keep + outcomes
    codes = missing if isinstance(missing, Mapping) else {}
    everything = not long and not visits

    wanted = {fold(name) for name in [*roles, *(where or {}), *codes]}
    table = load(Path(path).expanduser(), wanted, everything, header=header, encoding=encoding, sheet=sheet)
    used = [table.locate(name) for name in roles]
    if len(set(used)) < len(used):
        twice = next(name for name, at in zip(roles, used, strict=True) if used.count(at) > 1)
        raise InputError(f"The column {twice!r} is named twice in the call. Give each column one role.")
    _filter(table, where or {})
    own_codes = {table.locate(name): _listed(items) for name, items in codes.items()}

    def column(name: Any) -> Column:
        return Column(table, name, own_codes.get(table.locate(name), []) if codes is missing else _listed(missing))

    if everything:
        for name in _other_columns(table, {*used, *map(table.locate, where or {})}):
            if id is None and _IDENTIFIER.fullmatch(fold(name)):
                id = name
            else:
                other = column(name)
                is_level = bool(levels) and (other.positions(levels, required=False) >= 0).any()
                (covariates if other.is_text() and not is_level else outcomes).append(name)
        if not outcomes:
            raise InputError(f"{table.source} has no column of numbers. Pass visits=, and levels= for categories.")

    patients = _Patients(table, id, long)
    clock = None if time is None else Column(table, time)
    if clock is not None and visits:
        _blank_other_visits(clock, visits, table.locate(value))
    columns = {name: column(name) for name in _listed(arm) + covariates + keep + outcomes}
    numeric = [columns[name] for name in covariates + outcomes] + _listed(clock)
    shown = next((mark for mark in ".," if any(each.shows(mark) for each in numeric)), None)

    result: dict[Any, Any] = {}
    for name, each in columns.items():
        if name == arm or name in keep:
            result[name] = patients.collapse(each, each.labels("arm" if name == arm else ""))
            each.note_lookalikes("arms" if name == arm else "labels")
        elif name in covariates and (fold(name) in map(fold, categorical) or each.is_text()):
            result[name] = pd.Categorical(patients.collapse(each, each.labels()))
            each.note_lookalikes("categories")
        else:
            coded = bool(levels) and name in outcomes
            numbers = each.levels(levels) if coded else each.numbers(decimal, shown)
            if not coded:
                each.note_codes(numbers)
            result[name] = numbers if name == value else patients.collapse(each, numbers)
        if name in covariates and (blank := pd.isna(result[name])).any():
            table.notes.append(
                f"{each.at(patients.first[blank.argmax()])}: the covariate is missing (patients: {blank.sum():,}). "
                "Fill it in or leave the covariate out. If NA is a category, spell it otherwise."
            )

    if clock is not None:
        visits, position = (visits, clock.positions(visits)) if visits else _order_visits(clock, decimal, shown)
        visits = [_visit_name(visit) for visit in visits]
        wide = patients.spread(clock, visits, position, result.pop(value))
        for visit, numbers in zip(visits, wide.T, strict=True):
            if visit in result:
                raise InputError(f"The visit {visit!r} has the name of a column. Leave one out, or rename it.")
            if baseline is not None and np.array_equal(numbers, result[baseline], equal_nan=True):
                table.notes.append(f"The visit {visit!r} repeats {baseline!r}. Leave out baseline=, or pass visits=.")
            result[visit] = numbers
        outcomes = _listed(baseline) + visits

    frame = pd.DataFrame(result, index=patients.index)
    if (unseen := frame[outcomes].isna().all(axis=1).to_numpy()).any():
        table.notes.append(
            f"{table.source}, row {table.cells.index[patients.first[unseen.argmax()]]}: no outcome at any visit "
            f"(patients: {unseen.sum():,}). They are kept. Delete rows that are not patients."
        )
    frame.attrs["visits"] = outcomes
    for note in table.notes:
        warnings.warn(note, DataWarning, stacklevel=2)
    return frame


def _listed(items: Any) -> list[Any]:
    if items is None:
        return []
    return list(items) if isinstance(items, Iterable) and not isinstance(items, str) else [items]


def _filter(table: Table, where: Mapping[str, Any]) -> None:
    if not len(table.cells):
        raise InputError(f"{table.source} has a header and no rows. Check that the export is whole.")
    if where:
        matches = [Column(table, name).positions(_listed(values) or [None]) >= 0 for name, values in where.items()]
        table.cells = table.cells[np.all(matches, axis=0)]
        if not len(table.cells):
            raise InputError(f"No row of {table.source} meets all of where={dict(where)!r}. Loosen the filter.")


def _blank_other_visits(clock: Column, visits: list[Any], outcome: int) -> None:
    """Rows of visits that were not asked for still describe their patients, but their outcomes are not read."""
    table, other = clock.table, clock.positions(visits) < 0
    if other.any():
        table.cells = table.cells.copy()
        table.cells.isetitem(outcome, table.cells.iloc[:, outcome].astype(object).mask(other))
        names = listing(clock.names[code] for code in np.unique(clock.codes[other]))
        table.notes.append(
            f"{clock.at(other.argmax())}: left out {names} (rows: {other.sum():,}), which visits= does not list. "
            "To confirm that, select the visits with where= too."
        )


def _other_columns(table: Table, used: set[int]) -> list[str]:
    """The columns with no role. An unnamed first column holds the row names that R and pandas write."""
    for at, name in enumerate(table.cells.columns):
        if at and not name and any(map(text_of, table.cells.iloc[:, at])):
            raise InputError(f"{table.source}: column {at + 1} has values and no name. Name it, or pass visits=.")
    return [name for at, name in enumerate(table.cells.columns) if name and at not in used]


class _Patients:
    """Which patient each row belongs to (`of_row`), and each patient's first row (`first`)."""

    def __init__(self, table: Table, id: str | None, long: bool) -> None:
        self.rows = table.cells.index
        self.of_row = self.first = np.arange(len(self.rows))
        self.index = pd.RangeIndex(len(self.rows))
        if id is None:
            return
        column = Column(table, id)
        self.of_row, names = pd.factorize(column.labels("identifier"))
        self.first = np.unique(self.of_row, return_index=True)[1]
        self.index = pd.Index(names, name=id)
        column.note_lookalikes("identifiers")
        if not long and len(names) < len(self.rows):
            again = pd.Series(self.of_row).duplicated().argmax()
            raise InputError(
                f"{column.at(again)}: {self.name(again)} is also in row {self.rows[self.first[self.of_row[again]]]}. "
                "Wide data have one row a patient. For long data pass time= and value=, or filter with where=."
            )

    def name(self, position: Any) -> str:
        return f"patient {self.index[self.of_row[position]]!r}"

    def collapse(self, column: Column, values: np.ndarray) -> np.ndarray:
        """One value a patient. The rows that give it must agree."""
        if len(self.first) == len(values):
            return values
        given = np.flatnonzero(pd.notna(values))
        source = self.first.copy()
        who, first = np.unique(self.of_row[given], return_index=True)
        source[who] = given[first]
        for bad in given[values[given] != values[source[self.of_row[given]]]]:
            earlier = source[self.of_row[bad]]
            raise InputError(
                f"{column.at(bad)}: {self.name(bad)} has {text_of(values[bad])!r} here and "
                f"{text_of(values[earlier])!r} in row {self.rows[earlier]}. A patient has one value in this column. "
                "Correct it, or filter the rows with where=."
            )
        return values[source]

    def spread(self, clock: Column, visits: Sequence[Any], position: np.ndarray, values: np.ndarray) -> np.ndarray:
        """Patients by visits, from each row's position among the visits (-1 for a row that is not read)."""
        check_table(len(self.first), len(visits), f"{clock.table.source}, with a column for each {clock.name!r},")
        read = np.flatnonzero(position >= 0)
        cell = self.of_row[read] * len(visits) + position[read]
        for again in np.flatnonzero(pd.Series(cell).duplicated()):
            bad, earlier = read[again], read[np.argmax(cell == cell[again])]
            raise InputError(
                f"{clock.at(bad)}: {self.name(bad)} has the visit {visits[position[bad]]!r} here and in row "
                f"{self.rows[earlier]}. Delete one, or choose rows with where=, as in where={{'PARAMCD': 'HAMD17'}}."
            )
        wide = np.full(len(self.first) * len(visits), np.nan)
        wide[cell] = values[read]
        return wide.reshape(-1, len(visits))


def _visit_name(visit: Any) -> Any:
    """A number, whole where it can be, or else the label."""
    if not re.fullmatch(r"-?\d+(\.\d+)?", text_of(visit)):
        return visit
    return int(float(visit)) if float(visit).is_integer() else float(visit)


def _order_visits(clock: Column, decimal: str | None, shown: str | None) -> tuple[list[Any], np.ndarray]:
    """The visits in time order, and each row's position among them."""
    labels = clock.labels("visit")
    if all(map(is_number, clock.texts)):
        times, position = np.unique(clock.numbers(decimal, shown), return_inverse=True)
        return times.tolist(), position
    names = list(dict.fromkeys(clock.names))
    parts = {name: _VISIT.fullmatch(name) for name in names if fold(name) not in _BEFORE}
    numbers = {name: float(part[2].replace(",", ".")) for name, part in parts.items() if part}
    keys = {name: (_BEFORE.get(fold(name), 0), numbers.get(name, 0)) for name in names}
    certain = (
        len(numbers) == len(parts)
        and len({(fold(part[1]), fold(part[3])) for part in parts.values() if part}) <= 1
        and len(set(keys.values())) == len(names)
        and (len(parts) == len(names) or min(numbers.values(), default=0) >= 0)
    )
    if certain:
        names.sort(key=keys.__getitem__)
    elif clock.order:
        names.sort(key=clock.order.index)
    elif len(names) > 1:
        raise InputError(
            f"{clock.table.source}, column {clock.name!r}: the order of the visits {listing(names)} is not certain. "
            "List them in order with visits=, or use a numeric column as time=."
        )
    return names, pd.Index(names).get_indexer(labels)
