"""The `pmmlib` command."""

import hashlib
import os
import signal
import sys
import textwrap
import warnings
from argparse import Namespace
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager, suppress
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from pmmlib import datasets
from pmmlib.base import arguments
from pmmlib.base.errors import DataWarning, InputError, NoDonorsError
from pmmlib.base.table import Table
from pmmlib.base.text import printable
from pmmlib.cli import flags, report
from pmmlib.cli.flags import UsageError, reword
from pmmlib.cli.report import Report
from pmmlib.diagnostics import Diagnostics
from pmmlib.donors.arm import Arm
from pmmlib.donors.plan import Options, Plan
from pmmlib.donors.restrictions import AvailableCase, Gaps, as_restriction
from pmmlib.files.cells import fold, listing
from pmmlib.files.reading import read_trial
from pmmlib.inference.bootstrapping import bootstrap
from pmmlib.model import fit
from pmmlib.sampling.functionals import Mean
from pmmlib.trials.estimation import treatment_effects
from pmmlib.trials.events import after_dropout
from pmmlib.trials.outcomes import with_binary_visits
from pmmlib.trials.plots import plot_intervals, plot_patterns
from pmmlib.trials.strategies import STRATEGIES, ByReason, Pools, as_assumption
from pmmlib.trials.trial import arm_names


def main(argv: Sequence[str] | None = None) -> int:
    """Run a command, and return its exit status: 0, 1 for unusable data or files, or 2 for wrong flags."""
    try:
        try:
            try:
                args = flags.parse(sys.argv[1:] if argv is None else argv)
            except SystemExit:  # The help or the version was printed.
                _write("", sys.stdout)
                return 0
            # As a program, end at once on Ctrl-C. The compiler can swallow a KeyboardInterrupt, or delay it for long.
            own = [signal.SIGINT] if argv is None else []
            with _handling(own, signal.default_int_handler, signal.SIG_DFL), warnings.catch_warnings():
                warnings.simplefilter("always", DataWarning)
                warnings.showwarning = heard = _Warnings()
                (_patterns if args.command == "patterns" else _analyze)(args, heard)
                heard.show()
            return 0
        except InputError as error:
            _say("error", str(error) if isinstance(error, UsageError) else reword(str(error)))
            return 2 if isinstance(error, UsageError) else 1
        except MemoryError:
            _say("error", "There is not enough memory. Lower --draws, --replicates or --n-jobs.")
            return 1
    except KeyboardInterrupt:
        return 130
    except BrokenPipeError:
        return 141


@contextmanager
def _handling(signals: Iterable[int], usual: Any, handler: Any) -> Iterator[None]:
    """For a while, give another handler to those of the signals that have the usual one."""
    changed = []
    try:
        for number in signals:
            with suppress(ValueError):  # Only the main thread may.
                if signal.getsignal(number) == usual:
                    signal.signal(number, handler)
                    changed.append(number)
        yield
    finally:
        for number in changed:
            signal.signal(number, usual)


_tidily = partial(_handling, [signal.SIGINT, signal.SIGTERM], signal.SIG_DFL, signal.default_int_handler)
"""While files are written, a signal raises KeyboardInterrupt, so that the writing is undone."""


def _write(text: str, stream: Any, encoding: str | None = None) -> None:
    """Write in this encoding, or else in the stream's own, with escapes for the letters that it lacks."""
    if stream is None:
        return
    try:
        if encoding and hasattr(stream, "buffer") and not stream.isatty():
            rest = memoryview(text.encode(encoding))
            while rest:  # An unbuffered stream may take only a part.
                rest = rest[stream.buffer.write(rest) :]
        else:
            own = getattr(stream, "encoding", None) or "utf-8"
            stream.write(text.encode(own, "backslashreplace").decode(own))
        stream.flush()
    except OSError as error:
        with suppress(OSError), open(os.devnull, "wb") as nowhere:  # Or Python fails again as it flushes at exit.
            os.dup2(nowhere.fileno(), stream.fileno())
        if isinstance(error, BrokenPipeError):
            raise
        if stream is not sys.stderr:
            raise InputError(f"Cannot write to standard output: {error.strerror}.") from error


def _say(kind: str, message: str) -> None:
    _write(f"pmmlib: {kind}: {printable(message)}\n", sys.stderr)


