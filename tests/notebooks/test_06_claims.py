"""What notebook 06 and the verdict in docs/paper.md say of the schizophrenia trial."""

import pytest
from pytest import approx

DRUGS = "risperidone − haloperidol"
AGAINST_PLACEBO = ["haloperidol − placebo", "risperidone − placebo"]


@pytest.fixture
def week_8(table):
    return table("06_surrogates").set_index(["surrogate", "contrast", "restriction"]).sort_index()


def test_68_finish_and_the_fewest_on_placebo(table):
    counts = table("06_dropout").set_index("arm")
    assert (counts["8"].sum(), counts["8"].idxmin(), counts.loc["haloperidol", "6"]) == (68, "placebo", 3)


def test_the_textbook_agrees_with_the_library(table):
    """One draw of the mean has a standard deviation of 1.8. An end from 79 resamples has an error of 0.30 se."""
    library, by_hand = (row for _, row in table("06_by_hand").iterrows())
    assert round(library.estimate) == 94
    assert by_hand.estimate == approx(library.estimate, abs=3 * 1.8 * (2 / 100) ** 0.5)
    assert [by_hand.lower, by_hand.upper] == approx([library.lower, library.upper], abs=3 * 0.31 * library.se)


def test_the_kernel_separates_both_drugs_from_placebo_but_not_from_each_other(week_8):
    assert (week_8.loc["kde"].loc[AGAINST_PLACEBO].upper < 0).all()
    drugs = week_8.loc["kde", DRUGS]
    assert (drugs.estimate.round() == -5).all() and (drugs.upper > 4).all() and (drugs.lower < -15).all()
    assert drugs.loc["AC", ["estimate", "se"]].tolist() == approx([-5.3, 5.8], abs=0.05)
    assert drugs.loc["AC", ["lower", "upper"]].round().tolist() == [-16, 6]


def test_the_drugs_differ_in_week_4_alone(table):
    drugs = table("06_effects").query("treatment == 'risperidone' and control == 'haloperidol'")
    assert set(drugs.visit[drugs.upper < 0]) == {4}


def test_a_draw_of_week_8_rests_on_one_or_two_donors(table):
    last = table("06_donors").query("week == 8")
    assert (last.donors.min(), last.donors.max()) == (16, 27)
    assert set(last.effective.round()) == {1, 2}


def test_the_arms_are_biased_and_their_differences_hardly(table):
    rows = table("06_contrast_bias").set_index("target")
    arms = rows.loc[["placebo", "haloperidol", "risperidone"]]
    differences = rows.loc[[*AGAINST_PLACEBO, DRUGS]]
    assert arms.bias.between(-1.5, 0).all()
    assert arms.bias.mean() < -3 * arms.bias_mc_error.mean() / 3**0.5
    assert (differences.bias.abs() < differences.empirical_se / 4).all()
    assert round(arms.bias.placebo) == -1
    assert round(differences.bias[DRUGS] / differences.empirical_se[DRUGS], 1) == 0.1
    assert differences.coverage.tolist() == approx([0.95] * 3, abs=3 * (0.95 * 0.05 / 400) ** 0.5)


def test_only_nc_draws_resamples_again(table):
    redrawn = table("06_redrawn").set_index("restriction")
    assert not redrawn.drop("NC").any(axis=None)
    assert round(100 * redrawn.haloperidol["NC"] / (1000 + redrawn.haloperidol["NC"])) == 6


def test_the_spline_is_less_sure(week_8):
    spline = week_8.loc["spline"]
    assert (spline.se > week_8.loc["kde"].se).all()
    assert (spline.loc[AGAINST_PLACEBO].estimate < -10).all()
    assert (spline.loc["risperidone − placebo"].upper.abs() < 2.5).all()
    assert spline.loc[DRUGS].estimate[["AC", "3NC"]].tolist() == approx([-2, -2], abs=0.9)
    assert 1 < spline.loc[DRUGS].estimate["NC"] < 6
    assert (spline.loc[DRUGS].upper > 0).all()


def test_all_108_patients_are_found_in_the_pooled_file_and_none_by_chance(table):
    matches = table("06_pooled_matches").set_index(["changes", "extract"])
    assert matches.loc["as they are"].sum().to_dict() == {"control": 70, "risperidone": 38, "not found": 0}
    assert matches.loc[("as they are", "risperidone")].tolist() == [0, 38, 0]
    assert matches.loc["one point added", "not found"].sum() == 108


def test_risperidone_beats_the_pooled_control_in_every_analysis(table):
    effects = table("06_pooled_effects")
    assert len(effects) == 6 and (effects.upper < 0).all()
    assert set(effects.estimate.round()) <= {-10, -11}
    assert (effects.mc_error < effects.se / 10).all()


def test_the_pooled_arms_move_together_and_the_kernel_stays_nearer_the_completers(table):
    means = table("06_pooled_means").fillna("").set_index(["surrogate", "restriction"]).sort_index()
    assert means.control["completers", ""] == approx(-11, abs=0.5)
    assert means.control["kde", "AC"] == approx(-5, abs=0.5)
    assert abs(means.control["spline", "NC"]) < 2
    assert (means.loc["kde"] > means.loc["completers", ""]).all(axis=None)
    assert (means.loc["spline"] > means.loc["kde"]).all(axis=None)
