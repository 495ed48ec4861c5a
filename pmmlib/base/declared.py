"""The `bounds` and `step` that a user declares, checked against the data."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from pmmlib.base import arguments
from pmmlib.base.errors import InputError
from pmmlib.base.scale import Scale, rounding_error
from pmmlib.base.table import Table


def with_scales(table: Table, columns: list[int], bounds: Any, step: Any, error: float = 0.0) -> Table:
    """The table with these numeric columns on a scale. Either argument may instead be a mapping from columns.

    `error` is floating-point error that the values are known to carry.
    """
    each_bounds, each_step = _by_column(table, columns, bounds), _by_column(table, columns, step)
    scales = {
        j: _checked_scale(table, j, each_bounds.get(j), each_step.get(j), error)
        for j in each_bounds | each_step
        if not table.levels[j]
    }
    return replace(table, scales=table.scales | scales) if scales else table


def _by_column(table: Table, columns: list[int], given: Any) -> dict[int, Any]:
    if isinstance(given, Mapping):
        return {table.position(name): value for name, value in given.items()}
    return {} if given is None else dict.fromkeys(columns, given)


def _ends(bounds: Any) -> tuple[float, float]:
    ends = [None, None] if bounds is None else arguments.listed(bounds)
    if len(ends) != 2:
        raise InputError(f"bounds must be the lowest and the highest value, with None for no limit, not {bounds!r}.")
    low = -np.inf if ends[0] in (None, -np.inf) else arguments.number("The lower of the bounds", ends[0])
    high = np.inf if ends[1] in (None, np.inf) else arguments.number("The upper of the bounds", ends[1])
    if low >= high:
        raise InputError(f"bounds must give the lowest value first and then a higher one, not {bounds!r}.")
    return low, high


def _checked_scale(table: Table, j: int, bounds: Any, step: Any, error: float) -> Scale:
    values = table.values[:, j]
    error = max(error, rounding_error(values[:, None]))

    def refuse(wrong: Any, why: str) -> None:
        for row in np.flatnonzero(wrong)[:1]:
            raise InputError(f"Column {table.name(j)!r} holds {values[row]:.10g} in row {table.label(row)!r}, {why}")

    low, high = _ends(bounds)
    outside = (values < low - error) | (values > high + error)
    refuse(outside, f"outside the bounds {low:g} to {high:g}. Correct it, mark it as missing, or widen the bounds.")
    if step is None:
        return Scale(low, high)
    if arguments.number("step", step) <= 0:
        raise InputError(f"step must be positive, such as 1 for whole numbers, not {step!r}.")
    # The grid runs through zero, unless the column's median says otherwise, as for scores of 0.5, 1.5, 2.5.
    allowed, grid = max(error, 1e-6 * step), Scale(step=float(step))
    if abs(grid.nearest(table.centres[j]) - table.centres[j]) > allowed:
        grid = replace(grid, origin=float(table.centres[j]))
    off = np.abs(grid.nearest(values) - values) > allowed
    refuse(off, f"which is not on a grid in steps of {step:g}. Correct it, or give a finer step or none.")
    lowest = grid.origin + step * np.ceil((low - allowed - grid.origin) / step)
    highest = grid.origin + step * np.floor((high + allowed - grid.origin) / step)
    return replace(grid, low=float(grid.nearest(lowest)), high=float(grid.nearest(highest)))
