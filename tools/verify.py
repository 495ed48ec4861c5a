"""Check a committed notebook against its ``.py`` and against one fresh run under nbval."""

import subprocess
import sys
from dataclasses import dataclass, field
from itertools import zip_longest
from pathlib import Path
from xml.etree import ElementTree

import nbformat
from papermill.translators import PythonTranslator

from .compare import difference, results
from .execute import kernel_environment
from .project import ROOT, is_simulated, number, parameters, read_source, solutions


@dataclass
class Verdict:
    errors: list[str] = field(default_factory=list)
    """Cells and solutions that raised."""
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
    spelt = (
        [(c.cell_type, c.source, c.metadata.get("tags", [])) for c in n.cells] for n in (read_source(source), stored)
    )
    for index, (ours, theirs) in enumerate(zip_longest(*spelt)):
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


def convention_problems(source: Path) -> list[str]:
    """What the notebook lacks of the parameters and exercises that all must have."""
    notebook = read_source(source)
    problems = [f"the parameters cell lacks {name}" for name in sorted({"seed", "output_dir"} - parameters(notebook))]
    cells = [cell for cell in notebook.cells if "parameters" in cell.metadata.get("tags", [])]
    seen = {parameter.name for cell in cells[:1] for parameter in PythonTranslator.inspect(cell)}
    for name in sorted(parameters(notebook) - seen):
        problems.append(f"papermill cannot read the parameter {name}: give it a line of its own, with one '='")
    answers = solutions(notebook)
    if len(answers) < 2:
        problems.append(f"it needs two or more exercises with folded solutions and has {len(answers)}")
    return problems + [f"solution {n} asserts nothing" for n, code in enumerate(answers, 1) if "assert" not in code]


def verify(source: Path, scratch: Path) -> Verdict:
    """Run the committed notebook and then its solutions, in one kernel, writing only to the folder ``scratch``."""
    notebook = nbformat.read(source.with_suffix(".ipynb"), as_version=4)
    enter = f"__import__('os').chdir({str(source.parent)!r})"
    added = [nbformat.v4.new_code_cell(code) for code in [enter, *solutions(notebook)]]  # never run, so not compared
    notebook.cells = [added[0], *notebook.cells, *added[1:]]
    copy, fresh, report = scratch / f"{source.stem}.ipynb", scratch / "figures", scratch / "report.xml"
    nbformat.write(notebook, copy)

    root = source.parent.parent
    command = [sys.executable, "-m", "pytest", str(copy), "--nbval", "--nbval-current-env", "--color=no"]
    command += ["-p", "tools.nbval_plugin", f"--project={root}", f"--rootdir={scratch}", f"--junitxml={report}"]
    environment = kernel_environment(fresh) | {"PYTEST_ADDOPTS": ""}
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
