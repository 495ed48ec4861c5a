"""Functionals theta(F) of the full-data distribution (section 3.2). A functional sees only completed data.

Those that are functions of averages are streamed, so that no completed sample is stored. The others are given the
stacked nV rows. Moments are those of the estimated distribution itself, so a variance divides by n, not n - 1.
"""

import inspect
from collections.abc import Callable, Hashable, Mapping, Sequence
from dataclasses import dataclass
from itertools import combinations
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from pmmlib.base import arguments
from pmmlib.base.arrays import Floats
from pmmlib.base.errors import InputError, PythonOnly
from pmmlib.base.scale import rounding_error
from pmmlib.base.table import Table
from pmmlib.sampling.use import Use

Columns = Hashable | Sequence[Hashable]
SINGLE_PRECISION = float(np.finfo(np.float32).eps)


class Streamed(NamedTuple):
    """`finish` of the averages of `features`. The features take each column's scores, as arrays that broadcast."""

    labels: list[Hashable]
    features: Callable[[list[Floats]], list[Floats]]
    finish: Callable[[Floats], Floats] = np.asarray
    use: Use = Use.VALUES


class Stacked(NamedTuple):
    """`evaluate(values, weights)` on stored values (columns, rows). The weights are None unless they are Bayesian."""

    evaluate: Callable[[Floats, Floats | None], Any]
    labels: list[Hashable] | None = None  # None if the result brings its own.


BoundFunctional = Streamed | Stacked


class Functional:
    """The base of the built-in functionals."""

    def on(self, table: Table) -> BoundFunctional:
        """How to compute it for this table."""
        raise NotImplementedError


FunctionalLike = str | Functional | Callable[..., object]


def _numeric(table: Table, columns: Columns) -> list[int]:
    """The named columns, which must hold numbers; by default all."""
    chosen = table.positions(columns)
    for j in chosen:
        if table.is_text(j):
            raise InputError(
                f"Column {table.name(j)!r} holds text categories, and this functional needs numbers. Name the "
                "numeric columns in it, as in Variance(['a', 'b']), or use Proportion."
            )
    return chosen


class _Feature(NamedTuple):
    """What is averaged: whether a column has this score or, with no score, the column itself."""

    label: Hashable
    column: int
    score: float | None = None

    def of(self, x: list[Floats]) -> Floats:
        return x[self.column] if self.score is None else (x[self.column] == self.score) * 1.0


def _itself(table: Table, j: int) -> list[_Feature]:
    return [_Feature(table.name(j), j)]


def _shares(table: Table, j: int) -> list[_Feature]:
    """A feature for each category of a column."""
    pairs = zip(table.categories(j), table.scores(j, np.arange(table.levels[j])), strict=True)
    return [_Feature(f"{table.name(j)}={category}", j, score) for category, score in pairs]


def _averages(features: Sequence[_Feature]) -> Streamed:
    use = Use.MEANS if all(feature.score is None for feature in features) else Use.VALUES
    return Streamed([feature.label for feature in features], lambda x: [feature.of(x) for feature in features], use=use)


@dataclass
class Mean(Functional):
    """The mean of each column. A column of text categories gives each category's share.

    Parameters
    ----------
    columns : label or list of labels, default=None
        By default, all columns.

    Examples
    --------
    >>> import pandas as pd
    >>> import pmmlib as pmm
    >>> model = pmm.fit(pd.DataFrame({"x": [1, 2, 3, 6], "sex": ["F", "M", "M", "M"]}))
    >>> model.estimate(pmm.Mean()).round(2).to_dict()
    {'x': 3.0, 'sex=F': 0.25, 'sex=M': 0.75}
    """

    columns: Columns = None

    def on(self, table: Table) -> BoundFunctional:
        features = []
        for j in table.positions(self.columns):
            features += _shares(table, j) if table.is_text(j) else _itself(table, j)
        return _averages(features)


