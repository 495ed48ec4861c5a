"""The paper's Algorithm 1, for any plan and any surrogate.

`Sampler._complete` is the algorithm, and `Sampler._law` chooses the distribution of each draw. The methods from `map`
on cut the work into blocks and feed them to it.
"""

from collections import Counter
from collections.abc import Callable, Hashable, Iterable, Iterator, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property, lru_cache, partial
from typing import NamedTuple, TypeVar, cast

import numpy as np

from pmmlib.base.arrays import Bools, Floats, Ints
from pmmlib.base.column_scale import ColumnScale
from pmmlib.base.errors import Argument, NoDonorsError
from pmmlib.base.parallel import cores, on_threads
from pmmlib.base.scale import Scale
from pmmlib.compiled.streams import uniforms
from pmmlib.donors.plan import Plan
from pmmlib.donors.steps import Ordering, PatternPlan, Step, StepMixture
from pmmlib.sampling.adjustment import Adjustment
from pmmlib.sampling.blocks import Block, Cases, pieces
from pmmlib.sampling.scales import column_scales
from pmmlib.sampling.use import Use
from pmmlib.surrogates.bandwidths import Bandwidths
from pmmlib.surrogates.conditional import Batch, Conditional, History, Purpose, ZeroWeights, choose
from pmmlib.surrogates.kde import KernelConditional
from pmmlib.surrogates.local_residuals import LocalResiduals
from pmmlib.surrogates.ranks import LocalRanks, RankRegression
from pmmlib.surrogates.regression import RegressionConditional

Result = TypeVar("Result")
Law = TypeVar("Law", bound=Conditional)
Laws = dict[Step, Conditional]
"""The conditional distribution, or law, from which each step draws."""
WEIGHTS_FOR_THREADS = 2**24
"""With fewer kernel weights than this, the time goes to Python, and two threads take longer than one."""


class Job(NamedTuple):
    """One block of a pattern's rows, ready to be drawn on any thread."""

    pattern_plan: PatternPlan
    draw_block: Callable[[], Block]


class ZeroWeightsError(NoDonorsError):
    """Every donor has weight zero for some row, in the listed replicates."""

    replicates: Ints