class _Warnings:
    """Collects warnings, each once, so that those of an analysis can follow its table and not scroll away."""

    def __init__(self) -> None:
        self.lines: list[str] = []
        self.shown = 0

    def __call__(self, message: Warning | str, *details: Any, **more: Any) -> None:
        if (line := reword(" ".join(str(message).splitlines()))) not in self.lines:
            self.lines.append(line)

    def show(self) -> None:
        for line in self.lines[self.shown :]:
            _say("warning", line)
        self.shown = len(self.lines)


def _match(what: str, name: str, options: Iterable[Any]) -> Any:
    """The label in the file that a flag names: exactly, or else whatever its case and spaces."""
    options = list(options)
    same = [option for option in options if fold(option) == fold(name)]
    return same[0] if len(same) == 1 else arguments.choice(what, name, options)


def _merged(pairs: Iterable[tuple[Any, list[str]]]) -> dict[Any, list[str]]:
    """The values that repeats of a flag give for each column."""
    merged: dict[Any, list[str]] = {}
    for column, values in pairs:
        merged.setdefault(next((name for name in merged if fold(name) == fold(column)), column), []).extend(values)
    return merged


def _read(args: Namespace) -> tuple[pd.DataFrame, list[Any], list[Any]]:
    """The wide table, its covariates and its visits."""
    if args.file is None:
        wide = datasets.simulate_trial()
        return wide, [], wide.columns.drop(args.arm).tolist()
    missing = _merged(args.missing)
    if None in missing and len(missing) > 1:
        raise UsageError("Give --missing either for all columns or by column, not both.")
    # The first of --visits may be named as the baseline too, and a covariate may be the cluster.
    repeated = args.time is None and len(args.visits) > 1 and fold(args.visits[0]) == fold(args.baseline)
    named = set(map(fold, args.covariates + args.categorical))
    keep = [name for name in (args.cluster, args.reason) if name is not None and fold(name) not in named]
    same = "arm id time value baseline covariates categorical levels decimal encoding sheet header".split()
    wide = read_trial(
        args.file,
        visits=args.visits[repeated:],
        keep=keep,
        where=_merged(args.where),
        missing=missing.get(None, missing),
        **{name: getattr(args, name) for name in same},
    )
    if wide.index.name is None:  # No identifier: number the patients as people count.
        wide.index += 1
    visits = wide.attrs["visits"]
    return wide, [name for name in wide if name not in [args.arm, *keep, *visits]], visits


def _restrictions(args: Namespace) -> list[str]:
    """The restrictions' names, checked along with the strategies before any file is read."""
    names = [as_assumption(name).name for name in args.restrictions or ([] if args.reason else ["AC", "3NC", "NC"])]
    if len(set(names)) < len(names):
        raise UsageError(f"--restrictions repeats one: {listing(names)}. Give each once.")
    for restriction in map(as_assumption, [*names, *(name for _, name in args.strategy)]):
        if getattr(restriction, "needs_control", False) and args.control is None:
            raise UsageError(f"{restriction.name} takes its donors from the control arm. Name it with --control.")
    return names


def _by_reason(args: Namespace, wide: pd.DataFrame) -> ByReason:
    column = _match("column", args.reason, wide)
    reasons = wide[column].dropna().unique().tolist()
    strategies = {reason and _match("reason", reason, reasons): name for reason, name in args.strategy}
    if len(strategies) < len(args.strategy):
        raise UsageError("--strategy gives one reason two restrictions. Give each once.")
    default = strategies.pop(None, None)
    return ByReason(column, strategies if args.strategy else None, default)


def _by_arm(flag: str, pairs: list[tuple[str | None, float]], arms: list[Any], visits: list[Any]) -> Any:
    """A delta or tilt as the library takes it: a number, {arm: number} or {arm: {visit: number}}."""
    if len(pairs) == 1 and pairs[0][0] is None:
        return pairs[0][1]
    places = {f"{arm}:{visit}": (arm, visit) for arm in arms for visit in visits}
    places = {arm: (arm, None) for arm in arms} | places
    amounts: dict[Any, Any] = {}
    for key, amount in pairs:
        arm, visit = (None, None) if key is None else places[_match(f"arm or visit in {flag}:", key, places)]
        known = amounts.get(arm, {})
        if arm is None or not isinstance(known, dict) or visit in known or (known and visit is None):
            raise UsageError(
                f"{flag} is given twice for the same values. Give one number, or one for each arm or visit."
            )
        amounts[arm] = amount if visit is None else known | {visit: amount}
    return amounts or 0


def _pick(args: Namespace, names: str) -> dict[str, Any]:
    return {name: getattr(args, name) for name in names.split()}


