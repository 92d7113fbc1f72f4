"""The Sphinx extension: where the other files of this folder join Jupyter Book's build."""

import os
from functools import cache
from pathlib import Path, PurePosixPath

import nbformat
from myst_nb.core.read import create_nb_reader
from nbformat import NotebookNode
from sphinx.application import Sphinx
from sphinx.config import Config
from sphinx.environment import BuildEnvironment
from sphinx.errors import SphinxError
from sphinx.util import logging

import archive
import captions
import markup
import runs

PREVIEW = "BOOK_PREVIEW" in os.environ  # use the stored outputs, and run nothing


def configure(app: Sphinx, config: Config) -> None:
    config.external_toc_path = str(runs.ROOT / "_toc.yml")
    config.nb_execution_cache_path = str(runs.cache_folder())
    if PREVIEW:
        config.nb_execution_mode = "off"


def keep_to_contents(app: Sphinx, config: Config) -> None:
    """Jupyter Book's `only_build_toc_files` does nothing if the book's path has a [ in it."""
    if config.external_toc_exclude_missing:
        names = [*config.external_site_map, *config.external_site_map.globs()]
        config.include_patterns = names + [f"{name}.*" for name in names]


def _notebook(app: Sphinx, path: Path) -> NotebookNode | None:
    """A page as Jupyter Book reads it, or None if it is not a notebook in any format."""
    text, settings = path.read_text(encoding="utf-8"), vars(app.env)
    reader = create_nb_reader(str(path), settings["myst_config"], settings["mystnb_config"], text)
    return reader.read(text) if reader else None


def _uses_cache(app: Sphinx, path: Path, notebook: NotebookNode) -> bool:
    """Whether Jupyter Book's settings, and the notebook's own, ask for a cached run."""
    own = notebook.metadata.get("mystnb", {})
    mode = own.get("execution_mode", app.config.nb_execution_mode)
    excluded = map(PurePosixPath(path.as_posix()).match, app.config.nb_execution_excludepatterns)
    has_code = any(cell.cell_type == "code" for cell in notebook.cells)
    return mode == "cache" and has_code and not any(excluded)


def run_notebooks(app: Sphinx, env: BuildEnvironment, *changes: set[str]) -> list[str]:
    """Bring the cache up to date with the pages in the contents, and have them all read again.

    Sphinx cannot tell which outputs changed, and it would not repeat an unread page's warnings.
    """
    if PREVIEW:
        return []
    notebooks = {}
    for name in sorted(env.found_docs):
        path = Path(env.doc2path(name))
        notebook = _notebook(app, path)
        if notebook and _uses_cache(app, path, notebook):
            notebooks[path] = notebook
    folder = Path(app.config.nb_execution_cache_path)
    try:
        runs.fill_cache(notebooks, folder, app.config.nb_execution_timeout)
    except runs.ChapterError as error:
        raise SphinxError(str(error)) from None
    return sorted(env.found_docs)


@cache
def _labels(path: Path) -> set[str]:
    return markup.labels(nbformat.read(path, 4)) if path.is_file() else set()


def translate(app: Sphinx, name: str, source: list[str]) -> None:
    """Rewrite a page's Markdown. Its code stays as it is, and so does its place in the cache."""
    path = Path(app.env.doc2path(name))
    notebook = _notebook(app, path)
    if notebook and _uses_cache(app, path, notebook):
        notebook = runs.with_outputs(notebook, Path(app.config.nb_execution_cache_path))

    def for_site(text: str) -> str:
        if name == app.config.root_doc:  # in JupyterLab there is no zip to link to
            text = text.replace(f"`{archive.NAME}`", f'<a href="{archive.NAME}">{archive.NAME}</a>')
        return markup.for_site(text, numbers, lambda file: _labels(path.parent / file))

    try:
        numbers = markup.quoted_numbers(notebook) if notebook else {}
        if path.suffix == ".ipynb":
            page = nbformat.reads(source[0], 4)
            for cell in markup.prose(page):
                cell.source = for_site(cell.source)
            markup.open_with_findings(page)
            source[0] = nbformat.writes(page)
        elif path.suffix == ".md":
            source[0] = for_site(source[0])
    except markup.MarkupError as error:
        logging.getLogger(__name__).warning(str(error), location=name)


def pack_sources(app: Sphinx, error: Exception | None) -> None:
    if error is None:
        pages = [runs.BOOK / app.env.doc2path(name, base=False) for name in app.env.found_docs]
        archive.write(runs.ROOT, pages, Path(app.outdir))


def setup(app: Sphinx) -> dict[str, bool]:
    app.setup_extension("myst_nb")
    app.add_directive("figure", captions.FigureOrCaption, override=True)
    # A low priority is early. The contents are read at 900, and figures get numbers at 500.
    app.connect("config-inited", configure, priority=100)
    app.connect("config-inited", keep_to_contents, priority=950)
    app.connect("env-get-outdated", run_notebooks)
    app.connect("source-read", translate)
    app.connect("doctree-read", captions.arrange, priority=100)
    app.connect("doctree-resolved", captions.name_opening_code)
    app.connect("build-finished", pack_sources)
    return {"parallel_read_safe": True}
