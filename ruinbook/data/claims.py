"""From a file to claims, and from claims to a claims process."""

import os
import warnings
from dataclasses import dataclass
from numbers import Integral
from pathlib import Path
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ruinbook.checks import number
from ruinbook.data import words
from ruinbook.data.amounts import CURRENCY_CODES, read_amounts
from ruinbook.data.columns import choose_columns, matching
from ruinbook.data.dates import read_dates
from ruinbook.data.grid import MAX_BYTES, check_size
from ruinbook.data.table import Table
from ruinbook.data.text import read_text
from ruinbook.data.totals import TOTAL, find_totals, find_year_headings
from ruinbook.data.workbook import SIGNATURES, read_workbook
from ruinbook.laws import empirical
from ruinbook.models import CompoundPoisson

_CURRENCIES = CURRENCY_CODES | set("€$£¥₹")
_BROKEN = "more cells than the header, so perhaps an unquoted separator"


class Skipped(NamedTuple):
    """A row that was left out: its line in the file, why, and what stood for its amount."""

    line: int
    reason: str
    text: str


@dataclass(frozen=True, eq=False, repr=False)
class Claims:
    """The claims of a file, in the file's order.

    Attributes
    ----------
    amounts : ndarray of float
        The positive amounts.
    dates : ndarray of datetime64[D], or None
        The date of each amount: NaT where it is unreadable, None if the file has no dates.
    skipped : list of (line, reason, text)
        The rows that were left out.
    """

    amounts: NDArray[np.float64]
    dates: NDArray[np.datetime64] | None
    skipped: list[Skipped]

    def process(self, years: float | None = None) -> CompoundPoisson:
        """The compound Poisson process with rate n / years and the n amounts as its claim law.

        `years` is the time for which claims were recorded. It defaults to
        (last date - first date + 1 day) / 365.25.
        """
        years = self._years() if years is None else number("years", years, "positive")
        return CompoundPoisson(len(self.amounts) / years, empirical(self.amounts))

    def _known_dates(self) -> NDArray[np.datetime64]:
        dates = np.empty(0, "datetime64[D]") if self.dates is None else self.dates
        return np.sort(dates[~np.isnat(dates)])

    def _years(self) -> float:
        dates = self._known_dates()
        if not dates.size:
            raise ValueError(
                "the claims have no dates: pass years=, the time for which they were recorded, "
                "or name the column with read_claims(..., date=)"
            )
        gaps = np.diff(dates).astype(int)
        # Among 30 Poisson arrivals, one gap takes half the period about once in ten million files.
        if np.count_nonzero(gaps) >= 29 and 2 * gaps.max() > gaps.sum():
            warnings.warn(
                f"no claim falls between {dates[gaps.argmax()]} and {dates[gaps.argmax() + 1]}, "
                "over half the period, so a mistyped date may have lowered the claim rate; "
                "correct it or pass years=",
                stacklevel=3,
            )
        elif dates.size > 1 and not gaps.any():
            warnings.warn(
                f"every claim is dated {dates[0]}, so the period is one day; pass years=",
                stacklevel=3,
            )
        return float(gaps.sum() + 1) / 365.25

    def __repr__(self) -> str:
        dates = self._known_dates()
        period = f" from {dates[0]} to {dates[-1]}" if dates.size else ""
        return (
            f"Claims({len(self.amounts):,}{period}, mean {self.amounts.mean():,.6g}, "
            f"{len(self.skipped):,} skipped)"
        )


