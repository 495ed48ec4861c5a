"""A pool of rows that can donate."""

from collections.abc import Hashable

import numpy as np

from pmmlib.base.arrays import Bools, Ints
from pmmlib.base.patterns import Patterns
from pmmlib.base.table import Table


class Arm(Patterns):
    """Rows that donate to each other and share bandwidths. One sample is a single arm with no name.

    Values that are `hidden`, a mask over the table, are not donated: the arm's patterns show them as missing.
    """

    def __init__(
        self, table: Table, rows: Ints | None = None, name: Hashable = None, hidden: Bools | None = None
    ) -> None:
        values = table.values if hidden is None else np.where(hidden, np.nan, table.values)
        super().__init__(values, np.arange(len(table.values)) if rows is None else rows)
        self.name = name
        self.where = "" if name is None else f" in arm {name!r}"
