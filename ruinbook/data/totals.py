"""Telling totals, subtotals, headings and other summary rows from claims."""

import re
from collections import Counter

import numpy as np
from numpy.typing import NDArray

from ruinbook.data import words
from ruinbook.data.dates import is_year
from ruinbook.data.table import Table

TOTAL = "total row"
UNLABELLED = "equal to the sum of other rows, so taken for a total"
UNBALANCED = "labelled as a summary, though not the sum of other rows"
FOOTNOTE = "below the table, and unlike its claims"
YEAR = "a year that heads the rows below it"
_WORD = re.compile(r"[^\W\d]{2}(?![-/]?\d)\b|計")  # spares numbers, dates and codes a closer look


def find_totals(table: Table, values: NDArray, dates: NDArray | None) -> dict[int, str]:
    """The rows that summarise others, each with the reason for thinking so.

    A word alone is not enough, since "Total loss" describes many a real claim.
    """
    cells, count = table.body.cells, len(values)
    if dates is None:
        filled = (cells != "").sum(axis=1)
        odd = filled < np.median(filled)
    else:
        odd = np.isnat(dates)
    amounts = np.nan_to_num(values)
    running = np.concatenate([[0], np.cumsum(amounts)])
    labels = _labels(table)
    uses = Counter(label for row, label in labels.items() if not odd[row])

    unit = next((10.0**-k for k in range(3) if np.allclose(amounts.round(k), amounts, 0)), 0)

    def equals(value: float, total: float, rows: int) -> bool:
        rounding = min(unit * rows**0.5, 0.005 * abs(total))  # rows are shown rounded
        return abs(value - total) <= max(rounding, 1e-4 * abs(total))

    totals: dict[int, str] = {}
    removed = 0.0  # the amounts of the totals found so far
    block = 0  # the first row after the last total
    for row in sorted({0, count - 1, *labels, *np.flatnonzero(odd).tolist()}):
        sums = [  # each with the number of rows that it covers
            (running[row] - running[block], row - block),
            (running[row] - removed, row - len(totals)),
        ]
        if row == 0:
            sums = [(running[-1] - running[1], count - 1)]
        covered = max((rows for total, rows in sums if equals(values[row], total, rows)), default=0)
        label = labels.get(row, "")
        if odd[row]:
            adds_up = covered >= (1 if label else 2)
            announced = label and not uses[label]
        else:  # in every other way the row is like a claim
            closes = dates is None and (row == count - 1 or block == row > 0)
            adds_up = covered >= 2 if label else closes and covered >= 3
            outweighs = row == count - 1 > 2 and values[row] > running[row] / 2
            bare = closes and label.isalpha()  # "Average", but not "Max Meier"
            announced = (bare or outweighs) and uses[label] == 1 and label not in words.AMOUNT
        if adds_up or announced:
            totals[row] = UNBALANCED if not adds_up else TOTAL if label else UNLABELLED
            removed, block = removed + amounts[row], row + 1
    return dict.fromkeys(_footnotes(table, block, odd, dates is not None), FOOTNOTE) | totals


def find_year_headings(table: Table, values: NDArray) -> dict[int, str]:
    """Rows that hold only a year and head its claims: the first row, and the years that follow."""
    rows = np.flatnonzero(is_year(values))
    rows = rows[(table.body.cells[rows] != "").sum(axis=1) == 1]
    if not len(rows):
        return {}
    # The first heading may have been taken for the column's header.
    first = [int(name) for name in table.names if re.fullmatch(r"\d{4}", name)][:1]
    if not first and rows[0]:
        return {}
    for step in (1, -1):
        headings = [] if first else [0]
        year = first[0] if first else values[0]
        for row in rows.tolist():
            if values[row] == year + step:
                headings, year = [*headings, row], year + step
        # Where many amounts are of that size, a run of years among them is chance.
        if len(first + headings) > 1 and 2 * len(headings) >= len(rows):
            return dict.fromkeys(headings, YEAR)
    return {}


def _footnotes(table: Table, start: int, odd: NDArray, dated: bool) -> range:
    """Rows such as "Number of claims, 6" after the last total, which ends before row `start`."""
    cells, count = table.body.cells, len(odd)
    if dated:  # an empty line also ends the table, if no date follows it
        last = count - int(odd[::-1].argmin())
        gaps = np.flatnonzero(np.diff(table.body.lines[last - 1 :]) > 1)
        starts = [*(last + gaps).tolist(), *([start] if start >= last else [])]
        return range(min(starts, default=count), count)
    if not 1 < start < count <= start + 5:
        return range(0)
    for column in cells.T:
        names = column[start:].tolist()
        if all(re.fullmatch(r"\D{3,}", name) and (column == name).sum() == 1 for name in names):
            return range(start, count)
    return range(0)


def _labels(table: Table) -> dict[int, str]:
    """The rows that have a short cell such as "Total" or "2023 subtotal", with that cell."""
    labels: dict[int, str] = {}
    for column in table.body.cells.T:
        rows = np.flatnonzero(np.strings.strip(column, "0123456789.,-/:e ") != "")
        texts = column[rows].tolist()
        wordy = filter(_WORD.search, set(texts))
        if found := {text for text in wordy if len(text) <= 40 and _is_summary(text)}:
            labels |= {int(rows[i]): text for i, text in enumerate(texts) if text in found}
    return labels


def _is_summary(text: str) -> bool:
    spaced = len(text) <= 6 and "".join(text.split()) in words.SUMMARY  # "I alt", "合 計"
    return spaced or text in words.SUMMARY
