"""Surrogates (section 3.1): each turns one step's donors into a distribution to draw from.

`conditional.py` says what a surrogate is given and must return. A subclass of `Conditional` that has a `name` and
stands in any file of this folder can be chosen by that name.
"""

import importlib
import pkgutil

from pmmlib.base import arguments
from pmmlib.surrogates.conditional import SURROGATES, Conditional

__all__ = ["SURROGATES", "surrogate_named"]

for _file in pkgutil.iter_modules(__path__):
    importlib.import_module(f"{__name__}.{_file.name}")


def surrogate_named(name: str) -> type[Conditional]:
    """The surrogate with this name."""
    return SURROGATES[arguments.choice("surrogate", name, SURROGATES)]
