"""Columns as numbers, whichever marks the file uses, with warnings of values that may be missing-value codes."""

import math
import re
from collections.abc import Mapping, Sequence
from contextlib import suppress

import numpy as np

from pmmlib.base.errors import Argument, InputError
from pmmlib.base.kinds import likely_missing_codes
from pmmlib.base.visits import int_if_whole
from pmmlib.files.cells import NUMBER, SPACERS, TRUTH, is_number, listing, text_of
from pmmlib.files.column import Column
from pmmlib.files.precision import EXACT_IN_DOUBLE, EXACT_IN_SINGLE
from pmmlib.files.table import refusal

_OTHER_MARK = {".": ",", ",": "."}  # Whichever does not mark decimals may separate thousands.
_PLAIN = re.compile(r"-?\d+(?:\.\d+)?")
_AMBIGUOUS = re.compile(r"[-+−]?[1-9]\d{0,2}[.,]\d{3}")
_MEANS_MISSING = re.compile(
    r"\b(missing|refus\w+|declined to|unknown|inapplicable|skipped|withdr\w+|drop(ped)?.?out|lost to|n/a|^na$|^dk$"
    r"|(do not|don.?t) know|no (answer|data)"
    r"|not (asked|answered|applicable|assessed|available|collected|done|evaluable|known|measured|recorded|reported))\b",
    re.IGNORECASE,
)


class NumberFormat:
    """A file's way of writing numbers: the decimal mark that was declared, or the one that its columns prove."""

    def __init__(self, declared: str | None, columns: Sequence[Column]) -> None:
        self.declared = declared
        shown_marks = (mark for mark in ".," if any(_shows(column, mark) for column in columns))
        self.proven = declared or next(shown_marks, None)
        self.mark = self.proven or "."

    def parse(self, column: Column) -> np.ndarray:
        """Each row's number as float64, with NaN where it is missing."""
        doubt = self._in_doubt(column)
        values = None
        if not doubt and re.fullmatch(f"[-+0-9eE{self.mark}]*", "".join(column.texts)):
            with suppress(ValueError):
                values = np.array([text.replace(",", ".") or "nan" for text in column.texts], dtype=float)
        if values is None or np.isinf(values).any():
            values = self._check_each(column, doubt)
        for code in map(float, filter(_PLAIN.fullmatch, column.missing)):
            values[_equal_to_code(column, values, code)] = np.nan
        _note_rounding(column, values)
        return values[column.codes]

    def _in_doubt(self, column: Column) -> bool:
        """Unproven, 1.234 has a decimal point, except between semicolons or beside whole numbers such as 987."""
        if self.proven or column.table.separator == ",":
            return False
        return column.table.separator == ";" or any(len(text) == 3 and text.isdigit() for text in column.texts)

    def _check_each(self, column: Column, doubt: bool) -> np.ndarray:
        """The distinct cells as numbers, for a column that holds more than plain ones."""
        mark = self.mark
        other = _OTHER_MARK[mark]
        plain = str.maketrans({mark: ".", "−": "-"} | dict.fromkeys(other + SPACERS))
        grouped = self.declared or any(other in text and mark in text for text in column.texts)
        values = np.full(len(column.texts), np.nan)
        for i, (cell, text) in enumerate(zip(column.cells, column.texts, strict=True)):
            if not text:
                continue
            if not isinstance(cell, str) and is_number(text):
                values[i] = float(cell)
            elif (doubt or (other in text and not grouped)) and _AMBIGUOUS.fullmatch(text):
                cause = f"{column.first(i)} is ambiguous: its mark may separate decimals or thousands."
                raise InputError(cause, " Pass ", Argument("decimal", "."), " or ", Argument("decimal", ","), ".")
            elif NUMBER[mark].fullmatch(text):
                values[i] = float(text.translate(plain))
            elif is_number(text):
                raise InputError(f"{column.first(i)} does not fit the decimal mark {mark!r}. Use one mark throughout.")
            else:
                values[i] = TRUTH.get(text.lower(), math.inf)
            if math.isinf(values[i]):
                raise refusal(
                    f"{column.first(i)} is not a finite number.",
                    "Correct it, or declare it with {missing}. For categories, pass {levels} (an outcome) or "
                    "{categorical} (a covariate).",
                )
        return values


