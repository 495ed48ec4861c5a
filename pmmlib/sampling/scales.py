"""The scale of each column that a plan draws."""

import numpy as np

from pmmlib.base.arrays import Ints
from pmmlib.base.column_scale import ColumnScale
from pmmlib.base.table import Table
from pmmlib.donors.plan import Plan
from pmmlib.surrogates.conditional import cached_by_owner


def rows_involved(plan: Plan) -> Ints:
    """The rows of a plan's arm and of any arm that donates to it. No other row may affect its draws."""
    arms = {plan.arm, *(step.arm for step in plan.steps())}
    is_involved = np.zeros(len(plan.table.values), bool)
    for arm in arms:
        is_involved[arm.rows] = True
    return np.flatnonzero(is_involved)


@cached_by_owner
def column_scales(plan: Plan) -> dict[int, ColumnScale]:
    """The scale of each drawn column that holds numbers, or three or more ordered categories."""
    table = plan.table
    rows = rows_involved(plan).tobytes()
    drawn = sorted({step.target for step in plan.steps()})
    has_scale = [j for j in drawn if not table.levels[j] or (table.is_ordered(j) and table.levels[j] > 2)]
    return {j: _column_scale(table, j, rows) for j in has_scale}


@cached_by_owner
def _column_scale(table: Table, j: int, rows: bytes) -> ColumnScale:
    """Plans with the same rows get the same object, by which `Sampler.map_once` knows that they draw alike."""
    if table.levels[j]:
        return ColumnScale.of_ranks(table.levels[j])
    return ColumnScale.of(table.values[np.frombuffer(rows, np.int64), j], table.scales.get(j))
