"""Notes and warnings on whether draws keep to the values that a column can take."""

from collections.abc import Iterable, Iterator, Mapping
from contextlib import suppress
from dataclasses import replace

import numpy as np
from numpy.typing import ArrayLike

from pmmlib.base.arrays import Floats
from pmmlib.base.errors import Argument, NoDonorsError, Note
from pmmlib.base.scale import Scale
from pmmlib.sampling.adjustment import Adjustment, DeltaAndTilt
from pmmlib.sampling.montecarlo import observed_batch
from pmmlib.sampling.sampler import Sampler
from pmmlib.sampling.scales import column_scales, rows_involved
from pmmlib.sampling.use import Use
from pmmlib.surrogates.conditional import normalised
from pmmlib.surrogates.kernels import kernel

FAR_OUTSIDE = 0.5
"""A prediction is far outside the observed range when it passes an end by this many standard deviations."""
FEWEST_TILTED = 10
"""A tilt gets a warning when it leaves an effective sample size below this."""


def _undeclared(sampler: Sampler, columns: Iterable[int]) -> list[int]:
    """Those of these columns that hold numbers with no declared scale."""
    return [j for j in columns if j not in sampler.plan.table.scales and not sampler.plan.table.levels[j]]


def observed_scale_notes(samplers: Iterable[Sampler]) -> list[Note]:
    """A note that names the columns whose draws keep to a scale that was not declared but read from the data."""
    names = []
    for sampler in samplers:
        scales = sampler.scales | {j: column.possible for j, column in sampler.drawn_locally.items()}
        names += [sampler.plan.table.name(j) for j in _undeclared(sampler, sorted(scales)) if scales[j] != Scale()]
    if not names:
        return []
    text = (
        f"Imputed values of {list(dict.fromkeys(names))} keep to the steps and to any floor or ceiling that the data "
        "show. To state the scale, use "
    )
    return [Note(text, Argument("bounds", ...), " and ", Argument("step", ...), ".")]


def smoothing_notes(sampler: Sampler, bandwidths: Floats, cutoffs: Mapping[int, ArrayLike]) -> list[Note]:
    """A warning if shares at these cut-offs of some columns are asked of a kernel that has smoothed discrete values.

    Those are whole numbers, or tied values, as on a ceiling, of which smoothing would move more across a cut-off than
    the largest standard error of a share.
    """
    table, names = sampler.plan.table, []
    tied = {j for j, column in column_scales(sampler.plan).items() if column.is_discrete}
    for j in _undeclared(sampler, tied - sampler.scales.keys()):
        seen, h, own = table.values[~np.isnan(table.values[:, j]), j], bandwidths[j], np.unique(cutoffs.get(j, []))
        moved = (np.mean(kernel(table, j, cutoff, seen, h, cumulative=True) - (seen <= cutoff)) for cutoff in own)
        discrete = (seen % 1 == 0).all() or any(abs(share) > 0.5 / np.sqrt(len(seen)) for share in moved)
        if discrete and np.isfinite(own).any() and h > 0:
            names.append(table.name(j))
    text = f"The kernel adds continuous noise to the discrete values of {names}, which biases their shares. Declare "
    cure = Argument("step", ...), " or ", Argument("bounds", ...), ", or use ", Argument("surrogate", "spline"), "."
    return [Note(text, *cure, warns=True)] if names else []


def shift_meets_bounds(sampler: Sampler) -> bool:
    """Whether a delta is added to a column with declared bounds."""
    shifted = sampler.adjustment.delta if isinstance(sampler.adjustment, DeltaAndTilt) else {}
    scales = (sampler.plan.table.scales.get(j, Scale()) for j in shifted)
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
    for sampler in (one for one in samplers if not one.surrogate.is_product_kernel):
        table, rows = sampler.plan.table, rows_involved(sampler.plan)
        for j in filter(sampler.adjustment.tilt, _tilted_by_weights(sampler)):
            powers = sampler.adjustment.tilt(j) * table.scores(j, table.values[rows, j])
            weights = normalised(powers[~np.isnan(powers)])
            if (effective := 1 / (weights @ weights)) < min(FEWEST_TILTED, len(weights) / 2):
                text = f"The tilt{sampler.plan.arm.where} leaves {effective:.1f} of the {len(weights):,} values of "
                text += f"{table.name(j)!r} in effect, so its full effect may be missed. Try a "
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
    return [Note(max(found)[1], advice, Argument("bounds", ...), ".", warns=True, summary=summary)]


def _extrapolations(sampler: Sampler) -> Iterator[tuple[int, str]]:
    """For each column that is extrapolated, the number of rows that are far outside, and a sentence about it."""
    plan, table, parts = sampler.plan, sampler.plan.table, sampler.plan.incomplete()
    columns = sorted({step.target for step in plan.steps() if not table.levels[step.target]})
    if not columns:
        return
    batch = observed_batch(len(table.values), 0)
    blocks = sampler.map(lambda block: [block.columns[j].mean(axis=1) for j in columns], batch, 4, 1, parts)
    observed = table.values[rows_involved(plan)]
    for j, predicted in zip(columns, np.hstack(list(blocks)), strict=True):
        seen, declared = observed[~np.isnan(observed[:, j]), j], table.scales.get(j, Scale())
        below = (seen.min() - predicted) * np.isinf(declared.low)
        above = (predicted - seen.max()) * np.isinf(declared.high)
        excess = np.nan_to_num(np.maximum(below, above))
        count = int((excess > FAR_OUTSIDE * seen.std()).sum())
        if np.ptp(seen) > 0 and count**2 > len(plan.arm.rows):
            text = f"The {sampler.surrogate.name} surrogate predicts {table.name(j)!r} far outside its observed range, "
            text += f"{seen.min():.4g} to {seen.max():.4g}, for {count:,} rows{plan.arm.where}, "
            yield count, f"{text}and as far as {predicted[excess.argmax()]:.4g}."
