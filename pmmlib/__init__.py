"""Missing-data analysis by nonparametric pattern-mixture models (Chen and Sadinle, arXiv:1904.11085)."""

from . import datasets, populations
from .effects import treatment_effects
from .errors import DataWarning, InputError, NoDonorsError
from .functionals import Correlation, EstimatingEquation, Mean, Proportion, Quantile, Regression, Variance
from .inference import bootstrap, density_band
from .model import fit
from .orders import Orders
from .parallel import study
from .plots import plot_patterns
from .reading import read_trial
from .restrictions import ByReason, DonorPatterns, DonorTimes, Mixture
from .tipping import tipping_point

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
    "tipping_point",
    "treatment_effects",
]
