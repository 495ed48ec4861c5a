"""A file's rows gathered by patient."""

from typing import Any

import numpy as np
import pandas as pd

from pmmlib.base.errors import InputError
from pmmlib.base.limits import check_table
from pmmlib.files import redcap
from pmmlib.files.cells import listing, text_of
from pmmlib.files.column import Column
from pmmlib.files.schedule import Schedule
from pmmlib.files.source import ROW_KEYS
from pmmlib.files.table import Table


def refuse_blank(column: Column, row: Any, what: str) -> None:
    """Refuse a row that lacks its identifier or its arm."""
    raise InputError(
        f"{column.at(row)}: the {what} is missing. Fill it in, or delete the row if it is a note and not a patient's."
    )


class Patients:
    """Which patient each row belongs to (`of_row`), and each patient's first row (`first`)."""

    def __init__(self, table: Table, id: str | None, long: bool) -> None:
        self.table, self.rows = table, table.cells.index
        self.of_row = self.first = np.arange(len(self.rows))
        self.index = pd.RangeIndex(len(self.rows))
        self.rounded: list[str] = []  # A note on rounded identifiers, which may be why a patient seems to repeat.
        if id is None:
            return
        column = Column(table, id)
        self.of_row, names = pd.factorize(column.identifiers())
        if (self.of_row < 0).any():
            refuse_blank(column, self.of_row.argmin(), "identifier")
        self.first = np.unique(self.of_row, return_index=True)[1]
        self.index = pd.Index(names, name=id)
        self.rounded = column.rounded_labels()
        table.notes += self.rounded
        column.note_lookalikes("identifiers")
        if not long and len(names) < len(self.rows):
            again = pd.Series(self.of_row).duplicated().argmax()
            raise self._conflict(
                f"{column.at(again)}: {self.name(again)} is also in row {self.rows[self.first[self.of_row[again]]]}. "
                "Wide data have one row a patient. For long data pass time= and value=, or filter with where=."
            )

    def _conflict(self, message: str) -> InputError:
        return InputError(" ".join([message, *self.rounded]))

    def name(self, position: Any) -> str:
        """How a message names a row's patient."""
        return f"patient {self.index[self.of_row[position]]!r}"

    def collapse(self, column: Column, values: np.ndarray) -> np.ndarray:
        """One value a patient, from any of the patient's rows. The rows that give it must agree."""
        if len(self.first) == len(values):
            return values
        given = np.flatnonzero(pd.notna(values))
        source = self.first.copy()
        who, first = np.unique(self.of_row[given], return_index=True)
        source[who] = given[first]
        for bad in given[values[given] != values[source[self.of_row[given]]]]:
            earlier = source[self.of_row[bad]]
            raise self._conflict(
                f"{column.at(bad)}: {self.name(bad)} has {text_of(values[bad])!r} here and "
                f"{text_of(values[earlier])!r} in row {self.rows[earlier]}. A patient has one value in this column. "
                f"{self._choose_rows(earlier, bad) or 'Correct it, or filter the rows with where=.'}"
            )
        return values[source]

    def spread(self, clock: Column, schedule: Schedule, values: np.ndarray) -> np.ndarray:
        """Each row's value in a table of patients by visits."""
        visits, position = schedule
        check_table(len(self.first), len(visits), f"{self.table.source}, with a column for each {clock.name!r},")
        read = np.flatnonzero(position >= 0)
        if redcap.is_events(clock):  # Each repeat of another form has a row of its own, with no outcome.
            read = read[~np.isnan(values[read])]
        cell = self.of_row[read] * len(visits) + position[read]
        for again in np.flatnonzero(pd.Series(cell).duplicated()):
            bad, earlier = read[again], read[np.argmax(cell == cell[again])]
            usual = "Delete one, or choose rows with where=. If the visit is unscheduled, list the others with visits=."
            raise self._conflict(
                f"{clock.at(bad)}: {self.name(bad)} has the visit {visits[position[bad]]!r} here and in row "
                f"{self.rows[earlier]}. {self._choose_rows(earlier, bad) or usual}"
            )
        wide = np.full(len(self.first) * len(visits), np.nan)
        wide[cell] = values[read]
        return wide.reshape(-1, len(visits))

    def _choose_rows(self, one: Any, other: Any) -> str:
        """Advice on two rows that clash, if one of ADaM's or REDCap's columns tells them apart."""
        for name in filter(self.table.has, ROW_KEYS):
            key = Column(self.table, name)
            pair = [key.names[key.codes[row]] for row in (one, other)]
            if pair[0] != pair[1]:
                return (
                    f"The rows differ in {key.name!r} ({listing(pair)}), so choose between them with where=. A warning "
                    "will count any patients that the filter removes."
                )
        return ""
