"""Compiled kernels are kept between runs, and never outlive their sources."""

import os
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

import cecseg

CALLEE = "from ..core.jit import kernel\n@kernel(inner=True)\ndef value():\n    return {}\n"
CALLER = (
    "from ..core.jit import kernel\nfrom .callee import value\n@kernel\ndef call():\n    return value()\n"
)
PROGRAM = """
from cecseg.core.jit import on_compile
from cecseg.toy.caller import call
on_compile(lambda: print("compiling"))
print(call())
"""


def toy_package(folder):
    (folder / "cecseg/toy").mkdir(parents=True)
    (folder / "cecseg/core").mkdir()
    (folder / "cecseg/__init__.py").touch()
    shutil.copy(Path(cecseg.__file__).parent / "core/jit.py", folder / "cecseg/core")
    (folder / "cecseg/toy/caller.py").write_text(CALLER)
    (folder / "cecseg/toy/callee.py").write_text(CALLEE.format(1))


def run(folder, program=PROGRAM, **variables):
    environment = {name: value for name, value in os.environ.items() if not name.startswith("NUMBA_")}
    command = [sys.executable, "-B", "-c", program]
    return subprocess.check_output(command, cwd=folder, env=environment | variables, text=True).split()


def test_editing_a_callee_recompiles_its_caller(tmp_path):
    toy_package(tmp_path)
    assert run(tmp_path) == ["compiling", "1"]
    assert run(tmp_path) == ["1"]
    (tmp_path / "cecseg/toy/callee.py").write_text(CALLEE.format(2))
    assert run(tmp_path) == ["compiling", "2"]


def test_a_read_only_install_uses_the_home_folder_or_no_cache(tmp_path):
    toy_package(tmp_path)
    # A file in the folder's place stops even root from writing there.
    (tmp_path / "cecseg/__pycache__").touch()
    assert run(tmp_path, XDG_CACHE_HOME=str(tmp_path / "cecseg/__pycache__")) == ["compiling", "1"]
    assert run(tmp_path, XDG_CACHE_HOME=str(tmp_path / "home")) == ["compiling", "1"]
    assert run(tmp_path, XDG_CACHE_HOME=str(tmp_path / "home")) == ["1"]


@pytest.mark.parametrize("ending", ["nbi", "nbc"])
@pytest.mark.parametrize("damage", [lambda data: b"", lambda data: data[: len(data) // 2]])
def test_a_damaged_cache_is_rebuilt(tmp_path, ending, damage):
    toy_package(tmp_path)
    run(tmp_path)
    (path,) = tmp_path.rglob(f"*.{ending}")
    path.write_bytes(damage(path.read_bytes()))
    assert run(tmp_path) == ["compiling", "1"]
    assert run(tmp_path) == ["1"]


def test_a_cache_that_cannot_be_written_is_done_without(tmp_path):
    toy_package(tmp_path)
    run(tmp_path)
    (path,) = tmp_path.rglob("*.nbc")
    path.unlink()
    path.mkdir()
    assert run(tmp_path) == ["compiling", "1"]


SIDE_BY_SIDE = """
from cecseg.core import parallel_compile as parallel
from cecseg.core.jit import on_compile
from cecseg.toy import caller, second
parallel.processors = lambda: 2
jobs = [parallel.CompileJob(one.run, one.__name__, 2.0) for one in (caller, second)]
parallel.compile_side_by_side(jobs)
on_compile(lambda: print("compiling"))
print(len(caller.call.signatures), len(second.call.signatures), second.call())
"""


def test_another_process_compiles_some_kernels(tmp_path):
    toy_package(tmp_path)
    shutil.copy(Path(cecseg.__file__).parent / "core/parallel_compile.py", tmp_path / "cecseg/core")
    for name in "caller", "second":
        (tmp_path / f"cecseg/toy/{name}.py").write_text(CALLER + "def run():\n    call()\n")
    assert run(tmp_path, SIDE_BY_SIDE) == ["1", "0", "1"]
    assert run(tmp_path, SIDE_BY_SIDE) == ["0", "0", "1"]
