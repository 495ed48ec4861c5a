"""The flags for a trial's outcome, events and sensitivity give the library's numbers, and say what they did."""

import os
import re
import shlex
from decimal import Decimal
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

import pmmlib as pmm
from benchmarks.simulated import null_trial, rare_events
from pmmlib import cli
from pmmlib.cli import flags
from pmmlib.cli.folder import file_names

pytestmark = pytest.mark.filterwarnings("ignore::pmmlib.DataWarning")
QUICK, SAME = "--replicates 40 --draws 4 --n-jobs 1", {"replicates": 40, "draws": 4, "n_jobs": 1}
VISITS, YES_OR_NO = ["w0", "w2", "w4", "w8"], ["r2", "r4", "r8"]
FILE = f"analyze trial.csv --arm arm --id id --control placebo {QUICK}"
TRIAL = f"{FILE} --visits {','.join(VISITS)}"
BINARY = f"{FILE} --visits {','.join(YES_OR_NO)} --no-baseline"


@pytest.fixture(autouse=True)
def wide(tmp_path, monkeypatch):
    """The clean trial with skipped visits, events and responses, saved as trial.csv in an empty working folder."""
    frame = pd.read_csv(Path(__file__).parents[1] / "trials" / "cases" / "trial.csv", index_col="id")
    monkeypatch.chdir(tmp_path)
    rows = np.arange(len(frame))
    frame["w2"] = frame["w2"].mask(rows % 11 == 0)
    frame["why"] = np.resize(["rescue", "moved", "ill"], len(rows))
    frame["event"] = np.where(frame["why"] == "rescue", 2, np.nan)
    frame[YES_OR_NO] = (frame[VISITS[1:]] <= 12).astype(float).where(frame[VISITS[1:]].notna())
    frame.to_csv("trial.csv")
    return frame


def effects_of(wide, visits=VISITS, **arguments):
    return pmm.treatment_effects(wide, "arm", visits, control="placebo", **SAME, **{"restrictions": "AC"} | arguments)


def assert_same(left, right):
    pd.testing.assert_frame_equal(left, right, rtol=1e-12, check_dtype=False, check_categorical=False)


def prose(out):
    return " ".join(out.split())


def from_event(name):
    return pmm.ByReason(None, default=name, at="event")


@pytest.mark.parametrize(
    "options, arguments",
    [
        ("AC --bounds 0,52 --step 1", {"bounds": (0, 52), "step": 1}),
        ("AC --bounds -1,", {"bounds": (-1, None)}),
        ("AC --bounds -.5,1e2 --step 0.5", {"bounds": (-0.5, 100), "step": 0.5}),
        ("AC --no-baseline --effect ancova", {"baseline": False, "effect": "ancova"}),
        ("AC --no-baseline --outcome change", {"baseline": False, "outcome": "change"}),
        ("AC --responder value<9 --effect risk-ratio", {"responder": "value<9", "effect": "risk ratio"}),
        ("AC --responder value<9 --effect 'odds ratio'", {"responder": "value<9", "effect": "odds ratio"}),
        ("NRI --responder change<=-9", {"restrictions": "NRI", "responder": "change<=-9"}),
        ("mar,jr --surrogate spline", {"restrictions": ["AC", "J2R"], "surrogate": "spline"}),
        ("AC --delta 3 --no-shift-skipped", {"delta": 3, "shift_skipped": False}),
        ("AC,RD,JR --at event", {"restrictions": ["AC", from_event("RD"), from_event("J2R")]}),
        (
            "composite --at event --responder value<9",
            {"restrictions": from_event("composite"), "responder": "value<9"},
        ),
        (
            "AC --reason why --strategy rescue=composite,AC --at event --responder value<9",
            {
                "restrictions": ["AC", pmm.ByReason("why", {"rescue": "composite"}, "AC", at="event")],
                "responder": "value<9",
            },
        ),
        ("CC --strategy MAR --at EVENT", {"restrictions": ["CC", from_event("AC")]}),
        (
            "AC --reason why --strategy rescue=RD,ill=JR,MAR --at event --reason-delta moved=-2,ill:drug:w8=3",
            {
                "restrictions": [
                    "AC",
                    pmm.ByReason(
                        "why",
                        {"rescue": "RD", "ill": "J2R"},
                        "AC",
                        at="event",
                        delta={"moved": -2, "ill": {"drug": {"w8": 3}}},
                    ),
                ]
            },
        ),
    ],
)
def test_a_flag_gives_the_librarys_frame(table, wide, options, arguments):
    assert_same(table(f"{TRIAL} --restrictions {options}"), effects_of(wide, **arguments).to_frame())


