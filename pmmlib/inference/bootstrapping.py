"""The bootstrap for one sample: intervals for a functional (section 4)."""

from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from pmmlib.base import arguments
from pmmlib.base.arrays import Floats
from pmmlib.base.display import Result
from pmmlib.base.errors import Argument, InputError, Note, announce
from pmmlib.inference import intervals, kernel_bias
from pmmlib.model import Model, resampler_for
from pmmlib.sampling import resampling
from pmmlib.sampling.clusters import NO_CORRECTION, Correction
from pmmlib.sampling.functionals import FunctionalLike, Mean, Stacked
from pmmlib.sampling.montecarlo import Estimator
from pmmlib.sampling.resampler import Resampler, Weights
from pmmlib.surrogates.conditional import Batch, Conditional


@dataclass(repr=False, eq=False)
class Bootstrap(Result):
    """An estimate with its bootstrap replicates, as `bootstrap` returns it.

    Attributes
    ----------
    estimate : Series
        The functional's values on the data.
    replicates : DataFrame
        Its values in each replicate, one to a row.
    mc_error : Series
        The estimate's Monte Carlo standard error, from the finite number of draws.
    redrawn : int
        The number of resamples that had no donors for some step, and were drawn again.
    settings : dict
        The arguments of `fit` and `bootstrap`, including the seed.
    notes : list of str
        What was assumed or doubted, including every warning.
    kernel_check : DataFrame or None
        If a kernel drew the missing values, each estimate's comparison with the spline's. The column ``biased`` marks
        those on which the two disagree.

    Examples
    --------
    >>> import pmmlib as pmm
    >>> model = pmm.fit(pmm.datasets.simulate_panel("gaussian", 200, visits=3))
    >>> pmm.bootstrap(model, replicates=50).replicates.shape
    (50, 3)
    """

    estimate: pd.Series
    replicates: pd.DataFrame
    mc_error: pd.Series
    redrawn: int
    settings: dict[str, Any]
    notes: list[Note]
    _errors: Floats | None = None  # For the bootstrap-t: each replicate's own standard errors.
    _correction: Correction = NO_CORRECTION  # For few clusters.
    kernel_check: pd.DataFrame | None = None

    def summary(
        self,
        level: float | None = None,
        method: intervals.Method | None = None,
        *,
        simultaneous: bool = False,
        null: float = 0.0,
    ) -> pd.DataFrame:
        """Tabulate the estimates with their intervals, p-values and Monte Carlo errors.

        Parameters
        ----------
        level : float, default=None
            The confidence level. By default, the one given to `bootstrap`.
        method : {"percentile", "basic", "normal", "t"}, default=None
            The kind of interval. By default, the one given to `bootstrap`. "t" must have been asked for there.
        simultaneous : bool, default=False
            Whether the intervals and p-values hold for all rows at once.
        null : float, default=0.0
            The value that the two-sided p-values test.

        Returns
        -------
        DataFrame
            The columns estimate, se, lower, upper, p_value and mc_error.

        Examples
        --------
        >>> import pmmlib as pmm
        >>> model = pmm.fit(pmm.datasets.simulate_panel("gaussian", 200, visits=3))
        >>> pmm.bootstrap(model, replicates=50).summary().columns.tolist()
        ['estimate', 'se', 'lower', 'upper', 'p_value', 'mc_error']
        """
        level = self.settings["level"] if level is None else level
        method = method or self.settings["method"]
        if method == "t" and self._errors is None:
            raise InputError(
                "The bootstrap-t needs inner replicates. Run bootstrap with ", Argument("method", "t"), "."
            )
        estimate = self.estimate.to_numpy()
        values = self.replicates.to_numpy()
        summary = intervals.summarise(
            estimate, values, level, method, null, self._correction, simultaneous=simultaneous, errors=self._errors
        )
        columns = {"estimate": estimate, **summary._asdict(), "mc_error": self.mc_error.to_numpy()}
        return pd.DataFrame(columns, self.estimate.index)

    def to_frame(
        self, level: float | None = None, method: intervals.Method | None = None, *, simultaneous: bool = False
    ) -> pd.DataFrame:
        """Tabulate the estimates with their standard errors and intervals.

        Parameters
        ----------
        level : float, default=None
            The confidence level. By default, the one given to `bootstrap`.
        method : {"percentile", "basic", "normal", "t"}, default=None
            The kind of interval. By default, the one given to `bootstrap`. "t" must have been asked for there.
        simultaneous : bool, default=False
            Whether the intervals and p-values hold for all rows at once.

        Returns
        -------
        DataFrame
            The columns estimate, se, lower and upper.

        Examples
        --------
        >>> import pmmlib as pmm
        >>> model = pmm.fit(pmm.datasets.simulate_panel("gaussian", 200, visits=3))
        >>> pmm.bootstrap(model, replicates=50).to_frame(level=0.9).columns.tolist()
        ['estimate', 'se', 'lower', 'upper']
        """
        return self.summary(level, method, simultaneous=simultaneous).drop(columns=["p_value", "mc_error"])

    def p_values(
        self,
        null: float = 0.0,
        level: float | None = None,
        method: intervals.Method | None = None,
        *,
        simultaneous: bool = False,
    ) -> pd.Series:
        """Test a value of the functional.

        A p-value is below 1 - level exactly when the interval of `to_frame` leaves `null` out.

        Parameters
        ----------
        null : float, default=0.0
            The value to test.
        level : float, default=None
            The confidence level. By default, the one given to `bootstrap`.
        method : {"percentile", "basic", "normal", "t"}, default=None
            The kind of interval. By default, the one given to `bootstrap`. "t" must have been asked for there.
        simultaneous : bool, default=False
            Whether the intervals and p-values hold for all rows at once.

        Returns
        -------
        Series
            The two-sided p-values.

        Examples
        --------
        >>> import pmmlib as pmm
        >>> model = pmm.fit(pmm.datasets.simulate_panel("gaussian", 200, visits=3))
        >>> pmm.bootstrap(model, replicates=99).p_values(null=100).round(2).tolist()
        [0.02, 0.02, 0.02]
        """
        return self.summary(level, method, simultaneous=simultaneous, null=null)["p_value"]

    def _show(self) -> tuple[str, pd.DataFrame]:
        table = kernel_bias.with_gap(self.summary().drop(columns="p_value"), self.kernel_check)
        return f"Bootstrap {100 * self.settings['level']:g}% intervals", table.set_axis(table.index.tolist())


