"""A file's rows gathered by patient."""

from collections.abc import Hashable, Sequence
from typing import Any

import numpy as np
import pandas as pd

from pmmlib.base.errors import InputError
from pmmlib.base.limits import check_table
from pmmlib.files.cells import listing, text_of
from pmmlib.files.column import Column
from pmmlib.files.schedule import Schedule, holds_events
from pmmlib.files.source import ROW_KEYS
from pmmlib.files.table import RawTable, message_parts


class Patients:
    """Which patient each row belongs to (`of_row`), and each patient's first row (`first`)."""

    def __init__(self, table: RawTable, id: Hashable, long: bool) -> None:
        self.table = table
        self.rows = table.cells.index
        self.of_row = self.first = np.arange(len(self.rows))
        self.index = self.rows if table.frame_labels else pd.RangeIndex(len(self.rows))  # A DataFrame keeps its own.
        self.rounded = ""  # A warning of rounded identifiers, which may be why a patient seems to repeat.
        if id is None:
            return
        column = Column(table, id)
        self.of_row, names = pd.factorize(column.identifiers())
        if (self.of_row < 0).any():
            raise column.blank(self.of_row.argmin(), "identifier")
        self.first = np.unique(self.of_row, return_index=True)[1]
        self.index = pd.Index(names, name=id)
        self.rounded = column.note_rounded_labels()
        column.note_lookalikes("identifiers")
        if not long and len(names) < len(self.rows):
            again = pd.Series(self.of_row).duplicated().argmax()
            first = self.rows[self.first[self.of_row[again]]]
            cure = "Wide data have one row a patient. For long data pass {time} and {value}, or filter with {where}."
            raise self._conflict(f"{column.at(again)}: {self.name(again)} is also in row {first}.", cure)

    def _conflict(self, cause: str, cure: str, rows: Sequence[Any] = ()) -> InputError:
        """The error for rows that clash. If a column of ADaM or REDCap tells two `rows` apart, that is the cure."""
        for name in filter(self.table.has, ROW_KEYS):
            key = Column(self.table, name)
            pair = [key.names[key.codes[row]] for row in rows]
            if len(set(pair)) > 1:
                cause += f" The rows differ in {key.name!r} ({listing(pair)}),"
                cure = "so choose between them with {where}. A warning will count any patients that the filter removes."
                break
        return InputError(*message_parts(cause, cure), self.rounded and f" {self.rounded}")

    def name(self, position: Any) -> str:
        """How a message names a row's patient."""
        return f"patient {self.index[self.of_row[position]]!r}"

    def collapse(self, column: Column, values: np.ndarray) -> np.ndarray:
        """One value a patient, from any of the patient's rows. The rows that give it must agree."""
        if len(self.first) == len(values):
            return values
        # Each patient's value comes from the first row that gives one.
        given = np.flatnonzero(pd.notna(values))
        source = self.first.copy()
        patients, first_given = np.unique(self.of_row[given], return_index=True)
        source[patients] = given[first_given]

        disagrees = values[given] != values[source[self.of_row[given]]]
        if disagrees.any():
            bad = given[disagrees.argmax()]
            earlier = source[self.of_row[bad]]
            raise self._conflict(
                f"{column.at(bad)}: {self.name(bad)} has {text_of(values[bad])!r} here and "
                f"{text_of(values[earlier])!r} in row {self.rows[earlier]}. A patient has one value in this column.",
                "Correct it, or filter the rows with {where}.",
                (earlier, bad),
            )
        return values[source]

    def pivot(self, time: Column, schedule: Schedule, values: np.ndarray) -> np.ndarray:
        """Each row's value in a table of patients by visits."""
        visits, position = schedule
        check_table(len(self.first), len(visits), f"{self.table.origin}, with a column for each {time.name!r},")
        read = np.flatnonzero(position >= 0)
        if holds_events(time):  # Each repeat of another form has a row of its own, with no outcome.
            read = read[~np.isnan(values[read])]
        cell = self.of_row[read] * len(visits) + position[read]
        is_repeat = pd.Series(cell).duplicated()
        if is_repeat.any():
            again = is_repeat.argmax()
            bad = read[again]
            earlier = read[np.argmax(cell == cell[again])]
            cause = f"{time.at(bad)}: {self.name(bad)} has the visit {visits[position[bad]]!r} here"
            cure = "Delete one, or choose rows with {where}. If it is unscheduled, list the other visits with {visits}."
            raise self._conflict(f"{cause} and in row {self.rows[earlier]}.", cure, (earlier, bad))
        wide = np.full(len(self.first) * len(visits), np.nan)
        wide[cell] = values[read]
        return wide.reshape(-1, len(visits))
