"""Who donates to whom: restrictions, orders, mixtures and skipped visits."""

import re
from itertools import permutations, product

import by_hand
import numpy as np
import pandas as pd
import pytest
from by_hand import assert_mean_is, assert_shares_are, patterns_of, with_patterns
from hypothesis import example, given
from hypothesis import strategies as st

import pmmlib as pmm

pytestmark = pytest.mark.filterwarnings("ignore::pmmlib.DataWarning")

ALL_16 = ["".join(marks) for marks in product("01", repeat=4)]
DROPOUT = ["1" * t + "0" * (5 - t) for t in range(6)]
some_patterns = st.lists(st.sampled_from(ALL_16[:-1]), min_size=1, max_size=8, unique=True).map(lambda p: [*p, "1111"])


def donors_seen(patterns, restriction, **options):
    """For each (pattern, column), the patterns whose values turn up in its draws.

    Every value is its row's number. The bandwidths are zero for the column looked at, so that a draw names its
    donor, and huge for the others, so that all donors are equally likely.
    """
    seen = np.array([[mark == "1" for mark in pattern] for pattern in patterns])
    data, found = np.where(seen, np.arange(len(seen))[:, None], np.nan), {}
    for j in np.flatnonzero(~seen.all(axis=0)).tolist():
        h = np.where(np.arange(seen.shape[1]) == j, 0, 1e6)
        draws = np.asarray(pmm.fit(data, restriction, bandwidth=h, **options).sample(400, n_jobs=1))
        for row in np.flatnonzero(~seen[:, j]):
            found[patterns[row], j] = {patterns[int(donor)] for donor in np.unique(draws[:, row, j])}
    return found


def donors_by_definition(patterns, restriction, order=range(4)):
    data, expected = with_patterns(patterns, 1), {}
    for pattern in patterns:
        needed = [j for j, mark in enumerate(pattern) if mark == "1"]
        for j in (j for j in order if pattern[j] == "0"):
            needed.append(j)
            expected[pattern, j] = {patterns[row] for row in by_hand.donors(data, needed, restriction)}
    return expected


def dropout_donors(times):
    return {(DROPOUT[t], s - 1): {DROPOUT[u] for u in times(t, s)} for t in range(5) for s in range(t + 1, 6)}


def draws_of(data, restriction, **options):
    return np.asarray(pmm.fit(data, restriction, **options).sample(20, n_jobs=1))


@pytest.mark.parametrize(
    "restriction, times",
    [
        ("CC", lambda t, s: [5]),
        ("AC", lambda t, s: range(s, 6)),
        ("NC", lambda t, s: [s]),
        ("0NC", lambda t, s: [s]),
        ("1NC", lambda t, s: range(s, min(s + 1, 5) + 1)),
        (" 2nc ", lambda t, s: range(s, min(s + 2, 5) + 1)),
    ],
)
def test_monotone_donors_are_the_papers_donor_times(restriction, times):
    assert donors_seen(DROPOUT, restriction) == dropout_donors(times)


@pytest.mark.parametrize(
    "restriction, for_x4, for_x3",
    [
        ("AC", {"0101", "1101", "0111", "1111"}, {"0111", "1111"}),
        ("NC", {"0101"}, {"0111"}),
        ("1NC", {"0101", "1101", "0111"}, {"0111", "1111"}),
        ("CC", {"1111"}, {"1111"}),
    ],
)
def test_the_papers_example_of_pattern_0100(restriction, for_x4, for_x3):
    found = donors_seen(ALL_16, restriction, order={"0100": [3, 2, 0]})
    assert (found["0100", 3], found["0100", 2], found["0100", 0]) == (for_x4, for_x3, {"1111"})


@given(some_patterns, st.sampled_from(["CC", "AC", "NC", "1NC", "2NC"]), st.permutations(range(4)))
@example(ALL_16, "NC", [0, 1, 2, 3])
@example(ALL_16, "1NC", [2, 0, 3, 1])
def test_any_patterns_in_any_order_follow_definition_2(patterns, restriction, order):
    expected = donors_by_definition(patterns, restriction, order)
    if all(expected.values()):
        assert donors_seen(patterns, restriction, order=order) == expected
    else:
        with pytest.raises(pmm.NoDonorsError):
            donors_seen(patterns, restriction, order=order)


