"""Amounts of money as they are written: decimal marks, thousands and currency signs."""

import re
import unicodedata
from math import isnan, nan
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ruinbook.data.shapes import by_shape, plain

_CODES = """
    AED ARS AUD BDT BEF BGN BHD BMD BRL CAD CHF CLP CNY COP CZK DEM DKK EGP EUR FRF GBP GHS HKD
    HRK HUF IDR ILS INR ISK JOD JPY KES KRW KWD KZT LKR MAD MXN MYR NGN NLG NOK NZD OMR PEN PHP
    PKR PLN QAR RMB RON RSD RUB SAR SEK SGD THB TND TRY TWD UAH USD VND XAF XOF ZAR
"""
_NAMES = "kr dkr nkr skr fr sfr zł kč ft lei лв руб р грн tl r rs rm rp dm 円 元 원 \\ euro euros"
CURRENCY_CODES, _LOCAL_NAMES = frozenset(_CODES.split()), frozenset(_NAMES.split())
_SIGNS_OF = {  # a sign may serve several currencies; Japanese Windows saves ¥ as a backslash
    "eur": "€ euro euros", "gbp": "£", "usd": "$ us$", "cad": "$", "aud": "$", "chf": "fr sfr",
    "dkk": "kr dkr", "nok": "kr nkr", "sek": "kr skr", "inr": "₹ rs", "jpy": "¥ 円 \\",
    "cny": "¥ 元 rmb", "pln": "zł", "czk": "kč", "brl": "r$", "rub": "₽ руб р",
}  # fmt: skip


def _number(mark: str, groups: str) -> re.Pattern[str]:
    # Groups are of three digits, or of two and then three, as in India.
    grouped = rf"[1-9]\d{{0,2}}(?:[{groups}]\d{{3}})+|[1-9]\d?(?:[{groups}]\d\d)+[{groups}]\d{{3}}"
    return re.compile(rf"(?:\d+|{grouped})(?:[{mark}]\d*)?(?:[eE][-+]?\d+)?|[{mark}]\d+")


_FORMS = {".": _number(".", ", '"), ",": _number(",", ". '")}
_EXPONENT = re.compile(r"\d+(?:\.\d+)?[eE][-+]?\d+")  # means the same under either mark
_PARTS = re.compile(r"(\D*?)([.,]?\d(?:[\d.,' ]*\d)?(?:[eE][-+]?\d+)?)(?:[.,/]-{1,2}|[.,])?(\D*)")
_SIGNS = str.maketrans("", "", "()+-'=\" .")


def is_currency(text: str) -> bool:
    """Whether the text is a currency's sign (€, R$), code (EUR) or local name (kr)."""
    if text.upper() in CURRENCY_CODES or text.lower() in _LOCAL_NAMES:
        return True
    prefix = text[:-1]
    country = not prefix or (len(prefix) <= 2 and prefix.isupper() and text[-1] == "$")
    return bool(text) and country and unicodedata.category(text[-1]) == "Sc"


class _Reading(NamedTuple):
    point: float = nan  # the value if the decimal mark is a point; NaN if it cannot be
    comma: float = nan
    currency: str = ""
    digits: slice = slice(0)


def _value(digits: str, mark: str) -> float:
    bare = digits.replace(" ", "").replace("'", "")
    if mark == "." or ("e" in bare.lower() and "," not in bare):
        return float(bare.replace(",", ""))
    return float(bare.replace(".", "").replace(",", "."))


def _read(text: str) -> _Reading:
    if len(text) > 60 or not (parts := _PARTS.fullmatch(text)):
        return _Reading()
    before, digits, after = parts.groups()
    if digits[0] == "." and before[-1:].isalpha():  # the point of "Fr.50" ends an abbreviation
        digits = digits[1:]
    # A code page that lacks a currency's sign, such as ₹, saves it as a question mark.
    currency = (before.replace("?", "") + after).translate(_SIGNS)
    if currency and not is_currency(currency):
        return _Reading()
    sign = -1 if "-" in before + after or ("(" in before and ")" in after) else 1
    point, comma = (
        sign * _value(digits, mark)
        if form.fullmatch(digits) or _EXPONENT.fullmatch(digits)
        else nan
        for mark, form in _FORMS.items()
    )
    return _Reading(point, comma, currency, slice(parts.end(2) - len(digits), parts.end(2)))


