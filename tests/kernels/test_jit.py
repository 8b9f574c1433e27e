"""The lean compiler beside Numba's own, and what happens under a Numba that is not as expected."""

import io
import os
import subprocess
import sys

import numpy as np
import pytest
from numba.core.errors import TypingError

from rtdetect.kernels import cache, compiler, jit
from rtdetect.kernels.lanes import LANES, load, store
from rtdetect.kernels.vectors import log

X = np.random.default_rng(0).uniform(1, 2, (3, LANES)).astype(np.float32)


@pytest.fixture(autouse=True)
def nothing_said_yet(monkeypatch, tmp_path):
    monkeypatch.setattr(jit.config, "CACHE_DIR", str(tmp_path))
    jit.warn_of_fallback.cache_clear()
    jit._announce.cache_clear()


def compute():
    """Compile a kernel with a part, and run it."""

    @jit.inlined
    def part(x, row):
        return log(load(x, (row, 0)) * 3.0 + 1.0)

    def whole(x, out):
        for row in range(len(x)):
            store(out, (row, 0), part(x, row) * load(x, (row, 0)) + 1.0)

    jit._jit(whole)(X, out := np.zeros_like(X))
    return out


def test_numbas_own_compiler_stands_in_for_the_lean_one_and_gives_the_same_bits(monkeypatch):
    lean = compute()
    np.testing.assert_allclose(lean, np.log(3 * X + 1) * X + 1, rtol=1e-6)
    monkeypatch.delattr(compiler, "DefaultPassBuilder")
    with pytest.warns(RuntimeWarning, match="compiling takes longer") as said:
        np.testing.assert_array_equal(compute(), lean)
    assert len(said) == 1


def test_a_faulty_kernel_is_not_blamed_on_numba():
    with pytest.raises(TypingError, match="nothing"):
        jit._jit(lambda x: x.nothing)(X)


def one():
    return 1


@pytest.mark.parametrize(("owner", "name"), [(cache, "_Files"), (cache._Files, "save")])
def test_a_cache_whose_classes_have_changed_is_done_without(monkeypatch, owner, name):
    monkeypatch.setattr(owner, name, lambda: None)
    with pytest.warns(RuntimeWarning, match="every run compiles"):
        assert jit.kernel(one)() == 1


@pytest.mark.parametrize("terminal", [True, False])
def test_only_a_terminal_is_told_of_compiling_and_only_once(monkeypatch, terminal):
    monkeypatch.setattr(sys, "stderr", stderr := io.StringIO())
    monkeypatch.setattr(stderr, "isatty", lambda: terminal)
    assert jit.kernel(one)() == jit._jit(one)() == 1
    assert stderr.getvalue().count("compiling") == terminal
    jit._announce.cache_clear()
    assert jit.kernel(one)() == 1  # from the cache
    assert stderr.getvalue().count("compiling") == terminal


def test_kernels_are_compiled_in_spite_of_numba_disable_jit_and_other_functions_are_not():
    code = (
        "import numba; from tests.kernels.test_jit import compute, one; "
        "print(compute().sum(dtype=float), numba.njit(one) is one)"
    )
    environment = os.environ | {"NUMBA_DISABLE_JIT": "1", "PYTHONPATH": os.pathsep.join(sys.path)}
    total, untouched = subprocess.check_output([sys.executable, "-W", "error", "-c", code], env=environment).split()
    assert float(total) == pytest.approx((np.log(3 * X + 1) * X + 1).sum()) and untouched == b"True"
