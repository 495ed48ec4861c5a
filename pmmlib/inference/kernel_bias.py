"""Whether a kernel estimate can be trusted, judged against the spline surrogate. Our extension.

A kernel finds few donors near a dropout, and the nearest lie on the side of those who stayed. Its estimate is thus
drawn towards what donors picked blindly would give. The bootstrap cannot see that bias, but two more estimates from
the same data can: the spline's, which has little of it, and the blind one, which has all of it.

A gap between kernel and spline may be mere noise, which the interval allows for. It is taken as bias when the blind
estimate lies well out on the same side. docs/intervals.md says how often that is right.
"""

import warnings
from collections.abc import Callable
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from pmmlib.base.arrays import Floats
from pmmlib.base.errors import DataWarning
from pmmlib.base.table import Table
from pmmlib.donors.plan import Plan
from pmmlib.donors.steps import Step
from pmmlib.surrogates import surrogate_named
from pmmlib.surrogates.conditional import Conditional
from pmmlib.surrogates.kde import KernelConditional

# All three are in standard errors of the kernel's estimate, from the spline's estimate.
GAP = 0.4
"""A smaller bias than this leaves a 95% interval's coverage above 93%."""
PULL = 1.5
"""How far out the blind estimate must lie for a gap to count as bias."""
WIDE_GAP = 1.5
"""A gap of this size is reported whatever its cause."""

FEWEST_DRAWS, MOST_DRAWS = 10, 50
"""The two further estimates take the analysis's number of draws, within these bounds."""
FEWEST_REPLICATES = 10
"""With fewer, a standard error is too rough to judge a gap by."""


class BlindDonors(KernelConditional):
    """The kernel's limit of too much smoothing: all of a step's donors weigh the same, whatever their history."""

    def __init__(self, table: Table, step: Step, counts: Floats, bandwidths: Floats, tilt: float = 0.0) -> None:
        super().__init__(table, replace(step, given=()), counts, bandwidths, tilt)


class KernelCheck(NamedTuple):
    """The comparison's `table`, which is None where none was made, and its `notes`."""

    table: pd.DataFrame | None
    notes: list[str]


def applies(surrogate: str, plans: list[Plan]) -> bool:
    """Whether a kernel has drawn anything."""
    return surrogate == "kde" and any(not chain.pattern.all() for plan in plans for chain in plan.chains)


def check(
    labels: pd.DataFrame,
    kernel: Floats,
    se: Floats,
    estimate_with: Callable[[type[Conditional], int], Floats],
    settings: dict[str, Any],
    describe: Callable[[pd.Series], str],
    shown: Callable[[Floats], Floats] = np.asarray,
) -> KernelCheck:
    """Compare the `kernel` estimates with the spline's, and warn if they seem biased.

    Parameters
    ----------
    labels : a row for each estimate. The table adds the columns kernel, spline, gap (in standard errors) and biased.
    estimate_with : gives the same estimates from another surrogate and a number of draws.
    settings : the analysis's, with its draws and replicates.
    describe : names a row of the table in a sentence.
    shown : takes estimates to the scale on which they are reported.
    """
    draws = min(max(settings["draws"], FEWEST_DRAWS), MOST_DRAWS)
    try:
        with np.errstate(all="ignore"):
            spline, blind = estimate_with(surrogate_named("spline"), draws), estimate_with(BlindDonors, draws)
    except Exception as error:  # The analysis itself has succeeded, and no fault of a check may take it away.
        return KernelCheck(None, [f"The kernel could not be checked against the spline surrogate: {error}"])

    gap, pull = _in_standard_errors(kernel, spline, se), _in_standard_errors(blind, spline, se)
    biased = ((np.abs(gap) > GAP) & (np.sign(gap) * pull > PULL)) | (np.abs(gap) > WIDE_GAP)
    judged = settings["replicates"] >= FEWEST_REPLICATES
    table = labels.assign(kernel=shown(kernel), spline=shown(spline), gap=gap, biased=biased & judged)
    note = _note(table, describe, judged)
    if table["biased"].any():
        warnings.warn(note, DataWarning, stacklevel=4)
    return KernelCheck(table, [note])


def with_gap(results: pd.DataFrame, comparison: pd.DataFrame | None) -> pd.DataFrame:
    """A result's table as it is displayed: with each estimate's gap to the spline's, if they were compared."""
    return results if comparison is None else results.assign(se_from_spline=comparison["gap"].to_numpy())


def _in_standard_errors(estimate: Floats, spline: Floats, se: Floats) -> Floats:
    """How far above the spline's an estimate lies: zero if only by rounding, and NaN if there is no yardstick."""
    with np.errstate(divide="ignore", invalid="ignore"):
        distance = (estimate - spline) / se
        has_yardstick = np.isfinite(distance) & (se > 1e-12 * np.abs(estimate))
        return np.where(np.isclose(estimate, spline, rtol=1e-12, atol=0), 0, np.where(has_yardstick, distance, np.nan))


def _note(table: pd.DataFrame, describe: Callable[[pd.Series], str], judged: bool) -> str:
    """A sentence on the widest gap, among the estimates that seem biased if there are any."""
    biased = table[table["biased"]]
    rows = (biased if len(biased) else table).dropna(subset="gap")
    if rows.empty:
        return "The kernel could not be checked against the spline surrogate: no estimate has a standard error."
    widest = rows.iloc[int(np.argmax(rows["gap"].abs()))]
    figures = (
        f"for {describe(widest)} the kernel gives {widest['kernel']:.4g} and the spline {widest['spline']:.4g}, "
        f"{abs(widest['gap']):.2f} standard errors apart"
    )
    if not judged:
        return f"There are too few replicates to judge the kernel's bias. At the widest gap, {figures}."
    if biased.empty:
        return f"A check against the spline surrogate found no sign of kernel bias. At the widest gap, {figures}."
    return (
        f"The kernel seems biased in {len(biased)} of {len(table)} estimates: {figures}. Intervals and p-values do "
        'not allow for this bias. Use surrogate="spline".'
    )
