"""A fitted pattern-mixture model for one sample."""

from collections.abc import Hashable, Iterator, Mapping, Sequence
from functools import partial
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from pmmlib.base import arguments
from pmmlib.base.arguments import Seed
from pmmlib.base.arrays import Bools, Floats
from pmmlib.base.display import Result
from pmmlib.base.errors import Argument, InputError, Note, PythonOnly, announce
from pmmlib.base.kinds import column_notes, kind_of
from pmmlib.base.patterns import Arm, PatternLike, has_gaps, parse, pattern_to_str
from pmmlib.base.scale import with_scales
from pmmlib.base.table import Table, as_table
from pmmlib.base.visits import names_a_time, order_by_name
from pmmlib.diagnostics import Diagnostics
from pmmlib.donors.checks import donor_notes
from pmmlib.donors.orders import OrderLike
from pmmlib.donors.plan import Given, Options, Plan
from pmmlib.donors.restrictions import CompleteCase, Gaps, Restriction, as_restriction
from pmmlib.donors.steps import Ordering, PatternPlan
from pmmlib.sampling import distribution, resampling
from pmmlib.sampling.adjustment import ByColumn, DeltaAndTilt
from pmmlib.sampling.completed import Completed
from pmmlib.sampling.distribution import Points
from pmmlib.sampling.functionals import FunctionalLike, Proportion, Quantile, Stacked, Streamed, bind, describe
from pmmlib.sampling.imputations import impute
from pmmlib.sampling.montecarlo import Estimator, observed_batch, stack
from pmmlib.sampling.resampler import Resampler
from pmmlib.sampling.sampler import Sampler
from pmmlib.sampling.scale_notes import (
    delta_notes,
    extrapolation_notes,
    observed_scale_notes,
    shift_meets_bounds,
    smoothing_notes,
    tilt_notes,
)
from pmmlib.sampling.surrogate_notes import curve_notes, unordered_notes
from pmmlib.sampling.use import Use
from pmmlib.surrogates import surrogate_named
from pmmlib.surrogates.bandwidths import BandwidthLike, Bandwidths
from pmmlib.surrogates.kernels import category_kernel

NOT_PROPER = Note(
    "These draws are not proper multiple imputations: they share one fitted model, so Rubin's rules would give "
    "intervals that are too narrow. For those rules, use model.imputations(m)."
)
OUT_OF_ORDER = "the columns may be out of order"
INFLATED_CATEGORY = "smoothing inflates a rare category"
INFLATED = 1.25
"""Smoothing adds a little to every rare category, so a note is given only when it multiplies a share by over this."""


