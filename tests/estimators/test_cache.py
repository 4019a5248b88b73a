"""Numba's cache of compiled kernels, tried on a copy that holds one tiny kernel."""

import os
import shutil
import subprocess
import sys

from estimators import arrays
from estimators.kernels import jit, lanes

OUTER = """
from estimators.kernels.inner import value
from estimators.kernels.jit import kernel

@kernel
def outer():
    return value()
"""
INNER = "from estimators.kernels.jit import step\nvalue = step(lambda: {})"


def test_a_kernel_is_compiled_again_when_a_function_in_another_file_changes(here):
    kernels = here / "estimators" / "kernels"
    kernels.mkdir(parents=True)
    shutil.copy(arrays.__file__, kernels.parent), shutil.copy(jit.__file__, kernels)
    shutil.copy(lanes.__file__, kernels)
    (kernels / "__init__.py").touch(), (kernels.parent / "__init__.py").touch()
    (kernels / "outer.py").write_text(OUTER)
    plain = {key: value for key, value in os.environ.items() if not key.startswith("NUMBA_")}
    command = [sys.executable, "-B", "-c", "from estimators.kernels.outer import *; print(outer())"]
    for value in (1, 2):
        (kernels / "inner.py").write_text(INNER.format(value))
        assert int(subprocess.check_output(command, env=plain | {"PYTHONPATH": str(here)})) == value
        assert list(kernels.rglob("outer*.nbi")), "nothing was cached"
