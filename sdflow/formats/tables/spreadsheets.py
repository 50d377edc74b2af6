"""The workbook formats. Each reader refuses a sheet that is too large before it builds the grid."""

from __future__ import annotations

import datetime
import io
import re
import zipfile
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import Any

from sdflow.errors import SdflowError
from sdflow.formats.tables.sheet import UNSAVED_FORMULA, Cell, Grid, cell_name, check_size, column_index
from sdflow.support import limits

ZIP_MARK = b"PK\x03\x04"
XLS_MARK = b"\xd0\xcf\x11\xe0"
_MOST_COMPRESSION = 200  # real sheets shrink about 10 to 40 times
_SMALL_ARCHIVE = 20_000_000
_PLACE = rb"""\s(?:[^<>]*?\s)??r\s*=\s*["']"""
_COLUMNS = re.compile(rb"<(?:\w+:)?c" + _PLACE + rb"([A-Za-z]+)")
_ROWS = re.compile(rb"<(?:\w+:)?(?:c|row)" + _PLACE + rb"[A-Za-z]*([0-9]+)")
_ONLY_FORMATTED = re.compile(rb"<(?:\w+:)?(?:c|row)\s[^<>]*(?:/>|></(?:\w+:)?(?:c|row)>)")
_UNSAVED = re.compile(  # a formula without a value; one that gave empty text has t="str"
    rb"""<c r="([A-Z]+)([0-9]+)"(?![^<>]*t="str")[^<>]*><f[^<>]*(?:/>|>[^<]*</f>)(?:<v ?/>|<v></v>)?</c>"""
)
_STRING_COUNT = re.compile(rb"""uniqueCount\s*=\s*["']([0-9]+)""")
_TABLE = "{urn:oasis:names:tc:opendocument:xmlns:table:1.0}"
_CALC = "{urn:org:documentfoundation:names:experimental:calc:xmlns:calcext:1.0}"
_OFFICE = "{urn:oasis:names:tc:opendocument:xmlns:office:1.0}"


@dataclass(frozen=True)
class Book:
    tabs: list[str]
    grid: Callable[[str], Grid]
    names: dict[tuple[str | None, str], str]
    """References such as `Sheet1!$A$1:$B$2`, by the tab that a name is local to and the folded name."""


def open_book(raw: bytes, name: str) -> Book:
    """Goes by the content, since workbooks are often saved under another format's suffix."""
    if raw.startswith(XLS_MARK):
        return _xls(raw, name)
    archive = zipfile.ZipFile(io.BytesIO(raw))
    size = sum(member.file_size for member in archive.infolist())
    if size > min(limits.UNPACKED_BYTES, max(_SMALL_ARCHIVE, _MOST_COMPRESSION * len(raw))):
        raise SdflowError(f"{name}: it would unpack to {size // 10**6:,} MB, which is over the limit")
    return _ods(archive, name) if "content.xml" in archive.namelist() else _xlsx(archive, raw, name)


def _xml(archive: zipfile.ZipFile, member: str) -> Any:
    from lxml import etree

    return etree.fromstring(archive.read(member), etree.XMLParser(resolve_entities=False, no_network=True))


def _xlsx(archive: zipfile.ZipFile, raw: bytes, name: str) -> Book:
    from python_calamine import CalamineError, CalamineWorkbook

    workbook = _xml(archive, "xl/workbook.xml")
    targets = {link.get("Id"): link.get("Target") for link in _xml(archive, "xl/_rels/workbook.xml.rels")}
    files = {
        sheet.attrib["name"]: targets.get(next((v for k, v in sheet.items() if k.endswith("}id")), None), "")
        for sheet in workbook.iter("{*}sheet")
    }
    tabs = list(files)
    names = {}
    for defined in workbook.iter("{*}definedName"):
        local = defined.get("localSheetId")
        names[tabs[int(local)] if local else None, defined.get("name").casefold()] = defined.text or ""
    # Calamine allocates what a file asks for, and running out of memory there would end the process.
    for member in archive.infolist():
        with archive.open(member) as stream:
            if any(int(count) > member.file_size for count in _STRING_COUNT.findall(stream.read(4096))):
                raise ValueError("impossible count of strings")
    try:
        book = CalamineWorkbook.from_filelike(io.BytesIO(raw))
    except CalamineError:  # it is stricter than Excel about zip headers, which some programs leave at odds
        with zipfile.ZipFile(repacked := io.BytesIO(), "w") as copy:
            for file in dict.fromkeys(archive.namelist()):
                copy.writestr(file, archive.read(file))
        book = CalamineWorkbook.from_filelike(io.BytesIO(repacked.getvalue()))

    def grid(tab: str) -> Grid:
        file = files[tab].lower().rpartition("/")[2]
        members = [member for member in archive.infolist() if member.filename.lower().endswith(file)]
        content = b"".join(map(archive.read, members))
        check_size(f"{name}, sheet '{tab}'", *_extent(content))
        rows: list[list[Any]] = book.get_sheet_by_name(tab).to_python(skip_empty_area=False)
        for letters, number in _UNSAVED.findall(content) if b"<f" in content else ():
            row, column = int(number) - 1, column_index(letters.decode())
            rows += [[] for _ in range(row + 1 - len(rows))]
            rows[row] += [""] * (column + 1 - len(rows[row]))
            rows[row][column] = UNSAVED_FORMULA
        return rows

    return Book(tabs, grid, names)


