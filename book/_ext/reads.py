"""Which files a chapter reads, so that it runs again when one of them changes.

jupyter-cache looks at the notebook alone. So each kernel of the build starts by calling
`watch`, and Python then tells us of every file that it opens, imported modules included.
"""

import hashlib
import json
import os
import sys
from importlib.util import source_from_cache
from pathlib import Path
from typing import Any

# Installed packages count through `requirements.txt`, and the system's files not at all.
NOT_INPUTS = [sys.prefix, sys.base_prefix, "/dev", "/proc", "/sys"]
COMPILED = {".nbi", ".nbc", ".pyc"}  # the library lists their folders, to delete outdated ones
WRITES_AFRESH = os.O_TRUNC | os.O_EXCL


def fingerprint(path: Path) -> str | None:
    """A digest of a file's bytes or of a folder's list of names, or None if there is neither."""
    try:
        if path.is_dir():
            names = sorted(set(os.listdir(path)) - {"__pycache__", ".ipynb_checkpoints"})
            names = [name for name in names if Path(name).suffix not in COMPILED]
            return hashlib.sha256(json.dumps(names).encode()).hexdigest()
        if path.is_file():
            with path.open("rb") as file:
                return hashlib.file_digest(file, "sha256").hexdigest()
    except PermissionError:
        pass
    return None


def watch(log: str, *scratch: str) -> None:
    """From now on, add to `log` each file that is read, except in the `scratch` folders."""
    ignored = [os.path.abspath(folder) for folder in [*NOT_INPUTS, *scratch, log]]
    seen: set[Path] = set()

    def note(event: str, arguments: tuple[Any, ...]) -> None:
        # `glob` lists a folder with `os.scandir`. A number is a file that is already open.
        if event not in ("open", "os.scandir") or isinstance(arguments[0], int):
            return
        path = Path(os.path.abspath(os.fsdecode(arguments[0] or ".")))
        if path.suffix == ".pyc" and path.parent.name == "__pycache__":
            path = Path(source_from_cache(str(path)))
        if path in seen or (event == "open" and os.path.isdir(path)):
            return
        seen.add(path)
        is_output = event == "open" and arguments[2] & WRITES_AFRESH
        if is_output or path.suffix in COMPILED or any(map(path.is_relative_to, ignored)):
            return
        # Taken before the chapter reads it, since a running sweep may still be adding to it.
        line = json.dumps([str(path), fingerprint(path)])
        with open(log, "a", encoding="utf-8") as file:
            print(line, file=file)

    Path(log).touch()
    sys.addaudithook(note)


def logged(log: Path) -> dict[str, str | None]:
    """The fingerprint of each file that `watch` saw."""
    return dict(json.loads(line) for line in log.read_text(encoding="utf-8").splitlines())


def unchanged(files: dict[str, str | None]) -> bool:
    return all(fingerprint(Path(name)) == before for name, before in files.items())
