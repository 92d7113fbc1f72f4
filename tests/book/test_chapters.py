"""What nbval cannot see: cells that it would skip, the prose, and the live controls."""

import copy
import dis
import inspect
import io
import re

import markup
import navigation
import nbformat
import pytest
from bookkit import explore, plotted
from chapters import BOOK, CHAPTERS
from IPython.core.inputtransformer2 import TransformerManager
from matplotlib.figure import Figure
from PIL import Image
from pybtex.database import parse_file
from tools import INTERACTIVE, code, unknown_markup

REFRESH = "run `make refresh`"
WITH_BOOKKIT = [path for path in CHAPTERS if path.stem != "quickstart"]
LIVE_TAGS = ["skip-execution", "nbval-skip", "remove-cell"]


def read(path):
    """A chapter, without the empty cell that Shift+Enter adds after the last one."""
    notebook = nbformat.read(path, 4)
    notebook.cells = [cell for cell in notebook.cells if cell.source.strip()]
    return notebook


def code_cells(path):
    return [cell for cell in read(path).cells if cell.cell_type == "code"]


def tagged(cell, tag):
    return tag in cell.metadata.get("tags", [])


LIVE = sorted(
    {path.stem for path in CHAPTERS if any(tagged(c, "nbval-skip") for c in code_cells(path))}
    | set(INTERACTIVE)
)


@pytest.mark.parametrize("path", CHAPTERS, ids=lambda path: path.stem)
def test_stored_chapter_is_small_and_fully_run(path):
    cells = code_cells(path)
    assert path.stat().st_size < 1.5e6, f"draw fewer pictures, and {REFRESH}"
    assert tagged(cells[1], "parameters"), "the imports come first, and then the parameters"
    for cell in cells:
        if "explore(" in cell.source:
            assert all(tagged(cell, tag) for tag in LIVE_TAGS), f"tag it {LIVE_TAGS}"
        else:
            assert not tagged(cell, "skip-execution") and not tagged(cell, "nbval-skip")
            assert cell.execution_count is not None, REFRESH  # or nbval would pass any output


def stored_numbers(notebook):
    """What each paragraph shows. JupyterLab stores a number again for each time that it is used."""
    cells = [cell.metadata.get("user_expressions", []) for cell in markup.prose(notebook)]
    return [{entry["expression"]: entry["result"].get("data") for entry in own} for own in cells]


@pytest.mark.parametrize("path", CHAPTERS, ids=lambda path: path.stem)
def test_stored_numbers_are_those_of_the_stored_outputs(path):
    stored = nbformat.read(path, 4)
    fresh = copy.deepcopy(stored)
    try:
        markup.store_numbers(fresh)
    except markup.MarkupError as error:  # as after the outputs were cleared
        pytest.fail(f"{error}: {REFRESH}")
    assert stored_numbers(stored) == stored_numbers(fresh), REFRESH


@pytest.mark.parametrize("path", WITH_BOOKKIT, ids=lambda path: path.stem)
def test_every_stored_picture_has_numbers_for_nbval(path):
    for cell in code_cells(path):
        assert not tagged(cell, "nbval-ignore-output")
        for data in [output.get("data", {}) for output in cell.outputs]:
            if "image/png" in data or 'class="slider"' in data.get("text/html", ""):
                assert data["text/plain"].startswith(plotted.HEADING + "\npanel"), REFRESH


@pytest.mark.parametrize("path", CHAPTERS, ids=lambda path: path.stem)
def test_markup_is_what_jupyterlab_can_show(path):
    notebook = nbformat.read(path, 4)
    for cell in markup.prose(notebook):
        assert not unknown_markup(cell.source)
        for label in re.findall(r"\{(?:eq|numref)\}`([^`]*)`", cell.source):
            assert label in markup.labels(notebook), f"write [some words](chapter.ipynb#{label})"


@pytest.mark.parametrize("path", CHAPTERS, ids=lambda path: path.stem)
def test_links_for_jupyterlab_follow_the_contents(path):
    stored = read(path)
    fresh = copy.deepcopy(stored)
    navigation.add_cells(fresh, path)
    assert stored.cells == fresh.cells, REFRESH


def global_steps(compiled):
    """Each step that reads or assigns a global name, in order. Those in functions come last."""
    steps = dis.get_instructions(compiled)
    yield from (step for step in steps if step.opname.endswith(("_NAME", "_GLOBAL")))
    for inner in filter(inspect.iscode, compiled.co_consts):
        yield from global_steps(inner)


