"""What the command line hands over: a table, a CSV, figures and an HTML report, with the user's labels as text."""

import base64
import io
import logging
import os
import platform
import re
import shutil
import tempfile
import textwrap
import warnings
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager, suppress
from dataclasses import dataclass, field
from html import escape
from importlib.metadata import version
from pathlib import Path
from typing import TYPE_CHECKING, Any

import pandas as pd

from pmmlib import __version__
from pmmlib.base.display import _number, in_use
from pmmlib.base.errors import DataWarning, InputError
from pmmlib.base.patterns import spell
from pmmlib.base.text import printable
from pmmlib.diagnostics import FAR, Diagnostics
from pmmlib.donors.arm import Arm

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_LABELS = ["restriction", "treatment", "control", "arm", "visit", "variable", "pattern", "patient"]
_FORMULA = re.compile(r"(?!-(\d+\.?\d*|\.\d+)([eE][-+]?\d+)?$)\s*[-=+@－＝＋＠]")
_MOST_ROWS = 500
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
_STYLE = """
body { font: 16px/1.5 system-ui, sans-serif; color: #222; background: #fff; max-width: 62rem; margin: 2rem auto;
       padding: 0 1rem; overflow-wrap: anywhere }
h1 { font-size: 1.5rem; line-height: 1.25 } h2 { font-size: 1.2rem; margin-top: 2.2rem; border-bottom: 1px solid #ccc }
img { max-width: 100% } div { overflow-x: auto } summary { cursor: pointer; margin: .5rem 0 }
table { border-collapse: collapse; font-size: .9rem; font-variant-numeric: tabular-nums; overflow-wrap: normal }
th, td { padding: .15rem .7rem; text-align: left; vertical-align: top } .number { text-align: right }
thead { border-bottom: 1px solid #222 } tbody + tbody { border-top: 1px solid #ccc }
dl { display: grid; grid-template-columns: 9rem 1fr; gap: .1rem 1rem } dt { color: #555 } dd { margin: 0 }
.warnings { background: #fff6e0; border-left: 4px solid #e69f00; padding: .6rem 1rem .6rem 2rem }
"""


def _cells(frame: pd.DataFrame) -> pd.DataFrame:
    """A table as text, with rounded numbers."""
    columns = [
        column.map(_number if column.dtype.kind == "f" and name not in _LABELS else printable)
        for name, column in frame.items()
    ]
    return pd.concat(columns, axis=1).rename(columns=printable)


def as_text(frame: pd.DataFrame) -> str:
    """A table for a terminal."""
    with pd.option_context("display.unicode.east_asian_width", True):
        return _cells(frame).map(" {}".format).to_string(index=False)


def pattern_counts(arms: Sequence[Arm]) -> pd.DataFrame:
    """How many patients of each arm have each pattern, the fullest first, and in all."""
    sizes = {arm.name or "patients": pd.Series(arm.sizes, list(map(spell, arm.observed))) for arm in arms}
    counts = pd.DataFrame(sizes).fillna(0).astype(int).sort_index(ascending=False)
    counts.loc["total"] = counts.sum()
    return counts.reset_index(names="pattern", allow_duplicates=True)


def _tag(name: str, text: Any, attributes: str = "") -> str:
    return f"<{name}{attributes}>{escape(printable(text))}</{name}>"


def _list(items: Sequence[str], attributes: str = "") -> str:
    return f"<ul{attributes}>{''.join(_tag('li', item) for item in items)}</ul>" if items else ""


def _facts(facts: Mapping[str, Any]) -> str:
    return f"<dl>{''.join(_tag('dt', key) + _tag('dd', value) for key, value in facts.items())}</dl>"


def _table(frame: pd.DataFrame) -> str:
    """A table, ruled where the restriction or the arms change."""
    looks = ["" if name in _LABELS else ' class="number"' for name in frame]
    cells = _cells(frame)

    def row(tag: str, values: Any) -> str:
        return f"<tr>{''.join(_tag(tag, value, look) for value, look in zip(values, looks, strict=True))}</tr>\n"

    labels = cells[cells.columns.intersection(_LABELS[:4] if "visit" in cells else _LABELS[:1])]
    groups = cells.groupby((labels != labels.shift()).any(axis=1).cumsum())
    body = "".join(f"<tbody>{''.join(row('td', r) for r in group.to_numpy())}</tbody>" for _, group in groups)
    return f"<div><table><thead>{row('th', cells.columns)}</thead>{body}</table></div>"


