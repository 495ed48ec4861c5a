"""The commands behind reproduce.sh, tried on a toy project."""

import os
import re
import shutil

import jupytext
import nbformat
import pandas as pd
import pytest
import yaml
from nbformat.sign import NotebookNotary

from tools.conventions import convention_problems
from tools.exercises import find_exercises, teaching_notes
from tools.project import ROOT, find_notebooks, read_twin
from tools.reproduce import main
from tools.verify import pairing_problems, verify

TOY = r"""# %% [markdown]
# # A toy
#
# The slope is $\beta$. See [this page](01_toy.ipynb) and [the docs](../docs/reproducing.md).

# %% tags=["parameters"]
seed = 0
scale = 1.0
output_dir = "../figures"

# %%
import os
import warnings

import matplotlib.pyplot as plt
import pandas as pd
import tqdm.notebook

import toy
from pmmlib.course import Output, check, notice

notice(globals(), toy.simulated, seed=0, scale=1.0)
out = Output(output_dir, "01", simulated=toy.simulated)
for bar in (tqdm.tqdm, tqdm.notebook.tqdm):
    list(bar(range(3)))
warnings.warn("mind the gap")
print(toy.__file__, object())


# %%
table = pd.DataFrame({"visit": [1, 2], "estimate": [toy.slope / scale, 2 * toy.slope / scale]})
out.table(table, "effects")
table.style

# %% tags=["hide-input"]
fig, ax = plt.subplots()
ax.plot([0, 1, 2], [0, toy.point, 2], "o")
out.figure(fig, "points")

# %% [markdown] tags=["exercise"]
# How many rows has the table?

# %% tags=["starter"]
rows = None

# %% tags=["check"]
check(1, rows, 2, "Count them.")

# %%
print("The lesson goes on with", table.size)

# %% [markdown] tags=["exercise"]
# What is the answer?

# %% tags=["starter"]
answer = toy.starter

# %% tags=["check"]
check(2, answer, 42, "Ask the library.", tolerance=toy.tolerance, explain={"forty-two": "Use digits."})

# %% [markdown] tags=["solutions"]
# ## Solutions


# %% tags=["solution"]
# Solution 1
def solution_1():
    secret = len(table)
    rows = secret
    print("The secret is", rows)


solution_1()

# %% [markdown] tags=["solution"]
# **Solution 2.**
# The secret is in the library.


# %% tags=["solution"]
# Solution 2
def solution_2():
    answer = toy.answer
    return type(answer)


solution_2()
"""
NOTES = {"aim": "Learn to count.", "minutes": 5, "good_answer": "It gives a reason."}
ANSWERS = {
    1: NOTES | {"wrong": ["rows = 1", "rows = 4"], "right": ["rows = 2.0"]},
    2: NOTES | {"wrong": ["answer = 43", "answer = 'many'"], "explained": ["answer = 'Forty-two'"]},
}


def set_library(root, **changes):
    """Write the module that stands for pmmlib in the toy notebook."""
    values = {"slope": 1.5, "point": 1.0, "answer": 42, "starter": None, "simulated": False, "tolerance": 0} | changes
    (root / "notebooks/toy.py").write_text("".join(f"{name} = {value}\n" for name, value in values.items()))
    shutil.rmtree(root / "notebooks/__pycache__", ignore_errors=True)


def committed(root):
    return {path.name: path.read_bytes() for path in [*root.glob("figures/*"), *root.glob("notebooks/01_*")]}


def edit(path, old, new):
    assert old in path.read_text()
    path.write_text(path.read_text().replace(old, new))


@pytest.fixture(scope="module")
def original(tmp_path_factory):
    root = tmp_path_factory.mktemp("toy")
    (root / "notebooks").mkdir()
    shutil.copy(ROOT / "notebooks/jupytext.toml", root / "notebooks")
    (root / "docs").mkdir()
    (root / "docs/reproducing.md").write_text("# Reproducing\n\nSee [the toy](../notebooks/01_toy.py).\n")
    (root / "README.md").write_text("# Toys\n\nThe [settings](notebooks/jupytext.toml).\n")
    (root / "notebooks/01_toy.py").write_text(TOY)
    (root / "tests/notebooks/answers").mkdir(parents=True)
    (root / "tests/notebooks/answers/01.yaml").write_text(yaml.safe_dump(ANSWERS))
    set_library(root)
    assert main(["update"], root) == 0
    return root


