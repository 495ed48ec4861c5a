"""Every result survives a pickle, and can still do all that it could."""

import pickle

import numpy as np
import pandas as pd
import pytest

import pmmlib as pmm

pytestmark = pytest.mark.filterwarnings("ignore::pmmlib.DataWarning")


def copied(result):
    copy = pickle.loads(pickle.dumps(result))
    assert type(copy) is type(result) and repr(copy) == repr(result)
    return copy


@pytest.mark.parametrize("surrogate", pmm.surrogates.SURROGATES)
def test_one_samples_results(surrogate):
    data = pmm.datasets.simulate_panel("gaussian", 60, visits=3).assign(flag=[True, False] * 30)
    model = pmm.fit(data, pmm.DonorPatterns(lambda pattern, needed: ["1111"]), surrogate=surrogate)
    pd.testing.assert_frame_equal(copied(model).sample(2).to_frame(), copied(model.sample(2)).to_frame())
    boot = pmm.bootstrap(model, lambda frame: frame[3].mean(), 10, 2)
    pd.testing.assert_frame_equal(copied(boot).to_frame(0.5), boot.to_frame(0.5))
    assert copied(model.diagnostics()).steps.equals(model.diagnostics().steps)


@pytest.mark.parametrize("responder", [None, "change < -10", lambda y, baseline: y < baseline])
def test_a_trials_results(responder):
    wide = pmm.datasets.simulate_trial(30).query("arm != 'haloperidol'").assign(reason="ill")
    restrictions = [pmm.ByReason("reason", {"ill": "CIR"}), "AC"]
    effects = pmm.treatment_effects(wide, "arm", [0, 4, 8], restrictions, 10, 2, control="placebo", responder=responder)
    tipping = pmm.tipping_point(copied(effects), [5])
    np.testing.assert_array_equal(copied(tipping).to_frame(), pmm.tipping_point(effects, [5]).to_frame())
