"""Follow and rewrite the links from a page of Markdown to the project's files."""

import os
import re
from collections.abc import Callable, Collection
from pathlib import Path
from urllib.parse import unquote

LINK = re.compile(r"(?P<lead>\]\(|^\[[^\]]+\]: )(?!\w+:)(?P<path>[^)#\s]+)", re.MULTILINE)
WHOLE_LINK = re.compile(r"\[(?P<words>[^][]*)\]\((?P<path>[^)#\s]+)[^)]*\)")


def relink(text: str, page: Path, root: Path, place: Callable[[Path], Path]) -> str:
    """The text of ``page`` as it must read once each file has moved to its ``place``."""

    def moved(link: re.Match[str]) -> str:
        target = (page.parent / unquote(link["path"])).resolve()
        if not target.is_file() or not target.is_relative_to(root):
            return link[0]
        return link["lead"] + Path(os.path.relpath(place(target), place(page).parent)).as_posix()

    return LINK.sub(moved, text)


def unlink(text: str, page: Path, targets: Collection[Path]) -> str:
    """The text of ``page``, in which each link to one of ``targets`` has become its plain words."""

    def plain(link: re.Match[str]) -> str:
        return link["words"] if (page.parent / unquote(link["path"])).resolve() in targets else link[0]

    return WHOLE_LINK.sub(plain, text)


def linked_files(texts: dict[Path, str], root: Path) -> list[Path]:
    """The files that these pages link to, directly or through further Markdown pages, in the order of the links."""
    found: dict[Path, None] = {}
    waiting = list(texts.items())
    while waiting:
        page, text = waiting.pop(0)
        for link in LINK.finditer(text):
            target = (page.parent / unquote(link["path"])).resolve()
            if target.is_file() and target.is_relative_to(root) and target not in found:
                found[target] = None
                if target.suffix == ".md":
                    waiting.append((target, target.read_text(encoding="utf-8")))
    return list(found)
