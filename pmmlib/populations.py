"""Simulated populations whose three targets are known: the true one, a restriction's, and the smoothed one.

Each pattern is a normal distribution. A Gaussian kernel only adds h^2 to its variances, so every density in the paper
has a closed form, and parameters follow by quadrature. To serve as a check, none of this uses the estimator's code.
"""

import re
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from functools import reduce
from itertools import combinations
from typing import Any, Protocol, runtime_checkable

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from pmmlib.base import arguments
from pmmlib.base.arrays import Floats
from pmmlib.base.errors import InputError, NoDonorsError

NODES = 56
"""The number of Gauss-Legendre nodes for each variable. The work grows with its cube."""
REACH = 7.0
"""The nodes reach this many standard deviations beyond any pattern's mean, which leaves out about 1e-12 of the mass."""

Axes = Sequence[Floats]  # One array for each variable. They broadcast against each other.


# This module must not import the estimator's restrictions, so it knows them by their attributes.
@runtime_checkable
class _DonorTimes(Protocol):
    times: Any


@runtime_checkable
class _Mixture(Protocol):
    parts: list[tuple[float, Any]]


Unmixed = str | _DonorTimes | None  # None stands for the truth.


class Population:
    """A simulated population in which each response pattern has a normal distribution.

    There are at most three variables, named X1, X2 and X3.

    Parameters
    ----------
    shares : mapping
        The probability of each pattern, such as "110".
    means : mapping
        Each pattern's mean of all the variables, observed or not.
    covariance : array-like or mapping
        One covariance matrix, or one for each pattern.

    Examples
    --------
    >>> import pmmlib as pmm
    >>> shares, means = {"11": 0.5, "10": 0.5}, {"11": [0, 0], "10": [1, 2]}
    >>> population = pmm.populations.Population(shares, means, [[1, 0.5], [0.5, 1]])
    >>> population.law().mean().round(3).to_dict()
    {'X1': 0.5, 'X2': 1.0}
    """

    def __init__(
        self,
        shares: Mapping[str, float],
        means: Mapping[str, ArrayLike],
        covariance: ArrayLike | Mapping[str, ArrayLike],
    ) -> None:
        self.shares = dict(zip(shares, arguments.shares("A population", shares.values(), len(shares)), strict=True))
        d = len(next(iter(shares)))
        covariances = covariance if isinstance(covariance, Mapping) else dict.fromkeys(shares, covariance)
        self.columns = [f"X{j + 1}" for j in range(d)]
        self.means = {r: np.array(means.get(r), float) for r in shares}
        self.covariances = {r: np.array(covariances.get(r), float) for r in shares}
        for r, matrix in self.covariances.items():
            if not 1 <= d <= 3 or not re.fullmatch(f"[01]{{{d}}}", r) or not self.shares[r]:
                raise InputError(f"Patterns need one length, at most 3, and positive shares. Change {r!r}.")
            shaped = self.means[r].shape == (d,) and matrix.shape == (d, d)
            if not shaped or not np.allclose(matrix, matrix.T) or np.linalg.eigvalsh(matrix)[0] <= 0:
                raise InputError(f"Pattern {r} needs {d} means and a positive definite {d} by {d} covariance.")

    def sample(self, n: int, seed: arguments.Seed = 0, *, complete: bool = False) -> pd.DataFrame:
        """Draw a data set.

        Parameters
        ----------
        n : int
            The number of rows.
        seed : int, numpy.random.Generator, numpy.random.SeedSequence or None, default=0
            None takes a fresh one.
        complete : bool, default=False
            Whether to give the same rows with nothing hidden.

        Returns
        -------
        DataFrame
            The rows, with NaN for missing.

        Examples
        --------
        >>> import pmmlib as pmm
        >>> population = pmm.populations.monotone()
        >>> population.sample(100).shape
        (100, 3)
        """
        rng = np.random.default_rng(arguments.seed(seed))
        pattern_of_row = rng.choice(len(self.shares), arguments.count("n", n), p=list(self.shares.values()))
        x = rng.standard_normal((len(pattern_of_row), len(self.columns)))
        for place, r in enumerate(self.shares):
            has_pattern = pattern_of_row == place
            values = self.means[r] + x[has_pattern] @ np.linalg.cholesky(self.covariances[r]).T
            is_shown = [complete or mark == "1" for mark in r]
            x[has_pattern] = np.where(is_shown, values, np.nan)
        return pd.DataFrame(x, columns=self.columns)

    def law(
        self, restriction: Unmixed | _Mixture = None, bandwidth: ArrayLike = 0.0, order: Sequence[str] | None = None
    ) -> "Law":
        """Give the true full-data distribution, or the one that a restriction and a bandwidth lead to.

        Parameters
        ----------
        restriction : str, DonorTimes or Mixture, default=None
            "CC", "AC", "NC", a kNC such as "1NC", donor times, or a mixture of these. By default, the true
            distribution.
        bandwidth : float or array-like, default=0.0
            The kernel's bandwidth, for all columns or for each. It gives the smoothed target of section 5.
        order : list of str, default=None
            All columns, in the order in which missing ones are drawn. By default, X1, X2, X3.

        Returns
        -------
        Law
            The distribution.

        Examples
        --------
        >>> import pmmlib as pmm
        >>> population = pmm.populations.monotone()
        >>> [round(float(population.law(name).mean()["X3"]), 2) for name in (None, "NC", "AC")]
        [0.32, 0.32, 0.25]
        >>> round(float(population.law(pmm.Mixture({"AC": 0.5, "NC": 0.5})).mean()["X3"]), 2)
        0.29
        """
        _components(restriction)  # An unknown restriction is refused here, and not at the law's first use.
        h = np.array(bandwidth, float)
        names = self.columns if order is None else list(order)
        if h.shape not in ((), (len(self.columns),)) or not (h >= 0).all():
            raise InputError(f"The bandwidth must be one number or one for each column, none negative: {bandwidth!r}.")
        if restriction is None and h.any():
            raise InputError("Only a restriction's law is smoothed. Name one, as in law('AC', bandwidth=0.3).")
        if sorted(names) != self.columns:
            raise InputError(f"The order must name each of {self.columns} once, not {names}.")
        return Law(self, restriction, h * np.ones(len(names)), [self.columns.index(name) for name in names])


