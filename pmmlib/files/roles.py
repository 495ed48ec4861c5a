"""Each column's role: as the call gives it or, in a wide file whose visits are not listed, as its cells suggest."""

import re
from dataclasses import replace

from pmmlib.base.errors import InputError
from pmmlib.files.cells import fold, text_of
from pmmlib.files.request import Request
from pmmlib.files.table import NOT_ONE_VALUE, Table

_IDENTIFIER = re.compile(r"id|u?subjid|record_id|(subject|patient|participant)[_.]?(id)?")


def check_roles(table: Table, request: Request) -> None:
    """Refuse a column that the file lacks or that has two roles, and a file with no rows."""
    used = [table.locate(name) for name in request.roles]
    for name, at in zip(request.roles, used, strict=True):
        if used.count(at) > 1:
            raise InputError(f"The column {name!r} is named twice in the call. Give each column one role.")
    if not len(table.cells):
        raise InputError(f"{table.source} has a header and no rows. Check that the export is whole.")


def with_identifier(table: Table, request: Request) -> Request:
    """The request with the first free column that is named like an identifier, if it names none."""
    if request.id is not None:
        return request
    names = (name for name in _free_columns(table, request) if _IDENTIFIER.fullmatch(fold(name)))
    return replace(request, id=next(names, None))


def with_other_columns(table: Table, request: Request) -> Request:
    """The request with each free column of numbers as a visit, and each of text as a covariate."""
    visits, covariates = [], list(request.covariates)
    for name in _free_columns(table, request):
        column = None if table.unreadable.get(name) == NOT_ONE_VALUE else request.column(table, name)
        if column is None or column.is_dates():
            table.notes.append(
                f"{table.source}, column {name!r} holds {'dates' if column else 'several values a row'}, so it is no "
                "visit and was left out. To confirm that, list the visits with visits=."
            )
        elif not column.is_text() or (column.positions(request.levels, required=False) >= 0).any():
            visits.append(name)
        else:
            covariates.append(name)
    if not visits and request.baseline is None:
        raise InputError(f"{table.source} has no column of numbers. Pass visits=, and levels= for categories.")
    return replace(request, visits=visits, covariates=covariates)


def _free_columns(table: Table, request: Request) -> list[str]:
    """The columns with no role. An unnamed first column holds the row names that R and pandas write."""
    for at, name in enumerate(table.cells.columns):
        if at and not name and any(map(text_of, table.cells.iloc[:, at])):
            raise InputError(f"{table.source}: column {at + 1} has values and no name. Name it, or pass visits=.")
    used = {table.locate(name) for name in [*request.roles, *request.where]}
    return [name for at, name in enumerate(table.cells.columns) if name and at not in used]