def read_claims(
    path: str | os.PathLike[str],
    amount: str | int | None = None,
    date: str | int | None = None,
    dayfirst: bool | None = None,
    decimal: str | None = None,
) -> Claims:
    """Read a CSV, TSV or xlsx file with one claim a row.

    The encoding, separator, header, columns and formats are found from the file. Where it can
    be read in two ways, a ValueError names both and the argument that settles it. Totals are
    left out. So are empty, zero, negative and unreadable amounts, with one warning.

    Parameters
    ----------
    path : str or path
        The file, of at most 200 MB and five million rows. Workbooks need the extra ``data``.
    amount, date : str or int, optional
        The column's header, in any letter case, or its position, counted from 0.
        ``amount="Fire!Paid"`` also picks a workbook's sheet, and ``"Fire!"`` the sheet alone.
    dayfirst : bool, optional
        Whether 01/02/2024 is the first of February.
    decimal : {".", ","}, optional
        The decimal mark.

    Returns
    -------
    Claims
        With ``.amounts``, ``.dates``, ``.skipped`` and ``.process(years=None)``. The last is the
        `CompoundPoisson` with rate n / years and the empirical law of the n amounts; `years`
        defaults to (last date - first date + 1 day) / 365.25.

    Examples
    --------
    >>> import pathlib, tempfile
    >>> import ruinbook as rb
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     path = pathlib.Path(folder, "claims.csv")
    ...     _ = path.write_text("Nr;Datum;Betrag\\n1;14.01.2024;1.250,50\\n2;02.11.2024;310,00")
    ...     claims = rb.read_claims(path)
    >>> claims
    Claims(2 from 2024-01-14 to 2024-11-02, mean 780.25, 0 skipped)
    >>> claims.process(years=1).rate
    2.0
    """
    if not isinstance(path, str | os.PathLike):
        raise TypeError(f"path must be the name of a file, not a {type(path).__name__}")
    for name, column in (("amount", amount), ("date", date)):
        if isinstance(column, bool) or not isinstance(column, str | Integral | None):
            raise TypeError(f"{name} must be a column's header or position, not {column!r}")
    if not isinstance(dayfirst, bool | np.bool_ | None):
        raise TypeError(f"dayfirst must be True, False or None, not {dayfirst!r}")
    if decimal not in (None, ".", ","):
        raise ValueError(f"decimal must be '.', ',' or None, not {decimal!r}")
    file = Path(path).expanduser()
    if not file.exists():
        raise FileNotFoundError(f"there is no file {str(file.absolute())!r}")
    try:
        table, amount = _open(file, amount, date, decimal)
        claims, notes = _extract(table, amount, date, dayfirst, decimal)
    except ValueError as error:
        raise ValueError(f"cannot read {file.name!r}: {error}") from None
    if notes:
        warnings.warn(f"{file.name}: {'. '.join(notes)}.", stacklevel=2)
    return claims


def _open(
    file: Path, amount: str | int | None, date: str | int | None, decimal: str | None
) -> tuple[Table, str | int | None]:
    """The file's table of claims, and `amount` without the name of any sheet."""
    if not file.is_file():
        raise ValueError("it is a folder or a device, not a file")
    check_size(file.stat().st_size, MAX_BYTES, "bytes")
    names = [name for name in (amount, date) if isinstance(name, str)]
    with file.open("rb") as stream:
        is_workbook = stream.read(4) in SIGNATURES
    grids = (
        read_workbook(file) if is_workbook else {"": read_text(file.read_bytes(), names, decimal)}
    )
    if is_workbook and isinstance(amount, str):
        sheet, bang, column = amount.rpartition("!")
        if bang and (asked := [s for s in grids if words.fold(s) == words.fold(sheet.strip("'"))]):
            grids, amount = {asked[0]: grids[asked[0]]}, column or None
            names.append(column)
    tables = {sheet: Table.of(grid, names) for sheet, grid in grids.items() if len(grid)}
    if not tables:
        raise ValueError("it is empty")
    table = tables[_claims_sheet(tables, amount)]
    if not len(table.body):
        raise ValueError("it has no rows with an amount")
    return table, amount


def _claims_sheet(tables: dict[str, Table], amount: str | int | None) -> str:
    fitting = [
        sheet
        for sheet, table in tables.items()
        if (
            matching(table, amount) if isinstance(amount, str) else "number" in table.kinds.values()
        )
    ]
    longest = max(fitting or tables, key=lambda sheet: len(tables[sheet].body))
    dated = [sheet for sheet in fitting if "date" in tables[sheet].kinds.values()]
    if len(fitting) > 1 and dated != [longest]:  # notes and summaries are short and undated
        column = amount if isinstance(amount, str) else ""
        raise ValueError(
            f"{len(fitting)} sheets could hold the claims; pass "
            + " or ".join(f"amount={f'{sheet}!{column}'!r}" for sheet in fitting)
        )
    return longest


