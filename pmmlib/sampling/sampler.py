"""Algorithm 1 for any plan and any surrogate. `Sampler._walk` is the algorithm; the rest feeds it blocks of work."""

from collections import Counter
from collections.abc import Callable, Hashable, Iterable, Iterator, Sequence
from dataclasses import dataclass, field, replace
from functools import lru_cache, partial
from typing import TypeVar, cast

import numpy as np

from pmmlib.base.arrays import Bools, Floats, Ints
from pmmlib.base.column_scale import ColumnScale
from pmmlib.base.errors import Argument, NoDonorsError
from pmmlib.base.parallel import on_threads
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
Job = tuple[PatternPlan, Callable[[], Block]]
"""A pattern's plan, and a function that draws one block of its rows."""


class ZeroWeightsError(NoDonorsError):
    """Every donor has weight zero for some row, in the listed replicates."""

    replicates: Ints


@dataclass(frozen=True, eq=False)
class Sampler:
    """Completes the rows of a plan.

    Here a `part` is the `PatternPlan` of one group of rows, and a `law` is the `Conditional` of one step.
    """

    plan: Plan
    surrogate: type[Conditional]
    bandwidths: Bandwidths
    adjustment: Adjustment = field(default_factory=Adjustment)
    use: Use = Use.VALUES

    def for_values(self) -> "Sampler":
        """The same sampler, for draws that will be looked at one by one."""
        return replace(self, use=Use.VALUES) if self.use.is_linear else self

    @property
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

    @property
    def drawn_locally(self) -> dict[int, ColumnScale]:
        """The columns that get the local residual draw, with their scales.

        The spline and the local-linear surrogate have no other draw. The Gaussian and ordinal models keep their own,
        unless it would leave the scale. Their tilts also ignore a floor or ceiling, which changes the errors' shape.
        """
        if self.surrogate.is_product_kernel:
            return {}
        table = self.plan.table
        on_scale = self.scales
        columns = {}
        for j, column in column_scales(self.plan).items():
            if table.is_binary[j]:  # A logistic regression draws only the two values.
                continue
            has_own_draw = self.surrogate.for_column(table, j).has_components
            if not has_own_draw or j in on_scale or (self.adjustment.tilt(j) and column.rests_on_bound):
                columns[j] = column
        return columns

    def _walk(self, part: PatternPlan, ordering: Ordering, laws: Laws, history: History) -> dict[int, Floats]:
        """Algorithm 1: draw each missing variable in turn, given the observed ones and those already drawn."""
        means = self.use is Use.MEANS
        completed = {}
        for at, mixture in enumerate(ordering.mixtures):
            self.adjustment.before(part, mixture, history)
            # A mean needs no draw of a variable, unless a later step is given it.
            needed = not means or any(mixture.target in later.given for later in ordering.mixtures[at + 1 :])
            draws = history.drawn[at]
            expected = _draw(mixture, laws, history, draws if needed else None)
            if needed:
                history.slot[mixture.target] = at
            values, scale = expected if means else draws, self._scale_after_shift(mixture.target)
            if scale and self.use is Use.RULE and self.surrogate.is_product_kernel:
                values = scale.place(values, 0.5)  # The nearest value on the scale.
            completed[mixture.target] = self.adjustment.after(mixture.target, history, values, scale)
        return completed

    def conditional(self, step: Step, batch: Batch) -> Conditional:
        """The surrogate's own law of one step, with the adjustment's tilt and on no scale."""
        surrogate = self.surrogate.for_column(self.plan.table, step.target)
        return self._fit(surrogate, step, batch, self.adjustment.tilt(step.target))

    def _fit(self, surrogate: type[Law], step: Step, batch: Batch, tilt: float) -> Law:
        """Fit a surrogate to one step's donors, in each replicate of the batch."""
        bandwidths = batch.bandwidths(self.bandwidths, step.arm) if surrogate.smooths else np.zeros(0)
        return surrogate(self.plan.table, step, batch.counts, bandwidths, tilt)

    def _law(self, step: Step, batch: Batch) -> Conditional:
        """The law of one step as it is drawn from, which keeps to the column's scale."""
        target = step.target
        tilt = self.adjustment.tilt(target)
        if column := self.drawn_locally.get(target):
            if self.plan.table.levels[target]:
                return LocalRanks(self._fit(RankRegression, step, batch, 0.0), tilt)
            regression = self._fit(self.surrogate, step, batch, 0.0)
            return LocalResiduals(cast(RegressionConditional, regression), column, tilt)
        law = self.conditional(step, batch)
        if isinstance(law, KernelConditional) and (scale := self.scales.get(target)):
            law.keep_point_mass(scale.step)
        return law

    def _scale_after_shift(self, j: int) -> Scale | None:
        """The scale to which a shifted draw returns. Unless a rule is applied, only declared bounds stop a shift."""
        scale, declared = self.scales.get(j), self.plan.table.scales.get(j, Scale())
        return replace(scale, low=declared.low, high=declared.high) if scale and self.use is not Use.RULE else scale

    def map(
        self,
        function: Callable[[Block], Result],
        batch: Batch,
        draws: int,
        n_jobs: int = 1,
        pattern_plans: list[PatternPlan] | None = None,
    ) -> Iterator[Result]:
        """`function` of every block. For `Use.MEANS`, blocks hold numbers that only have the right expectation.

        Those are conditional means where they are known, and categories are then given by their scores.
        """
        pattern_plans = self.plan.pattern_plans if pattern_plans is None else pattern_plans
        jobs = self._jobs(pattern_plans, _rows_served(pattern_plans), batch, draws)
        return on_threads(lambda job: function(job[1]()), jobs, n_jobs)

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
        names = {part: self._fingerprint(part, rows_served) for part in pattern_plans}
        new: dict[PatternPlan, list[Result]] = {part: [] for part in pattern_plans if names[part] not in cache}
        jobs = self._jobs(new, rows_served, batch, draws)
        for part, result in on_threads(lambda job: (job[0], function(job[1]())), jobs, n_jobs):
            new[part].append(result)
        cache.update({names[part]: results for part, results in new.items()})
        return [result for part in pattern_plans for result in cache[names[part]]]

    def _fingerprint(self, part: PatternPlan, rows_served: Counter[Step]) -> tuple[object, ...]:
        """All that decides a pattern's draws. The rows that a step serves decide whether a kernel uses its tree."""
        served = tuple(rows_served[step] for step in part.steps())
        who_from_whom = part.fingerprint, self._by_margins(part).fingerprint
        scales = tuple(self.scales.items()), tuple(self.drawn_locally.items())
        return self.plan.table, self.surrogate, self.bandwidths, who_from_whom, served, scales

    def _jobs(
        self, pattern_plans: Iterable[PatternPlan], rows_served: Counter[Step], batch: Batch, draws: int
    ) -> Iterator[Job]:
        """A job for each block. The laws are fitted here, once for all blocks."""
        law_of = lru_cache(2 * len(self.plan.table.columns))(partial(self._law, batch=batch))
        for part in pattern_plans:
            cases = Cases.of(batch, part.rows)
            if not len(cases.rows):
                continue
            planned = self._by_margins(part) if self.use is Use.MEANS else part
            laws = {step: law_of(step) for step in planned.steps()}
            for step, law in laws.items():
                law.prepare(rows_served[step] or len(part.rows))
            for some, some_draws in pieces(part, cases, draws, sum(law.work for law in laws.values())):
                yield part, partial(self._block, planned, laws, batch, some, some_draws)

    def _by_margins(self, part: PatternPlan) -> PatternPlan:
        """Where one donor set serves a whole ordering, each mean needs only the observed variables (appendix A)."""
        ordering, *other_orderings = part.orderings
        smoothed = self.surrogate.is_product_kernel and not self.plan.table.scales
        plain = smoothed and self.adjustment.keeps_margins(part)
        if not plain or other_orderings or len(ordering.mixtures) < 2 or not ordering.has_one_donor_set():
            return part
        observed = ordering.mixtures[0].given
        return part.along(Ordering.through(replace(step, given=observed) for step in ordering.steps()))

    def _block(self, part: PatternPlan, laws: Laws, batch: Batch, cases: Cases, draws: range) -> Block:
        """Complete some cases some times, in each of the pattern's orderings."""
        table = self.plan.table
        observed = table.values.take(cases.rows, axis=0)
        columns = [observed[:, j, None] for j in range(observed.shape[1])]
        for j, value in self.adjustment.undrawn(part).items():
            columns[j] = np.full_like(columns[j], value)
        if self.use is Use.MEANS:
            drawn = {step.target for step in laws}
            columns = [x if j in drawn else table.scores(j, x) for j, x in enumerate(columns)]
        if not laws:
            return Block(cases, draws, columns)
        keys, by_ordering = cases.keys(batch), []
        for ordering in part.orderings:
            history = History.start(observed, cases.rows, cases.replicate, keys, len(ordering.mixtures), draws)
            try:
                by_ordering.append(self._walk(part, ordering, laws, history))
            except ZeroWeights as zero:
                raise _zero_weights_error(self.plan, cases, zero.cases) from None
        weights = [ordering.weight for ordering in part.orderings]
        for j in by_ordering[0]:  # All columns share one stream, so that a draw follows one ordering throughout.
            columns[j] = _mix(weights, [completed[j] for completed in by_ordering], history, stream=len(columns))
        return Block(cases, draws, columns)


