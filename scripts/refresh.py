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

import for_lab
import jupytext
import nbformat
from for_lab import CHAPTERS
from nbclient import NotebookClient
from nbclient.exceptions import CellExecutionError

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
        extra_arguments=["--log-level=ERROR"],
        resources={"metadata": {"path": target.parent}},
    ).execute()
    notebook.metadata = nbformat.from_dict(METADATA)
    for cell in notebook.cells:
        cell.metadata = {k: v for k, v in cell.metadata.items() if k in ("tags", "mystnb") and v}
        if re.search(r"^setup\(\)", cell.source, re.MULTILINE):
            cell.metadata.setdefault("mystnb", {})["code_prompt_show"] = "Show the set-up"
    for_lab.prepare(notebook)
    write(notebook, target)


def write(notebook: nbformat.NotebookNode, target: Path) -> None:
    notebook.nbformat_minor = 5
    for number, cell in enumerate(notebook.cells):
        cell.id = f"cell-{number}"
    # Ordinary JSON indentation would give each number of a slider a line of its own.
    text = re.sub(
        r"\[(?:\n +(?:-?\d[\d.e+-]*|null),?)+\n +\]",
        lambda numbers: "".join(numbers[0].split()),
        nbformat.writes(notebook),
    )
    target.write_text(text + "\n", encoding="utf-8", newline="\n")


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
