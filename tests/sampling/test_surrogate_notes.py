"""The note on which column gets the spline's curve."""

import numpy as np
import pandas as pd
import pytest

import pmmlib as pmm


def curve_note(data, surrogate="spline"):
    return " ".join(note for note in pmm.fit(data, surrogate=surrogate).notes if "time order" in note)


def three_columns(names, n=70):
    """Only the last column has missing values."""
    values = np.random.default_rng(0).normal(size=(n, 3))
    values[: n // 3, 2] = np.nan
    return pd.DataFrame(values, columns=names)


def test_the_note_names_the_column_that_got_the_spline():
    data = three_columns(["dose", "noise", "level"])
    assert ": 'noise' for 'level'." in curve_note(data)
    assert ": 'dose' for 'level'." in curve_note(data[["noise", "dose", "level"]])
    assert ": 1 for 2." in curve_note(data.to_numpy())


def test_an_estimate_with_intervals_keeps_the_note():
    model = pmm.fit(three_columns(["dose", "noise", "level"]), surrogate="spline")
    assert "'noise' for 'level'" in " ".join(pmm.bootstrap(model, replicates=5, draws=1).notes)


@pytest.mark.parametrize("names", [[0, 4, 8], ["week 0", "week 4", "week 8"], ["age", "baseline", "visit 1"]])
def test_names_that_state_times_need_no_note(names):
    assert not curve_note(three_columns(names))


def test_dropout_shows_that_the_columns_are_in_time_order():
    assert not curve_note(pmm.datasets.simulate_panel("gaussian", 200, visits=4).set_axis(list("wxyz"), axis=1))


def test_there_is_no_note_where_no_column_was_chosen():
    data = three_columns(["dose", "noise", "level"])
    assert not curve_note(data[["dose", "level"]])
    assert not curve_note(data, "gaussian")
    assert not curve_note(three_columns(["dose", "noise", "level"], n=20))