class Model(Result):
    """The estimated full-data distribution, as `fit` returns it.

    It holds the data as observed, together with a conditional distribution for each missing value. Pass it to
    `bootstrap` for intervals.

    Attributes
    ----------
    settings : dict
        The arguments of `fit` that shaped it.
    notes : list of str
        What was assumed or doubted, including every warning.

    Examples
    --------
    >>> import pmmlib as pmm
    >>> model = pmm.fit(pmm.datasets.simulate_panel("gaussian", 200, visits=3))
    >>> model.settings["restriction"]
    'AC'
    """

    def __init__(self, sampler: Sampler, restriction: Restriction, settings: dict[str, Any], notes: list[Note]) -> None:
        self.sampler = sampler
        self.table = sampler.plan.table
        self.restriction = restriction
        self.settings = settings
        self.notes = notes
        self.batch = observed_batch(len(self.table.values), 0)

    @property
    def bandwidths(self) -> pd.Series:
        """The bandwidth h of each column, as a Series.

        Examples
        --------
        >>> import pmmlib as pmm
        >>> model = pmm.fit(pmm.datasets.simulate_panel("gaussian", 200, visits=3))
        >>> model.bandwidths.index.tolist()
        [1, 2, 3]
        """
        h = self.batch.bandwidths(self.sampler.bandwidths, self.sampler.plan.arm)
        return pd.Series(h[0].copy(), self.table.columns, name="bandwidth")

    @property
    def patterns(self) -> pd.Series:
        """The number of rows with each pattern, as a Series. The pattern "110" lacks the third variable.

        Examples
        --------
        >>> import pmmlib as pmm
        >>> model = pmm.fit(pmm.datasets.simulate_panel("gaussian", 200, visits=3))
        >>> model.patterns.index.tolist()
        ['111', '110', '100']
        """
        arm = self.sampler.plan.arm
        return pd.Series(arm.sizes, pd.Index(map(pattern_to_str, arm.observed), name="pattern"), name="rows")[::-1]

    def sample(self, draws: int = 100, seed: Seed = 0, n_jobs: int = -1) -> Completed:
        """Complete the data several times, by the paper's Algorithm 1.

        These draws are not proper multiple imputations. All come from the one fitted model, so they leave out its
        uncertainty, and Rubin's rules give intervals that are too narrow. Use `imputations` for those rules.

        Parameters
        ----------
        draws : int, default=100
            The number of completed copies, the paper's V.
        seed : int, numpy.random.Generator, numpy.random.SeedSequence or None, default=0
            The result depends on the seed alone. None takes a fresh one. The result records an integer that repeats it.
        n_jobs : int, default=-1
            The number of threads: -1 is all cores, -2 all but one. It does not change the result.

        Returns
        -------
        Completed
            The completed copies.

        Examples
        --------
        >>> import pmmlib as pmm
        >>> model = pmm.fit(pmm.datasets.simulate_panel("gaussian", 200, visits=3))
        >>> model.sample(5).shape
        (5, 200, 3)
        """
        draws = arguments.repeats("draws", draws)
        seed = arguments.seed(seed)
        [values] = stack(self.sampler, observed_batch(len(self.table.values), seed), draws, n_jobs)
        notes = [NOT_PROPER, *self._warn_if_binary_is_smoothed()]
        return Completed(self.table, values, self.settings | {"draws": draws, "seed": seed}, notes)

    def imputations(
        self, m: int = 20, seed: Seed = 0, n_jobs: int = -1, *, cluster: ArrayLike | None = None
    ) -> Completed:
        """Draw proper multiple imputations, for an analysis of your own that is pooled by Rubin's rules.

        Each imputation fits the model to a new bootstrap resample of the rows, and then completes the original rows
        once. The imputations thus differ by the model's uncertainty too, which the draws of `sample` do not.

        Parameters
        ----------
        m : int, default=20
            The number of imputations.
        seed : int, numpy.random.Generator, numpy.random.SeedSequence or None, default=0
            The result depends on the seed alone. None takes a fresh one. The result records an integer that repeats it.
        n_jobs : int, default=-1
            The number of threads: -1 is all cores. If a Dask client is open it does the work, unless this is 1.
        cluster : array-like of shape (rows,), default=None
            A label for each row, such as its site. Whole clusters are then resampled.

        Returns
        -------
        Completed
            The completed copies.

        Examples
        --------
        Rubin's rules for the mean of the last visit:

        >>> import pmmlib as pmm
        >>> model = pmm.fit(pmm.datasets.simulate_panel("gaussian", 200, visits=3))
        >>> completed = model.imputations(20, seed=0)
        >>> last = completed.to_frame()[3].groupby("draw")
        >>> within, between = (last.var() / 200).mean(), last.mean().var()
        >>> se = (within + (1 + 1 / 20) * between) ** 0.5
        >>> print(f"{se:.1f}")
        0.1
        """
        m = arguments.repeats("m", m)
        seed = arguments.seed(seed)
        resampler = resampler_for(self, seed, "multinomial", cluster)
        values, redrawn = impute(lambda batch: [self.sampler], [self.sampler.plan], resampler, m, seed, n_jobs)
        notes = announce(resampling.redraw_notes(self.restriction.name, resampler, m, redrawn))
        notes += self._warn_if_binary_is_smoothed()
        settings = self.settings | {"proper imputations": m, "clusters": resampler.clusters, "seed": seed}
        return Completed(self.table, values.T, settings, self.notes + notes)

    def estimate(
        self,
        functional: FunctionalLike = "mean",
        draws: int = 100,
        seed: Seed = 0,
        n_jobs: int = -1,
        *,
        average: bool = False,
    ) -> pd.Series:
        """Estimate a functional of the full-data distribution (section 3.2).

        Parameters
        ----------
        functional : str, Functional or callable, default="mean"
            "mean", "variance", "median", "correlation" or "proportion"; a `Mean`, `Variance`, `Quantile`,
            `Correlation`, `Proportion`, `Regression` or `EstimatingEquation`; or your own ``function(frame)``, which
            returns a number, array, dict or Series. Its frame holds all the draws, stacked. Quantiles, equations and
            your own functions keep every draw in memory; the others keep only sums.
        draws : int, default=100
            How often each row is completed, the paper's V.
        seed : int, numpy.random.Generator, numpy.random.SeedSequence or None, default=0
            The result depends on the seed alone. None takes a fresh one. The result records an integer that repeats it.
        n_jobs : int, default=-1
            The number of threads: -1 is all cores, -2 all but one. It does not change the result.
        average : bool, default=False
            Whether to evaluate the functional on each draw by itself, and average the values (Remark 6).

        Returns
        -------
        Series
            The estimates. Its ``attrs`` record the settings.

        Examples
        --------
        >>> import pmmlib as pmm
        >>> model = pmm.fit(pmm.datasets.simulate_panel("gaussian", 200, visits=3))
        >>> model.estimate("mean").index.tolist()
        [1, 2, 3]
        >>> model.estimate(lambda frame: {"gain": (frame[3] - frame[1]).mean()}).index.tolist()
        ['gain']
        """
        seed = arguments.seed(seed)
        estimate, _ = self.estimator(functional, draws, average).point(seed, n_jobs, error=False)
        estimate.attrs = self.record(functional, draws, seed, average)
        return estimate

    def monte_carlo_error(
        self,
        functional: FunctionalLike = "mean",
        draws: int = 100,
        seed: Seed = 0,
        n_jobs: int = -1,
        *,
        average: bool = False,
    ) -> pd.Series:
        """Find the standard error that a finite number of draws adds to `estimate`.

        It comes from the functional's spread over subsets of the draws. It is not the sampling error, which
        `bootstrap` gives.

        Parameters
        ----------
        functional : str, Functional or callable, default="mean"
            As for `estimate`.
        draws : int, default=100
            How often each row is completed; at least 2.
        seed : int, numpy.random.Generator, numpy.random.SeedSequence or None, default=0
            The result depends on the seed alone. None takes a fresh one. The result records an integer that repeats it.
        n_jobs : int, default=-1
            The number of threads: -1 is all cores, -2 all but one. It does not change the result.
        average : bool, default=False
            As for `estimate`.

        Returns
        -------
        Series
            The Monte Carlo standard error of each estimate.

        Examples
        --------
        >>> import pmmlib as pmm
        >>> model = pmm.fit(pmm.datasets.simulate_panel("gaussian", 200, visits=3))
        >>> bool((model.monte_carlo_error("mean") < 0.02).all())
        True
        """
        arguments.repeats("draws", draws, 2)
        return self.estimator(functional, draws, average).point(arguments.seed(seed), n_jobs)[1]

    def cdf(
        self, x: Points, pattern: PatternLike | None = None, *, draws: int = 1000, seed: Seed = 0
    ) -> float | Floats:
        """Evaluate the distribution function F(x) = P(X <= x), or the joint F(x, r) with a pattern r.

        Use inf for a variable without a bound. A pattern's part is exact if only its first drawn variable has a bound,
        or if one set of kernel donors serves all variables up to the last that has one, as under CC. Other parts are
        Monte Carlo averages, as are all with a declared scale, a delta, a tilt or a surrogate that draws residuals.
        Their standard error is at most 0.5 / sqrt(rows x draws) in all.

        Parameters
        ----------
        x : array-like of shape (columns,) or (points, columns), mapping or DataFrame
            One point or several. A category is given by its label.
        pattern : str, sequence or int, default=None
            A pattern r, as "110", (1, 1, 0) or the dropout time 2. By default, the sum over all patterns.
        draws : int, default=1000
            How often each row is completed, where the value is not exact.
        seed : int, numpy.random.Generator, numpy.random.SeedSequence or None, default=0
            The seed of those draws. None takes a fresh one.

        Returns
        -------
        float or ndarray of shape (points,)
            The probability at each point.

        Examples
        --------
        >>> import pmmlib as pmm
        >>> model = pmm.fit(pmm.datasets.simulate_panel("gaussian", 200, visits=3))
        >>> round(model.cdf([float("inf")] * 3), 6)
        1.0
        """
        points, single = distribution.as_points(self.table, x, finite=False)
        batch = observed_batch(len(self.table.values), arguments.seed(seed))
        draws = arguments.repeats("draws", draws)
        self._warn_if_smoothed(dict(enumerate(points.T)))
        return _shaped(distribution.cumulative(self.sampler, batch, self.pattern_plans(pattern), points, draws), single)

    def pdf(self, x: Points, pattern: PatternLike | None = None) -> float | Floats:
        """Evaluate the density f(x), or the joint f(x, r) with a pattern r (section 3.3).

        The value is exact. The density smooths the observed values too, so it is not the derivative of `cdf`
        (Remark 7). Draws that are donors' own values or residuals, as with the spline surrogate, have no density.

        Parameters
        ----------
        x : array-like of shape (columns,) or (points, columns), mapping or DataFrame
            One point or several. A category is given by its label.
        pattern : str, sequence or int, default=None
            A pattern r, as "110", (1, 1, 0) or the dropout time 2. By default, the sum over all patterns.

        Returns
        -------
        float or ndarray of shape (points,)
            The density at each point.

        Examples
        --------
        >>> import pmmlib as pmm
        >>> model = pmm.fit(pmm.datasets.simulate_panel("gaussian", 200, visits=3))
        >>> model.pdf([[0, 0, 0], [1, 1, 1]]).shape
        (2,)
        """
        self._refuse_adjustment("A density", "cdf or sample")
        points, single = distribution.as_points(self.table, x, finite=True)
        return _shaped(distribution.density(self.sampler, self.batch, self.pattern_plans(pattern), points), single)

    def extrapolation_pdf(self, x: Points, pattern: PatternLike) -> float | Floats:
        """Evaluate the density of a pattern's missing part given its observed part, exactly (equation 11).

        Parameters
        ----------
        x : array-like of shape (columns,) or (points, columns), mapping or DataFrame
            One point or several. A category is given by its label.
        pattern : str, sequence or int
            The pattern, as "110", (1, 1, 0) or the dropout time 2.

        Returns
        -------
        float or ndarray of shape (points,)
            The conditional density at each point.

        Examples
        --------
        >>> import pmmlib as pmm
        >>> model = pmm.fit(pmm.datasets.simulate_panel("gaussian", 200, visits=3))
        >>> model.extrapolation_pdf([0, 0, 0], "110") > model.extrapolation_pdf([0, 0, 9], "110")
        True
        """
        self._refuse_adjustment("A density", "cdf or sample")
        points, single = distribution.as_points(self.table, x, finite=True)
        orderings = self._orderings(parse(pattern, len(self.table.columns)))
        values = distribution.extrapolation(partial(self.sampler.conditional, batch=self.batch), orderings, points)
        return _shaped(values, single)

    def donor_weights(self, row: Hashable) -> pd.Series:
        """Give the kernel weights W of all rows as donors of one row's first missing variable (equation 14).

        Parameters
        ----------
        row : label
            The index label of a row that lacks a value.

        Returns
        -------
        Series
            Each row's weight. They add up to one.

        Examples
        --------
        >>> import pmmlib as pmm
        >>> data = pmm.datasets.simulate_panel("gaussian", 200, visits=3)
        >>> dropout = data.index[data[3].isna()][0]
        >>> print(pmm.fit(data).donor_weights(dropout).sum().round(6))
        1.0
        """
        table = self.table
        found = np.flatnonzero(table.index.to_flat_index().isin([row]))
        if len(found) != 1 or not np.isnan(table.values[found]).any():
            raise InputError(f"{row!r} must be the index label of exactly one row, and that row must lack a value.")
        self._need_kernels("Donor weights")
        weights = np.zeros(len(table.values))
        for ordering in self._orderings(~np.isnan(table.values[found[0]])):
            for weight, step in ordering.mixtures[0].options():
                conditional = self.sampler.conditional(step, self.batch)
                [step_weights] = distribution.components(conditional, table.values[found]).weights
                weights[conditional.donors] += ordering.weight * weight * step_weights
        return pd.Series(weights, table.index, name="weight")

    def mean_weights(self) -> pd.DataFrame:
        """Give the weights that make each mean under CC a weighted sum of observed values (appendix A).

        Returns
        -------
        DataFrame
            A weight for each cell of the data. The means are ``(weights * data).sum()``.

        Examples
        --------
        >>> import pmmlib as pmm
        >>> data = pmm.datasets.simulate_panel("gaussian", 200, visits=3)
        >>> pmm.fit(data, "CC").mean_weights().sum().round(6).tolist()
        [1.0, 1.0, 1.0]
        """
        self._need_kernels("Appendix A's weights")
        self._refuse_adjustment("Appendix A's formula", "estimate('mean')")
        if not isinstance(self.restriction, CompleteCase) or self.table.levels.any() or self.table.scales:
            raise InputError("Appendix A's weights need restriction='CC' and continuous columns. Use estimate('mean').")
        if self.settings["given"] is not None:
            raise InputError(
                "Appendix A's weights use every observed column. Fit without ", Argument("given", ...), "."
            )
        weights = [distribution.mean_weights(self.sampler, self.batch, j) for j in range(len(self.table.columns))]
        return pd.DataFrame(np.transpose(weights), self.table.index, self.table.columns)

    def diagnostics(self) -> Diagnostics:
        """Count the donors that each step really uses, and find the rows that are far from all of them.

        Returns
        -------
        Diagnostics
            Tables of the steps and of the incomplete rows, and a plot of observed against imputed values.

        Examples
        --------
        >>> import pmmlib as pmm
        >>> model = pmm.fit(pmm.datasets.simulate_panel("gaussian", 200, visits=3))
        >>> model.diagnostics().steps["pattern"].tolist()
        ['100', '100', '110']
        """
        return Diagnostics({self.restriction.name: [self.sampler]})

    def _need_kernels(self, what: str) -> None:
        if not self.sampler.surrogate.is_product_kernel:
            raise InputError(f"{what} belong to the kernel surrogate. Fit with ", Argument("surrogate", "kde"), ".")

    def _refuse_adjustment(self, what: str, cure: str) -> None:
        if not self.sampler.adjustment.is_idle:
            raise InputError(f"{what} is not available with a delta or a tilt. Use {cure}, or fit without them.")

    def _orderings(self, pattern: Bools) -> tuple[Ordering, ...]:
        """How a row with this pattern would be completed, whether or not the data have one."""
        return self.sampler.plan.pattern_plan(pattern, np.zeros(0, np.int64), self.restriction).orderings

    def pattern_plans(self, pattern: PatternLike | None) -> list[PatternPlan]:
        """The plans of the rows with this pattern; for None, all."""
        pattern_plans = self.sampler.plan.pattern_plans
        if pattern is None:
            return list(pattern_plans)
        wanted = parse(pattern, len(self.table.columns))
        return [pattern_plan for pattern_plan in pattern_plans if (pattern_plan.pattern == wanted).all()]

    chains = pattern_plans  # Its released name.

    def estimator(self, functional: FunctionalLike, draws: int, average: bool) -> Estimator:
        """A functional, ready to be evaluated on any batch."""
        bound = bind(functional, self.table)
        if isinstance(bound, Streamed) and bound.use is Use.MEANS and shift_meets_bounds(self.sampler):
            bound = bound._replace(use=Use.MEANS_OF_DRAWS)
        estimator = Estimator(self.sampler, bound, arguments.repeats("draws", draws), average)
        if isinstance(functional, Proportion):
            cutoffs = [end for end in (functional.above, functional.at_most) if end is not None]
            estimator.notes = self._warn_if_smoothed(dict.fromkeys(self.table.positions(functional.columns), cutoffs))
        elif isinstance(estimator.functional, Stacked):  # It is shown the draws themselves, and not only their moments.
            columns = functional.columns if isinstance(functional, Quantile) else None
            estimator.notes = self._warn_if_binary_is_smoothed(columns)
        return estimator

    def _warn_if_binary_is_smoothed(self, columns: Any = None) -> list[Note]:
        """Warn if the kernel adds its noise to numbers that take only two values. Their mean does not suffer."""
        table = self.table
        undeclared = [j for j in table.positions(columns) if not table.levels[j] and j not in table.scales]
        binary = [j for j in undeclared if table.is_binary[j] and self.sampler.plan.arm.missing[j]]
        names = [table.name(j) for j in binary if self.bandwidths.iloc[j] > 0]
        if not names or not self.sampler.surrogate.is_product_kernel:
            return []
        doubt = (
            f"The columns {names} have only two values, but the kernel adds continuous noise to them, so no draw is "
            "either value. Use astype('category') on them, or "
        )
        return announce([Note(doubt, Argument("surrogate", "spline"), ".", warns=True)])

    def _warn_if_smoothed(self, cutoffs: Mapping[int, ArrayLike]) -> list[Note]:
        return announce(smoothing_notes(self.sampler, self.bandwidths.to_numpy(), cutoffs))

    def record(self, functional: FunctionalLike, draws: int, seed: int, average: bool) -> dict[str, Any]:
        """The settings of an estimate."""
        return {"functional": describe(functional), **self.settings, "average": average, "draws": draws, "seed": seed}

    def _show(self) -> tuple[str, pd.DataFrame]:
        table = self.table
        columns = {
            "kind": [kind_of(table, j) for j in range(len(table.columns))],
            "missing": np.isnan(table.values).sum(axis=0),
            "bandwidth": self.bandwidths.to_numpy(),
        }
        title = f"Pattern-mixture model of {len(table.values):,} rows in {len(self.patterns):,} patterns"
        return title, pd.DataFrame(columns, table.columns.tolist())


