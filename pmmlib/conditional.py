"""What a surrogate is given and what it returns. A surrogate turns one step's donors into a conditional law."""

from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np

from .jit import Bools, Floats, Ints, Keys
from .plan import Arm, Step
from .streams import STRIDE, spawn
from .table import Table


@dataclass(eq=False)
class Batch:
    """Some bootstrap replicates, each a count for every row of the table. The data themselves are a batch of one."""

    counts: Floats
    keys: Keys
    whole: bool = True  # False for Bayesian weights.
    known: dict[Any, Any] = field(default_factory=dict)  # What has been computed from these counts.

    def bandwidths(self, rule: Callable[[Arm, Floats], Floats], arm: Arm) -> Floats:
        """An arm's bandwidths in each replicate."""
        if (rule, arm) not in self.known:
            self.known[rule, arm] = rule(arm, self.counts)
        return self.known[rule, arm]


@dataclass(eq=False)
class History:
    """What is known so far about some cases. A case is a row of one replicate, and cases are sorted by replicate."""

    fixed: Floats  # (cases, columns), the observed values
    drawn: Floats  # (steps, cases, draws)
    slot: Ints  # For each column, its place in `drawn`, or -1.
    replicate: Ints
    keys: Keys
    first: int = 0  # The number of the first draw here.
    memo: Any = None  # What the last step left for the next.

    def column(self, j: int) -> Floats:
        """A column as (cases, draws), or as (cases, 1) if it was observed."""
        return self.fixed[:, j, None] if self.slot[j] < 0 else self.drawn[self.slot[j]]

    def stream(self, target: int, purpose: int) -> Keys:
        """Each case's random stream for one purpose (0 to 3) in drawing one column."""
        keys = spawn(self.keys, 4 * target + purpose)
        return keys + np.uint64(self.first * int(STRIDE) % 2**64) if self.first else keys


class Components(NamedTuple):
    """A conditional law at m points as a mixture of normals, or of category kernels. Each is (m, components)."""

    weights: Floats
    centres: Floats
    spreads: Floats


class ZeroWeights(Exception):
    """Every donor has weight zero for the marked cases."""

    def __init__(self, cases: Bools) -> None:
        super().__init__()
        self.cases = cases


class Conditional:
    """One step's law in every replicate of a batch. Each surrogate is a subclass."""

    product = False  # Whether it is a mixture of product kernels, whose margins are then known.
    listed = True  # Whether it has `components`.

    def __init__(self, table: Table, step: Step, counts: Floats, bandwidths: Floats, tilt: float = 0.0) -> None:
        self.table, self.step, self.bandwidths, self.tilt = table, step, bandwidths, tilt
        self.donors = step.donors
        self.counts = counts.take(self.donors, axis=1)
        self.work = len(self.donors)  # About how many weights a draw costs.

    def expect(self, cases: int) -> None:
        """Get ready to serve about this many cases in each replicate."""

    def draw(self, history: History, out: Floats | None) -> Floats:
        """Draw into `out` (cases, draws), if given. Return numbers with the draws' expectation and less noise."""
        raise NotImplementedError

    def components(self, x: Floats) -> Components:
        """The first replicate's law at the points x (m, columns), in plain NumPy."""
        raise NotImplementedError


def normalised(log_weights: Floats) -> Floats:
    """Weights that add to one along the last axis, formed relative to the largest."""
    top = log_weights.max(axis=-1, keepdims=True)
    if np.isneginf(top).any():
        raise ZeroWeights(np.isneginf(top[..., 0]))
    weights = np.exp(log_weights - top)
    return weights / weights.sum(axis=-1, keepdims=True)


def choose(weights: Any, u: Floats) -> Ints:
    """The component that each uniform selects, for weights along the first axis."""
    return sum((total <= u for total in np.cumsum(weights, axis=0)[:-1]), np.zeros(u.shape, np.int64))
