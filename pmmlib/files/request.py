"""What a call of `read_trial` asks for: each column's role, as given or as the file's cells suggest."""

from collections.abc import Hashable, Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Any

from pmmlib.base.arguments import listed
from pmmlib.base.errors import Argument, InputError
from pmmlib.base.kinds import is_named_as_identifier
from pmmlib.base.visits import stray_notes
from pmmlib.files.cells import fold, listing, text_of
from pmmlib.files.column import Column
from pmmlib.files.schedule import baseline_rows
from pmmlib.files.table import RawTable, refusal


@dataclass
class ReadRequest:
    """The columns' roles and the rules for their cells, with the names and meanings that `read_trial` gives them."""

    arm: Hashable
    id: Hashable
    time: Hashable
    value: Hashable
    baseline: Hashable
    visits: Any  # This and the next four become lists.
    covariates: Any
    categorical: Any
    keep: Any
    levels: Any
    where: Any
    missing: Any
    baseline_visit: Hashable = None  # Takes the place of `baseline` if that names a visit of long data, not a column.

    def __post_init__(self) -> None:
        for argument in ("visits", "covariates", "categorical", "keep", "levels"):
            items = getattr(self, argument)
            setattr(self, argument, list(items) if isinstance(items, Mapping) else listed(items))
        self.long = self.time is not None or self.value is not None  # A row for each patient and visit.
        self.all_columns = not self.long and not self.visits  # The visits are to be found among all the columns.
        # REDCap's event names give both the visit and the arm.
        self.arm_in_events = self.long and self.arm is not None and fold(self.arm) == fold(self.time)
        if self.long and None in (self.id, self.time, self.value):
            raise refusal("Long data need all of", "{id}, {time} and {value}. For wide data, pass {visits} instead.")
        if not isinstance(self.where, Mapping):
            example = Argument("where", {"PARAMCD": "HAMD17"})
            raise InputError(Argument("where"), " must map columns to values, as in ", example, ".")
        for argument, items in (("visits", self.visits if self.long else []), ("levels", self.levels)):
            if len(set(map(fold, items))) < len(items):
                raise InputError(Argument(argument), f" repeats a value: {listing(items)}. Give each once.")
        self.where = {name: listed(values) or [None] for name, values in self.where.items()}
        if isinstance(self.missing, Mapping):
            self.missing = {name: listed(codes) for name, codes in self.missing.items()}
        else:
            self.missing = listed(self.missing)
        self.covariates += [name for name in self.categorical if fold(name) not in map(fold, self.covariates)]

    @property
    def outcomes(self) -> list[Any]:
        """The file's columns that hold the outcome, baseline first."""
        return listed(self.baseline) + ([self.value] if self.long else self.visits)

    @property
    def roles(self) -> list[Any]:
        """Every column that has a role."""
        arm = [] if self.arm_in_events else listed(self.arm)
        return arm + listed(self.id) + listed(self.time) + self.covariates + self.keep + self.outcomes

    @cached_property
    def wanted(self) -> set[str]:
        """The folded name of every column that the call names."""
        return set(map(fold, [*self.roles, *self.where, *(self.missing if isinstance(self.missing, dict) else ())]))

    def column(self, table: RawTable, name: Any) -> Column:
        """One of the table's columns, with its missing codes blanked."""
        codes = self.missing
        if isinstance(codes, dict):
            codes_by_position = {table.locate(column): column_codes for column, column_codes in codes.items()}
            codes = codes_by_position.get(table.locate(name), [])
        return Column(table, name, codes)

    def find_baseline_visit(self, table: RawTable) -> None:
        """In long data, take `baseline` as a visit if there is such a visit and no such column."""
        if not self.long or self.baseline is None or fold(self.baseline) in map(fold, table.names):
            return
        time = Column(table, self.time)
        if (rows := baseline_rows(time, self.baseline)).any():
            self.baseline_visit = self.baseline
            self.baseline = None
            if self.visits and not any(baseline_rows(time, visit)[rows].any() for visit in self.visits):
                self.visits.insert(0, self.baseline_visit)

    def check_roles(self, table: RawTable) -> None:
        """Refuse a column that the file lacks or that has two roles, and a file with no rows."""
        used = [table.locate(name) for name in self.roles]
        for name, at in zip(self.roles, used, strict=True):
            if used.count(at) > 1:
                raise InputError(f"The column {name!r} is named twice in the call. Give each column one role.")
        if not len(table.cells):
            raise InputError(f"{table.origin} has a header and no rows. Check that the export is whole.")

    def find_identifier(self, table: RawTable) -> None:
        """Take the first column without a role that is named like an identifier."""
        self.id = next(filter(is_named_as_identifier, self._free_columns(table)), None)

    def find_visits(self, table: RawTable) -> None:
        """Take each column without a role as a visit if it holds numbers, and as a covariate if it holds text."""
        for name in self._free_columns(table):
            column = None if name in table.not_scalar else self.column(table, name)
            if column is None or column.is_dates() or column.identifies_rows():
                holds = "several values a row" if column is None else "dates" if column.is_dates() else "identifiers"
                cause = f"{table.origin}, column {name!r} holds {holds}, so it is no visit and was left out."
                table.warn(cause, "To confirm that, list the visits with {visits}.")
            else:
                is_visit = not column.is_text() or (column.positions(self.levels, required=False) >= 0).any()
                (self.visits if is_visit else self.covariates).append(table.frame_labels.get(name, name))
        if not self.outcomes:
            raise refusal(f"{table.origin} has no column of numbers.", "Pass {visits}, and {levels} for categories.")
        table.notes += stray_notes(self.visits)

    def _free_columns(self, table: RawTable) -> list[str]:
        """The columns with no role. An unnamed first column holds the row names that R and pandas write."""
        for at, name in enumerate(table.cells.columns):
            if at and not name and any(map(text_of, table.cells.iloc[:, at])):
                raise refusal(f"{table.origin}: column {at + 1} has values and no name.", "Name it, or pass {visits}.")
        used = {table.locate(name) for name in [*self.roles, *self.where]}
        return [name for at, name in enumerate(table.cells.columns) if name and at not in used]
