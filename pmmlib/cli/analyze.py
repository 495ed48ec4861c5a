"""`pmmlib analyze` and `pmmlib demo`: check what can be checked, read, estimate, save and print."""

import hashlib
import sys
from argparse import Namespace

from pmmlib.base import arguments, limits
from pmmlib.base.errors import InputError
from pmmlib.cli import folder, interrupts, tipping
from pmmlib.cli.assumptions import restriction_names, uses_defaults
from pmmlib.cli.defaults import with_those_that_work
from pmmlib.cli.flags import UsageError
from pmmlib.cli.inputs import Data, read
from pmmlib.cli.report import Report
from pmmlib.cli.sample import analyze_sample
from pmmlib.cli.terminal import Warnings, say, streams_part, write
from pmmlib.cli.trial import analyze_trial
from pmmlib.inference.intervals import PLAIN_METHODS
from pmmlib.surrogates import surrogate_named
from pmmlib.trials.outcomes import CONTRASTS
from pmmlib.trials.trial import arm_names


def analyze(args: Namespace, heard: Warnings) -> None:
    """Run the analysis that the flags describe."""
    _check_names(args)
    restrictions = restriction_names(args)
    if args.out is not None:
        outputs = folder.file_names(args.arm is not None, bool(args.tipping_point), bool(args.imputations))
        with interrupts.undoing():
            folder.check_folder(args.out, outputs, args.file)
    data = read(args)
    source = _source(args, data)
    tipping.check_flags(args, data)
    if args.imputations:
        _check_fits(args.imputations, data)
    heard.show()
    if sys.stderr is not None and sys.stderr.isatty():
        say("note", f"Analyzing {len(data.wide):,} patients.")

    estimate = analyze_sample if args.arm is None else analyze_trial
    if uses_defaults(args):
        report = with_those_that_work(estimate, args, data, restrictions)
    else:
        report = estimate(args, data, restrictions)
    report.source = source
    _describe(report, args, heard)
    if args.out is not None:
        _save(report, args, heard)
    report.notes += heard.unheard(report.diagnostics.notes)  # The page has these among its diagnostics.
    try:
        _print(report, args.format, heard)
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
        arguments.choice("effect", args.effect, CONTRASTS)
        arguments.choice("interval method", args.method, PLAIN_METHODS)
    except InputError as error:
        raise UsageError(str(error)) from None


def _check_fits(imputations: int, data: Data) -> None:
    """Refuse, before the wait, more imputations than can be held."""
    most = limits.MAX_CELLS // (len(data.wide) * len(data.covariates + data.visits))
    if imputations > most:
        raise InputError(f"--imputations can be at most {most:,} for these data; 100 is usual.")


def _source(args: Namespace, data: Data) -> dict[str, str]:
    """What identifies the data: the file, its digest and the number of patients."""
    source = {"data": "a simulated trial" if args.file is None else args.file.name}
    if args.file is not None and args.out is not None:
        with args.file.open("rb") as file:
            source["SHA-256"] = hashlib.file_digest(file, "sha256").hexdigest()
    source["patients"] = f"{len(data.wide):,}"
    if args.arm is not None:
        sizes = data.wide[args.arm].value_counts()
        each = ", ".join(f"{arm}: {sizes[arm]:,}" for arm in arm_names(data.wide[args.arm]))
        source["patients"] += f" ({each})"
    return source


def _describe(report: Report, args: Namespace, heard: Warnings) -> None:
    """Add to the title, settings and notes what only the flags know."""
    report.title += f", with {'simultaneous ' if args.simultaneous else ''}{100 * args.level:g}% intervals"
    if args.null is not None:
        report.title += f" and tests against {args.null:g}"
    report.settings = report.settings | {"control": args.control}
    if args.simultaneous:
        report.settings["method"] = "simultaneous"
    report.notes = heard.unheard(report.notes)
    if args.file is None:
        report.simulated = True
        report.notes.insert(0, "These data are simulated. They say nothing about any drug.")
    if args.levels:
        counted = ", ".join(f"{level!r} as {number}" for number, level in enumerate(args.levels))
        report.notes.append(f"The outcome counts {counted}.")


def _save(report: Report, args: Namespace, heard: Warnings) -> None:
    report.plots["imputations"] = report.diagnostics.plot
    files = folder.contents(report, args.typed, heard.lines)
    with interrupts.undoing():
        folder.save(args.out, files)


def _print(report: Report, format: str, heard: Warnings) -> None:
    if format == "csv":
        write(report.csv(), sys.stdout, "utf-8")
        for note in [*report.notes, *map(tipping.finding, report.tipping)]:
            say("note", note)
    else:
        # A table that is saved to a file must not lose its warnings.
        write(report.text(heard.lines if streams_part() else []), sys.stdout)
