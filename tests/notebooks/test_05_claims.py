"""What notebook 5 says in words must agree with the tables that it writes."""

import numpy as np
import pytest

import pmmlib as pmm
from pmmlib.datasets import simulate_panel

SIGN = "Theorem 1, order of the remainder with plus (as stated)"
PROOF = "Theorem 2's proof, rate of the conditional CDF"


def distance(rows):
    """How many standard errors lie between each prediction and its measurement."""
    return (rows.measured - rows.predicted).abs() / rows.uncertainty


def test_only_the_papers_two_slips_fail(table):
    verdict = table("05_verdict").set_index("claim")
    assert verdict.verdict.value_counts().to_dict() == {"holds": 21, "FAILS": 2}
    assert set(verdict.index[verdict.verdict == "FAILS"]) == {SIGN, PROOF}
    assert set(verdict.index[distance(verdict) > 3]) == {SIGN, PROOF}


def test_the_slips_fail_in_the_way_that_the_text_explains(table):
    verdict = table("05_verdict").set_index("claim")
    for name, explained in {SIGN: 1, PROOF: -0.3}.items():
        assert verdict.measured[name] == pytest.approx(explained, abs=3 * verdict.uncertainty[name])


def test_every_control_is_rejected(table):
    controls = table("05_controls")
    assert controls.verdict.tolist() == ["rejected"] * 10
    assert (distance(controls) > 3).all()


def test_the_delta_method_leaves_an_error_of_smaller_order(table):
    row = table("05_controls").set_index("control").loc["The unexplained part shrinks no faster than the error"]
    assert row.measured < -0.5


def test_intervals_hold_the_smoothed_target_and_not_the_truth(table):
    coverage, data_sets = table("05_coverage").set_index(["data", "parameter"]), 250
    assert coverage["smoothed target"].to_numpy() == pytest.approx(0.95, abs=3 * np.sqrt(0.95 * 0.05 / data_sets))
    assert coverage["bootstrap se / actual"].to_numpy() == pytest.approx(1, abs=3 / np.sqrt(2 * data_sets))
    assert coverage.truth["monotone", "mean"] == pytest.approx(0.8, abs=0.03)
    by_population = coverage.groupby("data").mean()
    assert (by_population.truth < by_population["smoothed target"]).all()


def test_donors_run_out_with_six_visits(table):
    donors = table("05_dimension").set_index(["visits", "n"])["effective donors"]
    assert donors[2, 200] == pytest.approx(50, abs=5)
    assert donors[2, 25_000] > 2000
    assert donors[5, 25_000] > 2 * donors[5, 200]
    assert (donors[[6, 7]] < 5).all()


def test_the_rule_for_six_variables_finds_more_donors_and_nearly_doubles_the_bias():
    def joint_rule(data):
        return (4 / (8 * len(data))) ** (1 / 10) * data.std().to_numpy()

    large = simulate_panel("gaussian", 25_000)
    model = pmm.fit(large, bandwidth=joint_rule(large))
    patients = large.index[large[6].isna() & large[5].notna()][:100]
    assert 100 < np.median([1 / np.sum(model.donor_weights(i) ** 2) for i in patients]) < 300

    def errors(s):
        data = simulate_panel("gaussian", 1000, s)
        hidden = simulate_panel("gaussian", 1000, s, dropout=False)[6].mean()
        models = pmm.fit(data), pmm.fit(data, bandwidth=joint_rule(data))
        return [model.estimate("mean", 2, s)[6] - hidden for model in models]

    # Each bias has a Monte Carlo error of 0.005.
    assert np.mean([errors(s) for s in range(50)], axis=0) == pytest.approx([-0.03, -0.054], abs=3 * 0.005)
