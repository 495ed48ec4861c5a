"""A spreadsheet's formulas whose saved results are not real ones."""

from collections import defaultdict
from typing import Any, NamedTuple

from pmmlib.base.errors import InputError
from pmmlib.files.source import Source
from pmmlib.files.table import Table

_CURE = "Open the workbook in a spreadsheet program, recalculate it and save it as .xlsx or CSV."


class Formula(NamedTuple):
    """A cell that holds a formula, and the result that was saved with it: None if there is none."""

    row: int  # From 1, as a spreadsheet shows it.
    column: int  # From 0.
    saved: Any


def check_formulas(table: Table, source: Source, formulas: list[Formula], never_calculated: bool = False) -> None:
    """Refuse formulas with no result in the columns that were asked for.

    Programs that write formulas without calculating them save nothing, or 0 for each. Zeros are certain to be such
    stand-ins only if the workbook says that it was `never_calculated`.
    """
    asked = {i for i, name in enumerate(table.names) if source.asks_for(name)}
    by_column = defaultdict(list)
    for formula in formulas:
        if formula.column in asked and formula.row > table.header_row:
            by_column[table.names[formula.column]].append(formula)
    only_zeros = all(formula.saved == 0 for formula in formulas)
    for name, cells in by_column.items():
        stand_ins = never_calculated and all(cell.saved == 0 for cell in cells)
        for cell in cells:
            if stand_ins or cell.saved is None:
                raise InputError(
                    f"{table.source}, row {cell.row}, column {name!r}: the formula has no saved value. {_CURE}"
                )
        if only_zeros and len(cells) > 1:
            table.notes.append(
                f"{table.source}, row {cells[0].row}, column {name!r}: every formula in the sheet has the saved value "
                f"0, so they may never have been calculated. {_CURE}"
            )
