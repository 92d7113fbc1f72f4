"""What `pytest --nbval` needs for these chapters, so that it takes no further flags."""

import os
import re
from pathlib import Path
from tempfile import TemporaryDirectory

import pytest
from bookkit import plotted
from navigation import chapters

# nbval ignores a figure's picture. It should also ignore those inside a slider's HTML.
PICTURE = re.compile(r"base64,[A-Za-z0-9+/=]+")


def pytest_configure(config):
    """Set the environment that the kernels inherit, as do the workers of xdist."""
    if not config.getoption("nbval_kernel_name", None):
        config.option.nbval_current_env = True  # not some other kernel named python3
    if hasattr(config, "workerinput"):
        return
    results, environment = TemporaryDirectory(), pytest.MonkeyPatch()
    config.add_cleanup(results.cleanup)
    config.add_cleanup(environment.undo)
    # The folder starts empty, so every shared result is computed again.
    environment.setenv("BOOK_SHARED_RESULTS", results.name)
    environment.setenv("PYTHONPATH", str(Path(__file__).parent), prepend=os.pathsep)


def pytest_terminal_summary(terminalreporter):
    failures = terminalreporter.stats.get("failed", [])
    if any("Cell outputs differ" in failure.longreprtext for failure in failures):
        terminalreporter.line(
            "If you meant these outputs to change, run `make refresh`."
        )


def pytest_ignore_collect(collection_path):
    """In a folder, pass over notebooks that are not in the contents."""
    if (
        collection_path.suffix == ".ipynb"
        and collection_path.resolve() not in chapters()
    ):
        return True


class FigureNumbers(str):
    """A figure's numbers, which count as different only beyond their tolerance."""

    def __ne__(self, other):
        return not (isinstance(other, FigureNumbers) and plotted.agree(self, other))


def comparable(output):
    if not isinstance(output, str):
        return output
    if output.startswith(plotted.HEADING):
        return FigureNumbers(output)
    return PICTURE.sub("base64,PICTURE", output)


def pytest_itemcollected(item):
    """nbval passes both outputs through `sanitize` before it compares them."""
    if sanitize := getattr(item, "sanitize", None):
        item.sanitize = lambda output: comparable(sanitize(output))
