import warnings

import openpyxl
import pytest

from ruinbook.data import read_claims


@pytest.fixture
def read(tmp_path):
    """Save text or bytes and read it back. A warning that the test does not expect fails it."""

    def save_and_read(content, **arguments):
        path = tmp_path / "claims.csv"
        path.write_bytes(content.encode() if isinstance(content, str) else content)
        return read_claims(path, **arguments)

    with warnings.catch_warnings():
        warnings.simplefilter("error")
        yield save_and_read


@pytest.fixture
def workbook(tmp_path):
    """The bytes of an xlsx file with the given rows on each sheet."""

    def build(edit=lambda book: None, **sheets):
        book = openpyxl.Workbook()
        book.remove(book.active)
        for name, rows in sheets.items():
            sheet = book.create_sheet(name)
            for row in rows:
                sheet.append(row)
        edit(book)
        book.save(tmp_path / "book.xlsx")
        return (tmp_path / "book.xlsx").read_bytes()

    return build
