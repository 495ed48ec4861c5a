"""Cut the work of completing a batch into blocks, so that memory and the wait after Ctrl-C stay bounded."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from pmmlib.base.arrays import Floats, Ints, Keys, even_block_size
from pmmlib.compiled.streams import spawn
from pmmlib.donors.steps import PatternPlan
from pmmlib.surrogates.conditional import Batch

MAX_DRAWS = 256
"""The most draws in a block, so that the work on one case stays in the processor's cache."""
MAX_VALUES = 2**19
"""The most numbers in a block, which then takes 4 MB. Larger blocks were no quicker."""
MAX_WEIGHTS = 2**27
"""The most kernel weights in a block. They take a fraction of a second, and Ctrl-C has to wait for them."""


class Cases(NamedTuple):
    """The rows that a batch holds, sorted by replicate. A row resampled twice is two cases with their own draws."""

    replicate: Ints
    rows: Ints
    copy: Ints  # 0 for a row's first case in its replicate, 1 for its second, and so on.
    weight: Floats

    @classmethod
    def of(cls, batch: Batch, rows: Ints) -> "Cases":
        """The cases among `rows`. Under Bayesian weights each row is one case."""
        counts = batch.counts.take(rows, axis=1).ravel()  # Its cells are the pairs of a replicate and a row.
        if batch.integer_counts:
            copies = counts.astype(np.int64)
            cell = np.repeat(np.arange(len(counts)), copies)
            first_case = np.cumsum(copies) - copies
            copy = np.arange(len(cell)) - first_case[cell]
            weight = np.ones(len(cell))
        else:
            cell = np.flatnonzero(counts)
            copy = np.zeros_like(cell)
            weight = counts[cell]
        replicate, place = np.divmod(cell, len(rows))
        return cls(replicate, rows[place], copy, weight)

    def sliced(self, chosen: slice) -> "Cases":
        """Some of the cases."""
        return Cases(self.replicate[chosen], self.rows[chosen], self.copy[chosen], self.weight[chosen])

    def starts(self) -> Ints:
        """The place of each replicate's first case."""
        is_first = np.ones(len(self.replicate), bool)
        is_first[1:] = self.replicate[1:] != self.replicate[:-1]
        return is_first.nonzero()[0]

    def keys(self, batch: Batch) -> Keys:
        """Each case's random stream, which its row (in the low 32 bits) and its copy name within its replicate's."""
        return spawn(batch.keys[self.replicate], self.rows + (self.copy << 32))


class Block(NamedTuple):
    """Some draws of some cases. Each column is (cases, draws), or (cases, 1) if it is the same in all draws."""

    cases: Cases
    draws: range
    columns: list[Floats]


def pieces(pattern_plan: PatternPlan, cases: Cases, draws: int, work: int) -> Iterator[tuple[Cases, range]]:
    """The cases and draws of each block. `work` is about how many weights one completion of one case costs."""
    missing_columns = int((~pattern_plan.pattern).sum())
    block_draws = even_block_size(draws, at_most=MAX_DRAWS) if missing_columns else draws
    values_per_case = len(pattern_plan.pattern) + missing_columns * block_draws
    weights_per_case = max(work * block_draws, 1)
    most_cases = max(min(MAX_VALUES // values_per_case, MAX_WEIGHTS // weights_per_case), 1)
    block_cases = even_block_size(len(cases.rows), at_most=most_cases)
    for first_case in range(0, len(cases.rows), block_cases):
        chosen = cases.sliced(slice(first_case, first_case + block_cases))
        for first_draw in range(0, draws, block_draws):
            yield chosen, range(first_draw, min(first_draw + block_draws, draws))
