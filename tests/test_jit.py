import os
import re
import shutil
import subprocess
import sys

import pytest
from support import ROOT

from aoup_lib._jit import sources
from aoup_lib.langevin.core import normals

PROGRAM = """
from aoup_lib.cli import main
from aoup_lib.langevin.core.normals import cos_pi
print(cos_pi.stats.cache_path, round(cos_pi(1 / 3), 5))
main(["--help"])
"""


def test_kernels_are_cached_where_they_can_be():
    assert os.path.isdir(normals.cos_pi.stats.cache_path)


@pytest.mark.skipif(sys.platform == "win32", reason="the user's cache does not follow HOME")
def test_the_library_works_with_nowhere_to_write(tmp_path):
    """Files stand where the cache folders would go, which stops even root from making them."""
    package, home = tmp_path / "aoup_lib", tmp_path / "home"
    shutil.copytree(ROOT / "aoup_lib", package, ignore=shutil.ignore_patterns("__pycache__"))
    for path in [home, *(init.with_name("__pycache__") for init in package.rglob("__init__.py"))]:
        path.touch()
    environment = os.environ | {"HOME": str(home), "XDG_CACHE_HOME": str(home / "cache")}
    environment.pop("NUMBA_CACHE_DIR", None)
    command = [sys.executable, "-c", PROGRAM]
    done = subprocess.run(command, cwd=tmp_path, env=environment, capture_output=True, text=True)
    assert (done.returncode, done.stderr) == (0, "")
    assert done.stdout.startswith("None 0.5\nusage: aoup")


def run_in(folder, program, **variables):
    """What `program` prints. It writes no bytecode, whose own stamp is only good to a second."""
    environment = os.environ | {"PYTHONPATH": str(folder), "TQDM_DISABLE": "1"} | variables
    command = [sys.executable, "-B", "-c", program]
    done = subprocess.run(command, cwd=folder, env=environment, capture_output=True, text=True)
    assert (done.returncode, done.stderr) == (0, "")
    return done.stdout.split()


FORCES = """
import numpy as np
from aoup_lib.fokker_planck.core.history import conjugate_forces as forces
from aoup_lib.fokker_planck.core.volumes import Cells, Trap
force, _ = forces(Cells(*np.ones((4, 1))), Trap(3.0, 1.0), np.ones((1, 1)))
print(force, len(forces.stats.cache_hits))
"""


@pytest.mark.slow
def test_a_change_to_a_kernel_in_another_file_reaches_its_callers(tmp_path):
    shutil.copytree(
        ROOT / "aoup_lib", tmp_path / "aoup_lib", ignore=shutil.ignore_patterns("__pycache__")
    )
    cache = {"NUMBA_CACHE_DIR": str(tmp_path / "cache")}
    assert run_in(tmp_path, FORCES, **cache) == ["2.0", "0"]
    assert run_in(tmp_path, FORCES, **cache) == ["2.0", "1"]
    source = tmp_path / "aoup_lib" / "fokker_planck" / "core" / "volumes.py"
    source.write_bytes(source.read_bytes().replace(b"x[i] - centre", b"x[i] + centre"))
    files = len(list(tmp_path.rglob("*.nb?")))
    assert run_in(tmp_path, FORCES, **cache) == ["-4.0", "0"]
    assert len(list(tmp_path.rglob("*.nb?"))) == files


EDITED_WHILE_OPEN = """
from pathlib import Path
import aoup_lib as aoup
source = Path("aoup_lib/langevin/core/stepping.py")
source.write_text(source.read_text("utf-8").replace("+= per_gap * gap", "+= 0"), "utf-8")
model = aoup.Model(aoup.Flat(), aoup.Passive())
print(aoup.simulate(model, aoup.naive_protocol(0, 100, 0.1), 2).work > 1000)
"""


@pytest.mark.slow
def test_an_edit_between_import_and_first_use_reaches_the_next_process(tmp_path):
    shutil.copytree(ROOT / "aoup_lib", tmp_path / "aoup_lib")
    for file in tmp_path.rglob("stepping.*.nb?"):
        file.unlink()
    assert run_in(tmp_path, EDITED_WHILE_OPEN) == ["True"]
    assert run_in(tmp_path, EDITED_WHILE_OPEN) == ["False"]


KERNELS = {
    "inner.py": "from ._jit import kernel\n@kernel\ndef value():\n    return 1\n",
    "outer.py": "from ._jit import kernel\nfrom .inner import value\n"
    "@kernel\ndef twice():\n    return 2 * value()\n",
}
TWICE = "from small import outer; print(outer.twice(), len(outer.twice.stats.cache_hits))"
RELOADED = """
from importlib import reload
from pathlib import Path
from small import inner, outer
source = Path(inner.__file__)
before = source.read_text()
source.write_text(before.replace("return 1", "return 5"))
for module in {modules}:
    reload(module)
print(outer.twice())
if {undo}:
    source.write_text(before)
"""


