"""The cells that only JupyterLab shows: links in the order of the contents, and a notice."""

import os
import re
from pathlib import Path

import nbformat
from nbformat import NotebookNode
from nbformat.v4 import new_markdown_cell
from sphinx_external_toc.parsing import parse_toc_yaml

import markup
from runs import BOOK, ROOT

NOTICE_ID, LINKS_ID = "lab-notice", "lab-links"
NOTICE = (
    "***Choose Run → Run All Cells before anything else**, and again after a change: "
    "the sliders and the numbers in the text need it. "
    "The wording describes the default parameters.*"
)


def chapters() -> list[Path]:
    """The `.ipynb` notebooks in the contents, in their order, from the landing page on."""
    contents = parse_toc_yaml(ROOT / "_toc.yml")

    def from_page(name: str) -> list[str]:
        below = contents[name].child_files()
        pages = [name] + [page for child in below for page in from_page(child)]
        for pattern in contents[name].child_globs():
            pages += sorted(str(path.relative_to(BOOK)) for path in BOOK.glob(f"{pattern}.ipynb"))
        return pages

    names = from_page(contents.root.docname)
    paths = [BOOK / f"{name.removesuffix('.ipynb')}.ipynb" for name in names]
    return [path for path in dict.fromkeys(paths) if path.is_file()]


def _link(here: Path, there: Path) -> str:
    text = "\n".join(cell.source for cell in markup.prose(nbformat.read(there, 4)))
    title = re.search(r"(?m)^# (.+)", text)
    address = Path(os.path.relpath(there, here.parent)).as_posix().replace(" ", "%20")
    return f"[{title[1] if title else there.stem}]({address})"


def links(path: Path, order: list[Path]) -> str:
    """The landing page lists every chapter. A chapter names its neighbours."""
    place = order.index(path)
    if place == 0:
        lines = [f"{n}. {_link(path, chapter)}" for n, chapter in enumerate(order[1:], 1)]
        return "**The chapters, in order**\n\n" + "\n".join(lines)
    parts = [f"Previous: {_link(path, order[place - 1])}"]
    if place + 1 < len(order):
        parts.append(f"**Next: {_link(path, order[place + 1])}**")
    return " · ".join(parts)


def _lab_cell(name: str, text: str) -> NotebookNode:
    return new_markdown_cell(text, id=name, metadata={"tags": ["remove-cell"]})


def add_cells(notebook: NotebookNode, path: Path) -> None:
    """Put the notice first, if there are parameters, and the links last. Older ones go."""
    cells = []
    for cell in notebook.cells:
        if cell.get("id") not in (NOTICE_ID, LINKS_ID):
            cells.append(cell)
    if any("parameters" in cell.metadata.get("tags", []) for cell in cells):
        cells.insert(0, _lab_cell(NOTICE_ID, NOTICE))
    if path in (order := chapters()):
        cells.append(_lab_cell(LINKS_ID, links(path, order)))
    notebook.cells = cells