def _folded(summary: str, frame: pd.DataFrame) -> str:
    shown = f"{len(frame):,}" if len(frame) <= _MOST_ROWS else f"the worst {_MOST_ROWS} of {len(frame):,}"
    return f"<details>{_tag('summary', f'{summary} ({shown})')}{_table(frame.head(_MOST_ROWS))}</details>"


@dataclass
class Report:
    """An analysis, ready to be shown. The first of `plots` names the CSV."""

    title: str
    table: pd.DataFrame
    settings: dict[str, Any]
    notes: list[str]
    diagnostics: Diagnostics
    plots: dict[str, Callable[[], "Figure"]]
    source: dict[str, str] = field(default_factory=dict)
    simulated: bool = False

    def text(self) -> str:
        """The table with its title, settings and notes."""
        settings = "; ".join(f"{key}={value}" for key, value in in_use(self.settings).items())
        source = f"Data: {self.source['data']}. Patients: {self.source['patients']}."
        footer = (textwrap.fill(printable(line), 110, subsequent_indent="  ") for line in [settings, *self.notes])
        return "\n".join([printable(self.title), printable(source), "", as_text(self.table), "", *footer, ""])

    def csv(self) -> str:
        """The columns of `to_frame` at full precision. An apostrophe keeps a label from becoming a formula."""
        frame = self.table.drop(columns=["p_value", "mc_error"], errors="ignore")
        for name in frame.columns.intersection(_LABELS):
            frame[name] = ["'" + text if _FORMULA.match(text) else text for text in map(printable, frame[name])]
        return frame.to_csv(index=False, lineterminator="\n")

    def files(self, command: str, warned: Sequence[str]) -> dict[str, bytes]:
        """The contents of every output file, by name."""
        images, csv = self._images(), self.csv()
        return {
            f"{next(iter(images))}.csv": csv.encode("ascii" if csv.isascii() else "utf-8-sig"),  # Excel needs the mark.
            **{f"{name}.png": image for name, image in images.items()},
            "report.html": self._html(images, command, warned).encode(),
        }

    def _images(self) -> dict[str, bytes]:
        logging.getLogger("matplotlib").setLevel(logging.ERROR)  # It remarks on its font cache and a read-only home.
        import matplotlib.pyplot as plt

        plt.switch_backend("agg")
        images = {}
        with plt.style.context("default"), warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("always", UserWarning)
            for name, plot in self.plots.items():
                figure, image = plot(), io.BytesIO()
                if self.simulated:
                    figure.suptitle("simulated data", x=0.995, ha="right", fontsize="small", color="dimgrey")
                figure.savefig(image, format="png", dpi=192)
                plt.close(figure)
                images[name] = image.getvalue()
        for remark in (str(warning.message) for warning in caught):
            if re.match("Glyph|Matplotlib currently does not support", remark):
                remark = "The figures' font lacks some letters of the labels. The tables show them all."
            warnings.warn(remark, DataWarning, stacklevel=2)
        return images

    def _html(self, images: dict[str, bytes], command: str, warned: Sequence[str]) -> str:
        def figure(name: str) -> str:
            heading, caption = _FIGURES[name]
            data = base64.b64encode(images[name]).decode()
            width = int.from_bytes(images[name][16:20]) // 2  # Half the PNG's pixels, to be sharp on any screen.
            image = f'<img alt="{heading}" width="{width}" src="data:image/png;base64,{data}">'
            return _tag("h2", heading) + _tag("p", caption) + image

        first, *others = images
        names, visits = self.table["restriction"].unique(), self.table["visit"]
        columns = "se is the bootstrap standard error, lower and upper are the interval's ends, and mc_error is the "
        columns += "standard error that the finite number of draws adds to the estimate."
        if "p_value" in self.table:
            columns += " The estimate is treatment minus control; p_value is two-sided and for one visit alone."
        libraries = {name: version(name) for name in ("numpy", "pandas", "scipy", "numba", "matplotlib")}
        parts = [
            '<!DOCTYPE html>\n<html lang="en"><head><meta charset="utf-8">',
            '<meta name="viewport" content="width=device-width, initial-scale=1">',
            _tag("title", f"pmmlib: {self.source['data']}"),
            f"<style>{_STYLE}</style></head><body>",
            _tag("h1", self.title),
            _facts(self.source),
            _tag("h2", "Warnings") + _list(warned, ' class="warnings"') if warned else "",
            '<p>See the <a href="#diagnostics">diagnostics</a>.</p>' if self.diagnostics.notes else "",
            _tag("h2", "Notes") + _list(self.notes) if self.notes else "",
            figure(first),
            _tag("p", "A restriction chooses the donors, whose values stand in for missing ones. No data can test it."),
            _list([text for key, text in _RESTRICTIONS.items() if any(re.fullmatch(key, name) for name in names)]),
            _tag("h3", f"At the last visit ({visits.iloc[-1]})"),
            _table(self.table[visits == visits.iloc[-1]].drop(columns="visit")),
            _tag("p", columns),
            f"<details><summary>At every visit</summary>{_table(self.table)}</details>",
            *map(figure, others),
            _tag("h2", "Diagnostics", ' id="diagnostics"'),
            self._donors(),
            _tag("h2", "Settings"),
            _facts({"command": command} | in_use(self.settings)),
            _tag("h2", "Versions"),
            _facts({"pmmlib": __version__, "Python": platform.python_version()} | libraries),
            "</body></html>\n",
        ]
        return "\n".join(parts)

    def _donors(self) -> str:
        steps, patients = self.diagnostics.steps, self.diagnostics.patients
        if steps.empty:
            return _tag("p", "Nothing is missing, so nothing was imputed.")
        by = [name for name in ("restriction", "arm") if name in steps]
        columns = {"steps": ("donors", "size"), "fewest donors": ("donors", "min")}
        summary = steps.groupby(by, sort=False).agg(**columns, **{"fewest in effect": ("effective_overall", "min")})
        summary["far patients"] = patients.groupby(by)["far"].sum()
        far = self.diagnostics.far.drop(columns="far").sort_values("distance", ascending=False)
        about = (
            "A step imputes one variable for the patients with one pattern (1 = observed). Weights favour similar "
            "donors, so fewer count in effect: for a typical draw (effective), and for the pattern's patients together "
            f"(effective_overall). A patient is far when the nearest donor is over {FAR:g} bandwidths away. Patients "
            "with no identifier are numbered from 1, in the file's order."
        )
        return (
            _tag("p", about)
            + _table(summary.round(1).astype(object).reset_index())
            + _folded("Steps, fewest donors in effect first", steps.sort_values("effective_overall"))
            + (_folded("Far patients, under each restriction", far.reset_index(names="patient")) if len(far) else "")
        )


