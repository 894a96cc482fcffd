"""Find the reader's own Chromium or Chrome, for the PDF and the browser test."""

import os
import shutil

NAMES = (
    "chromium",
    "chromium-browser",
    "google-chrome",
    "/Applications/Google Chrome.app/Contents/MacOS/Google Chrome",
    r"C:\Program Files\Google\Chrome\Application\chrome.exe",
)
MISSING = "no Chromium or Chrome was found: install one, or give its path in RUINBOOK_BROWSER"

# Resolves once MathJax has typeset the page, where the page has mathematics, and the fonts are in.
TYPESET = "async () => { await window.MathJax?.startup?.promise; await document.fonts.ready; }"


def find_browser() -> str | None:
    chosen = os.environ.get("RUINBOOK_BROWSER")
    return next(filter(None, map(shutil.which, [chosen] if chosen else NAMES)), None)