def _extract(
    table: Table,
    amount: str | int | None,
    date: str | int | None,
    dayfirst: bool | None,
    decimal: str | None,
) -> tuple[Claims, list[str]]:
    """The claims of a table, and what its owner should be told."""
    cells, lines = table.body.cells, table.body.lines
    if (broken := table.broken_rows(None)).mean() > 0.5:
        raise ValueError(
            f"most rows, such as line {lines[broken.argmax()]}, have more cells than the header; "
            "name every column, and put amounts that have commas in quotation marks"
        )
    amount_column, date_column = choose_columns(table, amount, date)
    broken = table.broken_rows(amount_column)
    texts = cells[:, amount_column].tolist()
    intact = ["" if cut else text for cut, text in zip(broken.tolist(), texts, strict=True)]
    values = read_amounts(intact, lines, decimal)
    dates = None
    if date_column is not None:
        dates = read_dates(cells[:, date_column].tolist(), lines, dayfirst)
        if np.isnat(dates).all() and date is not None:
            raise ValueError(
                f"date={date!r} holds no full dates (line {lines[0]} has "
                f"{cells[0, date_column]!r}); leave it out and pass years= to .process()"
            )

    undated = dates is None or np.isnat(dates).all()
    reasons = {
        row: _BROKEN if broken[row] else _fault(values[row], texts[row])
        for row in np.flatnonzero(~(values > 0)).tolist()
    }
    headings = find_year_headings(table, values)
    values[list(headings)] = 0  # no total counts them
    reasons |= headings | find_totals(table, values, None if undated else dates)
    kept = np.delete(np.arange(len(values)), list(reasons))
    skipped = [Skipped(line, "above the header", "") for line in table.stray_lines] + [
        Skipped(int(lines[row]), reasons[row], texts[row].removesuffix("e0"))
        for row in sorted(reasons)
    ]
    if not kept.size:
        raise ValueError(f"column {table.label(amount_column)} has no claim: {_listing(skipped)}")

    notes = []
    if faults := [row for row in skipped if row.reason != TOTAL]:
        notes.append(f"left out {_count(len(faults), 'row')} (see .skipped): {_listing(faults)}")
    if dates is not None and (blank := kept[np.isnat(dates[kept])]).size:
        notes.append(
            f"Kept {_count(blank.size, 'claim')} without a readable date: "
            f"{_line_numbers(lines[blank].tolist())}"
        )
    for column in range(cells.shape[1]):
        if not _CURRENCIES.intersection(table.body.sample(column)):
            continue
        if len(codes := _CURRENCIES.intersection(cells[kept, column])) > 1:
            notes.append(
                f"Column {table.label(column)} names several currencies "
                f"({', '.join(sorted(codes))}); the amounts are not converted"
            )
    return Claims(values[kept], None if undated or dates is None else dates[kept], skipped), notes


def _fault(value: float, text: str) -> str:
    if np.isnan(value):
        return "unreadable amount" if text else "empty amount"
    return "negative amount" if value < 0 else "zero amount"


def _count(count: int, noun: str) -> str:
    return f"{count:,} {noun}{'s' * (count != 1)}"


def _line_numbers(lines: list[int]) -> str:
    more = f" and {len(lines) - 10:,} more" if len(lines) > 10 else ""
    return f"line{'s' * (len(lines) > 1)} {', '.join(map(str, lines[:10]))}{more}"


def _listing(skipped: list[Skipped]) -> str:
    by_reason: dict[str, list[int]] = {}
    for line, reason, _ in skipped:
        by_reason.setdefault(reason, []).append(line)
    return "; ".join(f"{_line_numbers(lines)}, {reason}" for reason, lines in by_reason.items())
