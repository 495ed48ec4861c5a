"""Tables of other libraries, R's missing value, and seeds that are not integers."""

import sys
import warnings

import numpy as np
import pandas as pd
import pytest

import pmmlib as pmm
from pmmlib.base.frames import as_frame

pytestmark = pytest.mark.filterwarnings("ignore::pmmlib.DataWarning")

COLUMNS = {
    "sex": ["M", "F", None, "F", "M", "F"] * 5,
    "smokes": [True, None, False, True, False] * 6,
    "count": [1, 2, None, 4, 0, 3, 2, 5, 1, 1] * 3,
    "y": [None if row % 7 == 3 else row**0.5 for row in range(30)],
}
PLAIN = pd.DataFrame(COLUMNS)


def converted(kind):
    library = pytest.importorskip("polars" if kind == "polars" else "pyarrow")
    if kind == "polars":
        return library.DataFrame(COLUMNS)
    if kind == "pyarrow":
        return library.table(COLUMNS)
    return PLAIN.convert_dtypes(dtype_backend=kind.removesuffix(" backend"))


@pytest.mark.parametrize("kind", ["polars", "pyarrow", "pyarrow backend", "numpy_nullable backend"])
def test_other_tables_give_the_result_of_plain_pandas(kind):
    theirs, plain = (pmm.fit(data).sample(2).to_frame().astype(object) for data in (converted(kind), PLAIN))
    pd.testing.assert_frame_equal(theirs, plain)


def test_polars_categories_keep_their_kind_and_need_no_pyarrow(monkeypatch):
    pl = pytest.importorskip("polars")
    monkeypatch.setitem(sys.modules, "pyarrow", None)
    labels = ["low", "high", None, "low"]
    frame = as_frame(pl.DataFrame({"a": labels, "b": labels}, {"a": pl.Enum(["low", "high"]), "b": pl.Categorical}))
    pd.testing.assert_extension_array_equal(frame["a"].array, pd.Categorical(labels, ["low", "high"]))
    pd.testing.assert_extension_array_equal(frame["b"].array, pd.Categorical(labels))


def test_conversion_keeps_the_index_and_attrs_and_leaves_the_original_alone():
    data = converted("pyarrow backend").set_axis(["a", "b"] * 15)
    data.attrs["visits"] = ["y"]
    frame = as_frame(data)
    assert frame.index.equals(data.index) and frame.attrs == data.attrs
    np.testing.assert_array_equal(frame["y"], PLAIN["y"])
    assert all(isinstance(dtype, pd.ArrowDtype) for dtype in data.dtypes)


@pytest.mark.parametrize("wrap", [pd.DataFrame, np.asarray])
def test_the_missing_value_of_r_raises_no_numpy_warning(wrap):
    quiet = PLAIN[["count", "y"]].to_numpy()
    signalling = quiet.copy()
    signalling.view(np.uint64)[np.isnan(quiet)] = 0x7FF00000000007A2
    with warnings.catch_warnings(action="error", category=RuntimeWarning):
        means = pmm.fit(wrap(signalling)).estimate("mean")
        assert np.isnan(as_frame(pd.DataFrame(signalling)).to_numpy() - 1).sum() == np.isnan(quiet).sum()
    pd.testing.assert_series_equal(means, pmm.fit(quiet).estimate("mean"))


@pytest.mark.parametrize("make", [np.random.default_rng, np.random.SeedSequence])
def test_a_generator_or_seed_sequence_is_recorded_as_a_number_that_repeats_it(make):
    model = pmm.fit(PLAIN[["count", "y"]], surrogate="gaussian")
    for run in (model.sample, model.imputations, lambda m, seed: pmm.bootstrap(model, "mean", m, 2, seed)):
        first, again, other = run(3, make(1)), run(3, make(1)), run(3, make(2))
        assert type(first.settings["seed"]) is int and first.settings["seed"] != other.settings["seed"]
        assert first.to_frame().equals(again.to_frame())
        assert first.to_frame().equals(run(3, first.settings["seed"]).to_frame())


def test_a_generator_gives_new_numbers_each_time():
    rng = np.random.default_rng(0)
    assert pmm.study(int, 2, seed=rng) != pmm.study(int, 2, seed=rng)