def file_names(table: str) -> list[str]:
    """What `Report.files` holds for a table of "effects" or of "means"."""
    return [f"{table}.csv", *(f"{name}.png" for name in _FIGURES if name in (table, *[*_FIGURES][1:])), "report.html"]


@contextmanager
def _staging(folder: Path) -> Iterator[Path]:
    """A scratch folder inside `folder`. Afterwards it is gone, as are any empty folders made to hold it."""
    made = [path for path in (folder, *folder.parents) if not os.path.lexists(path)]
    try:
        folder.mkdir(parents=True, exist_ok=True)
        stage = Path(tempfile.mkdtemp(prefix=".pmmlib-", dir=folder))
        try:
            yield stage
        finally:
            shutil.rmtree(stage, ignore_errors=True)
    except OSError as error:
        why = "it is not a folder" if isinstance(error, FileExistsError) else error.strerror or error
        raise InputError(
            f"Cannot write to {str(folder)!r}: {why}. Nothing was changed. Choose another --out."
        ) from error
    finally:
        for path in made:
            with suppress(OSError):
                path.rmdir()


def check_folder(folder: Path, names: Sequence[str], source: Path | None) -> None:
    """Refuse a folder that cannot be written, or in which an output would replace the input, under any name."""
    with _staging(folder):
        for target in (folder / name for name in names):
            if target.is_dir():
                raise InputError(f"{str(target)!r} is a folder, where a file is to go. Choose another --out.")
            if source is not None and target.exists() and os.path.exists(source) and target.samefile(source):
                raise InputError(f"{str(target)!r} is the input, which is never replaced. Choose another --out.")
    others = sorted({*file_names("effects"), *file_names("means")} - {*names})
    if stale := [name for name in others if (folder / name).exists()]:
        warnings.warn(f"This run does not replace {', '.join(stale)} in {str(folder)!r}.", DataWarning, stacklevel=2)


def save(folder: Path, files: Mapping[str, bytes]) -> None:
    """Write all the files or, on any failure or interruption, leave the folder as it was."""
    with _staging(folder) as stage:
        for name, content in files.items():
            with open(stage / name, "wb") as file:
                file.write(content)
                file.flush()
                os.fsync(file.fileno())
        try:
            for name in files:
                if os.path.lexists(folder / name):
                    os.rename(folder / name, stage / f"{name}.old")
                os.replace(stage / name, folder / name)
        except BaseException:
            for name in files:
                if not (stage / name).exists():
                    (folder / name).unlink()
                if os.path.lexists(stage / f"{name}.old"):
                    os.rename(stage / f"{name}.old", folder / name)
            raise
