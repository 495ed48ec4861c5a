"""Tell a student whether an answer is right, without showing the solution."""

import hashlib
from collections.abc import Callable, Mapping
from numbers import Real
from typing import Any

import numpy as np
import pandas as pd

from pmmlib.course.words import say

verdicts: list[bool] = []
"""Whether each call of `check` found a right answer, in the order of the calls."""


def check(exercise: int | str, answer: Any, expected: Any, hint: str, tolerance: float = 0.0) -> None:
    """Print whether `answer` is right, with the `hint` if it is not, and add the verdict to `verdicts`.

    `expected` is a value, or a function that takes the answer and says whether it is right, such as `sealed(...)`.
    Numbers may differ from a value by `tolerance`; text is compared without regard to case. If the student wrote a
    function, pass `lambda: their_function(...)` as the answer, so that an error in it is reported and not raised.
    An answer that is None, or holds a None, is not yet given.
    """
    right = False
    try:
        given = answer() if callable(answer) else answer
        if _missing(given):
            message = "no answer yet."
        else:
            right = bool(expected(given)) if callable(expected) else _same(given, expected, tolerance)
            message = "right." if right else "not right yet."
    except Exception as error:  # A student's code may raise anything, and the notebook must go on.
        message = f"the answer could not be checked ({type(error).__name__}: {error})."
    verdicts.append(right)
    say(f"Exercise {exercise}: {message}" + ("" if right else f" Hint: {hint}"))


def seal(answer: Any) -> str:
    """A short code for an exact answer, such as a word or a whole number. An author passes it to `sealed`.

    It keeps the answer from a glance, not from a student who tries every option.
    """
    return hashlib.sha256(_spelt(answer).encode()).hexdigest()[:8]


def sealed(code: str) -> Callable[[Any], bool]:
    """The test that an answer is the one for which `seal` gave this code."""
    return lambda answer: seal(answer) == code


def _parts(answer: Any) -> list[Any] | None:
    """The items of an answer that has several, or None for a single one."""
    if isinstance(answer, np.ndarray | pd.Series | pd.DataFrame | pd.Index):
        return np.atleast_1d(answer).tolist()
    if isinstance(answer, Mapping):
        return sorted(answer.items(), key=lambda item: str(item[0]))
    if isinstance(answer, set | frozenset):
        return sorted(answer, key=_spelt)
    return list(answer) if isinstance(answer, list | tuple | range) else None


def _missing(answer: Any) -> bool:
    return answer is None or any(_missing(part) for part in _parts(answer) or [])


def _spelt(answer: Any) -> str:
    """An answer as text, the same for 4 and 4.0, for "mar" and "MAR", and for a list and a tuple."""
    if (parts := _parts(answer)) is not None:
        return f"[{','.join(map(_spelt, parts))}]"
    if isinstance(answer, Real | np.bool_):
        return f"{float(answer) + 0.0:.9g}"
    return str(answer).strip().casefold()


def _same(given: Any, expected: Any, tolerance: float) -> bool:
    ours, theirs = _parts(expected), _parts(given)
    if ours is not None or theirs is not None:
        ours, theirs = [expected] if ours is None else ours, [given] if theirs is None else theirs
        return len(ours) == len(theirs) and all(_same(a, b, tolerance) for a, b in zip(theirs, ours, strict=True))
    if isinstance(given, Real) and isinstance(expected, Real):
        return bool(np.isclose(float(given), float(expected), rtol=1e-6, atol=tolerance + 1e-12, equal_nan=True))
    return _spelt(given) == _spelt(expected)