def test_one_sample_keeps_to_its_scale(table, wide):
    got = table(f"analyze trial.csv --visits w4,w8 --covariates w0 --restrictions AC --bounds 0,52 --step 1 {QUICK}")
    model = pmm.fit(wide[["w0", "w4", "w8"]], bounds={"w4": (0, 52), "w8": (0, 52)}, step={"w4": 1, "w8": 1})
    np.testing.assert_array_equal(got.iloc[:, 2:], pmm.bootstrap(model, pmm.Mean(["w4", "w8"]), **SAME).to_frame())


def test_p_values_are_for_the_margin(run, wide):
    lines = run(f"{TRIAL} --restrictions AC --null -4").out.splitlines()
    expected = effects_of(wide, null=-4).summary()["p_value"].iloc[-1]
    assert lines[0].endswith("tests against -4") and expected > 0.2
    assert next(line for line in lines if " w8 " in line).split()[-2] == f"{expected:.3f}"


@pytest.mark.parametrize("command", [TRIAL, f"analyze trial.csv --visits w0,w8 {QUICK}"])
def test_mar_is_said_to_be_ac_for_dropout_only(run, command):
    assert prose(run(f"{command} --restrictions MAR").out).count("the same for dropout only") == 1


def test_a_restriction_that_takes_no_account_of_events_is_named(run):
    assert "--at has no bearing on AC in" in run(f"{TRIAL} --restrictions AC,J2R --at event").out
    assert "no bearing" not in run(f"{TRIAL} --restrictions J2R --strategy AC --at event").out


def test_the_output_and_the_report_count_each_arm(run, wide, no_figures, page_at):
    out = prose(run(f"{TRIAL} --baseline w0 --restrictions AC --out results").out)
    texts = page_at("results/report.html").texts
    results = texts.index("Notes")
    for arm, rows in wide.groupby("arm"):
        missing = rows[VISITS[1:]].isna().sum()
        assert f"{arm} has {len(rows)} patients and lacks {missing.sum()} of {3 * len(rows)} outcomes" in out
        counts, means = (texts[at + 2 : at + 5] for at, text in enumerate(texts) if text == arm and at < results)
        assert counts == [f"{count} ({count / len(rows):.0%})" for count in missing]
        assert means == [f"{rows[visit].mean():.3f}" for visit in VISITS[1:]]


def test_out_writes_means_tipping_points_and_imputations(run, wide, page_at):
    options = "--null -0.5 --tipping-point 0:12:4 --control-deltas -2,2 --imputations 3 --out results"
    status, out, _ = run(f"{TRIAL} --effect ancova --restrictions AC {options}")
    assert status == 0 and sorted(os.listdir("results")) == sorted(file_names(tipping=True, imputations=True))
    effects = effects_of(wide, effect="ancova", null=-0.5)
    point = pmm.tipping_point(effects, [0, 4, 8, 12], [-2, 2], n_jobs=1)
    assert_same(pd.read_csv("results/effects.csv"), effects.to_frame())
    assert_same(pd.read_csv("results/means.csv"), effects.means())
    assert_same(pd.read_csv("results/imputations.csv"), effects.imputations(3, seed=0))
    assert_same(pd.read_csv("results/tipping.csv")[point.to_frame().columns], point.to_frame())
    finding = f"the 95% interval reaches -0.5 at a delta of {point.delta:.3g} in drug."
    assert finding in prose(out) and finding in " ".join(page_at("results/report.html").texts)


