"""The values that a measurement can take: between two bounds, and on a grid. A scale is declared or observed."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Any

import numpy as np

from pmmlib.base import arguments
from pmmlib.base.arrays import Floats, Ints
from pmmlib.base.errors import Argument, InputError

if TYPE_CHECKING:
    from pmmlib.base.table import Table

FINEST_DIVISION = 100
"""A grid is sought among the smallest difference between observed values, its half, its third, and so on up to this."""


@dataclass(frozen=True)
class Scale:
    """Values from `low` to `high` that lie whole `step`s from `origin`. A step of 0 stands for no grid."""

    low: float = -np.inf
    high: float = np.inf
    step: float = 0.0
    origin: float = 0.0

    def nearest(self, values: Floats) -> Floats:
        """The nearest point of the grid to each value."""
        if self.step == 1 and not self.origin:  # Whole numbers, the commonest grid, need a quarter of the work.
            return np.rint(values) + 0.0
        return self._point(np.rint((values - self.origin) / self.step)) if self.step else values

    def place(self, values: Floats, uniforms: Floats | float) -> Floats:
        """Put values on the scale. One between two points goes to either at random, in a way that keeps its mean."""
        if self.step:
            position = np.round((values - self.origin) / self.step, 7)  # So that a value on the grid stays there.
            values = self._point(np.floor(position + uniforms))
        return np.clip(values, self.low, self.high)

    def _point(self, steps: Floats) -> Floats:
        """The point so many steps from the origin, as it would be typed: 0.3, and not 3 times 0.1."""
        return np.round(self.origin + steps * self.step, self.decimals) + 0.0

    @property
    def decimals(self) -> int:
        """The points of the grid are rounded to this many decimals, about ten more than the step has."""
        return 10 - int(np.log10(self.step or 1))


def rounding_error(values: Floats) -> float:
    """How far floating point may have moved any of these values (rows, columns), or a difference of two of them."""
    worst = 0.0
    for column in values.T:
        seen = column[~np.isnan(column)]
        with np.errstate(over="ignore"):
            single = (seen.astype(np.float32) == seen).all() and (seen % 0.25 != 0).any()
        worst = max(worst, (1e-6 if single else 1e-14) * np.abs(seen).max(initial=0))
    return worst


def grid_of(values: Floats, error: float) -> Scale:
    """The coarsest grid that holds all the values to within `error`, such as whole numbers or tenths, if any does."""
    points = np.unique(values[~np.isnan(values)])
    spacings = np.diff(points)
    spacings = spacings[spacings > 2 * error]
    if not len(spacings):
        return Scale()
    # Means of several items are often stored with few decimals, so allow for thirds written as 0.33333333.
    allowed = max(2 * error, 1e-6 * spacings.min())
    distances = points - points[0]
    steps = distances[-1] / np.rint(distances[-1] / spacings.min() * np.arange(1, FINEST_DIVISION + 1))

    def holds(step: Floats, chosen: Floats) -> Any:
        return (np.abs(chosen - step * np.rint(chosen / step)) <= allowed).all(axis=-1)

    # Any values lie on a grid that is nearly as fine as the error allowed. A few values rule out most other grids.
    steps = steps[(steps >= 20 * allowed) & holds(steps[:, None], distances[:10])]
    for step in steps:
        if holds(step, distances):
            step = _shortest(step, allowed * step / distances[-1])
            offset = points[0] - step * np.rint(points[0] / step)
            return Scale(step=step, origin=0.0 if abs(offset) <= allowed else _shortest(points[0], allowed))
    return Scale()


def observed_scale(points: Floats, counts: Ints, declared: Scale) -> Scale:
    """The scale that a column's distinct values and their counts show, where it is not `declared`.

    An end of their range is a bound if, at the rate at which the counts fall off there, the next value would have been
    seen three times (the rule of three). So are both of only two values. Failing that, zero is a floor if no value is
    negative.
    """
    scale = declared
    if not scale.step:
        grid = grid_of(points, rounding_error(points[:, None]))
        scale = replace(grid, low=scale.low, high=scale.high)
    if np.isfinite([scale.low, scale.high]).any() or len(points) < 2:
        return scale
    ends = counts[[0, -1]]
    neighbours = counts[[1, -2]]
    has_floor, has_ceiling = (ends * (ends - 1) >= 3 * neighbours) | (len(points) == 2)
    if has_floor:
        low = float(points[0])
    elif points[0] >= 0 and not scale.origin:  # Zero must lie on the grid.
        low = 0.0
    else:
        low = -np.inf
    high = float(points[-1]) if has_ceiling else np.inf
    return replace(scale, low=low, high=high)


def _shortest(number: float, error: float) -> float:
    """The number with the fewest decimals that lies within `error` of this one."""
    candidates = (round(float(number), decimals) for decimals in range(8))
    return next((short for short in candidates if abs(short - number) <= error), float(number))


def with_scales(table: "Table", columns: list[int], bounds: Any, step: Any, error: float = 0.0) -> "Table":
    """The table with these numeric columns on a scale. Either argument may instead be a mapping from columns.

    `error` is floating-point error that the values are known to carry.
    """
    each_bounds = by_column(table, columns, bounds)
    each_step = by_column(table, columns, step)
    scales = {
        j: _declared_scale(table, j, each_bounds.get(j), each_step.get(j), error)
        for j in each_bounds | each_step
        if not table.levels[j]
    }
    return replace(table, scales=table.scales | scales) if scales else table


def by_column(table: "Table", columns: list[int], given: Any) -> dict[int, Any]:
    """An argument's value for each column: that of a mapping, or else the same for all these `columns`."""
    if isinstance(given, Mapping):
        return {table.position(name): value for name, value in given.items()}
    return {} if given is None else dict.fromkeys(columns, given)


def _ends(bounds: Any) -> tuple[float, float]:
    name = Argument("bounds")
    ends = [None, None] if bounds is None else arguments.listed(bounds)
    if len(ends) != 2:
        raise InputError(name, f" must be the lowest and the highest value, with None for no limit, not {bounds!r}.")
    low = -np.inf if ends[0] in (None, -np.inf) else arguments.number("The lower of the bounds", ends[0])
    high = np.inf if ends[1] in (None, np.inf) else arguments.number("The upper of the bounds", ends[1])
    if low >= high:
        raise InputError(name, f" must give the lowest value first and then a higher one, not {bounds!r}.")
    return low, high


def _declared_scale(table: "Table", j: int, bounds: Any, step: Any, error: float) -> Scale:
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
        raise InputError(Argument("step"), f" must be positive, such as 1 for whole numbers, not {step!r}.")
    # The grid runs through zero, unless the column's median says otherwise, as for scores of 0.5, 1.5, 2.5.
    allowed = max(error, 1e-6 * step)
    grid = Scale(step=float(step))
    if abs(grid.nearest(table.centres[j]) - table.centres[j]) > allowed:
        grid = replace(grid, origin=float(table.centres[j]))
    off = np.abs(grid.nearest(values) - values) > allowed
    refuse(off, f"which is not on a grid in steps of {step:g}. Correct it, or give a finer step or none.")
    lowest = grid.origin + step * np.ceil((low - allowed - grid.origin) / step)
    highest = grid.origin + step * np.floor((high + allowed - grid.origin) / step)
    return replace(grid, low=float(grid.nearest(lowest)), high=float(grid.nearest(highest)))
