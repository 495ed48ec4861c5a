"""Seeded analyses by the paper's kernel. Run in a release's tree, this file prints that release's numbers.

They stand in `released/kernel_*.json`, and `test_released.py` holds today's kernel to them.
"""

import json
import warnings

import numpy as np

import pmmlib as pmm

WEEKS = [0, 2, 4, 8]


def one_sample(data, functional, *restriction, **options):
    result = pmm.bootstrap(pmm.fit(data, *restriction, **options), functional, 12, 10, progress=False)
    return result.to_frame()[["estimate", "se"]]


def trial(wide, restrictions, **options):
    result = pmm.treatment_effects(wide, "arm", WEEKS, restrictions, 12, 10, control="placebo", baseline=0, **options)
    return result.to_frame().query("visit == 8")[["estimate", "se"]]


def analyses():
    """Each analysis by its name, as a function that returns its numbers."""
    panel = pmm.datasets.simulate_panel("skewed", 150, visits=4)
    counts = np.exp(panel / 2).round()
    holes = pmm.populations.nonmonotone().sample(200, 0)
    wide = pmm.datasets.simulate_trial(40)
    whole = wide.round()
    floored = whole.copy()
    floored[WEEKS] = (whole[WEEKS] - 75).clip(lower=0)
    return {
        "means under AC": lambda: one_sample(panel, "mean"),
        "means under CC": lambda: one_sample(panel, "mean", "CC"),
        "medians under NC": lambda: one_sample(panel, "median", "NC"),
        "a share of counts": lambda: one_sample(counts, pmm.Proportion(4, at_most=1)),
        "counts on a declared scale": lambda: one_sample(counts, "variance", bounds=(0, None), step=1),
        "zeros and ones": lambda: one_sample((panel > 0).astype(float).where(panel.notna()), "mean"),
        "booleans": lambda: one_sample((panel > 0).astype("boolean").where(panel.notna()), "mean"),
        "holes in any pattern": lambda: one_sample(holes, "correlation", order="all"),
        "imputations": lambda: np.asarray(pmm.fit(panel).imputations(3)).mean(axis=1),
        "a trial": lambda: trial(wide, ["AC", "3NC", "J2R", "CIR"], effect="ancova"),
        "a delta and a tilt": lambda: trial(wide, "AC", delta={"risperidone": 3}, tilt={"haloperidol": 0.02}),
        "responders on whole scores": lambda: trial(whole, ["AC", "NRI"], responder="percent <= -20"),
        "responders on a floor": lambda: trial(floored, "AC", responder="value <= 0", delta={"risperidone": 1.5}),
    }


def numbers(analysis):
    with warnings.catch_warnings(action="ignore"):
        return np.asarray(analysis(), float).ravel().tolist()


if __name__ == "__main__":
    lines = (f"{json.dumps(name)}: {json.dumps(numbers(analysis))}" for name, analysis in analyses().items())
    print("{\n" + ",\n".join(lines) + "\n}")
