"""A progress bar for someone who is watching, which leaves nothing behind."""

import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager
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


@contextmanager
def progress_bar(paths: int, progress: bool | None) -> Iterator[Callable[[float], object]]:
    """Yield a function to call with the number of paths done so far."""
    if not (_is_watched() if progress is None else progress):
        yield lambda done: None
        return
    from tqdm import tqdm

    stream: Any = _NotebookLine() if _kernel() else sys.stderr
    delay = 0 if progress else PATIENCE
    with tqdm(
        total=paths, unit=" paths", unit_scale=True, leave=False, delay=delay, file=stream
    ) as bar:
        yield lambda done: bar.update(int(done) - bar.n)
