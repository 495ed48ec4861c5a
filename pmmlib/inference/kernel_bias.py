"""Whether a kernel's estimate and the spline surrogate's disagree. This is our extension.

The bootstrap cannot see the bias of smoothing (section 5.4), so each estimate is made again with the spline. There is
one rule: an estimate is marked if its gap from the spline's is neither negligible nor chance.

- `gap` is the kernel's estimate less the spline's, in the analysis's own standard errors.
- `z` is the evidence that the gap is not chance. It is the kernel's distance from the spline, in the standard errors of
  that distance over the bootstrap's first resamples. A kernel with few close donors is so noisy that this would miss
  most of the bias from selective dropout. That bias points towards the estimate from donors picked at random, which has
  little noise. So the same distance is found for random donors, on the side of the gap, and `z` is the larger.

A mark does not say which surrogate is wrong: the spline has a bias of its own where its regression does not fit.

The regression surrogates leave unordered categories to the kernel, so they are checked too if they draw any. Only those
columns are then drawn in another way: by `multinomial.py`, which stands for the spline, and from random donors.
"""

import math
from collections.abc import Callable, Iterable, Sequence
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from pmmlib.base.arrays import Floats
from pmmlib.base.errors import Argument, InputError, Note, Part
from pmmlib.base.table import Table
from pmmlib.compiled.streams import root, spawn
from pmmlib.donors.steps import Step
from pmmlib.inference import intervals
from pmmlib.sampling import resampling
from pmmlib.sampling.clusters import Correction
from pmmlib.sampling.resampler import Resampler
from pmmlib.sampling.resampling import Statistic
from pmmlib.sampling.sampler import Sampler
from pmmlib.sampling.scale_notes import extrapolation_notes
from pmmlib.sampling.surrogate_notes import drawn_by_kernel
from pmmlib.surrogates import surrogate_named
from pmmlib.surrogates.conditional import Batch, Conditional
from pmmlib.surrogates.kde import KernelConditional
from pmmlib.surrogates.multinomial import MOST_CATEGORIES, MultinomialConditional

NEGLIGIBLE = 1 / 3
"""A bias of this many standard errors costs a 95% interval only 1.3 points of coverage."""
SIGNIFICANCE = 0.05
"""The customary two-sided level, which Bonferroni's correction shares among the estimates under one restriction."""
RESAMPLES = 30
"""So many resamples give the standard error behind `z` to 13%, and Student's limit allows for that."""
FEWEST_RESAMPLES = 10
"""With fewer, the analysis's own standard error is too rough a unit for the gap."""
FEWEST_DRAWS = 10
"""With fewer, the spline's Monte Carlo error alone could pass for a gap. A resample needs no more than this."""
MOST_DRAWS = 50
"""With this many, the spline's Monte Carlo error is under a tenth of a standard error."""

DISAGREE = "the kernel and the spline disagree"

WithSurrogate = Callable[[type[Conditional], int], Statistic]
"""Gives an analysis's estimates under another surrogate, with about this many draws if it can choose."""


class RandomDonors(KernelConditional):
    """The kernel's limit of too much smoothing: all of a step's donors weigh the same, whatever their history."""

    @classmethod
    def for_column(cls, table: Table, j: int) -> type[Conditional]:
        return cls

    def __init__(self, table: Table, step: Step, counts: Floats, bandwidths: Floats, tilt: float = 0.0) -> None:
        super().__init__(table, replace(step, given=()), counts, bandwidths, tilt)


def _without_kernel(surrogate: type[Conditional], law: type[Conditional]) -> type[Conditional]:
    """A regression surrogate that draws unordered categories by another law than the kernel's."""

    class WithoutKernel(surrogate):  # type: ignore[valid-type, misc]
        @classmethod
        def for_column(cls, table: Table, j: int) -> type[Conditional]:
            usual = surrogate.for_column(table, j)
            return law if usual.is_product_kernel and table.levels[j] <= MOST_CATEGORIES else usual

    return WithoutKernel


def _other_surrogates(surrogate: type[Conditional]) -> tuple[type[Conditional], type[Conditional]]:
    """The surrogate with the spline in place of its kernels, and with random donors in their place."""
    if surrogate.is_product_kernel:
        return _without_kernel(surrogate_named("spline"), MultinomialConditional), RandomDonors
    return _without_kernel(surrogate, MultinomialConditional), _without_kernel(surrogate, RandomDonors)


class KernelResult(NamedTuple):
    """The k estimates of an analysis under one restriction, whose draws came from a kernel."""

    labels: dict[str, Any]  # Columns of length k that name the estimates.
    estimates: Floats  # (k,)
    replicates: Floats  # (replicates, k)
    corrections: list[Correction]  # Each estimate's correction for few clusters.
    samplers: list[Sampler]  # One for each arm.
    with_surrogate: WithSurrogate
    describe: Callable[[dict[str, Any]], str]  # Names an estimate in a sentence, from its labels.
    shown: Callable[[Floats], Floats] = np.asarray  # Takes estimates to the scale on which they are reported.


