"""One column of a file as text. Each distinct cell is converted once."""

import datetime
import re
from collections.abc import Collection, Sequence
from decimal import Decimal
from string import ascii_lowercase
from typing import Any

import numpy as np
import pandas as pd

from pmmlib.base.errors import InputError
from pmmlib.base.kinds import is_identifier, plain_spelling
from pmmlib.files.cells import TRUTH, fold, is_number, listing, text_of, without_zero_decimals
from pmmlib.files.precision import EXACT_IN_DOUBLE, from_widened
from pmmlib.files.table import RawTable, refusal, wrong_encoding

_MISSING_MARKS = {"", "na", "n/a", "#n/a", "<na>", "nan", "null", ".", *(f".{end}" for end in ascii_lowercase + "_")}
_DATE = re.compile(
    r"(\d{4}([-/.])\d\d?\2\d\d?|\d\d?([-/.])\d\d?\3(\d\d){1,2}|\d\d?[- ]?[A-Za-z]{3}[- ]?\d{4})([T :]\d\d?:.*)?"
)
_WITH_UNIT = re.compile(r"[$€£]? ?-?\d[\d.,]* ?(?:[^\W\d]|[%/$€£])*")
_ROUND_NUMBER_IN_R = re.compile(r"\de\+0\d")  # R writes 100000 as 1e+05.
_SCIENTIFIC = re.compile(r"\d([.,]\d+)?[eE]\+\d+")