def resampler_for(model: Model, seed: int, weights: str, cluster: ArrayLike | None) -> Resampler:
    """A resampler of a model's rows, or of its clusters."""
    if not isinstance(model, Model):
        raise InputError(f"The bootstrap takes a model, not a {type(model).__name__}. Call pmmlib.fit(data) first.")
    index = model.table.index
    if cluster is not None:
        if isinstance(cluster, pd.Series) and not cluster.index.equals(index) and cluster.index.is_unique:
            cluster = cluster.reindex(index)
        if np.shape(cluster) != index.shape:
            cure = PythonOnly(f" Pass the column itself, data[{cluster!r}], and leave it out of the data for fit.")
            cause = f" must hold one label for each of the {len(index):,} rows."
            raise InputError(Argument("cluster"), cause, cure if np.ndim(cluster) == 0 else "")
        cluster = pd.Series(np.asarray(cluster, object), index)
    return Resampler.of([model.sampler.plan.arm], seed, weights, cluster)


def _shaped(values: Floats, single: bool) -> float | Floats:
    return float(values[0]) if single else values


def fit(
    data: pd.DataFrame | ArrayLike,
    restriction: str | Restriction = "AC",
    *,
    bandwidth: BandwidthLike = "silverman",
    bandwidth_scale: float = 1.0,
    surrogate: str = "kde",
    order: OrderLike = None,
    gaps: Gaps = None,
    bounds: Sequence[float | None] | Mapping[Hashable, Sequence[float | None]] | None = None,
    step: float | Mapping[Hashable, float] | None = None,
    given: Given = None,
    delta: ByColumn = 0,
    tilt: ByColumn = 0,
) -> Model:
    """Estimate the full-data distribution under an identifying restriction (section 3.1).

    Each row's missing values are drawn one at a time, given what is known of the row so far. The restriction chooses
    the donors, the rows from which each draw's distribution is estimated. The surrogate says how it is estimated.

    Parameters
    ----------
    data : DataFrame or array-like of shape (rows, columns)
        The data, with NaN for missing; polars frames and pyarrow tables work too. Numbers get a Gaussian kernel.
        Text, booleans and unordered categories get Aitchison and Aitken's, and ordered categories Wang and van
        Ryzin's. A column may have 1,000 categories. Rescale values beyond about 1e150, whose squares overflow.
    restriction : str, DonorTimes, DonorPatterns or Mixture, default="AC"
        Who donates a missing value.

        - "CC" (complete case): the rows with nothing missing.
        - "AC" (available case) or "MAR": all rows that have the value and everything known so far. This is missing
          at random only if the missing values are due to dropout.
        - "NC" (neighboring case), or a kNC such as "3NC": those of AC with no, or at most k, other observed variables.
    bandwidth : "silverman", callable, float, list or mapping, default="silverman"
        A rule or a number for all continuous columns, one for each column, or a mapping for some columns. No smoothing
        is 0, but 1 for unordered categories. A rule of your own, such as ``lambda values: values.std() / 2``, gets a
        column's observed values as an array. Each bootstrap replicate applies a rule anew, to its own values.
    bandwidth_scale : float, default=1.0
        Multiplies all smoothing.
    surrogate : {"kde", "spline", "gaussian", "local-linear"}, default="kde"
        "kde" is the paper's kernel estimate, and "gaussian" is Little's normal model. The other two are our
        extensions; "spline" is the one that we recommend for estimates and intervals.
    order : list, {"fewest missing", "all"}, Orders, mapping or callable, default=None
        The order in which a row's missing variables are drawn; by default, that of the columns. "fewest missing"
        draws the best observed columns first. "all" averages over all orders, and an `Orders` over some. A mapping or
        function gives each pattern, such as "0101", an order of its own.
    gaps : {"fill", "nearest"}, default=None
        For NC and kNC with skipped visits. "fill" draws those under AC, and applies the restriction to dropout times.
        "nearest" uses the nearest patterns that exist, at each step that would have no donors.
    bounds : (float or None, float or None) or mapping, default=None
        The lowest and highest possible value, such as ``(0, None)``. Draws stay between them. They apply to each
        numeric column with missing values, unless a mapping names the columns. An extension.
    step : float or mapping, default=None
        The spacing of the possible values, such as 1 for counts. It applies as `bounds` does. An extension.
    given : int or mapping, default=None
        Condition each draw on fewer columns, so that a donor needs only those. With a number k, they are the complete
        columns and the k nearest other columns that are known by then. A mapping such as ``{"hb": ["sex", "age"]}``
        names them for some columns, whose draws use those of them that are known by then. This extension adds an
        assumption: each draw is independent of the other known columns, given the chosen ones. By default a draw is
        conditioned on everything known, so the last one's donors must be complete rows.
    delta : float or mapping, default=0
        A sensitivity analysis: this is added to each imputed value, after all are drawn. A number applies to each
        column with missing values, and a mapping to the columns that it names. An extension.
    tilt : float or mapping, default=0
        An exponential tilt, in the same forms as `delta`. Each donor's weight is multiplied by exp(tilt x its value).

    Returns
    -------
    Model
        The estimated distribution.

    Raises
    ------
    NoDonorsError
        If a missing value has no donors. The message says what would work.

    See Also
    --------
    bootstrap : Intervals for a functional of the model.
    treatment_effects : Compare the arms of a trial.

    Examples
    --------
    >>> import pmmlib as pmm
    >>> data = pmm.datasets.simulate_panel("gaussian", 200, visits=3)
    >>> model = pmm.fit(data, "NC", surrogate="spline")
    >>> model.estimate("mean").index.tolist()
    [1, 2, 3]
    >>> pmm.fit(data, given=1).settings["given"]
    1

    A delta moves a mean by itself times the share of missing values:

    >>> moved = pmm.fit(data, "NC", surrogate="spline", delta={3: 2.0}).estimate("mean") - model.estimate("mean")
    >>> print(round(moved[3] / data[3].isna().mean(), 6))
    2.0
    """
    # The data, as numbers with NaN for what is missing.
    table = as_table(data)
    chosen = as_restriction(restriction)
    incomplete_columns = np.flatnonzero(np.isnan(table.values).any(axis=0)).tolist()
    table = with_scales(table, incomplete_columns, bounds, step)

    # The surrogate says how values are drawn, and the plan who donates each. Nothing is fitted until a draw is needed.
    conditional = surrogate_named(surrogate)
    bandwidths = Bandwidths(table, bandwidth, bandwidth_scale)
    plan = Plan(table, Arm(table), chosen, Options(order, gaps, given=given))
    adjustment = DeltaAndTilt.for_one_sample(table, delta, tilt)
    sampler = Sampler(plan, conditional, bandwidths, adjustment)

    settings = {"restriction": chosen.name, "surrogate": surrogate, **bandwidths.settings, **plan.options.settings}
    settings |= {"bounds": bounds, "step": step} if table.scales else {}
    settings |= {"delta": delta} if adjustment.delta else {}
    settings |= {"tilt": tilt} if adjustment.tilts else {}

    model = Model(sampler, chosen, settings, notes=[])
    model.notes = announce(_notes(model))
    return model