@dataclass
class Proportion(Functional):
    """The share of a category, P(X = equals), or of a range, P(above < X <= at_most).

    With no condition it gives the share of each category.

    Parameters
    ----------
    columns : label or list of labels, default=None
        By default all columns for a range, and otherwise all categorical ones.
    equals : label, default=None
        A category.
    above : float, default=None
        The lower end of the range, which is left out.
    at_most : float, default=None
        The upper end of the range, which is included.

    Examples
    --------
    >>> import pandas as pd
    >>> import pmmlib as pmm
    >>> model = pmm.fit(pd.DataFrame({"x": [1, 2, 3, 6], "sex": ["F", "M", "M", "M"]}))
    >>> model.estimate(pmm.Proportion("x", above=2)).round(2).to_dict()
    {'x': 0.5}
    >>> model.estimate(pmm.Proportion("sex", equals="F")).round(2).to_dict()
    {'sex=F': 0.25}
    """

    columns: Columns = None
    equals: Hashable = None
    above: float | None = None
    at_most: float | None = None

    def on(self, table: Table) -> BoundFunctional:
        has_range = self.above is not None or self.at_most is not None
        return self._in_range(table) if has_range else self._of_categories(table)

    def _in_range(self, table: Table) -> BoundFunctional:
        if self.equals is not None:
            raise InputError("A proportion takes either equals, or above and at_most. Drop one of them.")
        chosen = _numeric(table, self.columns)
        low = -np.inf if self.above is None else arguments.number("above", self.above)
        high = np.inf if self.at_most is None else arguments.number("at_most", self.at_most)
        if low >= high:
            raise InputError(f"Nothing is above {low:g} and at most {high:g}. Make above the smaller of the two.")
        lows = {j: _past_rounding_error(table, j, low) for j in chosen}
        highs = {j: _past_rounding_error(table, j, high) for j in chosen}
        return Streamed(
            [table.name(j) for j in chosen],
            lambda x: [((lows[j] < x[j]) & (x[j] <= highs[j])).astype(float) for j in chosen],
        )

    def _of_categories(self, table: Table) -> BoundFunctional:
        chosen = np.flatnonzero(table.levels).tolist() if self.columns is None else table.positions(self.columns)
        if not chosen or not table.levels[chosen].all():
            raise InputError(
                "Only categorical columns have shares. Use astype('category') on the column, or give a range, as in "
                "Proportion('x', above=0)."
            )
        features = []
        for j in chosen:
            shares, categories = _shares(table, j), table.categories(j)
            if self.equals is not None:
                shares = [shares[categories.index(arguments.choice("category", self.equals, categories))]]
            features += shares
        return _averages(features)


def _past_rounding_error(table: Table, j: int, cutoff: float) -> float:
    """A cut-off, raised so that the values of column j which only rounding has put above it count as lying on it."""
    scores = table.scores(j, table.values[:, j])
    on_cutoff = scores[np.isclose(scores, cutoff, rtol=SINGLE_PRECISION, atol=0)]
    return cutoff + rounding_error(on_cutoff[:, None])


def _from_moments(
    labels: list[Hashable],
    variables: Callable[[list[Floats]], list[Floats]],
    size: int,
    finish: Callable[[Floats, Floats], Floats],
    pairs: Sequence[tuple[int, int]] | None = None,
) -> Streamed:
    """`finish(means, covariances)` of some variables. Only the covariances of `pairs` are needed; by default all."""
    first, second = np.triu_indices(size) if pairs is None else np.transpose(pairs)

    def features(x: list[Floats]) -> list[Floats]:
        u = variables(x)
        return u + [u[a] * u[b] for a, b in zip(first, second, strict=True)]

    def complete(averages: Floats) -> Floats:
        means, covariances = averages[..., :size], np.zeros((*averages.shape[:-1], size, size))
        centred = averages[..., size:] - means[..., first] * means[..., second]
        centred[(first == second) & (centred <= 1e-13 * averages[..., size:])] = 0  # A constant, but for rounding.
        covariances[..., first, second] = covariances[..., second, first] = centred
        with np.errstate(divide="ignore", invalid="ignore"):
            return finish(means, covariances)

    return Streamed(labels, features, complete)


