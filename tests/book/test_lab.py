"""The chapters in a real JupyterLab, served from copies on the loopback address."""

import json
import os
import shutil
import subprocess
import sys
import time

import chapters
import markup
import nbformat
import pytest
from playwright.sync_api import expect
from support import ROOT
from tools import BUILD, RAW_MARKUP, text, unknown_markup, write_chapter

PATIENCE = 90_000  # milliseconds, for a busy machine
OPEN = """async ([path, kernel]) => {
  const old = [...jupyterapp.shell.widgets('main')];
  const panel = await jupyterapp.commands.execute('docmanager:open', {
    path, kernelPreference: {shouldStart: kernel, canStart: kernel}});
  old.filter(widget => widget !== panel).forEach(widget => widget.dispose());
  await panel.context.ready;
  if (kernel) await panel.sessionContext.ready;
  if (kernel) await panel.sessionContext.session.kernel.info;
}"""
# The words without the formulas, and whatever jupyterlab-myst has marked as unresolved.
TEXTS = """nodes => nodes.map(node => {
  const copy = node.cloneNode(true);
  copy.querySelectorAll('.katex').forEach(formula => formula.remove());
  const errors = copy.querySelectorAll('.text-yellow-600, .text-red-500');
  return [copy.textContent, [...errors].map(error => error.textContent)];
})"""
EDIT = """([index, source]) =>
  jupyterapp.shell.currentWidget.content.widgets[index].model.sharedModel.setSource(source)"""
IS_OPEN = "name => jupyterapp.shell.currentWidget?.context?.path === name"
OUTPUT_COUNT = "jupyterapp.shell.currentWidget.content.widgets[1].model.outputs.length"
RUN_ALL = "() => { jupyterapp.commands.execute('notebook:run-all-cells'); }"
RUN_ALL_AND_SAVE = """async first => {
  const panel = jupyterapp.shell.currentWidget;
  await panel.sessionContext.session.kernel.requestExecute({code: first}).done;
  await jupyterapp.commands.execute('notebook:run-all-cells');
  await jupyterapp.commands.execute('notebook:run-cell-and-select-next');
  await panel.sessionContext.session.kernel.requestExecute({code: ''}).done;
  await panel.context.save();
  await panel.sessionContext.shutdown();
}"""


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    folder = tmp_path_factory.mktemp("lab") / "book"
    return shutil.copytree(chapters.BOOK, folder)


@pytest.fixture(scope="module")
def lab(browser, folder):
    home = folder.parent
    places = ["JUPYTER_CONFIG_DIR", "JUPYTER_DATA_DIR", "JUPYTER_RUNTIME_DIR", "IPYTHONDIR"]
    command = [sys.executable, "-m", "jupyterlab", "--no-browser", "--allow-root"]
    command += ["--ip=127.0.0.1", "--port=0", "--expose-app-in-browser"]
    command += ["--LabApp.extension_manager=readonly"]
    command += ["--LabApp.check_for_updates_class=jupyterlab.NeverCheckForUpdate"]
    environment = {name: value for name, value in os.environ.items() if name != "TQDM_DISABLE"}
    environment |= dict.fromkeys(places, str(home))
    server = subprocess.Popen(command, cwd=folder, env=environment)
    try:
        while not list(home.glob("jpserver-*.html")):  # written after the .json
            assert server.poll() is None, "JupyterLab did not start"
            time.sleep(0.1)
        address = json.loads(next(home.glob("jpserver-*.json")).read_text())
        page = browser.new_page(viewport={"width": 800, "height": 600}, reduced_motion="reduce")
        page.add_init_script("console.debug = () => {}")  # jupyterlab-myst logs every step
        page.set_default_timeout(PATIENCE)
        page.goto(f"{address['url']}lab?token={address['token']}")
        page.wait_for_function("window.jupyterapp?.restored.then(() => true)")
        page.evaluate("jupyterapp.shell.collapseLeft()")
        yield page
        page.close()
    finally:
        server.terminate()
        server.wait()


def show(lab, path, kernel=False):
    """Open a notebook, and wait for all of its prose."""
    lab.evaluate(OPEN, [path.name, kernel])
    cells = [cell for cell in nbformat.read(path, 4).cells if cell.cell_type == "markdown"]
    prose = lab.locator(".jp-MarkdownCell .myst:not(:empty)")
    expect(prose).to_have_count(len(cells), timeout=PATIENCE)
    return cells, prose


def faults(lab, path):
    """What does not read as text, for each Markdown cell and then for each table."""
    cells, prose = show(lab, path)
    shown = prose.evaluate_all(TEXTS) + lab.locator(".jp-OutputArea .myst").evaluate_all(TEXTS)
    found = [errors + [m[0] for m in RAW_MARKUP.finditer(words)] for words, errors in shown]
    for cell, (words, _), own in zip(cells, shown, found, strict=False):
        own += unknown_markup(cell.source)
        stored = cell.metadata.get("user_expressions", [])
        numbers = {e["expression"]: e["result"]["data"]["text/plain"][1:-1] for e in stored}
        for name in markup.NUMBER.findall(cell.source):
            if name in words or numbers.get(name, name) not in words:
                own.append(f"{name} is not shown as a number")
    return found


