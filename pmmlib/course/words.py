"""Sentences that are computed, so that they stay true when a notebook's parameters change."""

import textwrap
import warnings
from collections.abc import Iterable


def say(*paragraphs: object) -> None:
    """Print sentences as plain text, wrapped to the page."""
    for paragraph in paragraphs:
        print(textwrap.fill(str(paragraph), 100, subsequent_indent="  ", break_on_hyphens=False))


def prose(*paragraphs: str) -> None:
    """Show paragraphs of Markdown, set like the text around them. Line breaks and indentation in them are ignored."""
    from IPython.display import display

    text = "\n\n".join(" ".join(paragraph.split()) for paragraph in paragraphs if paragraph)
    display({"text/markdown": text, "text/plain": text}, raw=True)


def in_words(items: Iterable[object], nothing: str = "none") -> str:
    """A list as it reads in a sentence: "AC, CC and NC"."""
    words = [str(item) for item in items]
    if len(words) < 2:
        return words[0] if words else nothing
    return f"{', '.join(words[:-1])} and {words[-1]}"


def plain_warnings() -> None:
    """Show each warning as a sentence, without the file and line that raised it."""
    warnings.showwarning = lambda message, *_, **__: say(f"Warning: {message}")
