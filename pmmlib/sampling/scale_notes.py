"""Notes and warnings on whether draws keep to the values that a column can take."""

from collections.abc import Iterable, Iterator, Mapping
from contextlib import suppress
from dataclasses import replace

import numpy as np
from numpy.typing import ArrayLike

from pmmlib.base.arrays import Floats
from pmmlib.base.errors import Argument, NoDonorsError, Note
from pmmlib.base.scale import Scale
from pmmlib.base.table import Table
from pmmlib.sampling.adjustment import Adjustment, DeltaAndTilt
from pmmlib.sampling.blocks import Block
from pmmlib.sampling.montecarlo import observed_batch
from pmmlib.sampling.sampler import Sampler
from pmmlib.sampling.scales import column_scales, rows_involved
from pmmlib.sampling.use import Use
from pmmlib.surrogates.conditional import normalised
from pmmlib.surrogates.kernels import kernel

FAR_OUTSIDE = 0.5
"""Dropouts often lie a little beyond the donors, so a prediction must pass them by this many standard deviations."""
FEWEST_TILTED = 10
"""With a smaller effective sample size, a tilt has run out of extreme donors, and gets a warning."""
DRAWS_FOR_PREDICTION = 4
"""A later visit's prediction is averaged over this many draws of the earlier ones, which is enough for a warning."""


def _undeclared(sampler: Sampler, columns: Iterable[int]) -> list[int]:
    """Those of these columns that hold numbers with no declared scale."""
    table = sampler.plan.table
    return [j for j in columns if j not in table.scales and not table.levels[j]]


def observed_scale_notes(samplers: Iterable[Sampler]) -> list[Note]:
    """A note that names the columns whose draws keep to a scale that was not declared but read from the data."""
    names = []
    for sampler in samplers:
        scales = sampler.scales | {j: column.possible for j, column in sampler.drawn_locally.items()}
        for j in _undeclared(sampler, sorted(scales)):
            if scales[j] != Scale():  # The default scale allows every number.
                names.append(sampler.plan.table.name(j))
    if not names:
        return []
    text = (
        f"Imputed values of {list(dict.fromkeys(names))} keep to the steps and to any floor or ceiling that the data "
        "show. To state the scale, use "
    )
    return [Note(text, Argument("bounds", ...), " and ", Argument("step", ...), ".")]


def smoothing_notes(sampler: Sampler, bandwidths: Floats, cutoffs: Mapping[int, ArrayLike]) -> list[Note]:
    """A warning if shares at these cut-offs of some columns are asked of a kernel that has smoothed discrete values."""
    table = sampler.plan.table
    discrete = {j for j, column in column_scales(sampler.plan).items() if column.is_discrete}
    names = [
        table.name(j)
        for j in _undeclared(sampler, discrete - sampler.scales.keys())
        if _smoothing_moves_shares(table, j, bandwidths[j], np.unique(cutoffs.get(j, [])))
    ]
    if not names:
        return []
    text = f"The kernel adds continuous noise to the discrete values of {names}, which biases their shares. Declare "
    cure = Argument("step", ...), " or ", Argument("bounds", ...), ", or use ", Argument("surrogate", "spline"), "."
    return [Note(text, *cure, warns=True)]


def _smoothing_moves_shares(table: Table, j: int, h: Floats, cutoffs: Floats) -> bool:
    """Whether a kernel of bandwidth h biases the shares of a discrete column at some cut-offs.

    It is taken to do so for whole numbers. For other tied values, as on a ceiling, it must move more of them across a
    cut-off than the largest standard error of a share.
    """
    if not (h > 0 and np.isfinite(cutoffs).any()):
        return False
    column = table.values[:, j]
    observed = column[~np.isnan(column)]
    if (observed % 1 == 0).all():
        return True
    largest_standard_error = 0.5 / np.sqrt(len(observed))
    for cutoff in cutoffs:
        chances_below = kernel(table, j, cutoff, observed, h, cumulative=True)
        share_moved = np.mean(chances_below - (observed <= cutoff))
        if abs(share_moved) > largest_standard_error:
            return True
    return False


def shift_meets_bounds(sampler: Sampler) -> bool:
    """Whether a delta is added to a column with declared bounds."""
    if not isinstance(sampler.adjustment, DeltaAndTilt):
        return False
    scales = (sampler.plan.table.scales.get(j, Scale()) for j in sampler.adjustment.delta)
    return any(np.isfinite([scale.low, scale.high]).any() for scale in scales)