@pytest.mark.parametrize("name", [str(p.relative_to(chapters.BOOK)) for p in chapters.CHAPTERS])
def test_chapter_reads_as_text_before_it_is_run(lab, folder, name):
    assert not sum(faults(lab, folder / name), [])


FAULTY = [
    "{glue:text}`saving`",
    "{eval}`quote.saving`",
    "{eq}`elsewhere`",
    "{numref}`fig-elsewhere`",
    "{cite:t}`gupta2023`",
    ":::{bibliography}\n:::",
    r"$\nonsense$",
    "$$\n\\nonsense\n$$",
    "$x",
]


def test_raw_markup_would_be_noticed(lab, folder):
    path = write_chapter(folder / "faulty.ipynb", text("# Title"), *map(text, FAULTY))
    assert list(map(bool, faults(lab, path))) == [False] + [True] * len(FAULTY)


def test_links_lead_from_the_landing_page_through_the_chapters(lab, folder):
    show(lab, folder / "index.ipynb")
    first, second = (path.name for path in chapters.CHAPTERS[1:3])
    for link, name in [("ol a", first), ("strong a", second)]:
        last_cell = lab.locator(".jp-NotebookPanel:visible .jp-MarkdownCell").last
        last_cell.locator(link).first.dispatch_event("click")
        lab.wait_for_function(IS_OPEN, arg=name)
        lab.wait_for_function("jupyterapp.shell.currentWidget.sessionContext.isReady")


def test_run_all_updates_the_prose_and_shows_a_figure_at_its_size_on_the_site(lab, folder):
    path = write_chapter(
        folder / "small.ipynb",
        text("# Title"),
        "import matplotlib.pyplot as plt\nfrom bookkit import quote",
        "duration = 4",
        "quote('.2f', work=1 / duration)\nplt.plot([0, duration])\nplt.show()",
        text("It costs {eval}`quote.work`."),
    )
    chapters.refresh([path], folder.parent / "cache", pictures=True)
    sentence = show(lab, path, kernel=True)[1].last
    expect(sentence).to_have_text("It costs 0.25.", timeout=PATIENCE)
    lab.evaluate(EDIT, [2, "duration = 2"])
    lab.evaluate(RUN_ALL)
    expect(sentence).to_have_text("It costs 0.50.", timeout=PATIENCE)
    lab.set_viewport_size({"width": 1600, "height": 900})
    assert lab.locator(".jp-OutputArea img").evaluate("image => image.width") == 680


def test_a_chapter_that_was_run_and_saved_passes_its_checks_and_builds(lab, folder):
    root, path = folder.parent, folder / "setup.ipynb"
    show(lab, folder / "index.ipynb")  # closes the chapter, if it is open with no kernel
    show(lab, path, kernel=True)
    lab.evaluate(RUN_ALL_AND_SAVE, "import aoup_lib._progress as bar; bar.DELAY = 0")
    assert "jupyter.widget" in path.read_text(encoding="utf-8")
    show(lab, folder / "index.ipynb")
    show(lab, path)
    live = lab.locator(".jp-CodeCell", has_text="explore(").locator(".jp-OutputArea")
    expect(live).to_contain_text("Run all cells to get the live controls.", timeout=PATIENCE)

    shutil.copytree(ROOT / "tests" / "book", root / "tests" / "book")
    for name in ("_config.yml", "_toc.yml", "pyproject.toml", "requirements.txt"):
        shutil.copy(ROOT / name, root)
    for checks in ["tests/book/test_chapters.py", "-k", "setup and not live"], ["--nbval", path]:
        subprocess.run([sys.executable, "-m", "pytest", *checks], cwd=root, check=True)

    (root / "_toc.yml").write_text("format: jb-book\nroot: setup")
    lenient = [word for word in BUILD if word != "--warningiserror"]  # its links lead nowhere
    subprocess.run(lenient, cwd=root, check=True)
    page = (root / "_build" / "html" / "setup.html").read_text(encoding="utf-8")
    assert 'class="slider"' in page
    assert "jupyter.widget" not in page and "Run all cells" not in page


def test_a_progress_bar_shows_and_then_leaves_no_box(lab, folder):
    work = """
from aoup_lib import _progress
_progress.DELAY = 0
with _progress.progress_bar():
    _progress.report("an earlier task", 0.5)
with _progress.progress_bar():
    while not os.path.exists("seen"):
        _progress.report("the mean work", 0.5)
        time.sleep(0.1)"""
    path = write_chapter(folder / "bar.ipynb", text("# Title"), "import os, time" + work)
    show(lab, path, kernel=True)
    lab.evaluate(RUN_ALL)
    outputs = lab.locator(".jp-OutputArea")
    expect(outputs).to_contain_text("the mean work  50%", timeout=PATIENCE)
    (folder / "seen").touch()
    expect(outputs).to_have_text("", timeout=PATIENCE)
    assert not outputs.locator("[data-mime-type*=stderr]").count()
    assert lab.evaluate(OUTPUT_COUNT) == 1, "the two bars share a line"
