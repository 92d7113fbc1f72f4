"""The one decorator that compiles every kernel, with a cache that cannot go stale.

numba freezes into a kernel's machine code every constant and every other kernel that it uses, but
it looks only at the kernel's own file before it reuses that code. It names its cache files after
the function, however. So we add to that name a digest of the kernel's file and of all the files of
this package that it imports, directly or not. After any change to them, numba finds no cache, and
we delete the files that the module had before.

The digest must be that of the code in memory, so kernels are decorated as their module is imported.
Once a process has reloaded an edited module, old and new code mix, and it uses no cache at all.
"""

import ast
import hashlib
import pickle
from collections.abc import Callable
from contextlib import suppress
from functools import cache, partial
from pathlib import Path
from typing import Any

from numba import config, njit
from numba.extending import register_jitable

# Fused multiply-adds are welcome, but sums must keep their order: see `noise.gaussian_noise`.
_compile = partial(njit, nogil=True, error_model="numpy", fastmath={"contract"})

_cached: list[Any] = []  # every kernel that keeps its code on disk
_edited: set[Path] = set()  # the files that have changed since this process first read them


@cache
def _as_first_read(source: Path) -> bytes:
    return source.read_bytes()


@cache
def _imports(source: Path) -> set[Path]:
    """The files that `source` names in its relative imports, the only kind this package uses."""
    candidates = []
    for node in ast.walk(ast.parse(_as_first_read(source))):
        if isinstance(node, ast.ImportFrom) and node.level > 0:
            module = source.parents[node.level - 1].joinpath(*(node.module or "").split("."))
            for name in node.names:
                # The name is a module of its own, or else something in a module or a package.
                places = module / f"{name.name}.py", module.with_suffix(".py")
                candidates.append(next(filter(Path.is_file, places), module / "__init__.py"))
    return set(candidates)


def sources(first: Path) -> set[Path]:
    """The file `first`, and every file of this package that it leads to."""
    found, waiting = set(), {first}
    while waiting:
        source = waiting.pop()
        found.add(source)
        waiting |= _imports(source) - found
    return found


@cache
def _digest(first: Path) -> str:
    contents = b"".join(map(_as_first_read, sorted(sources(first))))
    return hashlib.sha256(contents).hexdigest()[:12]


def _notice_edits(first: Path) -> None:
    """Stop all caching if a file that `first` leads to has changed."""
    _edited.update(file for file in sources(first) if file.read_bytes() != _as_first_read(file))
    while _edited and _cached:  # an older kernel may yet be compiled, and would see the new names
        _cached.pop()._cache.disable()


@cache
def _delete_unusable(folder: Path, module: str, digest: str) -> None:
    """Delete outdated files, and those that were cut short, as by a full disk.

    numba names its files module.function-line.python.nbi, and likewise .nbc. Both are pickles.
    """
    for file in folder.glob(f"{module}.*.nb[ic]"):
        with suppress(OSError):  # another process may be doing the same
            if f"_{digest}-" not in file.name or not file.read_bytes().endswith(pickle.STOP):
                file.unlink()


def kernel(function: Callable[..., Any]) -> Any:
    """Compile `function` on first use, and keep the result on disk if there is a place for it.

    With ``NUMBA_DISABLE_JIT=1`` it stays plain Python, which a debugger can step through.

    A kernel that Python calls may return numbers or one array, but no record. numba runs Python
    code to build a record, and crashes if Ctrl-C arrives just then. Use `dual` for those.
    """
    if vars(config)["DISABLE_JIT"]:
        return function
    # OSError: there is no source to read. RuntimeError: no folder for a cache can be written.
    with suppress(OSError, RuntimeError):
        source = Path(function.__code__.co_filename)
        digest = _digest(source)
        function.__qualname__ = f"{function.__name__}_{digest}"
        compiled = _compile(cache=True)(function)
        _delete_unusable(Path(str(compiled.stats.cache_path)), source.stem, digest)
        _cached.append(compiled)
        _notice_edits(source)
        return compiled
    return _compile(cache=False)(function)


def dual(function: Callable[..., Any]) -> Any:
    """Leave `function` as plain Python for Python, and compile it into the kernels that call it."""
    with suppress(OSError):
        _notice_edits(Path(function.__code__.co_filename))
    return register_jitable(function)