def _studentised(estimator: Estimator, resampler: Resampler, inner: int) -> resampling.Statistic:
    """An estimator's values and, beside them, their standard errors from a bootstrap within each replicate."""

    def with_errors(batch: Batch) -> Floats:
        values = estimator(batch)  # (replicates, targets)
        errors = []
        for b in range(len(values)):
            inner_resampler = resampler.within(batch, b)
            # The outer bootstrap already keeps the threads busy.
            [inner_replicates] = resampling.replicate(inner_resampler, [estimator], inner, n_jobs=1, progress=False)
            errors.append(intervals.standard_error(inner_replicates.values))
        return np.hstack([values, errors])

    return resampling.StatisticOf(with_errors, estimator.plans, estimator.draws * inner, estimator.stored)


def bootstrap(
    model: Model,
    functional: FunctionalLike = "mean",
    replicates: int = 1000,
    draws: int = 100,
    seed: arguments.Seed = 0,
    n_jobs: int = -1,
    *,
    level: float = 0.95,
    method: intervals.Method = "percentile",
    weights: Weights = "multinomial",
    cluster: ArrayLike | None = None,
    average: bool = False,
    inner: int = 50,
    progress: bool | None = None,
) -> Bootstrap:
    """Find intervals for a functional by resampling the rows and fitting the model again (section 4).

    The interval covers the functional's value under the restriction and the smoothing, which need not be the true
    value (section 5.4). A kernel's estimate is therefore compared with the spline surrogate's, with a warning if they
    disagree. That check evaluates the functional on about 60 more samples. A resample in which some step has no
    donors is drawn again; if more than 20% are, there is a warning.

    Parameters
    ----------
    model : Model
        The result of `fit`.
    functional : str, Functional or callable, default="mean"
        As for `Model.estimate`. Your own function is given all the draws, stacked, so each row comes `draws` times.
        If it fits a regression, return the coefficients alone: that model's own standard errors and p-values mean
        nothing on stacked draws.
    replicates : int, default=1000
        The number of resamples, the paper's B.
    draws : int, default=100
        How often each resample is completed, the paper's V.
    seed : int, numpy.random.Generator, numpy.random.SeedSequence or None, default=0
        The result depends on the seed alone. None takes a fresh one. The result records an integer that repeats it.
    n_jobs : int, default=-1
        The number of threads: -1 is all cores. If a Dask client is open it does the work, unless this is 1.
    level : float, default=0.95
        The confidence level.
    method : {"percentile", "basic", "normal", "t"}, default="percentile"
        The kind of interval. "t" is the bootstrap-t, which runs a bootstrap within each replicate.
    weights : {"multinomial", "bayesian"}, default="multinomial"
        How rows are resampled; these are not survey weights. The Bayesian bootstrap never loses a donor, but its
        intervals tend to be too narrow, so use it as a check. With it, write your own functional as
        ``function(frame, weights=None)``.
    cluster : array-like of shape (rows,), default=None
        A label for each row, such as its site. Whole clusters are then resampled, and the intervals allow for their
        number.
    average : bool, default=False
        Whether to evaluate the functional on each draw by itself, and average the values (Remark 6).
    inner : int, default=50
        The number of replicates within each replicate, for the bootstrap-t.
    progress : bool, default=None
        Whether to show a progress bar. By default, a long run shows one in a terminal or notebook.

    Returns
    -------
    Bootstrap
        The estimates and their replicates, with methods for intervals and p-values.

    Examples
    --------
    >>> import pmmlib as pmm
    >>> model = pmm.fit(pmm.datasets.simulate_panel("gaussian", 200, visits=3))
    >>> pmm.bootstrap(model, pmm.Quantile(0.9, 3), replicates=50).to_frame().columns.tolist()
    ['estimate', 'se', 'lower', 'upper']

    Any regression can be the functional. The bootstrap gives its coefficients their standard errors:

    >>> import statsmodels.formula.api as smf
    >>> model = pmm.fit(pmm.populations.monotone().sample(200), surrogate="spline")
    >>> def coefficients(frame):
    ...     return smf.ols("X3 ~ X1", frame).fit().params
    >>> pmm.bootstrap(model, coefficients, replicates=50, draws=5).summary().index.tolist()
    ['Intercept', 'X1']
    """
    # 1. Check the arguments, and record them.
    seed = arguments.seed(seed)
    replicates = arguments.repeats("replicates", replicates, 2)
    level = arguments.level(level)
    method = arguments.choice("interval method", method, (*intervals.PLAIN_METHODS, "t"))
    resampler = resampler_for(model, seed, weights, cluster)
    if method == "t" and not resampler.integer_counts:
        raise InputError(
            "The bootstrap-t resamples each resample, so it needs ", Argument("weights", "multinomial"), "."
        )
    estimator = model.estimator(functional, draws, average)
    statistic = _studentised(estimator, resampler, arguments.count("inner", inner, 2)) if method == "t" else estimator

    settings = model.record(functional, draws, seed, average) | {
        "replicates": replicates,
        "weights": weights,
        "clusters": resampler.clusters,
        "level": level,
        "method": method,
        "inner": inner if method == "t" else None,
    }

    # 2. Evaluate the functional on the data, and then on each resample.
    estimate, mc_error = estimator.point(seed, n_jobs)
    [(outputs, redrawn)] = resampling.replicate(resampler, [statistic], replicates, n_jobs, progress)
    # A row of `outputs` holds one replicate's values and, for the bootstrap-t, their standard errors after them.
    outputs = np.where(np.isfinite(outputs), outputs, np.nan)
    values = outputs[:, : len(estimate)]
    inner_errors = outputs[:, len(estimate) :] if method == "t" else None

    # 3. Say what is in doubt.
    notes = resampling.report(model.settings["restriction"], resampler, values, redrawn)
    notes += resampler.caveats() + intervals.too_few_replicates(replicates, level)
    notes = [*model.notes, *estimator.notes, *announce(notes)]

    # 4. Keep the replicates. `Bootstrap.summary` turns them into intervals when it is asked to.
    frame = pd.DataFrame(values, columns=estimate.index)
    result = Bootstrap(
        estimate, frame, mc_error, int(redrawn.sum()), settings, notes, inner_errors, resampler.correction()
    )

    # 5. If a kernel drew the missing values, compare its estimates with the spline's.
    if kernel_bias.applies([estimator.sampler]):
        kernel = _kernel_result(result, estimator, functional)
        result.kernel_check, verdicts = kernel_bias.check([kernel], resampler, settings)
        result.notes += announce(verdicts)
    return result


