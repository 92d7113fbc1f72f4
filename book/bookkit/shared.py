"""Results that several chapters need, computed once and kept on disk for every kernel.

A result's file is named after all that it depends on: the library, the packages below it, the
function's own code and constants, and the arguments. Where one of these cannot be told, or the file
cannot be used, or a sample has no seed, the function is simply called. nbval names an empty folder
in `BOOK_SHARED_RESULTS`.
"""

import inspect
import io
import logging
import os
import pickle
import sys
import warnings
import zlib
from collections.abc import Callable, Iterable, Iterator
from contextlib import ExitStack, contextmanager, suppress
from functools import partial, wraps
from importlib.metadata import version
from pathlib import Path
from typing import Any, ParamSpec, TypeVar

import joblib

import aoup_lib as aoup
from aoup_lib import paper
from aoup_lib._jit import sources

Arguments = ParamSpec("Arguments")
Result = TypeVar("Result")

FOLDER = Path(__file__).resolve().parents[2] / "_build" / "shared"
PACKAGES = ["numba", "numpy", "pandas", "scipy"]
LIBRARY = sorted(
    file
    for file in Path(aoup.__file__).parent.rglob("*.py")
    if file.stem.isidentifier()  # and so no editor's backup, such as JupyterLab's checkpoints
)


def _digest(files: Iterable[Path], *more: object) -> str:
    return joblib.hash([[file.read_bytes() for file in files], *more])[:12]


def _start_time() -> float:
    """When this process loaded `logging`, which it did before it could load the library."""
    record = logging.makeLogRecord({})
    return record.created - record.relativeCreated / 1000


STARTED = _start_time()
LIBRARY_DIGEST = _digest(LIBRARY, sys.version, list(map(version, PACKAGES)))


def _edited(files: Iterable[Path]) -> bool:
    """Whether a file has changed since the start, so that we cannot tell which version runs."""
    try:
        return any(max(stat.st_mtime, stat.st_ctime) > STARTED for stat in map(os.stat, files))
    except OSError:
        return True


def _names_only_known_code(arguments: object, files: list[Path]) -> bool:
    """Whether each function and class in `arguments` is Python's, a package's, or in `files`.

    A hash holds only their names. It would not notice an edit to a landscape that a cell defines.
    """
    packages = {*PACKAGES, *sys.stdlib_module_names} - {"__main__"}

    class Check(pickle.Pickler):
        def reducer_override(self, value: Any) -> Any:
            if callable(value) and hasattr(value, "__qualname__"):
                module = getattr(value, "__module__", None) or "builtins"
                file = Path(getattr(sys.modules.get(module), "__file__", None) or "")
                if module.split(".")[0] not in packages and file not in files:
                    raise pickle.PicklingError
            return NotImplemented

    try:
        Check(io.BytesIO()).dump(arguments)
    except (pickle.PicklingError, AttributeError, TypeError):
        return False
    return True


def _constants(files: list[Path]) -> dict[str, object]:
    """The constants of the paper, and of bookkit's modules among `files`, as they stand now."""
    ours = [
        module
        for name, module in list(sys.modules.items())
        if name.startswith("bookkit.") and name != __name__ and Path(str(module.__file__)) in files
    ]
    return {
        f"{module.__name__}.{name}": value
        for module in [paper, *ours]
        for name, value in vars(module).items()
        if name.isupper()
    }


@contextmanager
def _one_at_a_time(lock: Path) -> Iterator[None]:
    """Wait for any other kernel that holds `lock`. With no lock, as on Windows, both compute."""
    with ExitStack() as held:
        with suppress(OSError, ImportError):
            lock.parent.mkdir(parents=True, exist_ok=True)
            import fcntl

            fcntl.flock(held.enter_context(lock.open("w")), fcntl.LOCK_EX)
        yield


def _remove_outdated(folder: Path, name: str, code: str) -> None:
    """Delete the results of another library, and those of other `code` for the function `name`."""
    for path in folder.glob("*-*-*-*.result*"):
        library, its_name, its_code, *_ = path.name.split("-")
        if library != LIBRARY_DIGEST or (its_name == name and its_code != code):
            with suppress(OSError):
                path.unlink()


def _load_or_compute(path: Path, compute: Callable[[], Result]) -> Result:
    with _one_at_a_time(path.with_name(f"{path.name}.lock")):
        with suppress(OSError, zlib.error):  # zlib's checksum finds a damaged or unfinished file
            return pickle.loads(zlib.decompress(path.read_bytes()))
        with warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("always", UserWarning)
            warnings.simplefilter("always", RuntimeWarning)
            result = compute()
        for warning in caught:
            warnings.warn(warning.message, stacklevel=3)
        if not caught:  # or the next chapter would get the result without its warning
            with suppress(OSError):
                path.write_bytes(zlib.compress(pickle.dumps(result), level=1))
        return result


def shared(function: Callable[Arguments, Result]) -> Callable[Arguments, Result]:
    """Keep the results of `function`, which must depend on its arguments and its code alone.

    Its code is the library, its own file, and the files that this one imports by relative imports.
    """
    file = Path(inspect.getfile(inspect.unwrap(function)))
    if not file.is_file():
        raise ValueError("a shared function belongs in a module of bookkit, and not in a cell")
    own_files = sorted(sources(file))
    name, code = f"{file.stem}.{function.__name__}", _digest(own_files)
    files = LIBRARY + own_files

    @wraps(function)
    def remembering(*args: Arguments.args, **kwargs: Arguments.kwargs) -> Result:
        call = inspect.signature(function).bind(*args, **kwargs)
        call.apply_defaults()
        inputs = [call.arguments, _constants(own_files)]  # a reader may assign to a constant
        is_random = call.arguments.get("seed", 0) is None
        if is_random or _edited(files) or not _names_only_known_code(inputs, files):
            return function(*args, **kwargs)
        arguments = joblib.hash(inputs)
        folder = Path(os.environ.get("BOOK_SHARED_RESULTS") or FOLDER)
        path = folder / f"{LIBRARY_DIGEST}-{name}-{code}-{arguments}.result"
        if not os.path.exists(path):
            _remove_outdated(folder, name, code)
        return _load_or_compute(path, partial(function, *args, **kwargs))

    return remembering


friction_profile = shared(aoup.friction_profile)
solve = shared(aoup.solve)
