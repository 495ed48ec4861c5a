"""Algorithm 1 for any plan and any surrogate. `Sampler._walk` is the algorithm; the rest feeds it blocks of work."""

from collections import Counter
from collections.abc import Callable, Hashable, Iterable, Iterator, Sequence
from dataclasses import dataclass, field, replace
from functools import lru_cache, partial
from typing import Any, NamedTuple, TypeVar

import numpy as np

from pmmlib.base.arrays import Floats, Ints
from pmmlib.base.errors import NoDonorsError
from pmmlib.base.parallel import on_threads
from pmmlib.compiled.streams import uniforms
from pmmlib.donors.plan import Plan
from pmmlib.donors.steps import Chain, Move, Route, Step
from pmmlib.sampling.adjustment import Adjustment
from pmmlib.sampling.blocks import Block, Cases, pieces
from pmmlib.surrogates.bandwidths import Bandwidths
from pmmlib.surrogates.conditional import Batch, Conditional, History, Purpose, ZeroWeights, choose
from pmmlib.surrogates.on_scale import OnScale

Result = TypeVar("Result")
Laws = dict[Step, Conditional]


class StuckError(NoDonorsError):
    """Every donor has weight zero for some row, in the listed replicates."""

    replicates: Ints


class _Job(NamedTuple):
    """One block of a chain, which is drawn only when it is asked for."""

    chain: Chain
    make_block: Callable[[], Block]


@dataclass(frozen=True, eq=False)
class Sampler:
    """Completes the rows of a plan."""

    plan: Plan
    surrogate: type[Conditional]
    bandwidths: Bandwidths
    adjustment: Adjustment = field(default_factory=Adjustment)

    def _walk(self, chain: Chain, route: Route, laws: Laws, history: History, means: bool) -> dict[int, Floats]:
        """Algorithm 1: draw each missing variable in turn, given the observed ones and those already drawn."""
        completed = {}
        for at, move in enumerate(route.moves):
            self.adjustment.before(chain, move, history)
            # A mean needs no draw of a variable, unless a later move is given it.
            needed = not means or any(move.target in later.given for later in route.moves[at + 1 :])
            draws = history.drawn[at]
            expected = _draw(move, laws, history, draws if needed else None)
            if needed:
                history.slot[move.target] = at
            completed[move.target] = self.adjustment.after(chain, move, history, expected if means else draws)
        return completed

    def conditional(self, step: Step, batch: Batch) -> Conditional:
        """The law of one step."""
        table, h = self.plan.table, batch.bandwidths(self.bandwidths, step.arm)
        surrogate = self.surrogate.for_column(table, step.target)
        tilt = self.adjustment.tilt(step.target)
        if step.target in table.heaps | table.scales and not (surrogate.product or table.levels[step.target]):
            return OnScale(surrogate, table, step, batch.counts, h, tilt)
        return surrogate(table, step, batch.counts, h, tilt)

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
        chains = self.plan.chains if chains is None else chains
        jobs = self._jobs(chains, _rows_served(chains), batch, draws, means)
        return on_threads(lambda job: use(job.make_block()), jobs, n_jobs)

    def map_once(
        self,
        use: Callable[[Block], Result],
        batch: Batch,
        draws: int,
        means: bool,
        n_jobs: int,
        chains: list[Chain],
        known: dict[Hashable, list[Result]],
    ) -> list[Result]:
        """As `map`, but a chain's results are kept in `known`, and taken from there if another plan had that chain.

        Restrictions often agree on some rows: AC and 3NC give the late dropouts the same donors. All who share `known`
        must pass the same `use`, batch, draws and `means`, and have adjustments that change no draw.
        """
        rows_served = _rows_served(chains)
        names = {chain: self._fingerprint(chain, rows_served) for chain in chains}
        new: dict[Chain, list[Result]] = {chain: [] for chain in chains if names[chain] not in known}
        jobs = self._jobs(new, rows_served, batch, draws, means)
        for chain, result in on_threads(lambda job: (job.chain, use(job.make_block())), jobs, n_jobs):
            new[chain].append(result)
        known.update({names[chain]: results for chain, results in new.items()})
        return [result for chain in chains for result in known[names[chain]]]

    def _fingerprint(self, chain: Chain, rows_served: Counter[Step]) -> tuple[object, ...]:
        """All that decides a chain's draws. The rows that a step serves decide whether a kernel uses its tree."""
        served = tuple(rows_served[step] for step in chain.steps())
        who_from_whom = chain.fingerprint, self._by_margins(chain).fingerprint
        return self.plan.table, self.surrogate, self.bandwidths, who_from_whom, served

    def _jobs(
        self, chains: Iterable[Chain], rows_served: Counter[Step], batch: Batch, draws: int, means: bool
    ) -> Iterator[_Job]:
        """A job for each block. The laws are fitted here, once for all blocks."""
        law_of = lru_cache(2 * len(self.plan.table.columns))(partial(self.conditional, batch=batch))
        for chain in chains:
            cases = Cases.of(batch, chain.rows)
            if not len(cases.rows):
                continue
            planned = self._by_margins(chain) if means else chain
            laws = {step: law_of(step) for step in planned.steps()}
            for step, law in laws.items():
                law.expect(rows_served[step] or len(chain.rows))
            for some_cases, some_draws in pieces(chain, cases, draws, sum(law.work for law in laws.values())):
                yield _Job(chain, partial(self._block, planned, laws, batch, some_cases, some_draws, means))

    def _by_margins(self, chain: Chain) -> Chain:
        """Where one donor set serves a whole route, each variable's mean needs only the observed ones (appendix A)."""
        route, *other_routes = chain.routes
        plain = self.surrogate.product and not self.plan.table.scales and self.adjustment.keeps_margins(chain)
        if not plain or other_routes or len(route.moves) < 2 or not route.has_one_donor_set():
            return chain
        observed = route.moves[0].given
        return chain.along(Route.through(replace(step, given=observed) for step in route.steps()))

    def _block(self, chain: Chain, laws: Laws, batch: Batch, cases: Cases, draws: range, means: bool) -> Block:
        """Complete some cases some times, along each of the chain's routes."""
        table = self.plan.table
        observed = table.values.take(cases.rows, axis=0)
        columns = [observed[:, j, None] for j in range(observed.shape[1])]
        for j, value in self.adjustment.undrawn(chain).items():
            columns[j] = np.full_like(columns[j], value)
        if means:
            drawn = {step.target for step in laws}
            columns = [x if j in drawn else table.scores(j, x) for j, x in enumerate(columns)]
        if not laws:
            return Block(cases, draws, columns)
        keys, by_route = cases.keys(batch), []
        for route in chain.routes:
            history = History.start(observed, cases.rows, cases.replicate, keys, len(route.moves), draws)
            try:
                by_route.append(self._walk(chain, route, laws, history, means))
            except ZeroWeights as zero:
                error = _stuck_error(table.label(cases.rows[zero.cases][0]), self.plan)
                error.replicates = np.unique(cases.replicate[zero.cases])
                raise error from None
        weights = [route.weight for route in chain.routes]
        for j in by_route[0]:  # All columns share one stream, so that a draw follows one route throughout.
            columns[j] = _mix(weights, [completed[j] for completed in by_route], history, stream=len(columns))
        return Block(cases, draws, columns)


