"""What kind of thing a column holds. This is decided here alone, from its values and not from how they are stored.

The grid and the bounds of a numeric column are described in `column_scale.py`.
"""

import re
from collections.abc import Hashable, Iterable, Iterator
from typing import TYPE_CHECKING, Any, Literal

import numpy as np

from pmmlib.base.arrays import Floats
from pmmlib.base.column_scale import ColumnScale
from pmmlib.base.errors import LOOKALIKE_LABELS, MISSING_CODE, Note, PythonOnly

if TYPE_CHECKING:
    from pmmlib.base.table import Table

Kind = Literal["continuous", "on a grid", "binary", "ordered", "unordered", "identifier"]

SERIAL_EVIDENCE = 20
"""Measured whole numbers repeat about half as often as they lie side by side. So the chance that this many lie side by
side, and that none repeats, is (2/3)^20 or 1 in 3,000. As many labels with no repeat are no categories either."""

_USUAL_CODES = [9, 77, 88, 98, 99, 99.9, 777, 888, 997, 998, 999, 999.9, 7777, 8888, 9998, 9999, 99999, 999999]
_IDENTIFIER_NAME = re.compile(
    r"p?id|u?subjid|(subject|subj|patient|participant)|unnamed0"
    r"|(subject|subj|patient|pat|pt|participant|person|record)(id|no|nr|num|number)"
)
# A point before a digit and a sign after a letter have a meaning, as in "2.5 mg" and "A-".
_STRAY_MARKS = re.compile(r"""[\s_;:'"]|[.,](?!\d)|(?<=[^\W\d])-(?=[^\W\d])""")


def kind_of(table: "Table", j: int) -> Kind:
    """The kind of one column. Categories are ordered only if their type says so."""
    values = table.values[:, j]
    if is_identifier(table.name(j), values, are_labels=bool(table.levels[j])):
        return "identifier"
    if table.is_binary[j]:
        return "binary"
    if table.levels[j]:
        return "ordered" if table.is_ordered(j) else "unordered"
    scale = ColumnScale.of(values, table.scales.get(j))
    return "on a grid" if scale.is_discrete and scale.possible.step else "continuous"


def has_two_values(values: Floats) -> bool:
    """Whether numbers take only two values, such as 0 and 1, or 1 and 2. A mere pair of numbers does not count."""
    seen = values[~np.isnan(values)]
    if len(seen) <= 2:
        return False
    is_lowest = seen == seen.min()
    is_highest = seen == seen.max()
    return bool((is_lowest != is_highest).all())


def is_named_as_identifier(name: Hashable) -> bool:
    """Whether a column has a name such as "id", "USUBJID" or "Patient no."."""
    return bool(_IDENTIFIER_NAME.fullmatch(re.sub(r"[\W_]", "", str(name).lower())))


def is_identifier(name: Hashable, values: Floats, are_labels: bool = False) -> bool:
    """Whether numbers, or the codes of labels, only tell the rows apart.

    They do if they are serial numbers, or labels of which no two are the same. With an identifier's name it is enough
    that they are whole, since patients may be numbered within each arm or site.
    """
    seen = values[~np.isnan(values)]
    if (seen != np.rint(seen)).any():
        return False
    distinct = np.unique(seen)
    if is_named_as_identifier(name):
        # "patient" may also be yes or no, and "subject" one of a few that are taught at school.
        return len(distinct) > max(2, len(seen) / 2 if are_labels else 0)
    side_by_side = np.count_nonzero(np.diff(distinct) == 1)
    return len(distinct) == len(values) and int(side_by_side) >= SERIAL_EVIDENCE


def likely_missing_codes(values: Floats) -> Iterator[float]:
    """The usual codes for a missing value, such as -99 or 999, that lie far outside a column's other values."""
    is_suspect = np.isin(np.abs(values), _USUAL_CODES)
    for code in np.unique(values[is_suspect]).tolist():
        others = values[np.isfinite(values) & (~is_suspect | (np.abs(values) == 9)) & (values != code)]
        low, high = (others.min(), others.max()) if others.size else (0, 66)  # Alone, only 99 or more is suspect.
        far_above = code > 0 and code >= 1.5 * high
        far_below = code < 0 and (low >= 0 or (code < -9 and code <= 1.5 * low))
        if far_above or far_below:
            yield code


def plain_spelling(label: Any) -> str:
    """A label without its case, spaces, stray punctuation and leading zeros. Labels that share it look alike."""
    bare = _STRAY_MARKS.sub("", str(label).casefold().replace("−", "-"))
    return bare.lstrip("0") or str(label)[:1]


def lookalike_notes(name: Hashable, labels: Iterable[Any]) -> Iterator[Note]:
    """A warning if two of a column's labels are probably one label, spelled in two ways."""
    first_spelled: dict[str, Any] = {}
    for label in labels:
        first = first_spelled.setdefault(plain_spelling(label), label)
        if first != label:
            yield Note(
                f"The labels {first!r} and {label!r} in column {name!r} look alike, but are analysed as two. If they "
                "mean the same, spell them the same.",
                warns=True,
                summary=LOOKALIKE_LABELS,
            )
            return


def _missing_code_notes(name: Hashable, values: Floats) -> Iterator[Note]:
    for code in likely_missing_codes(values):
        if code != 9:  # Skewed counts often have a lone 9, so a study of simulated ones would be full of warnings.
            yield Note(
                f"Column {name!r} holds {code:g}, which looks like a code for a missing value but is analysed as a "
                "number. If it is a code, replace it with NaN.",
                warns=True,
                summary=MISSING_CODE,
            )


def column_notes(table: "Table") -> Iterator[Note]:
    """Warnings about columns that should not be analysed as they stand, and notes on the kinds that were guessed."""
    is_incomplete = np.asarray(np.isnan(table.values).any(axis=0))
    binary = []
    unordered = []
    for j, name in enumerate(table.columns.tolist()):
        if is_identifier(name, table.values[:, j], are_labels=bool(table.levels[j])):
            yield Note(
                f"Column {name!r} looks like an identifier, but is analysed as a measurement. If it is one, leave it "
                "out",
                PythonOnly(" or make it the index"),
                ".",
                warns=True,
                summary="an identifier is analysed",
            )
        elif table.is_text(j):
            yield from lookalike_notes(name, table.categories(j))
        elif not table.levels[j]:
            yield from _missing_code_notes(name, table.values[:, j])
        if is_incomplete[j] and table.is_binary[j] and not table.levels[j]:
            binary.append(name)
        if is_incomplete[j] and table.levels[j] > 2 and not table.is_ordered(j):
            unordered.append(name)
    if binary:
        yield Note(f"The columns {binary} have only two values, and are taken to be binary.")
    if unordered:
        cure = PythonOnly(" To rank them, use pandas.Categorical(..., ordered=True).")
        yield Note(f"The categories of {unordered} are taken to have no order.", cure)