@dataclass(frozen=True, eq=False)
class Sampler:
    """Completes the rows of a plan."""

    plan: Plan
    surrogate: type[Conditional]
    bandwidths: Bandwidths
    adjustment: Adjustment = field(default_factory=Adjustment)
    use: Use = Use.VALUES
    donor_batch: Batch | None = None  # If given, the laws are fitted to it, whichever batch is completed.

    def _complete(
        self, pattern_plan: PatternPlan, ordering: Ordering, laws: Laws, history: History
    ) -> dict[int, Floats]:
        """Algorithm 1: draw each missing variable in turn, given the observed ones and those already drawn."""
        completed = {}
        for place, mixture in enumerate(ordering.mixtures):
            target = mixture.target
            self.adjustment.before(pattern_plan, mixture, history)

            # A mean needs no draw of a variable, unless a later step is given it.
            is_given_later = any(target in later.given for later in ordering.mixtures[place + 1 :])
            needs_draws = is_given_later or self.use is not Use.MEANS
            draws = history.drawn[place]
            conditional_means = _draw(mixture, laws, history, out=draws if needs_draws else None)
            if needs_draws:
                history.slot[target] = place

            # Later steps see the draws as they are. What is reported may be rounded and shifted.
            reported = conditional_means if self.use is Use.MEANS else draws
            scale = self._scale_after_shift(target)
            if scale and self.use is Use.RULE and self.surrogate.is_product_kernel:
                reported = scale.place(reported, 0.5)  # The nearest value on the scale.
            completed[target] = self.adjustment.after(target, history, reported, scale)
        return completed

    def _law(self, step: Step, batch: Batch) -> Conditional:
        """The law of one step as it is drawn from, which keeps to the column's scale."""
        target = step.target
        tilt = self.adjustment.tilt(target)
        if target in self.drawn_locally:
            if self.plan.table.levels[target]:
                return LocalRanks(self._fit(RankRegression, step, batch, tilt=0.0), tilt)
            regression = cast(RegressionConditional, self._fit(self.surrogate, step, batch, tilt=0.0))
            return LocalResiduals(regression, self.drawn_locally[target], tilt)
        law = self.conditional(step, batch)
        if isinstance(law, KernelConditional) and target in self.scales:
            law.keep_point_mass(self.scales[target].step)
        return law

    def conditional(self, step: Step, batch: Batch) -> Conditional:
        """The surrogate's own law of one step, with the adjustment's tilt and on no scale."""
        surrogate = self.surrogate.for_column(self.plan.table, step.target)
        return self._fit(surrogate, step, batch, self.adjustment.tilt(step.target))

    def _fit(self, surrogate: type[Law], step: Step, batch: Batch, tilt: float) -> Law:
        """Fit a surrogate to one step's donors, in each replicate of the batch."""
        batch = self.donor_batch or batch
        bandwidths = batch.bandwidths(self.bandwidths, step.arm) if surrogate.smooths else np.zeros(0)
        return surrogate(self.plan.table, step, batch.counts, bandwidths, tilt)

    def for_values(self) -> "Sampler":
        """The same sampler, for draws that will be looked at one by one."""
        return replace(self, use=Use.VALUES) if self.use.is_linear else self

    @cached_property
    def scales(self) -> dict[int, Scale]:
        """The discrete columns whose reported values must lie on their scale, even after a shift.

        A mean is the same on or off a grid, and the kernel is the paper's, so for those only a declared scale counts.
        """
        if self.use is Use.RULE or (self.use is Use.VALUES and not self.surrogate.is_product_kernel):
            return {j: column.possible for j, column in column_scales(self.plan).items() if column.is_discrete}
        table = self.plan.table
        declared = [j for j in table.scales if not table.levels[j]]
        if not declared:  # The data's own scales are then never worked out.
            return {}
        return {j: column.possible for j, column in column_scales(self.plan).items() if j in declared}

    @cached_property
    def drawn_locally(self) -> dict[int, ColumnScale]:
        """The columns that get the local residual draw, with their scales.

        The spline and the local-linear surrogate have no other draw. The Gaussian and ordinal models keep their own,
        unless it would leave the scale. Their tilts also ignore a floor or ceiling, which changes the errors' shape.
        """
        if self.surrogate.is_product_kernel:
            return {}
        table = self.plan.table
        columns = {}
        for j, column in column_scales(self.plan).items():
            if table.is_binary[j]:  # A logistic regression draws only the two values.
                continue
            has_own_draw = self.surrogate.for_column(table, j).has_components
            is_tilted_on_bound = self.adjustment.tilt(j) and column.rests_on_bound
            if not has_own_draw or j in self.scales or is_tilted_on_bound:
                columns[j] = column
        return columns

    def _scale_after_shift(self, j: int) -> Scale | None:
        """The scale to which a shifted draw returns. Unless a rule is applied, only declared bounds stop a shift."""
        scale = self.scales.get(j)
        if scale is None or self.use is Use.RULE:
            return scale
        declared = self.plan.table.scales.get(j, Scale())
        return replace(scale, low=declared.low, high=declared.high)

    def map(
        self,
        function: Callable[[Block], Result],
        batch: Batch,
        draws: int,
        n_jobs: int = 1,
        pattern_plans: list[PatternPlan] | None = None,
    ) -> Iterator[Result]:
        """Complete the batch block by block, and give `function` of each block.

        For `Use.MEANS`, blocks hold numbers that only have the right expectation. Those are conditional means where
        they are known, and categories are then given by their scores.
        """
        if pattern_plans is None:
            pattern_plans = self.plan.pattern_plans
        jobs = self._jobs(pattern_plans, _rows_served(pattern_plans), batch, draws)
        return on_threads(lambda job: function(job.draw_block()), jobs, self._threads(n_jobs, batch, draws))

    def map_once(
        self,
        function: Callable[[Block], Result],
        batch: Batch,
        draws: int,
        n_jobs: int,
        pattern_plans: list[PatternPlan],
        cache: dict[Hashable, list[Result]],
    ) -> list[Result]:
        """As `map`, but a pattern's results are kept in `cache`, and reused if another plan treats its rows alike.

        Restrictions often agree on some rows: AC and 3NC give the late dropouts the same donors. All who share `cache`
        must pass the same `function`, batch and draws, have the same `use`, and have adjustments that change no draw.
        """
        rows_served = _rows_served(pattern_plans)
        fingerprints = {pattern_plan: self._fingerprint(pattern_plan, rows_served) for pattern_plan in pattern_plans}
        new_results: dict[PatternPlan, list[Result]] = {
            pattern_plan: [] for pattern_plan, fingerprint in fingerprints.items() if fingerprint not in cache
        }

        def run(job: Job) -> tuple[PatternPlan, Result]:
            return job.pattern_plan, function(job.draw_block())

        jobs = self._jobs(new_results, rows_served, batch, draws)
        for pattern_plan, result in on_threads(run, jobs, self._threads(n_jobs, batch, draws)):
            new_results[pattern_plan].append(result)
        # The cache gains nothing until all is drawn, so an error leaves no half of a pattern in it.
        cache.update({fingerprints[pattern_plan]: results for pattern_plan, results in new_results.items()})
        return [result for fingerprint in fingerprints.values() for result in cache[fingerprint]]

    def _threads(self, n_jobs: int, batch: Batch, draws: int) -> int:
        """The number of threads that are worth starting."""
        threads = cores(n_jobs)
        most_weights = batch.counts.size * len(self.plan.arm.rows) * draws
        return threads if most_weights > WEIGHTS_FOR_THREADS else 1

    def _fingerprint(self, pattern_plan: PatternPlan, rows_served: Counter[Step]) -> tuple[object, ...]:
        """All that decides a pattern's draws."""
        return (
            self.plan.table,
            self.surrogate,
            self.bandwidths,
            tuple(self.scales.items()),
            tuple(self.drawn_locally.items()),
            pattern_plan.fingerprint,
            self._by_margins(pattern_plan).fingerprint,
            tuple(rows_served[step] for step in pattern_plan.steps()),  # These decide whether a kernel uses its tree.
        )

    def _jobs(
        self, pattern_plans: Iterable[PatternPlan], rows_served: Counter[Step], batch: Batch, draws: int
    ) -> Iterator[Job]:
        """A job for each block. The laws are fitted here, once for all blocks."""
        # Patterns share steps. Under dropout there is one for each column, and keeping many more would cost memory.
        law_of = lru_cache(2 * len(self.plan.table.columns))(partial(self._law, batch=batch))
        for pattern_plan in pattern_plans:
            cases = Cases.of(batch, pattern_plan.rows)
            if not len(cases.rows):
                continue
            followed_plan = self._by_margins(pattern_plan) if self.use is Use.MEANS else pattern_plan
            laws = {step: law_of(step) for step in followed_plan.steps()}
            for step, law in laws.items():
                law.prepare(rows_served[step] or len(pattern_plan.rows))
            work = sum(law.work for law in laws.values())
            for block_cases, block_draws in pieces(pattern_plan, cases, draws, work):
                yield Job(pattern_plan, partial(self._block, followed_plan, laws, batch, block_cases, block_draws))

    def _by_margins(self, pattern_plan: PatternPlan) -> PatternPlan:
        """Where one donor set serves a whole ordering, each mean needs only the observed variables (appendix A)."""
        is_papers_kernel = self.surrogate.is_product_kernel and not self.plan.table.scales
        if not (is_papers_kernel and self.adjustment.keeps_margins(pattern_plan)):
            return pattern_plan
        ordering, *other_orderings = pattern_plan.orderings
        if other_orderings or len(ordering.mixtures) < 2 or not ordering.has_one_donor_set():
            return pattern_plan
        observed = ordering.mixtures[0].given
        return pattern_plan.along(Ordering.through(replace(step, given=observed) for step in ordering.steps()))

    def _block(self, pattern_plan: PatternPlan, laws: Laws, batch: Batch, cases: Cases, draws: range) -> Block:
        """Complete some cases some times."""
        table = self.plan.table

        # Start from the columns that are not drawn.
        observed = table.values.take(cases.rows, axis=0)  # (cases, columns)
        columns = [observed[:, j, None] for j in range(observed.shape[1])]
        for j, value in self.adjustment.undrawn(pattern_plan).items():
            columns[j] = np.full_like(columns[j], value)
        if self.use is Use.MEANS:
            targets = {step.target for step in laws}
            columns = [column if j in targets else table.scores(j, column) for j, column in enumerate(columns)]
        if not laws:
            return Block(cases, draws, columns)

        # Run Algorithm 1 in each of the pattern's orderings. Under dropout there is only one.
        keys = cases.keys(batch)
        by_ordering = []
        for ordering in pattern_plan.orderings:
            history = History.start(observed, cases.rows, cases.replicate, keys, len(ordering.mixtures), draws)
            try:
                by_ordering.append(self._complete(pattern_plan, ordering, laws, history))
            except ZeroWeights as zero:
                raise _zero_weights_error(self.plan, cases, zero.cases) from None

        # Keep one ordering at random. All columns share one stream, so that a draw follows one ordering throughout.
        weights = [ordering.weight for ordering in pattern_plan.orderings]
        for j in by_ordering[0]:
            columns[j] = _mix(weights, [completed[j] for completed in by_ordering], history, stream=len(columns))
        return Block(cases, draws, columns)


