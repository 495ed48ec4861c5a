"""The report says how values were drawn, puts a doubt beside the estimate, and prints whole."""

import os
import re
from pathlib import Path

import pandas as pd
import pytest

import pmmlib as pmm
from pmmlib.base.errors import Note
from pmmlib.cli import report
from pmmlib.inference import kernel_bias
from pmmlib.surrogates import SURROGATES
from tools.browser import chromium
from tools.printing import printing_problems, write_demo

QUICK = "--replicates 40 --draws 5 --n-jobs 1 --out results"
in_browser = pytest.mark.skipif(os.environ.get("PMMLIB_BROWSER") != "1", reason="set PMMLIB_BROWSER=1 to print")


@pytest.fixture(autouse=True)
def trial_file(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    pmm.datasets.simulate_trial()[["arm", 0, 4, 8]].to_csv("trial.csv", index=False)


def written_page():
    return Path("results/report.html").read_text(encoding="utf-8")


@pytest.mark.parametrize("surrogate", SURROGATES)
def test_the_first_lines_say_how_values_were_drawn(run, no_figures, surrogate):
    assert run(f"analyze trial.csv --visits 0,4,8 --restrictions AC --surrogate {surrogate} {QUICK}").status == 0
    first_paragraph = re.search(r"</h1>\s*<p>(.*?)</p>", written_page(), re.DOTALL)[1]
    assert report.escaped(report._DRAWN[surrogate]) in first_paragraph
    assert report.escaped(f"surrogate {surrogate!r}") in first_paragraph


def test_complete_data_are_not_said_to_be_drawn(run, no_figures):
    pd.read_csv("trial.csv").dropna().to_csv("trial.csv", index=False)
    assert run(f"analyze trial.csv --visits 0,4,8 {QUICK}").status == 0
    assert "drawn at random" not in written_page()


@pytest.mark.parametrize("arm", ["", "--arm arm"])
@pytest.mark.parametrize("doubted", [None, 0, 1])
def test_a_doubt_about_the_kernel_stands_beside_the_headline(run, no_figures, monkeypatch, arm, doubted):
    """The doubt may concern either restriction, and need not mark any estimate as biased."""
    check = kernel_bias.check
    tables = []

    def check_with_verdict(kernels, *others):
        notes = []
        for kernel in kernels:
            warns = len(tables) == doubted
            notes.append(Note(f"Verdict {len(tables)}.", warns=warns, summary="the kernel and the spline disagree"))
            tables.append(check([kernel], *others)[0].assign(biased=False))
        return pd.concat(tables[-len(kernels) :], ignore_index=True), notes

    monkeypatch.setattr(kernel_bias, "check", check_with_verdict)
    assert run(f"analyze trial.csv {arm} --visits 0,4,8 --restrictions AC,CC {QUICK}").status == 0
    headline = re.search(r"At the last visit.*?</table>", written_page(), re.DOTALL)[0]
    last = tables[-1].iloc[-1]
    side_by_side = f'{last["kernel"]:.3f}</td><td class="number">{last["spline"]:.3f}'
    assert ("in doubt" in headline) == (side_by_side in headline) == (doubted is not None)


@in_browser
def test_the_demo_prints_whole_and_would_not_without_its_styles_for_print(tmp_path):
    page = write_demo(tmp_path / "results")
    with chromium() as browser:
        assert printing_problems(browser, page, tmp_path) == []
        for_screen = written_page().replace("@media print", "@media none").replace("@media screen", "@media all")
        page.write_text(for_screen, encoding="utf-8")
        too_wide, a4, letter = printing_problems(browser, page, tmp_path)
    assert "wider" in too_wide and "on A4" in a4 and "on Letter" in letter


@in_browser
def test_long_labels_and_many_visits_print_whole(run, tmp_path):
    wide = pmm.datasets.simulate_panel("gaussian", 600, visits=14).add_prefix("score_at_the_end_of_week_")
    visits = ",".join(wide)
    wide["arm"] = ["placebo_and_the_standard_of_care", "extended_release_200_mg_twice_a_day"] * 300
    wide.to_csv("long.csv", index=False)
    options = "--restrictions AC,J2R --control placebo_and_the_standard_of_care --tipping-point 2"
    assert run(f"analyze long.csv --arm arm --visits {visits} {options} {QUICK}").status == 0
    with chromium() as browser:
        assert printing_problems(browser, Path("results/report.html"), tmp_path) == []
