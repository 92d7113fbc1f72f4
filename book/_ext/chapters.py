"""A Sphinx extension that runs the chapters side by side, and finds the top-level `_toc.yml`.

Results go into a notebook cache named after the library's source and the pinned requirements, so
a change of prose reruns nothing and a change of code reruns all that it could affect.

Run as a script, this rewrites the outputs stored in the notebooks, which nbval compares against.
"""

import hashlib
import os
import re
import sys
import time
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from tempfile import gettempdir

import nbformat
from jupyter_cache import get_cache
from jupyter_cache.base import CacheBundleIn, JupyterCacheAbstract
from nbclient import NotebookClient
from sphinx.application import Sphinx
from sphinx.config import Config
from traitlets.config import Config as Settings

BOOK = Path(__file__).resolve().parents[1]
ROOT = BOOK.parent
# In this order, no two chapters set out to compute the same shared results at the same time.
CHAPTERS = sorted(BOOK.glob("*.ipynb"), reverse=True)


def cache_folder() -> Path:
    sources = [*(ROOT / "aoup_lib").rglob("*.py"), *(BOOK / "bookkit").glob("*.py")]
    content = b"".join(
        path.read_bytes() for path in [*sorted(sources), ROOT / "requirements.txt"]
    )
    return ROOT / "_build" / "executed" / hashlib.sha256(content).hexdigest()[:12]


def run(path: Path) -> CacheBundleIn:
    began, notebook = time.perf_counter(), nbformat.read(path, 4)
    # Chapters already share the cores, and a progress bar would end up on the page.
    environment = os.environ | {"OPENBLAS_NUM_THREADS": "1", "TQDM_DISABLE": "1"}
    environment["BOOK_SHARED_RESULTS"] = str(cache_folder() / "results")
    client = NotebookClient(
        notebook, timeout=900, record_timing=False, coalesce_streams=True
    )
    if os.name == "posix":  # local sockets, as the kernel warns about unencrypted TCP
        socket = str(Path(gettempdir(), f"kernel-{os.getpid()}-{path.stem}"))
        client.config = Settings({"KernelManager": {"transport": "ipc", "ip": socket}})
    try:
        client.execute(cwd=BOOK, env=environment)
    except Exception as error:
        raise RuntimeError(f"{path.name} failed: {error}") from None
    print(f"ran {path.name} in {time.perf_counter() - began:.0f} s", flush=True)
    return CacheBundleIn(notebook, str(path))


def run_missing(paths: list[Path]) -> JupyterCacheAbstract:
    cache = get_cache(cache_folder())

    def missing(path: Path) -> bool:
        try:
            cache.match_cache_file(str(path))
        except KeyError:
            return True
        return False

    with ThreadPoolExecutor(min(4, os.cpu_count() or 1)) as pool:
        for bundle in pool.map(run, list(filter(missing, paths))):
            cache.cache_notebook_bundle(bundle, check_validity=False, overwrite=True)
    return cache


def refresh(paths: list[Path]) -> None:
    """Store fresh outputs in each notebook, unless they are the same."""
    cache = run_missing(paths)
    for path in paths:
        stored, fresh = (
            nbformat.read(path, 4),
            cache.merge_match_into_file(str(path), ())[1],
        )
        for old, new in zip(stored.cells, fresh.cells, strict=True):
            new.id, new.metadata = old.id, old.metadata
        before, after = (
            re.sub(r"[A-Za-z0-9+/=]{200,}", "", nbformat.writes(n))
            for n in (stored, fresh)
        )
        if (
            before != after
        ):  # pictures alone differ from machine to machine, and do not count
            nbformat.write(fresh, path)
            print(f"updated {path.name}")


def configure(app: Sphinx, config: Config) -> None:
    config.external_toc_path = str(ROOT / "_toc.yml")
    config.nb_execution_cache_path = str(cache_folder())
    run_missing(CHAPTERS)


def setup(app: Sphinx) -> dict[str, bool]:
    app.connect("config-inited", configure, priority=100)
    return {"parallel_read_safe": True}


if __name__ == "__main__":
    refresh([Path(name).resolve() for name in sys.argv[1:]] or CHAPTERS)
