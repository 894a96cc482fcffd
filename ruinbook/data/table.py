"""Finding the table in a grid: what lies above it, its header and its body."""

import re
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from ruinbook.data import words
from ruinbook.data.amounts import is_currency, is_number
from ruinbook.data.dates import looks_like_date
from ruinbook.data.grid import Grid

_TOP = 100  # rows within which the table must start
_UNIT = re.compile(r"[(\[].*[)\]]|in .*|[dmyjt]{2,4}\W[dmyjt]{2,3}\W[dmyjt]{2,4}|.?000s?", re.I)


def kind(cell: str) -> str:
    """What one cell holds: "number", "date", "text", or "" for nothing."""
    if words.MISSING.fullmatch(cell):
        return ""
    return "number" if is_number(cell) else "date" if looks_like_date(cell) else "text"


@dataclass(frozen=True)
class Table:
    """A header, the rows below it, and the kind of each column that holds numbers or dates."""

    names: list[str]
    body: Grid
    kinds: dict[int, str]
    header_width: int  # cells on the header's line; 0 without a header
    stray_lines: list[int]  # above the header, yet like a claim

    @classmethod
    def of(cls, grid: Grid, expected: list[str]) -> "Table":
        """Find the table. `expected` are headers that the caller has named."""
        kinds = _column_kinds(grid)
        top = grid.cells[:_TOP].tolist()
        agree = [sum(kind(row[j]) == kinds[j] for j in kinds) for row in top]
        is_data = [
            2 * count > len(kinds) and not re.fullmatch(r"#\D.*|.*:", row[0])
            for count, row in zip(agree, top, strict=True)
        ]
        first = is_data.index(True) if any(is_data) else len(top)
        header = _header_row(top, grid, kinds, first, expected)
        if header is None:
            # Without a header, a first claim with a gap in it is still a row of the table.
            while first and (agree[first - 1] or not any(map(kind, top[first - 1]))):
                first -= 1
            return cls([""] * grid.cells.shape[1], grid[first:], kinds, 0, [])

        start = header + 1
        while start < first and all(_is_unit(cell) for cell in top[start] if cell):
            start += 1
        names, width, body = top[header], int(grid.widths[header]), grid[start:]
        if _has_row_names(body, width):
            names, width = ["", *names[:-1]], width + 1
        repeats = np.flatnonzero(body.cells[:, 0] == top[header][0])  # where exports were joined
        repeats = repeats[(body.cells[repeats] == grid.cells[header]).all(axis=1)]
        if repeats.size:
            body = body[np.delete(np.arange(len(body)), repeats)]
        stray = [int(grid.lines[row]) for row in range(header) if is_data[row]]
        return cls([" ".join(name.split()) for name in names], body, kinds, width, stray)

    def label(self, column: int) -> str:
        """The value of `amount` or `date` that picks this column."""
        name = self.names[column]
        unique = [words.fold(other) for other in self.names].count(words.fold(name)) == 1
        return repr(name) if name and unique else str(column)

    def broken_rows(self, amount: int | None) -> NDArray[np.bool_]:
        """Rows in which an unquoted separator, as in 1,234.50, has pushed cells along."""
        body, width = self.body, self.header_width
        if not body.separator:
            return np.zeros(len(body), bool)
        width = width or int(np.bincount(body.widths).argmax())
        broken = (body.cells[:, width:] != "").any(axis=1)
        if body.separator != ",":  # a column without a name, if most rows have it
            return broken & (broken.mean() < 0.5)
        if amount is not None and amount + 1 < body.cells.shape[1]:
            for row in np.flatnonzero(body.widths > max(width, body.widths.min())):
                left, right = body.cells[row, amount : amount + 2]
                broken[row] |= bool(right) and is_number(f"{left},{right}")
        return broken


def _column_kinds(grid: Grid) -> dict[int, str]:
    kinds = {}
    for column in range(grid.cells.shape[1]):
        found = [kind(cell) for cell in grid.sample(column)]
        # Titles and headers come first, and must not outvote a short table.
        start = next((i for i, each in enumerate(found) if each in ("number", "date")), 0)
        found = [each for each in found[start:] if each]
        best = max(("number", "date"), key=found.count)
        if found and 2 * found.count(best) >= len(found) and (len(found) > 1 or start < 10):
            kinds[column] = best
    return kinds


def _header_row(
    top: list[list[str]], grid: Grid, kinds: dict[int, str], first: int, expected: list[str]
) -> int | None:
    """The fullest row of names above the data, which starts at row `first`."""
    wanted = {words.fold(name) for name in expected}

    def is_names(row: list[str]) -> bool:
        found = {kind(row[j]) for j in kinds or range(len(row))}
        return found - {""} == {"text"}

    def is_familiar(row: list[str]) -> bool:
        return any(
            name in words.AMOUNT or name in words.DATE or words.fold(name) in wanted
            for name in (row[j] for j in kinds or range(len(row)))
        )

    def merit(i: int) -> tuple[int, bool, bool, int]:
        adjoins = first < len(top) and grid.lines[first] - grid.lines[i] == first - i
        familiar = is_familiar(top[i])
        return sum(map(bool, top[i])), familiar, bool(adjoins), i if familiar else -i

    shortest = min(2, grid.widths[-len(grid) // 2])  # one cell over several columns is a title
    rows = [i for i in range(first) if is_names(top[i]) and grid.widths[i] >= shortest]
    if not any(is_familiar(top[i]) and all(top[i][j] for j in kinds) for i in rows):
        # Details of an export, such as "Year,2024", can pass for data.
        below = range(first, min(first + 10, len(top) - 1))
        rows += [i for i in below if is_names(top[i]) and is_familiar(top[i])][:1]
    if rows:
        return max(rows, key=merit)
    numbered = [cell for cell in top[0] if cell] if top else []
    if numbered and numbered == [str(j) for j in range(len(numbered))]:
        return 0  # pandas, for columns that have no names
    return None


def _is_unit(cell: str) -> bool:
    return bool(_UNIT.fullmatch(cell)) or any(is_currency(word) for word in cell.split())


def _has_row_names(body: Grid, header_width: int) -> bool:
    """R's write.table numbers the rows, and leaves that column out of the header."""
    if not len(body) or body.cells.shape[1] <= header_width:
        return False
    if (body.widths != header_width + 1).any() or not np.strings.isdecimal(body.cells[:, 0]).all():
        return False
    if kind(body.cells[0, -1]) == "text" and body.cells[0, 0] != "1":
        return False
    cut_number = body.separator == "," and np.strings.isdecimal(body.cells[:, -2:]).all()
    return not cut_number
