"""`jupyter-book build` on a book of a few lines, in a folder with an awkward name."""

import os
import re
import shutil
import subprocess
from zipfile import ZipFile

import archive
import markup
import pytest
from bs4 import BeautifulSoup
from nbformat.v4 import new_code_cell, new_markdown_cell, new_notebook, new_output
from support import ROOT
from tools import BUILD, code, text, write_chapter

CONTENTS = """
format: jb-book
root: index
chapters:
- file: part/nested
- file: text
- file: plain
"""
TEXT_NOTEBOOK = """---
file_format: mystnb
kernelspec: {name: python3}
---
# Text

```{code-cell}
from myst_nb import glue
glue("answer", 6 * 7, display=False)
print("read", open("data.txt").read())
```
"""
STANDARD = """(start)=
# Plain

See {doc}`text`, {ref}`start`, {cite}`sivak2012` and {numref}`fig-file`.
It is {glue}`text.md::answer`.

```{margin}
Beside the text
```

```{figure} race.png
:name: fig-file
From a file
```

```{bibliography}
```
"""
PLOT = "import matplotlib.pyplot as plt\nplt.plot([1, 2, 3])\nplt.show()"
SLIDER = """from bookkit import slider
from matplotlib.figure import Figure
slider(lambda height: Figure(), [1, 2], "height", "Nothing")"""
# Matplotlib says from a timer that it is listing fonts. Here that timer goes off at once.
SLOW_FONTS = """
import threading
start = threading.Timer.start
def at_once(timer):
    is_notice = "font_manager" in timer.function.__module__
    timer.function() if is_notice else start(timer)
threading.Timer.start = at_once
"""


STRAYS = [
    "notes.txt",
    ".env",
    ".git/config",
    ".venv/lib/a.py",
    "build/lib/aoup_lib/a.py",
    "book/draft.md",
    "book/a.py",
    "docs/notes.md",
    "tests/traces.csv",
    "book/bookkit/._text.py",
    "book/bookkit/text.py~",
    "aoup_lib/.ipynb_checkpoints/cli-checkpoint.py",
    "aoup_lib/__pycache__/cli.pyc",
]


def build(root):
    """With neither `--all` nor a font cache, as on a new machine."""
    paths = os.pathsep.join([str(root / "slow"), str(ROOT)])
    settings = {"PYTHONPATH": paths, "MPLCONFIGDIR": str(root / "matplotlib")}
    command = [word for word in BUILD if word != "--all"]
    output = {"stdout": subprocess.PIPE, "stderr": subprocess.STDOUT, "text": True}
    return subprocess.run(command, cwd=root, env=os.environ | settings, **output)


def page(root, name):
    html = (root / "_build" / "html" / f"{name}.html").read_text(encoding="utf-8")
    return BeautifulSoup(html, "html.parser").article


@pytest.fixture(scope="module")
def root(tmp_path_factory):
    root = tmp_path_factory.mktemp("build") / "Zoë's books [2] #1 100%25?"
    book = root / "book"
    shutil.copytree(ROOT / "book", book, ignore=shutil.ignore_patterns("*.ipynb", "*.md"))
    shutil.copy(ROOT / "docs" / "race.png", book)
    for name in ("_config.yml", "requirements.txt"):
        shutil.copy(ROOT / name, root)
    (root / "slow").mkdir()
    (root / "slow" / "sitecustomize.py").write_text(SLOW_FONTS)
    (root / "_toc.yml").write_text(CONTENTS)
    (book / "text.md").write_text(TEXT_NOTEBOOK)
    (book / "plain.md").write_text(STANDARD)
    (book / "data.txt").write_text("first")
    write_chapter(book / "Untitled.ipynb", "1 / 0")
    shutil.copytree(ROOT / ".ci", root / ".ci")
    for name in STRAYS:
        (root / name).parent.mkdir(parents=True, exist_ok=True)
        (root / name).write_text("private")
    write_chapter(
        book / "index.ipynb",
        new_markdown_cell("A notice", metadata={"tags": ["remove-cell"]}),
        text("# Title"),
        "from bookkit import quote\nquote('.1%', share=1 / 8)",
        text("See [the law](part/nested.ipynb#law), and {doc}`plain`. Get `aoup_lib.zip`."),
        code(PLOT, tags=["hide-cell"]),
        text(":::{figure}\n:name: fig-aside\nIs it straight? It is.\n:::"),
        code(SLIDER, tags=["hide-input"]),
        text(":::{figure}\n:name: fig-first\n:class: opening\nIt rises.\n:::"),
        text("## In short\n\nIt saves {eval}`quote.share`."),
    )
    write_chapter(
        book / "part" / "nested.ipynb",
        text("# Nested\n\n$$\na = b\n$$ (law)"),
        "from bookkit import quote\nquote('d', count=3)",
        code(PLOT, mystnb={"image": {"alt": "A line"}}),
        text(":::{figure}\n:name: fig-line\nThrough {eval}`quote.count` points\n:::\n\nMore words"),
    )
    built = build(root)
    assert built.returncode == 0, built.stdout
    assert built.stdout.count("Using cached notebook") == 3
    assert "building the font cache" in built.stdout
    return root


