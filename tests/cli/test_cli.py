"""The command line gives the library's numbers, plain messages, and outputs that are whole."""

import base64
import errno
import hashlib
import io
import os
import re
import shlex
import signal
import subprocess
import sys
import zipfile
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import pmmlib as pmm
from pmmlib import cli, datasets
from pmmlib.cli import flags
from pmmlib.cli.folder import file_names

pytestmark = pytest.mark.filterwarnings("ignore::pmmlib.DataWarning")
ROOT = Path(__file__).parents[2]
MANUAL = (ROOT / "docs" / "command-line.md").read_text(encoding="utf-8")
QUICK, SAME = "--replicates 20 --draws 4 --n-jobs 1", {"replicates": 20, "draws": 4, "n_jobs": 1}
VISITS = ["-1", "0", "4", "8"]
WIDE = "wide.csv --arm arm --visits -1,0,4,8"
TRIAL = f"analyze {WIDE} {QUICK}"
SAMPLE = f"analyze wide.csv --visits -1,0,4,8 {QUICK}"


@pytest.fixture(autouse=True)
def wide(tmp_path, monkeypatch):
    """A simulated trial, saved as wide.csv in an empty working folder."""
    monkeypatch.chdir(tmp_path)
    frame = datasets.simulate_trial(60).rename(columns=str)[["arm", *VISITS]].round(2)
    frame = frame[frame["arm"] != "haloperidol"].reset_index(drop=True).replace("risperidone", "drug")
    rows = np.arange(len(frame))
    frame = frame.assign(age=30.0 + rows % 37, site=(rows % 7).astype(str), why=np.resize(["moved", "ill"], len(rows)))
    frame.to_csv("wide.csv", index=False)
    return frame


def assert_same(left, right):
    pd.testing.assert_frame_equal(left, right, check_exact=True, check_dtype=False)


def contents(folder="."):
    return {path: path.is_file() and path.read_bytes() for path in Path(folder).rglob("*")}


@pytest.mark.parametrize(
    "options, arguments",
    [
        ("", {}),
        ("--baseline -1 --seed 7 --control DRUG", {"baseline": "-1", "seed": 7, "control": "drug"}),
        ("--effect ancova --covariates age", {"effect": "ancova", "covariates": ["age"]}),
        ("--categorical site --cluster SITE", {"covariates": ["site"], "cluster": "site"}),
        ("--effect change --cluster site", {"effect": "change", "cluster": "site"}),
        ("--responder 'percent <= -10' --weights bayesian", {"responder": "percent <= -10", "weights": "bayesian"}),
        ("--given 1 --restrictions AC", {"given": 1, "restrictions": "AC"}),
        ("--order fewest-missing --restrictions AC", {"order": "fewest missing", "restrictions": "AC"}),
        ("--surrogate gaussian --gaps nearest", {"surrogate": "gaussian", "gaps": "nearest"}),
        ("--level 0.8 --method basic --bandwidth-scale 2", {"level": 0.8, "method": "basic", "bandwidth_scale": 2}),
        ("--delta -2 --carry --tilt -1e-2", {"delta": -2, "carry": True, "tilt": -0.01}),
        ("--delta Drug:4=1,drug:8=3 --delta placebo=-2", {"delta": {"drug": {"4": 1, "8": 3}, "placebo": -2}}),
        (
            "--control placebo --restrictions cr,J2R,CIR",
            {"control": "placebo", "restrictions": ["CR", "J2R", "CIR"]},
        ),
        (
            "--control placebo --reason why --strategy ILL=J2R --strategy CC",
            {"control": "placebo", "restrictions": pmm.ByReason("why", {"ill": "J2R"}, "CC")},
        ),
    ],
)
def test_csv_is_the_librarys_frame(table, wide, options, arguments):
    wide["site"] = wide["site"].astype("category")
    expected = pmm.treatment_effects(wide, "arm", VISITS, **SAME, **arguments).to_frame()
    assert_same(table(f"{TRIAL} {options}"), expected)