def test_a_binary_outcome_tips_by_tilt(run, wide):
    effects = effects_of(wide, YES_OR_NO, baseline=False, effect="risk ratio", null=0.9)
    point = pmm.tipping_point(effects, [-9, -6, -3], by="tilt", n_jobs=1)
    out = run(f"{BINARY} --restrictions AC --effect risk-ratio --null 0.9 --tipping-point 0:-9:3").out
    assert point.delta < 0 and f"reaches 0.9 at a tilt of {point.delta:.3g} in drug" in prose(out)


@pytest.mark.parametrize(
    "options, cure", [("--tipping-by delta", "--tipping-by tilt"), ("--tilt 1", "Leave --tilt out")]
)
def test_a_grid_that_cannot_apply_to_a_binary_outcome_is_refused_at_once(run, no_bootstrap, options, cure):
    result = run(f"{BINARY} --tipping-point 1 {options}")
    assert result.status and cure in result.err


def test_one_sample_warns_when_smoothing_invents_events(run):
    rare_events(100, 0, 0.02).to_csv("rare.csv", index=False)
    command = f"analyze rare.csv --visits 0,1,2,3,4 --restrictions AC {QUICK}"
    assert "too near one half. Use --surrogate spline" in run(command).err
    assert "Smoothing" not in "".join(run(f"{command} --surrogate spline")[1:])


@pytest.mark.parametrize(
    "options, finding",
    [
        ("AC --tipping-point 0.01", "does not reach 0 for deltas from 0 to 0.01 in drug.\n"),
        ("AC --tipping-point -2,-1", "so try the other sign.\n"),
        ("AC --tipping-point 2 --null -5", "includes -5 already"),
        ("NRI --tipping-point 2 --responder value<9", "reach no drawn value"),
    ],
)
def test_a_grid_with_no_tipping_point_says_why(run, options, finding):
    assert finding in run(f"{TRIAL} --effect ancova --restrictions {options} --format csv").err


@given(st.integers(-50, 50), st.integers(0, 30), st.integers(1, 20), st.sampled_from([1, -1]))
def test_a_range_of_tenths_ends_where_it_was_typed_to(start, steps, step, direction):
    tenths = [Decimal(start + direction * k * step) / 10 for k in range(steps + 1)]
    assert flags.grid(f"{tenths[0]}:{tenths[-1]}:{step / 10}") == list(map(float, tenths))


@pytest.fixture
def no_neighbours(wide):
    """Nobody leaves just after week 4, so NC has no donors for those who left before it."""
    wide[wide["w2"].notna() & (wide["w4"].isna() | wide["w8"].notna())].to_csv("trial.csv")


@pytest.mark.parametrize("command", [TRIAL, f"analyze trial.csv --visits {','.join(VISITS)} {QUICK}"])
def test_a_default_with_no_donors_is_left_out(run, table, no_neighbours, no_figures, page_at, command):
    assert_same(table(command), table(f"{command} --restrictions AC,3NC"))
    status, out, err = run(f"{command} --out results")
    why = "Left out for lack of donors: NC. Under NC there are no donors"
    assert status == 0 and prose(out).count(why) == 1 and err.count("warning:") <= 1
    assert any(text.startswith(why) for text in page_at("results/report.html").texts)
    status, out, err = run(f"{command} --restrictions AC,3NC,NC")
    assert (status, out) == (1, "") and "Under NC there are no donors" in err


def test_with_no_donors_for_any_default_there_is_no_result(run, wide):
    wide.assign(w8=wide["w8"].mask(wide["arm"] == "drug")).to_csv("trial.csv")
    status, out, err = run(TRIAL)
    assert (status, out) == (1, "") and "no donors" in err and "Left out" not in err


def test_a_biased_kernel_is_shown_with_its_cure(run, no_figures, page_at):
    wide = null_trial(150, 0).rename(columns=str)
    wide.to_csv("null.csv")
    visits, covariates = [name for name in wide if name[-1].isdigit()], ["age", "sex", "bmi"]
    check = effects_of(wide, visits, covariates=covariates, effect="ancova").kernel_check
    worst = check.loc[check["gap"].abs().idxmax()]
    command = f"analyze null.csv --arm arm --visits {','.join(visits)} --covariates {','.join(covariates)} {QUICK}"
    command += " --effect ancova --restrictions AC --control placebo --out results"

    _, out, err = run(command)
    texts = page_at("results/report.html").texts
    [warning] = [line.removeprefix("pmmlib: warning: ") for line in err.splitlines() if "kernel" in line]
    assert worst["biased"] and warning.endswith("--surrogate spline too, and compare both.") and warning in texts
    for number in worst[["kernel", "spline", "gap"]]:
        assert f"{number:.3f}" in out.split() and f"{number:.3f}" in texts

    _, out, err = run(f"{command} --surrogate spline")
    assert "kernel" not in out + err and "The kernel against the spline" not in page_at("results/report.html").texts


