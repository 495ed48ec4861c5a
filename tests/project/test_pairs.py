"""A beginner can neither lock themselves out of a paired notebook nor lose work in it."""

import asyncio
import os
import shutil
import subprocess

import pytest
from nbformat.sign import NotebookNotary

from tools.lab import PairedFiles
from tools.project import ROOT, find_notebooks
from tools.reproduce import main

TWIN = "notebooks/00_tour.ipynb"
SOURCE = "notebooks/00_tour.py"
FIGURE = "figures/00_estimates.csv"
OTHER = "notebooks/01_identification.py"

pytestmark = pytest.mark.skipif(not shutil.which("git"), reason="these tests need git")


def git(root, *arguments):
    settings = ["-c", "user.name=test", "-c", "user.email=test@example.com", "-c", "commit.gpgsign=false"]
    subprocess.run(["git", *settings, *arguments], cwd=root, check=True, capture_output=True)


@pytest.fixture
def root(tmp_path):
    """A clone with two notebooks and one result."""
    for name in (TWIN, SOURCE, FIGURE, OTHER, OTHER.replace(".py", ".ipynb"), "notebooks/jupytext.toml"):
        (tmp_path / name).parent.mkdir(exist_ok=True)
        shutil.copyfile(ROOT / name, tmp_path / name)
    git(tmp_path, "init")
    git(tmp_path, "add", ".")
    git(tmp_path, "commit", "-m", "Start")
    return tmp_path


def files_of(root):
    manager = PairedFiles(root_dir=str(root), pre_save_hook="tools.lab.tidy")
    manager.notary = NotebookNotary(db_file=":memory:", secret=b"toy")
    return manager


def cells_on_opening(root):
    return [cell.source for cell in asyncio.run(files_of(root).get(TWIN))["content"].cells]


def save_answer(root, text):
    """Type into the first starter cell, and save, a minute ago."""
    manager = files_of(root)
    model = asyncio.run(manager.get(TWIN))
    next(cell for cell in model["content"].cells if "starter" in cell.metadata.get("tags", [])).source = text
    asyncio.run(manager.save(model, TWIN))
    for name in (TWIN, SOURCE):
        earlier = (root / name).stat().st_mtime - 60
        os.utime(root / name, (earlier, earlier))
    return [cell.source for cell in model["content"].cells]


def is_as_committed(root, *names):
    return all((root / name).read_bytes() == (ROOT / name).read_bytes() for name in names)


@pytest.mark.parametrize("name", [source.stem for source in find_notebooks(ROOT)])
def test_opening_and_saving_an_unedited_notebook_changes_nothing(tmp_path, name):
    twin = f"notebooks/{name}.ipynb"
    source = f"notebooks/{name}.py"
    shutil.copytree(ROOT / "notebooks", tmp_path / "notebooks")
    os.utime(tmp_path / source, (0, 0))
    manager = files_of(tmp_path)
    asyncio.run(manager.save(asyncio.run(manager.get(twin)), twin))
    assert is_as_committed(tmp_path, twin, source)
    assert not (tmp_path / "build").exists()


@pytest.mark.parametrize("restored", [TWIN, SOURCE])
def test_restoring_one_side_with_git_gives_the_original(root, restored):
    original = cells_on_opening(root)
    save_answer(root, "my_answer = 1")
    git(root, "restore", restored)
    assert cells_on_opening(root) == original


def test_the_older_side_is_saved_before_it_is_written_again(root):
    save_answer(root, "my_answer = 1")
    git(root, "restore", TWIN)
    cells_on_opening(root)
    [saved] = root.glob("build/saved/*/*")
    assert "my_answer = 1" in saved.read_text(encoding="utf-8")
    assert is_as_committed(root, TWIN, SOURCE)


@pytest.mark.parametrize("text", ['my_answer = """', "'''\nnot closed", "# %%\nmy_answer = 1"])
def test_a_cell_that_confuses_the_py_comes_back_as_it_was_saved(root, text):
    saved = save_answer(root, text)
    assert cells_on_opening(root) == saved


@pytest.mark.parametrize("edited", [TWIN, SOURCE])
def test_an_edit_in_another_editor_is_shown(root, edited):
    save_answer(root, "my_answer = 1")
    text = (root / edited).read_text(encoding="utf-8")
    (root / edited).write_text(text.replace("my_answer = 1", "my_answer = 2"), encoding="utf-8")
    assert "my_answer = 2" in cells_on_opening(root)


def test_restore_saves_the_students_version_and_leaves_other_notebooks(root, capsys):
    save_answer(root, "my_answer = 1")
    (root / FIGURE).write_text("mine")
    (root / OTHER).write_text("mine")
    git(root, "add", ".")
    mine = {(root / name).name: (root / name).read_bytes() for name in (TWIN, SOURCE, FIGURE)}

    assert main(["restore", "00"], root) == 0
    [folder] = root.glob("build/saved/*")
    assert {file.name: file.read_bytes() for file in folder.iterdir()} == mine
    assert folder.name in capsys.readouterr().out
    assert is_as_committed(root, TWIN, SOURCE, FIGURE)
    assert (root / OTHER).read_text() == "mine"


def test_restore_brings_back_deleted_files_and_never_replaces_a_saved_version(root, capsys):
    for answer in ("first", "second"):
        (root / SOURCE).write_text(answer)
        (root / TWIN).unlink()
        (root / FIGURE).unlink()
        assert main(["restore"], root) == 0
        assert is_as_committed(root, TWIN, SOURCE, FIGURE)
    assert sorted(file.read_text() for file in root.glob("build/saved/*/*")) == ["first", "second"]
    assert "01_identification is as committed" in capsys.readouterr().out


@pytest.mark.parametrize(
    ("name", "obstacle", "message"),
    [
        ("07", lambda root: None, "Choose from: 00_tour, 01_identification"),
        ("00", lambda root: (root / "build").touch(), "Cannot save your version"),
        ("00", lambda root: (root / ".git").rename(root / "no_git"), "needs git and a clone"),
    ],
)
def test_a_restore_that_cannot_be_done_changes_nothing(root, capsys, name, obstacle, message):
    (root / SOURCE).write_text("mine")
    obstacle(root)
    assert main(["restore", name], root) == 2
    assert message in capsys.readouterr().err
    assert (root / SOURCE).read_text() == "mine"
