"""Completed samples: the paper's S_{n,V} (section 3.2.1), which Algorithm 1 returns."""

from typing import Any

import numpy as np
import pandas as pd

from pmmlib.base.arrays import Floats
from pmmlib.base.display import Result
from pmmlib.base.errors import InputError, Note
from pmmlib.base.table import Table


class Completed(Result):
    """Copies of the data with every missing value drawn, as `Model.sample` and `Model.imputations` return them.

    ``completed[v]`` is one completed DataFrame. ``np.asarray(completed)`` has the shape (draws, rows, columns), with
    text categories as their codes. Only the copies from `Model.imputations` are proper, and so fit for Rubin's rules.

    Attributes
    ----------
    imputed : DataFrame of bool
        Marks the cells that were drawn.
    shape : tuple of int
        The numbers of draws, rows and columns.
    settings : dict
        The model's settings, with the number of draws and the seed.
    notes : list of str
        What a reader of the draws should know.

    Examples
    --------
    >>> import pmmlib as pmm
    >>> model = pmm.fit(pmm.datasets.simulate_panel("gaussian", 200, visits=3))
    >>> completed = model.sample(5)
    >>> len(completed), completed[0].shape
    (5, (200, 3))
    """

    def __init__(self, table: Table, values: Floats, settings: dict[str, Any], notes: list[Note]) -> None:
        self._table = table
        self._values = values  # (columns, rows, draws), the reverse of what a user sees.
        self.settings = settings
        self.notes = notes
        self.imputed = pd.DataFrame(np.isnan(table.values), table.index, table.columns)
        self.shape = values.shape[::-1]

    def __len__(self) -> int:
        return self.shape[0]

    def __array__(self, dtype: Any = None, copy: bool | None = None) -> Floats:
        array = np.array(self._values.T, order="C")
        for j in np.flatnonzero(self._table.levels).tolist():
            array[..., j] = self._table.scores(j, array[..., j])
        return array.astype(dtype or float, copy=False)

    def __getitem__(self, draw: int) -> pd.DataFrame:
        if not isinstance(draw, int | np.integer):
            raise InputError(f"Choose one draw by its number, not by {draw!r}. For columns or more, use to_frame().")
        place = range(len(self))[draw]  # Past the last draw this raises the IndexError that ends a loop over them.
        values = self._values[..., place].copy()
        return self._table.frame(values).set_axis(self._table.index)

    def to_frame(self) -> pd.DataFrame:
        """Stack all draws in one table.

        Returns
        -------
        DataFrame
            The copies one below another, indexed by ``draw`` and the data's own index.

        Examples
        --------
        >>> import pmmlib as pmm
        >>> model = pmm.fit(pmm.datasets.simulate_panel("gaussian", 200, visits=3))
        >>> model.sample(5).to_frame().shape
        (1000, 3)
        """
        _, _, columns = self.shape
        by_draw = np.array(self._values.transpose(0, 2, 1), order="C")  # (columns, draws, rows)
        return self._table.frame(by_draw.reshape(columns, -1)).set_axis(self._stacked_index())

    def _stacked_index(self) -> pd.MultiIndex:
        """The draw's number, and then the data's own index. A level with no usable name is called after the row."""
        draws, rows, _ = self.shape
        index = self._table.index
        row_numbers = np.tile(np.arange(rows), draws)
        levels = [np.repeat(np.arange(draws), rows)]
        names = ["draw"]
        for level, name in enumerate(index.names):
            levels.append(index.get_level_values(level).take(row_numbers))
            default_name = "row" if index.nlevels == 1 else f"row_{level}"
            names.append(default_name if name in (None, "draw") else name)
        return pd.MultiIndex.from_arrays(levels, names=names)

    def _show(self) -> tuple[str, pd.DataFrame]:
        draws, rows, _ = self.shape
        counts = pd.DataFrame({"observed": (~self.imputed).sum(), "imputed": self.imputed.sum()})
        return f"{draws:,} completed samples of {rows:,} rows", counts.set_axis(list(counts.index))
