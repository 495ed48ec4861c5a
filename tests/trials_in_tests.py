"""Short ways to run a trial analysis in a test, and to read the simulated cases that once went wrong."""

import warnings
from pathlib import Path

import pandas as pd

import pmmlib as pmm

SURROGATES = ["kde", "spline", "gaussian", "local-linear"]
CASES = Path(__file__).parent / "trials" / "cases"


def case(name):
    return pd.read_csv(CASES / f"{name}.csv", index_col=0)


def analyse(wide, **options):
    """A quick analysis against placebo. Its warnings are kept in `.warned`, not raised."""
    defaults = {"restrictions": "AC", "replicates": 2, "draws": 10, "control": "placebo", "n_jobs": 1}
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        effects = pmm.treatment_effects(wide, **defaults | options)
    assert all(issubclass(warning.category, pmm.DataWarning) for warning in caught), [str(w.message) for w in caught]
    effects.warned = " ".join(str(warning.message) for warning in caught)
    assert all(str(warning.message) in effects.notes for warning in caught)
    return effects


def last(effects, restriction=None):
    """The summary's row for the last visit."""
    summary = effects.summary()
    return summary[summary.restriction == (restriction or summary.restriction.iloc[0])].iloc[-1]


def said(effects):
    return " ".join(effects.notes)