def _equal_to_code(column: Column, values: np.ndarray, code: float) -> np.ndarray:
    """Which values are this code. A text export of single precision has 99.900002 for 99.9."""
    if code.is_integer() and column.table.exact_below.get(column.name) != EXACT_IN_SINGLE:
        return values == code
    with np.errstate(over="ignore", under="ignore"):
        return values.astype(np.float32) == np.float32(code)


def _shows(column: Column, mark: str) -> bool:
    """Whether some text cell is a number only with this decimal mark."""
    this = NUMBER[mark]
    other = NUMBER[_OTHER_MARK[mark]]
    return any(
        mark in text and isinstance(cell, str) and this.fullmatch(text) and not other.fullmatch(text)
        for cell, text in zip(column.cells, column.texts, strict=True)
    )


def _note_rounding(column: Column, values: np.ndarray) -> None:
    """Warn of a whole number that float64 cannot hold."""
    for i in np.flatnonzero(np.abs(values) >= EXACT_IN_DOUBLE):
        without_sign_and_groups = re.sub(rf"^[-+−]|[{SPACERS}]|[.,](?=\d{{3}})", "", column.texts[i])
        whole = re.fullmatch(r"(\d+)([.,]0*)?", without_sign_and_groups)
        if whole and int(whole[1]) != abs(int(values[i])):
            cause = f"{column.first(i)} has too many digits for a number, and was rounded to {values[i]:.0f}."
            column.table.warn(cause, "If the column holds labels, name it with {id} or {categorical}.")
            return


def note_codes(numbers: Mapping[Column, np.ndarray]) -> None:
    """Warn of the codes in these columns: those that the file's labels give away, and then the usual ones."""
    labelled = {column: _labelled_as_missing(column, values) for column, values in numbers.items()}
    for code in sorted({code for codes in labelled.values() for code in codes}):
        columns = [column for column, codes in labelled.items() if code in codes]
        data_elsewhere = any((values == code).any() for column, values in numbers.items() if column not in columns)
        first = columns[0]
        text = text_of(code)
        place = first.at(np.argmax(numbers[first] == code))
        names = [column.name for column in columns]
        cause = f"{place}: {text} is labelled {first.value_labels[text]!r} but counts as data in {listing(names)}."
        missing = dict.fromkeys(names, [int_if_whole(code)]) if data_elsewhere else [int_if_whole(code)]
        first.table.warn(cause, "If it is no value, pass {missing}.", missing=missing)
    for column, values in numbers.items():
        _note_usual_codes(column, np.where(np.isin(values, labelled[column]), np.nan, values))


def _labelled_as_missing(column: Column, values: np.ndarray) -> list[float]:
    """The values whose label says so or, in any language, that are negative among unlabelled scores that are not."""
    if not column.value_labels:
        return []
    labels = {value: column.value_labels.get(text_of(value)) for value in np.unique(values[~np.isnan(values)]).tolist()}
    scores = [value for value, label in labels.items() if label is None]
    below_scale = len(scores) > 2 and min(scores) >= 0
    return [
        code for code, label in labels.items() if label and (_MEANS_MISSING.search(label) or (below_scale and code < 0))
    ]


def _note_usual_codes(column: Column, values: np.ndarray) -> None:
    """Warn of values such as -99 or 999 that lie far outside the column's others."""
    for code in (99.9, -99.9, 999.9, -999.9):
        values = np.where(_equal_to_code(column, values, code), code, values)
    for code in likely_missing_codes(values):
        place = column.at(np.argmax(values == code))
        cause = f"{place}: {code:g} looks like a code for a missing value but was read as a number."
        column.table.warn(cause, "If it is one, pass {missing}.", missing=[int_if_whole(code)])


def note_missing_arm(arm: Column) -> None:
    """Warn of an arm whose value label says that it is none."""
    for i, text in enumerate(arm.texts):
        if text and _MEANS_MISSING.match(label := arm.value_labels.get(text, "")) and "withdr" not in label.lower():
            arm.table.warn(f"{arm.first(i)} is labelled {label!r} but was read as an arm. Fill in the arm.")