def _centred(table: Table, chosen: list[int]) -> Callable[[list[Floats]], list[Floats]]:
    centres = [table.scores(j, table.centres[j]) for j in chosen]
    return lambda x: [x[j] - centre for j, centre in zip(chosen, centres, strict=True)]


def _correlations(covariances: Floats) -> tuple[Floats, Floats]:
    """The correlation matrix, NaN for a constant, and the standard deviations."""
    sd = np.sqrt(np.diagonal(covariances, axis1=-2, axis2=-1))
    unit = np.where(sd > 0, sd, np.nan)
    return np.clip(covariances / unit[..., None] / unit[..., None, :], -1, 1), sd


@dataclass
class Variance(Functional):
    """The variance of each column, with the number of rows as the divisor.

    Parameters
    ----------
    columns : label or list of labels, default=None
        By default, all columns.

    Examples
    --------
    >>> import pandas as pd
    >>> import pmmlib as pmm
    >>> pmm.fit(pd.DataFrame({"x": [1, 2, 3, 6]})).estimate(pmm.Variance("x")).round(2).to_dict()
    {'x': 3.5}
    """

    columns: Columns = None

    def on(self, table: Table) -> BoundFunctional:
        chosen = _numeric(table, self.columns)
        return _from_moments(
            [table.name(j) for j in chosen],
            _centred(table, chosen),
            len(chosen),
            lambda _, covariances: np.diagonal(covariances, axis1=-2, axis2=-1),
            [(a, a) for a in range(len(chosen))],
        )


@dataclass(init=False)
class Correlation(Functional):
    """Pearson's correlation of each pair of columns.

    Parameters
    ----------
    *columns : labels
        At least two columns. By default, all.

    Examples
    --------
    >>> import pandas as pd
    >>> import pmmlib as pmm
    >>> model = pmm.fit(pd.DataFrame({"x": [1, 2, 3, 4], "y": [1, 3, 2, 4]}))
    >>> model.estimate(pmm.Correlation("x", "y")).round(2).to_dict()
    {'x, y': 0.8}
    """

    columns: list[Hashable] | None

    def __init__(self, *columns: Columns) -> None:
        lists = ([some] if isinstance(some, tuple) else arguments.listed(some) for some in columns)
        self.columns = [name for some in lists for name in some] or None

    def on(self, table: Table) -> BoundFunctional:
        chosen = [j for some in self.columns or [None] for j in _numeric(table, some)]
        if len(chosen) < 2:
            raise InputError("A correlation needs at least two columns, as in Correlation('a', 'b').")
        first, second = np.triu_indices(len(chosen), 1)
        return _from_moments(
            [f"{table.name(a)}, {table.name(b)}" for a, b in combinations(chosen, 2)],
            _centred(table, chosen),
            len(chosen),
            lambda _, covariances: _correlations(covariances)[0][..., first, second],
        )


@dataclass
class Regression(Functional):
    """The coefficients of a least-squares regression with an intercept.

    Parameters
    ----------
    response : label
        The column to predict.
    predictors : label or list of labels, default=None
        By default, all other columns. A column's categories are compared with its first one.

    Examples
    --------
    >>> import pandas as pd
    >>> import pmmlib as pmm
    >>> model = pmm.fit(pd.DataFrame({"x": [1, 2, 3, 4], "y": [1, 3, 2, 4]}))
    >>> model.estimate(pmm.Regression("y", ["x"])).round(2).to_dict()
    {'intercept': 0.5, 'x': 0.8}
    """

    response: Hashable
    predictors: Columns = None

    def on(self, table: Table) -> BoundFunctional:
        [y] = _numeric(table, [self.response])
        chosen = [j for j in table.positions(self.predictors) if j != y or self.predictors is not None]
        terms = [feature for j in chosen for feature in (_shares(table, j)[1:] or _itself(table, j))]

        def centre(j: int) -> Floats:
            return table.scores(j, table.centres[j])

        # Moments are taken around these, which keeps their rounding small.
        origin, level = np.array([centre(term.column) if term.score is None else 0 for term in terms]), centre(y)

        def variables(x: list[Floats]) -> list[Floats]:
            return [term.of(x) - own for term, own in zip(terms, origin, strict=True)] + [x[y] - level]

        def coefficients(means: Floats, covariances: Floats) -> Floats:
            matrix, sd = _correlations(covariances[..., :-1, :-1])
            solvable = np.linalg.matrix_rank(np.nan_to_num(matrix), 1e-11, hermitian=True) == len(terms)
            matrix = np.where(solvable[..., None, None], matrix, np.eye(len(terms)))
            slopes = np.linalg.solve(matrix, (covariances[..., -1, :-1] / sd)[..., None])[..., 0] / sd
            intercept = level + means[..., -1] - (slopes * (origin + means[..., :-1])).sum(axis=-1)
            return np.where(solvable[..., None], np.concatenate([intercept[..., None], slopes], axis=-1), np.nan)

        if not terms:
            raise InputError("A regression needs at least one predictor. Name one, or use Mean.")
        return _from_moments(["intercept", *(term.label for term in terms)], variables, len(terms) + 1, coefficients)


