"""Raw cells to labels and numbers. Each distinct cell of a column is converted once."""

import difflib
import math
import re
import unicodedata
from collections.abc import Collection, Iterable, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, field
from string import ascii_lowercase
from typing import Any

import numpy as np
import pandas as pd

from pmmlib.base.errors import InputError

_MARKS = {"", "na", "n/a", "#n/a", "<na>", "nan", "null", ".", *(f".{letter}" for letter in ascii_lowercase + "_")}
_TRUTH = {"false": 0.0, "true": 1.0}
_INVISIBLE = "\u200b\u200e\u200f\u2060\ufeff"
_OTHER_SPACES = re.compile(r"[\u00a0\u2000-\u200a\u202f\u3000]")  # No-break, thin and wide.
_SPACERS = " '’"
_NUMBER = {
    mark: re.compile(
        rf"[-+−]?(?:(?:\d+|[1-9]\d?\d?(?:[{other}{_SPACERS}]\d\d\d)+)(?:[{mark}]\d*)?|[{mark}]\d+)(?:[eE][-+]?\d+)?"
    )
    for mark, other in (".,", ",.")
}
_PLAIN = re.compile(r"-?\d+(?:\.\d+)?")
_WHOLE = re.compile(r"(-?\d+)[.,]00?")
_AMBIGUOUS = re.compile(r"[-+−]?[1-9]\d{0,2}[.,]\d{3}")
_WITH_UNIT = re.compile(r"[$€£]? ?-?\d[\d.,]* ?(?:[^\W\d]|[%/$€£])*")
_CODES = [9, 77, 88, 98, 99, 99.9, 777, 888, 997, 998, 999, 999.9, 7777, 8888, 9998, 9999, 99999, 999999]


def text_of(cell: Any) -> str:
    """A cell as trimmed text, with 7.0 as "7" and an absent value as ""."""
    if isinstance(cell, str):
        if not cell.isascii():
            cell = _OTHER_SPACES.sub(" ", unicodedata.normalize("NFC", cell)).strip().strip(_INVISIBLE)
        return cell.strip()
    if isinstance(cell, float | np.floating) and cell.is_integer():
        return str(int(cell))
    return "" if pd.isna(cell) is True else str(cell)


def fold(cell: Any) -> str:
    """The form in which names and labels are compared: no case, no spaces, and "4.0" as "4"."""
    text = "".join(text_of(cell).casefold().replace("−", "-").split())
    return whole[1] if (whole := _WHOLE.fullmatch(text)) else text


def is_number(text: str) -> bool:
    return any(pattern.fullmatch(text) for pattern in _NUMBER.values())


def listing(items: Iterable[Any], most: int = 20) -> str:
    shown = [repr(item) for item in items]
    return ", ".join(shown[:most]) + (f" and {len(shown) - most:,} more" if len(shown) > most else "")


@dataclass
class Table:
    """A file's cells, indexed by the file's row numbers. `notes` become warnings."""

    source: str
    separator: str = ""
    cells: pd.DataFrame = field(default_factory=pd.DataFrame)
    names: list[str] = field(default_factory=list)
    value_labels: Mapping[str, Mapping[Any, str]] = field(default_factory=dict)
    notes: list[str] = field(default_factory=list)

    def locate(self, name: Any) -> int:
        """The position of a column: by its exact name, or else whatever its case and spaces."""
        for same in (text_of, fold):
            found = [i for i, other in enumerate(self.cells.columns) if same(other) == same(name)]
            if len(found) == 1:
                return found[0]
            if found:
                raise InputError(f"{self.source} has {len(found)} columns named {name!r}. Rename all but one.")
        folded = {fold(other): other for other in self.names}
        close = [folded[key] for key in difflib.get_close_matches(fold(name), folded, n=1)]
        hint = f" Did you mean {close[0]!r}?" if close else ""
        raise InputError(f"{self.source} has no column {name!r}.{hint} Its columns are {listing(self.names)}.")


