"""What a trial measures, and how the arms' averages of it become treatment effects."""

import operator
import re
from collections.abc import Callable
from typing import Any, Literal

import numpy as np
import pandas as pd

from pmmlib.base.arrays import Floats
from pmmlib.base.errors import InputError
from pmmlib.base.table import Table
from pmmlib.sampling.functionals import Streamed

Effect = Literal["difference", "change", "ancova"]
Responder = Callable[[Floats, Floats], Any]

_COMPARISONS = {"<=": operator.le, "<": operator.lt, ">=": operator.ge, ">": operator.gt}
_SCALES: dict[str, Responder] = {
    "value": lambda y, baseline: y,
    "change": lambda y, baseline: y - baseline,
    "percent": lambda y, baseline: 100 * (y - baseline) / np.abs(baseline),
}


def as_responder(rule: str | Responder, baseline: Floats) -> Responder:
    """A function of (outcome, baseline) from a rule such as "value <= 7", "change < -10" or "percent <= -50"."""
    if callable(rule):
        return rule
    match = re.fullmatch(r"\s*(value|change|percent|)\s*([<>]=?)\s*([-+]?(?:\d+\.?\d*|\.\d+))\s*", str(rule))
    if not match:
        raise InputError(
            f"Cannot read the responder rule {rule!r}. Write 'value <= 7', 'change < -10' or 'percent <= -50'."
        )
    if match[1] == "percent" and (baseline == 0).any():
        raise InputError("A baseline of 0 has no percent change. Use a rule on the change or the value.")
    scale, compare, limit = _SCALES[match[1] or "value"], _COMPARISONS[match[2]], float(match[3])
    return lambda y, start: compare(scale(y, start), limit)


def with_binary_visits(frame: pd.DataFrame, visits: list[Any]) -> pd.DataFrame:
    """The frame with a 0/1 or two-label outcome made categorical, with the same categories at every visit."""
    columns = [frame[visit] for visit in visits]
    if all(pd.api.types.is_any_real_numeric_dtype(column) for column in columns):
        if not all(column.dropna().isin([0, 1]).all() for column in columns):
            return frame
        dtype = pd.CategoricalDtype([0, 1])
    else:
        declared = (column.dtype.categories for column in columns if isinstance(column.dtype, pd.CategoricalDtype))
        labels = [label for categories in declared for label in categories]
        text = [value for column in columns for value in column.dropna().unique() if isinstance(value, str)]
        labels = list(dict.fromkeys([*labels, *sorted(text)]))
        outcomes = [column for column in columns if column.dropna().isin(labels).all()]
        if len(labels) != 2 or len(outcomes) < len(columns):
            return frame
        dtype = pd.CategoricalDtype(labels)
    frame = frame.copy()
    for visit in visits:
        frame[visit] = pd.Categorical(frame[visit].astype(object), dtype=dtype)
    return frame


class Outcome:
    """The outcome at some visits, compared between arms after adjusting for some columns.

    `recipe` streams the averages that each arm must supply, and `arm_values` turns them into each arm's value.
    ANCOVA has one slope for all arms, and gives each arm's mean at the whole trial's average covariates.
    """

    def __init__(
        self, table: Table, visits: list[int], baseline: int, effect: Effect, responder: Responder | None = None
    ) -> None:
        adjusted = list(range(baseline + 1)) if effect == "ancova" else []
        self.visits, self.terms = len(visits), sum(max(table.levels[j] - 1, 1 - table.levels[j]) for j in adjusted)

        def features(x: list[Floats]) -> list[Floats]:
            if responder:
                y = [1.0 * np.asarray(responder(x[j], x[baseline]), bool) for j in visits]
            else:
                y = [x[j] - x[baseline] if effect == "change" else x[j] for j in visits]
            z = [regressor for j in adjusted for regressor in table.regressors(j, x[j], scored=True)]
            return z + y + [a * b for a in z for b in z + y]

        linear = responder is None and not np.isnan(table.values[:, adjusted]).any()
        self.recipe = Streamed([table.name(j) for j in visits], features, linear=linear)

    def arm_values(self, averages: Floats, sizes: Floats) -> Floats:
        """(arms, ..., visits), from `averages` (arms, ..., features) and the arms' `sizes`, which broadcast."""
        p = self.terms
        z, y = averages[..., :p], averages[..., p : p + self.visits]
        if not p:
            return y
        shares = (sizes / sizes.sum(axis=0))[..., None]
        products = averages[..., p + self.visits :].reshape(*z.shape, -1)
        within = (shares[..., None] * (products - z[..., None] * averages[..., None, : p + self.visits])).sum(axis=0)
        sd = np.sqrt(np.abs(np.diagonal(within, axis1=-2, axis2=-1)))
        unit = np.where(sd > 1e-6, sd, np.inf)[..., None]  # A term that is constant within the arms drops out.
        inverse = np.linalg.pinv(within[..., :p] / unit / unit.swapaxes(-1, -2), 1e-10, hermitian=True)
        slopes = inverse @ (within[..., p:] / unit) / unit
        return y - ((z - (shares * z).sum(axis=0))[..., None, :] @ slopes)[..., 0, :]
