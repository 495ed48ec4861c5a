"""Run the notebooks and write figures/. See docs/reproducing.md."""

import argparse
import os
import sys
from pathlib import Path

from .browser import check_in_browser
from .build import build
from .coursework import write_coursework
from .parameters import vary_all
from .project import ROOT, ToolError, find_notebooks
from .restore import restore


def _parser() -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(prog="./reproduce.sh", description=__doc__)
    parser.set_defaults(notebooks=[], jobs=min(4, os.cpu_count() or 1))
    commands = parser.add_subparsers(dest="command")
    for name, summary in {
        "run": "run notebooks and write their figures (the default)",
        "update": "run notebooks and rewrite their committed .ipynb and figures",
        "sweep": "run one notebook over a grid of parameters",
        "parameters": "check that each parameter of the notebooks changes some output",
        "coursework": "write the committed notebooks without their solutions, and a page for the teacher",
        "restore": "put notebooks and their figures back as committed, after saving your version under build/",
        "html": "build the book of the notebooks, the manual and the API",
        "browser": "check the notebooks in JupyterLab in Chromium, and the book and printed report if none is named",
    }.items():
        command = commands.add_parser(name, help=summary, description=summary)
        if name == "sweep":
            command.add_argument("grid", type=Path, metavar="GRID.yaml")
        elif name != "html":
            command.add_argument("notebooks", nargs="*", metavar="NOTEBOOK", help="such as 06; all if none is named")
        if name in ("run", "update", "sweep", "parameters"):
            command.add_argument("-j", "--jobs", type=int, default=argparse.SUPPRESS, help="notebooks at a time")
    return parser


def _dispatch(args: argparse.Namespace, root: Path) -> bool:
    if args.jobs < 1:
        raise ToolError(f"--jobs must be 1 or more, not {args.jobs}.")
    if args.command == "restore":  # It asks git for the notebooks, since a file may have been deleted.
        restore(root, args.notebooks)
        return True
    sources = find_notebooks(root, args.notebooks)
    if not sources:
        raise ToolError(f"There is no notebook NN_name.py in {root / 'notebooks'}.")
    if args.command == "sweep":
        from .sweep import sweep

        return sweep(root, args.grid, args.jobs)
    if args.command == "parameters":
        return vary_all(sources, args.jobs)
    if args.command == "coursework":
        write_coursework(root, sources)
        return True
    if args.command == "html":
        from .book import build_book

        print("Open", build_book(root, root / "build"))
        return True
    if args.command == "browser":
        found = check_in_browser(root, sources, everything=not args.notebooks)
        for name, problems in found.items():
            print("\n    ".join([f"{name}: {'FAILED' if problems else 'ok'}", *problems]))
        print("Screenshots are in build/screenshots/.")
        return not any(found.values())
    return build(root, sources, args.command == "update", args.jobs)


def main(argv: list[str] | None = None, root: Path = ROOT) -> int:
    """Carry out a command on the project in ``root``, and return the exit status."""
    try:
        return 0 if _dispatch(_parser().parse_args(argv), root) else 1
    except ToolError as error:
        print(f"error: {error}", file=sys.stderr)
        return 2
    except KeyboardInterrupt:
        print("Interrupted. What had finished is kept.", file=sys.stderr)
        return 130


if __name__ == "__main__":
    sys.exit(main())
