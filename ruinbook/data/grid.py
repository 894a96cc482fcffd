"""The cells of a file or a sheet, as text, before anything is known of their meaning."""

from collections.abc import Iterable
from dataclasses import dataclass
from itertools import islice, zip_longest

import numpy as np
from numpy.typing import NDArray

MAX_BYTES = 200_000_000
MAX_ROWS = 5_000_000
MAX_CELLS = 100_000_000
_BLOCK = 500  # rows held as Python lists at a time; more would keep the garbage collector busy
_TEXT = np.dtypes.StringDType()


def check_size(size: int, limit: int, unit: str) -> None:
    """Refuse a file that is past one of the limits."""
    if size > limit:
        raise ValueError(
            f"it has {size:,} {unit}, and the limit is {limit:,}; "
            "keep only the date and amount columns, or split the file"
        )


@dataclass(frozen=True)
class Grid:
    """Rows that are not empty, with the line each starts on and the cells it had there."""

    cells: NDArray
    lines: NDArray
    widths: NDArray
    separator: str = ""

    @classmethod
    def of(cls, rows: Iterable[tuple[int, list[str]]], separator: str = "") -> "Grid":
        """Pack numbered rows, at 16 bytes a cell."""
        filled = ((line, row) for line, row in rows if "".join(row).strip())
        blocks, lines, widths = [], [], []
        count = width = 0
        while block := list(islice(filled, _BLOCK)):
            numbers, texts = zip(*block, strict=True)
            columns = list(zip_longest(*texts, fillvalue=""))
            while not any(columns[-1]):
                columns.pop()
            count, width = count + len(block), max(width, len(columns))
            check_size(count * width, MAX_CELLS, "cells")
            blocks.append(np.strings.strip(np.array(columns, _TEXT)).T)
            lines.append(np.array(numbers))
            widths.append(np.array([len(row) for row in texts]))
        if not blocks:
            return cls(np.empty((0, 0), _TEXT), np.empty(0, int), np.empty(0, int))
        cells = np.empty((count, width), _TEXT)
        while blocks:
            start = (len(blocks) - 1) * _BLOCK
            last = blocks.pop()
            cells[start : start + len(last), : last.shape[1]] = last
        return cls(cells, np.concatenate(lines), np.concatenate(widths), separator)

    def __getitem__(self, rows: slice | NDArray) -> "Grid":
        return Grid(self.cells[rows], self.lines[rows], self.widths[rows], self.separator)

    def __len__(self) -> int:
        return len(self.lines)

    def sample(self, column: int, size: int = 300) -> list[str]:
        """Filled cells from all along a column."""
        cells = self.cells[:, column]
        filled = np.flatnonzero(cells != "")
        return cells[filled[:: 1 + len(filled) // size]].tolist()
