"""`pmmlib analyze` and `pmmlib demo`: check what can be checked, read, estimate, save and print."""

import hashlib
import sys
from argparse import Namespace
from functools import partial

from pmmlib.base import arguments
from pmmlib.base.errors import InputError
from pmmlib.cli import folder, interrupts
from pmmlib.cli.assumptions import restriction_names
from pmmlib.cli.flags import UsageError
from pmmlib.cli.inputs import Data, read
from pmmlib.cli.report import Report
from pmmlib.cli.sample import analyze_sample
from pmmlib.cli.terminal import Warnings, say, write
from pmmlib.cli.trial import analyze_trial
from pmmlib.cli.wording import reword
from pmmlib.inference.intervals import PLAIN_METHODS
from pmmlib.surrogates import surrogate_named
from pmmlib.trials.plots import plot_patterns
from pmmlib.trials.trial import arm_names


def analyze(args: Namespace, heard: Warnings) -> None:
    """Run the analysis that the flags describe."""
    _check_names(args)
    restrictions = restriction_names(args)
    if args.out is not None:
        with interrupts.undoing():
            folder.check_folder(args.out, folder.file_names("means" if args.arm is None else "effects"), args.file)
    data = read(args)
    source = _source(args, data)
    heard.show()
    if sys.stderr is not None and sys.stderr.isatty():
        say("note", f"Analyzing {len(data.wide):,} patients. The first run after installing also compiles the sampler.")

    report = (analyze_sample if args.arm is None else analyze_trial)(args, data, restrictions)
    report.source = source
    _describe(report, args, heard)
    if args.out is not None:
        _save(report, args, data, heard)
    try:
        _print(report, args.format)
    finally:  # A reader that stops early, such as head, still gets the warnings.
        heard.show()
    if args.out is not None:
        say("note", f"Wrote {args.out / 'report.html'} and, beside it, the tables and the figures.")
    elif report.diagnostics.notes:
        say("note", "With --out DIR, a report lists the donors of each step, and any far patients.")


def _check_names(args: Namespace) -> None:
    """Refuse, as wrong flags, the names that only the library can judge."""
    try:
        surrogate_named(args.surrogate)
        arguments.choice("interval method", args.method, PLAIN_METHODS)
    except InputError as error:
        raise UsageError(str(error)) from None


def _source(args: Namespace, data: Data) -> dict[str, str]:
    """What identifies the data: the file, its digest and the number of patients."""
    source = {"data": "a simulated trial" if args.file is None else args.file.name}
    if args.file is not None and args.out is not None:
        with args.file.open("rb") as file:
            source["SHA-256"] = hashlib.file_digest(file, "sha256").hexdigest()
    source["patients"] = f"{len(data.wide):,}"
    if args.arm is not None:
        sizes = data.wide[args.arm].value_counts()
        each = ", ".join(f"{sizes[arm]:,} {arm}" for arm in arm_names(data.wide[args.arm]))
        source["patients"] += f" ({each})"
    return source


def _describe(report: Report, args: Namespace, heard: Warnings) -> None:
    """Add to the title, settings and notes what only the flags know. A note that was a warning is not said twice."""
    report.title += f", with {'simultaneous ' if args.simultaneous else ''}{100 * args.level:g}% intervals"
    report.settings = report.settings | {"control": args.control}
    if args.simultaneous:
        report.settings["method"] = "simultaneous"
    notes = [reword(note) for note in report.notes]
    report.notes = [note for note in notes if not any(line.startswith(note) for line in heard.lines)]
    if args.file is None:
        report.simulated = True
        report.notes.insert(0, "These data are simulated. They say nothing about any drug.")
    if args.levels:
        counted = ", ".join(f"{level!r} as {number}" for number, level in enumerate(args.levels))
        report.notes.append(f"The outcome counts {counted}.")


def _save(report: Report, args: Namespace, data: Data, heard: Warnings) -> None:
    report.plots["patterns"] = partial(plot_patterns, data.wide, args.arm, data.pattern_columns)
    report.plots["imputations"] = report.diagnostics.plot
    files = folder.contents(report, args.typed, heard.lines)
    with interrupts.undoing():
        folder.save(args.out, files)


def _print(report: Report, format: str) -> None:
    if format == "csv":
        write(report.csv(), sys.stdout, "utf-8")
        for note in report.notes:
            say("note", note)
    else:
        write(report.text(), sys.stdout)
