"""Choosing the column of amounts and the column of dates."""

import re

import numpy as np

from ruinbook.data import words
from ruinbook.data.amounts import is_number
from ruinbook.data.dates import is_day_number, is_year
from ruinbook.data.table import Table

_WHOLE = re.compile(r"(\d{1,30})(?:[.,]0)?")  # pandas writes 12.0 in a column with gaps
_SHORTENED = re.compile(r"\d[.,]\d+E\+[12]\d")  # what Excel makes of a long identifier
_ROW_NAMES = re.compile(r"|X(\.\d)?|\.{3}1")  # as R and pandas head them, and R reads them back
_SCALED = re.compile(  # 12K, 1,5 Mio. €, 80 TEUR: unreadable, but plainly money
    r"\D{0,4}\d[\d.,' ]*(?:[kmt]|mn|mio|bn|tsd|cr|lakhs?|万|千)\W*(?:[a-z]{2,3}|円)?", re.I
)


def choose_columns(
    table: Table, amount: str | int | None, date: str | int | None
) -> tuple[int, int | None]:
    """The positions of the amounts and the dates: those asked for, or the only ones that fit."""
    amounts = None if amount is None else _named(table, "amount", amount)
    dates = None if date is None else _named(table, "date", date)
    if amounts is not None and amounts == dates:
        raise ValueError(f"amount={amount!r} and date={date!r} are the same column")
    dated = [j for j in table.kinds if j != amounts and _holds_dates(table, j)]
    if amounts is None:
        amounts = _amount_column(table, taken=[*dated, dates])
    dated = [j for j in dated if table.names[j] not in words.BIRTH]
    if dates is None and dated:
        dates = _only(table, "date", dated)
    if dates is None:  # chosen so that dates which cannot be read are reported, not ignored
        titled = [
            j
            for j, name in enumerate(table.names)
            if j != amounts and _titled_date(name)
            if re.search(r"\d\D+\d|\d{5}|\D\d\d$", "".join(table.body.sample(j)[:1]))
        ]
        dates = titled[0] if len(titled) == 1 else None
    return amounts, dates


def matching(table: Table, name: str) -> list[int]:
    """The columns with this header, whatever its case and spacing."""
    return [j for j, header in enumerate(table.names) if words.fold(header) == words.fold(name)]


def _named(table: Table, argument: str, value: str | int) -> int:
    everything = range(len(table.names))
    found = matching(table, value) if isinstance(value, str) else [value]
    if not found or found[0] not in everything:
        columns = ", ".join(table.label(j) for j in everything)
        raise ValueError(f"{argument}={value!r} is not a column; the columns are {columns}")
    return _only(table, argument, found)


def _only(table: Table, argument: str, candidates: list[int]) -> int:
    if len(candidates) > 1:
        raise ValueError(
            f"{len(candidates)} columns could be the {argument}; pass "
            + " or ".join(_suggestion(table, argument, j) for j in candidates)
        )
    return candidates[0]


def _suggestion(table: Table, argument: str, column: int) -> str:
    label = table.label(column)
    examples = ", ".join(cell.removesuffix("e0") for cell in table.body.sample(column)[:2])
    return f"{argument}={label}" + (f" (which holds {examples})" if label.isdecimal() else "")


def _titled_date(name: str) -> bool:
    name = words.subject(name)
    return name in words.DATE and not any(
        name in other for other in (words.IDENTIFIER, words.COUNT, words.BIRTH)
    )


def _holds_dates(table: Table, column: int) -> bool:
    if table.kinds[column] == "date":
        return bool(table.body.sample(column))
    name = table.names[column]
    numbers = [cell for cell in table.body.sample(column) if is_number(cell)]
    titled = _titled_date(name)
    if not titled and (name in words.IDENTIFIER or name in words.AMOUNT):
        return False
    return sum(is_day_number(cell, serial=titled) for cell in numbers) > 0.8 * len(numbers)