_MODEL, _BOOTSTRAP = "surrogate bandwidth_scale gaps", "replicates draws seed n_jobs level method weights"


def _trial(args: Namespace, wide: pd.DataFrame, covariates: list[Any], visits: list[Any], names: list[str]) -> Report:
    arms = arm_names(wide[args.arm])
    if len(arms) < 2:
        raise InputError(f"Column {args.arm!r} has only the arm {arms[0]!r}. For one sample's means, leave --arm out.")
    if (alone := wide[args.arm].drop_duplicates(keep=False)).size:
        raise InputError(
            f"Patient {alone.index.tolist()[0]!r} is alone in the arm {alone.iloc[0]!r}, which cannot be resampled. "
            f"Check its spelling in column {args.arm!r}, or choose arms with --where."
        )
    effects = treatment_effects(
        wide,
        args.arm,
        visits,
        [*names, *([_by_reason(args, wide)] if args.reason else [])],
        control=args.control and _match("arm", args.control, arms),
        covariates=covariates,
        delta=_by_arm("--delta", args.delta, arms, visits),
        tilt=_by_arm("--tilt", args.tilt, arms, visits),
        cluster=args.cluster and _match("column", args.cluster, wide),
        **_pick(args, f"{_MODEL} {_BOOTSTRAP} baseline effect responder carry"),
    )
    title = f"Treatment effects: {effects.measure}" + (f" of {args.responder}" if args.responder else "")
    if args.effect == "ancova":
        title += f" (ANCOVA on {listing([visits[0], *covariates])})"
    elif args.effect == "change":
        title += f" from {visits[0]!r}"
    elif args.baseline or covariates:
        title += " (not adjusted for baseline)"
    plots: dict[str, Any] = {
        "effects": partial(effects.plot, simultaneous=args.simultaneous),
        "means": effects.plot_means,
    }
    table = effects.summary(simultaneous=args.simultaneous)
    return Report(title, table, effects.settings, effects.notes, effects.diagnostics(), plots)


def _sample(args: Namespace, wide: pd.DataFrame, covariates: list[Any], visits: list[Any], names: list[str]) -> Report:
    data = with_binary_visits(wide[covariates + visits], visits)
    models = {name: fit(data, name, **_pick(args, _MODEL)) for name in names}
    cluster = None if args.cluster is None else wide[_match("column", args.cluster, wide)]
    frames, notes = [], []
    for name, model in models.items():
        result = bootstrap(model, Mean(visits), cluster=cluster, **_pick(args, _BOOTSTRAP))
        frame = result.to_frame(simultaneous=args.simultaneous).assign(mc_error=result.mc_error.to_numpy())
        frames.append(pd.DataFrame({"restriction": name, "visit": visits}).join(frame.reset_index(drop=True)))
        notes += [note for note in result.notes if note not in notes]
    table = pd.concat(frames, ignore_index=True)
    settings = {"restrictions": ", ".join(names), "covariates": covariates or None, "cluster": args.cluster}
    settings |= {key: value for key, value in result.settings.items() if key not in ("functional", "restriction")}
    diagnostics = Diagnostics({name: [model.sampler] for name, model in models.items()}, args.n_jobs)
    plots: dict[str, Any] = {"means": partial(plot_intervals, table.assign(line="all patients"), "mean")}
    return Report("Means", table, settings, notes, diagnostics, plots)


