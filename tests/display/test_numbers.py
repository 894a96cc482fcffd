import numpy as np
import pytest

from ruinbook.display import glue
from ruinbook.display.numbers import format_number


@pytest.mark.parametrize(
    ("value", "spec", "text"),
    [
        (np.float64(1 / 3), None, "0.333333"),
        (np.array(2.5e10), ".1e", "2.5 × 10¹⁰"),
        (-1e-18, ".1%", "0.0%"),
        (np.inf, ".2f", "∞"),
        (np.nan, ".2f", "–"),
        (1 - 2j, ".1f", "1.0 − 2.0i"),
        (np.True_, None, "yes"),
        ("two-sided", ".2f", "two-sided"),
    ],
)
def test_formats(value, spec, text):
    assert format_number(value, spec) == text


def test_round_off_does_not_decide_a_tie():
    assert {format_number(0.125 + noise, ".2f") for noise in (-1e-16, 0, 1e-16)} == {"0.13"}


def test_a_name_that_the_prose_could_not_quote_is_refused():
    with pytest.raises(ValueError, match="'cl-psi'"):
        glue("cl-psi", 1.0)
