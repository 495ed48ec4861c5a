"""What a trial measures, and how the arms' averages of it become treatment effects."""

from collections.abc import Callable
from typing import Literal, NamedTuple

import numpy as np

from pmmlib.base import arguments
from pmmlib.base.arrays import Floats
from pmmlib.base.errors import Argument, InputError
from pmmlib.base.table import Table
from pmmlib.inference.intervals import Summary
from pmmlib.sampling.functionals import Streamed
from pmmlib.sampling.use import Use
from pmmlib.trials.responders import Responder

Effect = Literal["difference", "change", "ancova", "risk ratio", "odds ratio"]


def _log(rates: Floats) -> Floats:
    return np.log(np.clip(rates, 0, 1))


def _log_odds(rates: Floats) -> Floats:
    return _log(rates) - _log(1 - rates)


class Contrast(NamedTuple):
    """How two arms' values are compared: by their difference, or by a ratio, which is worked with as its logarithm."""

    title: str  # With a place for "means" or "rates".
    link: Callable[[Floats], Floats] | None = None  # For a ratio: from a rate to the logarithm of what is divided.

    @property
    def is_ratio(self) -> bool:
        """Whether it is a ratio."""
        return self.link is not None

    def between(self, treatment: Floats, control: Floats) -> Floats:
        """The effect on the working scale. Two rates that are both 0, or both 1, do not differ."""
        if self.link is None:
            return treatment - control
        treatment, control = np.round(treatment, 12), np.round(control, 12)
        with np.errstate(divide="ignore", invalid="ignore"):
            return np.where(treatment == control, 0.0, self.link(treatment) - self.link(control))

    def shown(self, effect: Floats) -> Floats:
        """An effect on the working scale, as it is reported."""
        with np.errstate(over="ignore"):
            return np.exp(effect) if self.is_ratio else effect

    def columns(self, estimate: Floats, summary: Summary) -> dict[str, Floats]:
        """The columns of a result's table, from an estimate and its summary on the working scale."""
        ends = {"lower": self.shown(summary.lower), "upper": self.shown(summary.upper)}
        return {"estimate": self.shown(estimate), "se": summary.se, **ends, "p_value": summary.p_value}

    def checked_null(self, null: float | None) -> float:
        """The effect that p-values are for: by default none at all."""
        if null is None:
            return 1.0 if self.is_ratio else 0.0
        if arguments.number("null", null) <= 0 and self.is_ratio:
            raise InputError(Argument("null"), f" must be positive for a ratio, where 1 is no effect, not {null!r}.")
        return float(null)

    def working(self, effect: float) -> float:
        """A reported effect on the working scale."""
        return float(np.log(effect)) if self.is_ratio else effect


CONTRASTS = {
    "difference": Contrast("difference in {}"),
    "change": Contrast("difference in mean change"),
    "ancova": Contrast("adjusted difference in {}"),
    "risk ratio": Contrast("risk ratio", _log),
    "odds ratio": Contrast("odds ratio", _log_odds),
}


class Outcome:
    """The outcome at some visits, compared between arms after adjusting for some columns.

    It is the score, its `change` from the `baseline` column, or whether it meets a `responder` rule. `functional` gives
    the averages that each arm must supply, and `arm_values` turns them into each arm's value. ANCOVA has one slope for
    all arms, and gives each arm's mean at the whole trial's average of the `adjusted` columns.
    """

    def __init__(
        self,
        table: Table,
        visits: list[int],
        adjusted: list[int],
        baseline: int | None = None,
        change: bool = False,
        responder: Responder | None = None,
    ) -> None:
        self.table, self.visits, self.adjusted = table, visits, adjusted
        self.baseline, self.change, self.responder = baseline, change, responder
        column_of_term = np.repeat(adjusted, [table.levels[j] - 1 if table.levels[j] else 1 for j in adjusted])
        self.terms = len(column_of_term)
        self.indicators = np.flatnonzero([table.levels[j] for j in column_of_term])
        # Only these pairs of a term with a later term or an outcome need a product. Two indicators of one column are
        # never both 1, and an indicator is its own square, so the work grows with the categories and not their square.
        is_needed = np.triu(np.ones((self.terms, self.terms + len(visits)), bool))
        is_needed[self.indicators, : self.terms] &= np.not_equal.outer(column_of_term[self.indicators], column_of_term)
        self.pairs = np.nonzero(is_needed)
        self.functional = Streamed([table.name(j) for j in visits], self._features, use=self._use())

    def _use(self) -> Use:
        """What the outcome needs of each missing value."""
        table = self.table
        if self.responder is not None:
            return Use.RULE
        if np.isnan(table.values[:, self.adjusted]).any():  # The features then hold products of two missing values.
            return Use.VALUES
        has_declared_scale = any(not table.levels[j] for j in table.scales)
        return Use.MEANS_OF_DRAWS if has_declared_scale else Use.MEANS

    def measured(self, x: list[Floats], j: int) -> Floats:
        """The outcome at visit j, from each column's scores."""
        baseline = None if self.baseline is None else x[self.baseline]
        if self.responder:
            return self.responder(x[j], baseline)
        return x[j] - baseline if self.change and baseline is not None else x[j]

    def _features(self, x: list[Floats]) -> list[Floats]:
        """The adjusting terms z, the outcomes y, and the products of their `pairs`."""
        y = [self.measured(x, j) for j in self.visits]
        z = [regressor for j in self.adjusted for regressor in self.table.regressors(j, x[j], scored=True)]
        singles = z + y
        return singles + [singles[a] * singles[b] for a, b in zip(*self.pairs, strict=True)]

    def _covariances(self, averages: Floats, shares: Floats) -> Floats:
        """The terms' covariances within the arms, with each other and the outcomes: (..., terms, terms + visits)."""
        singles = self.terms + len(self.visits)
        pooled = (shares * averages).sum(axis=0)
        first, second = self.pairs
        products = np.zeros((*pooled.shape[:-1], singles, singles))
        products[..., first, second] = products[..., second, first] = pooled[..., singles:]
        products[..., self.indicators, self.indicators] = pooled[..., self.indicators]
        means = averages[..., :singles]
        products -= np.moveaxis(shares * means, 0, -1) @ np.moveaxis(means, 0, -2)
        return products[..., : self.terms, :]

    def arm_values(self, averages: Floats, sizes: Floats) -> Floats:
        """(arms, ..., visits), from `averages` (arms, ..., features) and the arms' `sizes`, which broadcast."""
        p, singles = self.terms, self.terms + len(self.visits)
        z, y = averages[..., :p], averages[..., p:singles]
        if not p:
            return y
        shares = (sizes / sizes.sum(axis=0))[..., None]
        slopes = _slopes(self._covariances(averages, shares))
        imbalance = z - (shares * z).sum(axis=0)
        return y - (imbalance[..., None, :] @ slopes)[..., 0, :]


def _slopes(within: Floats) -> Floats:
    """Least-squares slopes, from the terms' covariances (..., terms, terms + visits) within the arms."""
    p = within.shape[-2]
    sd = np.sqrt(np.abs(np.diagonal(within, axis1=-2, axis2=-1)))
    unit = np.where(sd > 1e-6, sd, np.inf)[..., None]  # A term that is constant within the arms drops out.
    inverse = np.linalg.pinv(within[..., :p] / unit / unit.swapaxes(-1, -2), 1e-10, hermitian=True)
    return inverse @ (within[..., p:] / unit) / unit
