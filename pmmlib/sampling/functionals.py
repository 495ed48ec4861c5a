"""Functionals theta(F) of the full-data distribution (equation 15), which see only completed data (equation 16).

A functional is bound to a table by its method `on`, and then takes one of two forms. One that is a function of averages
is `Streamed`, so that no completed sample is stored. Any other is `Stacked`, and is given all nV rows at once.
`montecarlo.py` evaluates both. Moments are those of the estimated distribution itself, so a variance divides by n, not
n - 1.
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
"""A value this close to a cut-off, as a share of it, may equal it, since some files hold single precision only."""
CONSTANT = 1e-13
"""A variance below this share of the mean square is the rounding error of a constant."""
COLLINEAR = 1e-11
"""An eigenvalue of the predictors' correlation matrix below this is the rounding error of an exact dependence."""
ROOT_TOLERANCE = 1e-6
"""The solver can stop where there is no root, so the terms' average must be below this share of their average size."""
ROOT_ATTEMPTS = 3
"""A wide step or two brings the solver within reach of a root, if there is one."""
CLEAR_CHANGE = 1e-4
"""A difference gives a slope once it is this share of the function's size, which is far above rounding error."""


class Streamed(NamedTuple):
    """A functional that is `finish` of the averages (..., features) of `features` over the completed rows.

    `features` takes a list with each column's scores, as arrays that broadcast, and returns a list of such arrays.
    """

    labels: list[Hashable]
    features: Callable[[list[Floats]], list[Floats]]
    finish: Callable[[Floats], Floats] = np.asarray
    use: Use = Use.VALUES


class Stacked(NamedTuple):
    """A functional that is `evaluate(values, weights)` of all the completed rows.

    The values are (columns, rows), as the table stores them. The weights are None unless they are Bayesian.
    """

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
        """Its values, from each column's scores."""
        if self.score is None:
            return x[self.column]
        return (x[self.column] == self.score) * 1.0


def _itself(table: Table, j: int) -> list[_Feature]:
    """The one feature that is the column itself."""
    return [_Feature(table.name(j), j)]


def _shares(table: Table, j: int) -> list[_Feature]:
    """A feature for each category of a column."""
    scores = table.scores(j, np.arange(table.levels[j]))
    return [
        _Feature(f"{table.name(j)}={category}", j, score)
        for category, score in zip(table.categories(j), scores, strict=True)
    ]


def _averages(features: Sequence[_Feature]) -> Streamed:
    """The functional that is just the features' averages."""
    labels = [feature.label for feature in features]
    # For plain means, the sampler may give conditional means in place of draws.
    use = Use.MEANS if all(feature.score is None for feature in features) else Use.VALUES
    return Streamed(labels, lambda x: [feature.of(x) for feature in features], use=use)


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

        def is_in_range(x: list[Floats]) -> list[Floats]:
            return [((lows[j] < x[j]) & (x[j] <= highs[j])).astype(float) for j in chosen]

        return Streamed([table.name(j) for j in chosen], is_in_range)

    def _of_categories(self, table: Table) -> BoundFunctional:
        chosen = np.flatnonzero(table.levels).tolist() if self.columns is None else table.positions(self.columns)
        if not chosen or not table.levels[chosen].all():
            raise InputError(
                "Only categorical columns have shares. Use astype('category') on the column, or give a range, as in "
                "Proportion('x', above=0)."
            )
        features = []
        for j in chosen:
            shares = _shares(table, j)
            if self.equals is not None:
                categories = table.categories(j)
                category = arguments.choice("category", self.equals, categories)
                shares = [shares[categories.index(category)]]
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
    """The functional `finish(means, covariances)` of `size` variables, which `variables` makes from the columns.

    Only the covariances of `pairs` are worked out; by default all.
    """
    first, second = np.triu_indices(size) if pairs is None else np.transpose(pairs)

    def values_and_products(x: list[Floats]) -> list[Floats]:
        values = variables(x)
        products = [values[a] * values[b] for a, b in zip(first, second, strict=True)]
        return values + products

    def from_averages(averages: Floats) -> Floats:
        means = averages[..., :size]
        mean_products = averages[..., size:]
        pair_covariances = mean_products - means[..., first] * means[..., second]
        is_constant = (first == second) & (pair_covariances <= CONSTANT * mean_products)
        pair_covariances[is_constant] = 0
        covariances = np.zeros((*averages.shape[:-1], size, size))
        covariances[..., first, second] = pair_covariances
        covariances[..., second, first] = pair_covariances
        with np.errstate(divide="ignore", invalid="ignore"):
            return finish(means, covariances)

    return Streamed(labels, values_and_products, from_averages)