def _notes(model: Model) -> list[Note]:
    """All that was guessed or is in doubt about a model."""
    sampler = model.sampler
    return [
        *donor_notes(model.restriction.name, [sampler.plan]),
        *column_notes(model.table),
        *_columns_out_of_order(model.table),
        *curve_notes(sampler),
        *unordered_notes([sampler]),
        *observed_scale_notes([sampler]),
        *extrapolation_notes([sampler]),
        *tilt_notes([sampler]),
        *delta_notes([sampler]),
        *map(Note, arguments.listed(model.restriction.note)),
        *_inflated_categories(model),
    ]


def _columns_out_of_order(table: Table) -> Iterator[Note]:
    """A warning if the columns' names contradict their order, which is taken for that of time.

    Names such as "pm10" and "pm2.5" state no time. They count only if their order would turn skipped values into
    dropout.
    """
    names = table.columns.tolist()
    order = order_by_name(names)
    is_observed = ~np.isnan(table.values)
    if order is None or is_observed.all():
        return
    moved = [name for name, other in zip(names, order, strict=True) if name != other]
    closes_gaps = has_gaps(is_observed[:, table.positions(order)]).sum() < has_gaps(is_observed).sum()
    if closes_gaps or any(map(names_a_time, moved)):
        doubt = (
            f"The columns are analysed in the order {names}, but their names suggest another, and dropouts would then "
            f"look like skipped visits. If so, fit data[{order}]."
        )
        yield Note(doubt, warns=True, summary=OUT_OF_ORDER)


def _inflated_categories(model: Model) -> list[Note]:
    """A note for each column in which the kernel's draws make a rare category much commoner than it was seen to be."""
    table = model.table
    notes = []
    for j in np.flatnonzero(table.levels * np.isnan(table.values).any(axis=0)).tolist():
        if not model.sampler.surrogate.for_column(table, j).is_product_kernel:
            continue
        codes = table.values[:, j][~np.isnan(table.values[:, j])].astype(int)
        seen = np.bincount(codes, minlength=table.levels[j]) / len(codes)
        drawn = seen @ category_kernel(table, j, model.bandwidths.to_numpy()[[j]])[0]
        if (drawn > INFLATED * seen).any():
            rare = int(np.argmax(drawn - INFLATED * seen))
            unsmoothed = 0 if table.is_ordered(j) else 1
            notes.append(
                Note(
                    f"Smoothing inflates the rare category {table.categories(j)[rare]!r} of column {table.name(j)!r}: "
                    f"it makes {seen[rare]:.1%} of the observed values and about {drawn[rare]:.1%} of the draws.",
                    PythonOnly(f" To turn that off, use bandwidth={{{table.name(j)!r}: {unsmoothed}}}."),
                    summary=INFLATED_CATEGORY,
                )
            )
    return notes