@pytest.mark.parametrize("patterns, k", [(DROPOUT, 4), (DROPOUT[1:], 3), (ALL_16, 3)])
def test_knc_is_ac_exactly_from_some_k_on(patterns, k):
    data = with_patterns(patterns)
    available = draws_of(data, "AC")
    assert np.array_equal(draws_of(data, f"{k}NC"), available)
    assert np.array_equal(draws_of(data, "1000NC"), available)
    assert not np.array_equal(draws_of(data, f"{k - 1}NC"), available)


def varying(t, s):
    return [5] if (t + s) % 2 else sorted({s, min(s + t, 5)})


@pytest.mark.parametrize("times", [varying, {(t, s): varying(t, s) for t in range(5) for s in range(t + 1, 6)}])
def test_donor_times_vary_with_t_and_s(times):
    assert donors_seen(DROPOUT, pmm.DonorTimes(times)) == dropout_donors(varying)


@pytest.mark.parametrize(
    "times, message",
    [
        (lambda t, s: [s - 1], "must lie from"),
        (lambda t, s: [6], "must lie from"),
        (lambda t, s: [], "no donors"),
        (lambda t, s: None, "no donors"),
        ({(0, 1): [1]}, r"no entry for \(t, s\) = \(0, 2\)"),
        ([5], "function or mapping"),
    ],
)
def test_bad_donor_times(times, message):
    with pytest.raises(pmm.InputError, match=message):
        pmm.fit(with_patterns(DROPOUT), pmm.DonorTimes(times))


def test_donor_times_need_dropout_or_filled_gaps():
    patterns, nearest = ["100", "101", "110", "111"], pmm.DonorTimes(lambda t, s: s)
    with pytest.raises(pmm.InputError, match="pattern 101.*gaps='fill'"):
        pmm.fit(with_patterns(patterns), nearest)
    assert donors_seen(patterns, nearest, gaps="fill") == donors_seen(patterns, "NC", gaps="fill")


def test_donor_patterns_may_depend_on_the_pattern():
    own = pmm.DonorPatterns(lambda pattern, needed: [needed] if pattern[0] == "1" else "1111", name="mine")
    nearest, complete = donors_by_definition(ALL_16, "NC"), donors_by_definition(ALL_16, "CC")
    assert donors_seen(ALL_16, own) == {key: (nearest if key[0][0] == "1" else complete)[key] for key in nearest}
    assert pmm.fit(with_patterns(ALL_16), own).settings["restriction"] == "mine"


@pytest.mark.parametrize(
    "patterns, message",
    [(lambda r, _: [r], "cannot donate"), (lambda r, _: ["111"], "not a pattern of 4"), ({}, "takes a function")],
)
def test_bad_donor_patterns(patterns, message):
    with pytest.raises(pmm.InputError, match=message):
        pmm.fit(with_patterns(ALL_16), pmm.DonorPatterns(patterns))


OWN_ORDERS = {"0100": [3, 2, 0], "0000": [1, 3, 0, 2]}


@pytest.mark.parametrize("order", [OWN_ORDERS, OWN_ORDERS.get])
def test_each_pattern_may_have_its_own_order(order):
    expected = donors_by_definition(ALL_16, "NC")
    for pattern, sequence in OWN_ORDERS.items():
        expected |= {k: v for k, v in donors_by_definition(ALL_16, "NC", sequence).items() if k[0] == pattern}
    assert donors_seen(ALL_16, "NC", order=order) == expected


def test_the_order_matters_under_ac_but_not_under_cc():
    data, x = with_patterns(ALL_16), [0.1, -0.3, 0.5, 0.2]
    complete, available = (
        [pmm.fit(data, r, order=order).pdf(x) for order in (None, ["X4", "X2", "X1", "X3"], "all")]
        for r in ("CC", "AC")
    )
    assert complete == pytest.approx([complete[0]] * 3, rel=1e-10)
    assert available[0] != pytest.approx(available[1], rel=1e-3)


@pytest.mark.parametrize(
    "order, message",
    [
        (["X1", "X2"], "each missing variable"),
        (["X1", "X1", "X2", "X3", "X4"], "once"),
        (["X1", "X2", "X3", "x4"], "Unknown column 'x4'"),
        ("reverse", "Unknown order"),
        ({"01": ["X1"]}, "not a pattern"),
        ({"X1", "X2", "X3", "X4"}, "does not keep an order"),
    ],
)
def test_bad_orders(order, message):
    with pytest.raises(pmm.InputError, match=message):
        pmm.fit(with_patterns(ALL_16), order=order)


def test_all_orders_of_many_variables_are_refused():
    with pytest.raises(pmm.InputError, match="lacks 12 variables.*Orders"):
        pmm.fit(with_patterns(["0" * 12, "1" * 12]), order="all")


