import datetime
import io
import random
import re
import zipfile
from contextlib import suppress
from pathlib import Path

import openpyxl
import pytest

from sdflow.errors import SdflowError, SdflowWarning
from sdflow.formats.tables import Workbooks, cell_name, column_index, locate, read_rows, read_series


def members(raw):
    archive = zipfile.ZipFile(io.BytesIO(raw))
    return {name: archive.read(name) for name in archive.namelist()}


def test_cells_and_named_ranges(save, xlsx):
    tabs = {"First": [[], [None, "a", 2, datetime.date(2000, 1, 1)]], "Bob's": [[7, 8]]}
    names = [(None, "far", "'Bob''s'!$A$1:$B$1"), (None, "x", "First!$A$1"), ("First", "X", "First!$C$2")]
    path, books = save(xlsx(tabs, [*names, (None, "gone", "#REF!")]), "b.XLSX"), Workbooks()
    sheet = books.sheet(path, "first")
    assert sheet is books.sheet(path.parent / ".." / path.parent.name / path.name)
    assert (sheet.height, sheet.width, sheet.text(1, 1), sheet.text(1, 2)) == (2, 4, "a", "2")
    assert [sheet.number(1, column) for column in range(5)] == [None, None, 2, 36526, None]
    assert sheet.area("b2:$D$9") == (sheet, 1, 1, 8, 3)
    assert sheet.area("x") == (sheet, 1, 2, 1, 2)
    assert sheet.area("FAR") == (books.sheet(path, "Bob's"), 0, 0, 0, 1)
    for reference, message in [("gone", "not a block of cells"), ("nothing", "neither a cell nor")]:
        with pytest.raises(SdflowError, match=message):
            sheet.area(reference)
    with pytest.raises(SdflowError, match="did you mean 'First'"):
        books.sheet(path, "Frist")


def test_ods(save, ods):
    sheet = Workbooks().sheet(save(ods(), "b.ods"), "One")
    assert (sheet.height, sheet.width, sheet.text(0, 1), sheet.number(2, 1)) == (3, 2, "rate", 2.5)
    assert sheet.area("block") == (sheet, 1, 0, 2, 1)


@pytest.mark.parametrize("suffix", [".xlsx", ".xls", ".ods", ".csv"])
def test_what_libreoffice_wrote(suffix):
    """One sheet of formulas in accounting and other formats, as LibreOffice 7.4 computed and saved it."""
    path, years = Path(__file__).with_name("libreoffice" + suffix), range(140)
    series = read_series(path)
    assert series.pop("share")[1] == pytest.approx([1 / (year - 1) for year in years if year != 1], abs=1e-6)
    assert series == {
        "sales (units)": (tuple(years), tuple(100 * year for year in years)),
        "margin": (tuple(years), tuple(1000.5 * (year - 1) for year in years)),
        "open": (tuple(years), tuple(year > 0 for year in years)),
    }
    if suffix != ".csv":
        assert Workbooks().sheet(path).area("years")[1:] == (2, 2, 141, 2)


@pytest.mark.filterwarnings("ignore::UserWarning:openpyxl")
def test_what_excel_wrote_agrees_with_another_library(corpus):
    paths = [path for path in sorted(corpus.rglob("*.xlsx")) if path.stat().st_size < 500_000]
    assert paths
    for path in paths:
        tab = openpyxl.load_workbook(path, read_only=True, data_only=True).worksheets[0]
        sheet = Workbooks().sheet(path, tab.title)
        for cell in (cell for row in tab.iter_rows() for cell in row if isinstance(cell.value, int | float)):
            assert sheet.number(cell.row - 1, cell.column - 1) == cell.value


def test_xls_agrees_with_another_library(corpus):
    from python_calamine import CalamineWorkbook

    paths = sorted(corpus.rglob("*.xls"))
    assert paths
    for path in paths:
        rows = CalamineWorkbook.from_path(path).get_sheet_by_index(0).to_python(skip_empty_area=False)
        sheet = Workbooks().sheet(path)
        for row, cells in enumerate(rows):
            assert all(
                sheet.number(row, i) == cell for i, cell in enumerate(cells) if isinstance(cell, float)
            )


def test_xls_with_a_circle_of_sectors_is_refused(corpus, save):
    raw = bytearray(min((path.read_bytes() for path in corpus.rglob("*.xls")), key=len))
    table = 512 * (1 + int.from_bytes(raw[60:64], "little"))  # of small sectors
    raw[table : table + 4] = bytes(4)
    with pytest.raises(SdflowError, match="circle"):
        Workbooks().sheet(save(bytes(raw), "b.xls"))


def test_the_files_own_delimiter_wins(save):
    sheet = Workbooks().sheet(save("a;1,5;2\nb;3;4\n"), ",")
    assert (sheet.number(0, 1), sheet.number(1, 2)) == (1.5, 4)


def test_column_letters():
    assert [cell_name(0, column_index(name)) for name in ("A", "z", "AA", "XFD")] == [
        "A1",
        "Z1",
        "AA1",
        "XFD1",
    ]
    assert column_index("XFD") == 16383


def test_huge_sheets_are_refused(save, xlsx, ods, zipped):
    parts = members(xlsx({"S": [[1, 2]]}))
    far = {name: content.replace(b'r="B1"', b'r="XFD1048576"') for name, content in parts.items()}
    for raw in (zipped(far), zipped(parts | {"pad": bytes(30_000_000)}), ods(rows_repeated=10**9)):
        with pytest.raises(SdflowError, match="over the limit"):
            Workbooks().sheet(save(raw, "b.xlsx"))
    with pytest.raises(SdflowError, match="over the limit"):
        Workbooks().sheet(save("," * 10_000 + "\n" * 10_000))


