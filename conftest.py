"""Settings for nbval, here at the top so that they reach chapters/."""

import pytest


def pytest_collectstart(collector: pytest.Collector) -> None:
    # A slider's text summary guards its data, and does not trip on round-off as the data would.
    if hasattr(collector, "skip_compare"):
        collector.skip_compare += ("application/vnd.plotly.v1+json",)
