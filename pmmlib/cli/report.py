"""An analysis that is ready to be shown, as text for standard output and as one self-contained HTML page."""

import base64
import platform
import re
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from importlib.metadata import version
from pathlib import Path
from string import Template
from typing import Any

import pandas as pd

from pmmlib import __version__
from pmmlib.base.display import in_use
from pmmlib.base.errors import Note
from pmmlib.base.text import printable
from pmmlib.cli import tipping
from pmmlib.cli.flags import MODEL
from pmmlib.cli.tables import LABELS, as_html, as_text, escaped, wrapped
from pmmlib.cli.terminal import render
from pmmlib.diagnostics import FAR, Diagnostics
from pmmlib.trials.strategies import STRATEGIES
from pmmlib.trials.tipping import TippingPoint

_MOST_ROWS = 500
_MOST_VISITS = 8
"""No more columns of counts than this fit across a sheet of paper."""
_ASSUMED = ["restrictions", *MODEL.split(), "bounds", "step", "delta", "carry", "skipped visits", "tilt"]
"""The settings that shape the imputed values, which the page shows beside the results too."""
_DRAWN = {
    "kde": "Each draw copies the value of a donor who resembles the patient, and may add a little noise. This is "
    "Chen and Sadinle's kernel method",
    "spline": "A flexible regression among the donors predicts the value from the patient's other values, and the "
    "draws scatter about that prediction as the donors' values do",
    "local-linear": "A linear trend among the donors who resemble the patient predicts the value, and the draws "
    "scatter about that prediction as the donors' values do",
    "gaussian": "The draws follow a normal distribution that is fitted to each pattern of donors, given the patient's "
    "other values",
}
"""How each surrogate draws, in words for a reader who has not met it."""


@dataclass(kw_only=True)
class Report:
    """An analysis, ready to be shown."""

    title: str
    table: pd.DataFrame  # A trial's effects or one sample's means, for a reader.
    about_effects: str = ""
    csv_tables: dict[str, pd.DataFrame]  # By the names of their files. The first is that of --format csv.
    outcomes: dict[Any, pd.DataFrame]  # Each arm's observed values, with a column for each visit.
    assumptions: list[str]  # The names of the restrictions and strategies that any patient follows.
    settings: dict[str, Any]
    notes: list[str]
    diagnostics: Diagnostics
    kernel_check: pd.DataFrame | None
    plots: dict[str, Callable[[], Any]]  # Each makes a figure.
    tipping: list[TippingPoint] = field(default_factory=list)
    source: dict[str, str] = field(default_factory=dict)
    simulated: bool = False
    doubts_kernel: bool = field(init=False)

    def __post_init__(self) -> None:
        # A warning that gathers several restrictions has no summary of its own, but quotes theirs.
        doubts = [note.summary or note for note in self.notes if isinstance(note, Note) and note.warns]
        self.doubts_kernel = any("kernel" in doubt for doubt in doubts)


def text(report: Report, warned: Sequence[str]) -> str:
    """The table with its title, any tipping points and signs of kernel bias, the settings and the notes."""
    source = f"Data: {report.source['data']}. Patients: {report.source['patients']}."
    settings = "; ".join(f"{key}={value}" for key, value in in_use(report.settings).items())
    lines = [printable(report.title), printable(source), "", as_text(report.table), ""]
    for finding, frame in tipping.results(report.tipping):
        lines += [wrapped(finding), as_text(frame), ""]
    if report.kernel_check is not None and (biased := report.kernel_check["biased"]).any():
        heading = "Where the kernel and the spline disagree (gap is kernel minus spline, in standard errors)"
        lines += [heading, as_text(report.kernel_check[biased].drop(columns="biased")), ""]
    footer = [settings, *report.notes, *map(tipping.explanation, report.tipping[:1])]
    footer += [f"Warning: {line}" for line in warned]
    return "\n".join([*lines, *map(wrapped, footer), ""])


def page(report: Report, images: dict[str, bytes], command: str, warned: Sequence[str]) -> str:
    """The page, with these figures, the command that made it and its warnings.

    It is `template.html` with each $name filled in. Blank lines divide the template into blocks, and a block is left
    out unless every name in it has a value. All text is `escaped`, so that a user's label can never become markup.
    """
    folder = Path(__file__).parent
    settings = in_use(report.settings)
    libraries = {name: version(name) for name in ("numpy", "pandas", "scipy", "numba", "matplotlib")}
    values = {
        "style": (folder / "report.css").read_text("utf-8"),
        "data": escaped(report.source["data"]),
        "title": escaped(report.title),
        "drawn": escaped(_how_drawn(report)),
        "source": _facts(report.source),
        "warnings": _items(warned),
        "missing": _by_arm(report, lambda values: f"{values.isna().sum():,} ({values.isna().mean():.0%})"),
        "observed": _by_arm(report, pd.Series.mean),
        "notes": _items(report.notes),
        "assumed": _facts({name: value for name, value in settings.items() if name in _ASSUMED}),
        "settings": _facts({"command": command} | settings),
        "versions": _facts({"pmmlib": __version__, "Python": platform.python_version()} | libraries),
    }
    values |= {f"{name}_image": _image(image) for name, image in images.items()}
    values |= _results(report) | _assumptions(report.assumptions) | _diagnostics(report.diagnostics)
    blocks = map(Template, (folder / "template.html").read_text("utf-8").split("\n\n"))
    return "\n".join(block.substitute(values) for block in blocks if all(map(values.get, block.get_identifiers())))


