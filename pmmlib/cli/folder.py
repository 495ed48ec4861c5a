"""The files of --out. They are written all together or not at all, and never over the input."""

import io
import logging
import os
import tempfile
import warnings
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager, suppress
from pathlib import Path

from pmmlib.base.errors import DataWarning, InputError
from pmmlib.cli.interrupts import undoing
from pmmlib.cli.report import Report, page
from pmmlib.cli.tables import as_csv


def file_names(trial: bool = True, tipping: bool = False, imputations: bool = False) -> list[str]:
    """The files of a run on a trial or one sample, with or without tipping points and imputations."""
    names = ["report.html", "means.csv", "means.png", "patterns.png", "imputations.png"]
    if trial:
        names += ["effects.csv", "effects.png"]
    if tipping:
        names += ["tipping.csv", "tipping.png"]
    if imputations:
        names += ["imputations.csv"]
    return names


def contents(report: Report, command: str, warned: Sequence[str]) -> dict[str, bytes]:
    """The contents of every output file, by name."""
    images = draw_figures(report)
    files = {f"{name}.png": image for name, image in images.items()}
    for name, frame in report.csv_tables.items():
        csv = as_csv(frame)
        files[f"{name}.csv"] = csv.encode("ascii" if csv.isascii() else "utf-8-sig")  # Excel needs the byte-order mark.
    return files | {"report.html": page(report, images, command, warned).encode()}


@contextmanager
def _staging(folder: Path) -> Iterator[Path]:
    """A scratch folder inside `folder`. Afterwards it is gone, as are any empty folders made to hold it."""
    made = [path for path in (folder, *folder.parents) if not os.path.lexists(path)]
    try:
        folder.mkdir(parents=True, exist_ok=True)
        with tempfile.TemporaryDirectory(prefix=".pmmlib-", dir=folder, ignore_cleanup_errors=True) as stage:
            yield Path(stage)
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
    with undoing(), _staging(folder):
        for target in (folder / name for name in names):
            if target.is_dir():
                raise InputError(f"{str(target)!r} is a folder, where a file is to go. Choose another --out.")
            if source is not None and target.exists() and os.path.exists(source) and target.samefile(source):
                raise InputError(f"{str(target)!r} is the input, which is never replaced. Choose another --out.")
    others = sorted(set(file_names(tipping=True, imputations=True)) - set(names))
    if stale := [name for name in others if (folder / name).exists()]:
        warnings.warn(f"This run does not replace {', '.join(stale)} in {str(folder)!r}.", DataWarning, stacklevel=2)


def save(folder: Path, files: Mapping[str, bytes]) -> None:
    """Write all the files or, on any failure or interruption, leave the folder as it was."""
    with undoing(), _staging(folder) as stage:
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


def draw_figures(report: Report) -> dict[str, bytes]:
    """Each of the report's plots as a PNG, drawn with no window and whatever the user's own Matplotlib style."""
    logging.getLogger("matplotlib").setLevel(logging.ERROR)  # It remarks on its font cache and a read-only home.
    import matplotlib.pyplot as plt

    plt.switch_backend("agg")
    images = {}
    with plt.style.context("default"), warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", UserWarning)
        for name, plot in (report.plots | {"imputations": report.diagnostics.plot}).items():
            figure = plot()
            image = io.BytesIO()
            if report.simulated:
                figure.suptitle("simulated data", x=0.995, ha="right", fontsize="small", color="dimgrey")
            figure.savefig(image, format="png", dpi=192)
            plt.close(figure)
            images[name] = image.getvalue()
    for remark in (str(warning.message) for warning in caught):
        if remark.startswith(("Glyph", "Matplotlib currently does not support")):  # Matplotlib gives these no class.
            remark = "The figures' font lacks some letters of the labels. The tables show them all."
        warnings.warn(remark, DataWarning, stacklevel=2)
    return images
