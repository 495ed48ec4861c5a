"""A pool of rows that can donate."""

from collections.abc import Hashable

import numpy as np

from pmmlib.base.arrays import Ints
from pmmlib.base.patterns import Patterns
from pmmlib.base.table import Table


class Arm(Patterns):
    """Rows that donate to each other and share bandwidths. One sample is a single arm with no name."""

    def __init__(self, table: Table, rows: Ints | None = None, name: Hashable = None) -> None:
        super().__init__(table.values, np.arange(len(table.values)) if rows is None else rows)
        self.name = name
        self.where = "" if name is None else f" in arm {name!r}"