def _with_surrogate(estimator: Estimator, surrogate: type[Conditional], draws: int) -> Estimator:
    """The same functional of another surrogate's draws, for the kernel check."""
    functional = estimator.functional
    if isinstance(functional, Stacked):
        functional = functional._replace(evaluate=partial(_on_other_draws, functional))
        draws = estimator.draws  # A user's function may depend on how many rows are stacked, as a sum does.
    sampler = replace(estimator.sampler, surrogate=surrogate)
    other = Estimator(sampler, functional, draws, estimator.average)
    other.labels = estimator.labels  # A user's function may return its labels in another order this time.
    return other


def _on_other_draws(functional: Stacked, values: Floats, weights: Floats | None) -> Any:
    """A user's function of draws that they did not ask for. Its failure there must not cost them their analysis."""
    try:
        return functional.evaluate(values, weights)
    except Exception as error:  # Their code may raise anything. A fault in our own draws does not pass through here.
        raise InputError(f"the functional raised {error!r} on the check's draws.") from error


def _kernel_result(result: Bootstrap, estimator: Estimator, functional: FunctionalLike) -> kernel_bias.KernelResult:
    """What the kernel check needs to know of a bootstrap."""
    targets = result.estimate.index.tolist()
    is_mean = isinstance(functional, Mean) or (isinstance(functional, str) and functional == "mean")

    def describe(labels: dict[str, Any]) -> str:
        target = labels["target"]
        column = repr(target) if isinstance(target, str) else f"column {target!r}"
        what = f"the mean of {column}" if is_mean else f"the estimate {target!r}"
        return f"{what} under {result.settings['restriction']}"

    return kernel_bias.KernelResult(
        labels={"target": pd.Series(targets, dtype=object)},
        estimates=result.estimate.to_numpy(),
        replicates=result.replicates.to_numpy(),
        corrections=[result._correction] * len(targets),
        samplers=[estimator.sampler],
        with_surrogate=partial(_with_surrogate, estimator),
        describe=describe,
    )
