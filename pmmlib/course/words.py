"""Print sentences and warnings in a notebook."""

import functools
import html
import textwrap
import warnings
from collections.abc import Iterable
from typing import Any

_ALERT_STYLE = "background: #fff6e0; color: #222; border-left: 6px solid #e69f00; padding: 1em; font-size: 1.15em"


def say(*paragraphs: object) -> None:
    """Print sentences as plain text, wrapped to the page.

    Parameters
    ----------
    *paragraphs : object
        Each starts on a new line.

    Examples
    --------
    >>> from pmmlib.course import say
    >>> say("One.", "Two.")
    One.
    Two.
    """
    for paragraph in paragraphs:
        print(textwrap.fill(str(paragraph), 100, subsequent_indent="  ", break_on_hyphens=False))


def prose(*paragraphs: str) -> None:
    """Show paragraphs of Markdown, set like the text around them.

    Parameters
    ----------
    *paragraphs : str
        Their line breaks and indentation are ignored.

    Examples
    --------
    >>> from pmmlib.course import prose
    >>> prose("The mean is **4**.")
    {'text/markdown': 'The mean is **4**.', ...}
    """
    from IPython.display import display

    text = "\n\n".join(" ".join(paragraph.split()) for paragraph in paragraphs if paragraph)
    display({"text/markdown": text, "text/plain": text}, raw=True)


def alert(text: str) -> None:
    """Show a notice in a coloured box, or print it where there is no notebook."""
    from IPython.display import display

    if kernel() is None:
        say(f"NOTICE: {text}")
    else:
        box = f'<div style="{_ALERT_STYLE}"><b>NOTICE:</b> {html.escape(text)}</div>'
        display({"text/html": box, "text/plain": f"NOTICE: {text}"}, raw=True)


def kernel() -> Any:
    """The Jupyter kernel in which this code runs, or None."""
    from IPython import get_ipython

    return getattr(get_ipython(), "kernel", None)


def in_words(items: Iterable[object], nothing: str = "none") -> str:
    """Write a list as it reads in a sentence.

    Parameters
    ----------
    items : iterable
        The things to name.
    nothing : str, default="none"
        What to write for an empty list.

    Returns
    -------
    str
        The items, joined by commas and "and".

    Examples
    --------
    >>> from pmmlib.course import in_words
    >>> in_words(["AC", "CC", "NC"])
    'AC, CC and NC'
    """
    words = [str(item) for item in items]
    if len(words) < 2:
        return words[0] if words else nothing
    return f"{', '.join(words[:-1])} and {words[-1]}"


def plain_warnings() -> None:
    """Show each different warning once, as a sentence without the file and line that raised it.

    Examples
    --------
    >>> from pmmlib.course import plain_warnings
    >>> import warnings
    >>> with warnings.catch_warnings(action="always"):
    ...     plain_warnings()
    ...     warnings.warn("Few donors.")
    Warning: Few donors.
    """
    say_once = functools.cache(say)
    warnings.showwarning = lambda message, *_, **__: say_once(f"Warning: {message}")