def _rows_served(pattern_plans: list[PatternPlan]) -> Counter[Step]:
    """How many rows may take each step."""
    served: Counter[Step] = Counter()
    for part in pattern_plans:
        for step in set(part.steps()):
            served[step] += len(part.rows)
    return served


def _draw(mixture: StepMixture, laws: Laws, history: History, out: Floats | None) -> Floats:
    """Draw one variable into `out`, if given, and return numbers with the draws' expectation."""
    if len(mixture.steps) == 1:
        return laws[mixture.steps[0]].draw(history, out)
    # A mixture of donor sets (Remark 2): draw from each, and keep one at random.
    options = [np.zeros(history.shape) for _ in mixture.steps]
    expected = np.zeros(1)
    for (weight, step), option in zip(mixture.options(), options, strict=True):
        expected = expected + weight * laws[step].draw(replace(history, last_donors=None), option)
    history.last_donors = None
    if out is not None:
        out[:] = _mix(mixture.weights, options, history, stream=mixture.target)
    return expected


def _mix(weights: Sequence[float], options: list[Floats], history: History, stream: int) -> Floats:
    """For each draw, one of `options`, chosen with these weights."""
    if len(options) == 1:
        return options[0]
    chosen = choose(weights, uniforms(history.stream(stream, Purpose.MIXTURE), history.shape[1]))
    return np.select([chosen == at for at in range(len(options))], options)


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
