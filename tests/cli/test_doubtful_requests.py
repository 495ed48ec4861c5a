"""Requests that invite a confident wrong answer. Each gets the right one, or a warning whose cure gives it."""

import re
from pathlib import Path

import pandas as pd
import pytest

CASES = Path(__file__).parents[1] / "trials" / "cases"
QUICK = "--control placebo --restrictions AC --replicates 20 --draws 4 --n-jobs 1"
CLOSE = "--control placebo --replicates 2 --draws 2000 --n-jobs 1"
ALL_VISITS = "--arm arm --id id --visits w0,w2,w4,w6,w8"
ADAM = "analyze adam.csv --arm TRTP --id USUBJID --time AVISITN"
LATER_VISITS = "analyze trial.csv --arm arm --id id --visits w2,w4,w6,w8 --covariates w0 --effect ancova"
TOLERANCE = 0.1
"""Half the 0.1 to which the known effects are rounded, plus three Monte Carlo errors (0.015 at 2,000 draws)."""


@pytest.fixture(autouse=True)
def among_the_cases(monkeypatch):
    monkeypatch.chdir(CASES)


@pytest.fixture
def last_visit(table):
    """The effect at the last visit, by restriction."""
    return lambda command: table(command).groupby("restriction")["estimate"].last().to_dict()


def cure_in(err, flag):
    """The flag and its value, as a warning words them."""
    [cure] = re.findall(rf"^pmmlib: warning: .* use ({flag}(?: '[^']*'| \w+)?)", err, re.MULTILINE)
    return cure


def test_the_clean_trial(run, last_visit):
    command = f"analyze trial.csv {ALL_VISITS}"
    assert last_visit(f"{command} {CLOSE} --restrictions AC") == pytest.approx({"AC": -4.6}, abs=TOLERANCE)
    adjusted = last_visit(f"{command} {CLOSE} --effect ancova --restrictions AC,J2R")
    assert adjusted == pytest.approx({"AC": -5.2, "J2R": -3.7}, abs=TOLERANCE)
    status, out, err = run(f"{command} {QUICK} --effect ancova")
    assert status == 0 and "warning" not in err and "'w0', is taken as the baseline" in out


@pytest.mark.parametrize("surrogate", ["kde", "spline"])
def test_no_events_give_no_effect(run, table, surrogate):
    command = f"analyze no_events.csv {ALL_VISITS} {QUICK} --surrogate {surrogate}"
    assert (table(command)[["estimate", "lower", "upper"]] == 0).all(axis=None)
    assert "no events were observed in any arm" in run(command).err


def test_rules_that_agree_on_every_score_give_one_result(table):
    command = f"analyze seven_points.csv {ALL_VISITS} {CLOSE} --restrictions AC --responder"
    at_most, below, between = (table(f"{command} '{rule}'") for rule in ("value <= 2", "value < 3", "value <= 2.5"))
    assert at_most.equals(between) and below.equals(between)
    assert between["estimate"].iloc[-1] == pytest.approx(-0.014, abs=0.005)


def test_a_value_on_the_threshold_counts(last_visit):
    command = f"analyze on_threshold.csv --arm arm --visits w0,w8 {QUICK} --responder 'change <= -0.3'"
    assert last_visit(command) == {"AC": pytest.approx(1)}


def test_the_baseline_is_not_taken_off_a_change(run, last_visit):
    command = f"{ADAM} --value CHG --baseline BASE --visits 2,4,6,8 --effect change"
    cure = cure_in(run(f"{command} {QUICK}").err, "--outcome")
    from_changes = last_visit(f"{command} {CLOSE} --restrictions AC {cure}")
    assert from_changes == pytest.approx({"AC": -5.8}, abs=TOLERANCE)
    assert from_changes == pytest.approx(last_visit(f"{ADAM} --value AVAL --effect change {CLOSE} --restrictions AC"))


def test_a_change_may_be_blank_at_baseline(run, last_visit):
    command = f"{ADAM} --value CHG --baseline BASE --effect ancova"
    status, out, err = run(f"{command} {QUICK}")
    assert status == 0 and "Visit 0 holds no value" in out
    declared = last_visit(f"{command} {CLOSE} --restrictions AC {cure_in(err, '--outcome')}")
    assert declared == pytest.approx({"AC": -5.2}, abs=TOLERANCE)


def test_a_visit_on_treatment_is_no_baseline(run, last_visit):
    cure = cure_in(run(f"{LATER_VISITS} {QUICK}").err, "--no-baseline")
    found = last_visit(f"{LATER_VISITS} {CLOSE} --restrictions AC,J2R {cure}")
    assert found == pytest.approx({"AC": -5.2, "J2R": -3.7}, abs=TOLERANCE)


@pytest.mark.parametrize("word", ["none", "False"])
def test_a_word_for_no_baseline(table, word):
    expected = table(f"{LATER_VISITS} {QUICK} --no-baseline")
    pd.testing.assert_frame_equal(table(f"{LATER_VISITS} {QUICK} --baseline {word}"), expected)


def test_visits_in_alphabetical_order(run, last_visit):
    command = "analyze alphabetical.csv --arm arm --id id"
    err = run(f"{command} --visits 'Baseline,Week 12,Week 2,Week 4,Week 8' {QUICK}").err
    cure = cure_in(err, "--visits")
    assert cure == "--visits 'Baseline,Week 2,Week 4,Week 8,Week 12'"
    assert last_visit(f"{command} {cure} {CLOSE} --restrictions AC") == pytest.approx({"AC": -4.6}, abs=TOLERANCE)
    assert cure_in(run("patterns alphabetical.csv --arm arm --id id").err, "--visits") == cure
    one_sample = "analyze alphabetical.csv --visits 'Week 12,Week 2' --restrictions AC --replicates 2 --n-jobs 1"
    assert cure_in(run(one_sample).err, "--visits") == "--visits 'Week 2,Week 12'"
