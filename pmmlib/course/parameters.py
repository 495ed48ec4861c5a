"""Help with a notebook's parameters."""

import re
from collections.abc import Callable, Mapping
from typing import Any

import pandas as pd

from pmmlib.base import arguments
from pmmlib.base.errors import InputError
from pmmlib.course.words import alert, in_words, say
from pmmlib.populations import Population, monotone

_QUOTED = re.compile(r"""'[^']*'|"[^"]*\"""")
_BRACKETED = re.compile(r"\[[^][]*\]|\([^()]*\)")

changed_parameters: list[str] = []
"""The parameters that the last call of `notice` found changed. `Output` reads this to choose its folder."""


def listed(items: object, kind: Callable[[str], Any] | None = None) -> list[Any]:
    """Read a notebook's parameter as a list.

    Parameters
    ----------
    items : object
        A list, one number, None or text, as papermill may pass it. Text has commas between its items, and may have
        brackets and quotes.
    kind : callable, default=None
        What converts each item, such as ``int`` or ``float``.

    Returns
    -------
    list
        The items.

    Examples
    --------
    >>> from pmmlib.course import listed
    >>> listed("50,500", int)
    [50, 500]
    >>> listed("[AC, 'NC']")
    ['AC', 'NC']
    """
    found = _typed_items(items) if isinstance(items, str) else arguments.listed(items)
    if kind is None:
        return found
    try:
        return [kind(str(item)) for item in found]  # By way of text, so that int refuses 2.5 and does not round it.
    except ValueError:
        wanted = "whole numbers" if kind is int else "numbers"
        raise InputError(f"Cannot read {items!r} as a list. Give {wanted} with commas between them.") from None


def _typed_items(text: str) -> list[str]:
    """The items of a list as people type it."""
    text = text.strip()
    if _BRACKETED.fullmatch(text):
        text = text[1:-1]
    items = [item.strip() for item in text.split(",") if item.strip()]
    return [item[1:-1] if _QUOTED.fullmatch(item) else item for item in items]


def _as_compared(value: object) -> list[Any]:
    """A parameter in one form, so that the text "50,500" equals the list [50, 500]."""
    try:
        return listed(value, float)
    except InputError:
        return listed(value)


def notice(names: Mapping[str, object], simulated: bool = False, /, **defaults: object) -> None:
    """Tell the reader when a notebook's text does not describe its outputs.

    The text is written for the default parameters and the real data. Nothing is shown when those are in use. Call this
    before `Output`, which then keeps the results of changed parameters apart from the committed ones.

    Parameters
    ----------
    names : mapping
        The notebook's ``globals()``.
    simulated : bool, default=False
        Whether simulated data stand in for real ones.
    **defaults : object
        Each parameter's default value.

    Examples
    --------
    >>> from pmmlib.course import notice
    >>> notice({"seed": 0, "n": 50}, seed=0, n=500)
    NOTICE: this run has another value of n. The text describes the default run, so trust the outputs where they differ.
    """
    changed = [name for name, default in defaults.items() if _as_compared(names[name]) != _as_compared(default)]
    changed_parameters[:] = changed
    reasons = [f"has another value of {in_words(changed)}"] if changed else []
    if simulated:
        reasons.append("uses simulated data")
    if reasons:
        advice = "The text describes the default run, so trust the outputs where they differ."
        alert(f"this run {in_words(reasons)}. {advice}")


def three_visits(dropout_strength: float = 1.0) -> Population:
    """Make the population of `populations.monotone` with weaker or stronger selection.

    Half the patients leave at any strength, and NC stays right.

    Parameters
    ----------
    dropout_strength : float, default=1.0
        What multiplies the slopes of each pattern's log odds, and so the patterns' means. At 0 patients leave
        completely at random, and every restriction is right.

    Returns
    -------
    Population
        The population, whose true values are known.

    Examples
    --------
    >>> from pmmlib.course import three_visits
    >>> three_visits(0.5).sample(100, 0).shape
    (100, 3)
    """
    strength, usual = arguments.number("dropout_strength", dropout_strength), monotone()
    means = {pattern: strength * mean for pattern, mean in usual.means.items()}
    return Population(usual.shares, means, usual.covariances)


def real_trial(dataset: str, name: str, load: Callable[[], pd.DataFrame]) -> pd.DataFrame | None:
    """Load a public trial, or say that a simulated one must stand in.

    Parameters
    ----------
    dataset : str
        The notebook's parameter: `name`, "simulated", or "auto" to fall back on simulated data.
    name : str
        What the parameter calls the real data.
    load : callable
        The function of `pmmlib.datasets` that loads them.

    Returns
    -------
    DataFrame or None
        The real data, or None where a simulated trial is to stand in.

    Examples
    --------
    >>> from pmmlib.course import real_trial
    >>> import pmmlib as pmm
    >>> real_trial("simulated", "panss", pmm.datasets.load_panss) is None
    True
    """
    from pmmlib.datasets import DataUnavailableError

    if dataset not in ("auto", name, "simulated"):
        raise InputError(f"The parameter dataset is {dataset!r}. Use 'auto', {name!r} or 'simulated'.")
    try:
        return None if dataset == "simulated" else load()
    except DataUnavailableError:
        if dataset == name:
            raise
        say(f"The real data cannot be had. Call pmmlib.datasets.{load.__name__}() to see why, and how to get them.")
        return None
