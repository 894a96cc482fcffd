"""Make an executed chapter read in JupyterLab as it does in the book.

JupyterLab knows nothing of the book's cell metadata, glue or page names. Each function here
repeats one of them in a form that it does know, and changes nothing in the built page.
"""

import re
from pathlib import Path

from nbformat import NotebookNode
from nbformat.v4 import new_markdown_cell

CHAPTERS = Path(__file__).resolve().parents[1] / "chapters"
CAPTION_TAG = "caption"


def prepare(notebook: NotebookNode) -> None:
    notebook.cells = with_captions(notebook.cells)
    fold(notebook.cells)
    store_quoted_numbers(notebook.cells)
    for cell in notebook.cells:
        if cell.cell_type == "markdown":
            cell.source = link_to_files(cell.source)


def with_captions(cells: list[NotebookNode]) -> list[NotebookNode]:
    """Follow each figure and table by its caption, in a cell that the book leaves out."""
    result = []
    for cell in cells:
        if CAPTION_TAG in cell.metadata.get("tags", ()):
            continue
        result.append(cell)
        figure = cell.metadata.get("mystnb", {}).get("figure", {})
        if "name" in figure and "caption" in figure:
            is_table = any("text/markdown" in output.get("data", {}) for output in cell.outputs)
            source = (
                f":::{{figure}}\n:label: {figure['name']}\n"
                f":kind: {'table' if is_table else 'figure'}\n\n{figure['caption'].strip()}\n:::"
            )
            tags = ["remove-cell", CAPTION_TAG]
            result.append(new_markdown_cell(source, metadata={"tags": tags}))
    return result


def fold(cells: list[NotebookNode]) -> None:
    """Fold the code that the book folds or leaves out, and the solutions' code and output."""
    in_solution = False
    for cell in cells:
        if cell.cell_type == "markdown":
            for gate in re.findall(r"\{solution-(start|end)\}", cell.source):
                in_solution = gate == "start"
        elif in_solution:
            cell.metadata["jupyter"] = {"source_hidden": True, "outputs_hidden": True}
        elif {"hide-input", "remove-input", "remove-cell"} & set(cell.metadata.get("tags", ())):
            cell.metadata["jupyter"] = {"source_hidden": True}


def store_quoted_numbers(cells: list[NotebookNode]) -> None:
    """Store the numbers that the prose quotes where JupyterLab looks for them before a run."""
    glued = {}
    for cell in cells:
        for output in cell.get("outputs", ()):
            if "scrapbook" in output.get("metadata", {}):
                glued[output.metadata.scrapbook.name] = next(iter(output.data.values()))
        cell.metadata.pop("user_expressions", None)
        for name in re.findall(r"\{eval\}`glued\.(\w+)`", cell.source):
            if name not in glued:
                raise LookupError(f"the prose quotes glued.{name}, but no cell above it glues that")
            result = {"status": "ok", "data": {"text/plain": glued[name]}, "metadata": {}}
            cell.metadata.setdefault("user_expressions", []).append(
                {"expression": f"glued.{name}", "result": result}
            )


def link_to_files(text: str) -> str:
    """Turn {doc}`words <page>` into a link to the page's file, which both can follow."""

    def link(role: re.Match[str]) -> str:
        file = next(CHAPTERS.glob(f"{role[2]}.*"), None)
        return f"[{role[1]}]({file.name})" if file else role[0]

    return re.sub(r"\{doc\}`([^`<]+?)\s*<([\w-]+)>`", link, text)
