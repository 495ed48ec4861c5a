"""What a surrogate is given and what it returns. A surrogate turns one step's donors into a conditional law."""

from collections.abc import Callable
from dataclasses import dataclass, field
from enum import IntEnum
from typing import Any, ClassVar, NamedTuple, TypeVar
from weakref import WeakKeyDictionary

import numpy as np

from pmmlib.base.arrays import Bools, Floats, Ints, Keys
from pmmlib.base.errors import Argument, InputError
from pmmlib.base.patterns import Arm
from pmmlib.base.table import Table
from pmmlib.compiled.streams import STRIDE, spawn
from pmmlib.donors.steps import Step

BandwidthRule = Callable[[Arm, Floats], Floats]
Built = TypeVar("Built")


def cached_by_owner(build: Callable[..., Built]) -> Callable[..., Built]:
    """Like `functools.cache`, but a result is kept only while its first argument lives."""
    built: WeakKeyDictionary[Any, dict[Any, Built]] = WeakKeyDictionary()

    def cached(owner: Any, *others: Any) -> Built:
        if others not in (own := built.setdefault(owner, {})):
            own[others] = build(owner, *others)
        return own[others]

    return cached


@dataclass(eq=False)
class Batch:
    """Some bootstrap replicates, each a count for every row of the table. The data themselves are a batch of one."""

    counts: Floats
    keys: Keys
    integer_counts: bool = True  # False for Bayesian weights.
    _bandwidths: dict[tuple[BandwidthRule, Arm], Floats] = field(default_factory=dict, init=False)

    def bandwidths(self, rule: BandwidthRule, arm: Arm) -> Floats:
        """An arm's bandwidths in each replicate."""
        if (rule, arm) not in self._bandwidths:
            self._bandwidths[rule, arm] = rule(arm, self.counts)
        return self._bandwidths[rule, arm]


class Purpose(IntEnum):
    """What a random stream is for. Each column of each case has one for each purpose."""

    DONOR = 0
    NOISE = 1
    MIXTURE = 2
    ROUNDING = 3


class LastDonors(NamedTuple):
    """Whom a kernel step picked. The next step may be able to keep them."""

    step: Step
    rows: Ints  # The step's donors, as rows of the table.
    picked: Ints  # (cases, draws): each draw's place among them.


@dataclass(eq=False)
class History:
    """What is known so far about some cases. A case is a row of one replicate, and cases are sorted by replicate."""

    fixed: Floats  # (cases, columns), the observed values
    drawn: Floats  # (drawn columns, cases, draws)
    slot: Ints  # For each column, its place in `drawn`, or -1.
    rows: Ints
    replicate: Ints
    keys: Keys
    first: int = 0  # The number of the first draw here.
    last_donors: LastDonors | None = None
    offset: Floats | None = None  # (replicates, columns): what has been subtracted from the values.

    @classmethod
    def start(cls, observed: Floats, rows: Ints, replicate: Ints, keys: Keys, mixtures: int, draws: range) -> "History":
        """A history in which nothing has been drawn yet."""
        drawn, slot = np.empty((mixtures, len(observed), len(draws))), np.full(observed.shape[1], -1)
        return cls(observed, drawn, slot, rows, replicate, keys, draws.start)

    @property
    def shape(self) -> tuple[int, ...]:
        """The numbers of cases and of draws."""
        return self.drawn.shape[1:]

    def column(self, j: int) -> Floats:
        """A column as (cases, draws), or as (cases, 1) if it was observed."""
        return self.fixed[:, j, None] if self.slot[j] < 0 else self.drawn[self.slot[j]]

    def stream(self, target: int, purpose: Purpose) -> Keys:
        """Each case's random stream for one purpose in drawing one column, wound on to the first draw here."""
        keys = spawn(self.keys, len(Purpose) * target + purpose)
        return keys + np.uint64(self.first * int(STRIDE) % 2**64) if self.first else keys

    def subtract(self, offset: Floats | None) -> None:
        """From now on, show the values less `offset`. Arrays that were handed out earlier keep their values."""
        if offset is None or (self.offset is not None and np.array_equal(offset, self.offset)):
            return
        change = (offset if self.offset is None else offset - self.offset)[self.replicate]
        drawn = np.empty_like(self.drawn)
        for j in np.flatnonzero(self.slot >= 0):
            np.subtract(self.drawn[self.slot[j]], change[:, j, None], out=drawn[self.slot[j]])
        self.fixed, self.drawn, self.offset, self.last_donors = self.fixed - change, drawn, offset, None

    def add_to(self, j: int, amount: Floats | float) -> None:
        """Shift the draws of a column, if it has any."""
        if self.slot[j] >= 0:
            self.drawn[self.slot[j]] += amount
            self.last_donors = None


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

    name: ClassVar[str]  # What users call it. `__init__.py` lists the surrogates by these names.
    is_product_kernel = False  # Whether it is a mixture of product kernels, whose margins are then known.
    smooths = False  # Whether it needs bandwidths.
    has_components = False  # Whether it defines `components`.

    @classmethod
    def for_column(cls, table: Table, j: int) -> type["Conditional"]:
        """The law that draws column j under this surrogate. A regression leaves categories to other laws."""
        return cls

    def __init__(self, table: Table, step: Step, counts: Floats, bandwidths: Floats, tilt: float = 0.0) -> None:
        self.table, self.step, self.bandwidths, self.tilt = table, step, bandwidths, tilt
        self.donors = step.donors
        self.counts_of_all_rows = counts
        self.counts = counts.take(self.donors, axis=1)
        self.work = len(self.donors)  # About how many weights a draw costs.
        self.fit()

    @property
    def rows(self) -> Floats:
        """The donors' rows of the table. They are not kept, to save memory."""
        return self.table.values.take(self.donors, axis=0)

    def fit(self) -> None:
        """Estimate the law from the donors' `rows`, which each replicate weighs by its `counts`."""

    def prepare(self, cases: int) -> None:
        """Get ready to serve about this many cases in each replicate."""

    def draw(self, history: History, out: Floats | None) -> Floats:
        """Draw into `out` (cases, draws), if given. Return numbers with the draws' expectation and less noise."""
        raise NotImplementedError

    def components(self, x: Floats) -> Components:
        """The first replicate's law at the points x (m, columns), in plain NumPy."""
        raise InputError(
            f"The {self.name} surrogate draws donors' residuals as they are, so it has no density. Use cdf or sample, "
            "or fit with ",
            Argument("surrogate", "kde"),
            ".",
        )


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