def _rows_served(chains: list[Chain]) -> Counter[Step]:
    """How many rows may take each step."""
    served: Counter[Step] = Counter()
    for chain in chains:
        for step in set(chain.steps()):
            served[step] += len(chain.rows)
    return served


def _draw(move: Move, laws: Laws, history: History, out: Floats | None) -> Floats:
    """Draw one variable into `out`, if given, and return numbers with the draws' expectation."""
    if len(move.steps) == 1:
        return laws[move.steps[0]].draw(history, out)
    # A mixture of donor sets (Remark 2): draw from each, and keep one at random.
    options = [np.zeros(history.shape) for _ in move.steps]
    expected = np.zeros(1)
    for (weight, step), option in zip(move.options(), options, strict=True):
        expected = expected + weight * laws[step].draw(replace(history, last_donors=None), option)
    history.last_donors = None
    if out is not None:
        out[:] = _mix(move.weights, options, history, stream=move.target)
    return expected


def _mix(weights: Sequence[float], options: list[Floats], history: History, stream: int) -> Floats:
    """For each draw, one of `options`, chosen with these weights."""
    if len(options) == 1:
        return options[0]
    chosen = choose(weights, uniforms(history.stream(stream, Purpose.MIXTURE), history.shape[1]))
    return np.select([chosen == at for at in range(len(options))], options)


def _stuck_error(row: Any, plan: Plan) -> StuckError:
    """The error for a row whose donors all have weight zero."""
    return StuckError(
        f"Every donor has weight zero for row {row!r}{plan.arm.where}: none shares its categories, and the bandwidths "
        "allow no mismatch. Use a bandwidth below 1 for unordered categories and above 0 for ordered ones."
    )