@pytest.fixture
def root(original, tmp_path, monkeypatch):
    monkeypatch.setenv("PYTHONPATH", str(tmp_path / "project/notebooks"), prepend=os.pathsep)
    return shutil.copytree(original, tmp_path / "project", ignore=shutil.ignore_patterns("build"))


@pytest.fixture
def source(root):
    return root / "notebooks/01_toy.py"


def test_update_gives_the_same_bytes_in_another_folder_and_drops_stale_results(root, original):
    (root / "figures/01_stale.png").touch()
    assert main(["update", "01"], root) == 0
    assert committed(root) == committed(original)
    text = (root / "notebooks/01_toy.ipynb").read_text()
    assert "UserWarning: mind the gap" in text
    assert text.count('"image/png": "') == 1
    assert [word for word in ("papermill", "widget", "it/s", "ipykernel_", str(root)) if word in text] == []


def test_untouched_project_passes(source, tmp_path):
    verdict = verify(source, tmp_path)
    assert verdict.errors + verdict.differences + pairing_problems(source) + convention_problems(source) == []
    assert not verdict.simulated


def test_changed_estimator_turns_outputs_and_table_red(root, source, tmp_path):
    set_library(root, slope=1.51)
    output, table = verify(source, tmp_path).differences
    assert "Cell outputs differ" in output
    assert "01_effects.csv changed: estimate in row 1 is 1.51, not 1.5" in table


def test_moved_point_and_wrong_solution_turn_red(root, source, tmp_path):
    set_library(root, point=1.04, answer=41)
    verdict = verify(source, tmp_path)
    (figure,), (solution,) = verdict.differences, verdict.errors
    assert "01_points.png changed" in figure
    assert "Exercise 2: a check fails on the solution" in solution


def test_solved_starter_and_cell_that_leans_on_a_solution_turn_red(root, source, tmp_path):
    set_library(root, starter=42)
    for path in (source, source.with_suffix(".ipynb")):
        edit(path, "table.size", "secret")
    leaning, starter, at_the_end = verify(source, tmp_path).errors
    assert "Exercise 2: once all cells have run, a check passes with no answer" in at_the_end
    assert "'secret' is not defined" in leaning
    assert "Exercise 2: a check passes on the starter" in starter


def test_solution_that_writes_over_the_students_answer_turns_red(source, tmp_path):
    for path in (source, source.with_suffix(".ipynb")):
        edit(path, "rows = secret", "globals().update(rows=secret)")
    replaced, praised = verify(source, tmp_path).errors
    assert "Exercise 1: running the solution sets rows" in replaced
    assert "Exercise 1: once all cells have run, a check passes with no answer" in praised


@pytest.mark.parametrize("key", NOTES)
def test_exercise_without_notes_for_the_teacher_turns_red(root, source, key):
    edit(root / "tests/notebooks/answers/01.yaml", f"{key}:", "other:")
    assert convention_problems(source) == [f"exercise 1 lacks its {key} in tests/notebooks/answers/01.yaml"]


def test_check_that_accepts_a_wrong_answer_turns_red(root, source, tmp_path):
    set_library(root, tolerance=1)
    (error,) = verify(source, tmp_path).errors
    assert "mistreats the wrong answer 'answer = 43'" in error


def test_update_refuses_a_result_that_contradicts_the_text(root, capsys):
    shutil.copy(ROOT / "tests/notebooks/conftest.py", root / "tests/notebooks")
    claim = "def test_rises(table):\n    assert table('01_effects').estimate.min() > 0\n"
    (root / "tests/notebooks/test_01_claims.py").write_text(claim)
    before = committed(root)
    set_library(root, slope=-1.5)
    assert main(["update"], root) == 1
    assert "contradict its text" in capsys.readouterr().out and committed(root) == before


