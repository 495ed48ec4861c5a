"""A user's data, checked and held as one float array. Categories are stored as their codes 0, 1, ..."""

from collections.abc import Hashable
from dataclasses import dataclass, field
from functools import cached_property
from numbers import Integral, Real
from typing import Any

import numpy as np
import pandas as pd
from pandas.api import types

from pmmlib.base import arguments, limits
from pmmlib.base.arrays import Bools, Floats
from pmmlib.base.errors import InputError, Part, PythonOnly
from pmmlib.base.frames import as_frame, as_typed
from pmmlib.base.kinds import has_two_values
from pmmlib.base.scale import Scale


@dataclass(frozen=True, eq=False)
class Table:
    """`values` is (rows, columns) with NaN for missing. `dtypes[j]` is None for a continuous column.

    Draws of a column in `scales` stay on its scale: no kernel smooths them, whether they are numbers or categories.
    """

    values: Floats
    columns: pd.Index
    index: pd.Index
    dtypes: tuple[pd.CategoricalDtype | None, ...]
    scales: dict[int, Scale] = field(default_factory=dict)
    covariates: int = 0  # How many of the first columns are covariates, and not visits.

    def position(self, column: Hashable) -> int:
        """Where a named column is."""
        names = self.columns.tolist()
        return names.index(arguments.choice("column", column, names))

    def positions(self, columns: Any) -> list[int]:
        """Where one named column is, or several; for None, all."""
        if columns is None:
            return list(range(len(self.columns)))
        is_one_name = isinstance(columns, tuple) and columns in self.columns.tolist()
        names = [columns] if is_one_name else arguments.listed(columns)
        if not names:
            raise InputError("The list of columns is empty. Name at least one.")
        return list(map(self.position, names))

    def name(self, j: int) -> Hashable:
        """The label of column j."""
        return self.columns.tolist()[j]

    def label(self, row: int) -> Hashable:
        """The label of a row."""
        return self.index[[row]].tolist()[0]

    def categories(self, j: int) -> list[Any]:
        """The categories of column j; none if it is continuous."""
        return list(self._categories[j])

    @cached_property
    def _categories(self) -> list[list[Any]]:
        return [[] if dtype is None else dtype.categories.tolist() for dtype in self.dtypes]

    @cached_property
    def levels(self) -> np.typing.NDArray[np.int64]:
        """The number of categories in each column; 0 if it is continuous."""
        return np.array([len(self.categories(j)) for j in range(len(self.dtypes))])

    @cached_property
    def is_binary(self) -> Bools:
        """Whether each column has two categories, or holds numbers that take only two values."""
        columns = zip(self.levels, self.values.T, strict=True)
        return np.array([levels == 2 if levels else has_two_values(values) for levels, values in columns])

    def is_ordered(self, j: int) -> bool:
        """Whether column j holds ordered categories."""
        return bool(getattr(self.dtypes[j], "ordered", False))

    def is_text(self, j: int) -> bool:
        """Whether column j holds categories that are not numbers."""
        return not all(isinstance(category, Real) for category in self.categories(j))

    def scores(self, j: int, values: Any) -> Floats:
        """Stored values as numbers: a numeric category is itself, a text category is its code."""
        if not self.levels[j] or self.is_text(j):
            return values
        codes = np.fmax(values, -1).astype(np.intp)  # NaN becomes -1, and so the last score.
        return np.array([*self.categories(j), np.nan], dtype=float)[codes]

    @cached_property
    def centres(self) -> Floats:
        """Each column's median, as a stored value. Sums of squares are taken around it."""
        return np.array([np.nanquantile(column, 0.5, method="lower") for column in self.values.T])

    @cached_property
    def spreads(self) -> Floats:
        """A positive unit for each column that an outlier cannot move: the median of its nonzero deviations."""
        deviations = (np.abs(column - centre) for column, centre in zip(self.values.T, self.centres, strict=True))
        return np.array([np.median(d[d > 0]) if (d > 0).any() else 1.0 for d in deviations])

    def regressors(self, j: int, x: Floats, scored: bool = False) -> list[Floats]:
        """Column j's stored values (or scores) for a linear model: standardised, or an indicator for each category
        after the first."""
        if not self.levels[j]:
            return [(x - self.centres[j]) / self.spreads[j]]
        codes = np.arange(1, self.levels[j])
        return [(x == value) * 1.0 for value in (self.scores(j, codes) if scored else codes)]

    def frame(self, columns: Floats) -> pd.DataFrame:
        """A DataFrame over complete stored values of shape (columns, rows)."""
        if not self.levels.any():
            return pd.DataFrame(columns.T, columns=self.columns, copy=False)
        frame = pd.DataFrame({j: self._decode(j, column) for j, column in enumerate(columns)}, copy=False)
        frame.columns = self.columns
        return frame

    def _decode(self, j: int, values: Floats) -> Any:
        if self.dtypes[j] is None:
            return values
        if isinstance(self.dtypes[j], _Boolean):
            return values.astype(bool)
        return pd.Categorical.from_codes(values.astype(np.int16), dtype=self.dtypes[j], validate=False)


