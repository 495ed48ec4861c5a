"""A trial's kernel estimates beside the spline's. `inference/kernel_bias.py` judges the gap."""

from dataclasses import replace
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from pmmlib.base.arrays import Floats
from pmmlib.inference import intervals, kernel_bias
from pmmlib.inference.kernel_bias import KernelCheck
from pmmlib.sampling.montecarlo import original
from pmmlib.surrogates.conditional import Conditional
from pmmlib.trials.analysis import Analysis

if TYPE_CHECKING:
    from pmmlib.trials.effects import Effects


def check_kernel(effects: "Effects", n_jobs: int) -> KernelCheck:
    """Compare each of the effects with the spline's, if a kernel has drawn their missing values."""
    trial, settings = effects.trial, effects.settings
    if not kernel_bias.applies(settings["surrogate"], [plan for one in effects.analyses for plan in one.plans]):
        return KernelCheck(None, [])

    def estimate_with(surrogate: type[Conditional], draws: int) -> Floats:
        """The effects in the order of their table's rows, with ratios as logarithms."""
        batch, estimates = original(len(trial.table.values), settings["seed"]), []
        for analysis in effects.analyses:
            other = Analysis(trial, analysis.rule, replace(analysis.imputation, surrogate=surrogate, draws=draws))
            arms = other.values(batch, 1, n_jobs)[0][:, 0]
            estimates += [trial.contrast.between(arms[a], arms[c]) for a, c in trial.pairs]
        return np.concatenate(estimates)

    def describe(row: pd.Series) -> str:
        return f"{row['treatment']} against {row['control']} at visit {row['visit']} under {row['restriction']}"

    lines = list(effects.contrast_lines())
    labels = pd.concat([pd.DataFrame(line.labels) for line in lines], ignore_index=True)
    kernel = np.concatenate([line.estimates.point for line in lines])
    se = np.concatenate(
        [intervals.standard_error(line.estimates.replicates) * line.correction.inflation for line in lines]
    )
    return kernel_bias.check(labels, kernel, se, estimate_with, settings, describe, trial.contrast.shown)
