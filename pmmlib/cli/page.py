"""report.html: one self-contained page, with a function for each section."""

import base64
import platform
import re
from collections.abc import Sequence
from importlib.metadata import version

import pandas as pd

from pmmlib import __version__
from pmmlib.base.display import in_use
from pmmlib.cli import tipping
from pmmlib.cli.markup import STYLE, bullets, facts, folded, table, tag, worst_first
from pmmlib.cli.report import Report
from pmmlib.cli.wording import reword
from pmmlib.diagnostics import FAR
from pmmlib.trials.strategies import STRATEGIES

_FIGURES = {
    "effects": ("Treatment effects", "Each point is an estimate and each bar its interval; a panel is a restriction."),
    "tipping": ("Tipping points", "How far must imputed values be moved before the conclusion changes?"),
    "means": ("Means", "What would have been seen with no value missing, as estimated under each restriction."),
    "patterns": ("Missingness patterns", "Each row is one pattern of observed and missing values."),
    "imputations": (
        "Observed against imputed values",
        "The two may differ, since those who leave are seldom like those who stay. Ask whether the gap is plausible.",
    ),
}
_ASSUMPTIONS = {
    "AC": "AC (available cases): everyone seen at the visits needed donates. For dropout this is missing at random "
    "(MAR). With skipped visits it is not quite that.",
    "CC": "CC (complete cases): only patients with nothing missing donate.",
    "NC": "NC (neighbouring cases): only those seen at the visits needed and no others donate.",
    "kNC": "kNC, such as 3NC: donors were seen at no more than k visits beyond those needed.",
    "CR": "CR (copy reference): from the event on, patients continue like control patients with the same history.",
    "J2R": "J2R (jump to reference, or JR): at the event, patients lose their arm's advantage over the control.",
    "CIR": "CIR (copy increments in reference): patients keep the advantage that they had before the event, and then "
    "change like controls.",
    "RD": "RD (retrieved dropouts): from the event on, patients continue like those of their own arm who were still "
    "seen after their own event.",
    "NRI": "NRI (non-responder imputation): a missing outcome counts as a non-response.",
}
_ASSUMED = ["restrictions", "surrogate", "gaps", "bounds", "step", "delta", "carry", "skipped visits", "tilt"]
"""The settings that shape the imputed values, which stand beside the results too."""
_COLUMNS = (
    "se is the bootstrap standard error, lower and upper are the interval's ends, and mc_error is the standard error "
    "that the finite number of draws adds to the estimate."
)


def page(report: Report, images: dict[str, bytes], command: str, warned: Sequence[str]) -> str:
    """The page, with these figures, the command that made it and its warnings."""
    libraries = {name: version(name) for name in ("numpy", "pandas", "scipy", "numba", "matplotlib")}
    parts = [
        '<!DOCTYPE html>\n<html lang="en"><head><meta charset="utf-8">',
        '<meta name="viewport" content="width=device-width, initial-scale=1">',
        tag("title", f"pmmlib: {report.source['data']}"),
        f"<style>{STYLE}</style></head><body>",
        tag("h1", report.title),
        facts(report.source),
        tag("h2", "Warnings") + bullets(warned, ' class="warnings"') if warned else "",
        tag("h2", "Patients, and missing outcomes at each visit") + _counts(report),
        tag("h2", "Notes") + bullets(report.notes),
        _results(report, images),
        _kernel_check(report.kernel_check),
        _tipping_points(report, images),
        "" if report.means is None else _figure("means", images) + _by_visit(report.means),
        _figure("patterns", images),
        _figure("imputations", images),
        tag("h2", "Diagnostics") + _diagnostics(report),
        tag("h2", "Settings") + facts({"command": command} | in_use(report.settings)),
        tag("h2", "Versions") + facts({"pmmlib": __version__, "Python": platform.python_version()} | libraries),
        "</body></html>\n",
    ]
    return "\n".join(parts)


def _figure(name: str, images: dict[str, bytes]) -> str:
    """The start of a section: its heading, a caption and the figure."""
    heading, caption = _FIGURES[name]
    data = base64.b64encode(images[name]).decode()
    width = int.from_bytes(images[name][16:20]) // 2  # Half the PNG's pixels, to be sharp on any screen.
    image = f'<img alt="{heading}" width="{width}" src="data:image/png;base64,{data}">'
    return tag("h2", heading) + tag("p", caption) + image


