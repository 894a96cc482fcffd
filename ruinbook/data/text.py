"""Delimited text: its encoding, its separator and its rows."""

import codecs
import csv
import io
import re
from collections.abc import Iterator
from contextlib import suppress
from statistics import median, mode

from ruinbook.data import words
from ruinbook.data.amounts import is_currency, is_number
from ruinbook.data.dates import looks_like_date
from ruinbook.data.extra import library
from ruinbook.data.grid import MAX_ROWS, Grid, check_size

_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}
_LATIN_PAGES = ["cp1252", "cp1250", "cp1254", "cp1257", "mac_roman", "cp850"]
_OTHER_PAGES = ["cp1251", "cp1253", "cp1255", "cp1256", "cp874", "cp932", "gbk", "cp949", "cp950"]
_HEAD = 65_536  # characters that the encoding and the separator are judged by
_NO_SEPARATOR = "\x1f"  # a control character that `_decode` has removed
_ONE_CELL = re.compile(r'^(?:"((?:[^"\n]|"")*)"[;,]*|([^;"\n]*);+)$', re.M)
_CONTROLS = re.compile(r"[\x00-\x08\x0b\x0c\x0e-\x1f\ufeff]")


def read_text(raw: bytes, names: list[str], decimal: str | None) -> Grid:
    """The cells of a CSV or TSV file. `names` are headers that the caller expects in it."""
    text = _decode(raw, names)
    check_size(text.count("\n", 0, -1), MAX_ROWS, "rows")
    if re.match(r'(?i)\s*(<([?!]|html|table|meta|div)|\{\s*"|\[\s*[{\[]|%PDF)', text):
        raise ValueError("it is HTML, XML, JSON or PDF; save the table as CSV or xlsx")
    # Blanked, not removed, so that line numbers stay those of the file.
    if declared := re.match(r'"?sep=(.)"?[,;\t ]*$', text, re.I | re.M):
        separator, text = declared[1], text[declared.end() :]
    else:
        text = _unwrapped(text)
        separator = _separator(text, decimal)
    return Grid.of(_rows(text, separator), separator)


def _decode(raw: bytes, names: list[str]) -> str:
    encoding = _encoding(raw, names)
    text = raw.decode(encoding, errors="replace")
    head = text[:_HEAD]
    # Some exports pad their fields with NUL, so it tells only when there is little else.
    odd = len(re.findall(r"[\x01-\x08\x0e-\x19\x1c-\x1f]", head))
    if odd > len(head) / 50 or head.count("\0") > 0.9 * len(head) or raw[:2] == b"\x1f\x8b":
        raise ValueError("it is a binary file, not CSV, TSV or a workbook")
    text = re.sub(r"\r+\n?", "\n", text) if "\r\r\n" in head else text.replace("\r\n", "\n")
    return _CONTROLS.sub("", text.replace("\r", "\n"))


def _encoding(raw: bytes, names: list[str]) -> str:
    """Digits are the same in every code page, so a wrong choice can never change an amount."""
    for mark, encoding in _MARKS.items():
        if raw.startswith(mark):
            return encoding
    head = raw[:_HEAD]
    even, odd = head[::2].count(0), head[1::2].count(0)
    if abs(even - odd) > len(head) / 5:
        return "utf-16-le" if odd > even else "utf-16-be"
    if raw.isascii() or raw.startswith(codecs.BOM_UTF8):
        return "utf-8"
    text = raw.decode("utf-8", errors="replace")
    broken = text.count("\ufffd")
    if len(text) - len(text.encode("ascii", errors="ignore")) >= 3 * broken:  # a stray byte or two
        return "utf-8"

    def familiar(page: str) -> int:
        cells = set(re.split(r'[,;\t|"\r\n]', head[:2048].decode(page, errors="replace")))
        wanted = {words.fold(name) for name in names}
        return sum(
            100 * (words.fold(cell) in wanted)
            + (cell in words.AMOUNT or cell in words.DATE)
            + is_number(cell.strip())
            for cell in cells
        )

    scores = {page: familiar(page) for page in _LATIN_PAGES + _OTHER_PAGES}
    best = [page for page, score in scores.items() if score == max(scores.values())]
    others = [page for page in best if page in _OTHER_PAGES]
    # Latin alphabets have an accent here and there; other scripts fill whole words.
    runs = [len(run) for run in re.findall(rb"[\x80-\xff]+", head)]
    if len(best) > 1 and others and runs and median(runs) >= 3:
        detector = library("charset_normalizer", "text in a non-Latin Windows code page")
        found = detector.from_bytes(head.rpartition(b"\n")[0], cp_isolation=others).best()
        return found.encoding if found else others[0]
    return best[0]


