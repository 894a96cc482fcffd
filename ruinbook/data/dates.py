"""Dates as they are written: ISO, day or month first, named months, and serial numbers."""

import datetime
import re
from collections.abc import Iterable
from functools import cache

import numpy as np
from numpy.typing import NDArray

from ruinbook.data.extra import library
from ruinbook.data.shapes import by_shape, distinct, plain
from ruinbook.data.words import fold

_NO_DAY = np.iinfo(np.int64).min  # NaT, seen as an integer
_UNIX_EPOCH = datetime.date(1970, 1, 1).toordinal()
_SPREADSHEET_EPOCH = -25569  # 30 December 1899
_YEARS = range(1901, 2200)  # 1900-01-01 and 9999-12-31 are what databases write for "unknown"

_TIME = re.compile(
    r"(?:T|:|,? +(?:(?:at|à|um|kl\.?) +)?)\d\d?[:h]\d\d(?::\d\d(?:[.,]\d+)?)?"
    r"(?: ?[apAP]\.?[mM]\.?| Uhr)?(?: ?(?:Z|[A-Z]{3,4}))?(?: ?[-+]\d\d(?::?\d\d)?)?(?= \d{4}$|$)"
    r"|(?: kl\.?)? \d\d?\.\d\d(?:\.\d\d)?$| ?\(\w{1,3}\)$"  # or a weekday in brackets
)
_ERAS = {"R": 2018, "令和": 2018, "H": 1988, "平成": 1988}  # the year before a Japanese era's first
_ERA_YEAR = re.compile(rf"({'|'.join(_ERAS)})(\d\d?|元)(?=[./年])")
_YEAR_FIRST = re.compile(r"(\d{4}) ?[-/.年년] ?(\d\d?) ?[-/.月월] ?(\d\d?) ?[.日일]?")
_COMPACT = re.compile(r"(\d{4})(\d\d)(\d\d)(?:\.0+)?")
_YEAR_LAST = re.compile(r"(\d\d?)([-/.]) ?(\d\d?)\2 ?(\d{4}|\d\d)\.?")
# Spreadsheet days from 1971 on. Smaller numbers may be R's days, which count from 1970.
_SERIAL = re.compile(r"((?:2[6-9]|[3-6]\d)\d{3})(?:[.,]\d+(?:e0)?)?")
_FILLER = re.compile(r"(?<=\d)(?:st|nd|rd|th|er|o)\b|\b(?:of|de|del|den|г|года|r)\b|\bd'")
_WEEKDAY = r"(?:[^\W\d]+\W+)?"
_MONTH = r"(?P<month>[^\W\d]{3,})"
_NAMED = [
    re.compile(rf"{_WEEKDAY}(?P<day>\d\d?)\W*{_MONTH}\W*(?P<year>\d{{4}}|\d\d)\W*"),
    re.compile(rf"{_WEEKDAY}{_MONTH}\W*(?P<day>\d\d?)\W*[-/. ](?P<year>\d{{4}}|\d\d)"),
    re.compile(rf"(?P<year>\d{{4}})\W*{_MONTH}\W*(?P<day>\d\d?)\W*"),
]
_MONTHS = "january february march april may june july august september october november december"
_ENGLISH = {name[:size]: i + 1 for i, name in enumerate(_MONTHS.split()) for size in (3, 4, 9)}
_LANGUAGES = "bg ca cs da de el es et fi fr hr hu id is it lt lv nb nl pl pt ro ru sk sl sv tr uk"

# The year, then the month and the day as read day-first, and whether the two may change places.
_Parts = tuple[str, str, str, bool]


def _parts(text: str) -> _Parts | None:
    if len(text) > 60:
        return None
    if era := _ERA_YEAR.match(text):
        text = f"{_ERAS[era[1]] + int(era[2].replace('元', '1'))}{text[era.end() :]}"
    if found := _YEAR_FIRST.fullmatch(text) or _COMPACT.fullmatch(text):
        return found[1], found[2], found[3], False
    if found := _YEAR_LAST.fullmatch(text):
        return found[4], found[3], found[1], True
    words = _FILLER.sub(" ", fold(text))
    for pattern in _NAMED:
        if found := pattern.fullmatch(words):
            return found["year"], found["month"], found["day"], False
    return None


def _time_span(text: str) -> tuple[int, int]:
    found = _TIME.search(text) if 10 < len(text) <= 60 else None
    return found.span() if found else (0, 0)


def looks_like_date(text: str) -> bool:
    """Whether the text has the shape of a date. Bare numbers are left to `is_day_number`."""
    text = plain(text)
    start, stop = _time_span(text)
    parts = None if _COMPACT.fullmatch(text) else _parts(text[:start] + text[stop:])
    return parts is not None and _may_be_month(parts[1])


def _may_be_month(word: str) -> bool:
    """Tells 12-Okt-2021 from a reference such as 12-CLM-2021."""
    if word.isdecimal() or word in _ENGLISH:
        return True
    try:
        return any(word in _month_names(language) for language in _LANGUAGES.split())
    except ImportError:  # `read_dates` names the missing library, if this column is needed
        return True


def is_year(values: NDArray) -> NDArray:
    """Which numbers could be the year of a claim."""
    return (values >= 1950) & (values <= 2100) & (values % 1 == 0)


def is_day_number(text: str, serial: bool) -> bool:
    """Whether the text is a date such as 20240131 or, if `serial`, such as 45322."""
    if found := _COMPACT.fullmatch(text):
        return _day(found[1], int(found[2]), int(found[3])) != _NO_DAY
    return serial and bool(_SERIAL.fullmatch(text))