class Resampled(NamedTuple):
    """The same k estimates with other draws, in the bootstrap's first resamples. Each is (resamples, k)."""

    spline: Floats
    random_donors: Floats


def applies(samplers: Iterable[Sampler]) -> bool:
    """Whether there is anything to check."""
    return any(map(_checked_columns, samplers))


def _checked_columns(sampler: Sampler) -> list[int]:
    """The columns that a kernel draws, and that the check can draw in another way."""
    return [j for j in drawn_by_kernel(sampler) if sampler.plan.table.levels[j] <= MOST_CATEGORIES]


def check(
    kernels: list[KernelResult], resampler: Resampler, settings: dict[str, Any]
) -> tuple[pd.DataFrame | None, list[Note]]:
    """Compare each analysis with the spline's. Returns one table, and a note for each analysis.

    The table has the estimates' labels and the columns kernel, spline, gap, biased, z and critical_z.
    """
    try:
        with np.errstate(all="ignore"):  # An undefined value is left out of the comparison.
            comparisons = _comparisons(kernels, resampler, settings)
    except (InputError, np.linalg.LinAlgError) as error:
        # Data or a functional that suit the kernel need not suit a regression, and the analysis itself still stands.
        return None, [Note(f"The kernel could not be checked against the spline surrogate: {error}")]
    if not any(comparison["gap"].any() for comparison in comparisons):  # No draw reaches the estimates, as under NRI.
        return None, []
    tables = [pd.DataFrame(kernel.labels | columns) for kernel, columns in zip(kernels, comparisons, strict=True)]
    return pd.concat(tables, ignore_index=True), list(map(_verdict, kernels, comparisons))


def _comparisons(kernels: list[KernelResult], resampler: Resampler, settings: dict[str, Any]) -> list[dict[str, Any]]:
    """The columns of the check's table for each analysis."""
    spline, _ = _other_surrogates(surrogate_named(settings["surrogate"]))
    draws = min(max(settings["draws"], FEWEST_DRAWS), MOST_DRAWS)
    splines = _on_the_data([kernel.with_surrogate(spline, draws) for kernel in kernels], settings["seed"])
    gaps = list(map(_gap, kernels, splines))

    # Most of the work is in the resamples, which a negligible gap does not need.
    can_judge = settings["replicates"] >= FEWEST_RESAMPLES
    doubted = [place for place, gap in enumerate(gaps) if can_judge and (np.abs(gap) > NEGLIGIBLE).any()]
    found = _resample([kernels[place].with_surrogate for place in doubted], resampler, settings) if doubted else []
    resampled = dict(zip(doubted, found, strict=True))
    return [_compare(kernel, splines[place], gaps[place], resampled.get(place)) for place, kernel in enumerate(kernels)]


def _resample(analyses: Sequence[WithSurrogate], resampler: Resampler, settings: dict[str, Any]) -> list[Resampled]:
    """Repeat each analysis on the first resamples, with the spline and with random donors."""
    draws = min(settings["draws"], FEWEST_DRAWS)
    resamples = min(settings["replicates"], RESAMPLES)

    def replicates_with(surrogate: type[Conditional]) -> list[Floats]:
        # In one call, restrictions that treat some rows alike draw them only once. So little is drawn that the time
        # goes to Python, and other threads would only be held up.
        statistics = [with_surrogate(surrogate, draws) for with_surrogate in analyses]
        results = resampling.replicate(resampler, statistics, resamples, n_jobs=1, progress=False)
        return [result.values for result in results]

    spline, random_donors = _other_surrogates(surrogate_named(settings["surrogate"]))
    return list(map(Resampled, replicates_with(spline), replicates_with(random_donors)))


def _on_the_data(statistics: list[Statistic], seed: int) -> list[Floats]:
    """The statistics' values on the data themselves. If they take few draws, several completions are averaged."""
    completions = math.ceil(FEWEST_DRAWS / statistics[0].draws)
    rows = len(statistics[0].plans[0].table.values)
    batch = Batch(np.ones((completions, rows)), spawn(root(seed), np.arange(completions)))
    return [statistic(batch).mean(axis=0) for statistic in statistics]


def _compare(kernel: KernelResult, spline: Floats, gap: Floats, resampled: Resampled | None) -> dict[str, Any]:
    """The columns of the check's table for one analysis."""
    from scipy.special import stdtrit

    inflation, cluster_df = np.transpose(kernel.corrections)
    evidence = np.nan if resampled is None else _evidence(kernel, spline, resampled) / inflation
    z = np.where(np.abs(gap) > NEGLIGIBLE, evidence, np.nan)

    resamples = min(len(kernel.replicates), RESAMPLES)
    tests = max(int(np.count_nonzero(gap)), 1)
    critical_z = stdtrit(np.minimum(resamples - 1, cluster_df), 1 - SIGNIFICANCE / 2 / tests)
    return {
        "kernel": kernel.shown(kernel.estimates),
        "spline": kernel.shown(spline),
        "gap": gap,
        "biased": z > critical_z,
        "z": z,
        "critical_z": critical_z,
    }


