"""Missing-data analysis by nonparametric pattern-mixture models (Chen and Sadinle, arXiv:1904.11085)."""

from . import datasets
from .errors import DataWarning, InputError, NoDonorsError
from .functionals import Correlation, EstimatingEquation, Mean, Proportion, Quantile, Regression, Variance
from .inference import bootstrap, density_band
from .model import fit
from .orders import Orders
from .parallel import study
from .reading import read_trial
from .restrictions import ByReason, DonorPatterns, DonorTimes, Mixture

__version__ = "0.1.0"
