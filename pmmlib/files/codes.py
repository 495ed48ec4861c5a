"""Warnings of values that were read as data but may be codes for a missing value."""

import re
from collections.abc import Mapping

import numpy as np

from pmmlib.files.cells import listing, text_of
from pmmlib.files.column import Column
from pmmlib.files.decimals import equal_to_code

_USUAL_CODES = [9, 77, 88, 98, 99, 99.9, 777, 888, 997, 998, 999, 999.9, 7777, 8888, 9998, 9999, 99999, 999999]
_MEANS_MISSING = re.compile(
    r"\b(missing|refus\w+|declined to|unknown|inapplicable|skipped|withdr\w+|drop(ped)?.?out|lost to|n/a|^na$|^dk$"
    r"|(do not|don.?t) know|no (answer|data)"
    r"|not (asked|answered|applicable|assessed|available|collected|done|evaluable|known|measured|recorded|reported))\b",
    re.IGNORECASE,
)


def note_codes(numbers: Mapping[Column, np.ndarray]) -> None:
    """Warn of the codes in these columns: those that the file's labels give away, and then the usual ones."""
    labelled = {column: _labelled_as_missing(column, values) for column, values in numbers.items()}
    for code in sorted({code for codes in labelled.values() for code in codes}):
        columns = [column for column, codes in labelled.items() if code in codes]
        data_elsewhere = any((values == code).any() for column, values in numbers.items() if column not in columns)
        first, text = columns[0], text_of(code)
        by_column = ", ".join(f"{column.name!r}: [{text}]" for column in columns)
        cure = f"missing={{{by_column}}}" if data_elsewhere else f"missing=[{text}]"
        first.table.notes.append(
            f"{first.at(np.argmax(numbers[first] == code))}: {text} is labelled {first.value_labels[text]!r} but was "
            f"read as a number, in {listing(column.name for column in columns)}. If it is no value, pass {cure}."
        )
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
        code for code, label in labels.items() if label and (_MEANS_MISSING.search(label) or below_scale and code < 0)
    ]


def _note_usual_codes(column: Column, values: np.ndarray) -> None:
    """Warn of values such as -99 or 999 that lie far outside the column's others."""
    for code in (99.9, -99.9, 999.9, -999.9):
        values = np.where(equal_to_code(column, values, code), code, values)
    suspect = np.isin(np.abs(values), _USUAL_CODES)
    for code in np.unique(values[suspect]):
        others = values[np.isfinite(values) & (~suspect | (np.abs(values) == 9)) & (values != code)]
        low, high = (others.min(), others.max()) if others.size else (0, 66)
        far_above = code > 0 and code >= 1.5 * high
        far_below = code < 0 and (low >= 0 or (code < -9 and code <= 1.5 * low))
        if far_above or far_below:
            column.table.notes.append(
                f"{column.at(np.argmax(values == code))}: {code:g} looks like a code for a missing value but was "
                f"read as a number. If it is one, pass missing=[{code:g}]."
            )


def note_missing_arm(arm: Column) -> None:
    """Warn of an arm whose value label says that it is none."""
    for i, text in enumerate(arm.texts):
        if text and _MEANS_MISSING.match(label := arm.value_labels.get(text, "")) and "withdr" not in label.lower():
            arm.table.notes.append(f"{arm.first(i)} is labelled {label!r} but was read as an arm. Fill in the arm.")
