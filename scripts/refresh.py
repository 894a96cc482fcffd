"""Execute notebooks and store their outputs, with nothing in the file that varies between runs.

python scripts/refresh.py                            every chapter
python scripts/refresh.py chapters/classical.ipynb   one of them
python scripts/refresh.py draft/classical.md         a MyST text notebook, into chapters/
"""

import argparse
import re
import sys
import time
from pathlib import Path

import jupytext
import nbformat
from nbclient import NotebookClient
from nbclient.exceptions import CellExecutionError

CHAPTERS = Path(__file__).resolve().parents[1] / "chapters"
METADATA = {
    "kernelspec": {"display_name": "Python 3", "language": "python", "name": "python3"},
    "language_info": {"name": "python", "pygments_lexer": "ipython3"},
}


def refresh(source: Path, target: Path) -> None:
    notebook = jupytext.read(source)
    notebook.metadata = nbformat.from_dict(METADATA)
    NotebookClient(
        notebook,
        timeout=600,
        coalesce_streams=True,
        resources={"metadata": {"path": target.parent}},
    ).execute()
    notebook.metadata = nbformat.from_dict(METADATA)
    notebook.nbformat_minor = 5
    glued: dict[str, str] = {}
    for number, cell in enumerate(notebook.cells):
        cell.id = f"cell-{number}"
        cell.metadata = {k: v for k, v in cell.metadata.items() if k in ("tags", "mystnb") and v}
        if cell.cell_type == "code":
            fold(cell)
            glued.update(glued_by(cell))
        else:
            store_quoted_numbers(cell, glued)
    # Ordinary JSON indentation would give each number of a slider a line of its own.
    text = re.sub(
        r"\[(?:\n +(?:-?\d[\d.e+-]*|null),?)+\n +\]",
        lambda numbers: "".join(numbers[0].split()),
        nbformat.writes(notebook),
    )
    target.write_text(text + "\n", encoding="utf-8", newline="\n")


def fold(cell: nbformat.NotebookNode) -> None:
    """Fold in JupyterLab what the book folds."""
    if {"hide-input", "remove-input"} & set(cell.metadata.get("tags", ())):
        cell.metadata["jupyter"] = {"source_hidden": True}


def glued_by(cell: nbformat.NotebookNode) -> dict[str, str]:
    return {
        output.metadata.scrapbook.name: next(iter(output.data.values()))
        for output in cell.outputs
        if "scrapbook" in output.get("metadata", {})
    }


def store_quoted_numbers(cell: nbformat.NotebookNode, glued: dict[str, str]) -> None:
    """Store the numbers that the prose quotes where JupyterLab looks for them before a run."""
    for name in re.findall(r"\{eval\}`glued\.(\w+)`", cell.source):
        if name not in glued:
            raise LookupError(f"the prose quotes glued.{name}, but no cell above it glues {name!r}")
        result = {"status": "ok", "data": {"text/plain": glued[name]}, "metadata": {}}
        cell.metadata.setdefault("user_expressions", []).append(
            {"expression": f"glued.{name}", "result": result}
        )


def main() -> None:
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("notebooks", nargs="*", type=Path)
    for source in parser.parse_args().notebooks or sorted(CHAPTERS.glob("*.ipynb")):
        target = source if source.suffix == ".ipynb" else CHAPTERS / f"{source.stem}.ipynb"
        began = time.perf_counter()
        try:
            refresh(source, target)
        except (CellExecutionError, LookupError) as error:
            sys.exit(f"{source}: {error}")
        seconds = time.perf_counter() - began
        print(f"{target.name}: {seconds:.1f} s, {target.stat().st_size // 1000} kB")


if __name__ == "__main__":
    main()