def delta_notes(samplers: Iterable[Sampler]) -> Iterator[Note]:
    """A note if declared bounds can stop a delta."""
    if any(map(shift_meets_bounds, samplers)):
        yield Note("A delta moves no value past the bounds, so it adds less than its full amount near them.")


def _tilted_by_weights(sampler: Sampler) -> list[int]:
    """The columns on which a tilt can reach no further than the donors do. A normal distribution has no such limit."""
    return [j for j, column in column_scales(sampler.plan).items() if column.is_discrete or j in sampler.drawn_locally]


def tilt_notes(samplers: Iterable[Sampler]) -> Iterator[Note]:
    """A warning if a regression's tilt of the donors leaves few of them in effect, by Kish's effective sample size."""
    for sampler in samplers:
        if sampler.surrogate.is_product_kernel:
            continue
        table = sampler.plan.table
        rows = rows_involved(sampler.plan)
        for j in _tilted_by_weights(sampler):
            tilt = sampler.adjustment.tilt(j)
            if not tilt:
                continue
            log_weights = tilt * table.scores(j, table.values[rows, j])
            weights = normalised(log_weights[~np.isnan(log_weights)])
            effective_size = 1 / (weights @ weights)
            # A sample that is small in any case is no fault of the tilt, unless that halves it.
            if effective_size < min(FEWEST_TILTED, len(weights) / 2):
                text = (
                    f"The tilt{sampler.plan.arm.where} leaves {effective_size:.1f} of the {len(weights):,} values of "
                    f"{table.name(j)!r} in effect, so its full effect may be missed. Try a "
                )
                yield Note(text, Argument("delta"), " too.", warns=True, summary="the tilt rests on few donors")
                return


def extrapolation_notes(samplers: Iterable[Sampler]) -> list[Note]:
    """A warning if a regression surrogate predicts far outside the observed values for many patients.

    They are many if they outnumber the square root of the arm's size, since an error of one standard deviation in each
    would then move the mean by a standard error. Deltas, tilts and reference-based shifts are left out.
    """
    found: list[tuple[int, str]] = []
    for sampler in samplers:
        if not sampler.surrogate.is_product_kernel:
            with suppress(NoDonorsError), np.errstate(all="ignore"):  # The analysis itself reports those faults.
                found += _extrapolations(replace(sampler, adjustment=Adjustment(), use=Use.MEANS))
    if not found:
        return []
    advice = " No donor resembles them, so the result rests on extrapolation. If such values are impossible, give "
    summary = "the regression extrapolates"
    _, worst = max(found)
    return [Note(worst, advice, Argument("bounds", ...), ".", warns=True, summary=summary)]


def _extrapolations(sampler: Sampler) -> Iterator[tuple[int, str]]:
    """For each column that is extrapolated, the number of rows that are far outside, and a sentence about it."""
    plan = sampler.plan
    table = plan.table
    columns = sorted({step.target for step in plan.steps() if not table.levels[step.target]})
    if not columns:
        return

    def means_over_draws(block: Block) -> list[Floats]:
        return [block.columns[j].mean(axis=1) for j in columns]

    batch = observed_batch(len(table.values), 0)
    blocks = sampler.map(means_over_draws, batch, DRAWS_FOR_PREDICTION, pattern_plans=plan.incomplete())
    predictions = np.hstack(list(blocks))  # (columns, incomplete rows)

    values = table.values[rows_involved(plan)]
    for j, predicted in zip(columns, predictions, strict=True):
        observed = values[~np.isnan(values[:, j]), j]
        # On a side with a declared bound, the user has said how far values may go.
        declared = table.scales.get(j, Scale())
        below = (observed.min() - predicted) * np.isinf(declared.low)
        above = (predicted - observed.max()) * np.isinf(declared.high)
        excess = np.nan_to_num(np.maximum(below, above))
        far_rows = int((excess > FAR_OUTSIDE * observed.std()).sum())
        if np.ptp(observed) > 0 and far_rows**2 > len(plan.arm.rows):
            text = (
                f"The {sampler.surrogate.name} surrogate predicts {table.name(j)!r} far outside its observed range, "
                f"{observed.min():.4g} to {observed.max():.4g}, for {far_rows:,} rows{plan.arm.where}, "
                f"and as far as {predicted[excess.argmax()]:.4g}."
            )
            yield far_rows, text