class Column:
    """One column as its distinct cells. Row i holds `texts[codes[i]]`, which is "" where the value is missing."""

    def __init__(self, table: Table, name: Any, missing: Collection[Any] = ()) -> None:
        series = table.cells.iloc[:, table.locate(name)]
        self.table, self.name = table, series.name
        self.codes, distinct = pd.factorize(series, use_na_sentinel=False)
        self.cells = distinct.tolist()
        self.missing = {fold(code) for code in missing}
        self.texts = [
            "" if text.lower() in _MARKS or (self.missing and fold(text) in self.missing) else text
            for text in map(text_of, self.cells)
        ]
        named = table.value_labels.get(self.name, {})
        self.labelled = bool(named) and all(c in named for c, t in zip(self.cells, self.texts, strict=True) if t)
        self.names = self.texts
        if self.labelled:
            self.names = [text and text_of(named[cell]) for cell, text in zip(self.cells, self.texts, strict=True)]
        ordered = isinstance(series.dtype, pd.CategoricalDtype) and series.dtype.ordered
        self.order = [text_of(level) for level in series.dtype.categories] if ordered else []

    def at(self, position: Any) -> str:
        """Where a message points: the file, row and column."""
        return f"{self.table.source}, row {self.table.cells.index[position]}, column {self.name!r}"

    def first(self, code: Any) -> str:
        """The first place of a distinct cell, and what it holds."""
        return f"{self.at(np.argmax(self.codes == code))}: {text_of(self.cells[code])!r}"

    def labels(self, required: str = "") -> np.ndarray:
        """Text, or None where missing. With `required`, which says what the column holds, that is an error."""
        if required and "" in self.names:
            raise InputError(
                f"{self.at(np.argmax(self.codes == self.names.index('')))}: the {required} is missing. Fill it in, "
                "or delete the row if it is a note and not a patient's."
            )
        return np.array([name or None for name in self.names], dtype=object)[self.codes]

    def positions(self, values: Sequence[Any], required: bool = True) -> np.ndarray:
        """Each row's position in `values`, or -1. A value may be a code or its label, and None matches a blank."""
        keys = {fold(value): i for i, value in enumerate(values)}
        found = [
            keys.get(fold(cell), keys.get(fold(name), -1)) for cell, name in zip(self.cells, self.names, strict=True)
        ]
        if required and (absent := sorted(set(keys.values()) - set(found))):
            raise InputError(
                f"{self.table.source}, column {self.name!r}: no row has {values[absent[0]]!r}. Choose among "
                f"{listing(dict.fromkeys(self.names))}."
            )
        return np.array(found, dtype=int)[self.codes]

    def is_text(self) -> bool:
        """Whether the column holds categories. One number among them is enough to say no."""
        texts = [text for text in self.texts if text]
        if self.labelled or any(map(is_number, texts)):
            return self.labelled
        return not (all(map(_WITH_UNIT.fullmatch, texts)) or {text.lower() for text in texts} <= set(_TRUTH))

    def levels(self, levels: Sequence[Any]) -> np.ndarray:
        """The levels as 0, 1, 2 and so on."""
        found = self.positions(levels, required=False)
        unknown = (found < 0) & pd.notna(self.labels())
        if unknown.any():
            raise InputError(
                f"{self.first(self.codes[unknown.argmax()])} is not among the levels {listing(levels)}. Correct it, "
                "or add it to levels= or to missing=."
            )
        return np.where(found < 0, np.nan, found)

    def shows(self, mark: str) -> bool:
        """Whether some text cell is a number only with this decimal mark."""
        this, other = _NUMBER[mark], _NUMBER[".,".replace(mark, "")]
        return any(
            mark in text and isinstance(cell, str) and this.fullmatch(text) and not other.fullmatch(text)
            for cell, text in zip(self.cells, self.texts, strict=True)
        )

    def numbers(self, decimal: str | None, shown: str | None) -> np.ndarray:
        """Float64, with NaN where missing. `decimal` is the mark declared and `shown` the one the file proves."""
        mark = decimal or shown or "."
        # Unproven, 1.234 has a decimal point, except between semicolons or beside whole numbers such as 987.
        doubt = not (decimal or shown or self.table.separator == ",") and (
            self.table.separator == ";" or any(len(text) == 3 and text.isdigit() for text in self.texts)
        )
        values = None
        if not doubt and re.fullmatch(f"[-+0-9eE{mark}]*", "".join(self.texts)):
            with suppress(ValueError):
                values = np.array([text.replace(",", ".") or "nan" for text in self.texts], dtype=float)
        if values is None or np.isinf(values).any():
            values = self._check_each(mark, doubt, declared=bool(decimal))
        values[np.isin(values, [float(code) for code in self.missing if _PLAIN.fullmatch(code)])] = np.nan
        return values[self.codes]

    def _check_each(self, mark: str, doubt: bool, declared: bool) -> np.ndarray:
        """The distinct cells as numbers, for a column that holds more than plain ones."""
        other = ".,".replace(mark, "")
        plain = str.maketrans({mark: ".", "−": "-"} | dict.fromkeys(other + _SPACERS))
        grouped = declared or any(other in text and mark in text for text in self.texts)
        values = np.full(len(self.texts), np.nan)
        for i, (cell, text) in enumerate(zip(self.cells, self.texts, strict=True)):
            if not text:
                continue
            if not isinstance(cell, str) and is_number(text):
                values[i] = float(cell)
            elif (doubt or (other in text and not grouped)) and _AMBIGUOUS.fullmatch(text):
                raise InputError(
                    f"{self.first(i)} is ambiguous: its mark may separate decimals or thousands. Pass decimal='.' or "
                    "decimal=','."
                )
            elif _NUMBER[mark].fullmatch(text):
                values[i] = float(text.translate(plain))
            elif is_number(text):
                raise InputError(f"{self.first(i)} does not fit the decimal mark {mark!r}. Use one mark throughout.")
            else:
                values[i] = _TRUTH.get(text.lower(), math.inf)
            if math.isinf(values[i]):
                raise InputError(
                    f"{self.first(i)} is not a finite number. Correct it, or declare it with missing=. For categories, "
                    "pass levels= (an outcome) or categorical= (a covariate)."
                )
        return values

    def note_codes(self, values: np.ndarray) -> None:
        """Warn of values such as -99 or 999 that lie far outside the column's others."""
        suspect = np.isin(np.abs(values), _CODES)
        for code in np.unique(values[suspect]):
            others = values[np.isfinite(values) & (~suspect | (np.abs(values) == 9)) & (values != code)]
            low, high = (others.min(), others.max()) if others.size else (0, 66)
            if code >= 1.5 * high and code > 0 or code < 0 and (low >= 0 or -9 > code <= 1.5 * low):
                self.table.notes.append(
                    f"{self.at(np.argmax(values == code))}: {code:g} looks like a code for a missing value but was "
                    f"read as a number. If it is one, pass missing=[{code:g}]."
                )

    def note_lookalikes(self, what: str) -> None:
        """Warn of labels that differ only in case, spaces or leading zeros."""
        seen: dict[str, int] = {}
        for i, name in enumerate(self.names):
            j = seen.setdefault(fold(name).lstrip("0") or name[:1], i)
            if name and j != i and (name != self.names[j] or isinstance(self.cells[i], type(self.cells[j]))):
                pair = (self.cells[i], self.cells[j]) if name == self.names[j] else (name, self.names[j])
                self.table.notes.append(
                    f"{self.at(np.argmax(self.codes == i))}: the {what} {pair[0]!r} and {pair[1]!r} differ only in "
                    f"case, spaces or leading zeros, and were read as {'one' if name == self.names[j] else 'two'}. "
                    "Spell each one way."
                )
                return