def _draw(mixture: StepMixture, laws: Laws, history: History, out: Floats | None) -> Floats:
    """Draw one variable into `out`, if given, and return numbers with the draws' expectation."""
    if len(mixture.steps) == 1:
        return laws[mixture.steps[0]].draw(history, out)

    # A mixture of donor sets (Remark 2): draw from each, and keep one at random.
    candidates = [np.zeros(history.shape) for _ in mixture.steps]
    conditional_means = np.zeros(1)
    for (weight, step), candidate in zip(mixture.options(), candidates, strict=True):
        means = laws[step].draw(replace(history, last_donors=None), candidate)
        conditional_means = conditional_means + weight * means
    history.last_donors = None
    if out is not None:
        out[:] = _mix(mixture.weights, candidates, history, stream=mixture.target)
    return conditional_means


def _mix(weights: Sequence[float], candidates: list[Floats], history: History, stream: int) -> Floats:
    """For each draw, one of the `candidates`, chosen with these weights."""
    if len(candidates) == 1:
        return candidates[0]
    chances = uniforms(history.stream(stream, Purpose.MIXTURE), history.shape[1])
    chosen = choose(weights, chances)
    return np.select([chosen == place for place in range(len(candidates))], candidates)


def _rows_served(pattern_plans: list[PatternPlan]) -> Counter[Step]:
    """How many rows may take each step."""
    served: Counter[Step] = Counter()
    for pattern_plan in pattern_plans:
        for step in set(pattern_plan.steps()):
            served[step] += len(pattern_plan.rows)
    return served


def _zero_weights_error(plan: Plan, cases: Cases, affected: Bools) -> ZeroWeightsError:
    """The error for cases whose donors all have weight zero."""
    error = ZeroWeightsError(
        f"Every donor has weight zero for row {plan.table.label(cases.rows[affected][0])!r}{plan.arm.where}: none "
        "shares its categories, and the bandwidths allow no mismatch. Use a ",
        Argument("bandwidth"),
        " below 1 for unordered categories and above 0 for ordered ones.",
    )
    error.replicates = np.unique(cases.replicate[affected])
    return error
