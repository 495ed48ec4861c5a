"""Missing-data analysis by nonparametric pattern-mixture models (Chen and Sadinle, arXiv:1904.11085)."""

import importlib

from pmmlib import datasets, moved, populations, textbook
from pmmlib.base.errors import DataWarning, InputError, NoDonorsError
from pmmlib.base.parallel import study
from pmmlib.donors.orders import Orders
from pmmlib.donors.restrictions import DonorPatterns, DonorTimes, Mixture
from pmmlib.files.reading import read_trial
from pmmlib.inference import bootstrap, density_band
from pmmlib.model import fit
from pmmlib.sampling.functionals import (
    Correlation,
    EstimatingEquation,
    Mean,
    Proportion,
    Quantile,
    Regression,
    Variance,
)
from pmmlib.trials.estimation import treatment_effects
from pmmlib.trials.plots import plot_patterns
from pmmlib.trials.strategies import ByReason
from pmmlib.trials.tipping import tipping_point

__version__ = "0.1.0"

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


def __getattr__(name: str) -> object:
    """A module of an earlier release, as in `pmmlib.errors.InputError`."""
    if name in moved.MOVED:
        return importlib.import_module(f"{__name__}.{name}")
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
