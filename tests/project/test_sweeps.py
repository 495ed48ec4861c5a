"""Sweeps: what a grid may say, pooling over seeds, and the figure. A toy notebook runs in this process."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy import stats

from tools import pooling, summary, sweep
from tools.grid import read_grid
from tools.project import ROOT, tags
from tools.reproduce import main

TOY = """# %% [markdown]
# # A toy

# %% tags=["parameters"]
seed = 0
n = 10
output_dir = "."

# %% tags=["performance"]
def performance(repeats):
    estimates = repeats.groupby("method").estimate
    return pd.DataFrame({"failures": estimates.size() - estimates.count(), "spread": estimates.std()})

# %%
import numpy as np
import pandas as pd

if (seed, n) == (2, 13):
    raise ValueError("unlucky")
estimates = np.where(np.arange(n) < seed, np.nan, np.random.default_rng(seed).normal(size=n))
repeats = pd.DataFrame({"seed": 100 * seed + np.arange(n), "method": "mean", "estimate": estimates})
repeats.to_csv(f"{output_dir}/01_repeats.csv", index=False)
performance(repeats).to_csv(f"{output_dir}/01_performance.csv")
effects = pd.DataFrame({"visit": [1, 2], "estimate": [n + seed, 2 * n + seed**2]})
effects = effects.assign(lower=effects.estimate - 9, upper=effects.estimate + 9)
effects.to_csv(f"{output_dir}/01_effects.csv", index=False)
"""


class Project:
    """A folder with the toy notebook, which keeps the last figure that a sweep drew."""

    def __init__(self, root):
        self.root = root
        self.source = root / "notebooks/01_toy.py"
        self.source.parent.mkdir()
        self.source.write_text(TOY)
        self.grid = root / "grid.yaml"
        self.folder = root / "build/sweeps/grid"

    def write(self, text, table="effects"):
        self.grid.write_text(f"notebook: 01\ntable: 01_{table}.csv\n{text}")

    def sweep(self, text, table="effects"):
        self.write(text, table)
        return main(["sweep", str(self.grid)], self.root)

    def table(self, name):
        return pd.read_csv(self.folder / f"{name}.csv")

    def draw(self, *arguments):
        self.figure = summary.draw_summary(*arguments)
        return self.figure


def execute_here(notebook, cwd, copy, figures, values):
    figures.mkdir(parents=True)
    names = {}
    try:
        for cell in notebook.cells:
            if cell.cell_type == "code":
                exec(cell.source, names)
                names |= values if "parameters" in tags(cell) else {}
    except ValueError as error:
        raise sweep.ToolError(str(error)) from None


@pytest.fixture
def project(tmp_path, monkeypatch):
    toy = Project(tmp_path)
    monkeypatch.setattr(sweep, "execute", execute_here)
    monkeypatch.setattr(sweep, "draw_summary", toy.draw)
    return toy


def bars(ax):
    """The lower and upper ends of each set of vertical bars."""
    return [np.array(collection.get_segments())[:, :, 1] for collection in ax.collections]


@pytest.mark.parametrize(
    ("typed", "value"),
    [
        *[("5e-1", 0.5), ("-5E-1", -0.5), ("-.5", -0.5), (".5e0", 0.5), ("1e3", 1000), ("2.5e3", 2500), ("1e99", 1e99)],
        *[("1.0", 1.0), ("1.0e+3", 1000.0), ("'5e-1'", "5e-1"), ("3NC", "3NC"), ("1e", "1e"), ("09", "09")],
    ],
)
def test_a_grid_reads_numbers_as_people_type_them(project, typed, value):
    project.write(f"grid: {{n: [{typed}]}}\nfixed: {{seed: {typed}}}")
    grid = read_grid(project.root, project.grid)
    assert repr(grid.points[0]["n"]) == repr(grid.fixed["seed"]) == repr(value)


def test_editing_the_text_keeps_the_finished_runs_and_editing_the_code_does_not(project, capsys):
    project.sweep("grid: {n: [3, 4]}")
    project.source.write_text(TOY.replace("A toy", "A model") + "\n# %% [markdown]\n# The end.\n")
    project.sweep("grid: {n: [3, 4]}")
    assert "2 already done" in capsys.readouterr().out
    project.source.write_text(TOY.replace("- 9", "- 8"))
    project.sweep("grid: {n: [3, 4]}")
    assert "0 already done" in capsys.readouterr().out


def test_a_table_with_no_monte_carlo_error_takes_it_from_the_spread_between_seeds(project):
    assert project.sweep("grid: {seed: [0, 1, 2], n: [3, 4]}\nplot: {lower: lower, upper: upper, panels: visit}") == 0
    assert list(project.table("results")) == ["seed", "n", "visit", "estimate", "lower", "upper", "simulated"]
    pooled = project.table("pooled")
    assert pooled[["n", "seeds", "visit"]].values.tolist() == [[3, 3, 1], [3, 3, 2], [4, 3, 1], [4, 3, 2]]
    assert_allclose(pooled.estimate, [4, 6 + 5 / 3, 5, 8 + 5 / 3])
    assert_allclose(pooled.estimate_mc_error, [stats.sem([0, 1, 2]), stats.sem([0, 1, 4])] * 2)

    confidence, monte_carlo = bars(project.figure.axes[0])
    assert_allclose(confidence, [[-5, 13], [-4, 14]])  # More seeds do not narrow a confidence interval.
    assert_allclose(monte_carlo[0], stats.ttest_1samp([3, 4, 5], 0).confidence_interval())
    assert "from the spread" in project.figure.get_supxlabel()
    assert (project.folder / "summary.pdf").read_bytes().startswith(b"%PDF")


@pytest.mark.parametrize("text", ["grid: {seed: [0, 1]}", "grid: {n: [3], seed: [0, 1]}\nplot: {colour: seed}"])
def test_a_figure_that_is_about_the_seeds_shows_each(project, text):
    project.sweep(text)
    drawn = [y for ax in project.figure.axes for line in ax.lines for y in line.get_ydata()]
    assert sorted(drawn) == sorted(project.table("results").estimate)
    assert project.table("pooled").seeds.tolist() == [2, 2]


def test_a_failed_run_is_missing_from_the_count_of_seeds(project):
    assert project.sweep("grid: {n: [12, 13], seed: [1, 2]}") == 1
    pooled = project.table("pooled")
    assert pooled.seeds.tolist() == [2, 2, 1, 1]
    assert pooled.estimate_mc_error.isna().tolist() == [False, False, True, True]
    assert "Seeds pooled: 1 to 2" in project.figure.get_supxlabel()


def test_measures_are_computed_again_from_the_repeats_of_all_seeds(project):
    project.sweep("grid: {n: [6], seed: [0, 1, 4]}\nplot: {y: spread}", "performance")
    estimates = np.concatenate([np.random.default_rng(seed).normal(size=6)[seed:] for seed in (0, 1, 4)])
    [row] = project.table("pooled").itertuples()
    assert (row.seeds, row.failures, row.spread) == (3, 5, pytest.approx(estimates.std(ddof=1)))
    assert "up to 5 at a point" in project.figure.get_supxlabel()


def test_a_performance_cell_that_leans_on_another_cell_is_named(project, capsys):
    project.source.write_text(TOY.replace("estimates.std()", "estimates.std() / n"))
    assert project.sweep("grid: {n: [6], seed: [0, 1]}\nplot: {y: spread}", "performance") == 2
    assert "name 'n' is not defined" in capsys.readouterr().err
    assert len(project.table("results")) == 2


def test_single_repeats_are_stacked_and_not_averaged(project, capsys):
    assert project.sweep("grid: {n: [3], seed: [0, 1]}", "repeats") == 0
    assert "not pooled" in capsys.readouterr().out
    assert len(project.table("results")) == 6 and not (project.folder / "pooled.csv").exists()


@settings(max_examples=15, deadline=None, derandomize=True)
@given(seed=st.integers(0, 1000), runs=st.integers(2, 6))
def test_pooled_bias_and_rmse_are_those_of_one_long_run(seed, runs):
    def measures(errors):
        rmse = np.sqrt(np.mean(errors**2))
        row = {"bias": errors.mean(), "se of bias": stats.sem(errors), "RMSE": rmse}
        return pd.DataFrame([{"method": "ours", **row, "se of RMSE": stats.sem(errors**2) / (2 * rmse)}])

    errors = np.random.default_rng(seed).exponential(size=(runs, 400))
    tables = list(map(measures, errors))
    pooled = pooling.average(tables, pooling.varying_numbers([tables]))
    whole = measures(errors.ravel())
    assert list(pooled) == ["method", "bias", "bias_mc_error", "RMSE", "RMSE_mc_error"]
    assert_allclose(pooled[["bias", "RMSE"]], whole[["bias", "RMSE"]])
    # The runs' own errors leave out the spread between their means, which is about 1/400 of the variance.
    assert_allclose(pooled[["bias_mc_error", "RMSE_mc_error"]], whole[["se of bias", "se of RMSE"]], rtol=0.01)


@pytest.mark.parametrize(
    ("name", "errors"),
    [
        ("03_estimates", {}),  # Its mc_error is that of the draws, but a seed also changes the data.
        ("04_coverage", {"coverage": "error"}),
        ("06_week_8", {}),
        ("09_coverage", {"coverage": "se"}),
        ("09_errors", {"bias": "se of bias", "RMSE": "se of RMSE"}),
        ("10_comparison", {"bias": "bias_mc_error", "rmse": "rmse_mc_error"}),
        ("11_continuous", {"bias": "mc_error"}),
        ("11_coverage", {"coverage": "coverage_se", "loss": "loss_se", "width": "width_se"}),
    ],
)
def test_a_released_tables_monte_carlo_errors_are_found_and_shrink_with_the_seeds(name, errors):
    table = pd.read_csv(ROOT / f"figures/{name}.csv")
    assert pooling.error_columns(table) == errors
    pooled = pooling.average([table] * 4, set())
    for measure, error in errors.items():
        assert_allclose(pooled[[measure, f"{measure}_mc_error"]], table[[measure, error]] / [1, 2])


def test_a_value_that_one_seed_lacks_stays_missing_and_verdicts_that_differ_are_named():
    first = pd.DataFrame({"claim": ["a", "b"], "point": [1.0, np.nan], "verdict": ["holds", "holds"]})
    second = pd.DataFrame({"claim": ["a", "b"], "point": [3.0, 5.0], "verdict": ["holds", "fails"]})
    pooled = pooling.average([first, second], {"point"})
    assert_allclose(pooled[["point", "point_mc_error"]], [[2, 1], [np.nan, np.nan]])
    assert pooled.verdict.tolist() == ["holds", "holds or fails"]


def test_a_reference_line_and_logarithmic_axes(project):
    project.sweep("grid: {n: [1e3, 10, 20]}\nplot: {log: [x, y], reference: 5e-1, where: {visit: 1}}")
    [ax] = project.figure.axes
    series, reference = ax.lines
    assert (ax.get_xscale(), ax.get_yscale()) == ("log", "log")
    assert series.get_xydata().tolist() == [[10, 10], [20, 20], [1000, 1000]]
    assert list(reference.get_ydata()) == [0.5, 0.5] and ax.get_ylim()[0] < 0.5


@pytest.mark.parametrize(
    ("plot", "message"),
    [
        ("{log: true}", "log must be x, y or"),
        ("{log: n}", "log must be x, y or"),
        ("{reference: 95%}", "reference must be a number"),
        ("{reference: 0, log: y}", "cannot show the reference"),
        ("{y: lower, log: y}", "needs positive numbers, and lower"),
    ],
)
def test_a_figure_that_cannot_be_drawn_is_refused(project, capsys, plot, message):
    assert project.sweep(f"grid: {{n: [3]}}\nplot: {plot}") == 2
    assert message in capsys.readouterr().err


def test_rows_that_would_share_a_mark_get_panels_from_several_columns():
    rows = pd.MultiIndex.from_product([[50, 90], ["AC", "CC", "NC"], ["mean", "median"]], names=["n", "rule", "target"])
    figure = summary.draw_summary(rows.to_frame(index=False).assign(bias=0.1), {"x": "n", "y": "bias"}, False)
    assert len(figure.axes) == 6 and figure.axes[-1].get_title() == "rule: NC\ntarget: median"


@pytest.mark.parametrize("path", sorted(Path(ROOT, "sweeps").glob("*.yaml")), ids=lambda path: path.name)
def test_an_example_grid_can_draw_its_table(path):
    grid = read_grid(ROOT, path)
    table = pd.read_csv(ROOT / "figures" / grid.table).assign(**grid.points[0])
    assert summary.draw_summary(table, grid.plot, False).axes[0].lines