@dataclass(frozen=True, eq=False)
class Law:
    """A full-data distribution, as `Population.law` returns it. It is computed by quadrature.

    Parameters
    ----------
    population : Population
        The population that it belongs to.
    restriction : str, DonorTimes, Mixture or None
        The restriction, or None for the true distribution.
    bandwidths : ndarray of shape (columns,)
        Each column's bandwidth.
    order : list of int
        The columns' positions, in the order in which missing ones are drawn.

    Examples
    --------
    >>> import pmmlib as pmm
    >>> population = pmm.populations.monotone()
    >>> population.law("AC", bandwidth=0.3).mean().index.tolist()
    ['X1', 'X2', 'X3']
    """

    population: Population
    restriction: Unmixed | _Mixture
    bandwidths: Floats
    order: list[int]

    def pdf(self, x: ArrayLike, pattern: str | None = None) -> float | Floats:
        """Evaluate the density f(x), or the joint f(x, r). Like a model's, it smooths the observed variables too.

        Parameters
        ----------
        x : array-like of shape (columns,) or (points, columns)
            One point or several.
        pattern : str, default=None
            A pattern r, such as "110". By default, the sum over all patterns.

        Returns
        -------
        float or ndarray of shape (points,)
            The density at each point.

        Examples
        --------
        >>> import pmmlib as pmm
        >>> population = pmm.populations.monotone()
        >>> round(population.law().pdf([0, 0, 0], "111"), 3)
        0.062
        """
        return self._at(x, lambda points: self._joint(list(points.T), pattern, self.bandwidths))

    def extrapolation_pdf(self, x: ArrayLike, pattern: str) -> float | Floats:
        """Evaluate the density of a pattern's missing part given its observed part.

        Parameters
        ----------
        x : array-like of shape (columns,) or (points, columns)
            One point or several.
        pattern : str
            The pattern, such as "110".

        Returns
        -------
        float or ndarray of shape (points,)
            The conditional density at each point.

        Examples
        --------
        >>> import pmmlib as pmm
        >>> population = pmm.populations.monotone()
        >>> round(population.law("CC").extrapolation_pdf([0, 0, 0], "110"), 3)
        0.559
        """
        [r] = self._patterns(pattern)
        return self._at(x, lambda points: np.exp(self._log_extrapolation(list(points.T), r)) * np.ones(len(points)))

    def cdf(self, x: ArrayLike, pattern: str | None = None) -> float | Floats:
        """Evaluate F(x), or the joint F(x, r). Like a model's, it does not smooth the observed variables.

        Parameters
        ----------
        x : array-like of shape (columns,) or (points, columns)
            One point or several, with inf for no bound.
        pattern : str, default=None
            A pattern r, such as "110". By default, the sum over all patterns.

        Returns
        -------
        float or ndarray of shape (points,)
            The probability at each point.

        Examples
        --------
        >>> import pmmlib as pmm
        >>> population = pmm.populations.monotone()
        >>> round(population.law().cdf([float("inf")] * 3, "110"), 3)
        0.25
        """
        return self._at(x, lambda points: np.array([self._masses(point, pattern)[1].sum() for point in points]))

    def mean(self) -> pd.Series:
        """Compute the mean of each variable.

        Returns
        -------
        Series
            The means, labelled as a model's are.

        Examples
        --------
        >>> import pmmlib as pmm
        >>> population = pmm.populations.monotone()
        >>> population.law().mean().round(2).tolist()
        [0.22, 0.46, 0.32]
        """
        x, mass = self._masses()
        return pd.Series([(axis * mass).sum() for axis in x], self.population.columns)

    def median(self) -> pd.Series:
        """Compute the median of each variable.

        Returns
        -------
        Series
            The medians, labelled as a model's are.

        Examples
        --------
        >>> import pmmlib as pmm
        >>> population = pmm.populations.monotone()
        >>> population.law().median().round(1).tolist()
        [0.2, 0.5, 0.3]
        """
        from scipy.optimize import brentq

        def excess(value: float, j: int) -> float:
            """P(X_j <= value), less a half."""
            upper_bounds = np.where(np.arange(len(self.order)) == j, value, np.inf)
            return float(self.cdf(upper_bounds)) - 0.5

        roots = [brentq(excess, low, high, args=(j,), xtol=1e-9) for j, (low, high) in enumerate(self._box())]
        return pd.Series(roots, self.population.columns)

    def correlation(self) -> pd.Series:
        """Compute the correlation of each pair of variables.

        Returns
        -------
        Series
            The correlations, labelled as a model's are.

        Examples
        --------
        >>> import pmmlib as pmm
        >>> population = pmm.populations.monotone()
        >>> population.law().correlation().index.tolist()
        ['X1, X2', 'X1, X3', 'X2, X3']
        """
        x, mass = self._masses()
        z = {}  # The standardised variables.
        for name, axis in zip(self.population.columns, x, strict=True):
            centred = axis - (axis * mass).sum()
            variance = (centred * centred * mass).sum()
            z[name] = centred / np.sqrt(variance)
        return pd.Series({f"{a}, {b}": (z[a] * z[b] * mass).sum() for a, b in combinations(z, 2)}, dtype=float)

    def _at(self, x: ArrayLike, function: Callable[[Floats], Floats]) -> float | Floats:
        points = np.array(x, float)
        d = len(self.order)
        if points.ndim not in (1, 2) or points.shape[-1] != d or np.isnan(points).any():
            raise InputError(f"x must be one point, ({d},), or several, (m, {d}), with no NaN.")
        values = function(np.atleast_2d(points))
        return float(values[0]) if points.ndim == 1 else values

    def _patterns(self, pattern: str | None) -> list[str]:
        known = list(self.population.shares)
        return known if pattern is None else [arguments.choice("pattern", pattern, known)]

    def _log_density(self, x: Axes, columns: list[int], patterns: list[str], h: Floats) -> Floats:
        """log g_h(x_columns, R in patterns)."""
        terms = []
        for r in patterns:
            covariance = (self.population.covariances[r] + np.diag(h**2))[np.ix_(columns, columns)]
            whiten = np.linalg.inv(np.linalg.cholesky(covariance))
            centred = [x[j] - self.population.means[r][j] for j in columns]
            # This is `whiten @ centred`, written out because the axes have different shapes until they are added.
            whitened = (sum(row[k] * centred[k] for k in range(i + 1)) for i, row in enumerate(whiten))
            squared_distance = sum(z**2 for z in whitened)
            peak = self.population.shares[r] / np.linalg.det(2 * np.pi * covariance) ** 0.5
            terms.append(np.log(peak) - squared_distance / 2)
        return reduce(np.logaddexp, terms)

    def _donors(self, restriction: Unmixed, r: str, needed: list[int]) -> list[str]:
        """The patterns that donate the last of the `needed` variables to pattern r, under an unmixed restriction."""
        if restriction is None:
            return [r]  # In truth, each pattern follows its own conditionals.
        donors = [donor for donor in self.population.shares if all(donor[j] == "1" for j in needed)]
        if isinstance(restriction, _DonorTimes):
            times = _donor_times(restriction.times, r, needed)
            donors = [donor for donor in donors if _last_visit(donor) in times]
        elif restriction == "CC":
            donors = [donor for donor in donors if "0" not in donor]
        elif restriction != "AC":
            k = int(restriction.removesuffix("NC") or 0)
            donors = [donor for donor in donors if donor.count("1") - len(needed) <= k]
        if not donors:
            raise NoDonorsError(f"Under {self.restriction} pattern {r} has no donors for X{needed[-1] + 1}.")
        return donors

    def _log_extrapolation(self, x: Axes, r: str) -> Floats:
        """The log density of pattern r's missing part given its observed part, with a factor for each step."""
        known = _observed(r)
        missing = [j for j in self.order if r[j] == "0"]
        total = np.zeros(())
        for j in missing:
            # A mixture chooses anew at each step, so it mixes the conditional densities and not the whole laws.
            terms = []
            for weight, restriction in _components(self.restriction):
                donors = self._donors(restriction, r, [*known, j])
                log_joint = self._log_density(x, [*known, j], donors, self.bandwidths)
                log_marginal = self._log_density(x, known, donors, self.bandwidths)
                terms.append(np.log(weight) + log_joint - log_marginal)
            total = total + reduce(np.logaddexp, terms)
            known.append(j)
        return total

    def _joint(self, x: Axes, pattern: str | None, h: Floats) -> Floats:
        """The density, with the observed variables smoothed by `h`."""
        logs = (
            self._log_density(x, _observed(r), [r], h) + self._log_extrapolation(x, r) for r in self._patterns(pattern)
        )
        return reduce(np.add, map(np.exp, logs))

    def _box(self) -> Floats:
        """Each variable's limits of integration, (d, 2)."""
        means = np.array(list(self.population.means.values()))
        variances = np.max([np.diag(matrix) for matrix in self.population.covariances.values()], axis=0)
        reach = REACH * np.sqrt(variances + self.bandwidths**2)
        return np.column_stack([means.min(axis=0) - reach, means.max(axis=0) + reach])

    def _masses(self, upper: ArrayLike = np.inf, pattern: str | None = None) -> tuple[Axes, Floats]:
        """A grid over X <= upper, and the probability that each node stands for."""
        nodes, weights = np.polynomial.legendre.leggauss(NODES)
        low, high = self._box().T
        # Move the nodes from [-1, 1] to each variable's range.
        half_widths = (np.clip(upper, low, high) - low)[:, None] / 2
        x = np.ix_(*(low[:, None] + half_widths * (nodes + 1)))
        volumes = reduce(np.multiply, np.ix_(*(half_widths * weights)))
        density = self._joint(x, pattern, h=np.zeros_like(self.bandwidths))
        return x, volumes * density