@pytest.mark.parametrize(
    ("old", "new", "problem"),
    [
        ("table.size", "[ax for _ in 'a']", "uses ax, which a folded cell made"),
        ("scale=1.0)", "scale=2.0)", "must call notice once"),
        ("# Solution 1", "# Solution 2", "Give each a solution"),
        ("\nsolution_1()", "\nrows = solution_1()", "solution 1 could replace a student's work"),
        ("table.size)", "table.size)\nrows = 2", "uses the name rows, which belongs to the student's answer 1"),
        ("answer = toy.answer", "answer = 21 * rows", "uses the name rows, which belongs to the student's answer 1"),
        ("import toy\n", "import toy\nOutput(output_dir, '01')\n", "must call notice before Output"),
    ],
)
def test_broken_convention_turns_red(source, old, new, problem):
    edit(source, old, new)
    (found,) = convention_problems(source)
    assert problem in found


@pytest.mark.parametrize(("old", "new"), [("seed = 0", "seed = 1"), ("A toy", "Toy"), (' tags=["parameters"]', "")])
def test_disagreeing_pair_turns_red(source, old, new):
    edit(source, old, new)
    assert "disagree" in pairing_problems(source)[0]


def test_unrun_cell_and_papermill_metadata_turn_red(source):
    notebook = nbformat.read(source.with_suffix(".ipynb"), as_version=4)
    notebook.cells[1].execution_count = None
    notebook.cells[1].metadata["papermill"] = {}
    nbformat.write(notebook, source.with_suffix(".ipynb"))
    unrun, metadata = pairing_problems(source)
    assert "top to bottom" in unrun and "papermill" in metadata


def test_blank_lines_around_a_cell_do_not_part_the_pair(source):
    notebook = nbformat.read(source.with_suffix(".ipynb"), as_version=4)
    for cell in notebook.cells:
        cell.source += "\n"
    nbformat.write(notebook, source.with_suffix(".ipynb"))
    assert pairing_problems(source) == []


def test_saving_in_jupyterlab_leaves_an_unedited_pair_as_it_was(root, source):
    assert "\n\n\n# %%\ntable =" in source.read_text()  # spacing that jupytext would not choose, but ruff may
    before = committed(root)
    manager = jupytext.TextFileContentsManager(root_dir=str(root), pre_save_hook="tools.lab.tidy")
    manager.notary = NotebookNotary(db_file=":memory:", secret=b"toy")
    model = manager.get("notebooks/01_toy.ipynb")
    model["content"].metadata.language_info = {"name": "python", "version": "3.13.0"}
    for cell in model["content"].cells:
        cell.metadata.pop("jupyter", None)
    manager.save(model, "notebooks/01_toy.ipynb")
    assert committed(root) == before


def test_missing_parameter_turns_red(source):
    edit(source, "seed = 0", "")
    assert convention_problems(source)[0] == "the parameters cell lacks seed"


def test_solution_that_shows_through_its_fold_turns_red(source):
    edit(source, "**Solution 2.**\n#", "**Solution 2.**")
    (problem,) = convention_problems(source)
    assert "shows its first line" in problem


@pytest.mark.parametrize("tag", ["exercise", "starter", "solutions", "solution", "check"])
def test_misspelt_tag_turns_red_and_no_coursework_is_written(root, source, capsys, tag):
    for path in (source, source.with_suffix(".ipynb")):
        edit(path, f'"{tag}"', f'"{tag}s"')
    assert "not part of a whole exercise" in convention_problems(source)[0]
    assert main(["coursework"], root) == 2
    assert "not part of a whole exercise" in capsys.readouterr().err
    assert not (root / "build").exists()


def test_plots_and_solutions_are_folded_for_jupyterlab(source):
    cells = nbformat.read(source.with_suffix(".ipynb"), as_version=4).cells
    folded = [cell.metadata.tags for cell in cells if cell.metadata.get("jupyter", {}).get("source_hidden")]
    assert folded == [["hide-input"], ["solution"], ["solution"], ["solution"]]


