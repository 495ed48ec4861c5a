"""Functionals, their Monte Carlo error, and completed samples."""

import by_hand
import numpy as np
import pandas as pd
import pytest
from by_hand import Z, assert_mean_is, with_patterns
from hypothesis import given
from hypothesis import strategies as st

import pmmlib as pmm

pytestmark = pytest.mark.filterwarnings("ignore:.*very few donors")

DATA = with_patterns(["000", "100", "011", "110", "101", "111"], [2, 8, 5, 8, 5, 22])
DRAWS, SEED = 30, 3


def with_categories(data):
    rng, rows = np.random.default_rng(1), np.arange(len(data))
    site = pd.Categorical(rng.choice(["north", "south", "east"], len(data)), ["south", "north", "east"])
    dose = pd.Categorical(rng.choice([0, 10, 50], len(data)), ordered=True)
    extra = pd.DataFrame({"site": site, "dose": dose, "ill": pd.array(rng.random(len(data)) < 0.4, "boolean")})
    return data.join(extra.mask(np.tile(rows[:, None] % 4 == 0, 3) & data[["X3"]].isna().to_numpy()))


@pytest.fixture(scope="module")
def model():
    return pmm.fit(DATA)


@pytest.fixture(scope="module")
def mixed():
    return pmm.fit(with_categories(DATA))


def stacked(model):
    return model.sample(DRAWS, SEED).to_frame()


def least_squares(y, predictors):
    design = pd.DataFrame({"intercept": 1.0, **predictors}).astype(float)
    return pd.Series(np.linalg.lstsq(design, y)[0], design.columns)