def _amount_column(table: Table, taken: list[int | None]) -> int:
    numeric = {}
    for j, name in enumerate(table.names):
        cells = [] if j in taken else table.body.sample(j)
        numbers = [cell for cell in cells if is_number(cell)]
        # A column called "Amount" stays in the running however little of it can be read.
        if name in words.AMOUNT:
            scaled = [cell for cell in cells if _SCALED.fullmatch(cell)]
            numbers = scaled if 2 * len(scaled) > len(cells) else numbers
        elif table.kinds.get(j) != "number":
            continue
        if numbers:
            numeric[j] = numbers
    fitting = [j for j in numeric if not _is_label(table, j, numeric[j])]
    if fitting:
        named = [j for j in fitting if not _is_margin(table, j, numeric[j])]
        return _only(table, "amount", named or fitting)
    if numeric:
        raise ValueError(
            "its only numbers look like identifiers, years or dates; if they are amounts, pass "
            + " or ".join(_suggestion(table, "amount", j) for j in numeric)
        )
    raise ValueError(
        f"no column holds amounts; line {table.body.lines[0]} has "
        + ", ".join(repr(cell[:30]) for cell in table.body.cells[0, :8])
    )


def _is_margin(table: Table, column: int, numbers: list[str]) -> bool:
    """Whether a column has no real header, and holds row names or a few jottings."""
    if not any(table.names) or not _ROW_NAMES.fullmatch(table.names[column]):
        return False
    if all(_ROW_NAMES.fullmatch(name) for name in table.names[:column]):
        return all(re.fullmatch(r"\d+(\.\d)?", cell) for cell in numbers)  # R repeats 7 as 7.1
    return bool(np.mean(table.body.cells[:, column] != "") < 0.5)


def _names_an_identifier(name: str) -> bool:
    name = words.subject(name)
    if words.fold(name) in words.CONTRACT:
        return True
    if name in words.AMOUNT:  # the last word tells "Loss ID" from "Reference amount"
        name = re.split("[ _-]", name)[-1]
    return name in words.IDENTIFIER


def _is_label(table: Table, column: int, numbers: list[str]) -> bool:
    """Whether a column of numbers is an identifier, a year or the like, and not money."""
    name = table.names[column]
    digits = [whole[1] for cell in numbers if (whole := _WHOLE.fullmatch(cell))]
    if _names_an_identifier(name):
        return all(_WHOLE.fullmatch(cell) or _SHORTENED.fullmatch(cell) for cell in numbers)
    if len(digits) < len(numbers):
        return False
    values = np.array(digits, float)
    years = is_year(values).all()
    if words.subject(name) in words.COUNT:  # "Loss month" is small; "Paid this year" is not
        months = values.min() >= 195001 and values.max() <= 210012
        if years or months or values.max() <= (53 if name in words.AMOUNT else 120):
            return True
    if _titled_date(name) and values.max() < 100 * values.min() and values.min() >= 10_000:
        return True  # a date in a form that is not read, such as 31012024
    if name in words.AMOUNT:
        return False
    if years or _counts_rows(table.body.cells[:, column].tolist(), np.ptp(values)):
        return True
    if len(values) < 3:
        return False
    # Claims differ by orders of magnitude; codes have a fixed length or a narrow range.
    lengths = set(map(len, digits))
    padded = len(lengths) == 1 and any(len(text) > 1 and text[0] == "0" for text in digits)
    fixed = len(lengths) == 1 and len(set(digits)) >= (20 if min(lengths) < 6 else 4)
    unrounded = np.mean(values % 10 == 0) < 0.5
    narrow = values.min() >= 100 and 0 < np.ptp(values) < 0.1 * values.min()
    return bool(padded or (fixed and unrounded) or narrow or values.max() <= 1)


def _counts_rows(cells: list[str], span: float) -> bool:
    """Whether whole numbers go up in ones, or are too crowded to be all different by chance."""
    steps = np.diff([int(whole[1]) for cell in cells[:20] if (whole := _WHOLE.fullmatch(cell))])
    if steps.size and np.mean(steps == 1) > 0.8:
        return True
    count = len(cells) - cells.count("")
    crowded = count > 2 and (span < count or count**2 > 10 * span)
    return crowded and len(set(cells) - {""}) == count