def _analyze(args: Namespace, heard: _Warnings) -> None:
    names = _restrictions(args)
    outputs = report.file_names("means" if args.arm is None else "effects")
    if args.out is not None:
        with _tidily():
            report.check_folder(args.out, outputs, args.file)
    wide, covariates, visits = _read(args)
    source = {"data": "a simulated trial" if args.file is None else args.file.name}
    if args.file is not None and args.out is not None:
        with args.file.open("rb") as file:
            source["SHA-256"] = hashlib.file_digest(file, "sha256").hexdigest()
    sizes = {} if args.arm is None else wide[args.arm].value_counts()[arm_names(wide[args.arm])].to_dict()
    each = ", ".join(f"{size:,} {arm}" for arm, size in sizes.items())
    source["patients"] = f"{len(wide):,}" + (f" ({each})" if each else "")
    heard.show()
    if sys.stderr is not None and sys.stderr.isatty():
        _say("note", f"Analyzing {len(wide):,} patients. The first run after installing also compiles the sampler.")

    result = (_sample if args.arm is None else _trial)(args, wide, covariates, visits, names)
    result.title += f", with {'simultaneous ' * args.simultaneous}{100 * args.level:g}% intervals"
    result.source, result.simulated = source, args.file is None
    result.settings = (
        result.settings | {"control": args.control} | ({"method": "simultaneous"} if args.simultaneous else {})
    )
    notes = ["These data are simulated. They say nothing about any drug."] * result.simulated + result.notes
    if args.levels:
        notes.append(f"The outcome counts {', '.join(f'{level!r} as {k}' for k, level in enumerate(args.levels))}.")
    result.notes = [note for note in map(reword, notes) if not any(line.startswith(note) for line in heard.lines)]
    if args.out is not None:
        result.plots["patterns"] = partial(plot_patterns, wide, args.arm, _shown(wide, covariates, visits))
        result.plots["imputations"] = result.diagnostics.plot
        files = result.files(args.typed, heard.lines)
        with _tidily():
            report.save(args.out, files)
    try:
        if args.format == "csv":
            _write(result.csv(), sys.stdout, "utf-8")
            for note in result.notes:
                _say("note", note)
        else:
            _write(result.text(), sys.stdout)
    finally:  # A reader that stops early, such as head, still gets the warnings.
        heard.show()
    if args.out is not None:
        _say("note", f"Wrote {args.out / 'report.html'} and, beside it, the table and the figures.")
    elif result.diagnostics.notes:
        _say("note", "With --out DIR, a report lists the donors of each step, and any far patients.")


def _shown(wide: pd.DataFrame, covariates: list[Any], visits: list[Any]) -> list[Any]:
    """The columns that make up a pattern. Complete covariates would only lengthen it."""
    return [name for name in covariates if wide[name].isna().any()] + visits


def _patterns(args: Namespace, heard: _Warnings) -> None:
    wide, covariates, visits = _read(args)
    columns = _shown(wide, covariates, visits)
    table = Table(np.where(wide[columns].isna(), np.nan, 0), pd.Index(columns), wide.index, (None,) * len(columns))
    names = [] if args.arm is None else arm_names(wide[args.arm])
    arms = [Arm(table, np.flatnonzero(wide[args.arm] == name), name) for name in names] or [Arm(table)]
    control = None if args.control is None else arms[names.index(_match("arm", args.control, names))]
    binary = isinstance(with_binary_visits(wide, visits)[visits[-1]].dtype, pd.CategoricalDtype)
    refusals: dict[str, str] = {}

    def support(name: str, gaps: Gaps) -> str:
        options, strategy = Options(None, gaps, len(columns) - len(visits)), STRATEGIES.get(name)
        shifted = strategy is not None and strategy.needs_gap
        try:  # J2R and CIR shift the outcome by the gap between the arms, which they estimate under AC.
            if strategy is None:
                plans = [Plan(table, arm, as_restriction(name), options) for arm in arms]
            else:
                plans = [
                    Plan(table, arm, after_dropout(strategy, arm, Pools(control), options), options) for arm in arms
                ]
            plans += [Plan(table, arm, AvailableCase(), options) for arm in arms if shifted]
        except NoDonorsError as error:
            refusals.setdefault(name, reword(str(error)))
            return "no"
        donors = [len(step.donors) for plan in plans for chain in plan.chains for step in chain.steps()]
        return "no" if shifted and binary else f"yes ({min(donors):,})" if donors else "yes"

    nearest = [f"{k or ''}NC" for k in range(max(min(len(columns) - 2, 9), 3), -1, -1)]
    gaps: dict[str, Gaps] = {"no --gaps": None, "--gaps fill": "fill", "--gaps nearest": "nearest"}
    answers = [
        {"restriction": name} | {heading: support(name, option) for heading, option in gaps.items()}
        for name in ["AC", "CC", *nearest, *(["CR", "J2R", "CIR"] if control else [])]
    ]
    notes = [refusals.get("AC") or refusals.get("NC", "")]
    if len(arms) > 1 and control is None:
        notes.append("Add --control NAME to check CR, J2R and CIR too.")
    lines = [
        textwrap.fill(
            f"Patients with each pattern (1 = observed, 0 = missing) of {listing(columns, len(columns))}", 110
        ),
        report.as_text(report.pattern_counts(arms)),
        "",
        "Restrictions that these data support (in brackets, the fewest donors of any step)",
        report.as_text(pd.DataFrame(answers)),
        *(f"\n{textwrap.fill(printable(note), 110, break_on_hyphens=False)}" for note in notes if note),
    ]
    _write("\n".join(lines) + "\n", sys.stdout)
