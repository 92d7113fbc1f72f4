"""Numbers and links that read well in JupyterLab, turned into what Sphinx needs.

All other markup passes through untouched.
"""

import json
import re
from collections.abc import Callable

from nbformat import NotebookNode

QUOTED = "application/x.quoted"  # the output of `bookkit.quote`
NUMBER = re.compile(r"\{eval\}`(quote\.\w+)`")
LINK = re.compile(r"\[([^\[\]]+)\]\(([\w./-]+\.(?:ipynb|bib))#([\w-]+)\)")
CARD_LINK = re.compile(r"(?m)^(:link: [\w./-]+)\.ipynb$")
EQUATION = re.compile(r"\$\$ \(([\w-]+)\)")
FIGURE = re.compile(r":name: (fig-[\w-]+)")
MARKDOWN_SIGN = re.compile(r"[\\`*_$<\[\]|]")
IN_SHORT = "## In short\n"
ANSWER = "answer"  # the class of that cell's text on the site


class MarkupError(ValueError):
    pass


def prose(notebook: NotebookNode) -> list[NotebookNode]:
    return [cell for cell in notebook.cells if cell.cell_type == "markdown"]


def labels(notebook: NotebookNode) -> set[str]:
    """The names of a chapter's equations and figures."""
    text = "\n".join(cell.source for cell in prose(notebook))
    return {*EQUATION.findall(text), *FIGURE.findall(text)}


def quoted_numbers(executed: NotebookNode) -> dict[str, str]:
    """The text of each number that a chapter quotes, under its name in the prose.

    A number must come from a cell above its use, and from one only. Otherwise a reader who runs
    the cells in order would see the value of the run before.
    """
    known: dict[str, str] = {}
    for cell in executed.cells:
        for output in cell.get("outputs", []):
            quoted = json.loads(output.get("data", {}).get(QUOTED, "{}"))
            for name, text in quoted.items():
                if f"quote.{name}" in known:
                    raise MarkupError(f"{name} is quoted twice")
                known[f"quote.{name}"] = text
        if cell.cell_type == "markdown":
            missing = [name for name in NUMBER.findall(cell.source) if name not in known]
            if missing:
                raise MarkupError(f"no cell above quotes {', '.join(missing)}")
    return known


def store_numbers(executed: NotebookNode) -> None:
    """Keep the numbers where jupyterlab-myst looks for them until a cell is run."""
    known = quoted_numbers(executed)
    for cell in prose(executed):
        cell.metadata.pop("user_expressions", None)
        for name in dict.fromkeys(NUMBER.findall(cell.source)):
            result = {"data": {"text/plain": repr(known[name])}, "metadata": {}, "status": "ok"}
            stored = cell.metadata.setdefault("user_expressions", [])
            stored.append({"expression": name, "result": result})


def for_site(text: str, known: dict[str, str], labels_in: Callable[[str], set[str]]) -> str:
    """Markdown with the `known` numbers filled in, and roles for links to works and to labels.

    `labels_in` gives the labels of the notebook that a link names.
    """

    def as_text(number: re.Match[str]) -> str:
        if number[1] not in known:
            raise MarkupError(f"no cell quotes {number[1]}")
        return MARKDOWN_SIGN.sub(r"\\\g<0>", known[number[1]])

    def as_role(link: re.Match[str]) -> str:
        words, file, label = link.groups()
        if file.endswith(".bib"):
            role = "cite:t" if words.endswith(")") else "cite:alp"
        elif label in labels_in(file):
            role = "numref" if label.startswith("fig-") else "eq"
        else:
            return link[0]  # a heading, which Sphinx checks
        return f"{{{role}}}`{label}`"

    text = NUMBER.sub(as_text, text)
    text = LINK.sub(as_role, text)
    return CARD_LINK.sub(r"\1", text)


def open_with_findings(notebook: NotebookNode) -> None:
    """Move the cell headed "In short", which needs the chapter's numbers, up below the title."""
    shown = [cell for cell in prose(notebook) if "remove-cell" not in cell.metadata.get("tags", [])]
    for cell in shown[1:]:
        if cell.source.startswith(IN_SHORT):
            notebook.cells.remove(cell)
            text = cell.source.removeprefix(IN_SHORT)
            cell.source = f"::::::{{div}} {ANSWER}\n{text}\n::::::"
            notebook.cells.insert(notebook.cells.index(shown[0]) + 1, cell)