def _extent(sheet: bytes) -> tuple[int, int]:
    """An upper bound on a worksheet's rows and columns."""

    def measure(xml: bytes) -> tuple[int, int]:
        height = max(map(int, set(_ROWS.findall(xml))), default=0)
        return height, max((column_index(c.decode()) + 1 for c in set(_COLUMNS.findall(xml))), default=0)

    height, width = measure(sheet)
    if height * width > limits.SHEET_CELLS:  # cells that are only formatted take no room, nor do their rows
        return measure(_ONLY_FORMATTED.sub(b"", _ONLY_FORMATTED.sub(b"", sheet)))
    return height, width


def _xls(raw: bytes, name: str) -> Book:
    import xlrd

    if "EncryptedPackage".encode("utf-16-le") in raw:
        raise SdflowError(f"{name}: the workbook is protected by a password; save a copy without one")
    following = xlrd.compdoc.CompDoc(raw, logfile=io.StringIO()).SSAT
    for _ in range(len(following).bit_length()):  # xlrd would follow a circle of small sectors for ever
        following = [following[sector] if 0 <= sector < len(following) else -1 for sector in following]
    if any(sector >= 0 for sector in following):
        raise ValueError("its sectors run in a circle")
    book = xlrd.open_workbook(file_contents=raw, logfile=io.StringIO(), ragged_rows=True, on_demand=True)
    tabs = book.sheet_names()
    names = {}
    for defined in book.name_obj_list:
        result = defined.result
        if result and result.kind == xlrd.oREF and len(result.value or ()) == 1:
            tab, _, top, bottom, left, right = result.value[0].coords
            if 0 <= tab < len(tabs):
                key = tabs[defined.scope] if defined.scope >= 0 else None, defined.name.casefold()
                names[key] = f"{tabs[tab]}!{cell_name(top, left)}:{cell_name(bottom - 1, right - 1)}"

    def value(cell: Any) -> Cell:
        if cell.ctype == xlrd.XL_CELL_DATE:
            return xlrd.xldate_as_datetime(cell.value, book.datemode)
        return "" if cell.ctype == xlrd.XL_CELL_ERROR else cell.value

    return Book(tabs, lambda tab: [list(map(value, r)) for r in book.sheet_by_name(tab).get_rows()], names)


def _ods(archive: zipfile.ZipFile, name: str) -> Book:
    content = _xml(archive, "content.xml")
    tables = {table.get(_TABLE + "name", ""): table for table in content.iter(_TABLE + "table")}
    names = {}
    for named in content.iter(_TABLE + "named-range"):
        local = next((table.get(_TABLE + "name") for table in named.iterancestors(_TABLE + "table")), None)
        first, _, last = named.get(_TABLE + "cell-range-address").partition(":")
        tab, _, cell = first.lstrip("$").rpartition(".")
        names[local, named.get(_TABLE + "name").casefold()] = f"{tab}!{cell}:{last.split('.')[-1] or cell}"

    def grid(tab: str) -> Grid:
        def cells(row: Any) -> Iterator[tuple[Cell, int]]:
            for cell in row.iterchildren(_TABLE + "table-cell", _TABLE + "covered-table-cell"):
                yield _ods_value(cell), int(cell.get(_TABLE + "number-columns-repeated", 1))

        rows = (
            (_repeat(cells(row), "", name), int(row.get(_TABLE + "number-rows-repeated", 1)))
            for row in tables[tab].iter(_TABLE + "table-row")
        )
        return _repeat(rows, [], name)

    return Book(list(tables), grid, names)


def _repeat(runs: Iterator[tuple[Any, int]], blank: Any, name: str) -> list[Any]:
    """Expand runs of equal cells or rows, but not the blank ones that pad a sheet to its full size."""
    items: list[Any] = []
    gap, width = 0, 1
    for item, count in runs:
        if item == blank:
            gap += count
            continue
        width = max(width, len(item) if isinstance(item, list) else 1)
        check_size(name, len(items) + gap + count, width)
        items += [blank] * gap + [item] * count
        gap = 0
    return items


def _ods_value(cell: Any) -> Cell:
    if cell.get(_CALC + "value-type") == "error":
        return ""
    if (number := cell.get(_OFFICE + "value")) is not None:
        return float(number)
    if date := cell.get(_OFFICE + "date-value"):
        return datetime.datetime.fromisoformat(date)
    if truth := cell.get(_OFFICE + "boolean-value"):
        return truth == "true"
    return "\n".join("".join(paragraph.itertext()) for paragraph in cell.iterchildren("{*}p"))
