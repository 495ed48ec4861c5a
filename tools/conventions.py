"""What every notebook must have, as far as its source shows. Breaking one of these rules fails a test.

- The parameters cell has ``seed`` and ``output_dir``. Papermill cannot read a line whose comment holds an equals sign.
- ``notice`` is called once, with every default, before ``Output``.
- Nothing is folded on GitHub, so no visible cell may use a name that a ``hide-input`` cell made, imports aside.
- There are two or more exercises, laid out as `exercises.py` describes. Only the starter may set an answer's name, and
  only the check may read it. A solution saves nothing, and must pass the check on the simulated trial too.
- For each exercise, tests/notebooks/answers/NN.yaml lists two or more ``wrong`` answers. It also lists a right answer
  in another form: as ``right`` if the check accepts it, or as ``explained`` if the check asks for the other form. The
  ``aim``, ``minutes`` and ``good_answer`` there go into the teacher's notes.
"""

import ast
import symtable
from collections.abc import Iterator
from pathlib import Path

from nbformat import NotebookNode
from papermill.translators import PythonTranslator

from .exercises import Exercise, find_exercises, listed_answers, solution_code, teaching_notes
from .project import ToolError, parameters, read_source, tags


def convention_problems(source: Path) -> list[str]:
    """Each way in which the notebook breaks a rule."""
    notebook = read_source(source)
    return [*_parameter_problems(notebook), *_hidden_names(notebook), *_exercise_problems(notebook, source)]


def _parameter_problems(notebook: NotebookNode) -> Iterator[str]:
    for name in sorted({"seed", "output_dir"} - parameters(notebook)):
        yield f"the parameters cell lacks {name}"
    cells = [cell for cell in notebook.cells if "parameters" in tags(cell)][:1]
    readable = {parameter.name for cell in cells for parameter in PythonTranslator.inspect(cell)}
    for name in sorted(parameters(notebook) - readable):
        yield f"papermill cannot read the parameter {name}: give it a line of its own, with one '='"

    lines = [line for cell in cells for line in ast.parse(cell.source).body if isinstance(line, ast.Assign)]
    defaults = {ast.unparse(line.targets[0]): ast.unparse(line.value) for line in lines}
    defaults.pop("output_dir", None)
    nodes = (node for cell in notebook.cells if cell.cell_type == "code" for node in ast.walk(ast.parse(cell.source)))
    calls = [node for node in nodes if isinstance(node, ast.Call) and ast.unparse(node.func) == "notice"]
    if [{one.arg: ast.unparse(one.value) for one in call.keywords} for call in calls] != [defaults]:
        yield f"it must call notice once, with the defaults {defaults}"
    code = "\n".join(cell.source for cell in notebook.cells if cell.cell_type == "code")
    if "Output(" in code.partition("notice(")[0] and calls:
        yield "it must call notice before Output, which asks whether a parameter has changed"


def _hidden_names(notebook: NotebookNode) -> Iterator[str]:
    """A visible cell may use a name from a folded one only if that cell imported it."""
    hidden: set[str] = set()
    for index, cell in enumerate(notebook.cells):
        if cell.cell_type != "code":
            continue
        made = _globals_set(cell.source)
        if "hide-input" in tags(cell):
            hidden |= made
            continue
        hidden -= made
        for name in sorted(_globals_read(_scope(cell.source)) & hidden):
            yield f"cell {index} uses {name}, which a folded cell made"


def _scope(code: str) -> symtable.SymbolTable:
    return symtable.symtable(code, "cell", "exec")


def _globals_set(code: str) -> set[str]:
    return {symbol.get_name() for symbol in _scope(code).get_symbols() if symbol.is_assigned()}


def _globals_read(scope: symtable.SymbolTable) -> set[str]:
    own = {symbol.get_name() for symbol in scope.get_symbols() if symbol.is_referenced() and symbol.is_global()}
    return own.union(*map(_globals_read, scope.get_children()))


def _exercise_problems(notebook: NotebookNode, source: Path) -> Iterator[str]:
    if any("<summary>Solution" in cell.source for cell in notebook.cells):
        yield "a solution is folded by hand, so the coursework would show it: tag its cell 'solution'"
    try:
        exercises = find_exercises(notebook, source.stem)
        for exercise in exercises:
            yield from _shared_answer_names(notebook, exercise)
            teaching_notes(source, exercise)
    except ToolError as error:
        yield str(error)
        return
    if len(exercises) < 2:
        yield f"it needs two or more exercises and has {len(exercises)}"
    for exercise in exercises:
        answers = listed_answers(source, exercise)
        if len(answers["wrong"]) < 2 or not (answers["right"] or answers["explained"]):
            yield f"exercise {exercise.number} needs two wrong answers and a right one in tests/notebooks/answers/"


def _shared_answer_names(notebook: NotebookNode, exercise: Exercise) -> Iterator[str]:
    """Cells may run in any order, so only the starter may set an answer's name, and only the check may read it."""
    starter = notebook.cells[exercise.starter].source
    answer_names = _globals_set(starter) & _globals_set(solution_code(notebook, exercise))
    for index, cell in enumerate(notebook.cells):
        if cell.cell_type != "code" or index == exercise.starter:
            continue
        used = _globals_set(cell.source)
        if index != exercise.check:
            used |= _globals_read(_scope(cell.source))
        for name in sorted(used & answer_names):
            yield f"cell {index} uses the name {name}, which belongs to the student's answer {exercise.number}"
