"""Tries the check of each exercise. It runs inside a notebook's kernel, while the tests execute the notebook."""

import io
from collections.abc import Iterator
from contextlib import contextmanager, redirect_stdout
from typing import Any

from pmmlib.course import verdicts

Names = dict[str, Any]


def on_starter(number: int, names: Names, check: str) -> None:
    """The check must find no answer before the student has written one."""
    given, said = _try(names, "", check)
    assert given, f"Exercise {number}: the check cell never called check() on the starter"
    assert not any(given), f"Exercise {number}: a check passes on the starter"
    assert "no answer yet" in said, f"Exercise {number}: a check takes the starter for an answer. It says: {said}"


def on_solution(number: int, names: Names, before: Names) -> None:
    """Running a solution must set no name but its own, since any other may be one that the student uses."""
    changed = {name for name, value in names.items() if name not in before or value is not before[name]}
    replaced = sorted(name for name in changed - {f"solution_{number}"} if not name.startswith("_"))  # IPython's own
    assert not replaced, f"Exercise {number}: running the solution sets {', '.join(replaced)}"


def after_all_cells(number: int, names: Names, check: str, solution: str, answers: dict[str, list[str]]) -> None:
    """The check must still find no answer, pass on a copy of the solution, and treat each listed answer as listed."""
    given, said = _try(names, "", check)
    faults = [f"Exercise {number}: once all cells have run, a check passes with no answer"] if any(given) else []
    with _put_back(names), redirect_stdout(io.StringIO()):
        exec(solution, names)  # A listed answer may use the solution's intermediate results.
        for kind, codes in ({"solution": [""]} | answers).items():
            for code in codes:
                given, said = _try(names, code, check)
                if not _is_treated_as(kind, given, said):
                    what = "fails on the solution" if kind == "solution" else f"mistreats the {kind} answer {code!r}"
                    faults.append(f"Exercise {number}: a check {what}. It says: {said}")
    assert not faults, "\n".join(faults)


def _is_treated_as(kind: str, given: list[bool], said: str) -> bool:
    passed = bool(given) and all(given)
    about_form = "not in the form asked for" in said
    return {
        "solution": passed,
        "right": passed,
        "explained": about_form and "Hint:" not in said,
        "wrong": not passed and "NameError" not in said and ("Hint:" in said or not about_form),
    }[kind]


def _try(names: Names, answer: str, check: str) -> tuple[list[bool], str]:
    """The verdicts on an answer and what the check printed."""
    verdicts.clear()
    with _put_back(names), redirect_stdout(io.StringIO()) as said:
        exec(answer, names)
        exec(check, names)
    return list(verdicts), " ".join(said.getvalue().split())


@contextmanager
def _put_back(names: Names) -> Iterator[None]:
    """Undo whatever the block does to the notebook's names."""
    before = dict(names)
    try:
        yield
    finally:
        for name in names.keys() - before.keys():
            del names[name]
        names.update(before)