def test_numbers_and_links_of_our_own_markup(root):
    words = page(root, "index").get_text()
    assert (
        words.index("Title")
        < words.index("It saves 12.5%.")
        < words.index("See Eq. (1), and Plain.")
    )
    assert page(root, "index").select("a[href='part/nested.html#equation-law']")


def test_the_opening_figure_follows_the_answer_and_is_numbered_first(root):
    figure = page(root, "index").select_one(".answer + figure.opening")
    assert figure.select(".slider") and "Fig. 1 It rises." in figure.figcaption.get_text()
    fold = page(root, "index").select(".cell details")[-1]
    assert "slider(" in fold.get_text()
    assert fold.summary.p.get_text() == "Show the code of Fig. 1"


def test_a_folded_figure_takes_its_caption_along_and_names_the_fold(root):
    fold = page(root, "index").select_one(".tag_hide-cell details")
    assert fold.summary.p.get_text() == "Show the figure: Is it straight?"
    assert fold.get_text().index("Fig. 2 Is it straight? It is.") < fold.get_text().index("plt.")


def test_a_chapter_in_a_subfolder_has_its_figure_and_caption(root):
    figure = page(root, "part/nested").select_one("figure#fig-line")
    assert figure.img["alt"] == "A line"
    assert "Fig. 3 Through 3 points" in figure.figcaption.get_text()
    assert "Plotted" not in page(root, "part/nested").get_text()


def test_standard_markup(root):
    plain = page(root, "plain")
    assert "See Text, Plain, [Sivak and Crooks, 2012] and Fig. 4.\nIt is 42." in plain.get_text()
    assert "Beside the text" in plain.select_one(".margin").get_text()
    assert plain.select_one("figure#fig-file img")["src"].endswith("race.png")


def test_a_notebook_outside_the_contents_is_not_published(root):
    assert not list((root / "_build" / "html").rglob("Untitled*"))


def test_the_zip_holds_the_sources_and_no_stray_file(root):
    link = page(root, "index").find("a", string="aoup_lib.zip")
    with ZipFile(root / "_build" / "html" / link["href"]) as packed:
        modes = {entry.filename: entry.external_attr >> 16 & 0o777 for entry in packed.infolist()}
    assert modes["aoup_lib/.ci/run"] == 0o755
    assert modes["aoup_lib/book/part/nested.ipynb"] == modes["aoup_lib/book/_toc.yml"] == 0o644
    assert not modes.keys() & {f"aoup_lib/{name}" for name in [*STRAYS, "book/Untitled.ipynb"]}
    assert not [name for name in modes if "_build" in name or "__pycache__" in name]


def test_the_unpacked_zip_builds_the_same_zip(root, tmp_path):
    """Python unpacks it without its executable bits."""
    first, unpacked = root / "_build" / "html" / archive.NAME, tmp_path / archive.FOLDER
    shutil.unpack_archive(first, tmp_path)
    for name in ("data.txt", "race.png"):  # no pattern names them
        shutil.copy(root / "book" / name, unpacked / "book")
    built = build(unpacked)
    assert built.returncode == 0, built.stdout
    assert (unpacked / first.relative_to(root)).read_bytes() == first.read_bytes()


def test_nothing_is_written_outside_the_folder(root):
    assert list(root.parent.iterdir()) == [root]


def test_a_text_notebook_follows_its_data_and_a_bad_page_fails_every_build(root):
    assert "read first" in page(root, "text").get_text()
    (root / "book" / "data.txt").write_text("second")
    (root / "book" / "plain.md").write_text(STANDARD + "\n[Nowhere](missing.ipynb)")
    for runs in (1, 0):
        built = build(root)
        assert built.returncode and "missing.ipynb" in built.stdout
        assert len(re.findall(r"ran \S+ in", built.stdout)) == runs, built.stdout
        assert "read second" in page(root, "text").get_text()


def quoting(name):
    output = new_output("display_data", {markup.QUOTED: f'{{"{name}": "1"}}'})
    return new_code_cell(outputs=[output])


@pytest.mark.parametrize(
    ("cells", "message"),
    [
        ([text("{eval}`quote.a`"), quoting("a")], "no cell above quotes quote.a"),
        ([quoting("a"), quoting("a")], "a is quoted twice"),
    ],
)
def test_a_number_that_could_come_from_an_earlier_run_is_refused(cells, message):
    with pytest.raises(markup.MarkupError, match=message):
        markup.quoted_numbers(new_notebook(cells=cells))
