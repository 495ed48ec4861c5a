"""read_trial on several threads at once, on a full disk, and on what polars writes."""

import csv
import gzip
import tempfile
import threading
import warnings

import pandas as pd
import pytest
from full_disk import no_room_beyond

import pmmlib as pmm
from pmmlib.files.source import Source

TRIAL = pd.DataFrame({"arm": ["a", "b", "a", "b"], "week0": [1.5, 2.5, 3.5, 4.5], "week1": [2.0, None, 4.5, 6.0]})
OPTIONS = {"arm": "arm", "visits": ["week0", "week1"]}


@pytest.fixture
def read_on_two_threads(monkeypatch):
    """Reads a file twice in a study. If reads can overlap, the first to begin is the first to end."""
    first_began, second_began, first_ended = (threading.Event() for _ in range(3))
    find_header = Source.find_header

    def find_header_in_turn(*arguments):
        if not first_began.is_set():
            first_began.set()
            second_began.wait(0.5)
        elif threading.get_ident() == second_thread.get("id"):
            second_began.set()
            assert first_ended.wait(60)
        return find_header(*arguments)

    def read(path, is_second):
        if is_second:
            second_thread["id"] = threading.get_ident()
            assert first_began.wait(60)
        try:
            return pmm.read_trial(path, **OPTIONS)
        finally:
            first_ended.set()

    second_thread = {}
    monkeypatch.setattr(Source, "find_header", find_header_in_turn)
    return lambda path: pmm.study(lambda seed: read(path, is_second=seed == 1), 2, n_jobs=2)


def workbook_that_openpyxl_remarks_on(path):
    openpyxl = pytest.importorskip("openpyxl")
    TRIAL.assign(seen=1e12).to_excel(path, index=False)
    book = openpyxl.load_workbook(path)
    book.active["D5"].number_format = "yyyy-mm-dd"  # That is no date.
    book.save(path)
    return path


def test_workbooks_read_at_once_are_quiet_and_leave_later_warnings_on(tmp_path, read_on_two_threads):
    path = workbook_that_openpyxl_remarks_on(tmp_path / "trial.xlsx")
    with warnings.catch_warnings(record=True, action="always") as caught:
        before = list(warnings.filters)
        read_on_two_threads(path)
        assert not caught and warnings.filters == before
        pmm.fit([[1.0, 2.0], [2.0, 4.0], [3.0, None]])  # Only two donors.
    assert {warning.category for warning in caught} == {pmm.DataWarning}
    with pytest.warns(UserWarning, match="marked as a date"):  # The user's own call still hears the remark.
        pd.read_excel(path)


def test_a_read_hides_no_warning_of_another_thread(tmp_path, monkeypatch):
    path = workbook_that_openpyxl_remarks_on(tmp_path / "trial.xlsx")
    find_header = Source.find_header

    def find_header_while_another_thread_warns(*arguments):
        pmm.study(lambda seed: warnings.warn("Few donors.", pmm.DataWarning, stacklevel=1), 1, n_jobs=2)
        return find_header(*arguments)

    monkeypatch.setattr(Source, "find_header", find_header_while_another_thread_warns)
    with pytest.warns(pmm.DataWarning, match="Few donors"):
        pmm.read_trial(path, **OPTIONS)


def test_text_files_read_at_once_keep_long_cells_and_the_usual_limit(tmp_path, read_on_two_threads):
    usual_limit = csv.field_size_limit()
    TRIAL.assign(comment="x" * (usual_limit + 1)).to_csv(tmp_path / "trial.csv", index=False)
    for table in read_on_two_threads(tmp_path / "trial.csv"):
        pd.testing.assert_frame_equal(table.reset_index(drop=True), TRIAL, check_dtype=False)
    assert csv.field_size_limit() == usual_limit


def test_a_full_disk_is_named_as_the_cause(tmp_path):
    path = tmp_path / "trial.csv.gz"
    path.write_bytes(gzip.compress(TRIAL.to_csv(index=False).encode()))
    with pytest.raises(pmm.InputError, match="no room for a temporary copy of trial.csv.gz.*TMPDIR"):
        with no_room_beyond(10):
            pmm.read_trial(path, **OPTIONS)


def test_a_plain_file_needs_no_temporary_folder(read, tmp_path, monkeypatch):
    monkeypatch.setattr(tempfile, "tempdir", str(tmp_path / "cannot be written"))
    assert read(TRIAL.to_csv(index=False), **OPTIONS)["week0"].tolist() == TRIAL["week0"].tolist()


@pytest.mark.parametrize("kind", ["Categorical", "Enum"])
def test_the_categories_that_polars_saves_in_parquet_are_read(tmp_path, kind):
    """Their codes are unsigned, which pyarrow 22 and earlier cannot give to pandas."""
    pytest.importorskip("pyarrow")
    polars = pytest.importorskip("polars")
    dtype = polars.Enum(["b", "a"]) if kind == "Enum" else polars.Categorical
    frame = polars.DataFrame(TRIAL.to_dict("list"), schema_overrides={"arm": dtype})
    frame.write_parquet(tmp_path / "trial.parquet", row_group_size=3)
    assert pmm.read_trial(tmp_path / "trial.parquet", **OPTIONS)["arm"].tolist() == ["a", "b", "a", "b"]


def test_a_polars_enum_orders_visits_whose_names_do_not(tmp_path):
    pytest.importorskip("pyarrow")
    polars = pytest.importorskip("polars")
    visits = ["Start", "Halfway", "Closing"]
    columns = {"id": [1, 1, 1, 2, 2, 2], "arm": list("aaabbb"), "visit": visits[::-1] * 2, "y": [1.5, 2, 3, 4, 5, 7]}
    long = polars.DataFrame(columns, schema_overrides={"visit": polars.Enum(visits)})
    long.write_parquet(tmp_path / "long.parquet")
    for source in long, long.to_arrow(), tmp_path / "long.parquet":
        assert pmm.read_trial(source, arm="arm", id="id", time="visit", value="y").columns.tolist() == ["arm", *visits]
