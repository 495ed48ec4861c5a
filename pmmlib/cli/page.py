"""report.html: one self-contained page, with a function for each section."""

import base64
import platform
import re
from collections.abc import Sequence
from importlib.metadata import version

from pmmlib import __version__
from pmmlib.base.display import in_use
from pmmlib.cli.markup import STYLE, bullets, facts, table, tag, worst_first
from pmmlib.cli.report import Report
from pmmlib.diagnostics import FAR

_FIGURES = {
    "effects": ("Treatment effects", "Each point is an estimate and each bar its interval; a panel is a restriction."),
    "means": ("Means", "What would have been seen with no value missing, as estimated under each restriction."),
    "patterns": ("Missingness patterns", "Each row is one pattern of observed and missing values."),
    "imputations": (
        "Observed against imputed values",
        "The two may differ, since those who leave are seldom like those who stay. Ask whether the gap is plausible.",
    ),
}
_RESTRICTIONS = {
    r"AC": "AC (available cases): everyone seen at the visits needed donates. For dropout this is missing at random.",
    r"CC": "CC (complete cases): only patients with nothing missing donate.",
    r"NC": "NC (neighbouring cases): only those seen at the visits needed and no others donate.",
    r"\d+NC": "kNC, such as 3NC: donors were seen at no more than k visits beyond those needed.",
    r"CR": "CR (copy reference): dropouts continue like control patients with the same history.",
    r"J2R": "J2R (jump to reference): dropouts lose their arm's advantage over the control at once.",
    r"CIR": "CIR (copy increments in reference): dropouts keep the advantage they had, then change like controls.",
}


def page(report: Report, images: dict[str, bytes], command: str, warned: Sequence[str]) -> str:
    def figure(name: str) -> str:
        heading, caption = _FIGURES[name]
        data = base64.b64encode(images[name]).decode()
        width = int.from_bytes(images[name][16:20]) // 2  # Half the PNG's pixels, to be sharp on any screen.
        image = f'<img alt="{heading}" width="{width}" src="data:image/png;base64,{data}">'
        return tag("h2", heading) + tag("p", caption) + image

    first, *others = images
    names, visits = report.table["restriction"].unique(), report.table["visit"]
    columns = "se is the bootstrap standard error, lower and upper are the interval's ends, and mc_error is the "
    columns += "standard error that the finite number of draws adds to the estimate."
    if "p_value" in report.table:
        columns += " The estimate is treatment minus control; p_value is two-sided and for one visit alone."
    libraries = {name: version(name) for name in ("numpy", "pandas", "scipy", "numba", "matplotlib")}
    parts = [
        '<!DOCTYPE html>\n<html lang="en"><head><meta charset="utf-8">',
        '<meta name="viewport" content="width=device-width, initial-scale=1">',
        tag("title", f"pmmlib: {report.source['data']}"),
        f"<style>{STYLE}</style></head><body>",
        tag("h1", report.title),
        facts(report.source),
        tag("h2", "Warnings") + bullets(warned, ' class="warnings"') if warned else "",
        '<p>See the <a href="#diagnostics">diagnostics</a>.</p>' if report.diagnostics.notes else "",
        tag("h2", "Notes") + bullets(report.notes) if report.notes else "",
        figure(first),
        tag("p", "A restriction chooses the donors, whose values stand in for missing ones. No data can test it."),
        bullets([text for key, text in _RESTRICTIONS.items() if any(re.fullmatch(key, name) for name in names)]),
        tag("h3", f"At the last visit ({visits.iloc[-1]})"),
        table(report.table[visits == visits.iloc[-1]].drop(columns="visit")),
        tag("p", columns),
        f"<details><summary>At every visit</summary>{table(report.table)}</details>",
        *map(figure, others),
        tag("h2", "Diagnostics", ' id="diagnostics"'),
        _donors(report),
        tag("h2", "Settings"),
        facts({"command": command} | in_use(report.settings)),
        tag("h2", "Versions"),
        facts({"pmmlib": __version__, "Python": platform.python_version()} | libraries),
        "</body></html>\n",
    ]
    return "\n".join(parts)


def _donors(report: Report) -> str:
    steps, patients = report.diagnostics.steps, report.diagnostics.patients
    if steps.empty:
        return tag("p", "Nothing is missing, so nothing was imputed.")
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
        tag("p", about)
        + table(summary.round(1).astype(object).reset_index())
        + worst_first("Steps, fewest donors in effect first", steps.sort_values("effective_overall"))
        + (worst_first("Far patients, under each restriction", far.reset_index(names="patient")) if len(far) else "")
    )