def _observed(pattern: str) -> list[int]:
    return [j for j, mark in enumerate(pattern) if mark == "1"]


def _last_visit(pattern: str) -> int:
    return pattern.rfind("1") + 1


def _components(restriction: object) -> list[tuple[float, Unmixed]]:
    """The restrictions that are mixed at each step, with their weights."""
    if isinstance(restriction, _Mixture):  # Its parts may be mixtures too.
        return [(share * weight, inner) for share, part in restriction.parts for weight, inner in _components(part)]
    if restriction is None or isinstance(restriction, _DonorTimes):
        return [(1.0, restriction)]
    shown = "DonorPatterns" if hasattr(restriction, "patterns") else str(restriction)  # Its own name may be "NC".
    if not re.fullmatch("CC|AC|[0-9]*NC", shown):
        raise InputError(
            f"A population knows 'CC', 'AC', 'NC', kNC such as '1NC', DonorTimes and mixtures of them, not {shown!r}."
        )
    return [(1.0, shown)]


def _donor_times(rule: Any, r: str, needed: list[int]) -> list[int]:
    """The dropout times of those who donate the last of the `needed` variables to pattern r (Definition 1)."""
    t = _last_visit(r)
    s = needed[-1] + 1
    if sorted(needed) != list(range(s)):
        raise InputError(
            f"Donor times describe dropout, with visits drawn in order, and pattern {r} is not drawn so. Use CC, AC "
            "or a kNC."
        )
    if isinstance(rule, Mapping) and (t, s) not in rule:
        raise InputError(f"The donor times have no entry for (t, s) = ({t}, {s}), which pattern {r} needs. Add one.")
    times = arguments.listed(rule[t, s] if isinstance(rule, Mapping) else rule(t, s))
    if not set(times) <= set(range(s, len(r) + 1)):
        raise InputError(f"The donor times for t = {t}, s = {s} are {times}, but must lie from {s} to {len(r)}.")
    return times


