"""read_trial on Excel, SAS, Stata, SPSS, R and Parquet files."""

import datetime
import sys

import numpy as np
import pandas as pd
import pytest
import rdata

from pmmlib.base import limits
from pmmlib.base.errors import DataWarning, InputError
from pmmlib.files.reading import read_trial

openpyxl = pytest.importorskip("openpyxl")
pyreadstat = pytest.importorskip("pyreadstat")
pytest.importorskip("pyarrow")
pytestmark = pytest.mark.filterwarnings("error::pmmlib.errors.DataWarning")

TRIAL = pd.DataFrame(
    {
        "ID": pd.Series(["007", "007", "008", "008"], dtype=object),
        "ARM": [1.0, 1.0, 2.0, 2.0],
        "WEEK": [10.0, 2.0, 2.0, 10.0],
        "Y": [1.234, 0.0, 987.0, np.nan],
    }
)
OPTIONS = {"id": "id", "arm": "arm", "time": "week", "value": "y"}
EXPECTED = pd.DataFrame(
    {"arm": ["1", "2"], 2: [0.0, 987.0], 10: [1.234, np.nan]}, index=pd.Index(["007", "008"], name="id")
)
WRITERS = {
    "xlsx": lambda path: TRIAL.to_excel(path, index=False),
    "parquet": lambda path: TRIAL.set_index("ID").to_parquet(path),
    "xpt": lambda path: pyreadstat.write_xport(TRIAL, path, file_format_version=5),
    "dta": lambda path: pyreadstat.write_dta(TRIAL, path),
    "sav": lambda path: pyreadstat.write_sav(TRIAL, path),
    "zsav": lambda path: pyreadstat.write_sav(TRIAL, path, compress=True),
    "rda": lambda path: rdata.write_rda(path, {"trial": TRIAL, "other": TRIAL[["Y"]]}),
    "rds": lambda path: rdata.write_rds(path, TRIAL),
}


@pytest.fixture(params=WRITERS)
def saved(request, tmp_path):
    path = tmp_path / f"trial.{request.param}"
    WRITERS[request.param](path)
    return path


def workbook(tmp_path, **sheets):
    book = openpyxl.Workbook()
    for name, rows in sheets.items():
        sheet = book.create_sheet(name)
        for row in rows:
            sheet.append(row)
    book.save(tmp_path / "trial.xlsx")
    return tmp_path / "trial.xlsx"


def test_every_format_gives_the_same_table(saved):
    pd.testing.assert_frame_equal(read_trial(saved, **OPTIONS), EXPECTED)


def test_a_damaged_file_is_an_input_error(saved):
    saved.write_bytes(saved.read_bytes()[:60])
    with pytest.raises(InputError, match="cannot be read"):
        read_trial(saved, **OPTIONS)


def test_every_format_obeys_the_limits(saved, monkeypatch):
    monkeypatch.setattr(limits, "MAX_ROWS", 3)
    with pytest.raises(InputError, match="rows and the limit is 3"):
        read_trial(saved, **OPTIONS)


@pytest.mark.parametrize(
    ("name", "start", "module"),
    [
        ("a.xlsx", b"", "openpyxl"),
        ("a.xls", b"\xd0\xcf\x11\xe0", "xlrd"),
        ("a.sas7bdat", b"", "pyreadstat"),
        ("a.parquet", b"PAR1", "pyarrow.parquet"),
    ],
)
def test_an_absent_reader_names_the_extra(tmp_path, monkeypatch, name, start, module):
    (tmp_path / name).write_bytes(start)
    if name == "a.xlsx":
        TRIAL.to_excel(tmp_path / name)
    monkeypatch.setitem(sys.modules, module, None)
    with pytest.raises(InputError, match=rf'needs {module}.*pip install "\.\[formats\]"'):
        read_trial(tmp_path / name)


@pytest.mark.parametrize("kind", ["dta", "sav"])
def test_value_labels_name_arms_and_filter_rows(tmp_path, kind):
    path = tmp_path / f"trial.{kind}"
    getattr(pyreadstat, f"write_{kind}")(TRIAL, path, variable_value_labels={"ARM": {1: "Drug", 2: "Placebo"}})
    assert read_trial(path, **OPTIONS)["arm"].tolist() == ["Drug", "Placebo"]
    for value in (2, "Placebo"):
        with pytest.warns(DataWarning, match=r"removes 1 of 2 patients \(1 in 'Drug'\)"):
            assert read_trial(path, **OPTIONS, where={"arm": value}).index.tolist() == ["008"]


def test_missing_values_that_spss_declares(tmp_path):
    pyreadstat.write_sav(TRIAL.fillna(-7), tmp_path / "trial.sav", missing_ranges={"Y": [-7]})
    pd.testing.assert_frame_equal(read_trial(tmp_path / "trial.sav", **OPTIONS), EXPECTED)


def test_an_ordered_factor_orders_the_visits(tmp_path):
    weeks = pd.Categorical(["end", "start", "start", "end"], ["start", "end"], ordered=True)
    TRIAL.assign(WEEK=weeks).to_parquet(tmp_path / "trial.parquet")
    assert read_trial(tmp_path / "trial.parquet", **OPTIONS).attrs["visits"] == ["start", "end"]


def test_the_sheet_with_the_columns_is_found_and_a_tie_needs_a_choice(tmp_path):
    path = workbook(tmp_path, Notes=[["About"]], A=[["Title"], [], [None, "y", "z"], [None, 1, "2,5"]], B=[["y"], [3]])
    assert read_trial(path, visits=["y", "z"]).to_numpy().tolist() == [[1, 2.5]]
    assert read_trial(path, visits=["y"], sheet="b")["y"].tolist() == [3]
    with pytest.raises(InputError, match="'A', 'B'.*sheet="):
        read_trial(path, visits=["y"])


@pytest.mark.parametrize(
    ("cell", "message"),
    [(datetime.date(2024, 5, 1), "2024-05-01"), ("#DIV/0!", "#DIV/0!"), ("=1+1", "formula has no saved value")],
)
def test_excel_cells_that_are_not_numbers(tmp_path, cell, message):
    with pytest.raises(InputError, match=f"sheet 'Data', row 4, column 'y'.*{message}"):
        read_trial(workbook(tmp_path, Data=[["x", "y"], [1, 2], [], [3, cell]]), visits=["x", "y"])


def test_an_identifier_that_excel_shows_with_zeros_keeps_them(tmp_path):
    path = workbook(tmp_path, Data=[["id", "y"], [7, 2]])
    book = openpyxl.load_workbook(path)
    book["Data"]["A2"].number_format = "000"
    book.save(path)
    assert read_trial(path).index.tolist() == ["007"]
