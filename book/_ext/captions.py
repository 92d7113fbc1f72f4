"""A `figure` directive with no image is the caption of the picture that a cell drew above it.

Jupyter Book's own captions for outputs go in a cell's metadata, where JupyterLab does not show
them and they cannot hold a computed number. A figure of the class `opening` moves up to the
chapter's answer, and one in a `hide-cell` cell is folded with it.
"""

import re

from docutils import nodes
from myst_nb.sphinx_ import HideCodeCellNode
from sphinx.application import Sphinx
from sphinx.directives.patches import Figure
from sphinx.util import logging

from markup import ANSWER

OPENING = "opening"
FIRST_SENTENCE = re.compile(r".*?(\?|(?<!Fig)(?<!Figs)\.)(?=\s|$)", re.DOTALL)

logger = logging.getLogger(__name__)


class FigureOrCaption(Figure):
    required_arguments = 0
    optional_arguments = 1
    arguments: list[str]

    def run(self) -> list[nodes.Node]:
        if self.arguments:
            return list(super().run())
        self.arguments = ["none"]
        figure, *messages = super().run()
        if isinstance(figure, nodes.figure):
            stand_in = figure.pop(0)  # the image, to which docutils gave the option `class`
            figure["classes"] += stand_in["classes"]
            figure["awaits_picture"] = True
        return [figure, *messages]


def _is_picture(node: nodes.Element) -> bool:
    """Whether `node` is a cell's output that shows an image or a slider."""
    if node.get("nb_element") != "mime_bundle":
        return False
    is_slider = any('class="slider"' in html.astext() for html in node.findall(nodes.raw))
    return is_slider or node.next_node(nodes.image) is not None


def _attach(page: nodes.document) -> None:
    """Put each caption in the place of the last picture above it, with that picture inside."""
    picture = None
    for node in list(page.findall(nodes.Element)):
        if _is_picture(node):
            picture = node
        elif node.get("awaits_picture") and picture is None:
            problem = "this figure names no image, and follows no cell that draws one"
            logger.warning(problem, location=node)
        elif node.get("awaits_picture") and picture is not None:
            node.parent.remove(node)
            picture.parent.replace(picture, node)
            node.insert(0, picture)
            picture = None


def _lift_opening(page: nodes.document) -> None:
    """Move the opening figure from its cell to just below the chapter's answer."""
    figures = [node for node in page.findall(nodes.figure) if OPENING in node["classes"]]
    answers = [node for node in page.findall(nodes.container) if ANSWER in node["classes"]]
    if not figures:
        return
    if len(figures) > 1 or not answers:
        problem = 'a page may have one opening figure, and needs a cell headed "In short" for it'
        logger.warning(problem, location=figures[-1])
        return
    figure, answer = figures[0], answers[0]
    outputs = figure.parent
    outputs.parent["opening_figure"] = figure["ids"]  # on the cell, which stays behind
    outputs.remove(figure)
    if not outputs.children:
        outputs.parent.remove(outputs)
    answer.parent.insert(answer.parent.index(answer) + 1, figure)


def _subject(figure: nodes.figure) -> str:
    """What a fold calls a figure: by its caption's first sentence, if that is plain text."""
    caption = figure.next_node(nodes.caption)
    sentence = FIRST_SENTENCE.match(caption[0].astext()) if caption else None
    return f"the figure: {sentence[0]}" if sentence else "the figure"


def _fold(cell: nodes.container) -> None:
    """Have a `hide-cell` cell say what it hides, and show its figure above its code."""
    figure = cell.next_node(nodes.figure)
    if "code_prompt_show" not in cell["cell_metadata"].get("mystnb", {}):
        subject = _subject(figure) if figure else "the calculation"
        cell["prompt_show"], cell["prompt_hide"] = f"Show {subject}", f"Hide {subject}"
    if figure and len(cell) == 2:
        code = cell.pop(0)
        cell[0].append(code)


def arrange(app: Sphinx, page: nodes.document) -> None:
    """Join captions to pictures, and move them to their places before Sphinx numbers them."""
    _attach(page)
    _lift_opening(page)
    for cell in list(page.findall(nodes.container)):
        if cell.get("hide_mode") == "all":
            _fold(cell)


def name_opening_code(app: Sphinx, page: nodes.document, name: str) -> None:
    """The opening figure's code is far from it, so its fold gives the figure's number."""
    numbers = app.env.toc_fignumbers.get(name, {}).get("figure", {})
    for cell in page.findall(nodes.container):
        labels = numbers.keys() & cell.get("opening_figure", [])
        if labels and (fold := cell.next_node(HideCodeCellNode)):
            figure = app.config.numfig_format["figure"] % ".".join(map(str, numbers[labels.pop()]))
            fold["prompt_show"] = f"Show the code of {figure}"
            fold["prompt_hide"] = f"Hide the code of {figure}"