def _tilted(table: Mapping[str, tuple[float, tuple[float, ...]]]) -> Population:
    """From each pattern's share and tilt: the log odds of that pattern against "111" are tilt . x plus a constant."""
    covariance = 0.7 ** np.abs(np.subtract.outer(range(3), range(3)))
    means = {r: covariance @ tilt for r, (_, tilt) in table.items()}
    return Population({r: share for r, (share, _) in table.items()}, means, covariance)


def monotone() -> Population:
    """Make a population of three visits with dropout, in which those who leave have higher values.

    Returns
    -------
    Population
        One in which NC is right, and AC and CC are wrong.

    Examples
    --------
    >>> import pmmlib as pmm
    >>> pmm.populations.monotone().shares
    {'111': 0.5, '110': 0.25, '100': 0.25}
    """
    return _tilted({"111": (0.5, (0, 0, 0)), "110": (0.25, (-0.6, 1.2, 0)), "100": (0.25, (-0.2, 1.2, 0))})


def nonmonotone() -> Population:
    """Make a population of three variables in six patterns.

    Returns
    -------
    Population
        One in which NC in column order is right, and AC, CC and other orders are wrong.

    Examples
    --------
    >>> import pmmlib as pmm
    >>> list(pmm.populations.nonmonotone().shares)
    ['111', '110', '101', '011', '100', '001']
    """
    return _tilted(
        {
            "111": (0.40, (0, 0, 0)),
            "110": (0.15, (-0.6, 1.2, 0)),
            "101": (0.15, (0.6, 0, -0.8)),
            "011": (0.10, (0, 0.3, 0.3)),
            "100": (0.10, (-0.2, 1.2, 0)),
            "001": (0.10, (0.6, 0, -0.2)),
        }
    )
