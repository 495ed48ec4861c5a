"""What a column is taken to be, and what the user is told about it."""

import numpy as np
import pandas as pd
import pytest
from trials_in_tests import analyse

import pmmlib as pmm
from pmmlib.base.kinds import is_identifier, kind_of, plain_spelling
from pmmlib.base.table import as_table
from pmmlib.cli import main

pytestmark = pytest.mark.filterwarnings("error::pmmlib.DataWarning")


@pytest.mark.parametrize(
    ("name", "values", "kind"),
    [
        ("x", np.linspace(0, 1, 30) ** 2, "continuous"),
        ("x", [0.1, 0.2, 0.5] * 10, "on a grid"),
        ("x", [0, 1, None] * 10, "binary"),
        ("x", [1, 2] * 15, "binary"),
        ("x", [True, False] * 15, "binary"),
        ("patient", ["yes", "no"] * 15, "binary"),
        ("subject", ["art", "maths", "music"] * 10, "unordered"),
        ("x", pd.Categorical([1, 2, 3] * 10, ordered=True), "ordered"),
        ("x", [*range(101, 116), *range(201, 216)], "identifier"),
        ("x", [f"P{row}" for row in range(30)], "identifier"),
        ("Subject ID", [17, 5, 230] * 10, "identifier"),
    ],
)
def test_the_kind_of_a_column(name, values, kind):
    assert kind_of(as_table(pd.DataFrame({name: values})), 0) == kind


def test_measured_whole_numbers_are_not_taken_for_serial_numbers():
    rng = np.random.default_rng(0)
    samples = (rng.normal(0, sd, rows).round() for sd in (10, 30, 100, 300, 1000) for rows in (30, 60, 120) * 100)
    assert not any(is_identifier("x", values) for values in samples)


@pytest.mark.parametrize("other", ["placebo.", "Placebo", "placebo ", "place-bo", "'placebo'"])
def test_arms_that_look_alike_are_warned_of_from_a_frame_and_from_a_file(other, tmp_path):
    wide = pmm.datasets.simulate_trial(30).astype({"arm": str}).replace({"arm": {"haloperidol": other}})
    assert "look alike" in analyse(wide, surrogate="spline").warned
    with pytest.warns(pmm.DataWarning, match="look alike"):
        pmm.fit(wide[["arm", 0]])
    wide.to_csv(tmp_path / "trial.csv", index=False)
    with pytest.warns(pmm.DataWarning, match="differ only in"):
        pmm.read_trial(tmp_path / "trial.csv", arm="arm")


@pytest.mark.parametrize("labels", [("2.5 mg", "25 mg"), (".5", "5"), ("A+", "A-"), ("A", "A-"), ("1-2", "12")])
def test_punctuation_that_has_a_meaning_tells_labels_apart(labels):
    assert plain_spelling(labels[0]) != plain_spelling(labels[1])


@pytest.fixture
def zeros_and_ones():
    panel = pmm.datasets.simulate_panel("gaussian", 200, visits=2)
    return panel.assign(ill=(panel.pop(2).dropna() > 0).astype(float))[[1, "ill"]]


def share_ill(frame):
    return (frame["ill"] == 1).mean()


@pytest.mark.parametrize(
    "use",
    [
        lambda model: model.sample(2),
        lambda model: model.imputations(2),
        lambda model: model.estimate(share_ill, 2),
        lambda model: model.estimate("median", 2),
    ],
)
def test_the_kernel_warns_before_it_shows_smoothed_zeros_and_ones(zeros_and_ones, use):
    with pytest.warns(pmm.DataWarning, match=r"\['ill'\] have only two values.*astype\('category'\)"):
        use(pmm.fit(zeros_and_ones))
    use(pmm.fit(zeros_and_ones.astype({"ill": "category"})))
    use(pmm.fit(zeros_and_ones, surrogate="spline"))
    use(pmm.fit(zeros_and_ones, bandwidth={"ill": 0}))


def test_the_kernels_mean_of_zeros_and_ones_gets_only_a_note(zeros_and_ones):
    model = pmm.fit(zeros_and_ones)
    model.estimate("mean")
    model.estimate(pmm.Quantile(0.5, 1))
    assert model.notes == ["The columns ['ill'] have only two values, and are taken to be binary."]


def test_numbers_in_names_that_state_no_time_count_only_if_the_dropout_agrees():
    panel = pmm.datasets.simulate_panel("gaussian", 200, visits=3)
    assert not pmm.fit(panel.set_axis(["pm10", "pm2.5", "pm1"], axis=1)).notes
    with pytest.warns(pmm.DataWarning, match=r"fit data\[\['y1', 'y2', 'y10'\]\]"):
        pmm.fit(panel.set_axis(["y1", "y2", "y10"], axis=1).sort_index(axis=1))


def test_a_cluster_given_by_name_gets_the_cure():
    model = pmm.fit(pmm.datasets.simulate_panel("gaussian", 50, visits=2))
    with pytest.raises(pmm.InputError, match=r"data\['site'\], and leave it out of the data for fit"):
        pmm.bootstrap(model, cluster="site")


def test_mar_warns_only_where_ac_is_another_assumption():
    dropout = pmm.datasets.simulate_panel("gaussian", 200, visits=3)
    skipped = dropout.copy()
    skipped.loc[dropout.dropna().index[:7], 2] = np.nan
    pmm.fit(dropout, "MAR")
    pmm.fit(skipped.dropna(subset=3), "MAR")  # With one incomplete column, AC is MAR.
    pmm.fit(skipped, "AC")
    with pytest.warns(pmm.DataWarning, match=r"not missing at random \(MAR\), since 7 of the rows skip"):
        pmm.fit(skipped, "MAR")
    with pytest.warns(pmm.DataWarning, match="drawn out of order"):
        pmm.fit(dropout, "MAR", order=[3, 2, 1])
    wide = pd.concat([dropout.assign(arm="placebo"), skipped.assign(arm="drug")], ignore_index=True)
    assert "not missing at random" in analyse(wide, restrictions="MAR", surrogate="spline").warned
    assert "not missing at random" not in analyse(wide, restrictions="AC", surrogate="spline").warned


@pytest.mark.parametrize("code", [-9, -99, 999])
def test_a_code_for_a_missing_value_is_warned_of_without_a_file(code):
    wide = pmm.datasets.simulate_trial(30).fillna({8: code})
    assert f"Column 8 holds {code}, which looks like a code" in analyse(wide, surrogate="spline").warned
    with pytest.warns(pmm.DataWarning, match="looks like a code"):
        pmm.fit(wide[[0, 8]])


def test_the_command_gives_each_doubt_about_a_column_once(tmp_path, capsys):
    wide = pmm.datasets.simulate_trial(30).astype({"arm": str}).replace({"arm": {"haloperidol": "placebo."}})
    wide.fillna({8: 999}).to_csv(tmp_path / "trial.csv", index=False)
    main(["analyze", str(tmp_path / "trial.csv"), *"--arm arm --visits 0,8 --restrictions AC --replicates 5".split()])
    said = capsys.readouterr().err
    assert said.count("looks like a code") == 1 and said.count("'placebo.' and") + said.count("and 'placebo.'") == 1
