"""Algorithm 1 for any plan and any surrogate, over a batch of replicates, one bounded block of draws at a time."""

from collections import Counter
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field, replace
from functools import lru_cache, partial
from typing import Any, NamedTuple, TypeVar

import numpy as np

from .bandwidths import Bandwidths
from .conditional import Batch, Conditional, History, ZeroWeights, choose
from .errors import NoDonorsError
from .jit import Floats, Ints, Keys
from .kde import KernelConditional
from .parallel import on_threads
from .patterns import last_seen
from .plan import Chain, Plan, Route, Step, one_donor_set
from .streams import spawn, uniforms

Result = TypeVar("Result")
_DRAWS, _VALUES, _WEIGHTS = 256, 2**20, 2**27  # The most of each in a block: bounds on memory and on waiting.


class Cases(NamedTuple):
    """The rows that a batch holds, sorted by replicate. A row resampled twice is two cases with their own draws."""

    replicate: Ints
    rows: Ints
    copy: Ints
    weight: Floats

    @classmethod
    def of(cls, batch: Batch, rows: Ints, copies: bool = True) -> "Cases":
        """The cases among `rows`. Without `copies`, a repeated row is one case with more weight."""
        counts = batch.counts.take(rows, axis=1).ravel()
        if batch.whole and copies:
            times = counts.astype(np.int64)
            at = np.repeat(np.arange(len(counts)), times)
            copy, weight = np.arange(len(at)) - (np.cumsum(times) - times)[at], np.ones(len(at))
        else:
            at = np.flatnonzero(counts)
            copy, weight = np.zeros_like(at), counts[at]
        return cls(at // len(rows), rows[at % len(rows)], copy, weight)

    def keys(self, batch: Batch) -> Keys:
        """Each case's random stream."""
        return spawn(batch.keys[self.replicate], self.rows + (self.copy << 32))


class Block(NamedTuple):
    """Some draws of some cases. Each column is (cases, draws), or (cases, 1) if it is the same in all draws."""

    cases: Cases
    draws: range
    columns: list[Floats]


@dataclass(frozen=True, eq=False)
class Departure:
    """How imputations depart from the restriction, by column. An extension of the paper."""

    delta: dict[int, float] = field(default_factory=dict)
    carry: bool = False  # Whether later draws see the delta.
    tilt: dict[int, float] = field(default_factory=dict)
    gap: Floats | None = None  # (replicates, columns): this arm less the control, for J2R and CIR.


class StuckError(NoDonorsError):
    """Every donor has weight zero for some row, in the listed replicates."""

    replicates: Ints


@dataclass(frozen=True, eq=False)
class Sampler:
    """Completes the rows of a plan."""

    plan: Plan
    surrogate: type[Conditional]
    bandwidths: Bandwidths
    departure: Departure = field(default_factory=Departure)

    def conditional(self, step: Step, batch: Batch) -> Conditional:
        """The law of one step. Categories are drawn by kernels under every surrogate."""
        table, h = self.plan.table, batch.bandwidths(self.bandwidths, step.arm)
        surrogate = KernelConditional if table.levels[step.target] else self.surrogate
        return surrogate(table, step, batch.counts, h, self.departure.tilt.get(step.target, 0.0))

    def map(
        self,
        use: Callable[[Block], Result],
        batch: Batch,
        draws: int,
        means: bool = False,
        n_jobs: int = 1,
        chains: list[Chain] | None = None,
    ) -> Iterator[Result]:
        """`use` of every block. With `means`, blocks hold numbers that only have the right expectation.

        Those are conditional means where they are known, and categories are then given by their scores.
        """
        return on_threads(
            lambda make: use(make()), self._blocks(chains or self.plan.chains, batch, draws, means), n_jobs
        )

    def _blocks(self, chains: list[Chain], batch: Batch, draws: int, means: bool) -> Iterator[Callable[[], Block]]:
        conditional = lru_cache(2 * len(self.plan.table.columns))(partial(self.conditional, batch=batch))
        served: Counter[Step] = Counter()
        for chain in chains:
            served.update(dict.fromkeys(chain.steps(), len(chain.rows)))
        for chain in chains:
            cases = Cases.of(batch, chain.rows, copies=not (means and chain.pattern.all()))
            if not len(cases.rows):
                continue
            planned = self._marginal(chain) if means else chain
            laws = {step: conditional(step) for step in planned.steps()}
            for step, law in laws.items():
                law.expect(served[step] or len(chain.rows))
            width = -(-draws // -(-draws // _DRAWS)) if laws else draws
            work = sum(law.work for law in laws.values())
            values = len(chain.pattern) + int((~chain.pattern).sum()) * width
            most = max(min(_VALUES // values, _WEIGHTS // max(work * width, 1)), 1)
            size = -(-len(cases.rows) // -(-len(cases.rows) // most))
            for start in range(0, len(cases.rows), size):
                some = Cases._make(array[start : start + size] for array in cases)  # type: ignore[misc]
                for first in range(0, draws, width):
                    yield partial(
                        self._block, planned, laws, batch, some, range(first, min(first + width, draws)), means
                    )

    def _marginal(self, chain: Chain) -> Chain:
        """Where one donor set serves a whole route, each variable's mean has a closed form (appendix A)."""
        departure, route = self.departure, chain.routes[0][1]
        plain = self.surrogate.product and not (departure.carry or departure.tilt or chain.reference)
        if not (plain and len(chain.routes) == 1 and len(route) > 1 and one_donor_set(route)):
            return chain
        observed = route[0][0][1].given
        return replace(chain, routes=((1.0, tuple(((1.0, replace(step, given=observed)),) for step in chain.steps())),))

    def _block(
        self, chain: Chain, laws: dict[Step, Conditional], batch: Batch, cases: Cases, draws: range, means: bool
    ) -> Block:
        table = self.plan.table
        fixed = table.values.take(cases.rows, axis=0)
        columns = [fixed[:, j, None] for j in range(fixed.shape[1])]
        if means:
            columns = [table.scores(j, x) if chain.pattern[j] else x for j, x in enumerate(columns)]
        if laws:
            keys, results = cases.keys(batch), []
            for _, route in chain.routes:
                drawn = np.empty((len(route), len(fixed), len(draws)))
                history = History(fixed, drawn, np.full(fixed.shape[1], -1), cases.replicate, keys, draws.start)
                try:
                    results.append(self._walk(chain, route, laws, history, means))
                except ZeroWeights as zero:
                    error = stuck_error(table.label(cases.rows[zero.cases][0]), self.plan)
                    error.replicates = np.unique(cases.replicate[zero.cases])
                    raise error from None
            for j in results[0]:
                columns[j] = _mix(chain.routes, [result[j] for result in results], history, len(columns))
        return Block(cases, draws, columns)

    def _walk(
        self, chain: Chain, route: Route, laws: dict[Step, Conditional], history: History, means: bool
    ) -> dict[int, Floats]:
        """Draw each missing variable in turn, given the observed ones and those already drawn."""
        departure, jumped, restore = self.departure, False, None
        result: dict[int, Floats] = {}
        for at, move in enumerate(route):
            step, out = move[0][1], history.drawn[at]
            target, delta = step.target, departure.delta.get(step.target, 0.0)
            if step.arm is not self.plan.arm and chain.reference != "CR" and not jumped:
                result = {j: x.copy() for j, x in result.items()}
                jumped, restore = True, self._jump(chain, history)
            wanted = not means or (at + 1 < len(route) and target in route[at + 1][0][1].given)
            if len(move) == 1:
                expected = laws[step].draw(history, out if wanted else None)
            else:
                options = [np.zeros_like(out) for _ in move]
                parts = [laws[s].draw(replace(history, memo=None), x) for (_, s), x in zip(move, options, strict=True)]
                expected, history.memo = sum(w * part for (w, _), part in zip(move, parts, strict=True)), None  # type: ignore[assignment]
                out[:] = _mix(move, options, history, target)
            history.slot[target] = at
            result[target] = expected if means else out
            if delta:
                result[target] = result[target] + delta
            if restore is not None:
                result[target] = result[target] + restore
            if delta and departure.carry and wanted:
                out += delta
                history.memo = None
        return result

    def _jump(self, chain: Chain, history: History) -> Floats | None:
        """Move a history onto the control arm's scale. Return what CIR adds back: the gap at the last visit seen."""
        assert self.departure.gap is not None
        gap = self.departure.gap[history.replicate]
        history.fixed, history.memo = history.fixed - gap, None
        for j in np.flatnonzero(history.slot >= 0):
            history.drawn[history.slot[j]] -= gap[:, j, None]
        last = int(last_seen(chain.pattern))
        return gap[:, last - 1, None] if chain.reference == "CIR" and last else None


def _mix(parts: tuple[tuple[float, Any], ...], options: list[Floats], history: History, label: int) -> Floats:
    """For each draw, one of `options`, chosen with the weights of `parts`."""
    if len(options) == 1:
        return options[0]
    chosen = choose([weight for weight, _ in parts], uniforms(history.stream(label, 2), history.drawn.shape[2]))
    return np.select([chosen == at for at in range(len(options))], options)


def stuck_error(row: Any, plan: Plan) -> StuckError:
    """The error for a row whose donors all have weight zero."""
    return StuckError(
        f"Every donor has weight zero for row {row!r}{plan.arm.where}: none shares its categories, and the bandwidths "
        "allow no mismatch. Use a bandwidth below 1 for unordered categories and above 0 for ordered ones."
    )
