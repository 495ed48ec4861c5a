"""Panels in which AC is right, to try the surrogates on shapes that they were not built around.

The first three are those of `datasets.simulate_panel`. All have six visits but the early interaction, which has four.
The targets belong to the last column.
"""

from collections.abc import Callable
from functools import cache
from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy.special import expit

from pmmlib.datasets import simulate_panel

from .baselines import Array

BUILT_IN = ("gaussian", "skewed", "curved")
TARGETS = ("mean", "median", "P(X > 1)")


class Past(NamedTuple):
    """What a visit may depend on: the visit before it (x), the one before that (w), and the first (f)."""

    x: Array
    w: Array
    f: Array


class Panel(NamedTuple):
    """A visit from its past and a standard normal error, and the log odds of leaving before it."""

    visit: Callable[[Past, Array], Array]
    leaving: Callable[[Past], Array] = lambda p: p.x - 2.2


PANELS = {
    "saturating": Panel(lambda p, e: 1.5 * np.tanh(p.x) + 0.5 * e),
    "quadratic": Panel(lambda p, e: 0.5 * p.x + 0.25 * np.minimum(p.x**2, 9) - 0.3 + 0.5 * e),
    "wave": Panel(lambda p, e: 0.5 * p.x + 0.6 * np.sin(2 * p.x) + 0.5 * e),
    "jump": Panel(lambda p, e: 0.5 * p.x + 0.8 * (p.x > 1) + 0.6 * e),
    "fanning": Panel(lambda p, e: 0.7 * p.x + (0.2 + 0.9 * expit(1.5 * p.x)) * e),
    "heavy tails": Panel(lambda p, e: 0.8 * p.x + 0.25 * np.sinh(1.2 * e)),
    "interaction": Panel(lambda p, e: 0.5 * p.x + 0.2 * p.w + 0.4 * p.x * np.tanh(p.w) - 0.1 + 0.6 * e),
    "two slopes": Panel(lambda p, e: np.where(p.f > 0, 0.95, 0.3) * p.x + 0.6 * e),
    "earlier bend": Panel(
        lambda p, e: 0.5 * p.x + 0.6 * np.abs(p.w) - 0.5 + 0.6 * e, lambda p: 0.5 * p.x + 0.7 * p.w - 2.2
    ),
}
EARLY_INTERACTION = "early interaction"
SHAPES = (*BUILT_IN, *PANELS, EARLY_INTERACTION)


def _early_interaction(n: int, seed: int, dropout: bool) -> pd.DataFrame:
    """The spline's worst case, from notebook 09: it has no term for the product of the first two visits."""
    rng = np.random.default_rng(seed)
    first, second, third, noise = rng.normal(size=(4, n))
    last = first * second + 0.5 * noise
    leaves = rng.random(n) < expit(first + second - 1.5)
    return pd.DataFrame({1: first, 2: second, 3: third, 4: np.where(leaves & dropout, np.nan, last)})


def panel(shape: str, n: int, seed: int, dropout: bool = True) -> pd.DataFrame:
    """`n` patients in columns numbered from 1. Without `dropout` the same patients come back complete."""
    if shape in BUILT_IN:
        return simulate_panel(shape, n, seed, dropout=dropout)
    if shape == EARLY_INTERACTION:
        return _early_interaction(n, seed, dropout)
    rng, (visit, leaving) = np.random.default_rng(seed), PANELS[shape]
    x, left = rng.standard_normal((n, 6)), np.zeros((n, 6), bool)
    for s in range(1, 6):
        past = Past(x[:, s - 1], x[:, s - 2] if s > 1 else np.zeros(n), x[:, 0])
        x[:, s] = visit(past, x[:, s])
        left[:, s] = left[:, s - 1] | (rng.random(n) < expit(leaving(past)))
    return pd.DataFrame(np.where(left & dropout, np.nan, x), columns=range(1, 7))


def targets(last: Array) -> Array:
    return np.array([last.mean(), np.median(last), (last > 1).mean()])


@cache
def truth(shape: str) -> Array:
    """From four million patients with nothing hidden, so good to about 0.0006."""
    return targets(np.concatenate([panel(shape, 10**6, 10**9 + s, dropout=False).iloc[:, -1] for s in range(4)]))
