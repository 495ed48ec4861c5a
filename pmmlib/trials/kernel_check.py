"""A trial's kernel estimates beside the spline's. `inference/kernel_bias.py` judges the gap."""

from functools import partial
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from pmmlib.base.arrays import Floats
from pmmlib.inference import intervals, kernel_bias
from pmmlib.inference.kernel_bias import KernelCheck, KernelResult
from pmmlib.surrogates.conditional import Batch, Conditional
from pmmlib.trials.analysis import Analysis

if TYPE_CHECKING:
    from pmmlib.trials.effects import Effects


class _EffectsWith:
    """The effects of some analyses under another surrogate, as one statistic of the bootstrap."""

    stored = 0

    def __init__(self, analyses: list[Analysis], surrogate: type[Conditional], draws: int) -> None:
        self.trial, self.draws = analyses[0].trial, draws
        self.analyses = [analysis.with_surrogate(surrogate, draws) for analysis in analyses]
        self.plans = [plan for analysis in self.analyses for plan in analysis.plans]

    def __call__(self, batch: Batch) -> Floats:
        """The effects in the order of their table's rows, with ratios as logarithms."""
        effects = []
        for analysis in self.analyses:
            arms, _ = analysis.values(batch)
            effects += [self.trial.contrast.between(arms[a], arms[c]) for a, c in self.trial.pairs]
        return np.hstack(effects)


def _describe(row: pd.Series) -> str:
    return f"{row['treatment']} against {row['control']} at visit {row['visit']} under {row['restriction']}"


def check_kernel(effects: "Effects", n_jobs: int) -> KernelCheck:
    """Compare each of the effects with the spline's, if a kernel has drawn their missing values."""
    plans = [plan for analysis in effects.analyses for plan in analysis.plans]
    if not kernel_bias.applies(effects.settings["surrogate"], plans):
        return KernelCheck(None, [])
    lines = list(effects.contrast_lines())
    errors = [intervals.standard_error(line.estimates.replicates) * line.correction.inflation for line in lines]
    kernel = KernelResult(
        labels=pd.concat([pd.DataFrame(line.labels) for line in lines], ignore_index=True),
        estimates=np.concatenate([line.estimates.point for line in lines]),
        se=np.concatenate(errors),
        arms=effects.trial.arms,
        settings=effects.settings,
        with_surrogate=partial(_EffectsWith, effects.analyses),
        describe=_describe,
        shown=effects.trial.contrast.shown,
    )
    return kernel_bias.check(kernel, n_jobs)
