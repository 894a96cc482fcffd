"""Spreadsheets: xlsx, and the xls and ods files that the same library reads."""

import re
import zipfile
import zlib
from pathlib import Path

from ruinbook.data.extra import library
from ruinbook.data.grid import MAX_BYTES, MAX_CELLS, Grid, check_size

SIGNATURES = (b"PK\x03\x04", b"\xd0\xcf\x11\xe0")


def read_workbook(path: Path) -> dict[str, Grid]:
    """The cells of each visible sheet, by its name."""
    calamine = library("python_calamine", "a workbook")
    try:
        if zipfile.is_zipfile(path):
            _check_unpacked(path)
        with path.open("rb") as file:  # given a name, the library would trust its extension
            book = calamine.CalamineWorkbook.from_filelike(file)
        grids = {}
        for sheet in book.sheets_metadata:
            visible = sheet.visible == calamine.SheetVisibleEnum.Visible
            if visible and sheet.typ == calamine.SheetTypeEnum.WorkSheet:
                rows = book.get_sheet_by_name(sheet.name).to_python(skip_empty_area=False)
                grids[sheet.name] = Grid.of(enumerate(([*map(_text, row)] for row in rows), 1))
        return grids
    except (calamine.CalamineError, zipfile.BadZipFile, zlib.error, RuntimeError) as error:
        raise ValueError(
            "it is a binary file that cannot be opened as a workbook: it may be damaged, "
            "protected by a password, or of another kind"
        ) from error


def _check_unpacked(path: Path) -> None:
    with zipfile.ZipFile(path) as archive:
        members = archive.infolist()
        check_size(sum(member.file_size for member in members), MAX_BYTES, "bytes unpacked")
        for member in members:
            if re.fullmatch(r"xl/worksheets/[^/]+\.xml", member.filename):
                # The library allocates the whole rectangle out to the furthest filled cell.
                xml = archive.read(member)
                far = set(re.findall(rb'c r="([A-Z]{2,3})\d+"[^>]*(?<!/)>', xml))
                columns = max(map(_column_number, far), default=26)
                last = xml.rfind(b' r="', 0, max(xml.rfind(b"</c>"), xml.rfind(b":c>")))
                if row := re.match(rb' r="[A-Z]*(\d+)', xml[last : last + 30]):
                    check_size(columns * int(row[1]), MAX_CELLS, "cells out to its last entry")


def _column_number(letters: bytes) -> int:
    return sum((letter - 64) * 26**place for place, letter in enumerate(reversed(letters)))


def _text(cell: object) -> str:
    if not isinstance(cell, float):
        return str(cell)
    if cell.is_integer():
        return str(int(cell))
    # A stored 1.234 is in no doubt, and with an exponent it reads alike under either mark.
    text = repr(cell)
    return text if "e" in text else text + "e0"
