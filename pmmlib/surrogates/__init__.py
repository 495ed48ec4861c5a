"""Surrogates (section 3.1): each turns one step's donors into a distribution to draw from.

`conditional.py` says what a surrogate is given and must return. Read it first, and then `kde.py`, which is the paper's
surrogate. The three others are regressions, and `regression.py` holds what they share.
"""

from pmmlib.base import arguments
from pmmlib.surrogates.conditional import Conditional
from pmmlib.surrogates.gaussian import GaussianConditional
from pmmlib.surrogates.kde import KernelConditional
from pmmlib.surrogates.local_linear import LocalLinearConditional
from pmmlib.surrogates.spline import SplineConditional

SURROGATES: dict[str, type[Conditional]] = {
    "kde": KernelConditional,
    "spline": SplineConditional,
    "gaussian": GaussianConditional,
    "local-linear": LocalLinearConditional,
}
"""The surrogates that a user can choose, each under its `name`."""


def surrogate_named(name: str) -> type[Conditional]:
    """The surrogate with this name."""
    return SURROGATES[arguments.choice("surrogate", name, SURROGATES)]
