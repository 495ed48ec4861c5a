"""`pmmlib analyze` and `pmmlib demo`: check the flags, read, estimate, save and print."""

import hashlib
import sys
from argparse import Namespace

from pmmlib.base import arguments, limits
from pmmlib.base.errors import InputError, NoDonorsError
from pmmlib.cli import folder, tipping
from pmmlib.cli.assumptions import restriction_names, uses_defaults
from pmmlib.cli.estimation import analyze_sample, analyze_trial
from pmmlib.cli.flags import UsageError
from pmmlib.cli.inputs import Data, read
from pmmlib.cli.report import Report, text
from pmmlib.cli.tables import as_csv
from pmmlib.cli.terminal import WarningLog, render, say, streams_differ, write
from pmmlib.inference.intervals import PLAIN_METHODS
from pmmlib.surrogates import surrogate_named
from pmmlib.trials.outcomes import CONTRASTS


def analyze(args: Namespace, log: WarningLog) -> None:
    """Run the analysis that the flags describe."""
    _check_names(args)
    restrictions = restriction_names(args)
    if args.out is not None:
        outputs = folder.file_names(args.arm is not None, bool(args.tipping_point), bool(args.imputations))
        folder.check_folder(args.out, outputs, args.file)
    data = read(args)
    source = _source(args, data)
    tipping.check_flags(args, data)
    most = limits.MAX_CELLS // (len(data.wide) * len(data.covariates + data.visits))
    if args.imputations and args.imputations > most:
        raise InputError(f"--imputations can be at most {most:,} for these data; 100 is usual.")
    log.show()
    if sys.stderr is not None and sys.stderr.isatty():
        say("note", f"Analyzing {len(data.wide):,} patients.")

    report = _estimate(args, data, restrictions, log)
    report.source = source
    _describe(report, args, log)
    if args.out is not None:
        folder.save(args.out, folder.contents(report, args.typed, log.lines))
    report.notes += log.others(report.diagnostics.notes)  # The page has these among its diagnostics.
    try:
        _print(report, args.format, log)
    finally:  # A reader that stops early, such as head, still gets the warnings.
        log.show()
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
        raise UsageError(error.note) from None


def _source(args: Namespace, data: Data) -> dict[str, str]:
    """What identifies the data: the file, its digest and the number of patients."""
    source = {"data": "a simulated trial" if args.file is None else args.file.name, "patients": f"{len(data.wide):,}"}
    if args.arm is not None:
        sizes = [f"{arm}: {len(rows):,}" for arm, rows in data.by_arm(args.arm).items()]
        source["patients"] += f" ({', '.join(sizes)})"
    if args.file is not None and args.out is not None:
        with args.file.open("rb") as file:
            source["SHA-256"] = hashlib.file_digest(file, "sha256").hexdigest()
    return source


def _describe(report: Report, args: Namespace, log: WarningLog) -> None:
    """Add to the title, settings and notes what only the flags know."""
    report.title += f", with {'simultaneous ' if args.simultaneous else ''}{100 * args.level:g}% intervals"
    if args.null is not None:
        report.title += f" and tests against {args.null:g}"
    report.settings = report.settings | {"control": args.control}
    if args.simultaneous:
        report.settings["method"] = "simultaneous"
    report.notes = log.others(report.notes)
    if args.file is None:
        report.simulated = True
        report.notes.insert(0, "These data are simulated. They say nothing about any drug.")
    if args.levels:
        counted = ", ".join(f"{level!r} as {number}" for number, level in enumerate(args.levels))
        report.notes.append(f"The outcome counts {counted}.")


def _print(report: Report, format: str, log: WarningLog) -> None:
    if format == "csv":
        write(as_csv(next(iter(report.csv_tables.values()))), sys.stdout, "utf-8")
        for note in [*report.notes, *map(tipping.finding, report.tipping)]:
            say("note", note)
    else:
        # A table that is saved to a file must not lose its warnings.
        write(text(report, log.lines if streams_differ() else []), sys.stdout)


def _estimate(args: Namespace, data: Data, names: list[str], log: WarningLog) -> Report:
    """The analysis under these restrictions. A default one that has no donors is left out, with a note.

    Each default's donors are among those of the one before it, so the last is always the first to go.
    """
    estimate = analyze_sample if args.arm is None else analyze_trial
    kept = names
    why = ""
    while True:
        try:
            report = estimate(args, data, kept)
        except NoDonorsError as error:
            if not uses_defaults(args) or len(kept) == 1:
                raise
            del log.lines[log.shown :]  # They may be about a restriction that will not be reported.
            kept = kept[:-1]
            why = render(error)
        else:
            if why:
                report.notes.insert(0, f"Left out for lack of donors: {', '.join(names[len(kept) :])}. {why}")
            return report
