"""Where each public name lives. The package loads this file when one of them is first used."""

# ruff: noqa: F401
from pmmlib import datasets, populations, textbook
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
