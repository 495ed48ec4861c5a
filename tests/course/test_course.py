"""What the notebooks share."""

import os
import runpy
import shutil

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import pytest
from jupyter_client.manager import run_kernel

import pmmlib as pmm
from pmmlib import course
from pmmlib.base.canvas import COLOURS, LOOKS
from pmmlib.surrogates import SURROGATES
from pmmlib.trials.strategies import STRATEGIES
from tools.project import ROOT


@pytest.fixture(autouse=True)
def private_style_and_folder(monkeypatch):
    monkeypatch.delenv("PMMLIB_FIGURES", raising=False)
    with plt.rc_context():
        yield
    course.notice({})  # Forget any parameter that the test changed.


@pytest.fixture(scope="module")
def project_kernel(tmp_path_factory):
    """An empty project, and a client of a real kernel that runs among its notebooks."""
    root = tmp_path_factory.mktemp("project")
    (root / "notebooks").mkdir()
    (root / "figures").mkdir()
    environment = {name: value for name, value in os.environ.items() if name != "PMMLIB_FIGURES"}
    with run_kernel(cwd=root / "notebooks", env=environment) as client:
        client.execute_interactive("import pandas as pd; from pmmlib.course import Output, notice", timeout=120)
        yield root, client


@pytest.mark.parametrize(
    ("answer", "expected", "said"),
    [
        (4.0, 4, "right."),
        (1.04, 1, "right."),
        (" mar", "MAR", "right."),
        (pd.Series([1.0, 2.0]), [1, 2], "right."),
        (pd.Series([1.0]), 1, "right."),
        ({"b": 2, "a": "X"}, {"a": "x", "b": 2}, "right."),
        (lambda: 3, lambda x: x > 2, "right."),
        ((np.int64(4), "Up"), course.sealed(course.seal([4.0, "up"])), "right."),
        (5, course.sealed(course.seal(4)), "not right"),
        ([1 / 3, "b"], course.sealed("other", course.seal([0.33, "B"]), digits=2), "right."),
        (21, 0.21, "not in the form asked for. Give a share"),
        (21, course.sealed(course.seal(0.21)), "not in the form asked for. Give a share"),
        ("nmar", "MNAR", "not in the form asked for. Write MNAR."),
        (1.06, 1, "not right"),
        (np.nan, 1, "not right"),
        (1, [1, 1], "not right"),
        ([], [1], "not right"),
        ("one", 1, "not right"),
        (None, 1, "no answer"),
        ([1, None], lambda _: True, "no answer"),
        (lambda: None, lambda _: True, "no answer"),
        (lambda: 1 / 0, 1, "the answer could not be checked (ZeroDivisionError"),
        ("text", lambda x: x > 2, "the answer could not be checked (TypeError"),
    ],
)
def test_check_reports_and_never_raises(answer, expected, said, capsys):
    before = len(course.verdicts)
    course.check(1, answer, expected, "Think.", tolerance=0.05, explain={"NMAR": "Write MNAR."})
    printed = " ".join(capsys.readouterr().out.split())
    assert printed.startswith(f"Exercise 1: {said}")
    assert course.verdicts[before:] == [said == "right."]
    assert ("Hint: Think." in printed) == said.startswith(("not right", "the answer"))


def test_lists_come_as_text_lists_or_single_values():
    assert course.listed("50, 500", int) == course.listed([50, 500], int) == [50, 500]
    assert course.listed(0.5, float) == [0.5]
    assert course.listed("AC,NC,") == ["AC", "NC"]
    assert course.listed(None) == []
    for bad in ("50,many", [2.5]):
        with pytest.raises(pmm.InputError, match="whole numbers with commas"):
            course.listed(bad, int)


@pytest.mark.parametrize("typed", ["[AC,NC]", " [AC, NC] ", "['AC', 'NC']", '["AC","NC"]', "(AC, NC)", "'AC','NC'"])
def test_a_list_may_be_typed_with_brackets_and_quotes(typed):
    assert course.listed(typed) == ["AC", "NC"]


def test_brackets_and_spaces_within_a_name_stay():
    assert course.listed("[weight (kg), blood pressure]") == ["weight (kg)", "blood pressure"]
    assert course.listed("[a] dose,dose [b]") == ["[a] dose", "dose [b]"]
    assert course.listed("[5e-1, 2]", float) == [0.5, 2]
    assert course.listed("[]") == []