def test_a_sound_kernel_gives_its_gap_and_no_warning(run):
    _, out, err = run(f"{TRIAL} --restrictions AC")
    assert "standard errors apart" in prose(out) and "biased" not in out + err


def test_a_table_that_is_saved_keeps_its_warnings(capfd, wide):
    wide.dropna(subset=VISITS).to_csv("trial.csv")
    assert cli.main(shlex.split(f"{TRIAL} --restrictions AC")) == 0
    out, err = capfd.readouterr()
    assert "Warning: No outcome is missing" in out and "pmmlib: warning: No outcome is missing" in err


@pytest.mark.parametrize(
    "options, status, message",
    [
        ("--bounds 52", 2, "as in 0,52"),
        ("--bounds 52,0", 1, "--bounds"),
        ("--bounds 10,52", 1, "bounds"),
        ("--step 0", 1, "--step"),
        ("--null nan", 2, "no finite number"),
        ("--effect hazard-ratio", 2, "Unknown effect"),
        ("--effect odds-ratio", 1, "--responder 'value <= 7'"),
        ("--effect odds-ratio --responder value<9 --null 0", 1, "--null must be positive"),
        ("--effect change --no-baseline", 1, "--outcome change"),
        ("--baseline w0 --no-baseline", 2, "Leave --no-baseline out"),
        ("--restrictions NRI", 1, "yes or no"),
        ("--restrictions RD", 2, "Name that column with --at"),
        ("--restrictions AC,MAR", 2, "repeats"),
        ("--at event", 2, "as in --strategy J2R"),
        ("--at why --strategy J2R", 1, "which is no visit"),
        ("--at event --strategy ill=J2R", 2, "Without --reason"),
        ("--reason why", 1, "names no restriction"),
        ("--reason why --strategy AC --reason-delta 2", 2, "needs a reason"),
        ("--reason why --strategy AC --reason-delta il=2", 1, "Did you mean 'ill'?"),
        ("--no-shift-skipped", 2, "needs --delta"),
        ("--tipping-point 0", 2, "other than zero"),
        ("--tipping-point 0:10", 2, "FROM:TO:STEP"),
        ("--tipping-point 0:10:1e-9", 2, "longer step"),
        ("--tipping-point 2 --delta 1", 2, "Leave --delta out"),
        ("--control-deltas 2", 2, "needs --tipping-point"),
        ("--imputations 5", 2, "needs --out"),
        ("--imputations 0 --out results", 2, "100 is usual"),
        ("--imputations 9000000 --out results", 1, "for these data"),
    ],
)
def test_a_mistake_is_named_before_the_bootstrap(run, no_bootstrap, options, status, message):
    result = run(f"{TRIAL} {options}")
    assert (result.status, result.out, result.err.count("\n")) == (status, "", 1) and message in result.err


def test_a_trial_fills_every_section_of_the_template(run, no_figures, page_at):
    """A block of the template with a misspelt name would be left out without a word."""
    options = "--restrictions AC,CC,3NC,NC,J2R --gaps nearest --tipping-point 2 --bandwidth-scale 0.2 --out results"
    assert run(f"{TRIAL} {options}").status == 0
    template, page = page_at(Path(cli.__file__).with_name("template.html")), page_at("results/report.html")
    fixed_texts = [part.strip() for text in template.texts for part in re.split(r"\$\w+", text)]
    assert len(fixed_texts) > 50 and not [text for text in fixed_texts if text not in "".join(page.texts)]
    assert any(text.startswith("Far patients") for text in page.texts) and "$" not in "".join(page.texts)
