"""Grouping cells by their shape, so that a million of them need only a few thousand parsings."""

import unicodedata
from typing import AnyStr

_ONES = bytes.maketrans(b"23456789", b"11111111")
_TYPOGRAPHY = {"’": "'", "‘": "'", "−": "-", "–": "-", "—": "-", "▲": "-", "△": "-"}
_INVISIBLE = dict.fromkeys("\u200b\u200e\u200f\ufeff", "")


def plain(text: str) -> str:
    """The text with ordinary digits, spaces, apostrophes and minus signs."""
    if text.isascii():
        return text
    for fancy, simple in (_TYPOGRAPHY | _INVISIBLE).items():
        text = text.replace(fancy, simple)
    return unicodedata.normalize("NFKC", text)


def distinct(texts: list[AnyStr]) -> tuple[list[AnyStr], list[int]]:
    """The different texts, and the position of each text among them."""
    positions = {text: position for position, text in enumerate(dict.fromkeys(texts))}
    return list(positions), list(map(positions.__getitem__, texts))


def by_shape(cells: list[str]) -> tuple[list[str], list[str], list[int]]:
    """The cells made plain, their shapes, and each cell's shape: that of 2,305 is 1,101."""
    joined = plain("\n".join([cell.replace("\n", " ") for cell in cells]))
    shapes, index = distinct(joined.encode().translate(_ONES).split(b"\n"))
    return joined.split("\n"), [shape.decode() for shape in shapes], index