def _how_drawn(report: Report) -> str:
    """What stands in for the missing values, or nothing if no donor was needed."""
    if report.diagnostics.steps.empty:
        return ""
    surrogate = report.settings["surrogate"]
    method = _DRAWN.get(surrogate, "The draws follow a model that is fitted to the donors")
    return f"{method} (the surrogate {surrogate!r})."


def _results(report: Report) -> dict[str, str]:
    """The estimates, with the kernel check and the tipping points if there are any."""
    if "effects" in report.csv_tables:
        values = {"effects_table": _headline(report), "arm_means_table": _by_visit(report.csv_tables["means"])}
    else:
        values = {"sample_means_table": _headline(report)}
    if (check := report.kernel_check) is not None:
        summary = f"Every estimate ({check['biased'].sum()} of {len(check)} marked as a disagreement)"
        values["kernel_check"] = _folded(summary, check.assign(biased=check["biased"].map({True: "yes", False: ""})))
    if report.tipping:
        found = (f"<p>{escaped(finding)}</p>{as_html(frame)}" for finding, frame in tipping.results(report.tipping))
        values["tipping"] = f"<p>{escaped(tipping.explanation(report.tipping[0]))}</p>{''.join(found)}"
    return values | {"about_effects": escaped(report.about_effects)}


def _assumptions(names: list[str]) -> dict[str, str]:
    """The restrictions that the template is to explain, and the first line of each strategy's docstring."""
    strategies = [(STRATEGIES[name].__doc__ or name).splitlines()[0] for name in names if name in STRATEGIES]
    return {re.sub(r"^\d+NC$", "kNC", name): escaped(name) for name in names} | {"strategies": _items(strategies)}


def _diagnostics(diagnostics: Diagnostics) -> dict[str, str]:
    steps = diagnostics.steps
    if steps.empty:
        return {"diagnostics": _items(["No value was drawn from donors."])}
    by = [name for name in ("restriction", "arm") if name in steps]
    columns = {"steps": ("donors", "size"), "fewest donors": ("donors", "min")}
    donors = steps.groupby(by, sort=False).agg(**columns, **{"fewest in effect": ("effective_overall", "min")})
    donors["far patients"] = diagnostics.patients.groupby(by)["far"].sum()
    far = diagnostics.far.drop(columns="far").sort_values("distance", ascending=False).reset_index(names="patient")
    return {
        "diagnostics": _items(map(render, diagnostics.notes)),
        "far_limit": f"{FAR:g}",
        "donors": as_html(donors.round(1).astype(object).reset_index()),
        "steps": _worst_first("Steps, fewest donors in effect first", steps.sort_values("effective_overall")),
        "far_patients": _worst_first("Far patients, under each restriction", far) if len(far) else "",
    }


def _by_arm(report: Report, summary: Callable[[pd.Series], Any]) -> str:
    """A summary of each arm's outcomes at each visit, in as many tables as the visits need."""
    frame = pd.DataFrame({arm: rows.apply(summary) for arm, rows in report.outcomes.items()}).T
    frame = frame.rename(columns="{} ".format)  # A visit may be named like a label.
    tables = [frame.iloc[:, first : first + _MOST_VISITS] for first in range(0, frame.shape[1], _MOST_VISITS)]
    return "<br>".join(as_html(table.reset_index(names="arm")) for table in tables)


def _headline(report: Report) -> str:
    """The estimates. If the kernel is in doubt, the spline's stand beside them."""
    check = report.kernel_check
    if check is None or not report.doubts_kernel:
        return _by_visit(report.table)
    labels = [name for name in LABELS if name in check]
    compared = report.table[labels].merge(check, on=labels, how="left")
    table = report.table.copy()
    table.insert(table.columns.get_loc("estimate") + 1, "spline", compared["spline"].to_numpy())
    doubt = (
        "The kernel's estimates are in doubt, as the warnings above explain. The column spline gives each estimate "
        "again, with the values drawn from a regression. The other columns are the kernel's."
    )
    return _by_visit(table, f'<p class="warnings">{doubt}</p>')


def _by_visit(frame: pd.DataFrame, caution: str = "") -> str:
    """The rows of the last visit under any caution, with the whole table folded beneath."""
    last = frame["visit"].iloc[-1]
    table = as_html(frame[frame["visit"] == last].drop(columns="visit"))
    return f"<h3>At the last visit ({escaped(last)})</h3>{caution}{table}{_folded('At every visit', frame)}"


def _image(png: bytes) -> str:
    """An image's attributes. Its width is half the PNG's pixels, so that it is sharp on any screen."""
    return f'width="{int.from_bytes(png[16:20]) // 2}" src="data:image/png;base64,{base64.b64encode(png).decode()}"'


def _items(texts: Iterable[str]) -> str:
    return "".join(f"<li>{escaped(text)}</li>" for text in texts)


def _facts(values: Mapping[str, Any]) -> str:
    """Names beside their values."""
    return f"<dl>{''.join(f'<dt>{escaped(key)}</dt><dd>{escaped(value)}</dd>' for key, value in values.items())}</dl>"


def _folded(summary: str, frame: pd.DataFrame) -> str:
    """A table that opens and closes on a click. It follows its `details`, since a closed one does not print."""
    return f"<details><summary>{escaped(summary)}</summary></details>{as_html(frame)}"


def _worst_first(summary: str, frame: pd.DataFrame) -> str:
    """A folded table that may be long, and of which the first rows matter most."""
    shown = f"{len(frame):,}" if len(frame) <= _MOST_ROWS else f"the worst {_MOST_ROWS} of {len(frame):,}"
    return _folded(f"{summary} ({shown})", frame.head(_MOST_ROWS))
