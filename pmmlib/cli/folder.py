"""The files of --out. They are written all together or not at all, and never over the input."""

import os
import shutil
import tempfile
import warnings
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager, suppress
from pathlib import Path

from pmmlib.base.errors import DataWarning, InputError
from pmmlib.cli import figures
from pmmlib.cli.page import page
from pmmlib.cli.report import Report


def file_names(table: str) -> list[str]:
    """The files of a run whose main table is "effects" or "means"."""
    pictures = dict.fromkeys([table, "means", "patterns", "imputations"])
    return [f"{table}.csv", *(f"{name}.png" for name in pictures), "report.html"]


def contents(report: Report, command: str, warned: Sequence[str]) -> dict[str, bytes]:
    """The contents of every output file, by name."""
    images, csv = figures.draw(report), report.csv()
    return {
        f"{next(iter(images))}.csv": csv.encode("ascii" if csv.isascii() else "utf-8-sig"),  # Excel needs the mark.
        **{f"{name}.png": image for name, image in images.items()},
        "report.html": page(report, images, command, warned).encode(),
    }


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
