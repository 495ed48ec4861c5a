"""Missing-data analysis by nonparametric pattern-mixture models (Chen and Sadinle, arXiv:1904.11085)."""

# NumPy, pandas and Numba take seconds to load, so the names below are loaded on first use, from `public.py`.
# That lets the command line answer --help at once, and take charge of Ctrl-C before anything slow begins.
# ruff: noqa: F403, F405

import importlib

from pmmlib import moved

__version__ = "0.2.0"

__all__ = [
    "ByReason",
    "Correlation",
    "DataWarning",
    "DonorPatterns",
    "DonorTimes",
    "EstimatingEquation",
    "InputError",
    "Mean",
    "Mixture",
    "NoDonorsError",
    "Orders",
    "Proportion",
    "Quantile",
    "Regression",
    "Variance",
    "bootstrap",
    "datasets",
    "density_band",
    "fit",
    "plot_patterns",
    "populations",
    "read_trial",
    "study",
    "textbook",
    "tipping_point",
    "treatment_effects",
]

moved.install()

TYPE_CHECKING = False  # Type checkers take this name for true. Importing it from `typing` would cost 10 ms.
if TYPE_CHECKING:
    from pmmlib.public import *
else:

    def __getattr__(name: str) -> object:
        """Load a module, as in `pmmlib.model` or an earlier release's `pmmlib.errors`, or else a public name."""
        from importlib.util import find_spec

        if name.isidentifier() and not name.startswith("_") and find_spec(f"{__name__}.{name}"):
            return importlib.import_module(f"{__name__}.{name}")
        if name not in __all__:
            raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
        globals()[name] = getattr(importlib.import_module(f"{__name__}.public"), name)
        return globals()[name]

    def __dir__() -> list[str]:
        """What tab completion offers."""
        return sorted({*globals(), *__all__})
