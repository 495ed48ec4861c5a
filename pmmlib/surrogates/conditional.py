"""What a surrogate is given and what it returns.

Equation 12 takes the law of a missing variable, given those known so far, from the donors of that step. A `Conditional`
is that law. It is fitted to the donors in every replicate of a `Batch`, and then draws the next variable of a
`History`. `sampling/sampler.py` makes both calls.
"""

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
"""From an arm and a batch's counts to the bandwidths (replicates, columns)."""
Built = TypeVar("Built")


def cached_by_owner(build: Callable[..., Built]) -> Callable[..., Built]:
    """Like `functools.cache`, but a result is kept only while its first argument lives."""
    results_by_owner: WeakKeyDictionary[Any, dict[Any, Built]] = WeakKeyDictionary()

    def cached(owner: Any, *arguments: Any) -> Built:
        results = results_by_owner.setdefault(owner, {})
        if arguments not in results:
            results[arguments] = build(owner, *arguments)
        return results[arguments]

    return cached


@dataclass(eq=False)
class Batch:
    """Some bootstrap replicates (section 4). The data themselves are a batch of one, in which every count is 1.

    No resample is ever copied out of the table. A replicate only says how often it holds each row.
    """

    counts: Floats  # (replicates, rows of the table)
    keys: Keys  # (replicates,): where each replicate's random numbers start.
    integer_counts: bool = True  # False for Bayesian weights.
    _bandwidths: dict[tuple[BandwidthRule, Arm], Floats] = field(default_factory=dict, init=False)

    def bandwidths(self, rule: BandwidthRule, arm: Arm) -> Floats:
        """An arm's bandwidths (replicates, columns). All of its steps share them, so they are worked out once."""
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
    """What is known so far about some cases: x_{<s} of Algorithm 1.

    A case is a row of the table in one replicate, and cases are sorted by replicate. A case's observed values are the
    same in all its draws, so they are held once, apart from the drawn ones.
    """

    fixed: Floats  # (cases, columns): the observed values.
    drawn: Floats  # (drawn columns, cases, draws)
    slot: Ints  # (columns,): each column's place in `drawn`, or -1 if it has not been drawn.
    rows: Ints  # (cases,): each case's row of the table,
    replicate: Ints  # its replicate in the batch,
    keys: Keys  # and where its random numbers start.
    first: int = 0  # The number of the first draw here, since a case's draws may be made in several blocks.
    last_donors: LastDonors | None = None
    offset: Floats | None = None  # (replicates, columns): what has been subtracted from the values.

    @classmethod
    def start(cls, observed: Floats, rows: Ints, replicate: Ints, keys: Keys, mixtures: int, draws: range) -> "History":
        """A history in which nothing has been drawn yet, with space for one column from each of so many `mixtures`."""
        cases, columns = observed.shape
        drawn = np.empty((mixtures, cases, len(draws)))
        slot = np.full(columns, -1)
        return cls(observed, drawn, slot, rows, replicate, keys, draws.start)

    @property
    def shape(self) -> tuple[int, ...]:
        """The numbers of cases and of draws."""
        return self.drawn.shape[1:]

    def column(self, j: int) -> Floats:
        """A column as (cases, draws), or as (cases, 1) if it was observed."""
        if self.slot[j] < 0:
            return self.fixed[:, j, None]
        return self.drawn[self.slot[j]]

    def stream(self, target: int, purpose: Purpose) -> Keys:
        """Each case's random stream for one purpose in drawing one column."""
        keys = spawn(self.keys, len(Purpose) * target + purpose)
        if not self.first:
            return keys
        # Skip the numbers of the earlier draws, so that no draw depends on how the work was cut into blocks.
        return keys + np.uint64(self.first * int(STRIDE) % 2**64)

    def subtract(self, offset: Floats | None) -> None:
        """From now on, show the values less `offset`. Arrays that were handed out earlier keep their values."""
        if offset is None:
            return
        if self.offset is not None and np.array_equal(offset, self.offset):
            return
        change_by_replicate = offset if self.offset is None else offset - self.offset
        change = change_by_replicate[self.replicate]  # (cases, columns)
        drawn = np.empty_like(self.drawn)
        for j in np.flatnonzero(self.slot >= 0):
            np.subtract(self.drawn[self.slot[j]], change[:, j, None], out=drawn[self.slot[j]])
        self.fixed = self.fixed - change
        self.drawn = drawn
        self.offset = offset
        self.last_donors = None  # They were picked for the old values.

    def add_to(self, j: int, amount: Floats | float) -> None:
        """Shift the draws of a column, if it has any."""
        if self.slot[j] >= 0:
            self.drawn[self.slot[j]] += amount
            self.last_donors = None