def test_simultaneous_intervals(table, run, wide):
    expected = pmm.treatment_effects(wide, "arm", VISITS, **SAME).to_frame(simultaneous=True)
    assert_same(table(f"{TRIAL} --simultaneous"), expected)
    assert "simultaneous 95% intervals" in run(f"{TRIAL} --simultaneous").out


def test_one_sample(table, wide):
    got = table(f"{SAMPLE} --restrictions CC,NC --covariates age --cluster site --level 0.9")
    assert list(got) == ["restriction", "visit", "estimate", "se", "lower", "upper"]
    for name in ("CC", "NC"):
        model = pmm.fit(wide[["age", *VISITS]], name)
        expected = pmm.bootstrap(model, pmm.Mean(VISITS), cluster=wide["site"], level=0.9, **SAME).to_frame()
        np.testing.assert_array_equal(got[got["restriction"] == name].iloc[:, 2:], expected)


@pytest.mark.parametrize(
    "options, title",
    [
        ("", "difference in means (not adjusted for baseline)"),
        ("--effect change", "difference in mean change from '-1'"),
        ("--effect ancova --covariates age", "adjusted difference in means (ANCOVA on '-1', 'age')"),
        ("--responder value<80", "difference in rates of value<80 (not adjusted for baseline)"),
    ],
)
def test_the_title_names_the_effect(run, options, title):
    out = run(f"{TRIAL} --baseline -1 --restrictions AC {options}").out
    assert out.startswith(f"Treatment effects: {title}, with 95% intervals\n") and "seed=0" in out


def test_a_long_untidy_file_gives_the_same(table, wide):
    long = wide.rename_axis("who").reset_index().melt(["who", "arm"], VISITS, "week").assign(test="панс", kind="")
    long["value"] = long["value"].fillna(pd.Series(np.resize([-9, -99], len(long))))
    long = pd.concat([long, long.assign(test="other"), long.assign(kind="LOCF")])
    Path("long.txt").write_text("Title\n" + long.to_csv(sep=";", decimal=",", index=False), encoding="cp1251")
    command = f"analyze long.txt --arm arm --id who --time week --value value {QUICK} --where test=панс --where kind="
    for missing in ("--missing -9,-99", "--missing value=-9 --missing VALUE=-99"):
        assert_same(table(f"{command} {missing} --decimal , --encoding cp1251 --header 2"), table(TRIAL))


def test_a_visit_of_a_long_file_can_be_the_baseline(table, wide):
    wide.reset_index().melt(["index", "arm"], VISITS[1:], "week").to_csv("long.csv")
    options = f"--arm arm --baseline 0 --effect ancova --restrictions AC {QUICK}"
    long = table(f"analyze long.csv --id index --time week --value value {options}")
    assert_same(long, table(f"analyze wide.csv --visits 4,8 {options}"))
    command = f"analyze long.csv --id index --time week --value value --arm arm {QUICK}"
    assert_same(table(f"{command} --baseline none"), table(f"{command} --no-baseline"))


