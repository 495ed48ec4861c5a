"""Files that are compressed, cut short, joined or in a format that is not read, and faults in unused columns."""

import bz2
import gzip
import io
import json
import lzma
import re
import zipfile

import numpy as np
import pandas as pd
import pytest
import rdata

from pmmlib.base import limits
from pmmlib.base.errors import DataWarning, InputError
from pmmlib.files.reading import read_trial

openpyxl = pytest.importorskip("openpyxl")
pyreadstat = pytest.importorskip("pyreadstat")
pyarrow = pytest.importorskip("pyarrow")
pytest.importorskip("pyarrow.parquet")
pytestmark = pytest.mark.filterwarnings("error::pmmlib.errors.DataWarning")

TRIAL = pd.DataFrame({"ARM": pd.Series(["Drug", "Dummy"] * 15, dtype=object), "Y0": np.arange(30) / 10, "Y1": 12.3})
CSV = TRIAL.to_csv(index=False).encode()
OPTIONS = {"arm": "ARM", "visits": ["Y0", "Y1"]}


def zipped(files):
    buffer = io.BytesIO()
    with zipfile.ZipFile(buffer, "w") as archive:
        for name, content in files.items():
            archive.writestr(name, content)
    return buffer.getvalue()


def dataset_json(frame, layout="1.1"):
    columns = [{"name": name, "dataType": "string" if name == "ARM" else "decimal"} for name in frame]
    about, rows = {"name": "ADQS", "records": len(frame)}, frame.astype(str).to_numpy().tolist()
    if layout == "1.0":
        items = [{"name": "ITEMGROUPDATASEQ"}, *({"name": each["name"], "type": each["dataType"]} for each in columns)]
        group = about | {"items": items, "itemData": [[i + 1, *row] for i, row in enumerate(rows)]}
        return json.dumps({"clinicalData": {"itemGroupData": {"IG.ADQS": group}}})
    if layout == "lines":
        return "\n".join(map(json.dumps, [about | {"columns": columns}, *rows]))
    return json.dumps(about | {"columns": columns, "rows": rows}, ensure_ascii=False)


WRITERS = {
    "csv.gz": lambda frame, path: frame.to_csv(path, index=False),
    "csv.bz2": lambda frame, path: frame.to_csv(path, index=False),
    "csv.xz": lambda frame, path: frame.to_csv(path, index=False),
    "csv.zip": lambda frame, path: frame.to_csv(path, index=False),
    "json": lambda frame, path: path.write_bytes(dataset_json(frame).encode()),
    "old.json": lambda frame, path: path.write_text(dataset_json(frame, "1.0")),
    "ndjson": lambda frame, path: path.write_text(dataset_json(frame, "lines")),
    "xlsx": lambda frame, path: frame.to_excel(path, index=False),
    "parquet": lambda frame, path: frame.to_parquet(path),
    "xpt5": lambda frame, path: pyreadstat.write_xport(frame, path, file_format_version=5),
    "xpt8": lambda frame, path: pyreadstat.write_xport(frame, path, file_format_version=8),
    "por": pyreadstat.write_por,
    "dta": pyreadstat.write_dta,
    "sav": pyreadstat.write_sav,
    "zsav": lambda frame, path: pyreadstat.write_sav(frame, path, compress=True),
    "rds": lambda frame, path: rdata.write_rds(path, frame, compression=None),
    "ascii.rds": lambda frame, path: rdata.write_rds(path, frame, file_format="ascii"),
    "rda": lambda frame, path: rdata.write_rda(path, {"trial": frame}, compression="xz"),
}


@pytest.fixture
def saved(tmp_path):
    """The bytes of a frame in some format."""

    def saved(extension, frame=TRIAL):
        WRITERS[extension](frame, tmp_path / f"saved.{extension}")
        return (tmp_path / f"saved.{extension}").read_bytes()

    return saved


def assert_is_the_trial(frame):
    assert frame.to_dict("list") == TRIAL.to_dict("list")