def test_locate_forgives_windows_spellings(tmp_path):
    (tmp_path / "Data").mkdir()
    (path := tmp_path / "Data" / "Größe.CSV").touch()
    assert locate(r".\data\größe.csv", tmp_path).samefile(path)
    assert locate(r"C:\Users\someone\größe.csv", path.parent).samefile(path)


def test_a_stale_path_is_tried_by_its_ends_below_the_folder_only(tmp_path):
    folder = tmp_path / "model"
    (folder / "data").mkdir(parents=True)
    for name in ("model/a.csv", "model/data/a.csv", "a.csv", "b.csv"):
        (tmp_path / name).touch()
    assert locate(r"Q:\old\data\a.csv", folder) == folder / "data/a.csv"
    assert locate("/nowhere/old/a.csv", folder) == folder / "a.csv"
    assert locate(r"Q:\old\a.csv", folder, alias=r"..\a.csv").samefile(tmp_path / "a.csv")
    assert locate(r"Q:\old\a.csv", folder, alias="../b.csv") == folder / "a.csv"
    with pytest.warns(SdflowWarning, match="not at hand"):
        assert locate("../old/data/a.csv", folder) == folder / "data/a.csv"
    with pytest.raises(SdflowError, match="missing"):
        locate(r"Q:\old\..\b.csv", folder)


def test_only_cells_count_towards_a_sheets_size(save, xlsx, zipped):
    parts = members(xlsx({"S": [[row] for row in range(200)], "Huge": [[1, 2]]}))
    first, second = "xl/worksheets/sheet1.xml", "xl/worksheets/sheet2.xml"
    formatted = b'<row r="1048576"><c r="XFD1048576" s="0"/></row></sheetData>'
    parts[first] = parts[first].replace(b"<worksheet", b'<worksheet xmlns:r="http://example.invalid"')
    parts[first] = parts[first].replace(b"</sheetData>", formatted)
    parts[second] = parts[second].replace(b'r="B1"', b'r="XFD1048576"')
    assert Workbooks().sheet(save(zipped(parts), "b.xlsx"), "S").number(199, 0) == 199


def test_zip_headers_that_disagree_on_the_time_do_no_harm(save, xlsx):
    raw = re.sub(rb"(?s)(PK\x03\x04.{6})..", lambda found: found[1] + b"\x21\x08", xlsx({"S": [[7]]}))
    assert Workbooks().sheet(save(raw, "b.xlsx")).number(0, 0) == 7


def test_a_sheet_without_a_name_is_damage(save, xlsx, zipped):
    parts = members(xlsx({"S": [[7]]}))
    parts["xl/workbook.xml"] = parts["xl/workbook.xml"].replace(b'name="S"', b"")
    with pytest.raises(SdflowError, match=r"b\.xlsx: the workbook is damaged"):
        Workbooks().sheet(save(zipped(parts), "b.xlsx"))


def test_a_workbook_that_fails_is_not_opened_again(save):
    path, books = save(b"PK\x03\x04 cut short", "b.xlsx"), Workbooks()
    for _ in range(2):
        with pytest.raises(SdflowError, match="damaged"):
            books.sheet(path)
        path.unlink(missing_ok=True)


def test_a_formula_without_a_saved_value_is_no_gap(save, xlsx):
    with pytest.raises(SdflowError, match="cell B3: the formula has no saved value"):
        read_series(save(xlsx({"S": [["Time", "x"], [0, 1], [1, "=B2*2"]]}), "b.xlsx"))


@pytest.mark.parametrize(
    ("name", "message"),
    [
        ("https://example.invalid/a.csv", "URL"),
        (r"\\server.invalid\share\a.csv", "network share"),
        ("notes.py", "not a data table"),
        ("run.vdf", "binary Vensim dataset"),
        ("a.csv", "missing"),
        ("a\0.csv", "missing|cannot be read"),
        ("folder.csv", "not a regular file"),
    ],
)
def test_locate_refuses(tmp_path, name, message):
    (tmp_path / "folder.csv").mkdir()
    with pytest.raises(SdflowError, match=message):
        locate(name, tmp_path)


def mutate(raw, chance):
    raw = bytearray(raw)
    pieces = [
        b'"',
        b",",
        b";",
        b"\n",
        b"[",
        b"]",
        b"<",
        b"\xff",
        b"\0",
        b"9999999",
        b"-",
        b"e999",
        b"",
        b"\t",
    ]
    for _ in range(chance.randint(1, 4)):
        place = chance.randrange(len(raw) + 1)
        raw[place : place + chance.choice([0, 1, 1, 8])] = chance.choice(pieces)
    return bytes(raw)


@pytest.mark.filterwarnings("ignore::sdflow.errors.SdflowWarning")
def test_mutated_files_give_only_our_own_error(save, xlsx, ods, zipped):
    chance = random.Random(1)
    book = xlsx({"S": [["Time", "x"], [0, 1.5], [1, "2"]]}, [(None, "n", "S!$A$1")])
    text = b'Time,x,"y[a,b]"\n0,1.5,2\n1,2,3\n'
    samples = [("d.csv", text), ("d.tab", text.decode().encode("utf-16")), ("d.dat", b'"x"[a]\n0 1\n1 2\n')]
    read = 0
    for name, raw in [*samples, ("d.xlsx", book), ("d.ods", ods())] * 100:
        if raw.startswith(b"PK") and chance.random() < 0.8:
            parts = members(raw)
            part = chance.choice(
                [key for key in parts if "sheet" in key or "workbook" in key or "content" in key]
            )
            path = save(zipped(parts | {part: mutate(parts[part], chance)}), name)
        else:
            path = save(mutate(raw, chance), name)
        for reader in (read_series, read_rows):
            with suppress(SdflowError):
                read += bool(reader(path))
    assert 50 < read < 950
