"""Put notebooks and their figures back as they were committed, and keep what the student had."""

import shutil
import subprocess
import tempfile
import time
from pathlib import Path

from .project import ToolError, choose_notebooks, number

CURE = "Restoring needs git and a clone. In a downloaded copy, take both files of the pair from a fresh download."


def restore(root: Path, names: list[str]) -> None:
    """Restore the notebooks named, or all of them, and say what was done."""
    committed = _git_files(root, "ls-tree", "-r", "HEAD")
    known = [file for file in committed if file.match("notebooks/[0-9][0-9]_*.py")]
    if not known:
        raise ToolError(f"git has no committed notebook in {root}. {CURE}")
    changed = _git_files(root, "diff", "--relative", "--no-renames", "HEAD")
    for source in choose_notebooks(known, names):
        results = [file for file in committed if file.match(f"figures/{number(source)}_*") and file in changed]
        files = [source.with_suffix(".ipynb"), source, *results]
        if not set(files) & set(changed):
            print(f"{source.stem} is as committed.")
            continue
        folder = save_copies(root, [file for file in files if file.exists()], source.stem)
        _git(root, "restore", "--source=HEAD", "--worktree", "--", *map(str, files))
        source.touch()  # jupytext distrusts a .py that is older than its .ipynb
        print(f"{source.stem} is restored. Your version is in {folder.relative_to(root)}.")
        print("    If it is open in JupyterLab, choose File > Reload Notebook from Disk.")


def save_copies(root: Path, files: list[Path], name: str) -> Path:
    """Copy the files to a new folder in ``build/saved``, and return that folder."""
    saved = root / "build" / "saved"
    try:
        saved.mkdir(parents=True, exist_ok=True)
        folder = Path(tempfile.mkdtemp(prefix=f"{name}_{time.strftime('%Y-%m-%d_%H-%M-%S')}_", dir=saved))
        for file in files:
            shutil.copy2(file, folder)
    except OSError as error:
        raise ToolError(f"Cannot save your version of {name} in {saved}, so it is left as it is: {error}") from None
    return folder


def _git_files(root: Path, command: str, *arguments: str) -> list[Path]:
    """The files that a command of git lists."""
    return [root / name for name in _git(root, command, "--name-only", "-z", *arguments).split("\0") if name]


def _git(root: Path, *arguments: str) -> str:
    if not shutil.which("git"):
        raise ToolError(f"git is not on PATH. {CURE}")
    done = subprocess.run(["git", *arguments], cwd=root, capture_output=True, encoding="utf-8")
    if done.returncode:
        raise ToolError(f"git says: {done.stderr.strip()}\n{CURE}")
    return done.stdout
