"""Telling totals, subtotals and other summary rows from claims."""

import re
from collections import Counter
from math import isclose

import numpy as np
from numpy.typing import NDArray

from ruinbook.data import words
from ruinbook.data.table import Table

TOTAL = "total row"
UNLABELLED = "equal to the sum of other rows, so taken for a total"
UNBALANCED = "labelled as a summary, though not the sum of other rows"
_WORD = re.compile(r"[^\W\d]{2}(?![-/]?\d)\b")  # spares numbers, dates and codes a closer look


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
        covered = max(
            (rows for total, rows in sums if isclose(values[row], total, rel_tol=1e-4)), default=0
        )
        label = labels.get(row, "")
        if odd[row]:
            adds_up = covered >= (1 if label else 2)
            announced = label and not uses[label]
        else:  # in every other way the row is like a claim
            closes = dates is None and (row == count - 1 or block == row > 0)
            adds_up = covered >= 2 if label else closes and covered >= 3
            announced = closes and uses[label] == 1 and label not in words.AMOUNT
        if adds_up or announced:
            totals[row] = UNBALANCED if not adds_up else TOTAL if label else UNLABELLED
            removed, block = removed + amounts[row], row + 1
    return totals


def _labels(table: Table) -> dict[int, str]:
    """The rows that have a short cell such as "Total" or "2023 subtotal", with that cell."""
    labels: dict[int, str] = {}
    for column in table.body.cells.T:
        rows = np.flatnonzero(np.strings.strip(column, "0123456789.,-/:e ") != "")
        texts = column[rows].tolist()
        wordy = filter(_WORD.search, set(texts))
        if found := {text for text in wordy if len(text) <= 40 and text in words.SUMMARY}:
            labels |= {int(rows[i]): text for i, text in enumerate(texts) if text in found}
    return labels
