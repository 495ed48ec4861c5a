"""From the words typed to the value of every flag. Mistakes that show without the file are refused here."""

import argparse
import difflib
import re
import shlex
from argparse import Namespace
from collections.abc import Sequence
from typing import NoReturn

from pmmlib import __version__
from pmmlib.base.limits import MAX_REPEATS
from pmmlib.cli.flags import CLASHES, COMMANDS, DEMO, FLAGS, GROUPS, NEEDS, UsageError, argument, name, path

_LAYOUTS = "--visits A,B,C | --id COL --time COL --value COL"


def parse(argv: Sequence[str]) -> Namespace:
    """The value of every flag, and `typed`: the command without the paths of this machine."""
    parser = _parser()
    words = _joined(argv)
    args, unknown = parser.parse_known_args(words)
    if unknown:
        _refuse_unknown(unknown[0].partition("=")[0], args.command)
    if args.command is None:
        parser.error("choose a command: analyze, patterns or demo")
    if args.command == "demo":
        args.arm = "arm"
        if not any(word.startswith(("--control", "--restrictions", "--surrogate")) for word in words):
            vars(args).update(DEMO)
    _check_together(args)
    args.typed = _without_paths(words, args)
    return args


class _Parser(argparse.ArgumentParser):
    def error(self, message: str) -> NoReturn:
        raise UsageError(f"{message[0].upper()}{message[1:]}. See `{self.prog} --help`.")


def _parser() -> _Parser:
    about = "Missing-data analysis by nonparametric pattern-mixture models. To see it work: pmmlib demo"
    parser = _Parser("pmmlib", description=about, allow_abbrev=False)
    parser.add_argument("--version", action="version", version=f"pmmlib {__version__}")
    # Flags that a command does not take are there too, at their defaults.
    parser.set_defaults(file=None, **{argument(flag): spec.get("default") for flag, spec in FLAGS.items()})
    commands = parser.add_subparsers(title="commands", dest="command", prog="pmmlib")
    for title, (about, flags) in COMMANDS.items():
        usage = "%(prog)s [options]" if title == "demo" else f"%(prog)s FILE [--arm COL] ({_LAYOUTS}) [options]"
        command = commands.add_parser(title, help=about, description=about, usage=usage, allow_abbrev=False)
        if title != "demo":
            formats = "a text, Excel, SAS, Stata, SPSS, R or Parquet file"
            command.add_argument("file", help=formats, metavar="FILE", type=path)
        for heading, specs in GROUPS.items():
            group = command.add_argument_group(heading)
            for flag, spec in specs.items():
                if flag in flags:
                    group.add_argument(flag, **spec)
    return parser


def _joined(argv: Sequence[str]) -> list[str]:
    """Each flag with its value as one word, since argparse would take a value such as -9,-99 for a flag."""
    words: list[str] = []
    for word in argv:
        awaits_value = bool(words) and "type" in FLAGS.get(words[-1], {})
        if awaits_value and not re.match("--[a-z]|(--|-h)$", word):
            words[-1] += f"={word}"
        else:
            words.append(word)
    return words


def _refuse_unknown(word: str, command: str | None) -> NoReturn:
    close = difflib.get_close_matches(word, COMMANDS[command].flags if command else [], n=1, cutoff=0.7)
    if not word.startswith("-"):
        hint = "Separate a list's items by commas alone, and put a name that has spaces in quotes."
    elif close:
        hint = f"Did you mean {close[0]}?"
    else:
        hint = f"See `pmmlib {command or 'COMMAND'} --help`."
    raise UsageError(f"Unrecognized argument {word!r}. {hint}")


def _check_together(args: Namespace) -> None:
    """Refuse flags that contradict each other, or that would do nothing."""

    def given(flag: str) -> bool:
        return getattr(args, argument(flag)) != FLAGS[flag].get("default")

    for flag, needed in NEEDS:
        if given(flag) and not any(map(given, needed)):
            raise UsageError(f"{flag} needs {' or '.join(needed)}. Add that, or leave {flag} out.")
    for flag, other, why in CLASHES:
        if given(flag) and given(other):
            raise UsageError(f"{why} Leave {other} out.")
    if given("--tipping-point") and not any(args.tipping_point):
        raise UsageError("--tipping-point needs a delta other than zero, as in --tipping-point 0:10:2.")
    if given("--imputations") and not 1 <= args.imputations <= MAX_REPEATS:
        raise UsageError(f"--imputations must be from 1 to {MAX_REPEATS:,}; 100 is usual.")
    if max(args.draws, args.replicates) > MAX_REPEATS:
        raise UsageError(f"--draws and --replicates can each be at most {MAX_REPEATS:,}.")
    if args.command == "analyze" and not (args.visits or args.time or args.value):
        raise UsageError("Name the outcome: --visits A,B,C for wide data, or --id, --time and --value for long data.")


def _without_paths(words: list[str], args: Namespace) -> str:
    """The command as a report may show it: with the file's bare name, and no --out."""
    kept = [word for word in words if not word.startswith("--out=")]
    bare = [args.file.name if word.strip() and path(word) == args.file else word for word in kept]
    return name(shlex.join(["pmmlib", *bare]))
