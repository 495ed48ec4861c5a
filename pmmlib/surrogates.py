"""The surrogates by name."""

from . import arguments
from .conditional import Conditional
from .gaussian import GaussianConditional
from .kde import KernelConditional
from .local_linear import LocalLinearConditional

SURROGATES: dict[str, type[Conditional]] = {
    "kde": KernelConditional,
    "gaussian": GaussianConditional,
    "local-linear": LocalLinearConditional,
}


def surrogate_named(name: str) -> type[Conditional]:
    """The surrogate with this name."""
    return SURROGATES[arguments.choice("surrogate", name, SURROGATES)]