def order_statistic(x, percent):
    return np.sort(x)[max(-(-percent * len(x) // 100) - 1, 0)]


def assert_same(estimate, expected):
    expected = pd.Series(expected)
    assert estimate.index.tolist() == expected.index.tolist()
    assert estimate.tolist() == pytest.approx(expected.tolist(), rel=1e-8, abs=1e-12)


BUILT_INS = [
    ("variance", lambda f: f.var(ddof=0)),
    (pmm.Variance(["X3", "X1"]), lambda f: f[["X3", "X1"]].var(ddof=0)),
    ("median", lambda f: f.apply(order_statistic, percent=50)),
    (pmm.Quantile(0.9, "X2"), lambda f: {"X2": order_statistic(f.X2, 90)}),
    (pmm.Quantile([0, 1], "X3"), lambda f: {"X3 (0)": f.X3.min(), "X3 (1)": f.X3.max()}),
    ("correlation", lambda f: {"X1, X2": f.X1.corr(f.X2), "X1, X3": f.X1.corr(f.X3), "X2, X3": f.X2.corr(f.X3)}),
    (pmm.Correlation("X3", "X1"), lambda f: {"X3, X1": f.X3.corr(f.X1)}),
    (pmm.Correlation(["X3", "X1"]), lambda f: {"X3, X1": f.X3.corr(f.X1)}),
    (pmm.Proportion(above=0.2), lambda f: (f > 0.2).mean()),
    (pmm.Proportion("X3", at_most=0), lambda f: {"X3": (f.X3 <= 0).mean()}),
    (pmm.Proportion("X3", above=-1, at_most=0.5), lambda f: {"X3": f.X3.between(-1, 0.5, "right").mean()}),
    (pmm.Regression("X2"), lambda f: least_squares(f.X2, f[["X1", "X3"]])),
    (pmm.Regression("X3", "X1"), lambda f: least_squares(f.X3, f[["X1"]])),
    (pmm.EstimatingEquation(lambda f, theta: f.X3 - theta), lambda f: {"theta": f.X3.mean()}),
]


@pytest.mark.parametrize("functional, plain", BUILT_INS)
def test_built_ins_are_the_plain_statistic_of_the_stacked_sample(model, functional, plain):
    assert_same(model.estimate(functional, DRAWS, SEED), plain(stacked(model)))


@pytest.mark.parametrize("functional, plain", [("mean", pd.DataFrame.mean), *BUILT_INS])
def test_built_ins_are_the_plain_statistic_of_complete_data(functional, plain):
    data = DATA.dropna()
    assert_same(pmm.fit(data).estimate(functional, draws=7), plain(data))


@pytest.mark.parametrize("functional, plain", BUILT_INS)
def test_remark_6_averages_the_statistic_of_each_draw(model, functional, plain):
    each = pd.DataFrame([plain(frame) for frame in model.sample(6, SEED)])
    assert_same(model.estimate(functional, 6, SEED, average=True), each.mean())


def test_remark_6_loses_the_variance_between_draws(model):
    between = np.asarray(model.sample(60, SEED)).mean(axis=1).var(axis=0)
    lost = model.estimate("variance", 60, SEED) - model.estimate("variance", 60, SEED, average=True)
    assert lost.to_numpy() == pytest.approx(between)


@pytest.mark.parametrize("draws", [1, 51, 300, 601])
def test_streaming_loses_no_draw_however_they_are_grouped(model, draws):
    assert_same(model.estimate("variance", draws), model.sample(draws).to_frame().var(ddof=0))


@pytest.mark.parametrize("restriction", ["CC", "AC", "1NC"])
@pytest.mark.parametrize("surrogate", ["kde", "gaussian"])
def test_the_mean_which_needs_fewer_draws_agrees_with_the_stacked_sample(restriction, surrogate):
    data = with_categories(DATA).drop(columns="site")
    model = pmm.fit(data, restriction, surrogate=surrogate, gaps="nearest")
    differences = pd.DataFrame(
        [model.estimate("mean", 50, s) - model.sample(50, s).to_frame().astype(float).mean() for s in range(30)]
    )
    if surrogate == "gaussian":
        # A regression samples ordered categories from pools, but takes their mean from its own fit. Those are two
        # estimators, so they can only be held to a small part of the sampling error.
        assert abs(differences.pop("dose").mean()) < 0.1 * data.dose.astype(float).sem()
    assert_mean_is(differences.to_numpy(), 0)


def test_functionals_of_categories(mixed):
    f = stacked(mixed)
    dose, sites = f.dose.astype(float), {f"site={name}": f.site == name for name in ["south", "north", "east"]}
    doses = {f"dose={value}": dose == value for value in (0, 10, 50)}
    shares = pd.DataFrame(sites | doses | {"ill=False": ~f.ill, "ill=True": f.ill}).mean()
    contrasts = {name: (sites | doses)[name] for name in ["site=north", "site=east", "dose=10", "dose=50"]}
    for functional, expected in [
        ("proportion", shares),
        (pmm.Proportion("site", equals="east"), shares[["site=east"]]),
        (pmm.Proportion("ill", equals=False), shares[["ill=False"]]),
        (pmm.Proportion("dose", above=10), {"dose": (dose == 50).mean()}),
        (pmm.Mean(["site", "dose", "ill"]), {**shares[:3], "dose": dose.mean(), "ill": f.ill.mean()}),
        (pmm.Variance("dose"), {"dose": dose.var(ddof=0)}),
        (pmm.Quantile(0.9, "dose"), {"dose": order_statistic(dose, 90)}),
        (pmm.Correlation("dose", "ill"), {"dose, ill": dose.corr(f.ill)}),
        (pmm.Regression("X3", ["X1", "site", "dose"]), least_squares(f.X3, {"X1": f.X1, **contrasts})),
        (pmm.Regression("dose", "ill"), least_squares(dose, {"ill=True": f.ill})),
    ]:
        assert_same(mixed.estimate(functional, DRAWS, SEED), expected)


@pytest.mark.parametrize("draws", [1, 7])
def test_a_quantile_is_the_least_value_that_reaches_q(draws):
    percents = np.arange(1, 101)
    assert pmm.fit(np.c_[percents]).estimate(pmm.Quantile(percents / 100), draws).tolist() == percents.tolist()


@given(st.floats(0.1, 100), st.floats(-100, 100), st.sampled_from([-1, 1]))
def test_a_perfect_correlation_never_exceeds_one(slope, shift, sign):
    x = DATA.X1.dropna()
    [r] = pmm.fit(np.c_[x, shift + sign * slope * x]).estimate("correlation")
    assert 1 - 1e-12 < sign * r <= 1


def test_an_estimating_equation_with_named_parameters(model):
    def normal_equations(f, theta):
        residual = f.X3 - theta[0] - theta[1] * f.X1
        return np.column_stack([residual, residual * f.X1])

    equation, f = pmm.EstimatingEquation(normal_equations, {"intercept": 0, "X1": 0}), stacked(model)
    estimate = model.estimate(equation, DRAWS, SEED)
    assert_same(estimate, least_squares(f.X3, f[["X1"]]))
    assert estimate.attrs["functional"] == "root of normal_equations"


def test_a_nonlinear_estimating_equation(model):
    log_odds = pmm.EstimatingEquation(lambda f, theta: (f.X3 > 1) - 1 / (1 + np.exp(-theta)))
    p = (stacked(model).X3 > 1).mean()
    assert_same(model.estimate(log_odds, DRAWS, SEED), {"theta": np.log(p / (1 - p))})


@pytest.mark.parametrize("shift, scale", [(1e9, 1), (0, 1e9), (0, 1e-9), (0.1, 0)])
def test_a_root_is_found_at_any_scale_from_the_default_start(shift, scale):
    data = shift + scale * DATA.dropna()
    [root] = pmm.fit(data).estimate(pmm.EstimatingEquation(lambda f, theta: f.X3 - 7 * theta))
    assert 7 * root == pytest.approx(data.X3.mean(), rel=1e-14, abs=1e-6 * scale)


@pytest.mark.parametrize(
    "functional, message",
    [
        (pmm.EstimatingEquation(lambda f, theta: 1 + f.X1**2 + theta**2), "better start"),
        (pmm.EstimatingEquation(lambda f, theta: f.X1.mean() - theta), "each row one value"),
        (pmm.EstimatingEquation(lambda f, theta: f.X1 - theta[0], [0, 0]), "each of the 2 parameters"),
        (pmm.EstimatingEquation(lambda f, theta: f.X1 - theta, "zero"), "start must be a finite number"),
        (pmm.EstimatingEquation("X1 - theta"), "Give a function"),
        (pmm.Mean("x1"), "Unknown column 'x1'"),
        (pmm.Mean([]), "at least one"),
        (pmm.Variance([]), "at least one"),
        (pmm.Variance(), "'site' holds text.*Name the numeric columns"),
        (pmm.Quantile(95, "X1"), "from 0 to 1"),
        (pmm.Quantile([], "X1"), "from 0 to 1"),
        (pmm.Correlation("X1"), "at least two"),
        (pmm.Proportion("X1"), "Only categorical"),
        (pmm.Proportion("site", equals="west"), "Unknown category 'west'"),
        (pmm.Proportion("dose", equals=10, above=0), "either equals"),
        (pmm.Proportion("X1", above=1, at_most=0), "Nothing is above 1"),
        (pmm.Regression("X3", ["X1", "X1"]), "collinear"),
        (pmm.Regression("X3", []), "at least one"),
        (pmm.Regression("site", "X1"), "holds text"),
        (pmm.Mean, r"Mean\(\.\.\.\)"),
        ("quantile", "needs settings"),
        (lambda f: None, "must return a number"),
        (lambda f: "high", "must return a number"),
        (lambda f: {"a": "high"}, "must return a number"),
        (lambda f: np.nan, "no finite value"),
    ],
)
def test_a_functional_that_cannot_be_computed_says_why(mixed, functional, message):
    with pytest.raises(pmm.InputError, match=message):
        mixed.estimate(functional, draws=3)


@pytest.mark.parametrize(
    "function, labels",
    [
        (lambda f: float(f.X3.max()), ["value"]),
        (lambda f: np.float32(f.X3.max()), ["value"]),
        (lambda f: np.array(f.X3.max()), ["value"]),
        (lambda f: int((f.X3 > 0).sum()), ["value"]),
        (lambda f: bool(f.X3.max() > 0), ["value"]),
        (lambda f: [f.X2.min(), f.X3.max()], [0, 1]),
        (lambda f: (f.X2.min(), f.X3.max()), [0, 1]),
        (lambda f: f.to_numpy().std(axis=0), [0, 1, 2]),
        (lambda f: np.cov(f.X2, f.X3), [0, 1, 2, 3]),
        (lambda f: {"low": f.X2.min(), "high": f.X3.max()}, ["low", "high"]),
        (lambda f: f.skew(), ["X1", "X2", "X3"]),
        (lambda f: f[["X2", "X3"]].agg(["min", "max"]), ["min, X2", "min, X3", "max, X2", "max, X3"]),
    ],
)
def test_a_callable_may_return_any_collection_of_numbers(model, function, labels):
    result = function(stacked(model))
    values = np.ravel(list(result.values()) if isinstance(result, dict) else result).astype(float)
    assert_same(model.estimate(function, DRAWS, SEED), dict(zip(labels, values, strict=True)))
    assert pmm.bootstrap(model, function, replicates=3, draws=2).replicates.columns.tolist() == labels


def test_a_callable_sees_all_completed_rows_once_with_their_dtypes(mixed):
    seen = []
    mixed.estimate(lambda f: seen.append(f) or 0, DRAWS)
    [frame] = seen
    assert frame.shape == (DRAWS * len(DATA), 6) and frame.notna().all(axis=None)
    assert frame.dtypes.to_dict() == with_categories(DATA).dtypes.to_dict() | {"ill": bool}


def test_results_are_matched_by_label_whatever_their_order(mixed):
    by_frequency = pmm.bootstrap(mixed, lambda f: f.site.value_counts(normalize=True), replicates=20, draws=2)
    built_in = pmm.bootstrap(mixed, pmm.Proportion("site"), replicates=20, draws=2)
    for site in ["north", "south", "east"]:
        assert by_frequency.replicates[site].tolist() == pytest.approx(built_in.replicates[f"site={site}"].tolist())
    with pytest.raises(pmm.InputError, match="same labels"):
        pmm.bootstrap(mixed, lambda f: {f.X3.idxmax(): 1.0}, replicates=20, draws=2)


def test_a_function_that_writes_to_its_frame_spoils_nothing(model):
    def change(f):
        f.loc[:, "X3"] -= f.X1
        return f.X3.mean()

    def residual(f, theta):
        f["X3"] -= theta
        return f.X3

    f = stacked(model)
    assert_same(pmm.bootstrap(model, change, 2, DRAWS, SEED).estimate, {"value": (f.X3 - f.X1).mean()})
    assert_same(model.estimate(pmm.EstimatingEquation(residual), DRAWS, SEED), {"theta": f.X3.mean()})


@pytest.mark.parametrize(
    "functional, draws, average",
    [
        (pmm.Mean("X3"), 20, False),
        (pmm.Variance("X3"), 70, False),
        (pmm.Correlation("X2", "X3"), 20, True),
        (lambda f: np.abs(f.to_numpy()).mean(), 8, False),
    ],
)
def test_the_monte_carlo_error_is_the_spread_over_seeds(model, functional, draws, average):
    runs = [(functional, draws, seed, 1) for seed in range(300)]
    spread = np.var([model.estimate(*run, average=average).item() for run in runs], ddof=1)
    squares = np.square([model.monte_carlo_error(*run, average=average).item() for run in runs[:100]])
    error = np.sqrt(2 / (len(runs) - 1) + squares.var() / squares.mean() ** 2 / len(squares))
    assert abs(np.log(squares.mean() / spread)) < Z * error


def test_the_monte_carlo_error_of_a_callable_mean_is_the_textbook_one(model):
    means = np.asarray(model.sample(DRAWS, SEED)).mean(axis=1)
    error = model.monte_carlo_error(lambda f: f.mean(), DRAWS, SEED)
    assert error.to_numpy() == pytest.approx(means.std(axis=0, ddof=1) / np.sqrt(DRAWS))


@pytest.mark.parametrize("functional", ["mean", "variance", "median"])
def test_complete_data_have_no_monte_carlo_error(functional):
    assert pmm.fit(DATA.dropna()).monte_carlo_error(functional).tolist() == pytest.approx([0, 0, 0], abs=1e-14)


def test_an_estimate_records_how_to_repeat_it(model):
    estimate = model.estimate("median", 5, seed=None)
    assert {"functional": "median", "restriction": "AC", "draws": 5}.items() <= estimate.attrs.items()
    assert model.estimate("median", 5, estimate.attrs["seed"]).equals(estimate)


def test_every_form_of_a_completed_sample_holds_the_same_values():
    data = DATA.set_axis(pd.Index([f"p{i}" for i in range(len(DATA))], name="patient"))
    completed = pmm.fit(data).sample(4, SEED)
    array, long = np.asarray(completed), completed.to_frame()
    assert array.shape == completed.shape == (len(completed), *data.shape) == (4, 50, 3)
    assert long.index.names == ["draw", "patient"]
    assert len(list(completed)) == 4 and completed[-1].equals(completed[3])
    assert completed.imputed.equals(data.isna())
    for draw, frame in enumerate(completed):
        pd.testing.assert_frame_equal(frame, pd.DataFrame(array[draw], data.index, data.columns))
        pd.testing.assert_frame_equal(frame, long.loc[draw])
    assert np.asarray(completed, np.float32).dtype == np.float32


def test_an_array_has_codes_for_text_and_values_for_numbers(mixed):
    completed = mixed.sample(1)
    frame = completed[0]
    assert np.array_equal(np.asarray(completed)[0, :, 3:], np.c_[frame.site.cat.codes, frame.dose, frame.ill])


@pytest.mark.parametrize("draws", [1, 3])
def test_writing_to_one_form_leaves_the_sample_alone(model, draws):
    completed = model.sample(draws)
    before = np.array(completed)
    for frame in (completed[0], completed.to_frame()):
        frame.iloc[:, :] = 0.0
    np.asarray(completed)[:] = 0
    assert before.all() and np.array_equal(completed, before)


@pytest.mark.parametrize("key", ["X1", slice(2), 0.5])
def test_a_draw_is_chosen_by_number(model, key):
    with pytest.raises(pmm.InputError, match="by its number.*to_frame"):
        model.sample(3)[key]


def test_a_model_and_its_sample_show_themselves(mixed):
    for result, title in [(mixed, "model of 50 rows"), (mixed.sample(4, 9), "4 completed samples of 50 rows")]:
        for text in (repr(result), result._repr_html_()):
            assert title in text and "restriction=AC" in text and "site" in text
    assert f"{by_hand.silverman(DATA.X2):.3f}" in repr(mixed)
