"""What the comparison of figures, tables and outputs forgives, and what it catches."""

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import pytest

import pmmlib as pmm
from pmmlib.course import Output
from tools.clean import clean_text
from tools.compare import difference, forgive_rounding


@pytest.fixture(autouse=True)
def private_style():
    with plt.rc_context():
        yield


def draw(folder, point=0.0, line=0.0, band=0.0, colour="C1", noise=0.0, style=None, xlabel="week 1"):
    """A typical figure. One unit of y is about 80 pixels."""
    out = Output(folder, "01")
    plt.rcParams.update(style or {})
    x = np.linspace(0, 8, 9)
    y = np.sin(x) + noise * np.random.default_rng(0).standard_normal(9)
    fig, ax = plt.subplots()
    ax.plot(x, y + line * (x == 3), linewidth=1, label="available case")
    ax.fill_between(x, y - 0.4, y + 0.4 + band, alpha=0.15, linewidth=0)
    ax.plot(x, np.cos(x) + point * (x == 3), "o", color=colour, markersize=4, label="neighbouring case")
    ax.set(ylim=(-2, 2), xlabel=xlabel, ylabel=r"effect $\mu_j^N - \mu_j^P$", title="Risperidone against placebo")
    ax.legend(loc="lower left")
    out.figure(fig, "plot")
    return folder / "01_plot.png"


@pytest.mark.parametrize(
    "change", [{"noise": 0.003}, {"style": {"text.hinting": "force_autohint"}}, {"style": {"text.antialiased": False}}]
)
def test_figure_survives_another_cpu_or_font_renderer(tmp_path, change):
    old, new = draw(tmp_path / "old"), draw(tmp_path / "new", **change)
    assert new.read_bytes() != old.read_bytes()
    assert difference(new, old) is None


@pytest.mark.parametrize("change", [{"point": 0.05}, {"line": 0.06}, {"band": 0.06}, {"colour": "C2"}])
def test_figure_with_a_moved_point_line_or_band_is_caught(tmp_path, change):
    assert "pixels differ" in difference(draw(tmp_path / "new", **change), draw(tmp_path / "old"))


def test_figure_with_a_changed_label_is_caught(tmp_path):
    new, old = draw(tmp_path / "new", xlabel="week 7"), draw(tmp_path / "old")
    assert difference(new, old) == "it says 'week 7', not 'week 1'"


@pytest.mark.parametrize(
    ("row", "same"),
    [
        ("AC,16,-5.502,", True),
        ("AC,16,-5.52,", False),
        ("NC,16,-5.5,", False),
        ("AC,17,-5.5,", False),
        ("AC,16,-5.5,1", False),
    ],
)
def test_table_tolerance(tmp_path, row, same):
    (tmp_path / "old.csv").write_text("restriction,n,estimate,se\nAC,16,-5.5,\n")
    (tmp_path / "new.csv").write_text(f"restriction,n,estimate,se\n{row}\n")
    assert (difference(tmp_path / "new.csv", tmp_path / "old.csv") is None) == same


@pytest.mark.parametrize(
    ("new", "old", "same"),
    [
        ("mean -5.51", "mean -5.50", True),
        ("mean -5.52", "mean -5.50", False),
        ("mean 5.51", "mean -5.50", False),
        ("p 0.05", "p 0.04", False),
        ("n 151", "n 150", False),
    ],
)
def test_only_a_last_digit_is_forgiven(new, old, same):
    assert (forgive_rounding(new, old) == old) == same


def test_cleaning_drops_progress_bars_and_keeps_results(tmp_path):
    kept = "[1, 2, 3]\nAC: -5.5 [-16.4, 6.3] at 95%\nx[1:3, :]\n"
    bar = "\r  0%|  | 0/3 [00:00<?, ?replicate/s]\r100%|##| 3/3 [00:04<00:00,  1.50s/replicate]"
    for ending in ("\n", "\r      \r"):
        assert clean_text(kept + bar + ending + kept, tmp_path) == kept + kept


def test_cleaning_drops_the_librarys_own_progress_bar(tmp_path, capsys):
    pmm.study(abs, 3, n_jobs=1, progress=True)
    bar = capsys.readouterr().err
    assert "Simulating" in bar
    assert clean_text(f"before\n{bar}after\n", tmp_path) == "before\nafter\n"


def test_saved_table_is_rounded_and_keeps_a_meaningful_index(tmp_path):
    out = Output(tmp_path, "01")
    frame = pd.DataFrame({"arm": ["a", "b"], "mean": [1 / 3, -0.0]})
    for table in (frame, frame.set_index("arm"), frame.set_index("arm")["mean"]):
        out.table(table, "means")
        assert (tmp_path / "01_means.csv").read_text() == "arm,mean\na,0.33333\nb,0.0\n"
