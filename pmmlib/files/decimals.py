"""One column as numbers, whichever marks it uses for decimals and thousands."""

import math
import re
from collections.abc import Sequence
from contextlib import suppress

import numpy as np

from pmmlib.base.errors import InputError
from pmmlib.files.cells import NUMBER, SPACERS, is_number
from pmmlib.files.column import TRUTH, Column
from pmmlib.files.precision import EXACT_IN_DOUBLE, EXACT_IN_SINGLE

_PLAIN = re.compile(r"-?\d+(?:\.\d+)?")
_AMBIGUOUS = re.compile(r"[-+−]?[1-9]\d{0,2}[.,]\d{3}")


class Decimals:
    """A file's way of writing numbers: the decimal mark that was declared, or the one that its columns prove."""

    def __init__(self, declared: str | None, columns: Sequence[Column]) -> None:
        self.declared = declared
        self.known = declared or next((mark for mark in ".," if any(_shows(each, mark) for each in columns)), None)
        self.mark = self.known or "."

    def numbers(self, column: Column) -> np.ndarray:
        """Each row's number as float64, with NaN where it is missing."""
        doubt, values = self._in_doubt(column), None
        if not doubt and re.fullmatch(f"[-+0-9eE{self.mark}]*", "".join(column.texts)):
            with suppress(ValueError):
                values = np.array([text.replace(",", ".") or "nan" for text in column.texts], dtype=float)
        if values is None or np.isinf(values).any():
            values = self._check_each(column, doubt)
        for code in map(float, filter(_PLAIN.fullmatch, column.missing)):
            values[equal_to_code(column, values, code)] = np.nan
        _note_rounding(column, values)
        return values[column.codes]

    def _in_doubt(self, column: Column) -> bool:
        """Unproven, 1.234 has a decimal point, except between semicolons or beside whole numbers such as 987."""
        if self.known or column.table.separator == ",":
            return False
        return column.table.separator == ";" or any(len(text) == 3 and text.isdigit() for text in column.texts)

    def _check_each(self, column: Column, doubt: bool) -> np.ndarray:
        """The distinct cells as numbers, for a column that holds more than plain ones."""
        mark, other = self.mark, ".,".replace(self.mark, "")
        plain = str.maketrans({mark: ".", "−": "-"} | dict.fromkeys(other + SPACERS))
        grouped = self.declared or any(other in text and mark in text for text in column.texts)
        values = np.full(len(column.texts), np.nan)
        for i, (cell, text) in enumerate(zip(column.cells, column.texts, strict=True)):
            if not text:
                continue
            if not isinstance(cell, str) and is_number(text):
                values[i] = float(cell)
            elif (doubt or (other in text and not grouped)) and _AMBIGUOUS.fullmatch(text):
                raise InputError(
                    f"{column.first(i)} is ambiguous: its mark may separate decimals or thousands. Pass decimal='.' "
                    "or decimal=','."
                )
            elif NUMBER[mark].fullmatch(text):
                values[i] = float(text.translate(plain))
            elif is_number(text):
                raise InputError(f"{column.first(i)} does not fit the decimal mark {mark!r}. Use one mark throughout.")
            else:
                values[i] = TRUTH.get(text.lower(), math.inf)
            if math.isinf(values[i]):
                raise InputError(
                    f"{column.first(i)} is not a finite number. Correct it, or declare it with missing=. For "
                    "categories, pass levels= (an outcome) or categorical= (a covariate)."
                )
        return values


def equal_to_code(column: Column, values: np.ndarray, code: float) -> np.ndarray:
    """Which values are this code. A text export of single precision has 99.900002 for 99.9."""
    if code.is_integer() and column.table.exact_below.get(column.name) != EXACT_IN_SINGLE:
        return values == code
    with np.errstate(over="ignore", under="ignore"):
        return values.astype(np.float32) == np.float32(code)


def _shows(column: Column, mark: str) -> bool:
    """Whether some text cell is a number only with this decimal mark."""
    this, other = NUMBER[mark], NUMBER[".,".replace(mark, "")]
    return any(
        mark in text and isinstance(cell, str) and this.fullmatch(text) and not other.fullmatch(text)
        for cell, text in zip(column.cells, column.texts, strict=True)
    )


def _note_rounding(column: Column, values: np.ndarray) -> None:
    """Warn of a whole number that float64 cannot hold."""
    for i in np.flatnonzero(np.abs(values) >= EXACT_IN_DOUBLE):
        whole = re.fullmatch(r"(\d+)([.,]0*)?", re.sub(rf"^[-+−]|[{SPACERS}]|[.,](?=\d{{3}})", "", column.texts[i]))
        if whole and int(whole[1]) != abs(int(values[i])):
            column.table.notes.append(
                f"{column.first(i)} has too many digits for a number, and was rounded to {values[i]:.0f}. If the "
                "column holds labels, name it with id= or categorical=."
            )
            return