def _split(lines: list[str], separator: str) -> list[list[str]]:
    with suppress(csv.Error):
        return list(csv.reader(lines, delimiter=separator, skipinitialspace=True))
    return [[]]


def _first_lines(text: str) -> list[str]:
    return [line for line in text[:_HEAD].split("\n") if line.strip(" \t,;")][:200]


def _unwrapped(text: str) -> str:
    """Undo a spreadsheet's opening the file with the wrong separator, and saving it again."""

    def inside(row: re.Match[str]) -> str:
        return row[2] if row[1] is None else row[1].replace('""', '"')

    lines = _first_lines(text)
    cells = [inside(row) for row in map(_ONE_CELL.fullmatch, lines) if row]
    joined = [cell for cell in cells if re.search("[,;]", cell) and not is_number(cell.strip())]
    return _ONE_CELL.sub(inside, text) if len(joined) > 0.8 * len(lines) else text


def _separator(text: str, decimal: str | None) -> str:
    """The separator under which most of the text falls into whole numbers and dates."""
    lines = _first_lines(text)
    if not lines:
        return ";" if ";" in text else ","

    def understood(separator: str) -> int:
        cells = (cell.strip() for row in _split(lines, separator) for cell in row)
        return sum(len(cell) for cell in cells if is_number(cell) or looks_like_date(cell))

    separators = [_NO_SEPARATOR, "\t", ";", ",", "|"]
    aligned = len({len(row) for row in _split([line.strip() for line in lines[1:]], " ")}) == 1
    if aligned and not re.search(r"[\t;,|]", lines[0]):  # as R's write.table and numpy.savetxt
        separators.append(" ")
    best = max(separators, key=understood)
    if best == _NO_SEPARATOR and _commas_part_columns(lines, decimal):
        return ","
    return best


def _commas_part_columns(lines: list[str], decimal: str | None) -> bool:
    """Whether lines such as 17,250 are two columns, though each could be one number."""
    start = next((i for i, line in enumerate(lines) if is_number(line.strip())), 0)
    rows = _split(lines[start:], ",")
    if mode(map(len, rows)) < 2 or (not start and decimal == ","):
        return False
    if start:
        header = _split(lines[start - 1 : start], ",")[0]
        return len(header) == mode(map(len, rows)) and not is_currency(header[-1].strip())
    if len(rows) < 3 or not all(re.fullmatch(r"\d{1,30},(0|[1-9]\d*)", line) for line in lines):
        return False
    first, lengths = [int(row[0]) for row in rows], [len(row[1]) for row in rows]
    counts = first == list(range(first[0], first[0] + len(first)))
    if counts and len(rows) >= 5:
        return True
    # Decimals mostly have one length, their longest; amounts differ more in size than codes do.
    ragged = max(lengths) > (2 if len(rows) >= 10 else 3) and mode(lengths) < max(lengths)
    if not (counts or ragged or 1000 <= min(first) <= max(first) < 2 * min(first)):
        return False
    if decimal is None:
        raise ValueError(
            f"lines such as {lines[0]!r} could be two columns, or one amount with a decimal "
            "comma; pass decimal='.' for two columns or decimal=',' for one"
        )
    return True


def _rows(text: str, separator: str) -> Iterator[tuple[int, list[str]]]:
    stream = io.TextIOWrapper(io.BytesIO(text.encode()), encoding="utf-8")
    reader = csv.reader(stream, delimiter=separator, skipinitialspace=True)
    line, width = 1, 0
    try:
        for row in reader:
            if reader.line_num > line and _swallowed_rows(row, separator, width or len(row)):
                raise csv.Error
            yield line, row
            line, width = reader.line_num + 1, len(row)
    except csv.Error:
        raise ValueError(
            f"a quotation mark on line {line} is not closed, or a cell there is far too long"
        ) from None


def _swallowed_rows(row: list[str], separator: str, width: int) -> bool:
    """Whether a cell of several lines is really whole rows, caught by a stray quotation mark."""
    inner = [line.split(separator) for line in separator.join(row).split("\n")[1:] if line]
    like_rows = [
        cells
        for cells in inner
        if len(cells) == width and any(is_number(cell.strip()) for cell in cells)
    ]
    first = separator.join(row).partition("\n")[0].split(separator)
    return len(first) >= width and 2 * len(like_rows) > len(inner)
