"""Response patterns. As in the paper, "1101" says that only the third of four variables is missing.

Only the patterns that occur are ever listed.
"""

from collections.abc import Hashable, Iterable, Sequence
from functools import cached_property
from typing import Any

import numpy as np

from pmmlib.base.arrays import Bools, Floats, Ints, blocks_needed
from pmmlib.base.errors import InputError
from pmmlib.base.table import Table

PatternLike = str | int | Sequence[int]


def pattern_to_str(pattern: Iterable[Any]) -> str:
    """A pattern as text."""
    return "".join("1" if seen else "0" for seen in pattern)


def parse(pattern: Any, columns: int) -> Bools:
    """A pattern from "1100", (1, 1, 0, 0) or, for dropout, the number of variables observed."""
    if isinstance(pattern, int | np.integer) and 0 <= pattern <= columns:
        return np.arange(columns) < pattern
    marks = list(pattern) if isinstance(pattern, Iterable) else []
    if len(marks) != columns or any(mark not in ("0", "1", 0, 1) for mark in marks):
        raise InputError(
            f"{pattern!r} is not a pattern of {columns} variables. Write 1 for observed and 0 for missing, as in "
            f"{'1' * (columns - 1) + '0'!r}, or give a dropout time from 0 to {columns}."
        )
    return np.array([mark in ("1", 1) for mark in marks])


def last_seen(patterns: Bools) -> Ints:
    """The dropout time T of each pattern: its last observed variable, counted from 1."""
    return (patterns * np.arange(1, patterns.shape[-1] + 1)).max(axis=-1)


def has_gaps(patterns: Bools) -> Bools:
    """Whether a variable is missing before the last one observed."""
    return last_seen(patterns) != patterns.sum(axis=-1)


def _packed(patterns: Bools) -> np.typing.NDArray[np.uint64]:
    """Each pattern as 64-bit words that sort as the patterns do."""
    columns = patterns.shape[1]
    packed = np.zeros((len(patterns), 8 * blocks_needed(columns, 64)), np.uint8)
    packed[:, : blocks_needed(columns, 8)] = np.packbits(patterns, axis=1)
    return packed.view(">u8").astype(np.uint64)


class Patterns:
    """Some rows of a table, sorted into patterns. `observed` is (patterns, columns)."""

    def __init__(self, values: Floats, rows: Ints) -> None:
        seen = ~np.isnan(values)[rows]
        packed = _packed(seen)
        order = np.lexsort(packed.T[::-1])
        starts = np.flatnonzero(np.r_[True, (packed[order[1:]] != packed[order[:-1]]).any(axis=1)])
        self.rows = rows
        self.observed: Bools = seen[order[starts]]
        self.sizes = np.diff(starts, append=len(rows))
        self.members = np.split(rows[order], starts[1:])
        self._packed = packed[order[starts]]
        self._starts = starts
        self._sorted = rows[order]

    @cached_property
    def missing(self) -> Ints:
        """How many of the rows lack each column."""
        return self.sizes @ ~self.observed

    def covering(self, needed: Bools) -> Ints:
        """The patterns in which all `needed` variables are observed: the paper's potential donors."""
        want = _packed(needed[None])
        return np.flatnonzero(((self._packed & want) == want).all(axis=1))

    def totals(self, counts: Floats) -> Floats:
        """Counts of the table's rows (replicates, rows), added up by pattern."""
        return np.add.reduceat(counts.take(self._sorted, axis=1), self._starts, axis=1)

    def rows_of(self, patterns: Ints) -> Ints:
        """The rows with these patterns, pattern by pattern."""
        sizes = self.sizes[patterns]
        listed_before = np.cumsum(sizes) - sizes
        within_pattern = np.arange(sizes.sum()) - np.repeat(listed_before, sizes)
        return self._sorted[np.repeat(self._starts[patterns], sizes) + within_pattern]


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
