"""How many donors form a pool in the local residual draw. This is our extension, not part of the paper.

Small pools let the errors' shape change with the prediction, as it does near a floor or on a coarse scale. Where it
does not change, one pool of all donors is better: small pools would add about 10% to the error of a median or a share.
"""

import math

import numpy as np

from pmmlib.base.arrays import Floats, Ints
from pmmlib.base.column_scale import ColumnScale
from pmmlib.base.table import Table
from pmmlib.donors.steps import Step
from pmmlib.surrogates.conditional import cached_by_owner
from pmmlib.surrogates.spline import SplineConditional

SMALLEST_POOL = 5
"""Smaller pools would match more closely, but a patient's draws would then rest on too few residuals."""
TIE = 1e-8
"""Predictions this close, as a share of the values' range, count as equal, so that rounding errors split no tie."""
CRITICAL_VALUE = 26.3
"""The 95% point of a chi-square with 16 degrees of freedom, those of a table of five rows and five columns."""


def small_pools(values: Floats, tilt: float) -> tuple[int, float]:
    """The size of small pools of m donors with these values, and as much of the tilt as such pools can follow.

    The size is half the root of m. A tilt t divides the effective sample size of normal values by exp((t sd)^2), so the
    pools grow by that factor, up to m^(2/3) donors.
    """
    size = max(math.sqrt(len(values)) / 2, SMALLEST_POOL)
    strength = abs(tilt) * values.std() if tilt else 0.0
    if not strength:
        return round(size), tilt
    most_growth = max(len(values) ** (2 / 3) / size, 1)
    followed = min(strength, math.sqrt(math.log(most_growth)))
    return round(size * math.exp(followed**2)), tilt * (followed / strength)


@cached_by_owner
def one_pool_will_do(step: Step, table: Table, scale: ColumnScale) -> bool:
    """Whether a step's errors have one shape at all predictions, as far as its spline regression shows.

    This is decided once, from the data themselves, and serves every replicate.
    """
    if scale.on_point_mass(table.values[step.donors, step.target]).any():
        return False
    spline = SplineConditional(table, step, np.ones((1, len(table.values))), bandwidths=np.zeros(0))
    [predictions], [residuals] = spline.fitted
    [spreads] = spline.spreads_of_donors
    errors = residuals / spreads

    # One pool must not be expected to take even one of the donors to a bound.
    ordered = np.sort(errors)
    reach_floor = np.searchsorted(ordered, (scale.possible.low - predictions) / spreads)
    reach_ceiling = len(errors) - np.searchsorted(ordered, (scale.possible.high - predictions) / spreads)
    if (reach_floor + reach_ceiling).sum() >= len(errors):
        return False

    # Pearson's test of independence, between the fifths of the predictions and those of the errors.
    observed = np.bincount(5 * _fifth(predictions) + _fifth(errors), minlength=25).reshape(5, 5)
    expected = np.outer(observed.sum(axis=1), observed.sum(axis=0)) / len(errors)
    chi_square = ((observed - expected) ** 2 / np.maximum(expected, 1e-300)).sum()
    return bool(chi_square < CRITICAL_VALUE)


def _fifth(values: Floats) -> Ints:
    """The fifth, from 0 to 4, in which each value lies. Values that differ by rounding error alone lie in the same."""
    cuts = np.sort(values)[np.arange(1, 5) * len(values) // 5]
    return np.searchsorted(cuts + TIE * np.ptp(values), values)
