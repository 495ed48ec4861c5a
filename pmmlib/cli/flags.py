"""The command line's flags. Each is named after the library's argument, so its messages can be reworded by rule."""

import argparse
import ast
import csv
import difflib
import os
import re
import shlex
from collections.abc import Sequence
from contextlib import suppress
from pathlib import Path
from typing import Any, NoReturn

from pmmlib import __all__ as _EXPORTS
from pmmlib import __version__
from pmmlib.base.errors import InputError
from pmmlib.base.limits import MAX_REPEATS
from pmmlib.inference.intervals import PLAIN_METHODS
from pmmlib.surrogates import SURROGATES


class UsageError(InputError):
    """The flags are wrong, whatever the file holds."""


class _Parser(argparse.ArgumentParser):
    def error(self, message: str) -> NoReturn:
        raise UsageError(f"{message[0].upper()}{message[1:]}. See `{self.prog} --help`.")


def _name(text: str) -> str:
    """Text as it was typed. Under an ASCII locale, Python holds its other letters as undecoded bytes."""
    if not text.strip():
        raise argparse.ArgumentTypeError("it is empty")
    return text.encode(errors="surrogateescape").decode(errors="surrogateescape")


def _path(text: str) -> Path:
    _name(text)
    return Path(os.path.expanduser(text))


def _split(text: str) -> list[str]:
    try:
        return [item.strip() for item in next(csv.reader([text], skipinitialspace=True, strict=True))]
    except csv.Error:
        raise argparse.ArgumentTypeError(f"cannot read the list {text!r}; check its quotation marks") from None


def _names(text: str) -> list[str]:
    if not all(items := _split(_name(text))):
        raise argparse.ArgumentTypeError(f"{text!r} has an empty item; separate items by commas alone")
    return items


def _codes(text: str) -> tuple[str | None, list[str]]:
    """[COL=]A,B"""
    match = re.fullmatch(r'([^="]*[^="<>])=(.*)', _name(text))
    return (match[1].strip(), _split(match[2])) if match else (None, _split(_name(text)))


def _condition(text: str) -> tuple[str, list[str]]:
    """COL=A,B, where nothing stands for a blank."""
    column, values = _codes(text)
    if column is None:
        raise argparse.ArgumentTypeError(f"write COL=VALUE, as in PARAMCD=HAMD17, not {text!r}")
    return column, values or [""]


def _pairs(text: str) -> list[tuple[str | None, str]]:
    """[KEY=]VALUE,..."""
    return [(key.strip() or None, value.strip()) for key, _, value in (item.rpartition("=") for item in _names(text))]


def _amounts(text: str) -> list[tuple[str | None, float]]:
    try:
        return [(key, float(value)) for key, value in _pairs(text)]
    except ValueError:
        raise argparse.ArgumentTypeError(f"write a number, ARM=number or ARM:VISIT=number, not {text!r}") from None


def _flag(help: str, metavar: str | None = None, type: Any = _name, **more: Any) -> dict[str, Any]:
    if type in (_names, _pairs, _amounts, _codes, _condition):
        more |= {"action": "append" if type in (_codes, _condition) else "extend", "default": []}
    if more.get("default") not in (None, []):
        help += " (default: %(default)s)"
    return {"help": help, "metavar": metavar, "type": type, **more}