@pytest.fixture
def small(tmp_path, monkeypatch):
    """A folder with a package of two kernels, one of which calls the other."""
    monkeypatch.delenv("NUMBA_CACHE_DIR", raising=False)
    (tmp_path / "small").mkdir()
    shutil.copy(ROOT / "aoup_lib/_jit.py", tmp_path / "small")
    for name, text in KERNELS.items():
        (tmp_path / "small" / name).write_text(text)
    return tmp_path


@pytest.mark.parametrize(
    ("modules", "undo", "in_memory", "on_disk"),
    [("inner, outer", True, "10", "2"), ("[outer]", False, "2", "10")],
)
def test_a_reload_leaves_no_stale_code_for_the_next_process(
    small, modules, undo, in_memory, on_disk
):
    assert run_in(small, RELOADED.format(modules=modules, undo=undo)) == [in_memory]
    assert run_in(small, TWICE) == [on_disk, "0"]


@pytest.mark.parametrize(("pattern", "size"), [("*.nbi", 0), ("*.nbc", 0), ("*.nbi", 12)])
def test_a_cache_file_that_was_cut_short_is_made_again(small, pattern, size):
    run_in(small, TWICE)
    for file in small.rglob(pattern):
        os.truncate(file, size)
    assert run_in(small, TWICE) == ["2", "0"]
    assert run_in(small, TWICE) == ["2", "1"]


def test_the_sources_of_a_kernel_follow_every_form_of_relative_import(tmp_path):
    files = {
        "engine/kernel.py": "from .near import A\nfrom .. import whole\nfrom ..package import B",
        "engine/near.py": "from ..far import A",
        "far.py": "from .engine.near import A",
        "whole.py": "",
        "package/__init__.py": "from .inner import B",
        "package/inner.py": "",
    }
    for name, text in (files | {"unused.py": ""}).items():
        (tmp_path / name).parent.mkdir(exist_ok=True)
        (tmp_path / name).write_text(text)
    assert sources(tmp_path / "engine/kernel.py") == {tmp_path / name for name in files}


def test_the_library_imports_itself_only_in_that_form():
    for path in (ROOT / "aoup_lib").rglob("*.py"):
        assert not re.search(r"(?m)^\s*(from|import) aoup_lib", path.read_text(encoding="utf-8"))


STEPPED = """
import numpy as np
import aoup_lib as aoup
from aoup_lib.fokker_planck.core.grid import Grid
from aoup_lib.optimiser.adjoint import Objective
model = aoup.Model(aoup.DoubleWell(1), aoup.RunAndTumble(1, 1))
protocol = aoup.Protocol([0, 0, 0.2], [0, 0.1, 0.5])
profile = aoup.friction_profile(model, [0.3], 1, tolerance=0.02)
grid = Grid(model, np.linspace(-6, 6, 25), 2)
traps = np.array([[0, 1], [0.1, 1], [0.3, 2]])
_, gradient = Objective(grid, traps[::2], np.arange(3.0))(traps)
print(*profile.friction, *profile.transport_friction, *gradient[1])
print(aoup.solve(model, protocol, tolerance=0.02).work)
print(aoup.work_variance(model, protocol, tolerance=0.02))
"""


@pytest.mark.slow
def test_the_fokker_planck_engine_gives_the_same_numbers_as_plain_python():
    plain, compiled = (run_in(ROOT, STEPPED, NUMBA_DISABLE_JIT=flag) for flag in "10")
    assert list(map(float, plain)) == pytest.approx(list(map(float, compiled)), rel=1e-8)


INTERRUPTED = """
import signal
import aoup_lib as aoup
model, protocol = aoup.Model(), aoup.naive_protocol(0, 1, 1)
def work():
    aoup.friction_profile(model, [0], 1)
    aoup.solve(model, protocol)
work()
signal.signal(signal.SIGALRM, signal.default_int_handler)
for n in range(1, 101):
    try:
        signal.setitimer(signal.ITIMER_REAL, n * 2e-4, 1)
        while True:
            work()
    except KeyboardInterrupt:
        signal.setitimer(signal.ITIMER_REAL, 0)
print(n)
"""


@pytest.mark.skipif(sys.platform == "win32", reason="it has no interval timer")
def test_ctrl_c_at_any_moment_is_an_interrupt_and_no_crash():
    command = [sys.executable, "-c", INTERRUPTED]
    done = subprocess.run(command, cwd=ROOT, capture_output=True, text=True)
    assert (done.returncode, done.stdout) == (0, "100\n"), done.stderr