def test_a_mixture_mixes_at_each_step_and_not_once_for_the_row():
    data, h, x = with_patterns(["1000", "1100", "1110", "1111"]), [0.6] * 4, [0.2, 0.4, -0.1, 0.3]
    expected = 1.0
    for j in (1, 2, 3):
        sets = [by_hand.donors(data, list(range(j + 1)), r) for r in ("NC", "CC")]
        parts = [
            by_hand.weights(data, h, rows, range(j), x) @ by_hand.normal_pdf(x[j], data.values[rows, j], h[j])
            for rows in sets
        ]
        expected *= 0.3 * parts[0] + 0.7 * parts[1]
    model = pmm.fit(data, pmm.Mixture({"NC": 0.3, "CC": 0.7}), bandwidth=h)
    assert model.extrapolation_pdf(x, "1000") == pytest.approx(expected)


def test_a_mixture_draws_its_parts_independently_with_their_weights():
    nan = np.nan
    data = np.array([[0, nan, nan, nan], [0, 0, nan, nan], [0, 0, 0, nan], [0, 100, 100, 100]])
    model = pmm.fit(data, pmm.Mixture({"NC": 0.3, "CC": 0.7}), bandwidth=1)
    complete = np.asarray(model.sample(4000))[:, 0, 1:3] > 50
    assert_shares_are(complete @ [2, 1], np.outer([0.3, 0.7], [0.3, 0.7]).ravel())
    assert model.estimate()[1] == pytest.approx((70 + 100) / 4)
    assert_mean_is([model.estimate(draws=20, seed=seed)[2] for seed in range(30)], (70 + 70 + 100) / 4)


def test_mixtures_nest_and_parts_without_weight_need_no_donors():
    data, x = with_patterns(DROPOUT), [0.0] * 5
    nested = pmm.Mixture({pmm.Mixture({"NC": 0.5, "CC": 0.5}): 0.6, "CC": 0.4})
    assert pmm.fit(data, nested).pdf(x) == pytest.approx(pmm.fit(data, pmm.Mixture({"NC": 0.3, "CC": 0.7})).pdf(x))
    data = with_patterns(["100", "111"])
    assert np.array_equal(draws_of(data, pmm.Mixture({"NC": 0, "CC": 1})), draws_of(data, "CC"))


@pytest.mark.parametrize(
    "make",
    [
        lambda: pmm.Mixture({"NC": 0.5, "CC": 0.6}),
        lambda: pmm.Mixture({"NC": -0.5, "CC": 1.5}),
        lambda: pmm.Mixture({"NC": np.nan}),
        lambda: pmm.Mixture(["NC", "CC"]),
        lambda: pmm.Orders([[0, 1], [1, 0]], [1]),
        lambda: pmm.Orders([[0, 1], [1, 0]], 0.5),
    ],
)
def test_bad_mixing_weights(make):
    with pytest.raises(pmm.InputError, match="weight"):
        make()


def test_an_average_over_orders_averages_the_densities():
    data, h, x = with_patterns(ALL_16), [0.6] * 4, [0.2, 0.4, -0.1, 0.3]
    each = {order: by_hand.extrapolation(data, h, "NC", "0100", x, order) for order in permutations([0, 2, 3])}
    two = pmm.Orders([["X1", "X2", "X3", "X4"], ["X4", "X3", "X2", "X1"]], [0.2, 0.8])
    for order, expected in [(two, 0.2 * each[0, 2, 3] + 0.8 * each[3, 2, 0]), ("all", np.mean(list(each.values())))]:
        assert pmm.fit(data, "NC", bandwidth=h, order=order).extrapolation_pdf(x, "0100") == pytest.approx(expected)


def test_an_average_over_orders_draws_a_whole_row_in_one_order():
    data = np.array([[np.nan, np.nan], [100, np.nan], [np.nan, 200], [0, 0]])
    model = pmm.fit(data, "NC", bandwidth=1, order=pmm.Orders([[0, 1], [1, 0]], [0.2, 0.8]))
    large = np.asarray(model.sample(4000))[:, 0] > 50
    assert_shares_are(large @ [2, 1], [0, 0.8, 0.2, 0])
    assert_mean_is([model.estimate(draws=20, seed=seed) for seed in range(30)], [120 / 4, 360 / 4])


@pytest.mark.parametrize("restriction", ["CC", "AC", "NC"])
def test_a_row_with_nothing_observed_starts_from_its_donors_margin(restriction):
    data = with_patterns(["00", "10", "11"])
    values = data.X1[by_hand.donors(data, [0], restriction)]
    draws = np.asarray(pmm.fit(data, restriction, bandwidth=0.5).sample(1000))[:, :6, 0].ravel()
    assert_mean_is(draws, values.mean())
    assert_mean_is(draws**2, (values**2).mean() + 0.5**2)