class Components(NamedTuple):
    """A conditional law at some points as a mixture of normals, or of category kernels, as in equation 13.

    Each array broadcasts to (points, components).
    """

    weights: Floats
    centres: Floats
    spreads: Floats


class ZeroWeights(Exception):
    """Every donor has weight zero for the marked cases."""

    def __init__(self, cases: Bools) -> None:
        super().__init__()
        self.cases = cases


class Conditional:
    """One step's law in every replicate of a batch. Each surrogate is a subclass, which defines `fit` and `draw`."""

    name: ClassVar[str]  # What users call it. `__init__.py` lists the surrogates by these names.
    is_product_kernel = False  # Whether it is a mixture of product kernels, whose margins are then known.
    smooths = False  # Whether it needs bandwidths.
    has_components = False  # Whether it defines `components`.

    @classmethod
    def for_column(cls, table: Table, j: int) -> type["Conditional"]:
        """The law that draws column j under this surrogate. A regression leaves categories to other laws."""
        return cls

    def __init__(self, table: Table, step: Step, counts: Floats, bandwidths: Floats, tilt: float = 0.0) -> None:
        self.table = table
        self.step = step
        self.bandwidths = bandwidths  # (replicates, columns), or empty if it `smooths` nothing.
        self.tilt = tilt  # The law is weighed by exp(tilt x), where x is the value drawn.
        self.donors = step.donors  # As rows of the table.
        self.counts_of_all_rows = counts
        self.counts = counts.take(self.donors, axis=1)  # (replicates, donors)
        self.work = len(self.donors)  # About how many weights a draw costs. The sampler sizes its blocks by this.
        self.fit()

    @property
    def rows(self) -> Floats:
        """The donors' values (donors, columns). They are not kept, to save memory."""
        return self.table.values.take(self.donors, axis=0)

    def fit(self) -> None:
        """Estimate the law from the donors' `rows`, which each replicate weighs by its `counts`."""

    def prepare(self, cases: int) -> None:
        """Get ready to serve about this many cases in each replicate."""

    def draw(self, history: History, out: Floats | None) -> Floats:
        """Draw the step's target into `out` (cases, draws), if that is given.

        Returns numbers (cases, draws or 1) that have the draws' expectation and less noise, as a rule the conditional
        means. A mean is estimated from those, and so needs no draw of the last variable.
        """
        raise NotImplementedError

    def components(self, x: Floats) -> Components:
        """The first replicate's law at the points x (points, columns), in plain NumPy."""
        raise InputError(
            f"The {self.name} surrogate draws donors' residuals as they are, so it has no density. Use cdf or sample, "
            "or fit with ",
            Argument("surrogate", "kde"),
            ".",
        )


def normalised(log_weights: Floats) -> Floats:
    """Weights that add to one along the last axis."""
    largest = log_weights.max(axis=-1, keepdims=True)
    if np.isneginf(largest).any():
        raise ZeroWeights(np.isneginf(largest[..., 0]))
    # Dividing by the largest weight changes no result, and keeps the others from all rounding to zero.
    weights = np.exp(log_weights - largest)
    return weights / weights.sum(axis=-1, keepdims=True)


def choose(weights: Any, u: Floats) -> Ints:
    """The component that each uniform number u selects, for weights along the first axis."""
    # That is how many running totals u has reached. The last total is left out, since rounding may put it below 1.
    running_totals = np.cumsum(weights, axis=0)[:-1]
    return sum((total <= u for total in running_totals), np.zeros(u.shape, np.int64))