@pytest.mark.parametrize("extension", WRITERS)
def test_every_format_is_read_whole(read, saved, extension):
    assert_is_the_trial(read(saved(extension), f"trial.{extension}", **OPTIONS))
    assert_is_the_trial(read(saved(extension), f"trial.{extension}", arm="ARM"))


@pytest.mark.parametrize("extension", WRITERS)
def test_a_file_that_is_cut_anywhere_is_refused_unless_no_value_is_lost(read, saved, extension):
    content = saved(extension)
    for size in [*range(len(content) - 1, 30, -(len(content) // 9)), len(content) - 80]:
        try:
            frame = read(content[:size], f"trial.{extension}", **OPTIONS)
        except InputError as error:
            assert "cut short" in str(error)
        else:
            assert_is_the_trial(frame)


@pytest.mark.parametrize("compress", [gzip.compress, bz2.compress, lzma.compress])
def test_compression_is_known_by_its_bytes_and_may_wrap_any_format(read, saved, compress):
    assert_is_the_trial(read(compress(CSV), "trial.csv", **OPTIONS))
    assert_is_the_trial(read(compress(saved("por")), "trial.por.gz", **OPTIONS))


def test_a_zip_of_several_files_needs_a_choice(read, saved):
    assert_is_the_trial(read(zipped({"a/": "", "a/t.xlsx": saved("xlsx"), "__MACOSX/a/._t.xlsx": "x"}), **OPTIONS))
    several = zipped({"old.csv": CSV[:200], "new.csv": CSV})
    with pytest.raises(InputError, match="'old.csv', 'new.csv'.*sheet="):
        read(several, **OPTIONS)
    assert_is_the_trial(read(several, **OPTIONS, sheet="new.csv"))


def test_unpacking_stops_at_the_limit(read, monkeypatch):
    monkeypatch.setattr(limits, "MAX_CELLS", 10)
    with pytest.raises(InputError, match="unpacks to over 80 bytes"):
        read(gzip.compress(CSV))


@pytest.mark.parametrize("version", [5, 8])
def test_a_member_of_a_transport_file_is_chosen_by_name_or_by_its_columns(read, tmp_path, version):
    def member(frame, name):
        pyreadstat.write_xport(frame, tmp_path / "part.xpt", table_name=name, file_format_version=version)
        return (tmp_path / "part.xpt").read_bytes()

    library = member(TRIAL[["ARM"]], "ADSL") + member(TRIAL, "ADQS")[240:]
    assert_is_the_trial(read(library, "trial.xpt", **OPTIONS))
    library += member(TRIAL.head(3), "PILOT")[240:]
    with pytest.raises(InputError, match="'ADSL', 'ADQS', 'PILOT'.*sheet="):
        read(library, "trial.xpt", **OPTIONS)
    assert_is_the_trial(read(library, "trial.xpt", **OPTIONS, sheet="adqs"))


def test_joined_text_files_are_named_as_such(read):
    with pytest.raises(InputError, match="row 32 repeats the header"):
        read(CSV + CSV, **OPTIONS)


@pytest.mark.parametrize("extension", ["json", "xpt5", "xpt8", "dta", "rds", "parquet"])
def test_a_repeated_name_stops_the_read_only_if_it_is_asked_for(read, saved, extension):
    content = saved(extension, TRIAL.assign(QQ=1.0, QZ=2.0)).replace(b"QZ", b"QQ")
    if extension == "parquet":
        buffer = io.BytesIO()
        columns = [*(pyarrow.array(TRIAL[name]) for name in TRIAL), *[pyarrow.array(np.ones(30))] * 2]
        pyarrow.parquet.write_table(pyarrow.table(columns, names=[*TRIAL, "QQ", "QQ"]), buffer)
        content = buffer.getvalue()
    assert_is_the_trial(read(content, f"trial.{extension}", **OPTIONS))
    for visits in (["QQ"], None):
        with pytest.raises(InputError, match="2 columns named 'QQ'"):
            read(content, f"trial.{extension}", visits=visits)


@pytest.mark.parametrize(
    ("content", "name", "kind"),
    [
        (b"**COMPRESSED** **COMPRESSED**\x81", "a.xpt", "a SAS CPORT file"),
        (b"%PDF-1.7\n\x81\x8d", "a.pdf", "a PDF document"),
        (b"<html><table><tr><td>1", "a.xls", "an HTML page"),
        (b"ARROW1\0\0\x81", "a.feather", "an Arrow or Feather file"),
        (b'[{"arm": "a", "y": 1}]', "a.json", "JSON other than CDISC Dataset-JSON"),
        (b'{"y": 1}\n{"y": 2}\n', "a.txt", "a series of JSON documents"),
        (zipped({"META-INF/manifest.xml": ""}), "a.ods", "an OpenDocument file"),
        (zipped({"[Content_Types].xml": "", "xl/workbook.bin": ""}), "a.xlsb", "a binary Excel workbook"),
        (gzip.compress(bytes(257) + b"ustar\0"), "a.tgz", "a tar archive"),
        (b"\x81\x8d\x00\x01 unknown", "a.bin", "not a text table"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_a_format_that_is_not_read_is_named(read, content, name, kind):
    with pytest.raises(InputError, match=f"is {kind}") as caught:
        read(content, name)
    assert "encoding" not in str(caught.value)


def in_code_page(content, codec="cp1251"):
    """The file with the arm "Dummy" as five Cyrillic letters, and with no mark that says it is ASCII."""
    return content.replace(b"\0\4\0\x09\0\0\0\5Dummy", b"\0\0\0\x09\0\0\0\5Dummy").replace(
        b"Dummy", "Плацб".encode(codec)
    )


@pytest.mark.parametrize("extension", ["xpt5", "xpt8", "dta", "sav", "rds", "json"])
@pytest.mark.parametrize("codec", ["koi8_r", "mac_cyrillic", "1251"])
def test_encoding_takes_pythons_names_in_every_format(read, saved, extension, codec):
    frame = read(in_code_page(saved(extension), codec), f"trial.{extension}", **OPTIONS, encoding=codec)
    assert set(frame["ARM"]) == {"Drug", "Плацб"}


@pytest.mark.parametrize("extension", WRITERS)
def test_an_unknown_encoding_is_named_and_a_needless_one_is_harmless(read, saved, extension):
    with pytest.raises(InputError, match="no encoding that Python knows"):
        read(saved(extension), f"trial.{extension}", encoding="wlatin1")
    assert_is_the_trial(read(saved(extension), f"trial.{extension}", **OPTIONS, encoding="latin_1"))


@pytest.mark.parametrize("extension", ["xpt5", "dta", "sav", "rds", "csv"])
def test_undecodable_text_matters_only_where_it_is_asked_for(read, saved, extension):
    content, name = in_code_page(CSV if extension == "csv" else saved(extension)), f"trial.{extension}"
    for encoding in (None, "utf-8"):
        assert len(read(content, name, visits=["Y0"], encoding=encoding)) == 30
    with pytest.raises(InputError, match="cannot be read as utf-8.*encoding="):
        read(content, name, **OPTIONS, encoding="utf-8")
    with pytest.warns(DataWarning, match="read as Windows-1252"):
        read(content, name, **OPTIONS)


@pytest.mark.parametrize(
    "note", [b"\x81\xff", b"a\0b", b"x" * 200_000, b",".join([b"x"] * 2000)], ids=["bytes", "NUL", "long", "many"]
)
def test_an_unused_text_column_cannot_stop_the_read(read, note):
    header = b"arm,y," + b",".join(b"n%d" % i for i in range(note.count(b",") + 1))
    frame = read(header + "\nPlacébo,1,".encode() + note + b"\n", arm="arm", visits=["y"])
    assert frame.to_numpy().tolist() == [["Placébo", 1]]


def test_a_column_of_lists_matters_only_where_it_is_asked_for(tmp_path):
    TRIAL.assign(doses=[[1, 2]] * 30).to_parquet(path := tmp_path / "trial.parquet")
    assert_is_the_trial(read_trial(path, **OPTIONS))
    with pytest.warns(DataWarning, match="'doses' holds several values a row"):
        assert_is_the_trial(read_trial(path, arm="ARM"))
    with pytest.raises(InputError, match="'doses': it holds a list"):
        read_trial(path, visits=["doses"])


@pytest.mark.parametrize("extension", ["csv.gz", "xlsx", "parquet", "xpt8", "dta", "sav"])
def test_a_date_is_no_visit_in_any_format(read, saved, extension):
    content = saved(extension, TRIAL.assign(SEEN=pd.date_range("2024-01-01", periods=30).date))
    with pytest.warns(DataWarning, match="'SEEN' holds dates"):
        assert_is_the_trial(read(content, f"trial.{extension}", arm="ARM"))


@pytest.mark.parametrize(
    ("results", "asks_to_calculate", "outcome"),
    [((0, 0), True, InputError), ((0, 0), False, DataWarning), ((0, 4), True, None), ((0, 4), False, None)],
)
def test_zeros_saved_with_formulas(read, tmp_path, results, asks_to_calculate, outcome):
    book = openpyxl.Workbook()
    for row in (["x", "y"], [1, "=A2"], [2, "=A3"]):
        book.active.append(row)
    book.calculation.fullCalcOnLoad = asks_to_calculate
    book.save(tmp_path / "empty.xlsx")
    with zipfile.ZipFile(tmp_path / "empty.xlsx") as archive:
        parts = {name: archive.read(name) for name in archive.namelist()}
    for result in results:
        sheet = parts["xl/worksheets/sheet1.xml"]
        parts["xl/worksheets/sheet1.xml"] = re.sub(rb"<v ?/>|<v></v>", b"<v>%d</v>" % result, sheet, count=1)
    if outcome is None:
        assert read(zipped(parts), "trial.xlsx")["y"].tolist() == list(results)
    else:
        with pytest.raises(outcome, match="row 2, column 'y'.*saved value"):
            read(zipped(parts), "trial.xlsx")


BODY = "1,A,20,18\n2,B,21,19\n3,A,22,17\n"


@pytest.mark.parametrize(
    ("header", "options", "cause"),
    [
        ("id,arm,w0,w2\n,,mmHg,mmHg\n", {"id": "id", "arm": "arm"}, "row 2 has 'mmHg' above numbers.*row of units"),
        ("id,arm,w0,w2\nPatient,Group,(kg),(kg)\n", {"visits": ["w0", "w2"]}, "row of units"),
        ("id,arm,w0,w2\n,,0,2\n", {"id": "id", "arm": "arm"}, "row 2 names no patient"),
        ("id,arm,Score,\n,,w0,w2\n", {"id": "id", "arm": "arm", "visits": ["w0", "w2"]}, "rows 1 and 2.*two rows"),
        ("id,arm,Score,\n,,w0,w2\n", {}, "two rows"),
        ("id,arm,Week,Week\n,,0,2\n", {"arm": "arm"}, "two rows"),
        (",,Week 0,Week 2\nid,arm,y,y\n", {"id": "id", "visits": ["Week 0", "Week 2"]}, "two rows"),
    ],
)
def test_a_header_of_more_than_one_row_is_named(read, header, options, cause):
    with pytest.raises(InputError, match=cause):
        read(header + BODY, **options)


def test_a_heading_above_a_complete_header_and_a_code_in_the_first_row_are_no_second_header(read):
    assert list(read(",,Score,\nid,arm,w0,w2\n" + BODY, arm="arm")) == ["arm", "w0", "w2"]
    assert len(read("id,arm,w0,w2\n0,B,ND,5\n" + BODY, arm="arm", missing="ND")) == 4