class Column:
    """One column as its distinct cells. Row i holds `texts[codes[i]]`, which is "" where the value is missing.

    `names` are the file's value labels if every value has one, and otherwise the texts.
    """

    def __init__(self, table: RawTable, name: Any, missing: Collection[Any] = ()) -> None:
        series = table.cells.iloc[:, table.locate(name)]
        self.table = table
        self.name = series.name
        self.place = f"{table.origin}, column {self.name!r}"  # How messages name the column.

        self.codes, distinct = pd.factorize(series, use_na_sentinel=False)
        self.cells = [self._plain(cell) for cell in distinct.tolist()]
        if self.name in table.not_scalar:
            cause = "it holds a list, a matrix or another object in place of one value a row"
            raise InputError(f"{self.place}: {cause}. Save it as plain columns.")
        if self.name in table.undecoded:
            raise wrong_encoding(f"{self.place}: its text", table.undecoded[self.name])

        self.missing = {fold(code) for code in missing}
        labels = table.value_labels.get(self.name, {})
        self.value_labels = {text_of(from_widened(code)): text_of(label) for code, label in labels.items()}
        self.texts = ["" if self._is_missing(text) else text for text in map(text_of, self.cells)]
        self.labelled = bool(labels) and all(text in self.value_labels for text in self.texts if text)
        self.names = [text and self.value_labels[text] for text in self.texts] if self.labelled else self.texts
        ordered = isinstance(series.dtype, pd.CategoricalDtype) and series.dtype.ordered
        self.order = [text_of(level) for level in series.dtype.categories] if ordered else []

    def _plain(self, cell: Any) -> Any:
        """Bytes as text, and a database's decimal or a widened single-precision number as an ordinary number."""
        if isinstance(cell, bytes):
            return self.table.decode(cell, self.table.encoding, self.name)
        if isinstance(cell, Decimal):
            return int(cell) if cell.is_finite() and cell == int(cell) else float(cell)
        return from_widened(cell)

    def _is_missing(self, text: str) -> bool:
        if text.lower() in _MISSING_MARKS:
            return True
        if not self.missing:
            return False
        label = self.value_labels.get(text, text)
        return fold(text) in self.missing or fold(label) in self.missing

    def at(self, position: Any) -> str:
        """Where a message points: the file, row and column."""
        return f"{self.table.origin}, row {self.table.cells.index[position]}, column {self.name!r}"

    def first(self, code: Any) -> str:
        """The first place of a distinct cell, and what it holds."""
        return f"{self.at(np.argmax(self.codes == code))}: {text_of(self.cells[code])!r}"

    def blank(self, position: Any, what: str) -> InputError:
        """The error for a row that lacks its identifier or its arm."""
        cure = "Fill it in, or delete the row if it is a note and not a patient's."
        return InputError(f"{self.at(position)}: the {what} is missing. {cure}")

    def given(self) -> np.ndarray:
        """Which rows hold a value."""
        return np.array([bool(text) for text in self.texts], dtype=bool)[self.codes]

    def labels(self) -> np.ndarray:
        """Text, or None where missing. A column that has both 7 and 7.0 means one thing by them."""
        known = set(self.names)
        names = [whole if (whole := without_zero_decimals(name)) in known else name for name in self.names]
        return self.by_row(names)

    def identifiers(self) -> np.ndarray:
        """Labels in which a whole number has one spelling, whichever program wrote it."""
        names = [f"{float(name):.0f}" if _ROUND_NUMBER_IN_R.fullmatch(name) else name for name in self.names]
        return self.by_row([without_zero_decimals(name) for name in names])

    def by_row(self, names: Sequence[str]) -> np.ndarray:
        """Each row's name, or None for "", from one name for each distinct cell."""
        return np.array([name or None for name in names], dtype=object)[self.codes]

    def positions(self, values: Sequence[Any], required: bool = True) -> np.ndarray:
        """Each row's position in `values`, or -1. A value may be a code or its label, and None matches a blank."""
        keys = {fold(value): i for i, value in enumerate(values)}
        found = []
        for cell, name in zip(self.cells, self.names, strict=True):
            spellings = (cell, name, self.value_labels.get(text_of(cell), name))
            found.append(next((keys[key] for key in map(fold, spellings) if key in keys), -1))
        if required and (absent := sorted(set(keys.values()) - set(found))):
            choices = listing(dict.fromkeys(self.names))
            raise InputError(f"{self.place}: no row has {values[absent[0]]!r}. Choose among {choices}.")
        return np.array(found, dtype=int)[self.codes]

    def is_text(self) -> bool:
        """Whether the column holds categories. One number among them is enough to say no."""
        texts = [text for text in self.texts if text]
        if self.labelled:
            return True
        if any(map(is_number, texts)):
            return False
        are_numbers_with_units = all(map(_WITH_UNIT.fullmatch, texts))
        are_true_or_false = {text.lower() for text in texts} <= set(TRUTH)
        return not (are_numbers_with_units or are_true_or_false)

    def is_dates(self) -> bool:
        """Whether the column holds dates or times of day, and nothing else."""
        cells = (cell for cell, text in zip(self.cells, self.texts, strict=True) if text)
        are_dates = (
            isinstance(cell, datetime.date | datetime.time) or _DATE.fullmatch(text_of(cell)) for cell in cells
        )
        return self.name in self.table.dates or (any(self.texts) and all(are_dates))

    def identifies_rows(self) -> bool:
        """Whether the column only tells the rows apart, as a patient's number does."""
        if self.is_text():
            return is_identifier(self.name, np.where(self.given(), self.codes, np.nan), are_labels=True)
        wholes = [without_zero_decimals(text) for text in self.texts]
        if not all(whole.isdecimal() for whole in wholes if whole):
            return False
        return is_identifier(self.name, np.array([float(whole or "nan") for whole in wholes])[self.codes])

    def levels(self, levels: Sequence[Any]) -> np.ndarray:
        """The levels as 0, 1, 2 and so on."""
        found = self.positions(levels, required=False)
        if (unknown := (found < 0) & self.given()).any():
            cause = f"{self.first(self.codes[unknown.argmax()])} is not among the levels {listing(levels)}."
            raise refusal(cause, "Correct it, or add it to {levels} or to {missing}.")
        return np.where(found < 0, np.nan, found)

    def note_lookalikes(self, what: str) -> None:
        """Warn of labels that differ only in case, spaces, punctuation or leading zeros."""
        names = [without_zero_decimals(name) for name in self.names]
        seen: dict[str, int] = {}
        for i, name in enumerate(names):
            j = seen.setdefault(plain_spelling(fold(name)), i)
            if not name or j == i:
                continue
            padded = self.names[i] == self.names[j] and isinstance(self.cells[i], type(self.cells[j]))
            if padded or name != names[j]:
                later, earlier = (self.cells[i], self.cells[j]) if padded else (name, names[j])
                self.table.warn(
                    f"{self.at(np.argmax(self.codes == i))}: the {what} {later!r} and {earlier!r} differ only in "
                    f"case, spaces, punctuation or leading zeros, and were read as {'one' if padded else 'two'}. Spell "
                    "each one way."
                )
                return

    def note_rounded_labels(self) -> str:
        """Warn if a long number that serves as a label may have been rounded. Returns the warning, if any."""
        own_limit = self.table.exact_below.get(self.name)
        for i, (cell, text) in enumerate(zip(self.cells, self.texts, strict=True)):
            stored_roughly = type(cell) is float or (type(cell) is int and own_limit is not None)
            too_long = stored_roughly and abs(cell) >= (own_limit or EXACT_IN_DOUBLE)
            if text and (too_long or (_SCIENTIFIC.fullmatch(text) and not _ROUND_NUMBER_IN_R.fullmatch(text))):
                self.table.warn(
                    f"{self.first(i)} has more digits than the file keeps, so it may have been rounded and two "
                    "labels may have become one. Export this column as text."
                )
                return self.table.notes[-1]
        return ""