def quantile(x: Floats, q: ArrayLike, weights: Floats | None = None) -> Floats:
    """The inverted empirical distribution function. q is lowered, since 0.07 * 100 exceeds 7 in floating point."""
    return np.quantile(x, np.multiply(q, 1 - 1e-14), method="inverted_cdf", weights=weights)


@dataclass
class Quantile(Functional):
    """The q-quantile of each column: the least x with F(x) >= q, without interpolation.

    Parameters
    ----------
    q : float or list of float, default=0.5
        Probabilities from 0 to 1.
    columns : label or list of labels, default=None
        By default, all columns.

    Examples
    --------
    >>> import pandas as pd
    >>> import pmmlib as pmm
    >>> pmm.fit(pd.DataFrame({"x": [1, 2, 3, 6]})).estimate(pmm.Quantile([0.5, 0.9])).to_dict()
    {'x (0.5)': 2.0, 'x (0.9)': 6.0}
    """

    q: float | Sequence[float] = 0.5
    columns: Columns = None

    def on(self, table: Table) -> BoundFunctional:
        chosen, levels = _numeric(table, self.columns), [arguments.number("q", q) for q in arguments.listed(self.q)]
        if not levels or not all(0 <= q <= 1 for q in levels):
            raise InputError(f"A quantile's q must lie from 0 to 1, not {self.q!r}. The median is 0.5.")

        def evaluate(values: Floats, weights: Floats | None) -> Floats:
            return np.concatenate([quantile(table.scores(j, values[j]), levels, weights) for j in chosen])

        names = [table.name(j) for j in chosen]
        return Stacked(evaluate, names if len(levels) == 1 else [f"{name} ({q:g})" for name in names for q in levels])


@dataclass
class EstimatingEquation(Functional):
    """The root theta of an estimating equation, E xi(X, theta) = 0 (section 3.2.2).

    Parameters
    ----------
    function : callable
        ``function(frame, theta)`` returns one value for each row and equation, with the shape (rows,) or
        (rows, equations). It must be smooth in theta.
    start : float, list or mapping, default=0.0
        A first guess at theta. A mapping also names the parameters.

    Examples
    --------
    >>> import pandas as pd
    >>> import pmmlib as pmm
    >>> mean = pmm.EstimatingEquation(lambda frame, theta: frame["x"] - theta)
    >>> pmm.fit(pd.DataFrame({"x": [1, 2, 3, 6]})).estimate(mean).round(2).to_dict()
    {'theta': 3.0}
    """

    function: Callable[..., ArrayLike]
    start: float | Sequence[float] | Mapping[Hashable, float] = 0.0

    def on(self, table: Table) -> BoundFunctional:
        named = isinstance(self.start, Mapping | pd.Series)
        start = pd.Series(self.start if named else arguments.listed(self.start), dtype=object)
        if not callable(self.function) or start.empty:
            raise InputError("Give a function and a start, as in EstimatingEquation(lambda f, theta: f.x - theta, 0).")
        guess = np.array([arguments.number("start", value) for value in start])
        scalar = np.isscalar(self.start)

        def evaluate(values: Floats, weights: Floats | None) -> Floats:
            frame = table.frame(values)

            def terms(theta: Floats) -> Floats:
                result = np.asarray(self.function(_writable_copy(frame), theta[0] if scalar else theta), float)
                if result.shape[:1] != (len(frame),) or result.size != len(frame) * len(start):
                    raise InputError(
                        f"The estimating function returned shape {result.shape}. It must give each row one value "
                        f"for each of the {len(start)} parameters: ({len(frame)}, {len(start)})."
                    )
                return result.reshape(len(frame), -1)

            return _root(terms, weights, guess)

        return Stacked(evaluate, ["theta"] if scalar else start.index.tolist())


