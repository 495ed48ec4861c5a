"""What notebook 07 says of Beat the Blues, and of the children who skip a test."""

import numpy as np
from pytest import approx

import pmmlib as pmm
from tools.project import ROOT, read_source


def test_every_estimate_favours_the_therapy_and_nc_dives_in_month_5(table):
    estimates = table("07_effects").pivot(index="visit", columns="restriction", values="estimate")
    assert (estimates < 0).all(axis=None)
    assert (estimates.AC - estimates.CC).abs().max() < 1.5
    assert estimates.NC["bdi.5m"] < estimates.AC["bdi.5m"] - 3


def test_the_conclusion_for_month_8(table):
    last = table("07_effects").query("visit == 'bdi.8m'").set_index("restriction")
    assert last.estimate["AC"] == approx(-2.5, abs=3 * last.mc_error["AC"])
    assert last.loc["AC", ["lower", "upper"]].tolist() == approx([-6, 2], abs=0.7)
    assert (last.upper > 0).all()


def test_the_responder_rates_are_undecided(table):
    rates = table("07_responders")
    assert (rates.lower < 0).all() and (rates.upper > 0).all()


def test_simultaneous_intervals_are_about_a_quarter_wider(table):
    ends = table("07_simultaneous")
    widths = {kind: ends[f"{kind}_upper"] - ends[f"{kind}_lower"] for kind in ["one visit", "all visits"]}
    assert (widths["all visits"] / widths["one visit"]).mean() == approx(1.25, abs=0.07)


def test_the_way_of_filling_skipped_tests_matters_little(table):
    rows = table("07_carriers").assign(width=lambda rows: rows.upper - rows.lower).groupby("week")
    assert (rows.estimate.max() - rows.estimate.min() < rows.width.min() / 3).all()


def test_the_kernel_agrees_with_the_spline(table):
    rows = table("07_kernel_check")
    assert not rows.biased.any() and (rows.gap.abs() < 1).all()


def test_one_pooled_fit_shrinks_the_difference_of_medians_and_a_fit_for_each_arm_does_not():
    def week_8(patients, s):
        return np.asarray(pmm.fit(patients, surrogate="spline").sample(4, s))[..., -1]

    def differences(s):
        trial = pmm.datasets.simulate_trial(seed=s).set_index("arm")
        by_arm = np.median(week_8(trial.loc["risperidone"], s)) - np.median(week_8(trial.loc["placebo"], s))
        treated, untreated = np.hsplit(week_8(trial.loc[["risperidone", "placebo"]], s), 2)
        return by_arm, np.median(treated) - np.median(untreated)

    # One trial's difference has a standard deviation of 4.3.
    assert np.mean([differences(s) for s in range(60)], axis=0) == approx([-19, -14], abs=3 * 4.3 / 60**0.5)


def test_the_visits_can_still_be_asked_for_by_the_packages_own_names(tmp_path):
    source = read_source(ROOT / "notebooks" / "07_your_own_trial.py")
    first, *cells = (cell.source for cell in source.cells if cell.cell_type == "code")
    names = {}
    exec(first, names)
    names |= {"visits": "bdi.2m,bdi.6m", "output_dir": tmp_path}
    for cell in cells:
        if "trial" not in names and not cell.startswith("notice("):
            exec(cell, names)
    names["scratch"].cleanup()
    assert names["trial"][["bdi.2m", "bdi.6m"]].count().tolist() == [97, 58]