def names_from_removed_cells(cells):
    """The names that the site's code reads, where a cell that it leaves out assigned them last."""
    hidden, found = set(), set()
    for cell in cells:
        removed = tagged(cell, "remove-cell") or tagged(cell, "remove-input")
        python = TransformerManager().transform_cell(cell.source)  # from IPython's %magic
        for step in global_steps(compile(python, "cell", "exec")):
            if step.opname.startswith("STORE"):
                (hidden.add if removed else hidden.discard)(step.argval)
            elif step.opname.startswith("LOAD") and not removed and step.argval in hidden:
                found.add(step.argval)
    return found


@pytest.mark.parametrize("path", CHAPTERS, ids=lambda path: path.stem)
def test_code_on_the_page_is_whole(path):
    assert not names_from_removed_cells(code_cells(path)), "assign these in a cell that is shown"


@pytest.mark.parametrize("tag", ["remove-cell", "remove-input"])
@pytest.mark.parametrize(
    ("source", "missing"),
    [
        ("print(a)", {"a"}),
        ("a = a + 1", {"a"}),
        ("def f(): return [a for _ in 'x']", {"a"}),
        ("for a in 'x': print(a)", set()),
        ("def f(a): return a", set()),
    ],
)
def test_a_name_from_a_removed_cell_would_be_noticed(tag, source, missing):
    cells = [code("a = 1"), code("a = 2", tags=[tag]), code(source, tags=["hide-cell"])]
    assert names_from_removed_cells(cells) == missing


def test_citations_name_the_first_author_and_the_year():
    works = parse_file(BOOK / "references.bib").entries
    cells = [cell for path in CHAPTERS for cell in nbformat.read(path, 4).cells]
    links = [link for cell in cells for link in markup.LINK.findall(cell.source)]
    cited = [(words, works[key]) for words, file, key in links if file == "references.bib"]
    assert cited
    for words, work in cited:
        assert words[:3] == work.persons["author"][0].last_names[0][:3], words
        assert work.fields["year"] in words


def test_every_entry_of_the_bibliography_is_cited():
    """The list of references leaves out any other, so nobody would notice a fault in it."""
    cells = [cell for path in CHAPTERS for cell in nbformat.read(path, 4).cells]
    pages = [path.read_text(encoding="utf-8") for path in BOOK.glob("*.md")]
    text = "\n".join([cell.source for cell in cells] + pages)
    cited = {key for _, file, key in markup.LINK.findall(text) if file == "references.bib"}
    for keys in re.findall(r"\{cite[:\w]*\}`([^`]+)`", text):
        cited |= {key.strip() for key in keys.split(",")}
    assert cited == set(parse_file(BOOK / "references.bib").entries)


def live_controls(name):
    """Run a chapter's imports and its parameters, and then each of its live cells."""
    cells, scope = code_cells(BOOK / f"{name}.ipynb"), {}
    exec(cells[0].source + "\n" + cells[1].source, scope)
    boxes = [eval(cell.source, scope) for cell in cells if tagged(cell, "nbval-skip")]
    assert boxes
    return [box.children for box in boxes]


@pytest.mark.parametrize("name", LIVE)
def test_every_live_control_redraws_the_picture(name):
    for *controls, picture, status in live_controls(name):
        for control in controls:
            before, value = bytes(picture.value), control.value
            control.value = value / 2 if value else -1
            if control.value == value:  # it stood at the low end of its range
                control.value = 2 * value or 1
            assert status.value == ""
            assert bytes(picture.value) != before, control.description
        assert Image.open(io.BytesIO(picture.value)).format == "PNG"


@pytest.mark.parametrize("end", [-1e9, 1e9])
@pytest.mark.parametrize("name", LIVE)
def test_live_controls_work_at_the_ends_of_their_ranges(name, end):
    for *controls, _, status in live_controls(name):
        for control in reversed(controls):
            control.value = end
            assert status.value == ""


def test_a_failed_redraw_says_so():
    def view(peclet):
        if peclet > 5:
            raise ValueError("too strong")
        return Figure()

    control, _, status = explore(view, peclet=1).children
    control.value = 10
    assert "too strong" in status.value


def test_an_interrupted_redraw_says_so_and_the_next_one_works():
    def view(peclet):
        if peclet > 5:
            raise KeyboardInterrupt
        return Figure()

    control, _, status = explore(view, peclet=1).children
    with pytest.raises(KeyboardInterrupt):
        control.value = 10
    assert "not up to date" in status.value
    control.value = 2
    assert status.value == ""
