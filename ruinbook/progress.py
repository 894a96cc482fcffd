"""A progress bar for someone who is watching, which leaves nothing behind."""

import math
import sys
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from typing import Any

# Runs shorter than this, in seconds, show no bar unless asked to.
PATIENCE = 1.5


class _NotebookLine:
    """A stream that rewrites one notebook output. Text sent to stderr could not be taken back."""

    encoding = "utf-8"

    def __init__(self) -> None:
        self._output: Any = None

    def write(self, text: str) -> None:
        bundle = {"text/plain": text.strip()} if text.strip() else {}
        if self._output is not None:
            self._output.update(bundle, raw=True)
        elif bundle:
            display = sys.modules["IPython.display"].display
            self._output = display(bundle, raw=True, display_id=True)

    def flush(self) -> None:
        pass


def _kernel() -> Any:
    """The Jupyter kernel that runs this process, if there is one."""
    ipython = sys.modules.get("IPython")
    return getattr(ipython and ipython.get_ipython(), "kernel", None)


def _is_watched() -> bool:
    if kernel := _kernel():
        # A live front end offers to take input. nbclient, nbval and the book's build do not.
        request = kernel.get_parent() if hasattr(kernel, "get_parent") else {}
        return bool(request.get("content", {}).get("allow_stdin"))
    return sys.stderr is not None and sys.stderr.isatty()


class _Bar:
    """Counts from the start, but draws nothing and imports nothing until its time has come."""

    def __init__(self, total: int, unit: str, delay: float) -> None:
        self.total, self.unit, self.done = total, unit, 0.0
        self._due = time.monotonic() + delay
        self._line: Any = None

    def refresh(self) -> None:
        if time.monotonic() < self._due:
            return
        if self._line is None:
            from tqdm import tqdm

            self._line = tqdm(
                total=self.total,
                initial=int(self.done),
                unit=f" {self.unit}",
                unit_scale=self.total >= 1000,
                miniters=0,
                leave=False,
                file=_NotebookLine() if _kernel() else sys.stderr,
            )
        self._line.update(int(self.done) - self._line.n)

    def close(self) -> None:
        if self._line is not None:
            self._line.close()


_current: ContextVar[_Bar | None] = ContextVar("bar", default=None)


@contextmanager
def working(total: int, unit: str, shown: bool | None = None) -> Iterator[Callable[[float], None]]:
    """Yield a function to call with how many of the `total` are done.

    Work inside other work shares its bar, and moves it if both count the same `unit`.
    """
    outer = _current.get()
    delay = 0 if shown else PATIENCE if shown is None and not outer and _is_watched() else math.inf
    bar = outer or _Bar(total, unit, delay)

    def report(done: float) -> None:
        if unit == bar.unit:
            bar.done = max(bar.done, bar.total - (total - done))
        bar.refresh()

    token = _current.set(bar)
    try:
        bar.refresh()
        yield report
    finally:
        _current.reset(token)
        if not outer:
            bar.close()


def still_working() -> None:
    """Keep the bar alive from inside a long step."""
    if bar := _current.get():
        bar.refresh()


def batches(length: int, size: int) -> Iterator[slice]:
    """Slices of `size` items, or of one at least, that cover `length` and keep the bar alive."""
    size = max(size, 1)
    for first in range(0, length, size):
        yield slice(first, first + size)
        still_working()
