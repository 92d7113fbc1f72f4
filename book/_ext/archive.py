"""The zip of the project's sources that the site offers.

Files are chosen by pattern, so that no git is needed and an unpacked zip can make itself again.
"""

from collections.abc import Iterable
from pathlib import Path
from stat import S_IFREG
from zipfile import ZIP_DEFLATED, ZipFile, ZipInfo

FOLDER = "aoup_lib"  # into which it unpacks
NAME = f"{FOLDER}.zip"
PROGRAM, DOCUMENT = S_IFREG | 0o755, S_IFREG | 0o644
# For each folder, the patterns of its sources. The pages come from the contents.
SOURCES = {
    ".": ".gitignore Makefile README.md _config.yml _toc.yml pyproject.toml requirements.txt",
    ".binder": "postBuild runtime.txt",
    ".ci": "lowest.py run",
    ".github": "workflows/book.yml",
    "aoup_lib": "**/*.py py.typed",
    "benchmarks": "*.py",
    "book": "_toc.yml conftest.py references.bib ruff.toml _static/book.css",
    "book/_ext": "*.py ruff.toml",
    "book/bookkit": "*.py ruff.toml",
    "docs": "development.md performance.md race.png",
    "tests": "**/*.py book/cheap/ruff.toml commands/sweep/version-*.jsonl compat/*.pickle",
    "tests/reference": "README.md *.csv",
}


def _sources(root: Path) -> Iterable[Path]:
    for folder, patterns in SOURCES.items():
        for pattern in patterns.split():
            for path in (root / folder).glob(pattern):
                # A * also matches hidden names, such as JupyterLab's checkpoints.
                hidden = any(part.startswith(".") for part in path.relative_to(root).parts)
                if path.is_file() and not (hidden and "*" in pattern):
                    yield path


def write(root: Path, pages: Iterable[Path], site: Path) -> None:
    """Put the `pages` and the other sources under `root` into a zip in the folder `site`."""
    with ZipFile(site / NAME, "w") as archive:
        for path in sorted({*_sources(root), *pages}):
            content = path.read_bytes()
            entry = ZipInfo(f"{FOLDER}/{path.relative_to(root).as_posix()}")  # with a fixed date
            # Not the file's own mode, which some programs lose when they unpack.
            mode = PROGRAM if content.startswith(b"#!") else DOCUMENT
            entry.external_attr = mode << 16  # where a zip keeps it
            archive.writestr(entry, content, ZIP_DEFLATED)
