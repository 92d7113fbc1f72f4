"""The quick start's code runs wherever it is pasted."""

import os
import re
import subprocess
import sys

import nbformat
import numpy as np
import pytest
from chapters import BOOK
from support import assert_within

CELLS = nbformat.read(BOOK / "quickstart.ipynb", 4).cells
CODE = "\n".join(cell.source for cell in CELLS if cell.cell_type == "code")
NO_BOOKKIT = "import importlib.util; assert not importlib.util.find_spec('bookkit')\n"


def pasted(code, folder):
    """The numbers on each line that `code` prints, as a script in `folder`."""
    (folder / "script.py").write_text(NO_BOOKKIT + code, encoding="utf-8")
    settings = os.environ | {"MPLBACKEND": "agg", "PYTHONPATH": "", "PYTHONUTF8": "1"}
    printed = subprocess.check_output(
        [sys.executable, "script.py"], cwd=folder, env=settings, stderr=subprocess.STDOUT
    ).decode()
    assert "ConvergenceWarning" not in printed
    return [list(map(float, re.findall(r"\d+\.?\d*", line))) for line in printed.splitlines()]


@pytest.mark.parametrize("own_landscape", [False, True])
def test_it_gives_a_checked_protocol_outside_the_checkout(tmp_path, own_landscape):
    code = CODE
    if own_landscape:
        (suggested,) = re.findall(r"`(lambda x: .*?)`", "".join(cell.source for cell in CELLS))
        code, count = re.subn(r"(?m)^landscape = .*", f"landscape = {suggested}", code)
        assert count == 1
    _, naive, designed, *_ = pasted(code, tmp_path)
    for exact, sampled, error in (naive, designed):
        assert_within(sampled, exact, error, bias=0.01)  # the printed digits are rounded
    assert designed[0] < naive[0]

    rows = np.loadtxt(tmp_path / "protocol.csv", delimiter=",", skiprows=1)
    assert rows[[0, -1]].tolist() == [[0, -18], [0.5, 18]]
    assert (np.diff(rows, axis=0) > 0).all()
