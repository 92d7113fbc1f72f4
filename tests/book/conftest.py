import os
import shutil
import subprocess
import sys
from pathlib import Path

import pytest
from playwright.sync_api import sync_playwright
from support import ROOT


@pytest.fixture(scope="module")
def browser():
    names = [os.environ.get("CHROMIUM", "chromium"), "chromium-browser", "google-chrome"]
    path = next(filter(None, map(shutil.which, names)), None)
    if path is None:
        reason = "no Chromium on PATH: install it, or set CHROMIUM to a browser's path"
        (pytest.fail if os.environ.get("REQUIRE_BROWSER") else pytest.skip)(reason)
    with sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=path)


@pytest.fixture(scope="module")
def site(browser):
    """The site as the sources stand now. Chapters that have been run already are not run again."""
    builder = shutil.which("jupyter-book", path=Path(sys.executable).parent)
    command = [builder, "build", "book/", "--all", "--warningiserror", "--keep-going"]
    subprocess.run(command, cwd=ROOT, check=True)
    return ROOT / "_build" / "html"