def _centre(table: Table, j: int) -> Floats:
    """A score in the middle of column j. Moments are taken around it, which keeps their rounding error small."""
    return table.scores(j, table.centres[j])


def _centred(table: Table, chosen: list[int]) -> Callable[[list[Floats]], list[Floats]]:
    """The `variables` of `_from_moments` that are some columns, each less its centre."""
    centres = [_centre(table, j) for j in chosen]
    return lambda x: [x[j] - centre for j, centre in zip(chosen, centres, strict=True)]


def _correlations(covariances: Floats) -> tuple[Floats, Floats]:
    """The correlation matrix, NaN for a constant, and the standard deviations."""
    sd = np.sqrt(np.diagonal(covariances, axis1=-2, axis2=-1))
    divisor = np.where(sd > 0, sd, np.nan)
    correlations = covariances / divisor[..., None] / divisor[..., None, :]
    return np.clip(correlations, -1, 1), sd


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
        labels = [table.name(j) for j in chosen]
        each_with_itself = [(place, place) for place in range(len(chosen))]

        def variances(means: Floats, covariances: Floats) -> Floats:
            return np.diagonal(covariances, axis1=-2, axis2=-1)

        return _from_moments(labels, _centred(table, chosen), len(chosen), variances, each_with_itself)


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
        names: list[Hashable] = []
        for argument in columns:
            # A tuple is one label, as in a MultiIndex.
            names += [argument] if isinstance(argument, tuple) else arguments.listed(argument)
        self.columns = names or None

    def on(self, table: Table) -> BoundFunctional:
        chosen = [j for name in self.columns or [None] for j in _numeric(table, name)]
        if len(chosen) < 2:
            raise InputError("A correlation needs at least two columns, as in Correlation('a', 'b').")
        labels: list[Hashable] = [f"{table.name(a)}, {table.name(b)}" for a, b in combinations(chosen, 2)]
        first, second = np.triu_indices(len(chosen), 1)

        def above_diagonal(means: Floats, covariances: Floats) -> Floats:
            correlations, _ = _correlations(covariances)
            return correlations[..., first, second]

        return _from_moments(labels, _centred(table, chosen), len(chosen), above_diagonal)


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
        [response] = _numeric(table, [self.response])
        predictors = table.positions(self.predictors)
        if self.predictors is None:
            predictors = [j for j in predictors if j != response]
        terms = []
        for j in predictors:
            terms += _shares(table, j)[1:] or _itself(table, j)
        if not terms:
            raise InputError("A regression needs at least one predictor. Name one, or use Mean.")

        term_centres = np.array([_centre(table, term.column) if term.score is None else 0 for term in terms])
        response_centre = _centre(table, response)

        def terms_and_response(x: list[Floats]) -> list[Floats]:
            centred_terms = [term.of(x) - centre for term, centre in zip(terms, term_centres, strict=True)]
            return [*centred_terms, x[response] - response_centre]

        def coefficients(means: Floats, covariances: Floats) -> Floats:
            # The normal equations are solved in standard units, where one tolerance serves for all data.
            correlations, sd = _correlations(covariances[..., :-1, :-1])
            solvable = np.linalg.matrix_rank(np.nan_to_num(correlations), COLLINEAR, hermitian=True) == len(terms)
            # One singular replicate would stop them all, so it is given the identity here, and NaN at the end.
            correlations = np.where(solvable[..., None, None], correlations, np.eye(len(terms)))
            with_response = covariances[..., -1, :-1] / sd
            slopes = np.linalg.solve(correlations, with_response[..., None])[..., 0] / sd

            term_means = term_centres + means[..., :-1]
            response_mean = response_centre + means[..., -1]
            intercept = response_mean - (slopes * term_means).sum(axis=-1)
            return np.where(solvable[..., None], np.concatenate([intercept[..., None], slopes], axis=-1), np.nan)

        labels = ["intercept", *(term.label for term in terms)]
        return _from_moments(labels, terms_and_response, len(terms) + 1, coefficients)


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
        chosen = _numeric(table, self.columns)
        levels = [arguments.number("q", q) for q in arguments.listed(self.q)]
        if not levels or not all(0 <= q <= 1 for q in levels):
            raise InputError(f"A quantile's q must lie from 0 to 1, not {self.q!r}. The median is 0.5.")

        def evaluate(values: Floats, weights: Floats | None) -> Floats:
            return np.concatenate([quantile(table.scores(j, values[j]), levels, weights) for j in chosen])

        labels = [table.name(j) for j in chosen]
        if len(levels) > 1:
            labels = [f"{name} ({q:g})" for name in labels for q in levels]
        return Stacked(evaluate, labels)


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
        has_names = isinstance(self.start, Mapping | pd.Series)
        start = pd.Series(self.start if has_names else arguments.listed(self.start), dtype=object)
        if not callable(self.function) or start.empty:
            raise InputError("Give a function and a start, as in EstimatingEquation(lambda f, theta: f.x - theta, 0).")
        guess = np.array([arguments.number("start", value) for value in start])
        is_scalar = np.isscalar(self.start)

        def evaluate(values: Floats, weights: Floats | None) -> Floats:
            frame = table.frame(values)

            def terms(theta: Floats) -> Floats:
                """xi(X, theta), as (rows, equations)."""
                result = np.asarray(self.function(_writable_copy(frame), theta[0] if is_scalar else theta), float)
                if result.shape[:1] != (len(frame),) or result.size != len(frame) * len(start):
                    raise InputError(
                        f"The estimating function returned shape {result.shape}. It must give each row one value "
                        f"for each of the {len(start)} parameters: ({len(frame)}, {len(start)})."
                    )
                return result.reshape(len(frame), -1)

            return _root(terms, weights, guess)

        return Stacked(evaluate, ["theta"] if is_scalar else start.index.tolist())