def _gap(kernel: KernelResult, spline: Floats) -> Floats:
    """How far above the spline's an estimate lies: zero if only by rounding, and NaN if there is no standard error."""
    inflation, _ = np.transpose(kernel.corrections)
    se = intervals.standard_error(kernel.replicates) * inflation
    estimate = kernel.estimates
    gap = (estimate - spline) / se
    has_error = np.isfinite(gap) & (se > intervals.ROUNDING * np.abs(estimate))
    is_equal = np.isclose(estimate, spline, rtol=intervals.ROUNDING, atol=0)
    return np.where(is_equal, 0, np.where(has_error, gap, np.nan))


def _evidence(kernel: KernelResult, spline: Floats, resampled: Resampled) -> Floats:
    """How many standard errors the kernel, or else random donors, lie from the spline on the kernel's side of it."""
    # A resample depends on the seed and its number alone, so the differences are paired.
    kernel_distance = kernel.estimates - spline
    kernel_distances = kernel.replicates[: len(resampled.spline)] - resampled.spline
    kernel_z = np.abs(kernel_distance) / intervals.standard_error(kernel_distances)

    # The resamples' mean stands for the distance in the data themselves, which saves completing them once more.
    random_distances = resampled.random_donors - resampled.spline
    is_defined = np.isfinite(random_distances)
    random_distance = random_distances.sum(axis=0, where=is_defined) / is_defined.sum(axis=0)
    random_z = np.sign(kernel_distance) * random_distance / intervals.standard_error(random_distances)
    return np.fmax(kernel_z, random_z)


def _verdict(kernel: KernelResult, comparison: dict[str, Any]) -> Note:
    """The comparison in words. It warns if any estimate is marked."""
    marked = comparison["biased"]
    widest = _widest_gap(kernel, comparison, among=marked if marked.any() else ~marked)
    if len(kernel.replicates) < FEWEST_RESAMPLES:
        return Note(f"There are too few replicates to judge the kernel against the spline: at worst, {widest}.")
    if not marked.any():
        return Note(f"A check of the kernel against the spline found no clear disagreement: at worst, {widest}.")
    how_many = f" on {marked.sum()} of {len(marked)} estimates" if len(marked) > 1 else ""
    finding = f"The kernel and the spline disagree{how_many}: {widest}. "
    return Note(finding, _advice(kernel.samplers), warns=True, summary=DISAGREE)


def _advice(samplers: list[Sampler]) -> Note:
    """What to do about a disagreement."""
    spline = surrogate_named("spline")
    is_kernel = samplers[0].surrogate.is_product_kernel
    if is_kernel and extrapolation_notes(replace(sampler, surrogate=spline) for sampler in samplers):
        doubt = "The spline extrapolates far beyond the observed values, so neither can be trusted. "
        return Note(doubt, "If the values have limits, give ", Argument("bounds", ...), ".")

    advice: list[Part] = ["Either may be biased, and intervals and p-values do not allow for that."]
    if is_kernel:
        advice += [" Run the analysis with ", Argument("surrogate", "spline"), " too, and compare both."]
    table = samplers[0].plan.table
    checked = sorted({j for sampler in samplers for j in _checked_columns(sampler)})
    if unordered := [table.name(j) for j in checked if spline.for_column(table, j).is_product_kernel]:
        advice.append(
            f" Only this check draws the unordered categories of {unordered} by a regression. To compare both with "
            "intervals, make a column of True and False for each category that matters."
        )
    return Note(*advice)


def _widest_gap(kernel: KernelResult, comparison: dict[str, Any], among: Any) -> str:
    """The widest gap among some of the estimates, in words."""
    candidates = np.flatnonzero(among)
    sizes = np.nan_to_num(np.abs(comparison["gap"][candidates]), nan=-1)
    widest = candidates[sizes.argmax()]
    row = {name: column[widest] for name, column in (kernel.labels | comparison).items()}
    both = f"the kernel gives {row['kernel']:.4g} and the spline {row['spline']:.4g}"
    apart = "with no standard error" if np.isnan(row["gap"]) else f"{abs(row['gap']):.2f} standard errors apart"
    return f"for {kernel.describe(row)} {both}, {apart}"


def with_gap(results: pd.DataFrame, comparison: pd.DataFrame | None) -> pd.DataFrame:
    """A result's table as it is displayed: with each gap from the spline, if there was a check."""
    return results if comparison is None else results.assign(se_from_spline=comparison["gap"].to_numpy())
