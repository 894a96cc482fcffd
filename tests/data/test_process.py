"""From the claims of a file to a claims process."""

import json
from pathlib import Path

import numpy as np
import pytest
from scipy import stats

import ruinbook as rb

CHAPTERS = Path(__file__).parents[2] / "chapters"
LEAP_YEAR = "2020-12-31,10\n2020-01-01,2\n2020-06-01,6\n"


def test_rate_counts_both_end_days(read):
    assert read(LEAP_YEAR).process().rate == pytest.approx(3 / (366 / 365.25), rel=1e-14)
    assert read(LEAP_YEAR).process(years=6).rate == 0.5


def test_process_has_the_mean_of_the_amounts(read):
    model = rb.LevyModel(premium=24, claims=read(LEAP_YEAR).process(years=1))
    assert rb.ruin_probability(model, 0) == pytest.approx(18 / 24)


@pytest.mark.parametrize("years", [None, 0, -1, np.nan, np.inf, "3"])
def test_years_must_be_known_and_positive(read, years):
    with pytest.raises((ValueError, TypeError), match="years"):
        read("5\n70").process(years)


def test_mistyped_year_is_noticed(read):
    dates = [*(np.datetime64("2021-01-01") + 9 * np.arange(40)), "2012-03-04"]
    claims = read("".join(f"{date},5.5\n" for date in dates))
    with pytest.warns(UserWarning, match="between 2012-03-04 and 2021-01-01"):
        claims.process()


def test_one_date_for_every_claim_is_noticed(read):
    with pytest.warns(UserWarning, match="every claim is dated 2021-12-31"):
        read("2021-12-31,5\n2021-12-31,70").process()


def test_shipped_sample_is_what_the_chapter_generates():
    cells = json.loads((CHAPTERS / "own-claims.ipynb").read_text(encoding="utf-8"))["cells"]
    sources = ("".join(cell["source"]) for cell in cells)
    names = {"np": np, "stats": stats, "file": None}
    exec(next(source for source in sources if "def generated_sample" in source), names)
    assert (CHAPTERS / "data/generated-claims.csv").read_text() == names["generated_sample"]()