def test_coursework_has_the_lesson_and_its_links_but_no_solution(root):
    assert main(["coursework"], root) == 0
    folder = root / "build/coursework"
    text = (folder / "01_toy.ipynb").read_text()
    assert [word for word in ("secret", "toy.answer", "Solution") if word in text] == []
    for kept in ("rows = None", "check(1, rows", "image/png", "(01_toy.ipynb)", "(docs/reproducing.md)"):
        assert kept in text
    assert "(../01_toy.ipynb)" in (folder / "docs/reproducing.md").read_text()
    assert [path.name for path in folder.rglob("*.py")] == ["textbook.py"]
    assert "jupyter lab" in (folder / "README.md").read_text()


def test_coursework_of_some_notebooks_holds_no_other_and_links_to_no_other(root, source, capsys):
    for suffix in (".py", ".ipynb"):
        shutil.copy(source.with_suffix(suffix), root / f"notebooks/02_more{suffix}")
    shutil.copy(root / "tests/notebooks/answers/01.yaml", root / "tests/notebooks/answers/02.yaml")
    folder = root / "build/coursework"
    main(["coursework"], root)
    assert main(["coursework", "02"], root) == 0
    assert [path.name for path in folder.glob("*.ipynb")] == ["02_more.ipynb"]
    assert "See this page and [the docs](docs/reproducing.md)" in (folder / "02_more.ipynb").read_text()
    assert "See the toy." in (folder / "docs/reproducing.md").read_text()
    assert "[A toy](02_more.ipynb)" in (folder / "README.md").read_text()

    edit(folder / "02_more.ipynb", "rows = None", "rows = 2")
    main(["coursework", "01"], root)
    assert "rows = 2" in (folder / "02_more.ipynb").read_text()
    assert "Kept 02_more.ipynb" in capsys.readouterr().out


def test_real_handout_says_nothing_of_solutions_and_the_teacher_gets_every_exercise(tmp_path):
    for name in ("notebooks", "docs", "tests/notebooks/answers"):
        shutil.copytree(ROOT / name, tmp_path / name)
    assert main(["coursework"], tmp_path) == 0
    handout = {path: path.read_text("utf-8", "ignore") for path in tmp_path.glob("build/coursework/**/*.*")}
    teacher_page = (tmp_path / "build/teacher.md").read_text(encoding="utf-8")
    for source in find_notebooks(ROOT):
        text = handout[tmp_path / f"build/coursework/{source.stem}.ipynb"]
        assert not re.search(r"solutions (are|at|below)|Solution \d|reproduce.sh restore", text), source.stem
        for exercise in find_exercises(read_twin(source), source.stem):
            notes = teaching_notes(source, exercise)
            assert f"({notes['minutes']} minutes)\n\n- Aim: {notes['aim']}" in teacher_page
            assert notes["good_answer"] in teacher_page
            assert not any(notes["good_answer"] in text for text in handout.values())


def test_coursework_is_renewed_unless_it_holds_answers(root, source, capsys):
    handout = root / "build/coursework/01_toy.ipynb"
    main(["coursework"], root)
    edit(source.with_suffix(".ipynb"), "How many rows", "How many lines")
    main(["coursework"], root)
    assert "How many lines" in handout.read_text()
    edit(handout, "rows = None", "rows = 2")
    main(["coursework"], root)
    assert "rows = 2" in handout.read_text() and "Kept 01_toy.ipynb" in capsys.readouterr().out


def test_parameter_that_papermill_cannot_read_turns_red(source):
    edit(source, "scale = 1.0", "scale = 1.0  # <= 2")
    (problem,) = convention_problems(source)
    assert "cannot read the parameter scale" in problem


def test_run_replaces_only_what_really_changed(root):
    before = committed(root)
    set_library(root, point=1.002, slope=3.0)
    assert main([], root) == 0
    assert [name for name, content in committed(root).items() if content != before[name]] == ["01_effects.csv"]
    assert (root / "build/executed/01_toy.ipynb").exists()


def test_failed_notebook_is_reported_and_the_others_run(root, capsys):
    (root / "notebooks/00_broken.py").write_text("# %%\n1 / 0\n")
    shutil.rmtree(root / "figures")
    assert main(["run", "-j", "1"], root) == 1
    assert "ZeroDivisionError" in capsys.readouterr().out
    assert (root / "figures/01_points.png").exists()