def test_the_notice_appears_only_when_the_text_may_not_hold(capsys):
    course.notice({"n": 5, "names": "[AC,NC]", "sizes": "50,500"}, n=5, names=["AC", "NC"], sizes=[50, 500])
    assert capsys.readouterr().out == ""
    course.notice({"n": 6, "seed": 0}, True, n=5, seed=0)
    assert "another value of n and uses simulated data" in capsys.readouterr().out


def test_lists_read_as_sentences():
    assert [course.in_words("abc"[:k]) for k in range(4)] == ["none", "a", "a and b", "a, b and c"]


def test_everything_has_a_look_of_its_own():
    colours = [course.colour(name) for name in {"CC", "AC", "NC", "3NC", *STRATEGIES, *SURROGATES}]
    assert len(set(colours)) == len(colours)
    assert not set(colours) & {*COLOURS, course.colour("a user's rule")}
    assert course.look("mar", label="AC") == course.look("AC")
    assert course.colour("1NC") == LOOKS["kNC"].colour


def test_a_notebook_away_from_the_project_writes_inside_its_own_folder(tmp_path, monkeypatch, capsys):
    (tmp_path / "mine").mkdir()
    monkeypatch.chdir(tmp_path / "mine")
    course.Output("../figures", "01").table(pd.DataFrame({"a": [1]}), "t")
    assert [path.relative_to(tmp_path).as_posix() for path in tmp_path.rglob("*.csv")] == [
        "mine/build/figures/01_t.csv"
    ]
    assert "build/figures" in capsys.readouterr().out


@pytest.mark.parametrize(("simulated", "folder"), [(False, "figures"), (True, "build/simulated")])
def test_simulated_results_never_replace_a_project_s_own(tmp_path, monkeypatch, simulated, folder):
    (tmp_path / "notebooks").mkdir()
    monkeypatch.chdir(tmp_path / "notebooks")
    assert course.Output("../figures", "01", simulated).folder.resolve() == (tmp_path / folder).resolve()


@pytest.mark.parametrize(
    ("has_keyboard", "n", "output_dir", "folder", "said"),
    [
        (True, 6, "../figures", "build/changed", "go to the project's folder build/changed/"),
        (False, 6, "../figures", "figures", "replaces 01_t.csv in figures/. To get them back, run ./reproduce.sh"),
        (True, 5, "../figures", "figures", ""),
        (True, 6, "../mine", "mine", ""),
    ],
)
def test_changed_parameters_replace_committed_results_only_in_a_script(
    project_kernel, has_keyboard, n, output_dir, folder, said
):
    root, client = project_kernel
    shutil.rmtree(root / "build", ignore_errors=True)
    (root / "figures/01_t.csv").write_text("committed")
    messages = []
    cell = f"notice({{'n': {n}}}, n=5); Output({output_dir!r}, '01').table(pd.Series([1], name='new'), 't')"
    client.execute_interactive(cell, allow_stdin=has_keyboard, output_hook=messages.append, timeout=60)

    boxes = [message["content"]["data"] for message in messages if message["msg_type"] == "display_data"]
    assert (root / folder / "01_t.csv").read_text() == "new\n1\n"
    assert ((root / "figures/01_t.csv").read_text() == "committed") == (folder != "figures")
    assert len(boxes) == (n != 5) + bool(said)
    assert said in "".join(box["text/plain"] for box in boxes)
    assert all("background" in box["text/html"] for box in boxes)


def test_earlier_notebooks_still_find_their_support():
    names = runpy.run_path(str(ROOT / "notebooks" / "support.py"))
    released = "ROOT FIGURES COLOURS STYLE Output listed real_trial say plain_warnings stamp_simulated"
    assert set(released.split()) <= set(names)


@pytest.mark.parametrize("strength", [0, 0.5, 2])
def test_nc_is_right_at_any_strength_of_dropout_and_cc_only_at_none(strength):
    population = course.three_visits(strength)
    truth = population.law().mean().X3
    assert truth == pytest.approx(strength * pmm.populations.monotone().law().mean().X3, abs=1e-6)
    assert population.law("NC").mean().X3 == pytest.approx(truth, abs=1e-6)
    assert (abs(population.law("CC").mean().X3 - truth) < 1e-6) == (strength == 0)


def test_a_label_in_a_table_cannot_pass_for_a_formula(tmp_path):
    course.Output(tmp_path, "01").table(pd.DataFrame({"arm": ["x;=2+2;", "Drug"], "mean": [-1.5, 2.0]}), "t")
    assert pd.read_csv(tmp_path / "01_t.csv").values.tolist() == [["x;'=2+2;", -1.5], ["Drug", 2.0]]
