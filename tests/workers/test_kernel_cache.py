"""Kernels are compiled once, wherever the package lies, and again when what they use changes."""

import os
import subprocess
import sys

CALLER = """
import logging, sys
from mbsv.jit import kernel
from constants import STEP

@kernel
def advance(number):
    return number + STEP

logging.basicConfig(level="INFO", stream=sys.stdout, format="%(message)s")
print(advance(1))
"""


def test_a_kernel_is_cached_outside_a_read_only_package_until_its_constant_changes(tmp_path):
    (tmp_path / "caller.py").write_text(CALLER)
    (tmp_path / "__pycache__").touch()  # Unlike a folder's permissions, this stops root too.
    environment = os.environ | {"HOME": str(tmp_path), "XDG_CACHE_HOME": str(tmp_path / "cache")}
    environment.pop("NUMBA_CACHE_DIR", None)

    def run(step):
        (tmp_path / "constants.py").write_text(f"STEP = {step}")
        command = [sys.executable, tmp_path / "caller.py"]
        return subprocess.check_output(command, env=environment, text=True).splitlines()

    notice, answer = run(1)
    assert notice.startswith("Compiling")
    assert run(1) == [answer] == ["2"]
    assert run(5) == [notice, "6"]


def test_a_cache_that_names_a_class_that_is_gone_is_replaced(tmp_path):
    def run(name):
        (tmp_path / "caller.py").write_text(
            "from typing import NamedTuple\n"
            "from mbsv.jit import kernel\n"
            f"class {name}(NamedTuple): x: int\n"
            "@kernel\n"
            "def unwrap(box): return box.x\n"
            f"print(unwrap({name}(7)))\n"
        )
        return subprocess.check_output([sys.executable, tmp_path / "caller.py"], text=True)

    assert run("Older") == run("Newer") == "7\n"


def test_a_warm_cache_is_used_where_none_can_be_written_and_only_by_its_processor(tmp_path):
    (tmp_path / "caller.py").write_text(CALLER)
    (tmp_path / "constants.py").write_text("STEP = 1")
    (tmp_path / "refusing.py").write_text(
        "import pathlib, runpy\n"
        "def refuse(*_, **__): raise PermissionError\n"
        "pathlib.Path.mkdir = pathlib.Path.write_bytes = refuse\n"
        f"runpy.run_path({str(tmp_path / 'caller.py')!r}, run_name='__main__')"
    )

    def run(script, **variables):
        command, environment = [sys.executable, tmp_path / script], os.environ | variables
        return subprocess.check_output(command, env=environment, text=True)

    assert "Compiling" in run("caller.py")
    assert run("refusing.py") == "2\n"
    assert "No folder can hold" in run("refusing.py", NUMBA_CPU_NAME="generic")
