"""What a call of `read_trial` asks for, checked before the file is opened."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from typing import Any

from pmmlib.base.errors import InputError
from pmmlib.files.cells import fold, listing
from pmmlib.files.column import Column
from pmmlib.files.table import Table


def listed(items: Any) -> list[Any]:
    """None, one item or several, as a list."""
    if items is None:
        return []
    return list(items) if isinstance(items, Iterable) and not isinstance(items, str) else [items]


@dataclass
class Request:
    """The columns' roles and the rules for their cells, with the names and meanings that `read_trial` gives them."""

    arm: str | None
    id: str | None
    time: str | None
    value: str | None
    baseline: str | None
    visits: list[Any]
    covariates: list[str]
    categorical: list[str]
    keep: list[str]
    levels: list[Any]
    where: Mapping[str, Any]
    missing: Any

    def __post_init__(self) -> None:
        if self.long and None in (self.id, self.time, self.value):
            raise InputError("Long data need all of id=, time= and value=. For wide data, pass visits= instead.")
        if not isinstance(self.where, Mapping):
            raise InputError("where must map columns to values, as in where={'PARAMCD': 'HAMD17'}.")
        for argument, items in (("visits", self.visits if self.long else []), ("levels", self.levels)):
            if len(set(map(fold, items))) < len(items):
                raise InputError(f"{argument} repeats a value: {listing(items)}. Give each once.")
        self.where = {name: listed(values) or [None] for name, values in self.where.items()}
        if isinstance(self.missing, Mapping):
            self.missing = {name: listed(codes) for name, codes in self.missing.items()}
        else:
            self.missing = listed(self.missing)
        self.covariates += [name for name in self.categorical if fold(name) not in map(fold, self.covariates)]

    @property
    def long(self) -> bool:
        """Whether the file has one row for each patient and visit."""
        return self.time is not None or self.value is not None

    @property
    def everything(self) -> bool:
        """Whether the visits are left to be found among all the columns."""
        return not self.long and not self.visits

    @property
    def arm_in_events(self) -> bool:
        """Whether one column gives both the visit and the arm, as REDCap's event names do."""
        return self.long and self.arm is not None and fold(self.arm) == fold(self.time)

    @property
    def outcomes(self) -> list[Any]:
        """The file's columns that hold the outcome, baseline first."""
        return listed(self.baseline) + ([self.value] if self.long else self.visits)

    @property
    def roles(self) -> list[Any]:
        """Every column that has a role."""
        arm = [] if self.arm_in_events else listed(self.arm)
        return arm + listed(self.id) + listed(self.time) + self.covariates + self.keep + self.outcomes

    @property
    def named(self) -> list[Any]:
        """Every column that the call names."""
        return [*self.roles, *self.where, *(self.missing if isinstance(self.missing, dict) else ())]

    def column(self, table: Table, name: Any) -> Column:
        """One of the table's columns, with its missing codes blanked."""
        codes = self.missing
        if isinstance(codes, dict):
            codes = {table.locate(other): own for other, own in codes.items()}.get(table.locate(name), [])
        return Column(table, name, codes)


def check_file_options(name: str, decimal: Any, header: Any, encoding: Any) -> None:
    """Refuse options that no file could meet."""
    if decimal not in (None, ".", ","):
        raise InputError(f"decimal must be '.' or ',', not {decimal!r}.")
    if header is not None and not (isinstance(header, int) and header >= 1):
        raise InputError(f"header must be a row number, counted from 1, not {header!r}.")
    try:
        "a".encode(encoding or "utf-8")
    except (LookupError, TypeError, ValueError):
        raise InputError(
            f"{name} cannot be read as {encoding}, which is no encoding that Python knows. Pass one such as "
            "encoding='cp1252'."
        ) from None