class _Boolean(pd.CategoricalDtype):
    """The categories of a column that came as booleans, and goes back as booleans."""


def as_table(data: Any) -> Table:
    """Check a table or a 2-D array and encode it."""
    try:
        shape = np.shape(data)
    except ValueError:  # Its rows differ in length.
        shape = ()
    if len(shape) != 2:
        raise InputError("The data must be a DataFrame or a 2-D array, with a row for each patient.")
    limits.check_table(*shape)
    data = as_frame(data)
    if not isinstance(data, pd.DataFrame):
        data = as_frame(pd.DataFrame(data))
    if data.empty:
        raise InputError(f"The data are empty: {data.shape[0]} rows and {data.shape[1]} columns.")
    if data.columns.has_duplicates:
        raise InputError(f"Two columns are named {data.columns[data.columns.duplicated()].tolist()[0]!r}. Rename one.")
    values = np.empty(data.shape)
    dtypes = []
    for j, (name, column) in enumerate(data.items()):
        values[:, j], dtype = _encode(name, column)
        dtypes.append(dtype)
    return Table(values, data.columns, data.index, tuple(dtypes))


_TOO_LONG = ", too long an integer to keep exactly.", PythonOnly(" Use astype(float) on it.")


def _is_long_integer(value: Any) -> bool:
    return isinstance(value, Integral) and abs(int(value)) >= 2**53


def _encode(name: Hashable, column: pd.Series) -> tuple[Floats, pd.CategoricalDtype | None]:
    def refuse(where: Any, *why: Part) -> InputError:
        row, value = next(iter(column[np.asarray(where)].items()))
        return InputError(f"Column {name!r} holds {value!r} in row {row!r}", *why)

    seen = column.notna()
    if not seen.any():
        raise InputError(f"Column {name!r} has no observed value, so nothing can be learnt about it. Leave it out.")
    dtype = column.dtype if isinstance(column.dtype, pd.CategoricalDtype) else None
    if types.infer_dtype(column, skipna=True) == "boolean":
        return column.astype("boolean").to_numpy(float, na_value=np.nan), _Boolean([False, True])
    if dtype is None and (types.is_object_dtype(column) or types.is_string_dtype(column)):
        numbers = pd.to_numeric(column, errors="coerce")
        text = seen & numbers.isna()
        quoted = column.map(lambda value: isinstance(value, str)).astype(bool)
        if (text & ~quoted).any():
            raise refuse(text & ~quoted, ", which is neither a number nor text. Convert it to numbers or categories.")
        if text.any() and numbers.notna().any():
            otherwise = PythonOnly(" For categories, use astype('category') on the column.")
            raise refuse(text, ", among numbers. Correct it, or mark it as missing.", otherwise)
        if text.any():
            dtype = column.astype("category").dtype
        elif quoted.any():
            cure = PythonOnly(" Use pandas.to_numeric or astype('category') on it.")
            raise refuse(quoted, ", a number stored as text.", cure)
        else:
            if (too_long := column.map(_is_long_integer).astype(bool)).any():
                raise refuse(too_long, *_TOO_LONG)
            column = numbers
    if dtype is not None:
        if len(dtype.categories) > limits.MAX_CATEGORIES:
            raise InputError(
                f"Column {name!r} has {len(dtype.categories):,} categories and the limit is "
                f"{limits.MAX_CATEGORIES:,}. If it identifies patients, leave it out",
                PythonOnly(" or make it the index"),
                ".",
            )
        return np.where(seen, column.astype(dtype).cat.codes, np.nan), dtype
    if not types.is_any_real_numeric_dtype(column):
        raise InputError(f"Column {name!r} has dtype {column.dtype}. Convert it to real numbers or categories.")
    values = column.to_numpy(float, na_value=np.nan)
    if np.isinf(values).any():
        raise refuse(np.isinf(values), ". Replace each infinite value with a finite number, or with NaN if missing.")
    if types.is_integer_dtype(column) and (np.abs(values) >= 2.0**53).any():
        raise refuse(np.abs(values) >= 2.0**53, *_TOO_LONG)
    return as_typed(values), None
