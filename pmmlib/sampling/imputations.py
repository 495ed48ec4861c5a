"""Proper multiple imputations, for an analysis outside pmmlib that is pooled by Rubin's (1987) rules.

The draws of one fitted model all rest on the same donors, so they vary too little for those rules. Here each
imputation fits the model to a new bootstrap resample, and completes the original rows once.
"""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from pmmlib.base import limits
from pmmlib.base.arrays import Floats
from pmmlib.compiled.streams import root
from pmmlib.donors.plan import Plan
from pmmlib.sampling.montecarlo import stack
from pmmlib.sampling.resampler import Resampler
from pmmlib.sampling.resampling import Replicates, StatisticOf, replicate
from pmmlib.sampling.sampler import Sampler, ZeroWeightsError
from pmmlib.surrogates.conditional import Batch

SamplersFor = Callable[[Batch], list[Sampler]]
"""From a batch of resamples to a sampler for each arm."""


def _check_donors(plans: list[Plan], batch: Batch) -> None:
    """Ask for another resample where a step has no donors, even if its patients are not in this one."""
    lacking = np.zeros(len(batch.keys), bool)
    for plan in plans:
        for step in plan.steps():
            lacking |= ~batch.counts[:, step.donors].any(axis=1)
    if lacking.any():
        error = ZeroWeightsError("A resample has no donors for some step.")
        error.replicates = np.flatnonzero(lacking)
        raise error


def impute(
    samplers_for: SamplersFor, plans: list[Plan], resampler: Resampler, m: int, seed: int, n_jobs: int
) -> Replicates:
    """`m` imputations as stored values (m, rows, columns), and the number of resamples that were redrawn."""
    values = plans[0].table.values
    limits.check_completed(m, *values.shape)

    def complete_once(resamples: Batch) -> Floats:
        _check_donors(plans, resamples)
        original_rows = Batch(np.ones_like(resamples.counts), resamples.keys)
        completed = np.empty((len(resamples.keys), *values.shape))
        for sampler in samplers_for(resamples):
            from_resample = replace(sampler, donor_batch=resamples)
            samples = stack(from_resample, original_rows, 1)  # For each resample, (columns, rows, one draw).
            completed[:, sampler.plan.arm.rows] = [sample[..., 0].T for sample in samples]
        return completed

    # To the bootstrap, an imputation is just a statistic with very many values.
    statistic = StatisticOf(complete_once, plans, draws=1, stored=values.size)
    [imputations] = replicate(replace(resampler, key=root(seed)), [statistic], m, n_jobs, None)
    return imputations
