"""Check a committed notebook against its ``.py`` and against one fresh run under nbval."""

import subprocess
import sys
from collections import defaultdict
from dataclasses import dataclass, field
from itertools import zip_longest
from pathlib import Path
from xml.etree import ElementTree

import nbformat

from .compare import difference, results
from .execute import kernel_environment
from .exercises import find_exercises, listed_answers, solution_code
from .project import ROOT, is_simulated, number, read_source, read_twin, tags


@dataclass
class Verdict:
    errors: list[str] = field(default_factory=list)
    """Cells that raised, and checks that misjudged a starter, a solution or a listed answer."""
    differences: list[str] = field(default_factory=list)
    """Outputs, figures and tables that are not the committed ones. Expected after a run on simulated data."""
    simulated: bool = False


def pairing_problems(source: Path) -> list[str]:
    """Why the ``.ipynb`` is not the cleanly executed twin of its ``.py``."""
    twin = source.with_suffix(".ipynb")
    if not twin.exists():
        return [f"{twin.name} is missing"]
    stored = nbformat.read(twin, as_version=4)
    problems = []
    contents = ([_content(cell) for cell in notebook.cells] for notebook in (read_source(source), stored))
    for index, (ours, theirs) in enumerate(zip_longest(*contents)):
        if ours != theirs:
            problems.append(f"{source.name} and {twin.name} disagree from cell {index} on")
            break
    counts = [cell.execution_count for cell in stored.cells if cell.cell_type == "code" and cell.source.strip()]
    if counts != list(range(1, len(counts) + 1)):
        problems.append(f"{twin.name} was not run once from top to bottom")
    for key in ("papermill", "execution", "widgets"):
        if any(key in part.metadata for part in [stored, *stored.cells]):
            problems.append(f"{twin.name} holds {key} metadata")
    return problems


def _content(cell: nbformat.NotebookNode) -> tuple[str, str, list[str], bool]:
    """What the two sides of a pair must agree on. A ``.py`` file cannot keep the blank lines around a cell."""
    folded = cell.metadata.get("jupyter", {}).get("source_hidden", False)
    return cell.cell_type, cell.source.strip(), tags(cell), folded


def _refereed(source: Path) -> nbformat.NotebookNode:
    """The committed notebook, with added cells that try each check. nbval compares no output of those."""
    notebook = read_twin(source)
    exercises = find_exercises(notebook, source.stem)
    added = defaultdict(list)  # the code to run after each position
    added[-1].append(f"__import__('sys').path.append({str(ROOT)!r})\nfrom tools import referee as _referee")
    for exercise in exercises:
        arguments = f"{exercise.number}, globals(), {notebook.cells[exercise.check].source!r}"
        answers = f"{solution_code(notebook, exercise)!r}, {listed_answers(source, exercise)!r}"
        added[exercise.check].append(f"_referee.on_starter({arguments})")
        added[exercise.solution.start - 1].append("_names_before = dict(globals())")
        added[exercise.solution[-1]].append(f"_referee.on_solution({exercise.number}, globals(), _names_before)")
        added[len(notebook.cells) - 1].append(f"_referee.after_all_cells({arguments}, {answers})")
    for after in sorted(added, reverse=True):
        notebook.cells[after + 1 : after + 1] = map(nbformat.v4.new_code_cell, added[after])
    return notebook


def verify(source: Path, scratch: Path) -> Verdict:
    """Run a copy of the committed notebook, away from the project in the folder ``scratch``, and try its checks."""
    copy, fresh, report = scratch / "copy" / f"{source.stem}.ipynb", scratch / "figures", scratch / "report.xml"
    copy.parent.mkdir(exist_ok=True)
    nbformat.write(_refereed(source), copy)

    root = source.parent.parent
    command = [sys.executable, "-m", "pytest", str(copy), "--nbval", "--nbval-current-env", "--color=no"]
    command += ["-p", "tools.nbval_plugin", f"--rootdir={scratch}", f"--junitxml={report}"]
    environment = kernel_environment(fresh) | {"PMMLIB_PROJECT": str(root), "PYTEST_ADDOPTS": ""}
    done = subprocess.run(command, cwd=ROOT, env=environment, capture_output=True, text=True)
    if done.returncode not in (0, 1) or not report.exists():
        return Verdict(errors=[f"nbval did not run:\n{done.stdout}{done.stderr}"])

    verdict = Verdict(simulated=is_simulated(fresh))
    for node in ElementTree.parse(report).iter():
        if node.tag in ("failure", "error"):
            text = node.text or ""
            (verdict.differences if ": Cell outputs differ\n" in text else verdict.errors).append(text)
    new, old = results(fresh, number(source)), results(root / "figures", number(source))
    verdict.differences += [f"figures/{name} is not committed" for name in sorted(new.keys() - old.keys())]
    verdict.differences += [f"figures/{name} is no longer made" for name in sorted(old.keys() - new.keys())]
    for name in sorted(new.keys() & old.keys()):
        if how := difference(new[name], old[name]):
            verdict.differences.append(f"figures/{name} changed: {how}; the new one is {new[name]}")
    return verdict