def _writable_copy(frame: pd.DataFrame) -> pd.DataFrame:
    """A frame that a user's function may write to. From version 3, pandas copies only if it does."""
    return frame.copy(deep=pd.__version__.startswith("2."))


def _root(terms: Callable[[Floats], Floats], weights: Floats | None, start: Floats) -> Floats:
    """Where the average of `terms` is zero; NaN if no such place is found."""
    from scipy.optimize import root

    def mean(theta: Floats) -> Floats:
        return np.average(terms(theta), axis=0, weights=weights)

    for _ in range(ROOT_ATTEMPTS):
        solution = root(mean, start)
        terms_at_solution = terms(solution.x)
        # Where the terms are all about zero, only the rounding of theta itself says how near zero their mean can get.
        rounding = np.abs(terms(solution.x * (1 + 1e-14)) - terms_at_solution)
        tolerance = (ROOT_TOLERANCE * np.abs(terms_at_solution) + rounding).mean(axis=0)
        if np.all(np.abs(solution.fun) <= tolerance):
            return solution.x

        # The solver takes small steps, and cannot feel a root at 1e9. Make one Newton step with wide differences.
        mean_at_start = mean(start)
        jacobian = _jacobian_by_wide_steps(mean, start, mean_at_start)
        if not np.isfinite(jacobian).all():
            break
        start = start - np.linalg.lstsq(jacobian, mean_at_start)[0]
    return np.full(len(start), np.nan)


def _jacobian_by_wide_steps(function: Callable[[Floats], Floats], start: Floats, value: Floats) -> Floats:
    """The Jacobian at `start`, where the function has this `value`. Each step grows until it makes a clear change."""
    jacobian = np.empty((len(start), len(start)))
    with np.errstate(all="ignore"):
        for k, direction in enumerate(np.eye(len(start))):
            for step in np.logspace(-12, 18, 11):
                jacobian[:, k] = (function(start + step * direction) - value) / step
                if step * np.abs(jacobian[:, k]).max() > CLEAR_CHANGE * np.abs(value).max():
                    break
    return jacobian


def _of_callable(function: Callable[..., Any], table: Table) -> Stacked:
    """The functional that is a user's function of the completed rows, as a DataFrame."""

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