@pytest.mark.parametrize("days", [100, 3000])
def test_actual_days_in_place_of_visits_get_a_short_message(run, no_bootstrap, days):
    rng, patients = np.random.default_rng(0), np.repeat(np.arange(days // 2), 4)
    day = np.tile(np.arange(4) * days, days // 2) + rng.integers(days, size=len(patients))
    frame = pd.DataFrame({"id": patients, "arm": patients % 2, "day": day, "y": rng.normal(size=len(day))})
    frame.to_csv("days.csv", index=False)
    status, _, err = run("analyze days.csv --arm arm --id id --time day --value y")
    assert status == 1 and "actual" in err and len(err) < 1000


def test_a_no_break_space_is_a_space(table, wide):
    long = wide.reset_index().melt(["index", "arm"], ["4", "8"], "week").replace({"4": "Week 4", "8": "Week 8"})
    command = f"analyze long.csv --id index --time week --value value --restrictions AC {QUICK}"
    long.to_csv("long.csv")
    expected = table(command)
    long.loc[0, "week"] = "Week\N{NO-BREAK SPACE}4"
    long.to_csv("long.csv")
    assert_same(table(command), expected)


def test_levels_and_sheet(table, run, wide):
    pytest.importorskip("openpyxl")
    high = (wide[VISITS] > 85).astype(float).where(wide[VISITS].notna()).assign(arm=wide["arm"])
    with pd.ExcelWriter("book.xlsx") as book:
        wide.to_excel(book, sheet_name="scores")
        high.map(lambda x: {0: "low", 1: "high"}.get(x, x)).to_excel(book, sheet_name="rates")
    command = TRIAL.replace("wide.csv", "book.xlsx") + " --sheet rates --levels low,high"
    assert_same(table(command), pmm.treatment_effects(high, "arm", VISITS, **SAME).to_frame())
    assert "'low' as 0, 'high' as 1" in run(command).out


def test_the_response_is_named_and_never_guessed(table, run, wide):
    improved = (wide[VISITS[1:]] < 85).astype(float).where(wide[VISITS[1:]].notna()).assign(arm=wide["arm"])
    improved.map(lambda x: {0: "not improved", 1: "improved"}.get(x, x)).to_csv("labels.csv")
    command = f"analyze labels.csv --arm arm --visits 0,4,8 --no-baseline --restrictions NRI {QUICK}"
    assert run(command).status == 1 and "--levels" in run(f"{command} --responder improved").err
    rates = improved.fillna(0).groupby("arm").mean()
    for options in ("--levels 'not improved,improved'", "--levels 'improved,not improved' --responder Improved"):
        got = table(f"{command} --control placebo {options}")["estimate"]
        np.testing.assert_allclose(got, rates.loc["drug"] - rates.loc["placebo"])


def test_the_depression_trial_from_its_long_file(table, antidepressant):
    path = shlex.quote(str(datasets._locate("antidepressant_data.rda", *datasets._SOURCES["antidepressant_data"])))
    got = table(
        f"analyze {path} --arm THERAPY --id PATIENT --time VISIT --value HAMDTL17 --baseline BASVAL --effect ancova "
        "--control PLACEBO --restrictions AC,NC --draws 20000 --replicates 2 --n-jobs 1"
    )
    week_6 = got[got["visit"] == "7"].set_index("restriction")["estimate"]
    assert week_6.to_dict() == pytest.approx({"AC": -2.78, "NC": -3.04}, abs=0.05)


def test_demo_and_version(run, table):
    assert run("--version") == (0, f"pmmlib {pmm.__version__}\n", "")
    assert "simulated" in run(f"demo {QUICK} --restrictions AC").out
    assert "simulated" in run(f"demo {QUICK} --restrictions AC --format csv").err
    expected = pmm.treatment_effects(datasets.simulate_trial(), **SAME).to_frame()
    assert_same(table(f"demo {QUICK} --surrogate kde"), expected.astype({"visit": str}))


def test_the_demo_is_the_recommended_analysis_and_gives_no_warning(run, no_figures, page_at):
    status, out, err = run("demo --n-jobs 1 --out demo")
    assert status == 0 and "warning" not in (out + err).lower()
    assert "surrogate=spline" in out and "ANCOVA on visit 0" in out and "J2R" in out and "< 0.002" in out
    texts = page_at("demo/report.html").texts
    assert "< 0.002" in texts and "0.002" not in texts and "Warnings" not in texts
    assert any(text.startswith("J2R (jump to reference)") for text in texts)


def save_patterns(path, **arms):
    """A file with these patterns in each arm."""
    rng = np.random.default_rng(0)
    rows = [[arm, *(rng.normal() if mark == "1" else None for mark in p)] for arm in arms for p in arms[arm].split()]
    pd.DataFrame(rows, columns=["arm", *"abcd"]).to_csv(path, index_label="id")


def test_patterns_agree_with_analyze(run):
    save_patterns("gaps.csv", x="1111 " * 8 + "1110 1100 " * 6 + "1000 1010", y="1111 " * 7 + "1110")
    data = "gaps.csv --arm arm --visits a,b,c,d --control y"
    status, out, _ = run(f"patterns {data}")
    rows = {line.split()[0]: re.sub(r"\(\d+\)", "", line).split()[1:] for line in out.splitlines() if line}
    assert status == 0 and (rows["1111"], rows["1010"], rows["total"]) == (["8", "7"], ["1", "0"], ["22", "8"])
    assert re.search(r"AC +yes \(7\)", out)
    save_patterns("gaps.csv", x="1111 " * 8 + "1110 " * 6 + "0010", y="1111 " * 7)
    out = run(f"patterns {data}").out
    rows = {line.split()[0]: re.sub(r"\(\d+\)", "", line).split()[1:] for line in out.splitlines() if line}
    assert rows["NC"] == ["no", "yes", "yes"]
    for name in ("AC", "NC", "1NC", "J2R"):
        for answer, gaps in zip(rows[name], ["", "--gaps fill", "--gaps nearest"], strict=True):
            status, _, err = run(f"analyze {data} {QUICK} --weights bayesian --restrictions {name} {gaps}")
            assert status == (answer == "no")
            assert not status or "choose --gaps fill (AC for skipped visits) or --gaps nearest" in err


def test_given_rescues_data_with_no_complete_row(run):
    save_patterns("holes.csv", x="1110 1011 1101 " * 12, y="1110 1011 1101 " * 12)
    data = "holes.csv --arm arm --visits a,b,c,d"
    assert "--given 2" in run(f"analyze {data} {QUICK} --restrictions AC").err
    assert run(f"analyze {data} {QUICK} --restrictions AC --given 1").status == 0
    assert re.search("AC +no", run(f"patterns {data}").out)
    assert re.search("AC +yes", run(f"patterns {data} --given 1").out)


@pytest.mark.parametrize("patterns", ["1110 1101", "1110 1100"], ids=["nobody complete", "a visit never seen"])
def test_patterns_that_nothing_supports(run, patterns):
    save_patterns("bad.csv", x=patterns)
    for command in ("patterns bad.csv --arm arm", "patterns bad.csv --visits a,b,c,d"):
        status, out, _ = run(command)
        assert (
            status == 0 and "1110" in out and "yes" not in out and "No restriction would work" in " ".join(out.split())
        )


@pytest.mark.parametrize(
    "command, status, message",
    [
        ("", 2, "Choose a command"),
        ("analyse", 2, "invalid choice"),
        ("analyze wide.csv", 2, "--visits A,B,C for wide data"),
        (f"{TRIAL} --replicate 5", 2, "Did you mean --replicates?"),
        (f"{TRIAL} --covariates age site", 2, "commas alone"),
        (f"{TRIAL} --covariates age,", 2, "empty item"),
        (f"{TRIAL} --control --carry", 2, "expected one argument"),
        (f"{TRIAL} --out ''", 2, "--out: it is empty"),
        (f"{TRIAL} --draws many", 2, "--draws"),
        (f"{TRIAL} --draws 0", 1, "--draws must be"),
        (f"{TRIAL} --replicates {10**30}", 2, "at most 10,000,000"),
        (f"{TRIAL} --seed -1", 1, "--seed must be"),
        (f"{TRIAL} --level 95", 1, "--level must lie"),
        (f"{TRIAL} --n-jobs 0", 1, "--n-jobs must be"),
        (f"{TRIAL} --bandwidth-scale -1", 1, "--bandwidth-scale cannot"),
        (f"{TRIAL} --delta nan", 1, "--delta must be"),
        (f"{TRIAL} --delta 0,5", 2, "--delta is given twice"),
        (f"{TRIAL} --delta drug=1,drug:8=2", 2, "--delta is given twice"),
        (f"{TRIAL} --tilt drug", 2, "ARM=number"),
        (f"{TRIAL} --delta drugs=1", 1, "Did you mean 'drug'?"),
        (f"{TRIAL} --surrogate gausian", 2, "Did you mean 'gaussian'?"),
        (f"{TRIAL} --method t", 2, "Unknown interval method"),
        (f"{TRIAL} --carry", 2, "--carry needs --delta"),
        (f"{SAMPLE} --delta 1", 2, "--delta needs --arm"),
        (f"{TRIAL} --simultaneous --method basic", 2, "Leave --method out"),
        (f"{TRIAL} --restrictions LOCF", 1, "'NRI' or 'composite'.\n"),
        (f"{TRIAL} --restrictions NC,0NC", 2, "repeats"),
        (f"{TRIAL} --restrictions J2R", 2, "Name it with --control"),
        (f"{TRIAL} --control placbo", 1, "Did you mean 'placebo'?"),
        (f"{TRIAL} --reason why --strategy il=CC,AC", 1, "Unknown reason 'il'"),
        (f"{TRIAL} --reason why --strategy ill=CC", 1, "'moved', which has no strategy"),
        (f"{TRIAL} --responder good", 1, "responder rule"),
        (f"{TRIAL} --covariates ages", 1, "no column 'ages'"),
        (f"{TRIAL} --visits why", 1, "declare it with --missing"),
        (f"{TRIAL} --time age", 1, "all of --id, --time and --value"),
        (f"{TRIAL} --where arm", 2, "COL=VALUE"),
        (f"{TRIAL} --missing -9 --missing age=999", 2, "not both"),
        (f"{TRIAL} --encoding klingon", 1, "such as --encoding cp1252"),
        (f"{TRIAL} --out wide.csv", 1, "it is not a folder"),
        (f"{TRIAL} --out wide.csv/results", 1, "Cannot write"),
        ("analyze absent.csv --visits a --out new/results", 1, "Cannot open absent.csv"),
        ("analyze . --visits a", 1, "Cannot open ."),
    ],
)
def test_a_mistake_gets_one_line_before_the_bootstrap(run, no_bootstrap, command, status, message):
    before, result = contents(), run(command)
    assert (result.status, result.out) == (status, "")
    assert result.err.startswith("pmmlib: error: ") and result.err.count("\n") == 1 and message in result.err
    assert contents() == before


@pytest.mark.parametrize(
    "options, message",
    [("--where arm=drug", "leave --arm out"), ("--where arm=drug --where site=1 --arm age", "Patient 1 is alone in")],
)
def test_a_filter_that_leaves_too_little_says_what_it_removed(run, no_bootstrap, options, message):
    status, out, err = run(f"{TRIAL} {options}")
    warning, error = err.splitlines()
    assert (status, out) == (1, "") and "of 120 patients" in warning and message in error


def test_a_missing_extra(run, monkeypatch):
    monkeypatch.setitem(sys.modules, "pyreadstat", None)
    Path("trial.sav").touch()
    status, _, err = run("analyze trial.sav --visits a,b")
    assert status == 1 and "Install the `formats` extra" in err


@pytest.mark.skipif(not hasattr(os, "mkfifo"), reason="This system has no named pipes.")
def test_a_pipe_is_refused_as_input(run):
    os.mkfifo("pipe")
    status, _, err = run("analyze pipe --visits a,b")
    assert status == 1 and "is a pipe" in err


def test_warnings_are_plain_lines_on_standard_error(run, wide):
    wide.loc[wide["8"].isna().idxmax(), "-1"] = 999
    wide.groupby("arm").head(12).to_csv("wide.csv", index=False)
    status, out, err = run(f"{TRIAL} --restrictions AC,NC --gaps nearest --format csv")
    assert status == 0 and len(out.splitlines()) == 1 + 2 * len(VISITS)
    assert all(re.match("pmmlib: (warning|note): ", line) for line in err.splitlines()) and ".py" not in err
    for warning in ("pass --missing 999.", "NC leans on very few donors", "results under NC", "bandwidths away"):
        assert err.count(warning) == 1
    assert "`far`" not in err


def test_out_writes_a_report_in_which_labels_stay_text(run, wide, page_at):
    labels = ["=1+1", "<script>$\\x{$", "-2+3", "@a\x1b[2J薬"]
    wide.assign(arm=np.resize(labels, len(wide))).to_csv("<b>.csv", index=False)
    path = shlex.quote(str(Path("<b>.csv").resolve()))
    command = f"analyze {path} --arm arm --visits -1,0,8 {QUICK} --restrictions AC --control =1+1 --seed 31"
    status, out, err = run(f"{command} --format csv --out new/results")
    folder = Path("new/results")
    assert status == 0 and sorted(os.listdir(folder)) == sorted(file_names())
    assert (folder / "effects.csv").read_bytes() == out.encode("utf-8-sig")
    cells = pd.read_csv(io.StringIO(out), dtype=str)
    assert {*cells["treatment"], *cells["control"]} == {"'=1+1", labels[1], "'-2+3", "'@a\\x1b[2J薬"}
    assert set(cells["visit"]) == {"-1", "0", "8"} and (cells["lower"].astype(float) < 0).any()
    assert "\x1b" not in out + err + run(command).out + run(f"patterns {path} --arm arm").out
    assert "Glyph" not in err

    page = page_at(folder / "report.html")
    assert not page.tags & {"script", "b", "link"} and labels[1] in page.texts
    assert page.after("SHA-256") == hashlib.sha256(Path("<b>.csv").read_bytes()).hexdigest()
    assert [page.after(key) for key in ("data", "seed", "numpy")] == ["<b>.csv", "31", np.__version__]
    assert "fewest donors" in page.texts and os.getcwd() not in "".join(page.texts)
    images = {base64.b64decode(link.removeprefix("data:image/png;base64,")) for link in page.links if link[0] != "#"}
    assert images == {file.read_bytes() for file in folder.glob("*.png")} and len(images) == 4
    assert run(f"{page.after('command').removeprefix('pmmlib')}").out == out


def test_out_for_one_complete_sample_names_what_it_leaves(run, no_figures, page_at):
    run(f"{TRIAL} --out results")
    status, _, err = run(f"analyze wide.csv --visits -1,0 {QUICK} --out results")
    assert status == 0 and "does not replace effects.csv, effects.png" in err
    assert set(os.listdir("results")) == {"effects.csv", "effects.png", *file_names(trial=False)}
    assert "No value was drawn from donors." in page_at("results/report.html").texts


@pytest.mark.parametrize("how", ["itself", "symlink", "hard link", "linked folder", "linked input"])
def test_the_input_is_never_replaced(run, how):
    os.mkdir("results")
    source, out = Path("wide.csv").resolve(), "results"
    if how in ("symlink", "hard link"):
        (os.symlink if how == "symlink" else os.link)(source, "results/report.html")
    else:
        source = source.rename("results/effects.csv")
    if how == "linked folder":
        os.symlink("results", out := "alias")
    if how == "linked input":
        os.symlink(source, source := "alias.csv")
    before = contents()
    status, _, err = run(f"{TRIAL.replace('wide.csv', shlex.quote(str(source)))} --out {out}")
    assert status == 1 and "is the input" in err and contents() == before


@pytest.mark.parametrize("folder", ["results", "new/results"])
@pytest.mark.parametrize("function", ["fsync", "replace"])
@pytest.mark.parametrize("error, status", [(OSError(errno.ENOSPC, "Disk full"), 1), (KeyboardInterrupt(), 130)])
def test_a_failure_midway_changes_nothing(run, monkeypatch, no_figures, folder, function, error, status):
    command = f"{TRIAL} --restrictions AC --out {folder}"
    os.mkdir("results")
    for name in ("effects.csv", "means.png", "report.html", "mine.txt"):
        Path("results", name).write_text("earlier")
    before, real, calls = contents(), getattr(os, function), []

    def third_fails(*args):
        calls.append(args)
        if len(calls) == 3:
            raise error
        return real(*args)

    run(f"{TRIAL} --restrictions AC")  # So that Numba has nothing left to save.
    monkeypatch.setattr(os, function, third_fails)
    result = run(command)
    assert (result.status, result.out) == (status, "") and contents() == before
    assert result.err == "" if status == 130 else "Disk full" in result.err


@pytest.mark.parametrize("encoding", ["ascii", "cp1252", "cp437"])
def test_narrow_encodings(monkeypatch, wide, encoding):
    wide.replace("drug", "лек").to_csv("wide.csv", index=False)
    undecoded = "лек".encode().decode("ascii", "surrogateescape")

    def output(command):
        stream = io.TextIOWrapper(io.BytesIO(), encoding)
        monkeypatch.setattr(sys, "stdout", stream)
        monkeypatch.setattr(sys, "stderr", io.TextIOWrapper(io.BytesIO(), encoding))
        return cli.main(shlex.split(command)), stream.buffer.getvalue()

    for command in (f"{TRIAL} --control {undecoded}", f"patterns {WIDE}"):
        status, out = output(command)
        assert status == 0 and rb"\u043b\u0435\u043a" in out
    assert "лек".encode() in output(f"{TRIAL} --format csv")[1]
    assert output(f"{TRIAL} --control нет") == (1, b"")
    assert output("analyze --help")[0] == 0


@pytest.mark.skipif(os.name != "posix", reason="Signals differ on this system.")
def test_ctrl_c_ends_quietly(wide):
    wide.assign(age=wide["age"].replace(30, 999)).to_csv("wide.csv", index=False)
    start = "import signal, sys; signal.signal(2, signal.default_int_handler); import pmmlib.cli; pmmlib.cli.main()"
    command = [sys.executable, "-c", start, *f"{TRIAL} --covariates age --replicates 1000000 --out new".split()]
    with subprocess.Popen(command, stderr=subprocess.PIPE, env=os.environ | {"PYTHONPATH": str(ROOT)}) as process:
        first = process.stderr.readline()  # The file has been read.
        process.send_signal(signal.SIGINT)
        assert b"999" in first and process.stderr.read() == b""
    assert process.returncode == -signal.SIGINT and os.listdir() == ["wide.csv"]


def test_a_closed_pipe_ends_quietly():
    reader, writer = os.pipe()
    os.close(reader)
    command = [sys.executable, "-m", "pmmlib", "patterns", *WIDE.split()]
    done = subprocess.run(command, stdout=writer, stderr=subprocess.PIPE, env=os.environ | {"PYTHONPATH": str(ROOT)})
    os.close(writer)
    assert (done.returncode, done.stderr) == (141, b"")


def test_each_flag_in_the_manual_exists():
    assert set(re.findall(r"--[a-z][a-z-]+", MANUAL)) <= {*flags.FLAGS, "--help", "--version"}


def test_the_manuals_examples_run(run, page_at):
    blocks = re.findall(r"```sh\n(.*?)```", MANUAL.replace("\\\n", ""), re.DOTALL)
    for line in filter(None, "".join(blocks).splitlines()):
        program, *words = shlex.split(line.partition(" > ")[0])
        if program == "python":
            exec(words[1], {})
        else:
            status, out, err = run(shlex.join(words) + (f" {QUICK}" if words[0] in ("analyze", "demo") else ""))
            assert program == "pmmlib" and status == 0 and out, f"{line}\n{err}"
    assert "simulated" in page_at("demo/report.html").after("data") and Path("results/effects.csv").exists()


def test_demo_runs_from_the_wheel(tmp_path):
    builders = pytest.importorskip("hatchling.builders.wheel")
    [wheel] = builders.WheelBuilder(str(ROOT)).build(directory=str(tmp_path), versions=["standard"])
    with zipfile.ZipFile(wheel) as archive:
        archive.extractall("site")
    [about] = Path("site").glob("*.dist-info")
    assert "pmmlib = pmmlib.cli:main" in (about / "entry_points.txt").read_text()
    core = [
        line for line in (about / "METADATA").read_text("utf-8").splitlines() if re.match("Requires-Dist[^;]*$", line)
    ]
    assert core and not re.search(": (jupy|ipy|notebook|nb)", " ".join(core))
    script = "import sys, pmmlib.cli; print(pmmlib.__file__); sys.exit(pmmlib.cli.main())"
    environment = os.environ | {"PYTHONPATH": str(tmp_path / "site")}
    command = [sys.executable, "-c", script, "demo", *QUICK.split(), "--out", "demo"]
    done = subprocess.run(command, env=environment, capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    assert done.stdout.startswith(str(tmp_path / "site")) and "simulated" in done.stdout
