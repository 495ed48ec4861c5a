"""The library's messages in the command line's words: gaps='fill' becomes --gaps fill."""

import ast
import re
import shlex
from typing import Any

import pmmlib
from pmmlib.cli.flags import FLAGS, argument

# A label in quotes is the user's own, and is never changed. The apostrophe in "a patient's" opens no quotation.
_QUOTED = r"""(?<!\w)(?:'(?:[^'\\]|\\.)*'|"(?:[^"\\]|\\.)*")"""
_FLAG_OF = {argument(flag).removeprefix("no_"): flag for flag in reversed(FLAGS)} | {"by": "--tipping-by"}
_NAME = "|".join(_FLAG_OF)
_NUMBER = r"-?\d+(?:\.\d+)?(?!\w|\.\w)"
_VALUE = "|".join([_QUOTED, r"\[[^]]*]", r"\{[^}]*}", r"\([^)]*\)", _NUMBER, r"(?:True|False)\b"])
_SENTENCE_START = r"(?:^|(?<=[.:;]\ ))"
_MENTION = re.compile(
    rf"""{_QUOTED}
    | {_SENTENCE_START} (?P<subject>{_NAME}) (?=\ must\ |\ cannot\ be\ |\ repeats\ )  # draws must be
    | (?<![\w/.-]) (?P<name>{_NAME}) = (?: (?P<value>{_VALUE}) | (?!\w) )             # gaps='fill', or where=
    """,
    re.VERBOSE,
)
_SENTENCE = re.compile(rf"(?:{_QUOTED}|.)+?(?:[.;?](?= )|$)", re.DOTALL)
_CODE_NAMES = [name for name in pmmlib.__all__ if re.search("_|[a-z][A-Z]", name)]  # Those that are no English word.
_PYTHON_ONLY = re.compile("|".join([*_CODE_NAMES, r"\b[a-z_]+[=(]", r"in `\w+`", r"\bfit (and|with)"]))


def reword(message: str) -> str:
    """A library message with flags for arguments. Its first sentence stays; later ones go if they need Python."""
    cause, *cures = _SENTENCE.findall(_MENTION.sub(_as_flag, message)) or [""]
    kept = [cure for cure in cures if not _needs_python(cure)]
    return re.sub(";$", ".", "".join([cause, *kept]))


def _needs_python(sentence: str) -> bool:
    without_labels_and_flags = re.sub(rf"{_QUOTED}|--\S+ \S+", "", sentence)
    return _PYTHON_ONLY.search(without_labels_and_flags) is not None


def _as_flag(mention: re.Match[str]) -> str:
    """One mention of an argument, as the user would type it."""
    name = mention["name"] or mention["subject"]
    if not name:
        return mention[0]
    flag = _FLAG_OF[name]
    try:
        value = ast.literal_eval(mention["value"] or "...")
    except (ValueError, SyntaxError):
        return flag
    if value is False:
        return "--no-" + name.replace("_", "-")
    if value is True or value in (..., [...]):
        return flag
    if isinstance(value, dict):
        return " ".join(f"{flag} {_for_shell(f'{key}={_as_text(item)}')}" for key, item in value.items())
    return f"{flag} {_for_shell(_as_text(value))}"


def _as_text(value: Any) -> str:
    """A value, or a list in which None is a blank and an item with a comma stands in double quotes."""
    if not isinstance(value, list | tuple):
        return str(value)
    items = ["" if item is None else str(item) for item in value]
    return ",".join(f'"{item}"' if "," in item else item for item in items)


def _for_shell(text: str) -> str:
    """Quoted where the shell needs it, and where a lone point or comma would pass for punctuation."""
    return repr(text) if text in ".," else shlex.quote(text)