def _day(year: str, month: int, day: int) -> int:
    number = int(year)
    if len(year) <= 2:
        number += 1900 if number >= 69 else 2000  # the POSIX rule
    if number not in _YEARS:
        return _NO_DAY
    try:
        return datetime.date(number, month, day).toordinal() - _UNIX_EPOCH
    except ValueError:
        return _NO_DAY


@cache
def _month_names(language: str) -> dict[str, int]:
    calendar = library("babel", "month names other than English").Locale(language).months
    names = [
        (re.findall(r"\w+", fold(name))[-1], number)
        for context in ("format", "stand-alone")
        for width in ("wide", "abbreviated")
        for number, name in calendar[context][width].items()
    ]
    if language == "de":
        names += [("mrz", 3), ("janner", 1)]  # Excel's March, and Austria's January
    # Programs abbreviate in their own ways, so any start that fits only one month will do.
    starts: dict[str, set[int]] = {}
    for name, number in names:
        for letters in range(3, len(name) + 1):
            starts.setdefault(name[:letters], set()).add(number)
    return {start: min(months) for start, months in starts.items() if len(months) == 1}


def _months(words: Iterable[str]) -> dict[str, int]:
    """The month that each word names, in the language that knows most of them."""
    words = set(words)
    if len(words - _ENGLISH.keys()) <= len(words) // 13:  # twelve months and a slip are English
        return _ENGLISH
    known = [
        {word: names[word] for word in words & names.keys()}
        for names in (_ENGLISH, *map(_month_names, _LANGUAGES.split()))
    ]
    best = max(known, key=len)
    for rival in known:
        for word in rival.keys() & best.keys():
            if len(rival) == len(best) and rival[word] != best[word]:
                raise ValueError(
                    f"{word!r} is month {best[word]} in one language and {rival[word]} in "
                    "another; save the dates as 2024-01-31"
                )
    return _ENGLISH | best


def read_dates(cells: list[str], lines: NDArray, dayfirst: bool | None) -> NDArray[np.datetime64]:
    """A column's dates, NaT where unreadable, in the one order of day and month that fits."""
    # A million claims fall on a few thousand days, so each day is parsed once.
    written, cell_of = distinct(cells)
    timed, shapes, shape_of = by_shape(written)
    spans = map([_time_span(shape) for shape in shapes].__getitem__, shape_of)
    texts, text_of = distinct([t[:a] + t[b:] for t, (a, b) in zip(timed, spans, strict=True)])
    index = np.array(text_of)[cell_of]
    parts = [_parts(text) for text in texts]
    months = _months(part[1] for part in parts if part and not part[1].isdecimal())
    days = np.full((len(texts), 3), _NO_DAY)  # read day first, month first and year first
    for row, (text, part) in enumerate(zip(texts, parts, strict=True)):
        if part:
            year, name, day, swaps = part
            month = int(name) if name.isdecimal() else months.get(name, 0)
            days[row, :2] = _day(year, month, int(day))
            if swaps:
                days[row, 1:] = _day(year, int(day), month), _day(day, month, int(year))
        elif serial := _SERIAL.fullmatch(text):
            days[row, :2] = int(serial[1]) + _SPREADSHEET_EPOCH
    by_day, by_month, by_year = days.T

    def example(marked: NDArray) -> str:
        row = marked[index].argmax()
        return f"{cells[row]!r} on line {lines[row]}"

    needs = {
        True: (by_day != _NO_DAY) & (by_month == _NO_DAY),
        False: (by_day == _NO_DAY) & (by_month != _NO_DAY),
    }
    shown = [order for order in needs if needs[order].any()]
    remedy = "pass dayfirst=True or dayfirst=False"
    if dayfirst is None:
        if len(shown) == 2:
            raise ValueError(
                f"the dates mix day-first ({example(needs[True])}) and month-first "
                f"({example(needs[False])}); correct the file, or {remedy}"
            )
        if not shown and (by_day != by_month).any():
            raise ValueError(
                "every date could be day-first or month-first, such as "
                f"{example(by_day != by_month)}; {remedy}"
            )
        if _year_may_be_first(by_day, by_year):
            raise ValueError(
                f"dates such as {example(by_year != _NO_DAY)} may begin with the year; save "
                "them with four-digit years, or pass dayfirst=True if they begin with the day"
            )
        settled = (by_year == _NO_DAY) & (by_day != _NO_DAY) & (by_day == by_month)
        if shown and _half_converted(by_day[settled], needs[shown[0]], by_day != by_month):
            raise ValueError(
                f"every date past the twelfth is text, such as {example(needs[shown[0]])}, so a "
                f"spreadsheet may have swapped day and month in {example(settled)} and the rest; "
                f"import the file again, or pass dayfirst={shown[0]} to take them as they stand"
            )
        dayfirst = shown != [False]
    elif shown and dayfirst not in shown:
        raise ValueError(f"dayfirst={dayfirst} does not fit {example(needs[shown[0]])}")
    return (by_day if dayfirst else by_month)[index].view("datetime64[D]")


def _half_converted(settled: NDArray, past_twelfth: NDArray, either_order: NDArray) -> bool:
    """A spreadsheet set to the wrong order converts the dates it can, and leaves the others."""
    days = settled.view("datetime64[D]")
    early = (days - days.astype("datetime64[M]")).astype(int) < 12
    enough = min(early.size, past_twelfth.sum()) >= 3
    return bool(enough and early.all() and (past_twelfth == either_order).all())


def _year_may_be_first(by_day: NDArray, by_year: NDArray) -> bool:
    """Dates such as 24-01-31, read day first, scatter over decades that the file never had."""
    read = by_day != _NO_DAY
    if not read.any() or (by_year[read] == _NO_DAY).any():
        return False
    return bool(np.ptp(by_day[read]) > max(3653, 2 * np.ptp(by_year[read])))