def test_filled_gaps_use_ac_and_dropout_uses_the_restriction():
    found = donors_seen(["1000", "1010", "1100", "1110", "1101", "1111"], "NC", gaps="fill")
    assert found["1010", 1] == {"1110", "1111"}
    assert found["1010", 3] == found["1101", 2] == {"1111"}
    assert found["1000", 1] == {"1100"}
    assert found["1100", 2] == {"1110"}


def test_with_filled_gaps_knc_counts_dropout_times():
    patterns = ["1000", "1100", "1110", "1101", "1111"]
    assert donors_seen(patterns, "1NC")["1000", 1] == {"1100", "1110", "1101"}
    assert donors_seen(patterns, "1NC", gaps="fill")["1000", 1] == {"1100", "1110"}


@given(some_patterns, st.integers(0, 1))
def test_nearest_widens_only_steps_without_donors_and_as_little_as_it_can(patterns, k):
    wider = [donors_by_definition(patterns, f"{reach}NC") for reach in range(k, 4)]
    expected = {key: next(sets[key] for sets in wider if sets[key]) for key in wider[0]}
    assert donors_seen(patterns, f"{k}NC", gaps="nearest") == expected


@pytest.mark.parametrize("gaps", ["fill", "nearest"])
def test_gaps_options_change_nothing_when_every_dropout_time_occurs(gaps):
    data = with_patterns(DROPOUT)
    assert np.array_equal(draws_of(data, "1NC", gaps=gaps), draws_of(data, "1NC"))


def test_bad_gaps_options():
    with pytest.raises(pmm.InputError, match="Did you mean 'fill'"):
        pmm.fit(with_patterns(ALL_16), gaps="filled")
    with pytest.raises(pmm.InputError, match="cannot go with an order"):
        pmm.fit(with_patterns(ALL_16), gaps="fill", order="all")


def no_donors_message(data, restriction, **options):
    try:
        pmm.fit(data, restriction, **options)
    except pmm.NoDonorsError as error:
        return str(error)
    return ""


def test_the_error_names_the_restriction_pattern_and_variable():
    message = no_donors_message(with_patterns(["1000", "1111"]), "NC")
    assert re.search("Under NC.*'X2' of pattern 1000.*AC, CC, and 2NC", message)


def test_the_error_says_when_nothing_would_work():
    assert "No restriction would work" in no_donors_message(with_patterns(["110", "011", "101"]), "AC")


@given(some_patterns, st.sampled_from([None, "fill"]))
@example(["1000", "1101", "1111"], "fill")
def test_restrictions_named_by_the_error_work(patterns, gaps):
    data = with_patterns(patterns, 1)
    cure = no_donors_message(data, "NC", gaps=gaps).partition("would work")[2]
    for restriction in re.findall(r"\b(?:AC|CC|\d*NC)\b", cure):
        assert not no_donors_message(data, restriction, gaps=gaps)
    if k := re.search(r"(\d+)NC", cure):
        assert no_donors_message(data, f"{int(k[1]) - 1}NC", gaps=gaps)


@given(some_patterns)
@example(["1000", "1101", "1111"])
def test_gaps_options_named_by_the_error_work(patterns):
    data = with_patterns(patterns, 1)
    for gaps in re.findall(r"gaps='(\w+)'", no_donors_message(data, "NC")):
        assert not no_donors_message(data, "NC", gaps=gaps)


def test_very_few_donors_give_a_warning_and_a_note():
    with pytest.warns(pmm.DataWarning, match="2 for variable 'X2'"):
        model = pmm.fit(with_patterns(["10", "11"], [8, 2]))
    assert "very few donors" in repr(model)


@pytest.mark.parametrize("restriction", ["CC", "AC", "NC", "1NC"])
def test_patterns_that_differ_only_beyond_column_64(restriction):
    def lacking(*columns):
        return "".join("0" if j in columns else "1" for j in range(130))

    patterns = [lacking(), lacking(129), lacking(64, 129), lacking(63, 64, 129), lacking(0), lacking(65)]
    assert donors_seen(patterns, restriction) == donors_by_definition(patterns, restriction, range(130))
    data = with_patterns(patterns)
    assert pmm.fit(data, restriction).patterns.to_dict() == pd.Series(patterns_of(data)).value_counts().to_dict()
