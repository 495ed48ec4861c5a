"""Tables of pandas, polars and pyarrow in one form, so that the way in which a value is stored has no meaning."""

from collections.abc import Container, Hashable
from typing import Any

import numpy as np
import pandas as pd

from pmmlib.base.arrays import Floats

SINGLE_DIGITS = 6
"""A decimal with this many significant digits can always be recovered from its single-precision form."""


def as_frame(data: Any, keep_listed_order: Container[Hashable] | None = None, ordered_enums: bool = False) -> Any:
    """A pandas, polars or pyarrow table as a DataFrame with pandas' default dtypes. Anything else is returned as it is.

    A polars Enum or an Arrow dictionary lists its labels, but does not rank them. Outside the columns in
    `keep_listed_order` (by default all), the labels are sorted, as plain text would be. The file reader asks for
    `ordered_enums`, since all that it takes from an order is that of the visits.

    Neither polars nor pyarrow is needed, except for its own tables.
    """

    def relisted(name: Hashable, column: pd.Series) -> pd.Series:
        is_listed = isinstance(column.dtype, pd.CategoricalDtype) and not column.dtype.ordered
        if not is_listed or keep_listed_order is None or name in keep_listed_order:
            return column
        return column.cat.reorder_categories(column.cat.categories.sort_values())

    library = type(data).__module__.partition(".")[0]
    if library == "polars" and hasattr(data, "get_columns"):
        columns = {column.name: _from_polars(column, ordered_enums) for column in data.get_columns()}
        data = pd.DataFrame({name: relisted(name, column) for name, column in columns.items()})
    elif library == "pyarrow" and hasattr(data, "column_names"):
        data = with_plain_categories(data, ordered_enums).to_pandas()
        for j, (name, column) in enumerate(data.items()):
            data.isetitem(j, relisted(name, column))
    if not isinstance(data, pd.DataFrame):
        return data
    frame = data.copy(deep=False)
    for j, (name, column) in enumerate(data.items()):
        if isinstance(column.dtype, pd.ArrowDtype):
            array = column.array.__arrow_array__()
            column = relisted(name, _plain_categories(array).to_pandas().set_axis(data.index))
            frame.isetitem(j, column)
        if isinstance(column.dtype, np.dtype) and column.dtype.kind == "f":
            # R's NA is a signalling NaN, and NumPy warns of any arithmetic on one. Other columns need no copy.
            nans = column.to_numpy()[np.isnan(column.to_numpy())]
            if nans.tobytes() != np.full_like(nans, np.nan).tobytes():
                frame.isetitem(j, np.where(column.isna(), np.nan, column))
    return frame


def _from_polars(column: Any, ordered_enums: bool) -> pd.Series:
    """A polars column's values. Its own `to_pandas` needs pyarrow."""
    kind = column.dtype.base_type().__name__
    if kind == "Enum":
        return pd.Series(pd.Categorical(column.to_list(), column.dtype.categories.to_list(), ordered_enums))
    if kind == "Categorical":
        return pd.Series(pd.Categorical(column.to_list()))
    if column.dtype.is_nested() or kind in ("Int128", "UInt128"):
        # NumPy has no such type. As Python's objects they do no harm unless they are analysed.
        return pd.Series(column.to_list(), dtype=object)
    return pd.Series(column.to_numpy())


def with_plain_categories(table: Any, ordered_enums: bool) -> Any:
    """An Arrow table in which the categories that polars wrote are like any others."""
    for j, field in enumerate(table.schema):
        was_enum = any(key.startswith(b"_PL_ENUM") for key in field.metadata or ())  # polars marks those as ordered.
        may_be_ordered = ordered_enums or not was_enum
        table = table.set_column(j, field.name, _plain_categories(table.column(j), may_be_ordered))
    return table


def _plain_categories(column: Any, may_be_ordered: bool = True) -> Any:
    """An Arrow column whose codes, if it has any, are signed. pyarrow 22 cannot convert the unsigned ones of polars."""
    import pyarrow

    if not pyarrow.types.is_dictionary(column.type):
        return column
    is_ordered = column.type.ordered and may_be_ordered
    return column.cast(pyarrow.dictionary(pyarrow.int32(), column.type.value_type, is_ordered))


def as_typed(values: Floats) -> Floats:
    """Decimals that were once stored in single precision, as they were typed: 6.4 and not 6.400000095.

    A column is changed only if each of its values is the single-precision form of a short decimal.
    """
    is_number = np.isfinite(values) & (values != 0)
    stored = values[is_number]
    with np.errstate(over="ignore"):
        if (stored.astype(np.float32) != stored).any():
            return values
    decimals = np.maximum(SINGLE_DIGITS - 1 - np.floor(np.log10(np.abs(stored))), 0)
    shortened = np.rint(stored * 10**decimals) / 10**decimals
    if (shortened.astype(np.float32) != stored).any():
        return values
    typed = values.copy()
    typed[is_number] = shortened
    return typed