def _results(report: Report, images: dict[str, bytes]) -> str:
    about = "A restriction chooses the donors, whose values stand in for missing ones. No data can test it."
    if STRATEGIES.keys() & report.assumptions:
        about += (
            " A strategy says what becomes of a patient from an intercurrent event on. The event is the dropout, "
            "unless --at gave its visit. Values that were seen after it stay in the analysis."
        )
    return (
        _figure("means" if report.means is None else "effects", images)
        + _by_visit(report.table)
        + tag("p", f"{report.about_table} {_COLUMNS}".strip())
        + tag("h3", "What is assumed")
        + tag("p", about)
        + bullets([text for text in dict.fromkeys(map(_explained, report.assumptions)) if text])
        + facts({name: value for name, value in in_use(report.settings).items() if name in _ASSUMED})
    )


def _by_visit(frame: pd.DataFrame) -> str:
    """The rows of the last visit, with the whole table folded beneath."""
    visits = frame["visit"]
    return (
        tag("h3", f"At the last visit ({visits.iloc[-1]})")
        + table(frame[visits == visits.iloc[-1]].drop(columns="visit"))
        + folded("At every visit", frame)
    )


def _explained(name: str) -> str | None:
    """A restriction or strategy in a sentence. A strategy that is not listed here speaks for itself."""
    if name in STRATEGIES and name not in _ASSUMPTIONS:
        return (STRATEGIES[name].__doc__ or name).splitlines()[0]
    return _ASSUMPTIONS.get(re.sub(r"^\d+NC$", "kNC", name))


def _kernel_check(check: pd.DataFrame | None) -> str:
    if check is None:
        return ""
    about = (
        "The kernel can be biased when those who leave differ from those who stay, and its intervals do not allow for "
        "that. So each estimate was made again with the spline surrogate. The gap is kernel minus spline, in standard "
        "errors."
    )
    biased = int(check["biased"].sum())
    if biased:
        cure = f"The kernel seems biased in {biased} of {len(check)} estimates. Run again with --surrogate spline."
        verdict = bullets([cure], ' class="warnings"')
    else:
        verdict = tag("p", "No estimate is flagged as biased.")
    shown = check.assign(biased=check["biased"].map({True: "yes", False: ""}))
    heading = tag("h2", "The kernel against the spline")
    return heading + tag("p", about) + verdict + folded("Every estimate", shown, opened=bool(biased))


def _tipping_points(report: Report, images: dict[str, bytes]) -> str:
    if not report.tipping:
        return ""
    section = _figure("tipping", images) + tag("p", tipping.explanation(report.tipping[0]))
    for point in report.tipping:
        section += tag("p", tipping.finding(point)) + table(tipping.line(point))
        if both_arms := tipping.p_values(point):
            section += folded(*both_arms)
    return section


def _counts(report: Report) -> str:
    return table(report.counts.reset_index(names="arm", allow_duplicates=True))


def _diagnostics(report: Report) -> str:
    steps, patients = report.diagnostics.steps, report.diagnostics.patients
    if steps.empty:
        drew_nothing = report.counts.iloc[:, 1:].any(axis=None)  # As under NRI.
        return tag(
            "p", "No value was drawn from donors." if drew_nothing else "Nothing is missing, so nothing was imputed."
        )
    by = [name for name in ("restriction", "arm") if name in steps]
    columns = {"steps": ("donors", "size"), "fewest donors": ("donors", "min")}
    summary = steps.groupby(by, sort=False).agg(**columns, **{"fewest in effect": ("effective_overall", "min")})
    summary["far patients"] = patients.groupby(by)["far"].sum()
    far = report.diagnostics.far.drop(columns="far").sort_values("distance", ascending=False)
    about = (
        "A step imputes one variable for the patients with one pattern (1 = observed). Weights favour similar "
        "donors, so fewer count in effect: for a typical draw (effective), and for the pattern's patients together "
        f"(effective_overall). A patient is far when the nearest donor is over {FAR:g} bandwidths away. Patients "
        "with no identifier are numbered from 1, in the file's order."
    )
    return (
        bullets([reword(note) for note in report.diagnostics.notes])
        + tag("p", about)
        + table(summary.round(1).astype(object).reset_index())
        + worst_first("Steps, fewest donors in effect first", steps.sort_values("effective_overall"))
        + (worst_first("Far patients, under each restriction", far.reset_index(names="patient")) if len(far) else "")
    )