_GROUPS: dict[str, dict[str, dict[str, Any]]] = {
    "columns": {
        "--arm": _flag("the treatment arm; without it, the file is one sample", "COL"),
        "--visits": _flag("wide data: the outcome's columns in time order; long data: the visits", "A,B,C", _names),
        "--id": _flag("the patient's identifier", "COL"),
        "--time": _flag("long data: the visit", "COL"),
        "--value": _flag("long data: the outcome", "COL"),
        "--baseline": _flag("the outcome at baseline; only --effect adjusts for it", "COL"),
        "--covariates": _flag("baseline covariates, for the donor weights and the ANCOVA", "A,B", _names),
        "--categorical": _flag("covariates that are categories although they look like numbers", "A,B", _names),
    },
    "reading": {
        "--where": _flag("read only these rows; COL= matches a blank; may be repeated", "COL=A,B", _condition),
        "--missing": _flag("further codes for a missing value, such as -9,-99", "[COL=]A,B", _codes),
        "--levels": _flag("the outcome's categories, such as no,yes, which count as 0, 1, ...", "A,B", _names),
        "--decimal": _flag("the decimal mark, a point or a comma", "MARK", choices=[".", ","]),
        "--encoding": _flag("the text's encoding, such as cp1251", "NAME"),
        "--sheet": _flag("the worksheet or R object", "NAME"),
        "--header": _flag("the header's row, from 1", "N", int),
    },
    "analysis": {
        "--control": _flag("the arm that the others are compared with (default: all pairs)", "NAME"),
        "--restrictions": _flag("AC, CC, NC, kNC; with --control, CR, J2R, CIR (default: AC,3NC,NC)", "A,B", _names),
        "--effect": _flag("what is compared", choices=["difference", "change", "ancova"], default="difference"),
        "--responder": _flag('compare rates of a rule: "value <= 7", "change < -10" or "percent <= -50"', "RULE"),
        "--gaps": _flag("for NC and kNC: fill skipped visits under AC, or use the nearest patterns")
        | {"choices": ["fill", "nearest"]},
        "--surrogate": _flag("how donors become a distribution", choices=list(SURROGATES), default="kde"),
        "--bandwidth-scale": _flag("multiplies every bandwidth", "X", float, default=1.0),
        "--draws": _flag("completions of each patient", "N", int, default=100),
    },
    "intervals": {
        "--replicates": _flag("bootstrap replicates", "N", int, default=1000),
        "--level": _flag("the confidence level", "X", float, default=0.95),
        "--method": _flag("the kind of interval", choices=PLAIN_METHODS, default="percentile"),
        "--simultaneous": {"help": "intervals that cover all visits at once", "action": "store_true", "default": False},
        "--weights": _flag("bayesian never loses a donor", choices=["multinomial", "bayesian"], default="multinomial"),
        "--cluster": _flag("resample this column's groups whole", "COL"),
    },
    "sensitivity": {
        "--delta": _flag("add X to imputed values; may be repeated", "[ARM[:VISIT]=]X", _amounts),
        "--carry": {"help": "let later draws see the delta", "action": "store_true", "default": False},
        "--tilt": _flag("multiply each donor's weight by exp(X * its value)", "[ARM[:VISIT]=]X", _amounts),
        "--reason": _flag("the reason for dropout, which chooses each patient's restriction", "COL"),
        "--strategy": _flag("a reason's restriction or, alone, that of all others", "[REASON=]NAME", _pairs),
    },
    "run and output": {
        "--seed": _flag("fixes every random number", "N", int, default=0),
        "--n-jobs": _flag("threads, or -1 for all cores; the result is the same", "N", int, default=-1),
        "--format": _flag("what standard output gets", choices=["table", "csv"], default="table"),
        "--out": _flag("also write the CSV, the figures and an HTML report to this folder", "DIR", _path),
    },
}
_FLAGS = {flag: spec for group in _GROUPS.values() for flag, spec in group.items()}
_COMMANDS = {
    "analyze": ("Estimate a trial's treatment effects, or one sample's means.", [*_FLAGS]),
    "patterns": (
        "Show the missingness patterns, and which restrictions the data can support.",
        [*_GROUPS["columns"], *_GROUPS["reading"], "--control"],
    ),
    "demo": (
        "Analyze a simulated trial.",
        ["--control", "--restrictions", "--draws", "--replicates", *_GROUPS["run and output"]],
    ),
}
_NEEDS = {
    **dict.fromkeys(["--control", "--effect", "--responder", "--delta", "--tilt", "--reason"], "--arm"),
    "--carry": "--delta",
    "--strategy": "--reason",
}
_LAYOUTS = "--visits A,B,C | --id COL --time COL --value COL"


def _parser() -> _Parser:
    about = "Missing-data analysis by nonparametric pattern-mixture models. To see it work: pmmlib demo"
    parser = _Parser("pmmlib", description=about, allow_abbrev=False)
    parser.add_argument("--version", action="version", version=f"pmmlib {__version__}")
    commands = parser.add_subparsers(title="commands", dest="command", prog="pmmlib")
    for name, (about, flags) in _COMMANDS.items():
        usage = "%(prog)s [options]" if name == "demo" else f"%(prog)s FILE [--arm COL] ({_LAYOUTS}) [options]"
        command = commands.add_parser(name, help=about, description=about, usage=usage, allow_abbrev=False)
        if name != "demo":
            command.add_argument("file", **_flag("a text, Excel, SAS, Stata, SPSS, R or Parquet file", "FILE", _path))
        for title, specs in _GROUPS.items():
            group = command.add_argument_group(title)
            for flag in (flag for flag in specs if flag in flags):
                group.add_argument(flag, **specs[flag])
    return parser