def _writable_copy(frame: pd.DataFrame) -> pd.DataFrame:
    """A frame that a user's function may write to. From version 3, pandas copies only if it does."""
    return frame.copy(deep=pd.__version__.startswith("2."))


def _root(terms: Callable[[Floats], Floats], weights: Floats | None, start: Floats) -> Floats:
    """Where the average of `terms` is zero; NaN if no such place is found."""
    from scipy.optimize import root

    def mean(theta: Floats) -> Floats:
        return np.average(terms(theta), axis=0, weights=weights)

    for _ in range(3):
        found = root(mean, start)
        there = terms(found.x)
        rounding = np.abs(terms(found.x * (1 + 1e-14)) - there)
        if np.all(np.abs(found.fun) <= (1e-6 * np.abs(there) + rounding).mean(axis=0)):
            return found.x
        # The solver takes small steps, and cannot feel a root at 1e9. Make one Newton step with wide differences.
        here = mean(start)
        slopes = _slopes_by_wide_steps(mean, start, here)
        if not np.isfinite(slopes).all():
            break
        start = start - np.linalg.lstsq(slopes, here)[0]
    return np.full(len(start), np.nan)


def _slopes_by_wide_steps(function: Callable[[Floats], Floats], start: Floats, here: Floats) -> Floats:
    """The Jacobian at `start`, where the function is `here`. Each step grows until it makes a clear difference."""
    slopes = np.empty((len(start), len(start)))
    with np.errstate(all="ignore"):
        for k, unit in enumerate(np.eye(len(start))):
            for step in np.logspace(-12, 18, 11):
                slopes[:, k] = (function(start + step * unit) - here) / step
                if step * np.abs(slopes[:, k]).max() > 1e-4 * np.abs(here).max():
                    break
    return slopes


def _of_callable(function: Callable[..., Any], table: Table) -> Stacked:
    def evaluate(values: Floats, weights: Floats | None) -> Any:
        frame = table.frame(values)
        if weights is None:
            return function(_writable_copy(frame))
        if "weights" not in inspect.signature(function).parameters:
            raise InputError(PythonOnly("With Bayesian weights your function must take them: f(frame, weights=None)."))
        return function(_writable_copy(frame), weights=weights)

    return Stacked(evaluate)


_NAMED: dict[str, Functional] = {
    "mean": Mean(),
    "variance": Variance(),
    "median": Quantile(),
    "correlation": Correlation(),
    "proportion": Proportion(),
}


def bind(functional: FunctionalLike, table: Table) -> BoundFunctional:
    """How to compute a functional given by name, as a built-in, or as a callable on a DataFrame."""
    if isinstance(functional, type) and issubclass(functional, Functional):
        raise InputError(f"Call the functional to choose its settings: {functional.__name__}(...).")
    if isinstance(functional, Functional):
        return functional.on(table)
    if callable(functional):
        return _of_callable(functional, table)
    if isinstance(functional, str) and functional in ("quantile", "regression"):
        raise InputError(f"A {functional} needs settings, as in pmmlib.Quantile(0.9) or pmmlib.Regression('y', ['x']).")
    return _NAMED[arguments.choice("functional", functional, _NAMED)].on(table)


def describe(functional: object) -> str:
    """A functional's name, for the record."""
    if isinstance(functional, EstimatingEquation):
        return f"root of {describe(functional.function)}"
    return str(getattr(functional, "__name__", functional))