@pytest.mark.parametrize(("command", "status"), [("run", 0), ("update", 1)])
def test_simulated_fallback_leaves_committed_results_alone(root, capsys, command, status):
    before = committed(root)
    set_library(root, simulated=True, slope=9.0)
    assert main([command], root) == status
    assert "01_toy ran on a SIMULATED trial" in capsys.readouterr().out.splitlines()[-1]
    assert committed(root) == before
    assert (root / "build/simulated/01_points.png").read_bytes() != before["01_points.png"]


def test_simulated_fallback_is_still_executed(root, source, tmp_path):
    set_library(root, simulated=True, slope=9.0, answer=41)
    verdict = verify(source, tmp_path)
    assert verdict.simulated and len(verdict.errors) == 1


def sweep(root, **changes):
    spec = {"notebook": "01", "table": "01_effects.csv", "grid": {"scale": [1, 0, 3]}} | changes
    (root / "grid.yaml").write_text(yaml.safe_dump(spec))
    return main(["sweep", str(root / "grid.yaml")], root)


def test_sweep_survives_a_failed_run_and_resumes(root, capsys):
    before, folder = committed(root), root / "build/sweeps/grid"
    assert sweep(root) == 1
    assert "scale=0: FAILED" in capsys.readouterr().out
    table = pd.read_csv(folder / "results.csv")
    assert table.values.tolist() == [[1, 1, 1.5, False], [1, 2, 3, False], [3, 1, 0.5, False], [3, 2, 1, False]]

    next(folder.glob("runs/*/done")).unlink()  # as an interruption leaves it
    assert sweep(root, grid={"scale": [1, 3]}, plot={"colour": "visit"}) == 0
    assert "1 already done" in capsys.readouterr().out
    assert pd.read_csv(folder / "results.csv").equals(table)
    assert (folder / "summary.png").exists() and committed(root) == before


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"grid": {"scael": [1]}}, "Did you mean 'scale'?"),
        ({"fixed": {"sed": 1}}, "Did you mean 'seed'?"),
        ({"fixed": {"scale": 1}}, "both"),
        ({"fixed": [1]}, "name: value"),
        ({"grid": {"scale": 1}}, "list of values"),
        ({"grid": {"scale": list(range(101)), "seed": list(range(101))}}, "limit"),
        ({"grid": None}, "lacks 'grid'"),
        ({"plots": {}}, "Did you mean 'plot'?"),
        ({"notebook": "02"}, "Choose from: 01_toy"),
    ],
)
def test_bad_grid_is_refused_before_any_run(root, capsys, changes, message):
    assert sweep(root, **changes) == 2
    assert message in capsys.readouterr().err
    assert not (root / "build").exists()


@pytest.mark.skipif(os.environ.get("PMMLIB_BROWSER") != "1", reason="set PMMLIB_BROWSER=1 to test the browser check")
def test_browser_check_tells_good_notebooks_from_bad(root, source, capsys):
    faults = {"02_macro": r"$\\nosuchmacro$", "03_syntax": "$x^1^2$", "04_open": r"$\\beta"}
    for name, maths in faults.items():
        for suffix in (".py", ".ipynb"):
            text = source.with_suffix(suffix).read_text().replace(r"$\beta$", maths.replace("\\\\", "\\"))
            (root / f"notebooks/{name}{suffix}").write_text(text.replace(r"$\\beta$", maths))
    shutil.copy(source, root / "notebooks/05_damaged.py")
    (root / "notebooks/05_damaged.ipynb").write_text("{")
    assert main(["browser", "1", "2", "3", "4", "5"], root) == 1
    report = " ".join(capsys.readouterr().out.split())
    assert "01_toy: ok" in report
    for name, problem in zip([*faults, "05_damaged"], ["bad", "bad", "unrendered", "a dialog"], strict=True):
        assert f"{name}: FAILED {problem}" in report
    assert (root / "build/screenshots/01_toy_01.png").exists()