def is_number(text: str) -> bool:
    """Whether the text is a number under either decimal mark."""
    reading = _read(plain(text))
    return not (isnan(reading.point) and isnan(reading.comma))


def read_amounts(cells: list[str], lines: NDArray, decimal: str | None) -> NDArray[np.float64]:
    """A column's values, NaN where unreadable, under the one decimal mark that fits them."""
    texts, shapes, index = by_shape(cells)
    readings = [_read(shape) for shape in shapes]
    point, comma, currencies = (np.array([each[k] for each in readings]) for k in range(3))

    def example(marked: NDArray) -> str:
        row = marked[index].argmax()
        return f"{cells[row]!r} on line {lines[row]}"

    named = sorted(set(currencies.tolist()) - {""})
    if named and not set.intersection(*map(_currencies, named)):
        examples = ", ".join(example(currencies == sign) for sign in named)
        raise ValueError(f"the amounts mix currencies ({examples}); convert them to one")

    needs = {".": ~np.isnan(point) & np.isnan(comma), ",": np.isnan(point) & ~np.isnan(comma)}
    shown = [mark for mark in needs if needs[mark].any()]
    doubtful = ~np.isnan(point) & ~np.isnan(comma) & (point != comma)
    remedy = "pass decimal='.' or decimal=',' to name the decimal mark"
    if decimal is None:
        if len(shown) == 2:
            raise ValueError(
                f"the amounts mix decimal points ({example(needs['.'])}) and decimal commas "
                f"({example(needs[','])}); correct the file, or {remedy} and leave out the rest"
            )
        if shown:
            decimal = shown[0]
        elif doubtful.any() and not (
            decimal := _mark_of_whole_amounts(point[index], comma[index], named)
        ):
            one, other, *_ = _read(texts[doubtful[index].argmax()])
            raise ValueError(
                f"the amounts are ambiguous: {example(doubtful)} could be {one:g} or {other:g}; "
                + remedy
            )
    elif shown and decimal not in shown and not doubtful.any():
        raise ValueError(f"decimal={decimal!r} does not fit {example(needs[shown[0]])}")

    mark = decimal or "."
    signs = np.sign(point if mark == "." else comma)
    spans = [
        None if isnan(sign) else each.digits for sign, each in zip(signs, readings, strict=True)
    ]
    sizes = [
        _value(text[span], mark) if (span := spans[shape]) else nan
        for text, shape in zip(texts, index, strict=True)
    ]
    return np.where(np.isinf(sizes), nan, signs[index] * sizes)


def _currencies(sign: str) -> set[str]:
    """The currencies that a sign or code may stand for."""
    sign = sign.lower()
    return {sign} | {code for code, signs in _SIGNS_OF.items() if sign in signs.split()}


def _mark_of_whole_amounts(point: NDArray, comma: NDArray, signs: list[str]) -> str | None:
    """The decimal mark that a column such as 950, 1,234, 12,500 implies, if it implies one.

    Were these decimals, a format that keeps the zeros of 12,500 would have written 950,000, and
    one that drops them would leave few whole numbers. Nor is $1,234 or 1.234 € a decimal.
    """
    point, comma = np.abs(point), np.abs(comma)
    bare, doubtful = point[point == comma], (point < comma) | (point > comma)
    grouped = np.maximum(point, comma)[doubtful]
    whole = 100 <= bare.max(initial=0) < 1000 and (bare.size > 1 or (grouped % 10 == 0).any())
    for mark, values, customary in ((".", point, "$£¥円\\₹"), (",", comma, "€")):
        if (values[doubtful] == grouped).all() and (whole or set(signs) & set(customary)):
            return mark
    return None