def _joined(argv: Sequence[str]) -> list[str]:
    """Each flag with its value as one word, since argparse would take a value such as -9,-99 for a flag."""
    words: list[str] = []
    for word in argv:
        if words and "type" in _FLAGS.get(words[-1], {}) and not re.match("--[a-z]|(--|-h)$", word):
            words[-1] += f"={word}"
        else:
            words.append(word)
    return words


def _argument(flag: str) -> str:
    return flag[2:].replace("-", "_")


def parse(argv: Sequence[str]) -> argparse.Namespace:
    """The value of every flag, and `typed`: the command without the paths of this machine."""
    parser, words = _parser(), _joined(argv)
    args, unknown = parser.parse_known_args(words)
    if unknown:
        word, flags = unknown[0].partition("=")[0], _COMMANDS.get(args.command, ("", []))[1]
        close = difflib.get_close_matches(word, flags, n=1, cutoff=0.7)
        hint = f"Did you mean {close[0]}?" if close else f"See `pmmlib {args.command or 'COMMAND'} --help`."
        if not word.startswith("-"):
            hint = "Separate a list's items by commas alone, and put a name that has spaces in quotes."
        raise UsageError(f"Unrecognized argument {word!r}. {hint}")
    if args.command is None:
        parser.error("choose a command: analyze, patterns or demo")
    defaults = {_argument(flag): spec.get("default") for flag, spec in _FLAGS.items()}
    args = argparse.Namespace(
        **{"file": None} | defaults | ({"arm": "arm"} if args.command == "demo" else {}) | vars(args)
    )

    def given(flag: str) -> bool:
        return (getattr(args, _argument(flag)) or None) != (defaults[_argument(flag)] or None)

    for flag, needed in _NEEDS.items():
        if given(flag) and not given(needed):
            raise UsageError(f"{flag} needs {needed}. Add that, or leave {flag} out.")
    if given("--simultaneous") and given("--method"):
        raise UsageError("--simultaneous intervals have a method of their own. Leave --method out.")
    if max(args.draws, args.replicates) > MAX_REPEATS:
        raise UsageError(f"--draws and --replicates can each be at most {MAX_REPEATS:,}.")
    if args.command == "analyze" and not (args.visits or args.time or args.value):
        raise UsageError("Name the outcome: --visits A,B,C for wide data, or --id, --time and --value for long data.")
    named = (args.file.name if word.strip() and _path(word) == args.file else word for word in words)
    args.typed = _name(shlex.join(["pmmlib", *(word for word in named if not word.startswith("--out="))]))
    return args


_QUOTED = r"""(?<!\w)(?:'(?:[^'\\]|\\.)*'|"(?:[^"\\]|\\.)*")"""
_ARGUMENTS = "|".join(map(_argument, _FLAGS))
_MENTION = re.compile(
    rf"{_QUOTED}|(?<![\w/.-])(?P<name>{_ARGUMENTS})"
    rf"(?:=(?P<value>{_QUOTED}|\[[^]]*]|{{[^}}]*}}|\d+(?!\w|\.\w))|=(?!\w)|(?= must | cannot be | repeats ))"
)
_PYTHON_ONLY = re.compile(
    "|".join(
        [*(name for name in _EXPORTS if re.search("_|[a-z][A-Z]", name)), r"\b[a-z_]+[=(]|in `\w+`|\bfit (and|with)"]
    )
)


def _as_flag(mention: re.Match[str]) -> str:
    def word(value: Any) -> str:
        return ",".join(map(str, value)) if isinstance(value, list) else str(value)

    if not mention["name"]:  # A quoted label is the user's own.
        return mention[0]
    flag = "--" + mention["name"].replace("_", "-")
    with suppress(ValueError, SyntaxError):
        value = ast.literal_eval(mention["value"] or "...")
        if value not in (..., [...]):
            values = [f"{key}={word(v)}" for key, v in value.items()] if isinstance(value, dict) else [word(value)]
            return " ".join(f"{flag} {repr(text) if text in '.,' else shlex.quote(text)}" for text in values)
    return flag


def reword(message: str) -> str:
    """A library message for the command line: gaps='fill' becomes --gaps fill, and cures that need Python go."""
    cause, *cures = re.findall(rf"(?:{_QUOTED}|.)+?(?:[.;?](?= )|$)", _MENTION.sub(_as_flag, message), re.DOTALL) or [
        ""
    ]
    kept = [cure for cure in cures if not _PYTHON_ONLY.search(re.sub(rf"{_QUOTED}|--\S+ \S+", "", cure))]
    return re.sub(";$", ".", "".join([cause, *kept]))
