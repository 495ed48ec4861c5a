"""The same data give the same answer however they are stored, or else a message that names the cause."""

import re
import warnings

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.special import expit

import pmmlib as pmm
from pmmlib.base.frames import as_typed

pl = pytest.importorskip("polars")
pa = pytest.importorskip("pyarrow")

VISITS = ["week0", "week2", "week4", "week12"]
ROWS = 240
SEEDS = st.integers(0, 2**32 - 1)
FEW_TABLES = settings(max_examples=3)


def scores(seed):
    """A trial whose outcome is in tenths, with dropout that depends on the last value seen."""
    rng = np.random.default_rng(seed)
    standard = rng.multivariate_normal(np.zeros(4), 0.7 ** np.abs(np.subtract.outer(range(4), range(4))), ROWS)
    leaves = rng.random((ROWS, 3)) < expit(standard[:, :3] - 2)
    is_gone = np.c_[np.zeros(ROWS, bool), np.logical_or.accumulate(leaves, axis=1)]
    wide = pd.DataFrame((6.5 + 0.4 * standard).round(1), columns=VISITS).mask(is_gone)
    return wide.assign(arm=rng.permutation(["placebo", "drug"] * (ROWS // 2)))


def coded(wide, no, yes):
    """The same trial with a binary outcome."""
    return wide.assign(
        **{name: (wide[name] <= 6.4).map({False: no, True: yes}).mask(wide[name].isna()) for name in VISITS}
    )


def as_lists(wide):
    return {name: [None if pd.isna(value) else value for value in column] for name, column in wide.items()}


def as_polars(wide, dtype=None):
    return pl.DataFrame(as_lists(wide), schema_overrides=dtype and dict.fromkeys(VISITS, dtype))


def as_dictionaries(wide):
    """Arrow lists the labels in the order in which they first appear."""
    columns = {name: pa.array(values) for name, values in as_lists(wide).items()}
    return pa.table({name: array.dictionary_encode() if name in VISITS else array for name, array in columns.items()})


def with_dtype(wide, dtype):
    return wide.astype(dict.fromkeys(VISITS, dtype))


NUMBER_TYPES = {
    "float32": lambda wide: with_dtype(wide, "float32"),
    "float32, widened again": lambda wide: with_dtype(with_dtype(wide, "float32"), "float64"),
    "nullable": lambda wide: with_dtype(wide, "Float32"),
    "objects": lambda wide: with_dtype(wide, object),
    "Arrow columns": lambda wide: with_dtype(wide, "float32[pyarrow]"),
    "Arrow table": lambda wide: pa.table(as_lists(wide)),
    "polars": lambda wide: as_polars(wide, pl.Float32),
}
BINARY_TYPES = {
    "float32": lambda wide: with_dtype(coded(wide, 0, 1), "float32"),
    "nullable integers": lambda wide: with_dtype(coded(wide, 0, 1), "Int8"),
    "nullable booleans": lambda wide: with_dtype(coded(wide, False, True), "boolean"),
    "polars booleans": lambda wide: as_polars(coded(wide, False, True)),
    "labels": lambda wide: coded(wide, "no", "yes"),
    "categories": lambda wide: with_dtype(coded(wide, "no", "yes"), "category"),
    "Enum": lambda wide: as_polars(coded(wide, "no", "yes"), pl.Enum(["yes", "no"])),
    "Arrow dictionaries": lambda wide: as_dictionaries(coded(wide, "no", "yes")),
}
EXTRA_COLUMNS = {
    "patient": np.arange(ROWS) % (ROWS // 2),
    "USUBJID": [f"S-{row}" for row in range(ROWS)],
    "Patient no.": np.arange(ROWS) * 37 + 1000,
    "randomisation": np.random.default_rng(0).permutation(ROWS) + 101,
    "initials": [f"A{row}" for row in range(ROWS)],
    "age": np.random.default_rng(0).integers(20, 80, ROWS),
}


def outcome(analysis, data, **options):
    """The estimates or, after an error, None; and all that the user was warned of."""
    with warnings.catch_warnings(record=True, action="always") as caught:
        try:
            estimates = analysis(data, **options)
        except pmm.InputError as error:
            return None, str(error)
    return estimates, " ".join(str(warning.message) for warning in caught)


def one_sample(data, functional, surrogate="spline"):
    data = data.drop(columns="arm") if isinstance(data, pd.DataFrame) else data.drop("arm")
    return pmm.fit(data, surrogate=surrogate).estimate(functional, draws=20).iloc[-1]


def trial(data, restrictions="AC", **options):
    options = {"control": "placebo", "surrogate": "spline", "replicates": 40, "draws": 20} | options
    return pmm.treatment_effects(data, restrictions=restrictions, n_jobs=1, **options).summary().iloc[-1]


def read_first(data, **options):
    return trial(pmm.read_trial(data, arm="arm"), **options)


@pytest.mark.parametrize("storage", NUMBER_TYPES)
@FEW_TABLES
@given(SEEDS)
def test_numbers_mean_the_same_in_every_type(storage, seed):
    wide = scores(seed)
    stored = NUMBER_TYPES[storage](wide)
    for functional in (pmm.Proportion("week12", at_most=6.4), lambda frame: (frame["week12"] > 6.4).mean()):
        assert outcome(one_sample, stored, functional=functional) == (one_sample(wide, functional), "")
    plain, doubts = outcome(trial, wide, responder="change <= -0.2")
    for analysis in (trial, read_first):
        effect, warned = outcome(analysis, stored, responder="change <= -0.2")
        assert (effect.estimate, warned) == (plain.estimate, doubts)


@pytest.mark.parametrize("storage", BINARY_TYPES)
@FEW_TABLES
@given(SEEDS)
def test_a_binary_outcome_means_the_same_in_every_type(storage, seed):
    wide = scores(seed)
    numbers = with_dtype(coded(wide, 0, 1), float)
    stored = BINARY_TYPES[storage](wide)
    for restriction in ("AC", "NRI"):
        effect, warned = outcome(trial, stored, restrictions=restriction)
        assert not warned
        assert effect.estimate == pytest.approx(trial(numbers, restriction).estimate)


@pytest.mark.parametrize("labels", [["well", "ill"], ["ill", "well"]])
def test_a_list_of_labels_does_not_say_which_is_the_response(labels):
    wide = coded(scores(0), *labels)
    enum = as_polars(wide, pl.Enum(labels))
    dictionaries = as_dictionaries(wide)
    for stored in (wide, enum, enum.to_arrow(), dictionaries, dictionaries.to_pandas(types_mapper=pd.ArrowDtype)):
        assert "must know which label is the response" in outcome(trial, stored, restrictions="NRI")[1]
        assert trial(stored, "NRI", responder="well").estimate == trial(wide, "NRI", responder="well").estimate


def test_the_listed_order_of_pandas_categories_is_followed_with_a_warning_unless_it_is_a_ranking():
    wide = coded(scores(0), "worse", "better")
    listed, doubt = outcome(trial, with_dtype(wide, pd.CategoricalDtype(["worse", "better"])), restrictions="NRI")
    assert "'worse', only because it is listed first" in doubt
    ranked = with_dtype(wide, pd.CategoricalDtype(["worse", "better"], ordered=True))
    effect, doubt = outcome(trial, ranked, restrictions="NRI")
    assert (effect.estimate, doubt) == (listed.estimate, "")


def test_an_enum_still_lists_the_arms():
    wide = as_polars(scores(0)).cast({"arm": pl.Enum(["drug", "placebo"])})
    assert trial(wide, control=None).control == "drug"


@FEW_TABLES
@given(SEEDS)
def test_the_order_of_the_rows_matters_only_to_the_monte_carlo_error(seed):
    wide = scores(seed)
    plain = trial(wide, responder="value <= 6.4", draws=50)
    shuffled = trial(wide.sample(frac=1, random_state=0), responder="value <= 6.4", draws=50)
    assert abs(shuffled.estimate - plain.estimate) < 4 * np.hypot(plain.mc_error, shuffled.mc_error)


@FEW_TABLES
@given(SEEDS)
def test_visits_that_were_sorted_as_text_are_warned_of(seed):
    wide = scores(seed).sort_index(axis=1)
    for _, warned in (outcome(one_sample, wide, functional="mean"), outcome(trial, wide), outcome(read_first, wide)):
        assert "their names suggest another" in warned and str(VISITS) in warned


@pytest.mark.parametrize("name", EXTRA_COLUMNS)
@FEW_TABLES
@given(SEEDS, st.sampled_from([0, 2, 5]))
def test_an_extra_column_changes_nothing_or_is_named(name, seed, place):
    wide = scores(seed)
    plain = trial(wide, effect="change").estimate
    wide.insert(place, name, EXTRA_COLUMNS[name])
    assert trial(wide, effect="change", visits=VISITS).estimate == plain
    for analysis in (trial, read_first):
        effect, warned = outcome(analysis, wide, effect="change")
        assert (effect is not None and effect.estimate == plain) or repr(name) in warned


@pytest.mark.parametrize("name", [name for name in EXTRA_COLUMNS if name != "age"])
def test_an_identifier_that_is_analysed_is_warned_of(name):
    wide = scores(0).assign(**{name: EXTRA_COLUMNS[name]}).head(80)
    assert f"{name!r} looks like an identifier" in outcome(one_sample, wide, functional=pmm.Mean(VISITS))[1]
    assert f"{name!r} looks like an identifier" in outcome(trial, wide, visits=VISITS, covariates=[name])[1]


@pytest.mark.parametrize(
    "column",
    [
        pl.Series([{"a": row} for row in range(ROWS)]),
        pl.Series([[row, 1] for row in range(ROWS)], dtype=pl.Array(pl.Int64, 2)),
        pl.Series([[row] * (row % 3) for row in range(ROWS)]),
        pl.Series([2**100 + row for row in range(ROWS)], dtype=pl.Int128),
    ],
    ids=lambda column: column.dtype.base_type().__name__,
)
def test_a_polars_column_that_numpy_cannot_hold_matters_only_if_it_is_used(column):
    plain = as_polars(scores(0))
    wide = plain.with_columns(extra=column)
    assert trial(wide, visits=VISITS).equals(trial(plain))
    assert pmm.read_trial(wide, arm="arm", visits=VISITS).equals(pmm.read_trial(plain, arm="arm"))
    assert re.match("Column 'extra'", outcome(one_sample, wide, functional="mean")[1])
    assert re.match("Column 'extra'", outcome(trial, wide, visits=VISITS, covariates=["extra"])[1])


@given(st.lists(st.integers(-999_999, 999_999), min_size=1), st.integers(0, 12))
def test_short_decimals_come_back_from_single_precision(digits, decimals):
    typed = np.array([float(f"{whole}e-{decimals}") for whole in digits] + [np.nan])
    np.testing.assert_array_equal(as_typed(typed.astype(np.float32).astype(float)), typed)


def test_long_numbers_in_single_precision_stay_as_they_are():
    stored = np.random.default_rng(0).normal(size=30).astype(np.float32).astype(float)
    np.testing.assert_array_equal(as_typed(stored), stored)


def test_a_share_allows_for_single_precision_among_values_that_are_no_short_decimals():
    thirds = pd.DataFrame({"mean of three": np.arange(180, 200) / 30}, dtype="float32")
    model = pmm.fit(thirds)
    assert model.estimate(pmm.Proportion(at_most=6.4)).item() == pytest.approx(13 / 20)
    assert model.estimate(pmm.Proportion(above=6.4)).item() == pytest.approx(7 / 20)


@pytest.mark.parametrize("surrogate", ["spline", "gaussian", "local-linear"])
@pytest.mark.parametrize(("no", "yes"), [(0, 1), (1, 2)])
def test_two_numbers_get_the_regression_that_booleans_get(surrogate, no, yes):
    wide = scores(0).drop(columns="arm")
    booleans = with_dtype(coded(wide, False, True), "boolean").assign(week0=wide.week0, week4=wide.week4)
    numbers = with_dtype(coded(wide, no, yes), float).assign(week0=wide.week0, week4=wide.week4)
    expected = pmm.fit(booleans, surrogate=surrogate).sample(3).to_frame()
    model = pmm.fit(numbers, surrogate=surrogate)
    drawn = model.sample(3).to_frame()
    np.testing.assert_array_equal(drawn[["week2", "week12"]], np.where(expected[["week2", "week12"]], yes, no))
    np.testing.assert_allclose(drawn.week4, expected.week4)
    assert (drawn.dtypes == np.float64).all()


def test_a_rare_condition_that_is_stored_as_numbers_keeps_its_prevalence():
    rng = np.random.default_rng(0)
    risks = rng.normal(size=(5000, 3))
    is_ill = rng.random(5000) < expit(1.5 * risks.sum(axis=1) - 4)
    is_missing = rng.random(5000) < expit(1.5 * risks.sum(axis=1) - 1)
    model = pmm.fit(np.c_[risks, np.where(is_missing, np.nan, is_ill)], surrogate="spline")
    result = pmm.bootstrap(model, pmm.Mean(3), 30, 2).summary().iloc[0]
    assert abs(result.estimate - is_ill.mean()) < 2.5 * result.se < 0.05


def test_two_numbers_have_a_density_under_a_regression():
    model = pmm.fit(with_dtype(coded(scores(0), 1, 2), float)[VISITS[:2]], surrogate="gaussian")
    grid = np.linspace(0, 3, 301)
    density = model.extrapolation_pdf(np.c_[np.ones_like(grid), grid], "10")
    assert density.sum() * 0.01 == pytest.approx(1)
